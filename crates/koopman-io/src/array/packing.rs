//! From the numbers that are stored to those that are meant.

use super::Values;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Packing {
    /// The stored values that stand for a missing one.
    pub fills: Vec<f64>,
    /// The least and the greatest stored value that is not missing.
    pub valid: [f64; 2],
    pub scale: f64,
    pub offset: f64,
}

impl Packing {
    pub const ALL_VALID: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

    pub fn undo(&self, values: &mut Values) {
        let Values::Real(values) = values else { return };
        for fill in &self.fills {
            // A file may state in double precision the fill that it stores in single.
            let single = f64::from(*fill as f32);
            let single = if fill.fract() != 0.0 || fill.abs() > 1e19 { single } else { *fill };
            for value in values.iter_mut().filter(|value| **value == *fill || **value == single) {
                *value = f64::NAN;
            }
        }
        if self.valid != Self::ALL_VALID {
            let invalid =
                values.iter_mut().filter(|value| !(self.valid[0]..=self.valid[1]).contains(value));
            invalid.for_each(|value| *value = f64::NAN);
        }
        if (self.scale, self.offset) != (1.0, 0.0) {
            values.iter_mut().for_each(|value| *value = *value * self.scale + self.offset);
        }
    }
}
