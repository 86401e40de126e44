//! One eigenvalue of a record, and the rule for trusting it.

use koopman_core::internal::trusted_share;
use koopman_core::{C64, Evidence, Kind, RateError, Status};

/// A line, a free decay or growth, or a driven mode. In a real record, it stands for its
/// conjugate too.
#[derive(Clone, Debug)]
pub struct Mode {
    pub(crate) rate: C64,
    pub(crate) errors: RateError,
    pub(crate) kind: Kind,
    pub(crate) evidence: Evidence,
    /// Its size in each channel: at the start, or as the RMS if it is driven.
    pub(crate) shape: Vec<C64>,
    /// Its share of the channels' variance, without its conjugate's.
    pub(crate) energy: f64,
    pub(crate) paired: bool,
}

impl Mode {
    /// log λ for one step.
    pub fn rate(&self) -> C64 {
        self.rate
    }

    /// The standard errors of the rate.
    pub fn error(&self) -> RateError {
        self.errors
    }

    /// What keeps it up.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// How far to believe it, and why.
    pub fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    /// Whether it is one to believe.
    pub fn is_trusted(&self) -> bool {
        self.evidence.status.is_trusted()
    }

    /// The same mode, for this share of a step.
    pub(crate) fn for_step(&self, share: f64) -> Self {
        let mut mode =
            Self { rate: self.rate * share, errors: self.errors.scaled(share), ..self.clone() };
        let figures = mode.evidence.figures.iter_mut();
        figures
            .filter(|(name, _)| *name != "entanglement")
            .for_each(|(_, figure)| *figure *= share);
        mode
    }

    /// Raises its errors to at least this.
    pub(crate) fn widen(&mut self, least: f64) {
        self.errors = self.errors.at_least(least);
        self.evidence.figures.insert("uncertainty".to_owned(), self.errors.total());
    }

    /// Withdraws any trust, for this reason.
    pub(crate) fn doubt(&mut self, reason: &str) {
        if self.is_trusted() {
            (self.evidence.status, self.evidence.reason) = (Status::Unverified, reason.to_owned());
        }
    }

    /// Its variance over this many steps, summed over the channels, without its conjugate's.
    pub(crate) fn variance(&self, steps: f64) -> f64 {
        let mean = |exponent: C64| match exponent * steps {
            whole if whole.norm() < 1e-6 => C64::ONE,
            whole => (whole.exp() - 1.0) / whole,
        };
        let of_wave = match self.kind {
            Kind::Transient => mean((2.0 * self.rate.re).into()).re - mean(self.rate).norm_sqr(),
            _ => 1.0,
        };
        of_wave * self.shape.iter().map(C64::norm_sqr).sum::<f64>()
    }

    /// Its size over all channels. In a real record, A·cos ωt has A.
    pub fn amplitude(&self) -> f64 {
        let size = self.shape.iter().map(C64::norm_sqr).sum::<f64>().sqrt();
        if self.paired { 2.0 * size } else { size }
    }
}

/// The one rule. `moves` tells whether the errors come from movement, and not from scatter.
pub(crate) fn verdict(rate: C64, errors: RateError, moves: bool, driven: bool) -> Evidence {
    let share = trusted_share(driven);
    let percent = 100.0 * share;
    if errors.total() < share * rate.norm() {
        let what = if driven { "a mode that noise keeps up" } else { "it stands out of the noise" };
        return Evidence::new(
            Status::Approximate,
            format!("{what}, with an error below {percent}% of its rate"),
        );
    }
    let cause = match (moves, driven) {
        (true, true) => "it moves with the size of the model",
        (true, false) => "it moves between the early and the late part of its life",
        (false, _) => "noise scatters it",
    };
    Evidence::new(Status::Unverified, format!("{cause} by more than {percent}% of its rate"))
}

pub(crate) fn count_trusted(modes: &[Mode]) -> usize {
    modes.iter().filter(|mode| mode.is_trusted()).count()
}
