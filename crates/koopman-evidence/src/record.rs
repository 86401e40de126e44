//! Evidence for the eigenvalues of a record with delays.
//!
//! The chain has no use here: it only peels off the shift. Instead the record is fitted a second
//! time as if it held white noise of 1%. The false roots of a long autoregression move when the
//! noise floor does, and are broad; a true line stays where it is, and is sharp.

use crate::noisy::window::Window;
use koopman_core::{C64, Edmd, EdmdPairs, Eigenpair, Kind, Result, SnapshotFactor, Spectrum};
use koopman_estimation::{
    Estimate, FEWEST_PER_PARAMETER, Objection, isotropic_error, log_distance, nearest,
    trusted_share,
};
use std::f64::consts::TAU;

/// The noise of the second fit, as a share of each channel's standard deviation.
const FLOOR: f64 = 0.01;
/// A line recurs if its phase drifts by less than this between the fits, over the horizon.
const DRIFT: f64 = 0.1;
/// A line is sharp if noise renews less than this share of its power over the horizon.
const SHARPNESS: f64 = 0.3;
/// Fewer cycles than this cannot be told from a trend.
const CYCLES: f64 = 4.0;
/// A line below the floor must keep its phase and amplitude to this much over the whole record.
const PURITY: f64 = 0.05;
/// The drive of a decay is the share of the power that it loses that noise makes up for. A ringdown has
/// less than this. A rate alone has less still, as the root of the drive is about its relative error.
const RINGDOWN_DRIVE: f64 = 0.03;
/// Many smooth channels can combine to any slow wave. Once eigenvalues fill this share of the
/// frequencies that the record resolves, lines must be sharper in proportion, and at `FULL` none counts.
const CROWDED: f64 = 0.2;
const FULL: f64 = 0.6;
/// A decay must run for this many e-foldings.
const FOLDINGS: f64 = 2.0;

/// The number of steps over which a record of this length is asked to be coherent.
pub fn horizon(rows: usize) -> usize {
    (rows / 8).clamp(1, 500)
}

/// The second fit, with its eigenpairs computed. It needs only the factor, so it can run beside
/// the first.
pub fn record_reference(factor: &SnapshotFactor) -> Result<Edmd> {
    let reference = Edmd::new(&factor.with_noise_floor(FLOOR))?;
    reference.eigenpairs()?;
    Ok(reference)
}

struct Judge<'a> {
    second: &'a EdmdPairs,
    length: f64,
    horizon: f64,
    /// The rows of the longest run without a gap.
    run: f64,
}

/// Sets the evidence of each eigenvalue of a record's spectrum that is not yet trusted.
pub fn judge_record(spectrum: &mut Spectrum, reference: &Edmd) -> Result<()> {
    judge_delays(spectrum, reference, None)
}

/// The same, with the standard errors of a shorter window, if there is one, in place of bounds.
pub fn judge_delays(
    spectrum: &mut Spectrum,
    reference: &Edmd,
    shorter: Option<&Window>,
) -> Result<()> {
    let (pairs, window) = (reference.factor().pairs(), reference.dictionary().window());
    let judge = Judge {
        second: reference.eigenpairs()?,
        length: (pairs + window) as f64,
        horizon: horizon(pairs + window).max(window) as f64,
        run: reference.factor().longest_run() as f64,
    };
    let (values, short) = (spectrum.values(), pairs < FEWEST_PER_PARAMETER * reference.rank());
    let weigh = |(i, pair): (usize, &Eigenpair)| match (pair.is_trusted(), short) {
        (true, _) => Estimate::behind(pair.value, &pair.evidence, pair.error(), pair.kind),
        (_, true) => Estimate::unbounded(pair.value, Objection::ShortRecord),
        _ => judge.weigh(pair, |twin| nearest(&values, twin, |_| true) == Some(i)),
    };
    let mut estimates: Vec<Estimate> =
        spectrum.eigenpairs().iter().enumerate().map(weigh).collect();
    let is_open =
        |&i: &usize| estimates[i].objections.is_empty() && estimates[i].rounding.is_none();
    let open: Vec<usize> = (0..values.len()).filter(is_open).collect();
    if let Some(shorter) = shorter.filter(|_| !open.is_empty()) {
        let errors = shorter.errors(&open.iter().map(|&i| values[i]).collect::<Vec<_>>())?;
        for (&i, (scatter, shift)) in open.iter().zip(errors.into_iter().flatten()) {
            estimates[i].scatter = scatter;
            estimates[i]
                .add_sensitivity(isotropic_error(values[i], shift), "with the number of delays");
        }
    }
    for (pair, mut estimate) in spectrum.eigenpairs_mut().iter_mut().zip(estimates) {
        // These tests pass nothing that noise drives.
        let has_kind = estimate.objections.is_empty() && pair.value != C64::ONE;
        estimate.kind = has_kind.then(|| Kind::of_free(estimate.rate.re, estimate.error().growth));
        estimate.judge(pair);
    }
    Ok(())
}

