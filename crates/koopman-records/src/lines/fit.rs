//! Maximum likelihood: variable projection for the rates, in turn with the noise of what is left.

use super::basis::Basis;
use super::variable_projection::{Projection, Weighted};
use crate::burg::whitener;
use crate::record::{Record, Run};
use crate::signal::Signal;
use crate::wave::Wave;
use koopman_core::RateError;
use koopman_core::internal::Whitener;
use koopman_estimation::{ENOUGH_ROWS, FEWEST_STEPS, LeastSquares, levenberg_marquardt};
use koopman_linalg::{C64, Cholesky};
use rayon::prelude::*;
use std::sync::Arc;

/// A fit has converged when a step would gain less than this in −2 log likelihood. That leaves a rate a
/// seventh of its error from the best, so the last fit goes on to the second number.
const CONVERGED: f64 = 0.02;
const POLISHED: f64 = 1e-5;
/// The noise has settled when a new filter gains less than this.
const SETTLED: f64 = 1.0;
/// A fit takes at most this much work, a few tenths of a second.
const MOST_WORK: f64 = 4e8;
/// The noise filter is as much work as this many rates.
const NOISE_WORK: usize = 16;

/// How hard to try: the most noise filters, and the most steps with each.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub rounds: usize,
    pub steps: usize,
}

impl Effort {
    pub const FULL: Self = Self { rounds: 4, steps: 25 };
    pub const TRIAL: Self = Self { rounds: 2, steps: 6 };
    /// For many rates that are nearly right.
    pub const LIGHT: Self = Self { rounds: 1, steps: 2 };
    /// The noise filters stay as they are.
    pub const RATES: Self = Self { rounds: 0, steps: 25 };
    /// The same, for rates that are nearly right.
    pub const TOUCH: Self = Self { rounds: 0, steps: 3 };
    /// The rates stay too.
    pub const AMPLITUDES: Self = Self { rounds: 0, steps: 0 };

    /// No more than can be afforded, where each step is this much work.
    fn within(self, work: f64) -> Self {
        let affordable = (MOST_WORK / work) as usize;
        let rounds = self.rounds.min((affordable / FEWEST_STEPS).max(1));
        Self { rounds, steps: self.steps.min((affordable / (rounds + 1)).max(FEWEST_STEPS)) }
    }
}

/// The work of one projection, in rows times rates.
pub(crate) fn work(record: &Record, rates: usize) -> f64 {
    let exponents = (2 * rates + 1) as f64;
    let by_rows = (record.count() * record.planes() * (rates + NOISE_WORK)) as f64;
    record.channels as f64
        * (by_rows + record.runs.len() as f64 * exponents.powi(2) * (exponents + 100.0))
}

/// Whether a fit of so many rates is more work than one of a long record's noise.
pub(crate) fn is_costly(record: &Record, rates: usize) -> bool {
    work(record, rates) > (NOISE_WORK * ENOUGH_ROWS) as f64
}

#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub basis: Basis,
    /// The record behind its noise filters, which fits of other rates can share.
    pub weighted: Arc<Weighted>,
    pub at: Projection,
}

