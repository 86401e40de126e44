//! The amplitudes and phases of the lines, with their errors.
//!
//! They come from a last fit, in which the rates are tied: a sustained line has no growth, a given one no freedom
//! at all, and the lines of a family move with its generators. A free growth would double the error of an amplitude
//! at the first row.
//!
//! The amplitudes a have two independent errors. With the rates held, their covariance is σ²·(ΦᴴΦ)⁻¹, for the
//! whitened waves Φ. And an error δs of the rates moves them by −Φ⁺·J·δs, where J is the fit's derivative by s.

use super::Lines;
use super::basis::Basis;
use super::fit::Fit;
use super::verdict::Judge;
use crate::mode::Mode;
use crate::record::Record;
use crate::wave::origin;
use koopman_core::internal::ShapeErrors;
use koopman_core::{Kind, RateError};
use koopman_estimation::{GRAM_RIDGE, LIKELY, STRETCHES};
use koopman_linalg::{C64, Cholesky, Matrix};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Whether a mode's growth is held at 0. An exact one needs no help.
fn is_tied(mode: &Mode) -> bool {
    mode.is_given || (mode.is_approximate() && mode.kind() == Kind::Sustained)
}

/// What a real parameter of the last fit is.
#[derive(PartialEq)]
enum Parameter<'a> {
    Growth(usize),
    Angle(usize),
    /// One of the generators of a family.
    Generator(&'a [[f64; 2]], usize),
}

/// How the rate of the mode at a place moves with each parameter that it depends on.
fn derivatives(mode: &Mode, place: usize, real: bool) -> Vec<(Parameter<'_>, C64)> {
    if let Some(family) = mode.family.as_ref().filter(|_| is_tied(mode)) {
        let term = |(k, &multiple): (usize, &i32)| {
            (Parameter::Generator(&family.generators, k), C64::I * f64::from(multiple))
        };
        return family.multiples.iter().enumerate().map(term).collect();
    }
    let growth = (!is_tied(mode)).then_some((Parameter::Growth(place), C64::ONE));
    let turns = !mode.is_given && (mode.paired || !real);
    growth.into_iter().chain(turns.then_some((Parameter::Angle(place), C64::I))).collect()
}

/// The basis of the last fit.
fn tied_basis(modes: &[Mode], record: &Record) -> Basis {
    let rate =
        |mode: &Mode| if is_tied(mode) { C64::new(0.0, mode.rate().im) } else { mode.rate() };
    let mut basis = Basis::new(modes.iter().map(rate).collect(), record);
    let (mut parameters, mut entries) = (Vec::new(), Vec::new());
    for (place, mode) in modes.iter().enumerate() {
        for (parameter, derivative) in derivatives(mode, place, record.real) {
            let known = parameters.iter().position(|other| *other == parameter);
            let column = known.unwrap_or(parameters.len());
            parameters.extend(known.is_none().then_some(parameter));
            let rows = basis.free_places(place).zip([derivative, derivative.conj()]);
            entries.extend(rows.map(|(row, entry)| (row, column, entry)));
        }
    }
    let free = basis.exponents.len() - basis.held();
    let mut ties = Matrix::zeros(free, parameters.len()).to_complex();
    entries.into_iter().for_each(|(row, column, entry)| ties.set(row, column, entry));
    basis.ties = Some(Arc::new(ties));
    basis
}

/// The errors of the amplitudes of one trajectory, in the fit's channels.
struct Errors<'a> {
    fit: &'a Fit,
    run: usize,
    /// How the free exponents are off, a column for each independent source.
    of_rates: Matrix,
    /// For each channel: how those move the amplitudes, and a root of the amplitudes' own covariance.
    of_channels: Vec<[Matrix; 2]>,
}

