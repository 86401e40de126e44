//! Whether a record obeys a linear recurrence, as a finite sum of lines does.

use crate::record::Record;
use crate::windows;
use koopman_linalg::Cholesky;

/// It is sought in this many rows, among windows of this many numbers.
const ROWS: usize = 4096;
const WIDTH: usize = 512;
/// It leaves less than this share of the greatest power, and the products are known to the second.
const DEPENDENT: f64 = 1e-10;
const RIDGE: f64 = 1e-13;

/// Whether some combination of a window's values is nearly zero in all windows.
pub(crate) fn is_obeyed(record: &Record) -> bool {
    let head = record.head(ROWS);
    let wanted = (WIDTH / head.channels).min(head.count() / (head.channels + 2));
    let products = windows::products(&head, windows::longest(&head, wanted.max(2)));
    let largest = (0..products.rows()).map(|k| products.get(k, k).re).fold(0.0, f64::max);
    let factor = Cholesky::new(&products.shifted((-RIDGE * largest).into()), 0.0);
    (0..products.rows()).any(|k| factor.triangle().get(k, k).norm_sqr() < DEPENDENT * largest)
}
