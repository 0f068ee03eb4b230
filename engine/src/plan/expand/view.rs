//! What the names in one step of one case stand for, those of other cases too.

use crate::plan::extent::Extent;
use crate::plan::flow::{Bindings, Flow, pick_items, suffix, value_of};
use crate::plan::instances::{Cohort, Grouping, Peers};
use crate::plan::scope::Scope;
use crate::recipe::{Entry, Mistake, Mistakes, Span, Style, Word, Yaml};
use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

/// The uses of one recipe that are planned together: one for each case, or one alone.
pub(super) struct Team<'a> {
    /// In the cohort's order.
    pub scopes: Vec<Scope<'a>>,
    pub cohort: &'a Cohort<'a>,
    /// So that a list of N cases is made once and not N times.
    lists: RefCell<HashMap<ListKey, Flow>>,
}

/// A reference, a repetition and a group.
type ListKey = (Arc<str>, String, String);

/// How a step reaches other cases.
#[derive(Default)]
pub(super) struct Outlook {
    pub within: Option<Word>,
    /// The `for_each` variables that stand for a case.
    pub variables: Vec<(Arc<str>, Peers)>,
}

#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub team: &'a Team<'a>,
    pub scope: &'a Scope<'a>,
    pub outlook: &'a Outlook,
}

/// A reference that starts with one of the three words, or with a variable that stands for a case.
pub(super) struct Abroad<'a> {
    pub peers: Peers,
    pub variable: Option<&'a str>,
    /// The input or step of those cases.
    pub rest: &'a str,
}

/// One of the three words, as one case sees it.
struct Circle {
    peers: Peers,
    within: Option<Rc<Grouping>>,
    folds: Option<Rc<Grouping>>,
}

impl<'a> Team<'a> {
    pub fn new(scopes: Vec<Scope<'a>>, cohort: &'a Cohort<'a>) -> Self {
        Self { scopes, cohort, lists: RefCell::default() }
    }

    fn scope_of(&self, member: usize) -> Option<&Scope<'a>> {
        self.scopes
            .binary_search_by_key(&member, |scope| scope.place.member)
            .ok()
            .map(|at| &self.scopes[at])
    }
}

impl Outlook {
    /// For the outputs of a recipe.
    pub fn of(scope: &Scope) -> Self {
        Self { within: scope.place.within.clone(), variables: Vec::new() }
    }

    /// A recipe's own name goes before the three words.
    pub fn abroad<'t>(&self, scope: &Scope, reference: &'t str) -> Option<Abroad<'t>> {
        let (head, rest) = reference.split_once('.')?;
        match self.variables.iter().find(|(name, _)| **name == *head) {
            Some(&(_, peers)) => Some(Abroad { peers, variable: Some(head), rest }),
            None => Some(Abroad { peers: peers_named(scope, head)?, variable: None, rest }),
        }
    }
}

pub(super) fn peers_named(scope: &Scope, word: &str) -> Option<Peers> {
    Peers::named(word).filter(|_| !scope.names.contains_key(word))
}

