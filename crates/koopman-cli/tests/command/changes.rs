//! Records that change: wandering lines, blows and events, and their tracks.

use crate::records::{holding, number};
use crate::*;
use koopman::{Analysis, Kind, Options, Snapshots, Tracks};
use koopman_systems::Sampler;
use koopman_systems::records::driven;
use std::f64::consts::TAU;

fn noisy(seed: u64, values: Vec<f64>, noise: f64) -> Matrix {
    Sampler::new(seed).noisy(&Matrix::from_real(values.len(), 1, values), noise)
}

fn rows(count: usize, value: impl FnMut(f64) -> f64) -> Vec<f64> {
    (0..count).map(|k| k as f64).map(value).collect()
}

fn analysis(record: Matrix, dt: f64) -> Analysis {
    koopman::analyze(Snapshots::trajectory(record), dt, &Options::default()).unwrap()
}

/// The trusted oscillations, each with its kind, its rate and the error of that.
fn found(analysis: &Analysis) -> Vec<(Kind, C64, f64)> {
    let pairs = analysis.spectrum().trusted().filter(|pair| pair.value.im > 0.0);
    pairs
        .map(|pair| {
            (
                pair.kind.unwrap(),
                pair.rate(analysis.dt()),
                pair.error().unwrap().total() / analysis.dt(),
            )
        })
        .collect()
}

/// Checks that these are the trusted oscillations, within four errors.
#[track_caller]
fn check(analysis: &Analysis, kind: Kind, rates: &[C64]) {
    let found = found(analysis);
    let has = |rate: &C64| {
        found.iter().any(|entry| entry.0 == kind && (entry.1 - rate).norm() < 4.0 * entry.2)
    };
    assert!(found.len() == rates.len() && rates.iter().all(has), "{found:?}");
}

fn said<'a>(analysis: &'a Analysis, code: &str) -> &'a str {
    analysis.notes().iter().find(|note| note.code == code).map_or("", |note| &note.message)
}

/// The sum of some modes after each of some blows.
fn ringing(rates: &[C64], blows: &[(f64, f64)], time: f64) -> f64 {
    let after = |&(at, strength): &(f64, f64)| {
        rates.iter().map(|rate| strength * (rate * (time - at)).exp().im).sum::<f64>()
    };
    blows.iter().filter(|blow| blow.0 <= time).map(after).sum()
}

#[test]
fn a_step_in_size_is_no_growth() {
    for seed in 0..4 {
        let record = rows(4000, |k| (0.6 * k).cos() * if k < 2200.0 { 1.0 } else { 1.15 });
        let analysis = analysis(noisy(seed, record, 0.25), 1.0);
        check(&analysis, Kind::Sustained, &[C64::new(0.0, 0.6)]);
        assert!(said(&analysis, "size-changes").contains("steps"));
    }
}

#[test]
fn a_diffusing_phase_is_one_driven_mode() {
    for seed in 0..4 {
        let (mut sampler, mut phase) = (Sampler::new(100 + seed), 0.0);
        let record = rows(4000, |_| {
            phase += 0.6 + 0.01 * sampler.normal();
            phase.cos()
        });
        let analysis = analysis(noisy(seed, record, 0.25), 1.0);
        check(&analysis, Kind::Driven, &[C64::new(-5e-5, 0.6)]);
        assert!((found(&analysis)[0].1.re / -5e-5 - 1.0).abs() < 0.7);
    }
}

/// A minute of hum at 400 Hz, whose frequency walks from 50 to 50.05 Hz, and that frequency.
fn hum(seed: u64) -> (Matrix, Vec<f64>) {
    let (mut sampler, mut sum, mut phase) = (Sampler::new(100 + seed), 0.0, 0.0);
    let walk = rows(24_400, |_| {
        sum += sampler.normal();
        sum
    });
    let [low, high] = [f64::min, f64::max].map(|extreme| walk.iter().copied().fold(0.0, extreme));
    let hertz: Vec<f64> =
        walk.iter().map(|value| 50.0 + 0.05 * (value - low) / (high - low)).collect();
    let record = rows(24_400, |k| {
        phase += TAU * hertz[k as usize] / 400.0;
        phase.sin()
    });
    (noisy(seed, record, 0.1), hertz)
}

