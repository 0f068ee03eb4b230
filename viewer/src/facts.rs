//! What the page must know about a value to show it.

use super::{Answer, Session};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use std::collections::BTreeSet;
use voxbake_core::geometry::Bounds;
use voxbake_core::node::Value;
use voxbake_core::statistics::{percentile, value_range};
use voxbake_core::{
    Affine, Animation, Armature, Curves, Error, Kind, Mesh, Model, Picture, Points, Scalar, Sweep,
    Table, Tissues, Unwinding, Vec3, Volume, Voxels, Weights, paging, with_voxels,
};

const MOST_ROWS: usize = 2000;
const MOST_POINTS: usize = 20_000;
const SAMPLED_SLICES: usize = 12;
const BINS: u32 = 128;
const MOST_TISSUES: usize = 300;

#[derive(Deserialize)]
pub(super) struct Asked {
    value: String,
    tissues: Option<String>,
    /// Leaves out the summary, which reads every voxel.
    #[serde(default)]
    brief: bool,
}

pub(super) fn of(session: &Session, asked: Asked) -> Answer<Json> {
    let value = session.value(&asked.value)?;
    let mut facts = if let Some(volume) = value.get::<Volume>() {
        of_volume(volume)
    } else if let Some(series) = value.get() {
        super::series::facts(series)
    } else if let Some(sweep) = value.get::<Sweep>() {
        let mut facts = sweep.frames().map_or_else(|_| json!({}), of_volume);
        let own = sweep
            .tracking()
            .transforms
            .iter()
            .filter(|(name, _)| name.starts_with("ImageTo") && !name.ends_with("CroppedImage"));
        let names = ["ImageToReference", "ImageToTracker"];
        facts["isPlaced"] =
            names.iter().any(|name| sweep.tracking().transforms.contains_key(*name)).into();
        facts["pixel"] = json!(own.flat_map(|(_, poses)| poses.iter().flatten()).next().map(pixel));
        facts
    } else if let Some(map) = value.get::<Affine>() {
        json!({"pixel": pixel(map)})
    } else if let Some(all) = value.get::<Unwinding>() {
        json!({"pixel": [all.step, all.step]})
    } else if let Some(mesh) = value.get::<Mesh>() {
        json!({"bounds": corners(mesh.bounds())})
    } else if let Some(model) = value.get::<Model>() {
        json!({"bounds": corners(model.0.iter().filter_map(|part| part.mesh.bounds()).reduce(Bounds::union))})
    } else if let Some(picture) = value.get::<Picture>() {
        json!({"size": [picture.width(), picture.height(), 1]})
    } else if let Some(animation) = value.get::<Animation>() {
        let size = animation
            .frames
            .first()
            .map(|first| [first.width(), first.height(), animation.frames.len()]);
        json!({"size": size, "seconds": animation.seconds})
    } else if let Some(table) = value.get::<Table>() {
        let row = |row: &Vec<voxbake_core::Cell>| {
            row.iter()
                .map(|cell| {
                    cell.number()
                        .map_or_else(|| cell.to_string(), voxbake_engine::support::words::number)
                })
                .collect::<Vec<_>>()
        };
        json!({
            "columns": table.columns(),
            "rows": table.rows().iter().take(MOST_ROWS).map(row).collect::<Vec<_>>(),
            "count": table.rows().len(),
            "metrics": table.metrics().into_iter().take(MOST_TISSUES).map(|own| own.0).collect::<Vec<_>>(),
        })
    } else if let Some(points) = value.get::<Points>() {
        let every = points.positions().len() / MOST_POINTS + 1;
        lines(points.positions().iter().step_by(every).map(|&point| vec![point]).collect())
    } else if let Some(curves) = value.get::<Curves>() {
        lines(
            curves
                .iter()
                .map(|curve| {
                    curve
                        .points
                        .iter()
                        .chain(curve.points.first().filter(|_| curve.closed))
                        .copied()
                        .collect()
                })
                .collect(),
        )
    } else if let Some(armature) = value.get::<Armature>() {
        of_armature(armature)
    } else if let Some(weights) = value.get::<Weights>() {
        of_armature(&weights.armature)
    } else {
        json!({})
    };
    facts["type"] = json!(value.value_type());
    if !asked.brief {
        facts["summary"] = json!(value.describe());
    }
    Ok(facts)
}

/// The labels in a volume, with their names and colours.
pub(super) fn tissues(session: &Session, asked: Asked) -> Answer<Json> {
    let (value, table) =
        (session.value(&asked.value)?, asked.tissues.map(|hash| session.value(&hash)).transpose()?);
    let volume: &Volume = value.get().ok_or_else(|| Error::new("only a volume has tissues"))?;
    let (tissues, mut labels) =
        (Tissues::from_table(table.as_ref().and_then(Value::get))?, BTreeSet::new());
    if volume.kind == Kind::Labels {
        with_voxels!(volume.voxels(), data => {
            labels.extend(data.chunk_by(PartialEq::eq).map(|run| run[0].to_f64() as i64))
        });
    }
    let tissue = |label: i64| {
        json!({
            "label": label,
            "name": tissues.get(label).name,
            "color": tissues.get(label).color,
        })
    };
    Ok(labels.into_iter().filter(|&label| label != 0).take(MOST_TISSUES).map(tissue).collect())
}

