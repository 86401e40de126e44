//! The eigenvalues of a normal form, with their errors.
//!
//! The scatter of any figure comes from the fit's covariance by the delta method. Its sensitivity is its shift to
//! the other forms that the data allows. An equilibrium's eigenvalue is an extrapolation to no size, and both
//! grow with the distance to the sizes that were seen.

use super::search::{Found, Uncertainty};
use koopman_core::internal::{LatticePoint, NormalForm, RateTerm, Term};
use koopman_core::{C64, Kind, RateError};
use koopman_estimation::{CERTAIN, Estimate, LIKELY, Objection};
use std::collections::BTreeSet;
use std::f64::consts::PI;

/// A derivative is a difference over this share of a standard error.
const NUDGE: f64 = 1e-3;
/// A cycle counts up to this many times the sizes that were seen.
const FURTHER: f64 = 1.2;

/// Under linear damping the action A²·ω decays evenly, so the amplitude A decays at a rate that changes by at most
/// this many times the share that ω does.
const STIFFNESS: f64 = 1.5;

/// What one nonlinear mode does by itself.
#[derive(Clone, Debug)]
pub(super) struct Behaviour {
    pub mode: usize,
    /// The least size that was seen. The greatest is 1.
    pub least: f64,
    /// The size of the cycle that it tends to.
    pub cycle: Option<f64>,
    /// Why its equilibrium has no eigenvalue, if that is so.
    pub objection: Option<Objection>,
}

pub(super) struct Judge<'a> {
    pub found: &'a Found,
    /// The form with each source of scatter added in turn, and the other forms with the shares that they count by.
    nudged: Vec<NormalForm>,
    rivals: Vec<(NormalForm, f64)>,
    pub behaviours: Vec<Behaviour>,
}

fn cycle_near(form: &NormalForm, mode: usize, size: f64) -> Option<f64> {
    form.cycles(mode).into_iter().min_by(|a, b| (a - size).abs().total_cmp(&(b - size).abs()))
}

/// The rate of a term about the equilibrium, or about the cycle near some sizes.
fn lattice_rate(form: &NormalForm, term: &Term, cycle: Option<(usize, f64)>) -> Option<C64> {
    let cycle = match cycle {
        Some((mode, size)) => Some((mode, cycle_near(form, mode, size)?)),
        None => None,
    };
    let centre = cycle.map_or(vec![0.0; form.modes], |(mode, size)| form.alone(mode, size));
    let of_mode = |k: usize| {
        let rate = match cycle {
            Some((mode, size)) if mode == k => form.cycle_rate(k, size),
            _ => form.rate(k, &centre),
        };
        C64::new(f64::from(term.powers[k]) * rate.re, f64::from(term.harmonic[k]) * rate.im)
    };
    let involved = (0..form.modes).filter(|&k| term.involves(k));
    Some(involved.map(of_mode).sum::<C64>()).filter(|rate| rate.is_finite())
}

impl<'a> Judge<'a> {
    pub fn new(found: &'a Found, uncertainty: &Uncertainty) -> Self {
        let (form, sources) = (&found.fit.form, &uncertainty.sources);
        let with = |rates: Vec<RateTerm>| NormalForm { rates, ..form.clone() };
        let first = sources.rows() - form.rates.len();
        let nudged = |source: usize| {
            let moved = |(k, term): (usize, &RateTerm)| RateTerm {
                coefficient: term.coefficient + NUDGE * sources.get(first + k, source).re,
                ..term.clone()
            };
            with(form.rates.iter().enumerate().map(moved).collect())
        };
        let rivals = uncertainty.alternatives.iter().chain(&found.rivals);
        let mut judge = Self {
            found,
            // The sources are a triangle, so the earlier ones leave the rates alone.
            nudged: (first..sources.cols()).map(nudged).collect(),
            rivals: rivals.map(|rival| (with(rival.terms.clone()), rival.share)).collect(),
            behaviours: Vec::new(),
        };
        let behaviour = |mode: usize| judge.behaviour(mode, uncertainty.allows_friction[mode]);
        judge.behaviours = found.nonlinear().into_iter().map(behaviour).collect();
        judge
    }

    pub fn form(&self) -> &NormalForm {
        &self.found.fit.form
    }

