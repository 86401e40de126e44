//! Which eigenvalues to believe.
//!
//! One principle runs through every test: an eigenvalue is trusted when the data bounds its
//! error to a small share of its own rate |log λ|, so that no unit of time or state matters.
//! There are four ways to such a bound:
//!
//! | Way | Status | Where |
//! |---|---|---|
//! | The eigenfunction holds on all the samples: residual times condition number | `exact`, `approximate` | [`exact_pairs`], [`approximate_pairs`] |
//! | Its residual is noise, which averages out: a standard error, from stretches and from movement | `approximate` | [`approximate_pairs`] |
//! | A separate fit of the map has a fixed point whose multipliers give the eigenvalue again | `confirmed`, `approximate` | [`MapFit`] |
//! | In a record with delays, the eigenvalue is sharp and stays put when noise is added | `approximate` | [`judge_record`] |
//!
//! ```
//! use koopman_core::{Dictionary, Edmd, Matrix, SnapshotFactor, Snapshots};
//!
//! // x → 0.9x has the eigenfunctions 1, x and x².
//! let states = Matrix::from_fn(20, 1, |i, _| (i as f64).sin());
//! let pairs = Snapshots::pairs(states.clone(), states.scaled(0.9))?;
//! let edmd = Edmd::new(&SnapshotFactor::new(&Dictionary::monomials(1, 2)?, &pairs)?)?;
//! assert_eq!(koopman_evidence::exact_pairs(&edmd)?.len(), 3);
//! # Ok::<(), koopman_core::Error>(())
//! ```

mod approximate;
mod attractors;
mod confirm;
mod cycle;
mod eigenfunctions;
mod equilibrium;
mod exact;
mod fitted_map;
mod labels;
mod lattice;
mod local;
mod map_fit;
mod metastable;
mod noisy;
mod polynomial_map;
mod record;
mod reset_test;
mod rounding;
mod sigma_points;
mod suited;
mod verdicts;

pub use approximate::{Approximate, approximate_pairs};
pub use equilibrium::Equilibrium;
pub use exact::{constant_pair, exact_pairs};
pub use labels::{Generator, label};
pub use map_fit::MapFit;
pub use record::{horizon, judge_record, record_reference};
pub use rounding::rounding_noise;
pub use verdicts::{explain_rest, transfer};

/// What the workspace's analysis is built from. It is no part of the released interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::approximate::close_pairs;
    pub use crate::attractors::PhaseSpace;
    pub use crate::confirm::{Terms, complete};
    pub use crate::eigenfunctions::sharpened;
    pub use crate::lattice::exponents;
    pub use crate::metastable::Metastable;
    pub use crate::noisy::{Noisy, window::Window};
    pub use crate::record::judge_delays;
    pub use crate::suited::{Look, Motion};
}
