//! The combinations of many channels that hold only noise.
//!
//! A few modes fill a few directions, however many sensors see them. The other directions add parameters to each fit, and
//! nothing to know. They are the last principal components, as far as those are alike in size and no band of
//! frequencies is louder in one direction than Marchenko and Pastur's law lets noise be.

use crate::burg;
use crate::record::{Record, SHORT_RECORD};
use crate::transform::transform;
use koopman_estimation::SURE;
use koopman_linalg::{C64, Matrix, inverse_norms, median};
use std::f64::consts::{PI, TAU};

/// Fewer channels are all kept.
const FEWEST_CHANNELS: usize = 5;
/// The sizes of the quiet components may differ by this factor beyond chance, as the sensors' noise is known only roughly.
const UNLIKE: f64 = 1.3;
/// The level of their spectrum is the median of about this many numbers, and at least of so many frequencies.
const LEVEL_VALUES: usize = 512;
const LEVEL_BINS: usize = 16;
/// Each band that is tested is this many times as wide as the last.
const WIDENING: usize = 8;
/// The chance that noise is taken for a signal in some band.
const CHANCE: f64 = 1e-4;

/// The directions of a record that are left out. Each has unit variance.
#[derive(Clone, Debug)]
pub(crate) struct Quiet {
    /// What each makes up of the channels, as a row.
    pub patterns: Matrix,
    /// Their power by frequency, from 0 to half the sampling rate.
    levels: Vec<f64>,
}

/// The transforms of some channels, a column each, about a level of 1; and that level by frequency.
fn levelled(record: &Record) -> (Matrix, Vec<f64>) {
    let series = |j: usize| {
        let rows = record.runs.iter().flat_map(|run| run.channels[j].planes[0].iter().copied());
        Vec::from_iter(rows)
    };
    let all: Vec<Vec<f64>> = (0..record.channels).map(series).collect();
    let (rows, count) = (all[0].len(), record.count() as f64);
    let lagged = |values: &Vec<f64>| koopman_linalg::dot(&values[1..], &values[..rows - 1]);
    // One step of memory is taken out first, so that a red spectrum does not leak.
    let memory = all.iter().map(lagged).sum::<f64>() / (count * all.len() as f64);
    let size = rows.next_power_of_two();
    let of_series = |values: &Vec<f64>| {
        let mut flat: Vec<f64> = values.windows(2).map(|x| x[1] - memory * x[0]).collect();
        flat.resize(size, 0.0);
        transform(&mut flat, None)
    };
    let spectra =
        Matrix::from_complex(size / 2 + 1, all.len(), all.iter().flat_map(of_series).collect());
    let directions = all.len() as f64;
    // The median of χ² is less than its mean, by Wilson and Hilferty's factor.
    let scale = count * directions * (1.0 - 1.0 / (9.0 * directions)).powi(3);
    let powers: Vec<f64> =
        spectra.transpose().col_norms().iter().map(|size| size * size / scale).collect();
    let width = (LEVEL_VALUES / all.len()).max(LEVEL_BINS).min(powers.len());
    let level = |first: usize| median(&powers[first.min(powers.len() - width)..][..width]);
    let levels: Vec<f64> = (0..powers.len())
        .step_by(width)
        .flat_map(|first| vec![level(first); width])
        .take(powers.len())
        .collect();
    let roots: Vec<f64> = levels.iter().map(|level| (level * count).sqrt()).collect();
    let gain = |bin: usize| (1.0 - memory * C64::cis(TAU * bin as f64 / size as f64)).norm_sqr();
    let coloured =
        levels.iter().enumerate().map(|(bin, level)| level / gain(bin).max(count.recip()));
    (spectra.scale_rows(&inverse_norms(&roots)), coloured.collect())
}

/// Orthonormal columns for the directions in which some band is louder than noise. `padding` is the number of bins to
/// each independent one.
fn loud_directions(spectra: &Matrix, padding: f64) -> Matrix {
    let (bins, directions) = (spectra.rows(), spectra.cols());
    let mut found = Matrix::zeros(directions, 0);
    let energies: Vec<f64> =
        spectra.transpose().col_norms().iter().map(|size| size * size).collect();
    let widths = std::iter::successors(Some(1), |width| Some(width * WIDENING))
        .take_while(|&width| width < bins);
    for width in widths {
        // With unit variance in each real number, noise's largest singular value is about √rows + √columns.
        let (repeats, tests) = (padding.min(width as f64), bins as f64 / width as f64);
        let edge = (2.0 * width as f64 / repeats).sqrt()
            + (directions as f64).sqrt()
            + (tests / CHANCE).ln().sqrt();
        let most = edge * edge * repeats / 2.0;
        let energy = |first: usize| energies[first..bins.min(first + width)].iter().sum::<f64>();
        let mut bands: Vec<usize> =
            (0..bins).step_by(width).filter(|&first| energy(first) > most).collect();
        bands.sort_by(|&a, &b| energy(b).total_cmp(&energy(a)));
        for first in bands {
            let band = spectra.select_rows(first..bins.min(first + width));
            let band = Matrix::vstack(&[&band.re(), &band.im()]).transpose().project_out(&found);
            let products =
                if band.cols() < band.rows() { band.gram() } else { band.transpose().gram() };
            // The norm of a power of the products bounds their largest eigenvalue, and is quick.
            let squared = products.gram();
            if squared.gram().norm() > most.powi(4)
                && let Ok((values, axes)) = band.transpose().right_singular()
            {
                let loud = values.partition_point(|value| value * value > most);
                found = Matrix::hstack(&[&found, &axes.select_cols(0..loud)]);
            }
        }
    }
    found
}

