//! The command line.

use clap::{Args, Parser, Subcommand, builder::PossibleValuesParser, builder::TypedValueParser};
use koopman::io::{DateOrder, ReadOptions};
use koopman::{Analysis, LevelChoice, Method, Options, Rows, Tolerance};
use std::path::PathBuf;

const EXAMPLES: &str = "Examples:
  koopman spectrum tides.csv --save tides.model --report tides.html
  koopman forecast tides.model --steps 168
  koopman simulate vanderpol --pairs 3320 --output x.npy --next y.npy
  koopman spectrum x.npy --next y.npy --dt 0.01 --dict poly:15";

/// The Koopman spectrum of a dynamical system from data, and which of it to believe.
#[derive(Parser)]
#[command(name = "koopman", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Threads to use; the result does not depend on it [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Find the Koopman spectrum, and which of it to trust
    #[command(after_help = "Examples:
  koopman spectrum record.csv
  koopman spectrum grid.mat --var speed --transpose --dt 0.01 --rows 201:
  koopman spectrum star.txt --errors sigma --offsets telescope --time-unit d
  koopman spectrum rig.csv --inputs force --save rig.model
  koopman spectrum x.csv --next y.csv --dt 0.1 --dict poly:8 --observable 'sin(x1)' --json")]
    Spectrum(Analyze),
    /// Run every method side by side, from one pass over the data
    #[command(after_help = "Example:\n  koopman compare x.npy --next y.npy --dt 0.1 --dict poly:6")]
    Compare(Analyze),
    /// Print each oscillation's frequency, amplitude, phase and growth against time, as CSV
    #[command(
        after_help = "Examples:\n  koopman track mains.wav > hum.csv\n  koopman track run-up.csv --columns accel"
    )]
    Track(Track),
    /// Print future states as CSV, time first
    #[command(after_help = "Examples:
  koopman forecast tides.model --steps 168 > next-week.csv
  koopman forecast rig.model --under planned-force.csv --interval")]
    Forecast(Forecast),
    /// Print each nonlinear oscillator's frequency and damping against its amplitude, as CSV
    #[command(
        after_help = "Example:\n  koopman spectrum ringdown.csv --save beam.model\n  koopman backbone beam.model"
    )]
    Backbone {
        /// A model from spectrum --save
        model: PathBuf,
    },
    /// Write the modes, in the shape of a snapshot
    #[command(after_help = "Examples:
  koopman modes sst.model --output modes.npz
  koopman modes frame.model --all --output shapes.csv")]
    Modes(Modes),
    /// Write the linear model as A, B, C, D and dt, or the lifted model
    #[command(after_help = "Examples:
  koopman export rig.model --output rig.mat
  koopman export vdp.model --at 0,0 --output near-rest.npz
  koopman export vdp.model --lifted --output lifted.npz")]
    Export(Export),
    /// Print the values of eigenfunctions at given states, as CSV
    #[command(after_help = "Example:\n  koopman eigenfunctions vdp.model --at grid.csv")]
    Eigenfunctions(Eigenfunctions),
    /// Print the basin of attraction or the metastable set of given states, as CSV
    #[command(after_help = "Example:\n  koopman sets wells.model --at grid.csv")]
    Sets(Sets),
    /// Tell what a file holds and how it would be read, without a fit
    #[command(
        after_help = "Examples:\n  koopman inspect sst.nc\n  koopman inspect rig.h5 --var run/strain"
    )]
    Inspect(Inspect),
    /// Write pairs or trajectories of a built-in system
    #[command(after_help = "Examples:
  koopman simulate vanderpol --rows 4000 --dt 0.1 --noise 0.01 | koopman spectrum -
  koopman simulate duffing --pairs 2000 --output x.csv --next y.csv")]
    Simulate(Simulate),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(koopman completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy)]
struct RowRange(Option<u64>, Option<u64>);

fn row_range(text: &str) -> Result<RowRange, String> {
    let expected =
        "write FROM:TO with rows counted from 1, either end optional, as in 201: or :5000";
    let end =
        |text: &str| (!text.is_empty()).then(|| text.parse().map_err(|_| expected)).transpose();
    let (from, to) = text.split_once(':').ok_or(expected)?;
    Ok(RowRange(end(from)?, end(to)?))
}

fn band(text: &str) -> Result<[f64; 2], String> {
    let (low, high) =
        text.split_once(':').ok_or("write LOW:HIGH, either end optional, as in 0.5:40 or :100")?;
    let end = |text: &str, open: f64| if text.is_empty() { Ok(open) } else { step(text) };
    Ok([end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?])
}

