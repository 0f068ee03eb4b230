use crate::branches::{Branch, branches};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::NotNegative;
use voxbake_core::{
    BitVolume, Cell, Context, Curve, Curves, Grid, Kind, Points, Result, ScalarType, Scale, Table,
    Vec3, Volume,
};

/// Thins a mask to its centerlines, and traces their branches with radii (Lee, Kashyap and Chu 1994).
///
/// Unlike scikit-image's, it keeps tubes of even width. Pieces, loops and cavities are kept, so
/// `fill_holes` first if cavities are noise. Thinning goes by voxels, so `resample` thick slices
/// first. A radius is the distance in mm to the nearest background voxel.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Skeletonize {
    /// Side branches under this length in mm are cut off.
    pub prune: NotNegative,
}

impl Node for Skeletonize {
    const NAME: &str = "skeletonize";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["BinaryThinning", "BinaryThinning3D", "DtfSkeletonization"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "Nonzero is foreground.")];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::VOLUME, "The centre lines, as a mask."),
        Output::new(
            "curves",
            Type::CURVES,
            "Each branch, from an end or fork to the next, smoothed of its voxels' steps.",
        ),
        Output::new(
            "points",
            Type::POINTS,
            "The curves' points, each with its branch's name and its `radius`.",
        ),
        Output::new(
            "table",
            Type::TABLE,
            "Each branch's `length`, and its mean `radius`, `min_radius` and `max_radius`.",
        ),
    ];
    const METRICS: &[Scale] = &[Scale::amount("*length"), Scale::amount("*radius")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let Skeleton { mask, curves, points, table } =
            skeletonize(inputs.get("volume")?, self, cx)?;
        Ok(vec![mask.into(), curves.into(), points.into(), table.into()])
    }
}

#[non_exhaustive]
pub struct Skeleton {
    pub mask: Volume,
    pub curves: Curves,
    pub points: Points,
    pub table: Table,
}

pub fn skeletonize(volume: &Volume, params: &Skeletonize, cx: &Context) -> Result<Skeleton> {
    let (whole, bits) = (*volume.grid(), BitVolume::foreground(volume)?);
    voxbake_image::warn_if_sheared(&whole, cx);
    let bounds = bits.bounds().map(|bounds| [bounds.low, bounds.high]);
    if bounds.is_none() {
        cx.warn("the mask is empty");
    }
    if bits.count() == whole.voxel_count() {
        cx.warn("the mask has no background, so the radii are infinite");
    }
    // The box keeps a layer of background for the radii, except where the volume ends.
    let [low, high] = bounds.unwrap_or_default();
    let start = [0, 1, 2].map(|axis| (low[axis] as i64 - 1).max(0));
    let size = [0, 1, 2]
        .map(|axis| (high[axis] as usize + 2).min(whole.size()[axis]) - start[axis] as usize);
    let (grid, bits, is_flat) =
        (whole.window(start, size)?, bits.window(start, size)?, whole.size()[2] == 1);
    let radii = voxbake_image::distances_to_unset(&bits, grid.spacing(), cx)?;
    let radius = |voxel: [usize; 3]| radii[grid.offset(voxel)];
    let mut lines = voxbake_image::thinned(&bits, is_flat, true, cx)?;
    let mut found = branches(&lines, radius);
    if params.prune.0 > 0.0 {
        prune(&mut lines, &found, &grid, params.prune.0);
        lines = voxbake_image::thinned(&lines, is_flat, true, cx)?;
        found = branches(&lines, radius);
    }
    let curves: Vec<Curve> =
        (1..).zip(&found).map(|(n, branch)| traced(branch, &grid, format!("branch_{n}"))).collect();
    let radii: Vec<Vec<f64>> = found
        .iter()
        .map(|branch| branch.voxels.iter().map(|&voxel| radius(voxel).into()).collect())
        .collect();
    let row = |(curve, radii): (&Curve, &Vec<f64>)| {
        let (mean, all) = (radii.iter().sum::<f64>() / radii.len() as f64, radii.iter().copied());
        let numbers = [
            curve.length(),
            mean,
            all.clone().fold(f64::INFINITY, f64::min),
            all.fold(0.0, f64::max),
        ];
        [Cell::Text(curve.name.clone())].into_iter().chain(numbers.map(Cell::Number)).collect()
    };
    let columns = ["branch", "length", "radius", "min_radius", "max_radius"].map(String::from);
    let (positions, names) = curves
        .iter()
        .flat_map(|curve| curve.points.iter().map(|&point| (point, curve.name.clone())))
        .unzip();
    let mask =
        lines.window(start.map(|first| -first), whole.size())?.unpack(ScalarType::U8, 1.0)?;
    Ok(Skeleton {
        mask: Volume::from_voxels(whole, mask, Kind::Labels)?,
        table: Table::new(columns.into(), curves.iter().zip(&radii).map(row).collect())?,
        points: Points::new(positions, names, vec![("radius".into(), radii.concat())])?,
        curves: Curves::new(curves)?,
    })
}

fn prune(lines: &mut BitVolume, found: &[Branch], grid: &Grid, least: f64) {
    for branch in found.iter().filter(|branch| {
        branch.forks[0] != branch.forks[1] && traced(branch, grid, String::new()).length() < least
    }) {
        let [start, end] = branch.forks.map(usize::from);
        branch.voxels[start..branch.voxels.len() - end]
            .iter()
            .for_each(|&voxel| lines.unset(voxel));
    }
}

/// Steps from voxel to voxel would overstate a slanted line's length by up to an eighth.
fn traced(branch: &Branch, grid: &Grid, name: String) -> Curve {
    let (mut points, count): (Vec<Vec3>, _) =
        (branch.voxels.iter().map(|&voxel| grid.position(voxel)).collect(), branch.voxels.len());
    for _ in 0..2 {
        let smoothed = |n: usize| match branch.closed || (1..count - 1).contains(&n) {
            true => {
                (points[(n + count - 1) % count] + points[(n + 1) % count]) / 4.0 + points[n] / 2.0
            }
            false => points[n],
        };
        points = (0..count).map(smoothed).collect();
    }
    Curve { name, points: points.into_iter().map(Into::into).collect(), closed: branch.closed }
}
