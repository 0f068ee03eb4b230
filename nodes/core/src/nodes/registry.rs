//! The nodes that recipes can name, with their Rust types erased.

use crate::{Context, Inputs, Node, Output, ParamError, Port, Result, Scale, Value};
use serde_json::{Map, Value as Json};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

#[derive(Default, Clone)]
pub struct Registry(BTreeMap<&'static str, Arc<NodeType>>);

/// Adds the nodes of one crate to a [`Registry`].
pub struct CrateNodes<'a> {
    registry: &'a mut Registry,
    code: &'a str,
    subject: &'static str,
}

impl CrateNodes<'_> {
    /// The heading that the nodes added from now on are listed under.
    pub fn under(&mut self, subject: &'static str) -> &mut Self {
        self.subject = subject;
        self
    }

    /// Adds a node, in place of any other of its name.
    pub fn add<N: Node>(&mut self) -> &mut Self {
        self.insert(NodeType {
            name: N::NAME,
            version: N::VERSION,
            subject: self.subject,
            known_as: N::KNOWN_AS,
            inputs: N::INPUTS,
            outputs: N::OUTPUTS,
            runs_programs: N::RUNS_PROGRAMS,
            keeps_order: N::KEEPS_ORDER,
            metrics: N::METRICS,
            judged_ports: N::JUDGED_PORTS,
            code: self.code.into(),
            schema: OnceLock::new(),
            make_schema: crate::params::schema_of::<N>,
            parse: |params| Ok(Arc::new(serde_json::from_value::<N>(params)?)),
        })
    }

    #[inline(never)]
    fn insert(&mut self, node: NodeType) -> &mut Self {
        self.registry.0.insert(node.name, Arc::new(node));
        self
    }
}

impl Registry {
    /// Adds a node, in place of any other of its name.
    ///
    /// It may call any code that is here already, so its cached results last only until some of
    /// that changes, or its own [`Node::VERSION`] does.
    pub fn add<N: Node>(&mut self) -> &mut Self {
        let known: BTreeSet<&str> =
            self.iter().map(|node| &*node.code).chain([env!("VOXBAKE_CODE")]).collect();
        let code = format!("{:016x}", fnv_1a(known.iter().flat_map(|code| code.bytes())));
        self.of_crate(&code).add::<N>();
        self
    }

    /// For adding nodes whose results depend on the source that has the fingerprint `code`.
    pub fn of_crate<'a>(&'a mut self, code: &'a str) -> CrateNodes<'a> {
        CrateNodes { registry: self, code, subject: "Others" }
    }

    pub fn get(&self, name: &str) -> Option<&Arc<NodeType>> {
        self.0.get(name)
    }

    /// The nodes that another toolkit has this name for: `Median`, or `itk::MedianImageFilter`.
    pub fn known_as(&self, name: &str) -> Vec<&NodeType> {
        let wanted = bare(name);
        let is_meant = |node: &&NodeType| {
            node.known_as.iter().chain([&node.name]).any(|own| bare(own) == wanted)
        };
        self.iter().filter(is_meant).collect()
    }

    /// In order of name.
    pub fn iter(&self) -> impl Iterator<Item = &NodeType> {
        self.0.values().map(Arc::as_ref)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().copied()
    }
}

/// Without case, punctuation, and what ITK and VTK put round their names.
fn bare(name: &str) -> String {
    let plain = name.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
    let rest = ["sitk", "itk", "vtk"]
        .iter()
        .find_map(|prefix| plain.strip_prefix(prefix))
        .unwrap_or(&plain);
    ["imagefilter", "filter"]
        .iter()
        .find_map(|suffix| rest.strip_suffix(suffix))
        .unwrap_or(rest)
        .into()
}

fn fnv_1a(bytes: impl Iterator<Item = u8>) -> u64 {
    const OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x0100_0000_01b3;
    bytes.fold(OFFSET, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME))
}

/// A node's declaration.
pub struct NodeType {
    pub name: &'static str,
    pub version: u32,
    pub subject: &'static str,
    pub known_as: &'static [&'static str],
    pub inputs: &'static [Port],
    pub outputs: &'static [Output],
    pub runs_programs: bool,
    pub keeps_order: bool,
    pub metrics: &'static [Scale],
    pub judged_ports: Option<[&'static str; 2]>,
    code: Box<str>,
    schema: OnceLock<Json>,
    make_schema: fn() -> Json,
    parse: fn(Json) -> serde_json::Result<Arc<dyn Operation>>,
}

impl NodeType {
    /// The fingerprint of the source that its results depend on. `None` if it starts the user's
    /// program, whose results may have taken hours and so outlast an upgrade.
    pub fn code(&self) -> Option<&str> {
        (!self.runs_programs).then_some(&self.code)
    }

    /// The JSON Schema of the parameters.
    pub fn schema(&self) -> &Json {
        self.schema.get_or_init(self.make_schema)
    }

    pub fn about(&self) -> &str {
        self.schema()["description"].as_str().unwrap_or_default()
    }

    pub fn configure(&self, params: Map<String, Json>) -> serde_json::Result<Arc<dyn Operation>> {
        (self.parse)(Json::Object(params))
    }
}

/// A node with its parameters set.
pub trait Operation: Send + Sync {
    /// Every parameter with defaults filled in and numbers in one spelling. Those without a value
    /// are left out, so that a node can gain an optional parameter and keep its keys.
    fn canonical_params(&self) -> BTreeMap<String, Json>;
    fn outputs(&self) -> Vec<Output>;
    fn main_output(&self, wired: &[&str]) -> usize;
    fn check(&self, wired: &[&str]) -> Result<(), ParamError>;
    fn possible_paths(&self) -> Vec<&str> {
        Vec::new()
    }
    fn set_folders(&mut self, _folder_of: &dyn Fn(&str) -> PathBuf) {}
    fn limit(&self) -> Option<(&str, usize)> {
        None
    }
    fn facts(&self, _names: &[&str], _cx: &Context) -> Result<BTreeMap<String, String>> {
        Ok(BTreeMap::new())
    }
    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>>;
}

impl<N: Node> Operation for N {
    fn canonical_params(&self) -> BTreeMap<String, Json> {
        crate::params::canonical(self)
    }

    fn outputs(&self) -> Vec<Output> {
        Node::outputs(self)
    }

    fn main_output(&self, wired: &[&str]) -> usize {
        Node::main_output(self, wired)
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        Node::check(self, wired)
    }

    fn possible_paths(&self) -> Vec<&str> {
        Node::possible_paths(self)
    }

    fn set_folders(&mut self, folder_of: &dyn Fn(&str) -> PathBuf) {
        self.locate(folder_of);
    }

    fn limit(&self) -> Option<(&str, usize)> {
        self.most_at_once()
    }

    fn facts(&self, names: &[&str], cx: &Context) -> Result<BTreeMap<String, String>> {
        self.look_up(names, cx)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        inputs.check_linear(N::NAME, N::NON_LINEAR_PORTS)?;
        Node::run(self, inputs, cx)
    }
}
