//! What the experiments share: fits, matching of spectra, and panels.

use anyhow::Result;
use koopman::baselines::{resdmd, rfb, tssd};
use koopman::core::Operator;
use koopman::{
    C64, Chain, Dictionary, Edmd, Matrix, Projector, RankPolicy, SnapshotFactor, Snapshots,
};
use koopman_plot::{Color, Marker, Panel, Point};

/// The paper's tolerance for matching an eigenvalue.
pub const MATCH: f64 = 1e-10;
pub const METHODS: [&str; 5] = ["EDMD", "Filtered EDMD", "T-SSD", "RFB-EDMD", "ResDMD"];

pub fn fit(dictionary: &Dictionary, pairs: &Snapshots) -> Result<Edmd> {
    Ok(Edmd::new(&SnapshotFactor::new(dictionary, pairs)?)?)
}

/// The method of this index in [`METHODS`]: Filtered EDMD at `level`, and the last three at their `tolerances`.
pub fn method(index: usize, edmd: &Edmd, level: usize, tolerances: [f64; 3]) -> Result<Operator> {
    Ok(match index {
        0 => edmd.operator(),
        1 => Chain::new(edmd, RankPolicy::Auto)?.level(level).operator(&Projector::Coordinate)?,
        2 => tssd(edmd, tolerances[0])?,
        3 => rfb(edmd, tolerances[1])?,
        _ => resdmd(edmd, tolerances[2])?,
    })
}

pub fn methods(edmd: &Edmd, level: usize, tolerances: [f64; 3]) -> Result<Vec<Operator>> {
    (0..METHODS.len()).map(|index| method(index, edmd, level, tolerances)).collect()
}

pub fn values(operator: &Operator) -> Result<Vec<C64>> {
    Ok(operator.spectrum()?.values())
}

/// A spectrum set against the true one.
pub struct Matched {
    /// The computed values that are true, and the others.
    pub right: Vec<C64>,
    pub spurious: Vec<C64>,
    /// How many of the true ones were found, and the largest distance of any to the spectrum.
    pub found: usize,
    pub error: f64,
}

impl Matched {
    pub fn new(values: &[C64], truth: &[C64]) -> Self {
        let distance = |value: &C64, others: &[C64]| {
            others.iter().map(|other| (value - other).norm()).fold(f64::INFINITY, f64::min)
        };
        let (right, spurious) = values.iter().partition(|value| distance(value, truth) <= MATCH);
        let misses = || truth.iter().map(|value| distance(value, values));
        Self {
            right,
            spurious,
            found: misses().filter(|&miss| miss <= MATCH).count(),
            error: misses().fold(0.0, f64::max),
        }
    }

    pub fn of(operator: &Operator, truth: &[C64]) -> Result<Self> {
        Ok(Self::new(&values(operator)?, truth))
    }

    pub fn counts(&self) -> (usize, usize) {
        (self.found, self.spurious.len())
    }

    /// A window that holds all the computed values, with a margin.
    pub fn extent(&self, margin: f64) -> [[f64; 2]; 2] {
        let points = [plane(&self.right), plane(&self.spurious)].concat();
        let widen = |[low, high]: [f64; 2], x: f64| [low.min(x - margin), high.max(x + margin)];
        [0, 1].map(|k| {
            points.iter().map(|point| point[k]).fold([f64::INFINITY, f64::NEG_INFINITY], widen)
        })
    }

    pub fn panel(&self, panel: Panel, truth: &[C64]) -> Panel {
        let panel = panel.points("Koopman eigenvalue", Marker::Ring, Color::Green, plane(truth));
        panel.points("computed, true", Marker::Dot, Color::Blue, plane(&self.right)).points(
            "computed, spurious",
            Marker::Cross,
            Color::Vermilion,
            plane(&self.spurious),
        )
    }
}

impl std::fmt::Display for Matched {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} true, {} spurious", self.found, self.spurious.len())
    }
}

pub fn plane(values: &[C64]) -> Vec<Point> {
    values.iter().map(|value| [value.re, value.im]).collect()
}

pub fn rates(values: &[C64], dt: f64) -> Vec<Point> {
    plane(&values.iter().map(|value| value.ln() / dt).collect::<Vec<_>>())
}

/// The paper's A, which is the transpose of the matrix on coefficients.
pub fn heat_map(title: &str, matrix: &Matrix) -> Panel {
    Panel::matrix(
        title,
        [matrix.cols(), matrix.rows()],
        |i, j| matrix.get(j, i).norm(),
        [1e-6, 10.0],
    )
}

/// Heat maps of a reference matrix and of each of [`METHODS`].
pub fn heat_maps(reference: &Matrix, operators: &[Operator]) -> Vec<Panel> {
    std::iter::once(heat_map("Koopman matrix", reference))
        .chain(
            METHODS
                .iter()
                .zip(operators)
                .map(|(name, operator)| heat_map(name, &operator.matrix())),
        )
        .collect()
}

/// The largest modulus of an entry of a difference.
pub fn largest_gap(a: &Matrix, b: &Matrix) -> f64 {
    (a - b).complex_values().iter().map(|z| z.norm()).fold(0.0, f64::max)
}

pub fn strings<const N: usize>(cells: [&dyn ToString; N]) -> Vec<String> {
    cells.iter().map(|cell| cell.to_string()).collect()
}
