//! The time of each method, from the pairs to the spectrum.

use super::common::{METHODS, fit, method, strings, values};
use super::{Output, SEED, kronecker, polynomial, van_der_pol};
use anyhow::Result;
use koopman_systems::{Kronecker, PolynomialSystem, Sampler, VanDerPol};
use std::time::Instant;

const RUNS: usize = 3;

pub fn run(out: &mut Output) -> Result<()> {
    let problems = [
        (
            Kronecker::dictionary()?,
            Sampler::new(SEED).pairs(&Kronecker::default(), kronecker::PAIRS),
            kronecker::TOLERANCES,
        ),
        (
            PolynomialSystem::dictionary()?,
            Sampler::new(SEED).pairs(&PolynomialSystem::default(), polynomial::PAIRS),
            polynomial::TUNED,
        ),
        (
            VanDerPol::dictionary()?,
            Sampler::new(SEED).pairs(&VanDerPol::default(), van_der_pol::PAIRS),
            van_der_pol::TOLERANCES,
        ),
    ];
    let mut seconds = [[0.0; 3]; METHODS.len()];
    for (index, row) in seconds.iter_mut().enumerate() {
        for (median, (dictionary, pairs, tolerances)) in row.iter_mut().zip(&problems) {
            let once = |_| {
                let start = Instant::now();
                values(&method(index, &fit(dictionary, pairs)?, 1, *tolerances)?)?;
                Ok(start.elapsed().as_secs_f64())
            };
            *median = koopman_linalg::median(&(0..RUNS).map(once).collect::<Result<Vec<_>>>()?);
        }
    }
    let mut rows = vec![strings([&"method", &"Kronecker", &"polynomial", &"Van der Pol"])];
    rows.extend(METHODS.iter().zip(seconds).map(|(name, row)| {
        [vec![name.to_string()], row.map(|time| format!("{time:.1e}")).to_vec()].concat()
    }));
    let [edmd, filtered, tssd, rfb, _] = seconds.map(|row| row[2]);
    out.claim(
        "Cost: Filtered EDMD's longest time",
        "at most 0.3 s",
        format!("{filtered:.2} s"),
        filtered <= 0.3,
    );
    out.claim(
        "Cost: Filtered EDMD against EDMD on Van der Pol",
        "10 to 15 times",
        format!("{:.1} times", filtered / edmd),
        (10.0..=15.0).contains(&(filtered / edmd)),
    );
    out.claim(
        "Cost: T-SSD and RFB-EDMD against Filtered EDMD on Van der Pol",
        "slower",
        format!("{:.1} and {:.1} times", tssd / filtered, rfb / filtered),
        tssd.min(rfb) > filtered,
    );
    out.table("cost", "seconds on this machine, the median of three runs.", &rows)
}
