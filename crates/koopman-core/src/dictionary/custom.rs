//! Observables that the user supplies as code.

use crate::{Error, Matrix, Result};
use koopman_linalg::Columns;
use serde::{Deserialize, Serialize};
use std::{fmt, sync::Arc};

/// Observables of your own, to put in a [`Dictionary`](crate::Dictionary).
pub trait Observables: Send + Sync {
    /// A name for each observable.
    fn names(&self) -> Vec<String>;

    /// Whether some are complex at real states.
    fn is_complex(&self) -> bool {
        false
    }

    /// The values at a block of states: a row for each state and a column for each observable.
    fn evaluate(&self, states: &Matrix) -> Result<Matrix>;
}

impl Observables for crate::Dictionary {
    fn names(&self) -> Vec<String> {
        self.names()
    }

    fn is_complex(&self) -> bool {
        self.is_complex()
    }

    fn evaluate(&self, states: &Matrix) -> Result<Matrix> {
        self.evaluate(states)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Custom {
    pub names: Vec<String>,
    pub complex: bool,
    #[serde(skip)]
    code: Option<Arc<dyn Observables>>,
}

impl Custom {
    pub fn new(code: Arc<dyn Observables>) -> Self {
        Self { names: code.names(), complex: code.is_complex(), code: Some(code) }
    }

    pub fn bind(&mut self, code: Arc<dyn Observables>) {
        self.code = Some(code);
    }

    pub fn lift(&self, states: &Matrix, out: &mut Columns<'_>) -> Result<()> {
        let code = self
            .code
            .as_ref()
            .ok_or_else(|| Error::Custom("its code was not saved; bind it again".into()))?;
        let values = code.evaluate(states)?.narrowed();
        Error::check_count("rows from the custom dictionary", values.rows(), states.rows())?;
        Error::check_count("columns from the custom dictionary", values.cols(), self.names.len())?;
        if values.is_complex() && !self.complex && !states.is_complex() {
            return Err(Error::Custom("it gave complex values but was declared real".into()));
        }
        (0..values.cols()).for_each(|j| out.copy(j, &values, j, 0));
        Ok(())
    }
}

/// Code cannot be compared, so custom observables are known by their names.
impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        (&self.names, self.complex) == (&other.names, other.complex)
    }
}

impl fmt::Debug for Custom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Custom").field(&self.names).finish()
    }
}
