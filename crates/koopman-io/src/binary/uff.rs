//! The universal file format: its functions of time, in data sets 58 and 58b. They are held in memory.

use super::words::damaged;
use crate::array::{Class, Element};
use crate::catalog::{Catalog, Content, Variable};
use crate::error::{Fault, Parsed};
use crate::shared::Shared;
use crate::table::MAX_CELLS;
use std::collections::HashSet;
use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

const LONGEST_LINE: u64 = 4096;
/// The lines of a function before its numbers.
const HEADING_LINES: usize = 11;
const DIRECTIONS: [&str; 7] = ["", "X", "Y", "Z", "RX", "RY", "RZ"];

/// Whether these are the first lines of a data set: its mark, and its number.
pub(crate) fn recognizes(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    let mut lines = text.lines().map(str::trim_end);
    let is_number = |line: &str| {
        line.get(..6)
            .is_some_and(|start| start.starts_with(' ') && start.trim().parse::<u16>().is_ok())
    };
    lines.next() == Some("    -1")
        && lines.next().is_some_and(is_number)
        && text.contains(char::is_alphabetic)
}

struct Function {
    title: String,
    /// Its node and direction.
    place: String,
    is_of_time: bool,
    start: f64,
    step: f64,
    /// If they are uneven.
    times: Option<Vec<f64>>,
    values: Vec<f64>,
}

struct Sets {
    lines: BufReader<Shared>,
    room: usize,
}

fn number(text: &str) -> Parsed<f64> {
    text.trim().replace(['D', 'd'], "E").parse().map_err(|_| damaged("universal"))
}

/// The numbers of a line. Fortran leaves no blank before a minus sign that fills the field.
fn numbers(line: &str) -> impl Iterator<Item = Parsed<f64>> {
    let starts = |word: &str, at: usize| at > 0 && word.as_bytes()[at - 1].is_ascii_digit();
    line.split_ascii_whitespace().flat_map(move |word| {
        let cuts: Vec<usize> =
            word.match_indices('-').map(|found| found.0).filter(|&at| starts(word, at)).collect();
        let ends = cuts.clone().into_iter().chain([word.len()]);
        std::iter::once(0).chain(cuts).zip(ends).map(|(start, end)| number(&word[start..end]))
    })
}

/// The node and the direction in the sixth line, such as `12-Z`.
fn place(line: &str) -> String {
    let field = |range| {
        line.chars()
            .collect::<Vec<char>>()
            .get(range)
            .map(|letters: &[char]| letters.iter().collect::<String>())
    };
    let whole = |range: std::ops::Range<usize>| {
        field(range).and_then(|text| text.trim().parse::<i64>().ok()).unwrap_or(0)
    };
    let direction = whole(51..55);
    let sign = ["-", "", "+"][(direction.signum() + 1) as usize];
    format!(
        "node{}{sign}{}",
        whole(41..51),
        DIRECTIONS.get(direction.unsigned_abs() as usize).unwrap_or(&"")
    )
}

