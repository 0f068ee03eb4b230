use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Tool, Type, Value};
use voxbake_core::{Context, Kind, Result, ScalarType, Volume, bail, statistics};

/// Lays corrections over labels, as the viewer's brush saves them.
///
/// Where the corrections are 0 the labels stay, and where they are 65,535 they are erased.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CorrectLabels {}

impl CorrectLabels {
    pub const ERASED: u16 = u16::MAX;
}

impl Node for CorrectLabels {
    const NAME: &str = "correct_labels";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The labels."),
        Port::optional("corrections", &[Type::VOLUME], "On the same grid."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The corrected labels.")];
    const TOOL: Option<Tool> =
        Some(Tool::Corrections { port: "corrections", erased: Self::ERASED });

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let labels: &Volume = inputs.get("volume")?;
        let Some(corrections) = inputs.optional::<Volume>("corrections") else {
            return Ok(vec![labels.clone().into()]);
        };
        let grid = *labels.grid();
        if !corrections.grid().matches(&grid) {
            bail!(
                "the corrections are not on the labels' grid";
                "they were made for another scan or voxel size: `resample` them, or paint them \
                 again"
            );
        }
        if !statistics::could_be_labels(corrections) {
            bail!("the corrections are not labels"; "give whole numbers from 0");
        }
        let narrow = labels.scalar_type();
        let fits = corrections.data::<u16>().is_some_and(|all| {
            all.iter().all(|&own| own == Self::ERASED || narrow.holds(own.into()))
        });
        let scalar: ScalarType =
            if fits { narrow } else { narrow.common(corrections.scalar_type()) };
        let corrected = Volume::from_rows(grid, scalar, Kind::Labels, cx, &|j, k, row| {
            let mut over = vec![0.0; row.len()];
            labels.voxels().read(grid.offset([0, j, k]), row);
            corrections.voxels().read(grid.offset([0, j, k]), &mut over);
            for (label, over) in row.iter_mut().zip(over).filter(|own| own.1 != 0.0) {
                *label = if over == f64::from(Self::ERASED) { 0.0 } else { over };
            }
        })?;
        Ok(vec![corrected.into()])
    }
}
