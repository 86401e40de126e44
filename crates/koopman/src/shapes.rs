//! What can be said of the shapes of modes: their phases, their errors, and how alike they are.

use crate::{Analysis, Rows};
use koopman_core::{C64, Matrix};
use std::cell::LazyCell;
use std::ops::Deref;

/// A mode names this many of its largest variables, if they have this share of the largest one's size.
const LARGEST: usize = 3;
const NOTABLE: f64 = 0.1;

/// The phase φ of a line in its strongest variable, which is then A·cos(2πf·(t − time) + φ).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Phase {
    /// In radians, within ±π.
    pub angle: f64,
    /// Its standard error.
    pub error: f64,
    /// The time that it is at: that of the first row, or of the onset.
    pub time: f64,
    /// The variable that it is of, from 0.
    pub variable: usize,
}

/// The standard errors of some [`Modes`](crate::Modes), in matrices of the same size. Those of a mode that is not
/// a record's are NaN.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ModeErrors {
    /// Of the modulus of each entry.
    pub amplitudes: Matrix,
    /// Of its angle, in radians. Where a mode has no phase of its own, it is that from the strongest variable's.
    pub phases: Matrix,
    /// Of the entry divided by that of the mode's strongest variable: the RMS distance from the true ratio.
    pub ratios: Matrix,
}

/// The places of the largest entries, the largest first.
fn largest(shape: &[C64]) -> Vec<usize> {
    let mut places: Vec<usize> = Vec::new();
    for (j, entry) in shape.iter().enumerate() {
        let is_larger = |&other: &usize| shape[other].norm_sqr() >= entry.norm_sqr();
        if !places.get(LARGEST - 1).is_some_and(is_larger) {
            let rank = places.partition_point(is_larger);
            places.insert(rank, j);
            places.truncate(LARGEST);
        }
    }
    let least = places.first().map_or(0.0, |&j| NOTABLE * shape[j].norm());
    places.retain(|&j| shape[j].norm() >= least);
    places
}

impl Analysis {
    fn shape(&self, place: usize) -> Vec<C64> {
        self.modes_at(vec![place]).shapes.complex_values().into_owned()
    }

    /// The variables in which the mode at a place of the spectrum is largest: up to three, the largest first.
    pub fn largest_variables(&self, place: usize) -> Vec<usize> {
        match self.spectrum().eigenpairs().get(place) {
            Some(_) => largest(&self.shape(place)),
            None => Vec::new(),
        }
    }

    /// The independent sources of a mode's error in some variables, a row for each; and the variance that each of
    /// those variables has besides.
    ///
    /// A field's components are themselves fitted to its noise. So what they miss of a variable is taken to be as
    /// noisy as the quietest of them.
    fn error_sources(&self, place: usize, variables: &[usize]) -> Option<(Matrix, Vec<f64>)> {
        let sources = &self.spectrum().eigenpairs().get(place)?.shape_errors.as_ref()?.sources;
        let Some(compression) = self.model.dictionary().compression() else {
            return Some((
                sources.select_cols(variables.iter().copied()),
                vec![0.0; variables.len()],
            ));
        };
        let quietest = sources.col_norms().into_iter().fold(f64::INFINITY, f64::min);
        let held =
            compression.axes().select_rows(variables.iter().copied()).transpose().col_norms();
        let of_variable = |(held, &j): (&f64, &usize)| {
            (quietest / compression.scale(j)).powi(2) * (1.0 - held * held).max(0.0)
        };
        let besides = held.iter().zip(variables).map(of_variable);
        Some((sources * &compression.patterns_at(variables), besides.collect()))
    }

    /// The phase of the line at a place, if it is one of a record of one trajectory.
    pub fn phase(&self, place: usize) -> Option<Phase> {
        self.phase_in(place, &LazyCell::new(|| self.shape(place)))
    }

