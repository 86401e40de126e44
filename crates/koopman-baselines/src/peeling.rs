//! The rounds of the subspace methods, at a cost of n² each where they would take n³.
//!
//! On delays a subspace and its image differ by a few directions, and each round removes a few more. So
//! it is the removed directions that are followed, in whitened coordinates. This goes on only while each
//! principal angle is rounding or is clearly open, where all the methods' rules agree on what is null.
//! They take over from there.

use koopman_core::{Edmd, Matrix};

/// It pays from this many observables on, and this many for each channel.
const FEWEST: usize = 32;
const PER_CHANNEL: usize = 8;
/// A smaller sine is rounding.
pub(crate) const ROUNDING: f64 = 1e-11;
/// A vector is lost if less than this share of it is new.
const NEW: f64 = 1e-6;
/// The step's condition number is at most this, so that its inverse keeps the rounding small.
const CONDITION: f64 = 1e6;

/// What a round removes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rule {
    /// The function with the widest angle to the image.
    Widest,
    /// All the functions that leave the image.
    Open,
    /// Those, and all whose images leave the subspace.
    BothWays,
}

/// Orthonormal columns that grow.
#[derive(Clone)]
struct Span(Matrix);

impl Span {
    fn outside(&self, vectors: &Matrix) -> Matrix {
        let once = |vector: &Matrix| vector - &(&self.0 * &self.0.adjoint_times(vector));
        once(&once(vectors))
    }

    /// Adds each of some vectors in turn, and returns what is new in them.
    fn extend(&mut self, vectors: &Matrix) -> Option<Matrix> {
        let before = self.0.cols();
        for j in 0..vectors.cols() {
            let new = Some(self.outside(&vectors.col(j).normalized()))
                .filter(|vector| vector.norm() > NEW)?;
            self.0 = Matrix::hstack(&[&self.0, &new.normalized()]);
        }
        Some(self.0.select_cols(before..self.0.cols()))
    }
}

struct Peeling {
    /// The images of whitened coordinates, and the adjoint of their left inverse.
    step: Matrix,
    back: Matrix,
    /// The complements of the subspace and of its image.
    removed: Span,
    unreached: Span,
    /// The part of the second that may meet the subspace.
    open: Matrix,
}

impl Peeling {
    fn new(edmd: &Edmd) -> Option<Self> {
        let (size, leak) = (edmd.rank(), edmd.leak());
        (size >= FEWEST
            && PER_CHANNEL * edmd.dictionary().coordinates() <= size
            && edmd.dictionary().delays().is_some())
        .then_some(())?;
        let step = Matrix::vstack(&[&edmd.step(), &leak]);
        let (image, rest) = step.span_and_complement();
        let inverse = image.adjoint_times(&step).solve(&Matrix::identity(size));
        (inverse.norm() * step.norm() < CONDITION).then_some(())?;
        let (back, removed) = (&image * &inverse.adjoint(), Span(Matrix::zeros(size, 0)));
        Some(Self { step, back, removed, unreached: Span(rest.clone()), open: rest })
    }

    /// The sines that are not rounding, largest first, and their functions in the subspace.
    fn angles(&mut self) -> Option<(Vec<f64>, Matrix)> {
        let within = self.removed.outside(&self.open.select_rows(0..self.step.cols()));
        let svd = within.svd().ok()?;
        let count = svd.values.iter().take_while(|&&sine| sine > ROUNDING).count();
        self.open = &self.open * &svd.v.select_cols(0..count);
        Some((svd.values[..count].to_vec(), svd.u.select_cols(0..count)))
    }

    /// The constraints that keep a function's image clear of the partners of these principal functions.
    fn backward(&self, functions: &Matrix) -> Option<Matrix> {
        let below = Matrix::zeros(self.step.rows() - functions.rows(), functions.cols());
        let partners = self.unreached.outside(&Matrix::vstack(&[functions, &below]));
        partners
            .col_norms()
            .iter()
            .all(|&size| size > NEW)
            .then(|| self.step.adjoint_times(&partners))
    }

