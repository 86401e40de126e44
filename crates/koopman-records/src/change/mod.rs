//! Records that change: the models that compete with lines in stationary noise.
//!
//! | What the record shows | Model |
//! |---|---|
//! | A size, a phase or a frequency that wanders; a rise and a fall | A [track](track) |
//! | Jumps, each followed by the same rates | [Blows](blows), which cut it into trajectories |
//!
//! The model with the least description length wins.

mod blows;
mod curve;
mod event;
mod extent;
mod path;
mod ridge;
mod rival;
mod track;
mod trend;
mod wanderer;

pub(crate) use blows::Blows;
pub use curve::TrackPoint;
pub(crate) use curve::{Curve, age};
pub(crate) use event::Burst;
pub use event::Event;
pub(crate) use extent::{Extent, Sighting};
pub(crate) use rival::{Rival, Sought, suspects};
pub(crate) use track::FEWEST_BLOCKS;
pub(crate) use trend::Trend;
pub(crate) use wanderer::Wanderer;

/// An oscillation is absent where it is below this share of its greatest size.
pub(crate) const QUIET: f64 = 0.2;
