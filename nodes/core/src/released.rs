//! What earlier releases exported, kept so that programs written against them compile and give the
//! same results. Each item converts to or from its namesake in [`node`](crate::node), in edition 1.

use crate::node::{self, Content, Declaration, Edition, Program, named_file};
use crate::values::transform::from_file;
use crate::{
    Affine, Animation, Arity, Armature, Context, CrateNodes, Curves, Encoded, Error, Field, Mesh,
    Model, ParamError, Parts, Picture, Points, Registry, Result, Scale, Sweep, Table, Transform,
    Unwinding, Volume, Weights, bail,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value as Json};
use std::any::{Any, TypeId};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

macro_rules! value_types {
    ($($variant:ident($inner:ty) = $name:literal => $successor:ident,)+) => {
        /// [`node::Value`] succeeds it. A [`Custom`] value, or a transform that is not linear, is a `File`.
        #[derive(Debug, Clone, PartialEq)]
        pub enum Value {
            $($variant(Arc<$inner>),)+
        }

        /// [`node::Type`] succeeds it.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum Type {
            $(#[serde(rename = $name)] $variant,)+
        }

        impl Type {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            #[doc(hidden)]
            pub const fn successor(self) -> node::Type {
                match self {
                    $(Self::$variant => node::Type::$successor,)+
                }
            }
        }

        impl Value {
            pub fn value_type(&self) -> Type {
                match self {
                    _ if self.is_non_linear() => Type::Transform,
                    $(Self::$variant(_) => Type::$variant,)+
                }
            }

            /// The contents, if they are a `T`.
            pub fn get<T: 'static>(&self) -> Option<&T> {
                match self {
                    $(Self::$variant(inner) => (&**inner as &dyn Any).downcast_ref(),)+
                }
            }

            pub fn encode(&self) -> Encoded<'_> {
                match self {
                    $(Self::$variant(inner) => Content::encode(&**inner),)+
                }
            }

            /// It shares the contents, except for those of a transform that is not linear.
            #[doc(hidden)]
            pub fn successor(&self) -> Result<node::Value> {
                if let Self::File(bytes) = self
                    && let Some(transform) = from_file(bytes)
                {
                    return transform;
                }
                match self {
                    $(Self::$variant(inner) => Ok(node::Value::from_shared(inner.clone())),)+
                }
            }

            fn sharing(value: &node::Value) -> Option<Self> {
                None$(.or_else(|| value.shared().map(Self::$variant)))+
            }
        }

        $(impl From<$inner> for Value {
            fn from(inner: $inner) -> Self {
                Self::$variant(Arc::new(inner))
            }
        })+
    };
}

value_types! {
    Volume(Volume) = "volume" => VOLUME,
    Mesh(Mesh) = "mesh" => MESH,
    Points(Points) = "points" => POINTS,
    Curves(Curves) = "curves" => CURVES,
    Transform(Affine) = "transform" => TRANSFORM,
    Picture(Picture) = "picture" => PICTURE,
    Table(Table) = "table" => TABLE,
    Armature(Armature) = "armature" => ARMATURE,
    Weights(Weights) = "weights" => WEIGHTS,
    Sweep(Sweep) = "sweep" => SWEEP,
    Field(Field) = "field" => FIELD,
    Unwinding(Unwinding) = "unwinding" => UNWINDING,
    Model(Model) = "model" => MODEL,
    Animation(Animation) = "animation" => ANIMATION,
    File(Vec<u8>) = "file" => FILE,
}

impl Type {
    pub fn name(self) -> &'static str {
        self.successor().name()
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|candidate| candidate.name() == name)
    }

    /// `File` for a type that came later.
    const fn before(new: node::Type) -> Self {
        let mut known = Self::ALL;
        while let [first, rest @ ..] = known {
            if is_same(first.successor(), new.family()) {
                return *first;
            }
            known = rest;
        }
        Self::File
    }
}

const fn is_same(a: node::Type, b: node::Type) -> bool {
    a.name().eq_ignore_ascii_case(b.name())
}

impl std::fmt::Display for Type {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl Value {
    /// Whether it is of type `transform`, and yet no [`Affine`].
    pub fn is_non_linear(&self) -> bool {
        self.named_file().is_some_and(|(name, _)| name == node::Type::NON_LINEAR.name())
    }