/// How much of each quiet channel there is in the noise of each kept one, a column for each of those. To take that
/// out is to use the quiet channels as references, as in noise cancelling. It is 0 where chance could give it.
fn shared_noise(kept: &Record, quiet: &Record) -> Matrix {
    let of_channel = |j: usize| {
        let filter = burg::whitener(kept, j..j + 1, 0.0, 0.0);
        let (mut sums, mut own, mut of_quiet) = (vec![0.0; quiet.channels], 0.0, 0.0);
        for (run, others) in kept.runs.iter().zip(&quiet.runs) {
            let white = run.channels[j].whitened(&filter, &run.timing);
            let weighted = white.weighted(&filter, &run.timing);
            for (sum, other) in sums.iter_mut().zip(&others.channels) {
                *sum += other.inner(&weighted, 0..other.rows()).re;
            }
            own += white.energy();
            of_quiet += others.channels[0].whitened(&filter, &run.timing).energy();
        }
        let gain = kept.count() as f64 * koopman_linalg::dot(&sums, &sums) / (own * of_quiet);
        let is_shared = gain > SURE.chi_square(sums.len());
        sums.into_iter().map(move |sum| if is_shared { sum / of_quiet } else { 0.0 })
    };
    Matrix::from_real(
        quiet.channels,
        kept.channels,
        (0..kept.channels).flat_map(of_channel).collect(),
    )
}

impl Quiet {
    /// Those of independent channels with this triangular factor, if they have any. With them come the maps to the other
    /// directions and back.
    pub fn find(record: &Record, triangle: &Matrix) -> Option<(Self, [Matrix; 2])> {
        let (channels, count) = (record.channels, record.count() as f64);
        let is_plain = record.real && record.is_uniform() && crate::uneven::is_regular(record);
        (is_plain && channels >= FEWEST_CHANNELS && record.count() > 4 * channels).then_some(())?;
        // A channel's own noise is what the others cannot predict of it.
        let precisions = triangle.solve_upper(&Matrix::identity(channels)).transpose().col_norms();
        let (values, axes) = triangle.scale_cols(&precisions).right_singular().ok()?;
        let are_alike = |&first: &usize| {
            let chance = ((channels - first) as f64 / count).sqrt();
            values[first] * (1.0 - chance) < UNLIKE * (1.0 + chance) * values[channels - 1]
        };
        let first = (1..channels - 1).find(are_alike)?;
        let sizes: Vec<f64> = values.iter().map(|value| value / count.sqrt()).collect();
        let forth = axes.scale_rows(&precisions).scale_cols(&inverse_norms(&sizes));
        let back = axes.scale_rows(&inverse_norms(&precisions)).scale_cols(&sizes).transpose();
        let (rest_forth, rest_back) =
            (forth.select_cols(first..channels), back.select_rows(first..channels));
        let (spectra, levels) = levelled(&record.centered().mixed(&rest_forth));
        let rows: usize = record.runs.iter().map(|run| run.timing.rows()).sum();
        let loud = loud_directions(&spectra, rows.next_power_of_two() as f64 / rows as f64);
        (loud.cols() + 2 <= loud.rows()).then_some(())?;
        let (loud, quiet) = match loud.cols() {
            0 => (loud, Matrix::identity(channels - first)),
            _ => loud.span_and_complement(),
        };
        let forth = Matrix::hstack(&[&forth.select_cols(0..first), &(&rest_forth * &loud)]);
        let back = Matrix::vstack(&[&back.select_rows(0..first), &loud.adjoint_times(&rest_back)]);
        let (quiet_forth, head) = (&rest_forth * &quiet, record.head(SHORT_RECORD).centered());
        let shared = shared_noise(&head.mixed(&forth), &head.mixed(&quiet_forth));
        let patterns = &quiet.adjoint_times(&rest_back) + &(&shared * &back);
        Some((Self { patterns, levels }, [&forth - &(&quiet_forth * &shared), back]))
    }

    /// The description length of one row of them, on the scale of a fit's.
    pub fn cost(&self) -> f64 {
        let entropy = self.levels.iter().map(|level| level.max(1e-300).ln()).sum::<f64>()
            / self.levels.len() as f64;
        self.patterns.rows() as f64 * entropy
    }

    /// The sources of the error that they leave in the shape of a wave, which has this frequency and sum of squares.
    pub fn sources(&self, frequency: f64, energy: f64) -> Matrix {
        let top = self.levels.len() - 1;
        let level = self.levels[((frequency.abs() / PI * top as f64) as usize).min(top)];
        if frequency == 0.0 {
            return self.patterns.scaled((level / energy).sqrt());
        }
        let part = self.patterns.scaled((level / energy / 2.0).sqrt());
        Matrix::vstack(&[&part, &part.rotate_cols(&vec![C64::I; part.cols()])])
    }
}
