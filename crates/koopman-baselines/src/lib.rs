//! The methods that Filtered EDMD is compared with, for real and complex data.
//!
//! Each starts from an [`Edmd`] fit, and so from the snapshot factor alone, and gives an
//! [`Operator`], as Filtered EDMD does.
//!
//! | Function | Method | Source |
//! |---|---|---|
//! | [`ssd`] | Symmetric subspace decomposition | Haseli and Cortés, 2022 |
//! | [`tssd`] | Its tunable form | Haseli and Cortés, 2023 |
//! | [`rfb`], [`RfbSequence`] | Recursive forward-backward EDMD | Haseli and Cortés, 2025 |
//! | [`resdmd`], [`pseudospectrum`] | Residual DMD | Colbrook and Townsend, 2024 |
//! | [`mpedmd`] | Measure-preserving EDMD | Colbrook, 2023 |
//! | [`tls`] | Total least squares | Hemati, Rowley, Deem and Cattafesta, 2017 |
//! | [`fb`] | Forward-backward DMD | Dawson, Hemati, Williams and Rowley, 2016 |
//! | [`principal_angles`] | The distance of a dictionary from invariance | |
//!
//! ```
//! use koopman_core::{Dictionary, Edmd, Matrix, SnapshotFactor, Snapshots};
//!
//! // Under x → x/2, x is an eigenfunction and sin 3x is not.
//! let states = Matrix::from_fn(30, 1, |i, _| (i as f64).cos());
//! let pairs = Snapshots::pairs(states.clone(), states.scaled(0.5))?;
//! let dictionary = Dictionary::builder(1).formula("x1")?.formula("sin(3*x1)")?.build()?;
//! let edmd = Edmd::new(&SnapshotFactor::new(&dictionary, &pairs)?)?;
//! let values = koopman_baselines::tssd(&edmd, 1e-4)?.spectrum()?.values();
//! assert!(values.len() == 1 && (values[0] - 0.5).norm() < 1e-12);
//! # Ok::<(), koopman_core::Error>(())
//! ```

mod angles;
mod debiased;
mod measure_preserving;
mod peeling;
mod residual;
mod rfb;
mod ssd;
mod subspace;
mod tssd;

pub use angles::{PrincipalAngles, principal_angles};
pub use debiased::{fb, tls};
pub use measure_preserving::mpedmd;
pub use residual::{pseudospectrum, resdmd};
pub use rfb::{RfbSequence, rfb};
pub use ssd::ssd;
pub use tssd::tssd;

#[cfg(doc)]
use koopman_core::{Edmd, Operator};
