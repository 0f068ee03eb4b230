use super::container::{self, Container};
use super::declared::{self, output_types};
use super::process;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};
use std::collections::BTreeSet;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use voxbake_core::node::{Access, Inputs, Node, Output, Port, Program, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Context, Error, Kind, ParamError, Result, bail, did_you_mean};
use voxbake_formats::{InputOptions, extension_for, split_extension};

/// Runs your own program as a step. It needs `--allow-commands`.
///
/// There is no shell. The program starts in a scratch folder that holds its inputs and scripts, and
/// must write every output there. In `args`, `{name}` stands for that input's or output's file.
/// A name with an extension, such as `scan.mha`, picks the format; otherwise volumes are `.nii.gz`,
/// meshes `.ply` and tables `.csv`. A list becomes a folder of numbered files: `{name}` as a whole
/// argument stands for all of them, and inside a longer one for the folder.
///
/// The result is cached on `args`, `inputs`, `outputs`, `scripts` and `version`, and on the program if
/// it is found from the recipe's folder. Nothing else that the program reads is seen,
/// so change `version` when it or its libraries change.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Command {
    /// The program, on PATH or from the recipe's folder, and its arguments. Put those with `{` in quotes.
    #[schemars(length(min = 1))]
    pub args: Vec<String>,
    /// The places in `args`, from 0, where braces are no placeholders. A value from a case or from
    /// `--set` is among them unasked.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    as_text: BTreeSet<usize>,
    /// Each output's name and type. The first is the main one. `labels` is a volume of labels.
    #[schemars(schema_with = "output_types")]
    pub outputs: Map<String, Json>,
    /// Any text that identifies the program's own version.
    pub version: Option<String>,
    /// An Apptainer image, from the recipe's folder. The program runs in it, and sees only the scratch folder.
    /// The result is cached on the image's content too.
    pub container: Option<String>,
    /// Seconds after which the program is stopped and the step fails. By default there is no limit.
    #[serde(default, skip_serializing)]
    pub timeout: Option<Positive>,
    /// That of the recipe.
    #[serde(skip)]
    folder: PathBuf,
    #[serde(skip)]
    image: Option<Container>,
}

impl Node for Command {
    const NAME: &str = "command";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Scattered;
    const INPUTS: &[Port] = &[
        Port::named(
            "inputs",
            Type::BUILT_IN,
            "Each input's name, and the step or input to write to its file.",
        ),
        Port::files(
            "scripts",
            "Files that are copied to the scratch folder, and can be run as `./name`. \
             With a folder or a pattern among them, all keep their layout.",
        ),
    ];
    const OUTPUTS: &[Output] = &[];

    fn outputs(&self) -> Vec<Output> {
        declared::each(&self.outputs)
            .map(|(name, value_type, _)| Output::declared(split_extension(name).0, value_type))
            .collect()
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.outputs.is_empty(),
            "outputs",
            "the command has no outputs",
            "declare one, such as `{mask: volume}`",
        )?;
        Container::check(self.container.as_deref())?;
        let mut wired = wired.to_vec();
        wired.dedup_by(|a, b| a == b && a.ends_with(Inputs::LIST_MARK));
        let given = |port: &'static str| {
            let names =
                wired.iter().filter_map(move |name| name.strip_prefix(port)?.strip_prefix('.'));
            names.map(move |name| (port, name.trim_end_matches(Inputs::LIST_MARK)))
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
        let written = self.args.iter().enumerate().filter(|(at, _)| !self.as_text.contains(at));
        let placeholders = written.filter_map(|(_, argument)| {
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

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let scratch = process::scratch_folder()?;
        let (mut files, mut lists) = (BTreeMap::new(), BTreeMap::new());
        let write = |value: &Value, file: String| {
            let path = scratch.path().join(&file);
            path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            voxbake_formats::write(value, &path, cx)?;
            if path.is_file() {
                process::make_private(&path)?;
            }
            Result::<_>::Ok(file)
        };
        for (name, is_list, values) in
            inputs.named_lists("scripts").into_iter().chain(inputs.named_lists("inputs"))
        {
            let (stem, extension) = split_extension(name);
            let file = if is_list {
                let digits = values.len().to_string().len().max(4);
                let item = |(at, value): (usize, &&Value)| {
                    write(
                        value,
                        file_name(
                            &format!("{stem}/{:0digits$}{extension}", at + 1),
                            value.value_type(),
                        ),
                    )
                };
                let items: Vec<String> =
                    values.iter().enumerate().map(item).collect::<Result<_>>()?;
                lists.extend([name, stem].map(|key| (format!("{{{key}}}"), items.clone())));
                stem.into()
            } else {
                write(values[0], file_name(name, values[0].value_type()))?
            };
            files.extend([(name, file.clone()), (stem, file)]);
        }
        for (name, value_type, _) in declared::each(&self.outputs) {
            files.extend(
                [name, split_extension(name).0].map(|key| (key, file_name(name, value_type))),
            );
        }
        let expand = |(at, argument): (usize, &String)| {
            if self.as_text.contains(&at) {
                return vec![argument.clone()];
            }
            let fill = |text: String, (name, file): (&&str, &String)| {
                text.replace(&format!("{{{name}}}"), file)
            };
            lists
                .get(argument)
                .cloned()
                .unwrap_or_else(|| vec![files.iter().fold(argument.clone(), fill)])
        };
        let arguments: Vec<String> = self.args.iter().enumerate().flat_map(expand).collect();
        let (program, copied) = (&arguments[0], scratch.path().join(&arguments[0]));
        let own =
            self.own_program().filter(|_| !copied.is_file()).map(|name| format!("file {name}"));
        let facts = own.iter().chain(self.image.as_ref().map(|image| &image.fact));
        let used = self.look_up(&Vec::from_iter(facts.map(String::as_str)), cx)?;
        let mut command = self.launcher(program, scratch.path())?;
        command.args(&arguments[1..]);
        let printed = process::run(command, program, self.timeout.map(|limit| limit.0), cx)?;
        process::check_not_stopped(cx)?;
        let said = printed.quoted();
        cx.note_traces(used, format!("{}\n{}", printed.stdout, printed.stderr).trim().into());
        let read = |(name, value_type, labels): (&str, Type, bool)| {
            let file = &files[name];
            if !scratch.path().join(file).exists() {
                bail!("`{}` ended well but did not write {file}{said}", arguments[0];
                    "make it write to the path that `{{{}}}` gives it", split_extension(name).0);
            }
            read_output(&scratch.path().join(file), value_type, labels, cx)
        };
        declared::each(&self.outputs).map(read).collect()
    }
}

impl Program for Command {
    /// Each argument, and its parts if it is an option with a value or a line for a shell.
    fn possible_paths(&self) -> Vec<&str> {
        let parts_words = |c: char| c.is_whitespace() || "=;&|'\"()".contains(c);
        self.args
            .iter()
            .skip(usize::from(self.own_program().is_some()))
            .flat_map(|argument| argument.split(parts_words).chain([&**argument]))
            .collect()
    }

