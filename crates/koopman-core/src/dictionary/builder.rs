//! Puts a dictionary together, and refuses one that is too large before allocating it.

use super::{
    Dictionary, Family, Observables, custom::Custom, inputs::Inputs, periodic,
    polynomial::Polynomials, radial::Gaussians, term::Term,
};
use crate::{Compression, Error, Matrix, Result, formula::Formula, memory};
use std::sync::Arc;

/// Concatenates observables in the order of the calls.
///
/// Names, the centre, the sample and the limit apply to the observables added after them.
///
/// ```
/// let dictionary = koopman_core::Dictionary::builder(2).spec("poly:3")?.formula("sin(x1)")?.build()?;
/// assert_eq!(dictionary.size(), 11);
/// # Ok::<(), koopman_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct DictionaryBuilder {
    dictionary: Dictionary,
    center: Vec<f64>,
    sample: Option<Matrix>,
    limit: usize,
    for_fitting: bool,
}

impl DictionaryBuilder {
    pub(super) fn new(variables: usize) -> Self {
        let dictionary = Dictionary {
            variables,
            names: Vec::new(),
            terms: Vec::new(),
            delays: None,
            compression: None,
            embed: None,
            inputs: None,
        };
        Self {
            dictionary,
            center: Vec::new(),
            sample: None,
            limit: Dictionary::MAX_SIZE,
            for_fitting: false,
        }
    }

    /// Starts a dictionary on the coordinates of a compression, which it applies to every state.
    pub fn compressed(compression: Compression) -> Self {
        let mut builder = Self::new(compression.rank());
        builder.dictionary.compression = Some(Arc::new(compression));
        builder
    }