#[test]
fn a_wandering_hum_is_one_row_and_goes_on_from_its_last_state() {
    let (whole, _) = hum(0);
    let analysis = analysis(whole.select_rows(0..24_000), 1.0 / 400.0);
    check(&analysis, Kind::Sustained, &[C64::new(0.0, TAU * 50.025)]);
    assert!(
        said(&analysis, "drift").contains("50.0") && analysis.view_names().contains(&"spectrogram")
    );

    let saved: Analysis = serde_json::from_str(&serde_json::to_string(&analysis).unwrap()).unwrap();
    let error = |forecast: Matrix, first: usize| {
        (&forecast - &whole.select_rows(first..first + 400)).norm() / 20.0
    };
    assert!(error(saved.model().forecast(400).unwrap().states, 24_000) < 0.13);
    assert!(
        error(saved.forecast_from(&whole.select_rows(0..9000), 0.0, 400).unwrap().states, 9000)
            < 0.2
    );
    // In the end the phase is lost, and the interval holds the whole wave.
    let interval = saved.interval(None, 40_000).unwrap();
    let width = |row: usize| (interval.high.get(row, 0) - interval.low.get(row, 0)).re;
    assert!(width(0) < 0.5 && width(39_999) > 2.0, "{} {}", width(0), width(39_999));
}

#[test]
fn the_command_tracks_a_hum_within_its_errors() {
    let (record, hertz) = hum(1);
    let table = holding(&record).output("track x.npy --dt 1/400");
    assert!(
        table.starts_with("time,mode,frequency,amplitude,frequency_error,amplitude_error,phase,")
    );
    let points: Vec<Vec<f64>> = table
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    let rms = |part: &dyn Fn(&[f64]) -> f64| {
        (points.iter().map(|point| part(point).powi(2)).sum::<f64>() / points.len() as f64).sqrt()
    };
    let miss = |point: &[f64]| point[2] - hertz[(400.0 * point[0]) as usize];
    assert!(points.len() > 100 && points.iter().all(|point| point[1] == 1.0));
    assert!(rms(&miss) < 0.003 && (0.6..1.5).contains(&rms(&|point| miss(point) / point[4])));
    assert!(rms(&|point| point[3] - 1.0) < 0.01);
}

#[test]
fn a_modulated_carrier_is_one_track_and_neighbours_are_two() {
    let tracks =
        |record: Vec<f64>| Tracks::of(Snapshots::trajectory(noisy(0, record, 0.1)), 1.0).unwrap();
    let carrier = tracks(rows(4000, |k| (0.6 * k + 2.0 * (0.015 * k).sin()).cos()));
    let miss = |point: &koopman::TrackPoint| {
        TAU * point.frequency - 0.6 - 0.03 * (0.015 * point.time).cos()
    };
    assert!(
        carrier.points().len() > 100
            && carrier.points().iter().all(|point| point.mode == 0 && miss(point).abs() < 0.01)
    );

    let neighbours = tracks(rows(4000, |k| (0.6 * k).cos() + 0.7 * (0.605 * k + 1.0).cos()));
    assert!(neighbours.points().iter().any(|point| point.mode == 1));
    for point in neighbours.points() {
        let [frequency, amplitude, phase] = [[0.6, 1.0, 0.0], [0.605, 0.7, 1.0]][point.mode];
        let wave = C64::from_polar(amplitude, frequency * point.time + phase);
        assert!((C64::from_polar(point.amplitude, point.phase) - wave).norm() < 0.03);
    }
}

