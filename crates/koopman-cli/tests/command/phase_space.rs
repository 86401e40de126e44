//! Eigenfunctions put to work: stability, basins, phases, metastable sets and control.

use crate::oscillators::estimate;
use crate::records::number;
use crate::*;
use koopman::{Analysis, Options, Snapshots, analyze};
use koopman_systems::{Flow, Sampler, System, by_name};

/// The place of the trusted eigenvalue with this rate.
#[track_caller]
fn place_of(analysis: &Analysis, rate: C64) -> usize {
    let is_it = |pair: &koopman::Eigenpair| {
        pair.is_trusted() && (pair.rate(analysis.dt()) - rate).norm() < 1e-4
    };
    analysis.spectrum().eigenpairs().iter().position(is_it).expect("the rate is trusted")
}

fn after(system: &dyn System, states: &Matrix, steps: usize) -> Matrix {
    (0..steps).fold(states.clone(), |states, _| Sampler::advance(system, &states))
}

#[test]
fn an_eigenfunction_of_reversed_van_der_pol_is_a_lyapunov_function() {
    let system = Flow::new(|[x, y]| [-y, x - (1.0 - x * x) * y], [(-1.0, 1.0); 2], 0.1);
    let pairs = Sampler::new(0).pairs(&system, 3000);
    let analysis = analyze(pairs.clone(), 0.1, &Options::default()).unwrap();
    let [now, next] = [pairs.states(), pairs.next().unwrap()]
        .map(|states| analysis.eigenfunctions(states).unwrap());
    let place = place_of(&analysis, C64::new(-0.5, 0.75f64.sqrt()));
    assert!((0..3000).all(|i| next.get(i, place).norm() < now.get(i, place).norm()));

    let mut options = Options::default();
    options.method = koopman::Method::Edmd;
    let edmd = analyze(pairs, 0.1, &options).unwrap();
    for pair in analysis.spectrum().trusted() {
        let distance = |other: &&koopman::Eigenpair| (other.value - pair.value).norm();
        let twin = edmd
            .spectrum()
            .eigenpairs()
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap();
        assert!(pair.residual < twin.residual + 1e-12, "{pair:?} {twin:?}");
    }
}

#[test]
fn two_wells_have_their_basins_and_their_own_eigenfunctions() {
    let system = Flow::new(|[x, v]| [v, -0.5 * v + x - x * x * x], [(-2.0, 2.0); 2], 0.25);
    let (mut sampler, desk) = (Sampler::new(0), Desk::new());
    let json = desk
        .pairs(&sampler.pairs(&system, 3000))
        .spectrum("x.npy --next y.npy --dt 0.25 --save m --report r.html");
    assert!(
        json["sets"].as_array().unwrap().len() == 2
            && desk.read("r.html").contains("basins of attraction")
    );
    let points = sampler.states(&system.region(), 500);
    let csv = desk
        .array("at.npy", &Matrix::vstack(&[&points, &Matrix::from_rows(&[[9.0, 0.0]])]))
        .output("sets m --at at.npy");
    assert!(csv.starts_with("set,membership1,membership2\n") && csv.ends_with("\n,,\n"));
    let (ends, found) = (after(&system, &points, 160), numbers(&csv));
    let right = (0..500).filter(|&i| found[i][0] == 1.5 + ends.get(i, 0).re.signum() / 2.0).count();
    assert!(right >= 495, "{right}");

    let spirals = entries(&json)
        .filter(|entry| (estimate_or_nan(entry) - C64::new(-0.25, 1.9375f64.sqrt())).norm() < 1e-4);
    let mut centers: Vec<f64> =
        spirals.map(|entry| entry["region"]["centers"][0][0].as_f64().unwrap().round()).collect();
    centers.sort_by(f64::total_cmp);
    assert_eq!(centers, [-1.0, 1.0]);
    let far = desk.output("eigenfunctions m --at at.npy");
    assert_eq!(numbers(&far)[500].iter().filter(|value| value.is_finite()).count(), 2);
}

fn estimate_or_nan(entry: &Value) -> C64 {
    if entry["status"] == "unverified" { f64::NAN.into() } else { estimate(entry).0 }
}

