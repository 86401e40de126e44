//! Basins, metastable sets and their timescales, and the isochrons of a limit cycle.

use super::{View, extent, square};
use crate::Analysis;
use koopman_core::{C64, Matrix};
use koopman_plot::{Color, Grid, Marker, Panel, Point};
use std::f64::consts::TAU;

const CELLS: usize = 96;
const ISOCHRONS: u32 = 12;

/// The first two variables of each state. With only one, the second is `height`.
fn places(states: &Matrix, height: impl Fn(usize) -> f64) -> Vec<Point> {
    let place = |i: usize| {
        [states.get(i, 0).re, if states.cols() > 1 { states.get(i, 1).re } else { height(i) }]
    };
    (0..states.rows()).map(place).collect()
}

fn closed(cycle: &Matrix) -> Vec<Point> {
    places(&cycle.select_rows((0..cycle.rows()).chain([0])), |_| 0.0)
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let (cloud, states) = (&analysis.preview.cloud, analysis.set_states());
    let is_drawn = states.len() > 1 && cloud.cols() == states[0].cols() && cloud.rows() > 0;
    let sets = is_drawn.then(|| analysis.sets_of_coordinates(cloud))?.ok()?;
    let label = if cloud.cols() > 1 { analysis.coordinate(1) } else { "membership".to_owned() };
    let mut panel = Panel::new("Sets", &analysis.coordinate(0), &label);
    let points =
        places(cloud, |i| sets.places[i].map_or(0.0, |set| sets.memberships.get(i, set).re));
    let members = |set: Option<usize>| {
        points.iter().zip(&sets.places).filter(move |entry| *entry.1 == set).map(|entry| *entry.0)
    };
    for set in 0..states.len() {
        panel = panel.points(
            &format!("set {}", set + 1),
            Marker::Speck,
            Color::nth(set),
            members(Some(set)),
        );
    }
    panel = panel.points("not placed", Marker::Cross, Color::Grey, members(None));
    for states in &states {
        panel = match states.rows() {
            1 => panel.points("", Marker::Ring, Color::Black, places(states, |_| 1.0)),
            _ => panel.line("", Color::Black, 1.2, closed(states)),
        };
    }
    let text = match analysis.metastable {
        Some(_) => {
            "The metastable sets, between which noise moves the state only rarely. A ring is the middle of one."
        }
        None => {
            "The basins of attraction: each sampled state has the colour of the equilibrium or the cycle that it tends to."
        }
    };
    View::new("Sets", text, vec![square(panel)])
}

pub(super) fn timescales(analysis: &Analysis) -> Option<View> {
    let rows = Some(&analysis.metastable.as_ref()?.timescales).filter(|rows| rows.len() > 1)?;
    let dt = analysis.dt();
    let curve = |panel: Panel, k: usize| {
        panel.curve("", k, rows.iter().map(|(lag, times)| [*lag as f64 * dt, times[k] * dt]))
    };
    let panel = (0..rows[0].1.len())
        .fold(Panel::new("Implied timescales", "lag", "timescale").log_x().log_y(), curve);
    let panel = panel.dashes(
        "the lag itself",
        Color::Grey,
        rows.iter().map(|(lag, _)| [*lag as f64 * dt; 2]),
    );
    let text = "The times in which the sets exchange their states, as seen over each lag. Level curves show that the sets have no \
        memory, so that the rates can be believed.";
    View::new("Implied timescales", text, vec![square(panel)])
}

pub(super) fn isochrons(analysis: &Analysis) -> Option<View> {
    let dictionary = Some(analysis.model.dictionary())
        .filter(|it| it.variables() == 2 && it.compression().is_none())?;
    let figure = |(j, pair): (usize, &koopman_core::Eigenpair)| {
        let region =
            pair.region().filter(|region| region.centers().rows() > 1 && pair.value.im > 0.0)?;
        let range = |j: usize| {
            let [low, high] = extent(region.centers().col(j).real_values()?.iter().copied())?;
            let reach = region.radii()[j].min((high - low) / 2.0);
            Some([low - reach, high + reach])
        };
        let grid = Grid::new(range(0)?, range(1)?, [CELLS; 2]);
        let values = analysis.eigenfunctions(&Matrix::from_rows(&grid.points())).ok()?.col(j);
        let isochron = |k: u32| {
            let turn = C64::cis(TAU * f64::from(k) / f64::from(ISOCHRONS));
            let values = values.complex_values();
            (
                grid.with(
                    values
                        .iter()
                        .map(|z| z * turn)
                        .map(|z| if z.re > 0.0 { z.im } else { f64::NAN }),
                ),
                0.0,
            )
        };
        let panel = Panel::new("Isochrons", &analysis.coordinate(0), &analysis.coordinate(1))
            .contours("equal phase", Color::Vermilion, (0..ISOCHRONS).map(isochron))
            .line("the cycle", Color::Black, 1.2, closed(region.centers()));
        Some(square(panel))
    };
    let text = "States on one isochron reach the cycle in step. The curves are a twelfth of a period apart, and end where the \
        phase function no longer holds.";
    let pairs =
        analysis.spectrum().eigenpairs().iter().enumerate().filter(|_| dictionary.window() == 1);
    View::new("Isochrons", text, pairs.filter_map(figure).collect())
}
