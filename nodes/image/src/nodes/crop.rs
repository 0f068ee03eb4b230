use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroU32;
use voxbake_core::geometry::Bounds;
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::NotNegative;
use voxbake_core::{
    BitVolume, Context, ParamError, Result, Scalar, Vec3, Volume, bail, buffer, parallel,
    with_voxels,
};

/// Cuts a box out of a volume. The voxels stay where they are in the world.
///
/// The box is given by indices, or by world corners, or else it is the one round the content.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Crop {
    /// The first voxel's index.
    pub start: Option<[u32; 3]>,
    /// The voxels along each axis. By default up to the far side.
    pub size: Option<[NonZeroU32; 3]>,
    /// Two opposite corners in LPS mm. On an oblique grid, the voxel box round that box is kept.
    pub bounds: Option<[[f64; 3]; 2]>,
    /// Millimetres added all round, as far as the volume reaches.
    pub margin: NotNegative,
}

impl Node for Crop {
    const NAME: &str = "crop";
    const VERSION: u32 = 1;
    const IS_QUICK: bool = true;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["RegionOfInterest", "Extract", "SubImage", "BoundingBox"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The volume to cut."),
        Port::optional(
            "mask",
            &[Type::VOLUME],
            "Its nonzero voxels are the content, in place of the volume's own.",
        ),
    ];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The box.")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let ways = [
            self.start.is_some() || self.size.is_some(),
            self.bounds.is_some(),
            wired.contains(&"mask"),
        ];
        ParamError::when(
            ways.iter().filter(|&&given| given).count() > 1,
            "bounds",
            "the box is given in two ways",
            "keep `start` and `size`, or `bounds`, or `mask`",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![crop(inputs.get("volume")?, inputs.optional("mask"), self, cx)?.into()])
    }
}

pub fn crop(volume: &Volume, mask: Option<&Volume>, params: &Crop, cx: &Context) -> Result<Volume> {
    let grid = volume.grid();
    let last = Vec3::from(grid.size().map(|side| side as f64 - 1.0));
    let wanted = if let Some([a, b]) = params.bounds {
        let corners = (0..8).map(|corner| {
            grid.to_index().apply(Vec3::from_fn(|axis, _| {
                if corner >> axis & 1 == 0 { a[axis] } else { b[axis] }
            }))
        });
        Bounds::of(corners).expect("a box has corners")
    } else if params.start.is_some() || params.size.is_some() {
        let low = Vec3::from(params.start.unwrap_or_default().map(f64::from));
        let high = params
            .size
            .map_or(last, |size| low + Vec3::from(size.map(|side| f64::from(side.get() - 1))));
        if (high.sup(&low) - last).max() > 0.0 {
            bail!("the box reaches outside the volume's {:?} voxels", grid.size(); "shrink it, or `pad` first");
        }
        Bounds { low, high }
    } else {
        mask.map_or(Ok(()), |mask| crate::checks::check_same_grid(volume, mask, "mask"))?;
        BitVolume::foreground(mask.unwrap_or(volume))?.bounds().unwrap_or_else(|| {
            cx.warn("there is no content, so nothing is cropped");
            Bounds { low: Vec3::zeros(), high: last }
        })
    };
    let margin = grid.spacing().map(|spacing| params.margin.0 / spacing + 1e-4);
    let (low, high) = (
        (wanted.low - margin).map(f64::ceil).sup(&Vec3::zeros()),
        (wanted.high + margin).map(f64::floor).inf(&last),
    );
    if (high - low).min() < 0.0 {
        bail!("no voxel lies in the box"; "`bounds` is in LPS millimetres; `voxbake info` shows where the volume is");
    }
    window(
        volume,
        [0, 1, 2].map(|axis| low[axis] as i64),
        [0, 1, 2].map(|axis| (high[axis] - low[axis]) as usize + 1),
        0.0,
    )
}

/// A box on the volume's own lattice, with `fill` where it reaches outside.
pub fn window(volume: &Volume, start: [i64; 3], size: [usize; 3], fill: f64) -> Result<Volume> {
    fn copy<T: Scalar>(
        data: &[T],
        [nx, ny, nz]: [usize; 3],
        start: [i64; 3],
        size: [usize; 3],
        fill: T,
    ) -> Result<Vec<T>> {
        let mut voxels = buffer::zeroed::<T>(size.iter().product())?;
        let [first, end] =
            [0, nx as i64].map(|column| (column - start[0]).clamp(0, size[0] as i64) as usize);
        parallel::chunks(&mut voxels, size[0], |row, out| {
            let [j, k] = [(row % size[1]) as i64 + start[1], (row / size[1]) as i64 + start[2]]
                .map(|index| index as usize);
            if j >= ny || k >= nz || first == end {
                return out.fill(fill);
            }
            out[..first].fill(fill);
            out[first..end].copy_from_slice(
                &data[(k * ny + j) * nx + (first as i64 + start[0]) as usize..][..end - first],
            );
            out[end..].fill(fill);
        });
        Ok(voxels)
    }
    let grid = volume.grid().window(start, size)?;
    with_voxels!(volume.voxels(), data => {
        Volume::new(
            grid,
            copy(data, volume.grid().size(), start, size, Scalar::from_f64(fill))?,
            volume.kind,
        )
    })
}
