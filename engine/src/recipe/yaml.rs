//! A YAML tree that keeps each scalar as it was written, so that `007` and `y` stay what they are
//! until something asks for a number or a truth value.

use super::{Mistake, Span};
use std::sync::Arc;

/// Cloning shares the contents.
#[derive(Debug, Clone)]
pub(crate) struct Yaml {
    pub span: Span,
    pub shape: Shape,
}

#[derive(Debug, Clone)]
pub(crate) enum Shape {
    Scalar(Arc<str>, Style),
    List(Arc<[Yaml]>),
    Map(Arc<[Entry]>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Style {
    Plain,
    Quoted,
    /// From the command line or a table: taken as it is for a path, and as YAML otherwise.
    Unparsed,
}

#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub key: Word,
    pub value: Yaml,
}

#[derive(Debug, Clone)]
pub(crate) struct Word {
    pub text: Arc<str>,
    pub span: Span,
}

impl Entry {
    /// As [`Yaml::is_clone_of`].
    pub fn are_clones(some: &[Self], others: &[Self]) -> bool {
        let is_clone =
            |(a, b): (&Self, &Self)| a.key.text == b.key.text && a.value.is_clone_of(&b.value);
        some.len() == others.len() && some.iter().zip(others).all(is_clone)
    }
}

impl Yaml {
    pub fn scalar(text: &str, style: Style, span: Span) -> Self {
        Self { span, shape: Shape::Scalar(text.into(), style) }
    }

    pub fn text(&self) -> Option<&str> {
        if let Shape::Scalar(text, _) = &self.shape { Some(text) } else { None }
    }

    pub fn plain(&self) -> Option<&str> {
        if let Shape::Scalar(text, Style::Plain) = &self.shape { Some(text) } else { None }
    }

    /// Whether both share their contents, which is quicker to tell than whether they are equal.
    pub fn is_clone_of(&self, other: &Self) -> bool {
        match (&self.shape, &other.shape) {
            (Shape::Scalar(a, own), Shape::Scalar(b, style)) => Arc::ptr_eq(a, b) && own == style,
            (Shape::List(a), Shape::List(b)) => {
                a.len() == b.len() && a.iter().zip(&**b).all(|(a, b)| a.is_clone_of(b))
            }
            (Shape::Map(a), Shape::Map(b)) => Entry::are_clones(a, b),
            _ => false,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.plain(), Some("" | "~" | "null" | "Null" | "NULL"))
    }

    pub fn boolean(&self) -> Option<bool> {
        match self.plain()? {
            "true" | "True" | "TRUE" => Some(true),
            "false" | "False" | "FALSE" => Some(false),
            _ => None,
        }
    }

    /// A list's items, nothing for a null, or else the value alone.
    pub fn items(&self) -> &[Yaml] {
        match &self.shape {
            Shape::List(items) => items,
            _ if self.is_null() => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// A map's entries, or none for a null. `example` shows what `what` should look like.
    pub fn entries(&self, what: &str, example: &str) -> Result<&[Entry], Mistake> {
        match &self.shape {
            Shape::Map(entries) => Ok(entries),
            _ if self.is_null() => Ok(&[]),
            _ => Err(Mistake::new(
                &self.span,
                format!("{what} must be a map"),
                format!("write it like `{example}`"),
            )),
        }
    }

    pub fn word(&self, what: &str) -> Result<Word, Mistake> {
        match &self.shape {
            Shape::Scalar(text, _) if !self.is_null() => {
                Ok(Word { text: text.clone(), span: self.span.clone() })
            }
            _ => Err(Mistake::new(
                &self.span,
                format!("expected {what}, found {}", self.brief()),
                "give a single name",
            )),
        }
    }

    /// With each part that `replace` gives a value for replaced, from the outside in.
    pub fn with_parts(&self, replace: &mut dyn FnMut(&Self) -> Option<Self>) -> Self {
        replace(self).unwrap_or_else(|| {
            let shape = match &self.shape {
                Shape::Scalar(..) => self.shape.clone(),
                Shape::List(items) => {
                    Shape::List(items.iter().map(|item| item.with_parts(replace)).collect())
                }
                Shape::Map(entries) => {
                    let entry = |own: &Entry| Entry {
                        key: own.key.clone(),
                        value: own.value.with_parts(replace),
                    };
                    Shape::Map(entries.iter().map(entry).collect())
                }
            };
            Self { span: self.span.clone(), shape }
        })
    }

    /// Whether both say the same, wherever they are written.
    pub fn is_like(&self, other: &Self) -> bool {
        match (&self.shape, &other.shape) {
            (Shape::Scalar(own, _), Shape::Scalar(theirs, _)) => own == theirs,
            (Shape::List(own), Shape::List(theirs)) => {
                own.len() == theirs.len() && own.iter().zip(&**theirs).all(|(a, b)| a.is_like(b))
            }
            (Shape::Map(own), Shape::Map(theirs)) => {
                let is_like = |(a, b): (&Entry, &Entry)| {
                    a.key.text == b.key.text && a.value.is_like(&b.value)
                };
                own.len() == theirs.len() && own.iter().zip(&**theirs).all(is_like)
            }
            _ => false,
        }
    }

    /// A short spelling for names and messages.
    pub fn spelled(&self) -> String {
        match &self.shape {
            Shape::Scalar(text, _) => text.to_string(),
            Shape::List(items) => format!(
                "[{}]",
                items.iter().take(16).map(Self::brief_text).collect::<Vec<_>>().join(",")
            ),
            Shape::Map(entries) => {
                let pair = |entry: &Entry| format!("{}={}", entry.key, entry.value.brief_text());
                format!("{{{}}}", entries.iter().take(16).map(pair).collect::<Vec<_>>().join(","))
            }
        }
    }

    /// What was found, for a message.
    pub fn brief(&self) -> String {
        match &self.shape {
            _ if self.is_null() => "nothing".into(),
            Shape::Scalar(text, Style::Quoted) => format!("the text `{text:.60}`"),
            Shape::Scalar(text, _) => format!("`{text:.60}`"),
            Shape::List(items) => format!("a list of {}", items.len()),
            Shape::Map(_) => "a map".into(),
        }
    }

    fn brief_text(&self) -> String {
        self.text().unwrap_or("...").into()
    }
}

impl Word {
    /// Part of the word, shown at the same place.
    pub fn part(&self, text: &str) -> Self {
        Self { text: text.into(), span: self.span.clone() }
    }
}

impl std::fmt::Display for Word {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
