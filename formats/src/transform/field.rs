//! A displacement field, from an image of vectors.

use crate::base::format::{FileFormat, Reading};
use crate::base::options::{Channel, Space};
use crate::base::reader::Reader;
use crate::volume::vectors::{self, Vectors};
use voxbake_core::node::{Type, Value};
use voxbake_core::{
    Affine, Basis, Displacement, Grid, Result, ScalarType, Transform, Vec3, Volume, bail, buffer,
    parallel,
};

/// `None` if `format` is not one that holds fields.
pub(crate) fn read(format: &FileFormat, reader: &Reader) -> Result<Option<Value>> {
    let (Some(Vectors { count, space }), Reading::File(read)) =
        (vectors::describe(format, reader)?, format.reading)
    else {
        return Ok(None);
    };
    // The reader of volumes gives one component at a time, and knows every way of storing them.
    let component = |axis: usize| {
        let mut options = reader.options.clone();
        options.channel = Some(Channel::Number(axis));
        let value = reader.with(reader.path, &options, |part| read(part, Some(Type::VOLUME)))?;
        match value.shared::<Volume>() {
            Some(volume) => Ok(volume),
            None => {
                bail!("it holds a {}, not a displacement field", value.value_type(); "check the path")
            }
        }
    };
    let components = (0..count).map(component).collect::<Result<Vec<_>>>()?;
    let mut grid = components[0].grid().two_dimensional(false);
    if count == 2 {
        grid = flattened(&grid)?;
    }
    if matches!(components[0].scalar_type(), ScalarType::U8 | ScalarType::U16) {
        bail!("its voxels are unsigned, as colours are and displacements are not"; "check the path");
    }
    let (mut vectors, nx) = (buffer::zeroed::<[f64; 3]>(grid.voxel_count())?, grid.size()[0]);
    parallel::chunks(&mut vectors, nx, |row, vectors| {
        let mut values = vec![0.0; nx];
        for (axis, component) in components.iter().enumerate() {
            component.voxels().read(row * nx, &mut values);
            vectors.iter_mut().zip(&values).for_each(|(vector, &value)| vector[axis] = value);
        }
        vectors.iter_mut().for_each(|vector| *vector = Space::to_lps(space, *vector));
    });
    drop(components);
    Ok(Some(Transform::from(Displacement::new(grid, Basis::Field, vectors)?).into()))
}

/// The grid as ITK takes that of a 2D image: without its z.
fn flattened(grid: &Grid) -> Result<Grid> {
    let [x, y, _] = grid.to_world().rows();
    let mut to_world = Affine::from([x, y, [0.0; 4]]);
    to_world.linear.set_column(2, &Vec3::z());
    if grid.size()[2] > 1 {
        bail!(
            "its vectors have two components, and its grid three dimensions";
            "check that it is a displacement field"
        );
    }
    Ok(Grid::new(grid.size(), to_world)?.two_dimensional(true))
}
