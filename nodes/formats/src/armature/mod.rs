//! Armatures: Bender's `.vtk`, the human joints as points, or any tree as a table of bones.

mod bender;
mod bone_table;

use crate::read::Reader;
use crate::{Format, markups};
use voxbake_core::{Armature, Context, Points, Result, Type, bail, human};

/// Whether a VTK file says that its lines are bones.
pub(crate) fn is_in_vtk(bytes: &[u8]) -> bool {
    bytes.len() < 1 << 20 && bytes.windows(11).any(|word| word == b"Parenthood ")
}

pub(crate) fn read(bytes: &[u8], format: Format, reader: &Reader) -> Result<Armature> {
    if format == Format::Vtk {
        return bender::read(bytes, reader);
    }
    if format == Format::Csv
        && let Some(armature) = bone_table::read(bytes, reader)?
    {
        return Ok(armature);
    }
    let points = markups::read(bytes, format, Some(Type::Points), reader)?;
    human::from_joints(points.get::<Points>().expect("points were asked for"))
}

pub(crate) fn encode(armature: &Armature, format: Option<Format>, cx: &Context) -> Result<Vec<u8>> {
    match (format, human::joints(armature)) {
        (Some(Format::Vtk), _) => Ok(bender::encode(armature).into()),
        (_, Some(joints)) => Ok(markups::encode_points(&joints, format, cx)),
        (Some(Format::Csv), None) => bone_table::encode(armature),
        _ => bail!("markups hold only the human armature's joints"; "write .vtk or .csv"),
    }
}
