use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::axes_from_letters;
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Affine, Context, Grid, Mat3, ParamError, Result, Scalar, Vec3, Volume, buffer, parallel,
    with_voxels,
};

/// Swaps and flips the voxel axes. No value changes, and none moves in the world.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Reorient {
    /// Where columns, rows and slices should run to, as nearly as an oblique grid allows.
    pub orientation: String,
}

impl Default for Reorient {
    fn default() -> Self {
        Self { orientation: "LPS".into() }
    }
}

impl Node for Reorient {
    const NAME: &str = "reorient";
    const VERSION: u32 = 1;
    const IS_QUICK: bool = true;
    const ACCESS: Access = Access::Scattered;
    const KNOWN_AS: &[&str] = &["DICOMOrient", "Orient", "Flip", "PermuteAxes", "OrthoSwapFlip"];
    const INPUTS: &[Port] =
        &[Port::one("volume", &[Type::VOLUME], "The volume to store another way.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The same volume.")];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        axes_from_letters(&self.orientation).map(drop)
    }

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![reorient(inputs.get("volume")?, axes_from_letters(&self.orientation)?)?.into()])
    }
}

/// `wanted` has a column for each new axis.
pub fn reorient(volume: &Volume, wanted: Mat3) -> Result<Volume> {
    let (grid, size) = (volume.grid(), volume.grid().size());
    let cosines = grid.direction().transpose() * wanted;
    let fit = |order: &[usize; 3]| (0..3).map(|new| cosines[(order[new], new)].abs()).sum::<f64>();
    let orders = [[2, 1, 0], [2, 0, 1], [1, 2, 0], [1, 0, 2], [0, 2, 1], [0, 1, 2]];
    let order = orders.into_iter().max_by(|a, b| fit(a).total_cmp(&fit(b))).expect("there are six");
    let mut to_old = Affine { linear: Mat3::zeros(), offset: Vec3::zeros() };
    for (new, &old) in order.iter().enumerate() {
        let flipped = cosines[(old, new)] < 0.0;
        (to_old.linear[(old, new)], to_old.offset[old]) =
            if flipped { (-1.0, size[old] as f64 - 1.0) } else { (1.0, 0.0) };
    }
    let turned = Grid::new(order.map(|old| size[old]), grid.to_world() * to_old)?
        .two_dimensional(grid.is_two_dimensional());
    let strides = Vec3::new(1.0, size[0] as f64, (size[0] * size[1]) as f64);
    let (first, steps) = (
        strides.dot(&to_old.offset) as isize,
        [0, 1, 2].map(|new| strides.dot(&to_old.axis(new)) as isize),
    );
    with_voxels!(volume.voxels(), data => Volume::new(turned, gather(data, turned.size(), first, steps)?, volume.kind))
}

/// Works in tiles, so that whichever axis ran fastest before, its cache lines are used whole.
fn gather<T: Scalar>(
    data: &[T],
    [nx, ny, _]: [usize; 3],
    first: isize,
    steps: [isize; 3],
) -> Result<Vec<T>> {
    const TILE: usize = 16;
    let (mut voxels, columns) =
        (buffer::zeroed::<T>(data.len())?, if steps[0].abs() == 1 { nx } else { 4 * TILE });
    parallel::chunks(&mut voxels, nx * ny * TILE, |slab, out| {
        let slices = out.len() / (nx * ny);
        for (rows, start) in (0..ny)
            .step_by(TILE)
            .flat_map(|j| (0..nx).step_by(columns).map(move |i| (j..ny.min(j + TILE), i)))
        {
            for (j, k) in rows.flat_map(|j| (0..slices).map(move |k| (j, k))) {
                let origin = first + steps[1] * j as isize + steps[2] * (slab * TILE + k) as isize;
                for (out, i) in out[(k * ny + j) * nx..][start..nx.min(start + columns)]
                    .iter_mut()
                    .zip(start as isize..)
                {
                    *out = data[(origin + steps[0] * i) as usize];
                }
            }
        }
    });
    Ok(voxels)
}
