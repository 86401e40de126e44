//! The poles of a plant from a record of its inputs and outputs, with standard errors.
//!
//! A subspace method gives a first linear model of each order, and the likelihood of its one-step
//! predictions refines it. That holds in closed loop too. Where the predictions leave something
//! nonlinear, a polynomial recurrence is chosen by its free run on rows that are held out.
//!
//! ```
//! use koopman_core::{Matrix, Snapshots};
//! use koopman_plants::{Findings, Wishes};
//!
//! // x → 0.8x + u, under an input with no pattern.
//! let inputs = Matrix::from_fn(300, 1, |k, _| ((k * k) as f64).sin());
//! let mut x = 0.0;
//! let outputs = Matrix::from_fn(300, 1, |k, _| {
//!     let next = 0.8 * x + inputs.get(k, 0).re;
//!     std::mem::replace(&mut x, next)
//! });
//! let record = Snapshots::trajectory(outputs).with_inputs(inputs)?;
//! let found = Findings::new(&record, &["u".to_owned()], Wishes::default())?;
//! assert!((found.spectrum().trusted().next().unwrap().value - 0.8).norm() < 1e-12);
//! # Ok::<(), koopman_core::Error>(())
//! ```

mod dead_time;
mod excitation;
mod faults;
mod feedback;
mod findings;
mod force_window;
mod free_run;
mod linear;
mod measured;
mod narx;
mod order;
mod poles;
mod prediction_error;
mod response;
mod runs;
mod scaling;
mod steiglitz_mcbride;
mod subspace;
mod transient;

pub use excitation::{check_inputs, check_observables};
pub use findings::Findings;
#[doc(hidden)]
pub use findings::HeldOut;
#[doc(hidden)]
pub use measured::Measured;
pub use narx::Wishes;
#[doc(hidden)]
pub use response::Response;
