//! The decompositions on matrices whose answers are known by construction.

use koopman_linalg::{C64, Matrix, RankPolicy, Schur, StreamingQr};
use rand::{RngExt, SeedableRng};

fn random(rows: usize, cols: usize, complex: bool, seed: u64) -> Matrix {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let a = Matrix::from_complex_fn(rows, cols, |_, _| {
        C64::new(rng.random::<f64>() - 0.5, rng.random::<f64>() - 0.5)
    });
    if complex { a } else { a.re() }
}

/// A matrix whose singular values fall evenly in their logarithm from 1 to 1e-14.
fn graded(rows: usize, cols: usize, complex: bool) -> (Matrix, Vec<f64>) {
    let values: Vec<f64> = (0..cols).map(|j| 1e-14f64.powf(j as f64 / (cols - 1) as f64)).collect();
    let u = random(rows, cols, complex, 1).orthonormal();
    (&u.scale_cols(&values) * &random(cols, cols, complex, 2).orthonormal(), values)
}

/// The textbook Householder QR, a column at a time.
fn householder(a: &Matrix) -> Matrix {
    let mut a = a.to_complex();
    for k in 0..a.cols() {
        let mut u =
            Matrix::from_complex_fn(
                a.rows(),
                1,
                |i, _| if i < k { C64::default() } else { a.get(i, k) },
            );
        u.set(k, 0, a.get(k, k) + C64::from_polar(u.norm(), a.get(k, k).arg()));
        let u = u.normalized();
        a = &a - &(&u * &(&u.adjoint() * &a)).scaled(2.0);
    }
    a.select_rows(0..a.cols())
}

fn assert_values(found: &[f64], expected: &[f64]) {
    for (a, b) in found.iter().zip(expected) {
        assert!((a - b).abs() < 5e-16 + 1e-13 * b, "{a:e} against {b:e}");
    }
}

#[test]
fn the_streaming_qr_matches_householder_down_to_1e_14() {
    for complex in [false, true] {
        let (a, values) = graded(3320, 29, complex);
        let found = a.triangle().singular_values().unwrap();
        assert_values(&found, &values);
        assert_values(&found, &householder(&a).singular_values().unwrap());
    }
}

#[test]
fn no_wrapper_flushes_small_singular_values_of_a_tall_matrix() {
    for complex in [false, true] {
        let (a, values) = graded(3320, 15, complex);
        assert_values(&a.singular_values().unwrap(), &values);
        assert_values(&a.svd().unwrap().values, &values);
        assert_values(&a.adjoint().svd().unwrap().values, &values);
        assert_values(&a.right_singular().unwrap().0, &values);
        assert_values(&a.pivoted_qr().r.singular_values().unwrap(), &values);
    }
}

#[test]
fn every_shape_and_every_merge_keeps_the_inner_products() {
    for (seed, (rows, cols)) in
        [(1, 1), (3, 17), (33, 8), (257, 9), (700, 131), (90, 300)].into_iter().enumerate()
    {
        for complex in [false, true] {
            let a = random(rows, cols, complex, seed as u64);
            let mut qr = StreamingQr::resume(a.select_rows(0..rows / 2).triangle());
            qr.merge(&StreamingQr::resume(a.select_rows(rows / 2..rows).triangle()));
            let (r, gram) = (qr.triangle(), &a.adjoint() * &a);
            assert!((&(&r.adjoint() * r) - &gram).norm() < 1e-14 * gram.norm(), "{rows} x {cols}");
        }
    }
}

#[test]
fn the_threaded_factor_has_the_same_bits_on_any_pool() {
    let a = random(9000, 21, false, 3);
    let on = |threads| {
        let fill = |rows: std::ops::Range<usize>, block: &mut koopman_linalg::Block| {
            (0..21).for_each(|j| block.columns(0..21).copy(j, &a, j, rows.start));
            Ok::<(), ()>(())
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| StreamingQr::from_blocks(9000, 21, false, &fill)).unwrap().into_triangle()
    };
    assert_eq!(on(1), on(3));
    assert!((on(2).norm() - a.norm()).abs() < 1e-12);
}

#[test]
fn the_policies_cut_where_they_say() {
    let a = graded(100, 15, false).0.scaled(100.0);
    let nullity = |policy: &str| a.null_space(policy.parse().unwrap(), 100).unwrap().basis.cols();
    assert_eq!((nullity("abs:2e-10"), nullity("rel:2e-10"), nullity("auto")), (3, 5, 1));
    assert_eq!(RankPolicy::Auto.cutoff(1.0, 1_000_000, 10), 4096.0 * f64::EPSILON);
    assert!(["abs:0", "rel:nan", "1e-3"].iter().all(|text| text.parse::<RankPolicy>().is_err()));
}

#[test]
fn least_squares_survives_rows_of_wildly_different_weight() {
    let weights: Vec<f64> = (0..12).map(|i| 100f64.powi(i)).collect();
    let (a, x) = (random(12, 5, true, 4).scale_rows(&weights), random(5, 2, true, 5));
    assert!((&a.least_squares(&(&a * &x)) - &x).norm() < 1e-12);
}

#[test]
fn dependent_and_zero_columns_are_found() {
    let a = random(20, 2, false, 6);
    let a = Matrix::hstack(&[
        &a,
        &Matrix::zeros(20, 1),
        &(&a.col(0) + &a.col(1)),
        &random(20, 1, false, 7),
    ]);
    assert_eq!(a.independent_in_order(1e-12), [0, 1, 4]);
    assert_eq!(a.independent_by_pivoting(1e-12).len(), 3);
    assert!(a.orthonormal().is_finite());
}

#[test]
fn eigenvalues_of_a_badly_scaled_similarity_are_found() {
    for complex in [false, true] {
        let q = random(8, 8, complex, 8).orthonormal();
        let d: Vec<f64> = (0..8).map(|i| 1e3f64.powi(i)).collect();
        let a = &q.scale_cols(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]) * &q.adjoint();
        let a = a.scale_cols(&d).scale_rows(&d.iter().map(|x| x.recip()).collect::<Vec<_>>());
        let values = a.eigen().unwrap().values;
        assert!(
            (1..=8).all(|k| values.iter().any(|z| (z - f64::from(k)).norm() < 1e-10)),
            "{values:?}"
        );
    }
    assert!(Matrix::from_rows(&[[f64::NAN]]).eigen().is_err());
}

#[test]
fn a_jordan_block_has_a_well_conditioned_subspace() {
    let jordan = Matrix::from_rows(&[
        [2.0, 0.0, 0.0, 0.0],
        [0.0, 0.5, 1.0, 0.0],
        [0.0, 0.0, 0.5, 1.0],
        [0.0, 0.0, 0.0, 0.5],
    ]);
    let q = random(4, 4, false, 9).orthonormal();
    let a = &(&q * &jordan) * &q.adjoint();
    let found = Schur::new(&a).unwrap().subspace_near(C64::from(0.5), 3);
    assert!(found.basis.project_out(&q.select_cols(1..4)).norm() < 1e-13);
    assert!((found.condition - 1.0).abs() < 1e-10);
}

#[test]
fn a_matrix_survives_serde_and_a_wrong_shape_does_not() {
    let a = random(3, 2, true, 10);
    let text = serde_json::to_string(&a).unwrap();
    assert_eq!(serde_json::from_str::<Matrix>(&text).unwrap(), a);
    assert!(serde_json::from_str::<Matrix>(&text.replace("\"rows\":3", "\"rows\":4")).is_err());
}
