//! What is wrong with a recipe, shown with file, line and caret.

use super::Span;
use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use voxbake_core::Error;

const MOST_SHOWN: usize = 100;

#[derive(Debug, Clone)]
pub struct Mistake {
    pub error: Error,
    span: Option<Span>,
    related: Vec<(Span, String)>,
}

/// Every mistake found, each once.
#[derive(Debug, Default, Clone)]
pub struct Mistakes {
    found: Vec<Mistake>,
    /// Places to show with each mistake added, such as the steps that include this recipe.
    pub(crate) context: Vec<(Span, String)>,
}

impl Mistake {
    pub(crate) fn new(span: &Span, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::at(span, Error::new(message).hint(hint))
    }

    pub(crate) fn at(span: &Span, error: Error) -> Self {
        Self { error, span: Some(span.clone()), related: Vec::new() }
    }

    pub(crate) fn see(mut self, span: &Span, label: impl Into<String>) -> Self {
        if !self.span.as_ref().is_some_and(|own| own.same_place(span)) {
            self.related.push((span.clone(), label.into()));
        }
        self
    }

    /// The bytes of `text` that it is about, if it is about that text.
    #[doc(hidden)]
    pub fn place_in(&self, text: &str) -> Option<std::ops::Range<usize>> {
        let mut spans = self.span.iter().chain(self.related.iter().map(|(span, _)| span));
        spans.find(|span| span.source.text == text).map(|span| span.range.clone())
    }

    pub fn render(&self, color: bool) -> String {
        let places = self.span.iter().map(|span| (span, None));
        let places = places.chain(self.related.iter().map(|(span, label)| (span, Some(label))));
        let snippets = places.map(|(span, label)| {
            let text = &span.source.text;
            // Only the first line is shown, so a mistake in a huge recipe is still quick to print.
            let at = span.range.start.min(text.trim_end().len());
            let start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
            let end = text[at..].find(['\n', '\r']).map_or(text.len(), |newline| at + newline);
            let kind =
                if label.is_some() { AnnotationKind::Context } else { AnnotationKind::Primary };
            Snippet::source(&text[start..end])
                .line_start(text[..start].matches('\n').count() + 1)
                .path(&span.source.name)
                .annotation(kind.span(at - start..span.range.end.min(end) - start).label(label))
        });
        let report = Level::ERROR.primary_title(&self.error.message).elements(snippets).elements(
            self.error.hint.iter().map(|hint| Level::HELP.with_name("hint").message(hint)),
        );
        if color { Renderer::styled() } else { Renderer::plain() }.render(&[report])
    }
}

impl From<Error> for Mistake {
    fn from(error: Error) -> Self {
        Self { error, span: None, related: Vec::new() }
    }
}

impl Mistakes {
    pub(crate) fn add(&mut self, mut mistake: Mistake) {
        let repeats = |old: &Mistake| {
            old.error.message == mistake.error.message
                && old.span.as_ref().zip(mistake.span.as_ref()).is_none_or(|(a, b)| a.same_place(b))
        };
        if !self.is_full() && !self.found.iter().any(repeats) {
            mistake.related.extend(self.context.iter().rev().cloned());
            self.found.push(mistake);
        }
    }

    pub(crate) fn note(
        &mut self,
        span: &Span,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) {
        self.add(Mistake::new(span, message, hint));
    }

    /// The value, or `None` once its mistake is noted.
    pub(crate) fn take<T>(&mut self, result: Result<T, Mistake>) -> Option<T> {
        result.map_err(|mistake| self.add(mistake)).ok()
    }

    /// Whether there are so many that looking for more helps nobody.
    pub(crate) fn is_full(&self) -> bool {
        self.found.len() >= MOST_SHOWN
    }

    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Mistake> {
        self.found.iter()
    }

    pub fn render(&self, color: bool) -> String {
        let mut sorted: Vec<&Mistake> = self.found.iter().collect();
        sorted.sort_by_key(|mistake| {
            mistake.span.as_ref().map(|at| (&at.source.name, at.range.start))
        });
        let texts: Vec<String> = sorted.iter().map(|mistake| mistake.render(color)).collect();
        let count = match self.found.len() {
            1 => String::new(),
            count if self.is_full() => format!("\n\nstopped after {count} mistakes"),
            count => format!("\n\n{count} mistakes"),
        };
        texts.join("\n\n") + &count
    }
}

impl<M: Into<Mistake>> From<M> for Mistakes {
    fn from(mistake: M) -> Self {
        Self { found: vec![mistake.into()], context: Vec::new() }
    }
}

impl std::fmt::Display for Mistakes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Mistakes {}
