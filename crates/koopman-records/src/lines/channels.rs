//! Channels whose noise is uncorrelated, so that no evidence counts twice.

use super::fit::Fit;
use super::quiet::Quiet;

use crate::mode::Mode;
use crate::record::Record;
use koopman_core::Kind;

use crate::windows;
use koopman_estimation::{ENOUGH_ROWS, GRAM_RIDGE};
use koopman_linalg::{C64, Cholesky, Matrix, inverse_norms};

/// A channel that the others give to this share of its size is no channel of its own.
const DEPENDENT: f64 = 1e-12;

/// A record in channels of its own, and the way back to those that it was given in.
#[derive(Clone, Debug)]
pub(crate) struct Channels {
    pub record: Record,
    /// The given channels that are independent.
    pub kept: Vec<usize>,
    /// The sum of squares of each given channel about its mean.
    pub energies: Vec<f64>,
    /// The given record times this is the record.
    pub forth: Matrix,
    /// The record times this is the given one, but for a constant and what is left out.
    pub back: Matrix,
    /// What is left out: given channels that are counters, and directions that hold only noise.
    pub counters: Vec<usize>,
    pub quiet: Option<Quiet>,
}

impl Channels {
    /// The channels that vary independently, each at unit variance, without these `counters`; none if none varies.
    pub fn independent(given: &Record, counters: &[usize]) -> Option<Self> {
        let sizes: Vec<f64> = (0..given.channels).map(|j| given.energy(j).sqrt()).collect();
        let triangle = given.centered().triangle();
        let energies = triangle.col_norms().iter().map(|size| size * size).collect();
        let measured = (0..given.channels).map(|j| f64::from(!counters.contains(&j)));
        let triangle = triangle.scale_cols(&Vec::from_iter(measured));
        let kept = triangle.scale_cols(&inverse_norms(&sizes)).independent_by_pivoting(DEPENDENT);
        kept.first()?;
        let columns = triangle.select_cols(kept.iter().copied());
        let root = (given.count() as f64).sqrt();
        let scales: Vec<f64> = columns.col_norms().iter().map(|size| root / size).collect();
        let mixing =
            Matrix::identity(given.channels).select_cols(kept.iter().copied()).scale_cols(&scales);
        let (columns, counters) = (columns.scale_cols(&scales), counters.to_vec());
        let (record, back) = (given.mixed(&mixing), columns.least_squares(&triangle));
        let all = Self { record, kept, energies, forth: mixing, back, counters, quiet: None };
        let Some((mut quiet, [forth, back])) = Quiet::find(&all.record, &columns.triangle()) else {
            return Some(all);
        };
        quiet.patterns = &quiet.patterns * &all.back;
        let (record, forth, back) =
            (all.record.mixed(&forth), &all.forth * &forth, &back * &all.back);
        Some(Self { record, forth, back, quiet: Some(quiet), ..all })
    }

    /// What they leave out of the given record, about its mean, if they leave out anything.
    pub fn left_out(&self, given: &Record) -> Option<Record> {
        let rest = || &Matrix::identity(given.channels) - &(&self.forth * &self.back);
        (self.quiet.is_some() || !self.counters.is_empty()).then(|| given.centered().mixed(&rest()))
    }

    /// What the description of a row gains in length from their units, and from the quiet directions.
    pub fn cost_of_row(&self) -> f64 {
        let parts =
            std::iter::once(&self.back).chain(self.quiet.iter().map(|quiet| &quiet.patterns));
        let units = Matrix::vstack(&Vec::from_iter(parts))
            .select_cols(self.kept.iter().copied())
            .triangle();
        let volume: f64 = (0..self.kept.len()).map(|j| units.get(j, j).norm_sqr().ln()).sum();
        volume + self.quiet.as_ref().map_or(0.0, Quiet::cost)
    }

