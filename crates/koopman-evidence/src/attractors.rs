//! The equilibria and limit cycles that attract the fitted map's orbits, and their basins.
//!
//! A state is in a basin if the fits of both degrees take it there.

use crate::cycle::{Cycle, Doubts, Loop};
use crate::equilibrium::{Equilibrium, is_sampled};
use crate::fitted_map::{FittedMap, Polynomial};
use crate::map_fit::MapFit;
use crate::polynomial_map::Bounds;
use koopman_core::{Matrix, Region, Result};
use koopman_estimation::{DIFFERENCE, Newton, PATIENCE, STRETCHES};
use koopman_linalg::{Block, median};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// Attractors are sought from this many samples, each followed for about this many turns.
const STARTS: usize = 16;
const TURNS: f64 = 8.0;
/// For its basin, a state is followed for that long and then for this many time constants, within this many steps.
const TIME_CONSTANTS: f64 = 12.0;
const MOST_STEPS: usize = 100_000;
/// An orbit is looked at after each so many steps. In radii of the samples, it has arrived within the first
/// distance of an attractor, and is lost beyond the second.
const STRIDE: usize = 16;
const ARRIVED: f64 = 0.02;
const LOST: f64 = 4.0;
/// An eigenfunction is at its best within this share of its region's radius.
const WELL_WITHIN: f64 = 0.6;
/// A cycle is sought among at most this many variables.
const MOST_VARIABLES: usize = 6;

/// An equilibrium, or a cycle's states in order, in the frame of the samples.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Attractor {
    arrival: Region,
    /// The rate at which it attracts.
    rate: f64,
}

impl Attractor {
    fn new(points: Matrix, rate: f64) -> Self {
        let gaps =
            &points.select_rows(1..points.rows()) - &points.select_rows(0..points.rows() - 1);
        let radius = gaps.transpose().col_norms().into_iter().fold(ARRIVED, f64::max);
        Self { arrival: Region::new(points.clone(), vec![radius; points.cols()]), rate }
    }

    /// The fixed point of a map near a state, if it attracts.
    fn at_rest(map: &Polynomial, state: &Matrix) -> Option<Self> {
        let newton = Newton { differences: &vec![DIFFERENCE; state.cols()], lengths: [1e-9, 0.5] };
        let root = newton.solve(state, |states| Ok(&map.advance(states)? - states)).ok()?;
        let multipliers = root.gradients.shifted((-1.0).into()).eigen().ok()?.values;
        let rate = -multipliers.iter().map(|value| value.norm()).fold(0.0, f64::max).ln();
        (root.has_converged && rate > 0.0).then(|| Self::new(root.point, rate.min(1.0)))
    }
}

/// Whether samples lie beside each arc of a cycle. Those on it say nothing of how it attracts.
fn is_flanked(cycle: &Matrix, states: &Matrix) -> bool {
    let (count, mut is_flanked) = (cycle.rows(), [false; STRETCHES]);
    let along = Region::new(cycle.clone(), vec![1.0; cycle.cols()]);
    (0..states.rows()).any(|row| {
        let state = states.select_rows([row]);
        let place = along.nearest(&state)[0].0;
        let [before, here, after] =
            [count - 1, 0, 1].map(|step| cycle.select_rows([(place + step) % count]).transpose());
        let across = (&state.transpose() - &here).project_out(&(&after - &before).normalized());
        is_flanked[place * STRETCHES / count] |= across.norm() > ARRIVED / 2.0;
        !is_flanked.contains(&false)
    })
}

/// The fitted map of a deterministic system, with its attractors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PhaseSpace {
    pub(crate) map: FittedMap,
    bounds: Bounds,
    attractors: Vec<Attractor>,
    /// The steps to some turns.
    patience: usize,
    #[serde(skip)]
    pub(crate) cycles: Cycles,
}

/// What is known of the cycles beyond their states. It is needed only while the spectrum is made.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cycles(pub Vec<Cycle>);

