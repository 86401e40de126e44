//! Eigenvalues with their eigenfunctions, modes, energies and evidence.

use crate::shape::{Membership, ShapeErrors};
use crate::{C64, Edmd, Evidence, Kind, KnownPair, Matrix, RateError, Region, Status};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// Keeps the modes finite where eigenfunctions are nearly dependent, and changes no other.
const RIDGE: f64 = 1e-10;
/// A signal that varies by less than this share of its size is constant.
const CONSTANT: f64 = 1e-13;

/// One eigenvalue of an operator, and what is known of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Eigenpair {
    /// The eigenvalue λ for one step.
    pub value: C64,
    /// ‖Qv − λPv‖ / ‖Pv‖, the relative error of the eigenfunction over one step.
    pub residual: f64,
    /// The squared correlation of the eigenfunction with the state, averaged over its variables.
    pub energy: f64,
    /// The norm of the mode for an eigenfunction of RMS 1. In real data an oscillation counts
    /// with its conjugate, so A·cos ωt has amplitude A. A record's transient has its size at its start.
    pub amplitude: f64,
    /// 1 for an eigenfunction; k for a generalized one that only (K − λ)ᵏ sends to zero.
    pub order: usize,
    /// How far to believe it.
    pub evidence: Evidence,
    /// Its place in a lattice of eigenvalues, such as "2α₊ + α₋" or "3rd harmonic".
    pub label: Option<String>,
    /// What keeps it up, for a mode of a record or one that noise drives.
    #[serde(default)]
    pub kind: Option<Kind>,
    /// Its standard errors. Models of the first formats may have only a figure in their evidence.
    #[serde(default)]
    error: Option<RateError>,
    /// The number of the equilibrium whose multipliers give it, if some do.
    #[doc(hidden)]
    #[serde(default)]
    pub lattice: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    region: Option<Region>,
    /// The standard error of the amplitude, for a mode of a record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub amplitude_error: Option<f64>,
    /// The errors of that mode, in the model's coordinates.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shape_errors: Option<ShapeErrors>,
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub family: Option<Membership>,
    /// Whether the user gave its frequency.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_given: bool,
}

impl Eigenpair {
    /// An eigenvalue of which nothing else is known yet.
    #[doc(hidden)]
    pub fn untested(value: C64) -> Self {
        Self {
            // Adding 0 turns −0 into +0, which gives −1 a positive frequency.
            value: value + C64::ZERO,
            residual: 0.0,
            energy: 0.0,
            amplitude: 0.0,
            order: 1,
            evidence: Evidence::new(Status::Unverified, "not tested"),
            label: None,
            kind: None,
            error: None,
            lattice: None,
            region: None,
            amplitude_error: None,
            shape_errors: None,
            family: None,
            is_given: false,
        }
    }

    /// Sets its evidence, with the standard errors that it rests on.
    #[doc(hidden)]
    pub fn judge(&mut self, evidence: Evidence, error: Option<RateError>) {
        (self.evidence, self.error) = (evidence, error);
    }

    /// Where its eigenfunction was found to hold, for one that belongs to an equilibrium or a limit cycle. Its
    /// residual is that of the samples there.
    pub fn region(&self) -> Option<&Region> {
        self.region.as_ref()
    }

    /// The standard errors of log λ. Only an unverified eigenvalue can be without them.
    pub fn error(&self) -> Option<RateError> {
        let figure = self.evidence.figures.get("uncertainty").copied();
        let both = |size: f64| RateError::new(size, if self.value.im == 0.0 { 0.0 } else { size });
        self.error.or_else(|| self.is_trusted().then(|| both(figure.unwrap_or(self.residual))))
    }

    /// The standard error of the real part of [`Self::rate`].
    pub fn growth_rate_error(&self, dt: f64) -> Option<f64> {
        self.error().map(|error| error.growth / dt)
    }

    /// The standard error of [`Self::frequency`].
    pub fn frequency_error(&self, dt: f64) -> Option<f64> {
        self.error().map(|error| error.angle / dt / TAU)
    }

    /// −Re s / |s| for s = log λ, if it oscillates.
    pub fn damping_ratio(&self) -> Option<f64> {
        let rate = self.value.ln();
        (rate.im != 0.0).then(|| 0.0 - rate.re / rate.norm())
    }

    /// Whether it is one to believe.
    pub fn is_trusted(&self) -> bool {
        self.evidence.status.is_trusted()
    }

