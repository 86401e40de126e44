//! Numbers such as −9999 that stand for a missing value, though the file does not say so.

use crate::ReadOptions;
use crate::mask::WIDE;
use crate::table::Header;
use koopman_core::{Matrix, Notice, Setting, message};
use std::ops::Range;

/// The sizes of the codes that are customary, each with either sign.
const CUSTOMARY: [f64; 20] = [
    99.0,
    99.9,
    99.99,
    999.0,
    999.9,
    999.99,
    999.25,
    9999.0,
    9999.9,
    9999.99,
    99999.0,
    99999.9,
    999_999.0,
    9_999_999.0,
    32767.0,
    32768.0,
    65535.0,
    1e20,
    1e30,
    1e36,
];

fn is_customary(value: f64) -> bool {
    // The file may hold it in single precision.
    let is_same = |code: &f64| [*code, f64::from(*code as f32)].contains(&value.abs());
    value.abs() >= CUSTOMARY[0] && CUSTOMARY.iter().any(is_same)
}

fn lesser(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

fn greater(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The least and the greatest of some values, NaN aside.
#[derive(Clone, Copy)]
struct Extent(f64, f64);

impl Extent {
    const EMPTY: Self = Self(f64::INFINITY, f64::NEG_INFINITY);

    fn with(self, values: impl Iterator<Item = f64>) -> Self {
        values.fold(self, |Self(low, high), value| Self(lesser(low, value), greater(high, value)))
    }

    /// The same for many values, in several chains that do not wait for each other.
    fn with_all(self, values: &[f64]) -> Self {
        let (chunks, rest) = values.as_chunks::<8>();
        let (mut lows, mut highs) = ([self.0; 8], [self.1; 8]);
        for chunk in chunks {
            for k in 0..chunk.len() {
                (lows[k], highs[k]) = (lesser(lows[k], chunk[k]), greater(highs[k], chunk[k]));
            }
        }
        let (low, high) =
            (lows.into_iter().fold(self.0, lesser), highs.into_iter().fold(self.1, greater));
        Self(low, high).with(rest.iter().copied())
    }

    /// Whether a value lies further outside than the extent is long. Nothing is so beside a constant,
    /// as the two may be the levels of a switch. Where nothing else is known, a large negative one is.
    fn is_far_from(self, value: f64) -> bool {
        let length = self.1 - self.0;
        match length {
            0.0 => false,
            f64::NEG_INFINITY => value <= -999.0,
            _ => (self.0 - value).max(value - self.1) > length,
        }
    }
}

/// Turns codes into gaps, a block of rows at a time. A number is taken for a code if it is a customary
/// one, comes more than once, and lies far outside all the other values of its column, or of its field.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Codes {
    /// Those that the user or the file states. Then no others are sought.
    stated: Option<Vec<f64>>,
    /// For each column, or for a whole field: the extent of its values, and the codes found in it.
    known: Vec<(Extent, Vec<f64>)>,
    /// The width of a field, and its measured columns.
    field: (usize, Vec<Range<usize>>),
    cleared: u64,
}

impl Codes {
    /// More columns than this are one field.
    pub const WIDE: usize = WIDE;

    /// The codes that are `stated`, or else any that show themselves.
    pub fn new(stated: Option<Vec<f64>>) -> Self {
        Self { stated, ..Self::default() }
    }

    /// The codes among some more values of one column or field.
    fn learn(&mut self, place: usize, values: &[f64]) -> Vec<f64> {
        if let Some(stated) = &self.stated {
            return stated.iter().flat_map(|&code| [code, f64::from(code as f32)]).collect();
        }
        self.known.resize(self.known.len().max(place + 1), (Extent::EMPTY, Vec::new()));
        let (extent, codes) = &mut self.known[place];
        let all = extent.with_all(values);
        if !is_customary(all.0) && !is_customary(all.1) {
            *extent = all;
            return codes.clone();
        }
        *extent = extent.with(values.iter().copied().filter(|&value| !is_customary(value)));
        let mut far: Vec<f64> =
            values.iter().copied().filter(|&value| is_customary(value)).collect();
        far.retain(|value| extent.is_far_from(*value) && !codes.contains(value));
        far.sort_by(f64::total_cmp);
        codes.extend(far.chunk_by(|a, b| a == b).filter(|same| same.len() > 1).map(|same| same[0]));
        codes.clone()
    }

    /// The measured columns, one by one, or those of a field that are side by side. A field's are found once.
    fn groups(&mut self, cols: usize, is_measured: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
        if cols <= WIDE {
            return (0..cols)
                .map(|column| column..column + usize::from(is_measured(column)))
                .collect();
        }
        if self.field.0 != cols {
            let columns = Vec::from_iter((0..cols).filter(|&column| is_measured(column)));
            let together = columns.chunk_by(|a, b| a + 1 == *b);
            self.field = (cols, together.map(|all| all[0]..all[0] + all.len()).collect());
        }
        self.field.1.clone()
    }

    /// The next block, with NaN for each code in the columns that hold measurements.
    /// None if it holds no code.
    pub fn cleared(
        &mut self,
        block: &Matrix,
        is_measured: impl Fn(usize) -> bool,
    ) -> Option<Matrix> {
        let values = block.real_values().filter(|all| !all.is_empty())?;
        let mut cleared: Option<Vec<f64>> = None;
        for (place, columns) in self.groups(block.cols(), is_measured).into_iter().enumerate() {
            let cells = columns.start * block.rows()..columns.end * block.rows();
            let codes = self.learn(place, &values[cells.clone()]);
            if codes.is_empty() {
                continue;
            }
            for cell in cells.filter(|&cell| codes.contains(&values[cell])) {
                cleared.get_or_insert_with(|| values.to_vec())[cell] = f64::NAN;
                self.cleared += 1;
            }
        }
        cleared.map(|values| Matrix::from_real(block.rows(), block.cols(), values))
    }

    /// The note on the codes that were found, if any were.
    pub fn note(&self) -> Option<Notice> {
        let mut codes: Vec<f64> = self.known.iter().flat_map(|(_, codes)| codes.clone()).collect();
        codes.sort_by(f64::total_cmp);
        codes.dedup();
        let short = |code: &f64| {
            if code.abs() < 1e7 {
                (*code as f32).to_string()
            } else {
                format!("{:e}", *code as f32)
            }
        };
        let listed: Vec<String> = codes.iter().map(short).collect();
        let message = message![
            format!(
                "{} cell(s) hold {}, far from all other values, and are taken as gaps; if they are data, pass ",
                self.cleared,
                listed.join(" or ")
            ),
            Setting::named("missing").to("none"),
        ];
        (!codes.is_empty()).then(|| Notice::advising("missing-codes", message))
    }
}

impl Header {
    /// What finds its codes for a gap: those of the options, or else any, unless the file states its own.
    pub fn codes(&self, options: &ReadOptions) -> Codes {
        let is_stated = self.states_fill || !options.missing.is_empty();
        let given = options.missing.iter().filter(|code| *code != "none");
        Codes::new(is_stated.then(|| given.map(|code| crate::text::value_of(code)).collect()))
    }
}
