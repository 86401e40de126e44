//! The oscillations of a record against time.

use crate::plan::NARROW;
use crate::source::{InMemory, first_block};
use crate::{Error, Options, Plan, Result, Source, TrackPoint};
use koopman_core::{Clock, Notice, Snapshots};
use koopman_estimation::ROUNDING_RESIDUAL;
use koopman_io::{csv_number, format_time};
use koopman_records::Tracker;

/// The frequency, the size, the phase and the growth of each oscillation of a record, against time.
#[derive(Clone, Debug)]
pub struct Tracks {
    points: Vec<TrackPoint>,
    clock: Clock,
    notes: Vec<Notice>,
    warnings: Vec<Notice>,
}

/// The steps from the start of the last trajectory to its last row, once a block has been added to them.
fn age_after(age: Option<f64>, block: &Snapshots) -> Option<f64> {
    let Some(last) = block.rows().checked_sub(1) else { return age };
    Some(match (block.times(), block.starts().last()) {
        (Some(times), _) => times[last],
        (None, Some(&start)) => (last - start) as f64,
        (None, None) => age.map_or(0.0, |age| age + 1.0) + last as f64,
    })
}

impl Tracks {
    /// The names of the columns of [`Self::rows`].
    pub const COLUMNS: [&str; 11] = [
        "time",
        "mode",
        "frequency",
        "amplitude",
        "frequency_error",
        "amplitude_error",
        "phase",
        "phase_error",
        "growth_rate",
        "growth_rate_error",
        "trajectory",
    ];

    /// Those of samples that are in memory and `dt` apart in time.
    ///
    /// ```
    /// use koopman::{Matrix, Snapshots, Tracks};
    ///
    /// // A sweep from 5 Hz up, by 0.1 Hz a second.
    /// let value = |time: f64| (std::f64::consts::TAU * (5.0 + 0.05 * time) * time).cos();
    /// let record = Matrix::from_fn(2000, 1, |k, _| value(0.01 * k as f64));
    /// let tracks = Tracks::of(Snapshots::trajectory(record), 0.01)?;
    /// let point = tracks.points()[50];
    /// assert!((point.frequency - 5.0 - 0.1 * point.time).abs() < 0.01);
    /// # Ok::<(), koopman::Error>(())
    /// ```
    pub fn of(snapshots: Snapshots, dt: f64) -> Result<Self> {
        Self::read(&mut InMemory::new(snapshots, dt), &mut |_| true)
    }

    /// Those of a stream, of which only a stretch is held at a time. `progress` is told the number of rows done
    /// now and then, and stops the work by returning false.
    pub fn read(source: &mut dyn Source, progress: &mut dyn FnMut(u64) -> bool) -> Result<Self> {
        let options = Options::default();
        let source = &mut crate::cleaning::Cleaned::new(source, &options);
        let (first, _) = first_block(source)?.ok_or(crate::survey::NO_ROWS)?;
        // Only many variables are compressed, and only that needs the first rows at once.
        let (head, compression) = match first.states().cols() {
            ..=NARROW => (first, None),
            variables => {
                let (rows, limit) = (first.rows(), Plan::head_rows(variables, false, &options));
                let later = crate::survey::read(source, |more, _| rows + more >= limit)?;
                let head = Snapshots::join(&[vec![first], later].concat())?;
                let plan = Plan::choose(&head, &source.names(), &options)?;
                (head, plan.dictionary().compression().cloned())
            }
        };

        let (mut tracker, mut points, mut age, mut rows) =
            (Tracker::default(), Vec::new(), None, 0);
        let mut next = Some(head);
        while let Some(block) = next {
            (age, rows) = (age_after(age, &block), rows + block.rows() as u64);
            let reduced = compression.as_ref().map(|basis| basis.compress(block.states()));
            points.extend(tracker.push(match reduced {
                Some(states) => block.with_states(states, None),
                None => block,
            })?);
            if !progress(rows) {
                return Err(Error::Interrupted);
            }
            next = source.next_block()?;
        }
        points.extend(tracker.finish()?);

        let clock = crate::survey::strided(source.clock(), 1)?;
        let origin = clock.end - age.unwrap_or(0.0) * clock.dt;
        let origin = if origin.abs() < ROUNDING_RESIDUAL * clock.end.abs() { 0.0 } else { origin };
        points.iter_mut().for_each(|point| *point = point.on(&clock, origin));
        let none = points.is_empty().then(|| {
            Notice::new(
                "no-tracks",
                "no oscillation stands out of the noise, so there is nothing to follow",
            )
        });
        Ok(Self {
            points,
            clock,
            notes: source.notes().into_iter().chain(none).collect(),
            warnings: source.warnings(),
        })
    }

    /// The points of all the oscillations, by trajectory and time. Each trajectory is taken to start when the last does.
    pub fn points(&self) -> &[TrackPoint] {
        &self.points
    }

    /// Things to know about how the data was read.
    pub fn notes(&self) -> &[Notice] {
        &self.notes
    }

    /// Things that limit the worth of the result.
    pub fn warnings(&self) -> &[Notice] {
        &self.warnings
    }

    /// The points as rows of a table, in which modes and trajectories are counted from 1.
    pub fn rows(&self) -> impl Iterator<Item = [f64; 11]> {
        self.points.iter().map(|point| {
            [
                point.time,
                (point.mode + 1) as f64,
                point.frequency,
                point.amplitude,
                point.frequency_error,
                point.amplitude_error,
                point.phase,
                point.phase_error,
                point.growth_rate,
                point.growth_rate_error,
                (point.trajectory + 1) as f64,
            ]
        })
    }

    /// The lines of `koopman track`: a header, and one for each point.
    pub fn csv_lines(&self) -> impl Iterator<Item = String> {
        let line = |row: [f64; 11]| {
            let cells = std::iter::once(format_time(row[0], &self.clock))
                .chain(row[1..].iter().map(|&number| csv_number(number)));
            cells.collect::<Vec<_>>().join(",") + "\n"
        };
        std::iter::once(Self::COLUMNS.join(",") + "\n").chain(self.rows().map(line))
    }
}
