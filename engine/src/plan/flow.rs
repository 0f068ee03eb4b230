//! What a name in a recipe stands for while planning.

use super::Slot;
use super::extent::Extent;
use crate::recipe::{Mistake, Word, Yaml};
use crate::support::words::some_of;
use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;
use std::sync::Arc;
use voxbake_core::did_you_mean;
use voxbake_core::node::Type;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Wire {
    pub slot: Slot,
    pub value_type: Type,
    pub entry: usize,
    pub extent: Extent,
    /// For an item of a list over cases: the cohort's member that it stands for.
    pub case: Option<usize>,
}

/// The `for_each` variables of one repetition.
pub(super) type Bindings = Vec<(Arc<str>, Yaml)>;

#[derive(Debug, Clone)]
pub(super) enum Flow {
    One(Wire),
    /// The result of a `for_each`, or a value of many cases.
    List(Rc<List>),
    /// An optional input that has no file.
    Absent,
    /// An output of an optional step that is left out, for want of such an input.
    Skipped,
    /// Unknown, because of a mistake that has been reported.
    Broken,
}

#[derive(Debug, Default)]
pub(super) struct List {
    pub items: Vec<(Bindings, Wire)>,
    /// The cases that have no item, for want of an optional input.
    pub lacking: BTreeSet<usize>,
    extent: Extent,
    /// Each item's place, by the values of its variables.
    places: OnceCell<HashMap<Vec<String>, usize>>,
}

/// A step's outputs by name, the main one first. `None` if a mistake hides them.
pub(super) type Ports = Option<KnownPorts>;
pub(super) type KnownPorts = Vec<(Arc<str>, Flow)>;

impl Wire {
    /// For a step with a mistake, so that its users' types can still be checked.
    pub fn only_type(value_type: Type) -> Self {
        Self::new(Slot { task: super::TaskId::end(), port: 0 }, value_type, usize::MAX)
    }

    pub fn new(slot: Slot, value_type: Type, entry: usize) -> Self {
        Self { slot, value_type, entry, extent: Extent::FIXED, case: None }
    }
}

impl Flow {
    /// One list of all that `parts` hold. Each has the variables that tell it apart, and may stand for a case.
    pub fn gathered(parts: impl Iterator<Item = (Bindings, Option<usize>, Self)>) -> Self {
        let (mut list, mut empty) = (List::default(), Self::Absent);
        for (bindings, case, flow) in parts {
            list.extent = list.extent | flow.extent();
            match flow {
                Self::One(wire) => list.items.push((bindings, Wire { case, ..wire })),
                Self::List(inner) => {
                    let item = |(own, wire): &(Bindings, Wire)| {
                        let own = own.iter().map(|(name, value)| match value_of(name, &bindings) {
                            Some(_) => (format!("{name}_item").into(), value.clone()),
                            None => (name.clone(), value.clone()),
                        });
                        (
                            bindings.iter().cloned().chain(own).collect(),
                            Wire { case: case.or(wire.case), ..*wire },
                        )
                    };
                    list.items.extend(inner.items.iter().map(item));
                    list.lacking.extend(inner.lacking.iter().filter(|_| case.is_none()));
                }
                Self::Skipped | Self::Absent => {
                    list.lacking.extend(case);
                    empty = if matches!(flow, Self::Skipped) { flow } else { empty };
                }
                Self::Broken => return flow,
            }
        }
        if list.items.is_empty() { empty } else { Self::List(list.into()) }
    }

    pub fn extent(&self) -> Extent {
        match self {
            Self::One(wire) => wire.extent,
            Self::List(list) => list.extent,
            Self::Absent | Self::Skipped | Self::Broken => Extent::FIXED,
        }
    }

    pub fn with_extent(self, extent: Extent) -> Self {
        match self {
            Self::One(wire) => Self::One(Wire { extent, ..wire }),
            Self::List(list) if list.extent != extent => {
                let (items, lacking) = (list.items.clone(), list.lacking.clone());
                Self::List(List { items, lacking, extent, places: OnceCell::new() }.into())
            }
            same => same,
        }
    }

    /// Inside a `for_each`, a list made over the same variables stands for the matching item.
    pub fn narrowed(self, bindings: &Bindings) -> Self {
        let Self::List(list) = &self else { return self };
        let own = |(name, _): &(Arc<str>, Yaml)| Some(value_of(name, bindings)?.spelled());
        let Some(values) = list.items[0].0.iter().map(own).collect::<Option<Vec<_>>>() else {
            return self;
        };
        let places = list.places.get_or_init(|| {
            let values =
                |theirs: &Bindings| theirs.iter().map(|(_, value)| value.spelled()).collect();
            list.items
                .iter()
                .enumerate()
                .rev()
                .map(|(place, (theirs, _))| (values(theirs), place))
                .collect()
        });
        match places.get(&values) {
            Some(&place) => list.item(place),
            // It is the turn of a case that has no such value.
            None if !list.lacking.is_empty() => Self::Skipped,
            None => self,
        }
    }

