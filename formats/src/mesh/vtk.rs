//! Legacy VTK: a mesh, curves, an image, or Bender's armature.

use super::{bender, polydata, polygons, structured_points};
use crate::base::format::{Ending, FileFormat, Reading, whole};
use crate::base::reader::Reader;
use voxbake_core::Armature;
use voxbake_core::Result;
use voxbake_core::node::{Type, Value};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "VTK",
    endings: &[Ending::written(".vtk", &[Type::MESH, Type::ARMATURE])],
    has_signature: |start| start.starts_with(b"# vtk DataFile"),
    reading: Reading::File(read),
    write: |value, to| match value.get::<Armature>() {
        Some(armature) => Ok(whole(bender::encode(armature))),
        _ => Ok(vec![polydata::encode(polygons::uncolored(value, to.cx))]),
    },
    ..FileFormat::BLANK
};

fn read(reader: &Reader, wanted: Option<Type>) -> Result<Value> {
    let bytes = reader.bytes()?;
    if structured_points::is_image(&bytes) {
        return Ok(structured_points::read(&bytes, reader)?.into());
    }
    if wanted.map_or_else(|| bender::has_bones(&bytes), |wanted| wanted == Type::ARMATURE) {
        return Ok(bender::read(&bytes, reader)?.into());
    }
    polygons::read(&bytes, polydata::parse, reader, wanted)
}
