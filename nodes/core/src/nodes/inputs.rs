//! The values that a step is given.

use super::ports::Port;
use crate::node::{Content, Value};
use crate::{Error, Result, Transform};
use std::borrow::Cow;

/// The values wired to a step, by port.
#[derive(Debug, Default)]
pub struct Inputs(pub(crate) Vec<(String, Value)>);

impl Inputs {
    /// Wires one more value. A list port takes several under its name.
    pub fn with(mut self, port: &str, value: impl Into<Value>) -> Self {
        self.0.push((port.to_owned(), value.into()));
        self
    }

    pub fn get<T: Content>(&self, port: &str) -> Result<&T> {
        self.optional(port)
            .ok_or_else(|| Error::new(format!("port `{port}` has no value of the right type")))
    }

    /// `None` if the port is not wired, or holds another type.
    pub fn optional<T: Content>(&self, port: &str) -> Option<&T> {
        self.0.iter().find(|(name, _)| name == port).and_then(|(_, value)| value.get())
    }

    pub fn list<T: Content>(&self, port: &str) -> Vec<&T> {
        self.0
            .iter()
            .filter(|(name, _)| name == port)
            .filter_map(|(_, value)| value.get())
            .collect()
    }

    /// The names and values of a port made by [`Port::named`] or [`Port::files`].
    pub fn named<'a>(&'a self, port: &'a str) -> impl Iterator<Item = (&'a str, &'a Value)> {
        let strip = move |name: &'a str| name.strip_prefix(port)?.strip_prefix('.');
        self.0.iter().filter_map(move |(name, value)| Some((strip(name)?, value)))
    }

    /// The transforms on a port, linear or not, as one that applies them in the order they were
    /// wired. With none, it is the identity.
    pub fn transforms(&self, port: &str) -> Cow<'_, Transform> {
        let wired = self.0.iter().filter(|(name, _)| name == port);
        let each = wired.filter_map(|(_, value)| value.transform());
        each.reduce(|before, next| Cow::Owned(next.into_owned() * before.into_owned()))
            .unwrap_or_default()
    }

    /// The names of the ports in use.
    #[doc(hidden)]
    pub fn wired(&self) -> Vec<&str> {
        self.0.iter().map(|(name, _)| &**name).collect()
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
        self.0.iter().map(admit).collect::<Result<_>>().map(Self)
    }

    #[doc(hidden)]
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.0.iter().map(|(_, value)| value)
    }
}
