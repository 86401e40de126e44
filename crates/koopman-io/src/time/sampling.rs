//! The step that a file states.

/// Names of the step, of its inverse and of the first time, by their letters alone.
const STEP: [&str; 13] = [
    "increment",
    "xincrement",
    "xincr",
    "wfincrement",
    "sampleinterval",
    "samplinginterval",
    "sampleperiod",
    "samplingperiod",
    "deltax",
    "deltat",
    "timestep",
    "dt",
    "ts",
];
const RATE: [&str; 6] =
    ["samplerate", "samplingrate", "samplefrequency", "samplingfrequency", "framerate", "fs"];
const START: [&str; 5] = ["start", "x0", "xzero", "xorigin", "wfstartoffset"];

/// The time of an instrument's first sample, and its step.
#[derive(Clone, Debug)]
pub(crate) struct Sampling {
    pub start: f64,
    pub step: f64,
    /// The name that the step goes by in the file.
    pub source: String,
}

/// A name in lower case, without its signs or a unit that changes nothing.
fn key(name: &str) -> String {
    let lower = name.to_lowercase();
    let bare = ["(s)", "[s]", "(hz)", "[hz]", "_hz"]
        .iter()
        .fold(lower, |text, unit| text.replace(unit, ""));
    bare.chars().filter(|c| c.is_alphanumeric()).collect()
}

impl Sampling {
    /// Whether a name could state a part of it.
    pub fn is_named(name: &str) -> bool {
        let key = key(name);
        STEP.iter().chain(&RATE).chain(&START).any(|known| *known == key)
    }

    /// From the first of some named numbers that gives a step.
    pub fn among(numbers: &[(String, f64)]) -> Option<Self> {
        let step_of = |(name, value): &(String, f64)| {
            let step = match key(name).as_str() {
                known if STEP.contains(&known) => *value,
                known if RATE.contains(&known) => value.recip(),
                _ => return None,
            };
            (step.is_normal() && step > 0.0).then(|| (step, name.clone()))
        };
        let (step, source) = numbers.iter().find_map(step_of)?;
        let start = numbers
            .iter()
            .find(|entry| START.contains(&key(&entry.0).as_str()) && entry.1.is_finite());
        Some(Self { start: start.map_or(0.0, |entry| entry.1), step, source })
    }
}
