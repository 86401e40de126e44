//! The saved form of a model. Its fields are the format, so they change only with its version.

use super::course::Course;
use super::forced::Forcing;
use crate::{Clock, Dictionary, Matrix, Spectrum};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct SavedModel {
    pub dictionary: Dictionary,
    pub spectrum: Spectrum,
    pub predictor: Matrix,
    pub tail: Matrix,
    pub clock: Clock,
    pub pairs: usize,
    #[serde(default)]
    pub innovation: Option<Matrix>,
    #[serde(default)]
    pub course: Option<Course>,
    #[serde(default)]
    pub forcing: Option<Forcing>,
}
