//! The centerline of one labelled bone: the centres of the shells of equal distance from one of its
//! ends, measured within it.

use crate::lines::path;
use voxbake_core::geometry::Bounds;
use voxbake_core::kernels::shortest_paths::{HeapFront, neighbour_steps};
use voxbake_core::{Context, Grid, Kind, Result, Vec3, Volume};
use voxbake_image::{LargestComponent, Morphology, Shape, largest_component, morphology};

/// The least growth of a bone in mm, which joins the pieces of a broken one and fills its marrow.
const GROWTH: f64 = 3.0;
/// Distances are whole numbers of this many to the millimetre, which a heap can order.
const UNITS_PER_MM: f64 = 100.0;
/// The least thickness of a shell in mm. A thinner one has too few voxels for a steady centre.
const LEAST_SHELL: f64 = 2.0;
/// What is cut from each end, in radii of the bone: there the shells are caps round a corner.
const CAP_RADII: f64 = 1.3;
/// The first smoothing, in radii, since the centres of a thick bone's shells wander more.
const SMOOTHING_RADII: f64 = 0.5;
/// About the most voxels that the path is centred on. Each is held against every point of it.
const MOST_PLACES: usize = 40_000;
/// Rounds of centring. Moving the points changes which voxels are theirs, so it is repeated.
const CENTERINGS: usize = 4;
/// The smoothing after each, in points, which evens out their unequal shares of the voxels.
const CENTERED_SMOOTHING: usize = 2;
/// And at least this many radii. A bend's outer side gets more voxels, so centring makes a wiggle
/// grow that is shorter than the bone is thick.
const STEADYING_RADII: f64 = 0.7;
/// A heading is taken over this many points each way. More is steadier, but lags in a bend.
const HEADING_REACH: usize = 3;
/// In voxels. Keeps the mean finite for a point that no voxel is nearest to.
const LEAST_COUNT: f64 = 1e-9;

/// `voxels` are the bone's, in `grid`.
pub(crate) fn centerline(grid: &Grid, voxels: &[[u32; 3]], cx: &Context) -> Result<Vec<Vec3>> {
    let spacing = grid.spacing();
    let growth = spacing.map(|side| side.max(GROWTH));
    let (grid, mask) = grown(grid, voxels, growth, cx)?;
    let solid = Solid { grid, inside: mask.data::<u8>().expect("a mask is bytes") };
    let order = solid.distances_from_end();
    let width = (UNITS_PER_MM * spacing.max().max(LEAST_SHELL)) as u32;
    let center = |shell: &[(u32, usize)]| {
        shell.iter().map(|&(_, n)| solid.position(n)).sum::<Vec3>() / shell.len() as f64
    };
    let centers: Vec<Vec3> =
        order.chunk_by(|a, b| a.0 / width == b.0 / width).map(center).collect();
    let shell = f64::from(width) / UNITS_PER_MM;
    let area = order.len() as f64 * grid.voxel_volume() / (centers.len() as f64 * shell);
    let radius = (area / std::f64::consts::PI).sqrt();
    let cut = ((CAP_RADII * radius / shell) as usize).min(centers.len().saturating_sub(2) / 2);
    let reach = (SMOOTHING_RADII * radius / shell) as usize + 1;
    let mut path = path::smoothed(&centers[cut..centers.len() - cut], reach);
    let some = order.iter().step_by(order.len() / MOST_PLACES + 1);
    let places: Vec<Vec3> = some.map(|&(_, n)| solid.position(n)).collect();
    let steadying = CENTERED_SMOOTHING.max((STEADYING_RADII * radius / shell) as usize);
    for _ in 0..CENTERINGS {
        path = path::smoothed(&centered(&path, &places), steadying);
    }
    // In place of what was cut, each end goes straight on until the bone's own surface.
    for _ in 0..2 {
        let last = path.len() - 1;
        let (end, heading) = (path[last], path::tangent(&path, last, HEADING_REACH));
        let onwards = (1..=cut).map(|n| end + heading * shell * n as f64);
        path.extend(onwards.take_while(|&point| solid.contains(point + heading * growth.min())));
        path.reverse();
    }
    Ok(path)
}

