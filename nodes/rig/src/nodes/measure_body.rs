use crate::biometry::{self, Age, Sizes};
use crate::skinning::lattice::runs;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;
use std::ops::Range;
use voxbake_core::geometry::Bounds;
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Armature, Context, Grid, Mat3, ParamError, Result, Scale, Table, Vec3, Volume, bail, human,
};

/// Measures a body in the T-pose.
///
/// `head_to_toe` and `span` are the extents of its voxels, and `crown_rump` that of head and trunk.
/// `head_circumference` and `abdominal_circumference` are those of an ellipse fitted to the widest
/// level section of the head and of the belly. `femur_length` is from joint to joint, the mean of
/// both sides. Then come `volume`, `volume_<bone>`, and left over right: `ratio_<bone>` by volume,
/// `ratio_arm_length` and `ratio_leg_length`.
///
/// `biometry` adds the head's ellipse as `biparietal_diameter` and `occipitofrontal_diameter`, and
/// `weight_from_volume` at 1.03 g/ml. For a body of a fetus's size it adds `femur_shaft_length` and
/// `weight_hadlock`, from the two circumferences and that shaft (Hadlock et al. 1985).
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BodySizes {
    /// Whether to add the head's diameters and the weights.
    pub biometry: Option<bool>,
    /// In weeks, or as weeks and days such as `24+3`. It adds the biometry, and `centile_<name>` by
    /// INTERGROWTH-21st.
    pub gestational_age: Option<Age>,
    /// The femur's bony shaft, which sonographers measure, as a share of the way from hip to knee.
    /// By default 0.85.
    #[schemars(range(min = 0.5, max = 1))]
    pub femur_shaft: Option<f64>,
}

impl Node for BodySizes {
    const NAME: &str = "measure_body";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("segments", &[Type::VOLUME], "The segments, from `pose`."),
        Port::one("armature", &[Type::ARMATURE], "The bones, from `pose`."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::TABLE, "Rows of name, value and unit.")];
    const EDITIONS: &[Change] =
        &[Change::first_default(Edition::TWO, "biometry", ["false", "true"])];
    const METRICS: &[Scale] = &[
        Scale::amount("head_to_toe"),
        Scale::amount("span"),
        Scale::amount("crown_rump"),
        Scale::amount("head_circumference").norm(&biometry::HEAD),
        Scale::amount("abdominal_circumference").norm(&biometry::ABDOMEN),
        Scale::amount("biparietal_diameter").norm(&biometry::BIPARIETAL),
        Scale::amount("occipitofrontal_diameter").norm(&biometry::OCCIPITOFRONTAL),
        Scale::amount("femur_shaft_length").norm(&biometry::FEMUR),
        Scale::amount("weight_hadlock").norm(&biometry::WEIGHT),
        Scale::amount("weight_from_volume").norm(&biometry::WEIGHT),
        Scale::amount("gestational_age"),
        Scale::amount("centile").within(0.0, 100.0),
        Scale::amount("femur_length"),
        Scale::amount("volume"),
        Scale::amount("ratio"),
    ];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        self.gestational_age.as_ref().map(Age::weeks).transpose().map(drop)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![body_sizes(inputs.get("segments")?, inputs.get("armature")?, self, cx)?.into()])
    }
}

/// Sums of 1, i, j, ii, ij and jj over the voxels of a section.
type Moments = nalgebra::Vector6<f64>;

const TRUNK: [&str; 6] =
    ["belly", "left_pelvis", "right_pelvis", "torso", "left_shoulder", "right_shoulder"];
/// The labels of the 20 human bones.
const HUMAN_LABELS: Range<u8> = 2..22;
/// How far a T-pose grid's direction cosines may be from the world's axes: only by rounding.
const ALIGNED: f64 = 1e-6;
/// The least cosine between the spine and +z, about 2.5°. Level sections of a leaning body are too
/// wide.
const UPRIGHT: f64 = 0.999;
/// Where the abdomen starts, as a share of the belly's bone. Lower down, the hips would count.
const ABOVE_HIPS: f64 = 0.45;