impl View<'_> {
    /// What `name`, `step.port`, `step[item]`, `cases.name` or `atlas.name` stands for.
    pub fn resolve(&self, reference: &Yaml, bindings: &Bindings, mistakes: &mut Mistakes) -> Flow {
        let found =
            reference.word("an input or a step").and_then(|word| self.flow(&word, bindings));
        mistakes.take(found).unwrap_or(Flow::Broken)
    }

    /// What an entry under `outputs` stands for.
    pub fn output(&self, output: &Entry, mistakes: &mut Mistakes) -> Flow {
        let reference = mistakes.take(self.scope.substitute(&output.value, &Vec::new()));
        reference.map_or(Flow::Broken, |reference| self.resolve(&reference, &Vec::new(), mistakes))
    }

    /// That of [`Self::resolve`], without making a list. Mistakes are left for that to report.
    pub fn extent(&self, reference: &Yaml) -> Extent {
        let Ok(word) = reference.word("") else { return Extent::FIXED };
        match self.outlook.abroad(self.scope, &word.text) {
            Some(Abroad { peers, .. }) => self.extent_of(peers, &word.span),
            None => self.scope.resolve(&word).map_or(Extent::FIXED, |flow| flow.extent()),
        }
    }

    pub fn extent_of(&self, peers: Peers, at: &Span) -> Extent {
        self.circle(peers, at).map_or(Extent::CASE, |circle| circle.extent())
    }

    /// How many cases the word stands for.
    pub fn count(&self, peers: Peers, at: &Span) -> usize {
        self.circle(peers, at).map_or(0, |circle| self.members(&circle).len())
    }

    /// The ids of those cases, of which there is at least one.
    pub fn ids(&self, peers: Peers, at: &Span) -> Result<Vec<Yaml>, Mistake> {
        let members = self.some_members(&self.circle(peers, at)?, at)?;
        Ok(members.into_iter().map(|member| self.id(member, at)).collect())
    }

    /// The case that a repetition is for, if it is for one.
    pub fn case_in(&self, bindings: &Bindings) -> Option<usize> {
        self.team.cohort.member(value_of(&self.outlook.variables.first()?.0, bindings)?.text()?)
    }

    fn flow(&self, word: &Word, bindings: &Bindings) -> Result<Flow, Mistake> {
        let Some(Abroad { peers, variable, rest }) = self.outlook.abroad(self.scope, &word.text)
        else {
            let is_bare = peers_named(self.scope, &word.text).is_some()
                || self.outlook.variables.iter().any(|(name, _)| *name == word.text);
            return self.scope.resolve(word).map_err(|mistake| match is_bare {
                true => Mistake::new(
                    &word.span,
                    format!("`{word}` needs the name of an input or a step"),
                    format!("write it like `{word}.scan`"),
                ),
                false => mistake,
            });
        };
        let circle = self.circle(peers, &word.span)?;
        let flow = match variable
            .and_then(|name| self.team.cohort.member(value_of(name, bindings)?.text()?))
        {
            Some(member) => self.of_member(member, &word.part(rest))?,
            None => {
                let key = (
                    word.text.clone(),
                    suffix(bindings),
                    self.team.cohort.group(circle.extent(), self.scope.place.member),
                );
                if let Some(known) = self.team.lists.borrow().get(&key) {
                    return Ok(known.clone());
                }
                let list =
                    pick_items(&word.part(rest), |whole| self.list(&circle, whole, bindings))?
                        .with_extent(circle.extent());
                self.team
                    .lists
                    .borrow_mut()
                    .extend((peers != Peers::Others).then(|| (key, list.clone())));
                list
            }
        };
        Ok(flow.with_extent(circle.extent()))
    }

    fn list(&self, circle: &Circle, name: &Word, bindings: &Bindings) -> Result<Flow, Mistake> {
        let variable: Arc<str> = "case".into();
        let part = |member: usize| {
            let flow = self.of_member(member, name)?.agreeing_with(bindings);
            Ok((vec![(variable.clone(), self.id(member, &name.span))], Some(member), flow))
        };
        let parts: Vec<_> = self
            .some_members(circle, &name.span)?
            .into_iter()
            .map(part)
            .collect::<Result<_, Mistake>>()?;
        Ok(Flow::gathered(parts.into_iter()))
    }

    fn of_member(&self, member: usize, name: &Word) -> Result<Flow, Mistake> {
        self.team.scope_of(member).map_or(Ok(Flow::Absent), |scope| scope.resolve(name))
    }

    fn id(&self, member: usize, at: &Span) -> Yaml {
        Yaml::scalar(self.team.cohort.id(member), Style::Quoted, at.clone())
    }

    fn circle(&self, peers: Peers, at: &Span) -> Result<Circle, Mistake> {
        let cohort = self.team.cohort;
        if !cohort.is_at_hand() {
            cohort.is_missed.set(true);
            return Err(Mistake::new(
                at,
                "the cases are not planned together",
                "this is a fault: please report it",
            ));
        }
        let within = self.outlook.within.as_ref().map(|name| cohort.grouping(name)).transpose()?;
        let folds = (peers == Peers::Training).then(|| cohort.folds(at)).transpose()?;
        Ok(Circle { peers, within, folds })
    }

    fn members(&self, Circle { peers, within, folds }: &Circle) -> Vec<usize> {
        let own = self.scope.place.member;
        let counts = |&other: &usize| {
            (*peers != Peers::Others || other != own)
                && folds.as_ref().is_none_or(|folds| folds.groups[other] != folds.groups[own])
        };
        match within {
            Some(within) => within.fellows_of(own).iter().copied().filter(counts).collect(),
            None => (0..self.team.cohort.members.len()).filter(counts).collect(),
        }
    }

    fn some_members(&self, circle: &Circle, at: &Span) -> Result<Vec<usize>, Mistake> {
        let (members, cohort, own) =
            (self.members(circle), self.team.cohort, self.scope.place.member);
        let word = circle.peers.word();
        if !members.is_empty() {
            return Ok(members);
        }
        if !cohort.has_cases() {
            let hint = "give it cases: a folder for each input, or `--set cases=TABLE`";
            cohort
                .unset
                .get_or_init(|| Mistake::new(at, format!("`{word}` needs several cases"), hint));
            return Ok(vec![own]);
        }
        let group = circle
            .within
            .as_ref()
            .map(|within| format!(" within {} {}", within.name, within.value_of(own)));
        let message =
            format!("the case `{}` has no `{word}`{}", cohort.id(own), group.unwrap_or_default());
        Err(Mistake::new(at, message, "add cases, or leave this one out"))
    }
}

impl Circle {
    fn extent(&self) -> Extent {
        let own = if self.peers == Peers::Others { Extent::CASE } else { Extent::FIXED };
        Extent::COHORT
            | own
            | self.within.iter().chain(&self.folds).map(|grouping| grouping.extent).sum()
    }
}
