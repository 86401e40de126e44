//! The area or volume of each point of a field.

use crate::Result;
use koopman_core::{Error, Field, Notice, Setting, message};

/// A smaller share of the largest volume counts as this much, so that its point still has modes.
const LEAST: f64 = 1e-12;

/// The areas or volumes of a field's points. With them, a squared norm is Σ volume·|value|², on any mesh.
#[derive(Clone, Debug, PartialEq)]
pub struct Volumes {
    shape: Vec<usize>,
    values: Vec<f64>,
}

impl Volumes {
    /// From an array of this shape, with its last axis fastest. It has a value for each point of a snapshot, or for each
    /// along some of its axes, such as the latitude alone. That of a masked point may be NaN.
    pub fn new(shape: &[usize], values: Vec<f64>) -> Result<Self> {
        Error::check_count("volumes", values.len(), shape.iter().product())?;
        Ok(Self { shape: shape.iter().copied().filter(|&length| length != 1).collect(), values })
    }

    /// From a file that holds one such array, or a column.
    pub fn read(input: koopman_io::Input) -> Result<Self> {
        let (shape, values) = koopman_io::read_snapshot(input)?;
        Self::new(&shape, values)
    }

    /// For each axis of a snapshot, how far a step along it goes among the values.
    fn strides(&self, snapshot: &[usize]) -> Option<Vec<usize>> {
        let (mut own, mut stride) = (self.shape.iter().rev().peekable(), 1);
        let of_axis = |length: &usize| {
            own.next_if_eq(&length).map_or(0, |_| {
                stride *= length;
                stride / length
            })
        };
        let strides: Vec<usize> = snapshot.iter().rev().map(of_axis).collect();
        // One axis that could be either of two is no answer.
        let is_open = matches!(self.shape[..], [only] if snapshot.iter().filter(|&&length| length == only).count() > 1);
        (own.next().is_none() && !is_open).then(|| strides.into_iter().rev().collect())
    }

    /// The root of each variable's volume.
    pub(crate) fn roots(&self, field: Option<&Field>, variables: usize) -> Result<Vec<f64>> {
        let snapshot = field.map_or(vec![variables], Field::shape);
        let points =
            field.map_or_else(|| Vec::from_iter(0..variables), |field| field.places().to_vec());
        let is_flat = (self.shape.len() == 1 || snapshot.len() == 1)
            && self.values.len() == snapshot.iter().product::<usize>();
        let Some(strides) = self.strides(&snapshot).or(is_flat.then(Vec::new)) else {
            let problem = format!(
                "the volumes have the shape {:?}, but a snapshot has {snapshot:?}; give a volume for each of its points",
                self.shape
            );
            return Err(Error::Inputs(problem.into()).into());
        };
        let place = |point: usize| {
            let digit = |(rest, place): (usize, usize), (length, stride): (&usize, &usize)| {
                (rest / length, place + rest % length * stride)
            };
            if is_flat {
                point
            } else {
                snapshot.iter().zip(&strides).rev().fold((point, 0), digit).1
            }
        };
        let volumes: Vec<f64> = points.iter().map(|&point| self.values[place(point)]).collect();
        let largest = volumes.iter().copied().fold(0.0, f64::max);
        match volumes.iter().position(|&volume| {
            !(volume.is_finite() && volume >= -LEAST * largest && largest > 0.0)
        }) {
            Some(k) => {
                let problem = format!(
                    "volume number {} is {}; give each point that has values a size above 0",
                    place(points[k]) + 1,
                    volumes[k]
                );
                Err(Error::Inputs(problem.into()).into())
            }
            None => Ok(volumes.iter().map(|volume| volume.max(LEAST * largest).sqrt()).collect()),
        }
    }
}

/// A note for a field without volumes that seems to want them.
pub(crate) fn hint(field: &Field, has_weights: bool) -> Option<Notice> {
    let is_latitude = |axis: &koopman_core::Axis| {
        ["lat", "latitude"].contains(&axis.name.to_lowercase().as_str())
    };
    let lead = match field.axes().iter().chain(field.mesh()).any(is_latitude) {
        _ if has_weights => message![Setting::named("weights"), " weighs rows; for the sizes of cells, pass "],
        true => "the field has a latitude, and its small cells near a pole count as much as the others; to weigh each by its area, such as cos(latitude), pass ".into(),
        false => return None,
    };
    Some(Notice::advising("no-volumes", message![lead, Setting::named("volumes")]))
}
