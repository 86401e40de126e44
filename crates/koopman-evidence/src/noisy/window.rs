//! Standard errors for a fit on delays, whose first functions are those of a shorter window.

use super::estimate::described;
use super::moments::Moments;
use koopman_core::{C64, Edmd, RateError, Result};
use koopman_estimation::{log_distance, nearest};

/// The shorter window is this share of the whole. The bias falls as the square of its length, so
/// the value moves by about as much as is left.
const SHORTER: f64 = 0.7;

/// What the errors of all the methods on one fit come from.
pub struct Window {
    moments: Moments,
    /// The eigenvalues of the shorter window.
    shorter: Vec<C64>,
}

impl Window {
    /// None if the factor is too wide to keep its stretches.
    pub fn new(edmd: &Edmd) -> Result<Option<Self>> {
        let moments = Moments::new(edmd);
        if moments.parts.is_empty() {
            return Ok(None);
        }
        let shorter = moments.values((SHORTER * edmd.rank() as f64).ceil() as usize, 0.0)?;
        Ok(Some(Self { moments, shorter }))
    }

    /// For each value, the scatter of EDMD's nearest one; and that one's shift with the window, with the distance to it.
    pub(crate) fn errors(&self, values: &[C64]) -> Result<Option<Vec<(RateError, f64)>>> {
        let pairs = self.moments.edmd.eigenpairs()?;
        let mut places: Vec<usize> =
            values.iter().filter_map(|&value| nearest(&pairs.values, value, |_| true)).collect();
        places.sort_unstable();
        places.dedup();
        let matched: Vec<C64> = places.iter().map(|&j| pairs.values[j]).collect();
        let right = pairs.vectors.select_cols(places.iter().copied());
        let twins =
            described(&self.moments, &matched, [&right, &pairs.inverse.select_rows(places)], 0.0);
        let error = |&value: &C64| {
            let twin = &twins[nearest(&matched, value, |_| true)?];
            let moved = log_distance(
                twin.value,
                self.shorter[nearest(&self.shorter, twin.value, |_| true)?],
            );
            Some((twin.scatter(), moved.hypot(log_distance(value, twin.value))))
        };
        Ok(values.iter().map(error).collect())
    }
}