    /// One round, with its widest sine; none if it is not one for this shortcut.
    fn round(&mut self, rule: Rule, clear: f64) -> Option<f64> {
        let (sines, functions) = self.angles()?;
        (*sines.last()? > clear).then_some(())?;
        let constraints = match rule {
            Rule::Widest => functions.col(0),
            Rule::Open => functions,
            Rule::BothWays => Matrix::hstack(&[&functions, &self.backward(&functions)?]),
        };
        let removed = self.removed.extend(&constraints)?;
        let unreached = self.unreached.extend(&(&self.back * &removed))?;
        self.open = Matrix::hstack(&[&self.open, &unreached]);
        Some(sines[0])
    }
}

/// What the rounds have done, in orthonormal dictionary coefficients.
pub(crate) struct Peeled {
    /// The widest sine of each round.
    pub sines: Vec<f64>,
    /// The directions that were removed, in their order, and a basis of what is left.
    pub removed: Matrix,
    pub basis: Matrix,
}

/// Runs rounds while each sine that is not rounding is above `clear`. A method that could take
/// rounding for an angle, by its `tolerance`, gets none.
pub(crate) fn peel(edmd: &Edmd, rule: Rule, tolerance: f64, clear: f64) -> Peeled {
    let kept = edmd.kept_basis();
    let peeled = |mut peeling: Peeling| {
        let (mut sines, mut count) = (Vec::new(), 0);
        while let Some(sine) = peeling.round(rule, clear.max(NEW)) {
            sines.push(sine);
            count = peeling.removed.0.cols();
        }
        let to_whitened = edmd.whiten(&edmd.scale(&kept));
        let constraints = to_whitened.adjoint_times(&peeling.removed.0.select_cols(0..count));
        let mut removed = Span(Matrix::zeros(edmd.rank(), 0));
        removed.extend(&constraints)?;
        let basis = &kept * &removed.0.span_and_complement().1;
        Some(Peeled { sines, removed: &kept * &removed.0, basis })
    };
    let untouched =
        || Peeled { sines: Vec::new(), removed: kept.select_cols(0..0), basis: kept.clone() };
    (tolerance > ROUNDING)
        .then(|| Peeling::new(edmd))
        .flatten()
        .and_then(peeled)
        .unwrap_or_else(untouched)
}

#[cfg(test)]
mod tests {
    use crate::{RfbSequence, rfb, ssd, tssd};
    use koopman_core::{Dictionary, Edmd, Matrix, Operator, SnapshotFactor, Snapshots};

    fn same(quick: Operator, plain: Operator, size: usize) {
        assert_eq!(quick.spectrum().unwrap().eigenpairs().len(), size);
        assert!((&quick.matrix() - &plain.matrix()).norm() < 1e-6);
    }

    #[test]
    fn the_shortcut_ends_in_the_same_subspaces() {
        // The first two channels are an exact oscillation, and the third is noise.
        let value = |k: usize, j: usize| {
            [(0.4 * k as f64).cos(), (0.4 * k as f64).sin(), ((k * k) as f64).sin()][j]
        };
        let dictionary = Dictionary::builder(3).delays(70).build().unwrap();
        let record = Snapshots::trajectory(Matrix::from_fn(1500, 3, value));
        let edmd = Edmd::new(&SnapshotFactor::new(&dictionary, &record).unwrap()).unwrap();
        let peeled = super::peel(&edmd, super::Rule::Open, 1.0, 0.0);
        assert_eq!((peeled.sines.len(), peeled.basis.cols()), (70, 3));
        same(
            ssd(&edmd, 1e-8).unwrap(),
            crate::ssd::from(&edmd, 1e-8, edmd.kept_basis()).unwrap(),
            3,
        );
        same(
            tssd(&edmd, 1e-4).unwrap(),
            crate::tssd::from(&edmd, 1e-4, edmd.kept_basis()).unwrap(),
            3,
        );
        same(rfb(&edmd, 1e-4).unwrap(), RfbSequence::plain(&edmd).at(1e-4).unwrap(), 3);
    }
}
