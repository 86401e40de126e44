//! The result of an analysis, and its saved form.

use crate::Result;
use koopman_core::{Forecast, Matrix, Model, Notice, Observables, Spectrum};
use koopman_linalg::Cut;
use koopman_pkoa::evidence::Generator;
use serde::{Deserialize, Serialize};
use std::{path::Path, sync::Arc};

const KIND: &str = "model";
const FORMAT: u64 = 1;

/// A model, with how it was reached and what the user should know of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Analysis {
    pub(crate) model: Model,
    pub(crate) method: String,
    pub(crate) projector: Option<String>,
    pub(crate) level: Option<usize>,
    pub(crate) chain: Vec<usize>,
    pub(crate) cuts: Vec<Cut>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) noise: Option<f64>,
    pub(crate) generators: Vec<Generator>,
    pub(crate) names: Vec<String>,
    pub(crate) stride: usize,
    pub(crate) chosen: Vec<String>,
    pub(crate) notes: Vec<Notice>,
    pub(crate) warnings: Vec<Notice>,
    /// For the report: two variables of some states, and a few of the record's last rows.
    pub(crate) cloud: Matrix,
    pub(crate) recent: Matrix,
}

impl Analysis {
    /// The model, for forecasts, modes and eigenfunctions.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The spectrum, with the evidence for each eigenvalue.
    pub fn spectrum(&self) -> &Spectrum {
        self.model.spectrum()
    }

    /// The time of one step of the model.
    pub fn dt(&self) -> f64 {
        self.model.clock().dt
    }

    /// The name of the method.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// The level of the chain that was used, for a method that has one.
    pub fn level(&self) -> Option<usize> {
        self.level
    }

    /// The dimensions of the chain's levels.
    pub fn chain(&self) -> &[usize] {
        &self.chain
    }

    /// The standard deviation of the noise in pairs of states, as given or as estimated.
    pub fn noise(&self) -> Option<f64> {
        self.noise
    }

    /// The eigenvalues whose sums, in continuous time, explain the trusted ones.
    pub fn generators(&self) -> &[Generator] {
        &self.generators
    }

    /// The name of each variable of the state.
    pub fn names(&self) -> Vec<String> {
        (0..self.model.dictionary().variables())
            .map(|j| self.names.get(j).cloned().unwrap_or_else(|| format!("x{}", j + 1)))
            .collect()
    }

    /// The rows of the data that one step of the model spans.
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The options that would repeat the automatic choices.
    pub fn chosen(&self) -> String {
        self.chosen.join(" ")
    }

    /// Things to know about how the data was read and fitted.
    pub fn notes(&self) -> &[Notice] {
        &self.notes
    }

    /// Things that limit the worth of the result.
    pub fn warnings(&self) -> &[Notice] {
        &self.warnings
    }

    /// The forecast from the last row of `history`, which is at time `end` and has the step of
    /// the data that was fitted.
    pub fn forecast_from(&self, history: &Matrix, end: f64, steps: usize) -> Result<Forecast> {
        let first = history.rows().saturating_sub(1) % self.stride;
        Ok(self.model.forecast_from(
            &history.select_rows((first..history.rows()).step_by(self.stride)),
            end,
            steps,
        )?)
    }

    /// The eigenfunctions at each row of `states`, a column for each eigenvalue. With delays, the
    /// rows are a record, and those without a whole window behind them get NaN.
    pub fn eigenfunctions(&self, states: &Matrix) -> Result<Matrix> {
        let window = self.model.dictionary().window();
        let stride = if window > 1 { self.stride } else { 1 };
        if states.rows() <= (window - 1) * stride {
            let what = "rows of states, for one window of delays".to_owned();
            return Err(koopman_core::Error::Shape {
                what,
                found: states.rows(),
                expected: (window - 1) * stride + 1,
            }
            .into());
        }
        let phase = |first: usize| {
            self.model.eigenfunctions(&states.select_rows((first..states.rows()).step_by(stride)))
        };
        let phases: Vec<Matrix> = (0..stride).map(phase).collect::<koopman_core::Result<_>>()?;
        let entry = |i: usize, j: usize| {
            (i / stride + 1)
                .checked_sub(window)
                .map_or(koopman_core::C64::new(f64::NAN, f64::NAN), |row| {
                    phases[i % stride].get(row, j)
                })
        };
        Ok(Matrix::from_complex_fn(states.rows(), self.spectrum().eigenpairs().len(), entry))
    }

    /// Drops the sample of states that the report plots, which leaves only the end of the record.
    pub fn forget_samples(&mut self) {
        self.cloud = Matrix::zeros(0, 0);
    }

    /// Gives a deserialised analysis its custom observables back.
    pub fn bind(&mut self, observables: &Arc<dyn Observables>) {
        self.model.bind(observables);
    }

    /// Saves it, atomically, as a model file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        if self.model.dictionary().has_custom() {
            return Err(koopman_core::Error::Custom("code cannot go in a model file; write the observables as formulas, or serialise the result yourself".into()).into());
        }
        Ok(koopman_io::save(path, KIND, FORMAT, self)?)
    }

    /// Loads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Ok(koopman_io::load(path, KIND, FORMAT)?)
    }
}
