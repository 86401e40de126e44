//! Van der Pol under three sampling measures: the two projectors onto the same subspace.

use super::common::{fit, rates, values};
use super::van_der_pol::{DT, Lattice, PAIRS, computed, with_cycle};
use super::{Output, SEED};
use anyhow::Result;
use koopman::{Chain, Dictionary, Matrix, Projector, RankPolicy};
use koopman_plot::{Color, Figure, Marker, Panel};
use koopman_systems::{Sampler, System, VanDerPol};

pub fn run(out: &mut Output) -> Result<()> {
    let (system, mut sampler) = (VanDerPol::default(), Sampler::new(SEED));
    let measures = [
        ("Near the equilibrium", sampler.noisy(&Matrix::zeros(PAIRS, 2), 0.3)),
        ("Uniform", sampler.states(&system.region(), PAIRS)),
        ("Near the limit cycle", sampler.noisy(&VanDerPol::cycle(PAIRS), 0.1)),
    ];
    // For EDMD, coordinate and l2: the points found of each lattice under each measure.
    let (mut panels, mut equilibrium, mut cycle) = (Vec::new(), [[0; 3]; 3], [[0; 3]; 3]);
    for (row, (title, states)) in measures.into_iter().enumerate() {
        let cloud = (0..PAIRS).step_by(2).map(|i| [0, 1].map(|j| states.get(i, j).re));
        panels.push(with_cycle(
            Panel::new(title, "x₁", "x₂").window([-2.6, 2.6], [-2.6, 2.6]).points(
                "sample",
                Marker::Speck,
                Color::Sky,
                cloud,
            ),
        ));
        let chain = Chain::new(
            &fit(&Dictionary::monomials(2, 10)?, &Sampler::pairs_from(&system, states))?,
            RankPolicy::Auto,
        )?;
        for (k, (name, level, projector)) in [
            ("EDMD", 0, Projector::L2),
            ("Coordinate", 1, Projector::Coordinate),
            ("L²(μ)", 1, Projector::L2),
        ]
        .into_iter()
        .enumerate()
        {
            let values = values(&chain.level(level).operator(&projector)?)?;
            (equilibrium[k][row], cycle[k][row]) =
                (Lattice::Equilibrium.found(&values, 1e-2), Lattice::Cycle.found(&values, 5e-2));
            let panel = Panel::rates(name).window([-1.4, 1.4], [-8.5, 8.5]);
            let panel = [Lattice::Cycle, Lattice::Equilibrium]
                .into_iter()
                .fold(panel, |panel, lattice| lattice.draw(panel, rates(&lattice.points(), DT)));
            panels.push(computed(panel, rates(&values, DT)));
        }
    }
    let ours = format!("{:?} points within 1e-2", equilibrium[1]);
    out.claim(
        "Measures: the coordinate projector stays on the equilibrium lattice",
        "under all three",
        ours,
        equilibrium[1].iter().all(|&found| found >= 20),
    );
    for (k, name) in [(0, "EDMD"), (2, "the L²(μ) projector")] {
        let ours = format!(
            "equilibrium {:?} within 1e-2, cycle {:?} within 5e-2",
            equilibrium[k], cycle[k]
        );
        out.claim(
            &format!("Measures: {name} follows the measure"),
            "toward the lattice where the mass is",
            ours,
            equilibrium[k][0] > equilibrium[k][2] && cycle[k][2] > cycle[k][0],
        );
    }
    out.figure(
        "vanderpol-measures",
        "monomials to degree 10, with a row for each measure. Both projectors are onto level 1.",
        Figure::new(4, panels).sized(230.0, 230.0),
    )
}
