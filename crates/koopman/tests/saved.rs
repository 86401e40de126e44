//! Saved models and factors. Each released format keeps its fixtures here, and they never change.

use koopman::io::{load_factor, save_factor};
use koopman::{
    Analysis, Axis, C64, Edmd, Field, Kind, Matrix, Options, Snapshots, Survey, analyze,
};
use koopman_systems::{Map, Sampler};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

/// Pairs of (x, y) → (0.9x, 0.5y + x²), with every kind of observable.
fn survey() -> Survey {
    let mut options = Options::default();
    options.dictionary = ["poly:2", "fourier:1", "angle:1", "rbf:2", "legendre:1", "identity"]
        .map(String::from)
        .to_vec();
    options.observables = vec!["-atan2(x1, 2)^3 / exp(i*x2)".into()];
    Survey::of(Sampler::new(0).pairs(&Map::slow_manifold(), 60), 1.0, &options).unwrap()
}

/// The wave cos 0.3k in three variables, compressed and with delays.
fn wave() -> Analysis {
    let mut options = Options::default();
    options.rank = Some(1);
    analyze(
        Snapshots::trajectory(Matrix::from_fn(60, 3, |k, j| {
            (j + 1) as f64 * (0.3 * k as f64).cos()
        })),
        0.5,
        &options,
    )
    .unwrap()
}

/// A line and a driven mode in noise, on a level of 2.
fn record() -> Analysis {
    let noise = koopman_systems::records::driven(&mut Sampler::new(0), C64::new(-0.03, 1.2), 1200);
    let line = Matrix::from_fn(1200, 1, |k, _| 2.0 + (0.3 * k as f64).cos());
    analyze(Snapshots::trajectory(&line + &noise.scaled(0.1)), 0.5, &Options::default()).unwrap()
}

/// The plant y' = 0.5y + 0.1y² + u under white inputs.
fn plant() -> Analysis {
    let (mut sampler, mut rows, mut y) = (Sampler::new(0), Vec::new(), 0.0);
    for _ in 0..200 {
        let u = 0.3 * sampler.normal();
        rows.push([y, u]);
        y = 0.5 * y + 0.1 * y * y + u;
    }
    let record = Snapshots::trajectory(Matrix::from_rows(&rows).select_cols([0]));
    let record = record.with_inputs(Matrix::from_rows(&rows).select_cols([1])).unwrap();
    analyze(record, 1.0, &Options::default()).unwrap()
}

/// A hardening spring that rings down, in noise.
fn ringdown() -> Analysis {
    let spring = koopman_systems::by_name("hardening", Some(0.5)).unwrap();
    let clean = Sampler::trajectory(&*spring, &[C64::ONE, C64::ZERO], 500).col(0);
    analyze(Snapshots::trajectory(Sampler::new(0).noisy(&clean, 0.01)), 0.5, &Options::default())
        .unwrap()
}

fn check_ringdown(analysis: &Analysis) {
    let place = analysis.oscillators()[0].eigenvalue.unwrap();
    assert!(
        (analysis.spectrum().eigenpairs()[place].rate(0.5) - C64::new(-0.01, 1.0)).norm() < 2e-3
    );
    let spring = koopman_systems::by_name("hardening", Some(0.5)).unwrap();
    let other = Sampler::trajectory(&*spring, &[C64::ZERO, 0.9.into()], 100).col(0);
    let forecast = analysis.forecast_from(&other.select_rows(0..50), 0.0, 50).unwrap();
    assert!((&forecast.states - &other.select_rows(50..100)).norm() < 0.1);
}

fn check_plant(analysis: &Analysis) {
    assert!(analysis.spectrum().trusted().any(|pair| (pair.value - 0.5).norm() < 1e-6));
    // Under a steady 0.4 it settles at the lower root of y = 0.5y + 0.1y² + 0.4.
    let steady = Matrix::from_fn(200, 1, |_, _| 0.4);
    let forecast = analysis.forecast_under(None, &steady).unwrap();
    assert!((forecast.states.get(199, 0) - 1.0).norm() < 1e-6);
}

