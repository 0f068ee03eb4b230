//! What a node takes and gives.

use crate::node::{Type, Value};
use std::borrow::Cow;

#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Port {
    pub name: &'static str,
    /// The types that it accepts.
    pub types: &'static [Type],
    pub arity: Arity,
    pub about: &'static str,
    is_required: bool,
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

/// How a port takes a series.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Taken {
    Whole,
    /// Its frames are the items of a list.
    AsList,
    /// The step runs once for each frame.
    FrameByFrame,
}

impl Port {
    pub(crate) const fn new(
        name: &'static str,
        types: &'static [Type],
        arity: Arity,
        about: &'static str,
    ) -> Self {
        Self { name, types, arity, about, is_required: matches!(arity, Arity::One | Arity::List) }
    }

    pub const fn one(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self::new(name, types, Arity::One, about)
    }

    pub const fn optional(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self::new(name, types, Arity::Optional, about)
    }

    pub const fn list(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self::new(name, types, Arity::List, about)
    }

    pub const fn named(name: &'static str, types: &'static [Type], about: &'static str) -> Self {
        Self::new(name, types, Arity::Named, about)
    }

    pub const fn files(name: &'static str, about: &'static str) -> Self {
        Self::new(name, &[Type::FILE], Arity::Files, about)
    }

    /// A list port that may be left out.
    pub const fn or_none(self) -> Self {
        Self { is_required: false, ..self }
    }

    #[doc(hidden)]
    pub const fn is_required(&self) -> bool {
        self.is_required
    }

    /// Whether a value of the type `given` can suit it. Only the value itself may settle that.
    #[doc(hidden)]
    pub fn may_take(&self, given: Type) -> bool {
        self.types.iter().any(|&accepted| given.may_be(accepted))
    }

    /// `None` if `given` is no series.
    #[doc(hidden)]
    pub fn takes_series(&self, given: Type) -> Option<Taken> {
        given.item().map(|_| match self.arity {
            _ if self.may_take(given) => Taken::Whole,
            Arity::List | Arity::Named | Arity::Files => Taken::AsList,
            Arity::One | Arity::Optional => Taken::FrameByFrame,
        })
    }

    /// The type that the node sees, when a value of the type `given` is wired.
    #[doc(hidden)]
    pub fn sees(&self, given: Type) -> Type {
        given.item().filter(|_| !self.may_take(given)).unwrap_or(given)
    }

    /// The accepted types in words: `volume or mesh`.
    #[doc(hidden)]
    pub fn type_names(&self) -> String {
        self.types.iter().map(|accepted| accepted.name()).collect::<Vec<_>>().join(" or ")
    }

    /// What to tell a user who wired a value of another type.
    #[doc(hidden)]
    pub fn hint(&self) -> String {
        let own = self.types.iter().find_map(|accepted| accepted.hint()).map(String::from);
        let stacking = self
            .types
            .iter()
            .all(|own| own.item().is_some())
            .then(|| "give an input `type: series`, or `stack` a list".into());
        own.or(stacking)
            .unwrap_or_else(|| format!("wire a step or input whose type is {}", self.type_names()))
    }

    /// `value` as one of the port's types, or `None` if it is of another.
    pub(super) fn admit(&self, value: &Value) -> Option<Value> {
        match self.types.iter().any(|&accepted| value.value_type().is(accepted)) {
            true => Some(value.clone()),
            false => self.types.iter().find_map(|&accepted| value.file_as(accepted)),
        }
    }
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Output {
    pub name: Cow<'static, str>,
    pub value_type: Type,
    pub about: &'static str,
}

impl Output {
    pub const fn new(name: &'static str, value_type: Type, about: &'static str) -> Self {
        Self { name: Cow::Borrowed(name), value_type, about }
    }

    /// One that a step's parameters declare.
    pub fn declared(name: &str, value_type: Type) -> Self {
        Self { name: Cow::Owned(name.into()), value_type, about: "" }
    }
}
