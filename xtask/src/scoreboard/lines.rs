//! Records with known lines and free decays.

use super::bound::Truth;
use super::case::{Case, Problem, Shape, Sought, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::records::filtered_noise;
use koopman_systems::{Sampler, System, VanDerPol};
use std::f64::consts::TAU;

/// A forecast is scored over this share of the record's length, and at most this many rows.
const AHEAD: usize = 4;
const MOST_AHEAD: usize = 200;

/// What is wrong with a record, beside its noise.
#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    None,
    /// One row in ten is missing, and so is a tenth of the record in one piece.
    Gaps,
    /// One row in a hundred is far out.
    Outliers,
    /// It starts after this many rows of noise alone.
    Late(usize),
    /// It is cut from this many trajectories, each with its own amplitudes.
    Runs(usize),
    /// The channels share noise that is ten times their own.
    SharedNoise,
}

/// Lines as (growth for one step, angular frequency, amplitude), on a constant.
#[derive(Clone)]
struct Kind {
    lines: Vec<(f64, f64, f64)>,
    rows: usize,
    noise: f64,
    channels: usize,
    /// The pole of the noise.
    colour: f64,
    real: bool,
    flaw: Flaw,
}

fn kind(lines: &[(f64, f64, f64)], rows: usize, noise: f64) -> Kind {
    Kind {
        lines: lines.to_vec(),
        rows,
        noise,
        channels: 1,
        colour: 0.0,
        real: true,
        flaw: Flaw::None,
    }
}

impl Kind {
    fn channels(self, channels: usize) -> Self {
        Self { channels, ..self }
    }

    fn red(self, colour: f64) -> Self {
        Self { colour, ..self }
    }

    fn complex(self) -> Self {
        Self { real: false, ..self }
    }

    fn with(self, flaw: Flaw) -> Self {
        Self { flaw, ..self }
    }

    fn named(self, name: &str) -> Problem {
        problem(name, move |sampler| self.draw(sampler))
    }

    /// A channel has its own phase for each line and, after the first, its own share of it.
    fn modes(&self, sampler: &mut Sampler, channels: usize) -> Matrix {
        let mode = |k: usize, channel: usize| {
            let (_, frequency, amplitude) = self.lines[k];
            let share = if channel == 0 { 1.0 } else { sampler.uniform(0.3, 1.0) };
            C64::from_polar(
                amplitude * share,
                if frequency == 0.0 { 0.0 } else { sampler.uniform(0.0, TAU) },
            )
        };
        Matrix::from_complex_fn(self.lines.len(), channels, mode)
    }

    fn noisy(&self, sampler: &mut Sampler, clean: &Matrix) -> Matrix {
        let mut noise = |channels| {
            filtered_noise(sampler, &[self.colour], clean.rows(), channels).scaled(self.noise)
        };
        let mut values = &clean.re() + &noise(clean.cols());
        if self.flaw == Flaw::SharedNoise {
            values = &values + &(&noise(1) * &Matrix::from_fn(1, clean.cols(), |_, _| 10.0));
        }
        if !self.real {
            values = &values
                + &(&clean.im() + &noise(clean.cols())).rotate_cols(&vec![C64::I; clean.cols()]);
        }
        values.minus_row(&Matrix::from_fn(1, clean.cols(), |_, _| sampler.normal()))
    }

