//! Connecting a step's ports, with their types and counts checked.

use super::draft::Draft;
use super::repetition::Repetition;
use super::view::View;
use crate::plan::flow::{Flow, Wire};
use crate::recipe::{Mistake, Mistakes, Shape, Yaml};
use std::collections::BTreeSet;
use std::sync::Arc;
use voxbake_core::Arity;
use voxbake_core::node::{Declaration, Inputs, Port, Type};

type Wired = Vec<(Arc<str>, Wire)>;

/// Wires one repetition of a step.
pub(super) struct Wiring<'a> {
    pub view: View<'a>,
    pub repetition: &'a Repetition<'a>,
    pub draft: &'a mut Draft,
    pub mistakes: &'a mut Mistakes,
    /// The cases that one of the step's lists has no item for.
    pub lacking: BTreeSet<usize>,
}

impl Wiring<'_> {
    /// Whether the step says `optional: true`, and a port that it requires has no value, or none has.
    pub fn is_skipped(&mut self, node: &Declaration) -> bool {
        let is_optional = self.flag(node, "optional") == Some(true);

        let is_absent = |reference: &Yaml| {
            let bindings = &self.repetition.bindings;
            let flow = self.view.resolve(reference, bindings, &mut Mistakes::default());
            matches!(flow.narrowed(bindings), Flow::Absent | Flow::Skipped)
        };
        let given = node
            .inputs
            .iter()
            .filter(|port| is_optional && !matches!(port.arity, Arity::Files | Arity::Named));
        let lacks: Vec<(&Port, bool)> = given
            .filter_map(|port| {
                Some((port, self.repetition.step.get(port.name)?.items().iter().all(is_absent)))
            })
            .collect();
        lacks.iter().any(|(port, lacks)| *lacks && port.is_required())
            || !lacks.is_empty() && lacks.iter().all(|(_, lacks)| *lacks)
    }

    /// A key such as `optional`, unless the node has a port or a parameter of that name.
    pub fn flag(&mut self, node: &Declaration, key: &str) -> Option<bool> {
        if node.has_key(key) {
            return None;
        }
        self.mistakes.take(self.repetition.step.flag(key)).flatten()
    }

    /// Where a required port lacks its value because an input's `if_present` file is not there.
    fn absent_file(&self, port: &Port, given: Option<&Yaml>) -> Option<Mistake> {
        let (given, name) = (given?, given?.text()?);
        let input = self.view.scope.inputs.iter().find(|input| *input.name.text == *name)?;
        let instance = &self.draft.instances[self.view.scope.place.instance].instance;
        let path = instance.filled_into(input.get("if_present")?.text()?);
        let message =
            format!("the port `{}` needs `{name}`, but there is no file {path}", port.name);
        Some(Mistake::new(&given.span, message, "add that file, or give the step `optional: true`"))
    }

    /// `None` if any port is wrong. All are checked.
    pub fn wire_ports(&mut self, node: &Declaration) -> Option<Wired> {
        let (repetition, mut wired, mut sound) = (self.repetition, Vec::new(), true);
        for port in node.inputs {
            let before = wired.len();
            let given = repetition.step.get(port.name);
            let connected = match (given, port.arity) {
                (None, _) => {
                    repetition.written.entry(port.name).is_some()
                        == repetition.step.entry(port.name).is_some()
                }
                (Some(files), Arity::Files) => self.wire_files(port, files, &mut wired).is_some(),
                (Some(map), Arity::Named) => {
                    let entries = self
                        .mistakes
                        .take(map.entries(&format!("`{}`", port.name), "{name: step}"));
                    let mut sorted: Vec<_> = entries.unwrap_or(&[]).iter().collect();
                    sorted.sort_by_key(|entry| (!node.keeps_order).then_some(&entry.key.text));
                    sorted.into_iter().fold(entries.is_some(), |sound, entry| {
                        let name = format!("{}.{}", port.name, entry.key);
                        sound & self.connect_named(port, &name, &entry.value, &mut wired)
                    })
                }
                (Some(list), Arity::List) => list.items().iter().fold(true, |sound, reference| {
                    sound & self.connect(port, port.name, reference, true, &mut wired)
                }),
                (Some(reference), _) => self.connect(port, port.name, reference, false, &mut wired),
            };
            let missing = connected && port.is_required() && wired.len() == before;
            if missing {
                let mistake = self.absent_file(port, given);
                self.mistakes.add(mistake.unwrap_or_else(|| missing_port(repetition, port, given)));
            }
            sound &= connected && !missing;
        }
        // Lists over the same cases stay in step.
        let is_left_out =
            |(_, wire): &mut (_, Wire)| wire.case.is_some_and(|case| self.lacking.contains(&case));
        let left_out = wired.extract_if(.., is_left_out).count();
        if left_out > 0 && wired.iter().all(|(_, wire)| wire.case.is_none()) {
            self.draft.warnings.insert(format!(
                "the step `{}` gets empty lists, since none of its cases has every input",
                repetition.label
            ));
        }
        sound.then_some(wired)
    }

    /// Each item of a list gets the name with `[]` after it, which tells a list of one from one value.
    fn connect_named(&mut self, port: &Port, name: &str, given: &Yaml, wired: &mut Wired) -> bool {
        let bindings = &self.repetition.bindings;
        let is_list = |flow: Flow| matches!(flow.narrowed(bindings), Flow::List(_));
        if !matches!(given.shape, Shape::List(_))
            && !is_list(self.view.resolve(given, bindings, &mut Mistakes::default()))
        {
            return self.connect(port, name, given, false, wired);
        }
        let name = format!("{name}{}", Inputs::LIST_MARK);
        given
            .items()
            .iter()
            .fold(true, |sound, item| sound & self.connect(port, &name, item, true, wired))
    }

    fn connect(
        &mut self,
        port: &Port,
        name: &str,
        reference: &Yaml,
        takes_list: bool,
        wired: &mut Wired,
    ) -> bool {
        let flow = self.view.resolve(reference, &self.repetition.bindings, self.mistakes);
        let flow = if takes_list { flow } else { flow.narrowed(&self.repetition.bindings) };
        let (before, text) = (wired.len(), reference.text().unwrap_or_default());
        match flow {
            Flow::Broken => return false,
            Flow::Absent | Flow::Skipped => {}
            Flow::One(wire) => wired.push((name.into(), Wire { case: None, ..wire })),
            Flow::List(list) if takes_list => {
                let name: Arc<str> = name.into();
                wired.extend(list.items.iter().map(|(_, wire)| (name.clone(), *wire)));
                self.lacking.extend(&list.lacking);
            }
            Flow::List(_) => {
                let message = format!("the port `{name}` takes one value, but `{text}` is a list");
                self.mistakes.note(
                    &reference.span,
                    message,
                    "give this step the same `for_each`, or `merge` the list first",
                );
                return false;
            }
        }
        let wrong = wired[before..]
            .iter()
            .map(|(_, wire)| wire.value_type)
            .find(|found| !port.may_take(port.sees(*found)));
        if let Some(found) = wrong {
            let wanted = port.type_names();
            let message = format!("the port `{name}` takes a {wanted}, but `{text}` is a {found}");
            self.mistakes.note(&reference.span, message, port.hint());
        }
        wrong.is_none()
    }

    fn wire_files(&mut self, port: &Port, files: &Yaml, wired: &mut Wired) -> Option<()> {
        for (name, path) in self.mistakes.take(super::files::listed(files))? {
            let name = format!("{}.{name}", port.name);
            let label = format!("{}.{name}", self.repetition.label);
            wired.push((name.into(), self.draft.read(label, path, Type::FILE, Default::default())));
        }
        Some(())
    }
}

fn missing_port(repetition: &Repetition, port: &Port, given: Option<&Yaml>) -> Mistake {
    let (step, name) = (&repetition.step.name, port.name);
    match given.and_then(|given| Some((given, given.text()?))) {
        Some((given, input)) => {
            let message = format!(
                "the port `{name}` is required, but the optional input `{input}` has no file"
            );
            Mistake::new(
                &given.span,
                message,
                format!("pass `--set {input}=FILE`, or give the step `optional: true`"),
            )
        }
        None => {
            let hint = format!("add `{name}: <an input or step of type {}>`", port.type_names());
            Mistake::new(
                &step.span,
                format!("the step `{step}` is missing the port `{name}`"),
                hint,
            )
        }
    }
}
