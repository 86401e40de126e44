//! Principal components, for states with too many variables to lift.

use crate::{Matrix, Result};
use serde::{Deserialize, Serialize};

/// Singular values below this share of the largest are rounding.
const ROUNDING: f64 = 1e-12;

/// The principal components of some states about their mean.
#[derive(Clone, Debug)]
pub struct Components {
    centered: Matrix,
    mean: Matrix,
    values: Vec<f64>,
    /// Singular vectors on the shorter side of the data.
    vectors: Matrix,
    floor: f64,
}

impl Components {
    /// Decomposes states, a row each, in time and memory proportional to the longer side.
    pub fn new(states: &Matrix) -> Result<Self> {
        let mean = states.col_means();
        let centered = states.minus_row(&mean);
        let wide = centered.cols() > centered.rows();
        let (values, vectors) =
            if wide { centered.adjoint().triangle() } else { centered.triangle() }
                .right_singular()?;
        let floor =
            (ROUNDING * values.first().unwrap_or(&0.0)).max(8.0 * f64::EPSILON * states.norm());
        Ok(Self { centered, mean, values, vectors, floor })
    }

    /// The singular values above rounding, largest first. Their number is the rank.
    pub fn singular_values(&self) -> &[f64] {
        &self.values[..self.values.partition_point(|&s| s > self.floor)]
    }

    /// The compression to the leading components: `rank` of them, or all if there are fewer.
    pub fn keep(&self, rank: usize) -> Compression {
        let (rank, variables) = (rank.min(self.singular_values().len()), self.centered.cols());
        let leading = self.vectors.select_cols(0..rank);
        let axes = match rank {
            0 => Matrix::from_fn(variables, 1, |i, _| f64::from(i == 0)),
            _ if variables > self.centered.rows() => {
                // Orthonormalised without pivoting, which keeps the order of the components.
                let axes = (&leading.adjoint() * &self.centered).adjoint().normalized();
                axes.divide_upper(&axes.triangle())
            }
            _ => leading,
        };
        Compression::onto(axes, &self.mean)
    }
}

/// A linear map from wide states to a few coordinates, and back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Compression {
    /// Orthonormal columns: coordinates = states · axes.
    axes: Matrix,
    /// The part of the mean that the axes miss.
    offset: Matrix,
}

impl Compression {
    /// The number of coordinates.
    pub fn rank(&self) -> usize {
        self.axes.cols()
    }

    /// The number of original variables.
    pub fn variables(&self) -> usize {
        self.axes.rows()
    }

    /// The coordinates of states, a row each.
    pub fn compress(&self, states: &Matrix) -> Matrix {
        states * &self.axes
    }

    /// The same compression, to its first `rank` coordinates. `states` are those it was learnt from.
    #[doc(hidden)]
    pub fn leading(&self, rank: usize, states: &Matrix) -> Self {
        Self::onto(self.axes.select_cols(0..rank), &states.col_means())
    }

    /// The same, less the share of its offset that is only the mean of the noise in `states`. This
    /// is James and Stein's estimate.
    #[doc(hidden)]
    pub fn without_mean_noise(self, states: &Matrix) -> Self {
        let missed = states - &self.expand(&self.compress(states));
        let noise = missed.norm() / states.rows() as f64;
        let share = (1.0 - (noise / self.offset.norm()).powi(2)).max(0.0);
        Self { offset: self.offset.scaled(share), ..self }
    }

    fn onto(axes: Matrix, mean: &Matrix) -> Self {
        Self { offset: mean - &(&(mean * &axes) * &axes.adjoint()), axes }
    }

    /// The states with these coordinates.
    pub fn expand(&self, coordinates: &Matrix) -> Matrix {
        self.expand_directions(coordinates).minus_row(&self.offset.scaled(-1.0))
    }

    /// The part of the mean that the axes miss, as a row.
    #[doc(hidden)]
    pub fn offset(&self) -> &Matrix {
        &self.offset
    }

    /// Differences of coordinates, such as modes, in the original variables.
    pub fn expand_directions(&self, rows: &Matrix) -> Matrix {
        rows * &self.axes.adjoint()
    }
}
