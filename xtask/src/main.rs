//! The project's own tasks: `cargo xtask reproduce`, `scoreboard` and `bench`.

mod bench;
mod reproduce;
mod scoreboard;

use clap::Parser;
use std::path::PathBuf;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Reproduce the paper's figures, tables and claims in target/reproduce
    Reproduce(reproduce::Args),
    /// Time koopman beside the Python packages
    Bench(bench::Args),
    /// Score the statuses on seeded problems with known spectra
    Scoreboard(scoreboard::Args),
}

/// The root of the workspace.
fn root() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).with_file_name("")
}

/// A folder of this name in Cargo's target folder.
fn target(name: &str) -> std::io::Result<PathBuf> {
    let folder = std::env::var_os("CARGO_TARGET_DIR")
        .map_or_else(|| root().join("target"), PathBuf::from)
        .join(name);
    std::fs::create_dir_all(&folder)?;
    std::path::absolute(folder)
}

/// Prints rows as a Markdown table, the first as its header.
fn print_table(rows: &[Vec<String>]) {
    let mut table = comfy_table::Table::new();
    table
        .load_style(comfy_table::presets::ASCII_MARKDOWN)
        .set_header(&rows[0])
        .add_rows(&rows[1..]);
    println!("{table}");
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Reproduce(args) => reproduce::run(&args),
        Task::Bench(args) => bench::run(&args),
        Task::Scoreboard(args) => scoreboard::run(&args),
    }
}
