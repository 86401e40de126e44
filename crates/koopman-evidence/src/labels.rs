//! Lattice structure: the few generators whose sums explain the trusted eigenvalues.
//!
//! Products of eigenfunctions are eigenfunctions, so rates add. The eigenfunctions that follow
//! the state most closely are tried as generators first, and one that the others explain is dropped.

use crate::lattice;
use koopman_core::internal::Membership;
use koopman_core::{C64, Eigenpair, Kind, Spectrum};
use koopman_estimation::trusted_share;
use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};

const LETTERS: [&str; 8] = ["α", "β", "γ", "δ", "ε", "ζ", "η", "θ"];
const MOST_ORDER: usize = 20;
/// With more points than this, sums would match by chance.
const MOST_POINTS: usize = 1000;
/// Lines with this share of the greatest energy are as likely to be generators.
const LIKE_STRENGTH: f64 = 0.5;
/// Sustained lines have sums everywhere, so beyond this order only harmonics count.
const SUSTAINED_ORDER: usize = 4;

/// Harmonics are tried up to this one, folded back where they pass half the sampling rate.
const MOST_HARMONIC: usize = 200;
/// A mode of a record gets a label only if one as simple would fit by chance less often than this.
const CHANCE: f64 = 0.01;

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
    /// Whether it is a mode of a record, whose modes may well have nothing to do with each other.
    of_record: bool,
    /// The equilibrium or the cycle that it belongs to, if that is known.
    lattice: Option<usize>,
}

impl Rate {
    fn of(pair: &Eigenpair) -> Self {
        let uncertainty = pair.error().map_or(0.0, |error| error.total()).max(1e-9);
        let mut log = pair.value.ln();
        if log.re.abs() < uncertainty || pair.kind == Some(Kind::Sustained) {
            log.re = 0.0;
        }
        Self {
            value: pair.value,
            log,
            uncertainty,
            energy: pair.energy,
            of_record: pair.kind.is_some() && pair.lattice.is_none(),
            lattice: pair.lattice,
        }
    }
}

/// Some generators, with the exponents of the sums that are tried.
struct Sums {
    generators: Vec<Rate>,
    exponents: Vec<Vec<usize>>,
}

/// The exponents of the sums of the generators that belong to one lattice, or to none that is known.
fn exponents_within(generators: &[Rate], lattice: Option<usize>) -> Vec<Vec<usize>> {
    let is_member =
        |&g: &usize| generators[g].lattice.is_none() || generators[g].lattice == lattice;
    let members: Vec<usize> = (0..generators.len()).filter(is_member).collect();
    let among_all = |powers: Vec<usize>| {
        let mut all = vec![0; generators.len()];
        members.iter().zip(powers).for_each(|(&g, power)| all[g] = power);
        all
    };
    lattice::exponents(members.len(), MOST_ORDER, MOST_POINTS).into_iter().map(among_all).collect()
}

impl Sums {
    fn of(families: &[Vec<Rate>]) -> Self {
        let generators = families.concat();
        let lattices: BTreeSet<usize> = generators.iter().filter_map(|rate| rate.lattice).collect();
        let mut exponents = exponents_within(&generators, lattices.first().copied());
        for &lattice in lattices.iter().skip(1) {
            let is_own = |powers: &Vec<usize>| {
                powers.iter().zip(&generators).any(|(&k, rate)| k > 0 && rate.lattice.is_some())
            };
            exponents
                .extend(exponents_within(&generators, Some(lattice)).into_iter().filter(is_own));
        }
        exponents.sort_by_key(|powers| powers.iter().sum::<usize>());
        Self { generators, exponents }
    }

    /// The sum with these exponents, and how far a rate may be from it.
    fn sum(&self, powers: &[usize], rate: &Rate) -> (C64, f64) {
        let used = || powers.iter().zip(&self.generators).filter(|(k, _)| **k > 0);
        let sum = used().map(|(&k, g)| g.log * k as f64).sum();
        let uncertainty =
            rate.uncertainty + used().map(|(&k, g)| k as f64 * g.uncertainty).sum::<f64>();
        // The rates of different equilibria do not add: their eigenfunctions hold in different places.
        let lattices = || used().filter_map(|(_, generator)| generator.lattice).chain(rate.lattice);
        if lattices().min() != lattices().max() && powers.iter().sum::<usize>() > 1 {
            return (sum, f64::NEG_INFINITY);
        }
        (
            sum,
            used()
                .map(|(_, g)| trusted_share(None) * g.log.norm())
                .fold(2.0 * uncertainty, f64::min),
        )
    }

