use super::environments;
use super::interpreter::Launch;
use super::pool::Pool;
use super::tile::{self, Tile};
use super::worker::{Answer, Pipes, Worker};
use crate::programs::container::Container;
use crate::programs::declared::{self, output_types};
use crate::programs::process;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json, json};
use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Program, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Context, Error, ParamError, Result, bail};
use voxbake_engine::support::lock;

/// Calls a Python function as a step. It needs `--allow-commands`.
///
/// This is how to run a neural network, such as an ONNX, PyTorch, MONAI or nnU-Net model.
///
/// Inputs and `params` arrive as keyword arguments, and a list of inputs as a list.
/// The interpreter needs NumPy, and nothing of
/// voxbake's. The result is cached until the interpreter's version changes, or a module, a package,
/// a file or an environment variable that the function used. What compiled code reads is not seen, so
/// declare weights as `file` inputs.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Python {
    /// `file.py:function`, from the recipe's folder, or `package.module:function`.
    pub function: String,
    /// The interpreter: a name on PATH, or a path from the recipe's folder. By default `python3`.
    pub python: Option<String>,
    /// An Apptainer image, from the recipe's folder. `python` is then one in the image. The function sees its
    /// inputs, and copies of the Python files beside it and beside the recipe.
    pub container: Option<String>,
    /// Further arguments, of any shape.
    #[serde(default)]
    pub params: BTreeMap<String, Json>,
    /// Each output's name and type. The first is the main one. `labels` is a volume of labels.
    #[schemars(schema_with = "output_types")]
    pub outputs: Map<String, Json>,
    /// Calls the function on overlapping patches, and blends its results, as in `{size: 96, overlap: 0.5}`. `size` is
    /// in voxels: one number, or columns, rows and slices. `overlap` is a share of that, by default 0.25.
    #[schemars(schema_with = "tile::schema")]
    #[serde(default)]
    pub tile: Option<Tile>,
    /// How many calls of this function may run at once. By default one for each thread.
    #[serde(default, skip_serializing)]
    pub workers: Option<NonZeroUsize>,
    /// Seconds after which a call is stopped and the step fails. By default there is no limit.
    #[serde(default, skip_serializing)]
    pub timeout: Option<Positive>,
    #[serde(skip)]
    pool: Arc<Pool>,
    /// What has been looked up for this plan.
    #[serde(skip)]
    facts: Mutex<BTreeMap<String, String>>,
}

impl Node for Python {
    const NAME: &str = "python";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Scattered;
    const INPUTS: &[Port] = &[Port::named(
        "inputs",
        Type::BUILT_IN,
        "Each argument's name, and the step or input that gives it.",
    )];
    const OUTPUTS: &[Output] = &[];

    const KEEPS_ORDER: bool = true;

    fn outputs(&self) -> Vec<Output> {
        let output = |(name, value_type, _): (&str, Type, bool)| Output::declared(name, value_type);
        declared::each(&self.outputs).map(output).collect()
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        Container::check(self.container.as_deref())?;
        let is_named = self
            .function
            .rsplit_once(':')
            .is_some_and(|(file, name)| !file.is_empty() && !name.is_empty());
        ParamError::when(
            !is_named,
            "function",
            "`function` needs a file or module, and a name",
            "write it like `seg.py:segment`",
        )?;
        ParamError::when(
            self.outputs.is_empty(),
            "outputs",
            "the function has no outputs",
            "declare one, such as `{mask: labels}`",
        )?;
        let can_blend = |(_, value_type, _): (&str, Type, bool)| {
            [Type::VOLUME, Type::SERIES].contains(&value_type)
        };
        ParamError::when(
            self.tile.is_some() && !declared::each(&self.outputs).all(can_blend),
            "tile",
            "only volumes can be put together from patches",
            "declare each output as `volume`, `series` or `labels`",
        )?;
        match wired
            .iter()
            .filter_map(|port| {
                Some(port.strip_prefix("inputs.")?.trim_end_matches(Inputs::LIST_MARK))
            })
            .find(|name| self.params.contains_key(*name))
        {
            Some(name) => Err(ParamError::new(
                "params",
                format!("`{name}` is also one of `inputs`"),
                "rename one",
            )),
            None => Ok(()),
        }
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let image = self.pool.launch.container.as_ref().map(|own| (own.fact.clone(), own.digest()));
        loop {
            let idle = lock(&self.pool.idle).pop().filter(|own| own.image == image);
            let mut worker =
                idle.map_or_else(|| Worker::start(&self.pool.launch, self.limit(), cx), Ok)?;
            worker.image = image.clone();
            let (Answer { facts, is_stale, error, hint, warnings, .. }, values) =
                self.call(&mut worker, inputs, cx)?;
            let printed = worker.printed();
            // A worker whose function failed may hold half-imported modules.
            if let Some(error) = error {
                return Err(Error { message: error + &process::quoted(&printed), hint });
            } else if !is_stale {
                lock(&self.pool.idle).push(worker);
                cx.note_traces(facts.into_iter().chain(image).collect(), printed);
                warnings.into_iter().for_each(|warning| cx.warn(warning));
                return process::check_not_stopped(cx).map(|()| values);
            }
        }
    }
}