impl<'a> Errors<'a> {
    fn new(fit: &'a Fit, run: usize) -> Self {
        let spread = (fit.shrinkage() / fit.at.residual.planes() as f64).sqrt();
        let curvature = Cholesky::new(&fit.basis.curvature(&fit.at.normal), GRAM_RIDGE);
        let of_rates = fit.basis.by_exponent(curvature.inverse_root()).scaled(spread);
        let of_channel = |j: usize| {
            let (piece, noise) = (&fit.at.pieces[run][j], fit.at.powers[j] * fit.shrinkage());
            let moved = piece.geometry.amplitudes(&(&piece.coupling() * &of_rates)).scaled(-1.0);
            [moved, piece.geometry.inverse_root().scaled(noise.sqrt())]
        };
        let of_channels = (0..fit.at.powers.len()).map(of_channel).collect();
        Self { fit, run, of_rates, of_channels }
    }

    /// Two independent sources of the error that one amplitude has if the rates are known.
    fn own(&self, rate: usize, channel: usize) -> [C64; 2] {
        let (root, places) = (&self.of_channels[channel][1], &self.fit.basis.places[rate]);
        let row = |place: usize| root.select_rows([place]);
        let variance = row(places.start).norm().powi(2);
        // E[δa²] is the covariance of an amplitude with its conjugate's, and 0 in a complex record.
        let square = match self.fit.at.residual.real {
            true => (&row(places.start) * &row(places.end - 1).adjoint()).get(0, 0),
            false => C64::ZERO,
        };
        let axis = C64::cis(square.arg() / 2.0);
        let [along, across] =
            [1.0, -1.0].map(|sign| (variance + sign * square.norm()).max(0.0) / 2.0);
        [axis * along.sqrt(), C64::I * axis * across.sqrt()]
    }

    /// The sources of the error of a rate's amplitudes at the first row, a row each.
    fn sources(&self, rate: usize) -> Matrix {
        let (basis, channels) = (&self.fit.basis, self.of_channels.len());
        let origin = origin(basis.rates[rate], &self.fit.at.residual.runs[self.run].timing);
        let amplitudes = self.fit.amplitudes(rate, self.run);
        // The amplitude at the first row is a·exp(−s·origin).
        let shared = Matrix::from_complex_fn(self.of_rates.cols(), channels, |source, j| {
            let of_rate = self.of_rates.get(basis.free_places(rate).start, source);
            self.of_channels[j][0].get(basis.places[rate].start, source)
                - origin * amplitudes[j] * of_rate
        });
        let own: Vec<[C64; 2]> = (0..channels).map(|j| self.own(rate, j)).collect();
        let own = Matrix::from_complex_fn(2 * channels, channels, |source, j| {
            if source / 2 == j { own[j][source % 2] } else { C64::ZERO }
        });
        let to_start = (-basis.rates[rate] * origin).exp();
        fewest(&Matrix::vstack(&[&shared, &own])).rotate_cols(&vec![to_start; channels])
    }
}

/// Sources with the same joint errors, and no more of them than a mode has real numbers.
fn fewest(sources: &Matrix) -> Matrix {
    let channels = sources.cols();
    let root = Matrix::hstack(&[&sources.re(), &sources.im()]).triangle();
    Matrix::from_complex_fn(root.rows(), channels, |source, j| {
        C64::new(root.get(source, j).re, root.get(source, channels + j).re)
    })
}

/// The sources of a shape's error, raised in size as the error of its growth was, and in phase as that of its angle.
fn inflated(sources: &Matrix, shape: &[C64], inflation: RateError) -> Matrix {
    Matrix::from_complex_fn(sources.rows(), shape.len(), |source, j| {
        let direction = C64::cis(shape[j].arg());
        let change = sources.get(source, j) / direction;
        direction * C64::new(inflation.growth * change.re, inflation.angle * change.im)
    })
}

