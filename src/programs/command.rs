use super::process;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use voxbake_core::params::Positive;
use voxbake_core::{
    Arity, Context, Error, Inputs, Kind, Node, Output, ParamError, Port, Result, Type, Value, bail,
    did_you_mean,
};
use voxbake_formats::{InputOptions, split_extension, usual_extension};

const LABELS: &str = "labels";

/// Runs your own program as a step. It needs `--allow-commands`.
///
/// There is no shell. The program starts in a scratch folder that holds its inputs and scripts, and
/// must write every output there. In `args`, `{name}` stands for that input's or output's file.
/// A name with an extension, such as `scan.mha`, picks the format; otherwise volumes are `.nii.gz`,
/// meshes `.ply` and tables `.csv`.
///
/// The result is cached on `args`, `inputs`, `outputs`, `scripts` and `version`. Nothing else that
/// the program reads is seen, so change `version` when it or its libraries change.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Command {
    /// The program and its arguments. Put those with `{` in quotes.
    #[schemars(length(min = 1))]
    pub args: Vec<String>,
    /// Each output's name and type. The first is the main one. `labels` is a volume of labels.
    #[schemars(schema_with = "output_types")]
    pub outputs: Map<String, Json>,
    /// Any text that identifies the program's own version.
    pub version: Option<String>,
    /// Seconds after which the program is stopped and the step fails. By default there is no limit.
    #[serde(default, skip_serializing)]
    pub timeout: Option<Positive>,
}

impl Node for Command {
    const NAME: &str = "command";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port {
            name: "inputs",
            types: Type::ALL,
            arity: Arity::Named,
            about: "Each input's name, and the step or input to write to its file.",
        },
        Port {
            name: "scripts",
            types: &[Type::File],
            arity: Arity::Files,
            about: "Files that are copied to the scratch folder, and can be run as `./name`.",
        },
    ];
    const OUTPUTS: &[Output] = &[];
    const RUNS_PROGRAMS: bool = true;
    const NON_LINEAR_PORTS: &[&str] = &["inputs"];

    fn outputs(&self) -> Vec<Output> {
        self.declared()
            .map(|(name, value_type, _)| Output {
                name: split_extension(name).0.to_owned().into(),
                value_type,
                about: "",
            })
            .collect()
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.outputs.is_empty(),
            "outputs",
            "the command has no outputs",
            "declare one, such as `{mask: volume}`",
        )?;
        let given = |port: &'static str| {
            wired
                .iter()
                .filter_map(move |name| Some((port, name.strip_prefix(port)?.strip_prefix('.')?)))
        };
        let (mut stems, mut files) = (HashSet::new(), HashSet::new());
        for (key, name) in given("inputs")
            .chain(self.outputs.keys().map(|name| ("outputs", name.as_str())))
            .chain(given("scripts"))
        {
            let plain = !name.starts_with(['-', '.'])
                && !name.is_empty()
                && name.chars().all(|c| c.is_alphanumeric() || "._-".contains(c));
            if !plain && key != "scripts" {
                return Err(ParamError::new(
                    key,
                    format!("`{name}` cannot name a file"),
                    "use letters, digits, `_` and `-`",
                ));
            }
            if !files.insert(name.to_lowercase())
                || key != "scripts" && !stems.insert(split_extension(name).0)
            {
                return Err(ParamError::new(
                    key,
                    format!("the name `{name}` is used twice"),
                    "rename one",
                ));
            }
        }
        let known = || {
            stems.iter().copied().chain(given("scripts").map(|(_, name)| split_extension(name).0))
        };
        // Braces inside an argument may be the program's own, such as in a line of Python.
        let placeholders = self.args.iter().filter_map(|argument| {
            argument.rsplit('=').next()?.strip_prefix('{')?.strip_suffix('}')
        });
        match placeholders
            .filter(|name| {
                !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_')
            })
            .find(|name| !known().any(|known| known == *name))
        {
            Some(unknown) => {
                let mut known: Vec<&str> = known().collect();
                known.sort();
                Err(ParamError::new(
                    "args",
                    format!("`{{{unknown}}}` names no input or output"),
                    did_you_mean(unknown, known),
                ))
            }
            None => Ok(()),
        }
    }

    /// Each argument, and its parts if it is an option with a value or a line for a shell.
    fn possible_paths(&self) -> Vec<&str> {
        let parts_words = |c: char| c.is_whitespace() || "=;&|'\"()".contains(c);
        self.args
            .iter()
            .flat_map(|argument| argument.split(parts_words).chain([&**argument]))
            .collect()
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let scratch = tempfile::Builder::new()
            .prefix("voxbake-")
            .tempdir()
            .map_err(|error| Error::from(error).about("the scratch folder"))?;
        process::make_private(scratch.path())?;
        let mut files = BTreeMap::new();
        for (name, value) in inputs.named("scripts").chain(inputs.named("inputs")) {
            let file = file_name(name, value.value_type());
            let path = scratch.path().join(&file);
            voxbake_formats::save(value, &path, cx)?;
            process::make_private(&path)?;
            files.extend([(name, file.clone()), (split_extension(name).0, file)]);
        }
        for (name, value_type, _) in self.declared() {
            files.extend(
                [name, split_extension(name).0].map(|key| (key, file_name(name, value_type))),
            );
        }
        let expand = |argument: &String| {
            files.iter().fold(argument.clone(), |text, (name, file)| {
                text.replace(&format!("{{{name}}}"), file)
            })
        };
        let arguments: Vec<String> = self.args.iter().map(expand).collect();
        let said = process::run(&arguments, scratch.path(), self.timeout.map(|limit| limit.0), cx)?;
        let read = |(name, value_type, labels): (&str, Type, bool)| {
            let file = &files[name];
            if !scratch.path().join(file).exists() {
                bail!("`{}` ended well but did not write {file}{said}", arguments[0];
                    "make it write to the path that `{{{}}}` gives it", split_extension(name).0);
            }
            read_output(&scratch.path().join(file), value_type, labels, cx)
        };
        self.declared().map(read).collect()
    }
}

impl Command {
    /// Each output's name and type, and whether it holds labels.
    fn declared(&self) -> impl Iterator<Item = (&str, Type, bool)> {
        self.outputs.iter().map(|(name, word)| {
            (
                &**name,
                word.as_str().and_then(Type::from_name).unwrap_or(Type::Volume),
                word == LABELS,
            )
        })
    }
}

fn read_output(path: &Path, value_type: Type, labels: bool, cx: &Context) -> Result<Value> {
    let mut options = InputOptions::default();
    options.kind = labels.then_some(Kind::Labels);
    Ok(voxbake_formats::load(path, Some(value_type), &options, cx)?.value)
}

fn file_name(name: &str, value_type: Type) -> String {
    if name.contains('.') { name.into() } else { format!("{name}{}", usual_extension(value_type)) }
}

fn output_types(_: &mut SchemaGenerator) -> Schema {
    let words: Vec<&str> = Type::ALL.iter().map(|known| known.name()).chain([LABELS]).collect();
    json_schema!({"type": "object", "additionalProperties": {"type": "string", "enum": words}})
}
