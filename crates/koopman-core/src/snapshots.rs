//! Samples of a dynamical system: pairs of states, or trajectories.

use crate::{Error, Matrix, Result};
use std::sync::Arc;

/// A block of samples, a state to a row. A row with a NaN is a gap: no pair touches it.
#[derive(Clone, Debug)]
pub struct Snapshots {
    pub(crate) states: Matrix,
    pub(crate) next: Option<Matrix>,
    pub(crate) inputs: Option<Matrix>,
    pub(crate) weights: Option<Vec<f64>>,
    /// Rows that begin a trajectory, rising. Without row 0, the block continues the one before.
    pub(crate) starts: Vec<usize>,
    times: Option<Vec<f64>>,
    errors: Option<Vec<f64>>,
    labels: Option<Vec<u64>>,
    source: Option<Arc<str>>,
    numbers: Option<Vec<u64>>,
}

/// The times of consecutive blocks. The rows of one that has none are a step apart.
fn joined_times(blocks: &[Snapshots]) -> Vec<f64> {
    let mut all: Vec<f64> = Vec::new();
    for block in blocks {
        for row in 0..block.rows() {
            let before = all.last().filter(|_| block.starts.binary_search(&row).is_err());
            let even = before.map_or(0.0, |time| time + 1.0);
            all.push(block.times.as_ref().map_or(even, |times| times[row]));
        }
    }
    all
}

/// The columns of consecutive blocks as one, if all have them.
fn joined<'a, T: Clone + 'a>(columns: impl Iterator<Item = Option<&'a [T]>>) -> Option<Vec<T>> {
    let columns: Vec<&[T]> = columns.collect::<Option<_>>()?;
    (!columns.is_empty()).then(|| columns.concat())
}

/// For each of `ends`, the rows that are these lags before it, side by side.
pub fn lagged(rows: &Matrix, ends: &[usize], lags: std::ops::Range<usize>) -> Matrix {
    let at = |lag: usize| rows.select_rows(ends.iter().map(|end| end - lag));
    match lags.len() {
        0 => Matrix::zeros(ends.len(), 0),
        1 => at(lags.start),
        _ => Matrix::hstack(&lags.map(at).collect::<Vec<_>>().iter().collect::<Vec<_>>()),
    }
}

impl Snapshots {
    /// One trajectory, a row per time.
    pub fn trajectory(states: Matrix) -> Self {
        Self {
            states,
            next: None,
            inputs: None,
            weights: None,
            starts: vec![0],
            times: None,
            errors: None,
            labels: None,
            source: None,
            numbers: None,
        }
    }

    /// Several trajectories. No pair spans two of them.
    pub fn trajectories(parts: &[Matrix]) -> Result<Self> {
        let mut starts = Vec::new();
        let mut row = 0;
        for (index, part) in parts.iter().enumerate() {
            Error::check_count(
                &format!("variables in trajectory {}", index + 1),
                part.cols(),
                parts[0].cols(),
            )?;
            starts.push(row);
            row += part.rows();
        }
        Ok(Self::trajectory(Matrix::vstack(&parts.iter().collect::<Vec<_>>())).with_starts(starts))
    }

    /// Snapshot pairs: row i of `next` follows row i of `states`.
    pub fn pairs(states: Matrix, next: Matrix) -> Result<Self> {
        Self::trajectory(states).with_next(next)
    }

    /// Turns these rows into the first states of pairs.
    pub fn with_next(self, next: Matrix) -> Result<Self> {
        Error::check_count("rows of next states", next.rows(), self.states.rows())?;
        Error::check_count("variables in the next states", next.cols(), self.states.cols())?;
        Ok(Self { next: Some(next), ..self })
    }

    /// The inputs that drive the system, a row for each row. An input acts on the step that leaves its row.
    pub fn with_inputs(self, inputs: Matrix) -> Result<Self> {
        Error::check_count("rows of inputs", inputs.rows(), self.rows())?;
        Ok(Self { inputs: (inputs.cols() > 0).then_some(inputs), ..self })
    }

    /// Takes the last `count` variables as inputs. Second states may have them too, or not.
    pub fn split_inputs(self, count: usize) -> Self {
        if count == 0 {
            return self;
        }
        let variables = self.states.cols().saturating_sub(count);
        let inputs = Some(self.states.select_cols(variables..self.states.cols()));
        let next = self.next.as_ref().map(|next| next.select_cols(0..variables.min(next.cols())));
        Self { states: self.states.select_cols(0..variables), next, inputs, ..self }
    }

    /// Quadrature weights, one for each row. A pair has the weight of its first state.
    pub fn with_weights(self, weights: Vec<f64>) -> Result<Self> {
        Error::check_count("weights", weights.len(), self.rows())?;
        if let Some(row) = weights.iter().position(|w| *w < 0.0 || w.is_infinite()) {
            return Err(Error::Sample {
                place: self.place(row),
                what: "the weight".into(),
                value: weights[row],
            });
        }
        Ok(Self { weights: Some(weights), ..self })
    }

