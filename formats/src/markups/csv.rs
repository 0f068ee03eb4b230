//! CSV: a table, points, curves or an armature, by its columns and by what is wanted.

use super::markup::{self, Markup};
use super::{bone_table, point_table, table};
use crate::base::format::{Ending, FileFormat, Reading, whole};
use crate::base::reader::Reader;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Result, Series, bail, human};

/// What a table can stand for.
pub(crate) const TYPES: &[Type] = &[Type::TABLE, Type::POINTS, Type::CURVES, Type::ARMATURE];

const HOLDS: &[Type] =
    &[Type::TABLE, Type::POINTS, Type::CURVES, Type::ARMATURE, Type::TABLE_SERIES];

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "CSV",
    endings: &[Ending::written(".csv", HOLDS), Ending::read(".ctbl"), Ending::read(".tsv")],
    reading: Reading::File(read),
    write: |value, _| encode(value).map(whole),
    revise: point_table::revise,
    ..FileFormat::BLANK
};

fn read(reader: &Reader, wanted: Option<Type>) -> Result<Value> {
    let bytes = reader.bytes()?;
    if wanted == Some(Type::TABLE) {
        return Ok(table::read(&bytes, reader.cx)?.into());
    }
    if wanted == Some(Type::ARMATURE)
        && let Some(armature) = bone_table::read(&bytes, reader)?
    {
        return Ok(armature.into());
    }
    match point_table::read(&bytes, wanted == Some(Type::CURVES), reader)? {
        Some(points) => markup::into_value(&Markup::alone(points), wanted, reader.options),
        None if wanted.is_some_and(|wanted| TYPES.contains(&wanted)) => {
            bail!(
                "there are no columns `x,y,z`, `l,p,s` or `r,a,s`";
                "start the file with a header such as `label,x,y,z`"
            )
        }
        None => Ok(table::read(&bytes, reader.cx)?.into()),
    }
}

fn encode(value: &Value) -> Result<Vec<u8>> {
    if let Some(table) = value.get() {
        Ok(table::to_csv(table))
    } else if let Some(long) = value.get().and_then(Series::long_table) {
        Ok(table::to_csv(&long))
    } else if let Some(armature) = value.get()
        && human::joints(armature).is_none()
    {
        bone_table::encode(armature)
    } else {
        Ok(point_table::encode(&markup::as_points(value)?))
    }
}
