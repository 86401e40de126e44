//! What the user should know about a fit.

use koopman_core::{Edmd, Notice, Spectrum};

/// A note lists at most this many observables.
const LISTED: usize = 8;
/// States move slowly if one step is below this share of their spread.
const SLOW_STEP: f64 = 0.05;
/// Noise above this share of the motion in one step hides the nonlinear terms of a flow.
const NOISY_STEP: f64 = 3e-3;

/// The pairs and the observables that a fit left out.
pub(super) fn of_fit(edmd: &Edmd) -> Vec<Notice> {
    gaps(edmd).into_iter().chain(set_aside(edmd)).collect()
}

fn gaps(edmd: &Edmd) -> Option<Notice> {
    let skipped = edmd.factor().skipped();
    let message =
        format!("{skipped} pair(s) touch an empty cell or a missing time, and are left out");
    (skipped > 0).then(|| Notice::new("gaps", message))
}

fn set_aside(edmd: &Edmd) -> Option<Notice> {
    let size = edmd.dictionary().size();
    let dropped: Vec<usize> = (0..size).filter(|j| edmd.kept().binary_search(j).is_err()).collect();
    if dropped.is_empty() {
        return None;
    }
    let names = edmd.dictionary().names();
    let mut listed: Vec<&str> = dropped.iter().take(LISTED).map(|&j| names[j].as_str()).collect();
    if dropped.len() > LISTED {
        listed.push("…");
    }
    let message = format!(
        "{} of the {size} functions in the dictionary are set aside, being constant, duplicated or otherwise dependent on this data: {}",
        dropped.len(),
        listed.join(", ")
    );
    Some(Notice::new("set-aside", message))
}

/// Advice for noisy pairs that show nothing because their step is too short.
pub(super) fn short_step(edmd: &Edmd, noise: Option<f64>, spectrum: &Spectrum) -> Option<Notice> {
    let (states, next) = edmd.factor().witness();
    let motion = (next - states).norm();
    let spread = states.minus_row(&states.col_means()).norm();
    let noise = noise? * ((states.rows() * states.cols()) as f64).sqrt();
    let hidden = motion < SLOW_STEP * spread && noise > NOISY_STEP * motion;
    let message = "the states move little in one step beside their noise; pairs a longer step apart would show more";
    (hidden && spectrum.trusted().count() <= 1).then(|| Notice::new("short-step", message))
}

/// For the methods that have no chain to warn for them.
pub(super) fn too_few_samples(edmd: &Edmd) -> Option<Notice> {
    let pairs = edmd.factor().pairs();
    let size = edmd.dictionary().size();
    let message = format!(
        "{pairs} pairs are too few for {size} observables: every residual is zero and proves nothing; give more than {}, or use a smaller dictionary",
        2 * size
    );
    (pairs <= edmd.rank()).then(|| Notice::new("too-few-samples", message))
}
