//! The estimate of one eigenvalue, and the one rule for trusting it.
//!
//! With s = log λ, the error is σ = √(scatter² + sensitivity²). An estimate with no objection is trusted if
//!
//! ```text
//! σ < 2% · |s| · min(1, e·|λ|)
//! ```
//!
//! or 5% for a mode that noise drives. The last factor is 1 unless the mode is all but gone in one
//! step. Its rate is then large only for want of data.

use crate::Objection;
use koopman_core::{C64, Eigenpair, Evidence, Kind, KnownPair, Matrix, RateError, Status};
use std::collections::BTreeMap;

/// A bound from rounding below this makes an estimate exact. On a short arc every number fits with a
/// tiny residual, but the bound stayed above 1e-5 there. For the true pairs of the paper's polynomial
/// system it stays below 2e-7.
const EXACT: f64 = 1e-6;

/// The share of its rate that the error of a trusted eigenvalue is below. Noise that drives a mode
/// leaves it less certain, so more is allowed.
pub fn trusted_share(kind: Option<Kind>) -> f64 {
    if kind == Some(Kind::Driven) { 0.05 } else { 0.02 }
}

/// What a method knows of one eigenvalue.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// log λ for one step.
    pub rate: C64,
    /// The standard error that noise gives it, if the model is right.
    pub scatter: RateError,
    /// How far it moves, beyond that, when something changes that a true eigenvalue ignores.
    pub sensitivity: RateError,
    /// If the model holds at every sample to rounding, a bound on the relative error that rounding leaves.
    pub rounding: Option<f64>,
    /// Whether an independent route gives it again.
    pub is_confirmed: bool,
    /// What keeps it up, where that is known.
    pub kind: Option<Kind>,
    /// The tests that it has failed.
    pub objections: Vec<Objection>,
    /// What speaks for it, and what it is most sensitive to, in words.
    support: String,
    moves: &'static str,
    figures: BTreeMap<String, f64>,
}

impl Estimate {
    /// An estimate with its scatter. `support` is the reason that is given if it is trusted.
    pub fn new(rate: C64, scatter: RateError, support: impl Into<String>) -> Self {
        Self {
            rate,
            scatter,
            sensitivity: RateError::new(0.0, 0.0),
            rounding: None,
            is_confirmed: false,
            kind: None,
            objections: Vec::new(),
            support: support.into(),
            moves: "with the model",
            figures: BTreeMap::new(),
        }
    }

    /// The estimate of a value that holds at every sample, with a bound on its error from rounding.
    pub fn to_rounding(value: C64, bound: f64, support: &str) -> Self {
        let error = RateError::new(bound, if value.im == 0.0 { 0.0 } else { bound });
        Self { rounding: Some(bound), ..Self::new(value.ln(), error, support) }
    }

    /// The estimate of a value whose error is not known, for this reason.
    pub fn unbounded(value: C64, objection: Objection) -> Self {
        let unknown = RateError::new(f64::INFINITY, f64::INFINITY);
        Self { objections: vec![objection], ..Self::new(value.ln(), unknown, "") }
    }

    /// The estimate behind a trusted eigenvalue's evidence, to be assessed again with more that is known.
    pub fn behind(
        value: C64,
        evidence: &Evidence,
        error: Option<RateError>,
        kind: Option<Kind>,
    ) -> Self {
        Self {
            rounding: (evidence.status == Status::Exact).then_some(0.0),
            is_confirmed: evidence.status == Status::Confirmed,
            kind,
            figures: evidence.figures.clone(),
            ..Self::new(value.ln(), error.unwrap_or(RateError::new(0.0, 0.0)), &evidence.reason)
        }
    }

    /// The same, with a measurement to report beside it.
    pub fn with(mut self, name: &str, value: f64) -> Self {
        self.figures.extend(value.is_finite().then(|| (name.to_owned(), value)));
        self
    }

    /// Its whole error.
    pub fn error(&self) -> RateError {
        self.scatter.and(self.sensitivity)
    }

    /// Raises the sensitivity of each part that is free to vary to at least `shift`. `moves` says when it
    /// shifts so, as "with the size of the model".
    pub fn widen(&mut self, shift: f64, moves: &'static str) {
        let is_held_real = self.scatter.angle == 0.0;
        self.add_sensitivity(RateError::new(shift, if is_held_real { 0.0 } else { shift }), moves);
    }

    /// The same, with a shift for each part. Shifts under several changes count by the largest, as all
    /// are signs of one misfit.
    pub fn add_sensitivity(&mut self, shift: RateError, moves: &'static str) {
        if shift.total() > self.sensitivity.total() {
            self.moves = moves;
        }
        let RateError { growth, angle, .. } = self.sensitivity;
        self.sensitivity =
            RateError::new(growth.max(shift.growth.abs()), angle.max(shift.angle.abs()));
    }

