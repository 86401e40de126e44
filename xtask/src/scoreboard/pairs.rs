//! Problems without delays: snapshot pairs, and trajectories with polynomials.

use super::case::{Case, Problem, problem};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::records::filtered_noise;
use koopman_systems::{Flow, Kronecker, Map, PolynomialSystem, Sampler, System, VanDerPol};

/// Lattices are listed to this order.
const ORDER: usize = 16;

fn sampled(
    name: &str,
    system: impl System + 'static,
    count: usize,
    dictionary: &'static str,
    noise: f64,
) -> Problem {
    let remarks = [
        (!dictionary.is_empty()).then(|| dictionary.to_owned()),
        (noise > 0.0).then(|| format!("noise {noise:e}")),
    ];
    let name = remarks
        .into_iter()
        .flatten()
        .fold(name.to_owned(), |name, remark| format!("{name}, {remark}"));
    problem(name, move |sampler| {
        Case::new(sampler.noisy_pairs(&system, count, noise), system.reference(ORDER))
            .with(dictionary)
    })
}

fn trajectory(
    name: &str,
    system: impl System + 'static,
    radius: f64,
    rows: usize,
    dictionary: &'static str,
    noise: f64,
) -> Problem {
    problem(format!("{name}, {dictionary}"), move |sampler| {
        let start = C64::from_polar(radius, sampler.uniform(0.0, std::f64::consts::TAU));
        let states = sampler
            .noisy(&Sampler::trajectory(&system, &[start.re.into(), start.im.into()], rows), noise);
        Case::new(Snapshots::trajectory(states), system.reference(ORDER)).with(dictionary)
    })
}

fn with_digits(digits: usize) -> Problem {
    problem(format!("Van der Pol, poly:10, {digits} digits"), move |sampler| {
        let (system, round) =
            (VanDerPol::default(), |x: f64| format!("{x:.*e}", digits - 1).parse().unwrap_or(x));
        let states = sampler.states(&system.region(), 2000);
        let [x, y] = [&states, &Sampler::advance(&system, &states)]
            .map(|values| Matrix::from_fn(2000, 2, |i, j| round(values.get(i, j).re)));
        Case::new(Snapshots::pairs(x, y).expect("the shapes agree"), system.reference(ORDER))
            .with("poly:10")
    })
}

fn torus(count: usize, noise: f64) -> Problem {
    let remark = if noise > 0.0 { format!(", noise {noise:e}") } else { String::new() };
    problem(format!("Kronecker, {count} pairs{remark}"), move |sampler| {
        let mut case = Case::new(
            sampler.noisy_pairs(&Kronecker::default(), count, noise),
            Kronecker::default().eigenvalues(),
        );
        case.options.observables = Kronecker::OBSERVABLES.map(String::from).to_vec();
        case
    })
}

