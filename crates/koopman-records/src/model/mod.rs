//! A Koopman model from what a record holds.

mod functions;
mod harmonic;

use crate::findings::Findings;
use crate::mode::{Mode, share_out};
use crate::windows;
use functions::Functions;
use koopman_core::internal::Dynamics;
use koopman_core::{
    C64, Clock, Compression, Dictionary, DictionaryBuilder, Eigenpair, Error, Matrix, Model,
    Result, Snapshots, Spectrum,
};
use koopman_estimation::Estimate;

use std::f64::consts::PI;

/// Residuals are measured over this many of the first windows.
const RESIDUAL_WINDOWS: usize = 1024;

/// A mode, or its conjugate.
struct Member<'a> {
    mode: &'a Mode,
    rate: C64,
    shape: Vec<C64>,
    is_conjugate: bool,
}

fn members(modes: &[Mode]) -> Vec<Member<'_>> {
    let mut all = Vec::new();
    for mode in modes {
        all.push(Member {
            mode,
            rate: mode.rate(),
            shape: mode.shape.clone(),
            is_conjugate: false,
        });
        let shape = mode.shape.iter().map(C64::conj).collect();
        all.extend(mode.paired.then_some(Member {
            mode,
            rate: mode.rate().conj(),
            shape,
            is_conjugate: true,
        }));
    }
    all
}

impl Member<'_> {
    fn eigenpair(&self, real: bool) -> Eigenpair {
        let value = self.rate.exp();
        let value = if real && !self.mode.paired { value.re.into() } else { value };
        let mut pair = self.mode.estimate.clone().with_parts().eigenpair(value);
        pair.residual = self.mode.error().total();
        pair.lattice = self.mode.lattice;
        pair.energy = self.mode.energy;
        (pair.amplitude, pair.amplitude_error) =
            (self.mode.amplitude(), self.mode.amplitude_error());
        (pair.shape_errors, pair.family) =
            (self.mode.shape_errors.clone(), self.mode.family.clone());
        if self.is_conjugate {
            pair.shape_errors = pair.shape_errors.map(|errors| errors.mapped(Matrix::conj));
            pair.family = pair.family.map(|family| family.conjugate());
        }
        pair.is_given = self.mode.is_given;
        pair
    }
}

fn constant(level: &Matrix) -> Eigenpair {
    let mut pair =
        Estimate::to_rounding(C64::ONE, 0.0, "the constant function").eigenpair(C64::ONE);
    pair.amplitude = level.norm();
    pair
}

impl Findings {
    fn held_pairs(&self) -> usize {
        let record = &self.held.record;
        if record.is_even() {
            windows::count(record, 2)
        } else {
            record.count() - record.runs.len()
        }
    }

    /// The share of a step in which no mode turns by more than a quarter; 1 if none aliases.
    fn share_of_step(&self) -> f64 {
        let fastest = self.modes.iter().map(|mode| mode.rate().im.abs()).fold(0.0, f64::max);
        if self.held.record.is_even() || fastest < PI {
            1.0
        } else {
            (2.0 * fastest / PI).ceil().recip()
        }
    }

    /// Sets ‖Qv − λPv‖ / ‖Pv‖ for each eigenfunction. Without a window to measure it on, it is 1.
    fn measure_residuals(
        &self,
        dictionary: &Dictionary,
        coefficients: &Matrix,
        pairs: &mut [Eigenpair],
    ) -> Result<()> {
        let (window, mut now, mut next) = (dictionary.window(), Vec::new(), Vec::new());
        let record = if self.held.oscillators.is_some() {
            self.held.record.clone()
        } else {
            self.held.whole()
        };
        for run in &record.head(RESIDUAL_WINDOWS + window).runs {
            for segment in run.timing.segments.iter().filter(|segment| segment.len() > window) {
                let values = &dictionary.evaluate(&run.matrix().select_rows(segment.clone()))?
                    * coefficients;
                now.push(values.select_rows(0..values.rows() - 1));
                next.push(values.select_rows(1..values.rows()));
            }
        }
        for (j, pair) in pairs.iter_mut().enumerate().filter(|entry| entry.1.lattice.is_none()) {
            let miss = |(p, q): (&Matrix, &Matrix)| {
                (&q.col(j) - &p.col(j).rotate_cols(&[pair.value])).norm()
            };
            let error = now.iter().zip(&next).map(miss).fold(0.0, f64::hypot);
            let size = now.iter().map(|p| p.col(j).norm()).fold(0.0, f64::hypot);
            pair.residual = Some(error / size).filter(|ratio| ratio.is_finite()).unwrap_or(1.0);
        }
        Ok(())
    }

