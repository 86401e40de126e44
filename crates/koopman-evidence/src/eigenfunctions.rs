//! The best eigenfunction that the dictionary holds for each trusted eigenvalue, and the region where it holds.
//!
//! The chain and the multipliers give good eigenvalues, but an operator's eigenvector can be poor. Given λ, inverse
//! iteration finds the function of least ‖Qv − λPv‖ / ‖Pv‖ in the whole dictionary. These are the refined Ritz vectors of
//! Drmač, Mezić and Mohr, *Data driven modal decompositions: analysis and enhancements* (2018).
//!
//! An eigenfunction is singular at the edge of its basin. So it is fitted on the largest neighbourhood of its equilibrium
//! or cycle in which the residual is a small share of the rate. In noise, the fitted map gives the second states.

use crate::attractors::PhaseSpace;
use crate::confirm::MOST_POINTS;
use crate::equilibrium::Equilibrium;
use crate::lattice;
use crate::local::Site;
use crate::polynomial_map::Standardized;
use koopman_core::{C64, Edmd, KnownPair, Matrix, Region, Result, Spectrum, Status};
use koopman_estimation::{
    CERTAIN, Estimate, FEWEST_PER_PARAMETER, log_distance, nearest, trusted_share,
};
use koopman_linalg::Cholesky;
use rayon::prelude::*;

/// A function holds if its residual is below this share of its rate.
const HOLDS: f64 = 0.01;
/// It must also be below this share on the smallest neighbourhood, where the function itself is small.
const HOLDS_WITHIN: f64 = 0.05;
/// Each neighbourhood has this share of the samples of the last, and there are at most this many.
const SHRINK: f64 = 0.75;
const NEIGHBOURHOODS: usize = 12;
/// A function is held back from being this many times larger than its guess, away from its neighbourhood.
const FAR: f64 = 100.0;
/// It must keep this correlation with its guess. Any eigenvalue has other functions, on states that only pass through.
const LIKE: f64 = 0.3;
const ITERATIONS: usize = 3;
/// A region reaches this much further than the samples that it holds.
const MARGIN: f64 = 1.02;

/// The inner products of the whitened observables P, and of their changes D = Q − P, on some samples.
struct Neighbourhood {
    samples: usize,
    pp: Matrix,
    pd: Matrix,
    dd: Matrix,
}

fn form(matrix: &Matrix, vector: &Matrix) -> f64 {
    vector.adjoint_times(&(matrix * vector)).get(0, 0).re.abs()
}

impl Neighbourhood {
    /// Nested ones, from the nearest rows to all.
    fn nested(values: &Matrix, changes: &Matrix, rows: &[usize]) -> Vec<Self> {
        let smaller = |&count: &usize| {
            Some((count as f64 * SHRINK) as usize)
                .filter(|&count| count >= FEWEST_PER_PARAMETER * values.cols())
        };
        let mut ends: Vec<usize> = std::iter::successors(Some(rows.len()), smaller)
            .take(NEIGHBOURHOODS)
            .chain([0])
            .collect();
        ends.reverse();
        let shell = |ends: &[usize]| {
            let [p, d] = [values, changes]
                .map(|all| all.select_rows(rows[ends[0]..ends[1]].iter().copied()));
            Self { samples: ends[1], pp: p.gram(), pd: p.adjoint_times(&d), dd: d.gram() }
        };
        let mut all: Vec<Self> = ends.par_windows(2).map(shell).collect();
        for k in 1..all.len() {
            let (inner, own) = (&all[k - 1], &all[k]);
            all[k] = Self {
                samples: own.samples,
                pp: &own.pp + &inner.pp,
                pd: &own.pd + &inner.pd,
                dd: &own.dd + &inner.dd,
            };
        }
        all
    }

    /// ‖Qv − λPv‖ / ‖Pv‖, from its [squares](Self::squares) for λ.
    fn residual(&self, squares: &Matrix, vector: &Matrix) -> f64 {
        (form(squares, vector) / form(&self.pp, vector)).sqrt()
    }