    /// Each seed moves the frequencies a little.
    fn draw(&self, sampler: &mut Sampler) -> Case {
        let stretch = sampler.uniform(0.95, 1.05);
        let rates: Vec<C64> =
            self.lines.iter().map(|line| C64::new(line.0, stretch * line.1)).collect();
        let runs = if let Flaw::Runs(runs) = self.flaw { runs } else { 1 };
        let quiet = if let Flaw::Late(rows) = self.flaw { rows } else { 0 };
        let (rows, ahead) = (quiet + self.rows, MOST_AHEAD.min(self.rows / AHEAD));
        let modes = self.modes(sampler, runs * self.channels);
        let wave = |row: usize, k: usize| {
            row.checked_sub(quiet).map_or(C64::ZERO, |t| (rates[k] * t as f64).exp())
        };
        let whole = self
            .noisy(sampler, &(&Matrix::from_complex_fn(rows + ahead, rates.len(), wave) * &modes));

        let mut spoil = |row: usize| match (self.flaw, sampler.uniform(0.0, 1.0)) {
            (Flaw::Gaps, chance) if chance < 0.1 || row * 10 / rows == 4 => f64::NAN,
            (Flaw::Outliers, chance) if chance < 0.01 => 30.0 * (chance - 0.005).signum(),
            _ => 0.0,
        };
        let spoilt: Vec<f64> = (0..rows).map(&mut spoil).collect();
        let values = &whole.select_rows(0..rows)
            + &Matrix::from_fn(rows, whole.cols(), |row, _| spoilt[row]);
        let of_run = |values: &Matrix, run: usize| {
            values.select_cols(run * self.channels..(run + 1) * self.channels)
        };
        let parts: Vec<Matrix> = (0..runs).map(|run| of_run(&values, run)).collect();

        let times: Vec<f64> =
            (0..self.rows).filter(|&t| spoilt[quiet + t] == 0.0).map(|t| t as f64).collect();
        // Noise that the channels share leaves only their differences, and a little of their mean.
        let seen = match self.flaw {
            Flaw::SharedNoise => {
                let left = (1.0 + 100.0 * self.channels as f64).sqrt().recip();
                let mean = modes.transpose().col_means().scaled(1.0 - left);
                modes.transpose().minus_row(&mean).transpose()
            }
            _ => modes,
        };
        let noise = self.noise.max(1e-30);
        let truth = Truth {
            rates: &rates,
            modes: &seen,
            times: &times,
            real: self.real,
            noise,
            pole: self.colour,
        };
        let sought = rates.iter().zip(truth.bounds()).map(|(&rate, bound)| Sought {
            rate,
            bound,
            driven: false,
        });
        // The bound of a shape is for one trajectory, with noise of its own in each of a few channels.
        let has_shapes =
            self.noise > 0.0 && runs == 1 && self.channels <= 8 && self.flaw != Flaw::SharedNoise;
        let is_multiple = |rate: &C64| {
            rate.re == 0.0 && ((rate.im / rates[0].im + 0.5).fract() - 0.5).abs() < 1e-9
        };
        let bounds = has_shapes.then(|| truth.size_bounds(rates.iter().all(is_multiple)));
        let shape = |(k, bounds): (usize, (f64, Vec<f64>))| {
            let entries = seen.select_rows([k]).complex_values().into_owned();
            Shape { rate: rates[k], entries, origin: quiet as f64, bounds: Some(bounds) }
        };
        let conjugates = rates.iter().filter(|_| self.real).map(C64::conj);
        let values = rates.iter().copied().chain(conjugates).map(C64::exp).collect();
        Case {
            sought: sought.collect(),
            shapes: bounds.into_iter().flatten().enumerate().map(shape).collect(),
            future: (self.noise > 0.0)
                .then(|| of_run(&whole, runs - 1).select_rows(rows..rows + ahead)),
            ..Case::new(Snapshots::trajectories(&parts).expect("the widths agree"), values)
        }
    }
}

fn oscillator(name: &str, start: f64, channels: usize, noise: f64) -> Problem {
    problem(name, move |sampler| {
        let system = VanDerPol::new(0.2);
        let start = [start.into(), sampler.uniform(-0.1, 0.1).into()];
        let states = Sampler::trajectory(&system, &start, 1000).select_cols(0..channels);
        Case::new(Snapshots::trajectory(sampler.noisy(&states, noise)), system.reference(30))
    })
}