/// Evenly spaced slices of a volume that lies in a scratch file, where reading all would take long.
fn sample(volume: &Volume) -> Option<Volume> {
    let ([nx, ny, nz], bytes) = (volume.grid().size(), volume.voxels().bytes());
    if nz <= SAMPLED_SLICES || !paging::is_paged(bytes) {
        return None;
    }
    let (mut voxels, len) =
        (Voxels::zeroed(volume.scalar_type(), nx * ny * SAMPLED_SLICES).ok()?, bytes.len() / nz);
    for (number, slice) in voxels.bytes_mut().chunks_mut(len).enumerate() {
        slice.copy_from_slice(&bytes[(2 * number + 1) * nz / (2 * SAMPLED_SLICES) * len..][..len]);
    }
    Volume::from_voxels(
        volume.grid().window([0; 3], [nx, ny, SAMPLED_SLICES]).ok()?,
        voxels,
        volume.kind,
    )
    .ok()
}

fn of_volume(whole: &Volume) -> Json {
    let (grid, sample) = (whole.grid(), sample(whole));
    let volume = sample.as_ref().unwrap_or(whole);
    let mut some: Vec<f64> = with_voxels!(volume.voxels(), data => {
        data.iter()
            .step_by((data.len() / 200_000) | 1)
            .map(|value| value.to_f64())
            .filter(|value| value.is_finite())
            .collect()
    });
    some.sort_unstable_by(f64::total_cmp);
    let range =
        value_range(volume).filter(|[low, high]| (high - low).is_finite()).unwrap_or([0.0, 1.0]);
    let window = [[percentile(&some, 0.002), percentile(&some, 0.998)], range]
        .into_iter()
        .find(|[low, high]| low < high);
    // Most files do not say that they hold labels.
    let is_few = some.chunk_by(PartialEq::eq).count() < 256;
    // A recipe may call any body labels, though it is a CT.
    let is_labels = volume.kind == Kind::Labels && (range[0] >= 0.0 || is_few && range[0] > -500.0)
        || is_few && (range == [0.0; 2] || voxbake_core::statistics::looks_like_labels(volume));
    let below = |bin: u32| match bin {
        BINS => some.len(),
        _ => some.partition_point(|&value| {
            value < range[0] + (range[1] - range[0]) * f64::from(bin) / f64::from(BINS)
        }),
    };
    json!({
        "size": grid.size(),
        "axes": ([0, 1, 2].map(|axis| <[f64; 3]>::from(grid.to_world().axis(axis)))),
        "middle": <[f64; 3]>::from(grid.position(grid.size().map(|side| side / 2))),
        "bounds": corners(Some(grid.bounds(Affine::identity()))),
        "labels": is_labels,
        "range": range,
        "window": window.unwrap_or([range[0] - 1.0, range[0] + 1.0]),
        "level": parting_value(&some),
        "histogram": (0..BINS).map(|bin| below(bin + 1) - below(bin)).collect::<Vec<_>>(),
        "isMask": is_labels && !voxbake_core::statistics::has_several_labels(volume),
    })
}

/// Half way between the means of what lies below and above it (Ridler and Calvard 1978).
fn parting_value(sorted: &[f64]) -> f64 {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let better = |level: f64, _| {
        let (below, above) = sorted.split_at(sorted.partition_point(|&value| value < level));
        Some((mean(below) + mean(above)) / 2.0).filter(|level| level.is_finite()).unwrap_or(level)
    };
    (0..12).fold(mean(sorted), better)
}

/// The mm of a column and a row.
fn pixel(from_image: &Affine) -> [f64; 2] {
    [0, 1].map(|axis| from_image.axis(axis).norm())
}

fn of_armature(armature: &Armature) -> Json {
    let mut facts = lines(armature.iter().map(|bone| vec![bone.head, bone.tail]).collect());
    facts["bones"] = armature.iter().map(|bone| bone.name.clone()).collect();
    facts["parents"] = armature.iter().map(|bone| json!(bone.parent)).collect();
    facts["joints"] = json!(voxbake_core::human::joints(armature).map(|own| {
        own.labels().iter().cloned().zip(own.positions().iter().copied()).collect::<Vec<_>>()
    }));
    facts
}

fn lines(lines: Vec<Vec<[f64; 3]>>) -> Json {
    json!({"bounds": corners(Bounds::of(lines.iter().flatten().map(|&point| Vec3::from(point)))), "lines": lines})
}

fn corners(bounds: Option<Bounds>) -> Option<[[f64; 3]; 2]> {
    bounds.map(|Bounds { low, high }| [low.into(), high.into()])
}
