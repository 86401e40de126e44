//! The built-in systems by name.

use crate::{Flow, Kronecker, Map, PolynomialSystem, System, VanDerPol};
use koopman_core::{Error, Result};

/// A longer step would take the integrator very long, and overflow a growing flow.
const LONGEST_STEP: f64 = 100.0;

/// The names that [`by_name`] knows, beside the [oscillators](crate::OSCILLATORS).
pub const NAMES: [&str; 19] = [
    "kronecker",
    "polynomial",
    "vanderpol",
    "spiral",
    "duffing",
    "double-well",
    "pendulum",
    "hopf",
    "spiral-3d",
    "lorenz",
    "square",
    "doubling",
    "logistic",
    "stable-logistic",
    "jordan",
    "forgetful",
    "slow-manifold",
    "cat",
    "henon",
];

/// A built-in system. A flow is sampled at `dt`, or at its usual step; a map has no step to set.
pub fn by_name(name: &str, dt: Option<f64>) -> Result<Box<dyn System>> {
    let step = dt.unwrap_or(0.1);
    if !(step > 0.0 && step <= LONGEST_STEP) {
        return Err(Error::setting(
            "the step",
            step,
            format!("give a number above 0 and at most {LONGEST_STEP}"),
        ));
    }
    let system: Box<dyn System> = match name {
        "kronecker" => Box::new(dt.map_or_else(Kronecker::default, Kronecker::new)),
        "polynomial" => Box::new(PolynomialSystem::new(step)),
        "vanderpol" | "van-der-pol" | "vdp" => {
            Box::new(dt.map_or_else(VanDerPol::default, VanDerPol::new))
        }
        "spiral" => Box::new(Flow::spiral(step)),
        "duffing" => Box::new(Flow::duffing(step)),
        "double-well" => Box::new(Flow::double_well(step)),
        "pendulum" => Box::new(Flow::pendulum(step)),
        "hopf" => Box::new(Flow::hopf(step)),
        "spiral-3d" => Box::new(Flow::spiral_3d(step)),
        "lorenz" => Box::new(Flow::lorenz(step)),
        "square" => Box::new(Map::square()),
        "doubling" => Box::new(Map::doubling()),
        "logistic" => Box::new(Map::logistic()),
        "stable-logistic" => Box::new(Map::stable_logistic()),
        "jordan" => Box::new(Map::jordan()),
        "forgetful" => Box::new(Map::forgetful()),
        "slow-manifold" => Box::new(Map::slow_manifold()),
        "cat" => Box::new(Map::cat()),
        "henon" => Box::new(Map::henon()),
        _ if let Some(oscillator) = crate::oscillators::by_name(name, step) => oscillator,
        _ => {
            return Err(Error::setting(
                "the system",
                format!("`{name}`"),
                format!(
                    "choose one of {}; or with an input, {}",
                    [&NAMES[..], crate::OSCILLATORS].concat().join(", "),
                    crate::Forced::NAMES.join(", ")
                ),
            ));
        }
    };
    match dt {
        Some(dt) if dt != system.dt() => Err(Error::setting(
            "the step",
            dt,
            format!("{name} is a map, and its step is always 1"),
        )),
        _ => Ok(system),
    }
}
