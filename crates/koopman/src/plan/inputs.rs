//! Inputs and embeddings: whether they lead to a plant, and how they enter a dictionary.

use crate::{InputTerms, Options, Result};
use koopman_core::{Dictionary, DictionaryBuilder, Edmd, Error, Notice, SnapshotFactor, Snapshots};
use koopman_plants::{Wishes, check_inputs, check_observables};

/// How inputs enter is decided on this many rows.
const ROWS: usize = 4096;
/// A plant needs runs of this many rows, and this many in all.
const SHORTEST_RUN: usize = 16;
const FEWEST_ROWS: usize = 32;
/// A step that is this near to exact has no use for more terms.
const ROUNDING: f64 = 1e-10;
/// The observables and their products with the inputs are at most this many.
const MOST_COLUMNS: usize = 1024;

/// The names of the variables, and those of the inputs. An error if the inputs can show nothing.
pub(super) fn named<'a>(
    head: &Snapshots,
    variables: usize,
    all: &'a [String],
) -> Result<(&'a [String], Vec<String>)> {
    let Some(inputs) = head.inputs() else { return Ok((all, Vec::new())) };
    let name = |j: usize| all.get(variables + j).cloned().unwrap_or_else(|| format!("u{}", j + 1));
    let names: Vec<String> = (0..inputs.cols()).map(name).collect();
    head.check_even()?;
    head.check_bounded()?;
    check_inputs(head, &names)?;
    Ok((&all[..all.len().min(variables)], names))
}

/// What the options fix of a plant, if the samples are a record with inputs and the options ask for
/// nothing that only a dictionary has.
pub(super) fn wishes(head: &Snapshots, options: &Options) -> Option<Wishes> {
    let is_real = !head.inputs()?.is_complex() && !head.states().is_complex();
    let runs = head.runs();
    let rows = runs.iter().filter(|&&run| run > 0).count();
    let long_runs = runs.iter().filter(|&&run| run == SHORTEST_RUN).count();
    let in_long_runs =
        runs.iter().filter(|&&run| run > SHORTEST_RUN).count() + long_runs * SHORTEST_RUN;
    let is_record = head.next().is_none() && in_long_runs >= FEWEST_ROWS.max(rows / 2);
    let is_plain = options.input_terms == InputTerms::Auto
        && options.observables.is_empty()
        && options.custom.is_none()
        && options.center.is_none();
    let mut wishes = Wishes::default();
    (wishes.delays, wishes.embed) = (options.delays, options.embed);
    match (&options.dictionary[..], options.embed) {
        ([], None) if options.delays.is_none() => {}
        ([], Some(_)) => {}
        ([only], Some(_)) => wishes.degree = Some(only.strip_prefix("poly:")?.parse().ok()?),
        _ => return None,
    }
    (is_real && is_record && is_plain && head.weights().is_none()).then_some(wishes)
}

/// The builder, with any embedding and inputs.
pub(super) fn prepare(
    builder: DictionaryBuilder,
    head: &Snapshots,
    names: &[String],
    options: &Options,
) -> Result<DictionaryBuilder> {
    let rows = options.embed.unwrap_or(1);
    if rows > 1 && head.next().is_some() {
        let why = "an embedding needs trajectories, and these samples are pairs";
        return Err(Error::setting("the rows of an embedding", rows, why).into());
    }
    Ok(builder.embed(rows)?.inputs(names))
}

fn fit(dictionary: &Dictionary, head: &Snapshots) -> koopman_core::Result<Edmd> {
    let mut builder = koopman_core::FactorBuilder::new(dictionary);
    builder.push_reduced(head.head(ROWS))?;
    Edmd::new(&builder.finish()?)
}

/// Whether products of the inputs with the observables explain more of the next state than chance would.
fn needs_products(dictionary: &Dictionary, head: &Snapshots) -> koopman_core::Result<bool> {
    let added = dictionary.input_names().len() * dictionary.size();
    if dictionary.delays().is_some()
        || added + dictionary.size() > MOST_COLUMNS.min(head.rows() / 3)
    {
        return Ok(false);
    }
    let (plain, rich) = (fit(dictionary, head)?, fit(&dictionary.with_input_products(), head)?);
    let freedom = |factor: &SnapshotFactor| factor.pairs().saturating_sub(plain.rank());
    let (before, after) = (freedom(plain.factor()), freedom(rich.factor()));
    let falls = |(plain, rich): (f64, f64)| {
        let gain = after as f64 * ((plain / rich).powi(2) - 1.0);
        plain > ROUNDING
            && gain > koopman_estimation::CERTAIN.chi_square(before.saturating_sub(after))
    };
    Ok(plain.step_errors().into_iter().zip(rich.step_errors()).any(falls))
}

/// Lets the inputs multiply the observables, if the samples ask for that.
pub(super) fn settle(
    dictionary: &mut Dictionary,
    head: &Snapshots,
    terms: InputTerms,
    notes: &mut Vec<Notice>,
) -> Result<()> {
    let has_inputs = !dictionary.input_names().is_empty();
    if terms != InputTerms::Auto && !has_inputs
        || terms == InputTerms::Bilinear && dictionary.delays().is_some()
    {
        let why = "they need inputs, and bilinear ones a dictionary without delays";
        return Err(Error::setting("the input terms", "set", why).into());
    }
    if !has_inputs {
        return Ok(());
    }
    // The pass reports any fault in the samples.
    if dictionary.window() == 1
        && let Ok(observables) = dictionary.evaluate_compressed(head.head(ROWS).states())
    {
        check_observables(&observables, &head.head(ROWS), dictionary.input_names())?;
    }
    if terms == InputTerms::Bilinear {
        *dictionary = dictionary.with_input_products();
    } else if terms == InputTerms::Auto && needs_products(dictionary, head).unwrap_or(false) {
        *dictionary = dictionary.with_input_products();
        let message = "what an input does depends on the state, so the inputs enter multiplied by the observables";
        notes.push(Notice::new("input-products", message));
    }
    Ok(())
}

/// Pairs of whole states, less what the inputs gave them by a fit of this dictionary.
pub(super) fn unforced_pairs(mut dictionary: Dictionary, head: &Snapshots) -> Result<Snapshots> {
    settle(&mut dictionary, head, InputTerms::Auto, &mut Vec::new())?;
    let edmd = fit(&dictionary, head)?;
    let (states, next) = edmd.factor().witness();
    Ok(Snapshots::pairs(states.clone(), next.clone())?)
}
