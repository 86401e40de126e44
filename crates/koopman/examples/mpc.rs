//! Model predictive control on a lifted model, after Korda and Mezić, *Linear predictors for nonlinear dynamical
//! systems: Koopman operator meets model predictive control* (2018).
//!
//! The plant is x′ = 2y, y′ = −0.8x + 2y − 10x²y + u, which by itself swings on a limit cycle. The controller knows it only
//! from snapshot pairs, and steers it to x = 0.5 with a force of at most 1.

use koopman::{InputTerms, LiftedModel, Matrix, Options, Snapshots, analyze};
use koopman_systems::Sampler;

const DT: f64 = 0.05;
const HORIZON: usize = 20;
const TARGET: f64 = 0.5;
/// The cost of a force, beside that of a miss.
const EFFORT: f64 = 1e-3;

/// One step of the plant, by the midpoint rule.
fn plant(mut state: [f64; 2], force: f64) -> [f64; 2] {
    let field = |[x, y]: [f64; 2]| [2.0 * y, -0.8 * x + 2.0 * y - 10.0 * x * x * y + force];
    let moved = |from: [f64; 2], by: [f64; 2], time: f64| [0, 1].map(|j| from[j] + time * by[j]);
    for _ in 0..10 {
        state = moved(state, field(moved(state, field(state), DT / 20.0)), DT / 10.0);
    }
    state
}

fn identify() -> koopman::Result<LiftedModel> {
    let drawn = Sampler::new(0).states(&[(-1.0, 1.0); 3], 3000);
    let step = |i: usize| plant([0, 1].map(|j| drawn.get(i, j).re), drawn.get(i, 2).re);
    let next = Matrix::from_rows(&(0..drawn.rows()).map(step).collect::<Vec<_>>());
    let pairs = Snapshots::pairs(drawn.select_cols(0..2), next)?.with_inputs(drawn.col(2))?;
    let mut options = Options::default();
    options.input_terms = InputTerms::Bilinear;
    analyze(pairs, DT, &options)?.lifted()
}

/// The first of the forces within ±1 that keep the predicted x nearest to the target.
fn control(model: &LiftedModel, state: [f64; 2]) -> koopman::Result<f64> {
    let mut free = model.lift(&Matrix::from_rows(&[state]))?.transpose();
    // With the bilinear term held at the present state, the prediction is linear in the forces.
    let mut pushed = &model.b + &(&model.n[0] * &free);
    let (mut misses, mut response) = (Vec::new(), Vec::new());
    for _ in 0..HORIZON {
        response.push((&model.c * &pushed).get(0, 0).re);
        (free, pushed) = (&model.a * &free, &model.a * &pushed);
        misses.push((&model.c * &free).get(0, 0).re - TARGET);
    }
    // Coordinate descent solves that quadratic program.
    let mut forces = [0.0; HORIZON];
    for step in (0..HORIZON).cycle().take(100 * HORIZON) {
        let felt = &response[..HORIZON - step];
        let slope = felt.iter().zip(&misses[step..]).map(|(gain, miss)| gain * miss).sum::<f64>()
            + EFFORT * forces[step];
        let curvature = felt.iter().map(|gain| gain * gain).sum::<f64>() + EFFORT;
        let change = (forces[step] - slope / curvature).clamp(-1.0, 1.0) - forces[step];
        misses[step..].iter_mut().zip(felt).for_each(|(miss, gain)| *miss += gain * change);
        forces[step] += change;
    }
    Ok(forces[0])
}

/// The states of the closed loop.
fn steer() -> koopman::Result<Vec<[f64; 2]>> {
    let (model, mut states) = (identify()?, vec![[-0.6, 0.4]]);
    for step in 0..200 {
        states.push(plant(states[step], control(&model, states[step])?));
    }
    Ok(states)
}

fn main() -> koopman::Result<()> {
    for (step, [x, y]) in steer()?.into_iter().enumerate().step_by(20) {
        println!("t = {:4.1}: x = {x:6.3}, y = {y:6.3}", step as f64 * DT);
    }
    Ok(())
}

#[test]
fn the_plant_comes_to_rest_at_its_target() {
    let states = steer().unwrap();
    assert!(
        states[100..].iter().all(|[x, y]| (x - TARGET).abs() < 0.05 && y.abs() < 0.01),
        "{states:?}"
    );
}
