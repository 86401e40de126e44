//! Trajectories that fall onto a limit cycle, as the cycle's own lattice:
//!
//! ```text
//! x = Re Σ w[m, p]·ψᵖ·exp(i·m·θ),    ψ′ = κ·ψ,    θ′ = ω
//! ```
//!
//! A stiff cycle is far from a circle, and no series about its equilibrium reaches it. This series holds only near
//! the cycle, so each trajectory counts from where it comes within some distance. That distance is widened for as
//! long as the Floquet exponent κ gains by it.

use super::envelope::Envelopes;
use super::rates::Alternative;
use super::search::Found;
use super::start::Start;
use crate::lines::Channels;
use crate::record::{Record, Run};
use koopman_estimation::{LIKELY, PATIENCE, SURE, beyond_scatter};
use std::f64::consts::TAU;

/// The second halves of the trajectories are on one cycle if their sizes are within this share of each other.
const SETTLED: f64 = 0.1;
/// The first distance is this share of the cycle's RMS radius, and each next one is this many times the last.
const NEAREST: f64 = 0.25;
const WIDER: f64 = 1.6;

/// Whether every trajectory has the same size all through its second half.
fn has_settled(envelopes: &Envelopes) -> bool {
    let mut sizes = Vec::new();
    for curve in &envelopes.modes[0].curves {
        // Where it has sunk into the noise, it has no size.
        let places = curve.values.len() / 2..curve.values.len();
        let late: Vec<usize> = places.filter(|&k| curve.is_covered[k]).collect();
        let size = |&k: &usize| f64::from(curve.is_shown[k]) * curve.values[k].norm();
        let mean = |part: &[usize]| part.iter().map(size).sum::<f64>() / part.len() as f64;
        let (earlier, later) = late.split_at(late.len() / 2);
        sizes.extend([mean(earlier), mean(later)]);
    }
    let usual = koopman_linalg::median(&sizes);
    sizes.iter().all(|size| (size / usual - 1.0).abs() < SETTLED)
}

/// The same fit on the rows of `whole` from these on.
fn from_rows(found: &Found, whole: &Record, firsts: &[usize]) -> Option<Found> {
    let mut next = found.clone();
    for (k, (run, &first)) in whole.runs.iter().zip(firsts).enumerate() {
        let part = run.part(first..run.timing.rows())?;
        let time = |part: &Run| run.timing.time(part.first_row - run.first_row);
        let shift = time(&part) - time(&found.problem.record.runs[k]);
        next.fit.states[k] = found.fit.form.advanced(&found.fit.states[k], shift);
        next.problem.record.runs[k] = part;
    }
    next.fit = next.problem.projected(next.fit);
    Some(next)
}

/// The fit near the cycle, with a first guess of each ψ and of κ, from a fit on the cycle itself.
fn near(on_cycle: &Found, whole: &Record) -> Option<Found> {
    let mut everywhere = from_rows(on_cycle, whole, &vec![0; whole.runs.len()])?;
    everywhere.fit.form = on_cycle.fit.form.clone();
    let wave = everywhere.problem.wave(&everywhere.fit);
    let (radius, noise) = (wave.mean_square(), on_cycle.fit.powers.iter().sum::<f64>());
    let reach = (TAU / on_cycle.fit.form.rate(0, &on_cycle.fit.form.alone(0, 0.0)).im / 8.0).ceil()
        as usize;
    let (mut firsts, mut distances, mut moments) = (Vec::new(), Vec::new(), [0.0; 2]);
    for (run, wave) in whole.runs.iter().zip(&wave.runs) {
        let (rows, usable) = (run.timing.rows(), run.timing.usable());
        let rest = &run.matrix() - &wave.matrix();
        let level = rest.select_rows((rows / 2..rows).filter(|&row| usable[row])).col_means();
        let weights: Vec<f64> = usable.iter().map(|&ok| f64::from(ok)).collect();
        let rest = rest.minus_row(&level).scale_rows(&weights).transpose();
        let squares: Vec<f64> =
            rest.col_norms().iter().map(|size| (size * size - noise) / radius).collect();
        let gap = |row: usize| {
            squares[row..rows.min(row + 2 * reach)].iter().sum::<f64>() / (2 * reach) as f64
        };
        let first = (0..rows / 2)
            .rposition(|row| gap(row) > NEAREST * NEAREST)
            .map_or(0, |row| row + reach)
            .min(rows / 2);
        let faintest = SURE.reach(noise / radius / (reach as f64).sqrt()).max(NEAREST.powi(6));
        let end = (first..rows).find(|&row| gap(row) < faintest).unwrap_or(rows);
        for (age, square) in squares[first..end].iter().enumerate() {
            moments = [moments[0] + square, moments[1] + square * age as f64];
        }
        // ψ is positive outside the cycle. A departure along it is only a lag, where there are channels to tell.
        let places = wave.matrix().transpose();
        let outward = |row: usize| {
            let tangent =
                (&places.col((row + 1).min(rows - 1)) - &places.col(row.max(1) - 1)).normalized();
            let across =
                if rest.rows() > 1 { rest.col(row).project_out(&tangent) } else { rest.col(row) };
            places.col(row).adjoint_times(&across).get(0, 0).re
        };
        let side = (first..rows.min(first + 4 * reach))
            .step_by(reach.div_ceil(4))
            .map(outward)
            .sum::<f64>()
            .signum();
        distances.push(side * gap(first).max(NEAREST.powi(6)).sqrt());
        firsts.push(first);
    }
    let mut found = from_rows(on_cycle, whole, &firsts)?;
    found.fit.states.iter_mut().zip(distances).for_each(|(state, distance)| state[0] = distance);
    // The square of the distance has its centroid at 1/(2|κ|).
    found.fit.form.rates[0].coefficient =
        Some(-moments[0] / moments[1] / 2.0).filter(|rate| (-1.0..0.0).contains(rate))?;
    found.choose(PATIENCE);
    Some(found)
}

