//! How far an eigenvalue can be believed, and why.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The kind of evidence for an eigenvalue. All but the last are trusted; none is a proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// A Koopman eigenpair on the sampled region, to rounding.
    Exact,
    /// Found again by an independent route. Its eigenfunction may hold only near an equilibrium.
    Confirmed,
    /// An eigenpair up to the noise in the data.
    Approximate,
    /// None of these.
    Unverified,
}

impl Status {
    /// Whether the eigenvalue is one to believe.
    pub fn is_trusted(self) -> bool {
        self != Self::Unverified
    }

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Confirmed => "confirmed",
            Self::Approximate => "approximate",
            Self::Unverified => "unverified",
        }
    }
}

/// A status with its reason, in words and in numbers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evidence {
    /// The verdict.
    pub status: Status,
    /// The reason for it.
    pub reason: String,
    /// The measurements that it rests on, by name.
    pub figures: BTreeMap<String, f64>,
}

impl Evidence {
    /// A verdict with its reason.
    pub fn new(status: Status, reason: impl Into<String>) -> Self {
        Self { status, reason: reason.into(), figures: BTreeMap::new() }
    }

    /// Adds a measurement, unless it is not finite.
    pub fn with(mut self, name: &str, value: f64) -> Self {
        if value.is_finite() {
            self.figures.insert(name.to_owned(), value);
        }
        self
    }
}
