//! A plant's dead times and steady gains.

use crate::Analysis;

/// How a plant answers one of its inputs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Response {
    /// The time before the input begins to act, beyond the step that leaves its row. It is a whole number of steps.
    pub dead_time: f64,
    /// Its standard error, which is at least that of a rounding to whole steps.
    pub dead_time_error: f64,
    /// What each output settles at for a unit step; empty if the plant does not settle.
    pub gains: Vec<f64>,
    /// Their standard errors.
    pub gain_errors: Vec<f64>,
}

impl Analysis {
    /// One for each input of a [plant](Self::is_plant). Those of a nonlinear plant are for small motions.
    pub fn responses(&self) -> Vec<Response> {
        let compression = self.model.dictionary().compression();
        let response = |found: &koopman_plants::Response| {
            let figures = found.gains.clone().map(|it| {
                it.map(|rows| {
                    compression.map(|basis| basis.expand_directions(&rows)).unwrap_or(rows)
                })
            });
            Response {
                dead_time: found.dead_time as f64 * self.dt(),
                dead_time_error: found.dead_time_error * self.dt(),
                gains: figures
                    .iter()
                    .flat_map(|[gains, _]| gains.real_values().unwrap_or_default())
                    .copied()
                    .collect(),
                gain_errors: figures.map(|[_, sources]| sources.col_norms()).unwrap_or_default(),
            }
        };
        self.responses.iter().map(response).collect()
    }
}
