//! The lines, free decays and noise-driven modes of a measured record, with standard errors.
//!
//! A record is taken as a constant, plus a sum of exponentials, plus stationary noise of unknown
//! colour. The exponentials are fitted by maximum likelihood. Modes that the noise keeps up are then
//! found in what they leave. Where a line wanders or a blow restarts it, other models compete.
//! Nothing is tuned, and one rule decides trust: a standard error below
//! 2% of the rate |log λ|, or 5% for a driven mode. This is not the method of Filtered EDMD.
//!
//! ```
//! use koopman_core::{Clock, Kind, Matrix, Snapshots};
//! use koopman_records::Findings;
//!
//! // A ringdown, under a rough stand-in for noise.
//! let noise = |t: f64| 0.05 * ((t * t * 2f64.sqrt()).fract() - 0.5);
//! let value = |t: f64| (-0.02 * t).exp() * (0.4 * t).cos() + noise(t);
//! let record = Snapshots::trajectory(Matrix::from_fn(500, 1, |k, _| value(k as f64)));
//! let findings = Findings::new(&record)?;
//! let mode = &findings.modes()[0];
//! assert!(mode.is_trusted() && mode.kind() == Kind::Transient);
//! assert!((mode.rate().im - 0.4).abs() < 4.0 * mode.error().angle);
//! let future = findings.model(50, Clock::default())?.forecast(10)?;
//! # Ok::<(), koopman_core::Error>(())
//! ```

mod autoregression;
mod backbone;
mod bridges;
mod burg;
mod change;
mod driven;
mod end;
mod families;
mod findings;
mod held;
mod lagged;
mod lines;
mod long;
mod mode;
mod model;
mod notes;
mod oscillator;
mod outliers;
mod peaks;
mod periodogram;
mod portrait;
mod prior;
mod record;
mod scatter;
mod signal;
mod spectrogram;
mod tapers;
mod tasks;
mod timing;
mod tracker;
mod transform;
mod uneven;
mod wave;
mod weighting;
mod windows;

pub use change::{Event, TrackPoint};
pub use findings::Findings;
pub use long::{Guide, Stream, Tally};
pub use mode::Mode;
pub use oscillator::{BackbonePoint, Coefficient, Oscillator};
#[doc(hidden)]
pub use peaks::peak_waves;
#[doc(hidden)]
pub use portrait::{Changes, Fold, Portrait, Powers, Trace};
#[doc(hidden)]
pub use prior::Prior;
pub use tracker::Tracker;
