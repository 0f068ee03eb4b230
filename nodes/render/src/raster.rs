//! Triangles into a depth buffer, a band of rows to a thread.
//!
//! The picture is sampled twice as finely as it is shown, to smooth its edges. Each band sees its
//! triangles in the mesh's order, so ties in depth fall the same way on any number of threads.

use crate::camera::Camera;
use crate::shade;
use rayon::prelude::*;
use voxbake_core::{Context, Mesh, Result, Vec3, vectorized};

const FINE: usize = 2;
const BAND_ROWS: usize = 32;
const NO_TRIANGLE: u32 = u32::MAX;

pub(crate) fn draw(
    mesh: &Mesh,
    camera: Camera,
    color: [f32; 3],
    cx: &Context,
) -> Result<Vec<[u8; 3]>> {
    let fine = camera.refined(FINE);
    let (normals, (points, bins)) = rayon::join(
        || mesh.vertex_normals(),
        || {
            let to_picture = fine.to_picture();
            let place =
                |vertex: &[f32; 3]| to_picture.apply(vertex.map(f64::from).into()).cast().into();
            let points: Vec<[f32; 3]> = mesh.vertices().par_iter().map(place).collect();
            let bins = bin_by_band(mesh, &points, fine.height.div_ceil(BAND_ROWS));
            (points, bins)
        },
    );
    let (to_camera, thickness) =
        (camera.axes.0.transpose().cast::<f32>(), camera.bounds.extent().z.max(1e-6) as f32);
    let corners =
        |triangle: u32| mesh.triangles()[triangle as usize].map(|vertex| points[vertex as usize]);

    let mut pixels = vec![shade::BACKGROUND; camera.width * camera.height];
    let bands = pixels.par_chunks_mut(camera.width * BAND_ROWS / FINE);
    cx.begin(bands.len());
    bands.enumerate().try_for_each(|(number, pixels)| {
        let mut band = Band {
            top: number * BAND_ROWS,
            width: fine.width,
            nearest: vec![(f32::INFINITY, NO_TRIANGLE); pixels.len() * FINE * FINE],
        };
        vectorized!(for &triangle in bins.iter().flat_map(|block| &block[number]) {
            band.cover(triangle, corners(triangle));
        });
        let sample = |column: usize, row: usize| {
            let (depth, triangle) = band.nearest[row * fine.width + column];
            if triangle == NO_TRIANGLE {
                return shade::BACKGROUND;
            }
            let weights = edge_areas(corners(triangle), column as f32, (band.top + row) as f32);
            let vertices =
                mesh.triangles()[triangle as usize].map(|vertex| normals[vertex as usize]);
            let normal = Vec3::zeros().cast::<f32>().map_with_location(|axis, _, _| {
                (0..3).map(|n| weights[n] * vertices[n][axis]).sum::<f32>()
            });
            let corner = mesh.triangles()[triangle as usize]
                [usize::from(weights[1].abs() > weights[0].abs())];
            let color = mesh.colors().get(corner as usize).map_or(color, |own| own.map(f32::from));
            shade::lit(color, (to_camera * normal).into(), depth / thickness)
        };
        for (n, pixel) in pixels.iter_mut().enumerate() {
            let (column, row) = (n % camera.width * FINE, n / camera.width * FINE);
            let samples: [_; FINE * FINE] =
                std::array::from_fn(|s| sample(column + s % FINE, row + s / FINE));
            *pixel = [0, 1, 2].map(|channel| {
                (samples.iter().map(|s| s[channel] as usize).sum::<usize>() / samples.len()) as u8
            });
        }
        cx.tick()
    })?;
    Ok(pixels)
}

/// For each block of triangles, those that touch each band.
fn bin_by_band(mesh: &Mesh, points: &[[f32; 3]], bands: usize) -> Vec<Vec<Vec<u32>>> {
    const BLOCK: usize = 1 << 16;
    let blocks = mesh.triangles().par_chunks(BLOCK).enumerate().map(|(block, triangles)| {
        let mut bins = vec![Vec::new(); bands];
        vectorized!(for (number, triangle) in (block * BLOCK..).zip(triangles) {
            let rows =
                covered(triangle.map(|vertex| points[vertex as usize][1]), 0, bands * BAND_ROWS);
            if !rows.is_empty() {
                bins[rows.start / BAND_ROWS..rows.end.div_ceil(BAND_ROWS)]
                    .iter_mut()
                    .for_each(|bin| bin.push(number as u32));
            }
        });
        bins
    });
    blocks.collect()
}

struct Band {
    top: usize,
    width: usize,
    /// For each sample, the depth and number of the nearest triangle.
    nearest: Vec<(f32, u32)>,
}

impl Band {
    #[inline(always)]
    fn cover(&mut self, triangle: u32, [a, b, c]: [[f32; 3]; 3]) {
        let columns = covered([a[0], b[0], c[0]], 0, self.width);
        for row in covered([a[1], b[1], c[1]], self.top, self.top + self.nearest.len() / self.width)
        {
            for column in columns.clone() {
                let [u, v, w] = edge_areas([a, b, c], column as i32 as f32, row as i32 as f32);
                let inside =
                    ((u >= 0.0) & (v >= 0.0) & (w >= 0.0)) | ((u <= 0.0) & (v <= 0.0) & (w <= 0.0));
                let depth = (u * a[2] + v * b[2] + w * c[2]) / (u + v + w);
                let nearest = &mut self.nearest[(row - self.top) * self.width + column];
                *nearest = std::hint::select_unpredictable(
                    inside & (depth < nearest.0),
                    (depth, triangle),
                    *nearest,
                );
            }
        }
    }
}

/// The whole numbers between the least and greatest of three coordinates, within `start..end`.
#[inline(always)]
fn covered([a, b, c]: [f32; 3], start: usize, end: usize) -> std::ops::Range<usize> {
    let (low, high) = (a.min(b).min(c).ceil() as i32, (a.max(b).max(c).floor() + 1.0) as i32);
    low.max(start as i32) as usize..high.clamp(0, end as i32) as usize
}

/// Unscaled barycentric weights. A shared edge gives its two triangles exactly opposite values,
/// so no sample falls between them.
#[inline(always)]
fn edge_areas([a, b, c]: [[f32; 3]; 3], x: f32, y: f32) -> [f32; 3] {
    let area = |p: [f32; 3], q: [f32; 3]| (p[0] - x) * (q[1] - y) - (p[1] - y) * (q[0] - x);
    [area(b, c), area(c, a), area(a, b)]
}
