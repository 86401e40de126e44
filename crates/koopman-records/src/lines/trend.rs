//! A trend that multiplies the oscillations on it, as growing sales multiply their season.
//!
//! Over few e-foldings a free constant leaves a trend's rate loose. But if the oscillations grow at
//! the same rate, the record is a product, and a product has no constant.

use super::fit::Fit;
use crate::chance::chi_square;
use crate::mode::{Mode, verdict};
use crate::record::Record;
use koopman_core::Kind;

/// Two growth rates agree within this many errors.
const ERRORS: f64 = 3.0;
/// The constant is needed if a fit without it is so much worse by chance less often than this.
const CHANCE: f64 = 0.01;
/// A constant too small to show could still move the rate, so this share of its error is kept.
const KEPT: f64 = 0.5;

/// Sharpens each loose trend among a fit's modes that a trusted oscillation grows with.
pub(super) fn sharpen(record: &Record, fit: &Fit, modes: &mut [Mode]) {
    let grows_with = |trend: &Mode, other: &Mode| {
        let reach = ERRORS * trend.errors.growth.hypot(other.errors.growth);
        other.is_trusted()
            && other.kind == Kind::Transient
            && other.rate.im != 0.0
            && (other.rate.re - trend.rate.re).abs() < reach
    };
    let is_loose = |mode: &Mode| mode.rate.im == 0.0 && !mode.is_trusted();
    let is_shared =
        |&k: &usize| is_loose(&modes[k]) && modes.iter().any(|other| grows_with(&modes[k], other));
    let trends: Vec<usize> = (0..modes.len()).filter(is_shared).collect();
    if trends.is_empty() {
        return;
    }
    let product = fit.about_zero();
    if product.at.cost - fit.at.cost > chi_square(record.channels * record.runs.len(), CHANCE) {
        return;
    }
    for place in trends {
        let rate = product.rates()[place];
        let scatter = fit.errors()[place].growth;
        let inflation = modes[place].errors.growth / scatter;
        let errors = product.errors()[place].scaled(inflation).at_least(KEPT * scatter);
        let evidence = verdict(rate, errors, false, false).with("uncertainty", errors.total());
        if evidence.status.is_trusted() {
            modes[place] = Mode { rate, errors, evidence, ..modes[place].clone() };
        }
    }
}