#[test]
fn pairs_around_van_der_pols_cycle_give_its_phase_and_its_exponent() {
    let (system, mut sampler) = (by_name("stiff-vanderpol", Some(0.1)).unwrap(), Sampler::new(0));
    let analysis = analyze(
        Sampler::pairs_from(&*system, sampler.states(&[(-3.0, 3.0); 2], 3000)),
        0.1,
        &Options::default(),
    )
    .unwrap();
    let (frequency, exponent) = (0.942_955_8, -1.059_377);
    let [phase, isostable] =
        [C64::I * frequency, exponent.into()].map(|rate| place_of(&analysis, rate));
    assert!(analysis.view_names().contains(&"isochrons"));

    let cycle = Sampler::trajectory(&*system, &[2.0.into(), 0.0.into()], 500).select_rows(300..500);
    let ring = cycle.scale_rows(&(0..200).map(|_| sampler.uniform(0.8, 1.1)).collect::<Vec<_>>());
    let values = analysis.eigenfunctions(&ring).unwrap();
    // The phase is that of the Fourier average of x along the trajectory.
    let lag = |i: usize| {
        let path = Sampler::trajectory(&*system, &ring.select_rows([i]).complex_values(), 800);
        let window = |k: usize| (std::f64::consts::PI * (k - 200) as f64 / 600.0).sin().powi(4);
        let average: C64 = (200..800)
            .map(|k| path.get(k, 0) * window(k) * C64::cis(-0.1 * frequency * k as f64))
            .sum();
        C64::cis((values.get(i, phase) / average).arg())
    };
    let lags: Vec<C64> = (0..200).map(lag).collect();
    let mean: C64 = lags.iter().sum();
    assert!(lags.iter().all(|lag| (lag / mean).arg().abs() < 0.02), "{lags:?}");
    let later = analysis.eigenfunctions(&after(&*system, &ring, 5)).unwrap().col(isostable);
    assert!(
        (&later - &values.col(isostable).scaled((0.5 * exponent).exp())).norm()
            < 0.1 * later.norm()
    );
}

/// A diffusion in the wells of cos 2πx at ½, 1½ and 2½, with walls beyond them.
fn hopping() -> Matrix {
    let (mut sampler, mut place) = (Sampler::new(0), 1.5f64);
    let sample = |_, _| {
        for _ in 0..20 {
            let walls = 100.0 * (place.clamp(0.2, 2.8) - place);
            place += 1e-3 * (12.0 * (std::f64::consts::TAU * place).sin() + walls)
                + 0.045 * sampler.normal();
        }
        place
    };
    Matrix::from_fn(30_000, 1, sample)
}

#[test]
fn three_wells_are_three_metastable_sets() {
    let (desk, path) = (Desk::new(), hopping());
    assert!(
        notice(&desk.array("x.npy", &path).spectrum("x.npy --save lines"), "notes", "wells")
            .contains("--dict kernel:100")
    );
    desk.refuses("sets lines --at x.npy", 1, &["--dict kernel:100"]);
    let json = desk.spectrum("x.npy --dict kernel:100 --save m --report r.html");
    assert!(
        json["sets"][2]["kind"] == "metastable"
            && desk.read("r.html").contains("Implied timescales")
    );
    let found = numbers(&desk.output("sets m --at x.npy"));
    let is_right = |&i: &usize| {
        found[i][0] == path.get(i, 0).re.clamp(0.5, 2.5).ceil()
            && (found[i][1..].iter().sum::<f64>() - 1.0).abs() < 1e-9
    };
    assert!((0..path.rows()).filter(is_right).count() > path.rows() * 97 / 100);
}

/// Pairs of x′ = 2y, y′ = −0.8x + 2y − 10x²y + u, in data.csv and y.npy.
fn forced_van_der_pol() -> (Desk, Flow<3>) {
    let field = |[x, y, u]: [f64; 3]| [2.0 * y, -0.8 * x + 2.0 * y - 10.0 * x * x * y + u, 0.0];
    let (system, desk) = (Flow::new(field, [(-1.0, 1.0); 3], 0.01), Desk::new());
    let pairs = Sampler::new(0).pairs(&system, 4000);
    desk.table("x,y,u", 4000, |k| (0..3).map(|j| pairs.states().get(k as usize, j).re).collect());
    desk.array("y.npy", &pairs.next().unwrap().select_cols(0..2));
    (desk, system)
}

fn matrix(json: &Value) -> Matrix {
    Matrix::from_rows(&serde_json::from_value::<Vec<Vec<f64>>>(json.clone()).unwrap())
}

fn exported(desk: &Desk, options: &str) -> Value {
    desk.output(&format!("export m {options} --output out.json"));
    serde_json::from_str(&desk.read("out.json")).unwrap()
}

