//! The polynomial system: insufficient observables.

use super::common::{METHODS, Matched, fit, heat_maps, largest_gap, methods, values};
use super::{Output, SEED};
use anyhow::Result;
use koopman::{Chain, RankPolicy, baselines::rfb};
use koopman_plot::{Figure, Panel};
use koopman_systems::{PolynomialSystem, Sampler};

pub const PAIRS: usize = 25;
/// For T-SSD, RFB-EDMD and ResDMD. The paper gives none; these were inferred from the counts in
/// its table, so agreement with those counts is no check of them.
pub const LOOSE: [f64; 3] = [9e-3, 2e-2, 6e-6];
/// Inside the range in which each method is clean.
pub const TUNED: [f64; 3] = [1e-4, 1e-6, 1e-9];

pub fn run(out: &mut Output) -> Result<()> {
    let (system, dictionary) = (PolynomialSystem::default(), PolynomialSystem::dictionary()?);
    let (truth, edmd) =
        (system.eigenvalues(), fit(&dictionary, &Sampler::new(SEED).pairs(&system, PAIRS))?);
    let operators = methods(&edmd, usize::MAX, TUNED)?;
    let matched: Vec<Matched> =
        operators.iter().map(|operator| Matched::of(operator, &truth)).collect::<Result<_>>()?;
    let chain = Chain::new(&edmd, RankPolicy::Auto)?.dimensions();
    out.claim(
        "Polynomial: EDMD's eigenvalues",
        "9 true, 6 spurious",
        &matched[0],
        matched[0].counts() == (9, 6),
    );
    let near = matched[0]
        .spurious
        .iter()
        .filter(|value| truth.iter().any(|exact| (*value - exact).norm() < 5e-3))
        .count();
    out.claim(
        "Polynomial: spurious EDMD eigenvalues close to true ones (within 5e-3)",
        2,
        near,
        near == 2,
    );
    out.claim(
        "Polynomial: Filtered EDMD's eigenvalues at the core",
        "9 true, to rounding",
        format!("{}, error {:.0e}", matched[1], matched[1].error),
        matched[1].counts() == (9, 0),
    );
    out.claim(
        "Polynomial: the chain stops after one step",
        "[15, 9]",
        format!("{chain:?}"),
        chain == [15, 9],
    );
    out.claim(
        "Polynomial: T-SSD and ResDMD keep the true eigenvalues",
        "9 and 9",
        format!("{} and {}", matched[2].found, matched[4].found),
        matched[2].found == 9 && matched[4].found == 9,
    );
    let loose = Matched::of(&rfb(&edmd, LOOSE[1])?, &truth)?;
    out.claim(
        "Polynomial: RFB-EDMD keeps spurious eigenvalues with 25 pairs",
        "some",
        format!("tuned: {}; loose: {loose}", matched[3]),
        !matched[3].spurious.is_empty(),
    );
    let larger = Matched::new(
        &values(&rfb(&fit(&dictionary, &Sampler::new(SEED).pairs(&system, 100))?, TUNED[1])?)?,
        &truth,
    );
    out.claim(
        "Polynomial: RFB-EDMD is clean with 100 pairs",
        "9 true, 0 spurious",
        &larger,
        larger.counts() == (9, 0),
    );
    let block = |matrix: &koopman::Matrix| {
        matrix.select_rows(0..15).select_cols((0..10).filter(|&j| j != 3))
    };
    let [ours, tssd] =
        [1, 2].map(|k| largest_gap(&block(&operators[k].matrix()), &block(system.matrix())));
    out.claim(
        "Polynomial: Filtered EDMD recovers the block of the nine",
        "to rounding",
        format!("error {ours:.0e}"),
        ours < 1e-8,
    );
    out.claim(
        "Polynomial: T-SSD's block has visible residues",
        "visible",
        format!("error {tssd:.0e}"),
        tssd > 1e-6,
    );

    let [x, y] = matched[0].extent(0.015);
    let spectra = [0, 1]
        .map(|k| matched[k].panel(Panel::new(METHODS[k], "Re λ", "Im λ").window(x, y), &truth));
    out.figure(
        "polynomial-spectra",
        "15 observables and 25 pairs; Filtered EDMD is at the core.",
        Figure::new(2, spectra.to_vec()).sized(380.0, 200.0),
    )?;
    out.figure(
        "polynomial-matrices",
        "moduli of the entries. The Koopman matrix has all 19 monomials.",
        Figure::new(3, heat_maps(system.matrix(), &operators)).sized(210.0, 210.0),
    )
}
