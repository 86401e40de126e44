//! The streaming QR beside faer's matrix multiply, on one core.
//!
//! Folding m rows into an n x n triangle and multiplying m x n by n x n both take 2mn² useful
//! operations, or four times that if complex. So throughput is in operations a second, and the
//! ratio of the two is the kernel's efficiency.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use koopman_linalg::{C64, Matrix, StreamingQr};
use koopman_systems::Sampler;

const ROWS: usize = 8192;

fn kernel(criterion: &mut Criterion) {
    for (kind, complex) in [("real", false), ("complex", true)] {
        for columns in [132, 332] {
            let mut sampler = Sampler::new(0);
            let rows = Matrix::from_complex_fn(ROWS, columns, |_, _| {
                C64::new(sampler.normal(), sampler.normal())
            });
            let rows = if complex { rows } else { rows.re() };
            let (square, factor) =
                (rows.select_rows(0..columns), StreamingQr::resume(rows.triangle()));
            let operations = |rows: usize| {
                Throughput::Elements(
                    (if complex { 8 } else { 2 } * rows * columns * columns) as u64,
                )
            };
            let mut group = criterion.benchmark_group(format!("{kind}/{columns}"));
            group.sample_size(20).throughput(operations(ROWS));
            group.bench_function("qr", |bencher| bencher.iter(|| rows.triangle()));
            group.bench_function("matmul", |bencher| bencher.iter(|| &rows * &square));
            group.throughput(operations(columns / 3));
            group.bench_function("merge", |bencher| bencher.iter(|| factor.clone().merge(&factor)));
        }
    }
}

criterion_group!(benches, kernel);
criterion_main!(benches);
