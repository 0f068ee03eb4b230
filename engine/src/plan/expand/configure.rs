//! A step's parameters: those that the recipe gives, or those that a record holds.

use super::conform::conform_all;
use super::repetition::Repetition;
use crate::plan::graph::{Configured, Instance};
use crate::plan::request::RecordedParams;
use crate::recipe::{Mistake, Mistakes, Param};
use crate::support::words;
use serde_json::{Map, Value as Json};
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use voxbake_core::{Error, NodeType};

pub(super) struct Configurer<'a> {
    /// The one whose steps are being planned.
    pub instance: Instance,
    /// Where the record overruled what the recipe gives today.
    pub remarks: BTreeSet<String>,
    recorded: &'a RecordedParams,
    /// By node name and the parameters as given.
    configured: HashMap<(&'static str, String), Arc<Configured>>,
}

impl<'a> Configurer<'a> {
    pub fn new(recorded: &'a RecordedParams) -> Self {
        Self {
            instance: Instance::default(),
            remarks: BTreeSet::new(),
            recorded,
            configured: HashMap::new(),
        }
    }

    /// `params` are the recipe's own.
    pub fn configure(
        &mut self,
        node: &Arc<NodeType>,
        repetition: &Repetition,
        params: &[Param],
        mistakes: &mut Mistakes,
    ) -> Option<Arc<Configured>> {
        let Repetition { written, step, label, .. } = repetition;
        let mut given = conform_all(node.schema(), &step.entries, written, params, mistakes)?;
        let here = |error: Error| Mistake::at(&step.name.span, error);
        let today = self.configured(node, &given).map_err(here);
        let today = mistakes.take(today)?;
        if self.recorded.is_empty() {
            return Some(today);
        }
        let recorded = match self.recorded.get(&self.instance.path_of(label)) {
            Some((name, params)) if name == node.name && *params != today.params => params.clone(),
            _ => return Some(today),
        };
        for (name, value) in
            recorded.iter().filter(|(name, value)| today.params.get(*name) != Some(value))
        {
            let now = today.params.get(name).map_or("unset".into(), words::json);
            self.remarks.insert(format!(
                "{label} ran with the recorded `{name}: {}`; today it would be {now}",
                words::json(value)
            ));
            given.insert(name.clone(), value.clone());
        }
        let replayed = self.configured(node, &given).map_err(|error| {
            here(error.about(format!(
                "this voxbake's `{}` does not take the recorded parameters",
                node.name
            )))
        });
        mistakes.take(replayed)
    }

    /// Steps that are given the same share one.
    fn configured(
        &mut self,
        node: &Arc<NodeType>,
        given: &Map<String, Json>,
    ) -> Result<Arc<Configured>, Error> {
        let key = (node.name, serde_json::to_string(given).expect("JSON serialises"));
        if let Some(known) = self.configured.get(&key) {
            return Ok(known.clone());
        }
        let operation =
            node.configure(given.clone()).map_err(|error| Error::new(error.to_string()))?;
        let params = Arc::new(operation.canonical_params());
        let identity =
            serde_json::to_string(&(node.name, &params)).expect("JSON serialises").into();
        let configured = Arc::new(Configured {
            node: node.clone(),
            outputs: operation.outputs(),
            operation,
            params,
            identity,
        });
        self.configured.insert(key, configured.clone());
        Ok(configured)
    }
}
