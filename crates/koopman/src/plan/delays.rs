//! How many delays a record gets.

use crate::Result;
use koopman_core::{Dictionary, Edmd, SnapshotFactor, Snapshots};
use koopman_evidence::horizon;

/// Several trajectories shorter than this are taken as pairs.
const SHORT_RUN: usize = 16;
/// Gaps may lower the windows that are left to this many for each observable.
const WINDOWS_PER_OBSERVABLE: usize = 4;
/// A record shorter than this may need more delays than its horizon to show all its lines.
const SHORT_RECORD: usize = 600;

/// The number of delays; none if the samples are better taken as pairs.
pub(super) fn choose(head: &Snapshots) -> Result<Option<usize>> {
    let (runs, channels) = (head.run_lengths(), head.states().cols());
    let windows = |delays: usize| runs.iter().map(|run| run.saturating_sub(delays)).sum::<usize>();
    let (rows, longest) = (windows(0), runs.iter().copied().max().unwrap_or(0));
    if longest < 4 || (longest < SHORT_RUN && rows >= 3 * longest) {
        return Ok(None);
    }
    // Each delay has a column for each input too.
    let channels = channels + head.inputs().map_or(0, |inputs| inputs.cols());
    // Two delays at least, where they fit: no map of the state alone has a standing wave.
    let wanted =
        (horizon(rows) / channels).max(if channels <= 128 { 2 } else { 1 }).min(longest / 2);
    let fits = |&delays: &usize| {
        windows(delays) >= (WINDOWS_PER_OBSERVABLE * delays * channels).max(rows / 4)
    };
    let delays = (1..=wanted).rev().find(fits).unwrap_or(1);
    let most = (longest / 3).min(SHORT_RECORD / 3 / channels);
    if rows < SHORT_RECORD && most > delays && head.inputs().is_none() {
        // If the delays turn dependent, the record is a finite sum of lines, and these find them all.
        let rank = |delays: usize| {
            let dictionary = Dictionary::builder(channels).delays(delays).build().ok()?;
            Some(Edmd::new(&SnapshotFactor::new(&dictionary, head).ok()?).ok()?.rank())
        };
        if rank(most).is_some_and(|full| {
            full < windows(most) && rank(most - 1) == Some(full) && rank(delays) < Some(full)
        }) {
            return Ok(Some(most));
        }
    }
    Ok(Some(delays))
}
