//! Texts, and places in them.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use voxbake_core::node::Edition;

/// A recipe, a case table or a command-line argument.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// What the paths in it are relative to.
    pub folder: PathBuf,
    /// Of a recipe, once its first line has been read.
    pub edition: OnceLock<Edition>,
}

#[derive(Debug, Clone)]
pub(crate) struct Span {
    pub source: Arc<Source>,
    pub range: Range<usize>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>, folder: &Path) -> Arc<Self> {
        Arc::new(Self {
            name: name.into(),
            text: text.into(),
            folder: folder.into(),
            edition: OnceLock::new(),
        })
    }

    pub fn span(self: &Arc<Self>, range: Range<usize>) -> Span {
        let start = self.text.floor_char_boundary(range.start);
        Span {
            source: self.clone(),
            range: start..self.text.ceil_char_boundary(range.end.max(start)),
        }
    }

    pub fn whole(self: &Arc<Self>) -> Span {
        self.span(0..self.text.len())
    }
}

impl Span {
    /// A path written at this place. Backslashes part folders, unless a file has them in its name.
    pub fn path(&self, written: &str) -> PathBuf {
        let literal = self.source.folder.join(written);
        if written.contains('\\') && !literal.exists() {
            return self.source.folder.join(written.replace('\\', "/"));
        }
        literal
    }

    pub fn same_place(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source) && self.range.start == other.range.start
    }
}
