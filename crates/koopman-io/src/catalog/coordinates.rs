//! The variables that only say when and where the others were taken.

use super::{Attribute, Catalog, Variable};
use crate::ReadOptions;
use crate::array::describe;
use crate::error::{Fault, Parsed, quoted};
use crate::names::stem;
use crate::time::{Sampling, course, falls, keeps_pace, rising_share};
use koopman_core::{Axis, Setting, message};
use std::collections::HashSet;

const TIME_NAMES: [&str; 9] =
    ["t", "time", "times", "tout", "tspan", "timestamp", "timestamps", "date", "dates"];
const SPACE_NAMES: [&str; 8] = ["x", "y", "z", "lat", "lon", "latitude", "longitude", "depth"];
/// The attributes in which the CF conventions name a variable's helpers.
const HELPERS: [&str; 5] =
    ["coordinates", "bounds", "climatology", "cell_measures", "ancillary_variables"];
/// This many values show whether a vector is ordered.
pub(super) const TELLING: u64 = 256;

/// The axis that time runs along, and the variable that holds its stamps.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub axis: usize,
    pub stamps: Option<usize>,
}

fn last_part(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

pub(crate) fn is_time_name(name: &str) -> bool {
    // A capital T alone is as often a temperature.
    TIME_NAMES.contains(&name.to_lowercase().as_str()) && name != "T" || stem(name) == "time"
}

impl Variable {
    fn is_dimension(&self) -> bool {
        self.dimensions.len() == 1 && self.dimensions[0] == self.path
    }

    fn is_time(&self) -> bool {
        let is_stated = self.text("units").contains(" since ") || self.text("axis") == "T";
        let rises = || {
            let head = self.head(TELLING);
            rising_share(&head) > 0.75 || falls(&head) && keeps_pace(&course(head))
        };
        self.is_vector() && self.size() > 1 && (is_stated || is_time_name(&self.name) && rises())
    }

    fn is_space(&self) -> bool {
        let is_ordered =
            |head: Vec<f64>| head.is_sorted_by(|a, b| a < b) || head.is_sorted_by(|a, b| a > b);
        self.is_vector()
            && SPACE_NAMES.contains(&self.name.to_lowercase().as_str())
            && is_ordered(self.head(TELLING))
    }

    /// Its axes that could be another's `axis`: by their dimension, or else by their length. The
    /// first and the last come first.
    pub(super) fn axes_like(&self, other: &Self, axis: usize) -> Vec<usize> {
        let has_dimensions = !self.dimensions.is_empty() && !other.dimensions.is_empty();
        let fits = |&along: &usize| {
            Some(&self.shape[along]) == other.shape.get(axis)
                && (!has_dimensions || self.dimensions.get(along) == other.dimensions.get(axis))
        };
        let mut axes: Vec<usize> = (0..self.shape.len()).filter(fits).collect();
        axes.sort_by_key(|&axis| (axis != 0, axis + 1 != self.shape.len()));
        axes
    }

    /// Its axes that a vector could lie along.
    pub(super) fn axes_for(&self, vector: &Self) -> Vec<usize> {
        vector.vector_axis().map_or(Vec::new(), |axis| self.axes_like(vector, axis))
    }
}

impl Catalog {
    /// Which variables are coordinates or other helpers.
    pub(super) fn helpers(&self) -> Vec<bool> {
        let named =
            self.variables.iter().flat_map(|candidate| HELPERS.map(|name| candidate.text(name)));
        let named: HashSet<&str> = named.flat_map(str::split_whitespace).collect();
        let is_helper = |(index, candidate): (usize, &Variable)| {
            let fitting = || {
                let others =
                    self.inside(candidate.parent).into_iter().filter(move |&other| other != index);
                others
                    .map(|other| &self.variables[other])
                    .filter(|other| other.size() > 1 && !other.axes_for(candidate).is_empty())
            };
            candidate.is_dimension()
                || named.contains(candidate.name.as_str())
                || candidate.is_time() && fitting().next().is_some()
                || candidate.is_space() && fitting().any(|other| !other.is_vector())
        };
        self.variables.iter().enumerate().map(is_helper).collect()
    }

    /// The axis of a variable whose dimension is time, with or without stamps.
    pub(super) fn time_dimension(&self, variable: &Variable) -> Option<usize> {
        let is_time = |path: &String| {
            is_time_name(last_part(path))
                || self.by_path.get(path).is_some_and(|&place| self.variables[place].is_time())
        };
        variable.dimensions.iter().position(is_time)
    }

    fn named_timing(&self, index: usize, stamps: usize, options: &ReadOptions) -> Parsed<Timing> {
        let (variable, times) = (&self.variables[index], &self.variables[stamps]);
        let axes = variable.axes_for(times);
        let axis = if options.transpose { axes.iter().max() } else { axes.first() };
        let Some(&axis) = axis else {
            return Err(Fault::new(message![
                format!(
                    "the variable {} is {}, so it cannot be the time of an array of {}; give ",
                    quoted(&times.path),
                    describe(&times.shape),
                    describe(&variable.shape)
                ),
                Setting::named("time"),
                " a vector as long as one of its axes",
            ]));
        };
        Ok(Timing { axis, stamps: Some(stamps) })
    }

    /// The time of a variable: as the options name it, or as the file shows it, or else along its first axis.
    pub(super) fn timing(&self, index: usize, options: &ReadOptions) -> Parsed<Timing> {
        let variable = &self.variables[index];
        if let Some(stamps) = options.time.as_ref().and_then(|name| self.find_near(name, index)) {
            return self.named_timing(index, stamps, options);
        }
        let last = variable.shape.len().saturating_sub(1);
        let fixed = variable
            .vector_axis()
            .or(options.transpose.then_some(last))
            .or(self.time_dimension(variable));
        let shown = |stamps: usize| {
            let times = &self.variables[stamps];
            let axis = variable
                .axes_for(times)
                .into_iter()
                .find(|&along| fixed.is_none_or(|axis| axis == along))?;
            times.is_time().then_some(Timing { axis, stamps: Some(stamps) })
        };
        let named = fixed.and_then(|axis| self.by_path.get(variable.dimensions.get(axis)?));
        let others = named
            .copied()
            .filter(|&place| place != index)
            .into_iter()
            .chain(self.neighbours(index));
        let found = others.filter(|_| !options.unordered).find_map(shown);
        let mut timing = found.unwrap_or(Timing { axis: fixed.unwrap_or(0), stamps: None });
        timing.stamps = timing.stamps.filter(|_| options.time.is_none());
        Ok(timing)
    }

    /// The step that the attributes of a variable state, or the single numbers beside it, or those above it.
    pub(super) fn sampling(&self, index: usize) -> Option<Sampling> {
        let attributes = self.lineage(index).flat_map(|place| &self.variables[place].attributes);
        let attributes = attributes.filter_map(|(name, value)| match value {
            Attribute::Numbers(numbers) | Attribute::Integers(numbers) => {
                (numbers.len() == 1).then(|| (name.clone(), numbers[0]))
            }
            Attribute::Text(text) => Some((name.clone(), text.trim().parse().ok()?)),
        });
        let singles = self.neighbours(index).map(|place| &self.variables[place]);
        let singles =
            singles.filter(|single| single.size() == 1 && Sampling::is_named(&single.name));
        let singles =
            singles.filter_map(|single| Some((single.name.clone(), *single.head(1).first()?)));
        Sampling::among(&attributes.chain(singles).collect::<Vec<_>>())
    }

    /// One axis of a variable, with the coordinates that its dimension has, or that lie beside it.
    pub(super) fn axis(&self, index: usize, axis: usize) -> Axis {
        let variable = &self.variables[index];
        let (dimension, length) = (variable.dimensions.get(axis), variable.shape[axis]);
        let beside = || {
            let fits = |place: &usize| {
                variable.axes_for(&self.variables[*place]) == [axis]
                    && self.variables[*place].is_space()
            };
            self.neighbours(index).find(fits)
        };
        let vector = dimension.and_then(|path| self.by_path.get(path).copied()).or_else(beside);
        let vector = vector.map(|place| &self.variables[place]);
        let name =
            dimension.map(|path| last_part(path)).or(vector.map(|values| values.name.as_str()));
        Axis::new(
            name.unwrap_or(""),
            length as usize,
            vector.map_or(Vec::new(), |values| values.head(length)),
        )
    }
}