impl Sets {
    fn line(&mut self) -> Parsed<Option<String>> {
        let mut bytes = Vec::new();
        (&mut self.lines).take(LONGEST_LINE).read_until(b'\n', &mut bytes)?;
        Ok((!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).trim_end().to_owned()))
    }

    /// The next line of a data set; none at its closing mark.
    fn inner_line(&mut self) -> Parsed<Option<String>> {
        let line = self.line()?.ok_or_else(|| damaged("universal"))?;
        Ok((line != "    -1").then_some(line))
    }

    fn written_numbers(&mut self, count: usize) -> Parsed<Vec<f64>> {
        let mut all = Vec::new();
        while let Some(line) = self.inner_line()? {
            for number in numbers(&line).take(count - all.len()) {
                all.push(number?);
            }
        }
        Ok(all)
    }

    /// `form` has the byte order, the kind of float, the lines of text and the bytes. Each point has `width`
    /// numbers of this `size`, but an abscissa may be single beside doubles.
    fn binary_numbers(
        &mut self,
        form: &str,
        points: usize,
        width: usize,
        size: usize,
    ) -> Parsed<Vec<f64>> {
        let form: Vec<f64> = numbers(form).take(4).collect::<Parsed<_>>()?;
        let [order, 2.0, _, length] = form[..] else { return Err(damaged("universal")) };
        let float = |size: usize| Element { class: Class::Float, size, big_endian: order == 2.0 };
        // The stated length settles the sizes where it can. Some writers leave the abscissae out of it.
        let (first, others) = match (length as usize).checked_div(points) {
            Some(stated) if stated == 8 * width => (8, 8),
            Some(stated) if size == 8 && width > 1 && stated == 8 * width - 4 => (4, 8),
            Some(4) if width == 1 => (4, 4),
            _ => (size, size),
        };
        let (point_size, mut bytes) = (first + others * (width - 1), Vec::new());
        (&mut self.lines).take((points * point_size) as u64).read_to_end(&mut bytes)?;
        while self.inner_line()?.is_some() {}
        let point = |bytes: &[u8]| {
            [float(first).decode(&bytes[..first]), float(others).decode(&bytes[first..])].concat()
        };
        Ok(bytes.chunks_exact(point_size).flat_map(point).collect())
    }

    /// `binary` is the rest of the first line of a data set 58b.
    fn function(&mut self, binary: Option<&str>) -> Parsed<Function> {
        let heading =
            (0..HEADING_LINES).map(|_| self.inner_line()?.ok_or_else(|| damaged("universal")));
        let heading: Vec<String> = heading.collect::<Parsed<_>>()?;
        let first_number = |line: &str| numbers(line).next().unwrap_or(Ok(0.0));
        let form: Vec<f64> = numbers(&heading[6]).take(5).collect::<Parsed<_>>()?;
        let [kind, points, is_even, start, step] = form[..] else {
            return Err(damaged("universal"));
        };
        let (is_complex, is_even) = (kind > 4.0, is_even == 1.0);
        let width = 1 + usize::from(is_complex) + usize::from(!is_even);
        let count = (points as usize).saturating_mul(width);
        self.room = self.room.checked_sub(count).ok_or_else(|| {
            Fault::new(format!(
                "its functions have more than {MAX_CELLS} numbers; export fewer channels"
            ))
        })?;
        let all = match binary {
            Some(form) => self.binary_numbers(
                form,
                points as usize,
                width,
                if kind == 4.0 || kind == 6.0 { 8 } else { 4 },
            )?,
            None => self.written_numbers(count)?,
        };
        let all = all.get(..count).ok_or_else(|| damaged("universal"))?;
        let column = |j: usize| all.iter().skip(j).step_by(width).copied().collect();
        // The function is a time response; or it is of no stated kind, and its abscissa is no frequency.
        let is_of_time = match first_number(&heading[5])? {
            1.0 => true,
            code => code == 0.0 && first_number(&heading[7])? != 18.0,
        };
        Ok(Function {
            title: heading[0].trim().to_owned(),
            place: place(&heading[5]),
            is_of_time: is_of_time && !is_complex,
            start,
            step,
            times: (!is_even).then(|| column(0)),
            values: column(width - 1),
        })
    }

    fn functions(&mut self) -> Parsed<Vec<Function>> {
        let mut functions = Vec::new();
        while let Some(line) = self.line()? {
            if line != "    -1" {
                continue;
            }
            let Some(kind) = self.line()? else { break };
            match kind.trim_start().strip_prefix("58") {
                Some(rest) if !rest.starts_with(char::is_numeric) => {
                    functions.push(self.function(rest.strip_prefix('b'))?)
                }
                _ => while self.inner_line()?.is_some() {},
            }
        }
        Ok(functions)
    }
}

fn vector(name: &str, values: Vec<f64>) -> Variable {
    let (shape, values) = (vec![values.len() as u64], Arc::new(values));
    Variable::new(name, shape, Content::Numbers(Box::new(move || Ok(Box::new(values.clone())))))
}

/// The functions' places if those tell them apart, or else their titles, or else their numbers too.
fn names(functions: &[Function]) -> Vec<String> {
    let all = |name: fn(&Function) -> &String| {
        functions.iter().map(name).cloned().collect::<Vec<String>>()
    };
    let are_distinct =
        |names: &Vec<String>| names.iter().collect::<HashSet<_>>().len() == names.len();
    let numbered =
        || (1..).zip(functions).map(|(k, function)| format!("{}_{k}", function.place)).collect();
    [all(|function| &function.place), all(|function| &function.title)]
        .into_iter()
        .find(are_distinct)
        .unwrap_or_else(numbered)
}

pub(crate) fn catalog(file: Shared) -> Parsed<Catalog> {
    let functions = Sets { lines: BufReader::new(file), room: MAX_CELLS }.functions()?;
    let Some(first) = functions.iter().find(|function| function.is_of_time) else {
        return Err(Fault::new(
            "it is a universal file with no function of time, but only spectra, geometry or modes; export the time histories, as data set 58",
        ));
    };
    let (mut catalog, times) = (Catalog::new(), first.times.clone());
    catalog.variable_mut(Catalog::ROOT).content = Content::Record("a universal file");
    for (name, function) in names(&functions).into_iter().zip(functions) {
        let mut variable = vector(&name, function.values);
        if !function.is_of_time {
            variable.content =
                Content::Other("no real function of time".into(), "choose a time response");
        } else if function.times != times {
            variable.content = Content::Other(
                "a function of other times than the first".into(),
                "export it alone",
            );
        }
        let variable =
            variable.with_number("increment", function.step).with_number("start", function.start);
        catalog.add(Catalog::ROOT, "", variable)?;
    }
    if let Some(times) = times {
        catalog.add(Catalog::ROOT, "", vector("time", times))?;
    }
    Ok(catalog)
}
