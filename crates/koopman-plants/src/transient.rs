//! Hammer and step tests, in which the plant starts at rest and is then left alone.
//!
//! After each event the outputs decay freely, so the poles are the lines and decays of those stretches, with the errors
//! and the tests of a record's. With zₖ the input filtered by the pole λₖ, least squares then gives the residues in
//!
//! ```text
//! y(t) = c + D·u(t − d) + Σ Re(rₖ·zₖ(t − d))
//! ```
//!
//! for each dead time d. A fit with a free first state cannot do so: it could take the response for that state's decay.

use crate::force_window::Windowed;
use crate::linear::Linear;
use crate::poles::Pole;
use crate::response::{Response, profile_error};
use crate::runs::{Runs, stacked};
use crate::scaling::moments;
use crate::subspace::{ROUNDING, log_volume};
use koopman_core::internal::InnovationsForm;
use koopman_core::{C64, Kind, Matrix, Notice, Snapshots};
use koopman_estimation::{
    AMPLE_PER_PARAMETER, CERTAIN, Estimate, GRAM_RIDGE, Objection, PATIENCE, SURE,
};
use koopman_linalg::{Cholesky, inverse_norms};

/// It takes this many rows before an event to see what goes on without it, and as many after it to see a decay.
const FEWEST_ROWS: usize = 2 * AMPLE_PER_PARAMETER;

/// A record of one input, which makes one step or some blows in each run.
pub(crate) struct Test<'a> {
    runs: &'a Runs,
    inputs: Vec<Windowed>,
}

/// The real and any imaginary part of a wave, as columns.
fn parts(pole: C64, wave: &Matrix) -> Matrix {
    if pole.im == 0.0 { wave.re() } else { Matrix::hstack(&[&wave.re(), &wave.im()]) }
}

/// z with z(t + 1) = λ·z(t) + u(t), from rest.
fn filtered(pole: C64, input: &[C64]) -> Vec<C64> {
    input.iter().scan(C64::ZERO, |z, u| Some(std::mem::replace(z, pole * *z + u))).collect()
}

/// A least-squares fit of the outputs.
struct Regression {
    coefficients: Matrix,
    /// The errors of the coefficients under unit noise, a column for each source.
    sources: Matrix,
    residual: Matrix,
    deviance: f64,
}

impl Regression {
    fn new(columns: &Matrix, outputs: &Matrix) -> Self {
        let scales = inverse_norms(&columns.col_norms());
        let root = Cholesky::new(&columns.scale_cols(&scales).gram(), GRAM_RIDGE);
        let coefficients = columns.least_norm_solution(outputs);
        let residual = outputs - &(columns * &coefficients);
        let deviance =
            2.0 * outputs.rows() as f64 * log_volume(&residual, 1e4 * ROUNDING * outputs.norm());
        Self { coefficients, sources: root.inverse_root().scale_rows(&scales), residual, deviance }
    }

    /// The noise in each output, as much larger as its memory of one step makes a mean of it less sure.
    fn slow_noise(&self) -> Vec<f64> {
        let rows = self.residual.rows();
        let noise = |j: usize| {
            let left = self.residual.col(j);
            let memory = left
                .select_rows(1..rows)
                .adjoint_times(&left.select_rows(0..rows - 1))
                .get(0, 0)
                .re;
            let memory = (memory / left.norm().powi(2)).max(0.0);
            left.norm() * ((1.0 + memory) / (1.0 - memory) / rows as f64).sqrt()
        };
        (0..self.residual.cols()).map(noise).collect()
    }

    /// How many standard errors some coefficients are from 0, in the output where that is most.
    fn significance(&self, rows: std::ops::Range<usize>) -> f64 {
        let sizes = self.coefficients.select_rows(rows.clone()).col_norms();
        let noise = self.residual.scaled((self.residual.rows() as f64).sqrt().recip()).col_norms();
        let error = self.sources.select_rows(rows).norm();
        sizes.iter().zip(noise).map(|(size, noise)| size / (error * noise)).fold(0.0, f64::max)
    }
}

