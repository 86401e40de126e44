//! Numbers and spans of time, as people read them.

use koopman_core::Clock;

const YEAR: f64 = 12.0 * Clock::MONTH;

/// A number to this many significant digits.
pub(super) fn digits(value: f64, count: usize) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size if (1e-3..1e6).contains(&size) => {
            let rounded: f64 = format!("{size:.*e}", count - 1).parse().unwrap_or(size);
            format!("{value:.*}", (count as f64 - 1.0 - rounded.log10().floor()).max(0.0) as usize)
        }
        _ => format!("{value:.*e}", count - 1),
    }
}

/// The unit that suits a span of time, as its length on the clock and its name.
pub(super) fn unit_for(span: f64, clock: &Clock) -> (f64, &'static str) {
    let units = [
        (2.0 * YEAR, YEAR, "y"),
        (3.0 * 86_400.0, 86_400.0, "d"),
        (7200.0, 3600.0, "h"),
        (300.0, 60.0, "min"),
    ];
    let Some(counted) = clock.time_unit() else { return (1.0, "") };
    let fitting = units.into_iter().find(|unit| span * counted.seconds() >= unit.0);
    let (seconds, name) = fitting.map_or((1.0, "s"), |unit| (unit.1, unit.2));
    (seconds / counted.seconds(), name)
}

/// The unit for the rates of a model, as its length and the name of its inverse. A frequency in
/// seconds is in hertz.
pub(super) fn rate_unit(clock: &Clock, is_frequency: bool) -> (f64, String) {
    let (length, unit) = unit_for(24.0 * clock.dt, clock);
    let name = match unit {
        "" => String::new(),
        "s" if is_frequency => "Hz".to_owned(),
        _ => format!("1/{unit}"),
    };
    (length, name)
}

/// A title with its unit, if it has one.
pub(super) fn titled(title: &str, unit: &str) -> String {
    if unit.is_empty() { title.to_owned() } else { format!("{title} ({unit})") }
}

/// A share in per cent.
pub(super) fn percent(share: f64) -> String {
    match 100.0 * share {
        percent if percent < 1e-4 => "under 0.0001%".to_owned(),
        percent if percent < 0.1 => format!("{}%", decimal(percent)),
        percent if percent < 99.0 => format!("{}%", digits(percent, 2)),
        percent if percent < 99.95 => format!("{percent:.1}%"),
        _ => "100%".to_owned(),
    }
}

/// A positive number to one digit, without an exponent unless it is tiny.
fn decimal(value: f64) -> String {
    let rounded: f64 = format!("{value:.0e}").parse().unwrap_or(value);
    if (1e-7..1e6).contains(&rounded) { rounded.to_string() } else { digits(value, 1) }
}

/// A number with its error, for a sentence.
pub(super) fn plus_minus(value: f64, error: f64) -> String {
    match error > 1e-9 * value.abs() {
        true => format!("{} ± {}", supported(value, error, 10), decimal(error)),
        false => digits(value, 5),
    }
}

/// A count of things, from a phrase with `{s}` where its plural has an s.
pub(super) fn counted(count: usize, phrase: &str) -> String {
    format!("{count} {}", phrase.replace("{s}", if count == 1 { "" } else { "s" }))
}

/// A span that is known to `error`.
pub(super) fn duration(span: f64, error: f64, clock: &Clock) -> String {
    let (length, name) = unit_for(span, clock);
    format!("{} {name}", supported(span / length, error / length, 5)).trim_end().to_owned()
}

/// A number down to the first digit of its error, and to at most `most` significant digits.
pub(super) fn supported(value: f64, error: f64, most: usize) -> String {
    let place = 10f64.powf(error.log10().floor());
    if !place.is_normal() || value == 0.0 {
        return digits(value, most);
    }
    let rounded = (value / place).round() * place;
    match (rounded.abs() / place * (1.0 + 1e-9)).log10().floor() + 1.0 {
        count if count > most as f64 => digits(value, most),
        count => digits(rounded, count.max(1.0) as usize),
    }
}

#[test]
fn no_digit_is_below_the_error() {
    let cases = [
        (12.42061, 0.003, "12.421"),
        (1234.5, 30.0, "1230"),
        (0.0996, 0.02, "0.10"),
        (-0.004, 0.02, "0"),
        (1.23456789, 1e-12, "1.2346"),
    ];
    for (value, error, expected) in cases {
        assert_eq!(supported(value, error, 5), expected);
    }
}