    /// A figure of the form with its errors. Another form that lacks the figure says nothing of it.
    pub fn estimate(
        &self,
        figure: impl Fn(&NormalForm) -> Option<C64>,
        support: &str,
    ) -> Option<Estimate> {
        let value = figure(self.form())?;
        let shift = |form: &NormalForm| figure(form).map(|other| other - value);
        let of_source = |form: &NormalForm| {
            let shift = shift(form).unwrap_or(value * NUDGE) / NUDGE;
            RateError::new(shift.re, shift.im)
        };
        let scatter =
            self.nudged.iter().map(of_source).fold(RateError::new(0.0, 0.0), RateError::and);
        let mut estimate = Estimate::new(value, scatter, support);
        for (shift, share) in
            self.rivals.iter().filter_map(|(form, share)| Some((shift(form)?, share)))
        {
            let shift = RateError::new(shift.re, shift.im).scaled(*share);
            estimate.add_sensitivity(shift, "with the terms of its normal form");
        }
        Some(estimate)
    }

    /// A mode's rate at a size, with the others at rest.
    pub fn rate_at(&self, mode: usize, size: f64) -> Option<Estimate> {
        self.estimate(|form| Some(form.rate(mode, &form.alone(mode, size))), "")
    }

    fn behaviour(&self, mode: usize, allows_friction: bool) -> Behaviour {
        let (form, least) = (self.form(), self.found.walks[mode].least_size());
        let is_sure =
            |estimate: Estimate| estimate.rate.re.abs() > CERTAIN.reach(estimate.scatter.growth);
        let attracts = |&size: &f64| {
            let exponent =
                |form: &NormalForm| Some(form.cycle_rate(mode, cycle_near(form, mode, size)?));
            (least / FURTHER..FURTHER).contains(&size)
                && self.estimate(exponent, "").is_some_and(is_sure)
        };
        let cycle = if form.is_distance(mode) {
            Some(0.0)
        } else {
            form.cycles(mode).into_iter().rfind(attracts)
        };
        let changes = [0.1, 0.5, 0.9].map(|share| least + share * (1.0 - least));
        // Friction makes the decay quicken as the size falls. A stiffening spring does so too, by about the share
        // that its frequency changes.
        let quickening = |form: &NormalForm| {
            let [small, large] =
                [changes[0], changes[2]].map(|size| form.rate(mode, &form.alone(mode, size)));
            let of_stiffness = STIFFNESS * (large.im / small.im - 1.0).abs();
            Some(C64::from(small.re / large.re - 1.0 - of_stiffness))
        };
        let quickens =
            |estimate: Estimate| estimate.rate.re > LIKELY.reach(estimate.scatter.growth);
        let objection =
            match changes.into_iter().any(|size| self.rate_at(mode, size).is_some_and(is_sure)) {
                _ if form.has_friction(mode) => Some(Objection::DryFriction),
                false => Some(Objection::Conservative),
                true => (allows_friction && self.estimate(quickening, "").is_some_and(quickens))
                    .then_some(Objection::MayBeFriction),
            };
        Behaviour { mode, least, cycle, objection }
    }

    /// The lattice point of a term, about a mode's cycle if one is named.
    fn point(
        &self,
        mut term: Term,
        cycle: Option<(usize, f64)>,
        support: &str,
    ) -> Option<(LatticePoint, Estimate)> {
        let mut estimate = self.estimate(|form| lattice_rate(form, &term, cycle), support)?;
        if estimate.rate.im < 0.0 {
            term.harmonic.iter_mut().for_each(|multiple| *multiple = -*multiple);
            estimate.rate = estimate.rate.conj();
        }
        let is_steady = term.powers.iter().all(|&power| power == 0);
        estimate.kind = Some(if is_steady { Kind::Sustained } else { Kind::Transient });
        // A growth is a claim, and this one may be an extrapolation from a decay.
        if (0.0..CERTAIN.reach(estimate.error().growth)).contains(&estimate.rate.re)
            && !self.has_grown()
        {
            estimate.rate.re = 0.0;
        }
        // A phase that diffuses takes half its walk from the real part.
        let diffusion = |(walks, &m): (&super::walks::Walks, &i32)| {
            f64::from(m * m) * walks.for_step(1)[0] / 2.0
        };
        let diffusion = self.found.walks.iter().zip(&term.harmonic).map(diffusion).sum();
        estimate.add_sensitivity(RateError::new(diffusion, 0.0), "as its phase diffuses");
        let centre = cycle
            .map_or(vec![0.0; self.form().modes], |(mode, size)| self.form().alone(mode, size));
        Some((LatticePoint { rate: estimate.rate, centre, term, signal: Vec::new() }, estimate))
    }

    fn has_grown(&self) -> bool {
        let grows = |it: &Behaviour| {
            self.form().rate(it.mode, &self.form().alone(it.mode, it.least)).re > 0.0
        };
        self.behaviours.iter().any(|it| it.cycle.is_some() || grows(it))
    }

