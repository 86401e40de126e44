//! The Van der Pol oscillator: observables that hold no eigenfunction but the constant.

use super::common::{METHODS, fit, methods, plane, rates, values};
use super::{Output, SEED};
use anyhow::Result;
use koopman::{
    C64, Chain, Dictionary, Edmd, Matrix, Projector, RankPolicy, Snapshots, baselines::ssd,
};
use koopman_plot::{Color, Figure, Grid, Marker, Panel, Point};
use koopman_systems::{Sampler, VanDerPol, count_found, distance_to};

pub const PAIRS: usize = 3320;
pub const DT: f64 = 0.01;
/// For T-SSD, RFB-EDMD and ResDMD. The paper gives none; these were inferred from its dimensions.
pub const TOLERANCES: [f64; 3] = [0.022, 0.02, 5.8e-5];

#[derive(Clone, Copy)]
pub enum Lattice {
    Equilibrium,
    Cycle,
}

impl Lattice {
    pub fn points(self) -> Vec<C64> {
        match self {
            Self::Equilibrium => VanDerPol::default().equilibrium_lattice(15),
            Self::Cycle => VanDerPol::default().cycle_lattice(15),
        }
    }

    /// How many of its points a spectrum has, within a tolerance in continuous time.
    pub fn found(self, values: &[C64], tolerance: f64) -> usize {
        count_found(&self.points(), values, DT, tolerance)
    }

    pub fn draw(self, panel: Panel, points: Vec<Point>) -> Panel {
        match self {
            Self::Equilibrium => {
                panel.points("equilibrium lattice", Marker::Ring, Color::Green, points)
            }
            Self::Cycle => {
                panel.points("limit-cycle lattice", Marker::Frame, Color::Orange, points)
            }
        }
    }

    fn panel(self, title: String, values: &[C64]) -> Panel {
        let across = if matches!(self, Self::Equilibrium) { [-0.4, 2.0] } else { [-2.0, 0.4] };
        computed(
            self.draw(Panel::rates(title).window(across, [-12.5, 12.5]), rates(&self.points(), DT)),
            rates(values, DT),
        )
    }
}

pub fn computed(panel: Panel, points: Vec<Point>) -> Panel {
    panel.points("computed eigenvalue", Marker::Dot, Color::Blue, points)
}

pub fn with_cycle(panel: Panel) -> Panel {
    let cycle = VanDerPol::cycle(200);
    panel.line(
        "limit cycle",
        Color::Black,
        2.0,
        (0..=200).map(|k| [0, 1].map(|j| cycle.get(k % 200, j).re)),
    )
}

fn pairs() -> Snapshots {
    Sampler::new(SEED).pairs(&VanDerPol::default(), PAIRS)
}

fn overview(out: &mut Output, values: &[C64]) -> Result<()> {
    let field = Panel::new("Vector field", "x₁", "x₂")
        .streamlines(&Grid::new([-3.0, 3.0], [-3.0, 3.0], [34, 34]), VanDerPol::field);
    let field =
        with_cycle(field).points("equilibrium", Marker::Diamond, Color::Vermilion, [[0.0, 0.0]]);
    let discrete = Lattice::Cycle.draw(
        Panel::spectrum("EDMD, one step").window([0.98, 1.02], [-0.125, 0.125]),
        plane(&Lattice::Cycle.points()),
    );
    let continuous = Lattice::Cycle
        .panel("EDMD, continuous time".into(), values)
        .window([-2.0, 2.0], [-12.5, 12.5]);
    let found = Lattice::Cycle.found(values, 5e-2);
    out.claim(
        "Van der Pol: EDMD does not resolve the limit-cycle lattice",
        "166 eigenvalues, little likeness",
        format!("{} eigenvalues, {found} lattice points within 5e-2", values.len()),
        values.len() == 166 && 10 * found < values.len(),
    );
    out.figure(
        "vanderpol-edmd",
        "the flow, and EDMD with 166 observables and 3,320 pairs.",
        Figure::new(3, vec![field, computed(discrete, plane(values)), continuous])
            .sized(280.0, 280.0),
    )
}

