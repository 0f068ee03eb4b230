//! The work of one task.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Piece {
    /// Empty if the recipe has none.
    pub cases: Vec<String>,
    /// For the piece that all cases share: its steps.
    pub shared: Vec<String>,
}

impl Piece {
    pub fn of(cases: &[String]) -> Self {
        Self {
            cases: cases.iter().filter(|case| !case.is_empty()).cloned().collect(),
            shared: Vec::new(),
        }
    }

    /// Its cases, or else the empty name.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.cases.iter().map(String::as_str).chain(self.cases.is_empty().then_some(""))
    }

    pub fn label(&self) -> String {
        match self.cases.len() {
            _ if !self.shared.is_empty() => "the steps that all cases share".into(),
            0 => "the recipe".into(),
            _ => voxbake_engine::support::words::some_of(&self.cases, 3),
        }
    }
}
