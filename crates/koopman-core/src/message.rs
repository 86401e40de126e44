//! Text for people that keeps the settings it names apart from its words, so that each front
//! can write them as its user would type them.

use serde::{Deserialize, Serialize};
use std::fmt;

/// Whose words the settings are written in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wording {
    /// The command's flags: `--rank 3`.
    #[default]
    Command,
    /// Python's keywords: `rank=3`.
    Python,
}

/// A setting that a message names, perhaps with a value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setting {
    name: String,
    value: Option<String>,
}

impl Setting {
    /// The setting of this name, such as `rank` or `max-size`.
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), value: None }
    }

    /// The same with a value. A list has commas between its items.
    pub fn to(self, value: impl ToString) -> Self {
        Self { value: Some(value.to_string()), ..self }
    }

    fn as_flag(&self) -> String {
        match &self.value {
            None => format!("--{}", self.name),
            // A centre may start with a minus sign, which would pass for a flag.
            Some(value) if self.name == "center" => format!("--center={value}"),
            Some(value) => format!("--{} {value}", self.name),
        }
    }

    fn as_keyword(&self) -> String {
        let keyword = match self.name.as_str() {
            "dict" => "dictionary".to_owned(),
            "from" => "start".to_owned(),
            name => name.replace('-', "_"),
        };
        match &self.value {
            None if keyword == "transpose" => "transpose=True".to_owned(),
            None => format!("{keyword}="),
            Some(value) if keyword == "center" => format!("center=[{value}]"),
            Some(value) if value.parse::<f64>().is_ok() => format!("{keyword}={value}"),
            Some(value) => format!("{keyword}={value:?}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Part {
    Text(String),
    Setting(Setting),
}

/// Words and settings, in order. [`message!`](crate::message) puts one together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Message(Vec<Part>);

impl Message {
    /// This message, followed by another.
    pub fn then(mut self, more: impl Into<Self>) -> Self {
        self.0.extend(more.into().0);
        self
    }

    /// The text, with its settings in this wording.
    pub fn worded(&self, wording: Wording) -> String {
        let write = |part: &Part| match (part, wording) {
            (Part::Text(text), _) => text.clone(),
            (Part::Setting(setting), Wording::Command) => setting.as_flag(),
            (Part::Setting(setting), Wording::Python) => setting.as_keyword(),
        };
        self.0.iter().map(write).collect()
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(Wording::Command))
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self(vec![Part::Text(text)])
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Setting> for Message {
    fn from(setting: Setting) -> Self {
        Self(vec![Part::Setting(setting)])
    }
}

/// A [`Message`] from pieces of text and [`Setting`]s.
///
/// ```
/// use koopman_core::{Setting, Wording, message};
///
/// let advice = message!["the column `--x` needs ", Setting::named("rank").to(3)];
/// assert_eq!(advice.worded(Wording::Command), "the column `--x` needs --rank 3");
/// assert_eq!(advice.worded(Wording::Python), "the column `--x` needs rank=3");
/// ```
#[macro_export]
macro_rules! message {
    ($($part:expr),+ $(,)?) => {
        $crate::Message::default()$(.then($part))+
    };
}
