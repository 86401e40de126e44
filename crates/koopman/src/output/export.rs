//! A linear or a lifted model, as a file for other programs.

use crate::{Analysis, Result};
use koopman_core::{Error, LiftedModel, Matrix, Notice, StateSpace};
use koopman_io::{Array, MAKER};
use serde_json::{Value, json};
use std::path::Path;

/// The formats of arrays count bytes in 32 bits.
const MOST_BYTES: usize = 1 << 31;

pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The content of a file of this kind, which is `npz` or `mat`.
pub(super) fn array_file(kind: &str, arrays: &[Array]) -> Result<Vec<u8>> {
    if arrays.iter().any(|array| array.bytes() >= MOST_BYTES) {
        let why = "an array in it would pass 2 GB; write fewer modes, or take them from Python";
        return Err(Error::setting("the kind of file", format!(".{kind}"), why).into());
    }
    Ok(if kind == "npz" { koopman_io::npz_bytes(arrays) } else { koopman_io::mat_bytes(arrays) })
}

fn column(matrix: &Matrix) -> Vec<f64> {
    matrix.complex_values().iter().map(|z| z.re).collect()
}

pub(super) fn rows(matrix: &Matrix) -> Vec<Vec<f64>> {
    (0..matrix.rows()).map(|i| column(&matrix.select_rows([i]))).collect()
}

/// What a file holds under one name.
enum Entry<'a> {
    Number(f64),
    Vector(&'a Matrix),
    Matrix(&'a Matrix),
    /// Square matrices of this size, along a first axis.
    Stack(&'a [Matrix], usize),
}

impl Entry<'_> {
    fn array(&self, name: &str) -> Array {
        match *self {
            Self::Number(value) => Array::scalar(name, value),
            Self::Vector(vector) => Array::vector(name, vector),
            Self::Matrix(matrix) => Array::matrix(name, matrix),
            Self::Stack(matrices, size) => {
                let none = Matrix::zeros(0, size);
                let all = Matrix::vstack(&matrices.iter().chain([&none]).collect::<Vec<_>>());
                Array::shaped(name, &all, &[matrices.len(), size, size])
            }
        }
    }

    /// None if it is complex.
    fn json(&self) -> Option<Value> {
        match *self {
            Self::Number(value) => Some(value.into()),
            Self::Vector(vector) => (!vector.is_complex()).then(|| column(vector).into()),
            Self::Matrix(matrix) => (!matrix.is_complex()).then(|| rows(matrix).into()),
            Self::Stack(matrices, _) => {
                matrices.iter().map(|matrix| Entry::Matrix(matrix).json()).collect()
            }
        }
    }
}

impl Analysis {
    /// Writes some entries atomically. JSON also gets the fields of `words`.
    fn write_entries(
        &self,
        path: &Path,
        entries: &[(&str, Entry<'_>)],
        mut words: Value,
    ) -> Result<()> {
        let content = match extension(path).as_str() {
            kind @ ("npz" | "mat") => array_file(
                kind,
                &entries.iter().map(|(name, entry)| entry.array(name)).collect::<Vec<_>>(),
            )?,
            "json" => {
                let why = "the model is complex, and JSON has no such numbers; write .npz or .mat";
                for (name, entry) in entries {
                    words[name] = entry
                        .json()
                        .ok_or_else(|| Error::setting("the kind of file", ".json", why))?;
                }
                (words["inputs"], words["outputs"]) =
                    (self.input_names().into(), self.names().into());
                format!("{words}\n").into_bytes()
            }
            _ => {
                let why = "end its name in .npz, .mat or .json";
                return Err(Error::setting("the output", path.display(), why).into());
            }
        };
        Ok(koopman_io::write_atomically(path, &content)?)
    }

    fn write_state_space(&self, path: &Path, system: StateSpace) -> Result<Vec<Notice>> {
        let entries = [
            ("A", Entry::Matrix(&system.a)),
            ("B", Entry::Matrix(&system.b)),
            ("C", Entry::Matrix(&system.c)),
            ("D", Entry::Matrix(&system.d)),
            ("dt", Entry::Number(system.dt)),
            ("x0", Entry::Vector(&system.start)),
            ("offset", Entry::Vector(&system.offset)),
        ];
        self.write_entries(path, &entries, json!({ "format": 1, "maker": MAKER }))?;
        Ok(system.warnings)
    }

    /// Writes its [state space](Self::state_space) atomically, as `.npz`, `.mat` or `.json` by the file's name.
    /// Returns the warnings on it.
    pub fn export(&self, path: impl AsRef<Path>) -> Result<Vec<Notice>> {
        self.write_state_space(path.as_ref(), self.state_space()?)
    }

    /// The same, for its [linearisation](Self::linearize) at an equilibrium.
    pub fn export_at(&self, path: impl AsRef<Path>, at: &[f64]) -> Result<Vec<Notice>> {
        self.write_state_space(path.as_ref(), self.linearize(at)?)
    }

    /// The same, for its [lifted model](Self::lifted). Monomials come with their `exponents` and their `center`.
    pub fn export_lifted(&self, path: impl AsRef<Path>) -> Result<Vec<Notice>> {
        let LiftedModel { a, b, c, n, dt, dictionary, mut warnings, .. } = self.lifted()?;
        let mut entries = vec![
            ("A", Entry::Matrix(&a)),
            ("B", Entry::Matrix(&b)),
            ("C", Entry::Matrix(&c)),
            ("N", Entry::Stack(&n, a.rows())),
            ("dt", Entry::Number(dt)),
        ];
        let center =
            Matrix::from_fn(c.rows(), 1, |j, _| dictionary.center().get(j).copied().unwrap_or(0.0));
        let exponents = dictionary.exponents().filter(|_| dictionary.compression().is_none());
        match &exponents {
            Some(exponents) => entries.extend([("exponents", Entry::Matrix(exponents)), ("center", Entry::Vector(&center))]),
            None => warnings.push(Notice::new(
                "no-lifting",
                "the observables are not monomials of the variables, so this file cannot lift a state; lift with lifted() in Python or Rust",
            )),
        }
        self.write_entries(
            path.as_ref(),
            &entries,
            json!({ "format": 1, "maker": MAKER, "names": dictionary.names() }),
        )?;
        Ok(warnings)
    }
}
