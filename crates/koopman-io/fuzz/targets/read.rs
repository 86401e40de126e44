//! Reads a file's content to its end, in a few ways that its length chooses among.

use koopman_io::{Input, ReadOptions, Reader};

pub fn read(content: Vec<u8>, variable: Option<&str>) {
    let mut options = ReadOptions::default();
    options.transpose = content.len() % 5 == 1;
    options.group = (content.len() % 7 == 1).then(|| "1".into());
    options.variable = variable.filter(|_| content.len() % 2 == 0).map(String::from);
    if let Ok(mut reader) = Reader::open(vec![Input::bytes("file", content)], None, &options) {
        reader.by_ref().for_each(drop);
        let clock = reader.clock();
        koopman_io::format_time(clock.end + clock.dt, &clock);
    }
}
