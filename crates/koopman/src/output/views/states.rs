//! The sampled states, and the eigenfunctions over them.

use super::{View, extent, square};
use crate::Analysis;
use koopman_core::{C64, Eigenpair, Matrix};
use koopman_plot::{Color, Figure, Grid, Marker, Panel};
use std::f64::consts::FRAC_PI_4;

const STRONGEST: usize = 3;
const CELLS: usize = 64;

pub(super) fn cloud(analysis: &Analysis) -> Option<View> {
    let cloud = Some(&analysis.preview.cloud)
        .filter(|cloud| cloud.rows() > 0 && !analysis.is_of_record())?;
    let is_planar = cloud.cols() > 1;
    let label = if is_planar { analysis.coordinate(1) } else { "sample".to_owned() };
    let point =
        |i: usize| [cloud.get(i, 0).re, if is_planar { cloud.get(i, 1).re } else { i as f64 }];
    let panel = Panel::new("Sampled states", &analysis.coordinate(0), &label);
    let panel = panel.points("", Marker::Speck, Color::Blue, (0..cloud.rows()).map(point));
    let text =
        "Some of the states that were fitted. The evidence says nothing of states elsewhere.";
    View::new("Sampled states", text, vec![square(panel)])
}

/// The modulus of an eigenfunction that has these values on a grid, and curves of equal phase.
fn eigenfunction(analysis: &Analysis, pair: &Eigenpair, grid: &Grid, values: &[C64]) -> Figure {
    let mut sizes: Vec<f64> = values.iter().map(|z| z.norm()).collect();
    let moduli = grid.with(sizes.clone());
    sizes.retain(|size| size.is_finite());
    sizes.push(sizes.first().copied().unwrap_or(1.0));
    sizes.sort_by(f64::total_cmp);
    let top = sizes[sizes.len() * 49 / 50];
    let bottom = sizes[sizes.len() / 200].max(top * 1e-8).min(top / 20.0);
    let turns =
        (0..if pair.value.im == 0.0 { 1 } else { 4 }).map(|k| C64::cis(f64::from(k) * FRAC_PI_4));
    let phases = turns.map(|turn| (grid.with(values.iter().map(|z| (z * turn).re)), 0.0));
    let title = pair.label.iter().map(|label| format!("{label}: ")).collect::<String>()
        + &analysis.caption(pair);
    let panel = Panel::new(title, &analysis.coordinate(0), &analysis.coordinate(1))
        .heat_map("modulus", moduli, [bottom, top], true)
        .contours("equal phase", Color::Vermilion, phases);
    Figure::new(1, vec![panel]).sized(220.0, 220.0)
}

/// For planar states, the strongest eigenfunctions.
pub(super) fn eigenfunctions(analysis: &Analysis) -> Option<View> {
    let (cloud, dictionary) = (&analysis.preview.cloud, analysis.model.dictionary());
    let is_planar = dictionary.variables() == 2
        && dictionary.window() == 1
        && dictionary.compression().is_none();
    let range = |j: usize| extent(cloud.col(j).real_values()?.iter().copied());
    (is_planar && cloud.cols() == 2).then_some(())?;
    let grid = Grid::new(range(0)?, range(1)?, [CELLS; 2]);
    let values = analysis.eigenfunctions(&Matrix::from_rows(&grid.points())).ok()?;
    let figure = |(j, pair)| eigenfunction(analysis, pair, &grid, &values.col(j).complex_values());
    let text = "Along any trajectory, an eigenfunction is multiplied by its eigenvalue at each step. Colour is its size, and the curves join states of equal phase. It is grey where it does not hold.";
    View::new(
        "Eigenfunctions",
        text,
        analysis.found().into_iter().take(STRONGEST).map(figure).collect(),
    )
}