pub fn body_sizes(
    segments: &Volume,
    armature: &Armature,
    params: &BodySizes,
    cx: &Context,
) -> Result<Table> {
    let grid = segments.grid();
    let upright = (grid.direction() - Mat3::identity()).amax() < ALIGNED
        && human::joints(armature).is_some()
        && armature[armature.find("belly")?].vector().normalize().z > UPRIGHT;
    let Some(labels) = segments.data::<u8>().filter(|_| upright) else {
        bail!("these are not the segments and bones of a human T-pose"; "wire both ports to a `pose` step");
    };
    let parts = Parts::new(labels, grid, armature);
    parts.warn_of_empty(cx);
    let mut table = Table::measurements();
    let sizes = parts.add_lengths(&mut table, params.femur_shaft)?;
    if params.biometry == Some(true) || params.gestational_age.is_some() {
        let weeks = params.gestational_age.as_ref().map(Age::weeks).transpose()?;
        biometry::add(&sizes, weeks, &mut table, cx);
    }
    parts.add_volumes(&mut table);
    parts.add_ratios(&mut table)?;
    Ok(table)
}

/// What is known of each bone's segment.
struct Parts<'a> {
    grid: &'a Grid,
    armature: &'a Armature,
    /// By bone, then slice.
    sections: Vec<Vec<Moments>>,
    /// By bone, in voxels.
    boxes: Vec<Option<Bounds>>,
}

impl<'a> Parts<'a> {
    fn new(labels: &[u8], grid: &'a Grid, armature: &'a Armature) -> Self {
        let [nx, ny, nz] = grid.size();
        let mut sections = vec![vec![Moments::zeros(); nz]; armature.len()];
        let mut boxes: Vec<Option<Bounds>> = vec![None; armature.len()];
        for (row, line) in labels.chunks(nx).enumerate() {
            for (run, label) in runs(line).filter(|run| HUMAN_LABELS.contains(&run.1)) {
                let (bone, j, k) = (Armature::bone_of(label), (row % ny) as f64, row / ny);
                sections[bone][k] += moments(&run, j);
                let own = Bounds {
                    low: Vec3::new(run.start as f64, j, k as f64),
                    high: Vec3::new(run.end as f64, j + 1.0, k as f64 + 1.0),
                };
                boxes[bone] = Some(boxes[bone].map_or(own, |bounds| bounds.union(own)));
            }
        }
        Self { grid, armature, sections, boxes }
    }

    fn warn_of_empty(&self, cx: &Context) {
        let bones = self.armature.iter().zip(&self.boxes);
        let empty: Vec<&str> =
            bones.filter(|(_, bounds)| bounds.is_none()).map(|(bone, _)| &*bone.name).collect();
        if empty.iter().any(|name| !TRUNK.contains(name) && *name != "neck") {
            cx.warn(format!(
                "these bones have no voxels, so the measurements may be short: {}",
                empty.join(", ")
            ));
        }
    }

    fn add_lengths(&self, table: &mut Table, femur_shaft: Option<f64>) -> Result<Sizes> {
        let (find, nz) = (|name: &str| self.armature.find(name), self.grid.size()[2]);
        let all = Vec::from_iter(0..self.armature.len());
        let trunk = TRUNK.map(find).into_iter().collect::<Result<Vec<_>>>()?;
        let (head, belly) = (find("head")?, &self.armature[find("belly")?]);
        let slice = |share: f64| {
            let point = belly.ends()[0] + belly.vector() * share;
            (self.grid.to_index().apply(point).z.round() as usize).min(nz)
        };
        let abdomen = slice(ABOVE_HIPS)..slice(1.0);
        let femurs = self.length("left", &["femur"])? + self.length("right", &["femur"])?;
        table.add("head_to_toe", self.extent(&all).z, "mm");
        table.add("span", self.extent(&all).x, "mm");
        table.add("crown_rump", self.extent(&[&trunk[..], &[head]].concat()).z, "mm");
        let (skull, abdomen) =
            (self.widest(&[head], 0..nz), perimeter(self.widest(&trunk, abdomen)));
        table.add("head_circumference", perimeter(skull), "mm");
        table.add("abdominal_circumference", abdomen, "mm");
        table.add("femur_length", femurs / 2.0, "mm");
        Ok(Sizes {
            head: perimeter(skull),
            skull: skull.map(|radius| 2.0 * radius),
            abdomen,
            femur: femurs / 2.0 * femur_shaft.unwrap_or(biometry::FEMUR_SHAFT),
            volume: all.iter().map(|&bone| self.volume(bone)).sum(),
        })
    }

