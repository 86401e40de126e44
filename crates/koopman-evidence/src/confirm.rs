//! The eigenvalues that the multipliers of an equilibrium confirm.
//!
//! Near a fixed point, every product of its multipliers is a Koopman eigenvalue. The operator and
//! the fit of the map reach them by different routes, so one that both give is confirmed.

use crate::equilibrium::Equilibrium;
use crate::lattice;
use crate::local::Site;
use crate::polynomial_map::Standardized;
use koopman_core::{C64, Edmd, Eigenpair, KnownPair, Matrix, RateError, Spectrum};
use koopman_estimation::{
    CERTAIN, Estimate, Objection, isotropic_error, log_distance, nearest, trusted_share,
};

/// Two routes confirm each other if they agree to this share of the spacing of the lattice.
const CONFIRMED_SHARE: f64 = 1e-3;
pub(crate) const MOST_POINTS: usize = 20_000;
/// An unverified eigenfunction this like an equilibrium's is a poorer estimate of it.
const LIKE: f64 = 0.95;

/// How the multipliers may bear on a spectrum.
#[derive(Clone, Copy)]
pub struct Terms {
    /// Products of up to this many are tried.
    pub order: usize,
    /// Whether the data is noisy, so that a looser agreement earns `approximate`.
    pub noisy: bool,
    /// Whether the method is left open, so that the multipliers may stand in for its values.
    pub open: bool,
}

/// A product of the multipliers of an equilibrium.
struct Point<'a> {
    equilibrium: &'a Equilibrium,
    /// The place of the first equilibrium that has the same multipliers.
    lattice: usize,
    powers: Vec<usize>,
    value: C64,
}

impl Point<'_> {
    fn is_generator(&self) -> bool {
        self.powers.iter().sum::<usize>() == 1
    }

    /// Its rate, or its slowest generator's: the scale on which the lattice's points lie apart.
    fn spacing(&self) -> f64 {
        let used = self.powers.iter().zip(&self.equilibrium.multipliers).filter(|(k, _)| **k > 0);
        used.map(|(_, multiplier)| multiplier.ln().norm())
            .fold(self.value.ln().norm().min(1.0), f64::min)
    }

    fn uncertainty(&self) -> f64 {
        self.powers
            .iter()
            .zip(&self.equilibrium.uncertainties)
            .map(|(&k, error)| k as f64 * error)
            .sum()
    }

    /// Conjugate multipliers err alike in growth, and oppositely in angle.
    fn error(&self) -> Option<RateError> {
        let (errors, multipliers) =
            (self.equilibrium.errors.as_ref()?, &self.equilibrium.multipliers);
        let mut sum = RateError::new(0.0, 0.0);
        for (j, multiplier) in multipliers.iter().enumerate() {
            let twin =
                (0..multipliers.len()).find(|&k| k != j && multipliers[k] == multiplier.conj());
            if twin.is_none_or(|twin| twin > j) {
                let (power, other) =
                    (self.powers[j] as f64, twin.map_or(0, |k| self.powers[k]) as f64);
                let (growth, angle) = (errors[j].growth, errors[j].angle);
                sum = sum.and(RateError::new((power + other) * growth, (power - other) * angle));
            }
        }
        Some(sum)
    }

    fn place(&self) -> String {
        let written =
            |z: &C64| if z.im == 0.0 { format!("{:.4}", z.re) } else { format!("{z:.4}") };
        let coordinates: Vec<String> = self.equilibrium.state.iter().map(written).collect();
        coordinates.join(", ").replace("-0.0000", "0.0000")
    }

    /// The estimate of a value that is within `bound` of this point.
    fn estimate(&self, error: RateError, bound: f64, support: String) -> Estimate {
        let mut estimate = Estimate::new(self.value.ln(), error, support);
        estimate.is_confirmed = bound < CONFIRMED_SHARE * self.spacing();
        if bound.is_nan() || bound >= trusted_share(None) * self.spacing() {
            estimate.object(Objection::Unresolved);
        }
        estimate
    }

    /// Judges the eigenvalue nearest to it, and tells whether that is this point.
    fn claim(&self, pair: &mut Eigenpair, terms: Terms) -> bool {
        let distance = log_distance(pair.value, self.value);
        let bound = distance + self.uncertainty();
        if pair.is_trusted() {
            let known = pair.error().map_or(0.0, RateError::total);
            let reach =
                (CERTAIN.reach(known + self.uncertainty())).max(CONFIRMED_SHARE * self.spacing());
            let is_better =
                terms.open && self.error().is_some_and(|error| 2.0 * error.total() < known);
            if distance >= reach || !is_better {
                return distance < reach;
            }
        }
        let miss = (pair.value / self.value).ln();
        let (error, replaces_value) = match self.error() {
            Some(error) if terms.open => (error, true),
            Some(error) => (error.and(RateError::new(miss.re, miss.im)), false),
            None => (isotropic_error(pair.value, bound), false),
        };
        let support = format!(
            "the multipliers of the equilibrium at ({}), from a separate fit of the map, give it again",
            self.place()
        );
        let estimate = self.estimate(error, bound, support).with("distance", distance);
        // Without noise to explain a loose agreement, it is one that chance gives on a dense lattice.
        if !estimate.is_trusted() || !(estimate.is_confirmed || terms.noisy) {
            return pair.is_trusted();
        }
        if replaces_value {
            pair.value = if pair.value.im == 0.0 { self.value.re.into() } else { self.value };
        }
        estimate.judge(pair);
        true
    }

    /// The generator as an eigenpair of its own, if it is known well enough to trust.
    fn adopted(&self, edmd: &Edmd) -> Option<KnownPair> {
        let support = format!(
            "a multiplier of the equilibrium at ({}), on which fits of the map of different degrees agree",
            self.place()
        );
        let error = self.error().unwrap_or(isotropic_error(self.value, self.uncertainty()));
        let estimate = self.estimate(error, self.uncertainty(), support);
        if !estimate.is_trusted() {
            return None;
        }
        // Its linear part stands for its function, until the best is sought.
        let (states, next) = edmd.factor().witness();
        let linear = Standardized::of(states).and_then(|frame| {
            let site = Site::new(self.equilibrium.row(), &frame, states);
            let mut parts = site.linear_parts(self.equilibrium, &frame, next)?;
            let part = parts.swap_remove(self.powers.iter().position(|&power| power == 1)?);
            let values = edmd
                .values_at(
                    states,
                    &Matrix::identity(edmd.rank())
                        .select_cols(0..edmd.rank().min(states.cols() + 1)),
                )
                .ok()?;
            let weights = values.least_norm_solution(&part);
            Some(
                Matrix::vstack(&[&weights, &Matrix::zeros(edmd.rank() - weights.rows(), 1)])
                    .normalized(),
            )
        });
        linear.map(|vector| {
            let residual = edmd.residuals(&[self.value], &vector)[0];
            let mut pair = estimate.known_pair(self.value, vector, residual);
            pair.lattice = Some(self.lattice);
            pair
        })
    }
}

