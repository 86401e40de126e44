//! `forecast` and `eigenfunctions`: the uses of a saved model.

use crate::args::{self, Reading};
use crate::console::{Failure, csv_rows, print, tell, tell_all};
use koopman::io::{Input, ReadOptions, Reader, csv_text, format_time, match_columns};
use koopman::{Analysis, Clock, Matrix, Snapshots};
use std::path::Path;

/// The states in a file, with the model's own columns where the file has them. Returns them with
/// the file's clock if it has a time column.
fn states(
    analysis: &Analysis,
    path: &Path,
    reading: &Reading,
    ordered: bool,
) -> Result<(Snapshots, Option<Clock>), Failure> {
    let (given, names) = (reading.options(), analysis.names());
    let input = Input::path(path).reusable()?;
    let read = |options: &ReadOptions| -> Result<_, Failure> {
        let mut reader = Reader::open(vec![input.clone()], None, options)?;
        let snapshots = Snapshots::join(&reader.by_ref().collect::<Result<Vec<_>, _>>()?)?;
        if snapshots.states().cols() != names.len() {
            let (file, found) = (path.display(), snapshots.states().cols());
            return Err(Failure::Data(format!(
                "{file}: it has {found} variables, but the model has {}; choose them with --columns",
                names.len()
            )));
        }
        let order =
            match_columns(&names, reader.names(), "the model", &path.display().to_string())?;
        let snapshots = order.map(|order| snapshots.select_variables(&order)).unwrap_or(snapshots);
        Ok((snapshots, reader.time_column().map(|_| reader.clock())))
    };
    // States in no order may well have a first column that looks like time.
    let untimed = |mut options: ReadOptions| {
        options.time.get_or_insert("none".into());
        options
    };
    let mut by_name = given.clone();
    if by_name.columns.is_empty() && !names.iter().any(|name| name.parse::<usize>().is_ok()) {
        by_name.columns = names.iter().take(4096).cloned().collect();
    }
    let ways = match ordered {
        true => [by_name, given.clone(), untimed(given)],
        false => [untimed(by_name), untimed(given.clone()), given],
    };
    read(&ways[0]).or_else(|_| {
        read(&ways[1]).or_else(|failure| {
            read(&ways[2]).ok().filter(|_| !ordered || names.len() > 1).ok_or(failure)
        })
    })
}

/// The last trajectory of a file that a forecast goes on from, and the clock at its end.
fn history(
    analysis: &Analysis,
    path: &Path,
    reading: &Reading,
) -> Result<(Matrix, Clock), Failure> {
    let (history, own) = states(analysis, path, reading, true)?;
    let step = analysis.dt() / analysis.stride() as f64;
    let first = history.starts().last().copied().unwrap_or(0);
    let needs_step = analysis.model().dictionary().window() > 1 && reading.options().dt.is_none();
    if let Some(own) = own.filter(|own| needs_step && (own.dt / step - 1.0).abs() > 0.01) {
        return Err(Failure::Data(format!(
            "{}: its step is {}, but the model's data had {step}; resample it, or pass --dt if they are the same",
            path.display(),
            own.dt
        )));
    }
    let counted = Clock::new(step, (history.rows() - first - 1) as f64 * step, Default::default());
    let mut clock = own.unwrap_or(counted);
    clock.dt = analysis.dt();
    Ok((history.states().select_rows(first..history.rows()), clock))
}

pub fn forecast(args: &args::Forecast) -> Result<(), Failure> {
    let analysis = Analysis::load(&args.model)?;
    let history =
        args.from.as_ref().map(|path| history(&analysis, path, &args.reading)).transpose()?;
    let (forecast, clock) = match &history {
        None => (analysis.model().forecast(args.steps)?, analysis.model().clock()),
        Some((rows, clock)) => (analysis.forecast_from(rows, clock.end, args.steps)?, *clock),
    };
    let mut names = analysis.names();
    let mut values = forecast.states;
    if args.interval {
        let interval = analysis.interval(history.as_ref().map(|own| &own.0), args.steps)?;
        let count = names.len();
        let bounds = Matrix::hstack(&[&interval.low, &interval.high]);
        values = Matrix::hstack(&[
            &values,
            &bounds.select_cols((0..count).flat_map(|j| [j, count + j])),
        ]);
        names.extend(
            analysis
                .names()
                .iter()
                .flat_map(|name| [format!("{name}_low"), format!("{name}_high")]),
        );
    }
    tell_all("warning", &forecast.warnings);
    let header: Vec<String> = names.iter().map(|name| csv_text(name)).collect();
    let rows = csv_rows(&values, |i| format_time(forecast.times[i], &clock) + ",");
    print(&format!("time,{}\n{rows}", header.join(",")))
}

pub fn eigenfunctions(args: &args::Eigenfunctions) -> Result<(), Failure> {
    let analysis = Analysis::load(&args.model)?;
    let (pairs, window) =
        (analysis.spectrum().eigenpairs(), analysis.model().dictionary().window());
    let (states, _) = states(&analysis, &args.at, &args.reading, window > 1)?;
    let values = analysis.eigenfunctions(states.states())?;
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
    // A window that reaches into another trajectory is as void as one before the first row.
    let reach = (window - 1) * analysis.stride();
    let whole = |i: usize| {
        i >= states.starts()[..states.starts().partition_point(|&start| start <= i)]
            .last()
            .unwrap_or(&0)
            + reach
    };
    let part = |i: usize, k: usize| {
        Some(values.get(i, shown[k / 2]))
            .filter(|_| whole(i))
            .map_or(f64::NAN, |z| [z.re, z.im][k % 2])
    };
    let header: Vec<String> = shown.iter().map(|j| format!("phi{0}_re,phi{0}_im", j + 1)).collect();
    print(&format!(
        "{}\n{}",
        header.join(","),
        csv_rows(&Matrix::from_fn(values.rows(), 2 * shown.len(), part), |_| String::new())
    ))
}