impl LeastSquares for Weighted {
    type Point = (Basis, Projection<()>);
    /// A projection has its own derivatives. This is the least gain that a step must promise.
    type Linearization = f64;
    const DAMPINGS: (&'static [f64], usize) =
        (&[1e-13, 1e-11, 1e-9, 1e-7, 1e-4, 2e-3, 4e-2, 1.0], 3);

    fn cost(&self, (_, at): &Self::Point) -> f64 {
        at.cost
    }

    fn linearize(&self, (basis, _): &Self::Point, least_gain: f64) -> Option<f64> {
        (!basis.rates.is_empty()).then_some(least_gain)
    }

    fn step(
        &self,
        (basis, at): &Self::Point,
        &least_gain: &f64,
        damping: f64,
    ) -> Option<Self::Point> {
        let normal = Cholesky::new(&basis.curvature(&at.normal), damping);
        let whitened = normal.whiten(&basis.by_parameter(&at.gradient));
        (least_gain..f64::INFINITY).contains(&whitened.norm().powi(2)).then(|| {
            let step = basis.by_exponent(normal.unwhiten(&whitened));
            let moved = basis.moved(&step.complex_values(), &self.record);
            let at = self.project(&moved);
            (moved, at)
        })
    }
}

/// The best rates from these on, with the noise held.
fn best_rates(weighted: Arc<Weighted>, basis: Basis, steps: usize, least_gain: f64) -> Fit {
    let at = weighted.project(&basis);
    let (basis, at) = levenberg_marquardt(&*weighted, (basis, at), steps, least_gain);
    let at = weighted.with_residual(&basis, at);
    Fit { basis, weighted, at }
}

impl Fit {
    /// Fits from these rates and noise filters.
    pub fn new(record: &Record, rates: Vec<C64>, noises: Vec<Whitener>, effort: Effort) -> Self {
        Self::of(&Arc::new(Weighted::new(record, noises)), rates, effort)
    }

    /// The same, for a record that is behind its filters already.
    pub fn of(weighted: &Arc<Weighted>, rates: Vec<C64>, effort: Effort) -> Self {
        let Weighted { record, floors, .. } = &**weighted;
        let effort = effort.within(work(record, rates.len()));
        let mut fit =
            best_rates(weighted.clone(), Basis::new(rates, record), effort.steps, CONVERGED);
        for _ in 0..effort.rounds {
            let fitted = (fit.basis.exponents.len() * (record.runs.len() - 1)) as f64;
            let correlation = fitted / (record.count() as f64 - fitted).max(1.0);
            let noise = |j: usize| whitener(&fit.at.residual, j..j + 1, floors[j], correlation);
            let noises: Vec<Whitener> = (0..record.channels).into_par_iter().map(noise).collect();
            if noises.iter().chain(fit.noises()).all(|noise| noise.order() == 0) {
                break;
            }
            let (cost, basis) = (fit.at.cost, fit.basis.clone());
            drop(fit);
            fit =
                best_rates(Arc::new(Weighted::new(record, noises)), basis, effort.steps, CONVERGED);
            if (cost - fit.at.cost).abs() < SETTLED {
                break;
            }
        }
        fit
    }

    /// Fits from these rates, with the noise taken as white at first.
    pub fn afresh(record: &Record, rates: Vec<C64>, effort: Effort) -> Self {
        Self::of(&Arc::new(Weighted::unfiltered(record)), rates, effort)
    }

    /// The same, so near to the best rates that the way there no longer shows.
    pub fn polished(self) -> Self {
        let Self { basis, weighted, at } = self;
        drop(at);
        best_rates(weighted, basis, Effort::TOUCH.steps, POLISHED)
    }

    /// The best fit near a basis whose rates are tied, with the same noise.
    pub fn tied(&self, basis: Basis) -> Self {
        best_rates(self.weighted.clone(), basis, Effort::TOUCH.steps, CONVERGED)
    }

    /// The same fit, with the record's known lines as its last rates.
    pub fn with_known_as_rates(&self) -> Self {
        let mut weighted = (*self.weighted).clone();
        let known = std::mem::take(&mut weighted.record.known);
        let known = known.into_iter().map(|angle| C64::new(0.0, angle));
        let rates = self.rates().iter().copied().chain(known).collect();
        Self::of(&Arc::new(weighted), rates, Effort::AMPLITUDES)
    }

    /// The same rates and noise, fitted again with no constant.
    pub fn about_zero(&self) -> Self {
        let basis = self.basis.clone().without_constant();
        best_rates(self.weighted.clone(), basis, Effort::RATES.steps, CONVERGED)
    }

    pub fn noises(&self) -> &[Whitener] {
        &self.weighted.noises
    }

