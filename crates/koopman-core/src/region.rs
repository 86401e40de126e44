//! The states at which an eigenfunction holds.

use crate::Matrix;
use crate::saved::saved;

/// The states x that are near some centre c: Σ |(xⱼ − cⱼ)/radiusⱼ|² ≤ 1. An equilibrium has one centre, and a
/// limit cycle has many along it. The variables are those that the dictionary sees.
#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    centers: Matrix,
    radii: Vec<f64>,
}

saved!(Region { centers: Matrix, radii: Vec<f64> });

impl Region {
    /// The region within these radii of any row of `centers`.
    #[doc(hidden)]
    pub fn new(centers: Matrix, radii: Vec<f64>) -> Self {
        Self { centers, radii }
    }

    /// The centres, a row each.
    pub fn centers(&self) -> &Matrix {
        &self.centers
    }

    /// The radius in each variable.
    pub fn radii(&self) -> &[f64] {
        &self.radii
    }

    /// For each state, the place of the nearest centre and the distance from it, in radii.
    #[doc(hidden)]
    pub fn nearest(&self, states: &Matrix) -> Vec<(usize, f64)> {
        let inverse: Vec<f64> = self.radii.iter().map(|radius| radius.recip()).collect();
        let [states, centers] =
            [states, &self.centers].map(|rows| rows.scale_cols(&inverse).transpose());
        let (states, centers) = (states.complex_values(), centers.complex_values());
        let nearest = |state: &[crate::C64]| {
            let square = |center: &[crate::C64]| {
                center.iter().zip(state).map(|(c, x)| (x - c).norm_sqr()).sum::<f64>()
            };
            let squares = centers.chunks(inverse.len()).map(square).enumerate();
            squares
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .map_or((0, f64::NAN), |(k, square)| (k, square.sqrt()))
        };
        states.chunks(inverse.len()).map(nearest).collect()
    }

    /// Whether it holds each row of `states`.
    pub fn contains(&self, states: &Matrix) -> Vec<bool> {
        self.nearest(states).into_iter().map(|(_, distance)| distance <= 1.0).collect()
    }
}

#[test]
fn it_is_a_union_of_ellipses() {
    let region = Region::new(Matrix::from_rows(&[[0.0, 0.0], [5.0, 0.0]]), vec![1.0, 2.0]);
    let states =
        Matrix::from_rows(&[[0.0, 1.9], [1.1, 0.0], [4.4, 1.5], [4.4, 1.7], [f64::NAN, 0.0]]);
    assert_eq!(region.contains(&states), [true, false, true, false, false]);
}