impl<'a> Test<'a> {
    pub fn of(runs: &'a Runs) -> Option<Self> {
        let input = |part: &Matrix| Windowed::of(part.col(runs.outputs).real_values()?);
        let inputs: Vec<Windowed> = runs.parts.iter().map(input).collect::<Option<_>>()?;
        let is_test = |input: &Windowed| {
            input.events.len() == 1 || input.events.iter().all(|event| !event.is_step)
        };
        (runs.inputs() == 1 && inputs.iter().all(is_test)).then_some(Self { runs, inputs })
    }

    pub fn is_step(&self) -> bool {
        self.inputs.iter().any(|input| input.events[0].is_step)
    }

    fn outputs(&self) -> Matrix {
        stacked(&self.runs.parts).select_cols(0..self.runs.outputs)
    }

    /// The modes of the stretches after each event has arrived.
    fn free_modes(&self, dead_time: usize) -> Option<Vec<Estimate>> {
        let mut decays = Vec::new();
        for (part, input) in self.runs.parts.iter().zip(&self.inputs) {
            let ends = input.events[1..]
                .iter()
                .map(|event| event.rows.start + dead_time)
                .chain([part.rows()]);
            // A sensor's filter rings for about as long again as the event took.
            let starts =
                input.events.iter().map(|event| event.rows.end + event.rows.len() + dead_time);
            let stretches = starts.zip(ends).map(|(start, end)| start..end.min(part.rows()));
            decays.extend(
                stretches
                    .filter(|rows| rows.len() >= FEWEST_ROWS)
                    .map(|rows| part.block(rows, 0..self.runs.outputs)),
            );
        }
        decays.first()?;
        let found = koopman_records::Findings::new(&Snapshots::trajectories(&decays).ok()?).ok()?;
        Some(found.poles())
    }

    /// For each run, a column from its input as that arrives, about its rest; and those of all the runs as one.
    fn column(&self, dead_time: usize, of_run: impl Fn(&[C64]) -> Vec<C64>) -> Matrix {
        let run = |input: &Windowed| {
            let arrived = |row: usize| {
                row.checked_sub(dead_time).map_or(0.0, |row| input.values[row] - input.rest)
            };
            of_run(&Vec::from_iter((0..input.values.len()).map(|row| C64::from(arrived(row)))))
        };
        Matrix::from_complex(self.runs.rows(), 1, self.inputs.iter().flat_map(run).collect())
    }

    /// The columns of the model: those of each pole, the input if it has a direct path, and each run's level. If the
    /// poles `may_move`, their derivatives follow.
    fn columns(&self, poles: &[C64], dead_time: usize, is_direct: bool, may_move: bool) -> Matrix {
        let response = |pole: C64, twice: bool| {
            let filter = |input: &[C64]| {
                if twice { filtered(pole, &filtered(pole, input)) } else { filtered(pole, input) }
            };
            parts(pole, &self.column(dead_time, filter))
        };
        let mut columns: Vec<Matrix> = poles.iter().map(|&pole| response(pole, false)).collect();
        columns.extend(is_direct.then(|| self.column(dead_time, <[C64]>::to_vec).re()));
        let runs = self.runs.parts.iter().enumerate().flat_map(|(k, part)| vec![k; part.rows()]);
        columns.push(Matrix::identity(self.inputs.len()).select_rows(runs));
        columns.extend(poles.iter().filter(|_| may_move).map(|&pole| response(pole, true)));
        Matrix::hstack(&Vec::from_iter(&columns))
    }

    /// The best dead time near a guess, its error, and whether there is a direct path.
    fn dead_time(&self, poles: &[C64], guess: usize) -> (usize, f64, bool) {
        let (outputs, longest) = (self.outputs(), crate::dead_time::longest(self.runs));
        let cost = |steps: usize, is_direct: bool| {
            let fit = Regression::new(&self.columns(poles, steps, is_direct, true), &outputs);
            fit.deviance
                + f64::from(u8::from(steps > 0) + u8::from(is_direct))
                    * SURE.chi_square(outputs.cols())
        };
        let mut profile = vec![(guess, cost(guess, false))];
        let best = |profile: &[(usize, f64)]| {
            profile.iter().copied().fold(profile[0], |a, b| if b.1 < a.1 { b } else { a })
        };
        for direction in [-1, 1] {
            let mut steps = guess;
            while let Some(next) =
                steps.checked_add_signed(direction).filter(|&next| next <= longest)
            {
                profile.push((next, cost(next, false)));
                if next.abs_diff(best(&profile).0) >= PATIENCE
                    && profile[profile.len() - 1].1 > best(&profile).1 + SURE.chi_square(1)
                {
                    break;
                }
                steps = next;
            }
        }
        profile.extend(profile.iter().all(|entry| entry.0 > 0).then(|| (0, cost(0, false))));
        let (steps, least) = best(&profile);
        (steps, profile_error(steps, &profile), cost(steps, true) < least)
    }

