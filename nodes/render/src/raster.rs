//! Triangles into a depth buffer, a band of rows to a thread.
//!
//! The picture is sampled twice as finely as it is shown, to smooth its edges. Each band sees its
//! triangles in the mesh's order, so ties in depth fall the same way on any number of threads.

use crate::camera::Camera;
use crate::shade;
use rayon::prelude::*;
use voxbake_core::{Context, Mesh, Result, vectorized};

/// Samples along a pixel's side. More smooth the edges further, and the time grows with the square.
const FINE: usize = 2;
/// Rows of samples in a band. Thinner bands share out more evenly, but repeat more triangles.
const BAND_ROWS: usize = 32;
/// Triangles that one thread sorts into bands at a time: many, since each block has its own bins.
const BLOCK: usize = 1 << 16;
/// In mm. Keeps the share of the depth finite for a flat mesh.
const LEAST_THICKNESS: f64 = 1e-6;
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
            let points = projected(mesh, fine);
            let bins = bin_by_band(mesh, &points, fine.height.div_ceil(BAND_ROWS));
            (points, bins)
        },
    );
    let scene = Scene {
        mesh,
        points: &points,
        normals: &normals,
        color,
        axes: camera.axes.0.cast::<f32>().into(),
        thickness: camera.bounds.extent().z.max(LEAST_THICKNESS) as f32,
    };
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
            band.cover(triangle, scene.corners(triangle));
        });
        for (n, pixel) in pixels.iter_mut().enumerate() {
            *pixel = scene.pixel(&band, n % camera.width * FINE, n / camera.width * FINE);
        }
        cx.tick()
    })?;
    Ok(pixels)
}

/// Each vertex's column, row and depth.
fn projected(mesh: &Mesh, camera: Camera) -> Vec<[f32; 3]> {
    let to_picture = camera.to_picture();
    let place = |vertex: &[f32; 3]| to_picture.apply(vertex.map(f64::from).into()).cast().into();
    mesh.vertices().par_iter().map(place).collect()
}

/// A mesh as the camera sees it.
struct Scene<'a> {
    mesh: &'a Mesh,
    points: &'a [[f32; 3]],
    normals: &'a [[f32; 3]],
    /// For a mesh that has no colours of its own.
    color: [f32; 3],
    /// The camera's right, down and away directions.
    axes: [[f32; 3]; 3],
    /// From the nearest point to the furthest, in mm.
    thickness: f32,
}

impl Scene<'_> {
    #[inline(always)]
    fn corners(&self, triangle: u32) -> [[f32; 3]; 3] {
        self.mesh.triangles()[triangle as usize].map(|vertex| self.points[vertex as usize])
    }

    /// The mean of a pixel's samples, the first of which is at `column` and `row` of the band.
    #[inline]
    fn pixel(&self, band: &Band, column: usize, row: usize) -> [u8; 3] {
        let samples: [_; FINE * FINE] =
            std::array::from_fn(|s| self.sample(band, column + s % FINE, row + s / FINE));
        [0, 1, 2].map(|channel| {
            (samples.iter().map(|s| s[channel] as usize).sum::<usize>() / samples.len()) as u8
        })
    }

    #[inline]
    fn sample(&self, band: &Band, column: usize, row: usize) -> [u8; 3] {
        let (depth, triangle) = band.nearest[row * band.width + column];
        if triangle == NO_TRIANGLE {
            return shade::BACKGROUND;
        }
        let weights = edge_areas(self.corners(triangle), column as f32, (band.top + row) as f32);
        let vertices = self.mesh.triangles()[triangle as usize];
        let normals = vertices.map(|vertex| self.normals[vertex as usize]);
        let [x, y, z] =
            [0, 1, 2].map(|axis| (0..3).map(|n| weights[n] * normals[n][axis]).sum::<f32>());
        let normal = self.axes.map(|axis| axis[0] * x + axis[1] * y + axis[2] * z);
        let corner = vertices[usize::from(weights[1].abs() > weights[0].abs())];
        let own = self.mesh.colors().get(corner as usize);
        let color = own.map_or(self.color, |own| own.map(f32::from));
        shade::lit(color, normal, depth / self.thickness)
    }
}

/// For each block of triangles, those that touch each band.
fn bin_by_band(mesh: &Mesh, points: &[[f32; 3]], bands: usize) -> Vec<Vec<Vec<u32>>> {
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
