//! `cargo xtask reproduce`: the paper's figures, tables and claims.
//!
//! Every experiment draws from the one seed below, which was fixed before any of them was run.

mod common;
mod cost;
mod kronecker;
mod measures;
mod monte_carlo;
mod polynomial;
mod theory;
mod van_der_pol;

use anyhow::Result;
use koopman::io::{csv_number, csv_text, write_atomically};
use koopman_plot::{Figure, Page};
use serde::Serialize;
use std::{path::PathBuf, time::Instant};

const SEED: u64 = 1;

type Experiment = (&'static str, &'static str, fn(&mut Output) -> Result<()>);

const EXPERIMENTS: [Experiment; 9] = [
    ("example1", "Example 1", theory::example_1),
    ("kronecker", "The Kronecker flow", kronecker::run),
    ("polynomial", "The polynomial system", polynomial::run),
    ("monte-carlo", "The polynomial system under resampling", monte_carlo::run),
    ("vanderpol", "The Van der Pol oscillator", van_der_pol::run),
    ("measures", "Van der Pol under three sampling measures", measures::run),
    ("angular", "The angular dictionary", van_der_pol::angular),
    ("convergence", "Convergence", theory::convergence),
    ("cost", "Cost", cost::run),
];

#[derive(clap::Args)]
pub struct Args {
    /// One experiment [default: all]
    #[arg(value_parser = EXPERIMENTS.map(|experiment| experiment.0))]
    name: Option<String>,
}

#[derive(Serialize)]
struct Claim {
    claim: String,
    paper: String,
    ours: String,
    holds: bool,
}

/// Where experiments put what they find.
struct Output {
    folder: PathBuf,
    page: Page,
    claims: Vec<Claim>,
}

impl Output {
    fn claim(&mut self, claim: &str, paper: impl ToString, ours: impl ToString, holds: bool) {
        self.claims.push(Claim {
            claim: claim.to_owned(),
            paper: paper.to_string(),
            ours: ours.to_string(),
            holds,
        });
    }

    fn figure(&mut self, name: &str, caption: &str, figure: Figure) -> Result<()> {
        let row = |(panel, series, [x, y], value): (&str, &str, [f64; 2], f64)| {
            format!(
                "{},{},{}\n",
                csv_text(panel),
                csv_text(series),
                [x, y, value].map(csv_number).join(",")
            )
        };
        let data = "panel,series,x,y,value\n".to_owned()
            + &figure.data().into_iter().map(row).collect::<String>();
        write_atomically(self.folder.join(format!("{name}.csv")), data.as_bytes())?;
        write_atomically(self.folder.join(format!("{name}.svg")), figure.svg().as_bytes())?;
        self.page.figures(&[figure]).text(&format!("{name}: {caption}"));
        Ok(())
    }

    fn table(&mut self, name: &str, caption: &str, rows: &[Vec<String>]) -> Result<()> {
        let line = |row: &Vec<String>| {
            row.iter().map(|cell| csv_text(cell)).collect::<Vec<_>>().join(",") + "\n"
        };
        write_atomically(
            self.folder.join(format!("{name}.csv")),
            rows.iter().map(line).collect::<String>().as_bytes(),
        )?;
        self.page.table(rows).text(&format!("{name}: {caption}"));
        crate::print_table(rows);
        Ok(())
    }
}

pub fn run(args: &Args) -> Result<()> {
    let mut page = Page::new("Filtered EDMD, reproduced");
    page.text("After Chen, Mezić and Tang, Beyond Invariant Dictionary: Data-Driven Koopman Spectral Recovery with Filtered Extended Dynamic Mode Decomposition. The claims are at the end.");
    let mut output = Output { folder: crate::target("reproduce")?, page, claims: Vec::new() };
    let chosen: Vec<&Experiment> = EXPERIMENTS
        .iter()
        .filter(|experiment| args.name.as_ref().is_none_or(|name| name == experiment.0))
        .collect();
    let start = Instant::now();
    for (k, (name, title, experiment)) in chosen.iter().enumerate() {
        eprintln!("[{}/{}] {name}, at {:.0} s", k + 1, chosen.len(), start.elapsed().as_secs_f64());
        output.page.heading(title);
        experiment(&mut output)?;
    }
    let row = |claim: &Claim| {
        vec![
            claim.claim.clone(),
            claim.paper.clone(),
            claim.ours.clone(),
            if claim.holds { "yes" } else { "NO" }.to_owned(),
        ]
    };
    let rows: Vec<Vec<String>> =
        std::iter::once(["claim", "paper", "ours", "holds"].map(String::from).to_vec())
            .chain(output.claims.iter().map(row))
            .collect();
    output.page.heading("Claims");
    output.table("claims", "whether a claim holds is computed from this run.", &rows)?;
    write_atomically(
        output.folder.join("results.json"),
        &serde_json::to_vec_pretty(&output.claims)?,
    )?;
    write_atomically(output.folder.join("index.html"), output.page.html().as_bytes())?;
    let held = output.claims.iter().filter(|claim| claim.holds).count();
    println!(
        "{held} of {} claims hold, in {:.0} s; see {}",
        output.claims.len(),
        start.elapsed().as_secs_f64(),
        output.folder.join("index.html").display()
    );
    Ok(())
}
