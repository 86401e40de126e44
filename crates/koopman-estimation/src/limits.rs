//! How large a model some data can bear, and where rounding begins. All methods keep to the same limits.

/// With fewer values than this to each parameter, a residual is too thin to test a fit by.
pub const FEWEST_PER_PARAMETER: usize = 3;
/// With this many, the fit takes only a tenth of the noise for signal.
pub const AMPLE_PER_PARAMETER: usize = 10;
/// More rows would not improve a model of the noise, or a choice between models.
pub const ENOUGH_ROWS: usize = 1 << 16;
/// The past that a subspace method looks at has at most this many rows.
const MOST_DELAYS: usize = 60;
/// It has at most this many numbers, as the work grows with their cube.
pub const WIDEST_PAST: usize = 160;
/// A search through models of growing size ends after this many in a row that are no better. Rates
/// come in pairs, and a symmetry can void one pair.
pub const PATIENCE: usize = 4;
/// The jackknife leaves out each of this many stretches, which fixes an error to about a fifth.
pub const STRETCHES: usize = 16;
/// A decay lives for this many e-foldings, after which 2% of it is left.
pub const LIFE: f64 = 4.0;
/// A residual below this share of the data is rounding.
pub const ROUNDING_RESIDUAL: f64 = 1e-10;
/// Inner products are known to this share, so a ridge of this size changes nothing that they show.
pub const GRAM_RIDGE: f64 = 1e-13;

/// The most rows of a past with this many signals.
pub fn longest_past(signals: usize) -> usize {
    (WIDEST_PAST / signals).clamp(2, MOST_DELAYS)
}
