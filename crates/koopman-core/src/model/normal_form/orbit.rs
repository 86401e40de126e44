//! The solution of a normal form from one state, with its derivatives by the parameters.
//!
//! Sizes and frequencies change slowly, so the classical Runge–Kutta method takes steps of many rows, and
//! Hermite's cubic fills in the rows. The derivatives Y come from the variational equation Y′ = (∂f/∂y)·Y + ∂f/∂c.

use super::{NormalForm, REACH};

/// No size or slope changes by more than this share in a step, which leaves an error near 1e-7.
const CHANGE: f64 = 0.05;
/// A size that has all but settled takes steps that are up to this many times longer.
const SETTLED: f64 = 10.0;
/// A step is at least this long, however fast the change.
const SHORTEST_STEP: f64 = 0.25;
/// A size that has decayed below this is 0. Its powers would underflow, which is slow.
const GONE: f64 = 1e-10;

/// The state at some times, with a list of values for each mode.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct States {
    pub sizes: Vec<Vec<f64>>,
    pub phases: Vec<Vec<f64>>,
}

/// A solution, from time 0 on or back.
#[derive(Clone, Debug)]
pub struct Orbit {
    modes: usize,
    /// The modes whose size stops at 0.
    stops: Vec<bool>,
    times: Vec<f64>,
    /// At each time, the state and then any derivatives of it: by each rate term, and by each part of the start.
    nodes: Vec<Vec<f64>>,
    /// The state's rate of change there.
    velocities: Vec<Vec<f64>>,
}

impl NormalForm {
    /// Writes the rates of change of a state and of any derivatives after it. The `jacobian` of those of the state is
    /// by the variable, and then by the size.
    fn field(&self, node: &[f64], change: &mut [f64], jacobian: &mut [f64]) {
        let (modes, sizes) = (self.modes, &node[..self.modes]);
        change.fill(0.0);
        jacobian.fill(0.0);
        for (place, term) in self.rates.iter().enumerate() {
            let variable = term.mode + if term.is_frequency { modes } else { 0 };
            let size = sizes[term.mode];
            if size == 0.0 && !term.is_frequency {
                continue;
            }
            // A growth rate is multiplied by its own size, whose sign friction ignores.
            let factor = if term.is_frequency { 1.0 } else { size };
            let monomial = term.monomial(sizes, (0, 0));
            change[variable] += term.coefficient * factor * monomial;
            if let Some(forcing) = change.get_mut(2 * modes * (place + 1) + variable) {
                *forcing += factor * monomial;
            }
            let row = &mut jacobian[variable * modes..][..modes];
            if !term.is_frequency {
                row[term.mode] += term.coefficient * monomial;
            }
            for k in (0..modes).filter(|&k| term.powers[k] != 0 && sizes[k] < REACH) {
                let slope = f64::from(term.powers[k]) * term.monomial(sizes, (k, -1));
                row[k] += term.coefficient * factor * slope;
            }
        }
        for (change, column) in change.chunks_mut(2 * modes).zip(node.chunks(2 * modes)).skip(1) {
            for (change, row) in change.iter_mut().zip(jacobian.chunks(modes)) {
                *change += row.iter().zip(column).map(|(slope, shift)| slope * shift).sum::<f64>();
            }
        }
    }

    /// The step from a state, with its [field](Self::field).
    fn step(&self, sizes: &[f64], change: &[f64], jacobian: &[f64]) -> f64 {
        let pace = |k: usize| {
            let (moves, relaxes) =
                ((change[k] / sizes[k]).abs(), jacobian[k * self.modes + k].abs());
            // The error is the way that the size has left to go, times the fourth power of the step.
            let left = moves / relaxes;
            moves.max(relaxes * left.sqrt().sqrt().clamp(SETTLED.recip(), 1.0))
        };
        let fastest = (0..self.modes).filter(|&k| sizes[k] != 0.0).map(pace).fold(0.0, f64::max);
        (CHANGE / fastest).max(SHORTEST_STEP)
    }

