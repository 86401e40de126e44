//! Sustained lines whose frequencies are whole sums n·g of a few generators g.
//!
//! With one generator they are the harmonics of a period, and with two or three they are motion on a torus.
//! A line that is z standard errors σ from a sum speaks for the family by the log likelihood ratio
//!
//! ```text
//! −ln(√(2π)·σ·ρ) − (5/2)·ln(1 + z²/4)
//! ```
//!
//! where ρ is the density of the sums that are as simple, since an unrelated line may fall anywhere among those.
//! The last term is that of Student's law with four degrees, as the errors of faint lines are rough.
//! The generators are then the weighted least squares of the members' frequencies.

use crate::lines::Lines;
use crate::mode::Mode;
use crate::record::Record;
use koopman_core::Kind;
use koopman_core::internal::Membership;
use koopman_estimation::{CERTAIN, GRAM_RIDGE, SURE};
use koopman_linalg::{Cholesky, Matrix, dot};
use std::f64::consts::{PI, TAU};

/// Generators are sought among this many of the strongest lines.
const SEEDS: usize = 6;
/// A fundamental may be a seed, or the distance between two, over a whole number up to this.
const DIVISORS: usize = 8;
/// The highest order of a sum of one, two and three generators. Each allows 500 to 800 sums.
const ORDERS: [i32; 3] = [512, 24, 10];
/// A torus must explain this share of the lines. A few of many unrelated ones would always fit some sums.
const EXPLAINED: f64 = 0.8;
/// A line that does not belong may be taken for a member this often.
const MISTAKEN: f64 = 0.01;
/// Rounding leaves an angle this error, at the least.
const ROUNDING: f64 = 1e-13;

/// A line that may belong to a family.
#[derive(Clone, Copy)]
struct Line {
    /// That of its mode.
    place: usize,
    angle: f64,
    error: f64,
    energy: f64,
}

/// How frequencies show in a record.
#[derive(Clone, Copy)]
struct Sampling {
    /// Whether whole turns are lost, as at even times.
    folds: bool,
    resolution: f64,
}

impl Sampling {
    /// The signed distance from a sum to a line.
    fn miss(self, line: &Line, sum: f64) -> f64 {
        let miss = line.angle - sum;
        if self.folds { miss - TAU * (miss / TAU).round() } else { miss }
    }
}

/// The lists of `count` whole numbers whose sizes add up to `order`.
fn sums_of_order(count: usize, order: i32) -> Vec<Vec<i32>> {
    if count == 1 {
        return if order == 0 { vec![vec![0]] } else { vec![vec![order], vec![-order]] };
    }
    let with = |first: i32| {
        let rests = sums_of_order(count - 1, order - first.abs()).into_iter();
        rests.map(move |rest| [vec![first], rest].concat())
    };
    (-order..=order).flat_map(with).collect()
}

#[derive(Clone)]
struct Family {
    generators: Vec<f64>,
    covariance: Matrix,
    members: Vec<(Line, Vec<i32>)>,
    /// The sum of the members' log likelihood ratios.
    evidence: f64,
}

fn numbers(multiples: &[i32]) -> Vec<f64> {
    multiples.iter().map(|&multiple| f64::from(multiple)).collect()
}

fn order(multiples: &[i32]) -> i32 {
    multiples.iter().map(|multiple| multiple.abs()).sum()
}

impl Family {
    /// The family that some lines define, as these multiples of generators near the given ones.
    fn defined_by(
        generators: Vec<f64>,
        members: Vec<(Line, Vec<i32>)>,
        sampling: Sampling,
    ) -> Self {
        let mut family =
            Self { generators, covariance: Matrix::zeros(0, 0), members, evidence: 0.0 };
        family.refit(sampling);
        family
    }

    /// How far each generator moves with each member's frequency, a row for each member.
    fn influences(&self) -> Matrix {
        let weighted =
            |i: usize, k: usize| f64::from(self.members[i].1[k]) / self.members[i].0.error.powi(2);
        &Matrix::from_fn(self.members.len(), self.generators.len(), weighted) * &self.covariance
    }