/// Where bilinear EDMD, z′ = Az + u(Nz) by least squares on the monomials of a degree, puts states after 100 steps.
fn ends_by_edmd(pairs: &Snapshots, starts: &Matrix, degree: i32) -> Matrix {
    let powers: Vec<[i32; 2]> =
        (0..=degree).flat_map(|total| (0..=total).map(move |y| [total - y, y])).collect();
    let lift = |states: &Matrix| {
        Matrix::from_fn(states.rows(), powers.len(), |i, k| {
            states.get(i, 0).re.powi(powers[k][0]) * states.get(i, 1).re.powi(powers[k][1])
        })
    };
    let with_products = |z: &Matrix, states: &Matrix| {
        let forced =
            Matrix::from_fn(z.rows(), z.cols(), |i, k| z.get(i, k).re * states.get(i, 2).re);
        Matrix::hstack(&[z, &forced])
    };
    let regressors = with_products(&lift(pairs.states()), pairs.states());
    let adjoint = regressors.transpose();
    let gains = (&adjoint * &regressors).solve(&(&adjoint * &lift(pairs.next().unwrap())));
    (0..100).fold(lift(starts), |z, _| &with_products(&z, starts) * &gains).select_cols(1..3)
}

#[test]
fn a_lifted_export_predicts_from_its_matrices_alone() {
    let (desk, system) = forced_van_der_pol();
    let starts = Sampler::new(1).states(&[(-0.7, 0.7), (-0.7, 0.7), (-0.3, 0.3)], 20);
    let truth = after(&system, &starts, 100).select_cols(0..2);
    let miss = |ends: &Matrix| (ends - &truth).norm() / truth.norm();
    let error = |options: &str| {
        desk.spectrum(&format!("data.csv --next y.npy --inputs u --dt 0.01 --save m {options}"));
        let file = exported(&desk, "--lifted");
        let [a, b, c, n, exponents] =
            [&file["A"], &file["B"], &file["C"], &file["N"][0], &file["exponents"]].map(matrix);
        let offset = |i: usize, j: usize| starts.get(i, j).re - file["center"][j].as_f64().unwrap();
        let monomial = |k: usize, i: usize| {
            (0..2).map(|j| offset(i, j).powi(exponents.get(k, j).re as i32)).product()
        };
        let forces: Vec<f64> = (0..20).map(|i| starts.get(i, 2).re).collect();
        let step =
            |z: Matrix, _| &(&a * &z) + &(&(&n * &z) + &b.select_cols([0; 20])).scale_cols(&forces);
        let ends = (&c * &(0..100).fold(Matrix::from_fn(a.rows(), 20, monomial), step)).transpose();
        (miss(&ends), n.norm())
    };
    let [(lifted, products), (linear, none)] =
        ["--input-terms bilinear", "--dict poly:1 --input-terms linear"].map(error);
    assert!(lifted < linear && products > 0.0 && none == 0.0, "{lifted} {linear}");
    let pairs = Sampler::new(0).pairs(&system, 4000);
    let plain: Vec<f64> =
        (1..=8).map(|degree| miss(&ends_by_edmd(&pairs, &starts, degree))).collect();
    assert!(plain.iter().all(|&plain| lifted < plain), "{lifted} {plain:?}");
}

#[test]
fn a_linear_fit_is_told_from_the_linearisation() {
    let (desk, _) = forced_van_der_pol();
    desk.spectrum("data.csv --next y.npy --inputs u --dt 0.01 --dict poly:1 --save m");
    let (status, _, warnings) = desk.run("export m --output out.json");
    assert!(status == Some(0) && warnings.contains("is no pole of this model"), "{warnings}");
    let file = exported(&desk, "--at 0,0");
    let rates = matrix(&file["A"]).eigen().unwrap().values.into_iter().map(|pole| pole.ln() / 0.01);
    assert!(
        rates.into_iter().all(|rate| (rate.re - 1.0).hypot(rate.im.abs() - 0.6f64.sqrt()) < 0.02)
    );
    assert!((matrix(&file["B"]).get(1, 0).re / number(&file, "dt") - 1.0).abs() < 0.05);
    desk.refuses("export m --at 0.5,0 --output out.json", 2, &["does not rest there"]);
    desk.refuses("export m --at 0 --output out.json", 2, &["x, y"]);
    desk.refuses("spectrum y.npy --input-terms linear", 2, &["need inputs"]);
}

#[test]
fn a_bilinear_map_is_lifted_exactly() {
    let pairs: Snapshots =
        koopman_systems::Forced::bilinear().pairs(&mut Sampler::new(0), 300, 0.0);
    let mut options = Options::default();
    options.dictionary = vec!["poly:1".into()];
    let lifted = analyze(pairs, 1.0, &options).unwrap().lifted().unwrap();
    let z = lifted.lift(&Matrix::from_rows(&[[0.3, -0.5]])).unwrap().transpose();
    let next = &lifted.c * &(&(&lifted.a * &z) + &(&lifted.b + &(&lifted.n[0] * &z)).scaled(2.0));
    assert!(
        (&next.transpose() - &Matrix::from_rows(&[[0.24 - 0.2, -0.3 + 0.97 * 2.0]])).norm() < 1e-9
    );
}