    /// (Q − λP)ᴴ(Q − λP).
    fn squares(&self, value: C64) -> Matrix {
        let (change, size) = (value - 1.0, self.pp.rows());
        let entry = |i: usize, j: usize| {
            let cross = change.conj() * self.pd.get(i, j) + change * self.pd.get(j, i).conj();
            self.dd.get(i, j) - cross + change.norm_sqr() * self.pp.get(i, j)
        };
        Matrix::from_complex_fn(size, size, entry).narrowed()
    }
}

/// A pair whose function is sought, with a guess of that at each sample.
struct Task {
    place: usize,
    guess: Matrix,
}

/// The samples about one equilibrium or cycle.
struct Surroundings<'a> {
    edmd: &'a Edmd,
    values: &'a Matrix,
    rows: Vec<usize>,
    neighbourhoods: Vec<Neighbourhood>,
}

impl Surroundings<'_> {
    /// The best function on a neighbourhood, and its residual over that of one that holds.
    fn fit(&self, near: &Neighbourhood, pair: &KnownPair, guess: &Matrix) -> (Matrix, f64) {
        let mut inside = vec![0.0; self.rows.len()];
        self.rows[..near.samples].iter().for_each(|&row| inside[row] = 1.0);
        let (local, allowed) = (guess.scale_rows(&inside), HOLDS * pair.value.ln().norm().min(1.0));
        let (overlaps, squares) = (self.values.adjoint_times(&local), near.squares(pair.value));
        let ridge = (allowed / FAR * local.norm() / guess.norm()).powi(2) * self.rows.len() as f64;
        let normal = Cholesky::new(&squares.shifted((-ridge).into()), 0.0);
        let iterate = |vector: &Matrix| Some(normal.solve(&(&near.pp * vector)).normalized());
        let iterates: Vec<Matrix> =
            std::iter::successors(Some(normal.solve(&overlaps).normalized()), iterate)
                .take(ITERATIONS)
                .collect();
        let residual = |vector: &Matrix| near.residual(&squares, vector);
        let is_like = |vector: &&Matrix| {
            overlaps.adjoint_times(vector).norm()
                > LIKE * local.norm() * form(&near.pp, vector).sqrt()
        };
        let of_edmd = self
            .edmd
            .eigenpairs()
            .ok()
            .and_then(|all| Some(all.vectors.col(nearest(&all.values, pair.value, |_| true)?)));
        let is_real = !squares.is_complex();
        let of_edmd =
            of_edmd.map(Matrix::narrowed).filter(|vector| !is_real || !vector.is_complex());
        let candidates = iterates.iter().chain(&of_edmd).chain([&pair.vector]).filter(is_like);
        match candidates.min_by(|a, b| residual(a).total_cmp(&residual(b))) {
            Some(best) => (best.clone(), residual(best) / allowed),
            None => (iterates[0].clone(), f64::MAX),
        }
    }

    /// A function's residual on the smallest neighbourhood, which has these `squares`, over the most that is allowed there.
    fn inner_doubt(&self, squares: &Matrix, pair: &KnownPair, vector: &Matrix) -> f64 {
        let residual = self.neighbourhoods[0].residual(squares, vector);
        residual / (HOLDS_WITHIN * pair.value.ln().norm().min(1.0))
    }

    /// The function on the largest neighbourhood where it holds, or else where it comes nearest to that, and the rows there.
    fn best(&self, pair: &KnownPair, guess: &Matrix) -> (Matrix, &[usize]) {
        let mut best = (f64::MAX, pair.vector.clone(), self.rows.len());
        let innermost = self.neighbourhoods[0].squares(pair.value);
        for near in self.neighbourhoods.iter().rev() {
            let (vector, doubt) = self.fit(near, pair, guess);
            // A function can be all at the edge, and hold there alone.
            let doubt = doubt.max(self.inner_doubt(&innermost, pair, &vector));
            if doubt <= best.0 {
                best = (doubt, vector, near.samples);
            }
            if doubt < 1.0 {
                break;
            }
        }
        (best.1, &self.rows[..best.2])
    }
}

