//! A model as the matrices that control engineers work with.

use super::{Dynamics, InnovationsForm, Model};
use crate::{C64, Error, Matrix, Notice, Result};

/// A larger model is of no use in this form.
const MOST_STATES: usize = 2048;

/// x⁺ = Ax + Bu and y = Cx + Du + offset, for columns x, u and y.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StateSpace {
    /// A.
    pub a: Matrix,
    /// B.
    pub b: Matrix,
    /// C.
    pub c: Matrix,
    /// D.
    pub d: Matrix,
    /// The outputs at rest with no input, as a column.
    pub offset: Matrix,
    /// The state at the first row of a forecast from the fitted record, as a column.
    pub start: Matrix,
    /// The time of one step.
    pub dt: f64,
    /// Where it is not the model that makes the forecasts.
    pub warnings: Vec<Notice>,
}

fn refusal(why: &str) -> Error {
    Error::setting("a state-space model", "asked for", why)
}

impl StateSpace {
    /// The system whose outputs are its state plus an offset.
    #[doc(hidden)]
    pub fn of_states(a: Matrix, b: Matrix, offset: Matrix, start: Matrix, dt: f64) -> Self {
        let (c, d) = (Matrix::identity(a.rows()), Matrix::zeros(a.rows(), b.cols()));
        Self { a, b, c, d, offset, start, dt, warnings: Vec::new() }
    }

    /// The system x⁺ = Ax + Bu + `push`, with the state measured from its rest. One that has no rest
    /// gets a last state that is always 1.
    fn at_rest(mut self, push: &Matrix) -> Self {
        let (order, pull) = (self.a.rows(), self.a.shifted(C64::ONE).scaled(-1.0));
        let rest = pull.least_norm_solution(push);
        let size = self.start.norm() + self.b.norm();
        if push.norm() < 1e-12 * size {
            return self;
        }
        if rest.norm() < 1e6 * size && (&(&pull * &rest) - push).norm() < 1e-9 * push.norm() {
            self.offset = &self.offset + &(&self.c * &rest);
            self.start = &self.start - &rest;
            return self;
        }
        let last = Matrix::identity(order + 1).select_rows([order]);
        self.a = Matrix::vstack(&[&Matrix::hstack(&[&self.a, push]), &last]);
        self.b = Matrix::vstack(&[&self.b, &Matrix::zeros(1, self.b.cols())]);
        self.c = Matrix::hstack(&[&self.c, &Matrix::zeros(self.c.rows(), 1)]);
        self.start = Matrix::vstack(&[&self.start, &Matrix::identity(1)]);
        self
    }
}

impl Model {
    fn realized(&self, predictor: &InnovationsForm, start: Matrix) -> StateSpace {
        let system = StateSpace {
            a: predictor.a(),
            b: predictor.b(),
            c: predictor.output.clone(),
            d: predictor.direct.clone(),
            offset: predictor.offset.clone(),
            start,
            dt: self.clock.dt,
            warnings: Vec::new(),
        };
        system.at_rest(&(&predictor.correction() * &predictor.offset))
    }

    /// The least-squares step of a linear dictionary: its value at rest, and then a matrix for each lag
    /// from 0, with a column for each signal's effect on the next state.
    pub(super) fn impulse_responses(&self) -> Result<(Matrix, Vec<Matrix>)> {
        let (window, channels) = (self.dictionary.window(), self.dictionary.channels());
        let width = channels + self.dictionary.input_names().len();
        let step = |rows: &Matrix| {
            self.forced_step(
                &rows.select_rows(0..window),
                &rows.block(window..window + 1, channels..width),
            )
        };
        let at_rest = step(&Matrix::zeros(window + 1, width))?;
        let mut blocks = vec![Matrix::zeros(channels, 0); window + 1];
        for (lag, j) in (0..=window).flat_map(|lag| (0..width).map(move |j| (lag, j))) {
            let mut impulse = Matrix::zeros(window + 1, width);
            impulse.set(window - lag, j, C64::ONE);
            blocks[lag] =
                Matrix::hstack(&[&blocks[lag], &(&step(&impulse)? - &at_rest).transpose()]);
        }
        Ok((at_rest, blocks))
    }