    fn refit(&mut self, sampling: Sampling) {
        let (members, count) = (&self.members, self.generators.len());
        let design = Matrix::from_fn(members.len(), count, |i, k| {
            f64::from(members[i].1[k]) / members[i].0.error
        });
        self.covariance = Cholesky::new(&design.gram(), GRAM_RIDGE).solve(&Matrix::identity(count));
        let misses = Matrix::from_fn(1, members.len(), |_, i| {
            sampling.miss(&members[i].0, dot(&numbers(&members[i].1), &self.generators))
        });
        let step = &misses * &self.influences();
        (0..count).for_each(|k| self.generators[k] += step.get(0, k).re);
    }

    fn variance_of(&self, multiples: &[f64]) -> f64 {
        let row = |i: usize| {
            (0..multiples.len())
                .map(move |k| multiples[i] * multiples[k] * self.covariance.get(i, k).re)
        };
        (0..multiples.len()).flat_map(row).sum()
    }

    /// The first of the `open` lines that a sum explains, and its log likelihood ratio among sums of this density.
    fn explained(
        &self,
        multiples: &[i32],
        open: &[Line],
        density: f64,
        sampling: Sampling,
    ) -> Option<(usize, f64)> {
        let factors = numbers(multiples);
        let (sum, of_sum) = (dot(&factors, &self.generators), self.variance_of(&factors));
        let ratio = |(k, line): (usize, &Line)| {
            let miss =
                Some(sampling.miss(line, sum).abs()).filter(|&miss| miss < sampling.resolution)?;
            let error = (of_sum + line.error * line.error).sqrt();
            let ratio =
                -(TAU.sqrt() * error * density).ln() - 2.5 * ((miss / error).powi(2) / 4.0).ln_1p();
            (ratio > 0.0 && miss < CERTAIN.reach(error)).then_some((k, ratio))
        };
        let is_free = |_: &(usize, f64)| self.members.iter().all(|member| member.1 != multiples);
        open.iter().enumerate().find_map(ratio).filter(is_free)
    }

    /// Takes in the lines that its sums explain, the simplest first, so that each order sharpens the next.
    fn grown(mut self, lines: &[Line], sums: &[Vec<Vec<i32>>], sampling: Sampling) -> Self {
        let mut open: Vec<Line> = lines.to_vec();
        open.retain(|line| self.members.iter().all(|member| member.0.place != line.place));
        let fastest = self.generators.iter().fold(0.0, |most, angle| angle.abs().max(most));
        let (defining, mut ratios, mut tried) = (self.members.len(), Vec::new(), 0.0);
        for (next, sums) in (1..).zip(sums) {
            // Sizes fall with the order, so no member stands far beyond all the others.
            let highest = self.members.iter().map(|member| order(&member.1)).max().unwrap_or(1);
            if open.is_empty() || next > 2 * (highest + 1) {
                break;
            }
            tried += sums.len() as f64;
            let reach =
                (f64::from(next) * fastest).min(if sampling.folds { PI } else { f64::INFINITY });
            let known = ratios.len();
            for multiples in sums {
                if let Some((k, ratio)) =
                    self.explained(multiples, &open, tried / (2.0 * reach), sampling)
                {
                    self.members.push((open.remove(k), multiples.clone()));
                    ratios.push(ratio);
                }
            }
            if ratios.len() > known {
                self.refit(sampling);
            }
        }
        // A line that is tied by mistake gets a false precision. So each must be sure, at the odds that the number
        // of the others gives it beforehand. A torus has had many choices of generators to be lucky with.
        let choices = if defining > 1 { (SEEDS * SEEDS / 2) as f64 } else { 1.0 };
        let is_certain = |ratio: &f64| ratio.exp() * ratios.len() as f64 * MISTAKEN > choices;
        let mut is_sure = (0..defining).map(|_| true).chain(ratios.iter().map(is_certain));
        self.members.retain(|_| is_sure.next() == Some(true));
        self.refit(sampling);
        // Which of the lines are members had to be said too: that is ln C(lines, members).
        let choices =
            (0..self.members.len()).map(|k| ((lines.len() - k) as f64 / (k + 1) as f64).ln());
        self.evidence +=
            ratios.iter().filter(|it| is_certain(it)).sum::<f64>() - choices.sum::<f64>();
        self
    }

