//! Dictionaries and formulas against their definitions.

use koopman_core::{C64, Dictionary, Error, Matrix};
use proptest::{prelude::*, test_runner::RngSeed};

fn values(spec: &str, state: &[f64]) -> Vec<f64> {
    let dictionary = Dictionary::builder(state.len()).spec(spec).unwrap().build().unwrap();
    assert_eq!(dictionary.names().len(), dictionary.size());
    dictionary.evaluate(&Matrix::from_rows(&[state])).unwrap().real_values().unwrap().to_vec()
}

fn formula(text: &str) -> Result<C64, Error> {
    let dictionary = Dictionary::builder(2)
        .names(&["Speed".into(), "tank level".into()])
        .formula(text)?
        .build()?;
    Ok(dictionary.evaluate(&Matrix::from_rows(&[[3.0, -2.0]]))?.get(0, 0))
}

#[test]
fn each_family_has_its_textbook_values() {
    let (x, angle) = (0.3f64, 3f64.atan2(2.0));
    let cases: [(&str, &[f64], Vec<f64>); 7] = [
        ("identity", &[2.0, 3.0], vec![2.0, 3.0]),
        ("poly:3", &[2.0, 3.0], vec![1.0, 2.0, 3.0, 4.0, 6.0, 9.0, 8.0, 12.0, 18.0, 27.0]),
        ("legendre:3", &[x], vec![1.0, x, 1.5 * x * x - 0.5, 2.5 * x.powi(3) - 1.5 * x]),
        ("chebyshev:4", &[x], (0..5).map(|k| (f64::from(k) * x.acos()).cos()).collect()),
        ("hermite:2", &[2.0, 3.0], vec![1.0, 2.0, 3.0, 3.0, 6.0, 8.0]),
        ("fourier:2", &[x], vec![1.0, x.cos(), x.sin(), (2.0 * x).cos(), (2.0 * x).sin()]),
        (
            "angle:2",
            &[2.0, 3.0],
            vec![angle.cos(), angle.sin(), (2.0 * angle).cos(), (2.0 * angle).sin()],
        ),
    ];
    for (spec, state, expected) in cases {
        assert!(
            (&Matrix::from_rows(&[values(spec, state)]) - &Matrix::from_rows(&[expected])).norm()
                < 1e-14,
            "{spec}"
        );
    }
    assert_eq!(values("fourier:2", &[0.1, 0.2]).len(), 25);
}

#[test]
fn a_radial_function_peaks_at_its_centre() {
    let sample = Matrix::from_rows(&[[0.0], [1.0], [5.0]]);
    let dictionary =
        Dictionary::builder(1).sample(sample.clone()).spec("rbf:3").unwrap().build().unwrap();
    let values = dictionary.evaluate(&sample).unwrap();
    assert!((1..4).all(|j| (0..3).filter(|&i| values.get(i, j).re == 1.0).count() == 1));
    assert!(Dictionary::builder(1).sample(sample).spec("rbf:4").is_err());
}

#[test]
fn delays_put_the_present_first() {
    let dictionary = Dictionary::builder(1).spec("poly:2").unwrap().delays(2).build().unwrap();
    assert_eq!(dictionary.names(), ["1", "x1", "x1^2", "x1[t-1]", "x1^2[t-1]"]);
    assert_eq!(
        dictionary.evaluate(&Matrix::from_rows(&[[2.0], [3.0]])).unwrap(),
        Matrix::from_rows(&[[1.0, 3.0, 9.0, 2.0, 4.0]])
    );
}

#[test]
fn formulas_follow_the_usual_precedence() {
    let cases = [
        ("-x1^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("1 - 2 - 3", -4.0),
        ("12/3/2", 2.0),
        ("speed * `tank level` + 1e1", 4.0),
        ("x2^3", -8.0),
        ("atan2(0, x2) - pi", 0.0),
        ("abs(x1 + 4*i)", 5.0),
        ("conj(x1 + 2i) * (x1 + 2i)", 13.0),
        ("exp(i*pi)", -1.0),
    ];
    for (text, expected) in cases {
        assert!((formula(text).unwrap() - expected).norm() < 1e-14, "{text}");
    }
    assert!(formula("sqrt(x2)").unwrap().is_nan());
}

#[test]
fn a_bad_formula_is_refused_with_its_place() {
    let deep = format!("{}x1{}", "(".repeat(200), ")".repeat(200));
    for (text, words) in [
        ("x1 +", "character 5"),
        ("2 x1", "operator"),
        ("x3", "x1 to x2"),
        ("foo(1)", "no function"),
        (&deep, "nested"),
    ] {
        assert!(formula(text).unwrap_err().to_string().contains(words), "{text}");
    }
}

#[test]
fn a_huge_dictionary_is_refused_before_it_is_built() {
    for (variables, spec) in
        [(2, "poly:100"), (50_000, "poly:9999999999"), (40, "fourier:3"), (2, "angle:9999999999")]
    {
        assert!(
            matches!(Dictionary::builder(variables).spec(spec), Err(Error::TooLarge { .. })),
            "{spec}"
        );
    }
    assert!(Dictionary::builder(1).delays(usize::MAX).build().is_err());
}

/// A random expression, and its value.
fn expression() -> impl Strategy<Value = (String, f64)> {
    let leaf = prop_oneof![
        (0u8..9).prop_map(|k| (k.to_string(), f64::from(k))),
        Just(("x1".to_owned(), 3.0))
    ];
    leaf.prop_recursive(4, 24, 2, |inner| {
        (inner.clone(), inner, 0..3).prop_map(|((a, x), (b, y), operator)| match operator {
            0 => (format!("{a} + {b}"), x + y),
            1 => (format!("{a} - ({b})"), x - y),
            _ => (format!("({a}) * -({b})"), x * -y),
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_formula_has_the_value_of_its_tree((text, value) in expression()) {
        prop_assert_eq!(formula(&text).unwrap(), C64::from(value));
    }

    #[test]
    fn any_text_is_a_formula_or_a_formula_error(text in "[-+*/^(),.`0-9eixjπ sincota]{0,24}") {
        let sound = matches!(formula(&text), Ok(_) | Err(Error::Formula { .. }));
        prop_assert!(sound);
    }
}