pub fn problems() -> Vec<Problem> {
    let patch = Flow::new(VanDerPol::field, [(1.0, 1.1), (0.5, 0.6)], 0.1)
        .with_rates(vec![C64::new(0.15, 0.988_686), C64::new(0.15, -0.988_686)]);
    let mut problems = vec![
        torus(50, 0.0),
        problem("polynomial system", |sampler| {
            let system = PolynomialSystem::default();
            let mut case = Case::new(sampler.pairs(&system, 25), system.eigenvalues());
            case.options.observables = PolynomialSystem::observables();
            case
        }),
        sampled("Van der Pol", VanDerPol::default(), 3320, "poly:15", 0.0),
        sampled("Van der Pol", VanDerPol::default(), 1000, "rbf:60", 0.0),
        sampled("Van der Pol, 60 pairs", VanDerPol::default(), 60, "poly:10", 0.0),
        sampled("Duffing", Flow::duffing(0.02), 2000, "poly:12", 0.0),
        sampled("double well, off the origin", Flow::double_well(0.05), 2000, "", 0.0),
        sampled("pendulum", Flow::pendulum(0.1), 1000, "", 0.0),
        sampled("Hopf", Flow::hopf(0.02), 2000, "poly:12", 0.0),
        sampled("spiral in three dimensions", Flow::spiral_3d(0.05), 2000, "", 0.0),
        sampled("linear spiral", Flow::spiral(0.1), 500, "poly:6", 0.0),
        sampled("slow manifold map", Map::slow_manifold(), 500, "poly:6", 0.0),
        sampled("stable logistic map, off the origin", Map::stable_logistic(), 300, "", 0.0),
        sampled("Jordan map", Map::jordan(), 200, "poly:3", 0.0),
        sampled("non-injective map", Map::forgetful(), 200, "poly:4", 0.0),
        sampled("doubling map", Map::doubling(), 2000, "", 0.0),
        sampled("logistic map", Map::logistic(), 2000, "", 0.0),
        sampled("cat map", Map::cat(), 2000, "", 0.0),
        sampled("small patch of a flow", patch.clone(), 1000, "poly:1", 0.0),
        sampled("small patch of a flow", patch.clone(), 1000, "poly:1", 1e-4),
        sampled("small patch of a flow", patch, 1000, "poly:4", 1e-6),
        problem("unrelated pairs", |sampler| {
            let [x, y] = [(); 2].map(|()| sampler.states(&[(-1.0, 1.0); 2], 500));
            Case::new(Snapshots::pairs(x, y).expect("the shapes agree"), Vec::new())
        }),
        problem("limit cycle, poly:8", |_| {
            let system = VanDerPol::new(0.1);
            Case::new(Sampler::pairs_from(&system, VanDerPol::cycle(500)), system.cycle_lattice(40))
                .with("poly:8")
        }),
        trajectory("short arc", VanDerPol::default(), 1.0, 200, "poly:10", 0.0),
        trajectory("very short arc", VanDerPol::default(), 1.5, 40, "poly:3", 0.0),
        trajectory("noisy short arc", VanDerPol::default(), 1.0, 200, "poly:2", 1e-5),
        trajectory("transient onto a cycle", VanDerPol::new(0.05), 0.05, 2000, "poly:8", 0.0),
        trajectory("noisy spiral trajectory", Flow::spiral(0.1), 1.0, 400, "poly:1", 1e-3),
        problem("low-passed noise, poly:3", |sampler| {
            Case::new(
                Snapshots::trajectory(filtered_noise(sampler, &[0.98; 4], 300, 2)),
                Vec::new(),
            )
            .with("poly:3")
        }),
        sampled("double well, off the origin", Flow::double_well(0.1), 3000, "", 1e-5),
        sampled("spiral in three dimensions", Flow::spiral_3d(0.1), 3000, "", 1e-4),
        sampled("slow manifold map", Map::slow_manifold(), 500, "poly:3", 1e-3),
        sampled("Hopf", Flow::hopf(0.2), 2000, "fourier:3", 1e-6),
        with_digits(9),
        with_digits(7),
        sampled("Jordan map", Map::jordan(), 500, "poly:2", 1e-5),
        sampled("Duffing", Flow::duffing(0.1), 2000, "", 1e-5),
        sampled("Van der Pol at step 0.01", VanDerPol::default(), 3000, "poly:8", 1e-4),
    ];
    problems.extend([1e-10, 1e-7, 1e-5, 1e-3, 1e-2].map(|noise| torus(200, noise)));
    for noise in [1e-10, 1e-7, 1e-4, 1e-3, 1e-2] {
        problems.extend(
            ["poly:1", "poly:3"].map(|dictionary| {
                sampled("linear spiral", Flow::spiral(0.1), 500, dictionary, noise)
            }),
        );
        problems.push(sampled(
            "Van der Pol at step 0.1",
            VanDerPol::new(0.1),
            3000,
            "poly:8",
            noise,
        ));
    }
    problems
}
