//! A step's parameters: those that the recipe gives, or those that a record holds.

use super::Configured;
use super::conform::conform_all;
use super::planner::Planner;
use super::step::Repetition;
use crate::recipe::{Mistake, Param};
use crate::words;
use serde_json::{Map, Value as Json};
use std::sync::Arc;
use voxbake_core::{Error, NodeType};

impl Planner<'_> {
    pub fn configure(
        &mut self,
        node: &Arc<NodeType>,
        repetition: &Repetition,
        params: &[Param],
    ) -> Option<Arc<Configured>> {
        let Repetition { written, step, label, .. } = repetition;
        let mut given =
            conform_all(node.schema(), &step.entries, written, params, &mut self.mistakes)?;
        let here = |error: Error| Mistake::at(&step.name.span, error);
        let today = self.configured(node, &given).map_err(here);
        let today = self.mistakes.take(today)?;
        if self.replay.params.is_empty() {
            return Some(today);
        }
        let recorded = match self.replay.params.get(&self.instances[self.instance].path_of(label)) {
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
        self.mistakes.take(replayed)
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