fn comparison(out: &mut Output, edmd: &Edmd, spectra: &[Vec<C64>]) -> Result<()> {
    for (k, paper) in [(2, 24), (3, 31)] {
        let (size, found) = (spectra[k].len(), Lattice::Cycle.found(&spectra[k], 5e-2));
        out.claim(
            &format!(
                "Van der Pol: the dimension that {} keeps, at an inferred tolerance",
                METHODS[k]
            ),
            paper,
            size,
            size == paper,
        );
        out.claim(
            &format!("Van der Pol: {} shows part of the limit-cycle lattice", METHODS[k]),
            "part",
            format!("{found} points within 5e-2"),
            found >= 3,
        );
    }
    let error = spectra[4]
        .iter()
        .map(|&value| distance_to(value, &Lattice::Cycle.points(), DT))
        .fold(0.0, f64::max);
    out.claim(
        "Van der Pol: eigenvalues that ResDMD keeps, at an inferred tolerance",
        3,
        spectra[4].len(),
        spectra[4].len() == 3,
    );
    out.claim(
        "Van der Pol: their distance from the limit-cycle lattice",
        "rounding",
        format!("{error:.0e}"),
        error < 1e-8,
    );
    let invariant = values(&ssd(edmd, 1e-14)?)?.len();
    out.claim(
        "Van der Pol: SSD ends at an uninformative core",
        "at most the constant",
        format!("{invariant} eigenvalue(s) at 1e-14"),
        invariant <= 1,
    );
    let found =
        [1e-6, 1e-4, 1e-2].map(|tolerance| Lattice::Equilibrium.found(&spectra[1], tolerance));
    let ours = format!(
        "{found:?} points within 1e-6, 1e-4, 1e-2; EDMD has {} within 1e-2",
        Lattice::Equilibrium.found(&spectra[0], 1e-2)
    );
    out.claim(
        "Van der Pol: level 1 shows the equilibrium lattice",
        "a clear portion",
        ours,
        2 * found[2] > spectra[1].len(),
    );
    let panel = |k: usize| {
        if k == 1 { Lattice::Equilibrium } else { Lattice::Cycle }
            .panel(format!("{}, {} eigenvalues", METHODS[k], spectra[k].len()), &spectra[k])
    };
    out.figure(
        "vanderpol-methods",
        "four methods on the same pairs. Eigenvalues outside the window are in the CSV.",
        Figure::new(2, [2, 3, 4, 1].map(panel).to_vec()).sized(320.0, 290.0),
    )
}

fn levels(out: &mut Output, chain: &Chain) -> Result<()> {
    let (dimensions, literal) =
        (chain.dimensions(), Chain::literal(chain.level(0).edmd(), RankPolicy::Auto)?.dimensions());
    out.claim(
        "Van der Pol: the dimension of S₁",
        84,
        format!("{} ({} as printed)", dimensions[1], literal[1]),
        dimensions[1] == 84,
    );
    out.claim(
        "Van der Pol: filtered levels in the chain",
        4,
        format!("{dimensions:?}"),
        dimensions.len() == 5,
    );
    out.claim(
        "Van der Pol: the algorithm as printed keeps the constant to the end",
        "yes",
        format!("{literal:?}"),
        literal.last() > Some(&0),
    );
    let spectra: Vec<Vec<C64>> = (1..=4)
        .map(|level| values(&chain.level(level).operator(&Projector::Coordinate)?))
        .collect::<Result<_>>()?;
    let found: Vec<usize> =
        spectra.iter().map(|values| Lattice::Equilibrium.found(values, 1e-2)).collect();
    out.claim(
        "Van der Pol: the lattice stays visible at levels 1 to 4",
        "at each",
        format!("{found:?} points within 1e-2"),
        found.iter().all(|&count| count >= 3),
    );
    let panels = spectra.iter().zip(1..).map(|(values, level)| {
        Lattice::Equilibrium.panel(format!("Level {level}, dimension {}", values.len()), values)
    });
    out.figure(
        "vanderpol-chain",
        "the coordinate projector along the chain.",
        Figure::new(2, panels.collect()).sized(320.0, 290.0),
    )
}

