//! The types that pandas stores as whole numbers, in Parquet and in HDF5.

use crate::time::{DAY, month_number, seconds_of};

/// The ticks in a second of a type such as `datetime64[us]`. One without a unit has nanoseconds.
pub(crate) fn ticks_per_second(dtype: &str) -> f64 {
    match dtype.split(['[', ',', ']']).nth(1) {
        Some("s") => 1.0,
        Some("ms") => 1e3,
        Some("us") => 1e6,
        _ => 1e9,
    }
}

/// A kind of period. Its members are numbered from the one that holds the start of 1970.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Period {
    /// Of this many months, in years that end with this month.
    Months { length: i64, last: i64 },
    /// Of this many seconds, from this start of number 0.
    Seconds { length: f64, origin: f64 },
}

impl Period {
    /// That of a frequency such as `M`, `Q-DEC`, `W-SUN` or `15min`. None for business days.
    pub fn named(frequency: &str) -> Option<Self> {
        const WEEK: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];
        let bare = frequency.trim_start_matches(|c: char| c.is_ascii_digit());
        let (unit, anchor) = bare.split_once('-').unwrap_or((bare, ""));
        let last = month_number(anchor).unwrap_or(12);
        let fixed = |length: f64| Self::Seconds { length, origin: 0.0 };
        Some(match unit {
            "Y" | "YE" | "A" => Self::Months { length: 12, last },
            "Q" | "QE" => Self::Months { length: 3, last },
            "M" | "ME" => Self::Months { length: 1, last },
            "W" => {
                let last_day = WEEK.iter().position(|day| *day == anchor).unwrap_or(0);
                Self::Seconds { length: 7.0 * DAY, origin: (last_day as f64 - 10.0) * DAY }
            }
            "D" => fixed(DAY),
            "h" | "H" => fixed(3600.0),
            "min" | "T" => fixed(60.0),
            "s" | "S" => fixed(1.0),
            "ms" | "L" => fixed(1e-3),
            "us" | "U" => fixed(1e-6),
            "ns" | "N" => fixed(1e-9),
            _ => return None,
        })
    }

    /// The start of the period with this number, in seconds since 1970.
    pub fn start(self, number: f64) -> f64 {
        match self {
            _ if number.is_nan() => number,
            Self::Seconds { length, origin } => origin + number * length,
            Self::Months { length, last } => {
                let month = (number as i64).saturating_mul(length).saturating_add(last - 12);
                seconds_of(1970 + month.div_euclid(12), month.rem_euclid(12) + 1, 1)
                    .unwrap_or(f64::INFINITY)
            }
        }
    }
}
