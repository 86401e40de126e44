//! Snapshot pairs.

use super::runner::{Bench, Run};
use super::{Rows, agreeing, disagreement, row};
use anyhow::ensure;
use koopman_systems::VanDerPol;

fn million(bench: &Bench, work: &str, noise: f64) -> Rows {
    let [x, y] = bench.pairs(1_000_000, noise)?;
    let ours = ["spectrum", &x, "--next", &y, "--dict", "poly:10"];
    let peer = |name: &str| bench.peer(&[name, &x, &y]);
    let runs = bench.in_turn(&[
        &|| bench.ours(&ours),
        &|| peer("deeptime"),
        &|| peer("pykoop"),
        &|| peer("deeptime-by-hand"),
        &|| peer("pykoop-by-hand"),
    ])?;
    let plain = bench.ours(&[&ours[..], &["--method", "edmd"]].concat())?;
    let against = |(name, run): (&str, &Run)| {
        agreeing(work, name, &runs[0], run, disagreement(&run.values, &plain.values), 1e-5)
    };
    [
        "deeptime's EDMD",
        "pykoop's EDMD",
        "deeptime, lifted by hand in numpy",
        "pykoop, lifted by hand in numpy",
    ]
    .into_iter()
    .zip(&runs[1..])
    .map(against)
    .collect()
}

pub fn clean(bench: &Bench) -> Rows {
    million(bench, "1,000,000 pairs, poly:10", 0.0)
}

pub fn noisy(bench: &Bench) -> Rows {
    million(bench, "the same in noise of 0.01", 0.01)
}

pub fn paper(bench: &Bench) -> Rows {
    let [x, y] = bench.pairs(3320, 0.0)?;
    let ours = [
        "spectrum",
        &x,
        "--next",
        &y,
        "--dict",
        "poly:15",
        "--dict",
        "angle:15",
        "--projector",
        "coordinate",
    ];
    let runs =
        bench.in_turn(&[&|| bench.ours(&ours), &|| bench.peer(&["numpy", &x, &y]), &|| {
            bench.peer(&["numpy-qr", &x, &y])
        }])?;
    let gap = |run: &Run| disagreement(&VanDerPol::default().equilibrium_lattice(2), &run.values);
    let against = |(name, run): (&str, &Run)| {
        agreeing(
            "the paper's Van der Pol case",
            name,
            &runs[0],
            run,
            gap(run).max(gap(&runs[0])),
            1e-6,
        )
    };
    ["Algorithms 1 and 2 in numpy", "the same after one QR, as we do"]
        .into_iter()
        .zip(&runs[1..])
        .map(against)
        .collect()
}

pub fn scaling(bench: &Bench) -> Rows {
    let ([x, y], [long_x, long_y]) = (bench.pairs(1_000_000, 0.0)?, bench.pairs(10_000_000, 0.0)?);
    let fit = |x: &str, y: &str, dictionary: &str, threads: &str| {
        bench.ours(&["spectrum", x, "--next", y, "--dict", dictionary, "--threads", threads])
    };
    let threads =
        bench.in_turn(&[&|| fit(&x, &y, "poly:10", "2"), &|| fit(&x, &y, "poly:10", "1")])?;
    ensure!(threads[0].values == threads[1].values, "one thread and two give different bits");
    let lengths = bench
        .in_turn(&[&|| fit(&x, &y, "poly:6", "2"), &|| fit(&long_x, &long_y, "poly:6", "2")])?;
    let memory =
        bench.peak_memory(&["spectrum", &long_x, "--next", &long_y, "--dict", "poly:6"])?;
    Ok(vec![
        row(
            "two threads, 1,000,000 pairs",
            "one thread",
            &threads[0],
            &threads[1],
            "the same bits".into(),
        ),
        row(
            "1,000,000 pairs, poly:6",
            "10,000,000 pairs",
            &lengths[0],
            &lengths[1],
            format!("the longer takes {memory:.0} MB"),
        ),
    ])
}