    /// The time of each row, in steps since the first row of its trajectory, where the rows are not
    /// one step apart. Rows may share a time. Only the lines of a record can be fitted to such samples.
    pub fn with_times(self, times: Vec<f64>) -> Result<Self> {
        Error::check_count("times", times.len(), self.rows())?;
        let rises = |row: usize| {
            row == 0 || times[row] >= times[row - 1] || self.starts.binary_search(&row).is_ok()
        };
        if let Some(row) = (0..times.len()).find(|&row| !times[row].is_finite() || !rises(row)) {
            return Err(Error::setting(
                "a time",
                times[row],
                format!("{}: the times of a trajectory must not fall", self.place(row)),
            ));
        }
        Ok(Self { times: Some(times), ..self })
    }

    /// The standard error of each row's values, which weighs it in the fit of a record's lines. A row whose
    /// error is NaN becomes a gap.
    pub fn with_errors(mut self, errors: Vec<f64>) -> Result<Self> {
        Error::check_count("errors", errors.len(), self.rows())?;
        let kept: Vec<f64> =
            errors.iter().map(|error| if error.is_nan() { f64::NAN } else { 1.0 }).collect();
        self.states = self.states.scale_rows(&kept);
        let is_measured = self.states.finite_rows();
        let is_valid = |row: usize| errors[row] > 0.0 && (errors[row] * errors[row]).is_normal();
        if let Some(row) = (0..errors.len()).find(|&row| is_measured[row] && !is_valid(row)) {
            return Err(Error::Inputs(
                format!(
                    "{}: the standard error is {}; give one above 0, or an empty cell to leave the row out",
                    self.place(row),
                    errors[row]
                )
                .into(),
            ));
        }
        Ok(Self { errors: Some(errors), ..self })
    }

    /// A label for each row, such as the number of its instrument. In the fit of a record's lines, the rows of
    /// one label share a level, and the phases run on through all of them.
    pub fn with_offsets(self, labels: Vec<u64>) -> Result<Self> {
        Error::check_count("labels of offsets", labels.len(), self.rows())?;
        Ok(Self { labels: Some(labels), ..self })
    }

    /// The standard error of each row, if those were [given](Self::with_errors).
    pub fn errors(&self) -> Option<&[f64]> {
        self.errors.as_deref()
    }

    /// The label of each row's level, if those were [given](Self::with_offsets).
    pub fn offsets(&self) -> Option<&[u64]> {
        self.labels.as_deref()
    }

    /// Whether the rows have errors or offsets.
    #[doc(hidden)]
    pub fn has_unlike_rows(&self) -> bool {
        self.errors.is_some() || self.labels.is_some()
    }

    /// The same rows, with any times counted in steps that are this many times as long.
    pub fn in_steps_of(mut self, steps: usize) -> Self {
        self.times.iter_mut().flatten().for_each(|time| *time /= steps as f64);
        self
    }

    /// The same rows, taken as one step apart.
    pub fn without_times(self) -> Self {
        Self { times: None, ..self }
    }

    /// The times, if the rows are uneven.
    pub fn times(&self) -> Option<&[f64]> {
        self.times.as_deref()
    }

    /// An error if the rows are uneven.
    pub fn check_even(&self) -> Result<()> {
        if self.times.is_none() {
            return Ok(());
        }
        let source = self.source.as_ref().map(|source| format!("{source}: ")).unwrap_or_default();
        Err(Error::Uneven(source))
    }

    /// The rows that begin a trajectory. Without row 0, this block continues the one before it.
    pub fn with_starts(self, mut starts: Vec<usize>) -> Self {
        starts.retain(|&row| row < self.rows());
        starts.sort_unstable();
        starts.dedup();
        Self { starts, ..self }
    }

    /// Where the rows came from, for messages: a name, and the number there of each row.
    pub fn with_origin(self, source: &str, numbers: Vec<u64>) -> Self {
        Self { source: Some(source.into()), numbers: Some(numbers), ..self }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.states.rows()
    }

    /// The states, or the first states of pairs.
    pub fn states(&self) -> &Matrix {
        &self.states
    }

    /// The second states, if these are pairs.
    pub fn next(&self) -> Option<&Matrix> {
        self.next.as_ref()
    }

    /// The inputs, if there are any.
    pub fn inputs(&self) -> Option<&Matrix> {
        self.inputs.as_ref()
    }

    /// The states, and then the inputs.
    pub fn signals(&self) -> Matrix {
        Matrix::hstack(&std::iter::once(&self.states).chain(&self.inputs).collect::<Vec<_>>())
    }

