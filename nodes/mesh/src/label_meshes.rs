use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mesh, Model, Part, Result, Tissues, Volume, bail, statistics};

/// Meshes every label of a volume in one pass. Each surface is closed, and neighbours fit exactly.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LabelMeshes {
    /// Rounds of smoothing, which moves no vertex out of its voxel. 0 gives the voxels' exposed faces
    /// (Stagnoli 2023, section 3.1).
    #[schemars(range(max = 100))]
    pub smoothing: usize,
}

impl Default for LabelMeshes {
    fn default() -> Self {
        Self { smoothing: 6 }
    }
}

impl Node for LabelMeshes {
    const NAME: &str = "label_meshes";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["vtkSurfaceNets3D", "vtkDiscreteMarchingCubes"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "Labels up to 65,535."),
        Port::optional("tissues", &[Type::TABLE], "Their names and colours."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("model", Type::MODEL, "A part for each label."),
        Output::new("skin", Type::MESH, "The surface between the body and label 0."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let tissues = Tissues::from_table(inputs.optional("tissues"))?;
        let (model, skin) = label_meshes(inputs.get("volume")?, &tissues, self.smoothing, cx)?;
        Ok(vec![model.into(), skin.into()])
    }
}

pub fn label_meshes(
    volume: &Volume,
    tissues: &Tissues,
    smoothing: usize,
    cx: &Context,
) -> Result<(Model, Mesh)> {
    let is_small = volume.scalar_type().bytes() <= 2
        || statistics::value_range(volume).is_some_and(|[_, most]| most < 65536.0);
    if !statistics::could_be_labels(volume)
        || !is_small
        || volume.grid().size()[..2].iter().any(|&side| side > 65534)
    {
        bail!(
            "these are not labels: whole numbers from 0 to 65,535, in slices under 65,535 a side";
            "for an image, use `isosurface`"
        );
    }
    let mut meshes = crate::nets::extract(volume, smoothing, cx)?.into_iter();
    let Some((_, skin)) = meshes.next() else {
        bail!("every voxel is 0, so there is nothing to mesh"; "check the labels")
    };
    let part = |(label, mesh): (u16, Mesh)| {
        let tissue = tissues.get(label.into());
        Part { name: tissue.name, label: label.into(), color: tissue.color, mesh }
    };
    Ok((Model(meshes.map(part).collect()), skin))
}
