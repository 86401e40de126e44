//! The factor has the inner products of the lifted samples, however they arrive.

use koopman_core::{Dictionary, Edmd, Error, FactorBuilder, Matrix, SnapshotFactor, Snapshots};

fn record(rows: usize) -> Matrix {
    Matrix::from_fn(rows, 2, |i, j| ((i * i * (j + 1)) as f64 * 0.37).sin())
}

fn assert_gram(factor: &SnapshotFactor, p: &Matrix, q: &Matrix) {
    let gram =
        |p: &Matrix, q: &Matrix| &Matrix::hstack(&[p, q]).adjoint() * &Matrix::hstack(&[p, q]);
    assert!((&gram(&factor.p(), &factor.q()) - &gram(p, q)).norm() < 1e-13 * gram(p, q).norm());
}

#[test]
fn weighted_pairs_have_their_inner_products() {
    let dictionary = Dictionary::builder(2)
        .spec("poly:2")
        .unwrap()
        .formula("exp(i*x1)")
        .unwrap()
        .build()
        .unwrap();
    let (x, weights) = (record(700), (0..700).map(|i| f64::from(i % 5)).collect::<Vec<_>>());
    let pairs =
        Snapshots::pairs(x.clone(), x.scaled(0.5)).unwrap().with_weights(weights.clone()).unwrap();
    let lift = |states: &Matrix| {
        dictionary
            .evaluate(states)
            .unwrap()
            .scale_rows(&weights.iter().map(|w| w.sqrt()).collect::<Vec<_>>())
    };
    assert_gram(
        &SnapshotFactor::new(&dictionary, &pairs).unwrap(),
        &lift(&x),
        &lift(&x.scaled(0.5)),
    );
}

#[test]
fn no_window_spans_a_gap_or_two_trajectories() {
    let (dictionary, mut x) = (Dictionary::builder(2).delays(3).build().unwrap(), record(90));
    x.set(20, 1, f64::NAN.into());
    let factor = SnapshotFactor::new(
        &dictionary,
        &Snapshots::trajectory(x.clone()).with_starts(vec![0, 50]),
    )
    .unwrap();
    let lifted =
        [0..20, 21..50, 50..90].map(|rows| dictionary.evaluate(&x.select_rows(rows)).unwrap());
    let shifted = |by: usize| {
        Matrix::vstack(
            &lifted.each_ref().map(|part| part.select_rows(by..part.rows() - 1 + by)).each_ref(),
        )
    };
    assert_gram(&factor, &shifted(0), &shifted(1));
    assert_eq!((factor.pairs(), factor.skipped()), (17 + 26 + 37, 4));
}

#[test]
fn the_bits_do_not_depend_on_the_blocks() {
    let (dictionary, x) = (Dictionary::builder(2).delays(4).build().unwrap(), record(140_000));
    let whole = Snapshots::trajectory(x.clone());
    let mut builder = FactorBuilder::new(&dictionary);
    for rows in (0..140_000).collect::<Vec<_>>().chunks(9973) {
        builder.push(whole.select(rows)).unwrap();
    }
    let (streamed, at_once) =
        (builder.finish().unwrap(), SnapshotFactor::new(&dictionary, &whole).unwrap());
    assert_eq!(
        (streamed.q(), streamed.pairs(), streamed.tail()),
        (at_once.q(), 139_996, at_once.tail())
    );
    let lifted = dictionary.evaluate(&x).unwrap();
    assert_gram(&streamed, &lifted.select_rows(0..139_996), &lifted.select_rows(1..139_997));
}

#[test]
fn extending_is_factoring_both_and_other_dictionaries_do_not_merge() {
    let (dictionary, x) = (Dictionary::monomials(2, 2).unwrap(), record(9000));
    let pairs = |rows: std::ops::Range<usize>| {
        Snapshots::pairs(x.select_rows(rows.clone()), x.select_rows(rows).scaled(0.9)).unwrap()
    };
    let mut factor = SnapshotFactor::new(&dictionary, &pairs(0..5000)).unwrap();
    factor.extend(&pairs(5000..9000)).unwrap();
    assert_gram(
        &factor,
        &dictionary.evaluate(&x).unwrap(),
        &dictionary.evaluate(&x.scaled(0.9)).unwrap(),
    );
    assert_eq!(
        factor.witness(),
        SnapshotFactor::new(&dictionary, &pairs(0..9000)).unwrap().witness()
    );
    let moved = Dictionary::builder(2)
        .center(&[1.0, 0.0])
        .unwrap()
        .spec("poly:2")
        .unwrap()
        .build()
        .unwrap();
    assert!(matches!(
        factor.merge(&SnapshotFactor::new(&moved, &pairs(0..9)).unwrap()),
        Err(Error::DifferentDictionaries(..))
    ));
}

#[test]
fn modes_and_eigenfunctions_rebuild_a_linear_state() {
    let (x, a) = (record(50), Matrix::from_rows(&[[0.8, 0.5], [-0.3, 0.7]]));
    let factor = SnapshotFactor::new(
        &Dictionary::monomials(2, 1).unwrap(),
        &Snapshots::pairs(x.clone(), &x * &a).unwrap(),
    )
    .unwrap();
    let edmd = Edmd::new(&factor).unwrap();
    let model =
        koopman_core::Model::new(&edmd, edmd.operator().spectrum().unwrap(), Default::default());
    let advanced = model.eigenfunctions(&x).unwrap().rotate_cols(&model.spectrum().values());
    assert!((&(&advanced * &model.modes().transpose()) - &(&x * &a)).norm() < 1e-13);
}