    /// The lowest harmonic of a sustained generator that gives a sustained rate.
    fn harmonic(&self, rate: &Rate) -> Option<Vec<usize>> {
        let count = self.generators.len();
        let sustained =
            |&(_, g): &(usize, usize)| rate.log.re == 0.0 && self.generators[g].log.re == 0.0;
        let candidates =
            (1..=MOST_HARMONIC).flat_map(|k| (0..count).map(move |g| (k, g))).filter(sustained);
        let mut tried = 0.0;
        for (k, g) in candidates {
            let powers: Vec<usize> = (0..count).map(|other| k * usize::from(other == g)).collect();
            let (sum, reach) = self.sum(&powers, rate);
            let miss = rate.log.im - sum.im;
            tried += 1.0;
            // Below the fold, harmonics are a generator apart. Above it they fall anywhere.
            let density = if sum.im.abs() <= PI {
                self.generators[g].log.im.abs().recip()
            } else {
                tried / TAU
            };
            let is_telling = k == 1 || !rate.of_record || 2.0 * reach * density < CHANCE;
            if (miss - TAU * (miss / TAU).round()).abs() <= reach
                && is_telling
                && (rate.of_record || k <= MOST_ORDER)
            {
                return Some(powers);
            }
        }
        None
    }

    /// The probability that a sum of at most this order comes within `reach` of a rate by chance.
    fn chance(&self, rate: &Rate, order: usize, reach: f64) -> f64 {
        let around = rate.log.norm() / 2.0;
        let simple =
            self.exponents.iter().take_while(|powers| powers.iter().sum::<usize>() <= order);
        let near = simple.filter(|powers| (self.sum(powers, rate).0 - rate.log).norm() < around);
        near.count() as f64 * reach / around
    }

    /// The simplest exponents that give a rate: a harmonic, or else the sum of the lowest order.
    fn find(&self, rate: &Rate) -> Option<Vec<usize>> {
        let gives = |powers: &&Vec<usize>| {
            let order = powers.iter().sum::<usize>();
            let (sum, reach) = self.sum(powers, rate);
            (rate.log - sum).norm() <= reach
                && (rate.log.re != 0.0 || order <= SUSTAINED_ORDER)
                && (order == 1 || !rate.of_record || self.chance(rate, order, reach) < CHANCE)
        };
        let is_generator = |powers: &&Vec<usize>| powers.iter().sum::<usize>() == 1;
        let sum = self.exponents.iter().find(gives);
        sum.filter(is_generator).cloned().or_else(|| self.harmonic(rate)).or(sum.cloned())
    }
}

/// The lists of generators that a record's fit has tied lines to, as far as there are letters for them. And each of
/// those generators as a rate, with its conjugate where a line needs that.
fn tied_generators(trusted: &[&Eigenpair], real: bool) -> (Vec<Vec<[f64; 2]>>, Vec<Vec<Rate>>) {
    let (mut lists, mut rates) = (Vec::new(), Vec::new());
    for family in trusted.iter().filter_map(|pair| pair.family.as_ref()) {
        if lists.contains(&family.generators)
            || rates.len() + family.generators.len() > LETTERS.len()
        {
            continue;
        }
        let members = || {
            let all = trusted.iter().filter_map(|pair| Some((pair, pair.family.as_ref()?)));
            all.filter(|(_, other)| other.generators == family.generators)
        };
        for (k, &[angle, error]) in family.generators.iter().enumerate() {
            let rate = |sign: i32| {
                let log = C64::new(0.0, f64::from(sign) * angle);
                let itself = members().find(|(_, it)| it.order() == 1 && it.multiples[k] == sign);
                let value = itself.map_or(log.exp(), |(pair, _)| pair.value);
                Rate {
                    value,
                    log,
                    uncertainty: error.max(1e-9),
                    energy: 1.0,
                    of_record: true,
                    lattice: None,
                }
            };
            let has_conjugate = real || members().any(|(_, it)| it.multiples[k] < 0);
            rates.push(std::iter::once(rate(1)).chain(has_conjugate.then(|| rate(-1))).collect());
        }
        lists.push(family.generators.clone());
    }
    (lists, rates)
}

/// The exponents of a tied line among all the generators. Those of its family start with the letter `first`.
fn tied_powers(member: &Membership, letters: &[Vec<Rate>], first: usize) -> Vec<usize> {
    let of_letter = |(k, rates): (usize, &Vec<Rate>)| {
        let multiple = k.checked_sub(first).and_then(|k| member.multiples.get(k)).unwrap_or(&0);
        [multiple.max(&0).unsigned_abs() as usize, multiple.min(&0).unsigned_abs() as usize]
            [..rates.len()]
            .to_vec()
    };
    letters.iter().enumerate().flat_map(of_letter).collect()
}

/// The given families, and one for each rate in turn that the others do not explain.
fn generators_among(rates: &[Rate], mut families: Vec<Vec<Rate>>) -> Vec<Vec<Rate>> {
    let given = families.len();
    let mut sums = Sums::of(&families);
    for rate in rates {
        if families.len() == LETTERS.len() || sums.find(rate).is_some() {
            continue;
        }
        let twin = rates.iter().find(|other| {
            rate.log.im != 0.0 && (other.log - rate.log.conj()).norm() <= 2.0 * rate.uncertainty
        });
        let mut family: Vec<Rate> = std::iter::once(*rate).chain(twin.copied()).collect();
        family.sort_by(|a, b| b.log.im.total_cmp(&a.log.im));
        families.push(family);
        for k in (given..families.len() - 1).rev() {
            let others = Sums::of(&[&families[..k], &families[k + 1..]].concat());
            // A record's strong line yields only to its fundamental, not to a sum of weaker ones.
            let is_explained = |rate: &Rate| match rate.of_record
                && rate.log.re.abs() < rate.log.im.abs() * trusted_share(None)
            {
                true => others.harmonic(rate).is_some(),
                false => others.find(rate).is_some(),
            };
            if families[k].iter().all(is_explained) {
                families.remove(k);
            }
        }
        sums = Sums::of(&families);
    }
    families
}

