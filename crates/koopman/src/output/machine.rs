//! JSON and CSV.

use super::export::rows;
use crate::Analysis;
use koopman_core::{Kind, Notice};
use koopman_io::{csv_number, csv_text};
use rayon::prelude::*;
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Serialize)]
struct Eigenvalue<'a> {
    re: f64,
    im: f64,
    growth_rate: f64,
    frequency: f64,
    period: Option<f64>,
    residual: f64,
    energy: f64,
    status: &'static str,
    amplitude: f64,
    order: usize,
    label: Option<&'a str>,
    reason: &'a str,
    evidence: &'a BTreeMap<String, f64>,
    growth_rate_error: Option<f64>,
    frequency_error: Option<f64>,
    kind: Option<&'static str>,
    damping_ratio: Option<f64>,
    region: Option<Region<'a>>,
    amplitude_error: Option<f64>,
    phase: Option<f64>,
    phase_error: Option<f64>,
    phase_time: Option<f64>,
    channels: Vec<String>,
    given: bool,
}

#[derive(Serialize)]
struct Family {
    frequencies: Vec<f64>,
    frequency_errors: Vec<f64>,
    eigenvalues: Vec<usize>,
    multiples: Vec<Vec<i32>>,
}

#[derive(Serialize)]
struct Assurance {
    eigenvalues: Vec<usize>,
    matrix: Vec<Vec<f64>>,
}

#[derive(Serialize)]
struct Region<'a> {
    centers: Vec<Vec<f64>>,
    radii: &'a [f64],
}

#[derive(Serialize)]
struct Set {
    kind: &'static str,
    center: Vec<f64>,
}

impl<'a> Eigenvalue<'a> {
    fn of(analysis: &'a Analysis, place: usize) -> Self {
        let (pair, dt) = (&analysis.spectrum().eigenpairs()[place], analysis.dt());
        let (phase, largest) =
            analysis.phase_and_largest(place, analysis.is_of_record() && pair.is_trusted());
        Self {
            re: pair.value.re,
            im: pair.value.im,
            growth_rate: pair.rate(dt).re,
            frequency: pair.frequency(dt),
            period: pair.period(dt),
            residual: pair.residual,
            energy: pair.energy,
            status: pair.evidence.status.name(),
            amplitude: pair.amplitude,
            order: pair.order,
            label: pair.label.as_deref(),
            reason: &pair.evidence.reason,
            evidence: &pair.evidence.figures,
            growth_rate_error: pair.growth_rate_error(dt),
            frequency_error: pair.frequency_error(dt),
            kind: pair.kind.map(Kind::name),
            damping_ratio: pair.damping_ratio(),
            region: pair
                .region()
                .map(|region| Region { centers: rows(region.centers()), radii: region.radii() }),
            amplitude_error: pair.amplitude_error,
            phase: phase.map(|phase| phase.angle),
            phase_error: phase.map(|phase| phase.error),
            phase_time: phase.map(|phase| phase.time),
            channels: largest.into_iter().map(|j| analysis.name(j)).collect(),
            given: pair.is_given,
        }
    }

    fn cells(&self) -> Vec<String> {
        let optional = |number: Option<f64>| csv_number(number.unwrap_or(f64::NAN));
        vec![
            csv_number(self.re),
            csv_number(self.im),
            csv_number(self.growth_rate),
            csv_number(self.frequency),
            optional(self.period),
            csv_number(self.residual),
            csv_number(self.energy),
            self.status.to_owned(),
            csv_number(self.amplitude),
            csv_text(self.label.unwrap_or("")),
            optional(self.growth_rate_error),
            optional(self.frequency_error),
            self.kind.unwrap_or("").to_owned(),
            optional(self.damping_ratio),
            optional(self.amplitude_error),
            optional(self.phase),
            optional(self.phase_error),
            optional(self.phase_time),
            csv_text(self.channels.first().map_or("", String::as_str)),
        ]
    }
}

#[derive(Serialize)]
struct Cut {
    cutoff: f64,
    above: Option<f64>,
    below: Option<f64>,
}

