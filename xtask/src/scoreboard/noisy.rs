//! Pairs with noise in the measurement, and stochastic dynamics.

use super::case::{Case, Problem, Sought, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::{Diffusion, Flow, Map, Sampler, System, VanDerPol, lattice};

fn normals(sampler: &mut Sampler, rows: usize, cols: usize) -> Matrix {
    Matrix::from_fn(rows, cols, |_, _| sampler.normal())
}

fn paired(states: Matrix, next: Matrix) -> Snapshots {
    Snapshots::pairs(states, next).expect("the shapes agree")
}

/// A matrix that acts on rows, with these eigenvalues and the conjugates of the complex ones. With
/// no `skew` it is normal.
fn with_eigenvalues(sampler: &mut Sampler, values: &[C64], skew: f64) -> (Matrix, Vec<C64>) {
    let with_conjugate =
        |value: &C64| if value.im == 0.0 { vec![*value] } else { vec![*value, value.conj()] };
    let all: Vec<C64> = values.iter().flat_map(with_conjugate).collect();
    let entry = |i: usize, j: usize| {
        let partner = if all[i].im > 0.0 { i + 1 } else { i.wrapping_sub(1) };
        if i == j { all[i].re } else { f64::from(j == partner) * all[i].im }
    };
    let size = all.len();
    let rotation = normals(sampler, size, size).orthonormal();
    let basis = &rotation + &normals(sampler, size, size).scaled(skew / (size as f64).sqrt());
    (basis.solve(&(&Matrix::from_fn(size, size, entry) * &basis)), all)
}

fn linear(variables: usize, noise: f64, skew: f64, in_box: bool) -> Problem {
    let kind = if skew > 0.0 { "skewed" } else { "normal" };
    let states = if in_box { " in a box" } else { "" };
    problem(
        format!("linear, {variables} variables, {kind}{states}, noise {noise}"),
        move |sampler| {
            let mut draw =
                |_| C64::from_polar(sampler.uniform(0.6, 0.97), sampler.uniform(0.2, 2.8));
            let mut values: Vec<C64> = (0..variables / 2).map(&mut draw).collect();
            values.extend((variables % 2 == 1).then_some(C64::from(0.7)));
            let (matrix, values) = with_eigenvalues(sampler, &values, skew);
            let count = 100 * variables;
            let states = match in_box {
                true => sampler.states(&vec![(-1.0, 1.0); variables], count).scaled(3f64.sqrt()),
                false => normals(sampler, count, variables),
            };
            let next = sampler.noisy(&(&states * &matrix), noise);
            let snapshots = paired(sampler.noisy(&states, noise), next);
            // The error of total least squares, for a normal matrix and states of unit variance.
            let bound =
                |value: &C64| noise * ((1.0 + value.norm_sqr().recip()) / count as f64).sqrt();
            let sought =
                |value: &C64| Sought { rate: value.ln(), bound: bound(value), driven: false };
            let sought = values.iter().map(sought).collect();
            let truth = if variables < 6 { lattice(&values, 4) } else { values };
            Case { sought, ..Case::new(snapshots, truth) }
        },
    )
}

fn sampled(name: &str, system: impl System + 'static, count: usize, noise: f64) -> Problem {
    problem(format!("{name}, {count} pairs, noise {noise:e}"), move |sampler| {
        Case::new(sampler.noisy_pairs(&system, count, noise), system.reference(12))
    })
}

pub fn measured() -> Vec<Problem> {
    let mut problems = Vec::new();
    for variables in [2, 3, 5, 10, 20, 50] {
        problems.push(linear(variables, 0.01, 0.0, false));
        problems.push(linear(variables, 0.01, 0.5, true));
    }
    problems.extend([
        linear(2, 0.1, 0.0, true),
        linear(4, 0.1, 0.5, false),
        linear(20, 0.1, 0.0, true),
    ]);
    let wells = |dt: f64| {
        let field = |[x, y]: [f64; 2]| [y, x - x * x * x - 0.5 * y];
        let wide = Flow::new(field, [(-2.0, 2.0); 2], dt);
        let (well, saddle) = (C64::new(-0.25, 31f64.sqrt() / 4.0), 17f64.sqrt() / 4.0);
        wide.with_rates(vec![well, well.conj()])
            .with_rates(vec![(-0.25 + saddle).into(), (-0.25 - saddle).into()])
    };
    for noise in [1e-4, 1e-3, 1e-2] {
        problems.extend([
            sampled("spiral", Flow::spiral(0.1), 2000, noise),
            sampled("Jordan block", Map::jordan(), 2000, noise),
            sampled("slow manifold map", Map::slow_manifold(), 2000, noise),
            sampled("Van der Pol", VanDerPol::new(0.25), 3000, noise),
            sampled("Duffing", Flow::duffing(0.25), 2000, noise),
            sampled("two wells and a saddle", wells(0.25), 2000, noise),
            sampled("spiral in three dimensions", Flow::spiral_3d(0.25), 3000, noise),
        ]);
    }
    problems.push(sampled("spiral", Flow::spiral(0.1), 100_000, 0.03));
    problems.push(sampled("pendulum", Flow::pendulum(0.25), 100_000, 0.01));
    problems
}

/// How the samples of a stochastic system are given.
#[derive(Clone, Copy)]
enum Given {
    /// Independent pairs from the stationary law.
    Pairs,
    /// Pairs whose first states fill a box.
    Box,
    /// A record with this dictionary, and this much noise in its measurement.
    Record(&'static str, f64),
}

impl Given {
    fn words(self) -> String {
        match self {
            Self::Pairs => "pairs".to_owned(),
            Self::Box => "pairs from a box".to_owned(),
            Self::Record("", _) => "record".to_owned(),
            Self::Record(dictionary, 0.0) => format!("record, {dictionary}"),
            Self::Record(dictionary, noise) => format!("record, {dictionary}, noise {noise}"),
        }
    }

    /// `step` moves each row of some states, and `record` is a long trajectory.
    fn case(
        self,
        sampler: &mut Sampler,
        record: &Matrix,
        step: impl Fn(&mut Sampler, &Matrix) -> Matrix,
        truth: Vec<C64>,
        slow: usize,
    ) -> Case {
        let count = record.rows();
        let (snapshots, dictionary) = match self {
            Self::Pairs => (paired(record.clone(), step(sampler, record)), ""),
            Self::Box => {
                let states = sampler.states(&vec![(-1.6, 1.6); record.cols()], count);
                (paired(states.clone(), step(sampler, &states)), "")
            }
            Self::Record(dictionary, noise) => {
                (Snapshots::trajectory(sampler.noisy(record, noise)), dictionary)
            }
        };
        // The error of least squares on the true eigenfunction, in its stationary law.
        let bound = |value: &C64| ((value.norm_sqr().recip() - 1.0) / count as f64).sqrt();
        let sought = |value: &C64| Sought { rate: value.ln(), bound: bound(value), driven: true };
        let sought = truth[1..=slow].iter().map(sought).collect();
        Case { sought, ..Case::new(snapshots, truth).with(dictionary) }
    }
}

fn ornstein_uhlenbeck(name: &str, rates: Vec<C64>, count: usize, given: Given) -> Problem {
    problem(format!("Ornstein–Uhlenbeck, {name}, {count} {}", given.words()), move |sampler| {
        let values: Vec<C64> = rates.iter().map(|rate| rate.exp()).collect();
        let (matrix, values) = with_eigenvalues(sampler, &values, 0.0);
        let size = values.len();
        let lost = &Matrix::identity(size) - &(&matrix.transpose() * &matrix);
        let svd = lost.svd().expect("a small matrix");
        let drive =
            svd.v.scale_cols(&svd.values.iter().map(|value| value.sqrt()).collect::<Vec<_>>());
        let step = |sampler: &mut Sampler, states: &Matrix| {
            &(states * &matrix) + &(&normals(sampler, states.rows(), size) * &drive.transpose())
        };
        let mut state = normals(sampler, 1, size);
        let mut rows = Vec::new();
        for _ in 0..count {
            state = step(sampler, &state);
            rows.extend_from_slice(state.real_values().expect("the states are real"));
        }
        let record = Matrix::from_real(size, count, rows).transpose();
        let truth = [vec![C64::ONE], values.clone(), lattice(&values, 5)].concat();
        given.case(sampler, &record, step, truth, size)
    })
}

fn diffusion(name: &str, system: Diffusion, count: usize, given: Given) -> Problem {
    let truth = std::sync::OnceLock::new();
    problem(format!("{name}, {count} {}", given.words()), move |sampler| {
        let step = |sampler: &mut Sampler, states: &Matrix| {
            Matrix::from_fn(states.rows(), 1, |i, _| system.step(sampler, states.get(i, 0).re))
        };
        let record = system.record(sampler, count);
        given.case(sampler, &record, step, truth.get_or_init(|| system.eigenvalues()).clone(), 1)
    })
}

pub fn stochastic() -> Vec<Problem> {
    let mut problems = Vec::new();
    let slow = || vec![C64::from(-0.05)];
    let mixed = || vec![C64::new(-0.05, 0.3), C64::from(-0.2)];
    for given in
        [Given::Pairs, Given::Box, Given::Record("poly:3", 0.0), Given::Record("poly:1", 0.3)]
    {
        problems.push(ornstein_uhlenbeck("one rate", slow(), 200_000, given));
        problems.push(ornstein_uhlenbeck("three rates", mixed(), 20_000, given));
    }
    let tilted = Diffusion::new(|x| 0.2 + 4.0 * (x - x * x * x), 0.9, 0.1);
    for given in [
        Given::Pairs,
        Given::Box,
        Given::Record("", 0.0),
        Given::Record("poly:3", 0.0),
        Given::Record("poly:8", 0.0),
        Given::Record("rbf:20", 0.0),
        Given::Record("kernel:18", 0.0),
        Given::Record("kernel:18", 0.1),
    ] {
        problems.push(diffusion("double well", Diffusion::double_well(0.7, 0.1), 200_000, given));
        problems.push(diffusion("deep tilted wells", tilted, 200_000, given));
    }
    problems.push(diffusion(
        "double well, long step",
        Diffusion::double_well(0.5, 1.0),
        50_000,
        Given::Pairs,
    ));
    problems
}
