//! What a viewer and an executor ask of a plan: the files behind it, and how its parameters are set.

use super::{Configured, Entry, Job, Plan, Replay, Review};
use crate::recipe::{Library, Yaml};
use serde_json::Value as Json;
use std::path::{Path, PathBuf};
use voxbake_core::node::{Edition, Type};

impl Configured {
    /// Parameters with their values. Of a program, only those in a map that takes anything, as `params.level`.
    pub fn tunable(&self) -> Vec<(String, Option<&Json>)> {
        let all = self.node.schema()["properties"].as_object().into_iter().flatten();
        if !self.node.runs_programs {
            let written = all.filter(|(key, _)| !self.comes_from_a_table(key));
            return written.map(|(key, _)| (key.clone(), self.params.get(key))).collect();
        }
        let maps = all.filter(|(_, schema)| schema["additionalProperties"] == true);
        let maps = maps.filter_map(|(name, _)| Some((name, self.params.get(name)?.as_object()?)));
        maps.flat_map(|(name, map)| {
            map.iter().map(move |(key, value)| (format!("{name}.{key}"), Some(value)))
        })
        .collect()
    }
}

impl Plan {
    /// `None` for a bundled recipe.
    #[doc(hidden)]
    pub fn recipe_file(&self) -> Option<&Path> {
        self.own_files.first().filter(|_| !self.recipe.is_bundled()).map(PathBuf::as_path)
    }

    /// The outermost recipe's.
    #[doc(hidden)]
    pub fn edition(&self) -> Edition {
        self.recipe.edition
    }

    /// The outermost recipe's.
    #[doc(hidden)]
    pub fn recipe_text(&self) -> &str {
        &self.recipe.source.text
    }

    /// The outermost recipe's.
    #[doc(hidden)]
    pub fn optional_inputs(&self) -> Vec<&str> {
        self.recipe
            .inputs
            .iter()
            .filter(|input| input.is_optional())
            .map(|input| &*input.name.text)
            .collect()
    }

    /// The files of its exports that were passed over. They are for the terminal alone, since a file's
    /// name may be a patient's.
    #[doc(hidden)]
    pub fn strays(&self) -> Vec<String> {
        self.design
            .selection
            .iter()
            .flat_map(|own| &own.exports)
            .flat_map(|export| export.strays(false))
            .collect()
    }

    #[doc(hidden)]
    pub fn review(&self) -> Option<&Review> {
        self.design.review.as_deref()
    }

    /// Those in the outermost recipe's libraries, each under the name that a step gives it.
    #[doc(hidden)]
    pub fn library_recipes(&self) -> Vec<(String, PathBuf)> {
        self.recipe.libraries.iter().flat_map(Library::recipes).collect()
    }

    /// Whether the recipe has the input or step that an entry of this name would come from.
    #[doc(hidden)]
    pub fn has_step(&self, name: &str) -> bool {
        let name = super::scope::owner(name);
        let added = self.recipe.variants.iter().any(|variant| variant.entry(name).is_some());
        added || self.recipe.has_name(name)
    }

    /// Whether the recipe has the variant, at some point of its sweep. One that is not run counts too.
    pub(crate) fn has_variant(&self, name: &str) -> bool {
        let mut names = self.recipe.variants.iter().map(|variant| &*variant.name.text);
        match name.split(',').next().filter(|own| !own.is_empty() && !own.contains('=')) {
            Some(own) => names.any(|name| name == own),
            None => names.next().is_none() && name.is_empty() == self.recipe.sweep.is_empty(),
        }
    }

    /// What plans it again without the disk, with `recipe_text` as the outermost recipe.
    #[doc(hidden)]
    pub fn replay(&self, recipe_text: &str) -> Replay {
        let mut texts = self.texts.clone();
        texts.insert(self.recipe.key.clone(), recipe_text.into());
        Replay { texts, cases: self.listed_cases.clone(), ..Replay::default() }
    }

    /// The swept settings, and for each variant its own name and its value of each.
    #[doc(hidden)]
    pub fn sweep(&self) -> (&[String], Vec<(&str, &[String])>) {
        (
            &self.design.swept,
            self.design.forms.iter().map(|form| (&*form.name, &form.swept[..])).collect(),
        )
    }

    /// The type of each output file of the first case.
    #[doc(hidden)]
    pub fn output_types(&self) -> impl Iterator<Item = (&str, Option<Type>)> {
        self.outputs.iter().map(|sink| {
            let slot = self.graph[sink.task].inputs[0].1;
            (&*sink.name, self.graph[slot.task].job.output_type(slot.port))
        })
    }

    /// The recipes with their libraries, the tables and the inputs.
    #[doc(hidden)]
    pub fn source_files(&self) -> Vec<PathBuf> {
        let recipes = self.texts.keys().map(|key| self.recipe.source.folder.join(key));
        let inputs = self.graph.node_weights().filter_map(|task| match &task.job {
            Job::Read(reading) => Some(reading.path.clone()),
            _ => None,
        });
        let offered = self.library_recipes().into_iter().map(|(_, path)| path);
        self.own_files.iter().cloned().chain(offered).chain(recipes).chain(inputs).collect()
    }

    /// The name that `--set` takes for a step's parameter: the recipe's own, if the step uses one.
    fn setting_for(&self, entry: &Entry, key: &str) -> String {
        let name: String = crate::support::words::without_items(&entry.name);
        let written = self.recipe.steps.iter().find(|step| *step.name.text == name).and_then(
            |step| match key.split_once('.') {
                Some((map, key)) => {
                    let entries = step.get(map)?.entries("", "").ok()?;
                    Some(&entries.iter().find(|entry| &*entry.key.text == key)?.value)
                }
                None => step.get(key),
            },
        );
        let variable = written.and_then(Yaml::text).and_then(|text| text.strip_prefix('$'));
        match variable.filter(|variable| {
            self.recipe.params.iter().any(|param| *param.name.text == **variable)
        }) {
            Some(param) => param.into(),
            None => format!("{name}.{key}"),
        }
    }

    /// Whether `name` sets a parameter that says nothing of which program starts.
    #[doc(hidden)]
    pub fn is_tunable(&self, name: &str) -> bool {
        self.entries.iter().any(|entry| match &self.graph[entry.task].job {
            Job::Step(step) => {
                step.tunable().iter().any(|(key, _)| self.setting_for(entry, key) == name)
            }
            _ => false,
        })
    }
}
