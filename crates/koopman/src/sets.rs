//! Basins of attraction and metastable sets.

use crate::{Analysis, Result};
use koopman_core::{Error, Matrix, Setting, message};

/// The set that each of some states is in.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sets {
    /// The place of each state's set in [`Analysis::set_centers`], or none if the data cannot say.
    pub places: Vec<Option<usize>>,
    /// A row for each state and a column for each set. A row sums to 1, or is NaN.
    pub memberships: Matrix,
}

impl Sets {
    /// The names of the columns of [`Self::table`].
    pub fn header(&self) -> Vec<String> {
        let memberships = (1..=self.memberships.cols()).map(|set| format!("membership{set}"));
        std::iter::once("set".to_owned()).chain(memberships).collect()
    }

    /// The number of each state's set, from 1 or else NaN, and then its memberships.
    pub fn table(&self) -> Matrix {
        let number = |i: usize, _| self.places[i].map_or(f64::NAN, |place| place as f64 + 1.0);
        Matrix::hstack(&[&Matrix::from_fn(self.places.len(), 1, number), &self.memberships])
    }
}

impl Analysis {
    /// The states that stand for each set, in the variables that the dictionary sees: an equilibrium, the states along a
    /// limit cycle, or the median of a metastable set.
    pub(crate) fn set_states(&self) -> Vec<Matrix> {
        match (&self.metastable, &self.phase_space) {
            (Some(sets), _) => {
                (0..sets.centers.rows()).map(|set| sets.centers.select_rows([set])).collect()
            }
            (None, space) => space.iter().flat_map(|space| space.attractors()).collect(),
        }
    }

    /// The kind of each set, which is `equilibrium`, `cycle` or `metastable`, and its middle as a row.
    pub fn set_centers(&self) -> Vec<(&'static str, Matrix)> {
        let center = |states: Matrix| {
            let kind = match states.rows() {
                _ if self.metastable.is_some() => "metastable",
                1 => "equilibrium",
                _ => "cycle",
            };
            let middle = states.col_means();
            (
                kind,
                self.model
                    .dictionary()
                    .compression()
                    .map(|basis| basis.expand(&middle))
                    .unwrap_or(middle),
            )
        };
        self.set_states().into_iter().map(center).collect()
    }

    /// The basin of attraction or the metastable set of each row of `states`.
    pub fn sets(&self, states: &Matrix) -> Result<Sets> {
        let dictionary = self.model.dictionary();
        if self.set_states().is_empty() {
            let why = match self.is_of_record() || dictionary.window() > 1 {
                true => message![
                    "sets need a model of single states; if each row is a whole state, fit it again with ",
                    Setting::named("dict").to("kernel:100"),
                    " for a diffusion, or ",
                    Setting::named("dict").to("poly:8"),
                ],
                false => "the samples show no attracting equilibrium or cycle, and no wells that noise hops between; sample more widely, or fit an older model again".into(),
            };
            return Err(Error::Inputs(why).into());
        }
        Error::check_count("variables in the states", states.cols(), dictionary.variables())?;
        Error::check_count("complex variables in the states", usize::from(states.is_complex()), 0)?;
        self.sets_of_coordinates(
            &dictionary
                .compression()
                .map_or_else(|| states.clone(), |basis| basis.compress(states)),
        )
    }

    /// The same, for states after any compression.
    pub(crate) fn sets_of_coordinates(&self, states: &Matrix) -> Result<Sets> {
        let memberships = match (&self.metastable, &self.phase_space) {
            (Some(sets), _) => sets.memberships(self.model.dictionary(), states)?,
            (None, Some(space)) => {
                let basins = space.basins(states)?;
                let share = |i: usize, set: usize| {
                    basins[i].map_or(f64::NAN, |basin| f64::from(basin == set))
                };
                Matrix::from_fn(states.rows(), space.attractors().len(), share)
            }
            (None, None) => Matrix::zeros(states.rows(), 0),
        };
        let place = |i: usize| {
            let share = |set: &usize| memberships.get(i, *set).re;
            (0..memberships.cols())
                .filter(|set| share(set).is_finite())
                .max_by(|a, b| share(a).total_cmp(&share(b)))
        };
        Ok(Sets { places: (0..states.rows()).map(place).collect(), memberships })
    }
}
