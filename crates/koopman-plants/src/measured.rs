//! The frequency response as the record shows it with no model: the H₁ estimate, and the multiple coherence.
//!
//! With U and Y the transforms of the inputs and the outputs over a band, H₁ is the least squares of Y on U, and the
//! coherence is the share of Y that this explains. See Bendat and Piersol, *Random Data*, chapter 7.

use crate::runs::Runs;
use koopman_core::{C64, Matrix};
use koopman_estimation::{ENOUGH_ROWS, FEWEST_PER_PARAMETER};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// A band is this much wider than the frequency at which it starts, if that leaves it enough values.
const WIDTH: f64 = 0.02;
/// This many of the first outputs are measured.
const OUTPUTS: usize = 4;

/// A row for each band of frequencies, and a column for each output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measured {
    /// The middle of each band, in radians for one step, as a column.
    pub angles: Matrix,
    /// One for each input, without the phase of its dead time.
    pub responses: Vec<Matrix>,
    /// The share of each output's power that the inputs explain.
    pub coherence: Matrix,
}

impl Measured {
    pub(crate) fn of(runs: &Runs) -> Option<Self> {
        let (runs, outputs) = (runs.within(0..ENOUGH_ROWS), runs.outputs.min(OUTPUTS));
        let (size, inputs) = (runs.parts.iter().map(Matrix::rows).max()?, runs.inputs());
        let plan = rustfft::FftPlanner::new().plan_fft_forward(size);
        // A step or a drift would leak into all frequencies. Differences end it, and leave the ratio as it is.
        let transform = |part: &Matrix| {
            let signals = (runs.outputs..runs.width()).chain(0..outputs);
            let column = |j: usize| {
                let change = |row: usize| {
                    if row + 1 < part.rows() {
                        part.get(row + 1, j) - part.get(row, j)
                    } else {
                        C64::ZERO
                    }
                };
                let mut values: Vec<C64> = (0..size).map(change).collect();
                plan.process(&mut values);
                values
            };
            Matrix::from_complex(size, inputs + outputs, signals.flat_map(column).collect())
        };
        let transforms: Vec<Matrix> = runs.parts.iter().map(transform).collect();
        let fewest = (FEWEST_PER_PARAMETER * inputs + 1).div_ceil(transforms.len());
        let edges = std::iter::successors(Some(1), |&bin| {
            Some(bin + fewest.max((WIDTH * bin as f64) as usize))
        });
        let edges: Vec<usize> = edges.take_while(|&bin| bin <= size / 2).collect();
        let of_band = |edges: &[usize]| {
            let bins: Vec<Matrix> =
                transforms.iter().map(|all| all.select_rows(edges[0]..edges[1])).collect();
            let bins = Matrix::vstack(&Vec::from_iter(&bins));
            let (given, wanted) =
                (bins.select_cols(0..inputs), bins.select_cols(inputs..inputs + outputs));
            let response = given.least_norm_solution(&wanted);
            let explained = (&given * &response).col_norms().into_iter().zip(wanted.col_norms());
            (
                response,
                explained
                    .map(|(part, whole)| (part / whole.max(f64::MIN_POSITIVE)).powi(2))
                    .collect(),
            )
        };
        let (responses, coherence): (Vec<Matrix>, Vec<Vec<f64>>) =
            edges.windows(2).map(of_band).unzip();
        let of_input = |j: usize| {
            Matrix::from_complex_fn(responses.len(), outputs, |band, k| responses[band].get(j, k))
        };
        let angles = Matrix::from_fn(responses.len(), 1, |band, _| {
            TAU * (edges[band] + edges[band + 1] - 1) as f64 / (2 * size) as f64
        });
        (!responses.is_empty()).then(|| Self {
            angles,
            responses: (0..inputs).map(of_input).collect(),
            coherence: Matrix::from_rows(&coherence),
        })
    }
}
