//! Records that are no sum of exponentials in stationary noise, and controls that look like them but are.

use super::case::{Case, Problem, Sought, problem};
use super::oscillation::{AHEAD, Course, Oscillation, walk, wander};
use koopman::{C64, Matrix, Snapshots};
use koopman_systems::Sampler;
use koopman_systems::records::{driven, filtered_noise};
use std::f64::consts::TAU;

const ROWS: usize = 4000;

/// An oscillation in white noise of this size.
fn kind(
    name: &str,
    noise: f64,
    draw: impl Fn(&mut Sampler) -> Oscillation + Sync + 'static,
) -> Problem {
    problem(name, move |sampler| draw(sampler).noisy(sampler, noise).case())
}

fn line(sampler: &mut Sampler) -> Course {
    Course::near(sampler, 0.6, ROWS)
}

/// A line whose frequency wanders by this share, with this memory.
fn wandering(sampler: &mut Sampler, share: f64, memory: f64, smooth: bool) -> Course {
    let shifts = wander(sampler, ROWS + AHEAD, memory, smooth);
    line(sampler).tuned(|row| share * shifts[row])
}

/// The same for the logarithm of its size.
fn breathing(sampler: &mut Sampler, share: f64, memory: f64, smooth: bool) -> Course {
    let shifts = wander(sampler, ROWS + AHEAD, memory, smooth);
    line(sampler).sized(|row| (share * shifts[row]).exp())
}

fn stepping(name: &str, factor: f64, noise: f64) -> Problem {
    kind(name, noise, move |sampler| {
        let at = sampler.uniform(0.2, 0.8) * ROWS as f64;
        line(sampler).sized(|row| if row as f64 > at { factor } else { 1.0 }).cosine(sampler)
    })
}

fn phases() -> Vec<Problem> {
    let diffusing = |step: f64, noise: f64| {
        kind(&format!("phase steps of {step}, noise {noise}"), noise, move |sampler| {
            line(sampler).diffusing(step).cosine(sampler)
        })
    };
    let dropped = |count: usize, noise: f64| {
        kind(&format!("{count} rows dropped, noise {noise}"), noise, move |sampler| {
            let rows: Vec<usize> =
                (0..count).map(|_| sampler.uniform(0.0, ROWS as f64) as usize).collect();
            let mut dropped =
                line(sampler).tuned(|row| f64::from(rows.contains(&row))).cosine(sampler);
            dropped.rates.push(dropped.rates[0] / (1.0 + count as f64 / ROWS as f64));
            dropped
        })
    };
    vec![
        diffusing(0.003, 0.25),
        diffusing(0.01, 0.25),
        diffusing(0.01, 1.0),
        diffusing(0.03, 0.05),
        diffusing(0.08, 0.25),
        kind("a diffusing cycle with harmonics", 0.1, |sampler| {
            line(sampler).diffusing(0.02).shaped(sampler, 3, |phase| {
                phase.cos() + 0.4 * (2.0 * phase).sin() + 0.2 * (3.0 * phase).cos()
            })
        }),
        dropped(1, 0.3),
        dropped(5, 0.05),
        dropped(20, 0.3),
    ]
}

