//! Filtered EDMD, after Chen, Mezić and Tang, *Beyond Invariant Dictionary: Data-Driven Koopman
//! Spectral Recovery with Filtered Extended Dynamic Mode Decomposition*.
//!
//! The forward-intersection [`Chain`] S₀ = G, Sⱼ₊₁ = Sⱼ ∩ KSⱼ keeps every Koopman eigenfunction
//! in the dictionary's span G and sheds the rest. A [`Projection`] onto a [`Level`] gives a
//! filtered operator. [`evidence`] says which of its eigenvalues to believe, and [`checks`]
//! measures the paper's theory on your own data.
//!
//! ```
//! use koopman_core::{Dictionary, Edmd, Matrix, RankPolicy, SnapshotFactor, Snapshots};
//! use koopman_pkoa::{Chain, Projector};
//!
//! // (x, y) → (0.9x, 0.5y + x²): four of the six quadratics span an invariant subspace.
//! let states = Matrix::from_fn(40, 2, |i, j| ((i * (j + 2)) as f64 + j as f64).sin());
//! let at = |i, j| states.get(i, j).re;
//! let next = Matrix::from_fn(40, 2, |i, j| [0.9 * at(i, 0), 0.5 * at(i, 1) + at(i, 0).powi(2)][j]);
//! let factor = SnapshotFactor::new(&Dictionary::monomials(2, 2)?, &Snapshots::pairs(states.clone(), next)?)?;
//! let chain = Chain::new(&Edmd::new(&factor)?, RankPolicy::Auto)?;
//! assert_eq!(chain.dimensions(), [6, 4]);
//! let spectrum = chain.level(1).operator(&Projector::Coordinate)?.spectrum()?;
//! assert_eq!(spectrum.trusted().count(), 4);
//! # Ok::<(), koopman_core::Error>(())
//! ```

mod chain;
pub mod checks;
mod projector;

pub use chain::{Chain, Level};
pub use koopman_evidence as evidence;
pub use projector::{Projection, Projector};
