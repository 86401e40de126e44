//! Standard output, standard error and the exit status.

use koopman::{Notice, core};
use std::io::Write;
use std::process::ExitCode;

/// Why a command stops early.
pub enum Failure {
    /// A problem with the data: status 1.
    Data(String),
    /// A wrong call: status 2.
    Call(String),
    /// Nobody reads the output any more, which is no error.
    ClosedPipe,
}

impl<E: Into<koopman::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        match error.into() {
            koopman::Error::Core(
                error @ (core::Error::Setting { .. } | core::Error::Formula { .. }),
            ) => Self::Call(error.to_string()),
            error => Self::Data(error.to_string()),
        }
    }
}

impl Failure {
    /// A problem with the data, with something more to know.
    pub fn with(self, more: &str) -> Self {
        match self {
            Self::Data(message) => Self::Data(format!("{message} ({more})")),
            other => other,
        }
    }

    pub fn report(self) -> ExitCode {
        let (message, status) = match self {
            Self::Data(message) => (message, 1),
            Self::Call(message) => (message, 2),
            Self::ClosedPipe => return ExitCode::SUCCESS,
        };
        tell("error", &message);
        ExitCode::from(status)
    }
}

/// A line on standard error. A file's own control characters do not reach the terminal.
pub fn tell(kind: &str, message: &str) {
    let _ = writeln!(
        std::io::stderr(),
        "{kind}: {}",
        message.replace(|c: char| c.is_control() && c != '\n', " ")
    );
}

pub fn tell_all(kind: &str, notices: &[Notice]) {
    notices.iter().for_each(|notice| tell(kind, &notice.message));
}

pub fn print(text: &str) -> Result<(), Failure> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        std::io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
        _ => Failure::Data(format!("the output cannot be written: {error}")),
    })
}

/// CSV lines for the rows of a matrix, each after its own first cells. A complex number is
/// written as Python writes it.
pub fn csv_rows(values: &koopman::Matrix, lead: impl Fn(usize) -> String) -> String {
    use koopman::io::csv_number;
    let cell = |z: koopman::C64| match values.is_complex() {
        true => format!(
            "{}{}{}j",
            csv_number(z.re),
            if z.im < 0.0 { '-' } else { '+' },
            csv_number(z.im.abs())
        ),
        false => csv_number(z.re),
    };
    let line = |i: usize| {
        lead(i)
            + &(0..values.cols()).map(|j| cell(values.get(i, j))).collect::<Vec<_>>().join(",")
            + "\n"
    };
    (0..values.rows()).map(line).collect()
}
