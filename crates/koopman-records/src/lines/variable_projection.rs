//! Variable projection: the best amplitudes for given rates and noise, and what they say about better rates.
//!
//! With the waves Φ(s) and the noise filter W, it minimises ‖W(x − Φ(s)a)‖² over a. What is left depends on
//! the rates s alone, and its Jacobian is taken in Kaufman's form. See Golub and Pereyra, *Separable
//! nonlinear least squares: the variable projection method and its applications* (2003).

use super::basis::Basis;
use super::geometry::Geometry;
use crate::record::{Record, Run, SHORT_RECORD};
use crate::signal::Signal;
use crate::timing::Timing;
use crate::wave::Wave;
use koopman_core::internal::Whitener;
use koopman_estimation::FEWEST_STEPS;
use koopman_linalg::{C64, Matrix};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// The normal equations lose digits, so on clean data they are solved again for what is left,
/// until that would gain less than this share of one row's noise.
const REFINED: f64 = 1e-3;
/// At the very worst, rounding may change an energy by this share of one row's.
const ROUNDED: f64 = 1e-2;

/// Values are known to this share of their size, and to this much less for each step that a
/// phase has been carried.
const ROUNDING: f64 = 1e-13;
const ROUNDING_PER_STEP: f64 = 1e-15;
/// A residual within this many times that floor's power is rounding.
pub(crate) const CLEAN: f64 = 1e6;

/// The power in each channel below which a residual is rounding.
pub(crate) fn rounding_floors(record: &Record) -> Vec<f64> {
    let share = ROUNDING + ROUNDING_PER_STEP * record.span();
    let floor = |j: usize| share * share * record.energy(j) / record.count() as f64;
    (0..record.channels).map(|j| floor(j).max(1e-300)).collect()
}

/// The fit of one channel of one trajectory. Its derivative by an exponent is the amplitude times the wave's.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    /// One for each exponent, at its origin.
    pub amplitudes: Vec<C64>,
    pub geometry: Arc<Geometry>,
    /// The products of the residual with the derivative of each free wave.
    slopes: Vec<C64>,
    energy: f64,
}

impl Piece {
    fn free_amplitudes(&self) -> &[C64] {
        &self.amplitudes[self.amplitudes.len() - self.slopes.len()..]
    }

    /// The inner products of an orthonormal basis of the waves with the fit's derivative by each free exponent.
    pub fn coupling(&self) -> Matrix {
        let Geometry { free, coupling, .. } = &*self.geometry;
        free.by_exponent(&coupling.adjoint()).adjoint().rotate_cols(self.free_amplitudes())
    }

    /// The energy of one such derivative.
    pub fn curvature(&self, free: usize) -> f64 {
        self.free_amplitudes()[free].norm_sqr() * self.geometry.energies[1][free]
    }

    /// Adds its part of the Gauss–Newton equations, in noise of this power.
    fn add_equations(&self, normal: &mut [C64], gradient: &mut [C64], power: f64) {
        let (sizes, of_waves) = (self.free_amplitudes(), self.geometry.normal.complex_values());
        for (k, size) in sizes.iter().map(|size| size / power).enumerate() {
            gradient[k] += size.conj() * self.slopes[k];
            let column = normal[k * sizes.len()..].iter_mut().zip(&of_waves[k * sizes.len()..]);
            for ((sum, product), other) in column.zip(sizes) {
                *sum += other.conj() * product * size;
            }
        }
    }
}

/// The fit of a record with its rates and noise filters held. The steps of a descent need no residual.
#[derive(Clone, Debug)]
pub(crate) struct Projection<Residual = Record> {
    /// By trajectory, and then by channel.
    pub pieces: Vec<Vec<Piece>>,
    pub residual: Residual,
    /// The mean square of each channel's whitened residual.
    pub powers: Vec<f64>,
    /// −2 log likelihood, less a constant.
    pub cost: f64,
    /// The Gauss–Newton equations for a step of the exponents that are not held.
    pub normal: Matrix,
    pub gradient: Matrix,
}