    /// The node a step later, where `first` is its field.
    fn runge_kutta(
        &self,
        node: &[f64],
        first: &[f64],
        step: f64,
        jacobian: &mut [f64],
    ) -> Vec<f64> {
        let (mut moved, mut change, mut sum) = (node.to_vec(), first.to_vec(), first.to_vec());
        for (share, weight) in [(0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
            (0..node.len()).for_each(|i| moved[i] = node[i] + share * step * change[i]);
            self.field(&moved, &mut change, jacobian);
            (0..node.len()).for_each(|i| sum[i] += weight * change[i]);
        }
        (0..node.len()).for_each(|i| moved[i] = node[i] + step * sum[i] / 6.0);
        moved
    }

    /// The number of parameters of a solution: the rate terms, and then its start.
    pub fn parameters(&self) -> usize {
        self.rates.len() + 2 * self.modes
    }

    /// The solution from a state over a duration, which may be negative.
    pub fn orbit(&self, start: &[f64], duration: f64, has_derivatives: bool) -> Orbit {
        let (modes, variables) = (self.modes, 2 * self.modes);
        let mut node = start.to_vec();
        if has_derivatives {
            node.resize(variables * (1 + self.rates.len()), 0.0);
            node.extend((0..variables * variables).map(|i| f64::from(i % (variables + 1) == 0)));
        }
        let stops: Vec<bool> = (0..modes).map(|k| !self.is_distance(k)).collect();
        let mut orbit =
            Orbit { modes, stops, times: Vec::new(), nodes: Vec::new(), velocities: Vec::new() };
        let (mut elapsed, length) = (0.0, duration.abs().max(SHORTEST_STEP));
        let (mut change, mut jacobian) = (vec![0.0; node.len()], vec![0.0; variables * modes]);
        loop {
            self.field(&node, &mut change, &mut jacobian);
            orbit.times.push(elapsed * duration.signum());
            orbit.nodes.push(node.clone());
            orbit.velocities.push(change[..variables].to_vec());
            if elapsed >= length {
                return orbit;
            }
            let step = self.step(&node, &change, &jacobian).min(length);
            let next = self.runge_kutta(&node, &change, step * duration.signum(), &mut jacobian);
            let is_gone = |k: usize| {
                next[k].abs() < GONE.min(node[k].abs()) || orbit.stops[k] && next[k] < 0.0
            };
            let gone: Vec<usize> = (0..modes).filter(|&k| is_gone(k)).collect();
            (node, elapsed) = (next, elapsed + step);
            for k in gone {
                node.iter_mut().skip(k).step_by(variables).for_each(|value| *value = 0.0);
            }
        }
    }

    /// The state after a duration.
    pub fn advanced(&self, start: &[f64], duration: f64) -> Vec<f64> {
        self.orbit(start, duration, false).states(&[duration]).at(0)
    }
}

impl States {
    /// The state at one of its times.
    pub fn at(&self, row: usize) -> Vec<f64> {
        self.sizes.iter().chain(&self.phases).map(|values| values[row]).collect()
    }
}

impl Orbit {
    /// Hands on the times of each step, as their places, the step's first node, and the share of it that each is.
    fn each_step(&self, times: &[f64], mut take: impl FnMut(usize, usize, &[f64])) {
        let (mut first, mut shares) = (0, Vec::new());
        while first < times.len() {
            let later = self.times.partition_point(|time| time.abs() <= times[first].abs());
            let node = later.clamp(1, self.times.len() - 1) - 1;
            let (start, step) = (self.times[node], self.times[node + 1] - self.times[node]);
            let share = |time: &f64| (time - start) / step;
            shares.clear();
            shares.push(share(&times[first]));
            shares.extend(
                times[first + 1..].iter().map(share).take_while(|s| (0.0..1.0).contains(s)),
            );
            take(first, node, &shares);
            first += shares.len();
        }
    }

