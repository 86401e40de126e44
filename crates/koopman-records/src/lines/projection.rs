//! The best amplitudes for given rates and noise, and what they say about better rates.

use super::basis::Basis;
use super::gram::gram;
use crate::record::{Record, Run};
use crate::signal::Signal;
use crate::timing::Timing;
use crate::wave::Wave;
use koopman_core::internal::Whitener;
use koopman_linalg::{C64, Cholesky, Matrix};
use rayon::prelude::*;
use std::ops::Range;

/// Keeps amplitudes finite where waves are dependent to rounding.
const RIDGE: f64 = 1e-13;
/// The normal equations lose digits, so on clean data they are solved again for what is left,
/// until that would gain less than this share of one row's noise.
const REFINED: f64 = 1e-3;
const REFINEMENTS: usize = 4;

/// The fit of one channel of one trajectory.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    /// One for each exponent, at its origin.
    pub amplitudes: Vec<C64>,
    /// The inner products of the whitened waves.
    pub waves: Cholesky,
    normal: Matrix,
    /// The diagonal of `normal`, if the amplitudes were known.
    pub curvatures: Vec<f64>,
    gradient: Matrix,
    energy: f64,
}

/// The fit of a record with its rates and noise filters held.
#[derive(Clone, Debug)]
pub(crate) struct Projection {
    /// By trajectory, and then by channel.
    pub pieces: Vec<Vec<Piece>>,
    pub residual: Record,
    /// The mean square of each channel's whitened residual.
    pub powers: Vec<f64>,
    /// −2 log likelihood, less a constant.
    pub cost: f64,
    /// The Gauss–Newton equations for a step of the exponents, without the constant's.
    pub normal: Matrix,
    pub gradient: Matrix,
}

/// The waves of a basis over one trajectory, a conjugate pair once.
struct Waves {
    waves: Vec<Wave>,
    /// The places of each among the exponents.
    places: Vec<Range<usize>>,
}

impl Waves {
    fn new(basis: &Basis, timing: &Timing) -> Self {
        let wave = |place: Range<usize>| Wave::new(basis.exponents[place.start], timing);
        Self { waves: basis.groups().map(wave).collect(), places: basis.groups().collect() }
    }

    /// A row for each exponent, with its [sums](Wave::sums_of) against a signal.
    fn sums<const N: usize>(&self, signal: &Signal) -> Matrix {
        let mut rows = Vec::new();
        for (place, own) in self.places.iter().zip(Wave::sums_of::<N>(&self.waves, signal)) {
            rows.push(own);
            rows.extend((place.len() == 2).then(|| own.map(|sum| sum.conj())));
        }
        Matrix::from_complex_fn(rows.len(), N, |i, j| rows[i][j])
    }

    /// Makes the amplitudes of conjugates conjugate again, after rounding.
    fn symmetrize(&self, amplitudes: &mut [C64]) {
        for place in &self.places {
            let mean = (amplitudes[place.start] + amplitudes[place.end - 1].conj()) / 2.0;
            amplitudes[place.end - 1] = mean.conj();
            amplitudes[place.start] = mean;
        }
    }

    fn subtracted(&self, signal: &Signal, amplitudes: &[C64]) -> Signal {
        let mut rest = signal.clone();
        let amplitudes: Vec<C64> =
            self.places.iter().map(|place| -amplitudes[place.start] * place.len() as f64).collect();
        Wave::add_all(&self.waves, &amplitudes, &mut rest);
        rest
    }
}

/// The energy of a signal once whitened, and WᵀW times it. That is none for white noise, which leaves it as it is.
fn weigh(signal: &Signal, noise: &Whitener, timing: &Timing) -> (f64, Option<Signal>) {
    if noise.order() == 0 {
        return (signal.energy(), None);
    }
    let white = signal.whitened(noise, timing);
    (white.energy(), Some(white.weighted(noise, timing)))
}

/// A record with its noise filters, ready for any rates.
pub(crate) struct Weighted<'a> {
    record: &'a Record,
    noises: &'a [Whitener],
    /// The power in each channel below which a residual is rounding.
    floors: &'a [f64],
    /// WᵀW times each channel of each trajectory, where that is not itself.
    weighted: Vec<Vec<Option<Signal>>>,
}

