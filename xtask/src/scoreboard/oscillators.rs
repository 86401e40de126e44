//! Ringdowns, onsets and limit cycles of nonlinear oscillators, through noisy sensors.

use super::case::{Case, Problem, Sought, problem};
use super::oscillation::AHEAD;
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::records::filtered_noise;
use koopman_systems::{Sampler, System, by_name};

/// The noise in each sensor, as a share of its greatest value.
const NOISES: [f64; 3] = [0.001, 0.01, 0.05];

/// What is measured of a trajectory, whose rows are states.
type Sensor = fn(Matrix) -> Matrix;

#[derive(Clone, Copy)]
struct Kind {
    system: &'static str,
    dt: f64,
    rows: usize,
    runs: usize,
    /// The least and the greatest distance of a start from the equilibrium.
    starts: [f64; 2],
    sensor: Sensor,
    /// The places among the system's lowest eigenvalues, from its equilibrium's on, of those that the record shows.
    due: &'static [usize],
    /// The memory of the noise from one row to the next, and the share of rows that are gaps.
    redness: f64,
    gaps: f64,
    /// The rate of a line beside the oscillator, for one step.
    line: Option<C64>,
}

fn position(states: Matrix) -> Matrix {
    states.col(0)
}

fn whole(states: Matrix) -> Matrix {
    states
}

fn through(states: &Matrix, sensors: usize, sensor: impl Fn(f64, f64, f64) -> f64) -> Matrix {
    Matrix::from_fn(states.rows(), sensors, |k, j| {
        sensor(states.get(k, 0).re, states.get(k, 1).re, j as f64)
    })
}

fn ringdown(system: &'static str) -> Kind {
    let sensor = position;
    Kind {
        system,
        dt: 0.25,
        rows: 2000,
        runs: 1,
        starts: [0.9, 1.2],
        sensor,
        due: &[0],
        redness: 0.0,
        gaps: 0.0,
        line: None,
    }
}

fn onset(system: &'static str, rows: usize) -> Kind {
    Kind { rows, starts: [0.005, 0.02], due: &[0, 1, 2], ..ringdown(system) }
}

fn falling(system: &'static str, dt: f64, rows: usize) -> Kind {
    Kind { dt, rows, runs: 12, starts: [0.5, 3.0], sensor: whole, due: &[1, 2], ..ringdown(system) }
}

impl Kind {
    fn trajectory(&self, system: &dyn System, sampler: &mut Sampler) -> Matrix {
        let half = system.region().len() / 2;
        let mut start = vec![C64::ZERO; 2 * half];
        for mode in 0..half {
            let arm = C64::from_polar(
                sampler.uniform(self.starts[0], self.starts[1]),
                sampler.uniform(0.0, 6.3),
            );
            (start[mode], start[half + mode]) = (arm.re.into(), arm.im.into());
        }
        let seen = (self.sensor)(Sampler::trajectory(system, &start, self.rows + AHEAD));
        let line = |k: usize, _| self.line.map_or(0.0, |rate| 0.2 * (rate * k as f64).exp().re);
        &seen + &Matrix::from_fn(seen.rows(), seen.cols(), line)
    }

    fn case(&self, sampler: &mut Sampler, noise: f64) -> Case {
        let system = by_name(self.system, Some(self.dt)).expect("the system is built in");
        let clean: Vec<Matrix> =
            (0..self.runs).map(|_| self.trajectory(&*system, sampler)).collect();
        let all = Matrix::vstack(&Vec::from_iter(&clean));
        let size =
            |j: usize| all.col(j).complex_values().iter().map(|z| z.norm()).fold(0.0, f64::max);
        let sizes: Vec<f64> = (0..all.cols())
            .map(|j| noise * size(j) * (1.0 - self.redness.powi(2)).sqrt())
            .collect();
        let noisy = |run: &Matrix| {
            run + &filtered_noise(sampler, &[self.redness], run.rows(), run.cols())
                .scale_cols(&sizes)
        };
        let noisy: Vec<Matrix> = clean.iter().map(noisy).collect();
        let with_gaps = |run: &Matrix| {
            // A third of the gaps are one stretch.
            let stretch =
                self.rows / 8..self.rows / 8 + (self.gaps * self.rows as f64 / 3.0) as usize;
            let is_gap = |k: usize| {
                stretch.contains(&k) | (sampler.uniform(0.0, 1.0) < self.gaps * 2.0 / 3.0)
            };
            let weights: Vec<f64> =
                (0..self.rows).map(is_gap).map(|gap| if gap { f64::NAN } else { 1.0 }).collect();
            run.select_rows(0..self.rows).scale_rows(&weights)
        };
        let runs: Vec<Matrix> = noisy.iter().map(with_gaps).collect();
        let mut lowest: Vec<C64> = system.reference(1)[1..]
            .iter()
            .map(|value| value.ln())
            .filter(|rate| rate.im >= 0.0)
            .collect();
        // The paper's Van der Pol lists its cycle's points in another order.
        lowest.sort_by_key(|rate| {
            (rate.im == 0.0, rate.re < -1e-12 && rate.im != 0.0, rate.re.abs() < 1e-12)
        });
        lowest.retain(|rate| self.system != "vanderpol" || rate.re > -1e-12 || rate.im == 0.0);
        let lines = self.line.iter().flat_map(|rate| [rate.exp(), rate.conj().exp()]);
        let truth = system
            .reference(if system.region().len() > 2 { 7 } else { 24 })
            .into_iter()
            .chain(lines)
            .collect();
        let is_other = |rate: &C64| lowest.iter().all(|low| (low - rate).norm() > 1e-9);
        let sums = system.reference(3).into_iter().map(|value| value.ln()).filter(is_other);
        Case {
            sought: self
                .due
                .iter()
                .map(|&k| lowest[k])
                .chain(self.line)
                .map(Sought::roughly)
                .collect(),
            neighbours: sums.chain(lowest.iter().copied()).collect(),
            future: noisy.last().map(|run| run.select_rows(self.rows..run.rows())),
            ..Case::new(Snapshots::trajectories(&runs).expect("the widths agree"), truth)
        }
    }
}

