//! What each version of the format lacks, and how it is made up.
//!
//! | Format | Adds |
//! |---|---|
//! | 1 | |
//! | 2 | The settings that notes and choices name, apart from their words. Kinds, standard errors, the noise of a forecast, the lines of a record, inputs and embeddings. A field's shape, the opening of a record, and its portrait. |
//! | 3 | The route, and the equilibrium that each eigenvalue belongs to. Events, wandering lines and nonlinear oscillators. |

use crate::analysis::Taken;
use koopman_core::{Message, Model, Notice, Setting};

/// The version that is written.
pub(super) const FORMAT: u64 = 3;

/// The codes of the notes that name settings in format 1. None of them quotes the user's text.
const ADVISING: [&str; 6] =
    ["thinned", "rank-lowered", "wide", "no-time", "uneven-time", "blank-lines"];

/// The version of a body that does not state one.
pub(super) fn first_format() -> u64 {
    1
}

pub(super) fn check(format: u64) -> Result<(), String> {
    if format > FORMAT {
        return Err(format!("it is in format {format}, newer than {FORMAT}; upgrade koopman"));
    }
    Ok(())
}

/// Format 1 has a choice as a flag with its value: `--rank 3` or `--center=1,0`.
pub(super) fn choice_from_1(text: &str) -> Message {
    match text.trim_start_matches('-').split_once([' ', '=']) {
        Some((name, value)) => Setting::named(name).to(value).into(),
        None => text.into(),
    }
}

/// Format 1 has the settings of a note as flags among its words.
pub(super) fn note_from_1(note: Notice) -> Notice {
    if !ADVISING.contains(&note.code.as_str()) {
        return note;
    }
    let mut pieces = note.message.split("--");
    let mut message = Message::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let end = piece.find(|c: char| !c.is_ascii_lowercase()).unwrap_or(piece.len());
        message = message.then(Setting::named(&piece[..end])).then(&piece[end..]);
    }
    Notice::advising(&note.code, message)
}

/// Before format 3, the route shows in the model. Several trajectories cannot be told from pairs there.
pub(super) fn route_before_3(model: &Model, is_one_trajectory: bool) -> Taken {
    match model.dictionary().delays() {
        _ if model.dynamics().plant().is_some() => Taken::Plant,
        _ if model.has_lines() => Taken::Record,
        Some(_) => Taken::Delays,
        None if is_one_trajectory => Taken::Trajectories,
        None => Taken::Pairs,
    }
}
