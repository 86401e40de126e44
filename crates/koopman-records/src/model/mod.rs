//! A Koopman model from what a record holds.

mod course;
mod functions;

use crate::findings::Findings;
use crate::mode::Mode;
use functions::Functions;
use koopman_core::internal::Parts;
use koopman_core::{
    C64, Clock, Compression, Dictionary, DictionaryBuilder, Eigenpair, Evidence, Matrix, Model,
    RateError, Result, Spectrum, Status,
};

use std::f64::consts::PI;

/// Residuals are measured over this many of the first windows.
const RESIDUAL_WINDOWS: usize = 1024;

/// A mode, or its conjugate.
struct Member<'a> {
    mode: &'a Mode,
    rate: C64,
    shape: Vec<C64>,
}

fn members(modes: &[Mode]) -> Vec<Member<'_>> {
    let mut all = Vec::new();
    for mode in modes {
        all.push(Member { mode, rate: mode.rate, shape: mode.shape.clone() });
        if mode.paired {
            all.push(Member {
                mode,
                rate: mode.rate.conj(),
                shape: mode.shape.iter().map(C64::conj).collect(),
            });
        }
    }
    all
}

impl Member<'_> {
    fn eigenpair(&self, real: bool) -> Eigenpair {
        let value = self.rate.exp();
        let value = if real && !self.mode.paired { value.re.into() } else { value };
        let mut pair = Eigenpair::measured(value, self.mode.errors, self.mode.evidence.clone());
        pair.residual = self.mode.errors.total();
        pair.energy = self.mode.energy;
        pair.amplitude = self.mode.amplitude();
        pair.kind = Some(self.mode.kind);
        pair
    }
}

fn constant(level: &Matrix) -> Eigenpair {
    let evidence = Evidence::new(Status::Exact, "the constant function");
    let mut pair = Eigenpair::measured(C64::ONE, RateError::new(0.0, 0.0), evidence);
    pair.amplitude = level.norm();
    pair
}

impl Findings {
    fn held_pairs(&self) -> usize {
        match self.held.record.is_even() {
            true => crate::windows::count(&self.held.record, 2),
            false => self.held.record.count() - self.held.record.runs.len(),
        }
    }

    /// The share of a step in which no mode turns by more than a quarter; 1 if none aliases.
    fn share_of_step(&self) -> f64 {
        let fastest = self.modes.iter().map(|mode| mode.rate.im.abs()).fold(0.0, f64::max);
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
        let mut sums = vec![[0.0; 2]; pairs.len()];
        let mut left = RESIDUAL_WINDOWS;
        for run in &self.held.record.runs {
            for segment in
                run.timing.segments.iter().filter(|segment| segment.len() > dictionary.window())
            {
                let count = left.min(segment.len() - dictionary.window());
                left -= count;
                let first = run.first_row + segment.start;
                if count == 0 {
                    break;
                }
                let states = self
                    .held
                    .samples
                    .states()
                    .select_rows(first..first + count + dictionary.window());
                let values = &dictionary.evaluate(&states)? * coefficients;
                for (j, (pair, sum)) in pairs.iter().zip(&mut sums).enumerate() {
                    for row in 0..count {
                        sum[0] +=
                            (values.get(row + 1, j) - pair.value * values.get(row, j)).norm_sqr();
                        sum[1] += values.get(row, j).norm_sqr();
                    }
                }
            }
        }
        for (pair, [error, size]) in pairs.iter_mut().zip(sums) {
            pair.residual =
                Some((error / size).sqrt()).filter(|own| own.is_finite()).unwrap_or(1.0);
        }
        Ok(())
    }

    /// The model, for forecasts, modes and eigenfunctions. Those are functions of this many
    /// consecutive rows.
    ///
    /// Uneven times can show a line of more than half a cycle to a step. The model's step is then a
    /// fraction of the clock's.
    pub fn model(&self, delays: usize, clock: Clock) -> Result<Model> {
        Ok(self.parts(&self.modes, delays, clock)?.into())
    }

    /// The same for a field, whose coordinates in this compression the record is. They have one
    /// unit, so each counts in an energy by its variance.
    pub fn field_model(
        &self,
        compression: &Compression,
        delays: usize,
        clock: Clock,
    ) -> Result<Model> {
        let record = self.held.record.centered();
        let energy: f64 = (0..record.channels).map(|j| record.energy(j)).sum();
        let steps = record.span() + self.later_rows() as f64;
        let share = |mode: &Mode| (mode.variance(steps) * record.count() as f64 / energy).min(1.0);
        let modes: Vec<Mode> =
            self.modes.iter().map(|mode| Mode { energy: share(mode), ..mode.clone() }).collect();
        let dictionary =
            DictionaryBuilder::compressed(compression.clone()).delays(delays).build()?;
        koopman_core::Error::check_count(
            "principal components",
            compression.rank(),
            record.channels,
        )?;
        Ok(Parts { dictionary, ..self.parts(&modes, delays, clock)? }.into())
    }

    fn parts(&self, modes: &[Mode], delays: usize, mut clock: Clock) -> Result<Parts> {
        let dictionary = Dictionary::builder(self.held.record.channels).delays(delays).build()?;
        let share = self.share_of_step();
        clock.dt *= share;
        let mut fitted = course::Fitted::new(self, delays);
        fitted.course.shorten_step(share);
        let modes: Vec<Mode> = modes.iter().map(|mode| mode.for_step(share)).collect();
        let members = members(&modes);
        let functions = Functions::new(&fitted, &members, delays);

        let mut pairs: Vec<Eigenpair> =
            members.iter().map(|member| member.eigenpair(self.held.record.real)).collect();
        let coefficients = functions.eigenfunctions();
        if crate::uneven::is_regular(&self.held.record) {
            self.measure_residuals(&dictionary, &coefficients, &mut pairs)?;
        }
        let shapes = Matrix::from_complex_fn(self.held.record.channels, members.len(), |j, k| {
            members[k].shape[j]
        });

        pairs.push(constant(&fitted.level));
        let one = Matrix::from_fn(dictionary.size(), 1, |row, _| f64::from(row == 0));
        let coefficients = Matrix::hstack(&[&coefficients, &one]);
        let shapes = Matrix::hstack(&[&shapes, &fitted.level.transpose()]);
        Ok(Parts {
            spectrum: Spectrum::sorted(pairs, &coefficients, &shapes, self.held.record.real),
            dictionary,
            predictor: functions.predictor(),
            clock,
            pairs: self.end.as_ref().map_or_else(|| self.held_pairs(), |end| end.pairs as usize),
            tail: fitted.tail,
            course: fitted.course,
        })
    }
}
