//! `spectrum` and `compare`.

use crate::args::{Analyze, rows};
use crate::console::{Failure, print, tell, tell_all};
use crate::outputs::{check_distinct, check_kind, uninterrupted};
use crate::progress;
use koopman::io::{Input, Reader, write_atomically};
use koopman::{Analysis, Method, Options, Survey, Tolerance, Volumes, Wording, aligned, wrapped};

/// Without --all, a comparison lists this many eigenvalues of each method.
const STRONGEST: usize = 6;
/// The subspace methods are slow on more observables than this.
const SLOW_SIZE: usize = 250;

/// The one pass over the files, and a line on what was read.
fn survey(args: &Analyze, settings: &[Options]) -> Result<(Survey, String), Failure> {
    settings.iter().try_for_each(Options::check)?;
    let inputs = || args.files.iter().chain(&args.next).chain(&args.volumes);
    check_distinct(inputs(), &[&args.save, &args.report])?;
    if !args.force {
        check_kind(&args.save, "model", Analysis::is_model_file)?;
        check_kind(&args.report, "report", Analysis::is_report)?;
    }
    if inputs().filter(|path| path.as_os_str() == "-").count() > 1 {
        return Err(Failure::Call(
            "standard input can be read only once; give the other file by its name".into(),
        ));
    }
    let mut reading = args.reading.options();
    reading.inputs = args.inputs.clone();
    (reading.errors, reading.offsets) = (args.errors.clone(), args.offsets.clone());
    (reading.uneven, reading.snapshots) = (args.inputs.is_empty(), args.snapshots);
    let mut settings = settings.to_vec();
    let volumes = args.volumes.as_ref().map(|path| Volumes::read(Input::path(path))).transpose()?;
    settings.iter_mut().for_each(|options| options.volumes.clone_from(&volumes));
    let mut reader = Reader::open(
        args.files.iter().map(Input::path).collect(),
        args.next.as_ref().map(Input::path),
        &reading,
    )?;
    let survey = progress::shown(reader.length(), |bar| {
        let mut advance = |rows| {
            bar.set_position(rows);
            true
        };
        Survey::read_for(&mut reader, &settings, &mut advance)
    });
    let survey = survey.map_err(named(args))?;
    Ok((
        survey,
        format!("{}{}", title(args), what_was_read(&reader)).replace(char::is_control, " "),
    ))
}

fn what_was_read(reader: &Reader) -> String {
    const LISTED: usize = 8;
    let more = if reader.names().len() > LISTED { ", …" } else { "" };
    let names = reader.names()[..reader.names().len().min(LISTED)].join(", ") + more;
    let shape = reader.field().map(|field| field.shape()).filter(|shape| shape.len() > 1);
    let shape =
        shape.map(|lengths| lengths.iter().map(usize::to_string).collect::<Vec<_>>().join(" x "));
    let clauses = [
        (": ", if names.is_empty() { reader.variable().to_owned() } else { names }),
        ("; snapshots of ", shape.unwrap_or_default()),
        ("; driven by ", reader.input_names().join(", ")),
        ("; time from ", reader.time_column().unwrap_or_default()),
    ];
    clauses
        .iter()
        .filter(|entry| !entry.1.is_empty())
        .map(|(lead, text)| format!("{lead}{text}"))
        .collect()
}

fn warn_if_slow(survey: &Survey, methods: &[Method]) {
    let (dictionary, size) = (survey.plan().dictionary(), survey.plan().dictionary().size());
    if size > SLOW_SIZE
        && dictionary.delays().is_none()
        && methods.iter().any(|method| matches!(method, Method::Ssd | Method::Tssd | Method::Rfb))
    {
        tell(
            "note",
            &format!(
                "ssd, tssd and rfb can take minutes on {size} observables; a smaller --dict or another --method is quicker"
            ),
        );
    }
}

fn title(args: &Analyze) -> String {
    let more = if args.files.len() > 1 {
        format!(" and {} more", args.files.len() - 1)
    } else {
        String::new()
    };
    if args.files[0].as_os_str() == "-" {
        format!("standard input{more}")
    } else {
        format!("{}{more}", args.files[0].display())
    }
}

/// The command as typed, quoted for a shell.
fn command_line() -> String {
    let quote =
        |word: String| match word.chars().all(|c| c.is_alphanumeric() || "-_./:,=+".contains(c))
            && !word.is_empty()
        {
            true => word,
            false => format!("'{}'", word.replace('\'', r"'\''")),
        };
    std::env::args_os()
        .skip(1)
        .map(|word| quote(word.to_string_lossy().into_owned()))
        .fold("koopman".into(), |line, word| format!("{line} {word}"))
}

