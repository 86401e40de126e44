//! Builds the command, installs the peers, makes the data, and times a run.

use anyhow::{Context, Result, ensure};
use koopman::{C64, Status};
use koopman_systems::{Sampler, records};
use serde::Deserialize;
use std::cell::RefCell;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

const PEERS: [&str; 10] = [
    "numpy",
    "scipy",
    "pykoop",
    "deeptime",
    "pydmd",
    "pyOMA_2",
    "netCDF4",
    "threadpoolctl",
    "astropy",
    "nfoursid",
];

#[derive(Clone)]
pub struct Run {
    pub seconds: f64,
    /// The time of the step that the values are for.
    pub dt: f64,
    pub values: Vec<C64>,
    /// Those that we trust.
    pub trusted: Vec<C64>,
}

impl Run {
    /// The time that reading a file takes, as if that gave these values.
    pub fn reading(file: &str, values: &[C64]) -> Result<Self> {
        let (start, mut buffer) = (Instant::now(), vec![0; 1 << 20]);
        let mut file = std::fs::File::open(file)?;
        while file.read(&mut buffer)? > 0 {}
        Ok(Self {
            seconds: start.elapsed().as_secs_f64(),
            dt: 1.0,
            values: values.to_vec(),
            trusted: Vec::new(),
        })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Printed {
    seconds: f64,
    /// The time of the step that the eigenvalues are for.
    dt: Option<f64>,
    eigenvalues: Vec<Eigenvalue>,
    /// Those of a comparison.
    methods: Vec<Printed>,
}

#[derive(Deserialize)]
struct Eigenvalue {
    re: f64,
    im: f64,
    status: Option<Status>,
}

pub struct Bench {
    folder: PathBuf,
    koopman: PathBuf,
    python: PathBuf,
    runs: usize,
    /// The folder of public records.
    public: Option<PathBuf>,
    /// The arguments of each of our commands that has been timed.
    timed: RefCell<Vec<Vec<String>>>,
}

fn output(command: &mut Command) -> Result<Vec<u8>> {
    let output = command
        .stdin(Stdio::null())
        .output()
        .with_context(|| format!("{command:?} cannot be started"))?;
    ensure!(
        output.status.success(),
        "{command:?} failed:\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(output.stdout)
}

fn parse(json: &[u8]) -> Result<Run> {
    let Printed { seconds, dt, mut eigenvalues, methods } = serde_json::from_slice(json)?;
    eigenvalues.extend(methods.into_iter().flat_map(|method| method.eigenvalues));
    let value = |entry: &Eigenvalue| C64::new(entry.re, entry.im);
    let trusted = eigenvalues.iter().filter(|entry| entry.status.is_some_and(Status::is_trusted));
    Ok(Run {
        seconds,
        dt: dt.unwrap_or(1.0),
        values: eigenvalues.iter().map(value).collect(),
        trusted: trusted.map(value).collect(),
    })
}

fn run_of(koopman: &Path, args: &[String]) -> Result<Run> {
    let start = Instant::now();
    let json = output(Command::new(koopman).args(args).arg("--json"))?;
    Ok(Run { seconds: start.elapsed().as_secs_f64(), ..parse(&json)? })
}

impl Bench {
    pub fn prepare(runs: usize, public: Option<PathBuf>) -> Result<Self> {
        eprintln!("building koopman and installing {}", PEERS.join(", "));
        output(Command::new(env!("CARGO")).current_dir(crate::root()).args([
            "build",
            "--release",
            "--package",
            "koopman-cli",
        ]))?;
        let folder = crate::target("bench")?;
        let python =
            folder.join(if cfg!(windows) { "venv/Scripts/python.exe" } else { "venv/bin/python" });
        if !python.exists() {
            output(Command::new("python3").args(["-m", "venv"]).arg(folder.join("venv")))?;
        }
        output(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(PEERS))?;
        Ok(Self {
            folder,
            koopman: crate::target("release")?.join("koopman"),
            python,
            runs,
            public,
            timed: RefCell::default(),
        })
    }

    /// Files of Van der Pol pairs, made once.
    pub fn pairs(&self, count: usize, noise: f64) -> Result<[String; 2]> {
        let [x, y] = ["x", "y"].map(|name| {
            self.folder.join(format!("{name}{count}-{noise}.npy")).display().to_string()
        });
        if !Path::new(&x).exists() {
            output(Command::new(&self.koopman).args([
                "simulate",
                "vanderpol",
                "--pairs",
                &count.to_string(),
                "--noise",
                &noise.to_string(),
                "--output",
                &x,
                "--next",
                &y,
            ]))?;
        }
        Ok([x, y])
    }

    /// A file of `benches/data.py`, made once, and its true eigenvalues.
    pub fn data(&self, kind: &str, rows: usize, extension: &str) -> Result<(String, Vec<C64>)> {
        let file = self.folder.join(format!("{kind}{rows}.{extension}")).display().to_string();
        let truth = parse(&self.script("data.py", &[kind, &rows.to_string(), &file])?)?;
        Ok((file, truth.values))
    }

    /// The name and the file of a year of hourly tides: Honolulu's, or four lines in noise.
    pub fn tide(&self) -> Result<(&'static str, String)> {
        if let Some(file) = self.public("HNL2010.asc") {
            return Ok(("HNL2010.asc", file));
        }
        let (mut sampler, path) = (Sampler::new(0), self.folder.join("tide.txt"));
        let lines = [(12.4206, 1.0), (23.9345, 0.9), (25.8193, 0.5), (12.0, 0.3)]
            .map(|(hours, size)| (C64::cis(std::f64::consts::TAU / hours), size));
        let clean = records::lines(&mut sampler, &lines, 8760, 1);
        let text: String = sampler
            .noisy(&clean, 0.1)
            .complex_values()
            .iter()
            .zip(0..)
            .map(|(height, hour)| format!("{hour} {}\n", height.re))
            .collect();
        std::fs::write(&path, text)?;
        Ok(("a simulated tide", path.display().to_string()))
    }

    /// The time of the whole process.
    pub fn ours(&self, args: &[&str]) -> Result<Run> {
        let line = Vec::from_iter(args.iter().map(|arg| arg.to_string()));
        if !self.timed.borrow().contains(&line) && !args.contains(&"--threads") {
            self.timed.borrow_mut().push(line.clone());
        }
        run_of(&self.koopman, &line)
    }

    /// Each command that has been timed, with its runs by this build and by another.
    pub fn beside(&self, other: &Path) -> Result<Vec<(Vec<String>, Vec<Run>)>> {
        let of_line = |line: Vec<String>| {
            let runs =
                self.in_turn(&[&|| run_of(&self.koopman, &line), &|| run_of(other, &line)])?;
            Ok((line, runs))
        };
        self.timed.take().into_iter().map(of_line).collect()
    }

    /// A public record, if its folder was named.
    pub fn public(&self, name: &str) -> Option<String> {
        Some(self.public.as_ref()?.join(name).display().to_string())
    }

    /// The same, for a command that prints no eigenvalues, and either `succeeds` or is refused.
    pub fn time_of(&self, args: &[&str], succeeds: bool) -> Result<Run> {
        let start = Instant::now();
        let status = Command::new(&self.koopman).args(args).output()?.status;
        ensure!(status.success() == succeeds, "koopman {args:?} ended with {status}");
        Ok(Run {
            seconds: start.elapsed().as_secs_f64(),
            dt: 1.0,
            values: Vec::new(),
            trusted: Vec::new(),
        })
    }

    fn script(&self, name: &str, args: &[&str]) -> Result<Vec<u8>> {
        let mut command = Command::new(&self.python);
        // These two pin OpenBLAS to older kernels on some machines.
        command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        output(command.arg(crate::root().join("benches").join(name)).args(args))
    }

    /// The time of the fit alone, as the peer measures it.
    pub fn peer(&self, args: &[&str]) -> Result<Run> {
        parse(&self.script("peers.py", args)?)
    }

    /// The peak resident memory of a run, in MB.
    pub fn peak_memory(&self, args: &[&str]) -> Result<f64> {
        let mut child = Command::new(&self.koopman)
            .args(args)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()?;
        let mut peak = f64::NAN;
        while child.try_wait()?.is_none() {
            let status =
                std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let kilobytes = status.lines().find_map(|line| {
                line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse::<f64>().ok()
            });
            peak = kilobytes.map_or(peak, |kilobytes| kilobytes * 1.024e-3);
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        Ok(peak)
    }

    /// The median run of each program, with the programs taking turns.
    pub fn in_turn(&self, programs: &[&dyn Fn() -> Result<Run>]) -> Result<Vec<Run>> {
        let round = |_| programs.iter().map(|program| program()).collect::<Result<Vec<_>>>();
        let rounds: Vec<Vec<Run>> = (0..self.runs).map(round).collect::<Result<_>>()?;
        let median = |k: usize| Run {
            seconds: koopman_linalg::median(
                &rounds.iter().map(|round| round[k].seconds).collect::<Vec<_>>(),
            ),
            ..rounds[0][k].clone()
        };
        Ok((0..programs.len()).map(median).collect())
    }
}