    /// That step as a system. Its state is what the past adds to each of the next rows, so with a window
    /// of one row it is the user's own state.
    fn of_linear_step(&self) -> Result<StateSpace> {
        let (window, channels) = (self.dictionary.window(), self.dictionary.channels());
        let (order, (at_rest, blocks)) = (window * channels, self.impulse_responses()?);
        let predictor = InnovationsForm {
            transition: Matrix::from_fn(order, order, |i, j| f64::from(j == i + channels)),
            gain: Matrix::vstack(&blocks[1..].iter().collect::<Vec<_>>()),
            output: Matrix::identity(order).select_rows(0..channels),
            direct: blocks[0].select_cols(channels..blocks[0].cols()),
            offset: at_rest.transpose(),
        };
        let signals = self.last_signals();
        let last = signals.select_rows(signals.rows().saturating_sub(window)..signals.rows());
        if last.rows() < window || !last.is_finite() {
            return Err(Error::NoHistory(window));
        }
        let advance = |state: Matrix, row: usize| {
            &(&predictor.transition * &state)
                + &(&predictor.gain * &last.select_rows([row]).transpose())
        };
        Ok(self.realized(&predictor, (0..window).fold(Matrix::zeros(order, 1), advance)))
    }

    /// The step of all the observables but the constant, which are its state.
    fn of_lifted_step(&self, lifted: &Matrix) -> Result<StateSpace> {
        let (size, varying) = (self.dictionary.size(), self.dictionary.varying());
        let step = lifted.transpose().select_rows(varying.clone());
        let constants = self.dictionary.constants();
        let ones = Matrix::from_fn(constants.len(), 1, |_, _| 1.0);
        let (signals, channels) = (self.last_signals(), self.dictionary.channels());
        let last =
            signals.select_rows([signals.rows().checked_sub(1).ok_or(Error::NoHistory(1))?]);
        let observables = self.dictionary.evaluate_compressed(&last.select_cols(0..channels))?;
        let now = Matrix::hstack(&[&observables, &last.select_cols(channels..last.cols())]);
        let Some((first, origin)) = self.dictionary.state() else {
            return Err(refusal("its dictionary lacks the variables themselves; add identity"));
        };
        let system = StateSpace {
            a: step.select_cols(varying.clone()),
            b: step.select_cols(size..step.cols()),
            c: Matrix::from_fn(channels, varying.len(), |i, j| f64::from(varying[j] == first + i)),
            d: Matrix::zeros(channels, step.cols() - size),
            offset: Matrix::from_fn(channels, 1, |i, _| origin.get(i).copied().unwrap_or(0.0)),
            start: &step * &now.transpose(),
            dt: self.clock.dt,
            warnings: vec![Notice::new(
                "lifted",
                "the state of this model is the observables. A forecast lifts its state afresh at each step, so the two agree only as far as the dictionary is invariant",
            )],
        };
        Ok(system.at_rest(&(&step.select_cols(constants) * &ones)))
    }

    /// The linear model. From its `start`, it gives the forecast of a model that is linear.
    /// A dead time adds a state for each of its steps.
    pub fn state_space(&self) -> Result<StateSpace> {
        Ok(self.with_delay_lines(self.prompt_state_space()?))
    }

    /// The same, for the inputs as they arrive after any dead times.
    #[doc(hidden)]
    pub fn prompt_state_space(&self) -> Result<StateSpace> {
        let lifted = match &self.dynamics {
            Dynamics::Lifted(lifted)
                if lifted.forcing.is_some() && !self.dictionary.has_input_products() =>
            {
                lifted.observables.as_ref()
            }
            _ => None,
        };
        let is_linear = self.dictionary.is_linear() && !self.dictionary.has_input_products();
        let mut system = match (self.dynamics.plant(), lifted) {
            (Some(plant), _) => {
                self.realized(plant, plant.state_after(&self.felt(&self.last_signals()))?)
            }
            _ if self.has_lines() => {
                return Err(refusal(
                    "a record without inputs is fitted as lines; name its inputs, or fit it with delays",
                ));
            }
            _ if is_linear && self.dictionary.size() <= MOST_STATES => self.of_linear_step()?,
            (None, Some(lifted)) => self.of_lifted_step(lifted)?,
            _ => {
                return Err(refusal(
                    "it needs a linear dictionary, or inputs that enter linearly on single states; export the lifted model or the linearisation at an equilibrium instead (--lifted or --at; lifted or linearize), or fit it again with the dictionary poly:1",
                ));
            }
        };
        if matches!(self.dynamics, Dynamics::Narx { .. }) {
            let limit = "the plant is nonlinear, and this is its model for small motions; forecasts come from the nonlinear one";
            system.warnings.push(Notice::new("small-motions", limit));
        }
        if let Some(compression) = self.dictionary.compression() {
            let expand =
                |matrix: &Matrix| compression.expand_directions(&matrix.transpose()).transpose();
            (system.c, system.d) = (expand(&system.c), expand(&system.d));
            system.offset = compression.expand(&system.offset.transpose()).transpose();
        }
        Ok(system)
    }
}
