//! The spectrum of the Van der Pol oscillator, from 2,000 simulated pairs and no settings.

use koopman::{Options, Rows, analyze};
use koopman_systems::{Sampler, System, VanDerPol};
use std::io::Write;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let system = VanDerPol::default();
    let analysis = analyze(Sampler::new(0).pairs(&system, 2000), system.dt(), &Options::default())?;
    let mut text = analysis.summary().join("\n") + "\n\n";
    for row in analysis.table(Rows::Trusted) {
        text += &format!("{:<10} {:<8} {:<12} {:<24} {}\n", row[0], row[1], row[3], row[7], row[8]);
    }
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}
