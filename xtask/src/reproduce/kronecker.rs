//! The Kronecker flow: redundant observables.

use super::common::{
    METHODS, Matched, fit, heat_map, heat_maps, largest_gap, method, methods, values,
};
use super::{Output, SEED};
use anyhow::Result;
use koopman::{C64, Chain, Edmd, Matrix, Projector, RankPolicy};
use koopman_plot::{Color, Figure, Panel};
use koopman_systems::{Kronecker, Sampler};
use std::f64::consts::{SQRT_2, TAU};

pub const PAIRS: usize = 50;
pub const TOLERANCES: [f64; 3] = [1e-4, 1e-4, 1e-6];

fn trajectories() -> Figure {
    let panel = |(title, ratio, time): (&str, f64, f64)| {
        let curve = (0..=(time * 25.0) as usize + 1)
            .map(|k| k as f64 / 25.0)
            .map(|t| C64::cis(t) + C64::cis(ratio * t));
        Panel::new(title, "Re z", "Im z").window([-2.2, 2.2], [-2.2, 2.2]).line(
            "z = exp(it) + exp(iαt)",
            Color::Blue,
            0.7,
            curve.map(|z| [z.re, z.im]),
        )
    };
    let cases = [
        ("α = 7/5, one period", 1.4, 5.0 * TAU),
        ("α = √2, t ≤ 40", SQRT_2, 40.0),
        ("α = √2, t ≤ 150", SQRT_2, 150.0),
        ("α = √2, t ≤ 450", SQRT_2, 450.0),
    ];
    Figure::new(4, cases.map(panel).to_vec()).sized(200.0, 200.0)
}

fn tolerance_sweep(out: &mut Output, edmd: &Edmd) -> Result<()> {
    let tolerances: Vec<f64> = (0..=48).map(|k| 10f64.powf(-f64::from(k) / 6.0)).collect();
    let (mut panels, mut reached) = (Vec::new(), Vec::new());
    for (index, name) in METHODS.iter().enumerate().skip(1) {
        let rank = |&tolerance: &f64| -> Result<[f64; 2]> {
            let operator = match index {
                1 => Chain::new(edmd, RankPolicy::Relative(tolerance))?
                    .level(1)
                    .operator(&Projector::Coordinate)?,
                _ => method(index, edmd, 1, [tolerance; 3])?,
            };
            Ok([tolerance, values(&operator)?.len() as f64])
        };
        let ranks: Vec<[f64; 2]> = tolerances.iter().map(rank).collect::<Result<_>>()?;
        reached.push(ranks.iter().find(|point| point[1] == 10.0).map_or(0.0, |point| point[0]));
        let panel = Panel::new(*name, "tolerance ε", "rank").log_x().y_range([8.0, 19.0]);
        panels.push(panel.dashes("true rank", Color::Black, [[1e-8, 10.0], [1.0, 10.0]]).curve(
            "computed rank",
            0,
            ranks,
        ));
    }
    let listed: Vec<String> = METHODS[1..]
        .iter()
        .zip(&reached)
        .map(|(name, tolerance)| format!("{name} {tolerance:.1e}"))
        .collect();
    out.claim(
        "Kronecker: every method reaches rank 10",
        "all four",
        format!("from {}", listed.join(", ")),
        reached.iter().all(|&tolerance| tolerance > 0.0),
    );
    out.claim(
        "Kronecker: T-SSD reaches rank 10 at a larger tolerance than RFB-EDMD",
        "larger",
        format!("{:.1e} against {:.1e}", reached[1], reached[2]),
        reached[1] > reached[2],
    );
    out.figure(
        "kronecker-rank",
        "the rank against the tolerance. For Filtered EDMD it is a relative cutoff, at level 1.",
        Figure::new(2, panels).sized(320.0, 190.0),
    )?;

    // Each stage's cutoff lies between the two singular values that give its rank.
    let singular = Chain::new(edmd, RankPolicy::Auto)?.cuts()[0].singular_values.clone();
    let (last, mut panels, mut ranks) = (singular.len() - 1, Vec::new(), Vec::new());
    for cutoff in [
        (singular[last - 2] * singular[last - 3]).sqrt(),
        (singular[last] * singular[last - 1]).sqrt(),
        singular[last] / 10.0,
    ] {
        let operator = Chain::new(edmd, RankPolicy::Absolute(cutoff))?
            .level(1)
            .operator(&Projector::Coordinate)?;
        ranks.push(values(&operator)?.len());
        panels.push(heat_map(
            &format!("cutoff {cutoff:.1e}, rank {}", ranks[ranks.len() - 1]),
            &operator.matrix(),
        ));
    }
    out.claim(
        "Kronecker: a falling cutoff passes through these ranks",
        "[13, 11, 10]",
        format!("{ranks:?}"),
        ranks == [13, 11, 10],
    );
    out.figure(
        "kronecker-stages",
        "Filtered EDMD at three cutoffs.",
        Figure::new(3, panels).sized(210.0, 210.0),
    )
}

