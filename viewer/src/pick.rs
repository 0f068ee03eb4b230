//! From a place on the page to what is there.

use super::pictures::voxels;
use super::{Answer, Session};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use voxbake_core::{Affine, Error, Mesh, Model, Unwinding, Vec3, Volume};

#[derive(Deserialize)]
pub(super) struct Place {
    values: Vec<String>,
    point: [f64; 3],
}

#[derive(Deserialize)]
pub(super) struct Ray {
    value: String,
    point: [f64; 3],
    away: [f64; 3],
    /// Without it, whatever is not zero is inside.
    level: Option<f64>,
}

#[derive(Deserialize)]
pub(super) struct Pixel {
    value: String,
    column: f64,
    row: f64,
    /// From 0 at a ray's start to 1 at its end.
    depth: f64,
}

/// Each volume's nearest voxel and its value, or null outside it.
pub(super) fn sample(session: &Session, place: Place) -> Answer<Json> {
    let of = |hash: &String| {
        let value = session.value(hash)?;
        let volume = voxels(&value)?;
        let voxel = volume.grid().nearest_voxel(place.point.into());
        Ok(json!(voxel.map(
            |voxel| json!({"voxel": voxel, "value": voxbake_engine::support::words::number(volume.get(voxel))})
        )))
    };
    place.values.iter().map(of).collect()
}

#[derive(Deserialize)]
pub(super) struct Region {
    value: String,
    #[serde(flatten)]
    ellipse: Ellipse,
}

/// It lies in a slice.
#[derive(Deserialize)]
pub(super) struct Ellipse {
    center: [f64; 3],
    radii: [[f64; 3]; 2],
}

impl Ellipse {
    /// Evenly spread over it.
    pub fn points(&self) -> Vec<Vec3> {
        const HALF: i32 = 100;
        let [across, down] = self.radii.map(Vec3::from);
        let steps = (-HALF..=HALF).flat_map(|j| (-HALF..=HALF).map(move |i| [i, j]));
        let point = |[i, j]: [i32; 2]| {
            Vec3::from(self.center)
                + (across * f64::from(i) + down * f64::from(j)) / f64::from(HALF)
        };
        steps.filter(|[i, j]| i * i + j * j <= HALF * HALF).map(point).collect()
    }
}

/// Of the nearest voxels at evenly spread points, or null if none lies in the volume.
pub(super) fn region(session: &Session, region: Region) -> Answer<Json> {
    let value = session.value(&region.value)?;
    let volume = voxels(&value)?;
    let values: Vec<f64> = region
        .ellipse
        .points()
        .into_iter()
        .filter_map(|point| Some(volume.get(volume.grid().nearest_voxel(point)?)))
        .filter(|own| own.is_finite())
        .collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let deviation = (values.iter().map(|own| (own - mean) * (own - mean)).sum::<f64>()
        / values.len() as f64)
        .sqrt();
    Ok(json!(
        voxbake_core::statistics::range_of(&values)
            .map(|range| json!({"mean": mean, "deviation": deviation, "range": range}))
    ))
}

/// Where a line of sight meets the surface, and the middle of the limb behind that.
pub(super) fn middle(session: &Session, ray: Ray) -> Answer<Json> {
    let away = Vec3::from(ray.away)
        .try_normalize(1e-9)
        .ok_or_else(|| Error::new("the line of sight has no direction"))?;
    let (value, point) = (session.value(&ray.value)?, Vec3::from(ray.point));
    let depths = if let Some(mesh) = value.get::<Mesh>() {
        through_mesh(mesh, point, away)
    } else if let Some(model) = value.get::<Model>() {
        through_mesh(&model.merged(|_| true)?, point, away)
    } else {
        through_volume(voxels(&value)?, ray.level, point, away)
    };
    let places = depths.map(|depths| depths.map(|depth| <[f64; 3]>::from(point + away * depth)));
    Ok(json!(places.map(|[surface, middle]| json!({"surface": surface, "middle": middle}))))
}

