//! The entries and tasks made so far, whether or not anything needs them.

use crate::plan::design::Pick;
use crate::plan::flow::Wire;
use crate::plan::graph::{
    Entry, Gathering, Holder, Instance, Job, Reading, Role, Slot, Task, TaskId,
};
use crate::recipe::Mistake;
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Arc;
use voxbake_core::Scale;
use voxbake_core::node::Type;
use voxbake_formats::InputOptions;

type TaskIdentity = (Arc<str>, Vec<(Arc<str>, Slot)>);

#[derive(Default)]
pub(in crate::plan) struct Draft {
    /// The one that new entries belong to.
    pub instance: usize,
    /// The reported ones come first.
    pub instances: Vec<Holder>,
    pub entries: Vec<Entry>,
    pub tasks: Vec<Task>,
    pub outputs: Vec<Wanted>,
    pub metrics: Vec<Wanted>,
    /// By entry: inputs with no file, which matter only if they are needed.
    pub unset: Vec<(usize, Mistake)>,
    pub warnings: BTreeSet<String>,
    /// The programs that were searched for unlisted scripts: their configuration, name and list.
    pub searched: BTreeSet<(usize, Arc<str>, Option<String>)>,
    known_tasks: HashMap<TaskIdentity, TaskId>,
    /// By variant and group.
    shared_instances: HashMap<(Option<Arc<str>>, String), usize>,
}

/// An output file or a table of metrics.
pub(in crate::plan) struct Wanted {
    pub name: String,
    pub instance: usize,
    pub wire: Wire,
    pub pick: Option<Arc<Pick>>,
}

impl Draft {
    pub fn add_instance(&mut self, instance: Instance, role: Role) -> usize {
        self.instances.push(Holder { instance, role, group: "".into() });
        self.instances.len() - 1
    }

    /// The instance for the steps that the instance `own` shares with its `group` of cases.
    pub fn shared_instance(&mut self, own: usize, group: String) -> usize {
        let Holder { instance: Instance { variant, .. }, role, .. } = self.instances[own].clone();
        let instances = &mut self.instances;
        let shared = *self.shared_instances.entry((variant, group)).or_insert_with_key(
            |(variant, group)| {
                let instance = Instance { case: None, variant: variant.clone() };
                instances.push(Holder {
                    instance,
                    role: Role::Unreported,
                    group: (**group).into(),
                });
                instances.len() - 1
            },
        );
        if role == Role::Reported {
            instances[shared].role = Role::Shared;
        }
        shared
    }

    /// Adds an entry, and a task for it unless one with the same identity and inputs exists.
    pub fn add(
        &mut self,
        name: String,
        identity: Arc<str>,
        wired: Vec<(Arc<str>, Wire)>,
        job: impl FnOnce() -> Job,
    ) -> usize {
        let sources = wired.iter().map(|(_, wire)| wire.entry).collect();
        let cases: Vec<_> = wired.iter().map(|(_, wire)| wire.case).collect();
        let gathering = cases
            .iter()
            .any(Option::is_some)
            .then(|| Box::new(Gathering { cases, skips_failed: false }));
        let takes_a_series = wired.iter().any(|(_, wire)| wire.value_type.item().is_some());
        let inputs = wired.into_iter().map(|(port, wire)| (port, wire.slot)).collect();
        let (entry, tasks) = (self.entries.len(), &mut self.tasks);
        let task = *self.known_tasks.entry((identity, inputs)).or_insert_with_key(|(_, inputs)| {
            tasks.push(Task {
                job: job(),
                inputs: inputs.clone(),
                entry,
                is_private: false,
                gathering,
                takes_a_series,
            });
            TaskId::new(tasks.len() - 1)
        });
        self.entries.push(Entry {
            instance: self.instance,
            name: name.into(),
            task,
            sources,
            stage: 0,
        });
        entry
    }

    /// Keeps an entry's values, and so all that is computed from them, out of the cache.
    pub fn make_private(&mut self, entry: usize) {
        self.tasks[self.entries[entry].task.index()].is_private = true;
    }

    /// Lets an entry that gathers cases leave out those that fail. `false` if it gathers none.
    pub fn skip_failed(&mut self, entry: usize) -> bool {
        let gathering = &mut self.tasks[self.entries[entry].task.index()].gathering;
        gathering.as_mut().map(|gathering| gathering.skips_failed = true).is_some()
    }

    pub fn wire(&self, entry: usize, port: usize, value_type: Type) -> Wire {
        Wire::new(Slot { task: self.entries[entry].task, port }, value_type, entry)
    }

    /// The metrics that the node behind a table declares.
    pub fn scales(&self, table: &Wire) -> &'static [Scale] {
        let step = self.tasks.get(table.slot.task.index()).and_then(|task| task.job.step());
        step.map_or(&[], |step| step.node.metrics)
    }

    /// Adds an entry that reads a file.
    pub fn read(
        &mut self,
        name: String,
        path: PathBuf,
        value_type: Type,
        options: InputOptions,
    ) -> Wire {
        let unset_name = if path.as_os_str().is_empty() { &*name } else { "" };
        let identity = format!("{unset_name} {path:?} {value_type} {options:?}");
        let known_type = voxbake_formats::type_in(&path.to_string_lossy(), value_type);
        let is_private = options.names_a_patient();
        let reading = || Job::Read(Box::new(Reading { path, value_type, options }));
        let entry = self.add(name, identity.into(), Vec::new(), reading);
        if is_private {
            self.make_private(entry);
        }
        self.wire(entry, 0, known_type)
    }
}