pub fn problems() -> Vec<Problem> {
    let curved: Sensor = |states| through(&states, 1, |x, _, _| x + 0.3 * x * x - 0.1 * x * x * x);
    let saturating: Sensor = |states| through(&states, 1, |x, _, _| (0.8 * x).tanh());
    let field: Sensor = |states| {
        through(&states, 100, |x, v, j| {
            (0.1 * j).sin() * x + (0.07 * j).cos() * v + 0.2 * (0.2 * j).sin() * x * v
        })
    };
    let sum: Sensor = |states| through(&states, 1, |x, y, _| x + 0.7 * y);
    let kinds = [
        ("a hardening spring", ringdown("hardening")),
        ("a softening spring", ringdown("softening")),
        ("an asymmetric spring", Kind { starts: [0.7, 0.9], ..ringdown("asymmetric") }),
        (
            "a pendulum's wide swing",
            Kind { starts: [1.4, 1.7], sensor: whole, ..ringdown("swing") },
        ),
        (
            "a well-damped spring",
            Kind { dt: 0.05, rows: 900, runs: 3, sensor: whole, ..ringdown("pendulum") },
        ),
        ("air drag", ringdown("air-drag")),
        ("cubic damping", ringdown("cubic-damping")),
        ("dry friction to a stop", Kind { rows: 1000, due: &[], ..ringdown("dry-friction") }),
        (
            "dry friction cut short",
            Kind { dt: 0.1, rows: 1000, due: &[], ..ringdown("dry-friction") },
        ),
        ("a curved sensor", Kind { sensor: curved, ..ringdown("hardening") }),
        ("a saturating sensor", Kind { sensor: saturating, ..ringdown("softening") }),
        ("a ringdown cut short", Kind { dt: 0.1, rows: 1100, ..ringdown("hardening") }),
        ("air drag cut short", Kind { dt: 0.1, rows: 1000, ..ringdown("air-drag") }),
        (
            "five ringdowns",
            Kind { rows: 500, runs: 5, starts: [0.2, 1.2], ..ringdown("hardening") },
        ),
        ("a ringdown in red noise", Kind { redness: 0.9, ..ringdown("hardening") }),
        ("a ringdown with gaps", Kind { gaps: 0.15, ..ringdown("softening") }),
        (
            "a ringdown beside a hum",
            Kind { line: Some(C64::new(0.0, 0.61)), ..ringdown("hardening") },
        ),
        (
            "a ringdown beside a linear mode",
            Kind { line: Some(C64::new(-0.002, 0.1)), ..ringdown("swing") },
        ),
        (
            "a ringdown of five rows to a cycle",
            Kind { dt: 1.1, rows: 500, ..ringdown("hardening") },
        ),
        ("a ringing field", Kind { rows: 1200, sensor: field, ..ringdown("hardening") }),
        ("Stuart and Landau's onset", onset("stuart-landau", 900)),
        ("a gentle onset", onset("gentle-vanderpol", 900)),
        ("Van der Pol's onset", Kind { dt: 0.05, sensor: whole, ..onset("vanderpol", 1600) }),
        (
            "runs onto a gentle cycle",
            Kind { runs: 4, sensor: position, ..falling("gentle-vanderpol", 0.25, 400) },
        ),
        ("runs onto Van der Pol's cycle", falling("vanderpol", 0.1, 400)),
        ("runs onto a stiff cycle", falling("stiff-vanderpol", 0.05, 600)),
        (
            "two coupled modes",
            Kind {
                runs: 3,
                sensor: whole,
                starts: [0.4, 1.0],
                due: &[0, 1],
                rows: 1200,
                ..ringdown("coupled")
            },
        ),
        (
            "two coupled modes in one sensor",
            Kind { sensor: sum, starts: [0.7, 1.0], due: &[0, 1], ..ringdown("coupled") },
        ),
    ];
    let at_each_noise = |(name, kind): (&'static str, Kind)| {
        NOISES.map(|noise| {
            problem(format!("{name}, noise {}%", 100.0 * noise), move |sampler| {
                kind.case(sampler, noise)
            })
        })
    };
    kinds.into_iter().flat_map(at_each_noise).collect()
}
