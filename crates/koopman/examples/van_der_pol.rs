//! The spectrum of the Van der Pol oscillator, from 2,000 simulated pairs and no settings.

use koopman::{Options, Rows, Wording, analyze};
use koopman_systems::{Sampler, System, VanDerPol};
use std::io::Write;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let system = VanDerPol::default();
    let analysis = analyze(Sampler::new(0).pairs(&system, 2000), system.dt(), &Options::default())?;
    let text = analysis.to_text(Rows::Trusted, Wording::Command);
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}
