//! Dates, times of day, calendar months, and the even steps that a record must have.

mod calendar;
mod parse;
mod timeline;

pub use calendar::format_time;
pub(crate) use calendar::{
    DAY, calendar_step, compact_date, keeps_local_calendar, month_number, seconds_of,
};
pub(crate) use parse::{Date, parse_clock, parse_date};
pub use timeline::clock_of;
pub(crate) use timeline::{Pace, Timeline};
