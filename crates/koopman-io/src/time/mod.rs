//! Dates, times of day, calendar months, and the even steps that a record must have.

mod calendar;
mod parse;
mod timeline;

pub(crate) use calendar::{calendar_step, compact_date, month_number, month_of, seconds_of};
pub use calendar::{clock_of, format_time};
pub(crate) use parse::{Date, parse_clock, parse_date};
pub(crate) use timeline::{Pace, Timeline};

pub(crate) const DAY: f64 = 86_400.0;