    /// The name of its [`Custom`] type if it has one, or else that of its [`Type`].
    pub fn type_name(&self) -> &str {
        self.named_file().map_or(self.value_type().name(), |(name, _)| name)
    }

    pub fn decode(parts: &mut dyn Parts) -> Result<Self> {
        Self::before(&node::Value::decode_built_in(parts)?)
    }

    /// Like [`Self::decode`], for parts that another program wrote, whose header may not be sound.
    pub fn decode_foreign(parts: &mut dyn Parts) -> Result<Self> {
        Self::before(&node::Value::decode_foreign(parts)?)
    }

    /// Roughly the memory that the value holds.
    pub fn size_in_bytes(&self) -> u64 {
        self.encode().parts().iter().map(|part| part.len() as u64).sum()
    }

    /// Fails for a type that came later.
    #[doc(hidden)]
    pub fn before(value: &node::Value) -> Result<Self> {
        if let Some(shared) = Self::sharing(value) {
            return Ok(shared);
        }
        let found = value.value_type();
        match value.encode().into_parts().1.pop() {
            Some(bytes) if found != found.family() => Ok(bytes.into_owned().into()),
            _ => bail!("`core::Value` cannot hold a {found}"; "use `core::node::Value`"),
        }
    }

    fn named_file(&self) -> Option<(&str, &[u8])> {
        named_file::split(self.get::<Vec<u8>>()?)
    }

    fn is_not_a(&self, wanted: &str) -> Error {
        Error::new(format!("this is a {:.60}, not a {wanted}", self.type_name()))
            .hint(format!("wire a step or input that gives a {wanted}"))
    }
}

impl From<Transform> for Value {
    fn from(transform: Transform) -> Self {
        Self::before(&transform.into()).expect("both kinds of transform were released")
    }
}

impl TryFrom<&Value> for Transform {
    type Error = Error;

    fn try_from(value: &Value) -> Result<Self> {
        let transform = value.successor()?.transform().map(Cow::into_owned);
        transform.ok_or_else(|| value.is_not_a(node::Type::NON_LINEAR.name()))
    }
}

/// [`Content`] succeeds it. Its ports and outputs are declared as [`Type::File`].
pub trait Custom: Sized {
    /// Tells it from every other type, on one line. Change it when the bytes change their meaning.
    const NAME: &'static str;

    /// Appends the value. These bytes are hashed and cached, so equal values must give equal ones.
    fn write(&self, bytes: &mut Vec<u8>);
    fn read(bytes: &[u8]) -> Result<Self>;
}

/// A [`Custom`] value on its way into or out of a [`Value`].
#[derive(Debug, Clone, PartialEq)]
pub struct Tagged<T>(pub T);

impl<T: Custom> From<Tagged<T>> for Value {
    fn from(Tagged(value): Tagged<T>) -> Self {
        named_file::bytes(T::NAME, |bytes| value.write(bytes)).into()
    }
}

impl<T: Custom> TryFrom<&Value> for Tagged<T> {
    type Error = Error;

    fn try_from(value: &Value) -> Result<Self> {
        match value.named_file() {
            Some((name, content)) if name == T::NAME => T::read(content).map(Self),
            _ => Err(value.is_not_a(T::NAME)),
        }
    }
}

/// [`node::Port`] succeeds it.
#[derive(Debug, Clone, Copy)]
pub struct Port {
    pub name: &'static str,
    pub types: &'static [Type],
    pub arity: Arity,
    pub about: &'static str,
}

impl Port {
    pub const fn one(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self { name, types, arity: Arity::One, about }
    }

    pub const fn optional(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self { arity: Arity::Optional, ..Self::one(name, types, about) }
    }

    pub const fn list(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self { arity: Arity::List, ..Self::one(name, types, about) }
    }

    pub fn is_required(&self) -> bool {
        matches!(self.arity, Arity::One | Arity::List)
    }

    /// The accepted types in words: `volume or mesh`.
    pub fn type_names(&self) -> String {
        self.types.iter().map(|accepted| accepted.name()).collect::<Vec<_>>().join(" or ")
    }
}

/// [`node::Output`] succeeds it.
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

    fn before(node::Output { name, value_type, about }: node::Output) -> Self {
        Self { name, value_type: Type::before(value_type), about }
    }