    /// Its error as a share of the most that is trusted.
    pub fn doubt(&self) -> f64 {
        let lasting = (1.0 + self.rate.re).exp().min(1.0);
        self.error().total() / (trusted_share(self.kind) * self.rate.norm() * lasting)
    }

    /// The verdict.
    pub fn status(&self) -> Status {
        match self.objections.is_empty() {
            true if self.rounding.is_some_and(|bound| bound < EXACT) => Status::Exact,
            true if self.doubt() < 1.0 && self.is_confirmed => Status::Confirmed,
            true if self.doubt() < 1.0 => Status::Approximate,
            _ => Status::Unverified,
        }
    }

    /// Whether it is one to believe.
    pub fn is_trusted(&self) -> bool {
        self.status().is_trusted()
    }

    /// Adds an objection, unless there is already a reason not to trust it.
    pub fn object(&mut self, objection: Objection) {
        if self.is_trusted() {
            self.objections.push(objection);
        }
    }

    /// The verdict with its reason, in words and in numbers.
    pub fn assess(&self) -> Evidence {
        let (status, percent) = (self.status(), 100.0 * trusted_share(self.kind));
        let reason = match (status, self.objections.first()) {
            (_, Some(objection)) => objection.to_string(),
            (Status::Unverified, _) if self.sensitivity.total() > self.scatter.total() => {
                format!("it moves {} by more than {percent}% of its rate", self.moves)
            }
            (Status::Unverified, _) => {
                format!("noise scatters it by more than {percent}% of its rate")
            }
            _ => self.support.clone(),
        };
        let mut evidence = Evidence::new(status, reason);
        evidence.figures = self.figures.clone();
        evidence.with("uncertainty", self.error().total())
    }

    /// The same for a step that is this share of its own.
    pub fn for_step(&self, share: f64) -> Self {
        let [scatter, sensitivity] =
            [self.scatter, self.sensitivity].map(|error| error.scaled(share));
        Self { rate: self.rate * share, scatter, sensitivity, ..self.clone() }
    }

    /// The same, reporting the two parts of its error.
    pub fn with_parts(self) -> Self {
        let (scatter, movement) = (self.scatter.total(), self.sensitivity.total());
        self.with("scatter", scatter).with("movement", movement)
    }

    /// Gives an eigenpair its evidence, its error and its kind.
    pub fn judge(&self, pair: &mut Eigenpair) {
        pair.judge(self.assess(), Some(self.error()).filter(|error| error.total().is_finite()));
        pair.kind = self.kind;
    }

    /// The eigenpair with this value, whose function is to be set.
    pub fn eigenpair(&self, value: C64) -> Eigenpair {
        let mut pair = Eigenpair::untested(value);
        self.judge(&mut pair);
        pair
    }

    /// The pair with this value and function, for an operator to keep.
    pub fn known_pair(&self, value: C64, vector: Matrix, residual: f64) -> KnownPair {
        let mut pair = KnownPair::new(value, vector, 1, residual, self.assess());
        (pair.error, pair.kind) = (Some(self.error()), self.kind);
        pair
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn status(rate: C64, error: f64, change: impl Fn(&mut Estimate)) -> Status {
        let mut estimate = Estimate::new(rate, RateError::new(0.6 * error, 0.8 * error), "");
        change(&mut estimate);
        estimate.assess().status
    }

    #[test]
    fn the_rule_has_one_limit_for_each_kind() {
        let rate = C64::new(-0.3, 0.4);
        let driven = |estimate: &mut Estimate| estimate.kind = Some(Kind::Driven);
        assert_eq!(status(rate, 0.0099, |_| {}), Status::Approximate);
        assert_eq!(status(rate, 0.0101, |_| {}), Status::Unverified);
        assert_eq!(status(rate, 0.024, driven), Status::Approximate);
        assert_eq!(status(rate, 0.026, driven), Status::Unverified);
        assert_eq!(status(rate, f64::NAN, |_| {}), Status::Unverified);
        // Of the rate −3, only e⁻² counts.
        assert_eq!(status(C64::new(-3.0, 0.0), 0.009, |_| {}), Status::Unverified);
    }

    #[test]
    fn errors_add_in_quadrature_and_nothing_outranks_the_rule() {
        let rate = C64::I / 2.0;
        assert_eq!(status(rate, 0.008, |estimate| estimate.widen(0.004, "")), Status::Approximate);
        assert_eq!(status(rate, 0.008, |estimate| estimate.widen(0.005, "")), Status::Unverified);
        assert_eq!(status(rate, 0.02, |estimate| estimate.is_confirmed = true), Status::Unverified);
        let exact_but_overfitted = |estimate: &mut Estimate| {
            estimate.rounding = Some(1e-12);
            estimate.object(Objection::Overfitted);
        };
        assert_eq!(status(rate, 1e-12, exact_but_overfitted), Status::Unverified);
    }
}
