use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroU16;
use voxbake_core::params::PerAxis;
use voxbake_core::{
    Affine, Context, Grid, Inputs, Kind, Node, Output, Port, Result, Scalar, Type, Value, Vec3,
    Volume, buffer, vectorized, with_voxels,
};

/// Averages blocks of voxels into one. Voxels left over at the far sides are dropped.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Shrink {
    /// A block's side in voxels.
    pub factor: PerAxis<NonZeroU16>,
}

impl Node for Shrink {
    const NAME: &str = "shrink";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::Volume], "The volume to shrink.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::Volume, "The means, as f32.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            shrink(inputs.get("volume")?, self.factor.0.map(|factor| factor.get().into()))?.into(),
        ])
    }
}

pub fn shrink(volume: &Volume, factors: [usize; 3]) -> Result<Volume> {
    let from = volume.grid();
    let factors @ [fx, fy, fz] = [0, 1, 2].map(|axis| factors[axis].clamp(1, from.size()[axis]));
    let size @ [nx, ny, _] = [0, 1, 2].map(|axis| from.size()[axis] / factors[axis]);
    let sides = Vec3::from(factors.map(|factor| factor as f64));
    let to_world = from.to_world()
        * Affine::translation(sides.add_scalar(-1.0) / 2.0)
        * Affine::scaling(sides);
    let grid = Grid::new(size, to_world)?.two_dimensional(from.is_two_dimensional());
    let (mut means, scale) =
        (buffer::zeroed::<f32>(grid.voxel_count())?, 1.0 / (fx * fy * fz) as f32);
    means.par_chunks_mut(nx).enumerate().with_min_len(64).for_each_init(|| vec![0.0f32; nx * fx], |sums, (row, out)| {
        sums.fill(0.0);
        for n in 0..fy * fz {
            let first = from.offset([0, row % ny * fy + n % fy, row / ny * fz + n / fy]);
            with_voxels!(volume.voxels(), data => vectorized!(sums.iter_mut().zip(&data[first..]).for_each(|(sum, value)| *sum += value.to_f32())));
        }
        vectorized!(match fx {
            2 => out.iter_mut().zip(sums.as_chunks::<2>().0).for_each(|(out, [a, b])| *out = (a + b) * scale),
            _ => out.iter_mut().zip(sums.chunks(fx)).for_each(|(out, block)| *out = block.iter().sum::<f32>() * scale),
        });
        out.iter_mut().filter(|mean| mean.is_nan()).for_each(|mean| *mean = f32::NAN);
    });
    Volume::new(grid, means, Kind::Intensity)
}
