//! Empty cells in rows that have other values.
//!
//! Each gets its expected value given the rest of its row, under a Gaussian with the precision matrix
//! P ∝ I − V·diag(1 − σ²/λ)·Vᵀ of Tipping and Bishop, *Probabilistic principal component analysis* (1999). What the other
//! channels cannot tell is then interpolated in time. The model and the cells are found in turn.

use crate::Result;
use koopman_core::{Components, Matrix};
use koopman_estimation::{AMPLE_PER_PARAMETER, GRAM_RIDGE, PATIENCE};
use koopman_io::Census;
use koopman_linalg::{Cholesky, dot, inverse_norms};

/// With fewer channels, the others tell too little of one, and a row is a small loss.
const FEWEST_CHANNELS: usize = 5;
/// This many holes of a row are solved for together. More are left to the rounds.
const MOST_SOLVED: usize = 64;
/// A channel's own part is predicted from this many of its earlier values.
const MEMORY: usize = 8;
/// Channels that the others give to this share of their variance have no noise.
const CLEAN: f64 = 1e-10;

/// Whether these states have holes that might be filled. A dictionary that `is_named` has that done only in a field.
pub(super) fn may_fill(states: &Matrix, is_named: bool) -> bool {
    let fewest = if is_named { Census::FIELD } else { FEWEST_CHANNELS };
    (fewest..=Census::WIDEST_FILLED).contains(&states.cols())
        && !states.is_complex()
        && !states.is_finite()
}

/// The axes V·√(1 − σ²/λ), so that P = I − axes·axesᵀ.
fn axes(values: &Matrix) -> Result<Matrix> {
    let (rows, channels) = (values.rows(), values.cols());
    if rows >= 2 * AMPLE_PER_PARAMETER * channels {
        let (sizes, axes) = values.right_singular_by_gram()?;
        let least = sizes[channels - 1].max(GRAM_RIDGE.sqrt() * sizes[0]);
        return Ok(axes.scale_cols(&Vec::from_iter(
            sizes.iter().map(|size| (1.0 - (least / size).powi(2)).max(0.0).sqrt()),
        )));
    }
    let components = Components::new(values)?;
    let sizes = components.singular_values();
    let rank = crate::plan::automatic_rank(sizes, rows, channels).min(sizes.len() / 2).max(1);
    let noise =
        sizes.iter().skip(rank).map(|size| size * size).sum::<f64>() / (channels - rank) as f64;
    let shares = (0..rank)
        .map(|k| sizes.get(k).map_or(0.0, |size| (1.0 - noise / (size * size)).max(0.0).sqrt()));
    Ok(components.keep(rank).axes().scale_cols(&Vec::from_iter(shares)))
}

/// The precision matrix P, and the axes that it is made of.
struct Precision {
    matrix: Matrix,
    axes: Matrix,
}

impl Precision {
    fn of(values: &Matrix) -> Result<Self> {
        let axes = axes(values)?;
        Ok(Self { matrix: &Matrix::identity(values.cols()) - &axes.transpose().gram(), axes })
    }

    /// values·P.
    fn gradients(&self, values: &Matrix) -> Matrix {
        values - &(&(values * &self.axes) * &self.axes.transpose())
    }

    /// The variance of a channel, once the others are known.
    fn variance(&self, channel: usize) -> f64 {
        self.matrix.get(channel, channel).re.max(GRAM_RIDGE).recip()
    }

    /// What the other channels cannot tell of each value.
    fn unexplained(&self, values: &Matrix) -> Matrix {
        let variances: Vec<f64> = (0..values.cols()).map(|j| self.variance(j)).collect();
        self.gradients(values).scale_cols(&variances)
    }
}

/// Moves each hole to its expected value, and returns the model that gave those.
fn expect(values: &mut Matrix, holes: &[(usize, Vec<usize>)]) -> Result<Precision> {
    let precision = Precision::of(values)?;
    let before = precision.gradients(values);
    for (row, columns) in holes {
        let gradient = Matrix::from_fn(columns.len(), 1, |k, _| before.get(*row, columns[k]).re);
        let own = || {
            Matrix::from_fn(columns.len(), columns.len(), |a, b| {
                precision.matrix.get(columns[a], columns[b]).re
            })
        };
        let steps = match columns[..] {
            [only] => gradient.scaled(precision.variance(only)),
            _ if columns.len() > MOST_SOLVED => gradient,
            _ => Cholesky::new(&own(), GRAM_RIDGE).solve(&gradient),
        };
        columns
            .iter()
            .enumerate()
            .for_each(|(k, &j)| values.set(*row, j, values.get(*row, j) - steps.get(k, 0)));
    }
    Ok(precision)
}

