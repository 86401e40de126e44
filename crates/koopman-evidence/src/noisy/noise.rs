//! How large the noise is, and whether it is in the measurement or in the dynamics.
//!
//! Noise in the measurement biases least squares, and noise in the dynamics does not. Pairs alone
//! cannot tell the two apart. Until something does, the gap between the two fits counts as error.

use super::moments::{Moments, Part, leading, padded};
use crate::sigma_points::SigmaPoints;
use koopman_core::{C64, Matrix, Message, Notice, Result, Setting, message};
use koopman_estimation::{ENOUGH_ROWS, SURE, jackknife};

/// The sizes and the map are fitted in turn this many times, the sizes in this many passes.
const ROUNDS: usize = 2;
const PASSES: usize = 6;
/// The share that is settled is still uncertain by this much of itself.
const SETTLED: f64 = 0.03;
/// Noise this many times a given size is not that noise alone.
const EXCESS: f64 = 1.5;
/// A spread counts as stationary only if it is known to this share of what noise adds in a step.
const STEADY: f64 = 0.1;
/// Gaussian noise spreads this many outermost values over about its own size. That they lie within
/// `SHARP` of it has a chance of 1e-5.
const OUTERMOST: usize = 16;
const SHARP: f64 = 0.2;
/// With no more to go by, noise that would be above this share of a variance is taken as dynamics.
const IMPLAUSIBLE: f64 = 0.25;

/// What tells noise in the measurement from noise in the dynamics.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Basis {
    Given,
    Instrument,
    Stationary,
    SharpEdges,
    Nothing,
}

#[derive(Clone, Debug)]
pub(super) struct Noise {
    /// The standard deviation in each variable, if it were all in the measurement.
    pub sizes: Vec<f64>,
    /// The share of its variance that is taken to be there, and the error of that.
    pub share: f64,
    pub doubt: f64,
    /// Whether the dynamics is known to have noise.
    pub is_dynamic: bool,
    pub basis: Basis,
}

/// The polynomial map on the first `size` functions of a fit.
pub(super) struct Map<'a> {
    pub moments: &'a mut Moments,
    pub size: usize,
}

impl Map<'_> {
    /// The next state, in whitened coordinates.
    fn functions(&self, share: f64) -> Result<Matrix> {
        let (edmd, share) = (&self.moments.edmd, self.moments.bearable(self.size, share)?);
        let images = self.moments.images(&edmd.whitened_state(), self.size, share, None);
        Ok(padded(&images, edmd.rank()))
    }

    /// The variance of each variable about a map.
    fn variances(&self, functions: &Matrix) -> Vec<f64> {
        let (edmd, state) = (&self.moments.edmd, self.moments.edmd.whitened_state());
        let inside = &(&self.moments.step * &state) - functions;
        let norms = Matrix::vstack(&[&inside, &(&edmd.leak() * &state)]).col_norms();
        let pairs = edmd.factor().pairs() as f64;
        norms.iter().map(|norm| norm * norm * pairs / (pairs - self.size as f64)).collect()
    }

    /// The noise, alike in both states of a pair, that would leave the whole residual.
    fn fit_sizes(&mut self) -> Result<Vec<f64>> {
        let mut sizes: Vec<f64> = Vec::new();
        for round in 0..ROUNDS {
            let (edmd, functions) = (&self.moments.edmd, self.functions(round.min(1) as f64)?);
            let variances = self.variances(&functions);
            sizes = variances.iter().map(|variance| (variance / 2.0).sqrt()).collect();
            for _ in 0..PASSES {
                let sigma_points = SigmaPoints::balanced(edmd.factor().witness().0, &sizes);
                let response =
                    sigma_points.response(|states| edmd.values_at(states, &functions))?;
                let carried = response.scaled((response.rows() as f64).sqrt().recip()).col_norms();
                for (j, size) in sizes.iter_mut().enumerate().filter(|(_, size)| **size > 0.0) {
                    *size *= variances[j].sqrt() / size.hypot(carried[j]);
                }
            }
            self.moments.set_noise(&sizes)?;
        }
        Ok(sizes)
    }

    /// The share of the noise that is in the measurement, and its standard error. Such noise
    /// spoils the step into a state and the step out of it alike, so the earlier sample is an
    /// instrument for it.
    fn share_on(&self, paths: &Matrix, sizes: &[f64], trial: f64) -> Result<[f64; 2]> {
        let (edmd, functions) = (&self.moments.edmd, self.functions(trial)?);
        let states = paths.select_rows(0..paths.rows().min(ENOUGH_ROWS));
        let once = edmd.values_at(&states, &functions)?;
        let twice = edmd.values_at(&once, &functions)?;
        let variances = self.variances(&functions);
        let noisy: Vec<usize> = (0..sizes.len()).filter(|&j| sizes[j] > 0.0).collect();
        let product = |row: usize| {
            let term = |&j: &usize| {
                let residual = states.get(row + 2, j) - once.get(row + 1, j);
                let carried = once.get(row + 1, j) - twice.get(row, j);
                -(residual * carried.conj()).re / variances[j]
            };
            noisy.iter().map(term).sum::<f64>()
        };
        let products: Vec<f64> =
            (0..states.rows() - 2).map(product).filter(|term| term.is_finite()).collect();
        let whole = self.variances(&self.functions(1.0)?);
        let expected = |&j: &usize| (whole[j] - sizes[j] * sizes[j]) / variances[j];
        let expected = products.len() as f64 * noisy.iter().map(expected).sum::<f64>();
        let squares: f64 = products.iter().map(|term| term * term).sum();
        Ok([products.iter().sum::<f64>() / expected, squares.sqrt() / expected.abs()])
    }

    fn instrumented_share(&self, paths: &Matrix, sizes: &[f64]) -> Result<[f64; 2]> {
        let [first, _] = self.share_on(paths, sizes, 0.0)?;
        self.share_on(paths, sizes, if first > 0.0 { first.min(1.0) } else { 0.0 })
    }
}

