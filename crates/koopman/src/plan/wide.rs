//! When to compress wide states, and to how many principal components.

use super::components;
use super::learnt::Floor;
use crate::{Options, Projection, Result, Wide};
use koopman_core::{Components, Compression, Matrix, Message, Notice, Setting, Snapshots, message};

/// A record with more channels leaves too few delays to each, and pairs with more variables
/// make too large a dictionary.
pub(super) const WIDE_RECORD: usize = 64;
const WIDE_PAIRS: usize = 512;
/// With no more variables than this, there is nothing to gain.
pub(crate) const NARROW: usize = 8;
const MOST_COMPONENTS: usize = 500;
/// Components are learnt from at most this many rows of a field that is wider still.
const MOST_ROWS: usize = 1024;
/// Components are overfitted if they explain less of a part of the record that they have not
/// seen than this share of what they explain of the part that they have.
const GENERALIZES: f64 = 0.7;
/// Close waves make a few components unsteady. More than this many are a band of noise.
const MOST_UNSTEADY: usize = 6;

pub(super) struct Compressed {
    pub compression: Compression,
    /// All the rows in its coordinates.
    pub projection: Projection,
    pub floor: Floor,
    pub overfitted: bool,
    /// Whether the components can be taken as the channels of a record.
    pub are_channels: bool,
}

/// The components above the noise, by Gavish and Donoho's rule; all of them if there is none.
pub(crate) fn automatic_rank(values: &[f64], rows: usize, variables: usize) -> usize {
    let (short, long) = ((rows - 1).min(variables), rows.max(variables));
    if values.len() < short {
        return values.len().min(MOST_COMPONENTS);
    }
    let ratio = short as f64 / long as f64;
    let threshold =
        (0.56 * ratio.powi(3) - 0.95 * ratio.powi(2) + 1.82 * ratio + 1.43) * values[short / 2];
    match values.iter().filter(|&&value| value > threshold).count() {
        0 => short.min(rows / 8),
        rank => rank.min(rows / 4),
    }
    .min(MOST_COMPONENTS)
}

/// Unlike true modes, the components of wide coloured noise do not carry over from one part of the
/// record to another.
fn is_overfitted(states: &Matrix, rank: usize) -> Result<bool> {
    let rows = states.rows();
    let moves: Vec<f64> = (&states.select_rows(1..rows) - &states.select_rows(0..rows - 1))
        .transpose()
        .col_norms()
        .iter()
        .map(|size| size * size)
        .collect();
    // The parts hold equal shares of the motion, so that a decay shows in both.
    let (half, mut sum) = (moves.iter().sum::<f64>() / 2.0, 0.0);
    let before_half = |size: &&f64| {
        sum += **size;
        sum < half
    };
    let halfway = moves.iter().take_while(before_half).count();
    let split = halfway.max(rank + 2).min(rows * 3 / 4).max(1);
    let [seen, unseen] = [0..split, split..rows]
        .map(|part| states.select_rows(part))
        .map(|part| part.minus_row(&part.col_means()));
    let compression = Components::new(&seen)?.keep(rank);
    let explained = |part: &Matrix| (compression.compress(part).norm() / part.norm()).powi(2);
    Ok(explained(&unseen) < GENERALIZES * explained(&seen))
}

/// The leading components of a record that hold its dynamics: those with memory, and of those only
/// the ones above any band of wide noise.
fn useful_rank(states: &Matrix, compression: &Compression, courses: &Matrix) -> Result<usize> {
    let rank = components::with_memory(courses).unwrap_or(courses.cols());
    let unsteady = components::unsteady(&courses.select_cols(0..rank));
    let Some(&steady) =
        unsteady.first().filter(|&&first| first > 0 && unsteady.len() > MOST_UNSTEADY)
    else {
        return Ok(rank);
    };
    let leading = compression.leading(steady, &states.col_means());
    let rest = states - &leading.expand(&leading.compress(states));
    let is_above_noise = is_overfitted(&rest, rank - steady)? && !is_overfitted(states, steady)?;
    Ok(if is_above_noise { steady } else { rank })
}

