//! Newton's method for a root of f, with its Jacobian J by central differences: x ← x − J⁻¹f(x).
//!
//! Points are rows, and f takes a matrix of them.

use koopman_core::{Matrix, Result};

/// A root that is not reached in this many steps is not near.
const STEPS: usize = 30;
/// The step of a difference, as a share of a variable's spread. It is the cube root of rounding.
pub const DIFFERENCE: f64 = 1e-5;

/// Some functions at a point, and their gradients there, a row for each variable. The gradients are
/// central differences of these steps.
pub fn central_differences(
    point: &Matrix,
    steps: &[f64],
    functions: impl Fn(&Matrix) -> Result<Matrix>,
) -> Result<(Matrix, Matrix)> {
    let variables = steps.len();
    let nudge = |i: usize, j: usize| f64::from(i == 1 + j) - f64::from(i == 1 + variables + j);
    let stencil = Matrix::from_complex_fn(2 * variables + 1, variables, |i, j| {
        point.get(0, j) + steps[j] * nudge(i, j)
    });
    let values = functions(&stencil.narrowed())?;
    let change =
        &values.select_rows(1..=variables) - &values.select_rows(variables + 1..=2 * variables);
    let scales: Vec<f64> = steps.iter().map(|step| 0.5 / step).collect();
    Ok((values.select_rows([0]), change.scale_rows(&scales)))
}

/// How a root is sought.
pub struct Newton<'a> {
    /// The step of a difference in each variable.
    pub differences: &'a [f64],
    /// The lengths below which a step is the last, and to which a longer one is cut.
    pub lengths: [f64; 2],
}

/// Where the steps ended.
#[non_exhaustive]
pub struct Root {
    /// The last point.
    pub point: Matrix,
    /// The gradients of f at the point before it, a row for each variable.
    pub gradients: Matrix,
    /// Whether the last step was short enough.
    pub has_converged: bool,
}

impl Newton<'_> {
    /// Steps from `start` toward a root of `function`.
    pub fn solve(
        &self,
        start: &Matrix,
        function: impl Fn(&Matrix) -> Result<Matrix>,
    ) -> Result<Root> {
        let mut root =
            Root { point: start.clone(), gradients: Matrix::zeros(0, 0), has_converged: false };
        for _ in 0..STEPS {
            let (values, gradients) =
                central_differences(&root.point, self.differences, &function)?;
            let step = gradients.transpose().solve(&values.transpose()).transpose();
            let point = &root.point - &step.scaled((self.lengths[1] / step.norm()).min(1.0));
            root = Root { point, gradients, has_converged: step.norm() < self.lengths[0] };
            if root.has_converged || !root.point.is_finite() {
                break;
            }
        }
        Ok(root)
    }
}

#[test]
fn it_finds_where_a_circle_meets_a_parabola() {
    let function = |points: &Matrix| {
        let value = |i: usize, j: usize| {
            let [x, y] = [0, 1].map(|k| points.get(i, k).re);
            [x * x + y * y - 2.0, y - x * x][j]
        };
        Ok(Matrix::from_fn(points.rows(), 2, value))
    };
    let newton = Newton { differences: &[1e-5; 2], lengths: [1e-10, 0.5] };
    let root = newton.solve(&Matrix::from_rows(&[[3.0, 0.5]]), function).unwrap();
    assert!(root.has_converged && (&root.point - &Matrix::from_rows(&[[1.0, 1.0]])).norm() < 1e-10);
    assert!((&root.gradients - &Matrix::from_rows(&[[2.0, -2.0], [2.0, 1.0]])).norm() < 1e-8);
}