fn eigenfunction(out: &mut Output, chain: &Chain) -> Result<()> {
    let (spectrum, exact) = (
        chain.level(1).operator(&Projector::Coordinate)?.spectrum()?,
        VanDerPol::default().principal(),
    );
    let miss = |&j: &usize| (spectrum.eigenpairs()[j].value - exact).norm();
    let j =
        (0..spectrum.eigenpairs().len()).min_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap_or(0);
    let value = spectrum.eigenpairs()[j].value;
    out.claim(
        "Van der Pol: the principal eigenvalue λ₊",
        "1.001452+0.009902i",
        format!("{value:.6}, error {:.0e}", miss(&j)),
        (value - C64::new(1.001452, 0.009902)).norm() < 1e-6,
    );
    let grid = Grid::new([-2.2, 2.2], [-2.2, 2.2], [110, 110]);
    let values = (&VanDerPol::dictionary()?.evaluate(&Matrix::from_rows(&grid.points()))?
        * &spectrum.coefficients().col(j))
        .complex_values()
        .into_owned();
    let slope = (&VanDerPol::dictionary()?.evaluate(&Matrix::from_rows(&[[0.01, 0.0]]))?
        * &spectrum.coefficients().col(j))
        .get(0, 0)
        / 0.01;
    let values: Vec<C64> = values.iter().map(|value| value / slope).collect();
    let moduli = grid.with(values.iter().map(|z| z.norm()));
    let ray = |k: i32| {
        let turned = values.iter().map(|z| z * C64::cis(f64::from(k) * std::f64::consts::PI / 6.0));
        (grid.with(turned.map(|z| if z.norm() < 4.0 { z.im } else { f64::NAN })), 0.0)
    };
    let sets = Panel::new("Level sets", "x₁", "x₂").window([-2.2, 2.2], [-2.2, 2.2]).contours(
        "equal phase",
        Color::Vermilion,
        (0..6).map(ray),
    );
    let sets = sets.contours(
        "equal modulus",
        Color::Blue,
        [0.25, 0.5, 0.8, 1.2, 1.7, 2.5, 4.0].map(|level| (moduli.clone(), level)),
    );
    let heat = Panel::new("Modulus", "x₁", "x₂").heat_map(
        "modulus of eigenfunction",
        moduli,
        [0.05, 100.0],
        true,
    );
    out.figure("vanderpol-eigenfunction", "the eigenfunction of λ₊ at level 1, scaled to slope 1 along x₁. It holds near the equilibrium.", Figure::new(2, vec![with_cycle(heat), with_cycle(sets)]).sized(320.0, 320.0))
}

pub fn run(out: &mut Output) -> Result<()> {
    let edmd = fit(&VanDerPol::dictionary()?, &pairs())?;
    let spectra: Vec<Vec<C64>> =
        methods(&edmd, 1, TOLERANCES)?.iter().map(values).collect::<Result<_>>()?;
    let chain = Chain::new(&edmd, RankPolicy::Auto)?;
    overview(out, &spectra[0])?;
    comparison(out, &edmd, &spectra)?;
    levels(out, &chain)?;
    eigenfunction(out, &chain)
}

pub fn angular(out: &mut Output) -> Result<()> {
    let edmd = fit(&Dictionary::builder(2).spec("angle:15")?.build()?, &pairs())?;
    let chain = Chain::new(&edmd, RankPolicy::Auto)?;
    let (filtered, plain) =
        (chain.level(1).operator(&Projector::Coordinate)?, values(&edmd.operator())?);
    let (size, off) = (
        filtered.matrix().norm(),
        plain.iter().map(|value| (value.norm() - 1.0).abs()).fold(0.0, f64::max),
    );
    out.claim(
        "Angular dictionary: S₁ is empty and the operator is zero",
        "empty, 0",
        format!("chain {:?}, norm {size}", chain.dimensions()),
        chain.dimensions() == [30, 0] && size == 0.0,
    );
    out.claim(
        "Angular dictionary: EDMD's eigenvalues on the unit circle",
        30,
        format!("{}, within {off:.0e} of it", plain.len()),
        plain.len() == 30 && off < 1e-2,
    );
    let panel = |title: &str, values: &[C64]| {
        computed(
            Panel::spectrum(format!("{title}, {} eigenvalues", values.len()))
                .window([0.96, 1.02], [-0.18, 0.18]),
            plane(values),
        )
    };
    out.figure(
        "angular",
        "harmonics of the polar angle alone.",
        Figure::new(2, vec![panel(METHODS[0], &plain), panel(METHODS[1], &values(&filtered)?)]),
    )
}
