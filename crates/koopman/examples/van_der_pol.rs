//! The spectrum of the Van der Pol oscillator, from 2,000 simulated pairs and no settings.

use koopman::{Options, Rows, analyze};
use koopman_systems::{Sampler, System, VanDerPol};

fn main() -> koopman::Result<()> {
    let system = VanDerPol::default();
    let analysis = analyze(Sampler::new(0).pairs(&system, 2000), system.dt(), &Options::default())?;
    println!("{}\n", analysis.summary().join("\n"));
    for row in analysis.table(Rows::Trusted) {
        println!("{:<10} {:<8} {:<12} {:<24} {}", row[0], row[1], row[3], row[7], row[8]);
    }
    Ok(())
}
