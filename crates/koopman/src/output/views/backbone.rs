//! Each nonlinear oscillator's frequency and damping against its amplitude.

use super::{View, extent, short};
use crate::{Analysis, BackbonePoint, Oscillator};
use koopman_plot::{Color, Figure, Marker, Panel};

/// A band reaches this many standard errors to each side.
const ERRORS: f64 = 2.0;
/// The window is wider than the curve and the best measured points by this share on each side.
const MARGIN: f64 = 0.2;

/// One figure of an oscillator, which `figure` gives with its error at each point.
fn panel(
    panel: Panel,
    oscillator: &Oscillator,
    figure: impl Fn(&BackbonePoint) -> [f64; 2],
) -> Option<Panel> {
    let shifted = |at: &BackbonePoint, side: f64| {
        [at.amplitude, figure(at)[0] + side * ERRORS * figure(at)[1]]
    };
    let curve = |side: f64| oscillator.backbone.iter().map(move |at| shifted(at, side));
    let errors: Vec<f64> = oscillator
        .measured
        .iter()
        .chain(&oscillator.backbone[..1])
        .map(|at| figure(at)[1])
        .collect();
    let usual = koopman_linalg::median(&errors);
    let [low, high] = extent(curve(0.0).map(|point| point[1]))?;
    let margin = MARGIN * (high - low) + 2.0 * ERRORS * usual;
    let window = [low - margin, high + margin];
    let within = |[amplitude, value]: [f64; 2]| [amplitude, value.clamp(window[0], window[1])];
    let measured = oscillator
        .measured
        .iter()
        .map(|at| shifted(at, 0.0))
        .filter(|&point| within(point) == point);
    let largest = oscillator.backbone.last()?.amplitude;
    let panel = panel
        .window([0.0, 1.05 * largest], window)
        .area(
            "two standard errors",
            Color::Sky,
            curve(1.0).chain(curve(-1.0).rev()).map(within).collect(),
        )
        .points("measured", Marker::Dot, Color::Vermilion, measured)
        .line("normal form", Color::Black, 1.2, curve(0.0));
    Some(panel)
}

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let (per, label) = analysis.frequency_axis();
    let figure = |(number, oscillator): (usize, &Oscillator)| {
        let variable = analysis.amplitude_variable(oscillator);
        let amplitude = variable
            .map_or("amplitude".to_owned(), |name| format!("amplitude in {}", short(&name)));
        let title = |what: &str| match analysis.oscillators.len() {
            1 => what.to_owned(),
            _ => format!("{what} of oscillator {number}"),
        };
        let frequency = Panel::new(title("Frequency"), &amplitude, &label);
        let damping = Panel::new(title("Damping"), &amplitude, "damping ratio (%)");
        let panels = vec![
            panel(frequency, oscillator, |at| [at.frequency * per, at.frequency_error * per])?,
            panel(damping, oscillator, |at| {
                [100.0 * at.damping_ratio, 100.0 * at.damping_ratio_error]
            })?,
        ];
        Some(Figure::new(2, panels).sized(420.0, 240.0))
    };
    let curved = (1..).zip(&analysis.oscillators).filter(|entry| entry.1.backbone.len() > 1);
    let text = "How each nonlinear oscillator's rate depends on its amplitude, over the amplitudes that were seen. A dot is \
        the rate over a short stretch of the record. The equilibrium's eigenvalue is where the curves would meet an \
        amplitude of 0, and a limit cycle is where the damping rises through 0.";
    View::new("Backbone curves", text, curved.filter_map(figure).collect())
}
