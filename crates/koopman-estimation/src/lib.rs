//! What every method of finding eigenvalues shares.
//!
//! A method returns an [`Estimate`] for each eigenvalue, and [`Estimate::assess`] alone turns that into
//! a status. The solvers and the statistical tests that the methods use are here too, one of each.
//!
//! ```
//! use koopman_core::{C64, RateError, Status};
//! use koopman_estimation::Estimate;
//!
//! let mut estimate = Estimate::new(C64::new(-0.01, 0.5), RateError::new(0.003, 0.004), "a line");
//! assert_eq!(estimate.assess().status, Status::Approximate);
//! estimate.widen(0.02, "with the order of the model");
//! assert_eq!(estimate.assess().status, Status::Unverified);
//! ```

mod distributions;
mod estimate;
mod jackknife;
mod limits;
mod local_linear_trend;
mod newton;
mod objection;
mod rates;
mod whittaker;

pub use distributions::{
    CERTAIN, Confidence, LIKELY, OVERWHELMING, SURE, normal_threshold, scrambled_sign,
};
pub use estimate::{Estimate, trusted_share};
pub use jackknife::{beyond_scatter, jackknife};
pub use koopman_linalg::{FEWEST_STEPS, LeastSquares, levenberg_marquardt};
pub use limits::*;
pub use local_linear_trend::{LocalLinearTrend, Reading, Series, State};
pub use newton::{DIFFERENCE, Newton, Root, central_differences};
pub use objection::Objection;
pub use rates::{isotropic_error, log_distance, nearest};
pub use whittaker::smoothest;
