//! What a track says: its modes, any event, how it goes on, and what the user should know of it.
//!
//! | Its walks | Reported |
//! |---|---|
//! | The size | One line, whose growth has the walk's error |
//! | The phase, by a variance of 2D a step | The driven mode −D + iω. Harmonic k has −k²D + ikω |
//! | The frequency | One line, whose 95% interval covers the range |

use super::curve::{Curve, TrackPoint};
use super::event::Burst;
use super::extent::{Extent, Sighting};
use super::track::{FEWEST_BLOCKS, Harmonic, MOST_HARMONICS, Track};
use super::trend::Trend;
use super::{QUIET, Sought};
use crate::lines::Lines;
use crate::mode::{Mode, STEADY};
use crate::record::{BESIDE, Record};
use koopman_core::internal::WanderingLine;
use koopman_core::{C64, Kind, Matrix, RateError, Snapshots};
use koopman_estimation::{CERTAIN, Estimate, LIKELY, Objection, PATIENCE, STRETCHES};
use koopman_linalg::median;
use std::f64::consts::{PI, TAU};

/// An oscillation that changes.
#[derive(Clone, Debug)]
pub(crate) struct Wanderer {
    /// A mode for each harmonic.
    pub modes: Vec<Mode>,
    /// The same, as they stand at the last of the samples; none if it has ended.
    pub lines: Vec<WanderingLine>,
    pub curve: Curve,
    pub event: Option<Burst>,
    /// The course of its size if that changes, and of its angular frequency if that does.
    pub size: Option<Extent>,
    pub frequency: Option<Extent>,
    /// The steps to the window that shows it best.
    pub window: f64,
    /// The order of each mode, over that of the lowest.
    orders: Vec<f64>,
    /// How far from a harmonic's frequencies its path has fitted the noise too.
    reach: f64,
}

/// A track with the record that it is of.
struct Judge<'a> {
    track: &'a Track,
    lines: &'a Lines,
    samples: &'a Snapshots,
}

/// The event that a curve is, if it starts and ends quietly in the trajectory of its peak.
fn loud_part(curve: &Curve, is_inside: [bool; 2]) -> Option<(TrackPoint, [f64; 2])> {
    let peak = *curve.0.iter().max_by(|a, b| a.amplitude.total_cmp(&b.amplitude))?;
    let points: Vec<&TrackPoint> =
        curve.0.iter().filter(|point| point.trajectory == peak.trajectory).collect();
    let is_loud = |point: &&TrackPoint| point.amplitude >= QUIET * peak.amplitude;
    let (first, last) = (points.iter().position(is_loud)?, points.iter().rposition(is_loud)?);
    ((first > 0 || is_inside[0]) && (last + 1 < points.len() || is_inside[1]))
        .then(|| (peak, [points[first].time, points[last].time]))
}

