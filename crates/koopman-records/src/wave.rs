//! One exponential over one trajectory: its sums against a signal, and its addition to one.

use crate::signal::Signal;
use crate::timing::Timing;
use koopman_linalg::{C64, add_scaled, dot};
use std::ops::Range;

/// On even times the wave is tabulated over this many rows, and each later block is a multiple.
const BLOCK: usize = 256;
/// The table is renewed from the exponential this often, so that rounding cannot build up.
const RENEWAL: usize = 16;
/// After this many e-foldings a wave is below rounding.
const DEAD: f64 = 45.0;

/// The time at which a wave is 1: where it is largest.
pub(crate) fn origin(rate: C64, timing: &Timing) -> f64 {
    if rate.re > 0.0 { timing.span() } else { 0.0 }
}

/// u(t) = exp(rate · (t − origin)).
pub(crate) struct Wave {
    rate: C64,
    origin: f64,
    rows: usize,
    /// The real and imaginary parts of exp(rate · t) over a block, and of t times that.
    plain: [Vec<f64>; 2],
    timed: [Vec<f64>; 2],
}

impl Wave {
    pub fn new(rate: C64, timing: &Timing) -> Self {
        let length = if timing.uneven.is_some() { timing.rows() } else { timing.rows().min(BLOCK) };
        let mut plain = [vec![0.0; length], vec![0.0; length]];
        let mut timed = plain.clone();
        let step = rate.exp();
        let mut value = C64::ONE;
        for row in 0..length {
            let time = timing.time(row);
            let renews = timing.uneven.is_some() || row % RENEWAL == 0;
            value = if renews { (rate * time).exp() } else { value * step };
            if rate.re * time > -DEAD {
                (plain[0][row], plain[1][row]) = (value.re, value.im);
                (timed[0][row], timed[1][row]) = (time * value.re, time * value.im);
            }
        }
        Self { rate, origin: origin(rate, timing), rows: timing.rows(), plain, timed }
    }

    /// The blocks in which the wave is alive, each with t − origin and u at its first row.
    fn blocks(&self) -> impl Iterator<Item = (Range<usize>, f64, C64)> {
        let length = self.plain[0].len();
        let alive =
            (0..self.rows).step_by(length).take_while(|&row| self.rate.re * row as f64 > -DEAD);
        alive.map(move |first| {
            let time = first as f64 - self.origin;
            (first..self.rows.min(first + length), time, (self.rate * time).exp())
        })
    }

    /// Σ conj(table) · signal over some rows.
    fn against(table: &[Vec<f64>; 2], signal: &Signal, rows: &Range<usize>) -> C64 {
        let term = |(plane, unit): (&Vec<f64>, C64)| {
            let values = &plane[rows.clone()];
            unit * C64::new(dot(&table[0], values), -dot(&table[1], values))
        };
        signal.planes.iter().zip([C64::ONE, C64::I]).map(term).sum()
    }

    /// Σ conj(u) · signal.
    pub fn sum(&self, signal: &Signal) -> C64 {
        let block = |(rows, _, first): (Range<usize>, f64, C64)| {
            first.conj() * Self::against(&self.plain, signal, &rows)
        };
        self.blocks().map(block).sum()
    }

    /// Σ conj(u) · signal, and Σ (t − origin) · conj(u) · signal.
    pub fn sums(&self, signal: &Signal) -> [C64; 2] {
        self.sums_over(signal, 0..self.rows)
    }

    /// The same, with the wave's first row at the first of `span`, and cut off at its end.
    pub fn sums_over(&self, signal: &Signal, span: Range<usize>) -> [C64; 2] {
        let mut sums = [C64::ZERO; 2];
        for (rows, time, first) in self.blocks().take_while(|block| block.0.start < span.len()) {
            let rows = span.start + rows.start..span.end.min(span.start + rows.end);
            let plain = Self::against(&self.plain, signal, &rows);
            sums[0] += first.conj() * plain;
            sums[1] += first.conj() * (time * plain + Self::against(&self.timed, signal, &rows));
        }
        sums
    }

    /// Adds amplitude · u, in the gaps too. A real signal takes the real part.
    pub fn add_to(&self, signal: &mut Signal, amplitude: C64) {
        for (rows, _, first) in self.blocks() {
            let factor = amplitude * first;
            for (plane, turned) in signal.planes.iter_mut().zip([factor, -C64::I * factor]) {
                add_scaled(&mut plane[rows.clone()], turned.re, &self.plain[0]);
                add_scaled(&mut plane[rows.clone()], -turned.im, &self.plain[1]);
            }
        }
    }
}
