//! A record that is held in memory, and its lines once the rows that would mislead are left out.

use crate::bridges::bridged;
use crate::change::{Blows, Burst, Rival, Sought, Wanderer, suspects};
use crate::lines::{CLEAN, Lines, Remainder, is_costly};
use crate::mode::Mode;
use crate::oscillator::{self, Contender, Oscillators};
use crate::prior::Prior;
use crate::record::{Record, Run};
use crate::scatter::{self, Scatter};
use crate::signal::Signal;
use crate::{driven, notes, outliers, uneven};
use koopman_core::{Error, Matrix, Notice, Result, Snapshots};
use koopman_estimation::LIKELY;

/// The least that can show a rate beside the constant.
const FEWEST_ROWS: usize = 4;
/// Sums of squares of larger values would overflow.
const LARGEST: f64 = 1e140;
/// Outliers hide smaller ones, so they are sought this many times.
const OUTLIER_PASSES: usize = 3;
/// At most this many oscillations get tracks.
const MOST_TRACKS: usize = 12;
/// Lines and the weights of unlike rows are fitted in turn, at most this many times.
const WEIGHINGS: usize = 4;

#[derive(Clone, Debug)]
pub(crate) struct Held {
    /// Without any offsets.
    pub samples: Snapshots,
    pub prior: Prior,
    /// The samples without their outliers, any quiet start, the wanderers and the oscillators, and cut at any blows.
    pub record: Record,
    /// None if no channel varies.
    pub lines: Option<Lines>,
    pub notes: Vec<Notice>,
    pub wanderers: Vec<Wanderer>,
    pub oscillators: Option<Oscillators>,
    /// What the wanderers and the oscillators make up of the samples, if there are any.
    pub wandered: Option<Matrix>,
    /// With time in steps from the start of their trajectories.
    pub events: Vec<Burst>,
    /// Whether its lines were sought only below the frequency at which its times nearly repeat.
    pub is_narrowed: bool,
    /// Whether more rows follow the samples.
    is_head: bool,
}

/// An error if samples are no part of a record, or hold a value that cannot be fitted.
pub(crate) fn check(samples: &Snapshots) -> Result<()> {
    if samples.next().is_some() {
        return Err(Error::setting("the samples", "pairs", "a record needs trajectories"));
    }
    samples.check_bounded()?;
    let is_large = match samples.states().real_values() {
        Some(values) => values.iter().any(|value| value.abs() > LARGEST),
        None => samples.states().complex_values().iter().any(|z| z.l1_norm() > LARGEST),
    };
    if is_large {
        return Err(Error::setting(
            "a value",
            format!("above {LARGEST:e}"),
            "give the record in a larger unit",
        ));
    }
    Ok(())
}

/// The record without some places among the samples, which must rise.
pub(crate) fn without(record: &Record, places: &[usize]) -> Record {
    let run = |run: &Run| run.filtered(|row| places.binary_search(&(run.first_row + row)).is_err());
    record.with_runs(record.runs.iter().filter_map(run).collect())
}

/// The lines of a record, and the record that they are of. Uneven times leave two things open, and the shorter
/// description decides each.
///
/// Stamps that jitter about a grid may be the true times, or only a rough clock's; and rows that come in bursts may
/// share their noise only within those. Where the times nearly repeat, as nights do, all the lines may be slower than
/// half that rate. Each is then cheaper to state. A fast line would pass for its slow alias, so that must win clearly.
fn lines_at_best_times(record: Record) -> (Record, Option<Lines>) {
    let cost =
        |lines: &Option<Lines>| lines.as_ref().map_or(f64::INFINITY, Lines::description_length);
    let better = |best: (Record, Option<Lines>), rival: Option<Record>, margin: f64| {
        let rival = rival.map(|rival| (Lines::find(&rival), rival));
        let rival = rival.filter(|(lines, _)| cost(lines) + margin < cost(&best.1));
        rival.map_or(best, |(lines, rival)| (rival, lines))
    };
    let other_times = uneven::snapped(&record).or_else(|| uneven::in_bursts(&record));
    let best = better((record.clone(), Lines::find(&record)), other_times, 0.0);
    let slower = uneven::below_near_repeat(&best.0);
    better(best, slower, LIKELY.chi_square(2))
}

