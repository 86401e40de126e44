//! The modes, as a file for other programs.

use super::export::{array_file, extension};
use crate::{Analysis, ModeErrors, Modes, Result, Rows};
use koopman_core::{Axis, Error, Field, Matrix, Notice, Setting, message};
use koopman_io::{Array, csv_number, csv_text};
use std::path::Path;

/// The CSV's header starts so.
const FIRST_COLUMN: &str = "variable";

fn axis_name(axis: &Axis, number: usize) -> String {
    if axis.name.is_empty() { format!("axis{}", number + 1) } else { axis.name.clone() }
}

/// The coordinates of a point, or its places from 0 along the axes that have none.
fn coordinates(field: &Field, mut point: usize) -> Vec<f64> {
    let mut all = Vec::from_iter(
        field.mesh().iter().map(|axis| axis.coordinates[point % axis.coordinates.len()]),
    );
    for axis in field.axes().iter().rev() {
        let place = point % axis.length;
        all.insert(0, axis.coordinates.get(place).copied().unwrap_or(place as f64));
        point /= axis.length;
    }
    all
}

fn named(errors: ModeErrors) -> [(&'static str, Matrix); 3] {
    [
        ("amplitude_error", errors.amplitudes),
        ("phase_error", errors.phases),
        ("ratio_error", errors.ratios),
    ]
}

impl Analysis {
    /// The places of the trusted modes of a record or a plant, a conjugate pair once, if it has shapes to compare.
    pub(super) fn compared_shapes(&self) -> Option<Vec<usize>> {
        let places: Vec<usize> = self.found().into_iter().map(|(place, _)| place).collect();
        let has_shapes = self.is_of_record() && self.model.dictionary().variables() > 1;
        (has_shapes && !places.is_empty()).then_some(places)
    }

    /// The modes with a column for each point of a snapshot, and the shape of that.
    pub(crate) fn spread_modes(&self, modes: &Modes) -> Result<(Matrix, Vec<usize>)> {
        Ok(match &self.field {
            Some(field) => (field.spread(&modes.shapes)?, field.shape()),
            None => (modes.shapes.clone(), vec![modes.shapes.cols()]),
        })
    }

    fn mode_arrays(&self, modes: &Modes, errors: ModeErrors) -> Result<Vec<Array>> {
        let (pairs, count) = (self.spectrum().eigenpairs(), modes.places.len());
        let (spread, shape) = self.spread_modes(modes)?;
        let values = Matrix::from_complex_fn(count, 1, |k, _| pairs[modes.places[k]].value);
        let trusted: Vec<bool> = modes.places.iter().map(|&j| pairs[j].is_trusted()).collect();
        let mut arrays = vec![
            Array::vector("eigenvalues", &values),
            Array::shaped("modes", &spread, &[&[count], &shape[..]].concat()),
            Array::mask("trusted", &trusted),
            Array::scalar("dt", self.dt()),
            Array::scalar("time", modes.time.unwrap_or(f64::NAN)),
        ];
        for (name, shapes) in named(errors) {
            let (spread, _) =
                self.spread_modes(&Modes { shapes, places: Vec::new(), time: None })?;
            arrays.push(Array::shaped(
                &format!("{name}s"),
                &spread,
                &[&[count], &shape[..]].concat(),
            ));
        }
        let axes = self.field.iter().flat_map(Field::axes).enumerate();
        for (number, axis) in axes.filter(|(_, axis)| !axis.coordinates.is_empty()) {
            let column = Matrix::from_real(axis.length, 1, axis.coordinates.clone());
            arrays.push(Array::vector(&format!("axis{}", number + 1), &column));
        }
        let mesh = self.field.as_ref().map_or(&[][..], Field::mesh);
        if let Some(points) = mesh.first().map(|axis| axis.coordinates.len()) {
            let columns =
                Matrix::from_fn(points, mesh.len(), |point, k| mesh[k].coordinates[point]);
            arrays.push(Array::shaped("mesh", &columns, &[points, mesh.len()]));
        }
        Ok(arrays)
    }

    /// The columns of the CSV that say where each variable lies.
    fn places_header(&self) -> Vec<String> {
        let axes =
            self.field.iter().flat_map(|field| field.axes().iter().chain(field.mesh())).enumerate();
        let mut header = vec![FIRST_COLUMN.to_owned()];
        header.extend(axes.map(|(number, axis)| csv_text(&axis_name(axis, number))));
        header
    }

    fn modes_csv(&self, modes: &Modes, errors: Option<ModeErrors>) -> String {
        let mut header = self.places_header();
        header.extend(modes.places.iter().map(|j| format!("mode{0}_re,mode{0}_im", j + 1)));
        let (pairs, errors) = (self.spectrum().eigenpairs(), errors.map(named));
        let has_errors = |&k: &usize| pairs[modes.places[k]].shape_errors.is_some();
        let measured = (0..modes.places.len()).filter(has_errors);
        let error_columns: Vec<_> =
            measured.flat_map(|k| errors.iter().flatten().map(move |it| (k, it))).collect();
        header.extend(
            error_columns
                .iter()
                .map(|(k, (name, _))| format!("mode{}_{name}", modes.places[*k] + 1)),
        );
        let line = |(j, name): (usize, &String)| {
            let place = self.field.iter().flat_map(|field| coordinates(field, field.places()[j]));
            let entries = (0..modes.places.len()).map(|k| modes.shapes.get(k, j));
            let errors = error_columns.iter().map(|(k, (_, errors))| errors.get(*k, j).re);
            let numbers =
                place.chain(entries.flat_map(|z| [z.re, z.im])).chain(errors).map(csv_number);
            std::iter::once(csv_text(name)).chain(numbers).collect::<Vec<_>>().join(",") + "\n"
        };
        header.join(",") + "\n" + &self.names().iter().enumerate().map(line).collect::<String>()
    }

    fn mode_notes(&self, modes: &Modes) -> Vec<Notice> {
        let (count, all) = (modes.places.len(), self.spectrum().eigenpairs().len());
        let left_out = (count < all).then(|| {
            let lead = format!("these are the {count} trusted modes of {all}; ");
            Notice::advising(
                "trusted-only",
                message![lead, Setting::named("all"), " gives the rest"],
            )
        });
        let unscaled = match modes.time {
            None => Some(
                "the model knows no single start, so each mode has its RMS size, and its phase is only that between variables",
            ),
            Some(_) if self.free(|j| modes.places.contains(&j)).len() < count => Some(
                "a mode that noise drives has its RMS size, and its phase is only that between variables",
            ),
            Some(_) => None,
        };
        left_out.into_iter().chain(unscaled.map(|why| Notice::new("rms-modes", why))).collect()
    }

    /// Whether this is the content of a file that [`Self::write_modes`] or [`Self::export`] wrote.
    #[doc(hidden)]
    pub fn is_export(&self, content: &[u8]) -> bool {
        let header = String::from_utf8_lossy(
            content.split(|&byte| byte == b'\n').next().unwrap_or_default(),
        );
        let last = header.rsplit(',').next().unwrap_or_default();
        let is_csv = header.starts_with(FIRST_COLUMN)
            && last.starts_with("mode")
            && (last.ends_with("_im") || last.ends_with("_error"));
        let has_no_modes = header == self.places_header().join(",");
        is_csv || has_no_modes || koopman_io::is_made_here(content)
    }

    /// Writes the [modes](Self::modes) atomically, as `.npz`, `.mat` or `.csv` by the file's name.
    /// The first two hold their [errors](Self::mode_errors) too. Returns the notes on them.
    pub fn write_modes(&self, path: impl AsRef<Path>, rows: Rows) -> Result<Vec<Notice>> {
        self.write_mode_file(path.as_ref(), rows, false)
    }

    /// The same, with further columns for the errors in a `.csv`.
    pub fn write_modes_with_errors(
        &self,
        path: impl AsRef<Path>,
        rows: Rows,
    ) -> Result<Vec<Notice>> {
        self.write_mode_file(path.as_ref(), rows, true)
    }

    fn write_mode_file(&self, path: &Path, rows: Rows, with_errors: bool) -> Result<Vec<Notice>> {
        let modes = self.modes(rows);
        let content = match extension(path).as_str() {
            "csv" => {
                self.modes_csv(&modes, with_errors.then(|| self.mode_errors(rows))).into_bytes()
            }
            kind @ ("npz" | "mat") => {
                array_file(kind, &self.mode_arrays(&modes, self.mode_errors(rows))?)?
            }
            _ => {
                let why = "end its name in .npz, .mat or .csv";
                return Err(Error::setting("the output", path.display(), why).into());
            }
        };
        koopman_io::write_atomically(path, &content)?;
        Ok(self.mode_notes(&modes))
    }
}
