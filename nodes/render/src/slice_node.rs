use crate::shade;
use crate::slice::{Slice, slice};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::node::{Access, Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Grid, ParamError, Result, Vec3, Volume};

/// Cuts a plane through a volume.
///
/// Planes are shown as radiologists see them: axial from the feet, coronal from the front and
/// sagittal from the left. Labels are shown in colour.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct SliceVolume {
    #[serde(flatten)]
    pub view: Slice,
    /// Without `point` or `index`: cut through the volume's `middle`, or where the `overlay` has the most area.
    pub through: Through,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Through {
    #[default]
    Middle,
    Overlay,
}

impl Node for SliceVolume {
    const NAME: &str = "slice";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["View2D", "MPR", "LabelOverlay"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The volume to cut."),
        Port::optional("overlay", &[Type::VOLUME], "Labels to tint the picture with, on any grid."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("picture", Type::PICTURE, "The picture."),
        Output::new(
            "volume",
            Type::VOLUME,
            "The plane's values in their place, at the volume's resolution.",
        ),
    ];

    const EDITIONS: &[Change] =
        &[Change::default(Edition::TWO, "through", ["middle", "overlay"]).with_port("overlay")];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.view.plane.and(self.view.normal).is_some(),
            "normal",
            "`plane` and `normal` both set the direction",
            "keep one",
        )?;
        ParamError::when(
            self.view.point.and(self.view.index).is_some(),
            "index",
            "`point` and `index` both set the position",
            "keep one",
        )?;
        self.view.away()?;
        shade::check_window(self.view.window)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (volume, overlay, mut view) =
            (inputs.get::<Volume>("volume")?, inputs.optional("overlay"), self.view.clone());
        if let Some(overlay) = overlay.filter(|_| {
            self.through == Through::Overlay && view.point.is_none() && view.index.is_none()
        }) {
            view.point = fullest(overlay, volume.grid(), view.away()?).map(Into::into);
        }
        let (picture, plane) = slice(volume, overlay, &view, cx)?;
        Ok(vec![picture.into(), plane.into()])
    }
}

/// A point on the plane through the voxels of `grid` that cuts the most of the overlay.
/// Of equal planes, the middle one.
fn fullest(overlay: &Volume, grid: &Grid, normal: Vec3) -> Option<Vec3> {
    let (start, step) = (grid.position([0; 3]), 1.0 / (grid.to_index().linear * normal).norm());
    let [nx, ny, nz] = overlay.grid().size();
    let count = |k: usize| {
        let (mut counts, mut row) = (BTreeMap::<i64, usize>::new(), vec![0.0; nx]);
        for j in 0..ny {
            overlay.voxels().read(overlay.grid().offset([0, j, k]), &mut row);
            let set = row.iter().enumerate().filter(|(_, value)| **value != 0.0 && !value.is_nan());
            let positions = set.map(|(i, _)| overlay.grid().position([i, j, k]));
            for position in positions.filter(|position| grid.nearest_voxel(*position).is_some()) {
                *counts
                    .entry(((position - start).dot(&normal) / step).round() as i64)
                    .or_default() += 1;
            }
        }
        counts
    };
    let mut counts = BTreeMap::<i64, usize>::new();
    for (plane, count) in
        (0..nz).into_par_iter().map(count).collect::<Vec<_>>().into_iter().flatten()
    {
        *counts.entry(plane).or_default() += count;
    }
    let most = *counts.values().max()?;
    let planes: Vec<i64> =
        counts.into_iter().filter(|(_, count)| *count == most).map(|own| own.0).collect();
    Some(start + normal * (planes[planes.len() / 2] as f64 * step))
}
