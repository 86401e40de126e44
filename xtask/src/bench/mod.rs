//! `cargo xtask bench`: the whole `koopman` process beside the fit alone of each Python package.
//!
//! Runs take turns on the same data and cores, the answers are checked against each other, and
//! the result is a ratio of medians.

mod awkward;
mod fields;
mod pairs;
mod records;
mod runner;

use anyhow::{Result, ensure};
use koopman::C64;
use koopman_systems::distance_to;
use runner::{Bench, Run};
use std::path::PathBuf;

type Rows = Result<Vec<Vec<String>>>;
type Comparison = fn(&Bench) -> Rows;

const COMPARISONS: [(&str, Comparison); 21] = [
    ("field", fields::wide),
    ("large", fields::large),
    ("tones", records::tones),
    ("long", records::long),
    ("ambient", records::ambient),
    ("ringdown", records::ringdown),
    ("tides", records::tides),
    ("waveforms", awkward::waveforms),
    ("uneven", awkward::uneven),
    ("holes", awkward::holes),
    ("runs", awkward::runs),
    ("plant", awkward::plant),
    ("nonlinear", awkward::nonlinear),
    ("silverbox", awkward::silverbox),
    ("refusal", awkward::refusal),
    ("track", awkward::track),
    ("compare", records::compare),
    ("million", pairs::clean),
    ("noisy", pairs::noisy),
    ("paper", pairs::paper),
    ("scaling", pairs::scaling),
];

#[derive(clap::Args)]
pub struct Args {
    /// Some comparisons; all of them need 10 GB of disk [default: all]
    #[arg(value_parser = COMPARISONS.map(|entry| entry.0))]
    names: Vec<String>,
    /// Runs of each program
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// Another build of the command, such as the last release; each of our runs is then timed beside it too
    #[arg(long, value_name = "FILE")]
    earlier: Option<PathBuf>,
    /// A folder that holds HNL2010.asc and SNLS80mV.csv; without it, the tide is simulated and the Silverbox left out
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

/// A row for two runs that must both find the `true` eigenvalues. Ours must trust them.
fn finding(
    work: &str,
    against: &str,
    [ours, theirs]: [&Run; 2],
    truth: &[C64],
    allowed: f64,
) -> Result<Vec<String>> {
    let gaps = [&ours.trusted, &theirs.values].map(|found| disagreement(truth, found));
    ensure!(gaps[0] < allowed, "{work}: koopman is off by {:e}", gaps[0]);
    Ok(row(work, against, ours, theirs, format!("off by {:.0e} and {:.0e}", gaps[0], gaps[1])))
}

pub fn run(args: &Args) -> Result<()> {
    let bench = Bench::prepare(args.runs.into(), args.data.clone())?;
    let mut rows = vec![
        ["work", "against", "ours (s)", "theirs (s)", "ratio", "check"].map(String::from).to_vec(),
    ];
    for (name, comparison) in COMPARISONS {
        if args.names.is_empty() || args.names.iter().any(|asked| asked == name) {
            eprintln!("timing {name}");
            rows.extend(comparison(&bench)?);
        }
    }
    if let Some(earlier) = &args.earlier {
        eprintln!("timing the earlier build");
        for (line, runs) in bench.beside(earlier)? {
            let words = line.iter().filter_map(|word| word.rsplit(['/', '\\']).next());
            let trusted =
                format!("{} and {} trusted", runs[0].trusted.len(), runs[1].trusted.len());
            rows.push(row(
                &Vec::from_iter(words).join(" "),
                "the earlier build",
                &runs[0],
                &runs[1],
                trusted,
            ));
        }
    }
    crate::print_table(&rows);
    println!("For the QR kernel beside faer's matrix multiply: cargo bench --bench kernel");
    Ok(())
}
