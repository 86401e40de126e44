//! The natural order of file names, in which `u2` comes before `u10`.

use koopman_core::Notice;
use std::cmp::Ordering;

/// A name as its words, each with the number that follows it. A number may have decimals and an exponent.
fn pieces(name: &str) -> Vec<(&str, f64)> {
    let (mut pieces, mut rest) = (Vec::new(), name);
    while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
        let (word, text) = rest.split_at(start);
        let (number, length) = fast_float2::parse_partial::<f64, _>(text).unwrap_or((0.0, 1));
        pieces.push((word, number));
        rest = &text[length..];
    }
    pieces.push((rest, 0.0));
    pieces
}

pub(super) fn natural(one: &str, other: &str) -> Ordering {
    let [one, other] = [one, other].map(pieces);
    let compare = |(a, b): (&(&str, f64), &(&str, f64))| {
        a.0.trim_matches('.').cmp(b.0.trim_matches('.')).then(a.1.total_cmp(&b.1))
    };
    one.iter()
        .zip(&other)
        .map(compare)
        .find(|order| order.is_ne())
        .unwrap_or(one.len().cmp(&other.len()))
}

/// The warning on names whose numbers mostly rise by one step, but not all.
pub(super) fn skip(names: &[&str]) -> Option<Notice> {
    let rise = |pair: &[&str]| {
        let [one, other] = [pair[0], pair[1]].map(pieces);
        let rises: Vec<f64> =
            one.iter().zip(other).map(|(a, b)| b.1 - a.1).filter(|&rise| rise != 0.0).collect();
        if let [only] = rises[..] { only } else { f64::NAN }
    };
    let rises: Vec<f64> = names.windows(2).map(rise).collect();
    let usual =
        rises.iter().all(|rise| rise.is_finite()).then(|| koopman_linalg::median(&rises))?;
    let odd = rises.iter().position(|rise| (rise / usual - 1.0).abs() > 0.25)?;
    let message = format!(
        "the files are taken to be evenly spaced in time, but the numbers of {} and {} are not; check that none is missing",
        names[odd],
        names[odd + 1]
    );
    Some(Notice::new("uneven-files", message))
}

#[test]
fn numbers_in_names_count_by_their_values() {
    let sorted =
        ["0.05/U", "0.1/U", "2/U", "10/U", "t1e-05.csv", "t0.002.csv", "u2.npy", "u10.npy"];
    assert!(sorted.windows(2).all(|pair| natural(pair[0], pair[1]).is_lt()));
    assert!(skip(&["u1", "u2", "u3"]).is_none() && skip(&["u1", "u2", "u3", "u5"]).is_some());
}