/// The waves of a basis over one trajectory, a conjugate pair once.
struct Waves {
    waves: Vec<Wave>,
    /// The places of each among the exponents.
    places: Vec<Range<usize>>,
}

impl Waves {
    fn new(basis: &Basis, timing: &Timing) -> Self {
        let wave = |place: Range<usize>| Wave::new(basis.exponents[place.start], timing);
        Self { waves: basis.groups().map(wave).collect(), places: basis.groups().collect() }
    }

    /// What some amplitudes leave of a signal, with any offsets still in it.
    fn residual(&self, signal: &Signal, amplitudes: &[C64], timing: &Timing) -> Signal {
        let mut rest = signal.clone();
        let amplitudes: Vec<C64> =
            self.places.iter().map(|place| -amplitudes[place.start] * place.len() as f64).collect();
        Wave::add_all(&self.waves, &amplitudes, &mut rest);
        rest.clear_gaps(timing);
        rest
    }
}

/// The energy of a signal once whitened, and WᵀW times it.
fn weigh(signal: &Signal, noise: &Whitener, timing: &Timing) -> (f64, Signal) {
    if noise.order() == 0 && timing.is_uniform() {
        return (signal.energy(), signal.clone());
    }
    let white = signal.whitened(noise, timing);
    (white.energy(), white.weighted(noise, timing))
}

/// The energy of a whitened signal, and its [sums](Wave::sums_of) against the real form of the whitened waves.
struct Measured {
    energy: f64,
    sums: Matrix,
}

impl Measured {
    /// Those of a signal that has been [weighed](weigh).
    fn new((energy, weighted): &(f64, Signal), waves: &Waves, geometry: &Geometry) -> Self {
        Self {
            energy: *energy,
            sums: geometry.form.sums(&Wave::sums_of::<2>(&waves.waves, weighted)),
        }
    }

    /// Those of what some `factors` of the real form leave of it, from the products of the waves alone. None if
    /// that energy would be lost in rounding, as on clean data.
    fn less(&self, factors: &Matrix, geometry: &Geometry, timing: &Timing) -> Option<Self> {
        let (m, taken) = (factors.rows(), &geometry.products * factors);
        let sums =
            &self.sums - &Matrix::hstack(&[&taken.block(0..m, 0..1), &taken.block(m..2 * m, 0..1)]);
        let explained =
            |k: usize| (factors.get(k, 0).conj() * (self.sums.get(k, 0) + sums.get(k, 0))).re;
        let energy = self.energy - (0..m).map(explained).sum::<f64>();

        // A wave's phase loses a rounding with each step, and the filter one on each raw value.
        let (count, size) = (timing.count() as f64, |k: usize| factors.get(k, 0).norm());
        let white: f64 = (0..m).map(|k| size(k) * geometry.energies[0][k].sqrt()).sum();
        let raw: f64 = (0..m).map(size).sum();
        let carried = (timing.span() + m as f64) * white * white;
        let rounding = f64::EPSILON * (carried + count * raw * raw + count.sqrt() * self.energy);
        (rounding < ROUNDED * energy / count).then_some(Self { energy, sums })
    }
}

/// A record with its noise filters, ready for any rates.
#[derive(Clone, Debug)]
pub(crate) struct Weighted {
    pub record: Record,
    pub noises: Vec<Whitener>,
    /// The power in each channel below which a residual is rounding.
    pub floors: Vec<f64>,
    /// Each channel of each trajectory, [weighed](weigh).
    weighted: Vec<Vec<(f64, Signal)>>,
}

impl Weighted {
    pub fn new(record: &Record, noises: Vec<Whitener>) -> Self {
        let of_run = |run: &Run| {
            let signals = run.channels.par_iter().zip(&noises);
            signals.map(|(signal, noise)| weigh(signal, noise, &run.timing)).collect()
        };
        let weighted = record.runs.iter().map(of_run).collect();
        Self { record: record.clone(), noises, floors: rounding_floors(record), weighted }
    }

