//! `cargo xtask scoreboard`: how many true and false eigenvalues are trusted, with no tuning.

mod bound;
mod case;
mod changing;
mod driven;
mod fields;
mod lines;
mod neither;
mod noisy;
mod oscillation;
mod oscillators;
mod pairs;
mod plants;
mod rigs;
mod rivals;
mod runs;
mod score;

use anyhow::{Result, ensure};
use case::Problem;
use koopman::{C64, Survey};
use koopman_systems::Sampler;
use rayon::prelude::*;
use score::{ERRORS, SHARE, Score};

const PAIRS: &str = "Pairs and polynomials";
const PLANTS: &str = "Linear plants";
const DRIVEN: &str = "Other systems with inputs";
const RIGS: &str = "Rigs";
const HEADER: [&str; 14] = [
    "problem",
    "true trusted",
    "false trusted",
    "worst error",
    "found",
    "error / bound",
    "error / stated",
    "intervals hold",
    "A, φ / bound",
    "A, φ / stated",
    "shape / stated",
    "false alarms",
    "dead time",
    "order",
];

#[derive(clap::Args)]
pub struct Args {
    /// Only the problems whose names, or whose family's, contain this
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
    /// List the ten problems that take longest for their size; set RAYON_NUM_THREADS=1 for it
    #[arg(long)]
    cost: bool,
}

struct Played {
    score: Score,
    rivals: Vec<String>,
    seconds: f64,
    values: usize,
}

fn play(problem: &Problem, seed: u64, with_rivals: bool) -> Result<Played> {
    // Each problem has a stream of its own, so adding one changes no other.
    let mix = |hash: u64, byte: u8| hash.wrapping_mul(0x100_0000_01b3) ^ u64::from(byte);
    let case = (problem.draw)(&mut Sampler::new(problem.name.bytes().fold(seed, mix)));
    let start = std::time::Instant::now();
    let survey = Survey::of(case.snapshots.clone(), 1.0, &case.options)?;
    let analysis = survey.analyze(&case.options)?;
    let (seconds, values) =
        (start.elapsed().as_secs_f64(), case.snapshots.rows() * case.snapshots.signals().cols());
    let (score, faults) = Score::of(&case, &analysis)?;
    for fault in faults {
        eprintln!("false: {}, seed {seed}: {fault}", problem.name);
    }
    if score.grown > 0 {
        eprintln!("growing: {}, seed {seed}", problem.name);
    }
    let stride = if case.snapshots.next().is_some() { 1 } else { survey.plan().every() as u32 };
    let truth: Vec<C64> = case.truth.iter().map(|value| value.powu(stride)).collect();
    let rivals = match (with_rivals, case.snapshots.inputs()) {
        (false, _) => Vec::new(),
        (true, None) => rivals::scores(survey.factor(), &truth)?,
        (true, Some(_)) => rivals::driven_scores(&case.snapshots, &truth),
    };
    Ok(Played { score, rivals, seconds, values })
}

/// The cells after the first two.
fn figures(score: &Score) -> Vec<String> {
    let or_none = |text: Option<String>| text.unwrap_or_else(|| "-".to_owned());
    let percent = |part: usize, whole: usize| {
        or_none((whole > 0).then(|| format!("{:.0}%", 100.0 * part as f64 / whole as f64)))
    };
    let ratio = |value: Option<f64>| or_none(value.map(|value| format!("{value:.2}")));
    let both = |[amplitudes, phases]: [score::Rms; 2]| {
        or_none(amplitudes.value().map(|value| format!("{value:.2}, {}", ratio(phases.value()))))
    };
    vec![
        score.wrong.to_string(),
        or_none((score.right > 0).then(|| format!("{:.0e}", score.worst))),
        percent(score.found, score.due),
        ratio(score.over_bound.value()),
        ratio(score.over_stated.value()),
        percent(score.held[0], score.held[1]),
        both(score.sizes_over_bound),
        both(score.sizes_over_stated),
        ratio(score.shapes_over_stated.value()),
        or_none((score.plants[0] > 0).then(|| score.plants[1].to_string())),
        percent(score.plants[2], score.plants[0]),
        percent(score.plants[3], score.plants[0]),
    ]
}

fn row(problem: &Problem, played: &[Played]) -> Vec<String> {
    let rights = || played.iter().map(|draw| draw.score.right);
    let (least, most) = (rights().min().unwrap_or(0), rights().max().unwrap_or(0));
    let right = if least == most { least.to_string() } else { format!("{least} to {most}") };
    let sum = Score::sum(played.iter().map(|draw| &draw.score));
    [vec![problem.name.clone(), right], figures(&sum), played[0].rivals.clone()].concat()
}

/// A problem's name, the seconds that its first draw took, and its values.
type Cost = (String, f64, usize);

