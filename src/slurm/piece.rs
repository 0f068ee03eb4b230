//! The work of one task.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Piece {
    /// Empty if the recipe has none, and for the steps of the whole cohort.
    /// A group, such as `[fold=2]`, counts as a case.
    pub cases: Vec<String>,
    /// For the piece that all cases share: its steps.
    pub shared: Vec<String>,
    /// In a study whose steps see other cases: the one stage to do.
    #[serde(default)]
    pub stage: Option<usize>,
}

impl Piece {
    pub fn of(cases: &[String], stage: Option<usize>) -> Self {
        Self {
            cases: cases.iter().filter(|case| !case.is_empty()).cloned().collect(),
            shared: Vec::new(),
            stage,
        }
    }

    /// The pieces of one turn can run side by side, once those of the earlier turns are done.
    pub fn turn(&self) -> usize {
        if self.shared.is_empty() { 1 + self.stage.unwrap_or(0) } else { 0 }
    }

    /// Its cases, or else the empty name.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.cases.iter().map(String::as_str).chain(self.cases.is_empty().then_some(""))
    }

    pub fn label(&self) -> String {
        match self.cases.len() {
            _ if !self.shared.is_empty() => "the steps that all cases share".into(),
            0 if self.stage.is_some() => "the steps that gather the cases".into(),
            0 => "the recipe".into(),
            _ => voxbake_engine::support::words::some_of(&self.cases, 3),
        }
    }
}