/// The weight of each neighbour in an interpolation of a series; and the square of that interpolation's error, as a
/// multiple of the series' innovations.
fn interpolation(series: &[f64]) -> [f64; 2] {
    let product =
        |lag: usize| series.get(lag..).map_or(0.0, |later| dot(later, &series[..later.len()]));
    let products: Vec<f64> = (0..=MEMORY).map(product).collect();
    let toeplitz = Matrix::from_fn(MEMORY + 1, MEMORY + 1, |i, j| products[i.abs_diff(j)]);
    let innovation = Cholesky::new(&toeplitz, GRAM_RIDGE).triangle().get(MEMORY, MEMORY).norm_sqr();
    let weight = products[1] / (products[0] + products[2]);
    if weight.is_finite() {
        [weight, (products[0] - 2.0 * weight * products[1]) / innovation]
    } else {
        [0.0, 1.0]
    }
}

/// The states with their holes filled, and the number of those. A row that lacks most of its values stays a gap. So do
/// all, where the estimates would add more error than the loss of their rows does.
pub(super) fn filled(states: &Matrix) -> Result<Option<(Matrix, usize)>> {
    let (rows, channels, given) =
        (states.rows(), states.cols(), states.real_values().unwrap_or_default());
    let mut lacking = vec![Vec::new(); rows];
    given
        .iter()
        .enumerate()
        .filter(|entry| entry.1.is_nan())
        .for_each(|(k, _)| lacking[k % rows].push(k / rows));
    let usable: Vec<usize> = (0..rows).filter(|&row| 2 * lacking[row].len() <= channels).collect();
    let holes = usable.iter().map(|&row| std::mem::take(&mut lacking[row])).enumerate();
    let holes: Vec<(usize, Vec<usize>)> = holes.filter(|entry| !entry.1.is_empty()).collect();
    let lost = holes.len() as f64 / usable.len() as f64;
    // A field was read on the promise that its holes are filled.
    let is_needed = channels >= Census::FIELD && lost > 0.5;
    let fewest = if is_needed { PATIENCE } else { MEMORY * AMPLE_PER_PARAMETER };
    if holes.is_empty() || usable.len() < fewest || given.iter().any(|value| value.abs() > 1e140) {
        return Ok(None);
    }
    let known = |j: usize| {
        usable.iter().map(move |row| given[j * rows + row]).filter(|value| !value.is_nan())
    };
    let counts: Vec<f64> = (0..channels).map(|j| known(j).count() as f64).collect();
    let means = Matrix::from_fn(1, channels, |_, j| known(j).sum::<f64>() / counts[j].max(1.0));
    let mut values = states.select_rows(usable.iter().copied()).minus_row(&means);
    let cells = || holes.iter().flat_map(|(row, columns)| columns.iter().map(|&j| (*row, j)));
    cells().for_each(|(row, j)| values.set(row, j, 0.0.into()));
    let sizes = values.col_norms();
    values = values.scale_cols(&inverse_norms(&sizes));
    let whole =
        (0..usable.len()).filter(|row| holes.binary_search_by_key(row, |hole| hole.0).is_err());
    let whole = values.select_rows(whole.take(AMPLE_PER_PARAMETER * channels.min(MOST_SOLVED)));
    let ranks = (whole.rows() > AMPLE_PER_PARAMETER)
        .then(|| whole.minus_row(&whole.col_means()).singular_values())
        .transpose()?;
    let is_clean =
        ranks.is_some_and(|sizes| sizes[sizes.len() / 2].powi(2) < CLEAN * sizes[0].powi(2));
    if values.norm() == 0.0 || counts.contains(&0.0) || (is_clean && !is_needed) {
        return Ok(None);
    }
    for _ in 1..PATIENCE {
        expect(&mut values, &holes)?;
    }
    let own = expect(&mut values, &holes)?.unexplained(&values);
    let series = own.real_values().unwrap_or_default().chunks(usable.len());
    let interpolations: Vec<[f64; 2]> = series.map(interpolation).collect();
    let added = |j: usize| interpolations[j][1] * (1.0 - counts[j] / usable.len() as f64);
    if !is_needed
        && (0..channels).any(|j| added(j) > 1.5 * lost.min(1.0 / 3.0) && interpolations[j][1] > 1.5)
    {
        return Ok(None);
    }
    let mut filled = states.clone();
    for (row, j) in cells() {
        let beside =
            [row.wrapping_sub(1), row + 1].into_iter().filter(|&other| other < usable.len());
        let value = values.get(row, j)
            + interpolations[j][0] * beside.map(|other| own.get(other, j).re).sum::<f64>();
        filled.set(usable[row], j, means.get(0, j) + sizes[j] * value);
    }
    Ok(Some((filled, cells().count())))
}
