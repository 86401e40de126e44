//! Which variables of a file to read.

use super::lists::Run;
use super::{Catalog, Content, Variable};
use crate::ReadOptions;
use crate::array::describe;
use crate::error::{Fault, Parsed, quoted};
use crate::table::Part;
use crate::variables::{Listing, choose};
use koopman_core::Notice;

/// A note names at most this many variables.
const LISTED: usize = 12;

impl Variable {
    fn description(&self, is_helper: bool) -> String {
        let shape = describe(&self.shape);
        match &self.content {
            Content::Numbers(_) if is_helper => format!("{shape} (a coordinate)"),
            Content::Numbers(_) => match self.text("long_name") {
                "" => shape,
                name => format!("{shape}: {}", quoted(name)),
            },
            Content::Group if self.frame.is_some() => "(a pandas frame)".into(),
            Content::Group => "(a group)".into(),
            Content::Record(what) | Content::List(what) => {
                format!("({what} of {})", self.children.len())
            }
            Content::Other(what, _) if self.shape.is_empty() => {
                format!("({what}, which cannot be read)")
            }
            Content::Other(what, _) => format!("{shape} ({what}, which cannot be read)"),
        }
    }
}

impl Catalog {
    pub fn listing(&self) -> Listing {
        let line = |(variable, is_helper): (&Variable, bool)| {
            (variable.path.clone(), variable.description(is_helper))
        };
        self.variables.iter().zip(self.helpers()).skip(1).map(line).collect()
    }

    /// The arrays inside a variable that could be data. Where some run along time, the others are not.
    fn usable(&self, index: usize, helpers: &[bool]) -> Vec<usize> {
        let mut all = self.inside(index);
        all.retain(|&place| self.variables[place].size() > 1 && !helpers[place]);
        let is_timed = |place: &usize| self.time_dimension(&self.variables[*place]).is_some();
        let timed: Vec<usize> = all.iter().copied().filter(is_timed).collect();
        if timed.is_empty() { all } else { timed }
    }

    /// The variables of a file that needs no choice: its only usable one, or the list or the table of them all.
    fn evident(&self, helpers: &[bool], options: &ReadOptions) -> Option<Vec<usize>> {
        let mut usable = self.usable(Self::ROOT, helpers);
        let frame_of = |&array: &usize| {
            self.lineage(array).find(|&holder| self.variables[holder].frame.is_some())
        };
        if let Some(frame) = usable.first().and_then(frame_of)
            && usable.iter().all(|array| frame_of(array) == Some(frame))
        {
            return Some(vec![frame]);
        }
        let is_number = |name: &String| name.parse::<usize>().is_ok();
        let by_name = |name: &String| self.find(name).filter(|_| !is_number(name));
        if let Some(named) = options.columns.iter().map(by_name).collect::<Option<Vec<usize>>>()
            && !named.is_empty()
        {
            return Some(named);
        }
        let others = options
            .inputs
            .iter()
            .chain(&options.group)
            .chain(&options.weights)
            .chain(&options.time);
        let others: Vec<usize> = others.filter_map(by_name).collect();
        usable.retain(|place| !others.contains(place));
        let &first = usable.first()?;
        let holds_all = |holder: &usize| {
            usable.iter().all(|&place| self.lineage(place).any(|ancestor| ancestor == *holder))
        };
        let holder = self.lineage(first).find(holds_all)?;
        let is_column = |&place: &usize| {
            self.variables[place].is_vector()
                && self.variables[place].size() == self.variables[first].size()
        };
        match self.variables[holder].content {
            Content::Numbers(_) | Content::List(_) => Some(vec![holder]),
            Content::Record(_) if usable.iter().all(is_column) => Some(vec![holder]),
            _ => None,
        }
    }

    fn chosen(&self, helpers: &[bool], options: &ReadOptions) -> Parsed<Vec<usize>> {
        let found = match &options.variable {
            Some(name) => self
                .find(name)
                .map(|place| vec![place])
                .or_else(|| name.split(',').map(|part| self.find(part)).collect()),
            None => self.evident(helpers, options),
        };
        found.map_or_else(|| Ok(vec![1 + choose(&self.listing(), "variable", options)?]), Ok)
    }

    /// The arrays of a container that share the length of its longest vector, and a note on the others.
    fn columns_of(&self, index: usize, helpers: &[bool]) -> Parsed<(Vec<usize>, Option<Notice>)> {
        let (holder, mut usable) = (&self.variables[index], self.usable(index, helpers));
        let sizes = usable
            .iter()
            .map(|&place| &self.variables[place])
            .filter(|variable| variable.is_vector())
            .map(Variable::size);
        if let Some(length) = sizes.max() {
            usable.retain(|&place| self.variables[place].shape.contains(&length));
        }
        if usable.is_empty() {
            let problem = format!(
                "the variable {} holds no array of numbers; choose another",
                quoted(&holder.path)
            );
            return Err(Fault::new(problem));
        }
        let is_left = |place: &usize| {
            self.variables[*place].children.is_empty()
                && !helpers[*place]
                && !usable.contains(place)
        };
        let left: Vec<usize> = self.inside(index).into_iter().filter(is_left).collect();
        let names: Vec<String> =
            left.iter().take(LISTED).map(|&place| quoted(&self.variables[place].path)).collect();
        let more = if left.len() > LISTED { ", and more" } else { "" };
        let message =
            format!("passed over for having no number at each time: {}{more}", names.join(", "));
        let note = Notice::new("unused-variables", message).of_columns(left.len() as u64);
        Ok((usable, (!left.is_empty()).then_some(note)))
    }

    /// One trajectory: some arrays, or those of a container.
    fn part(
        &self,
        chosen: &[usize],
        helpers: &[bool],
        note: Option<Notice>,
        options: &ReadOptions,
    ) -> Parsed<Part> {
        let paths: Vec<&str> = chosen.iter().map(|&place| self.variables[place].path()).collect();
        let table = match *chosen {
            [one] if let Some(frame) = &self.variables[one].frame => frame()?.open(options)?,
            [one] if matches!(self.variables[one].content, Content::Group | Content::Record(_)) => {
                let (members, note) = self.columns_of(one, helpers)?;
                self.table(members, true, note, options)?
            }
            _ => self.table(chosen.to_vec(), chosen.len() > 1, note, options)?,
        };
        Ok(Part { variable: paths.join(","), table })
    }

    /// The trajectories that the options ask for.
    pub fn open(&self, options: &ReadOptions) -> Parsed<Vec<Part>> {
        let helpers = self.helpers();
        let chosen = self.chosen(&helpers, options)?;
        let first = &self.variables[chosen[0]];
        if chosen.len() > 1 || !matches!(first.content, Content::List(_)) {
            return Ok(vec![self.part(&chosen, &helpers, None, options)?]);
        }
        let run = |run: Run| self.part(&[run.index], &helpers, run.note, &run.options);
        let parts: Vec<Part> =
            self.runs(first, options).into_iter().map(run).collect::<Parsed<_>>()?;
        if parts.is_empty() {
            return Err(Fault::new(format!(
                "the variable {} is empty; choose another",
                quoted(&first.path)
            )));
        }
        Ok(parts)
    }
}
