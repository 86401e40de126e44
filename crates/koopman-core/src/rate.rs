//! What is known of an eigenvalue's rate log λ, beside its value.

use serde::{Deserialize, Serialize};

/// What keeps up a mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// A line whose growth cannot be told from none.
    Sustained,
    /// A free decay or growth.
    Transient,
    /// A damped mode that unmeasured noise keeps up.
    Driven,
}

impl Kind {
    /// A growth within this many standard errors of zero is none.
    const ERRORS: f64 = 3.0;

    /// The kind of a mode that no noise drives, from the real part of its rate.
    pub fn of_free(growth: f64, error: f64) -> Self {
        if growth.abs() <= Self::ERRORS * error { Self::Sustained } else { Self::Transient }
    }

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sustained => "sustained",
            Self::Transient => "transient",
            Self::Driven => "driven",
        }
    }
}

/// The standard errors of the two parts of log λ, for one step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RateError {
    /// That of the real part.
    pub growth: f64,
    /// That of the imaginary part, in radians. It is 0 for an eigenvalue that is held real.
    pub angle: f64,
}

impl RateError {
    /// The errors of the real and the imaginary part.
    pub fn new(growth: f64, angle: f64) -> Self {
        Self { growth, angle }
    }

    /// The root mean square distance from the true rate.
    pub fn total(self) -> f64 {
        self.growth.hypot(self.angle)
    }

    /// The errors of these and of other, independent causes together.
    pub fn and(self, other: Self) -> Self {
        Self::new(self.growth.hypot(other.growth), self.angle.hypot(other.angle))
    }

    /// Both times a factor.
    pub fn scaled(self, factor: f64) -> Self {
        Self::new(self.growth * factor, self.angle * factor)
    }

    /// The errors with no part that is free to vary below `least`.
    pub fn at_least(self, least: f64) -> Self {
        Self::new(
            self.growth.max(least),
            if self.angle == 0.0 { 0.0 } else { self.angle.max(least) },
        )
    }
}
