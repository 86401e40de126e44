//! Wide fields.

use super::runner::{Bench, Run};
use super::{Rows, finding};
use anyhow::ensure;

fn megabytes(file: &str) -> anyhow::Result<f64> {
    Ok(std::fs::metadata(file)?.len() as f64 / 1e6)
}

pub fn wide(bench: &Bench) -> Rows {
    let (file, truth) = bench.data("field", 200, "npy")?;
    let peer = |name: &str| bench.peer(&[name, &file]);
    let runs = bench.in_turn(&[
        &|| bench.ours(&["spectrum", &file]),
        &|| peer("pydmd-field"),
        &|| peer("bop-dmd"),
        &|| peer("snapshots"),
    ])?;
    let alone = bench.ours(&["spectrum", &file, "--threads", "1"])?;
    ensure!(alone.values == runs[0].values, "one thread and all give different bits");
    let share = bench.peak_memory(&["spectrum", &file])? / megabytes(&file)?;
    let work = format!("100,000 points x 200 times, in {share:.2} times its size");
    let names = ["PyDMD's DMD, given the rank", "its BOP-DMD", "numpy's method of snapshots"];
    let against = |(name, run): (&str, &Run)| finding(&work, name, [&runs[0], run], &truth, 1e-4);
    names.into_iter().zip(&runs[1..]).map(against).collect()
}

/// A field of 4 GB, beside the time that reading its bytes takes.
pub fn large(bench: &Bench) -> Rows {
    let of_kind = |extension: &str| {
        let (file, truth) = bench.data("field", 5000, extension)?;
        let runs = bench
            .in_turn(&[&|| bench.ours(&["spectrum", &file]), &|| Run::reading(&file, &truth)])?;
        let memory = bench.peak_memory(&["spectrum", &file])?;
        let work = format!("a 4 GB .{extension} field, in {memory:.0} MB");
        finding(&work, "reading its bytes", [&runs[0], &runs[1]], &truth, 1e-4)
    };
    ["npy", "nc"].into_iter().map(of_kind).collect()
}
