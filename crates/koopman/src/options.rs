//! The choices in an analysis. Each has an automatic default.

use crate::Period;
use koopman_core::{Error, Observables, RankPolicy, Result, TimeUnit};
use koopman_pkoa::Projector;
use std::{str::FromStr, sync::Arc};

/// How the operator is approximated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Filtered EDMD.
    #[default]
    Filtered,
    /// Plain EDMD.
    Edmd,
    /// Symmetric subspace decomposition.
    Ssd,
    /// Its tunable form.
    Tssd,
    /// Recursive forward-backward EDMD.
    Rfb,
    /// Residual DMD.
    Resdmd,
    /// Measure-preserving EDMD.
    Mpedmd,
    /// Total least squares.
    Tls,
    /// Forward-backward DMD.
    Fb,
}

impl Method {
    /// Every method.
    pub const ALL: &'static [Self] = &[
        Self::Filtered,
        Self::Edmd,
        Self::Ssd,
        Self::Tssd,
        Self::Rfb,
        Self::Resdmd,
        Self::Mpedmd,
        Self::Tls,
        Self::Fb,
    ];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Filtered => "filtered",
            Self::Edmd => "edmd",
            Self::Ssd => "ssd",
            Self::Tssd => "tssd",
            Self::Rfb => "rfb",
            Self::Resdmd => "resdmd",
            Self::Mpedmd => "mpedmd",
            Self::Tls => "tls",
            Self::Fb => "fb",
        }
    }

    /// For a comparison method with a tolerance of its own, one that suits data without noise.
    pub fn default_tolerance(self) -> Option<f64> {
        match self {
            Self::Ssd => Some(1e-8),
            Self::Tssd | Self::Rfb => Some(1e-4),
            Self::Resdmd => Some(1e-6),
            _ => None,
        }
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|method| method.name() == text);
        found.copied().ok_or_else(|| {
            Error::setting(
                "the method",
                format!("`{text}`"),
                "write filtered, edmd, ssd, tssd, rfb, resdmd, mpedmd, tls or fb",
            )
        })
    }
}

/// Which level of the chain to project onto.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LevelChoice {
    /// Level 1 if it holds more than the constant, and else level 0. With delays, level 0.
    #[default]
    Auto,
    /// A level by its number; 0 is EDMD.
    Number(usize),
    /// The last level.
    Core,
}

impl FromStr for LevelChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "auto" => Ok(Self::Auto),
            "core" => Ok(Self::Core),
            _ => text.parse().map(Self::Number).map_err(|_| {
                Error::setting(
                    "the level",
                    format!("`{text}`"),
                    "write auto, core, or a whole number from 0",
                )
            }),
        }
    }
}

/// How inputs enter the step of a dictionary's observables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputTerms {
    /// As the samples ask. A record then gets its plant, unless a dictionary is named.
    #[default]
    Auto,
    /// Added to it.
    Linear,
    /// Added, and multiplied by each observable too.
    Bilinear,
}

impl FromStr for InputTerms {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "auto" => Ok(Self::Auto),
            "linear" => Ok(Self::Linear),
            "bilinear" => Ok(Self::Bilinear),
            _ => Err(Error::setting(
                "the input terms",
                format!("`{text}`"),
                "write auto, linear or bilinear",
            )),
        }
    }
}

/// The rank cutoff of the chain, or a comparison method's own tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tolerance {
    /// For Filtered EDMD. The automatic cutoff rises to the noise in the data.
    Cutoff(RankPolicy),
    /// For a comparison method.
    Value(f64),
}

impl Default for Tolerance {
    fn default() -> Self {
        Self::Cutoff(RankPolicy::Auto)
    }
}

impl FromStr for Tolerance {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let value = text
            .parse()
            .ok()
            .filter(|value: &f64| value.is_finite() && *value >= 0.0)
            .map(Self::Value);
        let expected = "write auto, abs:E or rel:E with E above 0, or for a comparison method a number from 0 up";
        value
            .or_else(|| text.parse().ok().map(Self::Cutoff))
            .ok_or_else(|| Error::setting("the tolerance", format!("`{text}`"), expected))
    }
}

