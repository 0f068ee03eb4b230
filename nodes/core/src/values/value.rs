//! What flows between steps: a value of any type that implements [`Content`].

use super::wire::{Encoded, Parts, Stored};
use crate::Result;
use std::any::Any;
use std::fmt;
use std::sync::Arc;

/// A Rust type that can flow between steps. Ports and outputs name it as `Type::of::<Mine>()`.
pub trait Content: Send + Sync + Sized + 'static {
    /// What recipes and messages call it. No other type may have this name.
    const NAME: &'static str;
    /// What to tell a user who wires something else to a port of this type.
    const HINT: Option<&'static str> = None;
    /// The wider type that it is one kind of, and whose ports and files take it too.
    #[doc(hidden)]
    const FAMILY: Option<Type> = None;

    /// Where its contents decide that.
    #[doc(hidden)]
    fn own_type(&self) -> Type {
        Type::of::<Self>()
    }

    /// The bytes that are hashed and cached. Equal values must give equal bytes.
    fn encode(&self) -> Encoded<'_>;

    /// Reads back what [`Self::encode`] gave, in the same order.
    fn decode(stored: &mut Stored) -> Result<Self>;

    /// Roughly the memory that it holds. By default, the length of its encoding.
    fn size_in_bytes(&self) -> u64 {
        self.encode().parts().iter().map(|part| part.len() as u64).sum()
    }

    /// A few lines about it, which the viewer and `voxbake info` show.
    fn describe(&self) -> Facts {
        Facts::new()
    }
}

/// The name of the type that stands for every type but a series.
pub(super) const ANY: &str = "value";

/// Each line's heading and text.
pub type Facts = Vec<(&'static str, String)>;

/// The type of a port, an output or a value.
#[derive(Clone, Copy)]
pub struct Type(pub(super) &'static Definition);

pub(super) struct Definition {
    pub name: &'static str,
    pub hint: Option<&'static str>,
    pub family: Option<Type>,
    /// For a series, the type of its frames.
    pub item: Option<Type>,
    pub decode: fn(&mut Stored, Type) -> Result<Value>,
}

/// A step's input or output. Cloning shares it.
#[derive(Clone)]
pub struct Value(Arc<dyn Held>);

impl Type {
    pub const fn of<T: Content>() -> Self {
        Self(
            &const {
                let decode = |stored: &mut Stored, _| T::decode(stored).map(Value::from);
                Definition { name: T::NAME, hint: T::HINT, family: T::FAMILY, item: None, decode }
            },
        )
    }

    pub const fn name(self) -> &'static str {
        self.0.name
    }

    /// The type that recipes and file formats know it by: `transform` for a linear transform.
    #[doc(hidden)]
    pub const fn family(self) -> Self {
        if let Some(family) = self.0.family { family } else { self }
    }

    /// Whether every value of this type is an `other`.
    #[doc(hidden)]
    pub fn is(self, other: Self) -> bool {
        match (self.0.item, other.0.item) {
            (Some(own), Some(theirs)) => own.is(theirs),
            (None, None) => self == other || self.family() == other || other.name() == ANY,
            _ => false,
        }
    }

    /// Whether a value of this type can be an `other`. A `transform` may turn out to be linear.
    #[doc(hidden)]
    pub fn may_be(self, other: Self) -> bool {
        self.is(other) || other.is(self)
    }

    #[doc(hidden)]
    pub fn hint(self) -> Option<&'static str> {
        self.0.hint
    }
}

impl Value {
    pub fn value_type(&self) -> Type {
        self.0.value_type()
    }

    /// The contents, if they are a `T`.
    pub fn get<T: Content>(&self) -> Option<&T> {
        (&*self.0 as &dyn Any).downcast_ref()
    }

    /// Like [`Self::get`], for keeping the contents without the value.
    #[doc(hidden)]
    pub fn shared<T: Content>(&self) -> Option<Arc<T>> {
        (self.0.clone() as Arc<dyn Any + Send + Sync>).downcast().ok()
    }

    pub fn encode(&self) -> Encoded<'_> {
        self.0.encode()
    }

    /// Reads the parts that a value of type `expected` was encoded as.
    pub fn decode(parts: &mut dyn Parts, expected: Type) -> Result<Self> {
        (expected.0.decode)(&mut Stored::open(parts)?, expected)
    }

    pub fn size_in_bytes(&self) -> u64 {
        self.0.size_in_bytes()
    }

    pub fn describe(&self) -> Facts {
        self.0.describe()
    }

    pub(crate) fn from_shared<T: Content>(content: Arc<T>) -> Self {
        Self(content)
    }
}

impl<T: Content> From<T> for Value {
    fn from(content: T) -> Self {
        Self(Arc::new(content))
    }
}

/// [`Content`] with its Rust type erased.
trait Held: Any + Send + Sync {
    fn value_type(&self) -> Type;
    fn encode(&self) -> Encoded<'_>;
    fn size_in_bytes(&self) -> u64;
    fn describe(&self) -> Facts;
}

impl<T: Content> Held for T {
    fn value_type(&self) -> Type {
        self.own_type()
    }

    fn encode(&self) -> Encoded<'_> {
        Content::encode(self)
    }

    fn size_in_bytes(&self) -> u64 {
        Content::size_in_bytes(self)
    }

    fn describe(&self) -> Facts {
        Content::describe(self)
    }
}

/// Two values are equal if they have the same bytes, and so the same hash.
impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.value_type() == other.value_type() && self.encode().parts() == other.encode().parts()
    }
}

/// Shows the type alone, since the contents may be huge or name a patient.
impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Value({})", self.value_type())
    }
}

impl PartialEq for Type {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Type {}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// As its family's name, which is how recipes, the viewer's page and Python know it.
impl serde::Serialize for Type {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.family().name())
    }
}
