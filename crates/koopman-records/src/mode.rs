//! One eigenvalue of a record.

use koopman_core::internal::{Line, Membership, ShapeErrors};
use koopman_core::{C64, Evidence, Kind, Matrix, RateError};
use koopman_estimation::{Confidence, Estimate, LIFE, Objection};
use std::sync::OnceLock;

/// Noise alone can hide a change in size by this factor over a record. A larger one that only the
/// sensitivity covers is a decay or a growth, however ill its rate is known.
pub(crate) const STEADY: f64 = 2.0;

/// A line, a free decay or growth, or a driven mode. In a real record, it stands for its
/// conjugate too.
#[derive(Clone, Debug)]
pub struct Mode {
    pub(crate) estimate: Estimate,
    /// Its size in each channel: at the start, or as the RMS if it is driven.
    pub(crate) shape: Vec<C64>,
    pub(crate) shape_errors: Option<ShapeErrors>,
    /// The factors by which its tests have raised the errors that the likelihood's curvature gives its rate.
    pub(crate) inflation: RateError,
    pub(crate) family: Option<Membership>,
    /// Whether the user gave its frequency.
    pub(crate) is_given: bool,
    /// Its share of the channels' variance, without its conjugate's.
    pub(crate) energy: f64,
    pub(crate) paired: bool,
    /// Whether it is one of the lines that make up the record, and not a candidate that was dropped.
    pub(crate) is_fitted: bool,
    /// Whether it has not failed the test of steadiness.
    pub(crate) is_steady: bool,
    /// The number of the nonlinear oscillator's equilibrium or cycle that it belongs to, if it does.
    pub(crate) lattice: Option<usize>,
    /// The verdict on the estimate, which is given last.
    evidence: OnceLock<Evidence>,
}

impl Mode {
    pub(crate) fn new(estimate: Estimate, shape: Vec<C64>, energy: f64, paired: bool) -> Self {
        let is_fitted = estimate.kind != Some(Kind::Driven);
        Self {
            estimate,
            shape,
            shape_errors: None,
            inflation: RateError::new(1.0, 1.0),
            family: None,
            is_given: false,
            energy,
            paired,
            is_fitted,
            is_steady: true,
            lattice: None,
            evidence: OnceLock::new(),
        }
    }

    /// log λ for one step.
    pub fn rate(&self) -> C64 {
        self.estimate.rate
    }

    /// The standard errors of the rate.
    pub fn error(&self) -> RateError {
        self.estimate.error()
    }

    /// What keeps it up.
    pub fn kind(&self) -> Kind {
        self.estimate.kind.unwrap_or(Kind::Transient)
    }

    /// How far to believe it, and why.
    pub fn evidence(&self) -> &Evidence {
        self.evidence.get_or_init(|| self.estimate.clone().with_parts().assess())
    }

    /// Whether it is one to believe.
    pub fn is_trusted(&self) -> bool {
        self.estimate.is_trusted()
    }

    pub(crate) fn is_driven(&self) -> bool {
        self.kind() == Kind::Driven
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.estimate.status() == koopman_core::Status::Exact
    }

    /// Whether it is trusted for an error that noise could enlarge.
    pub(crate) fn is_approximate(&self) -> bool {
        self.is_trusted() && !self.is_exact()
    }

    /// Whether it dies out or rises up within this duration, whatever its error.
    pub(crate) fn is_brief(&self, duration: f64) -> bool {
        self.rate().re.abs() * duration > LIFE
    }

    /// Whether it is still there after this duration.
    pub(crate) fn lasts(&self, duration: f64) -> bool {
        -self.rate().re * duration < LIFE
    }

    /// Whether chance could part it from another estimate of the same rate.
    pub(crate) fn agrees_with(&self, other: &Self, confidence: Confidence) -> bool {
        (self.rate() - other.rate()).norm()
            < confidence.reach(self.error().and(other.error()).total())
    }

    /// Sets whether a free mode is sustained or transient, in a record of this duration.
    pub(crate) fn classify(&mut self, duration: f64) {
        let Estimate { rate, scatter, .. } = self.estimate;
        let hidden = scatter.growth + STEADY.ln() / duration / 3.0;
        let kind = Kind::of_free(rate.re, self.error().growth.min(hidden));
        let is_transient = rate.im == 0.0 || self.is_brief(duration);
        self.estimate.kind = Some(if is_transient { Kind::Transient } else { kind });
    }

