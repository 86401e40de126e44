//! Dates, times of day, calendar months, and the steps of a record.

mod calendar;
mod course;
mod epoch;
mod parse;
mod sample;
mod sampling;
mod timeline;
mod uneven;

pub use calendar::format_time;
pub(crate) use calendar::{
    DAY, LocalDays, calendar_step, compact_date, keeps_local_calendar, month_number, seconds_of,
};
pub(crate) use course::{MOSTLY, course, falls, keeps_pace, rising_share};
pub(crate) use epoch::Epoch;
pub(crate) use parse::{Date, parse_clock, parse_date};
pub(crate) use sample::{in_order, is_sample, is_shuffled};
pub(crate) use sampling::Sampling;
pub use timeline::clock_of;
pub(crate) use timeline::{Pace, Timeline, out_of_order};
pub(crate) use uneven::Uneven;
