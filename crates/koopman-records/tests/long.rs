//! Records that are longer than the head which is held in memory.

use koopman_core::{C64, Clock, Kind, Matrix, Snapshots};
use koopman_records::{Findings, Guide, Stream};
use koopman_systems::Sampler;
use koopman_systems::records::driven;

/// With this many channels the head has 65,536 rows.
const CHANNELS: usize = 16;
const ROWS: usize = 400_000;
const RESONANCE: C64 = C64::new(-0.02, 1.3);
/// A line, one that only the whole record parts from it, and one of three cycles.
const LINES: [f64; 3] = [0.5, 0.50003, 5e-5];

fn lines(row: usize, channel: usize) -> f64 {
    let wave =
        |(k, frequency): (usize, &f64)| (frequency * row as f64 + (k * channel) as f64).cos();
    LINES.iter().enumerate().map(wave).sum::<f64>() + 3.0
}

fn record() -> Snapshots {
    let mut sampler = Sampler::new(0);
    let resonance = driven(&mut sampler, RESONANCE, ROWS);
    let value = |row: usize, j: usize| lines(row, j) + (j as f64).sin() * resonance.get(row, 0).re;
    let mut values = sampler.noisy(&Matrix::from_fn(ROWS, CHANNELS, value), 0.5);
    values.set(300_000, 2, (-999.0).into());
    values.set(200_000, 0, f64::NAN.into());
    Snapshots::trajectory(values)
}

fn rows(record: &Snapshots, range: std::ops::Range<usize>) -> Snapshots {
    record.select(&range.collect::<Vec<_>>())
}

fn rates(findings: &Findings) -> Vec<C64> {
    findings.modes().iter().filter(|mode| mode.is_trusted()).map(|mode| mode.rate()).collect()
}

#[test]
fn the_whole_length_counts_however_it_is_cut() {
    let record = record();
    let mut stream = Stream::default();
    for first in (0..ROWS).step_by(7001) {
        stream.push(rows(&record, first..ROWS.min(first + 7001))).unwrap();
    }
    let findings = stream.finish().unwrap();
    assert_eq!(rates(&findings).len(), 4, "{:?}", rates(&findings));
    let mode = |rate: C64| {
        let is_near = |mode: &&koopman_records::Mode| {
            (mode.rate() - rate).norm() < 4.0 * mode.error().total()
        };
        findings
            .modes()
            .iter()
            .find(is_near)
            .unwrap_or_else(|| panic!("{rate}: {:?}", rates(&findings)))
    };
    // The bound of a lone line of amplitude 1 is √(48 σ² / (channels · rows³)).
    let bound = (48.0 * 0.25 / CHANNELS as f64 / (ROWS as f64).powi(3)).sqrt();
    for frequency in LINES {
        let line = mode(C64::new(0.0, frequency));
        assert!(
            line.error().total() < 2.0 * bound && (line.amplitude() / 4.0 - 1.0).abs() < 0.02,
            "{line:?}"
        );
    }
    let resonance = mode(RESONANCE);
    assert!(
        resonance.kind() == Kind::Driven
            && resonance.error().total() < 1.6 * (0.04 / ROWS as f64).sqrt()
    );
    let notes = format!("{:?}", findings.notes(&Clock::default()));
    assert!(
        notes.contains("row 300001") && notes.contains("1 row(s) have an empty cell"),
        "{notes}"
    );

    let future = findings.model(8, Clock::default()).unwrap().forecast(30_000).unwrap().states;
    assert!([500, 29_999].iter().all(|&k| (future.get(k, 5).re - lines(ROWS + k, 5)).abs() < 0.1));

    let head = record.head(Guide::head_rows(CHANNELS));
    let guide = Guide::new(&head).unwrap();
    let cut = 40 * guide.batch_rows();
    let mut tally = guide.tally(&rows(&record, 0..cut), 0, 0).unwrap();
    tally.merge(guide.tally(&rows(&record, cut..ROWS), 0, 40).unwrap());
    let merged = rates(&Findings::from_tally(&head, &tally).unwrap());
    assert!(
        merged.len() == 4
            && merged.iter().zip(rates(&findings)).all(|(a, b)| (a - b).norm() < 1e-10)
    );
}
