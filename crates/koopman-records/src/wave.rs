//! One exponential over one trajectory: its sums against a signal, and its addition to one.

use crate::record::VALUES_PER_TASK;
use crate::signal::Signal;
use crate::timing::Timing;
use koopman_linalg::{Block, C64, add_dots, add_sum, exponentiate};
use rayon::prelude::*;
use std::ops::Range;

/// This many blocks stay in the cache.
const BLOCKS_AT_ONCE: usize = 32;
/// The factor of a block is renewed from the exponential this often, so that rounding cannot build up.
const RENEWAL: usize = 16;
/// After this many e-foldings a wave is below rounding.
const DEAD: f64 = 45.0;

/// The time at which a wave is 1: where it is largest.
pub(crate) fn origin(rate: C64, timing: &Timing) -> f64 {
    if rate.re > 0.0 { timing.span() } else { 0.0 }
}

/// The real and imaginary parts of exp(rate · t) at some times. They are 0 after it has decayed by so many
/// `foldings`.
pub(crate) fn exponentials(rate: C64, times: &[f64], foldings: f64) -> [Vec<f64>; 2] {
    let alive = |growth: f64| if growth > -foldings { growth } else { f64::NEG_INFINITY };
    let mut re: Vec<f64> = times.iter().map(|time| alive(rate.re * time)).collect();
    let mut im: Vec<f64> = times.iter().map(|time| rate.im * time).collect();
    exponentiate(&mut re, &mut im);
    [re, im]
}

/// u(t) = exp(rate · (t − origin)).
pub(crate) struct Wave {
    rate: C64,
    origin: f64,
    rows: usize,
    /// Its value at the first row.
    first: C64,
    /// The real and imaginary parts of exp(rate · t) over a block, and of t times that.
    plain: [Vec<f64>; 2],
    timed: [Vec<f64>; 2],
}

impl Wave {
    pub fn new(rate: C64, timing: &Timing) -> Self {
        // On even times the wave is tabulated over one block, and each later block is a multiple.
        let length =
            timing.rows().min(if timing.uneven.is_some() { usize::MAX } else { Block::ROWS });
        Self::in_blocks(rate, timing, length)
    }

    /// With a table of this many rows.
    fn in_blocks(rate: C64, timing: &Timing, length: usize) -> Self {
        let times: Vec<f64> = (0..length).map(|row| timing.time(row)).collect();
        let plain = exponentials(rate, &times, DEAD);
        let timed = plain
            .each_ref()
            .map(|part| Vec::from_iter(part.iter().zip(&times).map(|(u, t)| u * t)));
        let origin = origin(rate, timing);
        Self { rate, origin, rows: timing.rows(), first: (-rate * origin).exp(), plain, timed }
    }

    /// The blocks among some rows in which the wave is alive, each with t − origin and u at its first
    /// row. The rows start with a block.
    fn blocks(&self, rows: Range<usize>) -> impl Iterator<Item = (Range<usize>, f64, C64)> {
        let (length, end) = (self.plain[0].len(), rows.end.min(self.rows));
        let alive =
            (rows.start..end).step_by(length).take_while(|&row| self.rate.re * row as f64 > -DEAD);
        let step = if length < self.rows { (self.rate * length as f64).exp() } else { C64::ZERO };
        let mut value = C64::ZERO;
        alive.enumerate().map(move |(k, first)| {
            let time = first as f64 - self.origin;
            value = match (first, k % RENEWAL) {
                (0, _) => self.first,
                (_, 0) => (self.rate * time).exp(),
                _ => value * step,
            };
            (first..end.min(first + length), time, value)
        })
    }

    /// Hands on, for each block among some rows, its t − origin, its Σ conj(u) · signal, and if `N` is 2
    /// the same sum with each row weighted by its place in the block. The wave's first row is at the
    /// signal's row `shift`.
    fn each_block<const N: usize>(
        &self,
        signal: &Signal,
        shift: usize,
        rows: Range<usize>,
        mut take: impl FnMut(f64, [C64; N]),
    ) {
        let blocks: Vec<(Range<usize>, f64, C64)> = self.blocks(rows).collect();
        for alike in blocks.chunk_by(|a, b| a.0.len() == b.0.len()) {
            let tables = self.plain.iter().chain(&self.timed).take(2 * N);
            let tables: Vec<&[f64]> = tables.map(|table| &table[..alike[0].0.len()]).collect();
            for (plane, unit) in signal.planes.iter().zip([C64::ONE, C64::I]) {
                let pieces: Vec<&[f64]> =
                    alike.iter().map(|block| &plane[shift + block.0.start..]).collect();
                let mut products = vec![0.0; tables.len() * pieces.len()];
                add_dots(&mut products, &tables, &pieces);
                for ((_, time, first), sums) in alike.iter().zip(products.chunks(2 * N)) {
                    let against =
                        |k: usize| unit * first.conj() * C64::new(sums[2 * k], -sums[2 * k + 1]);
                    take(*time, std::array::from_fn(against));
                }
            }
        }
    }

    /// Σ conj(u) · signal over some of its rows, and if `N` is 2 then Σ (t − origin) · conj(u) · signal.
    fn sums_within<const N: usize>(
        &self,
        signal: &Signal,
        shift: usize,
        rows: Range<usize>,
    ) -> [C64; N] {
        let mut sums = [C64::ZERO; N];
        self.each_block(signal, shift, rows, |time, block: [C64; N]| {
            sums[0] += block[0];
            (1..N).for_each(|k| sums[k] += time * block[0] + block[k]);
        });
        sums
    }

