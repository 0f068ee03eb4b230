//! What flows between steps.

use crate::{
    Affine, Animation, Armature, Curves, Field, Mesh, Model, Picture, Points, Sweep, Table,
    Unwinding, Volume, Weights,
};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Starts the bytes of a tagged value, with a byte that no text has.
pub(super) const MAGIC: &[u8] = b"\x89voxbake value: ";
/// The tag of the one tagged value whose type is not `file`.
pub(super) const NON_LINEAR: &str = "non-linear transform";

macro_rules! value_types {
    ($($(#[$doc:meta])* $variant:ident($inner:ty) = $name:literal,)+) => {
        /// A step's input or output. Cloning shares it.
        #[derive(Debug, Clone, PartialEq)]
        pub enum Value {
            $($(#[$doc])* $variant(Arc<$inner>),)+
        }

        /// The type of a [`Value`], as recipes spell it.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum Type {
            $(#[serde(rename = $name)] $variant,)+
        }

        impl Type {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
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
                    $(Self::$variant(inner) => (&**inner as &dyn std::any::Any).downcast_ref(),)+
                }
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
    Volume(Volume) = "volume",
    Mesh(Mesh) = "mesh",
    Points(Points) = "points",
    Curves(Curves) = "curves",
    /// Maps points of an output (fixed) space to the input (moving) space, as in ITK. This is a
    /// linear one; [`Transform`](crate::Transform) converts to and from a value of either kind.
    Transform(Affine) = "transform",
    Picture(Picture) = "picture",
    Table(Table) = "table",
    Armature(Armature) = "armature",
    Weights(Weights) = "weights",
    Sweep(Sweep) = "sweep",
    Field(Field) = "field",
    Unwinding(Unwinding) = "unwinding",
    Model(Model) = "model",
    Animation(Animation) = "animation",
    /// Bytes: a script, a [`Custom`](crate::Custom) value, or a transform that is not linear.
    File(Vec<u8>) = "file",
}

impl Value {
    /// Whether it is of type `transform`, and yet no [`Affine`].
    pub fn is_non_linear(&self) -> bool {
        let Self::File(bytes) = self else { return false };
        let rest = bytes.strip_prefix(MAGIC).and_then(|it| it.strip_prefix(NON_LINEAR.as_bytes()));
        rest.is_some_and(|rest| rest.starts_with(b"\n"))
    }
}

impl Type {
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|candidate| candidate.name() == name)
    }
}

impl std::fmt::Display for Type {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