/// Trusts the eigenvalues that the equilibria give again, and returns the generators that none is.
fn claim_all<'a>(
    equilibria: &'a [Equilibrium],
    spectrum: &mut Spectrum,
    terms: Terms,
) -> Vec<Point<'a>> {
    let values = spectrum.values();
    // Each eigenvalue is accounted for by one point, and each point accounts for the nearest.
    let mut claimed = vec![false; values.len()];
    let mut missing = Vec::new();
    for equilibrium in equilibria.iter().filter(|equilibrium| equilibrium.confirms()) {
        let lattice =
            equilibria.iter().position(|other| other.has_multipliers_of(equilibrium)).unwrap_or(0);
        for powers in lattice::exponents(equilibrium.multipliers.len(), terms.order, MOST_POINTS) {
            let factors = powers.iter().zip(&equilibrium.multipliers);
            let value = factors.map(|(&k, multiplier)| multiplier.powu(k as u32)).product();
            let point = Point { equilibrium, lattice, powers, value };
            match nearest(&values, value, |i| !claimed[i]) {
                Some(i) if point.claim(&mut spectrum.eigenpairs_mut()[i], terms) => {
                    (claimed[i], spectrum.eigenpairs_mut()[i].lattice) = (true, Some(lattice))
                }
                _ if point.is_generator() => missing.push(point),
                _ => {}
            }
        }
    }
    missing
}

/// Trusts the eigenvalues that the equilibria give again.
pub(crate) fn confirm(equilibria: &[Equilibrium], spectrum: &mut Spectrum, terms: Terms) {
    claim_all(equilibria, spectrum, terms);
}

/// The same. With an open method and polynomials, the spectrum also gains the generators that it
/// lacks: an operator is centred on one equilibrium, and shows no other.
pub fn complete(equilibria: &[Equilibrium], edmd: &Edmd, spectrum: &mut Spectrum, terms: Terms) {
    let missing = claim_all(equilibria, spectrum, terms);
    if !terms.open || edmd.dictionary().degree().is_none() {
        return;
    }
    let adopted: Vec<KnownPair> = missing.iter().filter_map(|point| point.adopted(edmd)).collect();
    if adopted.is_empty() {
        return;
    }
    let mut pairs = spectrum.to_pairs(edmd);
    for new in adopted {
        let likeness = |old: &KnownPair| (&old.vector.adjoint() * &new.vector).norm();
        let unverified = (0..pairs.len()).filter(|&j| !pairs[j].evidence.status.is_trusted());
        let likest =
            unverified.max_by(|&a, &b| likeness(&pairs[a]).total_cmp(&likeness(&pairs[b])));
        let is_same = |&j: &usize| {
            likeness(&pairs[j]) > LIKE && (pairs[j].value.im == 0.0) == (new.value.im == 0.0)
        };
        match likest.filter(is_same) {
            Some(j) => pairs[j] = new,
            None => pairs.push(new),
        }
    }
    *spectrum = Spectrum::of_pairs(edmd, &pairs);
}
