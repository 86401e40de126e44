//! Records in time.

use super::runner::{Bench, Run};
use super::{Rows, agreeing, disagreement, finding, row};
use anyhow::{Context, ensure};

pub fn tones(bench: &Bench) -> Rows {
    let (file, truth) = bench.data("tones", 1_000_000, "npy")?;
    let runs = bench
        .in_turn(&[&|| bench.ours(&["spectrum", &file]), &|| bench.peer(&["welch", &file])])?;
    let alone = bench.ours(&["spectrum", &file, "--threads", "1"])?;
    ensure!(alone.values == runs[0].values, "one thread and all give different bits");
    ensure!(disagreement(&truth, &runs[0].trusted) < 1e-6, "a tone is missing");
    let times = format!("{:.1} times as long", runs[0].seconds / runs[1].seconds);
    Ok(vec![row(
        "1,000,000 rows, three tones",
        "scipy's Welch periodogram",
        &runs[0],
        &runs[1],
        times,
    )])
}

pub fn long(bench: &Bench) -> Rows {
    let (short, _) = bench.data("tones", 10_000_000, "npy")?;
    let (long, truth) = bench.data("tones", 100_000_000, "npy")?;
    let runs = bench
        .in_turn(&[&|| bench.ours(&["spectrum", &short]), &|| bench.ours(&["spectrum", &long])])?;
    ensure!(disagreement(&truth, &runs[1].trusted) < 1e-9, "a tone is missing");
    let memory = format!("the longer takes {:.0} MB", bench.peak_memory(&["spectrum", &long])?);
    Ok(vec![row("10,000,000 such rows", "100,000,000", &runs[0], &runs[1], memory)])
}

pub fn ambient(bench: &Bench) -> Rows {
    let (file, truth) = bench.data("ambient", 200_000, "npy")?;
    let runs = bench.in_turn(&[
        &|| bench.ours(&["spectrum", &file]),
        &|| bench.peer(&["pyoma", &file]),
        &|| bench.peer(&["pyoma-errors", &file]),
    ])?;
    let work = "ambient vibration, 8 x 200,000";
    let against = |(name, run): (&str, &Run)| finding(work, name, [&runs[0], run], &truth, 3e-3);
    ["pyOMA2's SSI-cov", "the same with its errors"]
        .into_iter()
        .zip(&runs[1..])
        .map(against)
        .collect()
}

pub fn ringdown(bench: &Bench) -> Rows {
    let of_length = |rows: usize| {
        let (linear, _) = bench.data("linear", rows, "npy")?;
        let (hardening, truth) = bench.data("hardening", rows, "npy")?;
        let runs = bench.in_turn(&[&|| bench.ours(&["spectrum", &hardening]), &|| {
            bench.ours(&["spectrum", &linear])
        }])?;
        let work = format!("a hardening ringdown of {rows} rows");
        finding(&work, "a linear one", [&runs[0], &runs[1]], &truth, 1e-4)
    };
    [2_000, 20_000, 200_000].into_iter().map(of_length).collect()
}

pub fn tides(bench: &Bench) -> Rows {
    let (name, file) = bench.tide()?;
    let runs = bench.in_turn(&[
        &|| bench.ours(&["spectrum", &file]),
        &|| bench.ours(&["spectrum", &file, "--delays", "500"]),
        &|| bench.peer(&["pydmd", &file]),
    ])?;
    let against = |(options, ours, allowed): (&str, &Run, f64)| {
        let strongest = ours.values.get(..4).context("the tide has too few eigenvalues")?;
        let gap = disagreement(strongest, &runs[2].values);
        agreeing(&format!("{name}, {options}"), "PyDMD's Hankel DMD", ours, &runs[2], gap, allowed)
    };
    [("no options", &runs[0], 1e-3), ("500 delays", &runs[1], 1e-4)]
        .into_iter()
        .map(against)
        .collect()
}

pub fn compare(bench: &Bench) -> Rows {
    let (name, file) = bench.tide()?;
    let runs = bench.in_turn(&[&|| bench.ours(&["compare", &file]), &|| {
        bench.ours(&["spectrum", &file, "--method", "edmd"])
    }])?;
    let remark = format!("{} eigenvalues in all", runs[0].values.len());
    Ok(vec![row(&format!("{name}, every method"), "EDMD alone", &runs[0], &runs[1], remark)])
}
