//! The choices that must be made before the pass over the data, from its first rows.

mod delays;
mod thinning;
mod wide;

use crate::source::Thinning;
use crate::{Options, Result};
use koopman_core::{Dictionary, DictionaryBuilder, Error, Matrix, Notice, Observables, Snapshots};
use koopman_pkoa::{Projector, evidence::MapFit};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Enough for the longest horizon, and for a fit of the map.
const HEAD_ROWS: usize = 4096;
/// A record is looked at this far, in numbers, for oscillations too slow for its delays.
const LONG_HEAD_VALUES: usize = 1 << 20;
/// The head of a wide field is at most this many numbers, or 64 rows.
const WIDE_HEAD_VALUES: usize = 1 << 24;
/// The automatic polynomials: their highest degree, their number, and the pairs to each.
const DEGREE: usize = 10;
const POLYNOMIALS: usize = 130;
const PAIRS_PER_POLYNOMIAL: usize = 6;
/// An equilibrium this near the origin, in spreads of the states, is at the origin.
const AT_ORIGIN: f64 = 0.01;

/// The dictionary and the thinning for a data set, whether given or chosen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    dictionary: Dictionary,
    pub(crate) names: Vec<String>,
    every: usize,
    pairs: bool,
    /// The options that would repeat what was chosen.
    pub(crate) chosen: Vec<String>,
    pub(crate) notes: Vec<Notice>,
    /// Whether the compression fits the very noise that it was learnt from.
    pub(crate) overfitted: bool,
}

impl Plan {
    /// How many rows [`Self::choose`] looks at.
    pub fn head_rows(variables: usize, pairs: bool, options: &Options) -> usize {
        let usual = HEAD_ROWS.saturating_mul(options.every.unwrap_or(1));
        let rows = if pairs || options.names_observables() {
            usual
        } else {
            usual.max(LONG_HEAD_VALUES / variables.max(1))
        };
        rows.min(WIDE_HEAD_VALUES / variables.max(1)).max(64)
    }

    /// Makes the choices that `options` leaves open, from the first [`Self::head_rows`] rows of
    /// the data, or all of it if it is shorter.
    pub fn choose(head: &Snapshots, names: &[String], options: &Options) -> Result<Self> {
        options.check()?;
        let (variables, pairs) = (head.states().cols(), head.next().is_some());
        Dictionary::builder(variables).max_size(usize::MAX).build()?;
        let limit = Self::head_rows(variables, pairs, options);
        let (whole, trimmed) =
            (head.rows() < limit, (head.rows() > limit).then(|| head.head(limit)));
        let head = trimmed.as_ref().unwrap_or(head);
        let (mut chosen, mut notes) = (Vec::new(), Vec::new());
        let automatic = !options.names_observables() && options.delays.is_none();
        let every = options
            .every
            .unwrap_or_else(|| if automatic && !pairs { thinning::stride(head) } else { 1 });
        if every > 1 && options.every.is_none() {
            chosen.push(format!("--every {every}"));
            notes.push(Notice::new("thinned", format!("the record is slow beside its step, so one row in {every} is used, and forecasts take that step; --every 1 keeps all")));
        }
        let thinned = (every > 1).then(|| Thinning::new(every).apply(head.clone()));
        let head = thinned.as_ref().unwrap_or(head);

        let longest = head.runs().into_iter().max().unwrap_or(0);
        if let Some(delays) = options.delays.filter(|&delays| whole && !pairs && delays >= longest)
        {
            let (rows, longest) = (head.rows() as u64, longest as u64);
            return Err(Error::NoPairs { rows, longest, needed: delays.saturating_add(1) }.into());
        }
        let compressed = wide::compress(head, options, &mut chosen, &mut notes)?;
        let overfitted = compressed.as_ref().is_some_and(|found| found.overfitted);
        let reduce = |states: &Matrix| {
            compressed
                .as_ref()
                .map_or_else(|| states.clone(), |found| found.compression.compress(states))
        };
        let reduced =
            Snapshots::trajectory(reduce(head.states())).with_starts(head.starts().to_vec());
        let head = match head.next() {
            Some(next) => reduced.with_next(reduce(next))?,
            None => reduced,
        };
        let builder = compressed.map_or_else(
            || Dictionary::builder(variables).names(names),
            |found| DictionaryBuilder::compressed(found.compression),
        );
        let builder = builder.max_size(options.max_size.unwrap_or(Dictionary::MAX_SIZE));
        let dictionary = dictionary(builder, &head, options, &mut chosen)?;
        Ok(Self { dictionary, names: names.to_vec(), every, pairs, chosen, notes, overfitted })
    }