/// The wave again, at three of the four points of a grid.
fn field() -> Analysis {
    let mut analysis = wave();
    let axes = vec![Axis::new("lat", 2, vec![-5.0, 5.0]), Axis::new("", 2, Vec::new())];
    analysis.set_field(Field::new(axes, vec![0, 2, 3]).unwrap()).unwrap();
    analysis
}

fn check_field(analysis: &Analysis) {
    check_wave(analysis);
    let field = analysis.field().unwrap();
    assert_eq!((field.shape(), &field.axes()[0].coordinates[..]), (vec![2, 2], &[-5.0, 5.0][..]));
    let spread = field.spread(&Matrix::from_rows(&[[1.0, 2.0, 3.0]])).unwrap();
    assert!(spread.get(0, 1).is_nan() && spread.get(0, 2).re == 2.0);
}

fn check_record(analysis: &Analysis) {
    for (kind, rate) in
        [(Kind::Sustained, C64::new(0.0, 0.3)), (Kind::Driven, C64::new(-0.03, 1.2))]
    {
        let pair = analysis.spectrum().trusted().find(|pair| pair.kind == Some(kind)).unwrap();
        assert!((pair.value.ln() - rate).norm() < 4.0 * pair.error().unwrap().total());
    }
    // By the last step the noise is forgotten, and adds its whole spread of 0.1.
    let interval = analysis.interval(None, 200).unwrap();
    let [low, high] = [interval.low, interval.high].map(|bound| bound.get(199, 0).re);
    assert!(((low + high) / 2.0 - 2.0 - (0.3 * 1399f64).cos()).abs() < 0.01);
    assert!(((high - low) / (2.0 * 0.196) - 1.0).abs() < 0.2);
}

fn check_map(analysis: &Analysis) {
    let start = Matrix::from_rows(&[[0.5, -0.2]]);
    let forecast = analysis.forecast_from(&start, 0.0, 2).unwrap();
    assert!(
        (&forecast.states - &Matrix::from_rows(&[[0.45, 0.15], [0.405, 0.2775]])).norm() < 1e-9
    );
    let j = analysis
        .spectrum()
        .eigenpairs()
        .iter()
        .position(|pair| pair.is_trusted() && (pair.value - 0.5).norm() < 1e-9)
        .unwrap();
    let values = analysis.eigenfunctions(&Matrix::vstack(&[&start, &forecast.states])).unwrap();
    assert!((values.get(1, j) / values.get(0, j) - 0.5).norm() < 1e-8);
}

fn check_wave(analysis: &Analysis) {
    let forecast = analysis.model().forecast(1).unwrap();
    assert_eq!(forecast.times, [30.0]);
    assert!((forecast.states.get(0, 2) - 3.0 * 18f64.cos()).norm() < 1e-10);
    assert!(analysis.to_html("", "").contains("exact"));
}

fn check_factor(name: &str) {
    let mut factor = load_factor(format!("{FIXTURES}/{name}")).unwrap();
    factor.extend(&Sampler::new(1).pairs(&Map::slow_manifold(), 40)).unwrap();
    let values = Edmd::new(&factor).unwrap().operator().spectrum().unwrap().values();
    assert_eq!(factor.pairs(), 100);
    for exact in [0.9, 0.81, 0.5] {
        assert!(values.iter().any(|value| (value - exact).norm() < 1e-9));
    }
}

#[test]
fn a_model_is_the_same_after_saving() {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    for (analysis, check) in [
        (survey().analyze(&Options::default()).unwrap(), check_map as fn(&Analysis)),
        (wave(), check_wave),
        (record(), check_record),
        (plant(), check_plant),
        (field(), check_field),
        (ringdown(), check_ringdown),
    ] {
        analysis.save(&path).unwrap();
        let loaded = Analysis::load(&path).unwrap();
        assert_eq!((loaded.model(), loaded.to_json()), (analysis.model(), analysis.to_json()));
        check(&loaded);
    }
}

#[test]
fn format_1_still_opens() {
    check_map(&Analysis::load(format!("{FIXTURES}/map-1.model")).unwrap());
    check_wave(&Analysis::load(format!("{FIXTURES}/wave-1.model")).unwrap());
    check_factor("map-1.factor");
}

