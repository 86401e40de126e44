//! Dictionaries: the functions of the state that the Koopman operator is approximated on.

mod builder;
mod custom;
mod inputs;
mod periodic;
mod polynomial;
mod radial;
mod term;

pub use builder::DictionaryBuilder;
pub use custom::Observables;
pub use polynomial::{Family, monomials};

use crate::{Compression, Error, Matrix, Result};
use koopman_linalg::{Block, Columns};
use serde::{Deserialize, Serialize};
use std::{borrow::Cow, sync::Arc};
use term::Term;

/// An ordered list of observables.
///
/// With d delays, it holds the constant and then each other observable at the present time and
/// at the d − 1 times before it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dictionary {
    variables: usize,
    names: Vec<String>,
    terms: Vec<Term>,
    delays: Option<usize>,
    compression: Option<Arc<Compression>>,
    /// The consecutive rows that make one state, if there are several. `variables` counts them all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    embed: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    inputs: Option<inputs::Inputs>,
}

impl Dictionary {
    /// The limit on the number of observables, unless [`DictionaryBuilder::max_size`] sets another.
    pub const MAX_SIZE: usize = 4096;

    /// Starts a dictionary on states of this many variables.
    pub fn builder(variables: usize) -> DictionaryBuilder {
        DictionaryBuilder::new(variables)
    }

    /// All monomials up to a total degree, with the constant, in order of degree.
    pub fn monomials(variables: usize, degree: usize) -> Result<Self> {
        Self::builder(variables).polynomials(Family::Monomial, degree)?.build()
    }

    /// The highest degree, up to `most`, at which there are at most `size` polynomials.
    pub fn degree_within(variables: usize, size: usize, most: usize) -> usize {
        (1..=most).take_while(|&degree| Self::polynomial_count(variables, degree) <= size).count()
    }

    /// The number of polynomials up to a total degree, or `usize::MAX` if there are more.
    pub fn polynomial_count(variables: usize, degree: usize) -> usize {
        polynomial::Polynomials::count(variables, degree) as usize
    }

    /// The number of observables.
    pub fn size(&self) -> usize {
        self.delays.map_or(self.undelayed_size(), |delays| 1 + delays * self.varying().len())
    }

    /// The number of variables in a state, before any compression.
    pub fn variables(&self) -> usize {
        self.compression.as_ref().map_or(self.channels(), |c| c.variables())
    }

    /// The number of delays, if it has any.
    pub fn delays(&self) -> Option<usize> {
        self.delays
    }

    /// The compression that states go through first.
    pub fn compression(&self) -> Option<&Compression> {
        self.compression.as_deref()
    }

    /// The number of consecutive states that one evaluation needs.
    pub fn window(&self) -> usize {
        self.delays.unwrap_or(self.embed())
    }

    /// The number of consecutive rows that make one state.
    pub fn embed(&self) -> usize {
        self.embed.unwrap_or(1)
    }

    /// The number of variables in one row, after any compression.
    pub(crate) fn channels(&self) -> usize {
        self.variables / self.embed()
    }

