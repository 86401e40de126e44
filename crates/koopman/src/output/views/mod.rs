//! The views of an analysis. Each is a section of the report, and a plot in Python.

mod assurance;
mod backbone;
mod chain;
mod damping;
mod eigenvalues;
mod folded;
mod forecast;
mod maps;
mod mesh;
mod modes;
mod power;
mod response;
mod sets;
mod shares;
mod spectrogram;
mod states;
mod traces;

use super::numbers::{rate_unit, titled};
use super::table::Listed;
use crate::{Analysis, Result};
use koopman_core::{Eigenpair, Error, Notice, Status, TimeScale, Wording};
use koopman_plot::{Color, Figure, Marker, Panel, Point};

const STATUSES: [(Status, Marker, Color); 4] = [
    (Status::Unverified, Marker::Cross, Color::Grey),
    (Status::Approximate, Marker::Triangle, Color::Vermilion),
    (Status::Confirmed, Marker::Diamond, Color::Green),
    (Status::Exact, Marker::Dot, Color::Blue),
];
/// The width of axes that span the page, and of those that share it.
const WIDE: f64 = 980.0;
const NARROW: f64 = 280.0;
/// A name in a figure has at most this many letters.
const LETTERS: usize = 28;

/// Some figures, with the words that a newcomer needs to read them.
pub(super) struct View {
    pub heading: &'static str,
    pub text: String,
    pub figures: Vec<Figure>,
    pub warnings: Vec<Notice>,
}

impl View {
    /// None if there is no figure.
    fn new(heading: &'static str, text: impl Into<String>, figures: Vec<Figure>) -> Option<Self> {
        let view = Self { heading, text: text.into(), figures, warnings: Vec::new() };
        Some(view).filter(|view| !view.figures.is_empty())
    }
}

/// Each view by its name, in the order of the report. One that does not suit the data gives none.
type Viewer = fn(&Analysis) -> Option<View>;
const VIEWS: [(&str, Viewer); 20] = [
    ("eigenvalues", eigenvalues::view),
    ("lattice", eigenvalues::lattice),
    ("backbone", backbone::view),
    ("power", power::view),
    ("spectrogram", spectrogram::view),
    ("response", response::view),
    ("damping", damping::view),
    ("fit", traces::fit),
    ("folded", folded::view),
    ("held-out", traces::held_out),
    ("shares", shares::view),
    ("modes", modes::view),
    ("assurance", assurance::view),
    ("sets", sets::view),
    ("timescales", sets::timescales),
    ("isochrons", sets::isochrons),
    ("eigenfunctions", states::eigenfunctions),
    ("forecast", forecast::view),
    ("states", states::cloud),
    ("chain", chain::view),
];

fn short(name: &str) -> String {
    name.chars().take(LETTERS).collect()
}

fn square(panel: Panel) -> Figure {
    Figure::new(1, vec![panel]).sized(NARROW, 250.0)
}

fn wide(panel: Panel, height: f64) -> Figure {
    Figure::new(1, vec![panel]).sized(WIDE, height)
}

/// The least and the greatest of the finite values, if there are any.
fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

impl Analysis {
    /// Adds a mark in the style of its status for each eigenvalue that has a place, tied to its row.
    fn marked(&self, mut panel: Panel, place: impl Fn(&Eigenpair) -> Option<Point>) -> Panel {
        let pairs = self.spectrum().eigenpairs();
        for (status, marker, color) in STATUSES {
            let members = pairs.iter().filter(|pair| pair.evidence.status == status);
            panel = panel.points(status.name(), marker, color, members.filter_map(&place));
        }
        let with_conjugate = |(j, pair): Listed<'_>| {
            let is_twin = |other: &&Eigenpair| {
                self.spectrum().is_real()
                    && pair.value.im > 0.0
                    && (other.value - pair.value.conj()).norm() < 1e-9
            };
            [place(pair), pairs.iter().find(is_twin).and_then(&place)]
                .map(|spot| spot.map(|at| (at, j)))
        };
        panel.pointers(self.reported().concat().into_iter().flat_map(with_conjugate).flatten())
    }

    /// The name of a variable that the dictionary sees.
    fn coordinate(&self, index: usize) -> String {
        let dictionary = self.model.dictionary();
        let channels = dictionary.coordinates() / dictionary.embed();
        let (lag, index) = (index / channels, index % channels);
        let name = match dictionary.compression() {
            Some(_) => format!("component {}", index + 1),
            None => short(&self.name(index)),
        };
        if lag == 0 { name } else { format!("{name}[t-{lag}]") }
    }

    /// The length of the unit that frequencies are in, and the label of their axis.
    fn frequency_axis(&self) -> (f64, String) {
        let (per, unit) = rate_unit(&self.model.clock(), true);
        (per, titled("frequency", &unit))
    }

    /// A panel over the record's own time, or over that since some start that is not on its clock.
    fn over_time(&self, title: &str, label: &str, on_clock: bool) -> Panel {
        let unit = self.model.clock().unit().unwrap_or_default();
        match self.model.clock().scale {
            _ if !on_clock => Panel::new(title, &titled("time from the start", unit), label),
            TimeScale::Dates | TimeScale::Months => Panel::new(title, "date", label).dates_x(),
            _ => Panel::new(title, &titled("time", unit), label),
        }
    }

    /// Those of the report. A record's eigenvalues all crowd on the unit circle, so it has no plane.
    pub(super) fn report_views(&self) -> Vec<View> {
        let suited = &VIEWS[usize::from(self.is_of_record() && !self.has_chain())..];
        suited.iter().filter_map(|(_, viewer)| viewer(self)).collect()
    }

    /// The names of the views that suit it.
    #[doc(hidden)]
    pub fn view_names(&self) -> Vec<&'static str> {
        VIEWS.iter().filter(|(_, viewer)| viewer(self).is_some()).map(|entry| entry.0).collect()
    }

    /// The figures of a view as JSON, for Python to draw, and the warnings on it.
    #[doc(hidden)]
    pub fn view_json(&self, name: &str) -> Result<(String, Vec<String>)> {
        let viewer = VIEWS.iter().find(|entry| entry.0 == name);
        let Some(view) = viewer.and_then(|(_, viewer)| viewer(self)) else {
            let why = format!("this result has {}", self.view_names().join(", "));
            return Err(Error::setting("the view", name, why).into());
        };
        let panels: serde_json::Value = view.figures.iter().map(Figure::description).collect();
        let warnings = view.warnings.iter().map(|warning| warning.worded(Wording::Python));
        Ok((panels.to_string(), warnings.collect()))
    }
}
