//! From snapshots to a Koopman model, through one small triangular factor.
//!
//! Write P and Q for the values of a [`Dictionary`] at the first and the second state of each
//! pair of [`Snapshots`], a sample to a row. The [`SnapshotFactor`] is the triangular factor of
//! \[P Q\]. Its column blocks have the same inner products as P and Q, so [`Edmd`], every
//! [`Operator`] and its [`Spectrum`] come from it alone, in memory that does not depend on the
//! number of samples.
//!
//! Matrices act on coefficient vectors: if Kv = λv, the eigenfunction is gᵀv.
//!
//! ```
//! use koopman_core::{Dictionary, Edmd, Matrix, SnapshotFactor, Snapshots};
//!
//! // x → 0.9x has the eigenfunctions xᵏ, with the eigenvalues 0.9ᵏ.
//! let states = Matrix::from_fn(20, 1, |i, _| (i as f64).sin());
//! let pairs = Snapshots::pairs(states.clone(), states.scaled(0.9))?;
//! let factor = SnapshotFactor::new(&Dictionary::monomials(1, 2)?, &pairs)?;
//! let spectrum = Edmd::new(&factor)?.operator().spectrum()?;
//! for expected in [1.0, 0.9, 0.81] {
//!     assert!(spectrum.values().iter().any(|value| (value - expected).norm() < 1e-12));
//! }
//! # Ok::<(), koopman_core::Error>(())
//! ```

mod compression;
mod dictionary;
mod edmd;
mod error;
mod evidence;
mod factor;
mod field;
mod formula;
mod known;
mod memory;
mod message;
mod model;
mod notice;
mod operator;
mod rate;
mod region;
mod saved;
mod shape;
mod snapshots;
mod spectrum;
mod whitener;

pub use compression::{Components, Compression};
pub use dictionary::{Dictionary, DictionaryBuilder, Family, Observables};
pub use edmd::{Edmd, EdmdPairs};
pub use error::{Error, Result};
pub use evidence::{Evidence, Status};
pub use factor::{FactorBuilder, SnapshotFactor};
pub use field::{Axis, Field};
pub use known::KnownPair;
pub use koopman_linalg::{C64, Matrix, RankPolicy};
pub use message::{Message, Setting, Wording};
pub use model::{Clock, Forecast, Interval, LiftedModel, Model, StateSpace, TimeScale, TimeUnit};
pub use notice::Notice;
pub use operator::Operator;
pub use rate::{Kind, RateError};
pub use region::Region;
pub use snapshots::Snapshots;
pub use spectrum::{Eigenpair, Spectrum};

/// What the workspace's other crates build models from. It is no part of the released interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::dictionary::monomials;
    pub use crate::edmd::StretchFit;
    pub use crate::model::{
        Autoregression, Dynamics, Harmonic, InnovationsForm, LatticePoint, Line, Narx, NormalForm,
        Orbit, Oscillation, Program, RECENT_ROWS, RateTerm, Simulate, States, Term, Terms,
        Wandering, WanderingLine, Waves, delayed,
    };
    pub use crate::shape::{Membership, ShapeErrors};
    pub use crate::snapshots::lagged;
    pub use crate::whitener::{Whitener, stretches};
}
