//! No status hangs on the last bits of the data, and so none on how a processor rounds.

use crate::*;
use koopman::{Options, Snapshots, Status, Survey};
use koopman_systems::{Flow, Sampler};

/// Each value moved by a few units in its last place.
fn nudged(values: &Matrix, seed: u64) -> Matrix {
    let draws = noise(seed, values.rows() * values.cols());
    let units = |i: usize, j: usize| (2.0 * draws[i * values.cols() + j]).round();
    Matrix::from_fn(values.rows(), values.cols(), |i, j| {
        values.get(i, j).re * (1.0 + f64::EPSILON * units(i, j))
    })
}

/// The trusted values that hold a part of the data far above its rounding. Fainter ones are at the limit of what shows.
fn verdicts(snapshots: Snapshots) -> Vec<(C64, Status)> {
    let options = Options::default();
    let analysis = Survey::of(snapshots, 1.0, &options).unwrap().analyze(&options).unwrap();
    let clear = analysis.spectrum().trusted().filter(|pair| pair.energy > 1e-9);
    clear.map(|pair| (pair.value, pair.evidence.status)).collect()
}

fn check(name: &str, drawn: impl Fn(u64) -> Snapshots) {
    let first = verdicts(drawn(0));
    assert!(!first.is_empty(), "{name}");
    for seed in 1..16 {
        let other = verdicts(drawn(seed));
        let is_kept = |(value, status): &(C64, Status)| {
            other.iter().any(|twin| twin.1 == *status && (twin.0 - value).norm() < 1e-3)
        };
        assert!(
            other.len() == first.len() && first.iter().all(is_kept),
            "{name}, {seed}: {first:?} {other:?}"
        );
    }
}

#[test]
fn the_last_bits_of_a_record_change_no_status() {
    let swing =
        |angle: f64| Sampler::trajectory(&Flow::pendulum(0.2), &[angle.into(), 0.0.into()], 300);
    let tones = Matrix::from_fn(400, 1, |k, _| {
        (0.3 * k as f64).cos() + 0.99f64.powi(k as i32) * (0.7 * k as f64).sin()
    });
    let noisy = Sampler::new(0).noisy(&tones, 0.05);
    for (name, record) in
        [("swing", swing(0.8)), ("wide swing", swing(1.5)), ("tones", tones), ("noisy", noisy)]
    {
        check(name, |seed| Snapshots::trajectory(nudged(&record, seed)));
    }
}

#[test]
fn the_last_bits_of_pairs_change_no_status() {
    let draws = noise(0, 1000);
    let states = Matrix::from_fn(500, 2, |i, j| draws[2 * i + j].tanh());
    let at = |i: usize, j: usize| states.get(i, j).re;
    let next =
        Matrix::from_fn(500, 2, |i, j| [0.9 * at(i, 0), 0.5 * at(i, 1) + at(i, 0).powi(2)][j]);
    check("pairs", |seed| {
        Snapshots::pairs(nudged(&states, seed), nudged(&next, 99 + seed)).unwrap()
    });
}
