//! A node with its parameters, and how it is made from them.

use super::conform::{conform, describe};
use crate::recipe::{Style, Yaml};
use serde_json::{Map, Value as Json, json};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use voxbake_core::node::{Declaration, Operation, Output};
use voxbake_core::{Error, Result, Table, bail, did_you_mean};

/// A node with its parameters.
#[derive(Clone)]
pub struct Configured {
    pub node: Arc<Declaration>,
    pub operation: Arc<dyn Operation>,
    pub params: Arc<BTreeMap<String, Json>>,
    /// With the types that they have in this step, which may be those of series.
    pub outputs: Vec<Output>,
    /// Equal for two that do the same.
    pub identity: Arc<str>,
    /// For a program, the folders that its parameters were written in.
    pub(crate) place: String,
    /// Kept if some of its numbers come from tables, which are its task's last inputs.
    unfinished: Option<Box<Making>>,
}

/// All that a [`Configured`] is made from.
#[derive(Clone, Default)]
pub(super) struct Making {
    pub given: Map<String, Json>,
    pub rows: Vec<Row>,
    /// For a program: the folder that each parameter was written in, and that of the step.
    pub folders: (BTreeMap<String, PathBuf>, PathBuf),
    /// For a program: the items of lists, each with its key, that are no part of the recipe.
    pub texts: Vec<(String, usize)>,
}

/// A number that comes from a table.
#[derive(Clone)]
pub(super) struct Row {
    /// The parameter, and then the places within it.
    pub path: Vec<String>,
    pub table: String,
    pub name: String,
    pub schema: Json,
    pub stand_in: Yaml,
}

impl Making {
    pub fn place(&self) -> String {
        if self.folders.0.is_empty() { String::new() } else { format!("{:?}", self.folders.0) }
    }

    pub fn make(self, node: &Arc<Declaration>) -> Result<Configured> {
        let mut operation =
            node.configure(self.given.clone()).map_err(|error| Error::new(error.to_string()))?;
        if let Some(program) = operation.program_mut() {
            let (folders, own) = &self.folders;
            self.texts.iter().for_each(|(key, item)| program.keep_as_text(key, *item));
            program.locate(&|key| crate::support::paths::absolute(folders.get(key).unwrap_or(own)));
        }
        let mut params = operation.canonical_params();
        for row in &self.rows {
            let place = row.within(params.entry(row.path[0].clone()).or_default());
            *place = json!({"from": row.table, "name": row.name});
        }
        let params = Arc::new(params);
        Ok(Configured {
            identity: serde_json::to_string(&(node.name, &params)).expect("JSON serialises").into(),
            node: node.clone(),
            outputs: operation.outputs(),
            operation: operation.into(),
            params,
            place: self.place(),
            unfinished: (!self.rows.is_empty()).then(|| Box::new(self)),
        })
    }
}

impl Configured {
    /// How many of its task's inputs, at their end, are tables that give it numbers.
    pub(crate) fn table_count(&self) -> usize {
        self.unfinished.as_ref().map_or(0, |making| making.rows.len())
    }

    pub(crate) fn comes_from_a_table(&self, key: &str) -> bool {
        self.unfinished.iter().flat_map(|making| &making.rows).any(|row| row.path[0] == key)
    }

    /// The step as if the numbers in those `tables` had been written in the recipe.
    pub(crate) fn with_numbers(&self, tables: &[&Table]) -> Result<Self> {
        let mut making = self.unfinished.as_deref().cloned().unwrap_or_default();
        for (row, table) in std::mem::take(&mut making.rows).iter().zip(tables) {
            *row.within(&mut making.given[&row.path[0]]) = row.number_in(table)?;
        }
        Ok(Self { outputs: self.outputs.clone(), ..making.make(&self.node)? })
    }
}

impl Row {
    /// Its place in the value of its parameter, or that whole value if it has another shape.
    fn within<'a>(&self, value: &'a mut Json) -> &'a mut Json {
        let pointer: String = self.path[1..]
            .iter()
            .map(|part| format!("/{}", part.replace('~', "~0").replace('/', "~1")))
            .collect();
        match value.pointer(&pointer) {
            Some(_) => value.pointer_mut(&pointer).expect("it is there"),
            None => value,
        }
    }

    fn number_in(&self, table: &Table) -> Result<Json> {
        let Self { table: source, name, schema, .. } = self;
        let (key, metrics) = (&self.path[0], table.metrics());
        let mut found = metrics.iter().filter(|(own, _)| own == name).map(|(_, number)| *number);
        let (Some(number), None) = (found.next(), found.next()) else {
            let hint = did_you_mean(name, metrics.iter().map(|(own, _)| &**own));
            bail!("`{key}` needs one row `{name}` in the table `{source}`"; "{hint}");
        };
        let written = Yaml::scalar(&number.to_string(), Style::Plain, self.stand_in.span.clone());
        conform(&written, schema).filter(Json::is_number).ok_or_else(|| {
            let wanted = if *schema == true { "a number".into() } else { describe(schema) };
            Error::new(format!(
                "`{key}` must be {wanted}, but `{name}` in the table `{source}` is {number}"
            ))
            .hint("check the step that makes the table, or take another row")
        })
    }
}
