//! A step that runs a node: its keys, ports and parameters, checked and added to the draft.

use super::configure::Configurer;
use super::draft::Draft;
use super::repetition::Repetition;

use super::view::View;
use super::wiring::Wiring;
use super::{scripts, table_params};
use crate::plan::flow::{Flow, KnownPorts, Ports, Wire};
use crate::plan::graph::Job;
use crate::plan::making::Configured;

use crate::plan::step_keys::{keys_of, takes_key};
use crate::recipe::{Block, Mistake, Mistakes, Yaml, check_keys};
use std::sync::Arc;
use voxbake_core::node::{Declaration, Output, Taken, Type};
use voxbake_core::{Arity, ParamError};

/// A step with a mistake still gives its ports' types, so that its users can be checked.
pub(super) fn add(
    view: View,
    repetition: &Repetition,
    node: &Arc<Declaration>,
    configurer: &mut Configurer,
    draft: &mut Draft,
    mistakes: &mut Mistakes,
) -> Ports {
    let Repetition { written, step, label, .. } = repetition;
    let is_complete =
        knows_every_key(node, step, mistakes) && step.entries.len() == written.entries.len();
    let mut wiring = Wiring { view, repetition, draft, mistakes, lacking: Default::default() };
    let is_skipped = wiring.is_skipped(node);
    let wired = if is_skipped { None } else { wiring.wire_ports(node) };
    let is_private = wiring.flag(node, "store") == Some(false) || node.names_a_patient;
    let says_skip = wiring.flag(node, "skip_failed") == Some(true);
    let skips_failed = says_skip || view.scope.place.skips_failed;
    let from_tables = table_params::find(view, repetition, node, draft, mistakes);
    let is_skipped = is_skipped || from_tables.is_skipped;
    let wired = wired.filter(|_| !is_skipped && from_tables.is_sound);
    let is_wired = |port: &str| wired.iter().flatten().any(|(name, _)| **name == *port);
    let configured = configurer.configure(
        node,
        repetition,
        &from_tables,
        &view.scope.recipe.params,
        &is_wired,
        mistakes,
    );
    let (Some(mut wired), Some(configured), true) = (wired, &configured, is_complete) else {
        let outputs = configured.as_ref().map_or(node.outputs, |configured| &configured.outputs);
        if is_skipped {
            return Some(
                outputs.iter().map(|output| (output.name.as_ref().into(), Flow::Skipped)).collect(),
            );
        }
        return (!outputs.is_empty())
            .then(|| ports(outputs, |_, output| Wire::only_type(output.value_type)));
    };
    let port_names: Vec<&str> = wired.iter().map(|(port, _)| &**port).collect();
    // With numbers from a table, the parameters are checked when those are known.
    let is_certain = |wrong: &ParamError| {
        from_tables.rows.is_empty() || node.inputs.iter().any(|port| port.name == wrong.key)
    };
    if let Some(wrong) = configured.operation.check(&port_names).err().filter(is_certain) {
        let at = written.entry(wrong.key).map_or(&written.name.span, |entry| &entry.key.span);
        mistakes.add(Mistake::at(at, wrong.error));
    }
    // Every case would look at the same files again.
    let listed = node
        .inputs
        .iter()
        .find(|port| port.arity == Arity::Files)
        .map(|port| step.get(port.name).map(Yaml::spelled));
    if listed.is_some_and(|listed| {
        draft.searched.insert((Arc::as_ptr(configured) as usize, written.name.text.clone(), listed))
    }) {
        draft.warnings.extend(scripts::unlisted(node, &*configured.operation, step));
    }
    let main = configured.operation.main_output(&port_names);
    let types = output_types(node, configured, &wired, main);
    let identity = match (&*configured.place, skips_failed) {
        ("", false) => configured.identity.clone(),
        (place, _) => format!("{}{place}{skips_failed}", configured.identity).into(),
    };
    wired.extend(from_tables.tables);
    let entry =
        draft.add(label.clone(), identity, wired, || Job::Step(retyped(configured, &types)));
    if skips_failed && !draft.skip_failed(entry) && says_skip {
        let at = written.entry("skip_failed").map_or(&written.name.span, |entry| &entry.key.span);
        let hint = "move it to the step that takes a list of cases";
        mistakes.note(at, "`skip_failed` leaves out cases, and this step gathers none", hint);
    }
    if is_private {
        draft.make_private(entry);
    }
    let mut ports = ports(&configured.outputs, |index, _| draft.wire(entry, index, types[index]));
    if let Some(start) = ports.get_mut(..=main) {
        start.rotate_right(1);
    }
    Some(ports)
}

/// A step that runs frame by frame gives a series at each output.
fn output_types(
    node: &Declaration,
    step: &Configured,
    wired: &[(Arc<str>, Wire)],
    main: usize,
) -> Vec<Type> {
    let ports =
        || wired.iter().filter_map(|(name, wire)| Some((node.port(name)?, wire.value_type)));
    let main_type =
        step.operation.main_type(&Vec::from_iter(ports().map(|(port, given)| port.sees(given))));
    let is_by_frame =
        ports().any(|(port, given)| port.takes_series(given) == Some(Taken::FrameByFrame));
    let own = |(index, output): (usize, &Output)| {
        main_type.filter(|_| index == main).unwrap_or(output.value_type)
    };
    step.outputs
        .iter()
        .enumerate()
        .map(own)
        .map(|own| if is_by_frame { own.series() } else { own })
        .collect()
}

/// Its outputs' types say how its values are read back, so they must be of the right family.
fn retyped(step: &Arc<Configured>, types: &[Type]) -> Arc<Configured> {
    if step
        .outputs
        .iter()
        .zip(types)
        .all(|(output, own)| output.value_type.family() == own.family())
    {
        return step.clone();
    }
    let mut step = Configured::clone(step);
    step.outputs.iter_mut().zip(types).for_each(|(output, own)| output.value_type = *own);
    step.into()
}

fn knows_every_key(node: &Arc<Declaration>, step: &Block, mistakes: &mut Mistakes) -> bool {
    let knows_all = step.entries.iter().all(|entry| takes_key(Some(node), &entry.key.text));
    if !knows_all {
        check_keys(&step.entries, &keys_of(node), &format!("a `{}` step", node.name), mistakes);
    }
    knows_all
}

fn ports(outputs: &[Output], wire: impl Fn(usize, &Output) -> Wire) -> KnownPorts {
    let port = |(index, output): (usize, &Output)| {
        (output.name.as_ref().into(), Flow::One(wire(index, output)))
    };
    outputs.iter().enumerate().map(port).collect()
}