    /// Whether the input reaches each mode. One that goes on before the first event, or that noise keeps up as
    /// strongly, may be a disturbance's.
    fn are_reached(
        &self,
        modes: &[Estimate],
        poles: &[C64],
        dead_time: usize,
        fit: &Regression,
    ) -> Vec<bool> {
        let (model, outputs) = (self.columns(poles, dead_time, true, false), self.outputs());
        let mut first = 0;
        let is_reached = |(mode, &pole): (&Estimate, &C64)| {
            let free =
                self.column(0, |input| (0..input.len()).map(|row| pole.powu(row as u32)).collect());
            let free = parts(pole, &free);
            let forced = first..first + free.cols();
            first = forced.end;
            if mode.kind == Some(Kind::Driven) {
                let response =
                    &model.select_cols(forced.clone()) * &fit.coefficients.select_rows(forced);
                return response.norm()
                    > CERTAIN.reach(
                        fit.residual.norm()
                            * (mode.rate.re.abs() * outputs.rows() as f64).min(1.0).sqrt(),
                    ) / 2.0;
            }
            let both = Regression::new(&Matrix::hstack(&[&model, &free]), &outputs);
            let was_there = self.has_lead(dead_time)
                && both.significance(model.cols()..model.cols() + free.cols()) > SURE.reach(1.0);
            !was_there || both.significance(forced) > CERTAIN.reach(1.0)
        };
        modes.iter().zip(poles).map(is_reached).collect()
    }

    /// Whether the outputs are seen for a while before the first event arrives.
    fn has_lead(&self, dead_time: usize) -> bool {
        self.inputs.iter().any(|input| input.events[0].rows.start + dead_time >= FEWEST_ROWS)
    }