fn frequencies() -> Vec<Problem> {
    let sweep = |share: f64, noise: f64| {
        kind(&format!("a sweep by {share}, noise {noise}"), noise, move |sampler| {
            let sweep = line(sampler).tuned(|row| share * row as f64 / ROWS as f64).cosine(sampler);
            if share > 0.05 { sweep.undue() } else { sweep }
        })
    };
    let heartbeat = |name: &str, share: f64, noise: f64| {
        kind(name, noise, move |sampler| {
            let shifts = wander(sampler, ROWS + AHEAD, 100.0, true);
            let beat = |phase: f64| {
                (12.0 * (phase.cos() - 1.0)).exp() + 0.3 * (3.0 * ((phase - 2.0).cos() - 1.0)).exp()
            };
            Course::near(sampler, 0.1, ROWS)
                .tuned(|row| share * shifts[row])
                .shaped(sampler, 30, beat)
        })
    };
    vec![
        kind("a frequency that wanders smoothly", 0.25, |sampler| {
            wandering(sampler, 0.003, 150.0, true).cosine(sampler)
        }),
        kind("a frequency that wanders roughly", 0.1, |sampler| {
            wandering(sampler, 0.005, 500.0, false).cosine(sampler)
        }),
        kind("a frequency that barely wanders", 0.3, |sampler| {
            wandering(sampler, 0.0002, 400.0, true).cosine(sampler)
        }),
        kind("a wandering frequency in strong noise", 1.5, |sampler| {
            wandering(sampler, 0.003, 300.0, true).cosine(sampler)
        }),
        kind("a frequency that walks", 0.1, |sampler| {
            let shifts = walk(sampler, ROWS + AHEAD, 5e-5);
            line(sampler).tuned(|row| shifts[row]).cosine(sampler)
        }),
        kind("a frequency that steps", 0.2, |sampler| {
            line(sampler).tuned(|row| 0.008 * f64::from(row > 1700)).cosine(sampler)
        }),
        sweep(0.002, 0.25),
        sweep(0.03, 0.05),
        sweep(0.5, 0.25),
        sweep(2.0, 0.0),
        heartbeat("a heartbeat", 0.005, 0.03),
        heartbeat("a heartbeat in noise", 0.003, 0.15),
        kind("two wandering lines", 0.2, |sampler| {
            let slow = wandering(sampler, 0.003, 200.0, true).cosine(sampler);
            slow.plus(
                wandering(sampler, 0.002, 300.0, true)
                    .tuned(|_| 1.55)
                    .sized(|_| 0.5)
                    .cosine(sampler),
            )
        }),
        kind("a wandering line beside a steady one", 0.2, |sampler| {
            let steady = Course::near(sampler, 0.4, ROWS).sized(|_| 0.3).cosine(sampler);
            wandering(sampler, 0.003, 200.0, true).cosine(sampler).plus(steady)
        }),
    ]
}

fn sizes() -> Vec<Problem> {
    let curved = |name: &str, noise: f64, size: fn(f64) -> f64| {
        kind(name, noise, move |sampler| {
            Course::near(sampler, 0.4, 1500).sized(|row| size(row as f64)).decay(sampler)
        })
    };
    let event = |name: &str, noise: f64, size: fn(f64) -> f64| {
        kind(name, noise, move |sampler| {
            line(sampler).sized(|row| size(row as f64)).cosine(sampler).undue()
        })
    };
    vec![
        kind("a size that wanders smoothly", 0.25, |sampler| {
            breathing(sampler, 0.2, 200.0, true).cosine(sampler)
        }),
        kind("a size that wanders roughly", 0.1, |sampler| {
            breathing(sampler, 0.15, 800.0, false).cosine(sampler)
        }),
        kind("a size that barely wanders", 0.25, |sampler| {
            breathing(sampler, 0.03, 500.0, false).cosine(sampler)
        }),
        kind("a size and a phase that wander", 0.2, |sampler| {
            breathing(sampler, 0.2, 300.0, false).diffusing(0.01).cosine(sampler)
        }),
        stepping("a step in size of 15%", 1.15, 0.25),
        stepping("a size that doubles", 2.0, 0.05),
        stepping("a size that falls by a third", 0.67, 0.5),
        curved("a decay by air drag", 0.003, |time| 1.0 / (1.0 + time / 250.0)),
        kind("a decay by dry friction", 0.02, |sampler| {
            Course::near(sampler, 0.4, 1500)
                .sized(|row| 1.0 - row as f64 / 1800.0)
                .decay(sampler)
                .undue()
        }),
        curved("a Gaussian decay", 0.01, |time| (-(time / 700.0).powi(2)).exp()),
        curved("a stretched decay", 0.01, |time| (-(0.05 + time / 200.0).sqrt()).exp()),
        kind("a decay that softens", 0.01, |sampler| {
            let size = |row: usize| (-0.002 * row as f64).exp();
            Course::near(sampler, 0.4, 1500)
                .sized(size)
                .tuned(|row| -0.02 * size(row).powi(2))
                .decay(sampler)
        }),
        event("a rise and a fall", 0.05, |time| (-((time - 2000.0) / 350.0).powi(2)).exp()),
        event("a tone that is switched on and off", 0.1, |time| {
            f64::from((1200.0..2300.0).contains(&time))
        }),
    ]
}