    fn successor(self) -> node::Output {
        node::Output { name: self.name, value_type: self.value_type.successor(), about: self.about }
    }
}

/// [`node::Inputs`] succeeds it.
#[derive(Debug, Default)]
pub struct Inputs(Vec<(String, Value)>);

impl Inputs {
    pub fn with(mut self, port: &str, value: impl Into<Value>) -> Self {
        self.0.push((port.to_owned(), value.into()));
        self
    }

    pub fn get<T: 'static>(&self, port: &str) -> Result<&T> {
        self.optional(port)
            .ok_or_else(|| Error::new(format!("port `{port}` has no value of the right type")))
    }

    pub fn optional<T: 'static>(&self, port: &str) -> Option<&T> {
        self.on(port).first().and_then(|value| value.get())
    }

    /// The value of a `file` port, as a type of your own.
    pub fn custom<T: Custom>(&self, port: &str) -> Result<T> {
        let Some(&value) = self.on(port).first() else { bail!("port `{port}` has no value") };
        let tagged = Tagged::try_from(value).map_err(|error| error.about(format!("port `{port}`")));
        Ok(tagged?.0)
    }

    pub fn transforms(&self, port: &str) -> Result<Transform> {
        let after = |before, value| Ok(Transform::try_from(value)? * before);
        self.on(port).into_iter().try_fold(Transform::default(), after)
    }

    pub fn named<'a>(&'a self, port: &'a str) -> impl Iterator<Item = (&'a str, &'a Value)> {
        let strip = move |name: &'a str| name.strip_prefix(port)?.strip_prefix('.');
        self.0.iter().filter_map(move |(name, value)| Some((strip(name)?, value)))
    }

    pub fn list<T: 'static>(&self, port: &str) -> Vec<&T> {
        self.on(port).into_iter().filter_map(Value::get).collect()
    }

    fn on(&self, port: &str) -> Vec<&Value> {
        self.0.iter().filter(|(name, _)| name == port).map(|(_, value)| value).collect()
    }

    /// Gives the values to `run`, and converts what comes back.
    fn through(
        &self,
        run: &dyn Fn(&node::Inputs) -> Result<Vec<node::Value>>,
    ) -> Result<Vec<Value>> {
        let convert = |(port, value): &(String, Value)| Ok((port.clone(), value.successor()?));
        let inputs = node::Inputs::of(self.0.iter().map(convert).collect::<Result<_>>()?);
        run(&inputs)?.iter().map(Value::before).collect()
    }
}

