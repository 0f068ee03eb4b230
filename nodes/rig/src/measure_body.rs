use crate::lattice::runs;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;
use voxbake_core::geometry::Bounds;
use voxbake_core::{
    Armature, Context, Inputs, Node, Output, Port, Result, Table, Type, Value, Vec3, Volume, bail,
    human,
};

/// Measures a body in the T-pose.
///
/// `head_to_toe` and `span` are the extents of its voxels, and `crown_rump` that of head and trunk.
/// `head_circumference` and `abdominal_circumference` are those of an ellipse fitted to the widest
/// level section of the head and of the belly. `femur_length` is from joint to joint, the mean of
/// both sides. Then come `volume`, `volume_<bone>`, and left over right: `ratio_<bone>` by volume,
/// `ratio_arm_length` and `ratio_leg_length`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MeasureBody {}

impl Node for MeasureBody {
    const NAME: &str = "measure_body";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("segments", &[Type::Volume], "The segments, from `pose`."),
        Port::one("armature", &[Type::Armature], "The bones, from `pose`."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::Table, "Rows of name, value and unit.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![measure_body(inputs.get("segments")?, inputs.get("armature")?, cx)?.into()])
    }
}

/// Sums of 1, i, j, ii, ij and jj over the voxels of a section.
type Moments = nalgebra::Vector6<f64>;

const TRUNK: [&str; 6] =
    ["belly", "left_pelvis", "right_pelvis", "torso", "left_shoulder", "right_shoulder"];

pub fn measure_body(segments: &Volume, armature: &Armature, cx: &Context) -> Result<Table> {
    let (grid, find) = (segments.grid(), |name: &str| armature.find(name));
    let upright = (grid.direction() - voxbake_core::Mat3::identity()).amax() < 1e-6
        && human::joints(armature).is_some()
        && armature[find("belly")?].vector().normalize().z > 0.999;
    let Some(labels) = segments.data::<u8>().filter(|_| upright) else {
        bail!("these are not the segments and bones of a human T-pose"; "wire both ports to a `pose` step");
    };
    let ([nx, ny, nz], spacing) = (grid.size(), grid.spacing());
    let mut sections = vec![vec![Moments::zeros(); nz]; armature.len()];
    let mut boxes: Vec<Option<Bounds>> = vec![None; armature.len()];
    for (row, line) in labels.chunks(nx).enumerate() {
        for (run, label) in runs(line).filter(|run| (2..22).contains(&run.1)) {
            let (bone, j, k, count) =
                (Armature::bone_of(label), (row % ny) as f64, row / ny, run.len() as f64);
            let i = (run.start + run.end - 1) as f64 / 2.0;
            sections[bone][k] +=
                Moments::new(1.0, i, j, i * i + count * count / 12.0, i * j, j * j + 1.0 / 12.0)
                    * count;
            let own = Bounds {
                low: Vec3::new(run.start as f64, j, k as f64),
                high: Vec3::new(run.end as f64, j + 1.0, k as f64 + 1.0),
            };
            boxes[bone] = Some(boxes[bone].map_or(own, |bounds| bounds.union(own)));
        }
    }
    let empty: Vec<&str> = armature
        .iter()
        .zip(&boxes)
        .filter(|(_, bounds)| bounds.is_none())
        .map(|(bone, _)| &*bone.name)
        .collect();
    if empty.iter().any(|name| !TRUNK.contains(name) && *name != "neck") {
        cx.warn(format!(
            "these bones have no voxels, so the measurements may be short: {}",
            empty.join(", ")
        ));
    }
    let extent = |bones: &[usize]| {
        let bounds = bones.iter().filter_map(|&bone| boxes[bone]).reduce(Bounds::union);
        bounds.map_or(Vec3::repeat(f64::NAN), |bounds| bounds.extent().component_mul(&spacing))
    };
    let widest = |bones: &[usize], slices: std::ops::Range<usize>| {
        let girth = |k: usize| {
            ellipse_perimeter(bones.iter().map(|&bone| sections[bone][k]).sum(), spacing)
        };
        slices.map(girth).fold(f64::NAN, f64::max)
    };
    let (all, trunk) = (
        Vec::from_iter(0..armature.len()),
        TRUNK.map(find).into_iter().collect::<Result<Vec<_>>>()?,
    );
    let (head, belly) = (find("head")?, &armature[find("belly")?]);
    let slice = |share: f64| {
        (grid.to_index().apply(belly.ends()[0] + belly.vector() * share).z.round() as usize).min(nz)
    };
    let length = |side: &str, parts: &[&str]| {
        parts
            .iter()
            .map(|part| Ok(armature[find(&format!("{side}_{part}"))?].length()))
            .sum::<Result<f64>>()
    };
    let volume = |bone: usize| {
        sections[bone].iter().map(|section| section[0]).sum::<f64>() * grid.voxel_volume()
    };

    let mut table = Table::measurements();
    table.add("head_to_toe", extent(&all).z, "mm");
    table.add("span", extent(&all).x, "mm");
    table.add("crown_rump", extent(&[&trunk[..], &[head]].concat()).z, "mm");
    table.add("head_circumference", widest(&[head], 0..nz), "mm");
    // Lower down, the hips would count.
    table.add("abdominal_circumference", widest(&trunk, slice(0.45)..slice(1.0)), "mm");
    table.add(
        "femur_length",
        (length("left", &["femur"])? + length("right", &["femur"])?) / 2.0,
        "mm",
    );
    table.add("volume", all.iter().map(|&bone| volume(bone)).sum(), "mm3");
    all.iter().for_each(|&bone| {
        table.add(format!("volume_{}", armature[bone].name), volume(bone), "mm3")
    });
    for (limb, parts) in
        [("arm", ["upper_arm", "forearm", "hand"]), ("leg", ["femur", "tibia", "foot"])]
    {
        for part in parts {
            let ratio =
                volume(find(&format!("left_{part}"))?) / volume(find(&format!("right_{part}"))?);
            table.add(format!("ratio_{part}"), ratio, "");
        }
        table.add(
            format!("ratio_{limb}_length"),
            length("left", &parts)? / length("right", &parts)?,
            "",
        );
    }
    Ok(table)
}

/// Of the ellipse with the section's area and elongation, by Ramanujan's formula.
fn ellipse_perimeter(sums: Moments, spacing: Vec3) -> f64 {
    let mean = sums / sums[0];
    let xx = (mean[3] - mean[1] * mean[1]) * spacing.x * spacing.x;
    let xy = (mean[4] - mean[1] * mean[2]) * spacing.x * spacing.y;
    let yy = (mean[5] - mean[2] * mean[2]) * spacing.y * spacing.y;
    let (middle, spread) = ((xx + yy) / 2.0, ((xx - yy).powi(2) / 4.0 + xy * xy).sqrt());
    let elongation = ((middle + spread) / (middle - spread)).sqrt().sqrt();
    let radius = (sums[0] * spacing.x * spacing.y / PI).sqrt();
    let (a, b) = (radius * elongation, radius / elongation);
    PI * (3.0 * (a + b) - ((3.0 * a + b) * (a + 3.0 * b)).sqrt())
}