impl Held {
    pub fn new(samples: Snapshots, prior: &Prior) -> Result<Self> {
        Self::fitted(samples, prior, Sought::Eigenvalues, false)
    }

    /// That of the first rows of a longer record.
    pub fn of_head(samples: Snapshots, prior: &Prior) -> Result<Self> {
        if samples.has_unlike_rows() {
            let why = format!(
                "errors and offsets serve a record of up to {} rows; take a part of it",
                samples.rows()
            );
            return Err(Error::setting("the record", "so long", why));
        }
        samples.check_even()?;
        Self::fitted(samples, prior, Sought::Eigenvalues, true)
    }

    pub fn for_finding(samples: Snapshots, sought: Sought) -> Result<Self> {
        Self::fitted(samples, &Prior::default(), sought, false)
    }

    fn fitted(samples: Snapshots, prior: &Prior, sought: Sought, is_head: bool) -> Result<Self> {
        check(&samples)?;
        let mut record = Record::new(samples.states(), samples.starts(), samples.times());
        let longest = record.runs.iter().map(|run| run.timing.count()).max().unwrap_or(0);
        if longest < FEWEST_ROWS {
            let (rows, longest) = (samples.rows() as u64, longest as u64);
            return Err(Error::NoPairs { rows, longest, needed: FEWEST_ROWS });
        }
        record.band = uneven::band(&record);
        let notes = prior.impose(&mut record)?;
        let widest = record.band;
        let (wanderers, events) = (Vec::new(), Vec::new());
        let mut held = Self {
            samples,
            prior: prior.clone(),
            record,
            lines: None,
            notes,
            wanderers,
            oscillators: None,
            wandered: None,
            events,
            is_narrowed: false,
            is_head,
        };
        let mut outliers = match Scatter::stated(&held.samples) {
            Some(scatter) => held.weigh(scatter),
            None => held.contest(sought),
        };
        held.lines = held.lines.take().map(|lines| lines.with_known(&held.record));
        held.is_narrowed = held.record.band < widest;
        outliers.sort_unstable();
        if !outliers.is_empty() {
            held.notes.push(notes::outliers(
                outliers.len() as u64,
                &notes::places(&held.samples, &outliers),
            ));
        }
        Ok(held)
    }

    /// Finds the lines of unlike rows, in turn with their weights and offsets. Returns the places of the outliers.
    fn weigh(&mut self, mut scatter: Scatter) -> Vec<usize> {
        self.record = scatter.applied(&self.record);
        self.remove_offsets(&scatter::offsets(&self.record));
        let mut given = self.record.clone();
        (self.record, self.lines) = lines_at_best_times(given.clone());
        let mut outliers = Vec::new();
        for round in 1..=WEIGHINGS {
            let Some(lines) = self.lines.as_ref().filter(|lines| !lines.is_nearly_clean()) else {
                break;
            };
            let gain;
            (scatter, gain) = scatter.refitted(lines);
            let is_settled = gain < LIKELY.chi_square(1) || round == WEIGHINGS;
            if !is_settled {
                (self.record, self.lines) = lines_at_best_times(scatter.applied(&given));
            }
            // A row is an outlier only by its whole error.
            let found = self.leave_out_outliers();
            if is_settled && found.is_empty() {
                break;
            }
            outliers.extend(found);
            outliers.sort_unstable();
            given = without(&given, &outliers);
        }
        if let Some(lines) = self.lines.as_ref().filter(|_| self.samples.offsets().is_some()) {
            let offsets = scatter::offsets(&lines.fit.levels());
            let given = offsets.mixed(&lines.channels.back);
            self.lines = self.lines.take().map(|lines| lines.without(&offsets));
            self.remove_offsets(&given);
        }
        self.notes.extend(scatter.note(&self.samples));
        outliers
    }

    fn remove_offsets(&mut self, offsets: &Record) {
        self.record.add(-1.0, offsets);
        let states = self.samples.states() - &offsets.among(self.samples.rows());
        self.samples = self.samples.clone().with_states(states, None);
    }