    /// Sets the limit on the number of observables.
    pub fn max_size(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Also refuses observables whose fit would not go into this machine's memory.
    pub fn for_fitting(self) -> Self {
        Self { for_fitting: true, ..self }
    }

    /// Names the variables, for formulas and messages.
    pub fn names(mut self, names: &[String]) -> Self {
        self.dictionary.names = names.iter().take(self.dictionary.variables).cloned().collect();
        self
    }

    /// Takes this many consecutive rows as one state, the latest first, so that observables can be
    /// products across times. It comes after the names, and before all else.
    pub fn embed(mut self, rows: usize) -> Result<Self> {
        let built = &self.dictionary;
        if rows == 0 || !built.terms.is_empty() || built.embed.is_some() {
            let expected = "give a whole number from 1, once, before any observables";
            return Err(Error::setting("the rows of an embedding", rows, expected));
        }
        if rows > 1 {
            self.check_size(rows as f64 * built.variables as f64)?;
            let name = |k: usize| {
                let (lag, j) = (k / built.variables, k % built.variables);
                let name = built.names.get(j).cloned().unwrap_or_else(|| format!("x{}", j + 1));
                if lag == 0 { name } else { format!("{name}[t-{lag}]") }
            };
            self.dictionary.names = (0..rows * built.variables).map(name).collect();
            self.dictionary.variables *= rows;
            self.dictionary.embed = Some(rows);
        }
        Ok(self)
    }

    /// Says that the samples have inputs of these names, which enter a step linearly.
    pub fn inputs(mut self, names: &[String]) -> Self {
        self.dictionary.inputs =
            (!names.is_empty()).then(|| Inputs { names: names.to_vec(), products: false });
        self
    }

    /// Sets the origin of the polynomials.
    pub fn center(self, center: &[f64]) -> Result<Self> {
        let variables = self.dictionary.variables;
        if center.len() != variables || center.iter().any(|x| !x.is_finite()) {
            return Err(Error::setting(
                "the centre",
                format!("{center:?}"),
                format!("give {variables} finite numbers, one for each variable"),
            ));
        }
        Ok(Self { center: center.to_vec(), ..self })
    }

    /// Gives the states, without gaps and after any compression, that radial functions take
    /// their centres from.
    pub fn sample(self, states: Matrix) -> Self {
        Self { sample: Some(states), ..self }
    }

    fn check_size(&self, size: f64) -> Result<()> {
        if size <= self.limit as f64 {
            // A factor has a column for each observable at least.
            return if self.for_fitting { memory::check_factor(size, size) } else { Ok(()) };
        }
        let size = if size < 1e15 { size.to_string() } else { "more than 1e15".to_owned() };
        Err(Error::TooLarge { size, variables: self.dictionary.variables, limit: self.limit })
    }

    fn add(mut self, size: f64, term: impl FnOnce(&Self) -> Result<Term>) -> Result<Self> {
        self.check_size(self.dictionary.undelayed_size() as f64 + size)?;
        let term = term(&self)?;
        self.dictionary.terms.push(term);
        Ok(self)
    }

    /// Adds the polynomials of a family up to a total degree, with the constant.
    pub fn polynomials(self, family: Family, degree: usize) -> Result<Self> {
        let variables = self.dictionary.variables;
        self.add(Polynomials::count(variables, degree), |b| {
            Ok(Term::Polynomials(Polynomials::new(family, variables, degree, b.center.clone())))
        })
    }

    /// Adds the observables that a text names:
    ///
    /// | Text | Observables |
    /// |---|---|
    /// | `identity` | The state's variables |
    /// | `poly:D`, `legendre:D`, `chebyshev:D`, `hermite:D` | Polynomials up to total degree D |
    /// | `fourier:K` | 1, and cos k·x and sin k·x for integer vectors k with no entry above K |
    /// | `angle:K` | cos kθ and sin kθ for k from 1 to K, where θ = atan2(x2, x1) |
    /// | `rbf:N` | 1, and N Gaussians centred on states of the [sample](Self::sample) |
    /// | `kernel:N`, `kernel:N:W` | The variables, 1, and N smooth Gaussians on landmarks, W standard deviations wide |
    pub fn spec(self, spec: &str) -> Result<Self> {
        let variables = self.dictionary.variables;
        let refuse =
            |expected: &str| Error::setting("the dictionary", format!("`{spec}`"), expected);
        if spec == "identity" {
            return self.add(variables as f64, |_| Ok(Term::Identity(variables)));
        }
        let known = "write identity, poly:DEGREE, legendre:DEGREE, chebyshev:DEGREE, hermite:DEGREE, fourier:ORDER, angle:ORDER, rbf:COUNT or kernel:COUNT, with a whole number";
        let (name, number) = spec.split_once(':').ok_or_else(|| refuse(known))?;
        let (number, width) = match number.split_once(':').filter(|_| name == "kernel") {
            Some((number, width)) => {
                let width =
                    width.parse().ok().filter(|width: &f64| width.is_normal() && *width > 0.0);
                (number, Some(width.ok_or_else(|| refuse("its width must be a number above 0"))?))
            }
            None => (number, None),
        };
        let sample = |builder: &Self| {
            let sample = builder.sample.clone();
            let sample =
                sample.ok_or_else(|| refuse("radial functions need a sample of states"))?;
            Error::check_count("variables in the sample", sample.cols(), variables)?;
            Ok::<_, Error>(sample)
        };
        let number: usize = number.parse().map_err(|_| refuse(known))?;
        match name {
            "poly" => self.polynomials(Family::Monomial, number),
            "legendre" => self.polynomials(Family::Legendre, number),
            "chebyshev" => self.polynomials(Family::Chebyshev, number),
            "hermite" => self.polynomials(Family::Hermite, number),
            "fourier" | "angle" | "rbf" | "kernel" if number == 0 => {
                Err(refuse("its number must be at least 1"))
            }
            "fourier" => self.add((2.0 * number as f64 + 1.0).powf(variables as f64), |_| {
                Ok(Term::Fourier(periodic::wave_vectors(variables, number)))
            }),
            "angle" if variables < 2 => {
                Err(refuse("an angle needs two state variables, and there is one"))
            }
            "angle" => self.add(2.0 * number as f64, |_| Ok(Term::Angle(number))),
            "rbf" => self.add(number as f64 + 1.0, |b| {
                Gaussians::spread_over(&sample(b)?, number).map(Term::Gaussians)
            }),
            "kernel" => self.spec("identity")?.add(number as f64 + 1.0, |b| {
                Gaussians::on_landmarks(&sample(b)?, number, width).map(Term::Gaussians)
            }),
            _ => Err(refuse(known)),
        }
    }

    /// Adds a formula in `x1`, `x2`, … or the variables' names, such as `exp(i*x1) - x2^2`.
    pub fn formula(self, text: &str) -> Result<Self> {
        self.add(1.0, |b| {
            Formula::parse(text, b.dictionary.variables, &b.dictionary.names).map(Term::Formula)
        })
    }

    /// Adds observables of your own.
    pub fn custom(self, observables: Arc<dyn Observables>) -> Result<Self> {
        let custom = Custom::new(observables);
        self.add(custom.names.len() as f64, |_| Ok(Term::Custom(custom)))
    }

    /// Takes every observable at this many consecutive times, and adds the constant.
    pub fn delays(mut self, delays: usize) -> Self {
        self.dictionary.delays = Some(delays);
        self
    }

    /// The dictionary. If nothing was added, it holds the state's variables.
    pub fn build(self) -> Result<Dictionary> {
        if self.dictionary.variables == 0 {
            return Err(Error::setting("the number of state variables", 0, "give at least one"));
        }
        let this =
            if self.dictionary.undelayed_size() == 0 { self.spec("identity")? } else { self };
        if let Some(delays) = this.dictionary.delays {
            if this.dictionary.embed.is_some() {
                let why = "delays do not go with an embedding; drop one";
                return Err(Error::setting("the number of delays", delays, why));
            }
            let varying = this.dictionary.varying().len();
            if delays == 0 || varying == 0 {
                return Err(Error::setting(
                    "the number of delays",
                    delays,
                    "give at least 1, of an observable that is not the constant",
                ));
            }
            this.check_size(1.0 + delays as f64 * varying as f64)?;
        }
        Ok(this.dictionary)
    }
}
