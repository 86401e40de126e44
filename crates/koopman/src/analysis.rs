//! The result of an analysis.

use crate::opening::Opening;
use crate::preview::Preview;
use crate::{Method, Result};
use koopman_core::{
    Eigenpair, Field, Forecast, Interval, Matrix, Message, Model, Notice, Observables, Snapshots,
    Spectrum, Wording,
};
use koopman_evidence::Generator;
use koopman_evidence::internal::{Metastable, PhaseSpace};
use koopman_linalg::Cut;
use koopman_pkoa::Projector;
use koopman_records::{Event, Oscillator};
use std::sync::Arc;

/// The route that an analysis took.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Taken {
    Record,
    Plant,
    Pairs,
    Trajectories,
    Delays,
}

impl Taken {
    pub const NAMED: [(Self, &str); 5] = [
        (Self::Record, "record"),
        (Self::Plant, "plant"),
        (Self::Pairs, "pairs"),
        (Self::Trajectories, "trajectories"),
        (Self::Delays, "delays"),
    ];
}

/// How a spectrum was reached.
#[derive(Clone, Debug)]
pub(crate) struct Procedure {
    pub method: Method,
    pub projector: Option<Projector>,
    pub level: Option<usize>,
    pub chain: Vec<usize>,
    pub cuts: Vec<Cut>,
    /// That of a comparison method.
    pub tolerance: Option<f64>,
}

impl Procedure {
    /// A method with no settings of its own.
    pub fn of(method: Method) -> Self {
        let (chain, cuts) = (Vec::new(), Vec::new());
        Self { method, projector: None, level: None, chain, cuts, tolerance: None }
    }
}

/// A model, with how it was reached and what the user should know of it.
#[derive(Clone, Debug)]
pub struct Analysis {
    pub(crate) model: Model,
    pub(crate) route: Taken,
    pub(crate) procedure: Procedure,
    pub(crate) noise: Option<f64>,
    pub(crate) free_run_error: Option<f64>,
    /// That of a plant to each input.
    pub(crate) responses: Vec<koopman_plants::Response>,
    pub(crate) generators: Vec<Generator>,
    pub(crate) events: Vec<Event>,
    pub(crate) oscillators: Vec<Oscillator>,
    pub(crate) phase_space: Option<PhaseSpace>,
    pub(crate) metastable: Option<Metastable>,
    /// A lifted model that predicts better than the model's own.
    pub(crate) tuned: Option<crate::LiftedModel>,
    pub(crate) names: Vec<String>,
    pub(crate) field: Option<Field>,
    pub(crate) stride: usize,
    pub(crate) chosen: Vec<Message>,
    pub(crate) notes: Vec<Notice>,
    pub(crate) warnings: Vec<Notice>,
    pub(crate) preview: Preview,
    /// That of a record of one trajectory, without inputs.
    pub(crate) opening: Option<Opening>,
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