impl Judge<'_> {
    fn record(&self) -> &Record {
        &self.lines.channels.record
    }

    /// The steps to a block.
    fn spacing(&self) -> f64 {
        self.track.paths[0].spacing
    }

    fn duration(&self) -> f64 {
        self.track
            .paths
            .iter()
            .map(|path| path.nodes.len() as f64 * path.spacing)
            .fold(0.0, f64::max)
    }

    /// A harmonic's amplitudes in the given channels, where the track has this logarithm.
    fn amplitudes(&self, harmonic: &Harmonic, log: C64) -> Vec<C64> {
        let factor = C64::new(harmonic.power * log.re, harmonic.order * log.im).exp();
        self.lines
            .channels
            .given(harmonic.shape.iter().map(|size| size * factor).collect())
            .complex_values()
            .into_owned()
    }

    /// The frequency that an angular frequency shows as, and whether it is then mirrored.
    fn folded(&self, frequency: f64) -> (f64, bool) {
        let wrapped = if self.record().is_even() {
            frequency - TAU * (frequency / TAU).round()
        } else {
            frequency
        };
        if self.record().real { (wrapped.abs(), wrapped < 0.0) } else { (wrapped, false) }
    }

    fn estimate(&self, harmonic: &Harmonic) -> Estimate {
        let Track { size, phase, .. } = self.track;
        let (growth, turn) = (size.slope(), phase.slope());
        let [power, order] = [harmonic.power, harmonic.order].map(|factor| factor / self.spacing());
        let rate = C64::new(power * growth.mean, self.folded(order * turn.mean).0);
        // A large fall is a decay, however uneven. Any other size has grown by at most its range.
        let falls = rate.re * self.duration() < -STEADY.ln();
        let by_range = size.range() * self.spacing() / self.duration() / LIKELY.reach(1.0);
        let is_bounded = !falls && size.model.slope_walk > 0.0;
        let errors = RateError::new(
            power * if is_bounded { growth.error.min(by_range) } else { growth.error },
            order * turn.error,
        );
        let diffusion = harmonic.order * order * phase.model.level_walk / 2.0;
        // A growth is a claim, and its error is itself rough.
        let kind = if falls || rate.re.abs() > CERTAIN.reach(errors.growth) {
            Kind::Transient
        } else {
            Kind::Sustained
        };
        let (support, moves) = match (phase.model.slope_walk > 0.0, diffusion > 0.0) {
            (true, _) => (
                "an oscillation whose frequency wanders within its error",
                "as its frequency changes",
            ),
            (_, true) => ("an oscillation whose phase diffuses", "as its phase diffuses"),
            _ => ("an oscillation whose size changes", "as its size changes"),
        };
        let mut estimate = Estimate::new(rate, RateError::new(0.0, 0.0), support);
        estimate.kind = Some(kind);
        if kind == Kind::Sustained && size.model.walks() > 0 {
            estimate.rate.re = 0.0;
        }
        if diffusion > 0.0 && phase.model.slope_walk == 0.0 && kind == Kind::Sustained {
            (estimate.rate.re, estimate.kind) = (-diffusion, Some(Kind::Driven));
            let of_size = if size.model.level_walk > 0.0 { errors.growth } else { 0.0 };
            estimate.scatter = RateError::new(
                of_size.hypot(diffusion * phase.model.level_walk_error(&phase.series)),
                errors.angle,
            );
        } else {
            estimate.add_sensitivity(
                RateError::new(errors.growth.hypot(diffusion), errors.angle),
                moves,
            );
        }
        estimate
    }

    fn mode(&self, harmonic: &Harmonic, variances: &[f64]) -> Mode {
        let (estimate, real) = (self.estimate(harmonic), self.record().real);
        let mut share = self.track.share(self.record(), std::slice::from_ref(harmonic));
        share.clear_gaps();
        let share = share.mixed(&self.lines.channels.back);
        let kept = &self.lines.channels.kept;
        let energy =
            kept.iter().map(|&j| share.energy(j) / variances[j]).sum::<f64>() / kept.len() as f64;
        // A transient has its size at the start, and any other its RMS size.
        let path = &self.track.paths[0];
        let mut log = path.at(self.record().runs[path.run].timing.time(path.rows.start));
        if estimate.kind != Some(Kind::Transient) {
            let squares: Vec<f64> = self
                .track
                .paths
                .iter()
                .flat_map(|path| &path.nodes)
                .map(|node| (2.0 * node.re).exp())
                .collect();
            log.re = (squares.iter().sum::<f64>() / squares.len() as f64).ln() / 2.0;
        }
        let copies = 1.0 + f64::from(real);
        let is_mirrored =
            self.folded(harmonic.order * self.track.phase.slope().mean / self.spacing()).1;
        let of_channel = |amplitude: C64| {
            if is_mirrored { amplitude.conj() / copies } else { amplitude / copies }
        };
        let shape = self.amplitudes(harmonic, log).into_iter().map(of_channel).collect();
        let mut mode = Mode::new(estimate, shape, energy.min(1.0) / copies, real);
        (mode.is_fitted, mode.is_steady) = (false, false);
        mode
    }

    /// The harmonics at the last of the samples, unless the track ends before that.
    fn lines(&self, keeps_growth: bool) -> Vec<WanderingLine> {
        let (Track { size, phase, paths, harmonics, .. }, spacing) = (self.track, self.spacing());
        let (path, run) =
            (&paths[paths.len() - 1], &self.record().runs[self.record().runs.len() - 1]);
        if path.run + 1 < self.record().runs.len() || path.rows.end < run.timing.rows() {
            return Vec::new();
        }
        let last = path.nodes.len() - 1;
        let [size_now, phase_now] = [size, phase].map(|trend| trend.states[paths.len() - 1][last]);
        let growth =
            if keeps_growth { size_now.slope.min(size.slope().mean.max(0.0)) } else { 0.0 };
        let (slope, rows_after) = (
            C64::new(growth, phase_now.slope),
            self.samples.rows() - run.first_row - run.timing.rows(),
        );
        let behind = run.timing.span() + rows_after as f64 - path.time(last);
        let lags = (0..=path.nodes.len().ilog2()).map(|power| (1 << power) / 2);
        let errors = |lag: usize| {
            [
                lag as f64 * spacing - behind,
                size.forecast_error(lag, keeps_growth),
                phase.forecast_error(lag, true),
            ]
        };
        let errors: Vec<[f64; 3]> = lags.map(errors).collect();
        let line = |harmonic: &Harmonic| WanderingLine {
            rate: C64::new(harmonic.power * slope.re, harmonic.order * slope.im) / spacing,
            range: phase.slope().range.map(|turn| harmonic.order * turn / spacing),
            amplitudes: self.amplitudes(harmonic, path.nodes[last] + slope * behind / spacing),
            errors: errors
                .iter()
                .map(|&[steps, size, phase]| [steps, harmonic.power * size, harmonic.order * phase])
                .collect(),
        };
        harmonics.iter().map(line).collect()
    }

    fn event(&self, curve: &Curve, modes: &[Mode]) -> Option<Burst> {
        let [path] = &self.track.paths[..] else { return None };
        let is_shown = self.track.phase.shown();
        let states = &self.track.phase.states[0];
        let rows = self.record().runs[path.run].timing.rows();
        let is_inside = [
            path.rows.start > 0 || !is_shown(&states[0]),
            path.rows.end < rows || !is_shown(&states[states.len() - 1]),
        ];
        let (peak, ages) = loud_part(curve, is_inside)?;
        let loudest = path
            .nodes
            .iter()
            .zip(states)
            .filter(|node| is_shown(node.1))
            .map(|node| *node.0)
            .max_by(|a, b| a.re.total_cmp(&b.re))?;
        let share = modes.iter().map(Mode::share).sum();
        let amplitudes = self.amplitudes(&self.track.harmonics[0], loudest);
        let amplitudes = Matrix::from_complex(1, amplitudes.len(), amplitudes);
        Some(Burst {
            trajectory: peak.trajectory,
            ages,
            frequency: TAU * peak.frequency * self.track.harmonics[0].order
                / self.track.lowest().order,
            amplitudes,
            share,
        })
    }
}

