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
                let columns = leading.adjoint_times(&self.centered).adjoint();
                return Compression::onto_span(&columns, &self.mean);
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
    /// The pattern of each coordinate, as a row, where that is known better than from its axis.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    patterns: Option<Matrix>,
    /// The root of each variable's volume, as a row, if they have volumes. The axes are those of the states times these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    scales: Option<Matrix>,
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
        match self.scales.as_ref().and_then(Matrix::real_values) {
            Some(scales) => &states.scale_cols(scales) * &self.axes,
            None => states * &self.axes,
        }
    }

    /// Its orthonormal axes, a column each.
    pub fn axes(&self) -> &Matrix {
        &self.axes
    }

    /// The same compression, to its first `rank` coordinates. `mean` is that of the states.
    pub fn leading(&self, rank: usize, mean: &Matrix) -> Self {
        Self::onto(self.axes.select_cols(0..rank), mean)
    }

    /// The same, with this share of its offset.
    #[doc(hidden)]
    pub fn with_offset_share(self, share: f64) -> Self {
        Self { offset: self.offset.scaled(share), ..self }
    }

    /// The same, going back to states by their least squares on 1 and the coordinates. `fit` has a row
    /// for each of those.
    pub(crate) fn with_patterns(self, fit: &Matrix) -> Self {
        Self {
            offset: fit.select_rows([0]),
            patterns: Some(fit.select_rows(1..fit.rows())),
            ..self
        }
    }

    /// The compression of some states, where this is that of the states times `scales`.
    pub(crate) fn with_scales(self, scales: &[f64]) -> Self {
        let back = koopman_linalg::inverse_norms(scales);
        let patterns = self.patterns.unwrap_or_else(|| self.axes.adjoint()).scale_cols(&back);
        let scales = Some(Matrix::from_real(1, scales.len(), scales.to_vec()));
        Self {
            offset: self.offset.scale_cols(&back),
            patterns: Some(patterns),
            scales,
            axes: self.axes,
        }
    }

    /// The root of a variable's volume; 1 if it has none.
    #[doc(hidden)]
    pub fn scale(&self, variable: usize) -> f64 {
        self.scales.as_ref().map_or(1.0, |scales| scales.get(0, variable).re)
    }

    /// The compression onto the span of some columns, in their order, for states of this mean.
    pub fn onto_span(columns: &Matrix, mean: &Matrix) -> Self {
        let axes = columns.normalized();
        let triangle = axes.triangle();
        // Each axis points the way that its column does.
        let turns = Vec::from_iter(
            (0..axes.cols()).map(|k| triangle.get(k, k) / triangle.get(k, k).norm()),
        );
        let triangle = triangle.adjoint().rotate_cols(&turns).adjoint().narrowed();
        Self::onto(axes.divide_upper(&triangle), mean)
    }

    fn onto(axes: Matrix, mean: &Matrix) -> Self {
        let along = (&axes * &(mean * &axes).adjoint()).adjoint();
        Self { offset: mean - &along, axes, patterns: None, scales: None }
    }

    /// The states with these coordinates.
    pub fn expand(&self, coordinates: &Matrix) -> Matrix {
        self.expand_directions(coordinates).minus_row(&self.offset.scaled(-1.0))
    }

    /// The part of the mean that the axes miss, as a row.
    pub fn offset(&self) -> &Matrix {
        &self.offset
    }

    /// The pattern of each coordinate in some of the variables, as a row.
    #[doc(hidden)]
    pub fn patterns_at(&self, variables: &[usize]) -> Matrix {
        match &self.patterns {
            Some(patterns) => patterns.select_cols(variables.iter().copied()),
            None => self.axes.select_rows(variables.iter().copied()).adjoint(),
        }
    }

    /// Differences of coordinates, such as modes, in the original variables.
    pub fn expand_directions(&self, rows: &Matrix) -> Matrix {
        match &self.patterns {
            Some(patterns) => rows * patterns,
            None => rows * &self.axes.adjoint(),
        }
    }
}
