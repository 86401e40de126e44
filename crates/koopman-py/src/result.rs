//! An analysis, as Python sees it.

use crate::arrays::{array, matrix};
use crate::bytes::{decode, encode};
use crate::fields::{self, FieldParts};
use crate::run::{Call, raise};
use crate::settings;
use koopman::{Notice, Rows, Wording};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

type Function<'py> = Option<Bound<'py, PyAny>>;

fn worded(notices: &[Notice]) -> Vec<String> {
    notices.iter().map(|notice| notice.worded(Wording::Python)).collect()
}

fn optional(values: Option<Bound<'_, PyAny>>) -> PyResult<Option<koopman::Matrix>> {
    values.map(|values| matrix(&values)).transpose()
}

#[pyclass(module = "fedmd._native")]
pub struct Analysis(Arc<koopman::Analysis>);

impl From<koopman::Analysis> for Analysis {
    fn from(analysis: koopman::Analysis) -> Self {
        Self(Arc::new(analysis))
    }
}

impl Analysis {
    /// Runs work on the analysis, with the Python function that its dictionary needs.
    fn with<T: Send + 'static>(
        &self,
        py: Python<'_>,
        function: Function<'_>,
        work: impl FnOnce(&koopman::Analysis) -> koopman::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (call, mut analysis) = (Call::default(), self.0.clone());
        if let Some(function) = function {
            Arc::make_mut(&mut analysis).bind(&settings::observables(&function, &call)?);
        }
        call.run(py, 1, move || work(&analysis))
    }
}

#[pymethods]
impl Analysis {
    #[new]
    fn new(state: &[u8]) -> PyResult<Self> {
        decode::<koopman::Analysis>(state).map(Self::from)
    }

    fn __getnewargs__(&self) -> PyResult<(Vec<u8>,)> {
        Ok((encode(&self.0)?,))
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        koopman::Analysis::load(path).map(Self::from).map_err(raise)
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.save(path).map_err(raise)
    }

    /// Whether writing a "model", a "report" or an "export" there would replace a file of another kind.
    fn would_lose(&self, path: PathBuf, kind: &str) -> bool {
        koopman::io::holds_other_content(&path, |content| match kind {
            "model" => koopman::Analysis::is_model_file(content),
            "report" => koopman::Analysis::is_report(content),
            _ => self.0.is_export(content),
        })
    }

    fn json(&self, continuum: bool) -> String {
        if continuum { self.0.to_json_with_continuum() } else { self.0.to_json() }
    }

    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    fn input_names(&self) -> Vec<String> {
        self.0.input_names().to_vec()
    }

    fn is_plant(&self) -> bool {
        self.0.is_plant()
    }

