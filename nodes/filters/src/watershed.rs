use crate::label_runs::{LabelRuns, narrowest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::kernels::watershed::Land;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Connectivity;
use voxbake_core::{Context, Grid, Kind, Points, Result, Volume, bail, buffer, with_type};

/// Floods a landscape from markers, lowest ground first, until the labels meet on its ridges (Meyer 1994).
///
/// Give it a `gradient` to part regions at their edges, or a `distance` map with `invert` and a
/// `mask` to part objects that touch. No line is left between labels. Heights are compared as f32.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Watershed {
    /// Water crosses faces (6), also edges (18), or also corners (26).
    pub connectivity: Connectivity,
    /// Flood the highest values first.
    pub invert: bool,
}

impl Node for Watershed {
    const NAME: &str = "watershed";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["MorphologicalWatershedFromMarkers", "IWT"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The heights. NaN is never flooded."),
        Port::one(
            "markers",
            &[Type::VOLUME, Type::POINTS],
            "Labels on the same grid, or points, which are numbered from 1.",
        ),
        Port::optional("mask", &[Type::VOLUME], "Only its nonzero part is flooded."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "Each voxel's marker, or 0 where none reaches.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let volume: &Volume = inputs.get("volume")?;
        let marked = inputs
            .optional("markers")
            .map(|points| numbered(points, *volume.grid()))
            .transpose()?;
        let markers = marked.as_ref().map_or_else(|| inputs.get("markers"), Ok)?;
        Ok(vec![watershed(volume, markers, inputs.optional("mask"), self, cx)?.into()])
    }
}

fn numbered(points: &Points, grid: Grid) -> Result<Volume> {
    let mut labels = buffer::zeroed::<u32>(grid.voxel_count())?;
    for (n, &point) in (1..).zip(points.positions()) {
        let Some(index) = grid.nearest_voxel(point.into()) else {
            bail!("marker {n}, at {point:?}, lies outside the volume"; "check that the points are in LPS mm");
        };
        if let other @ 1.. = std::mem::replace(&mut labels[grid.offset(index)], n) {
            bail!("markers {other} and {n} lie in one voxel"; "remove one");
        }
    }
    Volume::new(grid, labels, Kind::Labels)
}

pub fn watershed(
    volume: &Volume,
    markers: &Volume,
    mask: Option<&Volume>,
    params: &Watershed,
    cx: &Context,
) -> Result<Volume> {
    voxbake_image::check_same_grid(volume, markers, "markers")?;
    mask.map_or(Ok(()), |mask| voxbake_image::check_same_grid(volume, mask, "mask"))?;
    let (markers, mut land) =
        (LabelRuns::of(markers, "`markers`")?, Land::new(volume, mask, params.invert)?);
    let (mut seeds, mut ignored, [_, ny, nz]) = (Vec::new(), 0, volume.grid().size());
    for (row, run) in (0..ny * nz)
        .flat_map(|row| markers.runs[markers.in_row(row)].iter().map(move |run| (row, run)))
    {
        let first = land.row_start(row);
        for at in first + run.start as usize..first + run.end as usize {
            match land.spring(at, run.label) {
                Some(seed) => seeds.push(seed),
                None => ignored += 1,
            }
        }
    }
    let Some(greatest) = seeds.iter().map(|seed| seed.label).max() else {
        bail!("there is no marker to flood from"; "check `markers`, and that some lie within the mask");
    };
    if ignored > 0 {
        cx.warn(format!(
            "{ignored} voxels of the markers lie outside the mask or on NaN, and were left out"
        ));
    }
    if seeds.iter().all(|seed| seed.label == greatest) {
        cx.warn(
            "all markers have one label, which floods everything; `components` gives each its own",
        );
    }
    land.flood(seeds, params.connectivity, cx)?;
    with_type!(narrowest(greatest), T => land.labels::<T>())
}
