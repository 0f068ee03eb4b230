//! The values that a step is given.

use super::ports::Port;
use crate::node::{Content, Value};
use crate::{Error, Result, Transform};
use std::borrow::Cow;
use std::sync::Arc;

/// The values wired to a step, by port.
#[derive(Debug, Default)]
pub struct Inputs {
    pub(crate) held: Vec<(String, Value)>,
    unloaded: Vec<(String, Item)>,
}

/// One item of a list, which may have to be read first.
#[derive(Clone)]
pub struct Item(Arc<dyn Fn() -> Result<Value> + Send + Sync>);

impl Item {
    /// Each call may read it anew. Call it from the node's own thread, not inside a parallel loop.
    pub fn load(&self) -> Result<Value> {
        self.0()
    }

    /// Hands its contents to `work`, as [`Self::load`] gives them.
    pub fn with<T: Content, R>(&self, work: impl FnOnce(&T) -> Result<R>) -> Result<R> {
        let value = self.load()?;
        work(value.get().ok_or_else(|| {
            Error::new(format!("an item of the list is a {}", value.value_type()))
        })?)
    }
}

impl From<Value> for Item {
    fn from(value: Value) -> Self {
        Self(Arc::new(move || Ok(value.clone())))
    }
}

impl std::fmt::Debug for Item {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Item")
    }
}

impl Inputs {
    /// Follows the name that [`Self::named`] gives to each item of a list.
    pub const LIST_MARK: &str = "[]";

    pub(crate) fn of(held: Vec<(String, Value)>) -> Self {
        Self { held, unloaded: Vec::new() }
    }

    /// Wires one more item to a port that the node takes in turn. A port's items are all wired alike.
    #[doc(hidden)]
    pub fn with_unloaded(
        mut self,
        port: &str,
        load: impl Fn() -> Result<Value> + Send + Sync + 'static,
    ) -> Self {
        self.unloaded.push((port.to_owned(), Item(Arc::new(load))));
        self
    }

    /// The list on a port that is among [`Node::TAKES_IN_TURN`](crate::node::Node::TAKES_IN_TURN).
    pub fn items(&self, port: &str) -> Vec<Item> {
        let held = self
            .held
            .iter()
            .filter(|(name, _)| name == port)
            .map(|(_, value)| value.clone().into());
        let unloaded =
            self.unloaded.iter().filter(|(name, _)| name == port).map(|(_, item)| item.clone());
        held.chain(unloaded).collect()
    }

    /// Wires one more value. A list port takes several under its name.
    pub fn with(mut self, port: &str, value: impl Into<Value>) -> Self {
        self.held.push((port.to_owned(), value.into()));
        self
    }

    pub fn get<T: Content>(&self, port: &str) -> Result<&T> {
        self.optional(port)
            .ok_or_else(|| Error::new(format!("port `{port}` has no value of the right type")))
    }

    /// `None` if the port is not wired, or holds another type.
    pub fn optional<T: Content>(&self, port: &str) -> Option<&T> {
        self.held.iter().find(|(name, _)| name == port).and_then(|(_, value)| value.get())
    }

    pub fn list<T: Content>(&self, port: &str) -> Vec<&T> {
        self.held
            .iter()
            .filter(|(name, _)| name == port)
            .filter_map(|(_, value)| value.get())
            .collect()
    }

    /// The names and values of a port made by [`Port::named`] or [`Port::files`].
    pub fn named<'a>(&'a self, port: &'a str) -> impl Iterator<Item = (&'a str, &'a Value)> {
        let strip = move |name: &'a str| name.strip_prefix(port)?.strip_prefix('.');
        self.held.iter().filter_map(move |(name, value)| Some((strip(name)?, value)))
    }

    /// The same with the items of each list together, and whether it is a list.
    #[doc(hidden)]
    pub fn named_lists<'a>(&'a self, port: &'a str) -> Vec<(&'a str, bool, Vec<&'a Value>)> {
        let all: Vec<_> = self.named(port).collect();
        let together = |items: &[(&'a str, &'a Value)]| {
            let list = items[0].0.strip_suffix(Self::LIST_MARK);
            (
                list.unwrap_or(items[0].0),
                list.is_some(),
                items.iter().map(|(_, value)| *value).collect(),
            )
        };
        all.chunk_by(|a, b| a.0 == b.0).map(together).collect()
    }

    /// The transforms on a port, linear or not, as one that applies them in the order they were
    /// wired. With none, it is the identity.
    pub fn transforms(&self, port: &str) -> Cow<'_, Transform> {
        let wired = self.held.iter().filter(|(name, _)| name == port);
        let each = wired.filter_map(|(_, value)| value.transform());
        each.reduce(|before, next| Cow::Owned(next.into_owned() * before.into_owned()))
            .unwrap_or_default()
    }

    /// The values that are in memory, each under its port's name.
    #[doc(hidden)]
    pub fn into_values(self) -> Vec<(String, Value)> {
        self.held
    }

    /// The names of the ports in use.
    #[doc(hidden)]
    pub fn wired(&self) -> Vec<&str> {
        let held = self.held.iter().map(|(name, _)| &**name);
        held.chain(self.unloaded.iter().map(|(name, _)| &**name)).collect()
    }

    /// Checks each value against its port, for the types that only a value settles. To
    /// [`Self::optional`], a value of another type would look like none at all.
    pub(crate) fn admitted(&self, node: &str, ports: &[Port]) -> Result<Self> {
        let admit = |(name, value): &(String, Value)| {
            let is_meant = |port: &&Port| name.split('.').next() == Some(port.name);
            let Some(port) = ports.iter().find(is_meant) else {
                return Ok((name.clone(), value.clone()));
            };
            let refusal = || {
                let (wanted, found) = (port.type_names(), value.value_type());
                Error::new(format!("`{node}` needs a {wanted} as `{name}`, not a {found}"))
                    .hint(port.hint())
            };
            Ok((name.clone(), port.admit(value).ok_or_else(refusal)?))
        };
        Ok(Self {
            held: self.held.iter().map(admit).collect::<Result<_>>()?,
            unloaded: self.unloaded.clone(),
        })
    }

    #[doc(hidden)]
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.held.iter().map(|(_, value)| value)
    }
}
