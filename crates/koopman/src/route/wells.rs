//! The sign of a record that hops between wells, which no linear model describes.

use koopman_core::{Kind, Notice, Setting, Snapshots, Spectrum, message};
use koopman_estimation::{CERTAIN, ENOUGH_ROWS};

/// The values are counted in this many bins, and a valley has at most this share of the lower peak beside it.
const BINS: usize = 24;
const VALLEY: f64 = 0.5;
/// A record hops at least this often, and stays in a well for this many rows on average.
const FEWEST_HOPS: usize = 8;
const SHORTEST_STAY: usize = 20;
/// Lines with this share of the variance could make the two peaks themselves.
const OF_LINES: f64 = 0.2;
const MOST_VARIABLES: usize = 4;

/// Whether some values have two peaks, and pass slowly from one to the other.
fn hops(values: &[f64]) -> bool {
    let mut sorted: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    sorted.sort_by(f64::total_cmp);
    let tail = sorted.len() / (BINS * BINS);
    let Some((low, high)) = sorted.get(tail).zip(sorted.iter().nth_back(tail)) else {
        return false;
    };
    let bin = |value: f64| (((value - low) / (high - low) * BINS as f64) as usize).min(BINS - 1);
    let mut counts = [0.0; BINS];
    sorted.iter().for_each(|&value| counts[bin(value)] += 1.0);
    let peak = |bins: std::ops::Range<usize>| {
        bins.max_by(|&a, &b| f64::total_cmp(&counts[a], &counts[b])).unwrap_or(0)
    };
    let parts = |valley: usize| {
        let [left, right] = [peak(0..valley), peak(valley + 1..BINS)];
        let lower = counts[left].min(counts[right]);
        let wells = values.iter().filter(|value| value.is_finite()).map(|&value| bin(value));
        let mut visits: Vec<bool> =
            wells.filter(|&bin| bin <= left || bin >= right).map(|bin| bin >= right).collect();
        visits.dedup();
        // Values that were rounded leave empty bins, and no path through them.
        counts[valley] > 0.0
            && counts[valley] + CERTAIN.reach(lower.sqrt()) < VALLEY * lower
            && (FEWEST_HOPS..values.len() / SHORTEST_STAY).contains(&visits.len())
    };
    (1..BINS - 1).any(parts)
}

pub(super) fn note(record: &Snapshots, spectrum: &Spectrum, names: &[String]) -> Option<Notice> {
    let states = record.states();
    let lines = spectrum.trusted().filter(|pair| pair.kind != Some(Kind::Driven));
    if states.cols() > MOST_VARIABLES || lines.map(|pair| pair.energy).sum::<f64>() > OF_LINES {
        return None;
    }
    let head = states.select_rows(0..states.rows().min(ENOUGH_ROWS * MOST_VARIABLES));
    let variable = (0..states.cols()).find(|&j| head.col(j).real_values().is_some_and(hops))?;
    let name = names.get(variable).cloned().unwrap_or_else(|| format!("x{}", variable + 1));
    let lead = format!(
        "{name} seems to hop between wells; for those as sets, and better rates of hopping, fit it with "
    );
    Some(Notice::advising("wells", message![lead, Setting::named("dict").to("kernel:100")]))
}
