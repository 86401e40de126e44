//! `simulate`.

use crate::args::Simulate;
use crate::console::{Failure, csv_rows, print};
use crate::outputs::check_distinct;
use koopman::io::{format_time, npy_bytes, write_atomically};
use koopman::{C64, Clock, Matrix, Snapshots};
use koopman_systems::{Drive, Forced, Sampler, System, by_name};
use std::path::PathBuf;

/// The states are made in memory.
const MAX_ROWS: usize = 20_000_000;

/// A built-in system. One with an input gets white noise there.
enum Simulated {
    Free(Box<dyn System>),
    Forced(Forced),
}

impl Simulated {
    fn named(args: &Simulate) -> Result<Self, Failure> {
        match Forced::by_name(&args.system) {
            None => Ok(Self::Free(by_name(&args.system, args.dt)?)),
            Some(system) if args.dt.is_none_or(|dt| dt == system.dt()) => Ok(Self::Forced(system)),
            Some(system) => Err(Failure::Call(format!(
                "the step of {} is always {}; drop --dt",
                args.system,
                system.dt()
            ))),
        }
    }

    fn region(&self) -> Vec<(f64, f64)> {
        match self {
            Self::Free(system) => system.region(),
            Self::Forced(system) => vec![(-1.0, 1.0); system.variables()],
        }
    }

    fn dt(&self) -> f64 {
        match self {
            Self::Free(system) => system.dt(),
            Self::Forced(system) => system.dt(),
        }
    }

    fn pairs(&self, sampler: &mut Sampler, count: usize, noise: f64) -> Snapshots {
        match self {
            Self::Free(system) => sampler.noisy_pairs(&**system, count, noise),
            Self::Forced(system) => system.pairs(sampler, count, noise),
        }
    }

    fn trajectory(&self, sampler: &mut Sampler, start: &[C64], args: &Simulate) -> Snapshots {
        match self {
            Self::Free(system) => Snapshots::trajectory(
                sampler.noisy(&Sampler::trajectory(&**system, start, args.rows), args.noise),
            ),
            Self::Forced(system) => {
                let start: Vec<f64> = start.iter().map(|x| x.re).collect();
                let signal = Drive::White.draw(sampler, args.rows);
                system.record(sampler, &start, &signal, 0.0, args.noise)
            }
        }
    }
}

/// The names of the variables, and of any input.
fn header(samples: &Snapshots) -> String {
    numbered('x', samples.states().cols()) + if samples.inputs().is_some() { ",u" } else { "" }
}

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
    let (system, mut sampler) = (Simulated::named(args)?, Sampler::new(args.seed));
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
    if args.pairs.is_some() {
        let (pairs, none) = (system.pairs(&mut sampler, rows, args.noise), |_| String::new());
        let (first, next) = (pairs.signals(), pairs.next().unwrap_or(pairs.states()));
        if args.next.is_none() {
            let names = format!("{},{}", header(&pairs), numbered('y', region.len()));
            return write(&args.output, &Matrix::hstack(&[&first, next]), &names, none);
        }
        write(&args.next, next, &numbered('x', region.len()), none)?;
        return write(&args.output, &first, &header(&pairs), none);
    }
    let trajectory = |_| {
        let drawn = sampler.states(&region, 1).complex_values().into_owned();
        let start: Vec<C64> =
            args.start.as_ref().map_or(drawn, |start| start.iter().map(C64::from).collect());
        system.trajectory(&mut sampler, &start, args)
    };
    let all = Snapshots::join(&(0..args.trajectories).map(trajectory).collect::<Vec<_>>())?;
    let label = |text: String| if args.trajectories > 1 { text + "," } else { String::new() };
    let lead = |i: usize| {
        label((i / args.rows + 1).to_string())
            + &format_time((i % args.rows) as f64 * system.dt(), &Clock::default())
            + ","
    };
    write(&args.output, &all.signals(), &format!("{}t,{}", label("run".into()), header(&all)), lead)
}
