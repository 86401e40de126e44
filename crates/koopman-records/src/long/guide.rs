//! What the head of a long record says about how to tally the whole.

use super::band::Band;
use super::tally::Tally;
use crate::bridges::bridged;
use crate::change::Sighting;
use crate::driven::Lags;
use crate::held::{self, Held};
use crate::lines::{Effort, Fit};
use crate::outliers;
use crate::prior::Prior;
use crate::record::{Record, SHORT_RECORD};
use koopman_core::internal::Whitener;
use koopman_core::{C64, Matrix, Result, Snapshots};
use koopman_estimation::{AMPLE_PER_PARAMETER, STRETCHES};
use serde::{Deserialize, Serialize};

/// The head holds this many numbers.
const HEAD_VALUES: usize = 1 << 20;
/// The band around a line has at most this many nodes.
const LINE_NODES: usize = 1 << 11;

/// How to turn the batches of a long record into tallies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Guide {
    /// From the given channels to the fit's.
    forth: Matrix,
    /// The mean of each of those, as a row.
    pub(super) level: Matrix,
    noises: Vec<Whitener>,
    /// The channels that hold noise.
    noisy: Vec<usize>,
    /// The rates to take out of a batch, each with whether it lasts beyond a trajectory's first.
    rates: Vec<(C64, bool)>,
    /// Empty bands: that around 0, and then one for each lasting oscillation.
    bands: Vec<Band>,
    batch_rows: usize,
    /// The number of oscillations that change, and last to the end of the head.
    #[serde(default)]
    wanderers: usize,
}

impl Guide {
    /// The rows of a record that are held in memory. A record with more needs a guide.
    pub fn head_rows(channels: usize) -> usize {
        (HEAD_VALUES / channels.max(1)).max(SHORT_RECORD / 2)
    }

    /// The guide for a record that starts with these [`Self::head_rows`] rows.
    pub fn new(head: &Snapshots) -> Result<Self> {
        Self::of(&Held::of_head(head.clone(), &Prior::default())?)
    }

    pub(super) fn of(held: &Held) -> Result<Self> {
        held.samples.check_even()?;
        let Some(lines) = &held.lines else {
            let why =
                format!("nothing varies in the first {} rows; start later", held.samples.rows());
            return Err(koopman_core::Error::setting("the record", "constant", why));
        };
        let rows = held.samples.rows();
        let fitted = &lines.modes[..lines.fit.rates().len()];
        let lasting =
            fitted.iter().filter(|mode| mode.lasts(held.record.span()) && mode.rate().im != 0.0);
        let bands = lasting.map(|mode| Band::new(mode.rate().im, rows, LINE_NODES));
        let channels = &lines.channels.record;
        let mean = |_, j: usize| {
            let sum = |run: &crate::record::Run| {
                (0..run.timing.rows()).map(|row| run.channels[j].at(row)).sum::<C64>()
            };
            channels.runs.iter().map(sum).sum::<C64>() / channels.count() as f64
        };
        Ok(Self {
            forth: lines.channels.forth.clone(),
            level: Matrix::from_complex_fn(1, channels.channels, mean).narrowed(),
            noises: lines.fit.noises().to_vec(),
            noisy: held.noise().map(|noise| noise.channels).unwrap_or_default(),
            rates: fitted
                .iter()
                .filter(|mode| mode.is_trusted())
                .map(|mode| (mode.rate(), mode.lasts(held.record.span())))
                .collect(),
            bands: std::iter::once(Band::new(0.0, rows, SHORT_RECORD)).chain(bands).collect(),
            batch_rows: rows / STRETCHES,
            wanderers: held.wanderers.iter().filter(|wanderer| !wanderer.lines.is_empty()).count(),
        })
    }

    /// Each trajectory is cut into batches of this many rows, from its first row on.
    pub fn batch_rows(&self) -> usize {
        self.batch_rows
    }

    /// The fit of the head's lines to a batch.
    fn fit(&self, record: &Record, is_first: bool) -> Option<Fit> {
        let alive = self.rates.iter().filter(|(_, lasts)| *lasts || is_first);
        let rates: Vec<C64> = alive.map(|entry| entry.0).collect();
        let is_long = record.count() >= 2 * AMPLE_PER_PARAMETER * (rates.len() + 1);
        is_long.then(|| Fit::new(record, rates, self.noises.clone(), Effort::TOUCH))
    }

    /// The noisy channels of a residual, about their means.
    fn noise(&self, residual: &Record) -> Record {
        let noisy = Matrix::identity(residual.channels).select_cols(self.noisy.iter().copied());
        bridged(residual, &self.noises).mixed(&noisy).centered()
    }

    /// The tally of consecutive batches of a trajectory, from its batch number `first` on. Both are
    /// counted from 0. Only a trajectory's last batch may be short.
    pub fn tally(&self, rows: &Snapshots, trajectory: u64, first: u64) -> Result<Tally> {
        let places: Vec<usize> = (0..rows.rows()).collect();
        let mut batches = places.chunks(self.batch_rows).map(|places| rows.select(places));
        let mut tally =
            self.tally_batch(&batches.next().unwrap_or_else(|| rows.clone()), trajectory, first)?;
        for (batch, index) in batches.zip(first + 1..) {
            tally.merge(self.tally_batch(&batch, trajectory, index)?);
        }
        Ok(tally)
    }

    pub(super) fn tally_batch(
        &self,
        batch: &Snapshots,
        trajectory: u64,
        index: u64,
    ) -> Result<Tally> {
        held::check(batch)?;
        batch.check_even()?;
        koopman_core::Error::check_count("variables", batch.states().cols(), self.forth.rows())?;
        let mut record =
            Record::new(&(batch.states() * &self.forth).minus_row(&self.level), &[], None);
        let mut fit = self.fit(&record, index == 0);
        let mut sightings = Vec::new();
        if let Some(rest) =
            fit.as_ref().filter(|_| self.wanderers > 0).map(|fit| fit.at.residual.clone())
        {
            sightings = Sighting::take_out(&mut record, rest, self.wanderers);
            fit = self.fit(&record, index == 0);
        }
        let outliers = fit.as_ref().map(outliers::find).unwrap_or_default();
        if !outliers.is_empty() {
            record = held::without(&record, &outliers);
            fit = self.fit(&record, index == 0);
        }

        let mut bands = self.bands.clone();
        for run in &record.runs {
            let first = index * self.batch_rows as u64 + run.first_row as u64;
            bands.iter_mut().for_each(|band| band.push(run, trajectory, first));
        }
        let mut stretches = vec![Lags::default(); STRETCHES];
        let residual = fit.filter(|_| !self.noisy.is_empty()).map(|fit| fit.at.residual);
        drop(record);
        if let Some(noise) = residual.map(|left| self.noise(&left)) {
            stretches[(trajectory + index) as usize % STRETCHES] = Lags::of(noise);
        }
        let length = index * self.batch_rows as u64 + batch.rows() as u64;
        Ok(Tally {
            sightings,
            ..Tally::of_batch(batch, &outliers, (trajectory, length), bands, stretches)
        })
    }
}