/// [`node::Node`] and [`Program`] succeed it, and document its items. Every [`node::Node`] has it too.
pub trait Node: Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static {
    const NAME: &'static str;
    const VERSION: u32;
    const KNOWN_AS: &'static [&'static str] = &[];
    const INPUTS: &'static [Port];
    const OUTPUTS: &'static [Output];
    const RUNS_PROGRAMS: bool = false;
    /// The ports that take any transform. On the others, [`Type::Transform`] means a linear one.
    const NON_LINEAR_PORTS: &'static [&'static str] = &[];
    const KEEPS_ORDER: bool = false;
    const METRICS: &'static [Scale] = &[];
    const JUDGED_PORTS: Option<[&'static str; 2]> = None;

    fn outputs(&self) -> Vec<Output> {
        Self::OUTPUTS.to_vec()
    }

    fn main_output(&self, _wired: &[&str]) -> usize {
        0
    }

    fn check(&self, _wired: &[&str]) -> Result<(), ParamError> {
        Ok(())
    }

    fn possible_paths(&self) -> Vec<&str> {
        Vec::new()
    }

    fn locate(&mut self, _folder_of: &dyn Fn(&str) -> PathBuf) {}

    fn most_at_once(&self) -> Option<(&str, usize)> {
        None
    }

    fn look_up(&self, _names: &[&str], _cx: &Context) -> Result<BTreeMap<String, String>> {
        Ok(BTreeMap::new())
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>>;

    #[doc(hidden)]
    fn successor_declaration() -> Declaration {
        let (inputs, outputs) = successor_ports::<Self>();
        let declared = Declaration::of_program::<Adapted<Self>>();
        Declaration { inputs, outputs, runs_programs: Self::RUNS_PROGRAMS, ..declared }
    }
}

impl<N: node::Node> Node for N {
    const NAME: &str = N::NAME;
    const VERSION: u32 = N::VERSION;
    const KNOWN_AS: &[&str] = N::KNOWN_AS;
    const INPUTS: &[Port] = Tables::<N>::PORTS.split_at(N::INPUTS.len()).0;
    const OUTPUTS: &[Output] = Tables::<N>::OUTPUTS.split_at(N::OUTPUTS.len()).0;
    const NON_LINEAR_PORTS: &[&str] = Tables::<N>::ANY.0.split_at(Tables::<N>::ANY.1).0;
    const KEEPS_ORDER: bool = N::KEEPS_ORDER;
    const METRICS: &[Scale] = N::METRICS;
    const JUDGED_PORTS: Option<[&str; 2]> = N::JUDGED_PORTS;

    fn outputs(&self) -> Vec<Output> {
        node::Node::outputs(self).into_iter().map(Output::before).collect()
    }

    fn main_output(&self, wired: &[&str]) -> usize {
        node::Node::main_output(self, wired)
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        node::Node::check(self, wired)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        inputs.through(&|inputs| node::Node::run(self, &inputs.admitted(N::NAME, N::INPUTS)?, cx))
    }

    fn successor_declaration() -> Declaration {
        Declaration::of::<N>()
    }
}

/// A node's ports in the released types. A constant cannot size an array by `N`, so each has [`ROOM`].
struct Tables<N>(PhantomData<N>);

const ROOM: usize = 16;

impl<N: node::Node> Tables<N> {
    const TYPES: &[[Type; ROOM]; ROOM] = &{
        let (mut types, mut at) = ([[Type::File; ROOM]; ROOM], 0);
        while at < N::INPUTS.len() * ROOM {
            let (port, place) = (at / ROOM, at % ROOM);
            if place < N::INPUTS[port].types.len() {
                types[port][place] = Type::before(N::INPUTS[port].types[place]);
            }
            at += 1;
        }
        types
    };

    const PORTS: &[Port; ROOM] = &{
        let (mut ports, mut at) = ([Port::one("", &[], ""); ROOM], 0);
        while at < N::INPUTS.len() {
            let (node::Port { name, types, about, .. }, arity) =
                (N::INPUTS[at], arity_of(&N::INPUTS[at]));
            ports[at] = Port { name, types: Self::TYPES[at].split_at(types.len()).0, arity, about };
            at += 1;
        }
        ports
    };

    const OUTPUTS: &[Output; ROOM] = &{
        let mut outputs = [const { Output::new("", Type::File, "") }; ROOM];
        let mut at = 0;
        while at < N::OUTPUTS.len() {
            let node::Output { name: Cow::Borrowed(name), value_type, about } = &N::OUTPUTS[at]
            else {
                panic!("a constant owns no text")
            };
            let output = Output::new(name, Type::before(*value_type), about);
            std::mem::forget(std::mem::replace(&mut outputs[at], output));
            at += 1;
        }
        outputs
    };

    /// The names of the ports that take any transform, and how many there are.
    const ANY: &([&str; ROOM], usize) = &{
        let (mut names, mut count, mut ports) = ([""; ROOM], 0, N::INPUTS);
        while let [port, rest @ ..] = ports {
            if matches!(port.types, [only] if is_same(*only, node::Type::TRANSFORM)) {
                names[count] = port.name;
                count += 1;
            }
            ports = rest;
        }
        (names, count)
    };
}

/// Makes what `key` names once for the whole process, so that it can be `'static`.
fn interned<K: Ord, V: Copy>(all: &Mutex<BTreeMap<K, V>>, key: K, make: impl FnOnce() -> V) -> V {
    *all.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert_with(make)
}

type SuccessorPorts = (&'static [node::Port], &'static [node::Output]);

fn successor_ports<N: Node>() -> SuccessorPorts {
    static ALL: Mutex<BTreeMap<TypeId, SuccessorPorts>> = Mutex::new(BTreeMap::new());
    let port = |&Port { name, types, arity, about }: &Port| {
        let convert = |&old: &Type| match old {
            Type::Transform if !N::NON_LINEAR_PORTS.contains(&name) => node::Type::LINEAR,
            _ => old.successor(),
        };
        node::Port::new(name, Vec::from_iter(types.iter().map(convert)).leak(), arity, about)
    };
    interned(&ALL, TypeId::of::<N>(), || {
        let outputs = Vec::from_iter(N::OUTPUTS.iter().cloned().map(Output::successor));
        (Vec::from_iter(N::INPUTS.iter().map(port)).leak(), outputs.leak())
    })
}

// A released node, as the engine runs it. A doc comment here would replace the node's own.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
struct Adapted<N>(N);

impl<N: Node> node::Node for Adapted<N> {
    const NAME: &str = N::NAME;
    const VERSION: u32 = N::VERSION;
    const KNOWN_AS: &[&str] = N::KNOWN_AS;
    const INPUTS: &[node::Port] = &[];
    const OUTPUTS: &[node::Output] = &[];
    const KEEPS_ORDER: bool = N::KEEPS_ORDER;
    const METRICS: &[Scale] = N::METRICS;
    const JUDGED_PORTS: Option<[&str; 2]> = N::JUDGED_PORTS;

    fn outputs(&self) -> Vec<node::Output> {
        Node::outputs(&self.0).into_iter().map(Output::successor).collect()
    }

    fn main_output(&self, wired: &[&str]) -> usize {
        Node::main_output(&self.0, wired)
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        Node::check(&self.0, wired)
    }

    fn run(&self, inputs: &node::Inputs, cx: &Context) -> Result<Vec<node::Value>> {
        let admitted = inputs.admitted(N::NAME, successor_ports::<N>().0)?.held.into_iter();
        let old = admitted.map(|(port, value)| Ok((port, Value::before(&value)?)));
        let values = Node::run(&self.0, &Inputs(old.collect::<Result<_>>()?), cx)?;
        values.iter().map(Value::successor).collect()
    }
}

impl<N: Node> Program for Adapted<N> {
    fn possible_paths(&self) -> Vec<&str> {
        Node::possible_paths(&self.0)
    }

    fn locate(&mut self, folder_of: &dyn Fn(&str) -> PathBuf) {
        self.0.locate(folder_of);
    }

    fn most_at_once(&self) -> Option<(&str, usize)> {
        self.0.most_at_once()
    }

    fn look_up(&self, names: &[&str], cx: &Context) -> Result<BTreeMap<String, String>> {
        self.0.look_up(names, cx)
    }
}

impl CrateNodes<'_> {
    /// [`Self::insert`] succeeds it.
    pub fn add<N: Node>(&mut self) -> &mut Self {
        self.declare(N::successor_declaration())
    }
}

