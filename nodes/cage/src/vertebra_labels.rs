//! Segments the vertebrae: each grows from its body through bone, against its neighbours and the ribs.

use crate::discs::Axis;
use crate::line;
use crate::map::{Map, VOXEL};
use crate::solution::Solution;
use std::ops::Range;
use voxbake_core::kernels::shortest_paths::HeapFront;
use voxbake_core::{Context, Kind, Result, ScalarType, Vec3, Volume};

/// A body is this many times as wide as it is deep.
const WIDTH: f64 = 1.15;
/// The share of its radius that is surely its own, whatever its density; and that it may reach.
const BODY: [f64; 2] = [0.88, 1.15];
/// In mm from the middle of a disc: where a body surely begins.
const HALF_DISC: usize = 4;
/// In mm from the canal: the furthest that a process reaches.
const PROCESS_REACH: f64 = 62.0;
/// In mm past an end of the axis: how far a body reaches, and an arch.
const PAST_END: [f64; 2] = [3.0, 12.0];
/// The least bone that a vertebra grows through: about 110 HU.
const LEAST_BONE: f32 = 0.16;
/// In HU: the least of a voxel of the scan outside a body's core.
const THRESHOLD: f64 = 140.0;
/// In mm from the midline. Further in, a rib's trace may lie in the vertebra.
const RIB_START: f64 = 20.0;
/// What ribs grow as.
const RIB: u8 = u8::MAX;
/// For a vertebra, and for a rib, which starts in all of its own length and need not go far.
const STEP_COSTS: [f32; 2] = [100.0, 500.0];

#[derive(Clone, Copy, Default)]
struct Claim {
    /// 0 for a rib, or a vertebra without a name.
    label: u8,

    is_core: bool,
}

/// `bodies` are stretches of the axis, each with its label.
pub(crate) fn segment(
    ct: &Volume,
    cage: &Solution,
    axis: &Axis,
    bodies: &[(Range<usize>, u8)],
    cx: &Context,
) -> Result<Volume> {
    let map = &cage.evidence.bone;
    let claims = grown(cage, axis, bodies);
    let grid = *ct.grid();
    Volume::from_rows(grid, ScalarType::U8, Kind::Labels, cx, &|j, k, row| {
        ct.voxels().read(grid.offset([0, j, k]), row);
        for (i, value) in row.iter_mut().enumerate() {
            let claim =
                offset_of(map, grid.position([i, j, k])).map_or(Claim::default(), |n| claims[n]);
            *value = if claim.is_core || *value >= THRESHOLD { claim.label.into() } else { 0.0 };
        }
    })
}

fn offset_of(map: &Map, point: Vec3) -> Option<usize> {
    let index = (point - map.origin) / VOXEL;
    let [i, j, k] = [0, 1, 2].map(|axis| {
        Some((index[axis] + 0.5) as usize).filter(|&n| index[axis] > -0.5 && n < map.size[axis])
    });
    Some((k? * map.size[1] + j?) * map.size[0] + i?)
}

/// How far a point is from a place on the axis, across it, in radii of the body.
fn across(cage: &Solution, axis: &Axis, n: usize, point: Vec3) -> f64 {
    let (offset, along) = (point - axis.points[n], axis.direction(n));
    let front = cage.spine.left.cross(&along).normalize();
    libm::hypot(offset.dot(&cage.spine.left) / WIDTH, offset.dot(&front)) / axis.radii[n]
}

fn grown(cage: &Solution, axis: &Axis, bodies: &[(Range<usize>, u8)]) -> Vec<Claim> {
    let (map, spine) = (&cage.evidence.bone, &cage.spine);
    let [nx, ny, _] = map.size;
    let position = |n: usize| map.position([n % nx, n / nx % ny, n / nx / ny]);
    let mut claims = vec![Claim::default(); map.values.len()];
    let mut flood = HeapFront::new(claims.len());
    for (span, label) in bodies {
        for n in span.start + HALF_DISC..span.end - HALF_DISC {
            let front = spine.left.cross(&axis.direction(n)).normalize();
            let reach = (axis.radii[n] * WIDTH) as i32;
            let square = (-reach..=reach).flat_map(|a| (-reach..=reach).map(move |b| (a, b)));
            let points = square
                .map(|(a, b)| axis.points[n] + spine.left * f64::from(a) + front * f64::from(b));
            let core = points.filter(|point| across(cage, axis, n, *point) < BODY[0]);
            for voxel in core.filter_map(|point| offset_of(map, point)) {
                claims[voxel].is_core = true;
                flood.offer(voxel, 0, *label);
            }
        }
    }
    let ribs = cage.slots.iter().flatten().flatten().flat_map(|rib| rib.points.iter().copied());
    let ribs = ribs.filter(|point| spine.place(*point, 1.0).out.abs() > RIB_START);
    ribs.filter_map(|point| offset_of(map, point)).for_each(|voxel| flood.offer(voxel, 0, RIB));
    let may_be_vertebra = |point: Vec3| {
        let place = spine.place(point, 1.0);
        let n = line::nearest(&axis.points, point);
        // Beside and before a body lie vessels, which contrast makes as dense.
        let is_arch = (point - axis.points[n]).dot(&spine.front) < -axis.radii[n] / 2.0;
        let beyond_end = (point - axis.points[n]).dot(&axis.direction(n)).abs();
        across(cage, axis, n, point) < BODY[1] && beyond_end < PAST_END[0]
            || is_arch
                && libm::hypot(place.out, place.ahead) < PROCESS_REACH
                && beyond_end < PAST_END[1]
    };
    while let Some((cost, voxel, label)) = flood.take_cheapest() {
        claims[voxel].label = if label == RIB { 0 } else { label };
        // A thin voxel is taken, as it may hold the edge of a cortex, but leads no further.
        let is_thin = cost > 0 && map.values[voxel] < LEAST_BONE;
        let is_rib_inside = label == RIB && spine.place(position(voxel), 1.0).out.abs() < RIB_START;
        if is_thin || is_rib_inside || !may_be_vertebra(position(voxel)) {
            continue;
        }
        for way in (0..6).map(|n| Vec3::ith(n / 2, VOXEL * [1.0, -1.0][n % 2])) {
            if let Some(next) = offset_of(map, position(voxel) + way) {
                // Dense bone is cheap, so neighbours meet in the joints between them.
                let step = STEP_COSTS[usize::from(label == RIB)]
                    / map.values[next].max(LEAST_BONE).powi(3);
                flood.offer(next, cost + step as u64, label);
            }
        }
    }
    claims
}