/// A number, or a fraction of two.
fn step(text: &str) -> Result<f64, String> {
    let number = |text: &str| {
        text.trim()
            .parse::<f64>()
            .map_err(|_| "write a number such as 0.01, or a fraction such as 1/256")
    };
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    Ok(number(above)? / number(below)?)
}

#[derive(Args)]
pub struct Track {
    /// One trajectory to a file, in any form that spectrum reads; - is standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Inspect {
    /// The file; - is standard input
    pub file: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct Reading {
    /// State columns, by name, by number from 1, or as a range such as 13-20 [default: every numeric column but time]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Vec<String>,
    /// The time column or variable, or none [default: a column that is evidently time]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// The time from one row to the next, such as 0.01 or 1/256 [default: that of the file]
    #[arg(long, value_name = "STEP", allow_negative_numbers = true, value_parser = step)]
    dt: Option<f64>,
    /// A column of trajectory labels
    #[arg(long, value_name = "COLUMN")]
    group: Option<String>,
    /// A column of quadrature weights
    #[arg(long, value_name = "COLUMN")]
    weights: Option<String>,
    /// A range of data rows, from 1, either end optional
    #[arg(long, value_name = "FROM:TO", value_parser = row_range)]
    rows: Option<RowRange>,
    /// Time runs along the columns
    #[arg(long)]
    transpose: bool,
    /// The variable or sheet to read: a name, a path such as run/strain or log.x, or several as u,v
    #[arg(long, value_name = "NAME")]
    var: Option<String>,
    /// Day first or month first, where the dates leave it open
    #[arg(long, value_name = "ORDER", value_parser = PossibleValuesParser::new(["dmy", "mdy"]).map(|order| if order == "dmy" { DateOrder::DayFirst } else { DateOrder::MonthFirst }))]
    dates: Option<DateOrder>,
    /// The decimal mark, where the numbers leave it open
    #[arg(long, value_name = "MARK", value_parser = PossibleValuesParser::new(["point", "comma"]).map(|mark| if mark == "point" { '.' } else { ',' }))]
    decimal: Option<char>,
    /// The code page of text that is not Unicode [default: windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// A number or word that means a gap, or none [default: a code such as -9999, if it is far from all other values]
    #[arg(long, value_name = "VALUE", value_delimiter = ',', allow_negative_numbers = true)]
    missing: Vec<String>,
}

impl Reading {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.columns = self.columns.clone();
        options.time = self.time.clone();
        options.dt = self.dt;
        options.group = self.group.clone();
        options.weights = self.weights.clone();
        RowRange(options.first_row, options.last_row) = self.rows.unwrap_or(RowRange(None, None));
        options.transpose = self.transpose;
        options.variable = self.var.clone();
        options.date_order = self.dates;
        options.decimal = self.decimal;
        options.encoding = self.encoding.clone();
        options.missing = self.missing.clone();
        options
    }
}

#[derive(Args)]
pub struct Analyze {
    /// One trajectory to a file, a row per time: text, a workbook, .npy, .mat, HDF5, NetCDF, Parquet, WAV, TDMS or UFF; - is standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    /// Columns that drive the system, by name or number from 1
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub inputs: Vec<String>,
    /// Snapshot pairs: row i of this file follows row i of the first
    #[arg(long, value_name = "FILE")]
    pub next: Option<PathBuf>,
    /// Each file is one time, in the natural order of their names: u2 before u10
    #[arg(long, conflicts_with_all = ["next", "inputs"])]
    pub snapshots: bool,
    /// The area or volume of each point of a field, or of each along one axis; components, shares and amplitudes then do not depend on the mesh
    #[arg(long, value_name = "FILE")]
    pub volumes: Option<PathBuf>,
    /// Use every K-th row [default: all; for EDMD, fewer if the record is very slow beside its step]
    #[arg(long, value_name = "K")]
    every: Option<usize>,
    /// What bare times count, such as ms, h or d; also the unit of bare --periods, --frequencies and --band
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<koopman::TimeUnit>,

