//! The polynomial system on 1,000 independent samples.

use super::common::{METHODS, Matched, fit, methods, strings};
use super::polynomial::{LOOSE, PAIRS, TUNED};
use super::{Output, SEED};
use anyhow::Result;
use koopman::core::Operator;
use koopman::{Chain, Edmd, Matrix, Projector, RankPolicy, baselines::ssd};
use koopman_plot::{Figure, Panel};
use koopman_systems::{PolynomialSystem, Sampler};
use rayon::prelude::*;

const TRIALS: usize = 1000;
const STEPS: usize = 30;
const SSD_TOLERANCE: f64 = 1e-7;
const LITERAL_CUTOFF: f64 = 1e-9;

struct Trial {
    matched: Vec<Matched>,
    /// For each of the first five operators, the relative error at each step, in per cent.
    errors: Vec<Vec<f64>>,
}

/// The method and the setting of each operator in a trial.
fn labels() -> Vec<[String; 2]> {
    let compared = |set: &str, tolerances: [f64; 3]| {
        (0..3)
            .map(|k| [METHODS[2 + k].into(), format!("{set}, {:e}", tolerances[k])])
            .collect::<Vec<_>>()
    };
    let filtered = |setting: &str| [METHODS[1].to_owned(), setting.to_owned()];
    let rest = [
        filtered("default chain, level 1"),
        filtered("literal chain, core"),
        filtered(&format!("literal chain, core, rel:{LITERAL_CUTOFF:e}")),
    ];
    [
        &[[METHODS[0].into(), "none".into()], filtered("default chain, core")][..],
        &compared("loose", LOOSE),
        &compared("tuned", TUNED),
        &[["SSD".into(), format!("tuned, {SSD_TOLERANCE:e}")]],
        &rest,
    ]
    .concat()
}

fn operators(edmd: &Edmd) -> Result<Vec<Operator>> {
    let mut operators = methods(edmd, usize::MAX, LOOSE)?;
    operators.extend(methods(edmd, 0, TUNED)?.split_off(2));
    operators.extend([
        ssd(edmd, SSD_TOLERANCE)?,
        Chain::new(edmd, RankPolicy::Auto)?.level(1).operator(&Projector::Coordinate)?,
    ]);
    for policy in [RankPolicy::Auto, RankPolicy::Relative(LITERAL_CUTOFF)] {
        operators.push(Chain::literal(edmd, policy)?.core().operator(&Projector::Coordinate)?);
    }
    Ok(operators)
}

fn trial(index: usize) -> Result<Trial> {
    let (system, dictionary, mut sampler) = (
        PolynomialSystem::default(),
        PolynomialSystem::dictionary()?,
        Sampler::new(SEED + index as u64),
    );
    let operators = operators(&fit(&dictionary, &sampler.pairs(&system, PAIRS))?)?;
    let start = sampler.states(&[(-1.0, 1.0); 4], 1);
    let (path, lifted) = (
        Sampler::trajectory(&system, &start.complex_values(), STEPS + 1),
        dictionary.evaluate(&start)?,
    );
    let errors = |operator: &Operator| {
        let matrix = operator.matrix();
        let predicted = std::iter::successors(Some(&lifted * &matrix), |lifted: &Matrix| {
            Some(lifted * &matrix)
        });
        let error = |(step, lifted): (usize, Matrix)| {
            100.0 * (&lifted.select_cols(0..4) - &path.select_rows([step])).norm()
                / path.select_rows([step]).norm()
        };
        (1..=STEPS).zip(predicted).map(error).collect()
    };
    let matched = operators
        .iter()
        .map(|operator| Matched::of(operator, &system.eigenvalues()))
        .collect::<Result<_>>()?;
    Ok(Trial { matched, errors: operators[..METHODS.len()].iter().map(errors).collect() })
}

