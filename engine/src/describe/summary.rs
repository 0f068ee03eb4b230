//! A value in a few lines, for `info` and the viewer.

use crate::support::words;
use voxbake_core::geometry::Bounds;
use voxbake_core::{
    Affine, Basis, Curve, Kind, Mesh, Scalar, Stage, Transform, Value, Vec3, Volume, statistics,
    with_voxels,
};

type Facts = Vec<(&'static str, String)>;

pub fn of(value: &Value) -> Facts {
    match value {
        Value::Volume(volume) => of_volume(volume),
        Value::Mesh(mesh) => of_mesh(mesh),
        Value::Points(points) => {
            let columns: Vec<String> =
                points.values().iter().map(|(name, _)| name.clone()).collect();
            let lists = [("labels", points.labels()), ("values", &columns)]
                .into_iter()
                .filter(|(_, list)| !list.is_empty());
            let count = ("points", points.positions().len().to_string());
            let extent = bounds(Bounds::of(points.positions().iter().map(|&point| point.into())));
            [count]
                .into_iter()
                .chain(lists.map(|(name, list)| (name, words::some_of(list, 24))))
                .chain(extent)
                .collect()
        }
        Value::Curves(curves) => {
            let described = |curve: &Curve| {
                format!(
                    "{} ({}, {} mm)",
                    curve.name,
                    words::count(curve.points.len(), "point"),
                    words::number(curve.length())
                )
            };
            let extent = bounds(Bounds::of(
                curves.iter().flat_map(|curve| &curve.points).map(|&point| point.into()),
            ));
            [("curves", words::some_of(&curves.iter().map(described).collect::<Vec<_>>(), 24))]
                .into_iter()
                .chain(extent)
                .collect()
        }
        Value::Transform(map) => of_matrix(map),
        Value::Picture(picture) => {
            vec![("size", format!("{}×{}", picture.width(), picture.height()))]
        }
        Value::Table(table) => {
            vec![("columns", table.columns().join(", ")), ("rows", table.rows().len().to_string())]
        }
        Value::Armature(armature) => {
            let names: Vec<String> = armature.iter().map(|bone| bone.name.clone()).collect();
            let extent = bounds(Bounds::of(armature.iter().flat_map(|bone| bone.ends())));
            [("bones", words::some_of(&names, 24))].into_iter().chain(extent).collect()
        }
        Value::Sweep(sweep) => of_sweep(sweep),
        Value::File(_) if value.is_non_linear() => Transform::try_from(value)
            .iter()
            .flat_map(Transform::stages)
            .flat_map(of_stage)
            .collect(),
        Value::File(bytes) => vec![("size", words::bytes(bytes.len() as u64))],
        Value::Model(model) => vec![(
            "parts",
            words::some_of(&model.0.iter().map(|part| part.name.clone()).collect::<Vec<_>>(), 24),
        )],
        Value::Animation(animation) => vec![("frames", animation.frames.len().to_string())],
        Value::Unwinding(unwinding) => vec![("bones", unwinding.strips.len().to_string())],
        Value::Weights(_) | Value::Field(_) => Facts::new(),
    }
}

fn of_volume(volume: &Volume) -> Facts {
    let grid = volume.grid();
    let rank = if grid.is_two_dimensional() { 2 } else { 3 };
    let traits = [(grid.is_mirrored(), ", mirrored"), (grid.is_sheared(), ", sheared")];
    let traits: String =
        traits.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
    let axes: Vec<String> =
        grid.direction().column_iter().map(|axis| format!("({})", numbers(axis))).collect();
    let (mut sum, mut nonzero, mut not_finite) = (0.0, 0usize, 0usize);
    with_voxels!(volume.voxels(), data => for value in data {
        let finite = value.to_f64().is_finite();
        sum += if finite { value.to_f64() } else { 0.0 };
        nonzero += usize::from(value.is_foreground());
        not_finite += usize::from(!finite);
    });
    let mut facts = vec![
        ("size", grid.size()[..rank].iter().map(usize::to_string).collect::<Vec<_>>().join("×")),
        (
            "voxels",
            format!(
                "{}, {}",
                volume.scalar_type(),
                if volume.kind == Kind::Labels { "labels" } else { "intensity" }
            ),
        ),
        ("spacing", format!("{} mm", numbers(grid.spacing().iter().take(rank)))),
        ("origin", format!("{} (LPS mm)", numbers(&grid.to_world().offset))),
        ("direction", axes.join(" ")),
        ("orientation", grid.orientation() + &traits),
    ];
    facts.extend(
        statistics::value_range(volume)
            .map(|[low, high]| ("values", format!("{} to {}", number(low), number(high)))),
    );
    facts.extend([("sum", number(sum)), ("nonzero", nonzero.to_string())]);
    facts.extend((not_finite > 0).then(|| ("not finite", not_finite.to_string())));
    facts
}

fn of_matrix(map: &Affine) -> Facts {
    map.rows().iter().zip(["matrix", "", ""]).map(|(row, name)| (name, numbers(row))).collect()
}

fn of_stage(stage: &Stage) -> Facts {
    let shifts = match stage {
        Stage::Linear(map) => return of_matrix(map),
        Stage::Displace(shifts) => shifts,
        _ => return Facts::new(),
    };
    let (grid, rank) = (shifts.grid(), shifts.rank());
    let size = grid.size().map(|side| side.to_string())[..rank].join("×");
    let apart = numbers(grid.spacing().iter().take(rank));
    let longest = shifts.vectors().iter().map(|&it| Vec3::from(it).norm()).fold(0.0, f64::max);
    let vectors = format!("{size} vectors of up to {} mm, {apart} mm apart", number(longest));
    match shifts.basis() {
        Basis::Spline(order) => vec![("B-spline", format!("order {order}, {vectors}"))],
        _ => vec![("field", vectors)],
    }
}

fn of_sweep(sweep: &voxbake_core::Sweep) -> Facts {
    let (times, transforms) = (&sweep.tracking().times, &sweep.tracking().transforms);
    let pixels = sweep.frames().map_or("none".into(), |frames| {
        format!("{}×{}, {}", frames.grid().size()[0], frames.grid().size()[1], frames.scalar_type())
    });
    let tracked = transforms.iter().map(|(name, poses)| {
        (
            "transform",
            format!("{name}, valid in {}", words::count(poses.iter().flatten().count(), "frame")),
        )
    });
    let duration = format!("{} s", number(times[times.len() - 1] - times[0]));
    [("frames", times.len().to_string()), ("pixels", pixels), ("duration", duration)]
        .into_iter()
        .chain(tracked)
        .collect()
}

fn of_mesh(mesh: &Mesh) -> Facts {
    let mut facts = vec![
        ("vertices", mesh.vertices().len().to_string()),
        ("triangles", mesh.triangles().len().to_string()),
    ];
    facts.extend(bounds(mesh.bounds()));
    facts.push(("area", format!("{} mm²", number(mesh.area()))));
    facts.push(match mesh.open_edges() {
        0 => ("volume", format!("{} mm³, closed", number(mesh.enclosed_volume()))),
        open => ("open edges", open.to_string()),
    });
    facts
}

fn bounds(bounds: Option<Bounds>) -> Option<(&'static str, String)> {
    bounds.map(|Bounds { low, high }| {
        ("bounds", format!("({}) to ({}) (LPS mm)", numbers(&low), numbers(&high)))
    })
}

fn numbers<'a>(values: impl IntoIterator<Item = &'a f64>) -> String {
    values
        .into_iter()
        .map(|&value| number(if value.abs() < 1e-12 { 0.0 } else { value }))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Whole numbers in full, and others to the single precision that most files keep.
fn number(value: f64) -> String {
    voxbake_core::Cell::Number(if value.fract() == 0.0 {
        value
    } else {
        format!("{value:.6e}").parse().unwrap_or(value)
    })
    .to_string()
}
