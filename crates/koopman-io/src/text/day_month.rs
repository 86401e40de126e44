//! Whether dates such as 01/02/2024 put the day or the month first.

use crate::DateOrder::{self, DayFirst, MonthFirst};
use crate::time::{Date, calendar_step};

pub(super) enum Verdict {
    Settled(DateOrder),
    /// All the dates are of one day, so far, and either order gives the same steps.
    OneDay,
    Open,
}

/// An order is ruled out by a date that it makes impossible, or by uneven steps where the other
/// order has even ones.
pub(super) fn judge(dates: &[Date]) -> Verdict {
    let days = |order| -> Option<Vec<f64>> {
        let mut days: Vec<f64> =
            dates.iter().map(|date| date.midnight(order, None)).collect::<Option<_>>()?;
        days.dedup();
        Some(days)
    };
    let possible = |order| dates.iter().filter(|date| date.midnight(order, None).is_some()).count();
    let (Some(day_first), Some(month_first)) = (days(DayFirst), days(MonthFirst)) else {
        return Verdict::Settled(if possible(DayFirst) > possible(MonthFirst) {
            DayFirst
        } else {
            MonthFirst
        });
    };
    let even = |days: &[f64]| {
        calendar_step(days).is_some()
            || days.windows(3).all(|w| w[1] > w[0] && w[2] - w[1] == w[1] - w[0])
    };
    let span = |days: &[f64]| days[days.len() - 1] - days[0];
    match (even(&day_first), even(&month_first)) {
        _ if day_first == month_first && dates.iter().all(|date| !date.is_ambiguous()) => {
            Verdict::Settled(DayFirst)
        }
        _ if day_first.len() == 1 => Verdict::OneDay,
        // Several rows to a day: the days follow one another.
        _ if 2 * day_first.len() <= dates.len() && span(&day_first) != span(&month_first) => {
            Verdict::Settled(if span(&day_first).abs() < span(&month_first).abs() {
                DayFirst
            } else {
                MonthFirst
            })
        }
        (true, false) => Verdict::Settled(DayFirst),
        (false, true) => Verdict::Settled(MonthFirst),
        _ => Verdict::Open,
    }
}
