//! Families of lines, in the table and in words.

use super::findings::joined;
use super::numbers::{counted, percent, plus_minus, rate_unit};
use super::table::Listed;
use crate::Analysis;
use koopman_core::internal::Membership;
use koopman_core::{C64, Eigenpair, RateError};
use std::f64::consts::TAU;

/// A line of a torus keeps its row in the table if it makes up this share of the variance.
const PROMINENT: f64 = 0.01;

/// The trusted lines that share some generators, by falling energy.
pub(super) struct Family<'a> {
    pub generators: &'a [[f64; 2]],
    pub members: Vec<(Listed<'a>, &'a Membership)>,
}

impl<'a> Family<'a> {
    fn is_series(&self) -> bool {
        self.generators.len() == 1
    }

    /// The member in whose row a series is listed: its fundamental, or else its strongest line.
    fn head(&self) -> Listed<'a> {
        self.members.iter().find(|member| member.1.order() == 1).unwrap_or(&self.members[0]).0
    }
}

impl Analysis {
    pub(super) fn families(&self) -> Vec<Family<'_>> {
        let mut families: Vec<Family<'_>> = Vec::new();
        for listed in self.found() {
            let Some(member) = &listed.1.family else { continue };
            match families.iter_mut().find(|family| family.generators == member.generators) {
                Some(family) => family.members.push((listed, member)),
                None => families.push(Family {
                    generators: &member.generators,
                    members: vec![(listed, member)],
                }),
            }
        }
        families
    }

    /// The places of the lines that a short table folds away.
    pub(super) fn folded_away(&self) -> Vec<usize> {
        let mut places = Vec::new();
        for family in self.families() {
            let stays =
                |&((place, pair), member): &(Listed<'_>, &Membership)| match family.is_series() {
                    true => place == family.head().0,
                    false => member.order() == 1 || self.share(pair) >= PROMINENT,
                };
            places.extend(family.members.iter().filter(|it| !stays(it)).map(|it| it.0.0));
        }
        places
    }

    /// What the row of the eigenvalue at a place shows, if it stands for a whole series of harmonics.
    pub(super) fn series_at(&self, place: usize) -> Option<Eigenpair> {
        self.spectrum().eigenpairs()[place].family.as_ref()?;
        let family =
            self.families().into_iter().find(|it| it.is_series() && it.head().0 == place)?;
        let (mut row, [angle, error]) = (family.head().1.clone(), family.generators[0]);
        let is_absent = row.family.as_ref().is_some_and(|member| member.order() > 1);
        if is_absent {
            (row.value, row.amplitude, row.amplitude_error, row.shape_errors) =
                (C64::cis(angle), 0.0, None, None);
            row.judge(row.evidence.clone(), Some(RateError::new(0.0, error)));
        }
        row.energy = family.members.iter().map(|((_, pair), _)| pair.energy).sum();
        let absent = if is_absent { ", not the 1st" } else { "" };
        row.label = Some(format!("{} harmonics{absent}", family.members.len()));
        Some(row)
    }

    /// A generator as a frequency in hertz, or else as a period.
    fn generator_in_words(&self, [angle, error]: [f64; 2]) -> String {
        let (angle, error) = (angle.abs() / self.dt(), error / self.dt());
        match rate_unit(&self.model.clock(), true) {
            (per, unit) if unit == "Hz" => {
                format!("{} Hz", plus_minus(per * angle / TAU, per * error / TAU))
            }
            _ => self.span(TAU / angle, TAU * error / (angle * angle)),
        }
    }

    /// A sentence on each family.
    pub(super) fn family_sentences(&self) -> Vec<String> {
        let in_hertz = rate_unit(&self.model.clock(), true).1 == "Hz";
        let sentence = |family: &Family<'_>| {
            let paces: Vec<String> =
                family.generators.iter().map(|&it| self.generator_in_words(it)).collect();
            let (paces, count) = (joined(&paces), family.members.len());
            let share: f64 = family.members.iter().map(|((_, pair), _)| self.share(pair)).sum();
            let what = match (family.is_series(), in_hertz) {
                (true, true) => {
                    format!("a fundamental of {paces} with {}", counted(count, "harmonic{s}"))
                }
                (true, false) => {
                    format!("a period of {paces} with {}", counted(count, "harmonic{s}"))
                }
                (false, _) => {
                    let of = if in_hertz { "frequencies" } else { "periods" };
                    format!(
                        "a torus of {} generators, with {of} of {paces}, in {count} lines",
                        family.generators.len()
                    )
                }
            };
            format!(
                "Found {what}, which make up {} of {}.",
                percent(share.min(1.0)),
                self.variance()
            )
        };
        self.families().iter().map(sentence).collect()
    }
}