impl PartialEq for Cycles {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl PhaseSpace {
    /// The attractor that each state reaches within some steps, and where those that are still on their way end.
    fn follow(
        &self,
        map: &Polynomial,
        starts: &Matrix,
        steps: usize,
    ) -> Result<(Vec<Option<usize>>, Matrix)> {
        let (mut states, mut reached) = (starts.clone(), vec![None; starts.rows()]);
        let mut places: Vec<usize> = (0..starts.rows()).collect();
        for _ in 0..steps.div_ceil(STRIDE) {
            for (number, attractor) in self.attractors.iter().enumerate() {
                let arrivals =
                    places.iter().zip(attractor.arrival.contains(&states)).filter(|entry| entry.1);
                arrivals.for_each(|(&place, _)| reached[place] = Some(number));
            }
            let sizes = states.transpose().col_norms();
            let going: Vec<usize> = (0..places.len())
                .filter(|&k| reached[places[k]].is_none() && sizes[k] < LOST)
                .collect();
            (places, states) =
                (going.iter().map(|&k| places[k]).collect(), states.select_rows(going));
            if places.is_empty() {
                break;
            }
            states =
                map.orbits(states).take(STRIDE).try_fold(Matrix::zeros(0, 0), |_, later| later)?;
        }
        Ok((reached, states))
    }

    /// The cycle near a state, if samples lie all along it.
    fn cycle_near(
        &self,
        state: &Matrix,
        [states, next]: [&Matrix; 2],
        plain: &Polynomial,
        is_noisy: bool,
    ) -> Option<Cycle> {
        let FittedMap { best, rival, share, .. } = &self.map;
        let steps =
            std::iter::once(state.clone()).chain(best.orbits(state.clone()).map_while(Result::ok));
        let orbit: Vec<Matrix> = steps.take(self.patience / 2).collect();
        let found = Loop::find(
            best,
            &Some(Matrix::vstack(&Vec::from_iter(&orbit))).filter(Matrix::is_finite)?,
        )?;
        let mut places = (0..found.points().rows()).step_by(PATIENCE);
        places.all(|m| is_sampled(&found.points().select_rows([m]), states)).then_some(())?;
        let jackknifed = if is_noisy { best.jackknifed(states, next).ok()? } else { Vec::new() };
        found
            .judged(
                best,
                &Doubts { rivals: vec![(rival, *share), (plain, 0.5)], jackknifed: &jackknifed },
            )
            .filter(|cycle| is_flanked(&cycle.points, states))
    }

    /// That of some pairs, if their map was fitted. `is_measured` says that any noise is in the measurement.
    pub fn explore(
        fit: &MapFit,
        equilibria: &[Equilibrium],
        (states, next): (&Matrix, &Matrix),
        is_measured: bool,
    ) -> Result<Option<Self>> {
        let Some(mut map) = fit.fitted.clone() else { return Ok(None) };
        let (bounds, plain) = (Bounds::of(&Matrix::vstack(&[states, next])), map.best.clone());
        let (states, next) = (map.frame.apply(states), map.frame.apply(next));
        if fit.noise().is_some() && is_measured {
            (map.best, map.rival) =
                (map.best.unbiased(&states, &next)?, map.rival.unbiased(&states, &next)?);
        }
        let typical = |rows: &Matrix| median(&rows.transpose().col_norms());
        let turn = (typical(&(&map.best.advance(&states)? - &states)) / typical(&states)).min(0.25);
        let patience = ((TURNS * TAU / turn) as usize).min(MOST_STEPS / PATIENCE);
        let at_rest =
            |point: &Equilibrium| Attractor::at_rest(&map.best, &map.frame.apply(&point.row()));
        let attractors =
            equilibria.iter().filter(|point| point.confirms()).filter_map(at_rest).collect();
        let mut space = Self { map, bounds, attractors, patience, cycles: Cycles::default() };
        if !space.map.best.is_linear() {
            space.seek([&states, &next], &plain, fit.noise().is_some())?;
        }
        let place = |attractor: &Attractor| attractor.arrival.centers().col_means().get(0, 0).re;
        space.attractors.sort_by(|a, b| place(a).total_cmp(&place(b)));
        Ok(Some(space))
    }

