//! The linear and bilinear models that a controller is designed on.

use crate::{Analysis, Result};
use koopman_core::internal::Dynamics;
use koopman_core::{Eigenpair, Error, LiftedModel, Matrix, Notice, Setting, StateSpace, message};
use koopman_estimation::{
    CERTAIN, DIFFERENCE, Newton, central_differences, log_distance, trusted_share,
};

/// A point is taken for the equilibrium that is within this share of the samples' reach from it.
const NEAR: f64 = 0.05;

fn written(state: &Matrix) -> String {
    let rounded = |z: &koopman_core::C64| format!("{}", (z.re * 1e4).round() / 1e4 + 0.0);
    state.complex_values().iter().map(rounded).collect::<Vec<_>>().join(",")
}

fn refusal(at: &Matrix, why: impl Into<String>) -> crate::Error {
    Error::setting("the equilibrium", written(at), why.into()).into()
}

impl Analysis {
    /// A warning if the strongest trusted eigenvalue is no pole of A. A least-squares fit of a nonlinear
    /// system over many states can be stable where the system is not.
    fn missing_pole(&self, a: &Matrix) -> Option<Notice> {
        let is_generator = |pair: &&Eigenpair| {
            self.generators.iter().any(|generator| generator.value == pair.value)
        };
        let strongest = self.spectrum().trusted().find(is_generator)?;
        let reach = trusted_share(strongest.kind) * strongest.value.ln().norm()
            + CERTAIN.reach(strongest.error()?.total());
        let is_missing =
            a.eigen().ok()?.values.iter().all(|&pole| log_distance(pole, strongest.value) > reach);
        let lead = format!(
            "the trusted rate {:.4} is no pole of this model, which is a fit over all the samples and may differ even in its stability; for the linearisation at an equilibrium, ",
            strongest.rate(self.dt())
        );
        is_missing.then(|| Notice::new("other-poles", lead + "use export --at, or linearize"))
    }

    /// [`Model::state_space`](koopman_core::Model::state_space), with a warning if its poles are not the trusted ones.
    pub fn state_space(&self) -> Result<StateSpace> {
        let mut system = self.model.state_space()?;
        system.warnings.extend(self.missing_pole(&system.a));
        Ok(system)
    }

    /// [`Model::lifted`](koopman_core::Model::lifted), with the same warning. With inputs, its degree and its A are
    /// those that predict the samples best over many steps.
    pub fn lifted(&self) -> Result<LiftedModel> {
        let mut system = self.tuned.clone().map_or_else(|| self.model.lifted(), Ok)?;
        system.warnings.extend(self.missing_pole(&system.a));
        Ok(system)
    }

    /// The observables of its [lifted model](Self::lifted) at some states.
    #[doc(hidden)]
    pub fn lift(&self, states: &Matrix) -> Result<Matrix> {
        Ok(self
            .tuned
            .as_ref()
            .map_or(self.model.dictionary(), |tuned| &tuned.dictionary)
            .evaluate(states)?)
    }

    /// The system of small motions about the equilibrium near a point, with no input. Its state is the variables
    /// less that equilibrium, which is its `offset`.
    pub fn linearize(&self, at: &[f64]) -> Result<StateSpace> {
        let (dictionary, point) = (self.model.dictionary(), Matrix::from_rows(&[at]));
        if at.len() != dictionary.variables() || !point.is_finite() {
            return Err(refusal(
                &point,
                format!("give a number for each of {}", self.names().join(", ")),
            ));
        }
        let is_whole_state = dictionary.compression().is_none()
            && !self.model.has_lines()
            && dictionary.window() == 1;
        let system = match self.model.dynamics() {
            _ if !is_whole_state => None,
            Dynamics::Narx { narx, .. } if narx.window() == 1 => {
                // Each input is held for the row after it too.
                let next = |signals: Matrix| {
                    narx.simulate(&signals, &signals.select_cols(at.len()..signals.cols()))
                };
                let step = |signals: &Matrix| {
                    let rows: Vec<Matrix> =
                        (0..signals.rows()).map(|row| next(signals.select_rows([row]))).collect();
                    Ok(Matrix::vstack(&Vec::from_iter(&rows)))
                };
                Some(self.model.with_delay_lines(self.linearized(
                    &point,
                    &narx.spreads[..at.len()],
                    &step,
                )?))
            }
            Dynamics::Lifted(_) => {
                let radii = self
                    .phase_space
                    .as_ref()
                    .map_or(vec![1.0 + point.norm(); at.len()], |space| space.radii().to_vec());
                Some(self.linearized(&point, &radii, &|signals| self.model.predict(signals))?)
            }
            _ => self.plant_in_outputs(&point)?,
        };
        let why = "the variables are not this model's whole state; if they are the system's, fit it again with ";
        system
            .ok_or_else(|| Error::Inputs(message![why, Setting::named("dict").to("poly:5")]).into())
    }

