//! A trend that multiplies the oscillations on it, as growing sales multiply their season.
//!
//! Over few e-foldings a free constant leaves a trend's rate loose. But if the oscillations grow at
//! the same rate, the record is a product, and a product has no constant.

use super::fit::Fit;
use super::movement::movements;
use crate::mode::Mode;
use crate::record::Record;
use koopman_core::Kind;
use koopman_estimation::{Estimate, SURE};

/// A constant too small to show could still move the rate, so this share of its error is kept.
const KEPT: f64 = 0.5;

/// Sharpens each loose trend among a fit's modes that a trusted oscillation grows with.
pub(super) fn sharpen(record: &Record, fit: &Fit, modes: &mut [Mode]) {
    let grows_with = |trend: &Mode, other: &Mode| {
        let reach = SURE.reach(trend.error().growth.hypot(other.error().growth));
        other.is_trusted()
            && other.kind() == Kind::Transient
            && other.rate().im != 0.0
            && (other.rate().re - trend.rate().re).abs() < reach
    };
    let is_loose = |mode: &Mode| mode.rate().im == 0.0 && !mode.is_trusted();
    let is_shared =
        |&k: &usize| is_loose(&modes[k]) && modes.iter().any(|other| grows_with(&modes[k], other));
    let trends: Vec<usize> = (0..modes.len()).filter(is_shared).collect();
    if trends.is_empty() {
        return;
    }
    let product = fit.about_zero();
    if product.at.cost - fit.at.cost > SURE.chi_square(record.channels * record.runs.len()) {
        return;
    }
    for place in trends {
        let rate = product.rates()[place];
        let errors = product.errors()[place].at_least(KEPT * modes[place].estimate.scatter.growth);
        let mut estimate =
            Estimate::new(rate, errors, "a trend that multiplies the oscillations on it");
        estimate.widen(movements(record, &product)[place], "between its early and its late part");
        estimate.kind = Some(Kind::Transient);
        if estimate.is_trusted() {
            modes[place].estimate = estimate;
        }
    }
}