#[derive(Serialize)]
struct Generator<'a> {
    name: &'a str,
    re: f64,
    im: f64,
    growth_rate: f64,
    frequency: f64,
}

#[derive(Serialize)]
struct Event {
    start: f64,
    end: f64,
    frequency: f64,
    amplitude: f64,
    channels: Vec<String>,
    share: f64,
    trajectory: usize,
}

#[derive(Serialize)]
struct Oscillator<'a> {
    eigenvalue: Option<usize>,
    cycle: Option<usize>,
    floquet_exponent: Option<usize>,
    cycle_amplitude: Option<f64>,
    dry_friction: bool,
    channel: Option<String>,
    amplitudes: [Option<f64>; 2],
    growth: &'a [crate::Coefficient],
    angular_frequency: &'a [crate::Coefficient],
}

impl<'a> Oscillator<'a> {
    fn of(source: &'a crate::Oscillator, analysis: &Analysis) -> Self {
        let ends = [source.backbone.first(), source.backbone.last()];
        Self {
            eigenvalue: source.eigenvalue,
            cycle: source.cycle,
            floquet_exponent: source.floquet_exponent,
            cycle_amplitude: source.cycle_amplitude,
            dry_friction: source.has_dry_friction,
            channel: source.channel.and_then(|j| analysis.names().get(j).cloned()),
            amplitudes: ends.map(|end| end.map(|point| point.amplitude)),
            growth: &source.growth,
            angular_frequency: &source.angular_frequency,
        }
    }
}

#[derive(Serialize)]
struct Note<'a> {
    code: &'a str,
    message: &'a str,
    rows: u64,
    columns: u64,
}

impl<'a> Note<'a> {
    fn of(notice: &'a Notice) -> Self {
        let Notice { code, message, rows, columns, .. } = notice;
        Self { code, message, rows: *rows, columns: *columns }
    }
}

#[derive(Serialize)]
struct Document<'a> {
    format: u32,
    pairs: usize,
    dt: f64,
    time_unit: Option<&'static str>,
    route: &'static str,
    method: &'a str,
    projector: Option<&'a str>,
    level: Option<usize>,
    chain: &'a [usize],
    cuts: Vec<Cut>,
    tolerance: Option<f64>,
    noise: Option<f64>,
    observables: usize,
    chosen: String,
    generators: Vec<Generator<'a>>,
    eigenvalues: Vec<Eigenvalue<'a>>,
    families: Vec<Family>,
    modal_assurance: Option<Assurance>,
    events: Vec<Event>,
    oscillators: Vec<Oscillator<'a>>,
    sets: Vec<Set>,
    warnings: Vec<Note<'a>>,
    notes: Vec<Note<'a>>,
    inputs: &'a [String],
    free_run_error: Option<f64>,
    dead_times: Vec<f64>,
    dead_time_errors: Vec<f64>,
    gains: Vec<Option<&'a [f64]>>,
    gain_errors: Vec<Option<&'a [f64]>>,
    /// Only on request.
    #[serde(skip_serializing_if = "Option::is_none")]
    continuum: Option<Option<Continuum>>,
}

#[derive(Serialize)]
struct Continuum {
    share: f64,
    rows: usize,
    frequencies: Vec<f64>,
    widths: Vec<f64>,
    /// A list for each variable.
    densities: Vec<Vec<f64>>,
}

impl Continuum {
    fn of(source: crate::Continuum) -> Self {
        let columns =
            source.densities.real_values().unwrap_or_default().chunks(source.widths.len());
        let densities = columns.map(<[f64]>::to_vec).collect();
        Self {
            share: source.share,
            rows: source.rows,
            frequencies: source.frequencies,
            widths: source.widths,
            densities,
        }
    }
}