impl Program for Python {
    fn locate(&mut self, folder_of: &dyn Fn(&str) -> PathBuf) {
        // A link is not followed, since a virtual environment's interpreter is one.
        let python = |name: &String| {
            if name.contains(['/', '\\']) && self.container.is_none() {
                folder_of("python").join(name)
            } else {
                name.into()
            }
        };
        let container =
            self.container.as_ref().map(|name| Container::new(name, &folder_of("container")));
        let redirected =
            environments::interpreter_for(&self.function).filter(|_| container.is_none());
        let (function, python) =
            (self.function.clone(), redirected.or(self.python.as_ref().map(python)));
        self.pool =
            Pool::shared(Launch { home: folder_of("function"), function, python, container });
    }

    fn file_of(&self, fact: &str) -> Option<PathBuf> {
        let Launch { home, container, .. } = &self.pool.launch;
        let image = container.as_ref().filter(|own| own.fact == fact).map(|own| own.image.clone());
        image.or_else(|| Some(home.join(fact.strip_prefix("file ")?)))
    }

    fn local_params(&self) -> &'static [&'static str] {
        &["python"]
    }

    fn most_at_once(&self) -> Option<(&str, usize)> {
        Some((&self.function, self.workers?.get()))
    }

    fn look_up(&self, names: &[&str], cx: &Context) -> Result<BTreeMap<String, String>> {
        let mut known = lock(&self.facts);
        known.extend(
            self.pool.launch.container.as_ref().map(|own| (own.fact.clone(), own.digest())),
        );
        let new: Vec<&str> =
            names.iter().copied().filter(|name| !known.contains_key(*name)).collect();
        if !new.is_empty() {
            let mut kept = lock(&self.pool.checker);
            let mut checker = kept
                .take()
                .map_or_else(|| Worker::start(&self.pool.launch, self.limit(), cx), Ok)?;
            known.extend(
                checker
                    .talk(self.limit(), cx, |pipes| pipes.ask(&json!({"look_up": new}), &[], cx))?
                    .facts,
            );
            *kept = Some(checker);
        }
        Ok(names.iter().filter_map(|&name| Some((name.into(), known.get(name)?.clone()))).collect())
    }
}

impl Python {
    fn limit(&self) -> Option<f64> {
        self.timeout.map(|limit| limit.0)
    }

    fn call(
        &self,
        worker: &mut Worker,
        inputs: &Inputs,
        cx: &Context,
    ) -> Result<(Answer, Vec<Value>)> {
        let (mut listed, mut encoded) = (Vec::new(), Vec::new());
        for (name, is_list, values) in inputs.named_lists("inputs") {
            let mut sources = Vec::new();
            for value in values {
                if value.value_type().is(Type::FILE) {
                    sources.push(json!(worker.file(value, cx)?.to_string_lossy()));
                } else {
                    encoded.push(value.encode());
                    sources.push(json!(encoded.last().map(|own| own.parts().len())));
                }
            }
            listed.push(json!([name, if is_list { json!(sources) } else { sources.remove(0) }]));
        }
        let request = json!({"inputs": listed, "params": self.params, "outputs": self.outputs, "tile": self.tile});
        let parts: Vec<&[u8]> = encoded.iter().flat_map(|value| value.parts()).collect();
        worker.talk(self.limit(), cx, |pipes| {
            let answer = pipes.ask(&request, &parts, cx)?;
            let outputs = declared::each(&self.outputs)
                .filter(|_| answer.error.is_none() && !answer.is_stale);
            let read = |(name, wanted, _)| {
                read_output(pipes, wanted)
                    .map_err(|error| error.about(format!("the output `{name}`")))
            };
            let values = outputs.map(read).collect::<Result<_>>()?;
            Ok((answer, values))
        })
    }
}

fn read_output(pipes: &mut Pipes, wanted: Type) -> Result<Value> {
    let value = Value::decode_foreign(pipes)?;
    if !value.value_type().is(wanted) {
        bail!("expected a {wanted}, but got a {}", value.value_type(); "change `outputs`");
    }
    Ok(value)
}
