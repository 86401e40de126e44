//! A trajectory as a sum of the powers of some eigenvalues.

use koopman_core::{C64, Eigenpair, Kind, Matrix};
use koopman_linalg::StreamingQr;

/// The powers are formed for this many rows at a time.
const BLOCK: usize = 2048;

/// One term: age^(order − 1) · λ^age, for an age in steps.
#[derive(Clone, Copy)]
struct Term {
    /// The place of its eigenvalue in the spectrum.
    place: usize,
    rate: C64,
    order: i32,
    /// The age at which λ^age is taken as 1, so that a growing one does not overflow.
    origin: f64,
}

impl Term {
    fn new(pairs: &[Eigenpair], place: usize, last_age: f64) -> Self {
        let mut rate = pairs[place].value.ln();
        // The mode of such a line comes from the fit with no growth.
        if pairs[place].kind == Some(Kind::Sustained)
            && pairs[place].shape_errors.is_some()
            && pairs[place].is_trusted()
        {
            rate.re = 0.0;
        }
        let origin = if rate.re > 0.0 { last_age } else { 0.0 };
        Self { place, rate, order: pairs[place].order as i32, origin }
    }

    fn at(&self, age: f64) -> C64 {
        (self.rate * (age - self.origin)).exp() * age.powi(self.order - 1)
    }
}

fn basis(terms: &[Term], ages: &[f64]) -> Matrix {
    Matrix::from_complex_fn(ages.len(), terms.len(), |row, k| terms[k].at(ages[row]))
}

/// The least-squares amplitudes of some terms in the rows that are no gaps.
fn amplitudes(terms: &[Term], ages: &[f64], states: &Matrix) -> Matrix {
    let finite = states.finite_rows();
    let rows: Vec<usize> = (0..states.rows()).filter(|&row| finite[row]).collect();
    let mut qr = StreamingQr::new(terms.len() + states.cols(), true);
    for rows in rows.chunks(BLOCK) {
        let ages: Vec<f64> = rows.iter().map(|&row| ages[row]).collect();
        qr.push(&Matrix::hstack(&[
            &basis(terms, &ages),
            &states.select_rows(rows.iter().copied()),
        ]));
    }
    let top = qr.triangle().select_rows(0..terms.len());
    top.select_cols(0..terms.len()).least_norm_solution(&top.select_cols(terms.len()..top.cols()))
}

pub(crate) struct Powers {
    terms: Vec<Term>,
    /// A row for each term.
    amplitudes: Matrix,
}

impl Powers {
    /// Those of the eigenvalues at some places, with a row of `amplitudes` at age 0 for each.
    pub fn new(pairs: &[Eigenpair], places: &[usize], amplitudes: Matrix) -> Self {
        Self { terms: places.iter().map(|&j| Term::new(pairs, j, 0.0)).collect(), amplitudes }
    }

    /// Those that fit some states best. The untrusted eigenvalues get only what the trusted leave.
    pub fn fitted(pairs: &[Eigenpair], places: Vec<usize>, ages: &[f64], states: &Matrix) -> Self {
        let last_age = ages.last().copied().unwrap_or(0.0);
        let terms = places.into_iter().map(|j| Term::new(pairs, j, last_age));
        let (trusted, others): (Vec<Term>, Vec<Term>) =
            terms.partition(|term| pairs[term.place].is_trusted());
        let mut powers = Self { amplitudes: amplitudes(&trusted, ages, states), terms: trusted };
        if !others.is_empty() {
            let more = amplitudes(&others, ages, &(states - &powers.sum(ages, |_| true)));
            powers.amplitudes = Matrix::vstack(&[&powers.amplitudes, &more]);
            powers.terms.extend(others);
        }
        powers
    }

    /// The amplitudes at age 0 of the eigenvalue at a place, as a row, if it has a term.
    pub fn at_start(&self, place: usize) -> Option<Matrix> {
        let k = self.terms.iter().position(|term| term.place == place)?;
        let factor = (-self.terms[k].rate * self.terms[k].origin).exp();
        Some(self.amplitudes.select_rows([k]).transpose().rotate_cols(&[factor]).transpose())
    }

    /// The sum at each age of the terms whose places are `wanted`.
    pub fn sum(&self, ages: &[f64], wanted: impl Fn(usize) -> bool) -> Matrix {
        let kept: Vec<usize> =
            (0..self.terms.len()).filter(|&k| wanted(self.terms[k].place)).collect();
        let terms: Vec<Term> = kept.iter().map(|&k| self.terms[k]).collect();
        let amplitudes = self.amplitudes.select_rows(kept);
        let mut blocks = vec![Matrix::zeros(0, amplitudes.cols())];
        blocks.extend(ages.chunks(BLOCK).map(|ages| &basis(&terms, ages) * &amplitudes));
        Matrix::vstack(&blocks.iter().collect::<Vec<_>>())
    }
}
