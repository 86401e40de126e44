//! One axis: its range, its ticks and their labels.

#[derive(Clone, Debug, Default)]
pub(crate) struct Axis {
    pub label: String,
    pub log: bool,
    pub range: Option<[f64; 2]>,
    /// Whether only whole numbers make sense on it.
    pub whole: bool,
}

/// An axis with its range settled, in decades if it is logarithmic.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub low: f64,
    pub high: f64,
    log: bool,
    whole: bool,
}

impl Axis {
    pub fn scale(&self, values: impl Iterator<Item = f64>) -> Scale {
        let mut scale = Scale { low: 0.0, high: 1.0, log: self.log, whole: self.whole };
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

    /// Round values, each as its share along the axis and its label.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let (low, high) = (self.low.min(self.high), self.low.max(self.high));
        let rough =
            (high - low) / if high.abs().max(low.abs()) > 100.0 * (high - low) { 4.0 } else { 6.0 };
        let decade = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .into_iter()
            .map(|k| k * decade)
            .find(|&step| step >= rough)
            .unwrap_or(rough);
        let step = if self.log {
            rough.ceil()
        } else if self.whole {
            step.max(1.0)
        } else {
            step
        };
        let (decimals, largest) =
            ((-step.log10().floor()).max(0.0) as usize, low.abs().max(high.abs()));
        let label = |value: f64| match value {
            _ if self.log => format!("10{}", superscript(value as i32)),
            0.0 => "0".to_owned(),
            _ if !(1e-3..1e6).contains(&largest) => format!(
                "{value:.*e}",
                (largest.log10().floor() - step.log10().floor()).clamp(0.0, 9.0) as usize
            ),
            _ => format!("{value:.decimals$}"),
        };
        let values = (0..12)
            .map(|k| ((low / step - 1e-9).ceil() + f64::from(k)) * step)
            .take_while(|&value| value <= high + 1e-9 * step);
        values
            .map(|value| {
                ((value - self.low) / (self.high - self.low), label(value).replace('-', "−"))
            })
            .collect()
    }
}
