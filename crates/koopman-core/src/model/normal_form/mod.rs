//! Nonlinear oscillators in normal form. Mode k has a size rₖ and a phase θₖ:
//!
//! ```text
//! rₖ′ = rₖ·aₖ(r),    θₖ′ = ωₖ(r),    x = Re Σ w[m, p]·rᵖ·exp(i·m·θ)
//! ```
//!
//! The rates aₖ and ωₖ are sums of powers of the sizes. About an equilibrium, aₖ(0) + iωₖ(0) is an eigenvalue,
//! and a zero r₀ of aₖ is a limit cycle with the Floquet exponent r₀·aₖ′(r₀). About a cycle, the first size is the
//! signed distance from it and the first rate is constant. See Guckenheimer and Holmes, *Nonlinear Oscillations,
//! Dynamical Systems, and Bifurcations of Vector Fields*, chapter 3.

mod eigenfunctions;
mod forecast;
mod orbit;
mod state_fit;
mod waves;

pub use eigenfunctions::LatticePoint;
pub use forecast::Oscillation;
pub use orbit::{Orbit, States};
pub use waves::Waves;

use crate::{C64, Matrix};

/// Sizes are in units of the largest that was fitted. Beyond this one a polynomial says nothing, so the rates are held.
const REACH: f64 = 1.3;
/// A cycle is sought on a grid of this many sizes.
const GRID: usize = 260;

/// One term of a mode's growth rate a, or of its angular frequency ω, for one step.
#[derive(Clone, Debug, PartialEq)]
pub struct RateTerm {
    /// The mode.
    pub mode: usize,
    /// Whether it is a term of ω.
    pub is_frequency: bool,
    /// The power of each mode's size. That of dry friction is −1.
    pub powers: Vec<i32>,
    /// Its factor.
    pub coefficient: f64,
}

/// One term rᵖ·exp(i·m·θ) of what the sensors measure.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Term {
    /// m.
    pub harmonic: Vec<i32>,
    /// p.
    pub powers: Vec<i32>,
}

/// A normal form, with its map to the channels. A state lists the sizes and then the phases.
#[derive(Clone, Debug, PartialEq)]
pub struct NormalForm {
    /// The number of modes.
    pub modes: usize,
    /// Whether the first size is a distance from a cycle.
    pub is_about_cycle: bool,
    /// The terms of all the rates.
    pub rates: Vec<RateTerm>,
    /// The terms of the map.
    pub terms: Vec<Term>,
    /// A column for each channel. Rows 2t and 2t + 1 weigh the real and the imaginary part of term t.
    pub weights: Matrix,
}

impl Term {
    /// Whether it depends on a mode's size or phase.
    pub fn involves(&self, mode: usize) -> bool {
        self.harmonic[mode] != 0 || self.powers[mode] != 0
    }
}

impl RateTerm {
    /// Its product of powers of these sizes, with the power of one mode's size changed by `shift`.
    fn monomial(&self, sizes: &[f64], (mode, shift): (usize, i32)) -> f64 {
        let factor = |(k, (&size, &power)): (usize, (&f64, &i32))| match power
            + if k == mode { shift } else { 0 }
        {
            0 => 1.0,
            power => size.min(REACH).powi(power),
        };
        sizes.iter().zip(&self.powers).enumerate().map(factor).product()
    }

    /// Whether it does not depend on any size.
    pub fn is_constant(&self) -> bool {
        self.powers.iter().all(|&power| power == 0)
    }

    /// Whether it takes a fixed amount from the size in each step, as dry friction does.
    pub fn is_friction(&self) -> bool {
        self.powers[self.mode] < 0
    }
}

impl NormalForm {
    /// a + iω for a mode, at these sizes.
    pub fn rate(&self, mode: usize, sizes: &[f64]) -> C64 {
        let of_term = |term: &RateTerm| {
            let value = term.coefficient * term.monomial(sizes, (mode, 0));
            if term.is_frequency { C64::new(0.0, value) } else { value.into() }
        };
        let is_used = |term: &&RateTerm| term.mode == mode && term.coefficient != 0.0;
        self.rates.iter().filter(is_used).map(of_term).sum()
    }

    /// The sizes at which one mode has this size, and the others are at rest.
    pub fn alone(&self, mode: usize, size: f64) -> Vec<f64> {
        (0..self.modes).map(|k| if k == mode { size } else { 0.0 }).collect()
    }