    /// The continuous-time rate log λ / dt.
    pub fn rate(&self, dt: f64) -> C64 {
        self.value.ln() / dt
    }

    /// The signed frequency, in cycles per unit of time.
    pub fn frequency(&self, dt: f64) -> f64 {
        self.rate(dt).im / TAU
    }

    /// The period, if it oscillates.
    pub fn period(&self, dt: f64) -> Option<f64> {
        Some(self.frequency(dt).abs().recip()).filter(|period| period.is_finite())
    }
}

impl Eigenpair {
    /// The eigenvalues of an operator, with the residuals of their eigenfunctions.
    pub(crate) fn of_operator(values: &[C64], residuals: &[f64]) -> Vec<Self> {
        let pair = |(&value, &residual)| Self { residual, ..Self::untested(value) };
        values.iter().zip(residuals).map(pair).collect()
    }

    pub(crate) fn of_known(pair: &KnownPair) -> Self {
        let KnownPair { value, order, residual, kind, error, lattice, .. } = *pair;
        let (evidence, region) = (pair.evidence.clone(), pair.region.clone());
        Self { order, residual, evidence, kind, error, lattice, region, ..Self::untested(value) }
    }
}

/// The nonzero eigenvalues of an operator, by falling energy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spectrum {
    eigenpairs: Vec<Eigenpair>,
    coefficients: Matrix,
    modes: Matrix,
    real: bool,
}

/// The squared correlation of each function with the state.
fn energies(edmd: &Edmd, functions: &Matrix) -> Vec<f64> {
    let [one, state, _] = edmd.signals();
    let (one, top) = (one.normalized(), || 0..edmd.rank());
    let centered = state.project_out(&one);
    let spread: Vec<f64> = centered
        .col_norms()
        .iter()
        .zip(state.col_norms())
        .map(|(&s, size)| if s > CONSTANT * size { s } else { 0.0 })
        .collect();
    // Variables count alike, whatever their units; principal components count by their variance.
    let weights: Vec<f64> = match edmd.dictionary().compression() {
        Some(_) => vec![centered.norm().recip(); spread.len()],
        None => {
            let varying = spread.iter().filter(|&&s| s > 0.0).count() as f64;
            spread
                .iter()
                .map(|&s| if s > 0.0 { (s * varying.sqrt()).recip() } else { 0.0 })
                .collect()
        }
    };
    let overlaps =
        (&centered.scale_cols(&weights).select_rows(top()).adjoint() * functions).col_norms();
    let means = (&one.select_rows(top()).adjoint() * functions).col_norms();
    let energy = |(overlap, mean): (&f64, f64)| {
        let variance = 1.0 - mean * mean;
        if variance > 1e-12 && overlap.is_finite() {
            (overlap * overlap / variance).min(1.0)
        } else {
            0.0
        }
    };
    overlaps.iter().zip(means).map(energy).collect()
}

/// The least-squares expansion of the state in the functions, a row for each function.
fn expansion(edmd: &Edmd, functions: &Matrix, inverse: Option<&Matrix>) -> Matrix {
    let state = edmd.signals()[1].select_rows(0..edmd.rank());
    let state = state.select_cols(0..edmd.dictionary().channels());
    if let Some(inverse) = inverse.filter(|inverse| inverse.norm() * RIDGE < 1.0) {
        return inverse * &state;
    }
    let (k, variables) = (functions.cols(), state.cols());
    let ridge = Matrix::from_fn(k, k + variables, |i, j| if i == j { RIDGE } else { 0.0 });
    let r = Matrix::vstack(&[&Matrix::hstack(&[functions, &state]), &ridge])
        .triangle()
        .select_rows(0..k);
    r.select_cols(0..k).solve_upper(&r.select_cols(k..k + variables))
}