impl Analysis {
    fn eigenvalues(&self) -> impl Iterator<Item = Eigenvalue<'_>> {
        let places = (0..self.spectrum().eigenpairs().len()).into_par_iter();
        places.map(|place| Eigenvalue::of(self, place)).collect::<Vec<_>>().into_iter()
    }

    /// The JSON of `koopman spectrum --json`.
    pub fn to_json(&self) -> String {
        self.json(false)
    }

    /// The same with the field `continuum`, which is null where there is [none](Self::continuum).
    pub fn to_json_with_continuum(&self) -> String {
        self.json(true)
    }

    fn json(&self, with_continuum: bool) -> String {
        let generators = self.generators.iter().map(|generator| {
            let (value, rate) = (generator.value, generator.value.ln() / self.dt());
            Generator {
                name: &generator.name,
                re: value.re,
                im: value.im,
                growth_rate: rate.re,
                frequency: rate.im / std::f64::consts::TAU,
            }
        });
        let event = |event: &crate::Event| {
            let &crate::Event { start, end, frequency, amplitude, share, trajectory, .. } = event;
            Event {
                start,
                end,
                frequency,
                amplitude,
                channels: self.channels_of(event),
                share,
                trajectory: trajectory + 1,
            }
        };
        let family = |family: &super::families::Family<'_>| {
            let in_cycles = |part: usize| {
                family.generators.iter().map(move |it| it[part] / self.dt() / std::f64::consts::TAU)
            };
            Family {
                frequencies: in_cycles(0).collect(),
                frequency_errors: in_cycles(1).collect(),
                eigenvalues: family.members.iter().map(|((place, _), _)| *place).collect(),
                multiples: family.members.iter().map(|(_, it)| it.multiples.clone()).collect(),
            }
        };
        let assurance = |places: Vec<usize>| Assurance {
            matrix: rows(&self.modal_assurance(&places)),
            eigenvalues: places,
        };
        let responses = self.responses();
        let document = Document {
            format: 1,
            pairs: self.model.pairs(),
            dt: self.dt(),
            time_unit: self.model.clock().unit(),
            route: self.route(),
            method: self.method(),
            projector: self.procedure.projector.map(|projector| projector.name()),
            level: self.procedure.level,
            chain: &self.procedure.chain,
            cuts: self
                .procedure
                .cuts
                .iter()
                .map(|cut| Cut { cutoff: cut.cutoff, above: cut.above(), below: cut.below() })
                .collect(),
            tolerance: self.procedure.tolerance,
            noise: self.noise,
            observables: self.model.dictionary().size(),
            chosen: self.chosen(),
            generators: generators.collect(),
            eigenvalues: self.eigenvalues().collect(),
            families: self.families().iter().map(family).collect(),
            modal_assurance: self.compared_shapes().map(assurance),
            events: self.events.iter().map(event).collect(),
            oscillators: self
                .oscillators
                .iter()
                .map(|source| Oscillator::of(source, self))
                .collect(),
            sets: self
                .set_centers()
                .iter()
                .map(|(kind, center)| Set { kind, center: rows(center).concat() })
                .collect(),
            warnings: self.warnings.iter().map(Note::of).collect(),
            notes: self.notes.iter().map(Note::of).collect(),
            inputs: self.input_names(),
            free_run_error: self.free_run_error,
            dead_times: responses.iter().map(|it| it.dead_time).collect(),
            dead_time_errors: responses.iter().map(|it| it.dead_time_error).collect(),
            gains: responses
                .iter()
                .map(|it| (!it.gains.is_empty()).then_some(&it.gains[..]))
                .collect(),
            gain_errors: responses
                .iter()
                .map(|it| (!it.gains.is_empty()).then_some(&it.gain_errors[..]))
                .collect(),
            continuum: with_continuum.then(|| self.continuum().map(Continuum::of)),
        };
        serde_json::to_string_pretty(&document).expect("numbers and text always serialise")
    }

    /// The CSV of `koopman spectrum --csv`: a header, and a line for each eigenvalue.
    pub fn to_csv(&self) -> String {
        let header = "re,im,growth_rate,frequency,period,residual,energy,status,amplitude,label,\
                      growth_rate_error,frequency_error,kind,damping_ratio,\
                      amplitude_error,phase,phase_error,phase_time,channel\n";
        self.eigenvalues().fold(header.to_owned(), |text, row| text + &row.cells().join(",") + "\n")
    }
}
