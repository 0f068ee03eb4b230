use crate::skinning::body::Body;
use crate::skinning::joint_blend::Blending;
use crate::skinning::{corrections, geodesic, girth_fit, heat, joint_blend, thickness};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Tool, Type, Value};
use voxbake_core::{Armature, Context, Kind, Result, Vec3, Volume, Weights};

/// Binds a body to an armature: which bone each voxel belongs to, and how it follows them.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct SkinBody {
    #[serde(flatten)]
    pub binding: Skin,
    /// For `thickness`: bones named `left_` and `right_` are about as thick as each other, and take no flesh
    /// from far outside their girth. A limb that is pressed into the body then tears no flap from it.
    #[serde(default)]
    pub paired: bool,
}

/// How voxels are given to bones.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Skin {
    /// `thickness` measures each limb's girth, so that one lying on the trunk takes none of it.
    /// `nearest` picks the nearest bone, `geodesic` the nearest within the body, and `heat` the one
    /// that warms a voxel most. These two flow from part to part where they touch, so use them only
    /// on a body whose limbs are clear of each other and of the trunk.
    pub method: Skinning,
    /// For `thickness` and `nearest`: how far weights blend across a joint, in its radii.
    #[schemars(range(min = 0, max = 1))]
    pub blend: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Skinning {
    Thickness,
    Nearest,
    Geodesic,
    Heat,
}

impl From<&Skin> for SkinBody {
    fn from(binding: &Skin) -> Self {
        Self { binding: binding.clone(), paired: false }
    }
}

impl Default for Skin {
    fn default() -> Self {
        Self { method: Skinning::Thickness, blend: 0.15 }
    }
}

impl Node for SkinBody {
    const NAME: &str = "skin";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The body: its voxels are nonzero."),
        Port::one("armature", &[Type::ARMATURE], "The bones, placed in the body."),
        Port::optional(
            "segments",
            &[Type::VOLUME],
            "Corrected segments, on the same grid. The weights follow them. Where they are 0, `method` decides.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("segments", Type::VOLUME, "Labels: bone number n, from 0, has n + 2."),
        Output::new("weights", Type::WEIGHTS, "The binding, for `pose`."),
    ];
    const EDITIONS: &[Change] = &[Change::default(Edition::TWO, "paired", ["false", "true"])];
    /// Segments have no background to erase to, so the eraser takes corrections back.
    const TOOL: Option<Tool> = Some(Tool::Brush { port: "segments", erased: 0 });

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (segments, weights) = bind(
            inputs.get("volume")?,
            inputs.get("armature")?,
            inputs.optional("segments"),
            1.0,
            self,
            cx,
        )?;
        Ok(vec![segments.into(), weights.into()])
    }
}

pub fn skin(
    volume: &Volume,
    armature: &Armature,
    params: &Skin,
    cx: &Context,
) -> Result<(Volume, Weights)> {
    bind(volume, armature, None, 1.0, &params.into(), cx)
}

/// On smaller cells, for a bend that is kept to the flesh between two bones.
pub fn skin_finely(
    volume: &Volume,
    armature: &Armature,
    params: &Skin,
    cx: &Context,
) -> Result<(Volume, Weights)> {
    bind(volume, armature, None, 1.6, &params.into(), cx)
}

fn bind(
    volume: &Volume,
    armature: &Armature,
    edited: Option<&Volume>,
    fineness: f64,
    SkinBody { binding: params, paired }: &SkinBody,
    cx: &Context,
) -> Result<(Volume, Weights)> {
    let body = Body::with_fineness(volume, fineness)?;
    body.check(armature, cx)?;
    let paired = *paired && params.method == Skinning::Thickness;
    let blending = Blending { width: params.blend, is_tight: paired };
    let (lattice, bones) = (body.lattice, armature.len());
    let (mut labels, mut patches) = match params.method {
        Skinning::Heat => heat::skin(&body, armature, cx)?,
        Skinning::Geodesic => {
            let labels = geodesic::nearest(body.grid(), &body.bits, armature, 0..bones, cx)?.0;
            let patches = geodesic::weights(&body, &lattice.census(&labels, bones), armature, cx)?;
            (labels, patches)
        }
        Skinning::Thickness | Skinning::Nearest => {
            let girths = girth_fit::fit_with(paired, &body, armature);
            let mut labels = match params.method {
                Skinning::Nearest => nearest_segments(&body, armature)?,
                _ => thickness::segments(&body, armature, &girths, cx)?,
            };
            if paired {
                thickness::without_flaps(&mut labels, &body, armature, &girths, cx)?;
            }
            let census = lattice.census(&labels, bones);
            (labels, joint_blend::weights(&lattice, &census, armature, &girths, blending))
        }
    };
    let source = *volume.grid();
    if let Some(edited) = edited
        && corrections::apply(edited, &source, &body, bones, &mut labels, cx)?
    {
        let (census, girths) =
            (lattice.census(&labels, bones), girth_fit::fit_with(paired, &body, armature));
        patches = joint_blend::weights(&lattice, &census, armature, &girths, blending);
    }
    let boxed = Volume::new(lattice.grid, labels.clone(), Kind::Labels)?;
    let placed = voxbake_image::window(&boxed, body.start.map(|i| -i), source.size(), 0.0)?;
    let (armature, start) = (armature.clone(), body.start);
    Ok((
        Volume::from_voxels(source, placed.into_voxels(), Kind::Labels)?,
        Weights {
            armature,
            source,
            start,
            grid: lattice.grid,
            cell: lattice.cell,
            patches,
            labels,
        },
    ))
}

fn nearest_segments(body: &Body, armature: &Armature) -> Result<Vec<u8>> {
    let cells = body.lattice.corner_grid();
    body.lattice.label(&body.bits, |cell| {
        let center = cells.to_world().apply(Vec3::from(cell.map(|i| i as f64 + 0.5)));
        let distance = |bone: usize, point| armature[bone].squared_distance(point);
        let reach = distance(armature.nearest_bone(center), center).sqrt() + cells.spacing().sum();
        let rivals: Vec<usize> =
            (0..armature.len()).filter(|&bone| distance(bone, center) <= reach * reach).collect();
        move |voxel| {
            let point = body.grid().position(voxel);
            let nearest =
                rivals.iter().min_by(|&&a, &&b| distance(a, point).total_cmp(&distance(b, point)));
            Armature::label(*nearest.expect("the centre's nearest bone is a rival"))
        }
    })
}
