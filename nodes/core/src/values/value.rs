//! What flows between steps.

use crate::{
    Affine, Animation, Armature, Curves, Field, Mesh, Model, Picture, Points, Sweep, Table,
    Unwinding, Volume, Weights,
};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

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
    /// Maps points of an output (fixed) space to the input (moving) space, as in ITK.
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
    /// Bytes that voxbake does not interpret: a script, or a [`Custom`](crate::Custom) value.
    File(Vec<u8>) = "file",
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
