//! Each mode once, from the view that shows it best.

use super::view::offset;
use crate::mode::Mode;
use koopman_estimation::SURE;
use std::f64::consts::PI;

/// A later view replaces an earlier one's estimate if its error is below this share.
const CLEARLY_BETTER: f64 = 0.7;

/// A mode, with the view that it came from.
pub(super) struct Sighting {
    pub mode: Mode,
    pub view: usize,
    /// The rows of the record to a step of that view.
    pub stride: f64,
}

/// Whether a later sighting is an earlier mode again, or its alias.
fn is_again(earlier: &Mode, later: &Sighting) -> bool {
    let rates =
        [earlier.rate(), if earlier.paired { earlier.rate().conj() } else { earlier.rate() }];
    let distance =
        offset(later.mode.rate() * later.stride, &rates.map(|rate| rate * later.stride)).norm();
    let width = earlier.rate().re.abs().min(later.mode.rate().re.abs());
    distance / later.stride
        < (SURE.reach(earlier.error().total().hypot(later.mode.error().total()))).max(width / 2.0)
}

/// Each mode once. Trusted sightings come first, and of those the earlier views.
pub(super) fn distinct(mut sightings: Vec<Sighting>) -> Vec<Mode> {
    sightings.sort_by_key(|seen| (!seen.mode.is_trusted(), seen.view));
    let mut kept: Vec<Sighting> = Vec::new();
    for sighting in sightings {
        let distance = |earlier: &Sighting| (earlier.mode.rate() - sighting.mode.rate()).norm();
        let twins = kept
            .iter_mut()
            .filter(|earlier| earlier.view != sighting.view && is_again(&earlier.mode, &sighting));
        let Some(twin) = twins.min_by(|a, b| distance(a).total_cmp(&distance(b))) else {
            kept.push(sighting);
            continue;
        };
        let is_alias = twin.mode.rate().im.abs() * sighting.stride > PI;
        let is_better = sighting.mode.error().total() < CLEARLY_BETTER * twin.mode.error().total();
        if is_better && !is_alias && sighting.mode.is_trusted() == twin.mode.is_trusted() {
            *twin = sighting;
        }
    }
    kept.into_iter().map(|sighting| sighting.mode).collect()
}
