//! Sums of products of some values with later ones, for each lag.

use crate::transform::real_plans;
use koopman_linalg::{C64, add_dots, vectorized};
use realfft::RealToComplex;

/// Products are summed over this many rows at a time, which stay in the cache.
const BLOCK: usize = 1024;
/// Transforms are quicker from this many lags on, over this many of their own lengths.
const MANY_LAGS: usize = 20;
const MANY_BLOCKS: usize = 4;
/// A transform is at least this many times as long as the lags.
const ROWS_PER_LAG: usize = 6;

/// Adds Σ leftᵢ(t) · rightⱼ(t + lag) to `sums[(lag · rights.len() + j) · lefts.len() + i]`, for as many
/// lags as there are sums.
pub(crate) fn add_lagged(sums: &mut [f64], lefts: &[&[f64]], rights: &[&[f64]]) {
    let lags = sums.len() / lefts.len() / rights.len();
    let size = (ROWS_PER_LAG * lags).next_power_of_two();
    if lags >= MANY_LAGS && lefts[0].len() >= MANY_BLOCKS * size {
        by_transforms(sums, lefts, rights, size);
    } else {
        one_by_one(sums, lefts, rights);
    }
}

fn one_by_one(sums: &mut [f64], lefts: &[&[f64]], rights: &[&[f64]]) {
    let (length, columns) = (lefts[0].len(), sums.len() / lefts.len());
    let block = (BLOCK / lefts.len()).max(BLOCK / 4);
    for start in (0..length).step_by(block) {
        let own: Vec<&[f64]> =
            lefts.iter().map(|left| &left[start..length.min(start + block)]).collect();
        let lagged =
            |column: usize| &rights[column % rights.len()][start + column / rights.len()..];
        add_dots(sums, &own, &(0..columns).map(lagged).collect::<Vec<_>>());
    }
}

/// Transforms of real values, with their real and imaginary parts apart.
struct Transformer<'a> {
    plan: &'a dyn RealToComplex<f64>,
    padded: Vec<f64>,
    bins: Vec<C64>,
    scratch: Vec<C64>,
}

impl Transformer<'_> {
    /// Writes that of some values, and of zeros after them.
    fn write(&mut self, values: &[f64], [re, im]: &mut [Vec<f64>; 2]) {
        self.padded[..values.len()].copy_from_slice(values);
        self.padded[values.len()..].fill(0.0);
        let done =
            self.plan.process_with_scratch(&mut self.padded, &mut self.bins, &mut self.scratch);
        done.expect("the lengths are the plan's");
        for ((re, im), bin) in re.iter_mut().zip(im).zip(&self.bins) {
            (*re, *im) = (bin.re, bin.im);
        }
    }
}

/// Adds conj(left) · right.
fn add_crossed([re, im]: &mut [Vec<f64>; 2], left: &[Vec<f64>; 2], right: &[Vec<f64>; 2]) {
    let count = re.len();
    let [a, b, c, d] = [&left[0], &left[1], &right[0], &right[1]].map(|own| &own[..count]);
    let (re, im) = (&mut re[..count], &mut im[..count]);
    vectorized(
        #[inline(always)]
        || {
            for k in 0..count {
                re[k] += a[k] * c[k] + b[k] * d[k];
                im[k] += a[k] * d[k] - b[k] * c[k];
            }
        },
    );
}

/// From the cross spectra of blocks. Each leaves room for the lags in a transform of this `size`.
fn by_transforms(sums: &mut [f64], lefts: &[&[f64]], rights: &[&[f64]], size: usize) {
    let (length, pairs) = (lefts[0].len(), lefts.len() * rights.len());
    let beyond = sums.len() / pairs - 1;
    let (plan, inverse) = real_plans(size);
    let (padded, bins) = (plan.make_input_vec(), plan.make_output_vec());
    let mut transformer =
        Transformer { plan: &*plan, padded, bins, scratch: plan.make_scratch_vec() };
    let blank = [vec![0.0; size / 2 + 1], vec![0.0; size / 2 + 1]];
    let (mut crossed, mut of_lefts) =
        (vec![blank.clone(); pairs], vec![blank.clone(); lefts.len()]);
    let mut of_right = blank;
    for start in (0..length).step_by(size - beyond) {
        let end = length.min(start + size - beyond);
        for (left, own) in lefts.iter().zip(&mut of_lefts) {
            transformer.write(&left[start..end], own);
        }
        for (right, crossed) in rights.iter().zip(crossed.chunks_mut(lefts.len())) {
            transformer.write(&right[start..end + beyond], &mut of_right);
            crossed
                .iter_mut()
                .zip(&of_lefts)
                .for_each(|(sum, left)| add_crossed(sum, left, &of_right));
        }
    }
    let Transformer { mut padded, .. } = transformer;
    for (pair, [re, mut im]) in crossed.into_iter().enumerate() {
        (im[0], im[size / 2]) = (0.0, 0.0);
        let mut bins: Vec<C64> = re.into_iter().zip(im).map(|(re, im)| C64::new(re, im)).collect();
        inverse.process(&mut bins, &mut padded).expect("the ends of the spectrum are real");
        let own = sums[pair..].iter_mut().step_by(pairs);
        own.zip(&padded).for_each(|(sum, product)| *sum += product / size as f64);
    }
}

#[test]
fn transforms_give_the_same_sums() {
    let planes =
        [2, 3, 4].map(|power| Vec::from_iter((0..1029).map(|k| f64::from(k).powi(power).sin())));
    let (lefts, rights) =
        ([&planes[0][..1000], &planes[1][..1000]], planes.each_ref().map(Vec::as_slice));
    let (mut quick, mut plain) = ([1.0; 6 * 30], [1.0; 6 * 30]);
    by_transforms(&mut quick, &lefts, &rights, 128);
    one_by_one(&mut plain, &lefts, &rights);
    assert!(quick.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-12));
}
