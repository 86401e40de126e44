//! What the user should know of a record that changes, in words.

use crate::change::{Extent, Wanderer};
use koopman_core::{Clock, Kind, Notice, Setting, Snapshots, message};
use std::f64::consts::TAU;

/// A note names this many rows.
pub(crate) const LISTED: usize = 5;

/// The first of some places among the samples, as the user knows them.
pub(crate) fn places(samples: &Snapshots, rows: &[usize]) -> Vec<String> {
    rows.iter().take(LISTED).map(|&row| samples.place(row)).collect()
}

/// The first places of `count`, as a list.
pub(crate) fn listed(count: u64, places: &[String]) -> String {
    let mut listed: Vec<&str> = places.iter().take(LISTED).map(String::as_str).collect();
    listed.extend((count > listed.len() as u64).then_some("…"));
    listed.join("; ")
}

/// A note on `count` outliers, of which the first are at these places.
pub(crate) fn outliers(count: u64, places: &[String]) -> Notice {
    Notice::new("outliers", format!("{count} outlier(s) are left out: {}", listed(count, places)))
        .of_rows(count)
}

/// A note on the quiet rows before some places.
pub(crate) fn onsets(samples: &Snapshots, onsets: &[usize], rows: usize) -> Notice {
    let message = format!(
        "the motion sets in at {}; the {rows} quiet row(s) before are left out, and amplitudes are those at the onset",
        listed(onsets.len() as u64, &places(samples, onsets))
    );
    Notice::new("onset", message).of_rows(rows as u64)
}

/// A note on the places at which the record is cut.
pub(crate) fn jumps(samples: &Snapshots, cuts: &[usize]) -> Notice {
    let message = format!(
        "the motion jumps {} time(s), as at a blow or a step in size, and goes on at the same rates: {}",
        cuts.len(),
        listed(cuts.len() as u64, &places(samples, cuts))
    );
    Notice::new("jumps", message)
}

/// A note on times that nearly repeat at twice this highest frequency of the search.
pub(crate) fn narrowed(band: f64, clock: &Clock) -> Notice {
    let unit = clock.unit().map(|symbol| format!(" {symbol}")).unwrap_or_default();
    let [repeat, shortest] = [2.0 * band, band].map(|angle| rounded(TAU * clock.dt / angle, 4));
    let lead = format!(
        "the times nearly repeat every {repeat}{unit}, so each line has faster aliases that may fit as well; the lines are taken to have periods above {shortest}{unit}, and "
    );
    Notice::advising("near-aliases", message![lead, Setting::named("band"), " seeks faster ones"])
}

/// A note on the rows that a normal form does not hold for.
pub(crate) fn beyond_form(rows: usize, is_about_cycle: bool) -> Notice {
    let place = if is_about_cycle {
        "are too far from the limit cycle"
    } else {
        "fall where dry friction stops the motion"
    };
    Notice::new("beyond-form", format!("{rows} row(s) {place}, and are left out"))
        .of_rows(rows as u64)
}

/// A number to this many significant digits.
pub(crate) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// Whether a figure goes one way: its first and its last value are nearly its extremes.
fn is_one_way(extent: Extent) -> bool {
    (extent.last - extent.first).abs() > 0.8 * (extent.high - extent.low)
}

/// The course of a figure in words, in this unit.
fn course(extent: Extent, unit: f64, digits: usize) -> String {
    let [first, last, low, high] = [extent.first, extent.last, extent.low, extent.high]
        .map(|value| rounded(value / unit, digits));
    if is_one_way(extent) {
        format!("from {first} to {last}")
    } else {
        format!("between {low} and {high}")
    }
}

/// Notes on the frequency and the size of an oscillation, where they change. An event speaks for itself.
pub(crate) fn of_wanderer(wanderer: &Wanderer, clock: &Clock) -> Vec<Notice> {
    let points = &wanderer.curve.0;
    let unit = match clock.unit() {
        Some("s") => " Hz".to_owned(),
        other => other.map(|symbol| format!("/{symbol}")).unwrap_or_default(),
    };
    let Some((first, last)) =
        points.first().zip(points.last()).filter(|_| wanderer.event.is_none())
    else {
        return Vec::new();
    };
    let cycle = TAU * clock.dt;
    let mean = wanderer
        .frequency
        .or(wanderer.curve.extent(|point| TAU * point.frequency))
        .map_or(0.0, |extent| extent.mean);
    let name = format!("the oscillation at {}{unit}", rounded(mean / cycle, 4));
    let of_frequency = |extent: Extent| {
        let verb = if is_one_way(extent) { "drifts" } else { "wanders" };
        // Enough digits to tell the ends apart.
        let digits = 2 + (mean.abs() / extent.reach()).log10().clamp(2.0, 10.0) as usize;
        Notice::new(
            "drift",
            format!("the frequency of {name} {verb}, {}{unit}", course(extent, cycle, digits)),
        )
    };
    let of_size = |extent: Extent| {
        let range = course(extent, 1.0, 3);
        let decays = wanderer.modes[0].kind() == Kind::Transient && extent.last < extent.first;
        let damping = if last.growth_rate > first.growth_rate { "falls" } else { "rises" };
        let message = match decays && is_one_way(extent) {
            true => format!(
                "the decay of {name} is not exponential: its damping {damping} as its size goes {range}"
            ),
            false => format!("the size of {name} wanders or steps, {range}"),
        };
        Notice::new("size-changes", message)
    };
    wanderer.frequency.map(of_frequency).into_iter().chain(wanderer.size.map(of_size)).collect()
}
