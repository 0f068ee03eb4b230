use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroU16;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::PerAxis;
use voxbake_core::{
    Affine, Context, Grid, Kind, Result, Scalar, Vec3, Volume, buffer, vectorized, with_voxels,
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
    const KNOWN_AS: &[&str] = &["BinShrink"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The volume to shrink.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The means, as f32.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            shrink(inputs.get("volume")?, self.factor.0.map(|factor| factor.get().into()))?.into(),
        ])
    }
}

/// The fewest rows that a thread takes. Fewer share the work better, at more cost in handing out.
const LEAST_ROWS: usize = 64;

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
    let rows = means.par_chunks_mut(nx).enumerate().with_min_len(LEAST_ROWS);
    rows.for_each_init(
        || vec![0.0f32; nx * fx],
        |sums, (row, out)| {
            sums.fill(0.0);
            for n in 0..fy * fz {
                let first = from.offset([0, row % ny * fy + n % fy, row / ny * fz + n / fy]);
                with_voxels!(volume.voxels(), data => add_row(sums, &data[first..]));
            }
            average_blocks(sums, fx, scale, out);
        },
    );
    Volume::new(grid, means, Kind::Intensity)
}

#[inline]
fn add_row<T: Scalar>(sums: &mut [f32], row: &[T]) {
    vectorized!(sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value.to_f32()));
}

/// Each mean is the sum of `side` of `sums`, times `scale`.
#[inline]
fn average_blocks(sums: &[f32], side: usize, scale: f32, means: &mut [f32]) {
    vectorized!(if side == 2 {
        for (mean, [a, b]) in means.iter_mut().zip(sums.as_chunks::<2>().0) {
            *mean = (a + b) * scale;
        }
    } else {
        for (mean, block) in means.iter_mut().zip(sums.chunks(side)) {
            *mean = block.iter().sum::<f32>() * scale;
        }
    });
    // The bits of a computed NaN depend on the processor.
    means.iter_mut().filter(|mean| mean.is_nan()).for_each(|mean| *mean = f32::NAN);
}
