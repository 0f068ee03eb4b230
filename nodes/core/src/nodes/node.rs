//! The declaration of a node: parameters, ports, a version and a function.

use crate::{Context, Custom, Error, ParamError, Result, Tagged, Transform, Type, Value, bail};
use schemars::JsonSchema;
use serde::{Serialize, de::DeserializeOwned};
use std::borrow::Cow;

/// A pure operation that recipes can use.
///
/// The implementing struct is the node's parameters. Its doc comments, defaults and `schemars`
/// ranges become the checks, the help text and the JSON Schema.
pub trait Node: Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static {
    const NAME: &'static str;
    /// Part of every cache key. Raise it whenever the same input would give other bytes, unless the
    /// node is added with its source's fingerprint, by [`Registry::of_crate`](crate::Registry::of_crate).
    const VERSION: u32;
    /// What ITK, VTK and MeVisLab call it, for searches. ITK's names go without `ImageFilter`.
    const KNOWN_AS: &'static [&'static str] = &[];
    const INPUTS: &'static [Port];
    /// The first is the main output.
    const OUTPUTS: &'static [Output];
    /// Whether it starts other programs, which the user must allow.
    const RUNS_PROGRAMS: bool = false;
    /// The ports that take any transform, through [`Inputs::transforms`]. On the others, one that is
    /// not linear fails the step before [`Self::run`].
    const NON_LINEAR_PORTS: &'static [&'static str] = &[];
    /// Whether the order in which a named port's values are written matters. Otherwise they are sorted.
    const KEEPS_ORDER: bool = false;
    /// Every metric in its tables. Studies rank variants by those that say which way is better.
    const METRICS: &'static [crate::Scale] = &[];
    /// For a node that scores a segmentation: the ports of that and of the truth, which reports draw.
    const JUDGED_PORTS: Option<[&'static str; 2]> = None;

    /// The outputs, for a node whose parameters decide them.
    fn outputs(&self) -> Vec<Output> {
        Self::OUTPUTS.to_vec()
    }

    /// Which output a step's bare name stands for, where that depends on the ports in use.
    fn main_output(&self, wired: &[&str]) -> usize {
        let _ = wired;
        0
    }

    /// Finds mistakes that involve several parameters or ports. `wired` names the ports in use.
    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let _ = wired;
        Ok(())
    }

    /// Words among the parameters that may be paths of scripts, which a program would read unseen.
    fn possible_paths(&self) -> Vec<&str> {
        Vec::new()
    }

    /// For a node that starts programs: is told the absolute folder that each parameter was written in.
    fn locate(&mut self, folder_of: &dyn Fn(&str) -> std::path::PathBuf) {
        let _ = folder_of;
    }

    /// A name that steps share, and how many of them may run at once.
    fn most_at_once(&self) -> Option<(&str, usize)> {
        None
    }

    /// How the things that an earlier run noted through [`Context::note_traces`] stand now.
    fn look_up(
        &self,
        names: &[&str],
        cx: &Context,
    ) -> Result<std::collections::BTreeMap<String, String>> {
        let _ = (names, cx);
        Ok(Default::default())
    }

    /// Gives one value for each output. The result may depend on nothing but `self` and `inputs`.
    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>>;
}

#[derive(Debug, Clone, Copy)]
pub struct Port {
    pub name: &'static str,
    /// The types that it accepts.
    pub types: &'static [Type],
    pub arity: Arity,
    pub about: &'static str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arity {
    One,
    Optional,
    /// One value or more.
    List,
    /// A map from names of the user's choice to values. Each is wired as `port.name`.
    Named,
    /// A list of paths, read as `file` values. Each is wired as `port.<file name>`.
    Files,
}

impl Port {
    pub const fn one(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self { name, types, arity: Arity::One, about }
    }

    pub const fn optional(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self { name, types, arity: Arity::Optional, about }
    }

    pub const fn list(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self { name, types, arity: Arity::List, about }
    }

    pub fn is_required(&self) -> bool {
        matches!(self.arity, Arity::One | Arity::List)
    }

    /// The accepted types in words: `volume or mesh`.
    pub fn type_names(&self) -> String {
        self.types.iter().map(|accepted| accepted.name()).collect::<Vec<_>>().join(" or ")
    }
}

#[derive(Debug, Clone)]
pub struct Output {
    pub name: Cow<'static, str>,
    pub value_type: Type,
    pub about: &'static str,
}

impl Output {
    pub const fn new(name: &'static str, value_type: Type, about: &'static str) -> Self {
        Self { name: Cow::Borrowed(name), value_type, about }
    }
}

/// The values wired to a step, by port.
#[derive(Debug, Default)]
pub struct Inputs(Vec<(String, Value)>);

impl Inputs {
    /// Wires one more value. A list port takes several under its name.
    pub fn with(mut self, port: &str, value: impl Into<Value>) -> Self {
        self.0.push((port.to_owned(), value.into()));
        self
    }

    pub fn get<T: 'static>(&self, port: &str) -> Result<&T> {
        self.optional(port)
            .ok_or_else(|| Error::new(format!("port `{port}` has no value of the right type")))
    }

    /// `None` if the port is not wired, or holds another type.
    pub fn optional<T: 'static>(&self, port: &str) -> Option<&T> {
        self.0.iter().find(|(name, _)| name == port).and_then(|(_, value)| value.get())
    }

    /// The value of a `file` port, as a type of your own.
    pub fn custom<T: Custom>(&self, port: &str) -> Result<T> {
        let wired = self.0.iter().find(|(name, _)| name == port);
        let (_, value) = wired.ok_or_else(|| Error::new(format!("port `{port}` has no value")))?;
        let Tagged(value) =
            Tagged::try_from(value).map_err(|error| error.about(format!("port `{port}`")))?;
        Ok(value)
    }

    /// The transforms on a port, linear or not, as one that applies them in the order they were
    /// wired. With none, it is the identity.
    pub fn transforms(&self, port: &str) -> Result<Transform> {
        let mut wired = self.0.iter().filter(|(name, _)| name == port);
        wired.try_fold(Transform::default(), |before, (_, value)| {
            Ok(Transform::try_from(value)? * before)
        })
    }

    /// To [`Self::optional`], a transform that is not linear would look like none at all.
    pub(super) fn check_linear(&self, node: &str, exempt: &[&str]) -> Result<()> {
        for (name, value) in &self.0 {
            let port = name.split('.').next().unwrap_or(name);
            if value.is_non_linear() && !exempt.contains(&port) {
                bail!("`{node}` needs a linear transform as `{name}`, and this one is not linear";
                    "give a rigid or affine one; `resample` and `transform_points` take any");
            }
        }
        Ok(())
    }

    /// The names and values of an [`Arity::Named`] or [`Arity::Files`] port.
    pub fn named<'a>(&'a self, port: &'a str) -> impl Iterator<Item = (&'a str, &'a Value)> {
        let strip = move |name: &'a str| name.strip_prefix(port)?.strip_prefix('.');
        self.0.iter().filter_map(move |(name, value)| Some((strip(name)?, value)))
    }

    pub fn list<T: 'static>(&self, port: &str) -> Vec<&T> {
        self.0
            .iter()
            .filter(|(name, _)| name == port)
            .filter_map(|(_, value)| value.get())
            .collect()
    }
}