    /// Of a list, the items that agree with `bindings` in the variables that both have.
    pub fn agreeing_with(self, bindings: &Bindings) -> Self {
        let (Self::List(list), false) = (&self, bindings.is_empty()) else { return self };
        let agrees = |(name, value): &(Arc<str>, Yaml)| {
            value_of(name, bindings).is_none_or(|own| own.is_like(value))
        };
        list.only(|theirs| theirs.iter().all(agrees))
    }
}

impl List {
    fn item(&self, place: usize) -> Flow {
        Flow::One(Wire { extent: self.extent, ..self.items[place].1 })
    }

    fn only(&self, is_wanted: impl Fn(&Bindings) -> bool) -> Flow {
        let items: Vec<_> =
            self.items.iter().filter(|(bindings, _)| is_wanted(bindings)).cloned().collect();
        if items.is_empty() {
            return Flow::Absent;
        }
        let (lacking, extent) = (self.lacking.clone(), self.extent);
        Flow::List(Self { items, lacking, extent, places: OnceCell::new() }.into())
    }
}

pub(super) fn value_of<'a>(name: &str, bindings: &'a Bindings) -> Option<&'a Yaml> {
    bindings.iter().find(|(own, _)| **own == *name).map(|(_, value)| value)
}

/// `[label=2]`, or nothing outside a `for_each`.
pub(super) fn suffix(bindings: &Bindings) -> String {
    let pairs: Vec<_> =
        bindings.iter().map(|(name, value)| format!("{name}={}", value.spelled())).collect();
    if pairs.is_empty() { String::new() } else { format!("[{}]", pairs.join(",")) }
}

/// What `reference` picks of a step: an output, and of that the items that it names in brackets.
pub(super) fn pick(ports: &Ports, reference: &Word) -> Result<Flow, Mistake> {
    pick_items(reference, |list| pick_port(ports, list))
}

/// `whole` gives what `reference` would stand for without its brackets.
pub(super) fn pick_items(
    reference: &Word,
    whole: impl FnOnce(&Word) -> Result<Flow, Mistake>,
) -> Result<Flow, Mistake> {
    let Some((before, rest)) = reference.text.split_once('[') else { return whole(reference) };
    let mistake = |message: String, hint: String| Mistake::new(&reference.span, message, hint);
    let Some((wanted, after)) = rest.rsplit_once(']') else {
        return Err(mistake(
            format!("`{reference}` lacks its `]`"),
            "write it like `\"step[item]\"`".into(),
        ));
    };
    let list = Word { text: format!("{before}{after}").into(), span: reference.span.clone() };
    let all = match whole(&list)? {
        Flow::List(all) => all,
        Flow::One(_) => {
            return Err(mistake(
                format!("`{list}` is one value, not a list"),
                format!("leave out `[{wanted}]`"),
            ));
        }
        other => return Ok(other),
    };
    // A part is a variable's value, with or without its name.
    let names = |part: &str, (name, value): &(Arc<str>, Yaml)| {
        let value = value.spelled();
        value == part
            || part
                .split_once('=')
                .is_some_and(|(own, part)| own.trim() == &**name && part.trim() == value)
    };
    let is_wanted = |bindings: &Bindings| {
        let has = |part: &str| bindings.iter().any(|own| names(part.trim(), own));
        has(wanted) || wanted.split(',').all(has)
    };
    match all.only(is_wanted) {
        Flow::List(found) if found.items.len() == 1 => Ok(found.item(0)),
        Flow::List(found) => Ok(Flow::List(found)),
        _ => {
            let all: Vec<String> = all.items.iter().map(|(bindings, _)| suffix(bindings)).collect();
            Err(mistake(
                format!("`{list}` has no item `[{wanted}]`"),
                format!("its items are {}", some_of(&all, 6)),
            ))
        }
    }
}

/// The output that `reference` picks: the main one, or the one after its dot.
fn pick_port(ports: &Ports, reference: &Word) -> Result<Flow, Mistake> {
    let Some(ports) = ports else { return Ok(Flow::Broken) };
    let Some((owner, port)) = reference.text.split_once('.') else {
        let none = || {
            Mistake::new(
                &reference.span,
                format!("`{reference}` has no outputs"),
                "give its recipe `outputs`",
            )
        };
        return ports.first().map(|(_, flow)| flow.clone()).ok_or_else(none);
    };
    let mut named = ports.iter().filter(|(name, _)| &**name == port).map(|(_, flow)| flow);
    match (named.next(), named.next()) {
        (Some(Flow::One(a)), Some(Flow::One(b))) if a.slot != b.slot => {
            let message = format!("`{owner}` has two outputs with the stem `{port}`");
            Err(Mistake::new(&reference.span, message, "rename one of its recipe's output files"))
        }
        (Some(flow), _) => Ok(flow.clone()),
        _ => {
            let hint = did_you_mean(port, ports.iter().map(|(name, _)| &**name));
            Err(Mistake::new(
                &reference.span,
                format!("`{owner}` has no output port `{port}`"),
                hint,
            ))
        }
    }
}
