//! Lightly damped and self-excited oscillators of about unit frequency. Positions come before their velocities.

use crate::flows::roots;
use crate::{Flow, System};
use koopman_core::C64;
use std::f64::consts::PI;

/// The names of the nonlinear oscillators that [`by_name`](crate::by_name) knows.
pub const OSCILLATORS: &[&str] = &[
    "hardening",
    "softening",
    "asymmetric",
    "swing",
    "air-drag",
    "cubic-damping",
    "dry-friction",
    "gentle-vanderpol",
    "stiff-vanderpol",
    "stuart-landau",
    "coupled",
];

/// x″ + x + 0.01·sign(x′) = 0, which sticks where the spring is weaker than the friction.
struct DryFriction {
    dt: f64,
}

impl DryFriction {
    const FORCE: f64 = 0.01;
}

impl System for DryFriction {
    fn region(&self) -> Vec<(f64, f64)> {
        vec![(-1.0, 1.0); 2]
    }

    /// Each swing is half a circle about the point where the spring balances the friction.
    fn step(&self, state: &[C64]) -> Vec<C64> {
        let (mut position, mut velocity, mut left) = (state[0].re, state[1].re, self.dt);
        while velocity != 0.0 || position.abs() > Self::FORCE {
            let direction = if velocity == 0.0 { -position.signum() } else { velocity.signum() };
            let centre = -direction * Self::FORCE;
            let arm = C64::new(position - centre, velocity);
            let to_turn = if velocity == 0.0 { PI } else { (direction * arm).arg() };
            let moved = arm * C64::cis(-left.min(to_turn));
            (position, velocity) = (centre + moved.re, if left < to_turn { moved.im } else { 0.0 });
            left -= to_turn;
            if left <= 0.0 {
                break;
            }
        }
        vec![position.into(), velocity.into()]
    }

    fn dt(&self) -> f64 {
        self.dt
    }
}

/// One of the [`OSCILLATORS`], sampled at this step.
pub(crate) fn by_name(name: &str, dt: f64) -> Option<Box<dyn System>> {
    type Field = fn([f64; 2]) -> [f64; 2];
    let ringing = |field: Field, damping: f64| {
        Box::new(Flow::new(field, [(-1.0, 1.0); 2], dt).with_rates(roots(-damping, 1.0)))
    };
    let cycle = |frequency: f64, exponent: f64| {
        vec![C64::I * frequency, -C64::I * frequency, exponent.into()]
    };
    let van_der_pol = |field: Field, mu: f64, frequency: f64, exponent: f64| {
        let flow = Flow::new(field, [(-2.0, 2.0); 2], dt).with_rates(roots(mu, 1.0));
        Box::new(flow.with_rates(cycle(frequency, exponent)))
    };
    Some(match name {
        "hardening" => ringing(|[x, v]| [v, -0.02 * v - x - 0.5 * x * x * x], 0.02),
        "softening" => ringing(|[x, v]| [v, -0.02 * v - x + 0.15 * x * x * x], 0.02),
        "asymmetric" => ringing(|[x, v]| [v, -0.02 * v - x - 0.4 * x * x - 0.1 * x * x * x], 0.02),
        "swing" => ringing(|[x, v]| [v, -0.02 * v - x.sin()], 0.02),
        "air-drag" => ringing(|[x, v]| [v, -0.01 * v - 0.05 * v * v.abs() - x], 0.01),
        "cubic-damping" => ringing(|[x, v]| [v, -0.01 * v - 0.08 * v * v * v - x], 0.01),
        "dry-friction" => Box::new(DryFriction { dt }),
        // The cycles' rates are those of Lindstedt's series at μ = 0.1, and of an integration at μ = 1.
        "gentle-vanderpol" => van_der_pol(
            |[x, v]| [v, 0.1 * (1.0 - x * x) * v - x],
            0.1,
            0.999_375_553_4,
            -0.100_062_474,
        ),
        "stiff-vanderpol" => {
            van_der_pol(|[x, v]| [v, (1.0 - x * x) * v - x], 1.0, 0.942_955_847_4, -1.059_376_995)
        }
        // z′ = (0.05 + i)z − (0.05 − 0.2i)|z|²z.
        "stuart-landau" => {
            let field = |[x, y]: [f64; 2]| {
                let z = C64::new(x, y);
                let change = z * (C64::new(0.05, 1.0) - C64::new(0.05, -0.2) * z.norm_sqr());
                [change.re, change.im]
            };
            Box::new(
                Flow::new(field, [(-1.0, 1.0); 2], dt)
                    .with_rates(roots(0.1, 1.0025))
                    .with_rates(cycle(1.2, -0.1)),
            )
        }
        // Two modes that stiffen each other, by the potential 0.15x²y² + 0.05x⁴.
        "coupled" => {
            let field = |[x, y, u, v]: [f64; 4]| {
                [
                    u,
                    v,
                    -0.02 * u - x - 0.3 * x * y * y - 0.2 * x * x * x,
                    -0.03 * v - 2.6 * y - 0.3 * x * x * y,
                ]
            };
            Box::new(
                Flow::new(field, [(-1.0, 1.0); 4], dt)
                    .with_rates([roots(-0.02, 1.0), roots(-0.03, 2.6)].concat()),
            )
        }
        _ => return None,
    })
}

#[test]
fn dry_friction_takes_four_times_its_force_in_each_cycle_and_then_sticks() {
    let system = DryFriction { dt: PI / 5.0 };
    let states = crate::Sampler::trajectory(&system, &[0.505.into(), 0.0.into()], 200);
    assert!((states.get(10, 0).re - 0.465).abs() < 1e-12);
    assert!((states.get(199, 0).re + 0.005).abs() < 1e-12 && states.get(199, 1).re == 0.0);
}
