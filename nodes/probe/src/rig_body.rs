use crate::scanner::holds_labels;
use crate::{hounsfield, matter};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Connectivity;
use voxbake_core::{
    Armature, BitVolume, Context, Kind, Result, Scalar, Tissues, Volume, statistics, with_voxels,
};
use voxbake_rig::{Skin, Skinning, in_one_piece, skin, skin_finely, stiffen};

/// Binds a labelled body or a CT to an armature, so that its bones stay rigid and its flesh bends.
///
/// Bone is what `tissues` names bone or marrow or gives over 4 MRayl, and in a CT what is over 230 HU.
/// Without an armature the body is one piece, `torso`, which can only breathe.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RigBody {
    /// As in `skin`.
    pub method: Skinning,
    /// As in `skin`.
    #[schemars(range(min = 0, max = 1))]
    pub blend: f64,
    /// If not, bone bends like flesh.
    pub rigid_bones: bool,
}

impl Default for RigBody {
    fn default() -> Self {
        Self { method: Skinning::Thickness, blend: Skin::default().blend, rigid_bones: true }
    }
}

impl Node for RigBody {
    const NAME: &str = "rig_body";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "Labels with 0 for air, or a CT."),
        Port::optional("armature", &[Type::ARMATURE], "The bones, placed in the body."),
        Port::optional("tissues", &[Type::TABLE], "The labels' names and acoustic values."),
    ];
    const OUTPUTS: &[Output] = Skin::OUTPUTS;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let volume: &Volume = inputs.get("volume")?;
        let Some(armature) = inputs.optional::<Armature>("armature") else {
            let (segments, weights) = in_one_piece(volume.grid())?;
            return Ok(vec![segments.into(), weights.into()]);
        };
        let [least, most] = statistics::value_range(volume).unwrap_or_default();
        let (is_ct, grid) = (least < 0.0 && !holds_labels(volume, least), *volume.grid());
        let air = if is_ct { hounsfield::GAS } else { 0.0 };
        let solid = with_voxels!(volume.voxels(), data => {
            Volume::mapped(grid, data, Kind::Labels, |value| u8::from(value.to_f32() > air))
        })?;
        let whole = voxbake_image::fill_holes(&solid, Connectivity::default(), cx)?;
        let params = Skin { method: self.method, blend: self.blend };
        let (segments, mut weights) = match self.rigid_bones {
            true => skin_finely(&whole, armature, &params, cx)?,
            false => skin(&whole, armature, &params, cx)?,
        };
        if self.rigid_bones {
            let tissues = Tissues::from_table(inputs.optional("tissues"))?;
            let rigid: Vec<bool> = (0..=most.min(65535.0) as i64)
                .map(|label| matter::is_rigid(label, &tissues))
                .collect();
            let is_bone = |value: f32| {
                if is_ct {
                    value > hounsfield::BONE
                } else {
                    rigid.get(value as usize) == Some(&true)
                }
            };
            let bones = with_voxels!(volume.voxels(), data => {
                BitVolume::pack(grid.size(), data, |value| is_bone(value.to_f32()))
            })?;
            if bones.count() == 0 {
                cx.warn("no tissue is known to be bone, so all of the body bends; name the bones in `tissues`");
            }
            stiffen(&mut weights, bones)?;
        }
        Ok(vec![segments.into(), weights.into()])
    }
}
