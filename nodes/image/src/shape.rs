//! A region's shape by the definitions of the IBSI (Zwanenburg et al. 2020), which rest on its marching cubes mesh.

use crate::scoring::surface_cells;
use rayon::prelude::*;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Vec3, Volume};

/// A part of the search for the longest diameter holds so few points that all its pairs are tried.
const LEAF: usize = 16;

pub struct Shape {
    pub area: f64,
    /// Within the surface, which cuts the voxels' corners.
    pub volume: f64,
    pub longest_diameter: f64,
}

/// Of the voxels that are `inside`, all of which lie within the indices `span`. It counts the kinds of
/// cell, and so needs no mesh.
pub fn of(mask: &Volume, span: Bounds, inside: impl Fn(f64) -> bool + Sync) -> Shape {
    let (grid, [low, high]) =
        (mask.grid(), [span.low, span.high].map(|own| <[f64; 3]>::from(own).map(|x| x as usize)));
    let [width, height] = [0, 1].map(|axis| high[axis] - low[axis] + 3);
    // With a border of one, which also moves each index up by one.
    let slice = |k: usize| {
        let (mut set, mut row) = (vec![0u8; width * height], vec![0.0; width - 2]);
        for j in (low[1]..=high[1]).filter(|_| (low[2] + 1..=high[2] + 1).contains(&k)) {
            mask.voxels().read(grid.offset([low[0], j, k - 1]), &mut row);
            set[(j - low[1] + 1) * width + 1..]
                .iter_mut()
                .zip(&row)
                .for_each(|(set, value)| *set = inside(*value).into());
        }
        set
    };
    let layer = |k: usize| {
        let (below, above, mut counts) = (slice(k), slice(k + 1), [0u64; 256]);
        for at in (0..height - 1).flat_map(|j| j * width..(j + 1) * width - 1) {
            let square = |own: &[u8]| {
                own[at] | own[at + 1] << 1 | own[at + width] << 2 | own[at + width + 1] << 3
            };
            counts[usize::from(square(&below) | square(&above) << 4)] += 1;
        }
        // Only a row's first and last voxel can hold an end of the longest diameter.
        let ends = above.chunks(width).enumerate().flat_map(|(j, row)| {
            let ends =
                [row.iter().position(|&set| set == 1), row.iter().rposition(|&set| set == 1)];
            ends.into_iter()
                .flatten()
                .map(move |i| grid.position([low[0] + i - 1, low[1] + j - 1, k]))
        });
        (counts, ends.collect::<Vec<_>>())
    };
    let layers: Vec<_> = (low[2]..=high[2] + 1).into_par_iter().map(layer).collect();
    let total = |of_code: [f64; 256]| -> f64 {
        (0..256)
            .map(|code| of_code[code] * layers.iter().map(|own| own.0[code]).sum::<u64>() as f64)
            .sum()
    };
    let axes = grid.to_world();
    let faces = |&centre: &Vec3| {
        (0..6).map(move |face| centre + axes.axis(face / 2) * (face as f64 % 2.0 - 0.5))
    };
    Shape {
        area: total(surface_cells::areas_under(axes.linear)),
        volume: total(surface_cells::volumes()) * grid.voxel_volume(),
        longest_diameter: longest_diameter(
            layers.iter().flat_map(|own| &own.1).flat_map(faces).collect(),
        ),
    }
}

/// The area of a sphere of that volume, as a share of this area.
pub fn sphericity(volume: f64, area: f64) -> f64 {
    libm::cbrt(36.0 * std::f64::consts::PI * volume * volume) / area
}

/// The greatest distance between two of the points.
pub fn longest_diameter(mut points: Vec<Vec3>) -> f64 {
    let Some(bounds) = Bounds::of(points.iter().copied()) else { return f64::NAN };
    let farthest_from = |from: Vec3| {
        points
            .iter()
            .copied()
            .max_by(|a, b| (a - from).norm_squared().total_cmp(&(b - from).norm_squared()))
            .unwrap_or(from)
    };
    let (centre, first) = (bounds.center(), farthest_from(bounds.center()));
    let (radius, mut longest) = ((first - centre).norm(), (farthest_from(first) - first).norm());
    // By the triangle inequality, a point nearer the centre is the end of no longer one.
    points.retain(|point| (point - centre).norm() + radius > longest);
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
