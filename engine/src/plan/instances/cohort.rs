//! All of a study's cases, as a step that gathers them sees them. `--case` does not narrow it.

use super::choice::Choice;
use super::folds::FOLD;
use super::study::Study;
use crate::plan::extent::Extent;
use crate::recipe::{Mistake, Span, Word};
use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use voxbake_formats::{Sheet, paths};

/// The three words for a set of cases.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Peers {
    All,
    Others,
    Training,
}

/// A member is a case's place in the order of the ids.
pub(in crate::plan) struct Cohort<'a> {
    study: &'a Study,
    /// Each with its place among the cases that are reported. It is empty while cases are planned one by one.
    pub members: Vec<(&'a Choice, Option<usize>)>,
    /// Whether a step asked for it while it was empty.
    pub is_missed: Cell<bool>,
    /// Why a recipe without cases, which can still be checked, cannot be run.
    pub unset: OnceCell<Mistake>,
    groupings: RefCell<Vec<Rc<Grouping>>>,
    by_id: HashMap<&'a str, usize>,
}

/// The cases, divided by a covariate.
pub(in crate::plan) struct Grouping {
    pub name: Word,
    pub extent: Extent,
    /// By member.
    pub groups: Vec<usize>,
    /// By group: the covariate's value, and the members.
    values: Vec<(String, Vec<usize>)>,
}

impl Peers {
    pub const ALL: [Self; 3] = [Self::All, Self::Others, Self::Training];

    pub fn named(word: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|own| own.word() == word)
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::All => "cases",
            Self::Others => "other_cases",
            Self::Training => "training_cases",
        }
    }
}

impl Grouping {
    pub fn value_of(&self, member: usize) -> &str {
        &self.values[self.groups[member]].0
    }

    pub fn fellows_of(&self, member: usize) -> &[usize] {
        &self.values[self.groups[member]].1
    }
}

impl<'a> Cohort<'a> {
    pub fn new(study: &'a Study, is_wanted: bool) -> Self {
        let mut members: Vec<_> = if is_wanted { study.all_cases().collect() } else { Vec::new() };
        members
            .sort_by(|a, b| paths::natural_order(a.0.id(), b.0.id()).then(a.0.id().cmp(b.0.id())));
        let (is_missed, unset, groupings) = Default::default();
        let by_id =
            members.iter().enumerate().map(|(member, (case, _))| (case.id(), member)).collect();
        Self { study, members, is_missed, unset, groupings, by_id }
    }

    pub fn is_at_hand(&self) -> bool {
        !self.members.is_empty()
    }

    /// If not, the recipe's one instance stands in for every set of cases.
    pub fn has_cases(&self) -> bool {
        self.members.first().is_some_and(|(case, _)| case.name.is_some())
    }

    pub fn id(&self, member: usize) -> &'a str {
        self.members[member].0.id()
    }

    pub fn member(&self, id: &str) -> Option<usize> {
        self.by_id.get(id).copied()
    }

    pub fn grouping(&self, name: &Word) -> Result<Rc<Grouping>, Mistake> {
        let mut known = self.groupings.borrow_mut();
        if let Some(found) =
            known.iter().find(|own| Sheet::key(&own.name.text) == Sheet::key(&name.text))
        {
            return Ok(found.clone());
        }
        let extent = Extent::of_grouping(known.len()).ok_or_else(|| {
            Mistake::new(&name.span, "the cases are grouped by too many covariates", "use fewer")
        })?;
        let cases: Vec<&Choice> = self.members.iter().map(|(case, _)| *case).collect();
        let of_cases = if self.has_cases() {
            self.study.covariate(name, &cases)?
        } else {
            vec![String::new(); cases.len()]
        };
        let (mut numbers, mut values, mut groups) = (HashMap::new(), Vec::new(), Vec::new());
        for (member, value) in of_cases.iter().enumerate() {
            let group = *numbers.entry(value).or_insert_with(|| {
                values.push((value.clone(), Vec::new()));
                values.len() - 1
            });
            values[group].1.push(member);
            groups.push(group);
        }
        known.push(Rc::new(Grouping { name: name.clone(), extent, groups, values }));
        Ok(known[known.len() - 1].clone())
    }

    /// `at` is what needs them.
    pub fn folds(&self, at: &Span) -> Result<Rc<Grouping>, Mistake> {
        if !self.study.has_folds {
            let hint = "add `folds: 5` to the recipe, or write `other_cases` to leave out one case at a time";
            return Err(Mistake::new(at, "`training_cases` needs `folds`", hint));
        }
        self.grouping(&Word { text: FOLD.into(), span: at.clone() })
    }

    /// The covariates that steps have used.
    pub fn covariates(&self) -> Vec<Word> {
        self.groupings.borrow().iter().map(|own| own.name.clone()).collect()
    }

    /// The group in which `member` shares a value of this extent: `[site=A]`, or nothing for the whole cohort.
    pub fn group(&self, extent: Extent, member: usize) -> String {
        let groupings = self.groupings.borrow();
        let used = groupings.iter().filter(|own| extent.holds(own.extent));
        let pairs: Vec<String> =
            used.map(|own| format!("{}={}", own.name, own.value_of(member))).collect();
        if pairs.is_empty() { String::new() } else { format!("[{}]", pairs.join(",")) }
    }
}
