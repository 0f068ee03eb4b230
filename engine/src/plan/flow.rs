//! What a name in a recipe stands for while planning.

use super::Slot;
use crate::recipe::{Mistake, Word, Yaml};
use crate::support::words::some_of;
use std::rc::Rc;
use std::sync::Arc;
use voxbake_core::did_you_mean;
use voxbake_core::node::Type;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Wire {
    pub slot: Slot,
    pub value_type: Type,
    pub entry: usize,
}

/// The `for_each` variables of one repetition.
pub(super) type Bindings = Vec<(Arc<str>, Yaml)>;

#[derive(Debug, Clone)]
pub(super) enum Flow {
    One(Wire),
    /// The result of a `for_each`.
    List(Rc<[(Bindings, Wire)]>),
    /// An optional input that has no file.
    Absent,
    /// An output of an optional step that is left out, for want of such an input.
    Skipped,
    /// Unknown, because of a mistake that has been reported.
    Broken,
}

/// A step's outputs by name, the main one first. `None` if a mistake hides them.
pub(super) type Ports = Option<KnownPorts>;
pub(super) type KnownPorts = Vec<(Arc<str>, Flow)>;

impl Wire {
    /// For a step with a mistake, so that its users' types can still be checked.
    pub fn only_type(value_type: Type) -> Self {
        Self { slot: Slot { task: super::TaskId::end(), port: 0 }, value_type, entry: usize::MAX }
    }
}

impl Flow {
    /// Inside a `for_each`, a list made over the same variables stands for the matching items.
    pub fn narrowed(self, bindings: &Bindings) -> Self {
        let Self::List(items) = &self else { return self };
        let own =
            |name: &str| bindings.iter().find(|(own, _)| &**own == name).map(|(_, value)| value);
        let determined = items
            .first()
            .is_some_and(|(theirs, _)| theirs.iter().all(|(name, _)| own(name).is_some()));
        let agrees = |(name, value): &(Arc<str>, Yaml)| {
            own(name).is_some_and(|own| {
                own.text() == value.text()
                    && (own.text().is_some() || own.spelled() == value.spelled())
            })
        };
        let found =
            items.iter().filter(|_| determined).find(|(theirs, _)| theirs.iter().all(agrees));
        found.map(|(_, wire)| Self::One(*wire)).unwrap_or(self)
    }
}

/// `[label=2]`, or nothing outside a `for_each`.
pub(super) fn suffix(bindings: &Bindings) -> String {
    let pairs: Vec<_> =
        bindings.iter().map(|(name, value)| format!("{name}={}", value.spelled())).collect();
    if pairs.is_empty() { String::new() } else { format!("[{}]", pairs.join(",")) }
}

/// What `reference` picks of a step: an output, and of that the items that it names in brackets.
pub(super) fn pick(ports: &Ports, reference: &Word) -> Result<Flow, Mistake> {
    let Some((before, rest)) = reference.text.split_once('[') else {
        return pick_port(ports, reference);
    };
    let mistake = |message: String, hint: String| Mistake::new(&reference.span, message, hint);
    let Some((wanted, after)) = rest.rsplit_once(']') else {
        return Err(mistake(
            format!("`{reference}` lacks its `]`"),
            "write it like `\"step[item]\"`".into(),
        ));
    };
    let list = Word { text: format!("{before}{after}").into(), span: reference.span.clone() };
    let items = match pick_port(ports, &list)? {
        Flow::List(items) => items,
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
    let found: Vec<_> = items.iter().filter(|(bindings, _)| is_wanted(bindings)).cloned().collect();
    match &found[..] {
        [] => {
            let all: Vec<String> = items.iter().map(|(bindings, _)| suffix(bindings)).collect();
            Err(mistake(
                format!("`{list}` has no item `[{wanted}]`"),
                format!("its items are {}", some_of(&all, 6)),
            ))
        }
        [(_, wire)] => Ok(Flow::One(*wire)),
        _ => Ok(Flow::List(found.into())),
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
