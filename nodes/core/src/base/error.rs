//! The one error type of nodes and formats: a cause, and where known a fix.

use std::fmt;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Error {
    pub message: String,
    pub hint: Option<String>,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), hint: None }
    }

    /// Adds what the user can do about it.
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Names the file or step that the error is about.
    pub fn about(mut self, subject: impl fmt::Display) -> Self {
        self.message = format!("{subject}: {}", self.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.hint.iter().try_for_each(|hint| write!(f, "\n  hint: {hint}"))
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind;
        match error.kind() {
            ErrorKind::UnexpectedEof => Self::cut_short(),
            ErrorKind::NotFound => Self::new("no such file or folder").hint("check the path"),
            ErrorKind::StorageFull => Self::new("the disk is full").hint("free some space"),
            ErrorKind::PermissionDenied => {
                Self::new("permission denied").hint("check who owns it, and its permissions")
            }
            _ => Self::new(error.to_string()),
        }
    }
}

impl Error {
    pub fn cut_short() -> Self {
        Self::new("the file is cut short").hint("copy or export it again")
    }
}

/// A mistake in a step's parameters, and the key to point at.
#[derive(Debug, Clone)]
pub struct ParamError {
    pub key: &'static str,
    pub error: Error,
}

impl ParamError {
    pub fn new(key: &'static str, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { key, error: Error::new(message).hint(hint) }
    }

    /// Fails with this error if `wrong` holds.
    pub fn when(wrong: bool, key: &'static str, message: &str, hint: &str) -> Result<(), Self> {
        if wrong { Err(Self::new(key, message, hint)) } else { Ok(()) }
    }
}

impl From<ParamError> for Error {
    fn from(mistake: ParamError) -> Self {
        mistake.error
    }
}

/// Returns an [`Error`]: `bail!("cause {x}")` or `bail!("cause"; "fix")`.
#[macro_export]
macro_rules! bail {
    ($($message:expr),+; $($hint:expr),+) => {
        return Err($crate::Error::new(format!($($message),+)).hint(format!($($hint),+)))
    };
    ($($message:expr),+) => {
        return Err($crate::Error::new(format!($($message),+)))
    };
}

/// A hint for an unknown word: the nearest known one, or else the choices.
pub fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 16;
    let known: Vec<&str> = known.into_iter().collect();
    let word: String = word.to_lowercase().chars().take(100).collect();
    let nearest = known
        .iter()
        .map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name))
        .filter(|(distance, name)| {
            *distance <= (word.len() / 3).max(1) || word.len() > 2 && name.starts_with(&word)
        })
        .min_by_key(|(distance, _)| *distance);
    match nearest {
        Some((_, name)) => format!("did you mean `{name}`?"),
        None if known.is_empty() => "there are none to choose from".into(),
        None if known.len() > LISTED => format!("choose from {}, ...", known[..LISTED].join(", ")),
        None => format!("choose from {}", known.join(", ")),
    }
}
