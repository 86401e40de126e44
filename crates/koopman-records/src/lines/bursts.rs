//! Noise that is louder at one end of the record, where many decays could pass for it.

use crate::record::Record;
use koopman_linalg::dot;

/// The first stretch has this many rows, and each next one is longer by this factor.
const FIRST: usize = 6;
const LONGER: f64 = 1.5;

/// What −2 log likelihood gains, net of their price, if a whitened residual has a variance of its
/// own in each of some stretches that lengthen away from the start, or from the end.
pub(crate) fn burst_gain(white: &Record) -> f64 {
    let values = (white.channels * white.planes()) as f64;
    let threshold = (white.count() as f64 * values).ln();
    let gain = |backward: bool| {
        let mut stretches: Vec<[f64; 2]> = Vec::new();
        for run in &white.runs {
            let (rows, usable) = (run.timing.rows(), run.timing.usable());
            let ends = std::iter::successors(Some(FIRST), |&end| {
                Some(FIRST + (LONGER * end as f64) as usize)
            });
            let mut start = 0;
            for (stretch, end) in ends.map(|end| end.min(rows)).enumerate() {
                let part = if backward { rows - end..rows - start } else { start..end };
                stretches.resize(stretches.len().max(stretch + 1), [0.0; 2]);
                stretches[stretch][0] +=
                    usable[part.clone()].iter().filter(|ok| **ok).count() as f64;
                let planes = run.planes().map(|plane| &plane[part.clone()]);
                stretches[stretch][1] += planes.map(|values| dot(values, values)).sum::<f64>();
                start = end;
                if end == rows {
                    break;
                }
            }
        }
        let whole = stretches.iter().map(|sums| sums[1]).sum::<f64>() / white.count() as f64;
        let of_stretch = |&[rows, energy]: &[f64; 2]| {
            -rows * values * (energy / rows / whole).max(1e-6).ln() - threshold
        };
        stretches.iter().map(of_stretch).sum::<f64>()
    };
    gain(false).max(gain(true)).max(0.0)
}