/// How a step changes the spread of the states, in their own variances.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    change: f64,
    error: f64,
}

impl Spread {
    /// None unless the fit starts with the linear functions.
    pub fn of(moments: &Moments) -> Option<Self> {
        let (size, parts, state) =
            (moments.linear_size(), &moments.parts, moments.edmd.whitened_state());
        let beyond = state.select_rows(size..state.rows()).norm();
        let half_change =
            |part: &Part| (trace(&part.second, size) - trace(&part.first, size)) / 2.0;
        let change: f64 = parts.iter().map(half_change).sum();
        let without = |part: &Part| C64::from((change - half_change(part)) / (1.0 - part.weight));
        let error = jackknife(&parts.iter().map(without).collect::<Vec<_>>()).total();
        let is_known = beyond < 1e-6 * state.norm();
        (is_known && !parts.is_empty()).then_some(Self { change, error })
    }

    /// Whether the second states are known to spread as the first do, beside what noise adds. Without
    /// noise in the dynamics to make up for what a step loses, that would be a coincidence.
    fn is_stationary(self, added: f64) -> bool {
        self.error < STEADY * added
            && self.change.abs() <= SURE.reach(self.error.max(SETTLED * added))
    }
}

/// The trace of the first `size` rows and columns.
fn trace(matrix: &Matrix, size: usize) -> f64 {
    (0..size).map(|j| matrix.get(j, j).re).sum()
}

/// Whether the first states end more sharply, in every variable, than such noise would let them.
fn has_sharp_edges(states: &Matrix, sizes: &[f64]) -> bool {
    let is_sharp = |j: usize| {
        let mut values: Vec<f64> = (0..states.rows()).map(|i| states.get(i, j).re).collect();
        values.sort_by(f64::total_cmp);
        let last = values.len() - 1;
        let widest = (values[OUTERMOST] - values[0]).max(values[last] - values[last - OUTERMOST]);
        widest < SHARP * sizes[j]
    };
    states.rows() > 4 * OUTERMOST && (0..sizes.len()).filter(|&j| sizes[j] > 0.0).all(is_sharp)
}

impl Noise {
    fn settled(sizes: Vec<f64>, share: f64, basis: Basis) -> Self {
        Self { sizes, share, doubt: SETTLED * share, is_dynamic: share < 1.0 / EXCESS, basis }
    }

    /// Fits the noise about a map, and leaves it in the map's moments. `given` is the user's word
    /// for the measurement's, and `spread` is from all the samples where the map may be from some.
    pub fn fit(
        mut map: Map<'_>,
        paths: Option<&Matrix>,
        spread: Option<Spread>,
        given: Option<f64>,
    ) -> Result<Self> {
        let sizes = map.fit_sizes()?;
        if let Some(given) = given {
            let variance = sizes.iter().map(|size| size * size).sum::<f64>() / sizes.len() as f64;
            return Ok(Self::settled(sizes, (given * given / variance).min(1.0), Basis::Given));
        }
        if let Some(paths) = paths {
            let [share, error] = map.instrumented_share(paths, &sizes)?;
            let (may_be_none, may_be_all) =
                (share < SURE.reach(error), share > 1.0 - SURE.reach(error));
            match (may_be_none, may_be_all) {
                (true, false) => return Ok(Self::settled(sizes, 0.0, Basis::Instrument)),
                (false, true) => return Ok(Self::settled(sizes, 1.0, Basis::Instrument)),
                (false, false) if error.is_finite() => {
                    let noise = Self::settled(sizes, share, Basis::Instrument);
                    return Ok(Self { doubt: noise.doubt.hypot(error), ..noise });
                }
                _ => {}
            }
        }
        if has_sharp_edges(map.moments.edmd.factor().witness().0, &sizes) {
            return Ok(Self::settled(sizes, 0.0, Basis::SharpEdges));
        }
        let linear = map.moments.linear_size();
        let spread = spread.or_else(|| Spread::of(map.moments));
        if spread.is_some_and(|spread| spread.is_stationary(trace(&map.moments.noise, linear))) {
            return Ok(Self::settled(sizes, 0.0, Basis::Stationary));
        }
        let largest = leading(&map.moments.noise, linear).spectral_norm()?;
        let share = f64::from(largest < IMPLAUSIBLE);
        Ok(Self { sizes, share, doubt: 1.0, is_dynamic: false, basis: Basis::Nothing })
    }

    /// What was assumed, and why.
    pub fn note(&self) -> Notice {
        let place = match self.share {
            0.0 => "in the dynamics".to_owned(),
            share if share > 1.0 - SETTLED => "in the measurement".to_owned(),
            share => {
                format!("{:.0}% in the measurement, and the rest in the dynamics", 100.0 * share)
            }
        };
        let setting = Setting::named("noise");
        let why: Message = match self.basis {
            Basis::Given => message!["as ", setting, " says"],
            Basis::Instrument => "as consecutive steps show".into(),
            Basis::SharpEdges => {
                "as the first states have sharper edges than it would leave".into()
            }
            Basis::Stationary => message![
                "as the spread of the states is stationary; if it is the measurement's, give ",
                setting
            ],
            Basis::Nothing => message![
                "but pairs cannot show that, so the errors allow for either; ",
                setting,
                " gives the measurement's standard deviation, or 0 for none"
            ],
        };
        let lead = Message::from(format!("the noise is taken to be {place}, "));
        Notice::advising("noise-source", lead.then(why))
    }
}
