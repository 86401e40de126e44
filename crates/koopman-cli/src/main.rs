//! The `koopman` command. It parses arguments and prints; the work is in the `koopman` crate.
//!
//! ```text
//! koopman simulate vanderpol --rows 4000 --dt 0.1 | koopman spectrum -
//! ```

mod analyze;
mod apply;
mod args;
mod columns;
mod console;
mod outputs;
mod progress;
mod simulate;
mod track;

use args::{Cli, Command};
use clap::{CommandFactory, Parser};
use console::Failure;
use std::process::ExitCode;

fn inspect(args: &args::Inspect) -> Result<(), Failure> {
    let mut options = args.reading.options();
    options.uneven = true;
    let found = koopman::io::inspect(koopman::io::Input::path(&args.file), &options)?;
    console::print(&if args.json { found.to_json() + "\n" } else { found.to_string() })
}

/// This thread is one of the pool, so that each stage reuses the memory that the last one freed.
fn start_threads(count: Option<usize>) -> Result<(), Failure> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count.unwrap_or(0)).use_current_thread();
    pool.build_global().map_err(|error| {
        let count = count.map_or("all the".into(), |count| count.to_string());
        Failure::Call(format!(
            "{count} threads cannot be started ({error}); ask --threads for fewer"
        ))
    })
}

fn run(cli: Cli) -> Result<(), Failure> {
    start_threads(cli.threads.map(usize::from))?;
    match cli.command {
        Command::Spectrum(args) => analyze::spectrum(&args),
        Command::Compare(args) => analyze::compare(&args),
        Command::Track(args) => track::run(&args),
        Command::Forecast(args) => apply::forecast(&args),
        Command::Backbone { model } => {
            console::print(&koopman::Analysis::load(model)?.backbone_csv()?)
        }
        Command::Sets(args) => apply::sets(&args),
        Command::Modes(args) => apply::modes(&args),
        Command::Export(args) => apply::export(&args),
        Command::Eigenfunctions(args) => apply::eigenfunctions(&args),
        Command::Inspect(args) => inspect(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "koopman", &mut script);
            console::print(&String::from_utf8_lossy(&script))
        }
    }
}

fn main() -> ExitCode {
    // Freeing one large block, never touched, makes glibc keep the pages of later ones for reuse
    // in place of faulting them in again. That saves a fifth of a short run.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(24 << 20)));
    run(Cli::parse()).map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