/// The settings of an analysis. Start from the default and set what you know.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Families of observables, such as `poly:10`: see [`koopman_core::DictionaryBuilder::spec`].
    pub dictionary: Vec<String>,
    /// Observables as formulas.
    pub observables: Vec<String>,
    /// Observables of your own.
    pub custom: Option<Arc<dyn Observables>>,
    /// The number of consecutive times at which each observable is taken.
    pub delays: Option<usize>,
    /// The number of consecutive rows that make one state, so that observables can be products across times.
    pub embed: Option<usize>,
    /// The number of principal components to compress states to.
    pub rank: Option<usize>,
    /// The origin of the polynomials.
    pub center: Option<Vec<f64>>,
    /// Use every so many rows.
    pub every: Option<usize>,
    /// The limit on the number of observables, in place of 4,096.
    pub max_size: Option<usize>,
    /// The method.
    pub method: Method,
    /// The level of the chain.
    pub level: LevelChoice,
    /// The projector.
    pub projector: Option<Projector>,
    /// The cutoff or tolerance.
    pub tolerance: Tolerance,
    /// The standard deviation of the noise in the states.
    pub noise: Option<f64>,
    /// Whether to run the paper's algorithms as printed.
    pub literal: bool,
    /// How inputs enter.
    pub input_terms: InputTerms,
    /// The periods of lines that a record is known to have. They are fitted with no growth, and listed however faint.
    pub periods: Vec<Period>,
    /// The same by frequency, in cycles per unit of time.
    pub frequencies: Vec<f64>,
    /// The least and the greatest frequency at which to seek a record's modes. Either may be infinite.
    pub band: Option<[f64; 2]>,
    /// What bare numbers count: those of a time column, of a step, and of the three settings above.
    pub time_unit: Option<TimeUnit>,
    /// The sizes of a field's cells, which weigh its points in the components, the shares and the amplitudes.
    pub volumes: Option<crate::Volumes>,
}

impl Options {
    /// An error if a setting is out of range, or does not go with the method.
    pub fn check(&self) -> Result<()> {
        for (name, value) in [
            ("the number of delays", self.delays),
            ("the rows of an embedding", self.embed),
            ("the rank", self.rank),
            ("the stride between rows", self.every),
            ("the limit on size", self.max_size),
        ] {
            if value == Some(0) {
                return Err(Error::setting(name, 0, "give a whole number from 1"));
            }
        }
        if let Some(noise) = self.noise.filter(|noise| !(noise.is_finite() && *noise >= 0.0)) {
            return Err(Error::setting("the noise", noise, "give a standard deviation from 0 up"));
        }
        self.check_known()?;
        if self.volumes.is_some() && self.names_observables() && self.rank.is_none() {
            let why = "they weigh principal components, so with a dictionary give a rank too";
            return Err(Error::setting("the volumes", "set", why));
        }
        let method = self.method.name();
        match (self.tolerance, self.method.default_tolerance()) {
            (Tolerance::Cutoff(RankPolicy::Auto), _) | (Tolerance::Value(_), Some(_)) => Ok(()),
            (Tolerance::Cutoff(_), None) if self.method == Method::Filtered => Ok(()),
            (Tolerance::Value(value), None) if self.method == Method::Filtered => {
                Err(Error::setting(
                    "the tolerance",
                    value,
                    format!("for the method filtered, write abs:{value:e} or rel:{value:e}"),
                ))
            }
            (_, Some(_)) => Err(Error::setting(
                "the tolerance",
                "a cutoff",
                format!("the method {method} takes a bare number"),
            )),
            (_, None) => {
                Err(Error::setting("the tolerance", "set", format!("the method {method} has none")))
            }
        }
    }

    /// Whether they ask for nothing that only the chain or another method has.
    pub(crate) fn leaves_method_open(&self) -> bool {
        self.method == Method::Filtered
            && self.level == LevelChoice::Auto
            && self.projector.is_none()
            && self.tolerance == Tolerance::default()
            && !self.literal
    }

    pub(crate) fn leaves_dictionary_open(&self) -> bool {
        !self.names_observables() && self.delays.is_none() && self.embed.is_none()
    }

    pub(crate) fn names_observables(&self) -> bool {
        !self.dictionary.is_empty() || !self.observables.is_empty() || self.custom.is_some()
    }
}
