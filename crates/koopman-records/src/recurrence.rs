//! Whether a record obeys a linear recurrence, as a finite sum of lines does.

use crate::record::Record;
use crate::windows;
use koopman_linalg::Cholesky;

/// It is sought in this many rows, among windows of this many numbers.
const ROWS: usize = 4096;
const WIDTH: usize = 512;
/// It leaves less than this share of a number's power.
const DEPENDENT: f64 = 1e-10;

/// Whether some combination of a window's values is nearly zero in all windows.
pub(crate) fn is_obeyed(record: &Record) -> bool {
    let head = record.head(ROWS);
    let wanted = (WIDTH / head.channels).min(head.count() / (head.channels + 2));
    let products = windows::products(&head, windows::longest(&head, wanted.max(2)));
    let factor = Cholesky::new(&products, 0.0);
    let is_dependent =
        |k: usize| factor.triangle().get(k, k).norm_sqr() < DEPENDENT * products.get(k, k).re;
    (0..products.rows()).any(is_dependent)
}
