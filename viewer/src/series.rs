//! A series in the viewer: one frame at a time, and a curve over all of them.

use super::{Answer, Refusal, Session};
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value as Json, json};
use voxbake_core::node::Value;
use voxbake_core::{Cell, Interpolation, Sampler, Scalar, Series, Table, Vec3, Volume};

#[derive(Deserialize)]
pub(super) struct Asked {
    value: String,
    /// Of volumes, the first of these that is given says which voxels count.
    ellipse: Option<super::pick::Ellipse>,
    mask: Option<String>,
    point: Option<[f64; 3]>,
}

pub(super) fn facts(series: &Series) -> Json {
    let tag = |(name, cell): (&String, &Cell)| match &**name {
        Series::TIME => format!("{cell} s"),
        "name" => cell.to_string(),
        _ => format!("{name} {cell}"),
    };
    let caption = |row: &Vec<Cell>| {
        series.tags().columns().iter().zip(row).map(tag).collect::<Vec<_>>().join(", ")
    };
    json!({"captions": series.tags().rows().iter().map(caption).collect::<Json>()})
}

/// By name, a number for each frame: each row of a series of tables, or the mean in a region of a series of volumes.
pub(super) fn curves(session: &Session, asked: Asked) -> Answer<Json> {
    let value = session.value(&asked.value)?;
    let series = value.get::<Series>().ok_or_else(|| Refusal::Unknown("such series".into()))?;
    if let Some(tables) = series.items::<Table>() {
        let curve = |name: &str| tables.iter().map(|table| table.metric(name)).collect::<Vec<_>>();
        return Ok(tables[0]
            .metrics()
            .iter()
            .take(100)
            .map(|(name, _)| json!([name, curve(name)]))
            .collect());
    }
    let mask = asked.mask.as_ref().map(|hash| session.value(hash)).transpose()?;
    let volumes = series.items::<Volume>().unwrap_or_default();
    let points = match (&asked.ellipse, mask.as_ref().and_then(Value::get), volumes.first()) {
        (Some(ellipse), ..) => ellipse.points(),
        (_, Some(mask), Some(first)) => voxels_within(first, mask),
        _ => asked.point.into_iter().map(Vec3::from).collect(),
    };
    let mean = |volume: &&Volume| {
        let values = points
            .iter()
            .filter_map(|&point| Some(volume.get(volume.grid().nearest_voxel(point)?)));
        let (sum, count) = values
            .filter(|own| own.is_finite())
            .fold((0.0, 0.0), |(sum, count), own| (sum + own, count + 1.0));
        sum / count
    };
    Ok(json!([["mean", volumes.par_iter().map(mean).collect::<Vec<_>>()]]))
}

/// The centres of those voxels of `volume` that lie in the mask.
fn voxels_within(volume: &Volume, mask: &Volume) -> Vec<Vec3> {
    let (grid, [nx, ny, nz]) = (volume.grid(), volume.grid().size());
    let (sampler, mut row, mut points) =
        (Sampler::new(mask, grid.to_world(), Interpolation::Nearest), vec![0.0; nx], Vec::new());
    for (j, k) in (0..ny * nz).map(|row| (row % ny, row / ny)) {
        let inside = sampler.row(j, k, &mut row).filter(|&i| row[i].is_foreground());
        points.extend(inside.map(|i| grid.position([i, j, k])));
    }
    points
}