    /// Adds to the errors of a mode's shape what the quiet directions hide of it.
    pub fn widen(&self, mode: &mut Mode) {
        let (rate, rows) = (mode.rate(), self.record.count() as f64);
        let foldings = 2.0 * rate.re * self.record.span();
        let share = if mode.kind() == Kind::Transient && foldings != 0.0 {
            foldings.exp_m1() / foldings
        } else {
            1.0
        };
        if let Some((quiet, errors)) = self.quiet.as_ref().zip(mode.shape_errors.as_mut()) {
            errors.sources =
                Matrix::vstack(&[&errors.sources, &quiet.sources(rate.im, rows * share)]);
        }
    }

    /// Amplitudes in these channels, as a row in the given ones.
    pub fn given(&self, amplitudes: Vec<C64>) -> Matrix {
        &Matrix::from_complex(1, amplitudes.len(), amplitudes) * &self.back
    }

    /// The same, with a white floor under what a fit leaves.
    pub fn with_floor(&self, fit: &Fit) -> Self {
        Self { record: self.record.dithered(&fit.at.residual), ..self.clone() }
    }

    /// The combinations that are uncorrelated at once and a step apart, in what a fit leaves. Each driven mode then has
    /// channels of its own. See Tong and others, *Indeterminacy and identifiability of blind identification* (1991).
    pub fn unmixed(&self, fit: &Fit) -> Option<(Self, f64)> {
        let (residual, channels) = (&fit.at.residual, self.record.channels);
        let products =
            Some(residual).filter(|it| it.is_even() && windows::count(it, 2) > 4 * channels)?;
        let products = windows::products(&products.head(ENOUGH_ROWS), 2);
        let root = Cholesky::new(&products.block(0..channels, 0..channels), GRAM_RIDGE);
        let whitening = root.inverse_root();
        let lagged = whitening
            .adjoint_times(&(&products.block(0..channels, channels..2 * channels) * &whitening));
        // With this shift, the singular vectors are the eigenvectors.
        let (_, axes) = (&lagged + &lagged.adjoint())
            .shifted((-3.0).into())
            .narrowed()
            .right_singular()
            .ok()?;
        let mixing = (&whitening * &axes).scaled((residual.count() as f64).sqrt());
        let (record, forth) = (self.record.mixed(&mixing), &self.forth * &mixing);
        let unmixed = Self { record, forth, back: mixing.solve(&self.back), ..self.clone() };
        let values = (self.record.count() * self.record.planes()) as f64;
        let units = values * (unmixed.cost_of_row() - self.cost_of_row());
        let angles = (channels * (channels - 1) * self.record.planes()) as f64;
        Some((unmixed, units + angles * values.ln())).filter(|entry| entry.1.is_finite())
    }

    /// The principal components of the innovations that a fit leaves. Those of the residual itself
    /// would turn smooth noise into waves.
    pub fn rotated(&self, fit: &Fit) -> Option<(Self, f64)> {
        let channels = self.record.channels;
        let identity = Matrix::identity(channels);
        let scales: Vec<f64> = fit.at.powers.iter().map(|power| power.sqrt().recip()).collect();
        let residual = fit.at.residual.mixed(&identity.scale_cols(&scales));
        let noise = crate::burg::whitener(&residual, 0..channels, 0.0, 0.0);
        let innovations = residual.map(|_, timing, signal| signal.whitened(&noise, timing));
        let (_, axes) = innovations.triangle().right_singular().ok()?;
        let back = &axes.adjoint().scale_cols(&inverse_norms(&scales)) * &self.back;
        let mixing = axes.scale_rows(&scales);
        let (record, forth) = (self.record.mixed(&mixing), &self.forth * &mixing);
        let rotated = Self { record, forth, back, ..self.clone() };
        // What the change of units takes from the cost, and what the rotation's angles must gain.
        let values = (self.record.count() * self.record.planes()) as f64;
        let units: f64 = fit.at.powers.iter().map(|power| values * power.ln()).sum();
        let angles = (channels * (channels - 1) * self.record.planes() / 2) as f64;
        Some((rotated, units + angles * values.ln()))
    }
}