impl Spectrum {
    /// `functions` are whitened and of unit norm; `inverse` is their inverse, if it is at hand.
    pub(crate) fn new(
        edmd: &Edmd,
        candidates: Vec<Eigenpair>,
        functions: &Matrix,
        inverse: Option<&Matrix>,
    ) -> Self {
        let (real, root_weight) = (!edmd.scaled_q().is_complex(), edmd.root_weight());
        let scaled = edmd.unwhiten(functions);
        // The phase of an eigenfunction is fixed by making its largest coefficient positive.
        let phase = |j: usize| {
            let largest = (0..scaled.rows())
                .map(|i| scaled.get(i, j))
                .max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()));
            largest.filter(|z| z.norm() > 0.0).map_or(C64::from(1.0), |z| z.conj() / z.norm())
                * root_weight
        };
        let phases: Vec<C64> = (0..scaled.cols()).map(phase).collect();
        let modes = expansion(edmd, functions, inverse)
            .transpose()
            .rotate_cols(&phases.iter().map(C64::inv).collect::<Vec<_>>());
        let finite = |x: f64| if x.is_finite() { x } else { f64::MAX };
        let describe = |((pair, energy), size): ((Eigenpair, f64), f64)| Eigenpair {
            residual: finite(pair.residual),
            energy,
            amplitude: finite(if real && pair.value.im != 0.0 { 2.0 * size } else { size }),
            ..pair
        };
        let pairs: Vec<Eigenpair> = candidates
            .into_iter()
            .zip(energies(edmd, functions))
            .zip(modes.col_norms())
            .map(describe)
            .collect();
        Self::sorted(pairs, &edmd.unscale(&scaled.rotate_cols(&phases)), &modes, real)
    }

    /// The spectrum of these pairs of a fit.
    #[doc(hidden)]
    pub fn of_pairs(edmd: &Edmd, pairs: &[KnownPair]) -> Self {
        let none = Matrix::zeros(edmd.rank(), 0);
        let vectors: Vec<&Matrix> =
            std::iter::once(&none).chain(pairs.iter().map(|pair| &pair.vector)).collect();
        let candidates = pairs.iter().map(Eigenpair::of_known).collect();
        Self::new(edmd, candidates, &Matrix::hstack(&vectors).normalized(), None)
    }

    /// Its pairs, with their functions in the whitened coordinates of its fit.
    #[doc(hidden)]
    pub fn to_pairs(&self, edmd: &Edmd) -> Vec<KnownPair> {
        let vectors = edmd.whiten(&edmd.scale(&self.coefficients)).normalized();
        let known = |(j, pair): (usize, &Eigenpair)| {
            let (vector, evidence) = (vectors.col(j).narrowed(), pair.evidence.clone());
            let mut known = KnownPair::new(pair.value, vector, pair.order, pair.residual, evidence);
            (known.error, known.kind, known.lattice) = (pair.error, pair.kind, pair.lattice);
            KnownPair { region: pair.region.clone(), ..known }
        };
        self.eigenpairs.iter().enumerate().map(known).collect()
    }

    /// The spectrum of these eigenpairs, with a column of `coefficients` and of `modes` for each.
    #[doc(hidden)]
    pub fn sorted(
        pairs: Vec<Eigenpair>,
        coefficients: &Matrix,
        modes: &Matrix,
        real: bool,
    ) -> Self {
        // Energies are compared in single precision, so that conjugates stay side by side.
        let key =
            |&j: &usize| (-(pairs[j].energy as f32), -pairs[j].value.norm(), -pairs[j].value.im);
        let mut order: Vec<usize> = (0..pairs.len()).collect();
        order.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        Self {
            eigenpairs: order.iter().map(|&j| pairs[j].clone()).collect(),
            coefficients: coefficients.select_cols(order.iter().copied()),
            modes: modes.select_cols(order),
            real,
        }
    }

    /// The eigenpairs, conjugates and repeats included.
    pub fn eigenpairs(&self) -> &[Eigenpair] {
        &self.eigenpairs
    }

    /// The eigenpairs, for setting their evidence and labels.
    pub fn eigenpairs_mut(&mut self) -> &mut [Eigenpair] {
        &mut self.eigenpairs
    }

    /// Those to believe.
    pub fn trusted(&self) -> impl Iterator<Item = &Eigenpair> {
        self.eigenpairs.iter().filter(|pair| pair.is_trusted())
    }

    /// The eigenvalues alone.
    pub fn values(&self) -> Vec<C64> {
        self.eigenpairs.iter().map(|pair| pair.value).collect()
    }

    /// The dictionary coefficients of the eigenfunctions, a column each, scaled to RMS 1.
    pub fn coefficients(&self) -> &Matrix {
        &self.coefficients
    }

    /// Whether the data and the dictionary are real, so that eigenvalues come with conjugates.
    pub fn is_real(&self) -> bool {
        self.real
    }

    /// The modes in the coordinates of any compression, a column each.
    pub fn modes(&self) -> &Matrix {
        &self.modes
    }
}
