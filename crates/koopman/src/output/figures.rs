//! The figures of an analysis.

use super::numbers::unit_for;
use super::table::Rows;
use crate::Analysis;
use koopman_core::{C64, Eigenpair, Matrix, Status};
use koopman_plot::{Color, Figure, Grid, Marker, Panel, Point};

const STATUSES: [(Status, Marker, Color); 4] = [
    (Status::Unverified, Marker::Cross, Color::Grey),
    (Status::Approximate, Marker::Triangle, Color::Vermilion),
    (Status::Confirmed, Marker::Diamond, Color::Green),
    (Status::Exact, Marker::Dot, Color::Blue),
];
const STRONGEST: usize = 3;
const CELLS: usize = 48;

fn short(name: &str) -> String {
    name.chars().take(28).collect()
}

fn single(panel: Panel) -> Figure {
    Figure::new(1, vec![panel]).sized(280.0, 250.0)
}

fn series(values: &Matrix, column: usize, time: impl Fn(usize) -> f64) -> Vec<Point> {
    (0..values.rows()).map(|row| [time(row), values.get(row, column).re]).collect()
}

impl Analysis {
    fn by_status(&self, panel: Panel, place: impl Fn(&Eigenpair) -> Option<Point>) -> Panel {
        STATUSES.iter().fold(panel, |panel, &(status, marker, color)| {
            let pairs =
                self.spectrum().eigenpairs().iter().filter(|pair| pair.evidence.status == status);
            panel.points(status.name(), marker, color, pairs.filter_map(&place))
        })
    }

    pub(super) fn spectrum_figures(&self) -> Vec<Figure> {
        let (per, unit) = unit_for(24.0 * self.dt(), &self.model.clock());
        let (dt, suffix) =
            (self.dt() / per, if unit.is_empty() { String::new() } else { format!(" (1/{unit})") });
        let (growth, frequency) = (format!("growth rate{suffix}"), format!("frequency{suffix}"));
        let energy = |pair: &Eigenpair| {
            (pair.energy > 1e-12 && (pair.value.im >= 0.0 || !self.spectrum().is_real()))
                .then(|| [pair.frequency(dt), pair.energy])
        };
        vec![
            single(self.by_status(Panel::spectrum("Eigenvalues").equal(), |pair| {
                Some([pair.value.re, pair.value.im])
            })),
            single(self.by_status(Panel::new("In continuous time", &growth, &frequency), |pair| {
                Some([pair.rate(dt).re, pair.frequency(dt)])
            })),
            single(self.by_status(Panel::new("Energy", &frequency, "energy").log_y(), energy)),
        ]
    }

    /// The name of a variable that the dictionary sees.
    fn coordinate(&self, index: usize) -> String {
        let dictionary = self.model.dictionary();
        let channels = dictionary.coordinates() / dictionary.embed();
        let (lag, index) = (index / channels, index % channels);
        let name = match dictionary.compression() {
            Some(_) => format!("component {}", index + 1),
            None => {
                short(&self.names.get(index).cloned().unwrap_or_else(|| format!("x{}", index + 1)))
            }
        };
        if lag == 0 { name } else { format!("{name}[t-{lag}]") }
    }

    /// A panel over time from the end of the record, and the step in its unit.
    fn over_time(&self, title: &str, label: &str, steps: usize) -> (Panel, f64) {
        let (per, unit) = unit_for(steps as f64 * self.dt() / 4.0, &self.model.clock());
        let suffix = if unit.is_empty() { String::new() } else { format!(" ({unit})") };
        (Panel::new(title, &format!("time after the last row{suffix}"), label), self.dt() / per)
    }

    pub(super) fn data_figures(&self) -> Vec<Figure> {
        let (cloud, rows) = (&self.preview.cloud, self.preview.recent.rows());
        let mut figures = Vec::new();
        if cloud.rows() > 0 {
            let (height, label) = if cloud.cols() > 1 {
                (Some(1), self.coordinate(1))
            } else {
                (None, "sample".to_owned())
            };
            let points = (0..cloud.rows())
                .map(|i| [cloud.get(i, 0).re, height.map_or(i as f64, |j| cloud.get(i, j).re)]);
            figures.push(single(Panel::new("Sampled states", &self.coordinate(0), &label).points(
                "",
                Marker::Speck,
                Color::Blue,
                points,
            )));
        }
        for j in (0..self.preview.recent.cols()).filter(|_| rows > 1) {
            let (panel, dt) =
                self.over_time(&format!("The last {rows} rows"), &self.coordinate(j), rows);
            let points =
                series(&self.preview.recent, j, |row| (row as f64 + 1.0 - rows as f64) * dt);
            figures.push(
                Figure::new(1, vec![panel.line("", Color::Blue, 0.8, points)]).sized(460.0, 170.0),
            );
        }
        figures
    }

    pub(super) fn chain_figures(&self) -> Vec<Figure> {
        let cut = |(level, cut): (usize, &koopman_linalg::Cut)| {
            let points: Vec<Point> = cut
                .singular_values
                .iter()
                .enumerate()
                .map(|(k, value)| [k as f64 + 1.0, value.max(1e-18)])
                .collect();
            let (kept, null) = points.split_at(cut.rank());
            let panel =
                Panel::new(format!("The cut after level {level}"), "index", "singular value")
                    .log_y()
                    .whole_x();
            let panel = panel.points("kept", Marker::Dot, Color::Blue, kept.to_vec()).points(
                "taken as zero",
                Marker::Cross,
                Color::Vermilion,
                null.to_vec(),
            );
            single(panel.dashes(
                "cutoff",
                Color::Black,
                [[1.0, cut.cutoff], [points.len() as f64, cut.cutoff]],
            ))
        };
        self.procedure.cuts.iter().enumerate().take(9).map(cut).collect()
    }