fn blows() -> Vec<Problem> {
    let beam = |sampler: &mut Sampler| {
        [(0.01, 0.08), (0.006, 0.22), (0.004, 0.43)]
            .map(|(ratio, size)| C64::new(-ratio, 1.0) * size * sampler.uniform(0.95, 1.05))
    };
    let tapped = |name: &str, rate: C64, noise: f64, waits: [f64; 2]| {
        kind(name, noise, move |sampler| {
            let rows = std::iter::successors(Some(30), |row| {
                Some(row + sampler.uniform(waits[0], waits[1]) as usize)
            });
            let rows: Vec<usize> = rows.take_while(|&row| row < ROWS - 50).collect();
            let blows: Vec<(usize, f64)> =
                rows.into_iter().map(|row| (row, sampler.uniform(0.3, 1.5))).collect();
            Oscillation::struck(&[rate * sampler.uniform(0.9, 1.1)], &blows, ROWS)
        })
    };
    vec![
        kind("a beam struck twice", 0.02, move |sampler| {
            Oscillation::struck(&beam(sampler), &[(100, 1.0), (420, 0.8)], ROWS)
        }),
        kind("a beam struck twice, in noise", 0.3, move |sampler| {
            Oscillation::struck(&beam(sampler), &[(300, 1.0), (1500, 1.5)], ROWS)
        }),
        tapped("regular taps", C64::new(-5e-4, 0.26), 0.05, [500.0, 500.1]),
        tapped("random taps", C64::new(-0.004, 0.5), 0.05, [100.0, 700.0]),
        tapped("taps in noise", C64::new(-0.002, 0.4), 0.3, [400.0, 900.0]),
        kind("blows over a wandering hum", 0.03, |sampler| {
            let hum = wandering(sampler, 0.002, 300.0, true).sized(|_| 0.3).cosine(sampler);
            Oscillation::struck(
                &[C64::new(-0.005, 0.3)],
                &[(500, 1.0), (1900, 2.0), (3000, 1.2)],
                ROWS,
            )
            .plus(hum)
        }),
    ]
}

/// Many short trials of a resonance that noise drives.
fn trials(count: usize, rows: usize, rate: C64) -> Problem {
    problem(format!("{count} trials of {rows} rows"), move |sampler| {
        let mut trial = |_| {
            let motion = driven(sampler, rate, rows);
            sampler.noisy(&motion, 0.1)
        };
        let snapshots = Snapshots::trajectories(&(0..count).map(&mut trial).collect::<Vec<_>>())
            .expect("one channel");
        Case {
            sought: vec![Sought::roughly(rate)],
            ..Case::new(snapshots, vec![rate.exp(), rate.conj().exp()])
        }
    })
}