impl<'a> Weighted<'a> {
    pub fn new(record: &'a Record, noises: &'a [Whitener], floors: &'a [f64]) -> Self {
        let of_run = |run: &Run| {
            let signals = run.channels.par_iter().zip(noises);
            signals.map(|(signal, noise)| weigh(signal, noise, &run.timing).1).collect()
        };
        let weighted = record.runs.iter().map(of_run).collect();
        Self { record, noises, floors, weighted }
    }

    fn piece(&self, basis: &Basis, waves: &Waves, run: usize, channel: usize) -> (Piece, Signal) {
        let Run { timing, channels, .. } = &self.record.runs[run];
        let noise = &self.noises[channel];
        let m = basis.exponents.len();
        let products = gram(&basis.exponents, noise, timing);
        let of_waves = products.select_rows(0..m);
        let cholesky = Cholesky::new(&of_waves.select_cols(0..m), RIDGE);

        let weighted = self.weighted[run][channel].as_ref().unwrap_or(&channels[channel]);
        let mut missing = cholesky.whiten(&waves.sums::<1>(weighted));
        let mut amplitudes = vec![C64::ZERO; m];
        let mut passes = 0;
        let (residual, energy, sums) = loop {
            let step = cholesky.unwhiten(&missing);
            amplitudes.iter_mut().enumerate().for_each(|(k, own)| *own += step.get(k, 0));
            if self.record.real {
                waves.symmetrize(&mut amplitudes);
            }
            let mut residual = waves.subtracted(&channels[channel], &amplitudes);
            residual.clear_gaps(timing);
            let (energy, weighted) = weigh(&residual, noise, timing);
            let sums = waves.sums::<2>(weighted.as_ref().unwrap_or(&residual));
            missing = cholesky.whiten(&sums.col(0));
            let power = energy / timing.count() as f64 + self.floors[channel];
            passes += 1;
            if missing.norm().powi(2) < REFINED * power || passes == REFINEMENTS {
                break (residual, energy, sums);
            }
        };

        // The derivative of the fit by an exponent is its amplitude times its wave's derivative.
        let sizes = &amplitudes[1..];
        let coupling = cholesky.whiten(&of_waves.select_cols(m + 1..2 * m)).rotate_cols(sizes);
        let slopes = products.select_rows(m + 1..2 * m).select_cols(m + 1..2 * m);
        let slopes = slopes.rotate_cols(sizes).adjoint().rotate_cols(sizes);
        let along = sums.col(1).select_rows(1..m).adjoint().rotate_cols(sizes).adjoint();
        let normal = &slopes - &(&coupling.adjoint() * &coupling);
        let gradient = &along - &(&coupling.adjoint() * &missing);
        let curvatures = (0..m - 1).map(|k| slopes.get(k, k).re).collect();
        (Piece { amplitudes, waves: cholesky, normal, curvatures, gradient, energy }, residual)
    }

    pub fn project(&self, basis: &Basis) -> Projection {
        let record = self.record;
        let fit_run = |(index, run): (usize, &Run)| {
            let waves = Waves::new(basis, &run.timing);
            let fit = |channel: usize| self.piece(basis, &waves, index, channel);
            let (pieces, residuals) = (0..record.channels).into_par_iter().map(fit).unzip();
            (pieces, run.with_channels(residuals))
        };
        let (pieces, runs): (Vec<Vec<Piece>>, _) =
            record.runs.par_iter().enumerate().map(fit_run).unzip();

        let count = record.count() as f64;
        let free = basis.exponents.len() - 1;
        let mut normal = Matrix::zeros(free, free);
        let mut gradient = Matrix::zeros(free, 1);
        let mut powers = Vec::new();
        let mut cost = 0.0;
        for (channel, noise) in self.noises.iter().enumerate() {
            let own = || pieces.iter().map(|run| &run[channel]);
            let power = own().map(|piece| piece.energy).sum::<f64>() / count + self.floors[channel];
            for piece in own() {
                normal = &normal + &piece.normal.scaled(1.0 / power);
                gradient = &gradient + &piece.gradient.scaled(1.0 / power);
            }
            let start_up: f64 =
                record.runs.iter().map(|run| noise.start_up_cost(&run.timing.segments)).sum();
            cost += record.planes() as f64 * (count * power.ln() + start_up);
            powers.push(power);
        }
        Projection { pieces, residual: record.with_runs(runs), powers, cost, normal, gradient }
    }
}
