//! From the numbers that are stored to those that are meant.

use super::Values;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Packing {
    /// The stored values that stand for a missing one.
    pub fills: Vec<f64>,
    pub scale: f64,
    pub offset: f64,
}

impl Packing {
    pub fn undo(&self, values: &mut Values) {
        let Values::Real(values) = values else { return };
        for fill in self.fills.iter().filter(|fill| !fill.is_nan()) {
            // A file may state in double precision the fill that it stores in single.
            let single = f64::from(*fill as f32);
            let single = if fill.fract() != 0.0 || fill.abs() > 1e19 { single } else { *fill };
            for value in values.iter_mut().filter(|value| **value == *fill || **value == single) {
                *value = f64::NAN;
            }
        }
        if (self.scale, self.offset) != (1.0, 0.0) {
            values.iter_mut().for_each(|value| *value = *value * self.scale + self.offset);
        }
    }
}