    /// The periods of known lines, such as 12.42 or 12.42h; they are fitted with no growth, and listed however faint
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        allow_negative_numbers = true,
        help_heading = "Lines"
    )]
    periods: Vec<koopman::Period>,
    /// The same by frequency, in cycles per unit of time
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true, value_parser = step, help_heading = "Lines")]
    frequencies: Vec<f64>,
    /// Seek modes only between these frequencies, either end optional
    #[arg(long, value_name = "LOW:HIGH", allow_hyphen_values = true, value_parser = band, help_heading = "Lines")]
    band: Option<[f64; 2]>,
    /// A column of each row's standard error; an extra scatter is fitted beside it
    #[arg(long, value_name = "COLUMN", help_heading = "Lines")]
    pub errors: Option<String>,
    /// A column of labels, such as instruments; rows with one label share a level, and the phases run on
    #[arg(long, value_name = "COLUMN", help_heading = "Lines")]
    pub offsets: Option<String>,

    /// identity, poly:DEGREE, legendre:DEGREE, chebyshev:DEGREE, hermite:DEGREE, fourier:ORDER, angle:ORDER, rbf:COUNT or kernel:COUNT[:WIDTH]; repeatable [default: chosen from the data]
    #[arg(long, value_name = "SPEC", help_heading = "Dictionary")]
    dict: Vec<String>,
    /// A formula in x1, x2, … or column names; repeatable
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, help_heading = "Dictionary")]
    observable: Vec<String>,
    /// Take each observable at D consecutive times
    #[arg(long, value_name = "D", help_heading = "Dictionary")]
    delays: Option<usize>,
    /// Take D consecutive rows as one state, so that observables are products across times
    #[arg(long, value_name = "D", help_heading = "Dictionary")]
    embed: Option<usize>,
    /// First compress the states to R principal components
    #[arg(long, value_name = "R", help_heading = "Dictionary")]
    rank: Option<usize>,
    /// The origin of the polynomials [default: an equilibrium, if the data shows one]
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        allow_hyphen_values = true,
        help_heading = "Dictionary"
    )]
    center: Option<Vec<f64>>,
    /// How inputs enter the step of the observables [default: auto]
    #[arg(long, value_name = "auto|linear|bilinear", help_heading = "Dictionary")]
    input_terms: Option<koopman::InputTerms>,
    /// The limit on the number of observables [default: 4096]
    #[arg(long, value_name = "N", help_heading = "Dictionary")]
    max_size: Option<usize>,

    /// filtered, edmd, ssd, tssd, rfb, resdmd, mpedmd, tls or fb [default: filtered; for compare, all]
    #[arg(long, value_name = "M", help_heading = "Method")]
    pub method: Vec<Method>,
    /// auto, core, or a number; 0 is EDMD
    #[arg(long, value_name = "L", default_value = "auto", help_heading = "Method")]
    level: LevelChoice,
    /// How to project onto the level
    #[arg(long, value_name = "P", default_value = "auto", value_parser = ["auto", "coordinate", "l2", "graded"], help_heading = "Method")]
    projector: String,
    /// auto, abs:E or rel:E; for a comparison method, its own tolerance as a bare number
    #[arg(
        long,
        value_name = "T",
        default_value = "auto",
        allow_negative_numbers = true,
        help_heading = "Method"
    )]
    tol: Tolerance,
    /// The standard deviation of the noise in pairs of states [default: estimated]
    #[arg(long, value_name = "SIGMA", allow_negative_numbers = true, help_heading = "Method")]
    noise: Option<f64>,
    /// Run the paper's Algorithms 1 and 2 as printed
    #[arg(long, help_heading = "Method")]
    literal: bool,

    /// Print JSON
    #[arg(long, conflicts_with = "csv", help_heading = "Output")]
    pub json: bool,
    /// Add a record's continuous spectrum to the JSON
    #[arg(long, requires = "json", help_heading = "Output")]
    continuum: bool,
    /// Print CSV
    #[arg(long, help_heading = "Output")]
    pub csv: bool,
    /// List unverified eigenvalues and every harmonic in the table too
    #[arg(long, help_heading = "Output")]
    pub all: bool,
    /// Save the model, for forecast, modes and the rest
    #[arg(long, value_name = "MODEL", help_heading = "Output")]
    pub save: Option<PathBuf>,
    /// Write a self-contained HTML report
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Let --save and --report replace any file but an input
    #[arg(long, help_heading = "Output")]
    pub force: bool,
}

/// The eigenvalues that `--all` asks for.
pub fn rows(all: bool) -> Rows {
    if all { Rows::All } else { Rows::Trusted }
}

impl Analyze {
    pub fn to_json(&self, analysis: &Analysis) -> String {
        if self.continuum { analysis.to_json_with_continuum() } else { analysis.to_json() }
    }

