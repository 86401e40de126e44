//! Each stage of the paper's Van der Pol case, with real states and with the same turned complex.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use koopman::io::{Input, ReadOptions, Reader};
use koopman::{C64, Chain, Dictionary, Edmd, Matrix, RankPolicy, SnapshotFactor, Snapshots};
use koopman_systems::{Sampler, VanDerPol};

fn text(states: &Matrix) -> String {
    let cell = |z: C64| {
        if states.is_complex() { format!("({}{:+}j)", z.re, z.im) } else { z.re.to_string() }
    };
    (0..states.rows())
        .map(|i| format!("{},{}\n", cell(states.get(i, 0)), cell(states.get(i, 1))))
        .collect::<String>()
        .repeat(20)
}

fn stages(criterion: &mut Criterion) {
    let (pairs, dictionary) =
        (Sampler::new(0).pairs(&VanDerPol::default(), 3320), Dictionary::monomials(2, 15).unwrap());
    for (kind, turn) in [("real", C64::from(1.0)), ("complex", C64::cis(0.3))] {
        let [states, next] = [pairs.states(), pairs.next().unwrap()]
            .map(|states| states.rotate_cols(&[turn; 2]).narrowed());
        let pairs = Snapshots::pairs(states.clone(), next).unwrap();
        let edmd = Edmd::new(&SnapshotFactor::new(&dictionary, &pairs).unwrap()).unwrap();
        let (step, text) = (edmd.step(), text(&states));
        let mut group = criterion.benchmark_group(kind);
        group.sample_size(20);
        group.bench_function("lifting", |bencher| {
            bencher.iter(|| dictionary.evaluate(&states).unwrap())
        });
        group.bench_function("factor", |bencher| {
            bencher.iter(|| SnapshotFactor::new(&dictionary, &pairs).unwrap())
        });
        group.bench_function("eigenproblem", |bencher| bencher.iter(|| step.eigen().unwrap()));
        group.bench_function("chain", |bencher| {
            bencher.iter(|| Chain::new(&edmd, RankPolicy::Auto).unwrap())
        });
        let read = || {
            Reader::open(vec![Input::bytes("text", &*text)], None, &ReadOptions::default())
                .unwrap()
                .map(|block| block.unwrap().rows())
                .sum::<usize>()
        };
        group
            .throughput(Throughput::Bytes(text.len() as u64))
            .bench_function("parsing", |bencher| bencher.iter(read));
    }
}

criterion_group!(benches, stages);
criterion_main!(benches);
