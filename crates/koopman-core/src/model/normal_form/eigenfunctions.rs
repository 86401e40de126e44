//! The eigenfunctions of a normal form along a trajectory.
//!
//! Near an equilibrium they are the terms rᵖ·exp(i·m·θ), and near a cycle the same with r − r₀ for r. Elsewhere
//! φ(x(t)) = lim φ(x(T))·exp(s·(t − T)), where the orbit is followed until it is near. The modulus of φ is the
//! amplitude coordinate, and its argument the phase. See Mauroy, Mezić and Moehlis, *Isostables, isochrons, and
//! Koopman spectrum for the action–angle representation of stable fixed point dynamics* (2013).

use super::{Oscillation, Term};
use crate::C64;

/// An orbit is near its limit within this distance. It is followed for at most this many stretches, each twice as long.
const NEAR: f64 = 1e-4;
const STRETCHES: i32 = 24;

/// An eigenvalue of a normal form.
#[derive(Clone, Debug, PartialEq)]
pub struct LatticePoint {
    /// log λ for one step.
    pub rate: C64,
    /// The sizes at the equilibrium or on the cycle that it belongs to.
    pub centre: Vec<f64>,
    /// Its eigenfunction near there.
    pub term: Term,
    /// The places of the form's terms that count as its part of the signal.
    pub signal: Vec<usize>,
}

impl Oscillation {
    /// A time from the last row at which the orbit is near a point's centre, and its state then.
    fn limit(&self, point: &LatticePoint) -> Option<(f64, Vec<f64>)> {
        let is_involved = |&k: &usize| point.term.involves(k);
        let modes: Vec<usize> = (0..self.form.modes).filter(is_involved).collect();
        let is_near =
            |state: &[f64]| modes.iter().all(|&k| (state[k] - point.centre[k]).abs() < NEAR);
        let exponents = modes.iter().map(|&k| self.form.cycle_rate(k, point.centre[k]).re);
        let exponent = exponents.max_by(|a, b| a.abs().total_cmp(&b.abs()))?;
        let (mut time, mut state) = (-self.age, self.state.clone());
        // An unstable equilibrium is reached in the past. An e-folding at a time does not overshoot.
        for stretch in 0..STRETCHES * STRETCHES {
            if is_near(&state) {
                return Some((time, state));
            }
            let duration = -2f64.powi(stretch / STRETCHES) / exponent;
            if !duration.is_finite()
                || state[..self.form.modes].iter().any(|size| size.abs() > 1.0 / NEAR)
            {
                break;
            }
            (time, state) = (time + duration, self.form.advanced(&state, duration));
        }
        None
    }

    /// The eigenfunction of a point at some rising times, in steps from the last row. It is NaN where the
    /// trajectory has nothing to do with the point's equilibrium or cycle.
    pub fn eigenfunction(&self, point: &LatticePoint, times: &[f64]) -> Vec<C64> {
        let modes = self.form.modes;
        let Some((limit, state)) = self.limit(point) else {
            return vec![C64::new(f64::NAN, f64::NAN); times.len()];
        };
        let of_mode = |k: usize| {
            let size = (state[k] - point.centre[k]).powi(point.term.powers[k]);
            size * C64::cis(f64::from(point.term.harmonic[k]) * state[modes + k])
        };
        let log = (0..modes).map(of_mode).product::<C64>().ln();
        let value = |(time, size): (&f64, &f64)| match size.is_nan() {
            true => C64::new(f64::NAN, f64::NAN),
            false => (log + point.rate * (time - limit)).exp(),
        };
        times.iter().zip(&self.states(times).sizes[0]).map(value).collect()
    }

    /// The point with this eigenvalue, and whether the eigenvalue is its conjugate.
    pub fn point_of(&self, value: C64) -> Option<(&LatticePoint, bool)> {
        let having = |value: C64| {
            self.lattice.iter().find(|point| (point.rate.exp() - value).norm() < 1e-12)
        };
        having(value)
            .map(|point| (point, false))
            .or(having(value.conj()).map(|point| (point, true)))
    }
}

#[test]
fn those_of_stuart_and_landau_have_their_closed_forms() {
    let (size, phase) = (0.3f64, 1.0);
    let oscillation = Oscillation {
        form: super::stuart_landau(),
        state: vec![size, phase],
        age: 0.0,
        sources: crate::Matrix::zeros(0, 0),
        walks: Vec::new(),
        lattice: Vec::new(),
    };
    let at = |rate: C64, centre: f64, [m, p]: [i32; 2]| {
        let term = Term { harmonic: vec![m], powers: vec![p] };
        let point = LatticePoint { rate, centre: vec![centre], term, signal: Vec::new() };
        oscillation.eigenfunction(&point, &[0.0])[0]
    };
    // With u = 4r², the twist dω/da is −1.25.
    let u = 4.0 * size * size;
    let of_rest = C64::from_polar(size / (1.0 - u).sqrt(), phase + 0.625 * (1.0 - u).ln());
    assert!((at(C64::new(0.02, 0.5), 0.0, [1, 1]) - of_rest).norm() < 1e-4);
    assert!(
        (at(C64::new(0.0, 0.525), 0.5, [1, 0]) - C64::cis(phase + 0.625 * u.ln())).norm() < 1e-3
    );
    assert!((at((-0.04).into(), 0.5, [0, 1]) - (1.0 - 1.0 / u) / 4.0).norm() < 1e-3);
}
