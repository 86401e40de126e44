//! The Levenberg–Marquardt method for nonlinear least squares.
//!
//! With residuals r and their Jacobian J, a step δ solves (JᴴJ + μ·diag(JᴴJ))·δ = Jᴴr. The damping μ
//! rises until the step lowers the cost, and falls again after it does. See Marquardt, *An algorithm
//! for least-squares estimation of nonlinear parameters* (1963).

/// However costly a step is, this many are allowed.
pub const FEWEST_STEPS: usize = 4;

/// A problem that can take a damped Gauss–Newton step.
pub trait LeastSquares {
    /// Parameters, with what is known at them.
    type Point;
    /// What the steps from one point share, such as a factor of J.
    type Linearization;
    /// The dampings μ to try, rising, and the place of the first among them.
    const DAMPINGS: (&'static [f64], usize);

    /// What is minimised: −2 log likelihood, or anything else that rises with the sum of squares.
    fn cost(&self, point: &Self::Point) -> f64;

    /// The linearisation at a point; none if it shows that no step can gain `least_gain`.
    fn linearize(&self, point: &Self::Point, least_gain: f64) -> Option<Self::Linearization>;

    /// The point after one step; none if that is not allowed.
    fn step(
        &self,
        point: &Self::Point,
        linear: &Self::Linearization,
        damping: f64,
    ) -> Option<Self::Point>;
}

/// The point after at most this many steps. It stops sooner where a step gains less than `least_gain`,
/// though less damping was tried, or where none gains.
pub fn levenberg_marquardt<P: LeastSquares>(
    problem: &P,
    mut point: P::Point,
    steps: usize,
    least_gain: f64,
) -> P::Point {
    let (dampings, mut lightest) = P::DAMPINGS;
    for _ in 0..steps {
        let Some(linear) = problem.linearize(&point, least_gain) else { break };
        let cost = problem.cost(&point);
        let lower = |level: usize| {
            let trial = problem.step(&point, &linear, dampings[level])?;
            (problem.cost(&trial) < cost).then_some((level, trial))
        };
        let Some((level, better)) = (lightest..dampings.len()).find_map(lower) else { break };
        point = better;
        if cost - problem.cost(&point) < least_gain && (level > lightest || level == 0) {
            break;
        }
        lightest = level.saturating_sub(1);
    }
    point
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Matrix;

    /// The residuals 10(y − x²) and 1 − x.
    struct Rosenbrock;

    fn residuals([x, y]: [f64; 2]) -> Matrix {
        Matrix::from_rows(&[[10.0 * (y - x * x)], [1.0 - x]])
    }

    impl LeastSquares for Rosenbrock {
        type Point = [f64; 2];
        type Linearization = Matrix;
        const DAMPINGS: (&'static [f64], usize) = (&[0.0, 1e-4, 1e-3, 1e-2, 0.1, 1.0], 0);

        fn cost(&self, point: &[f64; 2]) -> f64 {
            residuals(*point).norm().powi(2)
        }

        fn linearize(&self, [x, _]: &[f64; 2], _: f64) -> Option<Matrix> {
            Some(Matrix::from_rows(&[[-20.0 * x, 10.0], [-1.0, 0.0]]))
        }

        fn step(&self, point: &[f64; 2], jacobian: &Matrix, damping: f64) -> Option<[f64; 2]> {
            let normal = &jacobian.adjoint() * jacobian;
            let damped = Matrix::from_fn(2, 2, |i, j| {
                normal.get(i, j).re * (1.0 + damping * f64::from(i == j))
            });
            let step = damped.solve(&(&jacobian.adjoint() * &residuals(*point)));
            Some([0, 1].map(|i| point[i] - step.get(i, 0).re))
        }
    }

    #[test]
    fn it_follows_a_curved_valley_to_its_end() {
        let [x, y] = levenberg_marquardt(&Rosenbrock, [-1.2, 1.0], 100, 1e-20);
        assert!((x - 1.0).abs() < 1e-9 && (y - 1.0).abs() < 1e-9);
    }
}