impl Lines {
    /// Gives the first `modes`, which are those of the fit's rates, their shapes and errors from the last fit.
    pub fn measure(&self, given: &Record, modes: &mut [Mode]) {
        let (record, modes) = (&self.channels.record, &mut modes[..self.fit.rates().len()]);
        let fit = self.fit.tied(tied_basis(modes, record));
        let judge = Judge { given, channels: &self.channels, fit: &fit };
        let mut errors = BTreeMap::new();
        let of_given = self.without_shadows(modes);
        for (place, mode) in modes.iter_mut().enumerate() {
            if is_tied(mode) {
                mode.shape = match of_given.as_ref().filter(|_| mode.is_given) {
                    Some((fit, places)) => {
                        Judge { fit, ..judge }.shape(places.partition_point(|&k| k < place))
                    }
                    None => judge.shape(place),
                };
                mode.estimate.rate.im = fit.rates()[place].im;
            }
            let run = judge.loudest_run(place);
            let sources =
                errors.entry(run).or_insert_with(|| Errors::new(&fit, run)).sources(place);
            // Of several trajectories, a mode has the RMS size, which all of them fix.
            let inflation = mode.inflation.scaled((record.runs.len() as f64).sqrt().recip());
            let sources = inflated(&(&sources * &self.channels.back), &mode.shape, inflation);
            let has_phase = record.runs.len() == 1;
            mode.shape_errors = sources.is_finite().then_some(ShapeErrors { sources, has_phase });
        }
    }

    /// The fit without the doubtful rates that a given line is not resolved from, and the places of those that it
    /// keeps; none if there are no such rates. They trace how that line wanders, and would take a part of its mean
    /// amplitude. They still count in its error.
    fn without_shadows(&self, modes: &[Mode]) -> Option<(Fit, Vec<usize>)> {
        let record = &self.channels.record;
        let is_shadow = |mode: &Mode| {
            let is_over = |line: &Mode| {
                let is_doubtful = !mode.is_trusted() || mode.agrees_with(line, LIKELY);
                line.is_given && is_doubtful && record.separation(line.rate(), mode.rate()) < 1.0
            };
            !mode.is_given && modes.iter().any(is_over)
        };
        let places: Vec<usize> = (0..modes.len()).filter(|&k| !is_shadow(&modes[k])).collect();
        let kept: Vec<Mode> = places.iter().map(|&k| modes[k].clone()).collect();
        (kept.len() < modes.len()).then(|| (self.fit.tied(tied_basis(&kept, record)), places))
    }

    /// The factor by which the scatter of a generator exceeds what stationary noise gives it. The rates at some places
    /// move with it by these multiples.
    ///
    /// A pulse's time is told by its edges, and those may be noisier than the rest. So this is White's sandwich
    /// estimate: the variance of the score over stretches of the record, divided by what the fit expects of it.
    pub fn sandwich(&self, members: &[(usize, f64)]) -> f64 {
        let slopes: Vec<(usize, C64)> =
            members.iter().map(|&(place, k)| (place, C64::I * k)).collect();
        let [slope, rest] =
            [&self.fit.combined(&slopes), &self.fit.at.residual].map(|it| self.fit.whitened(it));
        let (mut squares, mut stretches) = (0.0, 0);
        let length = rest.count().div_ceil(4 * STRETCHES);
        for (slope, rest) in slope.runs.iter().zip(&rest.runs) {
            for first in (0..rest.timing.rows()).step_by(length) {
                let rows = first..rest.timing.rows().min(first + length);
                let channels = slope.channels.iter().zip(&rest.channels);
                squares += channels.map(|(a, b)| a.inner(b, rows.clone()).re).sum::<f64>().powi(2);
                stretches += 1;
            }
        }
        let expected =
            (0..slope.channels).map(|j| slope.energy(j)).sum::<f64>() / rest.planes() as f64;
        let is_raised = squares / expected > LIKELY.chi_square(stretches) / stretches as f64;
        if is_raised { (squares / expected).sqrt() } else { 1.0 }
    }

    /// Its modes, each with the factors by which its tests have raised the errors that the fit gave it.
    pub fn inflated_modes(&self) -> Vec<Mode> {
        let mut modes = self.modes.clone();
        for (mode, formal) in modes.iter_mut().zip(self.fit.errors()) {
            let ratios = [mode.error().growth / formal.growth, mode.error().angle / formal.angle];
            mode.inflation = RateError::new(ratios[0].max(1.0), ratios[1].max(1.0));
        }
        modes
    }
}