    /// Whether the noise of any channel has a colour.
    pub fn is_coloured(&self) -> bool {
        self.noises().iter().any(|noise| noise.order() > 0)
    }

    pub fn rates(&self) -> &[C64] {
        &self.basis.rates
    }

    /// The factor by which the noise exceeds the residual, which the fit has made small.
    pub fn shrinkage(&self) -> f64 {
        let record = &self.at.residual;
        let exponents = self.basis.exponents.len() as f64;
        let orders: usize = self.noises().iter().map(Whitener::order).sum();
        let shared = exponents - self.basis.held() as f64 + orders as f64 / record.planes() as f64;
        let of_run = |run: &Run| exponents + (run.timing.levels() - 1) as f64;
        let fitted = record.runs.iter().map(of_run).sum::<f64>() + shared / record.channels as f64;
        let count = record.count() as f64;
        count / (count - fitted).max(0.5)
    }

    /// The scatter of each rate, from the curvature of the likelihood.
    pub fn errors(&self) -> Vec<RateError> {
        let root = Cholesky::new(&self.at.normal, 0.0).inverse_root();
        let covariance = (&root * &root.adjoint()).scaled(self.shrinkage());
        let errors = |rate: usize| {
            let place = self.basis.free_places(rate);
            let whole = covariance.get(place.start, place.start).re;
            // The mean of the error's square, not of its modulus squared.
            let square = match self.at.residual.real {
                true => covariance.get(place.start, place.end - 1).re,
                false => 0.0,
            };
            let root =
                |variance: f64| if variance.is_finite() { variance.abs().sqrt() } else { 1e9 };
            let is_held_real = self.at.residual.real && place.len() == 1;
            let angle = if is_held_real { 0.0 } else { root((whole - square) / 2.0) };
            RateError::new(root((whole + square) / 2.0), angle)
        };
        (0..self.rates().len()).map(errors).collect()
    }

    /// The factor by which each rate's scatter exceeds what it would be if all else were known. It
    /// is 2 for a lone line, and grows as others can stand in for it.
    pub fn variance_inflations(&self) -> Vec<f64> {
        let curvature = |k: usize| {
            let pieces = self.at.pieces.iter().flat_map(|run| run.iter().zip(&self.at.powers));
            pieces.map(|(piece, power)| piece.curvature(k) / power).sum::<f64>() / self.shrinkage()
        };
        let places = (0..self.rates().len()).map(|rate| self.basis.free_places(rate));
        self.errors()
            .iter()
            .zip(places)
            .map(|(error, place)| error.total() * curvature(place.start).sqrt())
            .collect()
    }

    /// What it costs to state the amplitudes and the rates as precisely as the record fixes them,
    /// beyond the precision of a line that barely gains its threshold. Without that cost, a strong
    /// band of noise would be cheaper as many lines.
    pub fn precision_cost(&self, threshold: f64) -> f64 {
        let record = &self.at.residual;
        let cost = |information: f64| {
            record.planes() as f64 * (2.0 * information / threshold).max(1.0).ln()
        };
        let signals = (record.channels * record.runs.len()) as f64;
        let mut total = 0.0;
        for (piece, power) in self.at.pieces.iter().flat_map(|run| run.iter().zip(&self.at.powers))
        {
            let waves = piece.amplitudes.iter().zip(piece.geometry.new_energies());
            for (amplitude, energy) in waves.skip(self.basis.held()) {
                total += cost(signals * amplitude.norm_sqr() * energy / power);
            }
        }
        let normal = Cholesky::new(&self.at.normal, 0.0);
        for (k, rate) in self.basis.exponents[self.basis.held()..].iter().enumerate() {
            let width = rate.re.abs() + 1.0 / record.span();
            total += cost(normal.triangle().get(k, k).norm_sqr() * width * width);
        }
        total
    }

