//! `forecast`, `modes`, `export`, `sets` and `eigenfunctions`: the uses of a saved model.

use crate::args;
use crate::columns::{self, future_inputs, history, signal_names};
use crate::console::{Failure, csv_rows, print, tell, tell_all};
use crate::outputs::{check_distinct, check_kind, uninterrupted};
use koopman::io::{csv_text, format_time};
use koopman::{Analysis, Matrix};
use std::path::PathBuf;

pub fn forecast(args: &args::Forecast) -> Result<(), Failure> {
    let analysis = Analysis::load(&args.model)?;
    let history =
        args.from.as_ref().map(|path| history(&analysis, path, &args.reading)).transpose()?;
    let mut options = args.reading.options();
    if history.is_some() {
        // The rows and columns that are named are those of the history.
        (options.first_row, options.last_row, options.columns) = (None, None, Vec::new());
    }
    let future = |path: &PathBuf| future_inputs(&analysis, path, &options, args.steps);
    let (inputs, steps) = (args.under.as_ref().map(future).transpose()?, args.steps.unwrap_or(0));
    let clock = history.as_ref().map_or(analysis.model().clock(), |given| given.1);
    let history = history.as_ref().map(|given| &given.0);
    let forecast = match (&inputs, history) {
        (Some(inputs), _) => {
            analysis.forecast_under(history.map(|rows| (rows, clock.end)), inputs)?
        }
        (None, Some(rows)) => analysis.forecast_from(rows, clock.end, steps)?,
        (None, None) => analysis.model().forecast(steps)?,
    };
    let mut names = analysis.names();
    let mut values = forecast.states;
    if args.interval {
        let interval = match &inputs {
            Some(inputs) => analysis.interval_under(history, inputs)?,
            None => analysis.interval(history, steps)?,
        };
        let count = names.len();
        let bounds = Matrix::hstack(&[&interval.low, &interval.high]);
        values = Matrix::hstack(&[
            &values,
            &bounds.select_cols((0..count).flat_map(|j| [j, count + j])),
        ]);
        for name in analysis.names() {
            for bound in ["low", "high"] {
                let mut bound = format!("{name}_{bound}");
                while names.contains(&bound) {
                    bound.push('_');
                }
                names.push(bound);
            }
        }
    }
    tell_all("warning", &forecast.warnings);
    let header: Vec<String> = names.iter().map(|name| csv_text(name)).collect();
    let rows = csv_rows(&values, |i| format_time(forecast.times[i], &clock) + ",");
    print(&format!("time,{}\n{rows}", header.join(",")))
}

/// The model, once it is known that the output would lose nothing.
fn load_for(model: &PathBuf, output: &Option<PathBuf>, force: bool) -> Result<Analysis, Failure> {
    check_distinct(std::iter::once(model), &[output])?;
    let analysis = Analysis::load(model)?;
    if !force {
        check_kind(output, "file", |content| analysis.is_export(content))?;
    }
    Ok(analysis)
}

pub fn modes(args: &args::Modes) -> Result<(), Failure> {
    let analysis = load_for(&args.model, &args.output, args.force)?;
    if let Some(output) = &args.output {
        let write = || match args.errors {
            true => analysis.write_modes_with_errors(output, args::rows(args.all)),
            false => analysis.write_modes(output, args::rows(args.all)),
        };
        tell_all("note", &uninterrupted(output, write)?);
    }
    Ok(())
}

pub fn export(args: &args::Export) -> Result<(), Failure> {
    let analysis = load_for(&args.model, &args.output, args.force)?;
    if let Some(output) = &args.output {
        let write = || match &args.at {
            Some(at) => analysis.export_at(output, at),
            None if args.lifted => analysis.export_lifted(output),
            None => analysis.export(output),
        };
        tell_all("warning", &uninterrupted(output, write)?);
    }
    Ok(())
}

pub fn sets(args: &args::Sets) -> Result<(), Failure> {
    let analysis = Analysis::load(&args.model)?;
    let options = columns::state_options(&analysis, &args.reading);
    let states = columns::read(analysis.field(), &analysis.names(), &args.at, &options, false)?;
    let sets = analysis.sets(states.announced().rows.states())?;
    print(&format!("{}\n{}", sets.header().join(","), csv_rows(&sets.table(), |_| String::new())))
}

pub fn eigenfunctions(args: &args::Eigenfunctions) -> Result<(), Failure> {
    let analysis = Analysis::load(&args.model)?;
    let (pairs, window) =
        (analysis.spectrum().eigenpairs(), analysis.model().dictionary().window());
    let names = if analysis.is_plant() { signal_names(&analysis) } else { analysis.names() };
    let is_record = window > 1 || analysis.is_plant();
    let states = columns::read(
        analysis.field(),
        &names,
        &args.at,
        &columns::state_options(&analysis, &args.reading),
        is_record,
    )?
    .announced()
    .rows;
    let values = analysis.eigenfunctions_along(&states)?;
    let shown: Vec<usize> =
        (0..pairs.len()).filter(|&j| args.all || pairs[j].is_trusted()).collect();
    if shown.len() < pairs.len() {
        tell(
            "note",
            &format!(
                "these are the {} trusted eigenfunctions of {}, numbered as in spectrum --json; --all gives the rest",
                shown.len(),
                pairs.len()
            ),
        );
    }
    let part = |i: usize, k: usize| {
        [values.get(i, shown[k / 2]).re, values.get(i, shown[k / 2]).im][k % 2]
    };
    if shown.iter().any(|&j| pairs[j].region().is_some() && !values.col(j).is_finite()) {
        tell(
            "note",
            "a cell is empty where the state is outside the region in which that eigenfunction holds",
        );
    }
    let header: Vec<String> = shown.iter().map(|j| format!("phi{0}_re,phi{0}_im", j + 1)).collect();
    print(&format!(
        "{}\n{}",
        header.join(","),
        csv_rows(&Matrix::from_fn(values.rows(), 2 * shown.len(), part), |_| String::new())
    ))
}