    /// Some even rows of a signal, shifted down by a frequency and summed under triangles whose peaks are
    /// `stride` rows apart. The first peak is at the first row, and the last at or after the last.
    pub fn demodulated(
        frequency: f64,
        signal: &Signal,
        rows: Range<usize>,
        stride: usize,
    ) -> Signal {
        let wave = Self::in_blocks(C64::new(0.0, frequency), &Timing::even(rows.len()), stride);
        let mut nodes = vec![C64::ZERO; rows.len().div_ceil(stride) + 1];
        wave.each_block(signal, rows.start, 0..rows.len(), |time, [plain, timed]| {
            let (node, later) = (time as usize / stride, timed / stride as f64);
            nodes[node] += plain - later;
            nodes[node + 1] += later;
        });
        Signal::new([nodes.iter().map(|z| z.re).collect(), nodes.iter().map(|z| z.im).collect()])
    }

    /// The parts of a signal that stay in the cache while each of some waves of one trajectory visits them.
    fn parts(waves: &[Self]) -> impl Iterator<Item = Range<usize>> {
        let (rows, size) =
            waves.first().map_or((0, 1), |wave| (wave.rows, wave.plain[0].len() * BLOCKS_AT_ONCE));
        (0..rows).step_by(size.max(1)).map(move |first| first..first + size)
    }

    /// For each of some waves of one trajectory, Σ conj(u) · signal; and if `N` is 2, then
    /// Σ (t − origin) · conj(u) · signal.
    pub fn sums_of<const N: usize>(waves: &[Self], signal: &Signal) -> Vec<[C64; N]> {
        if waves.first().is_some_and(|wave| wave.plain[0].len() == wave.rows) {
            return Self::sums_of_tables(waves, signal);
        }
        let of_part = |rows: &Range<usize>| -> Vec<[C64; N]> {
            waves.iter().map(|wave| wave.sums_within(signal, 0, rows.clone())).collect()
        };
        let parts: Vec<Range<usize>> = Self::parts(waves).collect();
        let parts: Vec<_> = parts
            .par_iter()
            .with_min_len(VALUES_PER_TASK / BLOCKS_AT_ONCE / Block::ROWS)
            .map(of_part)
            .collect();
        let total = |wave: usize, k: usize| parts.iter().map(|part| part[wave][k]).sum();
        (0..waves.len()).map(|wave| std::array::from_fn(|k| total(wave, k))).collect()
    }

    /// The same in one pass, for waves whose tables hold all their rows.
    fn sums_of_tables<const N: usize>(waves: &[Self], signal: &Signal) -> Vec<[C64; N]> {
        let tables = waves.iter().flat_map(|wave| wave.plain.iter().chain(&wave.timed).take(2 * N));
        let tables: Vec<&[f64]> = tables.map(Vec::as_slice).collect();
        let planes: Vec<&[f64]> =
            signal.planes.iter().map(|plane| &plane[..waves[0].rows]).collect();
        let mut products = vec![0.0; tables.len() * planes.len()];
        add_dots(&mut products, &planes, &tables);
        let of_wave = |(wave, products): (&Self, &[f64])| {
            let with_table = |table: usize| {
                let parts = &products[table * planes.len()..][..planes.len()];
                C64::new(parts[0], parts.get(1).copied().unwrap_or(0.0))
            };
            let sum =
                |k: usize| wave.first.conj() * (with_table(2 * k) - C64::I * with_table(2 * k + 1));
            std::array::from_fn(|k| if k == 0 { sum(0) } else { sum(k) - wave.origin * sum(0) })
        };
        waves.iter().zip(products.chunks(2 * N * planes.len())).map(of_wave).collect()
    }

    /// Both sums, with the wave's first row at the first of `span`, and cut off at its end.
    pub fn sums_over(&self, signal: &Signal, span: Range<usize>) -> [C64; 2] {
        self.sums_within(signal, span.start, 0..span.len())
    }

    /// Adds each of some waves of one trajectory times its amplitude, in the gaps too. A real signal takes
    /// the real part.
    pub fn add_all(waves: &[Self], amplitudes: &[C64], signal: &mut Signal) {
        let Some(first) = waves.first() else { return };
        let size = VALUES_PER_TASK.next_multiple_of(first.plain[0].len().max(1));
        for (plane, turn) in signal.planes_mut().zip([C64::ONE, -C64::I]) {
            let turned: Vec<C64> = amplitudes.iter().map(|size| turn * size).collect();
            let add = |(k, part)| Self::add_real_parts(waves, &turned, part, k * size);
            plane.par_chunks_mut(size).enumerate().for_each(add);
        }
    }

    /// The same for some real values, which start with the block at the row `first`.
    fn add_real_parts(waves: &[Self], amplitudes: &[C64], values: &mut [f64], first: usize) {
        let rows = first..first + values.len();
        let mut blocks: Vec<_> = waves.iter().map(|wave| wave.blocks(rows.clone())).collect();
        let mut terms = Vec::new();
        for block in values.chunks_mut(waves[0].plain[0].len()) {
            terms.clear();
            for ((remaining, wave), amplitude) in blocks.iter_mut().zip(waves).zip(amplitudes) {
                let Some((_, _, start)) = remaining.next() else { continue };
                let factor = amplitude * start;
                terms.extend([(factor.re, &wave.plain[0][..]), (-factor.im, &wave.plain[1][..])]);
            }
            add_sum(block, &terms);
        }
    }
}