/// Notes, warnings and the files that were asked for.
fn deliver(args: &Analyze, analysis: &Analysis) -> Result<(), Failure> {
    tell_all("note", analysis.notes());
    if (args.json || args.csv) && !analysis.chosen().is_empty() {
        tell("note", &format!("chose {}", analysis.chosen()));
    }
    tell_all("warning", analysis.warnings());
    if let Some(path) = &args.save {
        uninterrupted(path, || analysis.save(path))?;
    }
    if let Some(path) = &args.report {
        let page =
            analysis.to_html(&format!("Koopman spectrum of {}", title(args)), &command_line());
        uninterrupted(path, || write_atomically(path, page.as_bytes()))?;
    }
    Ok(())
}

/// Puts the file's name to a fault in the data that lacks it.
fn named(args: &Analyze) -> impl Fn(koopman::Error) -> Failure {
    |error| match Failure::from(error) {
        Failure::Data(message)
            if !message.starts_with("standard input")
                && !args
                    .files
                    .iter()
                    .chain(&args.next)
                    .any(|path| message.starts_with(&*path.to_string_lossy())) =>
        {
            Failure::Data(format!("{}: {message}", title(args)))
        }
        other => other,
    }
}

pub fn spectrum(args: &Analyze) -> Result<(), Failure> {
    if args.method.len() > 1 {
        return Err(Failure::Call("spectrum takes one --method; compare takes several".into()));
    }
    let options = args.options(args.method.first().copied().unwrap_or_default());
    let (survey, read) = survey(args, std::slice::from_ref(&options))?;
    warn_if_slow(&survey, &[options.method]);
    let analysis = progress::shown(None, |_| survey.analyze(&options)).map_err(named(args))?;
    deliver(args, &analysis)?;
    print(&match (args.json, args.csv) {
        (true, _) => args.to_json(&analysis) + "\n",
        (_, true) => analysis.to_csv(),
        _ => {
            analysis.to_text(rows(args.all), Wording::Command)
                + &wrapped(&format!("Read from {read}."))
        }
    })
}

pub fn compare(args: &Analyze) -> Result<(), Failure> {
    let methods = if args.method.is_empty() { Method::ALL } else { &args.method };
    // A tolerance goes to the methods that can take it, and the others keep their own.
    let setting = |&method: &Method| {
        let mut options = args.options(method);
        if options.check().is_err() {
            options.tolerance = Tolerance::default();
        }
        options
    };
    let settings: Vec<Options> = methods.iter().map(setting).collect();
    let (survey, read) = survey(args, &settings)?;
    warn_if_slow(&survey, methods);
    let analyses = progress::shown(None, |_| survey.compare(&settings)).map_err(named(args))?;
    deliver(args, &analyses[0])?;
    if args.json {
        let documents: Vec<String> =
            analyses.iter().map(|analysis| args.to_json(analysis)).collect();
        return print(&format!(
            "{{\"format\": 1, \"methods\": [\n{}\n]}}\n",
            documents.join(",\n")
        ));
    }
    if args.csv {
        let lines = |(k, analysis): (usize, &Analysis)| -> String {
            let labelled = |(row, line): (usize, &str)| {
                format!("{},{line}\n", if row == 0 { "method" } else { analysis.method() })
            };
            analysis.to_csv().lines().enumerate().skip(usize::from(k > 0)).map(labelled).collect()
        };
        return print(&analyses.iter().enumerate().map(lines).collect::<String>());
    }
    let row = |analysis: &Analysis| {
        let (all, trusted) =
            (analysis.spectrum().eigenpairs().len(), analysis.spectrum().trusted().count());
        vec![
            analysis.method().to_owned(),
            all.to_string(),
            trusted.to_string(),
            (all - trusted).to_string(),
            analysis.summary().swap_remove(2),
        ]
    };
    let header =
        ["method", "eigenvalues", "trusted", "unverified", "settings"].map(String::from).to_vec();
    let overview = aligned(std::iter::once(header).chain(analyses.iter().map(row)).collect());
    let details = |analysis: &Analysis| {
        let rows = analysis.narrow_table(rows(args.all));
        format!(
            "\n{}\n{}",
            analysis.method(),
            aligned(
                rows.into_iter().take(if args.all { usize::MAX } else { 1 + STRONGEST }).collect()
            )
        )
    };
    print(&format!(
        "{}\n{overview}{}",
        wrapped(&format!("{read}\n{}", analyses[0].summary()[..2].join("\n"))),
        analyses.iter().map(details).collect::<String>()
    ))
}
