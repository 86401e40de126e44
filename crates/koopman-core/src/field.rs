//! Where the variables lie in a snapshot that has a shape or a mask.

use crate::{C64, Error, Matrix, Result};
use serde::{Deserialize, Serialize};

/// A snapshot has at most this many points.
const MOST_POINTS: usize = 1 << 28;

/// One axis of a snapshot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// Empty if it has none.
    pub name: String,
    /// The number of points along it.
    pub length: usize,
    /// Their coordinates; empty if they have none.
    pub coordinates: Vec<f64>,
}

impl Axis {
    /// Coordinates are kept only if there is a finite one for each point.
    pub fn new(name: &str, length: usize, mut coordinates: Vec<f64>) -> Self {
        if coordinates.len() != length || !coordinates.iter().all(|value| value.is_finite()) {
            coordinates.clear();
        }
        Self { name: name.to_owned(), length, coordinates }
    }
}

/// The shape of a snapshot, and the points of it that are variables. Points count with the last axis fastest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "Saved", try_from = "Saved")]
pub struct Field {
    axes: Vec<Axis>,
    places: Vec<usize>,
    mesh: Vec<Axis>,
}

/// The places as runs, each a start and a length.
#[derive(Serialize, Deserialize)]
struct Saved {
    axes: Vec<Axis>,
    runs: Vec<(usize, usize)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    mesh: Vec<Axis>,
}

impl From<Field> for Saved {
    fn from(field: Field) -> Self {
        let runs = field.places.chunk_by(|a, b| a + 1 == *b);
        Self {
            runs: runs.map(|run| (run[0], run.len())).collect(),
            axes: field.axes,
            mesh: field.mesh,
        }
    }
}

impl TryFrom<Saved> for Field {
    type Error = Error;

    fn try_from(saved: Saved) -> Result<Self> {
        let runs =
            saved.runs.iter().flat_map(|&(start, length)| start..start.saturating_add(length));
        let axes =
            saved.axes.into_iter().map(|axis| Axis::new(&axis.name, axis.length, axis.coordinates));
        Ok(Self::new(axes.collect(), runs.take(MOST_POINTS).collect())?.with_mesh(saved.mesh))
    }
}

impl Field {
    /// `places` has the point of each variable. The other points are masked.
    pub fn new(axes: Vec<Axis>, places: Vec<usize>) -> Result<Self> {
        let field = Self { axes, places, mesh: Vec::new() };
        let points = field.points();
        if points > MOST_POINTS || field.places.iter().any(|&place| place >= points) {
            let why = format!("it must hold each variable, and have at most {MOST_POINTS} points");
            return Err(Error::setting(
                "the shape of a field",
                format!("{:?}", field.shape()),
                why,
            ));
        }
        Ok(field)
    }

    /// The same, with the coordinates of scattered points. Only those with one for each point along the last axis are kept.
    pub fn with_mesh(self, mut mesh: Vec<Axis>) -> Self {
        mesh.retain(|axis| {
            self.axes.last().is_some_and(|last| axis.coordinates.len() == last.length)
        });
        Self { mesh, ..self }
    }

    /// The coordinates of the points along the last axis, such as x and y, if they are those of a mesh.
    pub fn mesh(&self) -> &[Axis] {
        &self.mesh
    }

    /// The axes of a snapshot.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The length of each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.length).collect()
    }

    /// The number of points, masked or not.
    pub fn points(&self) -> usize {
        self.axes.iter().fold(1, |count, axis| count.saturating_mul(axis.length))
    }

    /// The point of each variable.
    pub fn places(&self) -> &[usize] {
        &self.places
    }

    /// Rows of variables as rows of all the points, with NaN where they are masked.
    pub fn spread(&self, rows: &Matrix) -> Result<Matrix> {
        Error::check_count("variables of the field", rows.cols(), self.places.len())?;
        let mut sources = vec![self.places.len(); self.points()];
        for (variable, &place) in self.places.iter().enumerate() {
            sources[place] = variable;
        }
        let masked = match rows.is_complex() {
            true => Matrix::from_complex_fn(rows.rows(), 1, |_, _| C64::new(f64::NAN, f64::NAN)),
            false => Matrix::from_fn(rows.rows(), 1, |_, _| f64::NAN),
        };
        Ok(Matrix::hstack(&[rows, &masked]).select_cols(sources))
    }
}