pub fn problems() -> Vec<Problem> {
    let tone = [(0.0, 0.5, 1.0)];
    let ringdown = [(-0.004, 0.21, 1.0)];
    let three = [(0.0, 0.157, 1.0), (0.0, 0.37, 0.5), (0.0, 1.05, 0.3)];
    let two_ringdowns = [(-0.003, 0.21, 1.0), (-0.006, 0.26, 1.0)];
    let comb: Vec<(f64, f64, f64)> =
        (1..=20).map(|k| (0.0, 0.13 * f64::from(k), 1.0 / f64::from(k))).collect();
    let decays: Vec<(f64, f64, f64)> =
        (0..12).map(f64::from).map(|k| (-0.02 - 0.004 * k, 0.2 * k - 1.05, 1.0)).collect();
    let bell: Vec<(f64, f64, f64)> =
        (1..=8).map(f64::from).map(|k| (-0.004 * k, 0.1 * k.powf(1.5), 1.0)).collect();
    vec![
        kind(&[(0.0, 0.7, 1.0), (0.0, 1.57, 0.5), (-0.01, 0.31, 1.0)], 40, 0.0)
            .named("clean tones, 40 rows"),
        kind(&decays, 128, 0.0).complex().named("twelve clean complex decays"),
        kind(&decays, 256, 0.01).complex().named("twelve noisy complex decays"),
        kind(&bell, 2000, 0.01).named("eight ringdowns"),
        kind(&[(0.0, 0.25, 2.0)], 2000, 1.0).named("tone of amplitude 2 in unit noise"),
        kind(&[(0.0, 0.73, 0.25)], 4000, 1.0).named("weak tone"),
        kind(&[(0.0, 0.73, 0.2)], 4000, 1.0).named("weaker tone"),
        kind(&three, 1000, 0.1).channels(3).named("three tones, three channels"),
        kind(&[(0.0, 0.5, 1.0), (0.0, 0.501, 0.7)], 40_000, 0.5).named("close tones"),
        kind(&[(0.0, 0.5, 1.0), (0.0, 0.505, 0.7)], 1000, 0.05)
            .named("tones closer than the resolution"),
        kind(&[(0.0, 0.565, 2.0), (0.0, 0.57, 1.0)], 500, 0.01).named("less than half a beat"),
        kind(&[(0.0, 0.031, 1.0)], 400, 0.05).named("two cycles"),
        kind(&[(0.0, 0.031, 1.0)], 200, 0.005).named("one cycle"),
        kind(&[(0.0, 0.063, 1.0)], 200, 1e-6).channels(2).named("two cycles, nearly clean"),
        kind(&[(0.0, 0.9, 1.0)], 30, 0.05).named("tone in 30 rows"),
        kind(&[(0.0, 0.6, 1.0), (0.0, 1.7, 0.6)], 64, 0.1).named("two tones in 64 rows"),
        kind(&[(0.0, 2.95, 1.0)], 300, 0.3).named("tone near half the sampling rate"),
        kind(&[(0.0, 0.21, 1.0), (0.0, 0.57, 1e-4)], 1000, 1e-8).named("tones 80 dB apart"),
        kind(&comb, 3000, 0.1).named("twenty harmonics"),
        kind(&ringdown, 1000, 0.01).named("ringdown"),
        kind(&ringdown, 1000, 0.3).named("ringdown in strong noise"),
        kind(&[(-0.02, 0.4, 1.0)], 6000, 0.02).named("ringdown in a long record"),
        kind(&[(-0.05, 0.31, 1.0)], 400, 1e-3).named("fast ringdown"),
        kind(&[(-0.2, 0.5, 1.0)], 200, 0.003).named("heavily damped"),
        kind(&two_ringdowns, 1200, 0.3).channels(4).named("two ringdowns, four channels"),
        kind(&[(0.005, 0.3, 0.1)], 600, 0.1).named("growing oscillation"),
        kind(&[(0.01, 0.0, 1.0)], 400, 0.3).named("plain growth"),
        kind(&[(-0.01, 0.0, 1.0)], 600, 1e-3).named("plain decay"),
        kind(&[(-0.01, 0.0, 1.0)], 600, 2e-2).named("plain decay, noisier"),
        kind(&[(-0.005, 0.0, 1.0), (-0.03, 0.0, 1.0)], 800, 1e-3)
            .channels(3)
            .named("two decays, three channels"),
        kind(&[(-0.02, 0.0, 1.0), (-0.05, 0.0, -1.0)], 400, 1e-3).named("a rise and a fall"),
        kind(&[(-0.01, 0.0, 2.0), (0.0, 0.4, 0.5)], 800, 0.02).named("tone on a decay"),
        kind(&tone, 2000, 0.5).red(0.9).named("tone in red noise"),
        kind(&[(0.0, 0.05, 3.0), (0.0, 1.0, 0.1)], 4000, 0.2)
            .red(0.99)
            .named("tones in very red noise"),
        kind(&[(-0.01, 0.6, 3.0)], 1000, 0.1).red(0.9).named("ringdown in red noise"),
        kind(&[(0.0, 0.00126, 1.0)], 40_000, 0.2).named("5,000 samples to a cycle"),
        kind(&[(0.0, 0.0042, 1.0), (0.0, 0.9, 0.1)], 9000, 0.05)
            .named("a slow tone and a fast one"),
        kind(&[(0.0, 0.5, 1.0), (-0.005, -0.5, 1.0)], 500, 0.3)
            .complex()
            .named("complex tone and decay"),
        kind(&three, 2000, 0.3).with(Flaw::Gaps).named("tones with gaps"),
        kind(&three, 2000, 0.1).with(Flaw::Outliers).named("tones with outliers"),
        kind(&[(-0.01, 0.4, 1.0)], 800, 0.03).with(Flaw::Late(300)).named("late ringdown"),
        kind(&[(-0.01, 0.3, 1.0)], 150, 0.2).with(Flaw::Runs(6)).named("six ringdowns of one mode"),
        kind(&three, 1000, 0.2)
            .channels(4)
            .with(Flaw::SharedNoise)
            .named("tones under shared noise"),
        kind(&[(0.0, 0.31, 1.0), (0.0, 0.9, 0.5)], 200, 0.3)
            .channels(500)
            .named("wide field, two tones"),
        kind(&[(-0.02, 0.42, 1.0)], 200, 0.01).channels(300).named("wide field, ringdown"),
        kind(&[(0.0, 1.05, 1.0)], 30, 0.1).channels(40).named("40 channels of 30 steps"),
        oscillator("record of a limit cycle", 2.0, 1, 1e-3),
        oscillator("record of a transient onto a cycle", 0.1, 2, 0.0),
    ]
}