/// A box round the voxels, and in it their largest piece once they have grown by so many mm.
fn grown(grid: &Grid, voxels: &[[u32; 3]], growth: Vec3, cx: &Context) -> Result<(Grid, Volume)> {
    let spacing = grid.spacing();
    let bounds = Bounds::of(voxels.iter().map(|voxel| voxel.map(f64::from).into()))
        .expect("a label has voxels");
    let margin = [0, 1, 2].map(|axis| (growth[axis] / spacing[axis]) as usize + 1);
    let start = [0, 1, 2].map(|axis| bounds.low[axis] as i64 - margin[axis] as i64);
    let size = [0, 1, 2].map(|axis| bounds.extent()[axis] as usize + 1 + 2 * margin[axis]);
    let grid = grid.window(start, size)?;
    let mut own = vec![0u8; grid.voxel_count()];
    for voxel in voxels {
        own[grid.offset([0, 1, 2].map(|axis| (i64::from(voxel[axis]) - start[axis]) as usize))] = 1;
    }
    let own = Volume::new(grid, own, Kind::Labels)?;
    let grown = morphology(&own, Morphology::Dilate, growth, Shape::Ball, cx)?;
    Ok((grid, largest_component(&grown, &LargestComponent::default(), cx)?))
}

/// One connected piece, which does not touch the sides of its grid.
struct Solid<'a> {
    grid: Grid,
    inside: &'a [u8],
}

impl Solid<'_> {
    fn position(&self, voxel: usize) -> Vec3 {
        let [nx, ny, _] = self.grid.size();
        self.grid.position([voxel % nx, voxel / nx % ny, voxel / nx / ny])
    }

    fn contains(&self, point: Vec3) -> bool {
        self.grid.nearest_voxel(point).is_some_and(|voxel| self.inside[self.grid.offset(voxel)] > 0)
    }

    /// The voxel that is furthest from any one lies at an end.
    fn distances_from_end(&self) -> Vec<(u32, usize)> {
        let any =
            self.inside.iter().position(|&value| value > 0).expect("the largest piece has voxels");
        let end = self.distances_from(any).last().expect("the start is reached").1;
        self.distances_from(end)
    }

    /// Each voxel after its distance, nearest first (Dijkstra).
    fn distances_from(&self, from: usize) -> Vec<(u32, usize)> {
        // No step costs 0.
        let steps = neighbour_steps(&self.grid, |mm| (UNITS_PER_MM * mm) as u32 + 1);
        let (mut front, mut order) = (HeapFront::new(self.inside.len()), Vec::new());
        front.offer(from, 0, ());
        while let Some((distance, voxel, ())) = front.take_cheapest() {
            order.push((distance as u32, voxel));
            for &(step, length) in &steps {
                let next = voxel.wrapping_add_signed(step);
                if self.inside[next] > 0 {
                    front.offer(next, distance + u64::from(length), ());
                }
            }
        }
        order
    }
}

/// Moves each point sideways to the middle of the `places` that are nearest to it and its neighbours.
fn centered(path: &[Vec3], places: &[Vec3]) -> Vec<Vec3> {
    let mut cells = vec![(Vec3::zeros(), LEAST_COUNT); path.len()];
    for place in places {
        let apart = |n: &usize| (path[*n] - place).norm_squared();
        let nearest = (0..path.len())
            .min_by(|a, b| apart(a).total_cmp(&apart(b)))
            .expect("a path has points");
        cells[nearest] = (cells[nearest].0 + place - path[nearest], cells[nearest].1 + 1.0);
    }
    let moved = |n: usize| {
        let near = &cells[n.saturating_sub(1)..path.len().min(n + 2)];
        let shift = near.iter().map(|cell| cell.0).sum::<Vec3>()
            / near.iter().map(|cell| cell.1).sum::<f64>();
        let heading = path::tangent(path, n, HEADING_REACH);
        path[n] + shift - heading * shift.dot(&heading)
    };
    (0..path.len()).map(moved).collect()
}