    /// With the noise taken as white.
    pub fn unfiltered(record: &Record) -> Self {
        Self::new(record, vec![Whitener::default(); record.channels])
    }

    /// The runs in groups of consecutive ones that have one timing.
    fn alike(&self) -> Vec<Range<usize>> {
        let groups = self.record.runs.chunk_by(|a, b| a.timing == b.timing);
        let ends =
            groups.scan(0, |end, group| Some(std::mem::replace(end, *end + group.len())..*end));
        ends.collect()
    }

    fn piece(&self, geometry: &Arc<Geometry>, waves: &Waves, run: usize, channel: usize) -> Piece {
        let Run { timing, channels, .. } = &self.record.runs[run];
        let noise = &self.noises[channel];
        let Geometry { form, free, waves: cholesky, coupling, .. } = &**geometry;
        let amplitudes = |factors: &Matrix| form.by_exponent(factors).complex_values().into_owned();

        let whole = Measured::new(&self.weighted[run][channel], waves, geometry);
        let mut factors = cholesky.solve(&whole.sums.col(0));
        let mut passes = 0;
        let (Measured { energy, sums }, missing) = loop {
            // Its rounding can send a search another way, and in a short record it would save too little.
            let quick =
                (timing.rows() >= SHORT_RECORD).then(|| whole.less(&factors, geometry, timing));
            let left = quick.flatten().unwrap_or_else(|| {
                let residual = waves.residual(&channels[channel], &amplitudes(&factors), timing);
                Measured::new(&weigh(&residual, noise, timing), waves, geometry)
            });
            let missing = cholesky.whiten(&left.sums.col(0));
            let power = left.energy / timing.count() as f64 + self.floors[channel];
            passes += 1;
            if missing.norm().powi(2) < REFINED * power || passes == FEWEST_STEPS {
                break (left, missing);
            }
            factors = &factors + &cholesky.unwhiten(&missing);
        };

        let of_free = sums.block(sums.rows() - coupling.cols()..sums.rows(), 1..2);
        let slopes = free.by_exponent(&(&of_free - &coupling.adjoint_times(&missing)));
        let slopes = slopes.complex_values().into_owned();
        Piece { amplitudes: amplitudes(&factors), geometry: geometry.clone(), slopes, energy }
    }

    /// A projection on this basis, with what it leaves of the record.
    pub fn with_residual(&self, basis: &Basis, at: Projection<()>) -> Projection {
        let of_group = |group: Range<usize>| {
            let waves = Waves::new(basis, &self.record.runs[group.start].timing);
            let (runs, pieces) = (&self.record.runs[group.clone()], &at.pieces[group]);
            runs.par_iter().zip(pieces).map(move |(run, pieces)| {
                let residual = |j: usize| {
                    let mut rest =
                        waves.residual(&run.channels[j], &pieces[j].amplitudes, &run.timing);
                    if run.timing.labels.is_some() {
                        rest.planes_mut()
                            .for_each(|plane| run.timing.level(&self.noises[j], plane));
                    }
                    rest
                };
                run.with_channels((0..pieces.len()).into_par_iter().map(residual).collect())
            })
        };
        let runs = self.alike().into_par_iter().flat_map(of_group).collect();
        let Projection { pieces, powers, cost, normal, gradient, .. } = at;
        Projection { pieces, residual: self.record.with_runs(runs), powers, cost, normal, gradient }
    }

