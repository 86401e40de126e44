//! Lattice structure: the few generators whose sums explain the trusted eigenvalues.
//!
//! Products of eigenfunctions are eigenfunctions, so rates add. The eigenfunctions that follow
//! the state most closely are tried as generators first, and one that the others explain is dropped.

use crate::distance::UNCERTAINTY;
use crate::lattice;
use koopman_core::{C64, Eigenpair, Spectrum};

const LETTERS: [&str; 8] = ["α", "β", "γ", "δ", "ε", "ζ", "η", "θ"];
const MOST_ORDER: usize = 20;
/// With more points than this, sums would match by chance.
const MOST_POINTS: usize = 1000;
/// A sum matches within the uncertainties, but never beyond this share of the slowest rate in it.
const WIDEST_SHARE: f64 = 0.02;
/// Lines with this share of the greatest energy are as likely to be generators.
const LIKE_STRENGTH: f64 = 0.5;
/// Sustained lines have sums everywhere, so beyond this order only harmonics count.
const SUSTAINED_ORDER: usize = 4;

/// An eigenvalue that is no sum of others.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Generator {
    /// Its name in labels, such as "α₊".
    pub name: String,
    /// The eigenvalue.
    pub value: C64,
}

#[derive(Clone, Copy, PartialEq)]
struct Rate {
    value: C64,
    log: C64,
    uncertainty: f64,
    energy: f64,
}

impl Rate {
    fn of(pair: &Eigenpair) -> Self {
        let uncertainty = pair.evidence.figures.get(UNCERTAINTY).map_or(0.0, |&u| u).max(1e-9);
        let mut log = pair.value.ln();
        // Noise damps a sustained oscillation by about half its squared residual.
        if log.re.abs() < uncertainty
            || (log.re.abs() < pair.residual.powi(2)
                && pair.evidence.figures.contains_key("sharpness"))
        {
            log.re = 0.0;
        }
        Self { value: pair.value, log, uncertainty, energy: pair.energy }
    }
}

/// Some generators, with the exponents of the sums that are tried.
struct Sums {
    generators: Vec<Rate>,
    exponents: Vec<Vec<usize>>,
}

impl Sums {
    fn of(families: &[Vec<Rate>]) -> Self {
        let generators = families.concat();
        Self {
            exponents: lattice::exponents(generators.len(), MOST_ORDER, MOST_POINTS),
            generators,
        }
    }

    /// The lowest exponents that give a rate.
    fn find(&self, rate: &Rate) -> Option<&Vec<usize>> {
        self.exponents.iter().find(|powers| {
            let used = || powers.iter().zip(&self.generators).filter(|(k, _)| **k > 0);
            let miss =
                (rate.log - used().map(|(&k, g)| g.log * k as f64).sum::<C64>()).norm_sqr().sqrt();
            miss <= 2.0
                * (rate.uncertainty + used().map(|(&k, g)| k as f64 * g.uncertainty).sum::<f64>())
                && used().all(|(_, g)| miss <= WIDEST_SHARE * g.log.norm())
                && (rate.log.re != 0.0
                    || used().count() == 1
                    || powers.iter().sum::<usize>() <= SUSTAINED_ORDER)
        })
    }
}

/// Labels the trusted eigenvalues of a spectrum, and returns their generators.
pub fn label(spectrum: &mut Spectrum) -> Vec<Generator> {
    let mut rates: Vec<Rate> =
        spectrum.trusted().map(Rate::of).filter(|rate| rate.log.norm() > 0.0).collect();
    // Among sustained lines of like strength, the slowest is the fundamental.
    let strong = rates
        .iter()
        .take_while(|rate| rate.log.re == 0.0 && rate.energy > LIKE_STRENGTH * rates[0].energy)
        .count();
    rates[..strong].sort_by(|a, b| a.log.norm().total_cmp(&b.log.norm()));
    // A family is a generator with its conjugate, where that is trusted too.
    let mut families: Vec<Vec<Rate>> = Vec::new();
    let mut sums = Sums::of(&families);
    for rate in &rates {
        if families.len() == LETTERS.len() || sums.find(rate).is_some() {
            continue;
        }
        let twin = rates.iter().find(|other| {
            rate.log.im != 0.0 && (other.log - rate.log.conj()).norm() <= 2.0 * rate.uncertainty
        });
        let mut family: Vec<Rate> = std::iter::once(*rate).chain(twin.copied()).collect();
        family.sort_by(|a, b| b.log.im.total_cmp(&a.log.im));
        families.push(family);
        for k in (0..families.len() - 1).rev() {
            let others = Sums::of(&[&families[..k], &families[k + 1..]].concat());
            if families[k].iter().all(|rate| others.find(rate).is_some()) {
                families.remove(k);
            }
        }
        sums = Sums::of(&families);
    }
    let name = |(family, letter): (&Vec<Rate>, &str)| match family.len() {
        1 => vec![letter.to_owned()],
        _ => vec![format!("{letter}₊"), format!("{letter}₋")],
    };
    let (names, generators): (Vec<String>, _) =
        (families.iter().zip(LETTERS).flat_map(name).collect(), families.concat());
    for pair in spectrum.eigenpairs_mut().iter_mut().filter(|pair| pair.is_trusted()) {
        let rate = Rate::of(pair);
        pair.label = match sums.find(&rate) {
            _ if rate.log.norm() == 0.0 => Some("constant".to_owned()),
            powers => powers.map(|powers| describe(powers, &names, &generators)),
        };
    }
    names
        .into_iter()
        .zip(generators)
        .map(|(name, rate)| Generator { name, value: rate.value })
        .collect()
}

fn describe(powers: &[usize], names: &[String], generators: &[Rate]) -> String {
    let used: Vec<usize> = (0..powers.len()).filter(|&g| powers[g] > 0).collect();
    if let [g] = used[..]
        && powers[g] > 1
        && generators[g].log.re == 0.0
    {
        let suffix = match powers[g] {
            2 => "nd",
            3 => "rd",
            _ => "th",
        };
        return format!("{}{suffix} harmonic of {}", powers[g], names[g]);
    }
    let term = |&g: &usize| {
        if powers[g] == 1 { names[g].clone() } else { format!("{}{}", powers[g], names[g]) }
    };
    used.iter().map(term).collect::<Vec<_>>().join(" + ")
}
