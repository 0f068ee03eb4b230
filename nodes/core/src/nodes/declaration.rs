//! A node with its Rust type erased, as one edition knows it.

use super::edition::{Change, Edition, Kind};
use crate::node::{Inputs, Node, Output, Port, Program, Tool, Type, Value};
use crate::{Context, ParamError, Result, Scale};
use serde_json::{Map, Value as Json};
use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub struct Declaration {
    /// What this edition calls it.
    pub name: &'static str,
    /// What the newest edition calls it. Cache keys hold this name, so editions share results.
    pub plain_name: &'static str,
    pub edition: Edition,
    pub version: u32,
    pub subject: &'static str,
    pub known_as: &'static [&'static str],
    pub inputs: &'static [Port],
    pub outputs: &'static [Output],
    pub runs_programs: bool,
    pub keeps_order: bool,
    pub takes_in_turn: &'static [&'static str],
    pub access: crate::node::Access,
    pub is_quick: bool,
    pub names_a_patient: bool,
    pub metrics: &'static [Scale],
    pub judged_ports: Option<[&'static str; 2]>,
    pub tool: Option<Tool>,
    pub(crate) changes: &'static [Change],
    pub(crate) code: Arc<str>,
    pub(crate) make_schema: fn() -> Json,
    pub(crate) parse: fn(Json) -> serde_json::Result<Box<dyn Operation>>,
    pub(crate) derived: Derived,
}

/// What is worked out from a declaration when it is first asked for.
#[derive(Clone, Default)]
pub(crate) struct Derived {
    schema: OnceLock<Json>,
    pub view: OnceLock<Arc<dyn Any + Send + Sync>>,
}

impl Declaration {
    pub(crate) fn of<N: Node>() -> Self {
        Self {
            name: N::NAME,
            plain_name: N::NAME,
            edition: Edition::NEWEST,
            version: N::VERSION,
            subject: "",
            known_as: N::KNOWN_AS,
            inputs: N::INPUTS,
            outputs: N::OUTPUTS,
            runs_programs: false,
            keeps_order: N::KEEPS_ORDER,
            takes_in_turn: N::TAKES_IN_TURN,
            access: N::ACCESS,
            is_quick: N::IS_QUICK,
            names_a_patient: N::NAMES_A_PATIENT,
            metrics: N::METRICS,
            judged_ports: N::JUDGED_PORTS,
            tool: N::TOOL,
            changes: N::EDITIONS,
            code: Arc::default(),
            make_schema: crate::params::schema_of::<N>,
            parse: |params| Erased::<N>::parse(params, None),
            derived: Derived::default(),
        }
    }

    pub(crate) fn of_program<N: Node + Program>() -> Self {
        let parse = |params| Erased::<N>::parse(params, Some((|node| node, |node| node)));
        Self { runs_programs: true, parse, ..Self::of::<N>() }
    }

    /// The fingerprint of the source that its results depend on. `None` if it starts the user's
    /// program, whose results may have taken hours and so outlast an upgrade.
    pub fn code(&self) -> Option<&str> {
        (!self.runs_programs).then_some(&self.code)
    }

    /// The JSON Schema of the parameters, with this edition's defaults.
    pub fn schema(&self) -> &Json {
        self.derived.schema.get_or_init(|| {
            let mut schema = (self.make_schema)();
            for (key, value) in self.defaults(&|_| false) {
                schema["properties"][key]["default"] = value;
            }
            schema
        })
    }