pub fn run(out: &mut Output) -> Result<()> {
    let truth = Kronecker::default().eigenvalues();
    let edmd =
        fit(&Kronecker::dictionary()?, &Sampler::new(SEED).pairs(&Kronecker::default(), PAIRS))?;
    let operators = methods(&edmd, 1, TOLERANCES)?;
    let matched: Vec<Matched> =
        operators.iter().map(|operator| Matched::of(operator, &truth)).collect::<Result<_>>()?;
    let chain = Chain::new(&edmd, RankPolicy::Auto)?.dimensions();
    out.claim(
        "Kronecker: EDMD's eigenvalues",
        "10 true, 8 spurious",
        &matched[0],
        matched[0].counts() == (10, 8),
    );
    out.claim(
        "Kronecker: Filtered EDMD's eigenvalues",
        "10 true, to rounding",
        format!("{}, error {:.0e}", matched[1], matched[1].error),
        matched[1].counts() == (10, 0),
    );
    out.claim(
        "Kronecker: the chain stops after one step",
        "[18, 10]",
        format!("{chain:?}"),
        chain == [18, 10],
    );
    let found: Vec<usize> = matched[2..].iter().map(|matched| matched.found).collect();
    out.claim(
        "Kronecker: T-SSD, RFB-EDMD and ResDMD keep the true eigenvalues",
        "[10, 10, 10]",
        format!("{found:?}"),
        found == [10; 3],
    );
    let reference = Matrix::from_complex_fn(18, 18, |i, j| {
        truth.get(i).filter(|_| i == j).copied().unwrap_or_default()
    });
    for ((name, operator), clean) in
        METHODS.iter().zip(&operators).zip([false, true, false, true, false])
    {
        let leak = largest_gap(&operator.matrix(), &reference);
        out.claim(
            &format!("Kronecker: the matrix of {name} outside the diagonal block"),
            if clean { "clean" } else { "leaks" },
            format!("up to {leak:.0e}"),
            (leak < 1e-8) == clean,
        );
    }
    out.figure(
        "kronecker-trajectories",
        "a rational ratio closes the curve, and an irrational one fills the disc.",
        trajectories(),
    )?;
    let [x, y] = matched[0].extent(0.06);
    let spectra =
        [0, 1].map(|k| matched[k].panel(Panel::spectrum(METHODS[k]).window(x, y), &truth));
    out.figure(
        "kronecker-spectra",
        "18 observables and 50 pairs.",
        Figure::new(2, spectra.to_vec()).sized(300.0, 300.0),
    )?;
    out.figure(
        "kronecker-matrices",
        "moduli of the entries of each matrix.",
        Figure::new(3, heat_maps(&reference, &operators)).sized(210.0, 210.0),
    )?;
    tolerance_sweep(out, &edmd)
}
