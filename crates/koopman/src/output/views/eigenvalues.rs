//! The eigenvalues in the complex plane, and the lattice of their rates.

use super::super::numbers::{rate_unit, titled};
use super::{View, extent, square};
use crate::Analysis;
use koopman_core::{C64, Eigenpair};
use koopman_evidence::internal::exponents;
use koopman_plot::{Color, Figure, Marker, Panel, Point};
use std::f64::consts::TAU;

/// The sums of the generators are drawn to this order, and at most this many of them.
const ORDER: usize = 20;
const SUMS: usize = 300;
/// A longer label is not written beside its mark.
const LONGEST_LABEL: usize = 2;
/// The window is wider than the trusted rates by this share on each side.
const MARGIN: f64 = 0.25;

impl Analysis {
    pub(in crate::output) fn plane(&self) -> Figure {
        let panel = Panel::spectrum("Eigenvalues").equal();
        square(self.marked(panel, |pair| Some([pair.value.re, pair.value.im])))
    }
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let text = "Each eigenvalue λ multiplies its mode at every step. Those inside the circle decay, and those outside it grow.";
    View::new("Eigenvalues", text, vec![analysis.plane()])
}

/// A range around some values that is never empty.
fn around(values: impl Iterator<Item = f64>, size: f64) -> Option<[f64; 2]> {
    let [low, high] = extent(values)?;
    let margin = MARGIN * (high - low).max(0.1 * size);
    Some([low - margin, high + margin])
}

pub(super) fn lattice(analysis: &Analysis) -> Option<View> {
    let has_lattice =
        !analysis.generators.is_empty() && (!analysis.is_of_record() || analysis.has_chain());
    let (per, unit) = Some(rate_unit(&analysis.model.clock(), false)).filter(|_| has_lattice)?;
    let place =
        |log: C64| -> Point { [log.re, log.im / TAU].map(|part| part * per / analysis.dt()) };
    let of_pair = |pair: &Eigenpair| place(pair.value.ln());
    let sum = |powers: Vec<usize>| {
        let terms = analysis.generators.iter().zip(powers);
        place(terms.map(|(generator, count)| generator.value.ln() * count as f64).sum())
    };
    let sums = exponents(analysis.generators.len(), ORDER, SUMS).into_iter().map(sum);

    let trusted: Vec<Point> = analysis.spectrum().trusted().map(of_pair).collect();
    let size = trusted.iter().map(|[x, y]| x.hypot(*y)).fold(0.0, f64::max);
    let [x, y] = [0, 1].map(|k| around(trusted.iter().map(|point| point[k]), size));
    let name = |pair: &Eigenpair| {
        let label = pair.label.clone().filter(|label| label.chars().count() <= LONGEST_LABEL)?;
        Some((of_pair(pair), label))
    };
    let panel = Panel::new("Rates", &titled("growth rate", &unit), &analysis.frequency_axis().1)
        .window(x?, y?)
        .points("sum of basic rates", Marker::Ring, Color::Sky, sums)
        .words(analysis.spectrum().trusted().filter_map(name));
    let text = "A product of eigenfunctions is an eigenfunction, so rates add. The rings are the sums of the basic rates, which have Greek names. A ring is empty where the data or the dictionary cannot show its eigenvalue.";
    let figure = Figure::new(1, vec![analysis.marked(panel, |pair| Some(of_pair(pair)))]);
    View::new("Lattice", text, vec![figure.sized(640.0, 340.0)])
}