/// Whether a pair's function may be replaced. Of a real fit's conjugates, only the first is sought.
fn is_open(pair: &KnownPair, is_real: bool) -> bool {
    let is_inexact = pair.evidence.status.is_trusted() && pair.evidence.status != Status::Exact;
    is_inexact && pair.order == 1 && pair.kind.is_none() && (!is_real || pair.value.im >= 0.0)
}

/// The pairs that are products of an equilibrium's multipliers, and not yet taken.
fn of_equilibrium(
    equilibrium: &Equilibrium,
    parts: &[Matrix],
    pairs: &[KnownPair],
    is_free: &mut [bool],
    order: usize,
) -> Vec<Task> {
    let values: Vec<C64> = pairs.iter().map(|pair| pair.value).collect();
    let task = |powers: Vec<usize>| {
        let factors =
            || powers.iter().map(|&power| power as u32).enumerate().filter(|entry| entry.1 > 0);
        let value: C64 =
            factors().map(|(j, power)| equilibrium.multipliers[j].powu(power)).product();
        let place = nearest(&values, value, |place| is_free[place])?;
        let uncertainty: f64 =
            factors().map(|(j, power)| f64::from(power) * equilibrium.uncertainties[j]).sum();
        let error = uncertainty + pairs[place].error.map_or(0.0, |error| error.total());
        let is_it = log_distance(value, values[place])
            <= CERTAIN.reach(error) + f64::EPSILON.sqrt() * value.ln().norm();
        is_free[place] &= !is_it;
        let product =
            |i: usize, _| factors().map(|(j, power)| parts[j].get(i, 0).powu(power)).product();
        let guess = is_it.then(|| Matrix::from_complex_fn(parts[0].rows(), 1, product))?;
        Some(Task { place, guess: if values[place].im == 0.0 { guess.re() } else { guess } })
    };
    lattice::exponents(parts.len(), order, MOST_POINTS).into_iter().filter_map(task).collect()
}

/// Adds a cycle's rate to the pairs, if it is trusted and new, and gives the place of the pair that has it.
fn adopt(
    estimate: &Estimate,
    lattice: usize,
    pairs: &mut Vec<KnownPair>,
    rank: usize,
) -> Option<usize> {
    let (value, reach) = (
        estimate.is_trusted().then(|| estimate.rate.exp())?,
        trusted_share(None) * estimate.rate.norm(),
    );
    let is_near = |pair: &KnownPair, value: C64| {
        pair.lattice.is_none() && log_distance(pair.value, value) < reach
    };
    if let Some(known) =
        pairs.iter().position(|pair| pair.evidence.status.is_trusted() && is_near(pair, value))
    {
        return is_open(&pairs[known], true).then_some(known);
    }
    let mut place = None;
    for value in std::iter::once(value).chain((value.im != 0.0).then(|| value.conj())) {
        let mut pair = estimate.known_pair(value, Matrix::zeros(rank, 1), 0.0);
        pair.lattice = Some(lattice);
        let poorer = pairs.iter().position(|other| {
            is_near(other, value) && (other.value.im == 0.0) == (value.im == 0.0)
        });
        place = place.or(poorer).or(Some(pairs.len()));
        match poorer {
            Some(poorer) => pairs[poorer] = pair,
            None => pairs.push(pair),
        }
    }
    place
}