/// These know the nodes of edition 1.
impl Registry {
    /// [`Self::insert`] succeeds it.
    pub fn add<N: Node>(&mut self) -> &mut Self {
        self.outside().add::<N>();
        self
    }

    pub fn get(&self, name: &str) -> Option<&Arc<NodeType>> {
        self.node(Edition::ONE, name).map(NodeType::of)
    }

    /// The nodes that another toolkit has this name for: `Median`, or `itk::MedianImageFilter`.
    pub fn known_as(&self, name: &str) -> Vec<&NodeType> {
        self.meant_by(Edition::ONE, name).into_iter().map(|node| &**NodeType::of(node)).collect()
    }

    /// In order of name.
    pub fn iter(&self) -> impl Iterator<Item = &NodeType> {
        self.nodes(Edition::ONE).map(|node| &**NodeType::of(node))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.nodes(Edition::ONE).map(|node| node.name)
    }
}

/// A node's declaration in edition 1.
#[non_exhaustive]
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
    #[doc(hidden)]
    pub successor: Declaration,
}

impl NodeType {
    /// The fingerprint of the source that its results depend on. `None` if it starts a program.
    pub fn code(&self) -> Option<&str> {
        self.successor.code()
    }

    /// The JSON Schema of the parameters.
    pub fn schema(&self) -> &Json {
        self.successor.schema()
    }

    pub fn about(&self) -> &str {
        self.successor.about()
    }

    pub fn configure(
        &self,
        mut params: Map<String, Json>,
    ) -> serde_json::Result<Arc<dyn Operation>> {
        self.successor.fill_in(&mut params, &|_| false);
        Ok(Arc::new(Configured(self.successor.configure(params)?)))
    }

    fn of(node: &Arc<Declaration>) -> &Arc<Self> {
        let view = node.derived.view.get_or_init(|| Arc::new(Arc::new(Self::new(node))));
        view.downcast_ref().expect("nothing else is kept there")
    }

