//! `cargo xtask bench`: the whole `koopman` process beside the fit alone of each Python package.
//!
//! Runs take turns on the same data and cores, the answers are checked against each other, and
//! the result is a ratio of medians.

mod runner;

use anyhow::{Context, Result, ensure};
use koopman::C64;
use koopman_systems::{VanDerPol, distance_to};
use runner::{Bench, Run};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// One comparison [default: all]
    #[arg(value_parser = ["million", "paper", "tides", "scaling"])]
    name: Option<String>,
    /// Runs of each program
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// A folder that holds HNL2010.asc; without it, a simulated tide of the same length is used
    #[arg(long, env = "KOOPMAN_DATA")]
    data: Option<PathBuf>,
}

/// The largest distance in log λ from one of `values` to the nearest of `others`.
fn disagreement(values: &[C64], others: &[C64]) -> f64 {
    values.iter().map(|&value| distance_to(value, others, 1.0)).fold(0.0, f64::max)
}

fn row(work: &str, against: &str, ours: &Run, theirs: &Run, remark: String) -> Vec<String> {
    let times = [ours, theirs].map(|run| format!("{:.3}", run.seconds));
    [
        &[work.to_owned(), against.to_owned()][..],
        &times,
        &[format!("{:.2}", theirs.seconds / ours.seconds), remark],
    ]
    .concat()
}

fn agreeing(
    work: &str,
    against: &str,
    ours: &Run,
    theirs: &Run,
    gap: f64,
    allowed: f64,
) -> Result<Vec<String>> {
    ensure!(gap < allowed, "{work}: the answers of koopman and {against} differ by {gap:e}");
    Ok(row(work, against, ours, theirs, format!("answers agree to {gap:.0e}")))
}

fn million(bench: &Bench) -> Result<Vec<Vec<String>>> {
    let [x, y] = bench.pairs(1_000_000)?;
    let ours = ["spectrum", &x, "--next", &y, "--dict", "poly:10"];
    let peer = |name: &str| bench.peer(&[name, &x, &y]);
    let runs = bench.in_turn(&[
        &|| bench.ours(&ours),
        &|| peer("deeptime"),
        &|| peer("pykoop"),
        &|| peer("deeptime-by-hand"),
        &|| peer("pykoop-by-hand"),
    ])?;
    let plain = bench.ours(&[&ours[..], &["--method", "edmd"]].concat())?;
    let against = |(name, run): (&str, &Run)| {
        agreeing(
            "1,000,000 pairs, poly:10",
            name,
            &runs[0],
            run,
            disagreement(&run.values, &plain.values),
            1e-5,
        )
    };
    [
        "deeptime's EDMD",
        "pykoop's EDMD",
        "deeptime, lifted by hand in numpy",
        "pykoop, lifted by hand in numpy",
    ]
    .into_iter()
    .zip(&runs[1..])
    .map(against)
    .collect()
}

fn paper(bench: &Bench) -> Result<Vec<Vec<String>>> {
    let [x, y] = bench.pairs(3320)?;
    let ours = [
        "spectrum",
        &x,
        "--next",
        &y,
        "--dict",
        "poly:15",
        "--dict",
        "angle:15",
        "--projector",
        "coordinate",
    ];
    let runs =
        bench.in_turn(&[&|| bench.ours(&ours), &|| bench.peer(&["numpy", &x, &y]), &|| {
            bench.peer(&["numpy-qr", &x, &y])
        }])?;
    let gap = |run: &Run| disagreement(&VanDerPol::default().equilibrium_lattice(2), &run.values);
    let against = |(name, run): (&str, &Run)| {
        agreeing(
            "the paper's Van der Pol case",
            name,
            &runs[0],
            run,
            gap(run).max(gap(&runs[0])),
            1e-6,
        )
    };
    ["Algorithms 1 and 2 in numpy", "the same after one QR, as we do"]
        .into_iter()
        .zip(&runs[1..])
        .map(against)
        .collect()
}

fn tides(bench: &Bench, data: Option<&PathBuf>) -> Result<Vec<Vec<String>>> {
    let (work, file) = match data {
        Some(folder) => {
            ("HNL2010.asc, 500 delays", folder.join("HNL2010.asc").display().to_string())
        }
        None => ("a simulated tide, 500 delays", bench.tide()?),
    };
    let runs = bench
        .in_turn(&[&|| bench.ours(&["spectrum", &file, "--delays", "500"]), &|| {
            bench.peer(&["pydmd", &file])
        }])?;
    let strongest = runs[0].values.get(..4).context("the tide has too few eigenvalues")?;
    Ok(vec![agreeing(
        work,
        "PyDMD's Hankel DMD",
        &runs[0],
        &runs[1],
        disagreement(strongest, &runs[1].values),
        1e-4,
    )?])
}

fn scaling(bench: &Bench) -> Result<Vec<Vec<String>>> {
    let ([x, y], [long_x, long_y]) = (bench.pairs(1_000_000)?, bench.pairs(10_000_000)?);
    let fit = |x: &str, y: &str, dictionary: &str, threads: &str| {
        bench.ours(&["spectrum", x, "--next", y, "--dict", dictionary, "--threads", threads])
    };
    let threads =
        bench.in_turn(&[&|| fit(&x, &y, "poly:10", "2"), &|| fit(&x, &y, "poly:10", "1")])?;
    ensure!(threads[0].values == threads[1].values, "one thread and two give different bits");
    let lengths = bench
        .in_turn(&[&|| fit(&x, &y, "poly:6", "2"), &|| fit(&long_x, &long_y, "poly:6", "2")])?;
    let memory =
        bench.peak_memory(&["spectrum", &long_x, "--next", &long_y, "--dict", "poly:6"])?;
    Ok(vec![
        row(
            "two threads, 1,000,000 pairs",
            "one thread",
            &threads[0],
            &threads[1],
            "the same bits".into(),
        ),
        row(
            "1,000,000 pairs, poly:6",
            "10,000,000 pairs",
            &lengths[0],
            &lengths[1],
            format!("the longer takes {memory:.0} MB"),
        ),
    ])
}

pub fn run(args: &Args) -> Result<()> {
    let bench = Bench::prepare(args.runs.into())?;
    let mut rows = vec![
        ["work", "against", "ours (s)", "theirs (s)", "ratio", "check"].map(String::from).to_vec(),
    ];
    let wanted = |name: &&str| args.name.as_ref().is_none_or(|chosen| chosen == name);
    for name in ["million", "paper", "tides", "scaling"].into_iter().filter(wanted) {
        eprintln!("timing {name}");
        rows.extend(match name {
            "million" => million(&bench),
            "paper" => paper(&bench),
            "tides" => tides(&bench, args.data.as_ref()),
            _ => scaling(&bench),
        }?);
    }
    crate::print_table(&rows);
    println!("For the QR kernel beside faer's matrix multiply: cargo bench --bench kernel");
    Ok(())
}
