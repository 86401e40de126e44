//! The linear model, as a file for other programs.

use crate::{Analysis, Result};
use koopman_core::{Error, Matrix, Notice, StateSpace};
use koopman_io::{Array, MAKER};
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

fn arrays(system: &StateSpace) -> Vec<Array> {
    vec![
        Array::matrix("A", &system.a),
        Array::matrix("B", &system.b),
        Array::matrix("C", &system.c),
        Array::matrix("D", &system.d),
        Array::scalar("dt", system.dt),
        Array::vector("x0", &system.start),
        Array::vector("offset", &system.offset),
    ]
}

fn column(matrix: &Matrix) -> Vec<f64> {
    matrix.complex_values().iter().map(|z| z.re).collect()
}

fn rows(matrix: &Matrix) -> Vec<Vec<f64>> {
    (0..matrix.rows()).map(|i| column(&matrix.select_rows([i]))).collect()
}

impl Analysis {
    fn state_space_json(&self, system: &StateSpace) -> Result<Vec<u8>> {
        let StateSpace { a, b, c, d, offset, start, dt, .. } = system;
        if [a, b, c, d, offset, start].iter().any(|matrix| matrix.is_complex()) {
            let why = "the model is complex, and JSON has no such numbers; write .npz or .mat";
            return Err(Error::setting("the kind of file", ".json", why).into());
        }
        let document = serde_json::json!({
            "format": 1,
            "maker": MAKER,
            "A": rows(a),
            "B": rows(b),
            "C": rows(c),
            "D": rows(d),
            "dt": dt,
            "x0": column(start),
            "offset": column(offset),
            "inputs": self.input_names(),
            "outputs": self.names(),
        });
        Ok(format!("{document}\n").into_bytes())
    }

    /// Writes [`Model::state_space`](koopman_core::Model::state_space) atomically, as `.npz`, `.mat`
    /// or `.json` by the file's name. Returns the warnings on it.
    pub fn export(&self, path: impl AsRef<Path>) -> Result<Vec<Notice>> {
        let (path, system) = (path.as_ref(), self.model.state_space()?);
        let content = match extension(path).as_str() {
            kind @ ("npz" | "mat") => array_file(kind, &arrays(&system))?,
            "json" => self.state_space_json(&system)?,
            _ => {
                let why = "end its name in .npz, .mat or .json";
                return Err(Error::setting("the output", path.display(), why).into());
            }
        };
        koopman_io::write_atomically(path, &content)?;
        Ok(system.warnings)
    }
}