    fn new(node: &Declaration) -> Self {
        static PORTS: Mutex<BTreeMap<[usize; 2], &[Port]>> = Mutex::new(BTreeMap::new());
        static OUTPUTS: Mutex<BTreeMap<[usize; 2], &[Output]>> = Mutex::new(BTreeMap::new());
        let port = |own @ &node::Port { name, types, about, .. }: &node::Port| {
            let arity = arity_of(own);
            let types = Vec::from_iter(types.iter().copied().map(Type::before)).leak();
            Port { name, types, arity, about }
        };
        let (inputs, outputs) = (node.inputs, node.outputs);
        Self {
            name: node.name,
            version: node.version,
            subject: node.subject,
            known_as: node.known_as,
            inputs: interned(&PORTS, [inputs.as_ptr().addr(), inputs.len()], || {
                Vec::from_iter(inputs.iter().map(port)).leak()
            }),
            outputs: interned(&OUTPUTS, [outputs.as_ptr().addr(), outputs.len()], || {
                Vec::from_iter(outputs.iter().cloned().map(Output::before)).leak()
            }),
            runs_programs: node.runs_programs,
            keeps_order: node.keeps_order,
            metrics: node.metrics,
            judged_ports: node.judged_ports,
            successor: Declaration { derived: Default::default(), ..node.clone() },
        }
    }
}

/// A node with its parameters set.
pub trait Operation: Send + Sync {
    /// Every parameter that has a value, with defaults filled in and numbers in one spelling.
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
        let ports = N::successor_declaration().inputs;
        inputs.through(&|inputs| inputs.admitted(N::NAME, ports).map(|_| Vec::new()))?;
        Node::run(self, inputs, cx)
    }
}

struct Configured(Box<dyn node::Operation>);

impl Operation for Configured {
    fn canonical_params(&self) -> BTreeMap<String, Json> {
        self.0.canonical_params()
    }

    fn outputs(&self) -> Vec<Output> {
        self.0.outputs().into_iter().map(Output::before).collect()
    }

    fn main_output(&self, wired: &[&str]) -> usize {
        self.0.main_output(wired)
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        self.0.check(wired)
    }

    fn possible_paths(&self) -> Vec<&str> {
        self.0.program().map(Program::possible_paths).unwrap_or_default()
    }

    fn set_folders(&mut self, folder_of: &dyn Fn(&str) -> PathBuf) {
        self.0.program_mut().into_iter().for_each(|program| program.locate(folder_of));
    }

    fn limit(&self) -> Option<(&str, usize)> {
        self.0.program()?.most_at_once()
    }

    fn facts(&self, names: &[&str], cx: &Context) -> Result<BTreeMap<String, String>> {
        self.0.program().map_or(Ok(BTreeMap::new()), |program| program.look_up(names, cx))
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        inputs.through(&|inputs| self.0.run(inputs, cx))
    }
}

/// A released [`Port`] has no list that may be left out.
const fn arity_of(port: &node::Port) -> Arity {
    match port.arity {
        Arity::List if !port.is_required() => Arity::Optional,
        arity => arity,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq)]
    struct Bytes<const OTHER: bool>(Vec<u8>);

    impl<const OTHER: bool> Custom for Bytes<OTHER> {
        const NAME: &str = if OTHER { "bytes 2" } else { "bytes" };

        fn write(&self, bytes: &mut Vec<u8>) {
            bytes.extend(&self.0);
        }

        fn read(bytes: &[u8]) -> Result<Self> {
            Ok(Self(bytes.into()))
        }
    }

    #[test]
    fn a_custom_value_comes_back_as_its_own_type_and_as_no_other() {
        let read = |value: Value| Inputs::default().with("in", value).custom::<Bytes<false>>("in");
        assert_eq!(read(Tagged(Bytes::<false>(b"\n1".into())).into()), Ok(Bytes(b"\n1".into())));
        for (value, found) in [
            (Tagged(Bytes::<true>(vec![1])).into(), "bytes 2"),
            (b"bytes\n".to_vec().into(), "file"),
            (Affine::identity().into(), "transform"),
        ] {
            assert_eq!(
                read(value).unwrap_err().message,
                format!("port `in`: this is a {found}, not a bytes")
            );
        }
    }
}