    /// Its phase; and its largest variables, if it has a phase or they are `wanted`. A field's shape is made only once.
    pub(crate) fn phase_and_largest(
        &self,
        place: usize,
        wanted: bool,
    ) -> (Option<Phase>, Vec<usize>) {
        let shape = LazyCell::new(|| self.shape(place));
        let phase = self.phase_in(place, &shape);
        (phase, if wanted || phase.is_some() { largest(&shape) } else { Vec::new() })
    }

    fn phase_in(&self, place: usize, shape: &impl Deref<Target = Vec<C64>>) -> Option<Phase> {
        let pair = self.spectrum().eigenpairs().get(place)?;
        let turns = pair.value.im != 0.0 || !self.spectrum().is_real();
        pair.shape_errors.as_ref().filter(|errors| errors.has_phase && turns)?;
        let (time, variable) = (self.opening.as_ref()?.time, *largest(shape).first()?);
        let ((sources, besides), entry) =
            (self.error_sources(place, &[variable])?, shape[variable]);
        let across = sources.rotate_cols(&[entry.inv()]).im().norm();
        let error = across.hypot((besides[0] / 2.0).sqrt() / entry.norm());
        error.is_finite().then_some(Phase { angle: entry.arg(), error, time, variable })
    }

    /// The errors of the modulus, the angle and the ratio of each entry of one mode.
    fn entry_errors(&self, place: usize, shape: &[C64]) -> Option<Vec<[f64; 3]>> {
        let has_phase = self.spectrum().eigenpairs()[place].shape_errors.as_ref()?.has_phase;
        let (sources, besides) = self.error_sources(place, &Vec::from_iter(0..shape.len()))?;
        let strongest = *largest(shape).first()?;
        let of_entry = |j: usize| {
            let (size, ratio) = (shape[j].norm(), shape[j] / shape[strongest]);
            let apart = if j == strongest {
                0.0
            } else {
                besides[j] + ratio.norm_sqr() * besides[strongest]
            };
            let across = if has_phase { besides[j] } else { apart };
            let mut squares = [besides[j] / 2.0, across / 2.0, apart];
            for source in 0..sources.rows() {
                let whole = sources.get(source, j);
                let relative = whole - ratio * sources.get(source, strongest);
                let along = |change: C64| change * C64::cis(-shape[j].arg());
                let turn = along(if has_phase { whole } else { relative }).im;
                for (sum, part) in squares.iter_mut().zip([along(whole).re, turn, relative.norm()])
                {
                    *sum += part * part;
                }
            }
            [
                squares[0].sqrt(),
                squares[1].sqrt() / size,
                squares[2].sqrt() / shape[strongest].norm(),
            ]
        };
        Some((0..shape.len()).map(of_entry).collect())
    }

    /// The standard errors of the [modes](Self::modes).
    pub fn mode_errors(&self, rows: Rows) -> ModeErrors {
        let modes = self.modes(rows);
        let of_mode = |(k, &place): (usize, &usize)| {
            self.entry_errors(place, &modes.shapes.select_rows([k]).complex_values())
        };
        let all: Vec<_> = modes.places.iter().enumerate().map(of_mode).collect();
        let [amplitudes, phases, ratios] = [0, 1, 2].map(|part| {
            let entry =
                |k: usize, j: usize| all[k].as_ref().map_or(f64::NAN, |errors| errors[j][part]);
            Matrix::from_fn(all.len(), modes.shapes.cols(), entry)
        });
        ModeErrors { amplitudes, phases, ratios }
    }

    /// The modal assurance criterion |aᴴb|² / (‖a‖²·‖b‖²) between the modes at some places. It is 1 for two of one
    /// shape, and 0 for orthogonal ones. See Allemang, *The modal assurance criterion* (2003).
    ///
    /// # Panics
    /// If a place is beyond the spectrum.
    pub fn modal_assurance(&self, places: &[usize]) -> Matrix {
        let products = self.reduced_modes(places).transpose().normalized().gram();
        Matrix::from_fn(places.len(), places.len(), |a, b| products.get(a, b).norm_sqr().min(1.0))
    }
}