fn spoilt() -> Vec<Problem> {
    let hum = |sampler: &mut Sampler| wandering(sampler, 0.003, 200.0, true).cosine(sampler);
    let resonance = |sampler: &mut Sampler, rate: C64| {
        let values = driven(sampler, rate, 5 * ROWS).real_values().unwrap_or_default().to_vec();
        Oscillation { values, rates: vec![rate], due: 1 }
    };
    let clipped = |name: &str, course: fn(&mut Sampler) -> Course| {
        problem(name, move |sampler| {
            let course = course(sampler);
            let mut clipped = course
                .shaped(sampler, 31, f64::cos)
                .noisy(sampler, 0.02)
                .map(|_, value| value.clamp(-0.7, 0.7));
            let growth = (course.sizes[ROWS] / course.sizes[0]).ln() / ROWS as f64;
            clipped.rates.iter_mut().for_each(|rate| rate.re = growth);
            // Any function of a linear oscillator has the multiples of its rate.
            let first = clipped.rates[0];
            clipped.rates.extend((2..=31).map(|k| first * f64::from(k)));
            clipped.case()
        })
    };
    vec![
        clipped("a clipped hum", |sampler| wandering(sampler, 0.002, 300.0, true)),
        clipped("a clipped decay", |sampler| {
            line(sampler).sized(|row| 2.0 * (-0.001 * row as f64).exp())
        }),
        trials(300, 20, C64::new(-0.035, 0.65)),
        trials(60, 100, C64::new(-0.01, 0.4)),
        kind("a band-passed resonance", 0.0, move |sampler| {
            resonance(sampler, C64::new(-0.006, 0.2))
                .noisy(sampler, 0.1)
                .filtered([0.09, 0.38], 100)
        }),
        kind("a low-passed hum", 0.0, move |sampler| {
            hum(sampler).noisy(sampler, 0.5).filtered([0.0, 0.9], 30)
        }),
        kind("a resampled line", 0.0, |sampler| {
            let coarse = line(sampler).cosine(sampler).noisy(sampler, 0.2);
            let value = |row: usize| {
                coarse.values[row / 3]
                    + (row % 3) as f64 / 3.0 * (coarse.values[row / 3 + 1] - coarse.values[row / 3])
            };
            let rates = [0.0, TAU, -TAU]
                .map(|image| (coarse.rates[0] + C64::new(0.0, image)) / 3.0)
                .to_vec();
            Oscillation { values: (0..ROWS + AHEAD).map(value).collect(), rates, due: 1 }
        }),
        kind("gaps filled with the last value", 0.0, |sampler| {
            let (starts, mut last) =
                ([0, 1, 2, 3].map(|_| sampler.uniform(100.0, 3700.0) as usize), 0.0);
            line(sampler).cosine(sampler).noisy(sampler, 0.1).map(|row, value| {
                last = if starts.iter().any(|&start| (start..start + 80).contains(&row)) {
                    last
                } else {
                    value
                };
                last
            })
        }),
        kind("a hum with gaps", 0.2, move |sampler| {
            hum(sampler).map(|row, value| {
                if row < ROWS && (row % 900 > 800 || row % 37 == 5) { f64::NAN } else { value }
            })
        }),
        problem("a hum in red noise", move |sampler| {
            let (hum, red) = (hum(sampler), filtered_noise(sampler, &[0.98], ROWS + AHEAD, 1));
            let mut case = hum
                .seen_as(&(&hum.column() + &red.scaled(2.0 * (ROWS as f64).sqrt() / red.norm())));
            case.truth.push(0.98.into());
            case
        }),
        problem("a hum on six channels", move |sampler| {
            let hum = hum(sampler);
            let field = &hum.column() * &Matrix::from_fn(1, 6, |_, _| sampler.normal());
            hum.seen_as(&sampler.noisy(&field, 0.7))
        }),
        problem("a diffusing phase in four runs", |sampler| {
            let course = Course::near(sampler, 0.6, 1000).diffusing(0.02);
            let runs = [0, 1, 2, 3].map(|_| course.cosine(sampler).noisy(sampler, 0.2));
            let snapshots = Snapshots::trajectories(&runs.each_ref().map(Oscillation::column))
                .expect("one channel");
            Case { snapshots, future: None, ..runs[0].case() }
        }),
    ]
}

/// Kinds that mix several changes, as machines and instruments do.
fn mixed() -> Vec<Problem> {
    vec![
        kind("mixed: a speed that hunts and settles", 0.15, |sampler| {
            let (steady, swing) = (line(sampler), C64::new(-1.0 / 1200.0, 1.0 / 130.0));
            let carrier = C64::new(0.0, steady.frequencies[0]);
            let mut hunting =
                steady.tuned(|row| 0.01 * (swing * row as f64).exp().re).cosine(sampler);
            // It is also a sum of exponentials, on the lattice of the swing.
            let sideband = |up: i32, down: i32| {
                carrier + f64::from(up) * swing + f64::from(down) * swing.conj()
            };
            hunting.rates.extend((0..4).flat_map(|up| (0..4).map(move |down| sideband(up, down))));
            hunting
        }),
        kind("mixed: a gain that is switched three times", 0.2, |sampler| {
            let (gains, length) = (
                [0, 1, 2, 3].map(|_| sampler.uniform(0.6, 1.5)),
                sampler.uniform(1050.0, 1250.0) as usize,
            );
            line(sampler).sized(|row| gains[row / length]).cosine(sampler)
        }),
        kind("mixed: a hum under a saturating amplifier", 0.05, |sampler| {
            breathing(sampler, 0.15, 250.0, true)
                .tuned(|_| -0.6)
                .shaped(sampler, 9, f64::cos)
                .map(|_, value| (1.5 * value).tanh())
        }),
        kind("mixed: a drifting line in noise that grows", 0.0, |sampler| {
            let drifting = line(sampler)
                .tuned(|row| 0.004 * (row as f64 / ROWS as f64).sqrt())
                .cosine(sampler);
            drifting.map(|row, value| value + (0.05 + row as f64 / 6000.0) * sampler.normal())
        }),
        kind("mixed: a hum rounded to eight levels", 0.0, |sampler| {
            let hum = wandering(sampler, 0.002, 250.0, false)
                .shaped(sampler, 31, f64::cos)
                .noisy(sampler, 0.08);
            hum.map(|_, value| (3.5 * value).round() / 3.5)
        }),
        kind("mixed: a ringdown beside a diffusing tone", 0.05, |sampler| {
            let tone = line(sampler).tuned(|_| 0.8).sized(|_| 0.3).diffusing(0.015).cosine(sampler);
            Oscillation::struck(&[C64::new(-0.003, 0.35)], &[(0, 2.0)], ROWS).plus(tone)
        }),
        kind("mixed: a bouncing ball", 0.02, |sampler| {
            let (first, kept) = (sampler.uniform(600.0, 800.0), sampler.uniform(0.72, 0.8));
            let blows: Vec<(usize, f64)> = (0..8)
                .map(|k| {
                    (50 + (first * (1.0 - kept.powi(k)) / (1.0 - kept)) as usize, kept.powi(k))
                })
                .collect();
            Oscillation::struck(&[C64::new(-0.01, 0.7), C64::new(-0.02, 1.6)], &blows, ROWS)
        }),
    ]
}