/// Prints the problems that take longest for each value. Every fit has a cost of its own, which counts as so many values.
fn print_costs(mut costs: Vec<Cost>) {
    const OVERHEAD: usize = 10_000;
    let rate = |cost: &Cost| cost.1 / (cost.2 + OVERHEAD) as f64;
    costs.sort_by(|a, b| rate(b).total_cmp(&rate(a)));
    let median = rate(&costs[costs.len() / 2]);
    let row = |cost: &Cost| {
        vec![
            cost.0.clone(),
            cost.2.to_string(),
            format!("{:.2}", cost.1),
            format!("{:.0}", rate(cost) / median),
        ]
    };
    let header = ["problem", "values", "seconds", "times the median"].map(String::from).to_vec();
    println!();
    crate::print_table(&Vec::from_iter(
        std::iter::once(header).chain(costs.iter().take(10).map(row)),
    ));
}

/// Prints the table of a family of problems, and returns its total.
fn play_family(
    family: &str,
    problems: &[Problem],
    args: &Args,
    costs: &mut Vec<Cost>,
) -> Result<Score> {
    let seeds = |problem: &Problem| {
        let play = |k: u64| play(problem, args.seed + k, k == 0 && !args.ours);
        (0..args.seeds).into_par_iter().map(play).collect::<Result<Vec<_>>>()
    };
    let results: Vec<Vec<Played>> = problems.par_iter().map(seeds).collect::<Result<_>>()?;
    let total = Score::sum(results.iter().flatten().map(|draw| &draw.score));

    costs.extend(
        problems
            .iter()
            .zip(&results)
            .map(|(problem, played)| (problem.name.clone(), played[0].seconds, played[0].values)),
    );
    let is_driven = [PLANTS, DRIVEN, RIGS].contains(&family);
    let rivals = if is_driven { &rivals::DRIVEN_NAMES[..] } else { &rivals::NAMES }
        .iter()
        .filter(|_| !args.ours);
    let mut rows: Vec<Vec<String>> =
        vec![HEADER.iter().chain(rivals.clone()).map(|name| name.to_string()).collect()];
    rows.extend(problems.iter().zip(&results).map(|(problem, played)| row(problem, played)));
    let blanks = rivals.map(|_| String::new()).collect();
    rows.push([vec!["all".to_owned(), total.right.to_string()], figures(&total), blanks].concat());
    println!(
        "\n{family}: {} of {} draws have a false value, and {} a false growth\n",
        total.spoilt, total.draws, total.grown
    );
    // A column that no problem of this family has is left out.
    let is_filled: Vec<bool> = (0..rows[0].len())
        .map(|j| rows[1..].iter().any(|row: &Vec<String>| row[j] != "-"))
        .collect();
    let filled = |row: Vec<String>| {
        row.into_iter().zip(&is_filled).filter(|it| *it.1).map(|it| it.0).collect()
    };
    crate::print_table(&rows.into_iter().map(filled).collect::<Vec<_>>());
    Ok(total)
}

pub fn run(args: &Args) -> Result<()> {
    let families = [
        (PAIRS, pairs::problems()),
        ("Noisy pairs", noisy::measured()),
        ("Stochastic dynamics", noisy::stochastic()),
        ("Short runs", runs::problems()),
        ("Fields", fields::problems()),
        ("Records with lines", lines::problems()),
        ("Records with driven modes", driven::problems()),
        ("Records with neither", neither::problems()),
        ("Records that change", changing::problems()),
        ("Controls for those", changing::controls()),
        ("Nonlinear oscillators", oscillators::problems()),
        (PLANTS, plants::linear_plants()),
        (DRIVEN, plants::others()),
        (RIGS, rigs::plants()),
        ("Arrays of sensors", rigs::arrays()),
    ];
    let (mut totals, mut costs) = (Vec::new(), Vec::new());
    for (family, mut problems) in families {
        let filter = args.filter.as_deref().unwrap_or("");
        problems.retain(|problem| problem.name.contains(filter) || family.contains(filter));
        if !problems.is_empty() && args.seeds > 0 {
            totals.push((family, play_family(family, &problems, args, &mut costs)?));
        }
    }
    ensure!(!totals.is_empty(), "there is nothing to score; change the filter or --seeds");
    println!(
        "\nThe constant is not counted. A value is false beyond {ERRORS} stated errors; one of another method, beyond {SHARE} of |log λ|.\n\
         Found are those trusted once, of the lines whose Cramér–Rao bound is under 1% of their rate, and the driven modes under 3%."
    );
    if !args.ours {
        println!(
            "The other methods show true/false among all that they return, at their best tolerance; - is too large to run."
        );
    }
    if args.cost {
        print_costs(costs);
    }
    for (family, total) in totals {
        // A false value in pairs is a fault. In a record, chance brings one now and then.
        let allowed = if family == PAIRS { 0 } else { total.draws / 100 };
        ensure!(total.spoilt <= allowed, "{family}: too many draws have a false value");
    }
    Ok(())
}

#[test]
fn nothing_false_is_trusted() {
    run(&Args { filter: None, seed: 0, seeds: 1, ours: true, cost: false }).unwrap();
}
