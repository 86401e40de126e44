//! Example 1, and the convergence theorem.

use super::common::{fit, strings};
use super::{Output, SEED};
use anyhow::Result;
use koopman::pkoa::checks;
use koopman::{Chain, Dictionary, Matrix, Projector, RankPolicy};
use koopman_plot::{Color, Figure, Panel};
use koopman_systems::{Map, Sampler};

pub fn example_1(out: &mut Output) -> Result<()> {
    // Gauss's rule of three points integrates every product here exactly.
    let nodes = Matrix::from_fn(3, 1, |i, _| 0.5 + (i as f64 - 1.0) * 0.15f64.sqrt());
    let pairs = Sampler::pairs_from(&Map::square(), nodes).with_weights(vec![5.0, 8.0, 5.0])?;
    let chain = Chain::new(&fit(&Dictionary::monomials(1, 1)?, &pairs)?, RankPolicy::Auto)?;
    let cases = [
        ("the coordinate operator", 1, Projector::Coordinate, "0", [0.0, 0.0]),
        ("the L²(μ) operator", 1, Projector::L2, "1/3", [1.0 / 3.0, 0.0]),
        ("EDMD", 0, Projector::L2, "x − 1/6", [-1.0 / 6.0, 1.0]),
    ];
    let mut rows = vec![strings([&"operator", &"paper", &"ours"])];
    for (name, level, projector, paper, expected) in cases {
        let image = chain.level(level).operator(&projector)?.matrix().col(1);
        let [constant, slope] = [0, 1].map(|i| (image.get(i, 0).re * 1e12).round() / 1e12 + 0.0);
        let ours = format!("{slope}·x {constant:+}");
        out.claim(
            &format!("Example 1: the image of x under {name}"),
            paper,
            &ours,
            (&image.transpose() - &Matrix::from_rows(&[expected])).norm() < 1e-12,
        );
        rows.push(strings([&name, &paper, &ours]));
    }
    out.table("example1", "the image of x for the map x → x² on [0, 1].", &rows)
}

pub fn convergence(out: &mut Output) -> Result<()> {
    let (dictionary, pairs) =
        (Dictionary::monomials(2, 4)?, Sampler::new(SEED).pairs(&Map::slow_manifold(), 400_000));
    let sizes = [16, 20, 30, 60, 120, 250, 500, 1000, 2000, 4000, 8000, 16_000];
    let [coordinate, l2] = [Projector::Coordinate, Projector::L2]
        .map(|projector| checks::convergence(&dictionary, &pairs, &sizes, &projector));
    let (coordinate, l2) = (coordinate?, l2?);
    let curve = |found: &[checks::Convergence],
                 level: usize,
                 part: fn(&checks::Convergence) -> f64|
     -> Vec<[f64; 2]> {
        found
            .iter()
            .filter(|point| point.level == level)
            .map(|point| [point.pairs as f64, part(point).max(1e-16)])
            .collect()
    };
    let (projector, operator) = (
        |point: &checks::Convergence| point.projector.value(),
        |point: &checks::Convergence| point.operator.value(),
    );
    let axes =
        |title: &str| Panel::new(title, "pairs m", "distance from the limit").log_x().log_y();
    let filtered = |title: &str, found: &[checks::Convergence], part| {
        (1..=found.iter().map(|point| point.level).max().unwrap_or(0))
            .fold(axes(title), |panel, level| {
                panel.curve(&format!("level {level}"), level, curve(found, level, part))
            })
    };
    let sampled = filtered("EDMD and the L²(μ) operator", &l2, operator).curve(
        "EDMD",
        0,
        curve(&l2, 0, operator),
    );
    let panels = vec![
        filtered("Coordinate projector", &coordinate, projector),
        filtered("Coordinate operator", &coordinate, operator),
        sampled.dashes("slope −1/2", Color::Black, [[16.0, 1.0], [16_000.0, 1e-3f64.sqrt()]]),
    ];
    let last = |part: fn(&checks::Convergence) -> f64| {
        coordinate
            .iter()
            .filter(|point| point.level > 0 && point.pairs >= 60)
            .map(part)
            .fold(0.0, f64::max)
    };
    out.claim(
        "Convergence: the coordinate projector is exact from some m on, at every level",
        "yes",
        format!("within {:.0e} from 60 pairs", last(projector)),
        last(projector) < 1e-9,
    );
    out.claim(
        "Convergence: the coordinate operator converges at every level",
        "yes",
        format!("within {:.0e} from 60 pairs", last(operator)),
        last(operator) < 1e-9,
    );
    out.figure("convergence", "(x, y) → (0.9x, 0.5y + x²) with monomials to degree 4, on nested samples, against 400,000 pairs.", Figure::new(3, panels))
}