/// The spectrum with the rates of any limit cycles, and with the best functions. Products of up to `order` multipliers
/// were trusted.
pub fn sharpened(
    edmd: &Edmd,
    spectrum: Spectrum,
    equilibria: &[Equilibrium],
    space: Option<&PhaseSpace>,
    order: usize,
    is_noisy: bool,
) -> Result<Spectrum> {
    let (states, measured) = edmd.factor().witness();
    let Some(frame) = Standardized::of(states).filter(|_| space.is_some() || !is_noisy) else {
        return Ok(spectrum);
    };
    let next = match space.filter(|_| is_noisy) {
        Some(space) => &space.advance(states)?,
        None => measured,
    };
    let (mut pairs, is_real) = (spectrum.to_pairs(edmd), spectrum.is_real());
    let mut is_free: Vec<bool> =
        pairs.iter().map(|pair| is_open(pair, is_real) && pair.lattice.is_some()).collect();
    let mut sites: Vec<(Site, Vec<Task>)> = Vec::new();
    for equilibrium in
        equilibria.iter().filter(|point| point.confirms() && !point.multipliers.is_empty())
    {
        let site = Site::new(equilibrium.row(), &frame, states);
        let Some(parts) = site.linear_parts(equilibrium, &frame, next) else { continue };
        sites.push((site, of_equilibrium(equilibrium, &parts, &pairs, &mut is_free, order)));
    }
    let cycles = space
        .iter()
        .flat_map(|space| &space.cycles.0)
        .filter(|_| !edmd.dictionary().is_linear() && is_real);
    for (lattice, cycle) in (equilibria.len()..).zip(cycles) {
        let site = Site::new(frame.undo(&cycle.points), &frame, states);
        let isostables = cycle
            .exponents
            .iter()
            .map(|(estimate, gradients)| (estimate, site.isostable(gradients)));
        let task = |(estimate, guess)| {
            Some(Task { place: adopt(estimate, lattice, &mut pairs, edmd.rank())?, guess })
        };
        let tasks = std::iter::once((&cycle.frequency, site.phase(cycle)))
            .chain(isostables)
            .filter_map(task)
            .collect();
        sites.push((site, tasks));
    }
    sites.retain(|(_, tasks)| !tasks.is_empty());
    if sites.is_empty() {
        return Ok(spectrum);
    }

    let at = |states: &Matrix| edmd.values_at(states, &Matrix::identity(edmd.rank()));
    let values = at(states)?;
    let (changes, mut is_new) = (&at(next)? - &values, vec![false; pairs.len()]);
    for (site, tasks) in sites {
        let rows = site.rows();
        let around = Surroundings {
            edmd,
            values: &values,
            neighbourhoods: Neighbourhood::nested(&values, &changes, &rows),
            rows,
        };
        let found: Vec<(Matrix, &[usize])> =
            tasks.par_iter().map(|task| around.best(&pairs[task.place], &task.guess)).collect();
        let vectors = Matrix::hstack(&found.iter().map(|entry| &entry.0).collect::<Vec<_>>());
        let (now, later, ends) = (
            &values * &vectors,
            edmd.values_at(measured, &vectors)?,
            site.outline.nearest(measured),
        );
        for (k, (Task { place, .. }, (vector, rows))) in
            tasks.into_iter().zip(found).enumerate().filter(|entry| entry.1.1.0.is_finite())
        {
            let [now, later] =
                [&now, &later].map(|all| all.col(k).select_rows(rows.iter().copied()));
            // Where it holds at all the samples, it holds at their second states too.
            let of_ends = ends.iter().filter(|_| rows.len() == states.rows()).map(|entry| entry.1);
            let reach = MARGIN * of_ends.fold(site.nearest[rows[rows.len() - 1]].1, f64::max);
            let radii =
                site.outline.radii().iter().map(|radius| (radius * reach).min(f64::MAX)).collect();
            let pair = &mut pairs[place];
            pair.residual = (&later - &now.rotate_cols(&[pair.value])).norm() / now.norm();
            (pair.vector, pair.region) =
                (vector, Some(Region::new(site.outline.centers().clone(), radii)));
            is_new[place] = true;
            let (own, values) =
                (pairs[place].clone(), Vec::from_iter(pairs.iter().map(|pair| pair.value)));
            let is_twin = |j: usize| {
                is_real
                    && own.value.im > 0.0
                    && values[j].im < 0.0
                    && !is_new[j]
                    && pairs[j].evidence.status.is_trusted()
            };
            if let Some(twin) = nearest(&values, own.value.conj(), is_twin) {
                let pair = &mut pairs[twin];
                (pair.vector, pair.residual, pair.region, is_new[twin]) =
                    (own.vector.conj(), own.residual, own.region, true);
            }
        }
    }
    pairs.retain(|pair| pair.vector.norm() > 0.0);
    Ok(Spectrum::of_pairs(edmd, &pairs))
}
