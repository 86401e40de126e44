//! The frequency response of a model with inputs.

use super::{View, WIDE, short};
use crate::Analysis;
use koopman_core::{C64, Eigenpair, Matrix, StateSpace};
use koopman_plot::{Color, Figure, Marker, Panel, Point};
use std::f64::consts::{PI, TAU};

/// A larger model would take too long.
const MOST_STATES: usize = 200;
const FREQUENCIES: usize = 400;
/// They start this far below the slowest pole, within these angles per step.
const BELOW: f64 = 0.1;
const LOWEST: [f64; 2] = [1e-6, 0.03];
/// This many inputs are shown, each with this many outputs.
const INPUTS: usize = 3;
const OUTPUTS: usize = 4;

/// An input excites the frequencies at which it has this share of its mean density.
const EXCITED: f64 = 1e-3;

/// C(zI − A)⁻¹B + D, at z = exp(i·angle).
fn response(system: &StateSpace, angle: f64) -> Matrix {
    &system.d - &(&system.c * &system.a.shifted(C64::cis(angle)).solve(&system.b.to_complex()))
}

/// Angles per step that rise by equal factors, and those of the trusted poles.
fn angles(analysis: &Analysis) -> Vec<f64> {
    let rates: Vec<C64> = analysis.found().iter().map(|(_, pair)| pair.value.ln()).collect();
    let slowest = rates.iter().map(|rate| rate.norm()).fold(PI, f64::min);
    let lowest = (BELOW * slowest).clamp(LOWEST[0], LOWEST[1]);
    let spaced =
        (0..FREQUENCIES).map(|k| lowest * (PI / lowest).powf(k as f64 / FREQUENCIES as f64));
    let mut angles: Vec<f64> =
        spaced.chain(rates.iter().map(|rate| rate.im).filter(|&angle| angle > lowest)).collect();
    angles.sort_by(f64::total_cmp);
    angles
}

/// The phases in degrees, without jumps of a whole turn.
fn unwrapped(values: impl Iterator<Item = C64>) -> impl Iterator<Item = f64> {
    values.scan(0.0, |last: &mut f64, value| {
        *last = value.arg() + TAU * ((*last - value.arg()) / TAU).round();
        Some(last.to_degrees())
    })
}

/// For each angle, whether an input excites it. All count if its spectrum is not known.
fn excited(analysis: &Analysis, input: usize, angles: &[f64]) -> Vec<bool> {
    let Some(Some(powers)) = analysis.preview.excitation.get(input) else {
        return vec![true; angles.len()];
    };
    let (edges, densities): (Vec<[f64; 2]>, _) = (powers.edges().collect(), powers.pooled());
    let variance: f64 =
        edges.iter().zip(&densities).map(|([low, high], density)| (high - low) * density).sum();
    let band =
        |angle: f64| edges.partition_point(|band| band[1] < angle / TAU).min(edges.len() - 1);
    angles.iter().map(|&angle| densities[band(angle)] > EXCITED * 2.0 * variance).collect()
}

