//! One axis: its range, its ticks and their labels.

use crate::dates::multiples;

/// The mean width of a letter in a tick's label.
pub(crate) const LETTER: f64 = 6.2;

/// What the places on an axis are.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Ticks {
    #[default]
    Numbers,
    Whole,
    /// Seconds since 1970.
    Dates,
    /// The names of the places 1, 2, and so on.
    Names(Vec<String>),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Axis {
    pub label: String,
    pub log: bool,
    pub range: Option<[f64; 2]>,
    pub ticks: Ticks,
}

/// An axis with its range settled, in decades if it is logarithmic.
#[derive(Clone, Debug)]
pub(crate) struct Scale {
    pub low: f64,
    pub high: f64,
    log: bool,
    ticks: Ticks,
}

impl Axis {
    pub fn scale(&self, values: impl Iterator<Item = f64>) -> Scale {
        let mut scale = Scale { low: 0.0, high: 1.0, log: self.log, ticks: self.ticks.clone() };
        let finite = values.map(|value| scale.warp(value)).filter(|value| value.abs() < 1e300);
        let (low, high) = finite.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
            (low.min(value), high.max(value))
        });
        if let Some(range) = self
            .range
            .map(|range| range.map(|end| scale.warp(end)))
            .filter(|range| (range[1] - range[0]).is_normal())
        {
            [scale.low, scale.high] = range;
        } else if low <= high {
            let margin = if high - low > 1e-9 * high.abs().max(1e-200) {
                0.05 * (high - low)
            } else {
                0.5 * high.abs().max(1.0)
            };
            (scale.low, scale.high) = (low - margin, high + margin);
        }
        scale
    }
}

fn superscript(exponent: i32) -> String {
    let raise =
        |c: char| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(c.to_digit(10).unwrap_or(10) as usize).unwrap_or('⁻');
    exponent.to_string().chars().map(raise).collect()
}

impl Scale {
    fn warp(&self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }

    /// Where a value is along the axis, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        (self.warp(value) - self.low) / (self.high - self.low)
    }

    /// Widens the range about its middle.
    pub fn widen_to(&mut self, span: f64) {
        let extra =
            (span - (self.high - self.low).abs()).max(0.0) / 2.0 * (self.high - self.low).signum();
        (self.low, self.high) = (self.low - extra, self.high + extra);
    }

    /// Its ends, in the unit of the values.
    pub fn range(&self) -> [f64; 2] {
        [self.low, self.high].map(|end| if self.log { 10f64.powf(end) } else { end })
    }

    /// Round values, each as its share along the axis and its label. `room` is for about so many.
    pub fn ticks(&self, room: usize) -> Vec<(f64, String)> {
        let [from, to] = self.range();
        let range = [from.min(to), from.max(to)];
        let ticks = match &self.ticks {
            Ticks::Names(names) => (1..).map(f64::from).zip(names.iter().cloned()).collect(),
            Ticks::Dates => crate::dates::ticks(range, room * 2 / 3).unwrap_or_default(),
            _ if self.log => decades(range, room),
            kind => {
                let tries =
                    (room..room + 6).map(|room| round_values(range, room, *kind == Ticks::Whole));
                tries.reduce(|few, more| if few.len() > 1 { few } else { more }).unwrap_or_default()
            }
        };
        ticks.into_iter().map(|(value, label)| (self.share(value), label)).collect()
    }
}

/// Ticks a step of 1, 2 or 5 times a power of ten apart.
fn round_values([low, high]: [f64; 2], room: usize, whole: bool) -> Vec<(f64, String)> {
    let largest = low.abs().max(high.abs());
    let has_long_labels = largest > 100.0 * (high - low);
    let rough = (high - low) / if has_long_labels { room * 2 / 3 } else { room }.max(2) as f64;
    let decade = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0].map(|k| k * decade).into_iter().find(|&step| step >= rough);
    let step = step.unwrap_or(rough).max(f64::from(whole));
    let decimals = (-step.log10().floor()).max(0.0) as usize;
    let places = (largest.log10().floor() - step.log10().floor()).clamp(0.0, 9.0) as usize;
    let label = |value: f64| match value {
        0.0 => "0".to_owned(),
        _ if !(1e-3..1e6).contains(&largest) => format!("{value:.places$e}"),
        _ => format!("{value:.decimals$}"),
    };
    multiples([low, high], step).map(|value| (value, label(value).replace('-', "−"))).collect()
}

/// Ticks at powers of ten, or at round values if the range has too few of those.
fn decades(range: [f64; 2], room: usize) -> Vec<(f64, String)> {
    let exponents = range.map(f64::log10);
    let step = ((exponents[1] - exponents[0]) / room.max(2) as f64).ceil();
    let tick =
        |exponent: f64| (10f64.powf(exponent), format!("10{}", superscript(exponent as i32)));
    let ticks: Vec<(f64, String)> = multiples(exponents, step).map(tick).collect();
    if ticks.len() > 1 { ticks } else { round_values(range, room * 2 / 3, false) }
}