    /// Whether a mode's size is a distance from a cycle.
    pub fn is_distance(&self, mode: usize) -> bool {
        self.is_about_cycle && mode == 0
    }

    /// Whether dry friction brings a mode to a stop.
    pub fn has_friction(&self, mode: usize) -> bool {
        self.rates
            .iter()
            .any(|term| term.mode == mode && term.is_friction() && term.coefficient < 0.0)
    }

    /// The sizes of the attracting cycles of a mode by itself, rising.
    pub fn cycles(&self, mode: usize) -> Vec<f64> {
        if self.is_distance(mode) {
            return vec![0.0];
        }
        let grows = |size: f64| self.rate(mode, &self.alone(mode, size)).re > 0.0;
        let bisected = |(mut low, mut high): (f64, f64)| {
            for _ in 0..f64::MANTISSA_DIGITS {
                let middle = (low + high) / 2.0;
                if grows(middle) { low = middle } else { high = middle }
            }
            low
        };
        let size = |k: usize| REACH * k as f64 / GRID as f64;
        let cells = (1..GRID).map(|k| (size(k), size(k + 1)));
        cells.filter(|&(low, high)| grows(low) && !grows(high)).map(bisected).collect()
    }

    /// The Floquet exponent plus i times the angular frequency, for a mode's cycle of this size.
    pub fn cycle_rate(&self, mode: usize, size: f64) -> C64 {
        let sizes = self.alone(mode, size);
        // The exponent is the slope of r·a(r).
        let slope = |term: &RateTerm| {
            f64::from(term.powers[mode] + 1) * term.coefficient * term.monomial(&sizes, (mode, 0))
        };
        let of_growth = self
            .rates
            .iter()
            .filter(|term| term.mode == mode && !term.is_frequency && term.coefficient != 0.0);
        C64::new(of_growth.map(slope).sum(), self.rate(mode, &sizes).im)
    }

    /// The complex weight of a term in a channel.
    pub fn weight(&self, term: usize, channel: usize) -> C64 {
        let [cosine, sine] = [0, 1].map(|part| self.weights.get(2 * term + part, channel).re);
        C64::new(cosine, -sine)
    }

    /// The complex amplitude of one harmonic in each channel, at these sizes.
    pub fn amplitudes(&self, harmonic: &[i32], sizes: &[f64]) -> Vec<C64> {
        let of_channel = |channel: usize| {
            let terms = self.terms.iter().enumerate().filter(|(_, term)| term.harmonic == harmonic);
            let size = |term: &Term| -> f64 {
                sizes.iter().zip(&term.powers).map(|(size, &power)| size.powi(power)).product()
            };
            terms.map(|(place, term)| self.weight(place, channel) * size(term)).sum()
        };
        (0..self.weights.cols()).map(of_channel).collect()
    }

    /// The harmonic that is a mode's own frequency.
    pub fn fundamental(&self, mode: usize) -> Vec<i32> {
        (0..self.modes).map(|k| i32::from(k == mode)).collect()
    }
}

/// The Stuart–Landau oscillator r′ = r·(0.02 − 0.08r²), θ′ = 0.5 + 0.1r², seen as r·cos θ + 0.2r²·sin 2θ.
#[cfg(test)]
fn stuart_landau() -> NormalForm {
    let rate = |(is_frequency, power, coefficient)| RateTerm {
        mode: 0,
        is_frequency,
        powers: vec![power],
        coefficient,
    };
    let rates = [(false, 0, 0.02), (false, 2, -0.08), (true, 0, 0.5), (true, 2, 0.1)];
    NormalForm {
        modes: 1,
        is_about_cycle: false,
        rates: rates.map(rate).to_vec(),
        terms: [1, 2].map(|m| Term { harmonic: vec![m], powers: vec![m] }).to_vec(),
        weights: Matrix::from_real(4, 1, vec![1.0, 0.0, 0.0, 0.2]),
    }
}

#[test]
fn the_cycle_of_stuart_and_landau_has_twice_the_growth_as_its_decay() {
    let form = stuart_landau();
    let [size] = form.cycles(0)[..] else { panic!("there is one cycle") };
    assert!((size - 0.5).abs() < 1e-12);
    assert!((form.cycle_rate(0, size) - C64::new(-0.04, 0.525)).norm() < 1e-12);
}