    /// Whether its members are a run of harmonics. Any few round frequencies are multiples of some small one, and
    /// that is no period of the system.
    fn is_series(&self) -> bool {
        let mut orders: Vec<i32> = self.members.iter().map(|member| order(&member.1)).collect();
        orders.sort_unstable();
        let steps =
            std::iter::once(orders[0]).chain(orders.windows(2).map(|pair| pair[1] - pair[0]));
        let close = steps.filter(|&step| step <= 2).count();
        let shares_factor =
            (2..=orders[0]).any(|factor| orders.iter().all(|order| order % factor == 0));
        2 * close > orders.len() && !shares_factor && orders.len() > 1 + usize::from(orders[0] > 1)
    }

    /// The sum of the members' orders, each by its energy. The best generators of a torus make it least.
    fn complexity(&self) -> f64 {
        self.members.iter().map(|(line, multiples)| line.energy * f64::from(order(multiples))).sum()
    }
}

/// The sums of some generators, by their order from 1.
fn sums(count: usize) -> Vec<Vec<Vec<i32>>> {
    (1..=ORDERS[count - 1]).map(|order| sums_of_order(count, order)).collect()
}

/// The likeliest series of harmonics among some lines, which come by falling energy.
fn series(lines: &[Line], sampling: Sampling) -> Option<Family> {
    let (seeds, sums) = (&lines[..lines.len().min(SEEDS)], sums(1));
    let mut starts: Vec<(Line, i32)> = Vec::new();
    for seed in seeds {
        starts.extend((1..=DIVISORS as i32).map(|multiple| (*seed, multiple)));
    }
    // A sharp pulse has its strongest harmonics far up, and its fundamental is the distance between them.
    let distances = lines[1..].iter().map(|line| (line.angle - lines[0].angle).abs());
    let nearest = distances.fold(f64::INFINITY, f64::min);
    starts.push((
        lines[0],
        (lines[0].angle.abs() / nearest).round().min(f64::from(ORDERS[0])) as i32,
    ));
    starts.retain(|(line, multiple)| {
        *multiple > 0 && line.angle.abs() > f64::from(*multiple) * sampling.resolution
    });
    let grown = |&(line, multiple): &(Line, i32)| {
        let fundamental = line.angle / f64::from(multiple);
        let mut family =
            Family::defined_by(vec![fundamental], vec![(line, vec![multiple])], sampling);
        family.evidence = -f64::from(multiple).ln();
        family.grown(lines, &sums, sampling)
    };
    let families = starts.iter().map(grown).filter(Family::is_series);
    families
        .max_by(|a, b| a.evidence.total_cmp(&b.evidence))
        .filter(|family| SURE.is_met_by(family.evidence))
}

/// The places of the lines that are the harmonics of one period, and its fundamental. Each line has a place; and an angle,
/// its error and an energy.
pub(crate) fn harmonics(
    lines: impl Iterator<Item = (usize, [f64; 3])>,
    record: &Record,
) -> (Vec<usize>, f64) {
    let line = |(place, [angle, error, energy]): (usize, [f64; 3])| Line {
        place,
        angle,
        error: error.max(ROUNDING),
        energy,
    };
    let mut lines: Vec<Line> = lines.map(line).collect();
    lines.sort_by(|a, b| b.energy.total_cmp(&a.energy));
    let sampling = Sampling { folds: record.is_even(), resolution: TAU / record.span() };
    let Some(family) = (lines.len() > 1).then(|| series(&lines, sampling)).flatten() else {
        return (Vec::new(), 0.0);
    };
    (family.members.iter().map(|member| member.0.place).collect(), family.generators[0].abs())
}

/// The likeliest torus of this many generators, each of which is one of the strongest lines.
fn torus(lines: &[Line], count: usize, sampling: Sampling) -> Option<Family> {
    let (seeds, sums) = (lines.len().min(SEEDS), sums(count));
    let grown = |chosen: u32| {
        let chosen: Vec<Line> =
            (0..seeds).filter(|k| chosen >> k & 1 == 1).map(|k| lines[k]).collect();
        let unit = |k: usize| (0..count).map(|other| i32::from(other == k)).collect();
        let members = chosen.iter().enumerate().map(|(k, line)| (*line, unit(k))).collect();
        let generators = chosen.iter().map(|line| line.angle).collect();
        Family::defined_by(generators, members, sampling).grown(lines, &sums, sampling)
    };
    let is_torus = |family: &Family| {
        let mixes = |member: &&(Line, Vec<i32>)| member.1.iter().filter(|&&it| it != 0).count() > 1;
        family.members.iter().filter(mixes).count() >= count
            && family.members.len() as f64 >= EXPLAINED * lines.len() as f64
            && SURE.is_met_by(family.evidence)
    };
    let choices = (0..1u32 << seeds).filter(|chosen| chosen.count_ones() as usize == count);
    let tori: Vec<Family> = choices.map(grown).filter(is_torus).collect();
    // Other generators of the same torus explain the same lines, by higher sums.
    let most = tori.iter().map(|family| family.members.len()).max()?;
    let whole =
        tori.into_iter().filter(|family| family.members.len() as f64 >= EXPLAINED * most as f64);
    whole.min_by(|a, b| a.complexity().total_cmp(&b.complexity()))
}

