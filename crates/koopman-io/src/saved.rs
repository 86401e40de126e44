//! Saved files: JSON that says what it holds, in which format version, with a checksum.

use crate::error::Fault;
use crate::{Result, write_atomically};
use koopman_core::SnapshotFactor;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::value::RawValue;
use std::io::Read;
use std::path::Path;

const FACTOR: &str = "factor";
const FACTOR_FORMAT: u64 = 3;

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    koopman: &'a str,
    format: u64,
    crc32: u32,
    #[serde(borrow)]
    body: &'a RawValue,
}

/// Saves a value atomically as a file of this kind and format version.
pub fn save(path: impl AsRef<Path>, kind: &str, format: u64, value: &impl Serialize) -> Result<()> {
    let encode = || {
        let body = serde_json::value::to_raw_value(value)?;
        serde_json::to_vec(&Envelope {
            koopman: kind,
            format,
            crc32: crc32fast::hash(body.get().as_bytes()),
            body: &body,
        })
    };
    let content = encode().map_err(|error| {
        Fault::new(format!("the {kind} cannot be encoded: {error}"))
            .in_file(&path.as_ref().display().to_string())
    })?;
    write_atomically(path, &content)
}

/// Loads a file of this kind, in this format version or an earlier one.
pub fn load<T: DeserializeOwned>(path: impl AsRef<Path>, kind: &str, format: u64) -> Result<T> {
    let read = || {
        let (mut file, mut content) = (std::fs::File::open(&path)?, Vec::new());
        (&mut file).take(64).read_to_end(&mut content)?;
        if !String::from_utf8_lossy(&content).contains("\"koopman\"") {
            return Err(Fault::new(format!(
                "it is not a saved {kind}, or its start is damaged; give a file that koopman saved"
            )));
        }
        file.read_to_end(&mut content)?;
        let damaged = |detail: &dyn std::fmt::Display| {
            Fault::new(format!(
                "the {kind} is cut off or damaged ({detail}); copy it again, or fit it again"
            ))
        };
        let envelope: Envelope<'_> =
            serde_json::from_slice(&content).map_err(|error| damaged(&error))?;
        match envelope {
            Envelope { koopman, .. } if koopman != kind => Err(Fault::new(format!(
                "it holds a {}, not a {kind}",
                crate::error::quoted(koopman)
            ))),
            Envelope { format: own, .. } if own > format || own == 0 => Err(Fault::new(format!(
                "it is in format {own}, and this version reads 1 to {format}; upgrade koopman"
            ))),
            Envelope { crc32, body, .. } if crc32 != crc32fast::hash(body.get().as_bytes()) => {
                Err(damaged(&"its checksum is wrong"))
            }
            Envelope { body, .. } => {
                serde_json::from_str(body.get()).map_err(|error| damaged(&error))
            }
        }
    };
    read().map_err(|fault| fault.in_file(&path.as_ref().display().to_string()))
}

/// Whether the first bytes of a file are those of a saved value of this kind.
pub fn is_saved(start: &[u8], kind: &str) -> bool {
    start.starts_with(format!("{{\"koopman\":\"{kind}\"").as_bytes())
}

/// Saves a snapshot factor, to be extended, merged or fitted later.
pub fn save_factor(path: impl AsRef<Path>, factor: &SnapshotFactor) -> Result<()> {
    save(path, FACTOR, FACTOR_FORMAT, factor)
}

/// Loads a snapshot factor. One with custom observables needs [`SnapshotFactor::bind`] next.
pub fn load_factor(path: impl AsRef<Path>) -> Result<SnapshotFactor> {
    load(path, FACTOR, FACTOR_FORMAT)
}