    pub fn project(&self, basis: &Basis) -> Projection<()> {
        let record = &self.record;
        let first_like = |j: usize| (0..j).find(|&i| self.noises[i] == self.noises[j]).unwrap_or(j);
        let of_group = |group: Range<usize>| {
            let timing = &record.runs[group.start].timing;
            let geometry = |j: usize| {
                (first_like(j) == j)
                    .then(|| Arc::new(Geometry::new(basis, record.real, &self.noises[j], timing)))
            };
            let own: Vec<_> = (0..record.channels).into_par_iter().map(geometry).collect();
            let geometries: Vec<_> =
                (0..own.len()).filter_map(|j| own[first_like(j)].clone()).collect();
            let waves = Waves::new(basis, timing);
            group.into_par_iter().map(move |run| {
                let fit = |j: usize| self.piece(&geometries[j], &waves, run, j);
                (0..record.channels).into_par_iter().map(fit).collect()
            })
        };
        let pieces: Vec<Vec<Piece>> = self.alike().into_par_iter().flat_map(of_group).collect();

        let count = record.count() as f64;
        let free = basis.exponents.len() - basis.held();
        let (mut normal, mut gradient) = (vec![C64::ZERO; free * free], vec![C64::ZERO; free]);
        let mut powers = Vec::new();
        let mut cost = 0.0;
        for (channel, noise) in self.noises.iter().enumerate() {
            let of_runs = || pieces.iter().map(|run| &run[channel]);
            let power =
                of_runs().map(|piece| piece.energy).sum::<f64>() / count + self.floors[channel];
            of_runs().for_each(|piece| piece.add_equations(&mut normal, &mut gradient, power));
            let start_up: f64 =
                record.runs.iter().map(|run| noise.start_up_cost(&run.timing.segments)).sum();
            cost += record.planes() as f64 * (count * power.ln() + start_up);
            powers.push(power);
        }
        let (normal, gradient) =
            (Matrix::from_complex(free, free, normal), Matrix::from_complex(free, 1, gradient));
        Projection { pieces, residual: (), powers, cost, normal, gradient }
    }
}

#[test]
fn the_products_alone_give_what_the_residual_does() {
    let value = |k: usize, _| match k {
        700 => f64::NAN,
        _ => 2.0 + (0.4 * k as f64).cos() + ((k * k) as f64).sin(),
    };
    let record = Record::new(&Matrix::from_fn(3000, 1, value), &[], None);
    let (run, noise) = (&record.runs[0], Whitener::from(vec![0.5, -0.3]));
    let basis = Basis::new(vec![C64::new(1e-4, 0.4), C64::new(-0.01, 0.0)], &record);
    let waves = Waves::new(&basis, &run.timing);
    let geometry = Geometry::new(&basis, true, &noise, &run.timing);
    let measured =
        |signal: &Signal| Measured::new(&weigh(signal, &noise, &run.timing), &waves, &geometry);
    let factors = Matrix::from_real(4, 1, vec![2.0, 0.8, -0.1, 0.3]);
    let amplitudes = geometry.form.by_exponent(&factors).complex_values().into_owned();
    let quick = measured(&run.channels[0]).less(&factors, &geometry, &run.timing).unwrap();
    let plain = measured(&waves.residual(&run.channels[0], &amplitudes, &run.timing));
    assert!((quick.energy / plain.energy - 1.0).abs() < 1e-10);
    assert!((&quick.sums - &plain.sums).norm() < 1e-9 * plain.sums.norm());
}

#[test]
fn the_gradient_agrees_with_differences_of_the_cost() {
    let value = |k: usize, j: usize| {
        C64::new(-0.004, 0.4).scale(k as f64).exp() * (j + 1) as f64
            + 0.1 * ((k * k + j) as f64).sin()
    };
    let record = Record::new(&Matrix::from_complex_fn(500, 2, value), &[200], None);
    let weighted = Weighted::new(&record, vec![Whitener::from(vec![0.5, -0.3]); 2]);
    let at = |rate: C64| weighted.project(&Basis::new(vec![rate], &record));
    let rate = C64::new(-0.005, 0.401);
    for direction in [C64::ONE, C64::I] {
        let difference =
            (at(rate + 1e-7 * direction).cost - at(rate - 1e-7 * direction).cost) / 2e-7;
        // A complex value is two numbers, and the gradient of a sum of squares is −2·Jᴴr.
        let analytic = -4.0 * (at(rate).gradient.get(0, 0) * direction.conj()).re;
        assert!((analytic / difference - 1.0).abs() < 1e-5, "{analytic} {difference}");
    }
}