#[test]
fn format_2_still_opens() {
    check_map(&Analysis::load(format!("{FIXTURES}/map-2.model")).unwrap());
    check_wave(&Analysis::load(format!("{FIXTURES}/wave-2.model")).unwrap());
    check_record(&Analysis::load(format!("{FIXTURES}/record-2.model")).unwrap());
    check_plant(&Analysis::load(format!("{FIXTURES}/plant-2.model")).unwrap());
    check_field(&Analysis::load(format!("{FIXTURES}/field-2.model")).unwrap());
    check_factor("map-2.factor");
}

#[test]
fn format_3_still_opens() {
    let open = |name: &str| Analysis::load(format!("{FIXTURES}/{name}-3.model")).unwrap();
    check_map(&open("map"));
    check_record(&open("record"));
    check_plant(&open("plant"));
    check_field(&open("field"));
    check_ringdown(&open("ringdown"));
    check_factor("map-3.factor");
}

#[test]
fn format_3_keeps_its_sets_and_its_lifted_model() {
    let open = |name: &str| Analysis::load(format!("{FIXTURES}/{name}-3.model")).unwrap();
    // Pairs of r′ = −r(r² − 1/4)(r² − 1), θ′ = 1, whose basins part at r = 1/2.
    let (basins, states) =
        (open("basins"), Matrix::from_rows(&[[0.2, 0.1], [1.0, 0.0], [0.0, 1.0]]));
    assert_eq!(basins.sets(&states).unwrap().places, [Some(0), Some(1), Some(1)]);
    let is_phase = |pair: &koopman::Eigenpair| (pair.rate(0.05) - C64::I).norm() < 1e-4;
    let phase = basins.spectrum().eigenpairs().iter().position(is_phase).unwrap();
    let values = basins.eigenfunctions(&states).unwrap();
    assert!((values.get(2, phase) / values.get(1, phase) - C64::I).norm() < 1e-2);

    // A diffusion with wells at ±1.
    let sets = open("wells").sets(&Matrix::from_rows(&[[-1.0], [1.0]])).unwrap();
    assert_eq!(sets.places, [Some(0), Some(1)]);

    // Steps of 0.1 of x″ + x′/2 + x + x³ = u. Runge–Kutta takes (0.5, 0) under u = 0.2 to the last state.
    let lifted = open("lifted").lifted().unwrap();
    let z = lifted.lift(&Matrix::from_rows(&[[0.5, 0.0]])).unwrap().transpose();
    let next = &lifted.c * &(&(&lifted.a * &z) + &(&lifted.b + &(&lifted.n[0] * &z)).scaled(0.2));
    assert!((&next - &Matrix::from_rows(&[[0.49791], [-0.04133]])).norm() < 1e-3);
}

#[test]
fn older_models_know_their_route() {
    for (name, route) in
        [("map-1", "pairs"), ("wave-1", "delays"), ("record-2", "record"), ("plant-2", "plant")]
    {
        assert_eq!(Analysis::load(format!("{FIXTURES}/{name}.model")).unwrap().route(), route);
    }
}

#[test]
fn a_damaged_newer_or_other_file_is_an_error() {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    let text = std::fs::read_to_string(format!("{FIXTURES}/wave-1.model")).unwrap();
    let cases = [
        (text[..text.len() / 2].to_owned(), "cut off"),
        (text.replacen("\"dt\":0.5", "\"dt\":0.6", 1), "checksum"),
        (text.replacen("\"format\":1", "\"format\":99", 1), "upgrade"),
        ("t,x\n0,1\n".to_owned(), "not a saved model"),
    ];
    for (content, words) in cases {
        std::fs::write(&path, content).unwrap();
        assert!(Analysis::load(&path).unwrap_err().to_string().contains(words), "{words}");
    }
    save_factor(&path, survey().factor()).unwrap();
    assert!(Analysis::load(&path).unwrap_err().to_string().contains("not a model"));
    assert_eq!(load_factor(&path).unwrap().q(), survey().factor().q());
}