impl Wanderer {
    /// That of a track in the record of some lines. Shares are of the given channels' sums of squares, `variances`.
    pub fn new(
        track: &Track,
        lines: &Lines,
        samples: &Snapshots,
        variances: &[f64],
        sought: Sought,
    ) -> Self {
        let judge = Judge { track, lines, samples };
        let mut modes: Vec<Mode> =
            track.harmonics.iter().map(|harmonic| judge.mode(harmonic, variances)).collect();
        let curve = Curve::of_track(track, lines, samples, sought);
        let event = judge.event(&curve, &modes);
        for mode in modes.iter_mut().filter(|_| event.is_some()) {
            mode.estimate.objections.push(Objection::Event);
            mode.estimate.kind = Some(Kind::Transient);
        }
        let size = curve.extent(|point| point.amplitude).filter(|_| track.size.model.walks() > 0);
        let frequency = curve
            .extent(|point| TAU * point.frequency)
            .filter(|_| track.phase.model.slope_walk > 0.0);
        let orders =
            track.harmonics.iter().map(|harmonic| harmonic.order / track.lowest().order).collect();
        let freedom = [&track.size, &track.phase].map(Trend::freedom).iter().sum::<f64>()
            / track.paths.len() as f64;
        let reach = (BESIDE * TAU + PI * freedom) / judge.duration();
        Self {
            lines: judge.lines(modes[0].kind() == Kind::Transient),
            modes,
            curve,
            event,
            size,
            frequency,
            window: track.window,
            orders,
            reach,
        }
    }

