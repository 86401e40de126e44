//! The snapshot factor: all that the methods need to know of the samples.

mod batch;
mod builder;
mod layout;
mod paths;
mod reservoir;
mod runs;
mod saved;
mod stretches;
mod unforced;

pub use builder::FactorBuilder;
pub(crate) use layout::Layout;

use crate::{Dictionary, Error, Matrix, Result, Snapshots};
use paths::Paths;
use reservoir::Reservoir;
use runs::Runs;
use saved::SavedFactor;
use serde::{Deserialize, Serialize};
use stretches::Stretch;

/// The triangular factor R of \[P Q\], with the counts that go with it.
///
/// Beside R it keeps a few things of bounded size: the end of the record, for forecasts; the factors
/// of some stretches, for standard errors; and up to 4,096 pairs and the first states in their order,
/// for the tests of eigenvalues that need more than inner products.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "SavedFactor", into = "SavedFactor")]
pub struct SnapshotFactor {
    dictionary: Dictionary,
    triangle: Matrix,
    pairs: u64,
    skipped: u64,
    rows: u64,
    runs: Runs,
    witness: Reservoir,
    tail: Matrix,
    /// The inputs of the tail's rows. Pairs have none.
    pub(crate) input_tail: Option<Matrix>,
    /// The norm of the constant, where the inputs have taken some of its column.
    pub(crate) root_weight: Option<f64>,
    /// The rows of the data that came before these.
    origin: u64,
    stretches: Vec<Stretch>,
    paths: Paths,
}

impl SnapshotFactor {
    /// Factors samples that are in memory. [`FactorBuilder`] takes them a block at a time.
    pub fn new(dictionary: &Dictionary, snapshots: &Snapshots) -> Result<Self> {
        let mut builder = FactorBuilder::new(dictionary);
        builder.push(snapshots.clone())?;
        builder.finish()
    }

    /// The factor of no samples.
    #[doc(hidden)]
    pub fn empty(dictionary: &Dictionary) -> Self {
        let triangle =
            koopman_linalg::StreamingQr::new(Layout::of(dictionary).width, false).into_triangle();
        Self { triangle, ..Self::unfactored(dictionary) }
    }

    /// The same, before any memory is spent on R.
    fn unfactored(dictionary: &Dictionary) -> Self {
        Self {
            dictionary: dictionary.clone(),
            triangle: Matrix::zeros(0, 0),
            pairs: 0,
            skipped: 0,
            rows: 0,
            runs: Runs::default(),
            witness: Reservoir::empty(dictionary.coordinates()),
            tail: Matrix::zeros(0, dictionary.channels()),
            input_tail: None,
            root_weight: None,
            origin: 0,
            stretches: Vec::new(),
            paths: Paths::default(),
        }
    }

    /// Adds more samples. A trajectory among them starts afresh: no pair joins it to earlier data.
    pub fn extend(&mut self, snapshots: &Snapshots) -> Result<()> {
        let mut builder = FactorBuilder::new(&self.dictionary).after(self.end());
        builder.push(snapshots.clone())?;
        self.merge(&builder.finish()?)
    }

    /// Adds the samples of a factor with the same dictionary, which are taken as the later ones.
    pub fn merge(&mut self, later: &Self) -> Result<()> {
        if self.dictionary != later.dictionary {
            let describe =
                |d: &Dictionary| format!("{} observables of {} variables", d.size(), d.variables());
            return Err(Error::DifferentDictionaries(
                describe(&self.dictionary),
                describe(&later.dictionary),
            ));
        }
        self.triangle = stretches::joined(self.triangle.clone(), &later.triangle);
        let advance =
            if later.origin == 0 { later.rows } else { later.end().saturating_sub(self.end()) };
        self.runs.merge(later.runs, advance);
        self.merge_stretches(later);
        self.paths.merge(&later.paths);
        self.pairs += later.pairs;
        self.skipped += later.skipped;
        self.rows += later.rows;
        self.witness.merge(&later.witness);
        if later.rows > 0 {
            self.tail = later.tail.clone();
            self.input_tail = later.input_tail.clone();
        }
        Ok(())
    }

    /// The row after its last, counted from the start of all the data.
    fn end(&self) -> u64 {
        self.origin + self.rows
    }

    fn merge_stretches(&mut self, later: &Self) {
        // Rows that were factored without their place in the data come right after ours.
        let shift = if later.origin == 0 { self.end() } else { 0 };
        let placed = |stretch: &Stretch| Stretch { row: stretch.row + shift, ..stretch.clone() };
        let has_all = |factor: &Self| factor.pairs == 0 || !factor.stretches.is_empty();
        let length = stretches::length(later.end() + shift, self.triangle.cols())
            .filter(|_| has_all(self) && has_all(later));
        let parts = std::mem::take(&mut self.stretches).into_iter();
        let parts = parts.chain(later.stretches.iter().map(placed));
        self.stretches = length.map_or(Vec::new(), |length| stretches::regrouped(parts, length));
        self.origin = (later.end() + shift).saturating_sub(self.rows + later.rows);
    }

