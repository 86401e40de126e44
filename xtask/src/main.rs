//! The project's own tasks: `cargo xtask reproduce`, `scoreboard` and `bench`.

mod scoreboard;

use clap::Parser;
use std::path::PathBuf;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Score the statuses on seeded problems with known spectra
    Scoreboard(scoreboard::Args),
}

/// The root of the workspace.
fn root() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).with_file_name("")
}

/// Prints rows as a Markdown table, the first as its header.
fn print_table(rows: &[Vec<String>]) {
    let mut table = comfy_table::Table::new();
    table.load_style(comfy_table::presets::ASCII_MARKDOWN).set_header(&rows[0]).add_rows(&rows[1..]);
    println!("{table}");
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Scoreboard(args) => scoreboard::run(&args),
    }
}
