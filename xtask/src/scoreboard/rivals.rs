//! The other methods, each at the tolerance that the known answer shows to be its best.

use super::score::{SHARE, is_constant, relative_error};
use anyhow::Result;
use koopman::baselines::{RfbSequence, mpedmd, resdmd, ssd, tssd};
use koopman::core::Operator;
use koopman::{C64, Dictionary, Edmd, SnapshotFactor, Snapshots};

pub const NAMES: [&str; 6] = ["EDMD", "SSD", "T-SSD", "RFB-EDMD", "ResDMD", "mpEDMD"];
pub const DRIVEN_NAMES: [&str; 2] = ["DMDc", "DMDc with delays"];
const DELAYS: [usize; 10] = [2, 3, 4, 5, 6, 7, 10, 20, 40, 80];
const TOLERANCES: [f64; 8] = [1e-1, 3e-2, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-11];
/// The subspace methods can take the fourth power of the dictionary's size.
const LARGEST: usize = 140;

/// The true and the false values, beside the constant.
fn counts(values: &[C64], truth: &[C64]) -> (usize, usize) {
    let others = || values.iter().filter(|&&value| !is_constant(value));
    let right = others().filter(|&&value| relative_error(value, truth) < SHARE).count();
    (right, others().count() - right)
}

pub fn scores(factor: &SnapshotFactor, truth: &[C64]) -> Result<Vec<String>> {
    let edmd = Edmd::new(factor)?;
    let best = |tolerances: &[f64],
                method: &mut dyn FnMut(f64) -> koopman::core::Result<Operator>| {
        let scores = tolerances.iter().filter_map(|&tolerance| {
            Some(counts(&method(tolerance).ok()?.spectrum().ok()?.values(), truth))
        });
        let best = scores.max_by_key(|&(right, wrong)| (right as isize - wrong as isize, right));
        best.map_or("-".to_owned(), |(right, wrong)| format!("{right}/{wrong}"))
    };
    let (sweep, mut sequence) =
        (if edmd.rank() <= LARGEST { &TOLERANCES[..] } else { &[] }, RfbSequence::new(&edmd));
    Ok(vec![
        best(&[0.0], &mut |_| Ok(edmd.operator())),
        best(sweep, &mut |tolerance| ssd(&edmd, tolerance)),
        best(sweep, &mut |tolerance| tssd(&edmd, tolerance)),
        best(sweep, &mut |tolerance| sequence.at(tolerance)),
        best(&TOLERANCES, &mut |tolerance| resdmd(&edmd, tolerance)),
        best(&[0.0], &mut |_| mpedmd(&edmd)),
    ])
}

/// Least squares of the next state on the states and the inputs, alone and at its best number of delays.
pub fn driven_scores(samples: &Snapshots, truth: &[C64]) -> Vec<String> {
    let score = |delays: Option<usize>| {
        let names = vec![String::new(); samples.inputs()?.cols()];
        let builder = Dictionary::builder(samples.states().cols()).inputs(&names);
        let dictionary = delays
            .into_iter()
            .fold(builder, |so_far, delays| so_far.delays(delays))
            .build()
            .ok()?;
        let edmd = Edmd::new(&SnapshotFactor::new(&dictionary, samples).ok()?).ok()?;
        Some(counts(&edmd.operator().spectrum().ok()?.values(), truth))
    };
    let scores = DELAYS.iter().filter_map(|&delays| score(Some(delays)));
    let best = scores.max_by_key(|&(right, wrong)| (right, std::cmp::Reverse(wrong)));
    [score(None), best]
        .map(|counts| counts.map_or("-".to_owned(), |(right, wrong)| format!("{right}/{wrong}")))
        .to_vec()
}
