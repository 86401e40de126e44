//! `track`.

use crate::console::{Failure, print, tell_all};
use crate::{args, progress};
use koopman::Tracks;
use koopman::io::{Input, Reader};

pub fn run(args: &args::Track) -> Result<(), Failure> {
    let mut reading = args.reading.options();
    reading.uneven = true;
    let mut reader = Reader::open(args.files.iter().map(Input::path).collect(), None, &reading)?;
    let tracks = progress::shown(reader.length(), |bar| {
        Tracks::read(&mut reader, &mut |rows| {
            bar.set_position(rows);
            true
        })
    })?;
    tell_all("note", tracks.notes());
    tell_all("warning", tracks.warnings());
    tracks.csv_lines().try_for_each(|line| print(&line))
}