    /// A, B, C and each N of the lifted model; the names of its observables; and the warnings on it.
    #[allow(clippy::type_complexity)]
    fn lifted<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Vec<Bound<'py, PyAny>>, Vec<String>, Vec<String>)> {
        let model = self.with(py, None, koopman::Analysis::lifted)?;
        let matrices = [&model.a, &model.b, &model.c].into_iter().chain(&model.n);
        Ok((
            matrices.map(|matrix| array(py, matrix)).collect(),
            model.dictionary.names(),
            worded(&model.warnings),
        ))
    }

    fn lift<'py>(
        &self,
        states: &Bound<'py, PyAny>,
        function: Function<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, states) = (states.py(), matrix(states)?);
        Ok(array(py, &self.with(py, function, move |analysis| analysis.lift(&states))?))
    }

    /// The names of the columns of the sets' table, and that table.
    fn sets<'py>(
        &self,
        states: &Bound<'py, PyAny>,
        function: Function<'py>,
    ) -> PyResult<(Vec<String>, Bound<'py, PyAny>)> {
        let (py, states) = (states.py(), matrix(states)?);
        let sets = self.with(py, function, move |analysis| analysis.sets(&states))?;
        Ok((sets.header(), array(py, &sets.table())))
    }

    /// A, B, C, D, the first state and the offset, of the linear model or of that `at` an equilibrium; and the warnings on them.
    fn state_space<'py>(
        &self,
        py: Python<'py>,
        at: Option<Vec<f64>>,
        function: Function<'py>,
    ) -> PyResult<(Vec<Bound<'py, PyAny>>, Vec<String>)> {
        let result = self.with(py, function, |analysis| {
            at.map_or_else(|| analysis.state_space(), |at| analysis.linearize(&at))
        })?;
        let matrices = [&result.a, &result.b, &result.c, &result.d, &result.start, &result.offset];
        Ok((matrices.iter().map(|matrix| array(py, matrix)).collect(), worded(&result.warnings)))
    }

    fn export(
        &self,
        py: Python<'_>,
        path: PathBuf,
        lifted: bool,
        at: Option<Vec<f64>>,
        function: Function<'_>,
    ) -> PyResult<Vec<String>> {
        let write = move |analysis: &koopman::Analysis| match at {
            Some(at) => analysis.export_at(path, &at),
            None if lifted => analysis.export_lifted(path),
            None => analysis.export(path),
        };
        Ok(worded(&self.with(py, function, write)?))
    }

    /// The errors of the modulus, the angle and the ratio of each entry of each mode.
    fn mode_errors<'py>(&self, py: Python<'py>) -> [Bound<'py, PyAny>; 3] {
        let errors = self.0.mode_errors(Rows::All);
        [&errors.amplitudes, &errors.phases, &errors.ratios].map(|matrix| array(py, matrix))
    }

    fn modal_assurance<'py>(&self, py: Python<'py>) -> Bound<'py, PyAny> {
        let places: Vec<usize> = (0..self.0.spectrum().eigenpairs().len()).collect();
        array(py, &self.0.modal_assurance(&places))
    }

    fn findings(&self) -> Vec<String> {
        self.0.findings()
    }

    /// The names of the columns of the backbones' table, and its rows.
    fn backbone(&self) -> PyResult<([&'static str; 6], Vec<[f64; 6]>)> {
        Ok((koopman::Analysis::BACKBONE_COLUMNS, self.0.backbone().map_err(raise)?))
    }

    fn text(&self) -> String {
        self.0.to_text(Rows::Trusted, Wording::Python)
    }

    fn field(&self) -> Option<FieldParts> {
        self.0.field().map(fields::parts)
    }

    /// Adds what was found in reading the data.
    fn read_as(
        &mut self,
        field: Option<FieldParts>,
        notes: Vec<Vec<u8>>,
        warnings: Vec<Vec<u8>>,
    ) -> PyResult<()> {
        let analysis = Arc::make_mut(&mut self.0);
        let decoded = |notices: Vec<Vec<u8>>| {
            notices.iter().map(|notice| decode(notice)).collect::<PyResult<_>>()
        };
        analysis.add_notes(decoded(notes)?);
        analysis.add_warnings(decoded(warnings)?);
        if let Some(parts) = field {
            analysis.set_field(fields::field(parts)?).map_err(raise)?;
        }
        Ok(())
    }

    fn notes(&self) -> Vec<String> {
        worded(self.0.notes())
    }

    fn warnings(&self) -> Vec<String> {
        worded(self.0.warnings())
    }

    /// The step of the data that was fitted.
    fn step(&self) -> f64 {
        self.0.dt() / self.0.stride() as f64
    }

    fn table(&self) -> Vec<Vec<String>> {
        self.0.wide_table(Rows::Trusted)
    }

    fn window(&self) -> usize {
        self.0.model().dictionary().window()
    }

    fn is_real(&self) -> bool {
        self.0.spectrum().is_real()
    }

    fn modes<'py>(&self, py: Python<'py>) -> Bound<'py, PyAny> {
        array(py, &self.0.model().modes().to_complex())
    }

    /// The modes as parts of the signal: a row for each eigenvalue, and a column for each variable.
    fn scaled_modes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(array(py, &self.with(py, None, |analysis| Ok(analysis.modes(Rows::All).shapes))?))
    }

    /// The rows that some eigenvalues make, and the warnings on them.
    fn reconstruct<'py>(
        &self,
        py: Python<'py>,
        places: Vec<usize>,
        states: Option<Bound<'py, PyAny>>,
        function: Function<'py>,
    ) -> PyResult<(Bound<'py, PyAny>, Vec<String>)> {
        let states = optional(states)?;
        let (rows, warnings) = self
            .with(py, function, move |analysis| analysis.reconstruct(&places, states.as_ref()))?;
        Ok((array(py, &rows), worded(&warnings)))
    }

    fn row_times(&self) -> Vec<f64> {
        self.0.row_times()
    }

    fn view_names(&self, py: Python<'_>, function: Function<'_>) -> PyResult<Vec<&'static str>> {
        self.with(py, function, |analysis| Ok(analysis.view_names()))
    }

    /// The panels of a view as JSON, and the warnings on it.
    fn view(
        &self,
        py: Python<'_>,
        name: String,
        function: Function<'_>,
    ) -> PyResult<(String, Vec<String>)> {
        self.with(py, function, move |analysis| analysis.view_json(&name))
    }

    fn report(
        &self,
        py: Python<'_>,
        path: Option<PathBuf>,
        title: String,
        command: String,
        function: Function<'_>,
    ) -> PyResult<String> {
        self.with(py, function, move |analysis| {
            let page = analysis.to_html_in(&title, &command, Wording::Python);
            path.map(|path| koopman::io::write_atomically(path, page.as_bytes())).transpose()?;
            Ok(page)
        })
    }

    /// They are NaN outside their regions, unless they are wanted `anywhere`.
    fn eigenfunctions<'py>(
        &self,
        states: &Bound<'py, PyAny>,
        anywhere: bool,
        function: Function<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, states) = (states.py(), matrix(states)?);
        Ok(array(
            py,
            &self.with(py, function, move |analysis| {
                if anywhere {
                    analysis.eigenfunctions_anywhere(&states)
                } else {
                    analysis.eigenfunctions(&states)
                }
            })?,
        ))
    }

    fn predict<'py>(
        &self,
        states: &Bound<'py, PyAny>,
        function: Function<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, states) = (states.py(), matrix(states)?);
        Ok(array(
            py,
            &self.with(py, function, move |analysis| Ok(analysis.model().predict(&states)?))?,
        ))
    }

    /// The low and the high ends of the forecast's interval.
    fn interval<'py>(
        &self,
        py: Python<'py>,
        steps: usize,
        start: Option<Bound<'py, PyAny>>,
        under: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)> {
        let (start, under) = (optional(start)?, optional(under)?);
        let interval = self.with(py, None, move |analysis| match under {
            Some(inputs) => analysis.interval_under(start.as_ref(), &inputs),
            None => analysis.interval(start.as_ref(), steps),
        })?;
        Ok((array(py, &interval.low), array(py, &interval.high)))
    }

    /// The future states, and the warnings on them.
    fn forecast<'py>(
        &self,
        py: Python<'py>,
        steps: usize,
        start: Option<Bound<'py, PyAny>>,
        under: Option<Bound<'py, PyAny>>,
        function: Function<'py>,
    ) -> PyResult<(Bound<'py, PyAny>, Vec<String>)> {
        let (start, under) = (optional(start)?, optional(under)?);
        let forecast = self.with(py, function, move |analysis| match (&start, under) {
            (_, Some(inputs)) => {
                analysis.forecast_under(start.as_ref().map(|rows| (rows, 0.0)), &inputs)
            }
            (Some(history), None) => analysis.forecast_from(history, 0.0, steps),
            (None, None) => Ok(analysis.model().forecast(steps)?),
        })?;
        Ok((array(py, &forecast.states), worded(&forecast.warnings)))
    }
}
