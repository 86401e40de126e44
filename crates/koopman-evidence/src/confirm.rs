//! The eigenvalues that the multipliers of an equilibrium confirm.
//!
//! Near a fixed point, every product of its multipliers is a Koopman eigenvalue. The operator and
//! the fit of the map reach them by different routes, so one that both give is confirmed.

use crate::distance::{UNCERTAINTY, log_distance, nearest};
use crate::equilibrium::Equilibrium;
use crate::lattice;
use crate::local::local_function;
use koopman_core::internal::trusted_share;
use koopman_core::{
    C64, Edmd, Eigenpair, Evidence, KnownPair, RateError, Result, Spectrum, Status,
};

/// The error allowed to a `confirmed` eigenvalue, as a share of its own rate or, if that is
/// smaller, of its slowest generator's.
const CONFIRMED_SHARE: f64 = 1e-3;
const MOST_POINTS: usize = 20_000;
/// Two estimates within this many errors are of one eigenvalue.
const SAME: f64 = 5.0;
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
        used.map(|(_, own)| own.ln().norm()).fold(self.value.ln().norm().min(1.0), f64::min)
    }

    fn uncertainty(&self) -> f64 {
        self.powers
            .iter()
            .zip(&self.equilibrium.uncertainties)
            .map(|(&k, own)| k as f64 * own)
            .sum()
    }

    /// Conjugate multipliers err alike in growth, and oppositely in angle.
    fn error(&self) -> Option<RateError> {
        let (errors, multipliers) =
            (self.equilibrium.errors.as_ref()?, &self.equilibrium.multipliers);
        let mut sum = RateError::new(0.0, 0.0);
        for (j, own) in multipliers.iter().enumerate() {
            let twin = (0..multipliers.len()).find(|&k| k != j && multipliers[k] == own.conj());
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

    /// Judges the eigenvalue nearest to it, and tells whether that is this point.
    fn claim(&self, pair: &mut Eigenpair, terms: Terms) -> bool {
        let distance = log_distance(pair.value, self.value);
        let bound = distance + self.uncertainty();
        if pair.is_trusted() {
            let own = pair.error().map_or(0.0, RateError::total);
            let reach = (SAME * (own + self.uncertainty())).max(CONFIRMED_SHARE * self.spacing());
            let is_better =
                terms.open && self.error().is_some_and(|error| 2.0 * error.total() < own);
            if distance >= reach || !is_better {
                return distance < reach;
            }
        }
        let loosest = trusted_share(false) * self.spacing();
        let (status, extent) = match bound / self.spacing() {
            share if share < CONFIRMED_SHARE => (Status::Confirmed, ""),
            _ if terms.noisy && bound < loosest => (Status::Approximate, ", up to the noise"),
            _ => return pair.is_trusted(),
        };
        let mut error = self.error();
        if terms.open && error.is_some() {
            pair.value = if pair.value.im == 0.0 { self.value.re.into() } else { self.value };
        } else {
            let miss = (pair.value / self.value).ln();
            error = error.map(|error| error.and(RateError::new(miss.re, miss.im)));
        }
        let reason = format!(
            "the multipliers of the equilibrium at ({}), from a separate fit of the map, give it again{extent}",
            self.place()
        );
        let uncertainty = error.map_or(bound, RateError::total);
        let evidence = Evidence::new(status, reason).with("distance", distance);
        pair.judge(evidence.with(UNCERTAINTY, uncertainty), error);
        true
    }

    /// The generator as an eigenpair of its own, if it is known well enough to trust.
    fn adopted(&self, edmd: &Edmd) -> Result<Option<KnownPair>> {
        let status = match self.uncertainty() / self.spacing() {
            share if share < CONFIRMED_SHARE => Status::Confirmed,
            share if share < trusted_share(false) => Status::Approximate,
            _ => return Ok(None),
        };
        let Some(vector) = local_function(edmd, &self.equilibrium.state, self.value)? else {
            return Ok(None);
        };
        let reason = format!(
            "a multiplier of the equilibrium at ({}), on which fits of the map of different degrees agree",
            self.place()
        );
        let evidence = Evidence::new(status, reason).with(UNCERTAINTY, self.uncertainty());
        let residual = edmd.residuals(&[self.value], &vector)[0];
        let mut pair = KnownPair::new(self.value, vector, 1, residual, evidence);
        pair.error = self.error();
        Ok(Some(pair))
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
    for equilibrium in equilibria.iter().filter(|own| own.confirms()) {
        for powers in lattice::exponents(equilibrium.multipliers.len(), terms.order, MOST_POINTS) {
            let factors = powers.iter().zip(&equilibrium.multipliers);
            let value = factors.map(|(&k, own)| own.powu(k as u32)).product();
            let point = Point { equilibrium, powers, value };
            match nearest(&values, value, |i| !claimed[i]) {
                Some(i) if point.claim(&mut spectrum.eigenpairs_mut()[i], terms) => {
                    claimed[i] = true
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
pub fn complete(
    equilibria: &[Equilibrium],
    edmd: &Edmd,
    spectrum: &mut Spectrum,
    terms: Terms,
) -> Result<()> {
    let missing = claim_all(equilibria, spectrum, terms);
    if !terms.open || edmd.dictionary().degree().is_none() {
        return Ok(());
    }
    let adopted = missing.iter().filter_map(|point| point.adopted(edmd).transpose());
    let adopted: Vec<KnownPair> = adopted.collect::<Result<_>>()?;
    if adopted.is_empty() {
        return Ok(());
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
    Ok(())
}
