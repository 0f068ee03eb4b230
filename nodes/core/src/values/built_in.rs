//! The types that recipes can name, and reading a value whose type is not known beforehand.

use super::series::Series;
use super::transform::from_file;
use super::value::{Type, Value};
use super::wire::{Parts, Stored};
use crate::{Error, Grid, Result, Table, Volume};

impl Type {
    /// The types that every recipe can name.
    #[doc(hidden)]
    pub const BUILT_IN: &[Self] = &[
        Self::VOLUME,
        Self::MESH,
        Self::POINTS,
        Self::CURVES,
        Self::TRANSFORM,
        Self::PICTURE,
        Self::TABLE,
        Self::ARMATURE,
        Self::WEIGHTS,
        Self::SWEEP,
        Self::FIELD,
        Self::UNWINDING,
        Self::MODEL,
        Self::ANIMATION,
        Self::FILE,
        Self::SERIES,
    ];

    #[doc(hidden)]
    pub fn built_in(name: &str) -> Option<Self> {
        Self::BUILT_IN.iter().copied().find(|known| known.name() == name)
    }
}

impl Value {
    /// Reads a value of any built-in type that another program wrote, whose header may not be sound.
    #[doc(hidden)]
    pub fn decode_foreign(parts: &mut dyn Parts) -> Result<Self> {
        let value = Self::decode_built_in(parts)?;
        if let Some(volume) = value.get::<Volume>() {
            Grid::new(volume.grid().size(), volume.grid().to_world())?;
        } else if let Some(table) = value.get::<Table>() {
            Table::new(table.columns().into(), table.rows().into())?;
        }
        value.get::<Vec<u8>>().and_then(|bytes| from_file(bytes)).unwrap_or(Ok(value))
    }

    pub(crate) fn decode_built_in(parts: &mut dyn Parts) -> Result<Self> {
        let mut stored = Stored::open(parts)?;
        let found = match stored.tag() {
            super::mesh::COLORED => Type::MESH,
            super::model::BOUND => Type::MODEL,
            tag => Type::built_in(tag)
                .ok_or_else(|| Error::new(format!("there is no type `{tag:.60}`")))?,
        };
        if found == Type::SERIES {
            return Series::decode_with(&mut stored, &|parts| Self::decode_foreign(parts))
                .map(Self::from);
        }
        (found.0.decode)(&mut stored, found)
    }
}
