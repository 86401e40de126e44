//! Evidence for the eigenvalues of a record with delays.
//!
//! The chain has no use here: it only peels off the shift. Instead the record is fitted a second
//! time as if it held white noise of 1%. The false roots of a long autoregression move when the
//! noise floor does, and are broad; a true line stays where it is, and is sharp.

use crate::distance::{UNCERTAINTY, log_distance, nearest};
use koopman_core::internal::trusted_share;
use koopman_core::{
    C64, Edmd, EdmdPairs, Eigenpair, Evidence, Result, SnapshotFactor, Spectrum, Status,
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
/// A line below the floor must keep its phase and amplitude to this much over the whole record,
/// by its own residual or as the harmonic of a trusted line.
const PURITY: f64 = 0.05;
/// A line with fewer cycles needs its error over the whole record bounded by this.
const CLEAN: f64 = 2e-3;
const HARMONICS: u32 = 20;
/// The drive of a decay is the share of the power that it loses that noise makes up for. Its root
/// is about the relative error of the rate, so a rate alone needs a smaller one than a ringdown.
const RATE_DRIVE: f64 = 2e-4;
const RINGDOWN_DRIVE: f64 = 0.03;
/// Many smooth channels can combine to any slow wave. Once eigenvalues fill this share of the
/// frequencies that the record resolves, lines must be sharper in proportion, and at `FULL` none counts.
const CROWDED: f64 = 0.2;
const FULL: f64 = 0.6;
/// A decay recurs if its rate moves by less than this share between the fits.
const RATE_DRIFT: f64 = 0.01;
/// A decay must run for this many e-foldings.
const FOLDINGS: f64 = 2.0;
/// With fewer pairs than this to an observable, roots of noise turn sharp.
const PAIRS_PER_OBSERVABLE: usize = 3;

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
    let (pairs, window) = (reference.factor().pairs(), reference.dictionary().window());
    let judge = Judge {
        second: reference.eigenpairs()?,
        length: (pairs + window) as f64,
        horizon: horizon(pairs + window).max(window) as f64,
        run: reference.factor().longest_run() as f64,
    };
    let (values, short) = (spectrum.values(), pairs < PAIRS_PER_OBSERVABLE * reference.rank());
    for (i, pair) in
        spectrum.eigenpairs_mut().iter_mut().enumerate().filter(|(_, pair)| !pair.is_trusted())
    {
        pair.evidence = if short {
            Evidence::new(
                Status::Unverified,
                "the record is too short for this many delays to tell a line from noise",
            )
        } else {
            judge.weigh(pair, |twin| nearest(&values, twin, |_| true) == Some(i))
        };
    }
    if !short {
        judge.trust_harmonics(spectrum);
    }
    Ok(())
}

impl Judge<'_> {
    fn weigh(&self, pair: &Eigenpair, is_nearest_to: impl Fn(C64) -> bool) -> Evidence {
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
        let pure = self.length * pair.residual + foldings < PURITY;
        let free = drive < RATE_DRIVE && foldings >= FOLDINGS && shift < RATE_DRIFT * log.norm();
        let clean = self.length * pair.residual * second.conditions[twin] < CLEAN
            && shift < RATE_DRIFT * log.norm();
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
            && pair.residual > trusted_share(false) * log.norm();
        let (status, reason) = match cycles >= CYCLES {
            true if is_pooled => {
                (Status::Unverified, "no one run holds four of its cycles, and the runs disagree")
            }
            true if crowding > FULL => {
                (Status::Unverified, "the channels can combine to nearly any wave this slow")
            }
            true if drift < DRIFT && sharp && steady => {
                (Status::Approximate, "a sharp line that stays put when noise is added")
            }
            true if pure => (
                Status::Approximate,
                "a weak line that keeps its phase and amplitude over the whole record",
            ),
            false if cycles >= 1.0 && clean && crowding < FULL => (
                Status::Approximate,
                "few cycles, but so clean that its phase is fixed over the whole record",
            ),
            _ if free => (
                Status::Approximate,
                "a free decay or growth, not kept up by noise, whose rate stays put when noise is added",
            ),
            true if drift >= DRIFT => (Status::Unverified, "it moves when 1% of noise is added"),
            true if sharp => {
                (Status::Unverified, "its amplitude is neither steady nor in free decay")
            }
            true => (
                Status::Unverified,
                "it is broad: its phase does not hold over an eighth of the record, or 500 steps",
            ),
            false if log.im == 0.0 => {
                (Status::Unverified, "a rate that noise or a trend could give as well")
            }
            false => (Status::Unverified, "the record holds fewer than four of its cycles"),
        };
        let figures = [
            ("drift", drift),
            ("sharpness", sharpness),
            ("cycles", cycles),
            ("drive", drive),
            ("crowding", crowding),
        ];
        let evidence =
            figures.into_iter().fold(Evidence::new(status, reason), |evidence, (name, value)| {
                evidence.with(name, value)
            });
        if status.is_trusted() {
            evidence.with(UNCERTAINTY, self.uncertainty(pair))
        } else {
            evidence
        }
    }

    /// The residual's random part averages out over the record, but for a bias of its square.
    fn uncertainty(&self, pair: &Eigenpair) -> f64 {
        pair.residual * (2.0 / self.length.sqrt() + pair.residual)
    }

    /// Trusts the sharp lines that lie at a multiple of a trusted one's rate.
    fn trust_harmonics(&self, spectrum: &mut Spectrum) {
        let lines: Vec<C64> =
            spectrum.trusted().map(|pair| pair.value).filter(|value| value.im != 0.0).collect();
        let sharp = |pair: &&mut Eigenpair| {
            !pair.is_trusted()
                && pair.value.im != 0.0
                && self.length * pair.residual.powi(2) < PURITY
        };
        for pair in spectrum.eigenpairs_mut().iter_mut().filter(sharp) {
            let multiples = lines.iter().flat_map(|line| (2..=HARMONICS).map(|k| line.powu(k)));
            let distance = multiples
                .map(|multiple| log_distance(pair.value, multiple))
                .fold(f64::INFINITY, f64::min);
            if self.length * distance < PURITY {
                let evidence = Evidence::new(
                    Status::Approximate,
                    "a weak but sharp line at a harmonic of a trusted one",
                );
                pair.evidence = evidence
                    .with("distance", distance)
                    .with("sharpness", self.horizon * pair.residual.powi(2))
                    .with(UNCERTAINTY, self.uncertainty(pair));
            }
        }
    }
}

/// Gives standard errors to what [`judge_record`] has trusted, in place of its bounds.
pub fn sharpen_errors(
    spectrum: &mut Spectrum,
    window: &crate::noisy::window::Window,
) -> Result<()> {
    let is_open = |pair: &&mut Eigenpair| pair.evidence.status == Status::Approximate;
    let pairs: Vec<&mut Eigenpair> = spectrum.eigenpairs_mut().iter_mut().filter(is_open).collect();
    if pairs.is_empty() {
        return Ok(());
    }
    let values: Vec<C64> = pairs.iter().map(|pair| pair.value).collect();
    let errors = window.errors(&values)?;
    for (pair, error) in pairs.into_iter().zip(errors.into_iter().flatten()) {
        let evidence = pair.evidence.clone().with(UNCERTAINTY, error.total());
        pair.judge(evidence, Some(error));
    }
    Ok(())
}