    pub(crate) fn stretches(&self) -> impl Iterator<Item = &Matrix> {
        self.stretches.iter().map(|stretch| &stretch.triangle)
    }

    /// The first states in their order, after any compression, with a row of NaN before each
    /// trajectory. There are none unless some pair goes on from another.
    #[doc(hidden)]
    pub fn paths(&self) -> Option<&Matrix> {
        self.paths.rows()
    }

    /// The rows of the longest run without a gap.
    pub fn longest_run(&self) -> u64 {
        self.runs.longest
    }

    /// The dictionary.
    pub fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    /// Gives a deserialised factor its custom observables back.
    pub fn bind(&mut self, observables: &std::sync::Arc<dyn crate::Observables>) {
        self.dictionary.bind(observables);
    }

    /// The number of snapshot pairs, m.
    pub fn pairs(&self) -> usize {
        self.pairs as usize
    }

    /// The number of pairs that were left out because they touch a gap.
    pub fn skipped(&self) -> usize {
        self.skipped as usize
    }

    /// A small matrix with the inner products of the observables at the first states.
    pub fn p(&self) -> Matrix {
        self.triangle.select_cols(0..self.dictionary.size())
    }

    /// Its partner for the second states.
    pub fn q(&self) -> Matrix {
        self.triangle.select_cols(self.layout().q)
    }

    /// Up to 4,096 of the pairs, after any compression, chosen by a hash of their values and so
    /// whatever their order. There are none with delays, or with more than 512 variables.
    pub fn witness(&self) -> (&Matrix, &Matrix) {
        (&self.witness.states, &self.witness.next)
    }

    /// The observables at both states of the [witness](Self::witness) pairs.
    pub fn witness_values(&self) -> Result<(Matrix, Matrix)> {
        Ok((
            self.dictionary.lift_all(&self.witness.states)?,
            self.dictionary.lift_all(&self.witness.next)?,
        ))
    }

    /// For a dictionary with delays, the factor of the record with white noise added to each
    /// observable, of `share` times its standard deviation. Without delays, the same factor.
    pub fn with_noise_floor(&self, share: f64) -> Self {
        let Some(delays) = self.dictionary.delays() else { return self.clone() };
        let (channels, width) = (self.dictionary.varying().len(), self.triangle.cols());
        // The constant is the first column, so dropping the first row centres the others.
        let spread = self.triangle.select_cols(1..=channels).select_rows(1..width).col_norms();
        let noisy = |j: usize| (1..=(delays + 1) * channels).contains(&j);
        let floor = Matrix::from_fn(width, width, |i, j| {
            if i == j && noisy(j) { share * spread[(j - 1) % channels] } else { 0.0 }
        });
        let triangle = stretches::joined(self.triangle.clone(), &floor);
        Self { triangle, stretches: Vec::new(), ..self.clone() }
    }

    pub(crate) fn check_has_pairs(&self) -> Result<()> {
        match self.pairs {
            0 => Err(Error::NoPairs {
                rows: self.rows,
                longest: self.runs.longest,
                needed: self.dictionary.window() + 1,
            }),
            _ => Ok(()),
        }
    }

    pub(crate) fn triangle(&self) -> &Matrix {
        &self.triangle
    }

    pub(crate) fn layout(&self) -> Layout {
        Layout::of(&self.dictionary)
    }

    /// The last states of the last trajectory, after any compression; of pairs, the last state.
    pub fn tail(&self) -> &Matrix {
        &self.tail
    }
}

impl From<SnapshotFactor> for SavedFactor {
    fn from(from: SnapshotFactor) -> Self {
        Self {
            dictionary: from.dictionary,
            triangle: from.triangle,
            pairs: from.pairs,
            skipped: from.skipped,
            rows: from.rows,
            longest_run: from.runs.longest,
            runs: Some(from.runs),
            witness: from.witness,
            tail: from.tail,
            input_tail: from.input_tail,
            origin: from.origin,
            stretches: from.stretches,
            paths: from.paths,
        }
    }
}

impl From<SavedFactor> for SnapshotFactor {
    fn from(from: SavedFactor) -> Self {
        Self {
            dictionary: from.dictionary,
            triangle: from.triangle,
            pairs: from.pairs,
            skipped: from.skipped,
            rows: from.rows,
            runs: from.runs.unwrap_or(Runs::with_longest(from.longest_run)),
            witness: from.witness,
            tail: from.tail,
            input_tail: from.input_tail,
            root_weight: None,
            origin: from.origin,
            stretches: from.stretches,
            paths: from.paths,
        }
    }
}