    /// The quadrature weights, if there are any.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    /// The rows that begin a trajectory.
    pub fn starts(&self) -> &[usize] {
        &self.starts
    }

    /// The given rows, which must rise. Rows of different trajectories stay apart, and rows from
    /// the middle of one continue the block before them.
    pub fn select(&self, rows: &[usize]) -> Self {
        let within = self.starts.iter().filter(|&start| Some(start) >= rows.first());
        let mut starts: Vec<usize> =
            within.map(|&start| rows.partition_point(|&row| row < start)).collect();
        starts.dedup();
        starts.retain(|&start| start < rows.len());
        let take = |matrix: &Matrix| matrix.select_rows(rows.iter().copied());
        Self {
            states: take(&self.states),
            next: self.next.as_ref().map(take),
            inputs: self.inputs.as_ref().map(take),
            weights: self.weights.as_ref().map(|w| rows.iter().map(|&i| w[i]).collect()),
            starts,
            times: self.times.as_ref().map(|times| rows.iter().map(|&i| times[i]).collect()),
            errors: self.errors.as_ref().map(|errors| rows.iter().map(|&i| errors[i]).collect()),
            labels: self.labels.as_ref().map(|labels| rows.iter().map(|&i| labels[i]).collect()),
            source: self.source.clone(),
            numbers: Some(rows.iter().map(|&i| self.number(i)).collect()),
        }
    }

    /// The first `rows` rows, or all if there are fewer.
    pub fn head(&self, rows: usize) -> Self {
        self.select(&(0..rows.min(self.rows())).collect::<Vec<_>>())
    }

    /// The states that are not gaps.
    pub fn complete_states(&self) -> Matrix {
        self.states.select_rows(
            self.runs().into_iter().enumerate().filter(|&(_, run)| run > 0).map(|(row, _)| row),
        )
    }

    /// The given variables, in the given order.
    pub fn select_variables(&self, variables: &[usize]) -> Self {
        let take = |matrix: &Matrix| matrix.select_cols(variables.iter().copied());
        Self { states: take(&self.states), next: self.next.as_ref().map(take), ..self.clone() }
    }

    /// The same rows with other states, and with other second states if they are pairs.
    pub fn with_states(self, states: Matrix, next: Option<Matrix>) -> Self {
        assert_eq!(states.rows(), self.rows(), "heights differ");
        Self { states, next, ..self }
    }

    /// Consecutive blocks as one. They must be of one kind and width.
    pub fn join(blocks: &[Self]) -> Result<Self> {
        let mut starts = Vec::new();
        let mut rows = 0;
        for block in blocks {
            block.check_like(&blocks[0])?;
            starts.extend(block.starts.iter().map(|start| start + rows));
            rows += block.rows();
        }
        let one_source =
            blocks.iter().all(|block| block.numbers.is_some() && block.source == blocks[0].source);
        let numbers: Vec<&[u64]> =
            blocks.iter().filter_map(|block| block.numbers.as_deref()).collect();
        let next: Vec<&Matrix> = blocks.iter().filter_map(Self::next).collect();
        let inputs: Vec<&Matrix> = blocks.iter().filter_map(Self::inputs).collect();
        let weights =
            |block: &Self| block.weights.clone().unwrap_or_else(|| vec![1.0; block.rows()]);
        Ok(Self {
            next: (!next.is_empty()).then(|| Matrix::vstack(&next)),
            inputs: (!inputs.is_empty()).then(|| Matrix::vstack(&inputs)),
            weights: blocks
                .iter()
                .any(|b| b.weights.is_some())
                .then(|| blocks.iter().flat_map(weights).collect()),
            starts,
            times: blocks.iter().any(|block| block.times.is_some()).then(|| joined_times(blocks)),
            errors: joined(blocks.iter().map(Self::errors)),
            labels: joined(blocks.iter().map(Self::offsets)),
            source: blocks.first().and_then(|first| first.source.clone()).filter(|_| one_source),
            numbers: one_source.then(|| numbers.concat()),
            ..Self::trajectory(Matrix::vstack(&blocks.iter().map(Self::states).collect::<Vec<_>>()))
        })
    }

    /// Whether each row is no gap.
    fn usable(&self) -> Vec<bool> {
        let mut usable = self.states.finite_rows();
        for other in self.inputs.iter().chain(&self.next) {
            usable.iter_mut().zip(other.finite_rows()).for_each(|(ok, is_known)| *ok &= is_known);
        }
        let weights = self.weights.iter().flatten().filter(|_| self.next.is_none());
        usable.iter_mut().zip(weights).for_each(|(ok, weight)| *ok &= !weight.is_nan());
        usable
    }