    /// The name of the route from the data to the spectrum: `record`, `plant`, `pairs`, `trajectories` or `delays`.
    pub fn route(&self) -> &'static str {
        Taken::NAMED[self.route as usize].1
    }

    /// The name of the method.
    pub fn method(&self) -> &str {
        self.procedure.method.name()
    }

    /// The level of the chain that was used, for a method that has one.
    pub fn level(&self) -> Option<usize> {
        self.procedure.level
    }

    /// The dimensions of the chain's levels.
    pub fn chain(&self) -> &[usize] {
        &self.procedure.chain
    }

    /// The standard deviation of the noise in pairs of states, as given or as estimated.
    pub fn noise(&self) -> Option<f64> {
        self.noise
    }

    /// For a record with inputs, the RMS error of the outputs in a free run over its last quarter, by
    /// a fit that has not seen those rows. There is none if the plant does not stay bounded.
    pub fn free_run_error(&self) -> Option<f64> {
        self.free_run_error
    }

    /// The eigenvalues whose sums, in continuous time, explain the trusted ones.
    pub fn generators(&self) -> &[Generator] {
        &self.generators
    }

    /// The oscillations of a record that rise and fall again, by falling share of its variance.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The modes of a record whose rates depend on their sizes, the strongest first.
    pub fn oscillators(&self) -> &[Oscillator] {
        &self.oscillators
    }

    /// The name of each variable of the state. Those of a masked array keep the numbers of their points.
    pub fn names(&self) -> Vec<String> {
        (0..self.model.dictionary().variables()).map(|j| self.name(j)).collect()
    }

    pub(crate) fn name(&self, variable: usize) -> String {
        let point = self.field.as_ref().map_or(variable, |field| field.places()[variable]);
        self.names.get(variable).cloned().unwrap_or_else(|| format!("x{}", point + 1))
    }

    /// Where the variables lie in a snapshot, if that has a shape or a mask.
    pub fn field(&self) -> Option<&Field> {
        self.field.as_ref()
    }

    /// Says where the variables lie in a snapshot, for samples that were flattened before the fit.
    pub fn set_field(&mut self, field: Field) -> Result<()> {
        let (found, expected) = (field.places().len(), self.model.dictionary().variables());
        if found != expected {
            return Err(koopman_core::Error::Shape {
                what: "variables of the field".into(),
                found,
                expected,
            }
            .into());
        }
        // Axes with names leave no doubt of which way time runs.
        if field.axes().iter().any(|axis| !axis.name.is_empty()) {
            self.notes.retain(|note| note.code != "wide");
        }
        self.field = Some(field);
        Ok(())
    }

    /// Gives its compression the patterns of [`Patterns::fit`](crate::wide::Patterns::fit).
    pub(crate) fn set_patterns(&mut self, fit: &Matrix) {
        self.model.set_patterns(fit);
    }

    /// Puts some notes before those that it has.
    pub fn add_notes(&mut self, notes: Vec<Notice>) {
        self.notes.splice(..0, notes);
    }

    /// The same, for what may make the result wrong.
    pub fn add_warnings(&mut self, warnings: Vec<Notice>) {
        self.warnings.splice(..0, warnings);
    }

    /// The name of each input.
    pub fn input_names(&self) -> &[String] {
        self.model.dictionary().input_names()
    }

    /// The rows of the data that one step of the model spans.
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The options that would repeat the automatic choices.
    pub fn chosen(&self) -> String {
        self.chosen_in(Wording::Command)
    }

    pub(crate) fn chosen_in(&self, wording: Wording) -> String {
        let choices: Vec<String> =
            self.chosen.iter().map(|choice| choice.worded(wording)).collect();
        choices.join(if wording == Wording::Command { " " } else { ", " })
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
        Ok(self.model.forecast_from(&self.thinned(history), end, steps)?)
    }

    /// The 95% interval around the forecast from `history`, or else from the fitted record.
    pub fn interval(&self, history: Option<&Matrix>, steps: usize) -> Result<Interval> {
        Ok(self.model.interval(history.map(|rows| self.thinned(rows)).as_ref(), steps)?)
    }

    /// The forecast under future `inputs`, whose row i is at the time of the forecast's row i. It goes
    /// on from the fitted record, or from a history and the time of its end. The rows of a history hold
    /// the states and then the inputs.
    pub fn forecast_under(
        &self,
        history: Option<(&Matrix, f64)>,
        inputs: &Matrix,
    ) -> Result<Forecast> {
        let history = history.map(|(rows, end)| (self.thinned(rows), end));
        Ok(self.model.forecast_under(history.as_ref().map(|(rows, end)| (rows, *end)), inputs)?)
    }

    /// The 95% interval around that forecast, for a model that is linear.
    pub fn interval_under(&self, history: Option<&Matrix>, inputs: &Matrix) -> Result<Interval> {
        Ok(self.model.interval_under(history.map(|rows| self.thinned(rows)).as_ref(), inputs)?)
    }

    /// Whether it is the plant of a record with inputs, whose state is estimated from all earlier rows.
    pub fn is_plant(&self) -> bool {
        self.route == Taken::Plant
    }

    /// The rows that are whole steps of the model before the last.
    fn thinned(&self, history: &Matrix) -> Matrix {
        let first = history.rows().saturating_sub(1) % self.stride;
        history.select_rows((first..history.rows()).step_by(self.stride))
    }

    /// The eigenfunctions at each row of `states`, a column for each eigenvalue. With delays, the
    /// rows are a record, and those without a whole window behind them get NaN. Those of a
    /// [plant](Self::is_plant) are a record too, and hold the states and then the inputs. With
    /// [oscillators](Self::oscillators) they are one trajectory, to which their state is fitted.
    /// An eigenfunction is NaN outside its [region](koopman_core::Eigenpair::region). Those of a limit cycle are
    /// continued through its basin by the fitted map.
    pub fn eigenfunctions(&self, states: &Matrix) -> Result<Matrix> {
        let (values, dictionary) = (self.eigenfunctions_anywhere(states)?, self.model.dictionary());
        let pairs = self.spectrum().eigenpairs();
        if dictionary.window() > 1 || pairs.iter().all(|pair| pair.region().is_none()) {
            return Ok(values);
        }
        let states =
            dictionary.compression().map_or_else(|| states.clone(), |basis| basis.compress(states));
        let column = |(j, pair): (usize, &Eigenpair)| match (pair.region(), &self.phase_space) {
            (None, _) => Ok(values.col(j)),
            // In a cycle's basin, φ(x) is φ(fⁿ(x))/λⁿ.
            (Some(region), Some(space)) if region.centers().rows() > 1 && !states.is_complex() => {
                let (nearer, steps) = space.drawn_in(region, &states)?;
                let values = &dictionary.evaluate_compressed(&nearer)?
                    * &self.spectrum().coefficients().col(j);
                Ok(Matrix::from_complex_fn(steps.len(), 1, |i, _| {
                    values.get(i, 0) * pair.value.powf(-steps[i])
                }))
            }
            (Some(region), _) => {
                let weights =
                    region.contains(&states).into_iter().map(|ok| if ok { 1.0 } else { f64::NAN });
                Ok(values.col(j).scale_rows(&weights.collect::<Vec<_>>()))
            }
        };
        let columns: Vec<Matrix> = pairs.iter().enumerate().map(column).collect::<Result<_>>()?;
        let marked = Matrix::hstack(&Vec::from_iter(&columns));
        Ok(if values.is_complex() { marked } else { marked.re() })
    }

    /// The same, outside their regions too.
    #[doc(hidden)]
    pub fn eigenfunctions_anywhere(&self, states: &Matrix) -> Result<Matrix> {
        if let Some(run) =
            (self.stride == 1).then(|| self.model.oscillating(states)).transpose()?.flatten()
        {
            return Ok(run.eigenfunctions()?);
        }
        let window = self.model.dictionary().window();
        let stride = if window > 1 || self.is_plant() { self.stride } else { 1 };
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

    /// The same along some trajectories. No window reaches from one into the next.
    #[doc(hidden)]
    pub fn eigenfunctions_along(&self, samples: &Snapshots) -> Result<Matrix> {
        let (states, reach) =
            (samples.states(), (self.model.dictionary().window() - 1) * self.stride);
        let mut ends = [&[0], samples.starts(), &[states.rows()]].concat();
        ends.dedup();
        if self.model.oscillation().is_some() {
            let of_run =
                |ends: &[usize]| self.eigenfunctions(&states.select_rows(ends[0]..ends[1]));
            let runs: Vec<Matrix> = ends.windows(2).map(of_run).collect::<Result<_>>()?;
            return Ok(Matrix::vstack(&Vec::from_iter(&runs)));
        }
        let ages = ends.windows(2).flat_map(|ends| 0..ends[1] - ends[0]);
        let weights: Vec<f64> = ages.map(|age| if age < reach { f64::NAN } else { 1.0 }).collect();
        Ok(self.eigenfunctions(states)?.scale_rows(&weights))
    }

    /// Drops the samples that the report plots, which leaves only the end of the record.
    pub fn forget_samples(&mut self) {
        self.preview.forget_samples();
        self.opening = self.opening.take().filter(|_| self.model.has_lines());
    }

    /// Whether it is of a record in time, and not of an operator on single states.
    pub(crate) fn is_of_record(&self) -> bool {
        self.is_plant() || self.model.dictionary().delays().is_some()
    }

    /// Gives a deserialised analysis its custom observables back.
    pub fn bind(&mut self, observables: &Arc<dyn Observables>) {
        self.model.bind(observables);
    }
}
