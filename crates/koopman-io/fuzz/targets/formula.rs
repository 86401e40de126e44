//! Formulas, parsed and evaluated.
#![no_main]

use koopman_core::{Dictionary, DictionaryBuilder, Matrix};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let built = Dictionary::builder(2).names(&["a".into()]).formula(text).and_then(DictionaryBuilder::build);
    if let Ok(dictionary) = built {
        dictionary.evaluate(&Matrix::from_rows(&[[0.5, -2.0]])).expect("a formula that parses has a value");
    }
});
