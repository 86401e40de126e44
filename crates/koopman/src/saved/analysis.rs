//! The saved form of an analysis.

use super::migrate;
use crate::analysis::{Analysis, Procedure, Taken};
use crate::opening::Opening;
use crate::preview::{Preview, Timed};
use koopman_core::{Field, Matrix, Message, Model, Notice};
use koopman_evidence::Generator;
use koopman_evidence::internal::{Metastable, PhaseSpace};
use koopman_linalg::Cut;
use koopman_records::{Event, Oscillator, Portrait, Powers, Trace};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

#[derive(Serialize, Deserialize)]
struct Saved {
    #[serde(default = "migrate::first_format")]
    format: u64,
    model: Model,
    #[serde(default)]
    route: String,
    method: String,
    projector: Option<String>,
    level: Option<usize>,
    chain: Vec<usize>,
    cuts: Vec<Cut>,
    tolerance: Option<f64>,
    noise: Option<f64>,
    #[serde(default)]
    free_run_error: Option<f64>,
    generators: Vec<Generator>,
    #[serde(default)]
    events: Vec<Event>,
    #[serde(default)]
    oscillators: Vec<Oscillator>,
    phase_space: Option<PhaseSpace>,
    metastable: Option<Metastable>,
    tuned: Option<crate::LiftedModel>,
    names: Vec<String>,
    #[serde(default)]
    field: Option<Field>,
    stride: usize,
    /// Format 1's form of `choices`.
    #[serde(default, skip_serializing)]
    chosen: Vec<String>,
    #[serde(default)]
    choices: Vec<Message>,
    notes: Vec<Notice>,
    warnings: Vec<Notice>,
    cloud: Matrix,
    recent: Matrix,
    #[serde(default)]
    portrait: Option<Timed<Portrait>>,
    #[serde(default)]
    held_out: Option<Timed<Vec<Trace>>>,
    #[serde(default)]
    excitation: Vec<Option<Powers>>,
    #[serde(default)]
    opening: Option<Opening>,
    #[serde(default)]
    responses: Vec<koopman_plants::Response>,
    measured: Option<koopman_plants::Measured>,
}

impl Saved {
    fn of(analysis: Analysis) -> Self {
        let route = analysis.route().to_owned();
        let Procedure { method, projector, level, chain, cuts, tolerance } = analysis.procedure;
        Self {
            format: migrate::FORMAT,
            model: analysis.model,
            route,
            method: method.name().to_owned(),
            projector: projector.map(|projector| projector.name().to_owned()),
            level,
            chain,
            cuts,
            tolerance,
            noise: analysis.noise,
            free_run_error: analysis.free_run_error,
            generators: analysis.generators,
            events: analysis.events,
            oscillators: analysis.oscillators,
            phase_space: analysis.phase_space,
            metastable: analysis.metastable,
            tuned: analysis.tuned,
            names: analysis.names,
            field: analysis.field,
            stride: analysis.stride,
            chosen: Vec::new(),
            choices: analysis.chosen,
            notes: analysis.notes,
            warnings: analysis.warnings,
            cloud: analysis.preview.cloud,
            recent: analysis.preview.recent,
            portrait: analysis.preview.portrait,
            held_out: analysis.preview.held_out,
            excitation: analysis.preview.excitation,
            opening: analysis.opening,
            responses: analysis.responses,
            measured: analysis.preview.measured,
        }
    }

    fn migrated(mut self) -> Self {
        if self.format < 2 {
            self.choices = self.chosen.iter().map(|text| migrate::choice_from_1(text)).collect();
            self.notes = self.notes.into_iter().map(migrate::note_from_1).collect();
        }
        self
    }

    fn into_analysis(self) -> crate::Result<Analysis> {
        let procedure = Procedure {
            method: self.method.parse()?,
            projector: self.projector.map(|name| name.parse()).transpose()?,
            level: self.level,
            chain: self.chain,
            cuts: self.cuts,
            tolerance: self.tolerance,
        };
        let named = Taken::NAMED.iter().find(|(_, name)| *name == self.route);
        let mut analysis = Analysis {
            route: named.map_or_else(
                || migrate::route_before_3(&self.model, self.opening.is_some()),
                |named| named.0,
            ),
            model: self.model,
            procedure,
            noise: self.noise,
            free_run_error: self.free_run_error,
            generators: self.generators,
            events: self.events,
            oscillators: self.oscillators,
            phase_space: self.phase_space,
            metastable: self.metastable,
            tuned: self.tuned,
            names: self.names,
            field: None,
            stride: self.stride,
            chosen: self.choices,
            notes: self.notes,
            warnings: self.warnings,
            preview: Preview {
                cloud: self.cloud,
                recent: self.recent,
                portrait: self.portrait,
                held_out: self.held_out,
                excitation: self.excitation,
                measured: self.measured,
            },
            opening: self.opening,
            responses: self.responses,
        };
        if let Some(field) = self.field {
            analysis.set_field(field)?;
        }
        Ok(analysis)
    }
}

impl Serialize for Analysis {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Saved::of(self.clone()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Analysis {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let saved = Saved::deserialize(deserializer)?;
        migrate::check(saved.format).map_err(D::Error::custom)?;
        saved.migrated().into_analysis().map_err(D::Error::custom)
    }
}
