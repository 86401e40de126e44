//! The terms rᵖ·exp(i·m·θ) of a normal form along some states, and the signals that they make up.

use super::{NormalForm, States, Term};
use crate::{C64, Matrix};
use koopman_linalg::add_sum;

/// A normal form's terms at some rows.
pub struct Waves<'a> {
    form: &'a NormalForm,
    /// The states at the rows.
    pub states: States,
    /// The real and then the imaginary part of each term in turn.
    pub columns: Vec<Vec<f64>>,
}

/// The powers of each value, from the first to the highest.
fn powers<T: Copy + std::ops::Mul<Output = T>>(values: Vec<T>, highest: i32) -> Vec<Vec<T>> {
    let mut table = vec![values];
    for power in 1..highest.max(1) as usize {
        table.push(table[power - 1].iter().zip(&table[0]).map(|(&a, &b)| a * b).collect());
    }
    table
}

impl NormalForm {
    /// Its terms along these states.
    pub fn waves(&self, states: States) -> Waves<'_> {
        let highest = |of: fn(&Term) -> &[i32], k: usize| {
            self.terms.iter().map(|term| of(term)[k].abs()).max().unwrap_or(0)
        };
        let of_size = |k: usize| powers(states.sizes[k].clone(), highest(|term| &term.powers, k));
        let of_phase = |k: usize| {
            // A mode that has come to rest has no harmonics, whatever their power.
            let turn = |(&phase, &size): (&f64, &f64)| match size != 0.0 || self.is_distance(k) {
                true => C64::cis(phase),
                false => C64::ZERO,
            };
            let turns = states.phases[k].iter().zip(&states.sizes[k]).map(turn).collect();
            powers(turns, highest(|term| &term.harmonic, k))
        };
        let sizes: Vec<Vec<Vec<f64>>> = (0..self.modes).map(of_size).collect();
        let turns: Vec<Vec<Vec<C64>>> = (0..self.modes).map(of_phase).collect();
        let mut columns = Vec::new();
        for term in &self.terms {
            let mut wave = vec![C64::ONE; states.sizes[0].len()];
            for (k, (&multiple, &power)) in term.harmonic.iter().zip(&term.powers).enumerate() {
                if multiple != 0 {
                    let sign = f64::from(multiple.signum());
                    let rows = wave.iter_mut().zip(&turns[k][multiple.unsigned_abs() as usize - 1]);
                    rows.for_each(|(value, turn)| *value *= C64::new(turn.re, sign * turn.im));
                }
                if power != 0 {
                    let rows = wave.iter_mut().zip(&sizes[k][power as usize - 1]);
                    rows.for_each(|(value, size)| *value *= size);
                }
            }
            columns.push(wave.iter().map(|value| value.re).collect());
            columns.push(wave.iter().map(|value| value.im).collect());
        }
        Waves { form: self, states, columns }
    }
}

impl Waves<'_> {
    /// Re Σ factor·w·term, for the weights w of a channel.
    pub fn sum(&self, channel: usize, factor: impl Fn(usize, &Term) -> C64) -> Vec<f64> {
        let mut parts: Vec<(f64, &[f64])> = Vec::new();
        for (place, term) in self.form.terms.iter().enumerate() {
            let weight = factor(place, term) * self.form.weight(place, channel);
            parts.push((weight.re, &self.columns[2 * place]));
            parts.push((-weight.im, &self.columns[2 * place + 1]));
        }
        parts.retain(|part| part.0 != 0.0);
        let mut sum = vec![0.0; self.states.sizes[0].len()];
        add_sum(&mut sum, &parts);
        sum
    }

    /// The signal of a channel.
    pub fn signal(&self, channel: usize) -> Vec<f64> {
        self.sum(channel, |_, _| C64::ONE)
    }

    /// What some of the terms make up, with a column for each channel.
    pub fn share(&self, is_chosen: impl Fn(usize) -> bool) -> Matrix {
        let of_channel = |j: usize| self.sum(j, |place, _| f64::from(is_chosen(place)).into());
        let channels = self.form.weights.cols();
        let values = (0..channels).flat_map(of_channel).collect();
        Matrix::from_real(self.states.sizes[0].len(), channels, values)
    }

    /// The derivative of a channel's signal by each size, and then by each phase.
    pub fn slopes(&self, channel: usize) -> Vec<Vec<f64>> {
        let by_size = |k: usize| {
            let by_log = self.sum(channel, |_, term| f64::from(term.powers[k]).into());
            let slope =
                |(by_log, &size): (f64, &f64)| if size == 0.0 { 0.0 } else { by_log / size };
            by_log.into_iter().zip(&self.states.sizes[k]).map(slope).collect()
        };
        let by_phase = |k: usize| self.sum(channel, |_, term| C64::I * f64::from(term.harmonic[k]));
        (0..self.form.modes).map(by_size).chain((0..self.form.modes).map(by_phase)).collect()
    }
}

#[test]
fn the_signal_and_its_slopes_are_those_of_the_formula() {
    let (form, size, phase) = (super::stuart_landau(), 0.7, 1.1f64);
    let waves = form.waves(States { sizes: vec![vec![size]], phases: vec![vec![phase]] });
    let (sine, cosine) = (2.0 * phase).sin_cos();
    let expected = [
        size * phase.cos() + 0.2 * size * size * sine,
        phase.cos() + 0.4 * size * sine,
        -size * phase.sin() + 0.4 * size * size * cosine,
    ];
    let found = [vec![waves.signal(0)], waves.slopes(0)].concat().concat();
    assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-14));
}
