//! The Koopman spectrum of a dynamical system from data, with a mark on the eigenvalues to believe.
//!
//! [`analyze`] does the whole job in one call, and makes every choice that [`Options`] leaves
//! open. The steps are there for more control: a [`Plan`] is chosen from the first rows, a
//! [`Survey`] is one pass over the data, and an [`Analysis`] is one method applied to it.
//!
//! ```
//! use koopman::{Matrix, Options, Snapshots, analyze};
//!
//! let record = Matrix::from_fn(400, 1, |k, _| (std::f64::consts::TAU * 5.0 * 0.01 * k as f64).cos());
//! let analysis = analyze(Snapshots::trajectory(record), 0.01, &Options::default())?;
//! let strongest = analysis.spectrum().trusted().next().unwrap();
//! assert!((strongest.frequency(0.01) - 5.0).abs() < 1e-9);
//! let future = analysis.model().forecast(20)?;
//! assert!((future.states.get(0, 0).re - 1.0).abs() < 1e-9);
//! # Ok::<(), koopman::Error>(())
//! ```

mod analysis;
mod cleaning;
mod continuum;
mod control;
#[doc(hidden)]
pub mod distributed;
mod held;
mod known;
mod modes;
mod opening;
mod options;
mod output;
mod pass;
mod plan;
mod portraits;
mod powers;
mod preview;
mod reconstruction;
mod responses;
mod route;
mod saved;
mod sets;
mod shapes;
mod source;
mod survey;
mod tracks;
mod volumes;
mod wide;

pub use analysis::Analysis;
pub use continuum::Continuum;
use held::Held;
pub use known::Period;
pub use koopman_core::{
    Axis, C64, Clock, Dictionary, Edmd, Eigenpair, Evidence, FactorBuilder, Field, Forecast,
    Interval, Kind, LiftedModel, Matrix, Model, Notice, Observables, RankPolicy, RateError, Region,
    SnapshotFactor, Snapshots, Spectrum, StateSpace, Status, TimeScale, TimeUnit, Wording,
};
pub use koopman_pkoa::{Chain, Projector};
pub use koopman_records::{BackbonePoint, Coefficient, Event, Oscillator, TrackPoint};
pub use modes::{Modes, Rows};
pub use options::{InputTerms, LevelChoice, Method, Options, Tolerance};
#[doc(hidden)]
pub use output::{aligned, wrapped};
pub use plan::Plan;
pub use responses::Response;
pub use sets::Sets;
pub use shapes::{ModeErrors, Phase};
pub use source::Source;
pub use survey::Survey;
pub use tracks::Tracks;
pub use volumes::Volumes;
use wide::{Projection, Wide};
pub use {
    koopman_baselines as baselines, koopman_core as core, koopman_evidence as evidence,
    koopman_io as io, koopman_pkoa as pkoa, koopman_plants as plants, koopman_records as records,
};

/// Why an analysis gave no result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A problem with the settings or the samples.
    #[error(transparent)]
    Core(#[from] koopman_core::Error),
    /// A problem with a file.
    #[error(transparent)]
    Io(koopman_io::Error),
    /// The caller stopped it.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    /// The message, with the settings that it names in this wording. That of a file has the
    /// wording of the [`ReadOptions`](koopman_io::ReadOptions) that it was read with.
    pub fn worded(&self, wording: Wording) -> String {
        match self {
            Self::Core(error) => error.worded(wording),
            other => other.to_string(),
        }
    }
}

impl From<koopman_io::Error> for Error {
    fn from(error: koopman_io::Error) -> Self {
        match error {
            koopman_io::Error::Core(error) => Self::Core(error),
            other => Self::Io(other),
        }
    }
}

impl From<koopman_linalg::Error> for Error {
    fn from(error: koopman_linalg::Error) -> Self {
        Self::Core(error.into())
    }
}

/// The result of an analysis.
pub type Result<T> = std::result::Result<T, Error>;

/// Analyses samples that are in memory and `dt` apart in time.
pub fn analyze(snapshots: Snapshots, dt: f64, options: &Options) -> Result<Analysis> {
    Survey::of(snapshots, dt, options)?.analyze(options)
}

/// The whole analysis of a file, as `koopman spectrum FILE` makes it. A [`Reader`](io::Reader) and a [`Survey`]
/// take settings.
pub fn analyze_file(path: impl AsRef<std::path::Path>) -> Result<Analysis> {
    let (mut reading, options) = (io::ReadOptions::default(), Options::default());
    reading.uneven = true;
    let mut reader = io::Reader::open(vec![io::Input::path(path)], None, &reading)?;
    Survey::read(&mut reader, &options, &mut |_| true)?.analyze(&options)
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
struct Manual;
