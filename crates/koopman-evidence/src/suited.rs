//! What the first samples say of the dictionary that suits them.

use crate::exact::constant_pair;
use crate::map_fit::MapFit;
use crate::noisy::Noisy;
use koopman_core::{Dictionary, Edmd, Result, SnapshotFactor, Snapshots};
use koopman_estimation::SURE;

/// How the samples move.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    /// By a map that shows no noise.
    Clean,
    /// Linearly, up to noise.
    Linear,
    /// By a map of about this degree, up to slight noise or that of the measurement.
    Nonlinear(usize),
    /// By a nonlinear drift, and noise that is large beside it.
    Diffusion,
}

/// A first look at some samples.
#[derive(Clone, Debug)]
pub struct Look {
    /// How they move.
    pub motion: Motion,
    /// Whether they are nonlinear trajectories of the whole state, near a point of rest that does
    /// not repel them. Each then has frequencies of its own, or ones that drift.
    pub circles_equilibrium: bool,
    /// Whether that point attracts them.
    pub settles: bool,
    /// Whether they are noisy trajectories of the whole state of a linear system.
    pub is_linear_state: bool,
}

/// Noise above this share of the spread of the states is large.
const LARGE: f64 = 0.01;

impl Look {
    /// Fits the map, and the linear dictionary, to samples that are in memory.
    pub fn at(samples: &Snapshots, noise: Option<f64>) -> Result<Self> {
        let linear = Dictionary::monomials(samples.states().cols(), 1)?;
        let factor = SnapshotFactor::new(&linear, samples)?;
        let (edmd, (states, next)) = (Edmd::new(&factor)?, factor.witness());
        let map = MapFit::new(states, next)?;
        let noisy = match map.noisy_degrees() {
            Some(_) => Noisy::new(&edmd, constant_pair(&edmd).as_slice(), &map, noise)?,
            None => Noisy::of_clean(&map),
        };
        let is_large = map.noise_bound().is_some_and(|share| share > LARGE);
        let motion = match map.noisy_degrees() {
            None => Motion::Clean,
            Some([degree, _]) if noisy.is_stochastic() && is_large => {
                if degree == 1 && noisy.is_linear { Motion::Linear } else { Motion::Diffusion }
            }
            Some(_) if noisy.is_linear => Motion::Linear,
            Some([degree, _]) => Motion::Nonlinear(degree),
        };
        let is_whole_state = match motion {
            Motion::Clean => map.is_smooth_and_nonlinear(),
            Motion::Nonlinear(_) => noisy.has_whole_state(),
            Motion::Linear | Motion::Diffusion => false,
        };
        // Whether some point has all its growth rates below this many uncertainties.
        let has_rest = |uncertainties: f64| {
            let holds = |point: &crate::Equilibrium| {
                let mut all = point.multipliers.iter().zip(&point.uncertainties);
                all.all(|(value, uncertainty)| value.norm().ln() < uncertainties * uncertainty)
            };
            is_whole_state && noisy.equilibria.iter().any(holds)
        };
        Ok(Self {
            motion,
            circles_equilibrium: has_rest(SURE.reach(1.0))
                || (is_whole_state && noisy.is_conservative),
            settles: has_rest(-SURE.reach(1.0)),
            is_linear_state: motion == Motion::Linear && noisy.has_whole_state(),
        })
    }
}