    /// Finds the lines, lets the other models compete with them, and returns the places of the outliers.
    fn contest(&mut self, sought: Sought) -> Vec<usize> {
        (self.record, self.lines) = lines_at_best_times(self.record.clone());
        let is_waveform = |held: &Self| {
            sought == Sought::Eigenvalues && held.lines.as_ref().is_some_and(Lines::has_edges)
        };
        if is_waveform(self) {
            return self.leave_out_outliers();
        }
        let mut contender = self.contender(sought);
        if let Some(complete) = contender.take_if(|contender| contender.is_complete) {
            return self.follow_oscillators(complete);
        }
        // Blows come before most outliers, as their first rows could pass for some. A wanderer may hide either.
        let (mut rival, sudden) = self.record.both(|| self.rival(sought), || self.sudden_blows());
        let mut blows = self.blows(sudden, rival.as_ref());
        let mut outliers = rival.as_ref().map(|rival| rival.outliers.clone()).unwrap_or_default();
        if !outliers.is_empty() {
            // Beside a track, the first row of a blow looks like an outlier. So both are compared without those rows.
            let record = without(&self.record, &outliers);
            let lines = Lines::find(&record);
            let other = lines.as_ref().and_then(|lines| Rival::find(lines, sought));
            match blows.as_ref().zip(lines.as_ref()) {
                Some((blows, lines)) if blows.would_win(&record, lines, other.as_ref()) => {
                    outliers.clear()
                }
                _ => {
                    (self.record, self.lines, rival) = (record, lines, other);
                    blows = self.blows(self.sudden_blows(), rival.as_ref());
                }
            }
        }
        let is_cut = blows.map(|blows| self.cut_at(blows)).is_some();
        // Where a track has won, what stands out of the lines is only their misfit.
        let others = if is_cut || rival.is_none() { self.leave_out_outliers() } else { Vec::new() };
        outliers.extend(&others);
        if is_waveform(self) {
            return outliers;
        }
        if is_cut || !others.is_empty() {
            rival = self.rival(sought);
        }
        if is_cut || !outliers.is_empty() {
            contender = self.contender(sought);
        }
        if let Some(contender) = contender {
            outliers.extend(self.follow_oscillators(contender));
            return outliers;
        }
        if self.follow_wanderers(rival, sought) {
            if let Some(blows) = (!is_cut).then(|| self.blows(self.sudden_blows(), None)).flatten()
            {
                self.cut_at(blows);
            }
            outliers.extend(self.leave_out_outliers());
        }
        outliers
    }

    /// The nonlinear oscillators that serve the record better than its lines do. Only lines are followed through
    /// a long record, so there the oscillators must end within its head. Their model has no known lines.
    fn contender(&self, sought: Sought) -> Option<Contender> {
        let lines = self
            .lines
            .as_ref()
            .filter(|_| sought == Sought::Eigenvalues && self.record.known.is_empty())?;
        oscillator::find(&self.record, lines)
            .filter(|found| !self.is_head || found.oscillators.have_ended())
    }

    /// Takes the oscillators out of the record, and returns the places of the outliers in what they leave.
    fn follow_oscillators(
        &mut self,
        Contender { oscillators, rest, lines, .. }: Contender,
    ) -> Vec<usize> {
        let rows = self.record.count() - rest.count();
        self.notes.extend(
            (rows > 0)
                .then(|| notes::beyond_form(rows, oscillators.oscillation.form.is_about_cycle)),
        );
        (self.record, self.lines) = (rest, lines);
        self.wandered = Some(oscillators.wave.among(self.samples.rows()));
        let is_own =
            |mode: &Mode| oscillators.dwarf(&mode.with_share_of(1.0 - oscillators.share()));
        let has_others = self
            .lines
            .iter()
            .any(|lines| suspects(lines).iter().any(|&k| !is_own(&lines.modes[k])));
        self.oscillators = Some(oscillators);
        if has_others {
            self.follow_wanderers(self.rival(Sought::Eigenvalues), Sought::Eigenvalues);
        }
        self.leave_out_outliers()
    }