    /// What −2 log likelihood would rise by without each rate, if the others and the noise stayed
    /// as they are. Letting them move can only lower that.
    pub fn gains(&self) -> Vec<f64> {
        let mut gains = vec![0.0; self.rates().len()];
        for run in &self.at.pieces {
            for (piece, power) in run.iter().zip(&self.at.powers) {
                let root = piece.geometry.inverse_root();
                for (gain, place) in gains.iter_mut().zip(&self.basis.places) {
                    let rows = root.select_rows(place.clone());
                    let amplitudes = piece.amplitudes[place.clone()].to_vec();
                    let amplitudes =
                        koopman_linalg::Matrix::from_complex(place.len(), 1, amplitudes);
                    let whitened =
                        Cholesky::new(&(&rows * &rows.adjoint()), 0.0).whiten(&amplitudes);
                    *gain += whitened.norm().powi(2) / power;
                }
            }
        }
        let record = &self.at.residual;
        let values = (record.count() * record.channels) as f64;
        let rise = |gain: f64| record.planes() as f64 * values * (gain / values).ln_1p();
        gains.into_iter().map(rise).collect()
    }

    /// The amplitude of a rate in each channel of a trajectory, at its origin.
    pub fn amplitudes(&self, rate: usize, run: usize) -> Vec<C64> {
        let place = self.basis.places[rate].start;
        self.at.pieces[run].iter().map(|piece| piece.amplitudes[place]).collect()
    }

    /// The part of the record that some of the rates make up.
    pub fn share(&self, rates: &[usize]) -> Record {
        let mut share = self.waves(rates);
        share.clear_gaps();
        share
    }

    /// The same, through the gaps too.
    pub fn waves(&self, rates: &[usize]) -> Record {
        self.combined(&Vec::from_iter(rates.iter().map(|&k| (k, C64::ONE))))
    }

    /// The derivative by time of all its waves.
    pub fn slopes(&self) -> Record {
        self.combined(&Vec::from_iter(self.rates().iter().copied().enumerate()))
    }

    /// Some of its waves, with a factor on each rate's amplitudes.
    pub fn combined(&self, rates: &[(usize, C64)]) -> Record {
        let mut share =
            self.at.residual.map(|_, _, like| Signal::zeros(like.rows(), like.is_real()));
        for (index, run) in share.runs.iter_mut().enumerate() {
            let waves: Vec<Wave> =
                rates.iter().map(|&(k, _)| Wave::new(self.rates()[k], &run.timing)).collect();
            for (signal, piece) in run.channels.iter_mut().zip(&self.at.pieces[index]) {
                let places = rates.iter().map(|&(k, factor)| (&self.basis.places[k], factor));
                let amplitudes: Vec<C64> = places
                    .map(|(place, factor)| {
                        factor * piece.amplitudes[place.start] * place.len() as f64
                    })
                    .collect();
                Wave::add_all(&waves, &amplitudes, signal);
            }
        }
        share
    }

    /// What the fit takes for the constant and the offsets, at each row.
    pub fn levels(&self) -> Record {
        let whole = self.with_known_as_rates();
        let mut levels = self.weighted.record.clone();
        levels.add(-1.0, &whole.residual_with(&Vec::from_iter(0..whole.rates().len())));
        levels
    }

    /// The residual with some of the rates returned to it.
    pub fn residual_with(&self, rates: &[usize]) -> Record {
        if rates.is_empty() {
            return self.at.residual.clone();
        }
        let mut rest = self.share(rates);
        rest.add(1.0, &self.at.residual);
        rest
    }

    /// A record as white noise of unit power, if it is noise like the residual.
    pub fn whitened(&self, record: &Record) -> Record {
        let mut white = record.map(|j, timing, signal| {
            signal.whitened(&self.noises()[j], timing).scaled(self.at.powers[j].sqrt().recip())
        });
        for run in white.runs.iter_mut().filter(|run| run.timing.weights.is_some()) {
            Arc::make_mut(&mut run.timing).is_weighted = true;
        }
        white
    }
}