    /// A plant's model for small motions, with its outputs as its state if they are as many.
    fn plant_in_outputs(&self, point: &Matrix) -> Result<Option<StateSpace>> {
        let system = self.model.state_space()?;
        let (size, outputs) = (system.a.rows(), &system.c);
        if size != outputs.rows() || system.d.norm() > 0.0 {
            return Ok(None);
        }
        let (rest, tail) = (system.offset.transpose(), self.model.tail());
        let swing = tail.minus_row(&rest).transpose().col_norms().into_iter().fold(0.0, f64::max);
        if (point - &rest).norm() > NEAR * swing {
            return Err(refusal(
                point,
                format!("this plant is known only about {}", written(&rest)),
            ));
        }
        let a = &(outputs * &system.a) * &outputs.solve(&Matrix::identity(size));
        Ok(Some(StateSpace::of_states(
            a,
            outputs * &system.b,
            system.offset.clone(),
            outputs * &system.start,
            system.dt,
        )))
    }

    /// The linearisation of a step from rows of states and inputs. The fitted map knows best where they go with no input.
    fn linearized(
        &self,
        point: &Matrix,
        radii: &[f64],
        forced: &dyn Fn(&Matrix) -> koopman_core::Result<Matrix>,
    ) -> Result<StateSpace> {
        let (variables, inputs) = (point.cols(), self.input_names().len());
        let step = |states: &Matrix| match &self.phase_space {
            Some(space) => space.advance(states),
            None => forced(&Matrix::hstack(&[states, &Matrix::zeros(states.rows(), inputs)])),
        };
        let inverse: Vec<f64> = radii.iter().map(|radius| radius.recip()).collect();
        // In radii of the samples.
        let change =
            |scaled: &Matrix| Ok(&step(&scaled.scale_cols(radii))?.scale_cols(&inverse) - scaled);
        let newton = Newton { differences: &vec![DIFFERENCE; variables], lengths: [1e-9, 0.5] };
        let root = newton.solve(&point.scale_cols(&inverse), change)?;
        let rest = root.point.scale_cols(radii);
        if !root.has_converged || (&root.point - &point.scale_cols(&inverse)).norm() > NEAR {
            let hint = if root.has_converged {
                format!("the nearest is at {}", written(&rest))
            } else {
                "none is found near it".into()
            };
            return Err(refusal(
                point,
                format!("with no input the system does not rest there; {hint}"),
            ));
        }
        let differences: Vec<f64> = radii.iter().map(|radius| DIFFERENCE * radius).collect();
        let a = central_differences(&rest, &differences, step)?.1.transpose();
        let pushed = |pushes: &Matrix| {
            forced(&Matrix::hstack(&[&rest.select_rows(vec![0; pushes.rows()]), pushes]))
        };
        let b = central_differences(
            &Matrix::zeros(1, inputs),
            &vec![DIFFERENCE.sqrt(); inputs],
            pushed,
        )?
        .1
        .transpose();
        let signals = self.model.last_signals();
        let start = signals
            .rows()
            .checked_sub(1)
            .and_then(|last| forced(&signals.select_rows([last])).ok())
            .filter(Matrix::is_finite);
        let start = start.map_or(Matrix::zeros(1, variables), |next| &next - &rest);
        Ok(StateSpace::of_states(a, b, rest.transpose(), start.transpose(), self.dt()))
    }
}
