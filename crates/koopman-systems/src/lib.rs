//! Dynamical systems whose Koopman spectra are known, for tests and experiments.
//!
//! Flows are right to rounding, since an integration error of 1e-10 would hide the intersection
//! of a dictionary with its image. All sampling is seeded.
//!
//! ```
//! use koopman_systems::{Sampler, System, VanDerPol};
//!
//! let system = VanDerPol::default();
//! let pairs = Sampler::new(1).pairs(&system, 100);
//! assert_eq!(pairs.rows(), 100);
//! assert!(system.reference(2).iter().any(|value| (value.re - 1.0014521775939231).abs() < 1e-15));
//! ```

mod catalog;
mod diffusion;
mod flows;
mod forced;
mod kronecker;
mod lattice;
mod maps;
mod oscillators;
mod polynomial;
pub mod records;
mod sampler;
mod van_der_pol;

pub use catalog::{NAMES, by_name};
pub use diffusion::Diffusion;
pub use flows::Flow;
pub use forced::{Drive, Forced};
pub use kronecker::Kronecker;
pub use lattice::{count_found, distance_to, lattice, listing};
pub use maps::Map;
pub use oscillators::OSCILLATORS;
pub use polynomial::PolynomialSystem;
pub use sampler::Sampler;
pub use van_der_pol::VanDerPol;

use koopman_core::C64;

/// A map, or a flow sampled at a fixed step.
pub trait System: Send + Sync {
    /// The box that states are drawn from: the least and the greatest value of each variable.
    fn region(&self) -> Vec<(f64, f64)>;

    /// The state one step later. A real system keeps imaginary parts at zero.
    fn step(&self, state: &[C64]) -> Vec<C64>;

    /// The time that a step takes.
    fn dt(&self) -> f64 {
        1.0
    }

    /// The known Koopman eigenvalues for one step, as products of at most `order` generators.
    fn reference(&self, order: usize) -> Vec<C64> {
        lattice(&[], order)
    }
}
