//! The native half of the Python package `fedmd`. It converts values and holds no numerics.
//!
//! ```python
//! import numpy as np, fedmd
//!
//! print(fedmd.spectrum(np.cos(0.3 * np.arange(400)), dt=0.01))
//! ```
#![cfg(feature = "python")]

mod arrays;
mod bytes;
mod fields;
mod fitting;
mod result;
mod run;
mod settings;
mod steps;
mod tables;
mod wide;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("KoopmanError", module.py().get_type::<run::KoopmanError>())?;
    module.add_class::<result::Analysis>()?;
    fields::register(module)?;
    steps::register(module)?;
    tables::register(module)?;
    wide::register(module)?;
    fitting::register(module)
}