    /// The states at some times within its duration.
    pub fn states(&self, times: &[f64]) -> States {
        let mut values = vec![Vec::with_capacity(times.len()); 2 * self.modes];
        self.each_step(times, |_, node, shares| {
            let step = self.times[node + 1] - self.times[node];
            for (i, values) in values.iter_mut().enumerate() {
                let (start, rise) =
                    (self.nodes[node][i], self.nodes[node + 1][i] - self.nodes[node][i]);
                let [early, late] = [node, node + 1].map(|at| step * self.velocities[at][i] - rise);
                let least = if self.stops.get(i) == Some(&true) { 0.0 } else { f64::MIN };
                let cubic =
                    |s: &f64| start + s * (rise + (1.0 - s) * ((1.0 - s) * early - s * late));
                values.extend(shares.iter().map(|s| cubic(s).max(least)));
            }
        });
        let phases = values.split_off(self.modes);
        States { sizes: values, phases }
    }

    /// The derivative of a signal by each parameter, from its `slopes` by each variable of the state at these times.
    pub fn derivatives(&self, times: &[f64], slopes: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let variables = 2 * self.modes;
        let mut columns = vec![vec![0.0; times.len()]; self.nodes[0].len() / variables - 1];
        self.each_step(times, |first, node, shares| {
            for (parameter, column) in columns.iter_mut().enumerate() {
                for (i, slopes) in slopes.iter().enumerate().filter(|entry| !entry.1.is_empty()) {
                    let entry = variables * (parameter + 1) + i;
                    let (start, end) = (self.nodes[node][entry], self.nodes[node + 1][entry]);
                    if start != 0.0 || end != 0.0 {
                        let rows = column[first..].iter_mut().zip(&slopes[first..]).zip(shares);
                        rows.for_each(|((sum, slope), s)| {
                            *sum += slope * (start + s * (end - start))
                        });
                    }
                }
            }
        });
        columns
    }

    /// The derivative of one variable of the state by each parameter, at these times.
    pub fn derivatives_of(&self, variable: usize, times: &[f64]) -> Vec<Vec<f64>> {
        let mut slopes = vec![Vec::new(); 2 * self.modes];
        slopes[variable] = vec![1.0; times.len()];
        self.derivatives(times, &slopes)
    }
}

#[test]
fn stuart_and_landau_follow_the_logistic_curve() {
    let form = super::stuart_landau();
    let times: Vec<f64> = (0..400).map(f64::from).collect();
    let states = form.orbit(&[0.01, 0.3], 399.0, false).states(&times);
    for (row, time) in times.iter().enumerate() {
        // With g = 1 + 4r₀²(exp(0.04t) − 1), r² is r₀²·exp(0.04t)/g, and its integral is ln(g)/0.16.
        let g = 1.0 + 4e-4 * (0.04 * time).exp_m1();
        assert!((states.sizes[0][row] - 0.01 * (0.02 * time).exp() / g.sqrt()).abs() < 1e-6);
        assert!((states.phases[0][row] - 0.3 - 0.5 * time - 0.1 * g.ln() / 0.16).abs() < 1e-6);
    }
    let back = form.advanced(&states.at(150), -150.0);
    assert!((back[0] - 0.01).abs() < 1e-7 && (back[1] - 0.3).abs() < 1e-5);
}

#[test]
fn the_derivatives_agree_with_differences() {
    let (form, start, time) = (super::stuart_landau(), [0.9, 0.3], 60.0);
    let orbit = form.orbit(&start, time, true);
    for parameter in 0..form.parameters() {
        let nudged = |step: f64| {
            let (mut form, mut start) = (form.clone(), start);
            match form.rates.get_mut(parameter) {
                Some(term) => term.coefficient += step,
                None => start[parameter - 4] += step,
            }
            form.advanced(&start, time)
        };
        for variable in 0..2 {
            let difference = (nudged(1e-5)[variable] - nudged(-1e-5)[variable]) / 2e-5;
            let analytic = orbit.derivatives_of(variable, &[time])[parameter][0];
            assert!((analytic - difference).abs() < 1e-3 * (1.0 + difference.abs()));
        }
    }
}
