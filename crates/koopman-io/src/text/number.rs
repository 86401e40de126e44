//! Numbers as people and programs write them.

use koopman_core::C64;

const MISSING: [&str; 20] = [
    "", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "+nan", "nat", "null", "none",
    "nil", "missing", "-", "--", "—", "?", ".",
];

pub(super) fn is_missing(cell: &str) -> bool {
    cell.len() <= 7 && MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether a cell starts as a number does, so that it is a faulty number and not a label.
pub(super) fn looks_numeric(cell: &str) -> bool {
    cell.trim_start_matches(['+', '-', '−', '(', '.', '$', '€', '£', '<', '>', '~', '\'', ' '])
        .starts_with(|c: char| c.is_ascii_digit())
}

/// A real or complex number with this decimal mark.
#[inline]
pub(super) fn parse(cell: &str, decimal: char) -> Option<C64> {
    if decimal == '.'
        && let Ok(value) = fast_float2::parse::<f64, _>(cell)
    {
        return Some(value.into());
    }
    // Accounts write a negative number in brackets, or with its sign last.
    let negated = || {
        let size = cell
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix(')'))
            .or_else(|| cell.strip_suffix('-'))?;
        real(size, decimal)
            .filter(|_| size.starts_with(|c: char| c.is_ascii_digit()))
            .map(|size| -size)
    };
    real(cell, decimal).or_else(negated).map(C64::from).or_else(|| complex(cell, decimal))
}

fn real(cell: &str, decimal: char) -> Option<f64> {
    if cell.len() > 400 {
        return None;
    }
    let plain_form = |c: char| match c {
        '−' => '-',
        'D' | 'd' => 'e',
        '＋'..='９' => char::from((c as u32 - 0xFEE0) as u8),
        _ => c,
    };
    let cell: String = cell.chars().map(plain_form).collect();
    let digits = cell.trim_start_matches(['+', '-']);
    let (whole, rest) = digits.split_at(digits.find([decimal, 'e', 'E']).unwrap_or(digits.len()));
    let groups: Vec<&str> = whole.split(['.', ',', ' ', '\'', '’', '\u{a0}', '\u{202f}']).collect();
    let grouped = (1..=3).contains(&groups[0].len())
        && !whole.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    if (groups.len() > 1 && !grouped) || (decimal != '.' && rest.contains('.')) {
        return None;
    }
    let mut plain =
        [&cell[..cell.len() - digits.len()], &groups.concat(), &rest.replace(decimal, ".")]
            .concat();
    // Fortran drops the letter before an exponent of three digits: 1.0-100.
    if let Some(at) = plain.rfind(['+', '-']).filter(|&at| {
        at > 2 && at + 4 == plain.len() && plain.contains('.') && !plain.contains(['e', 'E'])
    }) {
        plain.insert(at, 'e');
    }
    fast_float2::parse(&plain).ok()
}

/// `(1+2j)`, `1.5 - 2i`, `1+-2i` or `3i`.
fn complex(cell: &str, decimal: char) -> Option<C64> {
    let inner = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(cell);
    let body = inner
        .trim()
        .strip_suffix("im")
        .or_else(|| inner.trim().strip_suffix(['i', 'j', 'I', 'J']))?;
    let body = body.trim_end_matches('*').replace(' ', "").replace("+-", "-");
    let splits = |&(at, sign): &(usize, char)| {
        at > 0 && "+-".contains(sign) && !body[..at].ends_with(['e', 'E', 'd', 'D'])
    };
    match body.char_indices().rfind(splits) {
        Some((at, _)) => Some(C64::new(real(&body[..at], decimal)?, real(&body[at..], decimal)?)),
        None => Some(C64::new(0.0, real(&body, decimal).filter(|x| x.is_finite())?)),
    }
}