    pub(crate) fn is_trend(&self) -> bool {
        self.estimate.objections.contains(&Objection::Trend)
    }

    /// The rate at which it goes on after a record of this duration. A sustained line has no growth. A
    /// trend decays so slowly that, with the constant, it is a straight line.
    pub(crate) fn forecast_rate(&self, duration: f64) -> C64 {
        match self.kind() {
            _ if self.is_trend() => (-1e-3 / duration).into(),
            Kind::Sustained => C64::new(0.0, self.rate().im),
            _ => self.rate(),
        }
    }

    /// It and any conjugate, as lines of a forecast after a trajectory of this duration.
    pub(crate) fn lines(
        &self,
        duration: f64,
        amplitudes: Option<Vec<C64>>,
        sizes: Vec<f64>,
    ) -> Vec<Line> {
        let (rate, error) = (self.forecast_rate(duration), self.error().total());
        let line =
            Line { rate, error, doubt: (2.0 * error * duration).min(1.0), sizes, amplitudes };
        let conjugate = self.paired.then(|| line.conjugate());
        std::iter::once(line).chain(conjugate).collect()
    }

    /// The same mode, for this share of a step.
    pub(crate) fn for_step(&self, share: f64) -> Self {
        let estimate = self.estimate.for_step(share);
        let mut mode = Self { estimate, evidence: OnceLock::new(), ..self.clone() };
        let generators = mode.family.iter_mut().flat_map(|family| &mut family.generators);
        generators.flatten().for_each(|figure| *figure *= share);
        mode
    }

    /// Applies a linear map to its shape and to the errors of that. It is given what the map does to rows.
    pub(crate) fn map_shape(&mut self, map: impl Fn(&Matrix) -> Matrix) {
        let row = Matrix::from_complex(1, self.shape.len(), self.shape.clone());
        self.shape = map(&row).complex_values().into_owned();
        self.shape_errors = self.shape_errors.as_ref().map(|errors| errors.mapped(map));
    }

    /// Its variance over this many steps, summed over the channels, without its conjugate's.
    pub(crate) fn variance(&self, steps: f64) -> f64 {
        let mean = |exponent: C64| match exponent * steps {
            whole if whole.norm() < 1e-6 => C64::ONE,
            whole => (whole.exp() - 1.0) / whole,
        };
        let of_wave = match self.kind() {
            Kind::Transient => {
                mean((2.0 * self.rate().re).into()).re - mean(self.rate()).norm_sqr()
            }
            _ => 1.0,
        };
        of_wave * self.shape.iter().map(C64::norm_sqr).sum::<f64>()
    }

    /// Its share of the channels' variance, with its conjugate's.
    pub(crate) fn share(&self) -> f64 {
        self.energy * if self.paired { 2.0 } else { 1.0 }
    }

    /// The same, where the record that it was found in is this share of the whole variance.
    pub(crate) fn with_share_of(&self, share: f64) -> Self {
        Self { energy: self.energy * share.max(0.0), ..self.clone() }
    }

    /// Its size over all channels. In a real record, A·cos ωt has A.
    pub fn amplitude(&self) -> f64 {
        let size = self.shape.iter().map(C64::norm_sqr).sum::<f64>().sqrt();
        if self.paired { 2.0 * size } else { size }
    }

    /// The standard error of that size, where it is known.
    pub fn amplitude_error(&self) -> Option<f64> {
        let error = self.shape_errors.as_ref()?.of_norm(&self.shape);
        Some(if self.paired { 2.0 * error } else { error }).filter(|error| error.is_finite())
    }
}

pub(crate) fn count_trusted(modes: &[Mode]) -> usize {
    modes.iter().filter(|mode| mode.is_trusted()).count()
}

/// Lines that overlap share some of their variance. Their shares are scaled so that it counts once.
pub(crate) fn share_out(modes: &mut [Mode]) {
    let counts = |mode: &Mode| mode.is_fitted || mode.is_trusted();

    let sum: f64 = modes.iter().filter(|mode| counts(mode)).map(Mode::share).sum();
    modes.iter_mut().for_each(|mode| mode.energy /= sum.max(1.0));
}
