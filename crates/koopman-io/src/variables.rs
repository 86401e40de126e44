//! The choice among the variables or sheets of a file.

use crate::ReadOptions;
use crate::error::{Fault, Parsed, quoted};
use koopman_core::{Setting, message};

/// A message lists at most this many.
const LISTED: usize = 400;

/// The name and the description of each.
pub(crate) type Listing = Vec<(String, String)>;

/// An error if a variable was asked of a file that has just the one.
pub(crate) fn only_variable(options: &ReadOptions) -> Parsed<()> {
    let Some(name) = &options.variable else { return Ok(()) };
    Err(Fault::new(message![
        format!("it holds one table and no variable `{name}`; drop "),
        Setting::named("var"),
        ", and choose with ",
        Setting::named("columns"),
    ]))
}

fn listing(variables: &[(String, String)]) -> String {
    let line = |(name, shape): &(String, String)| format!("\n  {} {shape}", quoted(name));
    variables.iter().take(LISTED).map(line).collect()
}

/// The index of the variable to read, among (name, description) pairs.
pub(crate) fn choose(
    variables: &[(String, String)],
    kind: &str,
    options: &ReadOptions,
) -> Parsed<usize> {
    let problem = match (&options.variable, variables.len()) {
        (_, 0) => format!("it holds no {kind} with data; check the file").into(),
        (None, 1) => return Ok(0),
        (None, count) => message![
            format!("it holds {count} {kind}s; choose one with "),
            Setting::named("var"),
            format!(" from:{}", listing(variables)),
        ],
        (Some(name), _) => {
            let exact = variables.iter().position(|variable| &variable.0 == name);
            let any_case =
                variables.iter().position(|variable| variable.0.eq_ignore_ascii_case(name));
            if let Some(index) = exact.or(any_case) {
                return Ok(index);
            }
            message![
                format!("it has no {kind} `{name}`; give "),
                Setting::named("var"),
                format!(" one of:{}", listing(variables)),
            ]
        }
    };
    Err(Fault::new(problem))
}