/// Whether this many components can be taken as the channels of a record.
fn are_channels(rank: usize, unsteady: &[usize], overfitted: bool) -> bool {
    rank <= WIDE_RECORD && unsteady.len() <= MOST_UNSTEADY && !overfitted
}

/// Where they cannot, the patterns of any lines that stand out of them all, after the first few that are `steady`.
/// The `courses` are those at the `complete` rows.
fn line_patterns(courses: &Matrix, complete: &[usize], steady: usize) -> Option<Matrix> {
    let step = complete.windows(2).map(|rows| rows[1] - rows[0]).min()?;
    let places = Vec::from_iter(complete.iter().map(|row| (row - complete[0]) / step));
    let padded = Matrix::vstack(&[courses, &Matrix::zeros(1, courses.cols())]);
    let source = |row: usize| places.binary_search(&row).unwrap_or(places.len());
    let waves = koopman_records::peak_waves(&padded.select_rows((0..=*places.last()?).map(source)));
    let of_lines = courses.adjoint_times(&waves.select_rows(places));
    let all = Matrix::hstack(&[
        &Matrix::identity(courses.cols()).select_cols(0..steady),
        &of_lines.normalized(),
    ]);
    (waves.cols() > 0).then(|| all.select_cols(all.independent_in_order(1e-6)))
}

/// The rows that the components are learnt from. They are taken at uneven places, so that no period
/// of the record can hide between them.
fn sampled(rows: &[usize], variables: usize) -> Vec<usize> {
    let spacing = if variables > MOST_ROWS { rows.len().div_ceil(MOST_ROWS) } else { 1 };
    (0..rows.len() / spacing).map(|k| rows[k * spacing + k * k % 251 % spacing]).collect()
}

/// The share of a compression's offset that is not the mean of the noise in `states`. This is James and
/// Stein's estimate.
fn offset_share(compression: &Compression, states: &Matrix) -> f64 {
    let missed = states - &compression.expand(&compression.compress(states));
    let noise = missed.norm() / states.rows() as f64;
    (1.0 - (noise / compression.offset().norm()).powi(2)).max(0.0)
}

/// Some rows of wide states, in a basis of their span.
struct Condensed<'a> {
    wide: &'a dyn Wide,
    rows: Vec<usize>,
    states: Matrix,
}

impl Condensed<'_> {
    /// A compression in this basis, as one of the variables themselves.
    fn lifted(&self, compression: &Compression) -> Result<Compression> {
        match self.states.cols() == self.wide.variables() {
            true => Ok(compression.clone()),
            false => self.rebuilt(compression, self.wide, &self.rows),
        }
    }

    /// The same for its rows in any basis. They are at these places among some states.
    fn rebuilt(
        &self,
        compression: &Compression,
        wide: &dyn Wide,
        rows: &[usize],
    ) -> Result<Compression> {
        let (count, rank) = (rows.len(), compression.rank());
        let courses = compression.compress(&self.states.minus_row(&self.states.col_means()));
        let courses = courses.minus_row(&courses.col_means()).normalized();
        let weights = Matrix::hstack(&[
            &courses.conj(),
            &Matrix::from_fn(count, 1, |_, _| 1.0 / count as f64),
        ]);
        let sums = wide.combined(rows, &weights)?;
        let mut columns = sums.select_cols(0..rank).conj();
        if columns.norm() == 0.0 {
            columns.set(0, 0, 1.0.into());
        }
        Ok(Compression::onto_span(&columns, &sums.col(rank).transpose()))
    }

    /// Its own rows in the coordinates of a [lifted](Self::lifted) compression with this share of its offset. That
    /// needs no pass over the variables.
    fn projected(&self, compression: &Compression, share: f64) -> Result<Projection> {
        let own = Snapshots::trajectory(self.states.clone());
        let rebuilt = self.rebuilt(compression, &own, &Vec::from_iter(0..own.rows()))?;
        own.projected(&rebuilt.with_offset_share(share))
    }
}