    /// Adds the attractors that the orbits of some samples reach.
    fn seek(&mut self, samples: [&Matrix; 2], plain: &Polynomial, is_noisy: bool) -> Result<()> {
        let (states, mut failures) = (samples[0], 0);
        let mut ends = states.select_rows((0..STARTS).map(|k| k * states.rows() / STARTS));
        ends = self.follow(&self.map.best, &ends, self.patience / 2)?.1;
        while ends.rows() > 0 && failures < 2 {
            let end = ends.select_rows([0]);
            let is_seen = |point: &Attractor| {
                let root = point.arrival.centers();
                let is_rest = point.rate * self.patience as f64 > 1.0
                    && Attractor::at_rest(&self.map.rival, root).is_some();
                is_rest && is_sampled(root, states) && (root - &end).norm() < LOST * ARRIVED
            };
            let may_circle = (2..=MOST_VARIABLES).contains(&states.cols());
            let is_new = |points: &Matrix| {
                self.attractors.iter().all(|known| !known.arrival.contains(points)[0])
            };
            if let Some(point) = Attractor::at_rest(&self.map.best, &end).filter(is_seen) {
                self.attractors.extend(is_new(point.arrival.centers()).then_some(point));
            } else if let Some(cycle) =
                may_circle.then(|| self.cycle_near(&end, samples, plain, is_noisy)).flatten()
            {
                if is_new(&cycle.points) {
                    self.attractors
                        .push(Attractor::new(cycle.points.clone(), cycle.contraction.min(1.0)));
                    self.cycles.0.push(cycle);
                }
            } else {
                failures += 1;
            }
            ends = self
                .follow(&self.map.best, &ends.select_rows(1..ends.rows()), self.patience / 4)?
                .1;
        }
        Ok(())
    }

    /// The states of each attractor: one for an equilibrium, and those along a cycle in order.
    pub fn attractors(&self) -> Vec<Matrix> {
        self.attractors
            .iter()
            .map(|attractor| self.map.frame.undo(attractor.arrival.centers()))
            .collect()
    }

    fn most_steps(&self) -> usize {
        let slowest = self.attractors.iter().map(|attractor| attractor.rate).fold(1.0, f64::min);
        (self.patience as f64 + TIME_CONSTANTS / slowest).min(MOST_STEPS as f64) as usize
    }

    /// The attractor that each state tends to. One beyond the samples has none.
    pub fn basins(&self, states: &Matrix) -> Result<Vec<Option<usize>>> {
        let of_block = |first: usize| {
            let block = states.select_rows(first..states.rows().min(first + Block::ROWS));
            let starts = self.bounds.masked(&block, &self.map.frame.apply(&block));
            let [best, rival] = [&self.map.best, &self.map.rival]
                .map(|map| self.follow(map, &starts, self.most_steps()));
            Ok(best?
                .0
                .into_iter()
                .zip(rival?.0)
                .map(|(best, rival)| best.filter(|_| best == rival))
                .collect())
        };
        let blocks: Vec<Result<Vec<Option<usize>>>> =
            (0..states.rows()).into_par_iter().step_by(Block::ROWS).map(of_block).collect();
        Ok(blocks.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }

    /// Each state once the fitted map has taken it well into a region about a cycle, and the steps that this takes. Both
    /// are NaN for a state that does not get there.
    pub fn drawn_in(&self, region: &Region, states: &Matrix) -> Result<(Matrix, Vec<f64>)> {
        let (mut ends, mut steps) = (states.scaled(f64::NAN), vec![f64::NAN; states.rows()]);
        let is_known = self.bounds.contain(states).into_iter().zip(region.contains(states));
        let mut places: Vec<usize> =
            is_known.enumerate().filter(|(_, (a, b))| *a || *b).map(|entry| entry.0).collect();
        let (mut states, stride) = (
            states.select_rows(places.iter().copied()),
            self.patience.div_ceil(STRIDE * TURNS as usize),
        );
        for step in (0..self.most_steps()).step_by(stride) {
            let (mut going, is_followed) = (Vec::new(), self.reaches(&states));
            for (k, (_, distance)) in region.nearest(&states).into_iter().enumerate() {
                if distance < WELL_WITHIN {
                    (0..states.cols()).for_each(|j| ends.set(places[k], j, states.get(k, j)));
                    steps[places[k]] = step as f64;
                } else if is_followed[k] {
                    going.push(k);
                }
            }
            places = going.iter().map(|&k| places[k]).collect();
            if places.is_empty() {
                break;
            }
            states = (0..stride)
                .try_fold(states.select_rows(going), |states, _| self.advance(&states))?;
        }
        Ok((ends, steps))
    }

    /// Whether each state is where its orbits are still followed.
    pub fn reaches(&self, states: &Matrix) -> Vec<bool> {
        self.map
            .frame
            .apply(states)
            .transpose()
            .col_norms()
            .iter()
            .map(|&size| size < LOST)
            .collect()
    }

    /// The state after each row, by the fitted map.
    pub fn advance(&self, states: &Matrix) -> Result<Matrix> {
        Ok(self.map.frame.undo(&self.map.best.advance(&self.map.frame.apply(states))?))
    }

    /// How far the samples reach from their mean, in each variable.
    pub fn radii(&self) -> &[f64] {
        &self.map.frame.radius
    }
}
