//! Options from Python's dictionaries.

use crate::arrays::{array, matrix};
use crate::run::{Call, raise};
use koopman::io::{DateOrder, ReadOptions};
use koopman::{Clock, Matrix, Observables, Options, TimeScale};
use pyo3::conversion::FromPyObjectOwned;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

pub fn get<'py, T: FromPyObjectOwned<'py>>(
    dict: &Bound<'py, PyDict>,
    key: &str,
) -> PyResult<Option<T>> {
    dict.get_item(key)?
        .filter(|value| !value.is_none())
        .map(|value| value.extract().map_err(Into::into))
        .transpose()
}

/// A `fedmd._settings.Function` as observables.
struct Function {
    code: Py<PyAny>,
    names: Vec<String>,
    complex: bool,
    call: Call,
}

impl Observables for Function {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn is_complex(&self) -> bool {
        self.complex
    }

    fn evaluate(&self, states: &Matrix) -> koopman::core::Result<Matrix> {
        self.call.back(|py| matrix(&self.code.bind(py).call1((array(py, states),))?))
    }
}

pub fn observables(function: &Bound<'_, PyAny>, call: &Call) -> PyResult<Arc<dyn Observables>> {
    let (names, complex) =
        (function.getattr("names")?.extract()?, function.getattr("is_complex")?.extract()?);
    Ok(Arc::new(Function { code: function.clone().unbind(), names, complex, call: call.clone() }))
}

pub struct Settings {
    pub options: Options,
    /// The number of last columns that are inputs.
    pub inputs: usize,
    pub threads: usize,
    pub call: Call,
}

impl Settings {
    pub fn of(dict: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (mut options, call) = (Options::default(), Call::default());
        let text =
            |key: &str| Ok::<_, PyErr>(get::<String>(dict, key)?.filter(|text| text != "auto"));
        options.dictionary = get(dict, "dictionary")?.unwrap_or_default();
        options.observables = get(dict, "observables")?.unwrap_or_default();
        options.custom = get::<Bound<'_, PyAny>>(dict, "function")?
            .map(|function| observables(&function, &call))
            .transpose()?;
        options.delays = get(dict, "delays")?;
        options.embed = get(dict, "embed")?;
        options.rank = get(dict, "rank")?;
        options.center = get(dict, "center")?;
        options.every = get(dict, "every")?;
        options.max_size = get(dict, "max_size")?;
        options.method = text("method")?
            .map(|text| text.parse())
            .transpose()
            .map_err(raise)?
            .unwrap_or_default();
        options.level =
            text("level")?.map(|text| text.parse()).transpose().map_err(raise)?.unwrap_or_default();
        options.projector =
            text("projector")?.map(|text| text.parse()).transpose().map_err(raise)?;
        options.tolerance =
            text("tol")?.map(|text| text.parse()).transpose().map_err(raise)?.unwrap_or_default();
        options.noise = get(dict, "noise")?;
        options.literal = get(dict, "literal")?.unwrap_or(false);
        options.input_terms = text("input_terms")?
            .map(|text| text.parse())
            .transpose()
            .map_err(raise)?
            .unwrap_or_default();
        let periods: Vec<String> = get(dict, "periods")?.unwrap_or_default();
        options.periods =
            periods.iter().map(|text| text.parse()).collect::<Result<_, _>>().map_err(raise)?;
        options.frequencies = get(dict, "frequencies")?.unwrap_or_default();
        options.band = get(dict, "band")?;
        options.time_unit =
            text("time_unit")?.map(|text| text.parse()).transpose().map_err(raise)?;
        let volumes: Option<(Vec<usize>, Vec<f64>)> = get(dict, "volumes")?;
        options.volumes = volumes
            .map(|(shape, values)| koopman::Volumes::new(&shape, values))
            .transpose()
            .map_err(raise)?;
        options.check().map_err(raise)?;
        let inputs = get(dict, "inputs")?.unwrap_or(0);
        Ok(Self { options, inputs, threads: get(dict, "threads")?.unwrap_or(0), call })
    }
}

pub fn reading(dict: &Bound<'_, PyDict>) -> PyResult<ReadOptions> {
    let mut options = ReadOptions::default();
    options.columns = get(dict, "columns")?.unwrap_or_default();
    options.inputs = get(dict, "inputs")?.unwrap_or_default();
    options.time = get(dict, "time")?;
    options.dt = get(dict, "dt")?;
    options.group = get(dict, "group")?;
    options.weights = get(dict, "weights")?;
    options.errors = get(dict, "errors")?;
    options.offsets = get(dict, "offsets")?;
    options.first_row = get(dict, "first_row")?;
    options.last_row = get(dict, "last_row")?;
    options.transpose = get(dict, "transpose")?.unwrap_or(false);
    options.snapshots = get(dict, "snapshots")?.unwrap_or(false);
    options.variable = get(dict, "var")?;
    options.date_order = get::<String>(dict, "dates")?
        .map(|order| if order == "dmy" { DateOrder::DayFirst } else { DateOrder::MonthFirst });
    options.decimal =
        get::<String>(dict, "decimal")?.map(|mark| if mark == "comma" { ',' } else { '.' });
    options.encoding = get(dict, "encoding")?;
    options.missing = get(dict, "missing")?.unwrap_or_default();
    options.unordered = get(dict, "unordered")?.unwrap_or(false);
    options.uneven = get(dict, "uneven")?.unwrap_or(false);
    options.wording = koopman::Wording::Python;
    Ok(options)
}

const SCALES: [(&str, TimeScale); 4] = [
    ("plain", TimeScale::Plain),
    ("seconds", TimeScale::Seconds),
    ("dates", TimeScale::Dates),
    ("months", TimeScale::Months),
];

/// A clock as Python holds it: the step, the end and the name of the scale.
pub type ClockParts = (f64, f64, String);

fn scale(name: &str) -> TimeScale {
    SCALES.iter().find(|scale| scale.0 == name).map_or(TimeScale::Plain, |scale| scale.1)
}

pub fn clock((dt, end, name): &ClockParts) -> Clock {
    Clock::new(*dt, *end, scale(name))
}

pub fn parts(clock: Clock) -> ClockParts {
    (
        clock.dt,
        clock.end,
        SCALES.iter().find(|scale| scale.1 == clock.scale).map_or("plain", |scale| scale.0).into(),
    )
}