/// The families among some lines: series of harmonics, or else the one torus that explains them better.
fn find(lines: &[Line], sampling: Sampling) -> Vec<Family> {
    let (mut families, mut open) = (Vec::new(), lines.to_vec());
    while let Some(family) = (open.len() > 1).then(|| series(&open, sampling)).flatten() {
        open.retain(|line| family.members.iter().all(|member| member.0.place != line.place));
        families.push(family);
    }
    for count in 2..=ORDERS.len() {
        let parameters = |families: &[Family]| {
            let tied = families.iter().map(|family| family.members.len() - family.generators.len());
            lines.len() - tied.sum::<usize>()
        };
        let evidence: f64 = families.iter().map(|family| family.evidence).sum();
        let rival =
            (parameters(&families) > count).then(|| torus(lines, count, sampling)).flatten();
        if let Some(torus) = rival.filter(|torus| SURE.is_met_by(torus.evidence - evidence)) {
            families = vec![torus];
        }
    }
    families
}

/// Ties the frequency of each member of a family among some modes to its generators. The first modes are
/// those of the `fitted` lines, if the whole record is held.
pub(crate) fn tie(modes: &mut [Mode], record: &Record, fitted: Option<&Lines>) {
    let line = |(place, mode): (usize, &Mode)| {
        let is_open = mode.is_trusted() && mode.kind() == Kind::Sustained && !mode.is_given;
        let (angle, error) = (mode.rate().im, mode.error().angle.max(ROUNDING));
        (is_open && (mode.paired || !record.real)).then_some(Line {
            place,
            angle,
            error,
            energy: mode.energy,
        })
    };
    let mut lines: Vec<Line> = modes.iter().enumerate().filter_map(line).collect();
    lines.sort_by(|a, b| b.energy.total_cmp(&a.energy));
    let folds = record.is_even();
    let sampling = Sampling { folds, resolution: TAU / record.span() };
    for family in find(&lines, sampling) {
        // What a line's tests have added to its error may be a wander that all share, and does not average out.
        let (influences, count) = (family.influences(), family.generators.len());
        let sandwich = |k: usize| {
            let members = family.members.iter().map(|(line, it)| (line.place, f64::from(it[k])));
            fitted.map_or(1.0, |lines| lines.sandwich(&Vec::from_iter(members)))
        };
        let raised = (0..count).map(sandwich).fold(1.0, f64::max);
        let error_of = |factors: &[f64]| {
            let influence = &influences * &Matrix::from_real(factors.len(), 1, factors.to_vec());
            let (mut own, mut shared) = (0.0, 0.0);
            for (i, (line, _)) in family.members.iter().enumerate() {
                let (whole, share) = (
                    influence.get(i, 0).re.abs() * line.error,
                    modes[line.place].inflation.angle.powi(-2),
                );
                own += whole * whole * share;
                shared += whole * (1.0 - share).sqrt();
            }
            (raised * own.sqrt()).hypot(shared)
        };
        let generator = |k: usize| {
            [family.generators[k], error_of(&Vec::from_iter((0..count).map(|j| f64::from(j == k))))]
        };
        let generators: Vec<[f64; 2]> = (0..count).map(generator).collect();
        let errors: Vec<f64> =
            family.members.iter().map(|member| error_of(&numbers(&member.1))).collect();
        for ((line, multiples), error) in family.members.iter().zip(errors) {
            let membership =
                Membership { generators: generators.clone(), multiples: multiples.clone() };
            let mode = &mut modes[line.place];
            if !mode.is_exact() {
                mode.estimate.rate.im = membership.angle(folds);
                (mode.estimate.scatter.angle, mode.estimate.sensitivity.angle) = (error, 0.0);
            }
            mode.family = Some(membership);
        }
    }
}
