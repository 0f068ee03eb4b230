use crate::lines::path;
use crate::{ports, status};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Curves, Result, Table, Vec3, Volume};

/// Segments each vertebra, and names it after the ribs, as in `T7`.
///
/// The scan must show the head of at least one rib. Bodies are parted at their discs. Arches are
/// parted where the bone is thinnest, which is rough where they touch.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Vertebrae {
    /// Follow the bodies on below the last place where the spinal canal is found, which is often above L5.
    pub to_sacrum: bool,
}

impl Node for Vertebrae {
    const NAME: &str = "vertebrae";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::CT];
    const OUTPUTS: &[Output] = &[
        Output::new("curves", Type::CURVES, "Each body's axis from disc to disc, for unwinding."),
        Output::new(
            "labels",
            Type::VOLUME,
            "Numbered as by TotalSegmentator: C7 is 44, T1 43, T12 32 and L5 27.",
        ),
        Output::new("checks", Type::TABLE, "Each one's `name`, `length_mm` and `status`."),
    ];

    const EDITIONS: &[Change] = &[Change::default(Edition::TWO, "to_sacrum", ["false", "true"])];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (curves, labels, checks) = self.find(inputs.get("ct")?, cx)?;
        Ok(vec![curves.into(), labels.into(), checks.into()])
    }
}

/// In mm: higher than any vertebra.
const HIGHEST: f64 = 60.0;

pub fn vertebrae(ct: &Volume, cx: &Context) -> Result<(Curves, Volume, Table)> {
    Vertebrae::default().find(ct, cx)
}

impl Vertebrae {
    fn find(&self, ct: &Volume, cx: &Context) -> Result<(Curves, Volume, Table)> {
        let (bones, labels) = voxbake_cage::find_vertebrae_to(self.to_sacrum, ct, cx)?;
        let curves = Curves::new(bones.iter().map(|b| path::curve(&b.name, &b.points)).collect())?;
        let checks = status::of_traced(&bones, &curves, cx)?;
        Ok((curves, labels, checks))
    }
}

/// Whether a bone is named like a vertebra, and is as short and upright. `L2` may be a left rib too.
pub(crate) fn is_vertebra(name: &str, [top, bottom]: [Vec3; 2]) -> bool {
    let is_named = name.strip_prefix(['C', 'T', 'L']).is_some_and(|n| n.parse::<u8>().is_ok());
    let axis = top - bottom;
    is_named && axis.norm() < HIGHEST && axis.z > axis.norm() / 3.0
}