    fn locate(&mut self, folder_of: &dyn Fn(&str) -> PathBuf) {
        self.folder = folder_of("args");
        self.image =
            self.container.as_ref().map(|name| Container::new(name, &folder_of("container")));
    }

    fn file_of(&self, fact: &str) -> Option<PathBuf> {
        let image = self.image.as_ref().filter(|image| image.fact == fact);
        image
            .map(|own| own.image.clone())
            .or_else(|| Some(self.folder.join(fact.strip_prefix("file ")?)))
    }

    fn keep_as_text(&mut self, key: &str, item: usize) {
        if key == "args" && self.args.get(item).is_some_and(|text| text.contains('{')) {
            self.as_text.insert(item);
        }
    }

    fn always_notes(&self, wired: &[&str]) -> bool {
        let is_copied =
            |name: &str| wired.iter().any(|port| port.strip_prefix("scripts.") == Some(name));
        self.own_program().is_some_and(|name| !is_copied(name))
    }

    fn look_up(&self, names: &[&str], _: &Context) -> Result<BTreeMap<String, String>> {
        let digest = |name: &str| {
            self.file_of(name).map_or("absent".into(), |path| container::digest(&path))
        };
        Ok(names.iter().map(|&name| (name.into(), digest(name))).collect())
    }
}

impl Command {
    fn launcher(&self, program: &str, scratch: &Path) -> Result<std::process::Command> {
        let copied = Some(scratch.join(program))
            .filter(|copy| copy.is_file() && Path::new(program).is_relative());
        let Some(image) = &self.image else {
            let own = || {
                if program.contains(['/', '\\']) {
                    self.folder.join(program)
                } else {
                    program.into()
                }
            };
            let mut command = std::process::Command::new(copied.unwrap_or_else(own));
            command.current_dir(scratch);
            return Ok(command);
        };
        let inside = match self.own_program() {
            _ if copied.is_some() => format!("./{program}"),
            Some(own) => {
                let copy = std::fs::copy(self.folder.join(own), scratch.join(".program"));
                copy.map_err(|error| Error::from(error).about(own))?;
                "./.program".into()
            }
            None => program.into(),
        };
        image.command(inside, (scratch, ""), &[])
    }

    /// The program's path, if it leads from the recipe's folder.
    fn own_program(&self) -> Option<&str> {
        let path =
            self.args.first().filter(|path| path.contains(['/', '\\']) && !path.contains('{'))?;
        Path::new(path).is_relative().then(|| path.trim_start_matches("./"))
    }
}

fn read_output(path: &Path, value_type: Type, labels: bool, cx: &Context) -> Result<Value> {
    let mut options = InputOptions::default();
    options.kind = labels.then_some(Kind::Labels);
    Ok(voxbake_formats::open(path, Some(value_type), &options, cx)?.value)
}

fn file_name(name: &str, value_type: Type) -> String {
    if name.contains('.') { name.into() } else { format!("{name}{}", extension_for(value_type)) }
}
