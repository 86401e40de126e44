//! `simulate`.

use crate::args::Simulate;
use crate::console::{Failure, csv_rows, print};
use crate::outputs::check_distinct;
use koopman::io::{format_time, npy_bytes, write_atomically};
use koopman::{C64, Clock, Matrix};
use koopman_systems::{Sampler, by_name};
use std::path::PathBuf;

/// The states are made in memory.
const MAX_ROWS: usize = 20_000_000;

fn numbered(letter: char, count: usize) -> String {
    (1..=count).map(|k| format!("{letter}{k}")).collect::<Vec<_>>().join(",")
}

fn write(
    path: &Option<PathBuf>,
    values: &Matrix,
    header: &str,
    lead: impl Fn(usize) -> String,
) -> Result<(), Failure> {
    if let Some(row) = values.finite_rows().iter().position(|finite| !finite) {
        return Err(Failure::Data(format!(
            "the state overflows at row {}; ask for fewer --rows, or another --start",
            row + 1
        )));
    }
    let text = || format!("{header}\n{}", csv_rows(values, &lead));
    match path {
        None => print(&text()),
        Some(path) if path.extension().is_some_and(|extension| extension == "npy") => {
            Ok(write_atomically(path, &npy_bytes(values))?)
        }
        Some(path) => Ok(write_atomically(path, text().as_bytes())?),
    }
}

pub fn run(args: &Simulate) -> Result<(), Failure> {
    let (system, mut sampler) = (by_name(&args.system, args.dt)?, Sampler::new(args.seed));
    let (region, rows) =
        (system.region(), args.pairs.unwrap_or(args.rows.saturating_mul(args.trajectories)));
    let refuse =
        |fault: bool, message: String| if fault { Err(Failure::Call(message)) } else { Ok(()) };
    refuse(
        !(1..=MAX_ROWS).contains(&rows),
        format!("{rows} rows cannot be made; ask for 1 to {MAX_ROWS}"),
    )?;
    refuse(
        !(args.noise.is_finite() && args.noise >= 0.0),
        format!("the noise cannot be {}: give a standard deviation from 0 up", args.noise),
    )?;
    refuse(
        args.start.as_ref().is_some_and(|start| start.len() != region.len()),
        format!("--start needs {} numbers for this system", region.len()),
    )?;
    let is_array = args
        .output
        .as_ref()
        .is_some_and(|path| path.extension().is_some_and(|extension| extension == "npy"));
    refuse(
        is_array && args.trajectories > 1,
        "an array has no place for the labels of several trajectories; write CSV".into(),
    )?;
    check_distinct(std::iter::empty(), &[&args.output, &args.next])?;
    let (names, none) = (numbered('x', region.len()), |_| String::new());
    if args.pairs.is_some() {
        let pairs = sampler.noisy_pairs(&*system, rows, args.noise);
        let (states, next) = (pairs.states(), pairs.next().unwrap_or(pairs.states()));
        if args.next.is_none() {
            return write(
                &args.output,
                &Matrix::hstack(&[states, next]),
                &format!("{names},{}", numbered('y', region.len())),
                none,
            );
        }
        write(&args.next, next, &names, none)?;
        return write(&args.output, states, &names, none);
    }
    let trajectory = |_| {
        let drawn = sampler.states(&region, 1).complex_values().into_owned();
        let start =
            args.start.as_ref().map_or(drawn, |start| start.iter().map(C64::from).collect());
        sampler.noisy(&Sampler::trajectory(&*system, &start, args.rows), args.noise)
    };
    let parts: Vec<Matrix> = (0..args.trajectories).map(trajectory).collect();
    let label = |text: String| if args.trajectories > 1 { text + "," } else { String::new() };
    let lead = |i: usize| {
        label((i / args.rows + 1).to_string())
            + &format_time((i % args.rows) as f64 * system.dt(), &Clock::default())
            + ","
    };
    write(
        &args.output,
        &Matrix::vstack(&parts.iter().collect::<Vec<_>>()),
        &format!("{}t,{names}", label("run".into())),
        lead,
    )
}