    /// The plant in modal form, with a block for each pole.
    fn realized(&self, poles: &[C64], fit: &Regression, is_direct: bool) -> InnovationsForm {
        let order: usize = poles.iter().map(|pole| 1 + usize::from(pole.im != 0.0)).sum();
        let (outputs, rest) = (self.runs.outputs, self.inputs[self.inputs.len() - 1].rest);
        let (mut transition, mut gain, mut first) =
            (Matrix::zeros(order, order), Matrix::zeros(order, outputs + 1), 0);
        for pole in poles {
            let size = 1 + usize::from(pole.im != 0.0);
            for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
                transition.set(
                    first + i,
                    first + j,
                    [[pole.re, -pole.im], [pole.im, pole.re]][i][j].into(),
                );
            }
            gain.set(first, outputs, C64::ONE);
            first += size;
        }
        let row = |row: usize| fit.coefficients.select_rows([row]).transpose();
        let direct = if is_direct { row(order) } else { Matrix::zeros(outputs, 1) };
        let output = fit.coefficients.select_rows(0..order).transpose();
        let mut system = InnovationsForm {
            transition,
            gain,
            output,
            direct,
            offset: row(fit.coefficients.rows() - 1),
        };
        system.offset =
            &system.offset - &crate::response::steady_gains(&system).transpose().scaled(rest);
        system
    }

    /// The steady gains, and the sources of their error. The poles are free to move in those.
    fn gains(&self, poles: &[C64], dead_time: usize, is_direct: bool) -> [Matrix; 2] {
        let fit =
            Regression::new(&self.columns(poles, dead_time, is_direct, true), &self.outputs());
        let settled = |pole: C64, power: i32| {
            parts(pole, &Matrix::from_complex(1, 1, vec![(1.0 - pole).powi(-power)]))
        };
        let mut ends: Vec<Matrix> = poles.iter().map(|&pole| settled(pole, 1)).collect();
        ends.extend([
            Matrix::identity(1).select_cols(0..usize::from(is_direct)),
            Matrix::zeros(1, self.inputs.len()),
        ]);
        ends.extend(poles.iter().map(|&pole| settled(pole, 2)));
        let ends = Matrix::hstack(&Vec::from_iter(&ends));
        let errors = Matrix::identity(self.runs.outputs).scale_cols(&fit.slow_noise());
        [&ends * &fit.coefficients, errors.scaled((&ends * &fit.sources).norm())]
    }

    /// The first row of any run at which an output has clearly left its first level, after the first event.
    fn onset(&self) -> usize {
        let of_run = |(part, input): (&Matrix, &Windowed)| {
            let (outputs, start) =
                (part.select_cols(0..self.runs.outputs), input.events[0].rows.start);
            let spreads = moments(&outputs).1;
            let moved = outputs
                .minus_row(&outputs.select_rows(0..start.max(1)).col_means())
                .scale_cols(&inverse_norms(&spreads));
            let sizes = moved.transpose().col_norms();
            let half = sizes.iter().copied().fold(0.0, f64::max) / 3.0;
            sizes[start..].iter().position(|&size| size > half).unwrap_or(0)
        };
        self.runs
            .parts
            .iter()
            .zip(&self.inputs)
            .map(of_run)
            .min()
            .unwrap_or(0)
            .min(crate::dead_time::longest(self.runs))
    }

    /// The plant, its response, and a note if the test cannot tell a hum from a mode. None if no pole is trusted.
    pub fn plant(&self) -> Option<(Linear, Response, Option<Notice>)> {
        // A line that has not decayed at all is put just inside the unit circle.
        let most = -(1e3 * self.runs.rows() as f64).recip();
        let pole = |mode: &Estimate| {
            let pole = C64::new(mode.rate.re.min(most), mode.rate.im).exp();
            if pole.im.abs() < ROUNDING { pole.re.into() } else { pole }
        };
        let (mut start, mut modes, mut found) = (self.onset(), Vec::new(), (0, 0.0, false));
        // The onset is late, and the rows before it serve the poles too once the dead time is known.
        for _ in 0..2 {
            let (again, trusted) = (self.free_modes(start)?, |all: &[Estimate]| {
                all.iter().filter(|it| it.is_trusted()).count()
            });
            if trusted(&again) == 0 && trusted(&modes) > 0 {
                break;
            }
            modes = again;
            modes.first()?;
            found = self.dead_time(&Vec::from_iter(modes.iter().map(pole)), start);
            let safe = found.0 + SURE.reach(found.1) as usize;
            if std::mem::replace(&mut start, safe).abs_diff(safe) <= PATIENCE {
                break;
            }
        }
        let ((dead_time, dead_time_error, is_direct), poles) =
            (found, Vec::from_iter(modes.iter().map(pole)));
        let fit =
            Regression::new(&self.columns(&poles, dead_time, is_direct, false), &self.outputs());
        let reached = self.are_reached(&modes, &poles, dead_time, &fit);
        let may_be_hum = |mode: &Estimate| mode.is_trusted() && mode.kind == Some(Kind::Sustained);
        let why = "a mode shows no decay, and the record has no rows before the test to show that it is no hum";
        let note = (modes.iter().any(may_be_hum) && !self.has_lead(dead_time))
            .then(|| Notice::new("no-lead", why));
        let is_settled = modes.iter().all(|mode| mode.rate.re < most);
        let gains = is_settled.then(|| self.gains(&poles, dead_time, is_direct));
        let mut judged = Vec::new();
        for ((mut mode, &value), is_reached) in modes.into_iter().zip(&poles).zip(reached) {
            mode.objections.extend((!is_reached).then_some(Objection::NotReached));
            mode.kind = mode.kind.filter(|&kind| kind == Kind::Driven && !is_reached);
            judged.extend(Pole::of_decay(value, mode));
        }
        let plant = Linear::of_test(self.realized(&poles, &fit, is_direct), judged);
        (plant.trusted() > 0).then_some((
            plant,
            Response { dead_time, dead_time_error, gains },
            note,
        ))
    }
}