#[test]
fn a_track_carries_on_from_stretch_to_stretch() {
    let record = noisy(0, rows(300_000, |k| (0.3 * k + 2e-7 * k * k).cos()), 0.1);
    let tracks = Tracks::of(Snapshots::trajectory(record), 1.0).unwrap();
    let points = tracks.points();
    assert!(
        points.iter().all(|point| point.mode == 0
            && (TAU * point.frequency - 0.3 - 4e-7 * point.time).abs() < 5e-4)
    );
    assert!(points.windows(2).all(|pair| (0.0..200.0).contains(&(pair[1].time - pair[0].time))));
    assert!(points[0].time < 200.0 && points[points.len() - 1].time > 299_800.0);
}

#[test]
fn an_event_leads_the_summary() {
    for seed in 0..4 {
        let value = |time: f64| {
            60.0 * (-((time - 90.0) / 15.0).powi(2)).exp() * (TAU * 1.13 * time).sin()
                + 0.1 * (TAU * 4.3 * time).sin()
        };
        let analysis = analysis(noisy(seed, rows(5400, |k| value(k / 30.0)), 0.1), 1.0 / 30.0);
        check(&analysis, Kind::Sustained, &[C64::new(0.0, TAU * 4.3)]);
        let json: Value = serde_json::from_str(&analysis.to_json()).unwrap();
        // A fifth of the peak is 15·√log 5 from it.
        for (key, expected) in
            [("start", 70.97), ("end", 109.03), ("frequency", 1.13), ("amplitude", 60.0)]
        {
            assert!(
                (number(&json["events"][0], key) / expected - 1.0).abs() < 0.01,
                "{}",
                json["events"]
            );
        }
        assert!(analysis.events().len() == 1 && analysis.findings()[0].starts_with("An event"));
    }
}

#[test]
fn a_tone_that_is_switched_on_and_off_is_an_event_in_its_channel() {
    let value = |k: usize, j: usize| {
        f64::from((1200..2300).contains(&k)) * [0.1, 2.0, 1.0][j] * (0.6 * k as f64).cos()
    };
    let analysis = analysis(Sampler::new(0).noisy(&Matrix::from_fn(4000, 3, value), 0.1), 1.0);
    let [event] = analysis.events() else { panic!("{:?}", analysis.events()) };
    assert!(
        (event.start - 1200.0).abs() < 5.0
            && (event.end - 2300.0).abs() < 5.0
            && event.channels == [1, 2]
    );
}

#[test]
fn each_blow_starts_the_same_decays() {
    let beam = [(52.0, 0.01), (143.0, 0.006), (281.0, 0.004)]
        .map(|(hertz, ratio)| TAU * hertz * C64::new(-ratio, 1.0));
    let blows = [(100.0 / 4096.0, 1.0), (420.0 / 4096.0, 0.7)];
    let struck =
        analysis(noisy(0, rows(4096, |k| ringing(&beam, &blows, k / 4096.0)), 0.01), 1.0 / 4096.0);
    check(&struck, Kind::Transient, &beam);
    assert!(
        found(&struck).iter().all(|entry| entry.2 < 0.05)
            && said(&struck, "jumps").contains("1 time")
    );

    for seed in 0..4 {
        let (mut sampler, mode) = (Sampler::new(100 + seed), TAU * 2.1 * C64::new(-0.002, 1.0));
        let taps: Vec<(f64, f64)> =
            (0..12).map(|k| (10.0 * f64::from(k), sampler.uniform(0.3, 1.5))).collect();
        let tapped =
            analysis(noisy(seed, rows(6000, |k| ringing(&[mode], &taps, k / 50.0)), 0.05), 0.02);
        check(&tapped, Kind::Transient, &[mode]);
    }
}

#[test]
fn the_first_row_of_a_ringing_is_no_outlier_but_a_spike_on_a_hum_is() {
    for seed in 0..4 {
        let rate = C64::new(-0.01, 0.4);
        let record = rows(900, |k| if k < 200.0 { 0.0 } else { (rate * (k - 200.0)).exp().re });
        let struck = analysis(noisy(seed, record, 0.01), 1.0);
        check(&struck, Kind::Transient, &[rate]);
        assert!(
            said(&struck, "outliers").is_empty() && said(&struck, "onset").contains("200 quiet")
        );
    }
    let spiked = rows(4000, |k| {
        (0.5 * k + 3e-7 * k * k).cos() + if k % 1100.0 == 700.0 { 8.0 } else { 0.0 }
    });
    let hum = analysis(noisy(0, spiked, 0.1), 1.0);
    check(&hum, Kind::Sustained, &[C64::new(0.0, 0.5012)]);
    assert!(said(&hum, "outliers").starts_with("3 ") && said(&hum, "jumps").is_empty());
}