    /// The length of each run without gaps. A pair is a run of 2.
    #[doc(hidden)]
    pub fn run_lengths(&self) -> Vec<usize> {
        let usable = self.usable();
        if self.next.is_some() {
            return vec![2; usable.iter().filter(|&&ok| ok).count()];
        }
        let ends = [&[0], &self.starts[..], &[self.rows()]].concat();
        let runs = ends.windows(2).flat_map(|ends| usable[ends[0]..ends[1]].split(|ok| !ok));
        runs.map(<[bool]>::len).filter(|&length| length > 0).collect()
    }

    /// For each row, the length of the run without gaps that ends there; 0 at a gap.
    pub fn runs(&self) -> Vec<usize> {
        let usable = self.usable();
        if self.next.is_some() {
            return usable.into_iter().map(|ok| if ok { 2 } else { 0 }).collect();
        }
        let (mut starts, mut run) = (self.starts.iter().peekable(), 0);
        let extend = |(row, &ok): (usize, &bool)| {
            if starts.next_if_eq(&&row).is_some() {
                run = 0;
            }
            run = if ok { run + 1 } else { 0 };
            run
        };
        usable.iter().enumerate().map(extend).collect()
    }

    /// The first `limit` pairs of states that touch no gap.
    pub fn first_pairs(&self, limit: usize) -> (Matrix, Matrix) {
        let ends = self
            .runs()
            .into_iter()
            .enumerate()
            .filter(|&(_, run)| run >= 2)
            .map(|(row, _)| row)
            .take(limit);
        self.pairs_ending_at(&ends.collect::<Vec<_>>(), 1)
    }

    /// The pairs that end at these rows, with `embed` consecutive rows to a state, the latest first.
    pub(crate) fn pairs_ending_at(&self, ends: &[usize], embed: usize) -> (Matrix, Matrix) {
        let (second, lag) = self.second();
        (lagged(&self.states, ends, lag..lag + embed), lagged(second, ends, 0..embed))
    }

    /// The matrix that holds the second state of each pair, and how many rows later it comes.
    pub(crate) fn second(&self) -> (&Matrix, usize) {
        self.next.as_ref().map_or((&self.states, 1), |next| (next, 0))
    }

    /// An error if another block is not of its kind and width.
    pub(crate) fn check_like(&self, other: &Self) -> Result<()> {
        if self.next.is_some() != other.next.is_some() {
            return Err(Error::setting(
                "the samples",
                "pairs and trajectories mixed",
                "give one kind, or merge two factors",
            ));
        }
        let extras = |block: &Self| [block.errors.is_some(), block.labels.is_some()];
        if extras(self) != extras(other) {
            let why = "give errors and offsets for all of the rows, or for none";
            return Err(Error::setting("the samples", "of two kinds", why));
        }
        self.check_inputs(other.inputs().map_or(0, Matrix::cols))?;
        Error::check_count(
            &format!("{}: variables", self.place(0)),
            self.states.cols(),
            other.states.cols(),
        )
    }

    pub(crate) fn check_inputs(&self, expected: usize) -> Result<()> {
        let what = format!("{}: inputs", self.place(0));
        Error::check_count(&what, self.inputs().map_or(0, Matrix::cols), expected)
    }

    /// An infinite state is no gap: it is a fault in the data.
    pub fn check_bounded(&self) -> Result<()> {
        let states =
            std::iter::once(&self.states).chain(&self.next).map(|matrix| ("variable", matrix));
        let all = states.chain(self.inputs.iter().map(|matrix| ("input", matrix)));
        for (kind, matrix) in all.filter(|entry| !entry.1.is_finite()) {
            if let Some(at) = matrix
                .complex_values()
                .iter()
                .position(|z| z.re.is_infinite() || z.im.is_infinite())
            {
                let what = format!("{kind} {}", at / self.rows() + 1);
                return Err(Error::Sample {
                    place: self.place(at % self.rows()),
                    what,
                    value: f64::INFINITY,
                });
            }
        }
        Ok(())
    }

    /// The number that a row has where it came from.
    #[doc(hidden)]
    pub fn number(&self, row: usize) -> u64 {
        self.numbers
            .as_ref()
            .and_then(|numbers| numbers.get(row).copied())
            .unwrap_or(row as u64 + 1)
    }

    /// The same for the first few of some rows, as a list.
    #[doc(hidden)]
    pub fn places(&self, rows: &[usize]) -> String {
        const LISTED: usize = 10;
        let later = rows.iter().take(LISTED).skip(1).map(|&row| self.number(row).to_string());
        let listed = rows.first().map(|&row| self.place(row)).into_iter().chain(later);
        Vec::from_iter(listed.chain((rows.len() > LISTED).then(|| "…".to_owned()))).join(", ")
    }

    /// Where a row came from, in words.
    pub fn place(&self, row: usize) -> String {
        let source = self.source.as_ref().map(|source| format!("{source}, ")).unwrap_or_default();
        format!("{source}row {}", self.number(row))
    }
}
