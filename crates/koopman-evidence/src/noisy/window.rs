//! Standard errors for a fit on delays, whose first functions are those of a shorter window.

use super::estimate::{either_way, estimates};
use super::moments::Moments;
use crate::distance::{log_distance, nearest};
use koopman_core::{C64, Edmd, RateError, Result};

/// The shorter window is this share of the whole. The bias falls as the square of its length, so
/// the value moves by about as much as is left.
const SHORTER: f64 = 0.7;

/// For each value, the error of EDMD's nearest one and its distance from that. There are none if the
/// factor is too wide to keep its stretches.
pub(crate) fn errors(edmd: &Edmd, values: &[C64]) -> Result<Option<Vec<RateError>>> {
    let moments = Moments::new(edmd);
    if moments.parts.is_empty() {
        return Ok(None);
    }
    let whole = estimates(&moments, edmd.rank(), 0.0)?;
    let size = (SHORTER * edmd.rank() as f64).ceil() as usize;
    let shorter = moments.values(size, 0.0)?;
    let own: Vec<C64> = whole.iter().map(|own| own.value).collect();
    let error = |&value: &C64| {
        let twin = &whole[nearest(&own, value, |_| true)?];
        let moved = log_distance(twin.value, shorter[nearest(&shorter, twin.value, |_| true)?]);
        Some(twin.scatter().and(either_way(value, moved.hypot(log_distance(value, twin.value)))))
    };
    Ok(values.iter().map(error).collect())
}