    /// Carries it on from the head of a long record through all of that, by the sighting that starts nearest to it.
    pub fn carry_on(&mut self, sightings: &[Sighting]) {
        let Some(start) = self.curve.0.first().map(|point| TAU * point.frequency) else { return };
        let distance = |sighting: &&Sighting| (sighting.frequency.first - start).abs();
        let nearest = sightings.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let Some(&Sighting { frequency, recent, .. }) = nearest.filter(|_| !self.lines.is_empty())
        else {
            return self.lines.clear();
        };
        for ((mode, line), order) in self.modes.iter_mut().zip(&mut self.lines).zip(&self.orders) {
            (line.rate.im, line.range) =
                (order * recent.last, [order * recent.low, order * recent.high]);
            // Each batch has the error of a small part of the head.
            let by_chance = CERTAIN.reach(mode.estimate.scatter.angle) * (STRETCHES as f64).sqrt();
            if order * frequency.reach() > by_chance {
                mode.estimate.rate.im =
                    C64::cis(order * frequency.mean).arg().abs().copysign(mode.rate().im);
                let spread = order * frequency.reach() / LIKELY.reach(1.0);
                mode.estimate
                    .add_sensitivity(RateError::new(0.0, spread), "as its frequency changes");
            }
        }
        self.frequency = self.frequency.map(|_| frequency);
    }

    /// Whether too few blocks show it to tell its course.
    pub fn is_glimpse(&self) -> bool {
        self.curve.0.len() < FEWEST_BLOCKS
    }

    /// Leaves it only its modes and its part in the forecast, as where it is the misfit of a stronger one.
    pub fn hush(&mut self) {
        (self.event, self.size, self.frequency) = (None, None, None);
        self.curve.0.clear();
    }

    /// Its share of the variance.
    pub fn share(&self) -> f64 {
        self.modes.iter().map(Mode::share).sum()
    }

    /// Whether a rate is so near to one of its harmonics that it may be what the track has left of that.
    pub fn covers(&self, rate: C64) -> bool {
        let is_near = |mode: &Mode| {
            (mode.rate().im - rate.im).abs() < 2.0 * mode.error().angle + self.reach + rate.re.abs()
        };
        rate.im != 0.0 && self.modes.iter().any(is_near)
    }

    /// Whether a line is so faint that it may be the track's misfit. A wave that is distorted has harmonics
    /// beyond those that were fitted, each with an envelope of its own. They fall at least with their order, unless
    /// it has edges. Its series then runs on past the last harmonic that is tried, and folds back anywhere.
    pub fn dwarfs(&self, line: &Mode) -> bool {
        let lowest = self
            .modes
            .iter()
            .min_by(|a, b| a.rate().im.abs().total_cmp(&b.rate().im.abs()))
            .unwrap_or(&self.modes[0]);
        let size = (line.energy / self.modes[0].energy).sqrt();
        let is_harmonic = |order: f64| {
            let miss =
                |sign: f64| C64::cis(order * lowest.rate().im + sign * line.rate().im).arg().abs();
            let width = 2.0 * (order * lowest.error().angle + line.rate().re.abs()) + self.reach;
            order * size < QUIET && miss(1.0).min(miss(-1.0)) < width
        };
        let is_unsteady =
            line.kind() != Kind::Sustained || !line.is_steady || lowest.kind() == Kind::Transient;
        let has_edges = self.orders.iter().any(|&order| order as usize + PATIENCE > MOST_HARMONICS);
        let usual = median(&Vec::from_iter(self.modes.iter().map(|mode| mode.energy)));
        self.covers(line.rate()) && size < QUIET
            || has_edges && line.energy < usual
            || self.modes.len() > 1
                && is_unsteady
                && (2..=MOST_HARMONICS).any(|order| is_harmonic(order as f64))
    }
}
