//! `cargo xtask scoreboard`: how many true and false eigenvalues are trusted, with no tuning.

mod pairs;
mod records;
mod rivals;

use anyhow::{Result, ensure};
use koopman::{C64, Options, Snapshots, Survey};
use koopman_systems::{Sampler, distance_to};
use rayon::prelude::*;

/// A value is true if it is within this share of its own rate |log λ| of a true one.
const SHARE: f64 = 0.02;

#[derive(clap::Args)]
pub struct Args {
    /// Only the problems whose names contain this
    filter: Option<String>,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Seeds for each problem; the other methods run on the first
    #[arg(long, default_value_t = 5)]
    seeds: u64,
    /// Leave out the other methods, which take most of the time
    #[arg(long)]
    ours: bool,
}

/// One draw of a problem.
struct Case {
    snapshots: Snapshots,
    /// The true eigenvalues for one step.
    truth: Vec<C64>,
    options: Options,
}

impl Case {
    fn new(snapshots: Snapshots, truth: Vec<C64>) -> Self {
        Self { snapshots, truth, options: Options::default() }
    }

    fn with(mut self, dictionary: &str) -> Self {
        self.options.dictionary.extend((!dictionary.is_empty()).then(|| dictionary.to_owned()));
        self
    }
}

struct Problem {
    name: String,
    draw: Box<dyn Fn(&mut Sampler) -> Case + Sync>,
}

fn problem(
    name: impl Into<String>,
    draw: impl Fn(&mut Sampler) -> Case + Sync + 'static,
) -> Problem {
    Problem { name: name.into(), draw: Box::new(draw) }
}

/// Counts of eigenvalues beside the constant, and the worst relative error of the true ones.
#[derive(Clone, Copy, Default)]
struct Score {
    right: usize,
    wrong: usize,
    error: f64,
}

impl Score {
    fn of(values: impl IntoIterator<Item = C64>, truth: &[C64]) -> Self {
        let mut score = Self::default();
        for value in values.into_iter().filter(|value| (value - 1.0).norm() > 1e-6) {
            match distance_to(value, truth, 1.0) / value.ln().norm().min(1.0) {
                error if error < SHARE => {
                    (score.right, score.error) = (score.right + 1, score.error.max(error))
                }
                _ => score.wrong += 1,
            }
        }
        score
    }
}

struct Played {
    score: Score,
    lineless: bool,
    rivals: Vec<String>,
}

fn play(problem: &Problem, seed: u64, with_rivals: bool) -> Result<Played> {
    // Each problem has a stream of its own, so adding one changes no other.
    let stream = problem
        .name
        .bytes()
        .fold(seed, |hash, byte| hash.wrapping_mul(0x100_0000_01b3) ^ u64::from(byte));
    let case = (problem.draw)(&mut Sampler::new(stream));
    let lineless = case.truth.is_empty() && case.snapshots.next().is_none();
    let survey = Survey::of(case.snapshots, 1.0, &case.options)?;
    let analysis = survey.analyze(&case.options)?;
    let truth: Vec<C64> =
        case.truth.iter().map(|value| value.powu(analysis.stride() as u32)).collect();
    for pair in
        analysis.spectrum().trusted().filter(|pair| Score::of([pair.value], &truth).wrong > 0)
    {
        eprintln!(
            "false: {}, seed {seed}: log λ = {:.6}, {:?}",
            problem.name,
            pair.value.ln(),
            pair.evidence
        );
    }
    Ok(Played {
        score: Score::of(analysis.spectrum().trusted().map(|pair| pair.value), &truth),
        lineless,
        rivals: if with_rivals { rivals::scores(survey.factor(), &truth)? } else { Vec::new() },
    })
}

pub fn run(args: &Args) -> Result<()> {
    let mut problems: Vec<Problem> =
        pairs::problems().into_iter().chain(records::problems()).collect();
    problems.retain(|problem| problem.name.contains(args.filter.as_deref().unwrap_or("")));
    ensure!(
        !problems.is_empty() && args.seeds > 0,
        "there is nothing to score; change the filter or --seeds"
    );
    eprintln!("scoring {} problems on {} seeds each", problems.len(), args.seeds);
    let seeds = |problem: &Problem| {
        (0..args.seeds)
            .into_par_iter()
            .map(|k| play(problem, args.seed + k, k == 0 && !args.ours))
            .collect::<Result<Vec<_>>>()
    };
    let results: Vec<Vec<Played>> = problems.par_iter().map(seeds).collect::<Result<_>>()?;

    let rivals = rivals::NAMES.iter().filter(|_| !args.ours);
    let mut rows = vec![
        ["problem", "true trusted", "false trusted", "worst error"]
            .iter()
            .chain(rivals)
            .map(|name| name.to_string())
            .collect(),
    ];
    for (problem, played) in problems.iter().zip(&results) {
        let scores = || played.iter().map(|played| played.score);
        let (least, most) = (
            scores().map(|score| score.right).min().unwrap_or(0),
            scores().map(|score| score.right).max().unwrap_or(0),
        );
        let ours = [
            problem.name.clone(),
            if least == most { least.to_string() } else { format!("{least} to {most}") },
            scores().map(|score| score.wrong).sum::<usize>().to_string(),
            if most == 0 {
                "-".into()
            } else {
                format!("{:.0e}", scores().map(|score| score.error).fold(0.0, f64::max))
            },
        ];
        rows.push([&ours[..], &played[0].rivals].concat());
    }
    crate::print_table(&rows);
    let all = || results.iter().flatten();
    let (right, wrong) =
        all().fold((0, 0), |sum, played| (sum.0 + played.score.right, sum.1 + played.score.wrong));
    let lineless = || all().filter(|played| played.lineless);
    println!(
        "\nThe constant is not counted. An error is a share of |log λ|, and above {SHARE} a value is false."
    );
    if !args.ours {
        println!(
            "The other methods show true/false among all that they return, at their best tolerance; - is too large to run."
        );
    }
    println!(
        "{right} true and {wrong} false eigenvalues trusted; {} of {} records without a line earned one",
        lineless().filter(|played| played.score.wrong > 0).count(),
        lineless().count()
    );
    ensure!(wrong == 0, "a false eigenvalue is trusted");
    Ok(())
}

#[test]
fn nothing_false_is_trusted() {
    run(&Args { filter: None, seed: 0, seeds: 1, ours: true }).unwrap();
}