/// The number and the angle of each band of a measured response.
fn bands(measured: &koopman_plants::Measured) -> impl Iterator<Item = (usize, f64)> {
    measured.angles.real_values().unwrap_or_default().iter().copied().enumerate()
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let is_small = analysis.is_plant() || analysis.model.dictionary().size() <= MOST_STATES;
    let inputs = Some(analysis.input_names()).filter(|names| !names.is_empty() && is_small)?;
    let mut system = analysis.model.prompt_state_space().ok()?;
    if let Some(compression) = analysis.model.dictionary().compression() {
        let reduce = |matrix: &Matrix| compression.compress(&matrix.transpose()).transpose();
        (system.c, system.d) = (reduce(&system.c), reduce(&system.d));
    }
    let (per, label) = analysis.frequency_axis();
    let frequency = |angle: f64| angle / TAU * per / analysis.dt();
    let angles = angles(analysis);
    let responses: Vec<Matrix> = angles.iter().map(|&angle| response(&system, angle)).collect();

    let measured = analysis.preview.measured.as_ref();
    let range = [frequency(angles[0]), frequency(PI)];
    let coherence = measured.map(|measured| {
        let mut panel = Panel::new("Coherence", &label, "").log_x().window(range, [0.0, 1.05]);
        for output in 0..measured.coherence.cols() {
            let curve = bands(measured)
                .map(|(band, angle)| [frequency(angle), measured.coherence.get(band, output).re]);
            panel = panel.line(&analysis.coordinate(output), Color::nth(2 * output), 1.0, curve);
        }
        super::wide(panel, 110.0)
    });

    let figure = |(input, name): (usize, &String)| {
        let mut gain = Panel::new(format!("From {}", short(name)), &label, "gain")
            .log_x()
            .log_y()
            .x_range(range);
        let mut phase = Panel::new("", &label, "phase (°)").log_x().x_range(range);
        let excited = excited(analysis, input, &angles);
        let add = |panel: Panel, output: usize, values: Vec<f64>| {
            let part = |sure: bool| {
                let value = |k: usize| if excited[k] == sure { values[k] } else { f64::NAN };
                (0..angles.len()).map(|k| [frequency(angles[k]), value(k)]).collect::<Vec<Point>>()
            };
            let unsure = part(false).into_iter().filter(|_| excited.contains(&false));
            panel
                .line(
                    &format!("to {}", analysis.coordinate(output)),
                    Color::nth(2 * output),
                    1.4,
                    part(true),
                )
                .dashes("not excited", Color::Grey, unsure)
        };
        let dead_time = analysis.model.dead_times().get(input).map_or(0.0, |&steps| steps as f64);
        for output in 0..system.c.rows().min(OUTPUTS) {
            let values = || responses.iter().map(|response| response.get(output, input));
            let turns: Vec<f64> = unwrapped(values()).collect();
            if let Some(measured) = measured {
                let (mut gains, mut phases) = (Vec::new(), Vec::new());
                for (band, angle) in bands(measured).filter(|band| band.1 >= angles[0]) {
                    let value = measured.responses[input].get(band, output);
                    // It is drawn at the whole turn that is nearest to the model's.
                    let fitted =
                        turns[angles.partition_point(|&other| other < angle).min(turns.len() - 1)];
                    let turn = fitted + (value * C64::cis(-fitted.to_radians())).arg().to_degrees();
                    gains.push([frequency(angle), value.norm()]);
                    phases.push([frequency(angle), turn - (dead_time * angle).to_degrees()]);
                }
                gain = gain.points("measured", Marker::Speck, Color::Grey, gains);
                phase = phase.points("measured", Marker::Speck, Color::Grey, phases);
            }
            gain = add(gain, output, values().map(C64::norm).collect());
            let late = turns
                .iter()
                .zip(&angles)
                .map(|(turn, angle)| turn - (dead_time * angle).to_degrees());
            phase = add(phase, output, late.collect());
        }
        // A real pole is marked at its corner.
        let place = |pair: &Eigenpair| {
            let rate = pair.value.ln();
            let angle = if rate.im == 0.0 { rate.re.abs() } else { rate.im };
            let is_shown = pair.is_trusted() && (angles[0]..PI).contains(&angle);
            is_shown.then(|| [frequency(angle), response(&system, angle).get(0, input).norm()])
        };
        Figure::new(1, vec![analysis.marked(gain, place), phase]).sized(WIDE, 170.0)
    };
    let is_linear = system.warnings.is_empty();
    let text = format!(
        "How much the model amplifies and delays a steady sine in each input. Marks are the trusted poles. It means nothing at frequencies that an input did not excite.{}{}",
        if measured.is_some() {
            " The dots are the response as measured with no model. The coherence is the share of each output that the inputs explain; where it is low, the dots are unsure."
        } else {
            ""
        },
        if is_linear { "" } else { " The model is nonlinear, and this is its linear part." }
    );
    View::new(
        "Frequency response",
        text,
        inputs.iter().take(INPUTS).enumerate().map(figure).chain(coherence).collect(),
    )
}