#[test]
fn a_curved_decay_is_one_mode() {
    let drag = analysis(noisy(0, rows(1500, |k| (0.4 * k).cos() / (1.0 + k / 250.0)), 0.003), 1.0);
    // This is r′ = −r²/250, which has no damping at rest.
    check(&drag, Kind::Transient, &[C64::new(0.0, 0.4)]);
    for point in &drag.oscillators()[0].backbone {
        assert!((point.damping_ratio / point.amplitude - 0.01).abs() < 3e-4, "{point:?}");
    }

    let mut sampler = Sampler::new(0);
    let value = |k: usize, _| {
        let noise = 0.002 * C64::new(sampler.normal(), sampler.normal());
        C64::new(-(k as f64 / 1300.0).powi(2), -0.003 * k as f64).exp() + noise
    };
    let gaussian = analysis(Matrix::from_complex_fn(8000, 1, value), 1.0);
    let line = gaussian
        .spectrum()
        .eigenpairs()
        .iter()
        .max_by(|a, b| a.energy.total_cmp(&b.energy))
        .unwrap();
    assert!(
        (line.value.arg() + 0.003).abs() < 1e-5
            && said(&gaussian, "size-changes").contains("not exponential")
    );
}

#[test]
fn short_trials_show_their_resonance() {
    for seed in 0..4 {
        let (mut sampler, rate) = (Sampler::new(seed), C64::new(-0.035, 0.65));
        let mut trial = |_| {
            let motion = driven(&mut sampler, rate, 20);
            sampler.noisy(&motion, 0.1)
        };
        let trials =
            Snapshots::trajectories(&(0..300).map(&mut trial).collect::<Vec<_>>()).unwrap();
        check(&koopman::analyze(trials, 1.0, &Options::default()).unwrap(), Kind::Driven, &[rate]);
    }
}

#[test]
fn a_band_pass_leaves_a_resonance_its_damping() {
    for seed in 0..2 {
        let rate = C64::new(-0.006, 0.2);
        let motion = driven(&mut Sampler::new(seed), rate, 20_200);
        let tap = |lag: f64| {
            ((0.38 * lag).sin() - (0.09 * lag).sin()) / lag * (TAU * lag / 400.0).cos().powi(2)
        };
        let taps = rows(200, |k| tap(k - 99.5));
        let filtered = Matrix::from_fn(20_000, 1, |k, _| {
            (0..200).map(|j| taps[j] * motion.get(k + j, 0).re).sum()
        });
        let analysis = analysis(filtered, 1.0);
        check(&analysis, Kind::Driven, &[rate]);
        assert!(found(&analysis)[0].2 < 0.002);
    }
}

#[test]
fn a_long_sweep_is_told_as_a_short_one_is() {
    let wave = |k: f64| (0.3 * k + 1e-7 * k * k).cos();
    let analysis = analysis(noisy(0, rows(1_200_000, wave), 0.1), 1.0);
    let line = analysis
        .spectrum()
        .eigenpairs()
        .iter()
        .max_by(|a, b| a.energy.total_cmp(&b.energy))
        .unwrap();
    assert!(found(&analysis).is_empty() && (line.value.arg().abs() - 0.42).abs() < 0.005);
    // From 0.3 to 0.54 radians a step.
    assert!(
        said(&analysis, "drift").contains("from 0.0477")
            && said(&analysis, "drift").contains("to 0.0859"),
        "{:?}",
        analysis.notes()
    );
    let expected = Matrix::from_fn(100, 1, |k, _| wave(1_200_000.0 + k as f64));
    assert!((&analysis.model().forecast(100).unwrap().states - &expected).norm() / 10.0 < 0.15);
}
