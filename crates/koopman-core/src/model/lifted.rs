//! The step of all the observables, as the matrices of a linear or a bilinear system.
//!
//! See Korda and Mezić, *Linear predictors for nonlinear dynamical systems: Koopman operator meets model
//! predictive control* (2018).

use super::{Dynamics, Model};
use crate::saved::saved;
use crate::{Dictionary, Error, Matrix, Message, Notice, Result, Setting, message};

/// z⁺ = Az + Bu + Σ uᵢNᵢz and x = Cz, for a column z of the observables at the state x.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LiftedModel {
    /// A.
    pub a: Matrix,
    /// B.
    pub b: Matrix,
    /// C.
    pub c: Matrix,
    /// N for each input. It is zero if the inputs enter linearly.
    pub n: Vec<Matrix>,
    /// The time of one step.
    pub dt: f64,
    /// The observables.
    pub dictionary: Dictionary,
    /// What limits its worth.
    pub warnings: Vec<Notice>,
}

saved!(LiftedModel { a: Matrix, b: Matrix, c: Matrix, n: Vec<Matrix>, dt: f64, dictionary: Dictionary, warnings: Vec<Notice> });

impl LiftedModel {
    /// The observables at some states, a row for each.
    pub fn lift(&self, states: &Matrix) -> Result<Matrix> {
        self.dictionary.evaluate(states)
    }
}

fn refusal(why: Message) -> Error {
    Error::Inputs(message!["there is no lifted model, as "].then(why))
}

impl Model {
    /// The step of its observables. It needs a dictionary on single states that holds the variables themselves.
    pub fn lifted(&self) -> Result<LiftedModel> {
        let (dictionary, again) = (&self.dictionary, || Setting::named("dict").to("poly:5"));
        let step = match &self.dynamics {
            Dynamics::Lifted(lifted) if dictionary.window() == 1 => lifted.observables.as_ref(),
            _ => {
                let why = "this model's state is made of earlier rows; if each row is a whole state, fit it again with ";
                return Err(refusal(message![why, again()]));
            }
        };
        let why = "this model was saved without its step, or has too many observables; fit it again with ";
        let step = step.ok_or_else(|| refusal(message![why, again()]))?.transpose();
        let why =
            "the dictionary lacks the variables themselves, or the constant; fit it again with ";
        let c = self
            .readout()
            .ok_or_else(|| refusal(message![why, Setting::named("dict").to("poly:1"), " added"]))?;

        let (size, inputs, varying) =
            (dictionary.size(), dictionary.input_names().len(), dictionary.varying());
        let of_input = |input: usize| {
            if !dictionary.has_input_products() {
                return Matrix::zeros(size, size);
            }
            let first = size + inputs + input * varying.len();
            let products = step.select_cols(first..first + varying.len());
            &products * &Matrix::identity(size).select_rows(varying.iter().copied())
        };
        Ok(LiftedModel {
            a: step.select_cols(0..size),
            b: step.select_cols(size..size + inputs),
            c,
            n: (0..inputs).map(of_input).collect(),
            dt: self.clock.dt,
            dictionary: dictionary.clone(),
            warnings: Vec::new(),
        })
    }

    /// C, which takes any centre or mean from the constant observable.
    fn readout(&self) -> Option<Matrix> {
        let (dictionary, (first, center)) = (&self.dictionary, self.dictionary.state()?);
        let mut directions =
            Matrix::identity(dictionary.size()).select_cols(first..first + dictionary.channels());
        let mut level =
            Matrix::from_fn(1, dictionary.channels(), |_, j| center.get(j).copied().unwrap_or(0.0));
        if let Some(compression) = dictionary.compression() {
            (directions, level) =
                (compression.expand_directions(&directions), compression.expand(&level));
        }
        if level.norm() > 0.0 {
            let constant =
                Matrix::identity(dictionary.size()).col(*dictionary.constants().first()?);
            directions = &directions + &(&constant * &level);
        }
        Some(directions.transpose())
    }
}