    /// The dictionary, with its compression if it has one.
    pub fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    /// Gives a deserialised plan its custom observables back.
    pub fn bind(&mut self, observables: &Arc<dyn Observables>) {
        self.dictionary.bind(observables);
    }

    /// One row in this many goes into the factor.
    pub fn every(&self) -> usize {
        self.every
    }

    /// The steps of the data that one step of the model spans. Thinning pairs leaves their step alone.
    pub(crate) fn stride(&self) -> usize {
        if self.pairs { 1 } else { self.every }
    }
}

fn dictionary(
    builder: DictionaryBuilder,
    head: &Snapshots,
    options: &Options,
    chosen: &mut Vec<String>,
) -> Result<Dictionary> {
    let (mut specs, mut delays, variables) =
        (options.dictionary.clone(), options.delays, head.states().cols());
    if !options.names_observables() && delays.is_none() {
        delays = delays::choose(head)?;
        let budget = (head.runs().iter().filter(|&&run| run > 1).count() / PAIRS_PER_POLYNOMIAL)
            .min(POLYNOMIALS);
        specs.extend(delays.is_none().then(|| {
            format!("poly:{}", Dictionary::degree_within(variables, budget, DEGREE).max(1))
        }));
        chosen.extend(
            specs
                .iter()
                .map(|spec| format!("--dict {spec}"))
                .chain(delays.map(|delays| format!("--delays {delays}"))),
        );
    }
    let sample = head.head(HEAD_ROWS).complete_states();
    let assemble = |center: Option<&Vec<f64>>| -> koopman_core::Result<Dictionary> {
        let mut builder = builder.clone().sample(sample.clone());
        if let Some(center) = center {
            builder = builder.center(center)?;
        }
        builder = specs.iter().try_fold(builder, |builder, spec| builder.spec(spec))?;
        builder =
            options.observables.iter().try_fold(builder, |builder, text| builder.formula(text))?;
        builder = options
            .custom
            .iter()
            .try_fold(builder, |builder, custom| builder.custom(custom.clone()))?;
        delays.into_iter().fold(builder, DictionaryBuilder::delays).build()
    };
    let plain = assemble(options.center.as_ref())?;
    if options.center.is_some() && plain.degree().is_none() {
        return Err(Error::setting(
            "the centre",
            "set",
            "it is the origin of polynomials, and there are none; add --dict poly:DEGREE",
        )
        .into());
    }
    // The span is the same about any centre. Only `graded` is free to move it, since the others
    // are defined by the user's own coordinates.
    let free = options.center.is_none()
        && !options.literal
        && options.projector.is_none_or(|projector| projector == Projector::Graded);
    if !(free
        && plain.has_monomials()
        && plain.degree() > Some(1)
        && options.method.default_tolerance().is_none())
    {
        return Ok(plain);
    }
    let Some(center) = center(head)? else { return Ok(plain) };
    chosen.push(format!(
        "--center={}",
        center.iter().map(|&x| koopman_io::csv_number(x)).collect::<Vec<_>>().join(",")
    ));
    Ok(assemble(Some(&center))?)
}

/// Where to put the origin of the monomials, if 0 is not the place: at the equilibrium nearest to
/// the middle of the samples, or else at that middle if 0 is far outside them.
fn center(head: &Snapshots) -> Result<Option<Vec<f64>>> {
    let (states, next) = head.first_pairs(HEAD_ROWS / 4);
    if states.is_complex() || !states.is_finite() || states.rows() == 0 {
        return Ok(None);
    }
    let mean = states.col_means();
    let spread = states.minus_row(&mean).scaled((states.rows() as f64).sqrt().recip()).col_norms();
    let beyond = |point: &[f64], spreads: f64| {
        point.iter().zip(&spread).any(|(x, spread)| x.abs() > spreads * spread && *spread > 0.0)
    };
    let middle: Vec<f64> = mean.complex_values().iter().map(|z| z.re).collect();
    let point = match MapFit::new(&states, &next)?.equilibria().first() {
        Some(equilibrium) => Some(equilibrium.state.iter().map(|z| z.re).collect::<Vec<_>>())
            .filter(|point| beyond(point, AT_ORIGIN)),
        None => Some(middle).filter(|middle| beyond(middle, 4.0)),
    };
    // Rounded to a ten-thousandth of the spread, so that it can be typed.
    let round = |(x, spread): (&f64, &f64)| {
        format!("{x:.*}", (4.0 - spread.log10().floor()).clamp(0.0, 300.0) as usize)
            .parse()
            .unwrap_or(*x)
            + 0.0
    };
    Ok(point.map(|point| point.iter().zip(&spread).map(round).collect()))
}
