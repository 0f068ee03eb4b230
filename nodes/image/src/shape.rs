//! A region's shape by the definitions of the IBSI (Zwanenburg et al. 2020), which rest on its marching cubes mesh.

use voxbake_core::geometry::Bounds;
use voxbake_core::{Context, Kind, Mesh, Result, ScalarType, Vec3, Volume};

/// A part of the search for the longest diameter holds so few points that all its pairs are tried.
const LEAF: usize = 16;

/// The surface round the voxels that are `inside`, all of which lie within the indices `span`.
pub fn surface(
    mask: &Volume,
    span: Bounds,
    inside: impl Fn(f64) -> bool + Sync,
    cx: &Context,
) -> Result<Mesh> {
    let [start, size] = [span.low, span.extent().add_scalar(1.0)]
        .map(|own| <[f64; 3]>::from(own).map(|x| x as usize));
    let grid = mask.grid().window(start.map(|x| x as i64), size)?;
    let own = Volume::from_rows(grid, ScalarType::U8, Kind::Labels, cx, &|j, k, row| {
        mask.voxels().read(mask.grid().offset([start[0], start[1] + j, start[2] + k]), row);
        row.iter_mut().for_each(|value| *value = inside(*value).into());
    })?;
    voxbake_mesh::level_surface(&own, 0.5, true, cx)
}

/// The area of a sphere of that volume, as a share of this area.
pub fn sphericity(volume: f64, area: f64) -> f64 {
    libm::cbrt(36.0 * std::f64::consts::PI * volume * volume) / area
}

/// The greatest distance between two vertices.
pub fn longest_diameter(mesh: &Mesh) -> f64 {
    let Some(bounds) = mesh.bounds() else { return f64::NAN };
    let farthest_from = |from: Vec3| {
        mesh.positions()
            .max_by(|a, b| (a - from).norm_squared().total_cmp(&(b - from).norm_squared()))
            .unwrap_or(from)
    };
    let (centre, first) = (bounds.center(), farthest_from(bounds.center()));
    let (radius, mut longest) = ((first - centre).norm(), (farthest_from(first) - first).norm());
    // By the triangle inequality, a point nearer the centre is the end of no longer one.
    let mut points: Vec<Vec3> =
        mesh.positions().filter(|point| (point - centre).norm() + radius > longest).collect();
    if let Some(tree) = Part::of(&mut points) {
        tree.lengthen(&tree, &mut longest);
    }
    longest
}

struct Part<'a> {
    bounds: Bounds,
    content: Result<&'a [Vec3], Box<[Part<'a>; 2]>>,
}

impl<'a> Part<'a> {
    fn of(points: &'a mut [Vec3]) -> Option<Self> {
        let bounds = Bounds::of(points.iter().copied())?;
        if points.len() <= LEAF {
            return Some(Self { bounds, content: Ok(points) });
        }
        let (axis, middle) = (bounds.extent().imax(), points.len() / 2);
        points.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis]));
        let (low, high) = points.split_at_mut(middle);
        Some(Self { bounds, content: Err(Box::new([Self::of(low)?, Self::of(high)?])) })
    }

    /// Raises `longest` to any greater distance from one of its points to one of `other`'s.
    fn lengthen(&self, other: &Self, longest: &mut f64) {
        let (own, theirs) = (self.bounds, other.bounds);
        if (own.high - theirs.low).sup(&(theirs.high - own.low)).norm() <= *longest {
            return;
        }
        match (&self.content, &other.content) {
            (Ok(own), Ok(theirs)) => {
                let squares =
                    own.iter().flat_map(|a| theirs.iter().map(move |b| (a - b).norm_squared()));
                *longest = longest.max(squares.fold(0.0, f64::max).sqrt());
            }
            (Err(halves), _) => halves.iter().for_each(|half| other.lengthen(half, longest)),
            (Ok(_), Err(_)) => other.lengthen(self, longest),
        }
    }
}