    /// The model, for forecasts, modes and eigenfunctions. Those are functions of this many
    /// consecutive rows.
    ///
    /// Uneven times can show a line of more than half a cycle to a step. The model's step is then a
    /// fraction of the clock's.
    pub fn model(&self, delays: usize, clock: Clock) -> Result<Model> {
        self.model_of(&self.modes, Dictionary::builder(self.held.record.channels), delays, clock)
    }

    /// The same for a field, whose coordinates in this compression the record is. They have one
    /// unit, so each counts in an energy by its variance.
    pub fn field_model(
        &self,
        compression: &Compression,
        delays: usize,
        clock: Clock,
    ) -> Result<Model> {
        let record = self.held.whole().centered();
        let energy: f64 = (0..record.channels).map(|j| record.energy(j)).sum();
        let steps = record.span() + self.later_rows() as f64;
        let share = |mode: &Mode| (mode.variance(steps) * record.count() as f64 / energy).min(1.0);
        let mut modes = self.modes.clone();
        modes.iter_mut().for_each(|mode| mode.energy = share(mode));
        share_out(&mut modes);
        Error::check_count("principal components", compression.rank(), record.channels)?;
        self.model_of(&modes, DictionaryBuilder::compressed(compression.clone()), delays, clock)
    }

    fn model_of(
        &self,
        modes: &[Mode],
        builder: DictionaryBuilder,
        delays: usize,
        mut clock: Clock,
    ) -> Result<Model> {
        let dictionary = Dictionary::builder(self.held.record.channels).delays(delays).build()?;
        let share = self.share_of_step();
        clock.dt *= share;
        let mut fitted = harmonic::Fitted::new(self, delays);
        fitted.harmonic.shorten_step(share);
        let modes: Vec<Mode> = modes.iter().map(|mode| mode.for_step(share)).collect();
        let members = members(&modes);
        let functions = Functions::new(&fitted, &members, delays);

        let mut pairs: Vec<Eigenpair> =
            members.iter().map(|member| member.eigenpair(self.held.record.real)).collect();
        let coefficients = functions.eigenfunctions();
        if crate::uneven::is_regular(&self.held.record) {
            self.measure_residuals(&dictionary, &coefficients, &mut pairs)?;
        }
        let mut shapes =
            Matrix::from_complex_fn(self.held.record.channels, members.len(), |j, k| {
                members[k].shape[j]
            });

        let mut level = fitted.level.clone();
        // c + a·exp(st) is the level c + a, and the trend a·s·t: a generalized eigenfunction of 1.
        if let (Some((amplitudes, rate)), Some(k)) =
            (&fitted.trend, members.iter().position(|member| member.mode.is_trend()))
        {
            level = &level + amplitudes;
            let slopes = amplitudes.scaled(rate * share);
            (0..slopes.cols()).for_each(|j| shapes.set(j, k, slopes.get(0, j)));
            (pairs[k].value, pairs[k].order, pairs[k].amplitude) = (C64::ONE, 2, slopes.norm());
            (pairs[k].amplitude_error, pairs[k].shape_errors) = (None, None);
            pairs[k].label = Some("trend".to_owned());
        }
        pairs.push(constant(&level));
        let one = Matrix::from_fn(dictionary.size(), 1, |row, _| f64::from(row == 0));
        let coefficients = Matrix::hstack(&[&coefficients, &one]);
        let shapes = Matrix::hstack(&[&shapes, &level.transpose()]);
        let spectrum = Spectrum::sorted(pairs, &coefficients, &shapes, self.held.record.real);
        let pairs = self.end.as_ref().map_or_else(|| self.held_pairs(), |end| end.pairs as usize);
        let dynamics =
            Dynamics::Harmonic { predictor: functions.predictor(), lines: fitted.harmonic };
        let (dictionary, tail) =
            (builder.delays(delays).build()?, Snapshots::trajectory(fitted.tail));
        Ok(Model::of_dynamics(dictionary, spectrum, dynamics, &tail, clock, pairs))
    }
}
