//! Lines of text from bytes in any common encoding and with any line ending.

use super::labview::{self, Labview};
use crate::ReadOptions;
use crate::error::{Fault, Parsed};
use encoding_rs::Encoding;
use koopman_core::{Setting, message};
use std::io::{BufRead, BufReader, Read};

/// Room for two million numbers at full precision.
const MAX_LINE: usize = 1 << 26;
/// A quoted cell may run over this many lines.
const MAX_QUOTED_LINES: usize = 20;

pub(crate) struct Lines {
    reader: BufReader<Box<dyn Read + Send>>,
    legacy: &'static Encoding,
    bytes: Vec<u8>,
    after_return: bool,
    number: u64,
    /// Whether the options give the step or choose the columns.
    is_directed: bool,
    pub(super) labview: Option<Labview>,
}

/// Takes the brackets off OpenFOAM's vectors, as in `0.1 ((1 2 0) (3 4 0))`.
fn flatten_vectors(line: &mut String) {
    let Some(close) = memchr::memchr(b')', line.as_bytes()) else { return };
    let first = line[..close].rsplit_once('(').map_or("", |parts| parts.1);
    let words = || line.split([' ', '\t', '(', ')']).filter(|word| !word.is_empty());
    if first.split_whitespace().count() > 1 && words().all(|word| word.parse::<f64>().is_ok()) {
        *line = words().collect::<Vec<_>>().join(" ");
    }
}

impl Lines {
    /// Lines of UTF-8.
    pub fn new(stream: Box<dyn Read + Send>) -> Self {
        let reader = BufReader::with_capacity(1 << 16, stream);
        Self {
            reader,
            legacy: encoding_rs::WINDOWS_1252,
            bytes: Vec::new(),
            after_return: false,
            number: 0,
            is_directed: false,
            labview: None,
        }
    }

    /// Lines in the encoding that the stream's `start` shows.
    pub fn decoding(
        stream: Box<dyn Read + Send>,
        start: &[u8],
        options: &ReadOptions,
    ) -> Parsed<Self> {
        let zeros = |parity: usize| {
            4 * start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count()
                > start.len()
        };
        let wide = match (zeros(0), zeros(1)) {
            (false, true) => Some(encoding_rs::UTF_16LE),
            (true, false) => Some(encoding_rs::UTF_16BE),
            _ => None,
        };
        let decoded = encoding_rs_io::DecodeReaderBytesBuilder::new()
            .encoding(wide)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(stream);
        let mut lines = Self::new(Box::new(decoded));
        lines.is_directed = options.dt.is_some() || !options.columns.is_empty();
        if let Some(label) = &options.encoding {
            let unknown = || {
                Fault::new(message![
                    format!("`{label}` is no encoding; give "),
                    Setting::named("encoding"),
                    " a name such as windows-1251 or shift_jis",
                ])
            };
            lines.legacy = Encoding::for_label(label.as_bytes()).ok_or_else(unknown)?;
        }
        Ok(lines)
    }

    /// Appends the bytes up to the next line ending; false at the end of the stream.
    fn read_raw(&mut self) -> Parsed<bool> {
        let before = self.bytes.len();
        loop {
            let buffer = self.reader.fill_buf()?;
            if buffer.is_empty() {
                self.number += 1;
                return Ok(self.bytes.len() > before);
            }
            if std::mem::take(&mut self.after_return) && buffer[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr3(b'\n', b'\r', 0, buffer);
            let (length, ending) = (end.unwrap_or(buffer.len()), end.map(|end| buffer[end]));
            if ending == Some(0) {
                let problem = "it holds zero bytes, so it is neither text nor an array of a known kind; save it as UTF-8 text, .npy or HDF5";
                return Err(Fault::at(self.number + 1, problem));
            }
            if self.bytes.len() + length > MAX_LINE {
                return Err(Fault::at(
                    self.number + 1,
                    "the line is longer than 64 MiB; save so wide a table as .npy",
                ));
            }
            self.bytes.extend_from_slice(&buffer[..length]);
            self.reader.consume(length + usize::from(end.is_some()));
            if let Some(ending) = ending {
                (self.after_return, self.number) = (ending == b'\r', self.number + 1);
                return Ok(true);
            }
        }
    }

    /// Whether the bytes end inside a cell that began with a quotation mark.
    fn is_inside_quotes(&self) -> bool {
        let first = memchr::memchr(b'"', &self.bytes);
        let opens_cell = first.is_some_and(|at| at == 0 || b",;\t".contains(&self.bytes[at - 1]));
        opens_cell
            && !self.bytes.starts_with(b"#")
            && memchr::memchr_iter(b'"', &self.bytes).count() % 2 == 1
    }

    /// Puts the next line in `line`, and returns its number.
    pub fn read(&mut self, line: &mut String) -> Parsed<Option<u64>> {
        while let Some(number) = self.read_as_written(line)? {
            if number == 1 && line.starts_with(labview::MARK) {
                self.labview = Some(Labview::new(line, self.is_directed));
            }
            let Some(labview) = &mut self.labview else {
                flatten_vectors(line);
                return Ok(Some(number));
            };
            if let Some(tidy) = labview.tidy(line, number)? {
                *line = tidy;
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    fn read_as_written(&mut self, line: &mut String) -> Parsed<Option<u64>> {
        self.bytes.clear();
        if !self.read_raw()? {
            return Ok(None);
        }
        let number = self.number;
        while self.is_inside_quotes() {
            self.bytes.push(b' ');
            if self.number - number >= MAX_QUOTED_LINES as u64 || !self.read_raw()? {
                return Err(Fault::at(
                    number,
                    "a quotation mark is never closed; close it or remove it",
                ));
            }
        }
        line.clear();
        match std::str::from_utf8(&self.bytes) {
            Ok(text) => line.push_str(text.trim_end_matches('\u{1a}')),
            Err(_) => line.push_str(&self.legacy.decode_without_bom_handling(&self.bytes).0),
        }
        Ok(Some(number))
    }
}

/// A line with more cells would take gigabytes to examine.
const MAX_COLUMNS: usize = 2_000_000;

/// The first lines of a text, each with its number.
pub(super) type Head = Vec<(u64, String)>;

/// Reads until the head has `count` lines, or enough bytes; false if the text ends first.
pub(super) fn extend(
    head: &mut Head,
    lines: &mut Lines,
    count: usize,
    most_bytes: usize,
) -> Parsed<bool> {
    let (mut line, mut bytes) = (String::new(), 0);
    while head.len() < count && (bytes < most_bytes || head.len() < 4) {
        let Some(number) = lines.read(&mut line)? else { return Ok(false) };
        if line.len() > MAX_COLUMNS
            && line.split([',', ';', '\t', ' ', '|']).count() > 2 * MAX_COLUMNS
        {
            return Err(Fault::at(
                number,
                format!("the line has more than {MAX_COLUMNS} cells; save so wide a table as .npy"),
            ));
        }
        bytes += line.len();
        head.push((number, line.clone()));
    }
    Ok(true)
}
