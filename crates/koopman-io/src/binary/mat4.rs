//! MATLAB's `.mat` of level 4: a short header before each matrix.

use super::PLAIN_MATRIX;
use super::words::{Words, damaged};
use crate::array::{Class, Imaginary, Stored, count};
use crate::catalog::{Catalog, Content, Variable};
use crate::error::Parsed;
use crate::shared::Shared;

const TYPES: [(Class, usize); 6] = [
    (Class::Float, 8),
    (Class::Float, 4),
    (Class::Signed, 4),
    (Class::Signed, 2),
    (Class::Unsigned, 2),
    (Class::Unsigned, 1),
];

/// The five words that start a matrix: its type, rows, columns, whether it is complex, and its name's length.
fn heading(words: &mut Words<impl std::io::Read>) -> Parsed<[u64; 5]> {
    Ok([words.whole(4)?, words.whole(4)?, words.whole(4)?, words.whole(4)?, words.whole(4)?])
}

/// Whether it is big-endian. It has no magic number, but its first words are small and its first name is a word.
pub(crate) fn byte_order(start: &[u8]) -> Option<bool> {
    let fits = |&big_endian: &bool| {
        heading(&mut Words { inner: start, big_endian, position: 0 }).is_ok_and(
            |[code, _, _, complex, name]| {
                code / 100 == 10 * u64::from(big_endian) && complex <= 1 && (2..=64).contains(&name)
            },
        )
    };
    start.get(20).filter(|first| first.is_ascii_alphabetic())?;
    [false, true].into_iter().find(fits)
}

pub(crate) fn catalog(file: Shared) -> Parsed<Catalog> {
    let big_endian = byte_order(&file.part(0..21)?).ok_or_else(|| damaged("MATLAB"))?;
    let (mut position, mut catalog) = (0, Catalog::new());
    while position < file.length() {
        let mut words = Words { inner: file.at(position), big_endian, position };
        let [code, rows, columns, complex, name] = heading(&mut words)?;
        let name = words.text(name)?;
        let &(class, size) = TYPES.get(code as usize / 10 % 10).ok_or_else(|| damaged("MATLAB"))?;
        let mut stored = Stored::plain(
            file.clone(),
            vec![columns, rows],
            words.position,
            words.element(class, size),
        );
        let bytes = count(&stored.shape).saturating_mul(size as u64);
        position = words.position.saturating_add(bytes);
        if complex == 1 {
            stored.imaginary = Imaginary::Apart(position, stored.element);
            position = position.saturating_add(bytes);
        }
        let content = match code % 10 {
            0 => Content::from(stored),
            1 => Content::Other("text".into(), PLAIN_MATRIX),
            _ => Content::Other("a sparse matrix".into(), PLAIN_MATRIX),
        };
        let mut variable = Variable::new(name.trim_end_matches('\0'), vec![rows, columns], content);
        variable.is_reversed = true;
        catalog.add(Catalog::ROOT, "", variable)?;
    }
    Ok(catalog)
}