fn lowered_note(asked: usize, rank: usize) -> Notice {
    let message = message![
        Setting::named("rank").to(asked),
        format!(" is above the rank of the data; rank {rank} is used"),
    ];
    Notice::advising("rank-lowered", message)
}

fn wide_note(variables: usize) -> Notice {
    let message = message![
        format!("read as {variables} variables at each time; if time runs the other way, change "),
        Setting::named("transpose"),
    ];
    Notice::advising("wide", message)
}

/// Whether samples of this shape are compressed.
pub(super) fn applies(rows: usize, variables: usize, pairs: bool, options: &Options) -> bool {
    let (most, rows_per_variable) = if pairs { (WIDE_PAIRS, 2) } else { (WIDE_RECORD, 4) };
    let is_wide =
        variables > most || (variables > NARROW && rows_per_variable * (variables + 1) > rows);
    options.rank.is_some()
        || ((is_wide || options.volumes.is_some()) && !options.names_observables())
}

/// The compression of some states, if they have one. They have `height` rows, of which the `complete` ones are
/// used.
pub(super) fn compress(
    wide: &dyn Wide,
    (height, complete, pairs): (usize, &[usize], bool),
    options: &Options,
    chosen: &mut Vec<Message>,
    notes: &mut Vec<Notice>,
) -> Result<Option<Compressed>> {
    let (variables, rows) = (wide.variables(), sampled(complete, wide.variables()));
    if rows.len() < 2 {
        return Ok(None);
    }
    let sample = Condensed { wide, states: wide.condensed(&rows)?, rows };
    let states = &sample.states;
    if !states.norm().is_finite() {
        return Ok(None);
    }
    let components = Components::new(states)?;
    let available = components.singular_values().len();
    let automatic = || automatic_rank(components.singular_values(), states.rows(), variables);
    let mut compression = components.keep(options.rank.unwrap_or_else(automatic).max(1));
    let floor = Floor::new(
        sample.rows.clone(),
        variables,
        components.singular_values(),
        compression.rank(),
    );
    drop(components);
    let (mut unsteady, mut share, mut overfitted) = (Vec::new(), 1.0, false);
    if !pairs {
        let mut courses = match sample.rows.len() == complete.len() {
            true => compression.compress(states),
            false => wide
                .projected(&sample.lifted(&compression)?)?
                .coordinates
                .select_rows(complete.iter().copied()),
        };
        courses = courses.minus_row(&courses.col_means());
        if options.rank.is_none() {
            let rank = useful_rank(states, &compression, &courses)?;
            compression = compression.leading(rank, &states.col_means());
            share = offset_share(&compression, states);
            courses = courses.select_cols(0..rank);
        }
        unsteady.extend(
            components::unsteady(&courses).into_iter().filter(|_| courses.cols() < available),
        );
        overfitted = !unsteady.is_empty() && is_overfitted(states, courses.cols())?;
        let is_broad = !are_channels(courses.cols(), &unsteady, overfitted);
        if is_broad && options.rank.is_none() && options.leaves_dictionary_open() {
            let steady = unsteady.first().map_or(NARROW, |&first| first.min(NARROW));
            if let Some(patterns) = line_patterns(&courses, complete, steady) {
                compression =
                    Compression::onto_span(&(compression.axes() * &patterns), &states.col_means());
                (unsteady, overfitted, share) = (Vec::new(), false, 1.0);
            }
        }
    }
    let lifted = sample.lifted(&compression)?.with_offset_share(share);
    let has_all = !pairs && sample.rows.len() == height && states.cols() < variables;
    let projection =
        if has_all { sample.projected(&compression, share) } else { wide.projected(&lifted) }?;
    let compression = lifted;
    let rank = compression.rank();
    match options.rank {
        None => chosen.push(Setting::named("rank").to(rank).into()),
        Some(asked) if asked > rank => notes.push(lowered_note(asked, rank)),
        Some(_) => {}
    }
    notes.extend((variables > complete.len() && !pairs).then(|| wide_note(variables)));
    let are_channels = are_channels(rank, &unsteady, overfitted);
    Ok(Some(Compressed { compression, projection, floor, overfitted, are_channels }))
}