pub(super) fn locate(session: &Session, pixel: Pixel) -> Answer<Json> {
    let value = session.value(&pixel.value)?;
    let all: &Unwinding = value.get().ok_or_else(|| Error::new("this is no unwinding"))?;
    let depth = pixel.depth.clamp(0.0, 1.0) * (all.depths - 1) as f64;
    let found = voxbake_bone::locate_pixel(all, [pixel.column, pixel.row, depth]).ok();
    Ok(json!(
        found
            .map(|found| json!({"bone": found.bone, "position": <[f64; 3]>::from(found.position)}))
    ))
}

/// The middle is that of the first ball that fits well, so a limb lying on the trunk keeps its own.
fn through_volume(
    volume: &Volume,
    level: Option<f64>,
    point: Vec3,
    away: Vec3,
) -> Option<[f64; 2]> {
    let grid = volume.grid();
    let (voxel, bounds) = (grid.spacing().min(), grid.bounds(Affine::identity()));
    let is_inside = |place: Vec3| {
        let value = grid.nearest_voxel(place).map(|voxel| volume.get(voxel));
        value.is_some_and(|value| level.map_or(value != 0.0, |level| value >= level))
    };
    let (half, middle) = (bounds.extent().norm() / 2.0, (bounds.center() - point).dot(&away));
    let step = (voxel / 2.0).max(half / 2000.0);
    // Speckle makes specks outside and holes inside, so a change must hold for two voxels.
    let holds = |from: Vec3, heading: Vec3, inside: bool| {
        (0..4).all(|n| is_inside(from + heading * step * f64::from(n)) == inside)
    };
    let depths = || (0..(2.0 * half / step) as usize).map(|n| middle - half + n as f64 * step);
    let entry = depths()
        .find(|depth| holds(point + away * *depth, away, true))
        .or_else(|| depths().find(|depth| is_inside(point + away * *depth)))?;
    let headings: Vec<Vec3> = (0..27)
        .filter_map(|n| {
            Vec3::new(f64::from(n % 3 - 1), f64::from(n / 3 % 3 - 1), f64::from(n / 9 - 1))
                .try_normalize(0.5)
        })
        .chain([away, -away])
        .collect();
    let room = |depth: f64| {
        let meets_air = |n: &usize| {
            headings.iter().any(|heading| {
                holds(point + away * depth + heading * step * *n as f64, *heading, false)
            })
        };
        (0..).find(meets_air).unwrap_or_default()
    };
    let (mut widest, mut span) = (0, [entry; 2]);
    for depth in depths().filter(|&depth| depth >= entry) {
        match room(depth) {
            own if own > widest => (widest, span) = (own, [depth; 2]),
            own if own == widest => span[1] = depth,
            own if own == 0 || own + 2 + widest / 8 < widest => break,
            _ => {}
        }
    }
    // A ball that touches the entry is in the middle, however much room lies behind it.
    let touches_entry = span[0] - entry <= (widest + 1) as f64 * step;
    Some([entry, if touches_entry { span[0] } else { (span[0] + span[1]) / 2.0 }])
}

fn through_mesh(mesh: &Mesh, point: Vec3, away: Vec3) -> Option<[f64; 2]> {
    let crossing = |&triangle: &[u32; 3]| {
        let [a, b, c] = mesh.corners(triangle).map(|corner| corner - point);
        let shares = [b.cross(&c), c.cross(&a), a.cross(&b)].map(|normal| normal.dot(&away));
        let total: f64 = shares.iter().sum();
        (total != 0.0 && shares.iter().all(|share| share * total >= 0.0))
            .then(|| (a * shares[0] + b * shares[1] + c * shares[2]).dot(&away) / total)
    };
    let mut depths: Vec<f64> = mesh.triangles().iter().filter_map(crossing).collect();
    depths.sort_by(f64::total_cmp);
    let entry = *depths.first()?;
    Some([
        entry,
        (entry + depths.into_iter().find(|depth| depth - entry > 1e-6).unwrap_or(entry)) / 2.0,
    ])
}