    fn add_volumes(&self, table: &mut Table) {
        let bones = 0..self.armature.len();
        table.add("volume", bones.clone().map(|bone| self.volume(bone)).sum(), "mm3");
        for bone in bones {
            table.add(format!("volume_{}", self.armature[bone].name), self.volume(bone), "mm3");
        }
    }

    /// Left over right.
    fn add_ratios(&self, table: &mut Table) -> Result<()> {
        let volume = |name: String| self.armature.find(&name).map(|bone| self.volume(bone));
        for (limb, parts) in
            [("arm", ["upper_arm", "forearm", "hand"]), ("leg", ["femur", "tibia", "foot"])]
        {
            for part in parts {
                let ratio = volume(format!("left_{part}"))? / volume(format!("right_{part}"))?;
                table.add(format!("ratio_{part}"), ratio, "");
            }
            let ratio = self.length("left", &parts)? / self.length("right", &parts)?;
            table.add(format!("ratio_{limb}_length"), ratio, "");
        }
        Ok(())
    }

    /// In mm, or NaN if the bones have no voxels.
    fn extent(&self, bones: &[usize]) -> Vec3 {
        let bounds = bones.iter().filter_map(|&bone| self.boxes[bone]).reduce(Bounds::union);
        let in_mm = |bounds: Bounds| bounds.extent().component_mul(&self.grid.spacing());
        bounds.map_or(Vec3::repeat(f64::NAN), in_mm)
    }

    /// The radii of the bones' joint section in the slice where it is longest round.
    fn widest(&self, bones: &[usize], slices: Range<usize>) -> [f64; 2] {
        let section = |k: usize| bones.iter().map(|&bone| self.sections[bone][k]).sum();
        let ellipses = slices
            .map(|k| ellipse(section(k), self.grid.spacing()))
            .filter(|own| !perimeter(*own).is_nan());
        ellipses.max_by(|a, b| perimeter(*a).total_cmp(&perimeter(*b))).unwrap_or([f64::NAN; 2])
    }

    fn length(&self, side: &str, parts: &[&str]) -> Result<f64> {
        let find = |part: &&str| self.armature.find(&format!("{side}_{part}"));
        parts.iter().map(|part| Ok(self.armature[find(part)?].length())).sum()
    }

    fn volume(&self, bone: usize) -> f64 {
        self.sections[bone].iter().map(|section| section[0]).sum::<f64>() * self.grid.voxel_volume()
    }
}

/// Of a run in row `j`, as a solid bar: one of length n has a variance of n²/12.
fn moments(run: &Range<usize>, j: f64) -> Moments {
    let (i, count) = ((run.start + run.end - 1) as f64 / 2.0, run.len() as f64);
    Moments::new(1.0, i, j, i * i + count * count / 12.0, i * j, j * j + 1.0 / 12.0) * count
}

/// The long and short radius of the ellipse with the section's area and elongation.
fn ellipse(sums: Moments, spacing: Vec3) -> [f64; 2] {
    let mean = sums / sums[0];
    let xx = (mean[3] - mean[1] * mean[1]) * spacing.x * spacing.x;
    let xy = (mean[4] - mean[1] * mean[2]) * spacing.x * spacing.y;
    let yy = (mean[5] - mean[2] * mean[2]) * spacing.y * spacing.y;
    let (middle, spread) = ((xx + yy) / 2.0, ((xx - yy).powi(2) / 4.0 + xy * xy).sqrt());
    let elongation = ((middle + spread) / (middle - spread)).sqrt().sqrt();
    let radius = (sums[0] * spacing.x * spacing.y / PI).sqrt();
    [radius * elongation, radius / elongation]
}

/// By Ramanujan's formula.
fn perimeter([a, b]: [f64; 2]) -> f64 {
    PI * (3.0 * (a + b) - ((3.0 * a + b) * (a + 3.0 * b)).sqrt())
}