    fn strongest(&self) -> Vec<(usize, &Eigenpair)> {
        self.listed(Rows::Trusted)
            .into_iter()
            .filter(|(_, pair)| pair.value != C64::from(1.0))
            .take(STRONGEST)
            .collect()
    }

    pub(super) fn mode_figures(&self) -> Vec<Figure> {
        let modes = self.model.modes();
        let mode = |(j, pair): (usize, &Eigenpair)| {
            let along = |part: fn(C64) -> f64| {
                (0..modes.rows())
                    .step_by(modes.rows().div_ceil(1000))
                    .map(|i| [i as f64 + 1.0, part(modes.get(i, j))])
                    .collect::<Vec<_>>()
            };
            let panel = Panel::new(
                format!("{}, {}", self.caption(pair), pair.evidence.status.name()),
                "variable",
                "mode",
            )
            .whole_x();
            single(match modes.rows() {
                ..=40 => panel.curve("real part", 0, along(|z| z.re)).curve(
                    "imaginary part",
                    1,
                    along(|z| z.im),
                ),
                _ => panel.line("real part", Color::Blue, 1.2, along(|z| z.re)).dashes(
                    "imaginary part",
                    Color::Vermilion,
                    along(|z| z.im),
                ),
            })
        };
        self.strongest().into_iter().filter(|_| modes.rows() > 1).map(mode).collect()
    }

    /// For planar states, the modulus and the phase of the strongest eigenfunctions.
    pub(super) fn eigenfunction_figures(&self) -> Vec<Figure> {
        let (cloud, dictionary) = (&self.preview.cloud, self.model.dictionary());
        if dictionary.variables() != 2
            || dictionary.embed() > 1
            || dictionary.compression().is_some()
            || cloud.rows() == 0
            || cloud.is_complex()
        {
            return Vec::new();
        }
        let extent = |j: usize| {
            (0..cloud.rows())
                .map(|i| cloud.get(i, j).re)
                .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| {
                    [low.min(x), high.max(x)]
                })
        };
        let grid = Grid::new(extent(0), extent(1), [CELLS; 2]);
        let Ok(values) = self.model.eigenfunctions(&Matrix::from_rows(&grid.points())) else {
            return Vec::new();
        };
        let function = |(j, pair): (usize, &Eigenpair)| {
            let values = values.col(j).complex_values().into_owned();
            let mut sizes: Vec<f64> = values.iter().map(|z| z.norm()).collect();
            let moduli = grid.with(sizes.clone());
            sizes.sort_by(f64::total_cmp);
            let top = sizes[sizes.len() * 49 / 50];
            let panel = Panel::new(self.caption(pair), &self.coordinate(0), &self.coordinate(1));
            let panel = panel.heat_map(
                "modulus",
                moduli,
                [sizes[sizes.len() / 200].max(top * 1e-8).min(top / 20.0), top],
                true,
            );
            let phases = (0..if pair.value.im == 0.0 { 1 } else { 4 })
                .map(|k| C64::cis(f64::from(k) * std::f64::consts::FRAC_PI_4));
            Figure::new(
                1,
                vec![panel.contours(
                    "equal phase",
                    Color::Vermilion,
                    phases.map(|turn| (grid.with(values.iter().map(|z| (z * turn).re)), 0.0)),
                )],
            )
            .sized(220.0, 220.0)
        };
        self.strongest().into_iter().map(function).collect()
    }

    /// A forecast of a few periods of the strongest oscillation, and its warnings.
    pub(super) fn forecast_figures(
        &self,
    ) -> crate::Result<(Vec<Figure>, Vec<koopman_core::Notice>)> {
        let period =
            self.strongest().iter().filter_map(|(_, pair)| pair.period(1.0)).fold(0.0, f64::max);
        let steps = ((3.0 * period) as usize)
            .clamp(30, 1000)
            .min(((1 << 22) / self.model.dictionary().variables()).max(1));
        let signals = self.model.last_signals();
        let held = signals.select_cols(self.model.tail().cols()..signals.cols());
        let (title, forecast) = match held.cols() {
            0 => ("Forecast", self.model.forecast(steps)?),
            _ => {
                let last = held.finite_rows().iter().rposition(|&ok| ok);
                let inputs = held.select_rows(std::iter::repeat_n(last, steps).flatten());
                ("Forecast, with the last inputs held", self.model.forecast_under(None, &inputs)?)
            }
        };
        let states = self
            .model
            .dictionary()
            .compression()
            .map(|c| c.compress(&forecast.states))
            .unwrap_or(forecast.states);
        let past = self.preview.recent.select_rows(
            self.preview.recent.rows().saturating_sub(2 * steps)..self.preview.recent.rows(),
        );
        let variable = |j: usize| {
            let (panel, dt) = self.over_time(title, &self.coordinate(j), steps);
            let record = series(&past, j, |row| (row as f64 + 1.0 - past.rows() as f64) * dt);
            let future = record
                .last()
                .copied()
                .into_iter()
                .chain(series(&states, j, |row| (row + 1) as f64 * dt));
            let panel = panel
                .line(
                    "record",
                    Color::Blue,
                    1.0,
                    record.iter().copied().filter(|_| past.rows() > 1),
                )
                .dashes("forecast", Color::Vermilion, future);
            Figure::new(1, vec![panel]).sized(460.0, 170.0)
        };
        Ok(((0..past.cols()).map(variable).collect(), forecast.warnings))
    }
}
