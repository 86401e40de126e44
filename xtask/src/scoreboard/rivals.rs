//! The other methods, each at the tolerance that the known answer shows to be its best.

use super::Score;
use anyhow::Result;
use koopman::baselines::{RfbSequence, mpedmd, resdmd, ssd, tssd};
use koopman::core::Operator;
use koopman::{C64, Edmd, SnapshotFactor};

pub const NAMES: [&str; 6] = ["EDMD", "SSD", "T-SSD", "RFB-EDMD", "ResDMD", "mpEDMD"];
const TOLERANCES: [f64; 8] = [1e-1, 3e-2, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-11];
/// The subspace methods can take the fourth power of the dictionary's size.
const LARGEST: usize = 140;

pub fn scores(factor: &SnapshotFactor, truth: &[C64]) -> Result<Vec<String>> {
    let edmd = Edmd::new(factor)?;
    let best = |tolerances: &[f64],
                method: &mut dyn FnMut(f64) -> koopman::core::Result<Operator>| {
        let scores = tolerances.iter().filter_map(|&tolerance| {
            Some(Score::of(method(tolerance).ok()?.spectrum().ok()?.values(), truth))
        });
        let best =
            scores.max_by_key(|score| (score.right as isize - score.wrong as isize, score.right));
        best.map_or("-".to_owned(), |score| format!("{}/{}", score.right, score.wrong))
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