    /// Returns their places.
    fn leave_out_outliers(&mut self) -> Vec<usize> {
        let mut all = Vec::new();
        // Among many values or many lines the smaller ones do no harm, and once is enough.
        let rates = self.lines.as_ref().map_or(0, |lines| lines.fit.rates().len());
        let passes = if is_costly(&self.record, rates) { 1 } else { OUTLIER_PASSES };
        for _ in 0..passes {
            let Some(lines) = self.lines.as_ref().filter(|lines| !lines.is_nearly_clean()) else {
                break;
            };
            let find = if lines.has_edges() { outliers::beyond_swing } else { outliers::find };
            let mut found = find(&lines.fit);
            if let Some(wandering) = self.wandering() {
                found = outliers::off_edges(found, || wandering.differences());
            }
            if found.is_empty() {
                break;
            }
            let record = without(&self.record, &found);
            // Spikes that come regularly are the signal, and lines would go with them.
            let keeps_lines = |again: &Lines| again.steady().len() >= lines.steady().len();
            let Some(again) = lines.again(&record).filter(keeps_lines) else { break };
            (self.record, self.lines) = (record, Some(again));
            all.extend(found);
        }
        all
    }

    /// Its lines, if blows may compete with them. A known line runs on unbroken.
    fn breakable(&self) -> Option<&Lines> {
        // A jump would be beyond a noise model that predicts every row to rounding.
        let may_jump = |lines: &&Lines| {
            let has_memory = !lines.fit.rates().is_empty() || lines.fit.is_coloured();
            has_memory && !lines.is_nearly_clean() && !lines.has_lattice() && !lines.are_many()
        };
        self.lines.as_ref().filter(may_jump).filter(|_| self.record.known.is_empty())
    }

    fn sudden_blows(&self) -> Option<Blows> {
        Blows::sudden(&self.record, &self.breakable()?.fit)
    }

    /// The `sudden` blows or some faint ones, if they serve the record better than its lines and any rival do.
    fn blows(&self, sudden: Option<Blows>, rival: Option<&Rival>) -> Option<Blows> {
        Blows::find(&self.record, self.breakable()?, sudden, rival)
    }

    /// Cuts the record, and leaves out any quiet start.
    fn cut_at(&mut self, blows: Blows) {
        self.events.extend(blows.events(&self.samples));
        let runs = &blows.record.runs;
        let is_quiet = |&piece: &usize| self.events.is_empty() && blows.is_quiet_start(piece);
        let (quiet, loud): (Vec<usize>, Vec<usize>) = (0..runs.len()).partition(is_quiet);
        let onsets: Vec<usize> = quiet.iter().map(|piece| runs[piece + 1].first_row).collect();
        let jumps: Vec<usize> =
            blows.cuts.iter().copied().filter(|cut| !onsets.contains(cut)).collect();
        let record =
            blows.record.with_runs(loud.into_iter().map(|piece| runs[piece].clone()).collect());
        let rows = blows.record.count() - record.count();
        self.notes.extend((rows > 0).then(|| notes::onsets(&self.samples, &onsets, rows)));
        self.notes.extend((!jumps.is_empty()).then(|| notes::jumps(&self.samples, &jumps)));
        self.lines = if rows > 0 { Lines::find(&record) } else { Some(blows.lines) };
        self.record = record;
    }

    /// The track that serves the record better than its lines do, unless the record has no noise.
    fn rival(&self, sought: Sought) -> Option<Rival> {
        Rival::find(
            self.lines.as_ref().filter(|lines| !lines.is_nearly_clean() && !lines.has_lattice())?,
            sought,
        )
    }