impl Judge<'_> {
    fn weigh(&self, pair: &Eigenpair, is_nearest_to: impl Fn(C64) -> bool) -> Estimate {
        let (second, log) = (self.second, pair.value.ln());
        let twin = nearest(&second.values, pair.value, |_| true).unwrap_or(0);
        let shift = if is_nearest_to(second.values[twin]) {
            log_distance(pair.value, second.values[twin])
        } else {
            f64::INFINITY
        };
        let (drift, sharpness) =
            (self.horizon * shift, self.horizon * second.residuals[twin].powi(2));
        let (cycles, foldings) = (self.length * log.im.abs() / TAU, self.length * log.re.abs());
        let drive = second.conditions[twin] * second.residuals[twin].powi(2)
            / (1.0 - pair.value.norm_sqr()).abs();
        let stays = shift < trusted_share(None) * log.norm();
        let pure = self.length * pair.residual.powi(2) + foldings < PURITY;
        let free = drive.sqrt() < trusted_share(None) && foldings >= FOLDINGS && stays;
        let clean = self.length * pair.residual * second.conditions[twin] < PURITY.powi(2) && stays;
        let steady = 2.0 * self.horizon * log.re.abs() < SHARPNESS || drive < RINGDOWN_DRIVE;
        // The line, its conjugate and the constant are no crowd.
        let neighbours = second
            .values
            .iter()
            .filter(|value| value.ln().norm() < 1.5 * log.norm())
            .count()
            .saturating_sub(3);
        let crowding = neighbours as f64 / (3.0 * self.length * log.norm() / TAU).min(self.length);
        let sharp = sharpness * (crowding / CROWDED).max(1.0).powi(2) < SHARPNESS;
        // Runs of a few cycles may each have a frequency of their own, anywhere within the residual.
        let is_pooled = self.run * log.im.abs() < CYCLES * TAU
            && pair.residual > trusted_share(None) * log.norm();
        let support = match cycles >= CYCLES {
            true if is_pooled => Err(Objection::RunsDisagree),
            true if crowding > FULL => Err(Objection::Crowded),
            true if drift < DRIFT && sharp && steady => {
                Ok("a sharp line that stays put when noise is added")
            }
            true if pure => {
                Ok("a weak line that keeps its phase and amplitude over the whole record")
            }
            false if cycles >= 1.0 && clean && crowding < FULL => {
                Ok("few cycles, but so clean that its phase is fixed over the whole record")
            }
            _ if free => Ok(
                "a free decay or growth, not kept up by noise, whose rate stays put when noise is added",
            ),
            true if drift >= DRIFT => Err(Objection::MovesWithNoise),
            true if sharp => Err(Objection::UnsteadySize),
            true => Err(Objection::Broad),
            false if log.im == 0.0 => Err(Objection::Collinear),
            false => Err(Objection::FewCycles),
        };
        // The residual's random part averages out over the record, but for a bias of its square.
        let bound = pair.residual * (2.0 / self.length.sqrt() + pair.residual);
        let estimate = match support {
            Ok(support) => Estimate::new(log, isotropic_error(pair.value, bound), support),
            Err(objection) => Estimate::unbounded(pair.value, objection),
        };
        estimate
            .with("drift", drift)
            .with("sharpness", sharpness)
            .with("cycles", cycles)
            .with("drive", drive)
            .with("crowding", crowding)
    }
}