    /// The equilibrium's eigenvalue, a cycle's frequency and its Floquet exponent, for those that a mode has.
    pub fn principal(&self, behaviour: &Behaviour) -> [Option<(LatticePoint, Estimate)>; 3] {
        let (form, mode) = (self.form(), behaviour.mode);
        let term = |m: i32, p: i32| {
            let scaled =
                |factor: i32| form.fundamental(mode).iter().map(|unit| unit * factor).collect();
            Term { harmonic: scaled(m), powers: scaled(p) }
        };
        let at_rest = || {
            let support =
                "the equilibrium of a nonlinear oscillator, whose normal form fits the record";
            let (mut point, mut estimate) = match form.has_friction(mode) {
                false => self.point(term(1, 1), None, support)?,
                true => {
                    let estimate = self.rate_at(mode, 1.0)?;
                    let (rate, centre) = (estimate.rate, vec![f64::NAN; form.modes]);
                    (LatticePoint { rate, centre, term: term(1, 1), signal: Vec::new() }, estimate)
                }
            };
            if behaviour.objection == Some(Objection::MayBeFriction) {
                let [least, most] =
                    [behaviour.least, 1.0].map(|size| form.rate(mode, &form.alone(mode, size)));
                estimate
                    .add_sensitivity(RateError::new((most - least).re / 2.0, 0.0), "with its size");
            }
            // Where the record does not obey the form, nothing vouches for its growth below the sizes that were seen.
            if !self.found.is_obeyed() {
                let unseen =
                    estimate.rate.re - form.rate(mode, &form.alone(mode, behaviour.least)).re;
                estimate.add_sensitivity(
                    RateError::new(unseen, 0.0),
                    "between the least size that was seen and none",
                );
            }
            point.centre.fill(0.0);
            estimate.kind = Some(Kind::Transient);
            estimate.objections.extend(behaviour.objection);
            Some((point, estimate))
        };
        let of_cycle =
            |term: Term, support: &str| self.point(term, Some((mode, behaviour.cycle?)), support);
        [
            (!form.is_distance(mode)).then(at_rest).flatten(),
            of_cycle(term(1, 0), "the frequency of a limit cycle"),
            of_cycle(term(0, 1), "the Floquet exponent of a limit cycle"),
        ]
    }

    /// The lowest lattice point of a harmonic that is no mode's own, if it is to be trusted.
    fn of_harmonic(&self, harmonic: &[i32], term: &Term) -> Option<(LatticePoint, Estimate)> {
        let involved = || self.behaviours.iter().filter(|it| term.involves(it.mode));
        let cycle = involved().find_map(|it| Some((it.mode, it.cycle?)));
        let mut powers: Vec<i32> = harmonic.iter().map(|multiple| multiple.abs()).collect();
        if powers.iter().all(|&power| power == 0) {
            powers[involved().next()?.mode] = 2;
        }
        cycle.iter().for_each(|&(mode, _)| powers[mode] = 0);
        involved()
            .all(|it| it.objection.is_none() || cycle.is_some_and(|cycle| cycle.0 == it.mode))
            .then_some(())?;
        let term = Term { harmonic: harmonic.to_vec(), powers };
        let point = self.point(term, cycle, super::SUM);
        point.filter(|(point, estimate)| estimate.is_trusted() && point.rate.im < PI)
    }

    /// All its eigenvalues, each with the terms that it accounts for.
    pub fn lattice(&self) -> Vec<(LatticePoint, Estimate)> {
        let (form, mut all, mut own) = (self.form(), Vec::new(), Vec::new());
        for behaviour in &self.behaviours {
            let [at_rest, on_cycle, exponent] = self.principal(behaviour);
            own.push((behaviour.mode, all.len()));
            all.extend([on_cycle, at_rest, exponent].into_iter().flatten());
        }
        let harmonics: BTreeSet<&Vec<i32>> = form.terms.iter().map(|term| &term.harmonic).collect();
        for harmonic in harmonics {
            let places: Vec<usize> =
                (0..form.terms.len()).filter(|&k| form.terms[k].harmonic == *harmonic).collect();
            let term = &form.terms[places[0]];
            let is_involved = |&&(mode, _): &&(usize, usize)| term.involves(mode);
            let Some(&(mode, mut owner)) = own.iter().find(is_involved) else { continue };
            if let Some(point) = (*harmonic != form.fundamental(mode))
                .then(|| self.of_harmonic(harmonic, term))
                .flatten()
            {
                owner = all.len();
                all.push(point);
            }
            all.get_mut(owner).into_iter().for_each(|(point, _)| point.signal.extend(&places));
        }
        all
    }
}