    pub fn options(&self, method: Method) -> Options {
        let mut options = Options::default();
        options.dictionary = self.dict.clone();
        options.observables = self.observable.clone();
        options.delays = self.delays;
        options.embed = self.embed;
        options.rank = self.rank;
        options.center = self.center.clone();
        options.every = self.every;
        options.max_size = self.max_size;
        options.method = method;
        options.level = self.level;
        options.projector = self.projector.parse().ok();
        options.tolerance = self.tol;
        options.noise = self.noise;
        options.literal = self.literal;
        options.periods = self.periods.clone();
        options.frequencies = self.frequencies.clone();
        options.band = self.band;
        options.time_unit = self.time_unit;
        options.input_terms = self.input_terms.unwrap_or_default();
        options
    }
}

#[derive(Args)]
pub struct Forecast {
    /// A model from spectrum --save
    pub model: PathBuf,
    /// The number of steps [default: the rows of --under]
    #[arg(long, value_name = "N", required_unless_present = "under")]
    pub steps: Option<usize>,
    /// The future inputs: row i is at the time of row i of the forecast
    #[arg(long, value_name = "FILE")]
    pub under: Option<PathBuf>,
    /// Go on from the end of this file [default: the end of the fitted record]
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    /// Add the columns NAME_low and NAME_high: a 95% interval for each measured value
    #[arg(long)]
    pub interval: bool,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Modes {
    /// A model from spectrum --save
    pub model: PathBuf,
    /// The file to write: .npz, .mat or .csv
    #[arg(long, short, value_name = "FILE", required = true)]
    pub output: Option<PathBuf>,
    /// Include unverified eigenvalues
    #[arg(long)]
    pub all: bool,
    /// Add the standard errors to a .csv, as further columns; the other kinds always hold them
    #[arg(long)]
    pub errors: bool,
    /// Let it replace any file but the model
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct Export {
    /// A model from spectrum --save
    pub model: PathBuf,
    /// The file to write: .npz, .mat or .json
    #[arg(long, short, value_name = "FILE", required = true)]
    pub output: Option<PathBuf>,
    /// Let it replace any file but the model
    #[arg(long)]
    pub force: bool,
    /// Write the step of all the observables: A, B, C and N, and what lifts a state
    #[arg(long)]
    pub lifted: bool,
    /// Write the linearisation at this equilibrium
    #[arg(
        long,
        value_name = "X1,X2",
        value_delimiter = ',',
        allow_hyphen_values = true,
        conflicts_with = "lifted"
    )]
    pub at: Option<Vec<f64>>,
}

#[derive(Args)]
pub struct Sets {
    /// A model from spectrum --save
    pub model: PathBuf,
    /// The states
    #[arg(long, value_name = "FILE")]
    pub at: PathBuf,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Eigenfunctions {
    /// A model from spectrum --save
    pub model: PathBuf,
    /// The states; for a model with delays, a record; for a plant, a record with its inputs
    #[arg(long, value_name = "FILE")]
    pub at: PathBuf,
    /// Include unverified eigenvalues
    #[arg(long)]
    pub all: bool,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Simulate {
    /// The system
    #[arg(long_help = format!("One of {}; or with an input u, {}", [&koopman_systems::NAMES[..], koopman_systems::OSCILLATORS].concat().join(", "), koopman_systems::Forced::NAMES.join(", ")))]
    pub system: String,
    /// Write this many snapshot pairs, from states drawn at random
    #[arg(long, value_name = "M", conflicts_with_all = ["rows", "trajectories", "start"])]
    pub pairs: Option<usize>,
    /// The length of each trajectory
    #[arg(long, value_name = "N", default_value_t = 1000, visible_alias = "steps")]
    pub rows: usize,
    /// The number of trajectories; with more than one, a column `run` labels them
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub trajectories: usize,
    /// The first state [default: drawn at random]
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    pub start: Option<Vec<f64>>,
    /// The step of a flow [default: the paper's, or 0.1]
    #[arg(long, value_name = "STEP", allow_negative_numbers = true)]
    pub dt: Option<f64>,
    /// Add normal noise of this standard deviation
    #[arg(long, value_name = "SIGMA", default_value_t = 0.0, allow_negative_numbers = true)]
    pub noise: f64,
    /// The seed
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// The file to write, as .npy if it is so named and else as CSV [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// The file for the second states of pairs [default: further columns y1, y2, … of the output]
    #[arg(long, value_name = "FILE", requires = "pairs")]
    pub next: Option<PathBuf>,
}