    /// The state of each row that has a whole embedding behind it.
    pub(crate) fn embedded<'a>(&self, rows: &'a Matrix) -> Cow<'a, Matrix> {
        let Some(embed) = self.embed else { return Cow::Borrowed(rows) };
        let ends: Vec<usize> = (embed - 1..rows.rows()).collect();
        Cow::Owned(crate::snapshots::lagged(rows, &ends, 0..embed))
    }

    /// The name of each observable.
    pub fn names(&self) -> Vec<String> {
        let names = self.undelayed_names();
        let Some(delays) = self.delays else { return names };
        let varying = self.varying();
        let lagged = |lag: usize, j: usize| {
            if lag == 0 { names[j].clone() } else { format!("{}[t-{lag}]", names[j]) }
        };
        let all = (0..delays).flat_map(|lag| varying.iter().map(move |&j| lagged(lag, j)));
        std::iter::once("1".to_owned()).chain(all).collect()
    }

    /// The highest degree of its polynomials, if it has any.
    pub fn degree(&self) -> Option<usize> {
        self.terms.iter().filter_map(|term| Some(term.polynomials()?.degree())).max()
    }

    /// Whether it is the polynomials up to some degree, and nothing else.
    pub fn is_polynomial(&self) -> bool {
        self.delays.is_none() && matches!(self.terms[..], [Term::Polynomials(_)])
    }

    /// The sizes at which its first observables are a smaller dictionary of the same kind, rising
    /// to its own size: one for each degree of polynomials, and a few for Gaussians.
    pub fn nested_sizes(&self) -> Vec<usize> {
        let size = self.size();
        let mut sizes = match (&self.terms[..], self.delays) {
            ([Term::Polynomials(family)], None) => (1..family.degree())
                .map(|degree| Self::polynomial_count(self.variables, degree))
                .collect(),
            ([.., Term::Gaussians(bumps)], None) => {
                (1..6).rev().map(|sixths| size - bumps.count() * sixths / 6).collect()
            }
            _ => Vec::new(),
        };
        sizes.push(size);
        sizes.dedup();
        sizes
    }

    /// Whether it has monomials, and no delays.
    pub fn has_monomials(&self) -> bool {
        self.delays.is_none()
            && self
                .terms
                .iter()
                .filter_map(Term::polynomials)
                .any(|p| p.family() == Family::Monomial)
    }

    /// The factor by which each polynomial's leading term grows when variable i is multiplied by
    /// `stretch[i]`. It is 1 for other observables, and with delays.
    pub fn stretched(&self, stretch: &[f64]) -> Vec<f64> {
        let factors = |term: &Term| {
            term.polynomials().map_or_else(|| vec![1.0; term.size()], |p| p.stretched(stretch))
        };
        if self.delays.is_some() {
            vec![1.0; self.size()]
        } else {
            self.terms.iter().flat_map(factors).collect()
        }
    }

    /// The same, with its polynomials up to another degree.
    #[doc(hidden)]
    pub fn lowered(&self, degree: usize) -> Self {
        let lowered = |term: &Term| match term.polynomials() {
            Some(own) => Term::Polynomials(polynomial::Polynomials::new(
                own.family(),
                self.variables,
                degree,
                own.center().to_vec(),
            )),
            None => term.clone(),
        };
        Self { terms: self.terms.iter().map(lowered).collect(), ..self.clone() }
    }

    /// If it is monomials alone, the exponent of each variable in each, with a row for each monomial.
    pub fn exponents(&self) -> Option<Matrix> {
        let family =
            self.terms[0].polynomials().filter(|_| self.is_polynomial() && self.has_monomials())?;
        let exponent = |place: usize, variable: usize| {
            family.variables(place).filter(|&k| k == variable).count() as f64
        };
        Some(Matrix::from_fn(family.size(), self.variables, exponent))
    }

    /// The origin of the polynomials; empty if it is 0.
    pub fn center(&self) -> &[f64] {
        self.terms.iter().find_map(Term::center).unwrap_or_default()
    }

    /// Whether it holds observables of the user's own, which a file cannot store.
    pub fn has_custom(&self) -> bool {
        self.terms.iter().any(|term| matches!(term, Term::Custom(_)))
    }

    /// Gives a deserialised dictionary its custom observables back.
    pub fn bind(&mut self, observables: &Arc<dyn Observables>) {
        for term in &mut self.terms {
            if let Term::Custom(custom) = term {
                custom.bind(observables.clone());
            }
        }
    }

    /// The observables at each state. With delays, the rows are a trajectory, and the first row
    /// of the result belongs to the first state that has a whole window behind it.
    pub fn evaluate(&self, states: &Matrix) -> Result<Matrix> {
        Error::check_count("variables in the states", states.cols(), self.variables())?;
        self.evaluate_compressed(&self.compress(states))
    }

    /// The same, at states after any compression.
    pub fn evaluate_compressed(&self, states: &Matrix) -> Result<Matrix> {
        let lifted = self.lift_all(&self.embedded(states))?;
        let Some(delays) = self.delays else { return Ok(lifted) };
        let (varying, rows) = (self.varying(), (states.rows() + 1).saturating_sub(delays));
        let lifted = lifted.select_cols(varying);
        let delayed = |lag: usize| lifted.select_rows(delays - 1 - lag..delays - 1 - lag + rows);
        let mut parts = vec![Matrix::from_fn(rows, 1, |_, _| 1.0)];
        parts.extend((0..delays).map(delayed));
        Ok(Matrix::hstack(&parts.iter().collect::<Vec<_>>()).narrowed())
    }

    /// An error if a block of samples does not suit it.
    pub fn check(&self, block: &crate::Snapshots) -> Result<()> {
        let what = format!("{}: variables", block.place(0));
        Error::check_count(&what, block.states.cols(), self.variables())?;
        block.check_inputs(self.input_names().len())?;
        block.check_bounded()
    }

    /// Gives its compression the [patterns](Compression::with_patterns) of this fit.
    pub(crate) fn change_compression(&mut self, change: impl FnOnce(Compression) -> Compression) {
        self.compression =
            self.compression.take().map(|basis| Arc::new(change(Arc::unwrap_or_clone(basis))));
    }

    /// Checks a block of samples, and puts it in the coordinates of the compression, if there is one.
    pub fn reduce(&self, mut block: crate::Snapshots) -> Result<crate::Snapshots> {
        self.check(&block)?;
        if let Some(compression) = self.compression() {
            block.states = compression.compress(&block.states);
            block.next = block.next.map(|next| compression.compress(&next));
        }
        Ok(block)
    }

    pub(crate) fn compress<'a>(&self, states: &'a Matrix) -> Cow<'a, Matrix> {
        self.compression.as_ref().map_or(Cow::Borrowed(states), |c| Cow::Owned(c.compress(states)))
    }

    /// The number of variables that the observables see.
    pub fn coordinates(&self) -> usize {
        self.variables
    }

    /// Whether each observable is a constant or linear in the state.
    pub fn is_linear(&self) -> bool {
        let is_linear = |term: &Term| matches!(term, Term::Identity(_) | Term::Polynomials(_));
        self.terms.iter().all(is_linear) && self.degree() <= Some(1)
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.terms.iter().any(Term::is_complex)
    }

    pub(crate) fn undelayed_size(&self) -> usize {
        self.terms.iter().map(Term::size).sum()
    }

    pub(crate) fn undelayed_names(&self) -> Vec<String> {
        let name = |i: usize| self.names.get(i).cloned().unwrap_or_else(|| format!("x{}", i + 1));
        self.terms.iter().flat_map(|term| term.names(&name)).collect()
    }

    /// Each term with the index of its first observable.
    fn placed(&self) -> impl Iterator<Item = (usize, &Term)> {
        self.terms
            .iter()
            .scan(0, |start, term| Some((std::mem::replace(start, *start + term.size()), term)))
    }

    /// The undelayed observables that are the constant 1.
    pub(crate) fn constants(&self) -> Vec<usize> {
        self.placed().filter(|(_, term)| term.starts_with_one()).map(|(start, _)| start).collect()
    }

    /// The observables that each undelayed one is the product of, numbered from `first`.
    pub(crate) fn factors(&self, first: usize) -> Vec<Vec<usize>> {
        let mut all = Vec::new();
        for (start, term) in self.placed() {
            let monomials = term.polynomials().filter(|terms| terms.family() == Family::Monomial);
            let factors = |j: usize| match monomials {
                Some(terms) => terms.variables(j).map(|k| first + start + 1 + k).collect(),
                None if j == 0 && term.starts_with_one() => Vec::new(),
                None => vec![first + start + j],
            };
            all.extend((0..term.size()).map(factors));
        }
        all
    }

    /// The undelayed observables that are not the constant.
    pub(crate) fn varying(&self) -> Vec<usize> {
        let constants = self.constants();
        (0..self.undelayed_size()).filter(|j| !constants.contains(j)).collect()
    }

    /// Where the state itself is among the undelayed observables, and the origin it is taken from.
    pub(crate) fn state(&self) -> Option<(usize, &[f64])> {
        self.placed().find_map(|(start, term)| {
            Some((start + term.state()?, term.center().unwrap_or_default()))
        })
    }

    /// Writes the undelayed observables at up to a block of states.
    pub(crate) fn lift(&self, states: &Matrix, out: &mut Columns<'_>) -> Result<()> {
        self.placed().try_for_each(|(start, term)| {
            term.lift(states, &mut out.range(start..start + term.size()))
        })
    }

    /// The undelayed observables at any number of states.
    pub(crate) fn lift_all(&self, states: &Matrix) -> Result<Matrix> {
        self.lift_through(states, &mut None)
    }

    /// The same, through a block that is kept for more states of the same type. To make one costs more than a few rows do.
    #[doc(hidden)]
    pub fn lift_through(&self, states: &Matrix, block: &mut Option<Block>) -> Result<Matrix> {
        let size = self.undelayed_size();
        if matches!(self.terms[..], [Term::Identity(_)]) {
            return Ok(states.clone());
        }
        let block =
            block.get_or_insert_with(|| Block::new(size, self.is_complex() || states.is_complex()));
        let mut parts = vec![Matrix::zeros(0, size)];
        for start in (0..states.rows()).step_by(Block::ROWS) {
            let rows = states.select_rows(start..states.rows().min(start + Block::ROWS));
            block.resize(rows.rows());
            self.lift(&rows, &mut block.columns(0..size))?;
            parts.push(block.to_matrix());
        }
        Ok(Matrix::vstack(&parts.iter().collect::<Vec<_>>()))
    }
}
