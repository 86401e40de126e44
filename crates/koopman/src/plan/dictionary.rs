//! The dictionary: the observables that the options name, or those that suit the data.

use super::{delays, inputs, kernel};
use crate::{Options, Result};
use koopman_core::{Dictionary, DictionaryBuilder, Error, Message, Setting, Snapshots};
use koopman_evidence::MapFit;
use koopman_evidence::internal::{Look, Motion};
use koopman_pkoa::Projector;
use std::borrow::Cow;

/// Radial functions take their centres from this many rows.
const SAMPLE_ROWS: usize = 4096;
/// An equilibrium to centre on is sought in this many pairs.
const CENTER_PAIRS: usize = 1024;
/// The automatic polynomials: their highest degree, their number, and the pairs to each.
const DEGREE: usize = 10;
const POLYNOMIALS: usize = 130;
const PAIRS_PER_POLYNOMIAL: usize = 6;
/// A noisy map gets this many degrees more than suit it, which check them.
const HEADROOM: usize = 4;
/// More pairs than this show bends that the sample of them does not, so a linear map gets cubics too.
const MANY_PAIRS: usize = 1 << 15;
/// Long trajectories of at most this many variables may be the whole state of a nonlinear system.
const WHOLE_STATE: usize = 6;
/// They are taken as states if there are this many that settle, or the second that circle for ever.
/// Fewer have lines of their own to show.
const FEWEST_RUNS: [usize; 2] = [2, 8];
/// An equilibrium this near the origin, in spreads of the states, is at the origin.
const AT_ORIGIN: f64 = 0.01;

/// What goes into a dictionary beside the user's formulas and code.
struct Recipe {
    specs: Vec<String>,
    delays: Option<usize>,
    center: Option<Vec<f64>>,
}

impl Recipe {
    fn build(
        &self,
        builder: &DictionaryBuilder,
        options: &Options,
    ) -> koopman_core::Result<Dictionary> {
        let mut builder = builder.clone();
        if let Some(center) = &self.center {
            builder = builder.center(center)?;
        }
        for spec in &self.specs {
            builder = builder.spec(spec)?;
        }
        for formula in &options.observables {
            builder = builder.formula(formula)?;
        }
        if let Some(custom) = &options.custom {
            builder = builder.custom(custom.clone())?;
        }
        if let Some(delays) = self.delays {
            builder = builder.delays(delays);
        }
        builder.build()
    }
}

/// The observables of single states that suit the motion, and that the pairs in `head` can support.
fn of_states(head: &Snapshots, variables: usize, motion: Motion) -> String {
    let pairs: usize = head.run_lengths().iter().map(|length| length - 1).sum();
    let wanted = match motion {
        Motion::Clean => DEGREE,
        Motion::Linear if pairs < MANY_PAIRS => 1,
        Motion::Linear => 3,
        Motion::Nonlinear(degree) => DEGREE.min(degree + HEADROOM),
        Motion::Diffusion => return kernel::automatic(variables, pairs),
    };
    let budget = (pairs / PAIRS_PER_POLYNOMIAL).min(POLYNOMIALS);
    format!("poly:{}", Dictionary::degree_within(variables, budget, wanted).max(1))
}

/// A look at the samples, if they have pairs that can be fitted. The pass reports any fault in them.
fn look_at(head: &Snapshots, options: &Options) -> Option<Look> {
    Look::at(head, options.noise).ok()
}

/// Whether long trajectories are better taken as states of one map than as a record. A nonlinear
/// oscillator's are, as they share no lines. So are a linear one's that are too short for lines.
pub(super) fn are_states(head: &Snapshots, options: &Options) -> bool {
    let runs = head.run_lengths().len();
    let may_be = runs >= FEWEST_RUNS[0]
        && head.states().cols() <= WHOLE_STATE
        && options.leaves_method_open();
    let is_so = |look: Look| {
        let is_brief = look.is_linear_state && !super::is_sparse(head);
        look.settles || ((look.circles_equilibrium || is_brief) && runs >= FEWEST_RUNS[1])
    };
    may_be && look_at(head, options).is_some_and(is_so)
}

/// The span is the same about any centre. Only `graded` is free to move it, since the other
/// projectors and methods are defined by the user's own coordinates.
fn may_move_center(dictionary: &Dictionary, options: &Options) -> bool {
    options.center.is_none()
        && !options.literal
        && options.projector.is_none_or(|projector| projector == Projector::Graded)
        && options.method.default_tolerance().is_none()
        && dictionary.has_monomials()
        && dictionary.degree() > Some(1)
}

/// The samples as steps of whole states with no input: what polynomials and kernels are chosen for.
fn free_steps<'a>(
    builder: &DictionaryBuilder,
    head: &'a Snapshots,
    options: &Options,
) -> Cow<'a, Snapshots> {
    if head.inputs().is_none() && options.embed.is_none() {
        return Cow::Borrowed(head);
    }
    let variables = head.states().cols().saturating_mul(options.embed.unwrap_or(1));
    let steps = || {
        let probe = builder.clone().spec(&of_states(head, variables, Motion::Clean))?.build()?;
        inputs::unforced_pairs(probe, head)
    };
    steps().map_or(Cow::Borrowed(head), Cow::Owned)
}

/// The dictionary for a `head` that is thinned and compressed. Choices are added to `chosen`.
/// `as_states` says that the rows are to get no delays.
pub(super) fn choose(
    builder: DictionaryBuilder,
    head: &Snapshots,
    as_states: bool,
    options: &Options,
    chosen: &mut Vec<Message>,
) -> Result<Dictionary> {
    let mut recipe = Recipe {
        specs: options.dictionary.clone(),
        delays: options.delays,
        center: options.center.clone(),
    };
    if options.leaves_dictionary_open() {
        recipe.delays = if as_states { None } else { delays::choose(head)? };
        chosen.extend(recipe.delays.map(|delays| Setting::named("delays").to(delays).into()));
    }
    let steps = match recipe.delays {
        None => free_steps(&builder, head, options),
        Some(_) => Cow::Borrowed(head),
    };
    if !options.names_observables() && recipe.delays.is_none() {
        let motion = look_at(&steps, options).map_or(Motion::Clean, |look| look.motion);
        let spec = of_states(head, steps.states().cols(), motion);
        chosen.push(Setting::named("dict").to(&spec).into());
        recipe.specs.push(spec);
    }
    let sample = match recipe.specs.iter().any(|spec| spec.starts_with("kernel")) {
        true => kernel::spread_rows(&steps.complete_states(), SAMPLE_ROWS),
        false => steps.head(SAMPLE_ROWS).complete_states(),
    };
    let builder = builder.sample(sample);
    let plain = recipe.build(&builder, options)?;
    if options.center.is_some() && plain.degree().is_none() {
        let why =
            "it is the origin of polynomials, and there are none; add a dictionary such as poly:3";
        return Err(Error::setting("the centre", "set", why).into());
    }
    if !may_move_center(&plain, options) {
        return Ok(plain);
    }
    let Some(center) = center(&steps)? else { return Ok(plain) };
    let written: Vec<String> = center.iter().map(|&x| koopman_io::csv_number(x)).collect();
    chosen.push(Setting::named("center").to(written.join(",")).into());
    recipe.center = Some(center);
    Ok(recipe.build(&builder, options)?)
}

/// Where to put the origin of the monomials, if 0 is not the place: at the equilibrium nearest to
/// the middle of the samples, or else at that middle if 0 is far outside them.
fn center(head: &Snapshots) -> Result<Option<Vec<f64>>> {
    let (states, next) = head.first_pairs(CENTER_PAIRS);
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
