//! Records of any length, in flat memory.
//!
//! The lines are found in a head that is held in memory. The whole record then leaves a [`Tally`],
//! whose parts merge, so it can be made a block at a time or on many machines:
//!
//! - around each lasting line, and around frequency 0, a short record of that narrow band;
//! - the lagged products of what the lines leave, for the driven modes;
//! - its last rows, for forecasts.
//!
//! The narrow records are fitted as any other, which sharpens each line to the whole length.

mod band;
mod guide;
mod sharpen;
mod stream;
mod tally;

pub use guide::Guide;
pub use stream::Stream;
pub use tally::Tally;