/// Labels the trusted eigenvalues of a spectrum, and returns their generators.
pub fn label(spectrum: &mut Spectrum) -> Vec<Generator> {
    let mut trusted: Vec<&Eigenpair> = spectrum.trusted().collect();
    // The equilibria get the first letters, whether or not a cycle is found.
    trusted.sort_by_key(|pair| pair.region().is_some_and(|region| region.centers().rows() > 1));
    // A family is a generator with its conjugate, where that is trusted too.
    let (tied, families) = tied_generators(&trusted, spectrum.is_real());
    let tied_place = |pair: &Eigenpair| {
        tied.iter()
            .position(|it| pair.family.as_ref().is_some_and(|family| family.generators == *it))
    };
    trusted.retain(|pair| tied_place(pair).is_none());
    let mut rates: Vec<Rate> =
        trusted.into_iter().map(Rate::of).filter(|rate| rate.log.norm() > 0.0).collect();
    // Among sustained lines of like strength, the slowest is the fundamental.
    let strong = rates
        .iter()
        .take_while(|rate| rate.log.re == 0.0 && rate.energy > LIKE_STRENGTH * rates[0].energy)
        .count();
    rates[..strong].sort_by(|a, b| a.log.norm().total_cmp(&b.log.norm()));
    let by_energy = generators_among(&rates, families.clone());
    // A lattice's high powers can have the most energy, and use up the letters. Its generators have the least growth.
    let is_open = by_energy.len() > 1 && rates.iter().all(|rate| !rate.of_record);
    rates.sort_by(|a, b| a.lattice.cmp(&b.lattice).then(a.log.re.abs().total_cmp(&b.log.re.abs())));
    let by_growth = is_open.then(|| generators_among(&rates, families));
    let families = by_growth.filter(|fewer| fewer.len() < by_energy.len()).unwrap_or(by_energy);
    let sums = Sums::of(&families);
    let name = |(family, letter): (&Vec<Rate>, &str)| match family.len() {
        1 => vec![letter.to_owned()],
        _ => vec![format!("{letter}₊"), format!("{letter}₋")],
    };
    let (names, generators): (Vec<String>, _) =
        (families.iter().zip(LETTERS).flat_map(name).collect(), families.concat());
    let powers_of = |pair: &Eigenpair| match tied_place(pair).zip(pair.family.as_ref()) {
        Some((place, family)) => {
            Some(tied_powers(family, &families, tied[..place].iter().map(Vec::len).sum()))
        }
        None => Some(Rate::of(pair))
            .filter(|rate| rate.log.norm() > 0.0)
            .and_then(|rate| sums.find(&rate)),
    };
    let all: Vec<Option<Vec<usize>>> = spectrum.trusted().map(powers_of).collect();
    // A letter says something only if some other eigenvalue is built from it.
    let letters: Vec<usize> =
        families.iter().enumerate().flat_map(|(k, it)| vec![k; it.len()]).collect();
    let letters_in = |powers: &[usize]| -> Vec<usize> {
        (0..powers.len()).filter(|&g| powers[g] > 0).map(|g| letters[g]).collect()
    };
    let is_sum = |powers: &&Vec<usize>| powers.iter().sum::<usize>() > 1;
    let used: BTreeSet<usize> =
        all.iter().flatten().filter(is_sum).flat_map(|it| letters_in(it)).collect();
    let trusted = spectrum.eigenpairs_mut().iter_mut().filter(|pair| pair.is_trusted());
    for (pair, powers) in trusted.zip(all) {
        let rate = Rate::of(pair);
        let is_telling = |powers: &Vec<usize>| {
            !rate.of_record || letters_in(powers).iter().all(|it| used.contains(it))
        };
        pair.label = match powers.filter(is_telling) {
            _ if rate.log.norm() == 0.0 => Some("constant".to_owned()),
            powers => powers.map(|powers| describe(&powers, &names, &generators)),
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
        let suffix = match (powers[g] % 100, powers[g] % 10) {
            (11..=13, _) => "th",
            (_, 1) => "st",
            (_, 2) => "nd",
            (_, 3) => "rd",
            _ => "th",
        };
        return format!("{}{suffix} harmonic of {}", powers[g], names[g]);
    }
    let term = |&g: &usize| {
        if powers[g] == 1 { names[g].clone() } else { format!("{}{}", powers[g], names[g]) }
    };
    used.iter().map(term).collect::<Vec<_>>().join(" + ")
}