    /// Takes the oscillations that change out of the record, from this first one on. It says whether there are any
    /// and they leave more than their own misfit, which is so once that is the strongest ridge.
    fn follow_wanderers(&mut self, mut rival: Option<Rival>, sought: Sought) -> bool {
        let Some(first) = &self.lines else { return false };
        let variances = first.channels.energies.clone();
        // A noise model predicts any smooth record to rounding, so the contest needs some noise.
        if first.is_nearly_clean()
            && (sought == Sought::Tracks || !first.is_exact() && !first.has_lattice())
        {
            let record = self.record.dithered(&self.record.centered());
            let lines = Lines::find(&record);
            rival = lines.as_ref().and_then(|lines| Rival::find(lines, sought));
            if rival.is_some() {
                (self.record, self.lines) = (record, lines);
            }
        }
        while let Some((Rival { track, .. }, lines)) = rival.zip(self.lines.as_ref()) {
            let mut wanderer = Wanderer::new(&track, lines, &self.samples, &variances, sought);
            let wave = track.wave(&lines.channels.record).mixed(&lines.channels.back);
            let is_misfit = self.wanderers.iter().any(|earlier| earlier.dwarfs(&wanderer.modes[0]));
            if is_misfit || wanderer.is_glimpse() {
                wanderer.hush();
            }
            self.events.extend(wanderer.event.clone());
            self.wanderers.push(wanderer);
            self.take_out(&wave);
            self.lines = Lines::find(&self.record);
            if is_misfit {
                return false;
            }
            rival = self
                .lines
                .as_ref()
                .filter(|_| self.wanderers.len() < MOST_TRACKS)
                .and_then(|lines| Rival::find(lines, sought));
        }
        !self.wanderers.is_empty()
    }

    /// Moves a wave from the record to what has wandered.
    fn take_out(&mut self, wave: &Record) {
        let whole = wave.among(self.samples.rows());
        self.wandered =
            Some(self.wandered.as_ref().map_or(whole.clone(), |earlier| earlier + &whole));
        self.record.add(-1.0, wave);
        self.record.clear_gaps();
    }

    /// What the wanderers make up of the record, through its gaps too.
    pub fn wandering(&self) -> Option<Record> {
        let wandered = self.wandered.as_ref()?;
        let of_run = |run: &Run| {
            let rows = run.first_row..run.first_row + run.timing.rows();
            run.with_channels(
                (0..wandered.cols())
                    .map(|j| Signal::of(wandered, rows.clone(), j, self.record.real))
                    .collect(),
            )
        };
        Some(self.record.with_runs(self.record.runs.iter().map(of_run).collect()))
    }

    /// A record like its own, with the pieces of each trajectory joined again.
    pub fn joined(&self, record: &Record) -> Record {
        let trajectory =
            |run: &Run| self.samples.starts().partition_point(|&start| start <= run.first_row);
        let join = |pieces: &[Run]| {
            let [piece] = pieces else { return Run::joined(pieces, self.samples.times()) };
            piece.clone()
        };
        record.with_runs(
            record.runs.chunk_by(|a, b| trajectory(a) == trajectory(b)).map(join).collect(),
        )
    }

    /// The record with its wanderers.
    pub fn whole(&self) -> Record {
        let mut whole = self.record.clone();
        if let Some(wandering) = self.wandering() {
            whole.add(1.0, &wandering);
            whole.clear_gaps();
        }
        whole
    }

    /// What the lines leave, where it is noise at about even times.
    pub fn noise(&self) -> Option<driven::Noise> {
        let lines = self.lines.as_ref().filter(|lines| {
            lines.remainder != Remainder::Misfit && uneven::is_regular(&self.record)
        })?;
        let mut rest = bridged(&uneven::as_even(&lines.rest()), lines.fit.noises());
        let floors = &lines.fit.weighted.floors;
        let count = rest.count() as f64;
        let noisy: Vec<usize> =
            (0..rest.channels).filter(|&j| rest.energy(j) > CLEAN * floors[j] * count).collect();
        noisy.first()?;
        if noisy.len() < rest.channels {
            rest = rest.mixed(&Matrix::identity(rest.channels).select_cols(noisy.iter().copied()));
        }
        Some(driven::Noise {
            record: rest,
            back: lines.channels.back.select_rows(noisy.iter().copied()),
            variances: lines.channels.energies.iter().map(|energy| energy / count).collect(),
            channels: noisy,
            is_filled: false,
        })
    }
}
