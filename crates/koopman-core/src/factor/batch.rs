//! Lifts the pairs of one batch straight into the blocks of the streaming QR.

use super::Layout;
use crate::snapshots::lagged;
use crate::{Dictionary, Matrix, Result, Snapshots};
use koopman_linalg::{Block, Products, StreamingQr};
use std::ops::Range;

/// The squares of larger values overflow in the factor.
const LARGEST: f64 = 1e140;

/// Samples that are ready to be factored.
pub(super) struct Batch<'a> {
    dictionary: &'a Dictionary,
    samples: &'a Snapshots,
    /// With delays, the undelayed observables at each row.
    series: Option<Matrix>,
}

impl<'a> Batch<'a> {
    pub fn new(dictionary: &'a Dictionary, samples: &'a Snapshots) -> Result<Self> {
        let series =
            dictionary.delays().map(|_| lift_series(dictionary, &samples.states)).transpose()?;
        Ok(Self { dictionary, samples, series })
    }

    /// The factor of the pairs that end at the rows `ends`. Any `products` are tried first.
    pub fn factor(&self, ends: &[usize], products: Option<&Products>) -> Result<StreamingQr> {
        let Self { dictionary, samples, series } = self;
        let layout = Layout::of(dictionary);
        let (n, (second, lag), varying) =
            (dictionary.size(), samples.second(), dictionary.varying());
        let complex = dictionary.is_complex()
            || [Some(&samples.states), Some(second), samples.inputs()]
                .into_iter()
                .flatten()
                .any(Matrix::is_complex);
        let fill = |range: Range<usize>, block: &mut Block| {
            let ends = &ends[range];
            let (states, next) = samples.pairs_ending_at(ends, dictionary.embed());
            let mut columns = block.columns(0..layout.width);
            if let Some(series) = series {
                let unbroken = ends[ends.len() - 1] - ends[0] == ends.len() - 1;
                for j in 1..layout.extras {
                    let (channel, back) = (
                        varying[(j - 1) % varying.len()],
                        if j < n { 1 + (j - 1) / varying.len() } else { 0 },
                    );
                    if unbroken {
                        columns.copy(j, series, channel, ends[0] - back);
                    } else {
                        columns.fill(j, |i| series.get(ends[i] - back, channel));
                    }
                }
            } else {
                dictionary.lift(&states, &mut columns.range(0..n))?;
                dictionary.lift(&next, &mut columns.range(n..2 * n))?;
            }
            columns.constant(layout.one, 1.0);
            for j in (0..states.cols()).filter(|_| layout.now >= layout.extras) {
                columns.copy(layout.now + j, &states, j, 0);
                columns.copy(layout.next + j, &next, j, 0);
            }
            if let Some(inputs) = samples.inputs() {
                let drive = dictionary.drive(&states, inputs, ends, 1 - lag)?;
                (0..drive.cols()).for_each(|j| columns.copy(layout.drive + j, &drive, j, 0));
            }
            if let Some(weights) = &samples.weights {
                block.scale_rows(
                    &ends.iter().map(|end| weights[end - lag].sqrt()).collect::<Vec<_>>(),
                );
            }
            Ok(())
        };
        if let Some(products) = products.filter(|_| !complex)
            && let Some(qr) = products.factor(ends.len(), &fill)?
        {
            return Ok(qr);
        }
        StreamingQr::from_blocks(ends.len(), layout.width, complex, &fill)
    }
}

/// The undelayed observables along a record. Gaps are not shown to the dictionary.
fn lift_series(dictionary: &Dictionary, states: &Matrix) -> Result<Matrix> {
    let finite = states.finite_rows();
    let stand_in = finite.iter().position(|&ok| ok).unwrap_or(0);
    dictionary.lift_all(
        &states.select_rows((0..states.rows()).map(|i| if finite[i] { i } else { stand_in })),
    )
}

/// The first row at which an observable is NaN or too large, with its name and value.
pub(super) fn first_fault(
    dictionary: &Dictionary,
    samples: &Snapshots,
) -> Result<Option<(usize, String, String)>> {
    let rows: Vec<usize> = samples
        .runs()
        .iter()
        .enumerate()
        .filter(|(_, run)| **run >= dictionary.embed())
        .map(|(row, _)| row)
        .collect();
    for rows in rows.chunks(Block::ROWS) {
        for states in std::iter::once(&samples.states).chain(&samples.next) {
            let values = dictionary.lift_all(&lagged(states, rows, 0..dictionary.embed()))?;
            let mut entries = (0..rows.len()).flat_map(|i| (0..values.cols()).map(move |j| (i, j)));
            if let Some((i, j)) = entries
                .find(|&(i, j)| values.get(i, j).is_nan() || values.get(i, j).norm() > LARGEST)
            {
                let size = values.get(i, j).l1_norm();
                let value = if size.is_finite() {
                    format!("{size:.1e} in size, above {LARGEST:e}")
                } else {
                    size.to_string()
                };
                return Ok(Some((rows[i], dictionary.undelayed_names().swap_remove(j), value)));
            }
        }
    }
    Ok(None)
}