/// κ and its scatter.
fn exponent(found: &Found) -> [f64; 2] {
    let sources = found.uncertainty().sources;
    let row = sources.rows() - found.fit.form.rates.len();
    [found.fit.form.rates[0].coefficient, sources.select_rows([row]).norm()]
}

/// The fit from further out.
fn widened(found: &Found, whole: &Record) -> Option<Found> {
    let (exponent, states) = (found.fit.form.rates[0].coefficient, &found.fit.states);
    let distance = WIDER * states.iter().map(|state| state[0].abs()).fold(0.0, f64::max);
    let first = |((run, part), state): ((&Run, &Run), &Vec<f64>)| {
        let time = run.timing.time(part.first_row - run.first_row)
            + (distance / state[0].abs()).ln() / exponent;
        run.timing.rows_within(time.max(0.0), f64::INFINITY).start
    };
    let firsts: Vec<usize> =
        whole.runs.iter().zip(&found.problem.record.runs).zip(states).map(first).collect();
    let mut wider = from_rows(found, whole, &firsts)?;
    (wider.problem.record.count() > found.problem.record.count()).then_some(())?;
    wider.choose(PATIENCE);
    Some(wider)
}

/// Whether some trajectory starts with another amplitude than the cycle has. One that only lags may be a
/// frequency that wanders.
pub(super) fn is_approached(found: &Found) -> bool {
    let form = &found.fit.form;
    let size = |distance: f64| {
        let amplitudes = form.amplitudes(&form.fundamental(0), &form.alone(0, distance));
        amplitudes.iter().map(|amplitude| amplitude.norm_sqr()).sum::<f64>().sqrt()
    };
    found.fit.states.iter().any(|state| (size(state[0]) / size(0.0) - 1.0).abs() > SETTLED)
}

/// The form about the cycle that all the trajectories fall onto, if there is one.
pub(super) fn find(channels: &Channels, envelopes: &Envelopes) -> Option<Found> {
    let (start, whole) =
        (has_settled(envelopes).then(|| Start::new(envelopes, true, 0))??, &channels.record);
    let halves: Vec<usize> = whole.runs.iter().map(|run| run.timing.rows() / 2).collect();
    let mut on_cycle = from_rows(&Found::rough(channels, start), whole, &halves)?;
    on_cycle.choose(PATIENCE);
    let mut found = near(&on_cycle, whole)?;
    let mut best = exponent(&found);
    for _ in 0..PATIENCE {
        let Some(wider) = (best[0] < 0.0).then(|| widened(&found, whole)).flatten() else { break };
        let [rate, error] = exponent(&wider);
        let (shift, by_chance) = ((rate - best[0]).abs(), beyond_scatter(best[1], error));
        if !wider.is_obeyed()
            || error.hypot(beyond_scatter(shift, LIKELY.reach(by_chance))) >= best[1]
        {
            break;
        }
        let nearer = Alternative {
            terms: found.fit.form.rates,
            share: beyond_scatter(shift, by_chance) / shift,
        };
        (found, best) = (Found { rivals: vec![nearer], ..wider }, [rate, error]);
    }
    let mut found = found.settled()?;
    let [rate, error] = exponent(&found);
    // What the series leaves out biases κ, though no one term of it shows.
    let mut richer = found.clone();
    richer.fit = found.problem.descended(found.problem.with_candidate_terms(&found.fit));
    let [other, wider_error] = exponent(&richer);
    let share = beyond_scatter((other - rate).abs(), beyond_scatter(wider_error, error))
        / (other - rate).abs();
    found.rivals.push(Alternative { terms: richer.fit.form.rates, share });
    (rate < -SURE.reach(error)).then_some(found)
}
