//! Serde form of a matrix: its shape, and its entries as base64 of little-endian doubles.

use crate::{C64, Matrix};
use base64::{Engine, engine::general_purpose::STANDARD};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

#[derive(Serialize, Deserialize)]
struct Encoded {
    rows: usize,
    cols: usize,
    complex: bool,
    data: String,
}

impl Serialize for Matrix {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let bytes: Vec<u8> = match self.real_values() {
            Some(real) => real.iter().flat_map(|x| x.to_le_bytes()).collect(),
            None => self
                .complex_values()
                .iter()
                .flat_map(|z| [z.re, z.im])
                .flat_map(f64::to_le_bytes)
                .collect(),
        };
        let (rows, cols, complex) = (self.rows(), self.cols(), self.is_complex());
        Encoded { rows, cols, complex, data: STANDARD.encode(bytes) }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Matrix {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Encoded { rows, cols, complex, data } = Encoded::deserialize(deserializer)?;
        let bytes = STANDARD.decode(data).map_err(D::Error::custom)?;
        let size = rows.checked_mul(cols).and_then(|n| n.checked_mul(if complex { 16 } else { 8 }));
        if size != Some(bytes.len()) {
            let found = bytes.len();
            return Err(D::Error::custom(format!(
                "{found} bytes do not fill a {rows} x {cols} matrix"
            )));
        }
        let parts: Vec<f64> = bytes.as_chunks().0.iter().map(|&b| f64::from_le_bytes(b)).collect();
        Ok(if complex {
            Self::from_complex(
                rows,
                cols,
                parts.as_chunks().0.iter().map(|&[re, im]| C64::new(re, im)).collect(),
            )
        } else {
            Self::from_real(rows, cols, parts)
        })
    }
}
