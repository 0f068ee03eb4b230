//! Legacy VTK: a mesh, curves, an image, or Bender's armature.

use super::{bender, polydata, polygons, structured_points};
use crate::base::format::{Ending, FileFormat, Reading, whole};
use crate::base::reader::Reader;
use voxbake_core::{Result, Type, Value};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "VTK",
    endings: &[Ending::written(".vtk", &[Type::Mesh, Type::Armature])],
    has_signature: |start| start.starts_with(b"# vtk DataFile"),
    reading: Reading::File(read),
    write: |value, to| match value {
        Value::Armature(armature) => Ok(whole(bender::encode(armature))),
        _ => Ok(vec![polydata::encode(polygons::uncolored(value, to.cx))]),
    },
    ..FileFormat::BLANK
};

fn read(reader: &Reader, wanted: Option<Type>) -> Result<Value> {
    let bytes = reader.bytes()?;
    if structured_points::is_image(&bytes) {
        return Ok(structured_points::read(&bytes, reader)?.into());
    }
    if wanted.map_or_else(|| bender::has_bones(&bytes), |wanted| wanted == Type::Armature) {
        return Ok(bender::read(&bytes, reader)?.into());
    }
    polygons::read(&bytes, polydata::parse, reader, wanted)
}
