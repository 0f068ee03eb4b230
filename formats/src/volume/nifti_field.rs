//! Writing a displacement field as ITK does: a 5D NIfTI with the vector intent and LPS vectors.

use crate::base::format::held_transform;
use nifti::Intent;
use voxbake_core::node::Value;
use voxbake_core::{Basis, Kind, Result, ScalarType, Stage, Volume, Voxels, bail};

/// Where a NIfTI-1 header has the number of dimensions, the fifth's size, and the intent.
const FIELDS: [usize; 3] = [40, 50, 68];

/// The whole file, uncompressed. `header_of` gives the header of a scalar volume.
pub(super) fn encode(
    value: &Value,
    header_of: impl Fn(&Volume) -> Result<Vec<u8>>,
) -> Result<Vec<u8>> {
    let transform = held_transform(value);
    let field = match transform.stages() {
        [Stage::Displace(field)] if field.basis() == Basis::Field => field,
        _ => {
            bail!(
                "NIfTI holds a transform only if it is one displacement field";
                "write .tfm, or sample it with a `displacement_field` step"
            )
        }
    };
    let blank = Voxels::zeroed(ScalarType::F64, field.vectors().len())?;
    let mut bytes = header_of(&Volume::from_voxels(*field.grid(), blank, Kind::Intensity)?)?;
    for (at, value) in FIELDS.into_iter().zip([5, field.rank() as i16, Intent::Vector as i16]) {
        bytes[at..at + 2].copy_from_slice(&value.to_le_bytes());
    }
    bytes.reserve(size_of_val(field.vectors()));
    for axis in 0..field.rank() {
        bytes.extend(field.vectors().iter().flat_map(|vector| vector[axis].to_le_bytes()));
    }
    Ok(bytes)
}