    /// The port that a value is wired to, as `volume` or as `inputs.scan`.
    pub fn port(&self, wired_as: &str) -> Option<&'static Port> {
        self.inputs.iter().find(|port| wired_as.split('.').next() == Some(port.name))
    }

    /// Whether a port or a parameter has this name.
    pub fn has_key(&self, key: &str) -> bool {
        self.schema()["properties"].get(key).is_some()
            || self.inputs.iter().any(|port| port.name == key)
    }

    pub fn about(&self) -> &str {
        self.schema()["description"].as_str().unwrap_or_default()
    }

    /// Adds this edition's defaults to `params`. Some depend on whether a port `is_wired`.
    pub fn fill_in(&self, params: &mut Map<String, Json>, is_wired: &dyn Fn(&str) -> bool) {
        for (key, value) in self.defaults(is_wired) {
            params.entry(key).or_insert(value);
        }
    }

    /// Takes parameters that were [filled in](Self::fill_in).
    pub fn configure(&self, params: Map<String, Json>) -> serde_json::Result<Box<dyn Operation>> {
        (self.parse)(Json::Object(params))
    }

    /// The settings that give this edition's results in the newest one.
    pub fn former_defaults(&self, is_wired: &dyn Fn(&str) -> bool) -> BTreeMap<&'static str, Json> {
        let later = self.changes_for(is_wired).filter(|change| self.edition < change.since);
        later.map(|change| (change.key, parsed(change.before))).collect()
    }

    /// The defaults that this edition gives only to a step with a certain port: key, value and port.
    pub fn defaults_by_port(&self) -> impl Iterator<Item = (&'static str, Json, &'static str)> {
        self.changes.iter().filter_map(|change| match (change.kind, change.port) {
            (Kind::Default { now, .. }, Some(port)) if self.edition >= change.since => {
                Some((change.key, parsed(now), port))
            }
            _ => None,
        })
    }

    fn defaults(&self, is_wired: &dyn Fn(&str) -> bool) -> BTreeMap<&'static str, Json> {
        let default = |change: &Change| match change.kind {
            Kind::Default { now, .. } if self.edition >= change.since => Some(now),
            Kind::Default { was_unset: true, .. } => None,
            _ => Some(change.before),
        };
        let changes = self.changes_for(is_wired);
        changes.filter_map(|change| Some((change.key, parsed(default(change)?)))).collect()
    }

    /// A synonym's change comes last, so that it overrules the others.
    fn changes_for(&self, is_wired: &dyn Fn(&str) -> bool) -> impl Iterator<Item = &Change> {
        let defaults = self.changes.iter().filter(|change| {
            matches!(change.kind, Kind::Default { .. }) && change.port.is_none_or(&*is_wired)
        });
        let is_own = |change: &&Change| change.name_in(self.edition) == Some(self.name);
        defaults.chain(self.changes.iter().filter(is_own))
    }
}

fn parsed(value: &str) -> Json {
    serde_json::from_str(value).unwrap_or_else(|_| value.into())
}

/// A node with its parameters set. The methods are those of [`Node`].
pub trait Operation: Send + Sync {
    /// Every parameter with defaults filled in and numbers in one spelling. Those without a value
    /// are left out, so that a node can gain an optional parameter and keep its keys.
    fn canonical_params(&self) -> BTreeMap<String, Json>;
    fn outputs(&self) -> Vec<Output>;
    fn main_output(&self, wired: &[&str]) -> usize;
    fn main_type(&self, wired: &[Type]) -> Option<Type>;
    fn check(&self, wired: &[&str]) -> Result<(), ParamError>;
    fn program(&self) -> Option<&dyn Program>;
    fn program_mut(&mut self) -> Option<&mut dyn Program>;
    /// Refuses a value that does not suit its port.
    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>>;
}

struct Erased<N> {
    node: N,
    as_program: Option<AsProgram<N>>,
}

type AsProgram<N> = (fn(&N) -> &dyn Program, fn(&mut N) -> &mut dyn Program);

impl<N: Node> Erased<N> {
    fn parse(
        params: Json,
        as_program: Option<AsProgram<N>>,
    ) -> serde_json::Result<Box<dyn Operation>> {
        Ok(Box::new(Self { node: serde_json::from_value(params)?, as_program }))
    }
}

impl<N: Node> Operation for Erased<N> {
    fn canonical_params(&self) -> BTreeMap<String, Json> {
        crate::params::canonical(&self.node)
    }

    fn outputs(&self) -> Vec<Output> {
        self.node.outputs()
    }

    fn main_output(&self, wired: &[&str]) -> usize {
        self.node.main_output(wired)
    }

    fn main_type(&self, wired: &[Type]) -> Option<Type> {
        self.node.main_type(wired)
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        self.node.check(wired)
    }

    fn program(&self) -> Option<&dyn Program> {
        Some(self.as_program?.0(&self.node))
    }

    fn program_mut(&mut self) -> Option<&mut dyn Program> {
        Some(self.as_program?.1(&mut self.node))
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        self.node.run(&inputs.admitted(N::NAME, N::INPUTS)?, cx)
    }
}
