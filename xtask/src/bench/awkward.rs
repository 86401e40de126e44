//! Ordinary inputs that are hard to fit quickly, each beside a plain one.

use super::runner::{Bench, Run};
use super::{Rows, disagreement, finding, row};
use anyhow::{Result, ensure};

/// A kind of `benches/awkward.py`, its rows, and the options that read it.
type Input = (&'static str, usize, &'static str);

fn timed(bench: &Bench, (kind, rows, options): Input) -> Result<impl Fn() -> Result<Run>> {
    let (file, truth) = bench.data(kind, rows, "npy")?;
    Ok(move || {
        let run = bench.ours(&Vec::from_iter(
            ["spectrum", &file].into_iter().chain(options.split_whitespace()),
        ))?;
        let truth = Vec::from_iter(truth.iter().map(|value| value.powf(run.dt)));
        // No polynomial holds the nonlinear plant, so its pole is off by 0.016, or two of its stated errors.
        let allowed = if options.contains("--inputs") { 0.03 } else { 1e-3 };
        ensure!(
            disagreement(&truth, &run.trusted) < allowed,
            "{kind}: a true value is not trusted"
        );
        Ok(run)
    })
}

fn beside(
    bench: &Bench,
    work: &str,
    hard: Input,
    against: &str,
    plain: Input,
) -> Result<Vec<String>> {
    let runs = bench.in_turn(&[&timed(bench, hard)?, &timed(bench, plain)?])?;
    Ok(times_as_long(work, against, &runs))
}

fn times_as_long(work: &str, against: &str, runs: &[Run]) -> Vec<String> {
    let remark = format!("{:.1} times as long", runs[0].seconds / runs[1].seconds);
    row(work, against, &runs[0], &runs[1], remark)
}

/// Each beside three tones with as many values.
fn beside_tones(bench: &Bench, cases: &[(&str, Input, usize)]) -> Rows {
    let of_case = |&(work, hard, channels): &(&str, Input, usize)| {
        beside(
            bench,
            &format!("{work}, {} rows", hard.1),
            hard,
            "three tones",
            ("even", hard.1 * channels, ""),
        )
    };
    cases.iter().map(of_case).collect()
}

pub fn waveforms(bench: &Bench) -> Rows {
    beside_tones(
        bench,
        &[
            ("a square wave", ("square", 4000, ""), 1),
            ("a square wave", ("square", 50_000, ""), 1),
            ("the same on 16 channels", ("squares", 10_000, ""), 16),
            ("the same with 5% gaps", ("gapped-square", 20_000, ""), 1),
            ("the same on a drifting clock", ("drifting-square", 4000, ""), 1),
            ("pulses of a swinging width", ("pulses", 4000, ""), 1),
            ("a clean sawtooth", ("sawtooth", 4000, ""), 1),
            ("a tone rounded to 7 levels", ("rounded", 4000, ""), 1),
        ],
    )
}

pub fn uneven(bench: &Bench) -> Rows {
    let tones = |rows: usize| ("three tones at random times", ("uneven", rows, "--time 1"), 1);
    let square = ("a square wave at random times", ("uneven-square", 3000, "--time 1"), 1);
    let mut rows = beside_tones(bench, &[tones(20_000), tones(100_000), square])?;
    let (file, _) = bench.data("uneven", 20_000, "npy")?;
    let runs = bench
        .in_turn(&[&timed(bench, tones(20_000).1)?, &|| bench.peer(&["lomb-scargle", &file])])?;
    rows.push(row(
        "three tones at 20000 random times",
        "astropy's fast Lomb–Scargle",
        &runs[0],
        &runs[1],
        String::new(),
    ));
    Ok(rows)
}

pub fn holes(bench: &Bench) -> Rows {
    Ok(vec![beside(
        bench,
        "48 x 12,000, 1% empty",
        ("holes", 12_000, ""),
        "none empty",
        ("array", 12_000, ""),
    )?])
}

pub fn runs(bench: &Bench) -> Rows {
    let runs = |count: usize| ("runs", 20 * count, "--group 1");
    let mut rows =
        vec![beside(bench, "20,000 runs of 20 rows", runs(20_000), "2,000 runs", runs(2000))?];
    rows.extend(beside_tones(
        bench,
        &[("2,000 runs", runs(2000), 1), ("20,000 runs", runs(20_000), 1)],
    )?);
    Ok(rows)
}

pub fn plant(bench: &Bench) -> Rows {
    let (file, truth) = bench.data("plant", 10_000, "npy")?;
    let ours = || bench.ours(&["spectrum", &file, "--inputs", "4,5"]);
    let runs = bench.in_turn(&[&ours, &|| bench.peer(&["n4sid", &file])])?;
    let work = "a plant, 2 in and 3 out, 10,000 rows";
    Ok(vec![finding(
        work,
        "nfoursid's N4SID, given the order",
        [&runs[0], &runs[1]],
        &truth,
        1e-3,
    )?])
}

pub fn nonlinear(bench: &Bench) -> Rows {
    beside_tones(
        bench,
        &[
            ("a nonlinear plant, 3 in and 4 out", ("nonlinear", 20_000, "--inputs 5,6,7"), 7),
            ("the same in 100 runs", ("nonlinear-runs", 10_000, "--inputs 5,6,7 --group 8"), 7),
        ],
    )
}

pub fn silverbox(bench: &Bench) -> Rows {
    let Some(file) = bench.public("SNLS80mV.csv") else { return Ok(Vec::new()) };
    let ours = || bench.ours(&["spectrum", &file, "--inputs", "V1", "--rows", "40651:105712"]);
    let runs = bench.in_turn(&[&ours, &timed(bench, ("even", 130_000, ""))?])?;
    Ok(vec![times_as_long("the Silverbox", "three tones", &runs)])
}

pub fn refusal(bench: &Bench) -> Rows {
    let (file, _) = bench.data("uneven", 1_100_000, "npy")?;
    let ours = || bench.time_of(&["spectrum", &file, "--time", "1"], false);
    let runs = bench.in_turn(&[&ours, &timed(bench, ("even", 1_100_000, ""))?])?;
    Ok(vec![times_as_long("refusing 1,100,000 random times", "three tones", &runs)])
}

pub fn track(bench: &Bench) -> Rows {
    let (file, _) = bench.data("tones", 1_000_000, "npy")?;
    let runs = bench.in_turn(&[&|| bench.time_of(&["track", &file], true), &|| {
        bench.peer(&["spectrogram", &file])
    }])?;
    Ok(vec![times_as_long("track on 1,000,000 rows", "scipy's spectrogram", &runs)])
}