pub fn run(out: &mut Output) -> Result<()> {
    let trials: Vec<Trial> = (0..TRIALS).into_par_iter().map(trial).collect::<Result<_>>()?;
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len().max(1) as f64 + 0.0;
    let mut rows = vec![strings([
        &"method",
        &"setting",
        &"mean d_spec",
        &"median d_spec",
        &"no spurious",
        &"true found, mean of 9",
        &"all nine and no other",
    ])];
    let (mut clean, mut means) = (Vec::new(), Vec::new());
    for (k, [name, setting]) in labels().iter().enumerate() {
        let matched = || trials.iter().map(|trial| &trial.matched[k]);
        let mut distances: Vec<f64> = matched()
            .map(|m| mean(&m.spurious.iter().map(|z| z.norm()).collect::<Vec<_>>()))
            .collect();
        distances.sort_by(f64::total_cmp);
        clean.push(matched().filter(|m| m.spurious.is_empty()).count());
        means.push(mean(&distances));
        let (found, perfect) = (
            mean(&matched().map(|m| m.found as f64).collect::<Vec<_>>()),
            matched().filter(|m| m.counts() == (9, 0)).count(),
        );
        rows.push(strings([
            name,
            setting,
            &format!("{:.3}", means[k]),
            &format!("{:.3}", distances[TRIALS / 2]),
            &clean[k],
            &format!("{found:.2}"),
            &perfect,
        ]));
    }
    out.table(
        "monte-carlo",
        "1,000 trials of 25 pairs. d_spec is the mean modulus of the spurious eigenvalues.",
        &rows,
    )?;
    out.claim(
        "Monte Carlo: trials in which EDMD has no spurious eigenvalue",
        0,
        clean[0],
        clean[0] == 0,
    );
    out.claim(
        "Monte Carlo: EDMD's mean d_spec",
        1.099,
        format!("{:.3}", means[0]),
        (means[0] - 1.099).abs() < 0.01,
    );
    out.claim(
        "Monte Carlo: trials in which Filtered EDMD has no spurious eigenvalue",
        1000,
        format!("{}, and {} with all nine", clean[1], rows[2][6]),
        clean[1] == TRIALS,
    );
    out.claim(
        "Monte Carlo: the algorithm as printed keeps all nine, at the default cutoff",
        "always",
        format!("{} trials; {} found on average", rows[11][6], rows[11][5]),
        rows[11][6] == "1000",
    );
    for (k, paper) in [839usize, 0, 897].into_iter().enumerate() {
        let claim = format!(
            "Monte Carlo: trials in which a tuned {} has no spurious eigenvalue",
            METHODS[2 + k]
        );
        out.claim(
            &claim,
            paper,
            format!("{} ({} at the loose tolerance)", clean[5 + k], clean[2 + k]),
            clean[5 + k].abs_diff(paper) <= 40,
        );
    }

    let curve = |k: usize| {
        (0..STEPS)
            .map(|step| {
                [
                    step as f64 + 1.0,
                    mean(&trials.iter().map(|trial| trial.errors[k][step]).collect::<Vec<_>>()),
                ]
            })
            .collect::<Vec<_>>()
    };
    let curves: Vec<_> = (0..METHODS.len()).map(curve).collect();
    for (claim, step, expected) in [("at the first step", 0, 0), ("after 30 steps", STEPS - 1, 1)] {
        let best = (0..METHODS.len())
            .min_by(|&a, &b| curves[a][step][1].total_cmp(&curves[b][step][1]))
            .unwrap_or(0);
        let ours = format!(
            "{}; EDMD {:.2}%, Filtered EDMD {:.2}%",
            METHODS[best], curves[0][step][1], curves[1][step][1]
        );
        out.claim(
            &format!("Monte Carlo: the least trajectory error {claim}"),
            METHODS[expected],
            ours,
            best == expected,
        );
    }
    let panel = Panel::new("Trajectory error", "step", "mean relative error (%)").log_y();
    let panel = curves
        .into_iter()
        .enumerate()
        .fold(panel, |panel, (k, curve)| panel.curve(METHODS[k], k, curve));
    out.figure(
        "polynomial-trajectories",
        "linear prediction from a fresh state, over the 1,000 trials, at the loose tolerances.",
        Figure::new(1, vec![panel]).sized(480.0, 300.0),
    )
}
