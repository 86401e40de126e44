//! What was fitted, and how.

use super::numbers::{counted, digits, unit_for};
use crate::Analysis;
use koopman_core::Wording;
use koopman_core::internal::Dynamics;

impl Analysis {
    /// Whether its spectrum comes from a level of the chain.
    pub(super) fn has_chain(&self) -> bool {
        !self.procedure.cuts.is_empty()
    }

    fn data_line(&self) -> String {
        let samples = match &self.opening {
            _ if !self.is_of_record() => counted(self.model.pairs(), "pair{s}"),
            Some(opening) => counted(opening.rows, "row{s}"),
            None => counted(self.model.pairs(), "step{s}"),
        };
        let mut line =
            format!("{samples} of {}", counted(self.model.dictionary().variables(), "variable{s}"));
        if !self.input_names().is_empty() {
            line += &format!(" and {}", counted(self.input_names().len(), "input{s}"));
        }
        let (length, unit) = unit_for(self.dt(), &self.model.clock());
        let step: f64 = digits(self.dt() / length, 5).parse().unwrap_or(f64::NAN);
        line += format!(", step {} {unit}", koopman_io::csv_number(step)).trim_end();
        line.extend(self.noise.map(|noise| format!(", noise {}", digits(noise, 2))));
        line
    }

    fn model_line(&self, wording: Wording) -> String {
        let dictionary = self.model.dictionary();
        let model = match (self.model.dynamics(), dictionary.delays()) {
            (Dynamics::Innovations { system, .. }, _) => {
                format!("A linear plant of order {}", system.order())
            }
            (Dynamics::Narx { small_motions, .. }, _) => {
                format!("A nonlinear plant of order {}", small_motions.order())
            }
            _ if !self.oscillators.is_empty() => {
                "A normal form in noise of unknown colour".to_owned()
            }
            (Dynamics::Harmonic { .. }, _) => "Lines in noise of unknown colour".to_owned(),
            _ if self.has_chain() => counted(dictionary.size(), "observable{s}"),
            (_, Some(delays)) => format!("A window of {}", counted(delays, "delay{s}")),
            (_, None) => {
                format!("A dictionary of {}", counted(dictionary.size(), "function{s}"))
            }
        };
        match self.chosen.is_empty() {
            true => model,
            false => format!("{model}; chose {}", self.chosen_in(wording)),
        }
    }

    fn method_line(&self) -> String {
        let procedure = &self.procedure;
        match (procedure.level.zip(procedure.projector), procedure.tolerance) {
            _ if self.model.has_lines() || self.is_plant() => {
                "Fitted by maximum likelihood".to_owned()
            }
            (Some((level, projector)), _) if self.has_chain() => {
                let levels: Vec<String> = procedure.chain.iter().map(usize::to_string).collect();
                format!(
                    "Chain {}; level {level}, {} projector",
                    levels.join(" > "),
                    projector.name()
                )
            }
            (Some(_), _) if !self.input_names().is_empty() => {
                "EDMD on what the inputs leave".to_owned()
            }
            (Some(_), _) => "EDMD, with each eigenvalue tested".to_owned(),
            (None, Some(tolerance)) => format!("Method {}, tolerance {tolerance:e}", self.method()),
            (None, None) => format!("Method {}", self.method()),
        }
    }

    /// What the phases in a table mean, if it has any.
    pub(super) fn phase_sentence(&self) -> Option<String> {
        let phase = self.each_once().find_map(|(place, _)| self.phase(place))?;
        // The clock's sums leave rounding far below a step.
        let decimals = (6.0 - self.dt().log10()).max(0.0) as usize;
        let time = format!("{:.decimals$}", phase.time).parse().unwrap_or(phase.time) + 0.0;
        let time = koopman_io::format_time(time, &self.model.clock());
        let of = if self.model.dictionary().variables() > 1 {
            ", in the variable where it is largest"
        } else {
            ""
        };
        Some(format!("A phase is that of a cosine at the time {time}{of}."))
    }

    /// Four lines: the data, the model, the method, and how many eigenvalues are trusted.
    pub fn summary(&self) -> Vec<String> {
        self.summary_in(Wording::Command)
    }

    /// The same, with the automatic choices in this wording.
    pub fn summary_in(&self, wording: Wording) -> Vec<String> {
        let (trusted, all) =
            (self.spectrum().trusted().count(), self.spectrum().eigenpairs().len());
        let verdict = format!("{trusted} of {all} eigenvalues are trusted");
        vec![self.data_line(), self.model_line(wording), self.method_line(), verdict]
    }
}
