//! The saved form of a plan, which a pickled estimator holds.

use super::migrate;
use crate::plan::{Learnt, Plan, Route};
use koopman_core::{Dictionary, Message, Notice};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

#[derive(Serialize, Deserialize)]
struct Saved {
    #[serde(default = "migrate::first_format")]
    format: u64,
    dictionary: Dictionary,
    names: Vec<String>,
    every: usize,
    pairs: bool,
    /// Format 1's form of `choices`.
    #[serde(default, skip_serializing)]
    chosen: Vec<String>,
    #[serde(default)]
    choices: Vec<Message>,
    notes: Vec<Notice>,
    overfitted: bool,
    /// The thinning of the record route, if that is the route.
    #[serde(default)]
    record: Option<usize>,
    #[serde(default)]
    late_limit: Option<f64>,
    /// The delays, the embedding and the degree that are fixed of a plant, if that is the route.
    #[serde(default)]
    plant: Option<[Option<usize>; 3]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    learnt: Option<Learnt>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_partial: bool,
}

impl Saved {
    fn of(plan: Plan) -> Self {
        let record = plan.record_every(&crate::Options::default());
        let wishes = plan.seeks_plant(&crate::Options::default()).then(|| plan.wishes());
        Self {
            plant: wishes.map(|wish| [wish.delays, wish.embed, wish.degree]),
            format: migrate::FORMAT,
            dictionary: plan.dictionary,
            names: plan.names,
            every: plan.every,
            pairs: plan.route == Route::Pairs,
            chosen: Vec::new(),
            choices: plan.chosen,
            notes: plan.notes,
            overfitted: plan.overfitted,
            record,
            late_limit: plan.late_limit,
            learnt: plan.learnt,
            is_partial: plan.is_partial,
        }
    }

    fn migrated(mut self) -> Self {
        if self.format < 2 {
            self.choices = self.chosen.iter().map(|text| migrate::choice_from_1(text)).collect();
            self.notes = self.notes.into_iter().map(migrate::note_from_1).collect();
        }
        self
    }

    fn into_plan(self) -> Plan {
        let route = match (self.record, self.plant) {
            (Some(every), _) => Route::Record { every },
            (None, Some(fixed)) => {
                let mut wishes = koopman_plants::Wishes::default();
                [wishes.delays, wishes.embed, wishes.degree] = fixed;
                Route::Plant(wishes)
            }
            (None, None) => Route::of(&self.dictionary, self.pairs),
        };
        Plan {
            route,
            dictionary: self.dictionary,
            names: self.names,
            every: self.every,
            chosen: self.choices,
            notes: self.notes,
            overfitted: self.overfitted,
            late_limit: self.late_limit,
            learnt: self.learnt,
            is_partial: self.is_partial,
        }
    }
}

impl Serialize for Plan {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Saved::of(self.clone()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Plan {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let saved = Saved::deserialize(deserializer)?;
        migrate::check(saved.format).map_err(D::Error::custom)?;
        Ok(saved.migrated().into_plan())
    }
}