pub fn problems() -> Vec<Problem> {
    [phases(), frequencies(), sizes(), blows(), spoilt(), mixed()].into_iter().flatten().collect()
}

/// Lines at these numbers of resolved frequencies from a carrier, with these sizes.
fn neighbours(name: &str, noise: f64, lines: &'static [(f64, f64)]) -> Problem {
    kind(name, noise, move |sampler| {
        let carrier = line(sampler).frequencies[0];
        let one = |&(bins, size): &(f64, f64)| {
            let frequencies = vec![carrier + bins * TAU / ROWS as f64; ROWS + AHEAD];
            Course { sizes: vec![size; ROWS + AHEAD], frequencies, diffusion: 0.0 }.cosine(sampler)
        };
        lines.iter().map(one).reduce(Oscillation::plus).expect("there are lines")
    })
}

/// A carrier whose size and phase are modulated this deeply, with this many cycles in the record.
fn modulated(name: &str, [of_size, of_phase]: [f64; 2], cycles: f64, noise: f64) -> Problem {
    problem(name, move |sampler| {
        let (course, pace) =
            (line(sampler), cycles * sampler.uniform(0.9, 1.1) * TAU / ROWS as f64);
        let (carrier, start) = (course.frequencies[0], sampler.uniform(0.0, TAU));
        let swing = |row: usize| (pace * row as f64 + start).cos();
        let course = course
            .sized(|row| 1.0 + of_size * swing(row))
            .tuned(|row| of_phase * pace / carrier * swing(row));
        let rates = [0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6]
            .map(|k| C64::new(0.0, carrier + f64::from(k) * pace));
        let lines = Oscillation { rates: rates.to_vec(), due: 3, ..course.cosine(sampler) };
        Case { neighbours: rates[3..].to_vec(), ..lines.noisy(sampler, noise).case() }
    })
}

pub fn controls() -> Vec<Problem> {
    vec![
        neighbours("a steady line", 0.25, &[(0.0, 1.0)]),
        neighbours("neighbours a bin apart", 0.1, &[(0.0, 1.0), (1.0, 0.7)]),
        neighbours("neighbours three bins apart", 0.5, &[(0.0, 1.0), (3.0, 0.7)]),
        neighbours("a faint neighbour", 0.1, &[(0.0, 1.0), (2.5, 0.05)]),
        neighbours("four neighbours", 0.2, &[(0.0, 1.0), (2.3, 0.5), (5.1, 0.8), (-3.0, 0.3)]),
        modulated("periodic AM", [0.4, 0.0], 8.0, 0.2),
        modulated("slow periodic AM", [0.5, 0.0], 3.0, 0.1),
        modulated("periodic FM", [0.0, 1.0], 10.0, 0.1),
        modulated("deep periodic FM", [0.0, 2.0], 6.0, 0.2),
        kind("two close decays", 0.01, |_| {
            Oscillation::struck(
                &[C64::new(-0.002, 0.4), C64::new(-0.003, 0.407)],
                &[(0, 1.0)],
                2000,
            )
        }),
        kind("a slow decay", 0.2, |_| {
            Oscillation::struck(&[C64::new(-1e-4, 0.5)], &[(0, 1.0)], ROWS)
        }),
    ]
}
