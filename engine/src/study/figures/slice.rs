//! The slice in which two segmentations differ most, with their outlines on the scan.

use super::canvas::{Canvas, WIDTH};
use crate::study::html::put;
use base64::Engine;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use voxbake_core::node::Value;
use voxbake_core::statistics::{has_several_labels, quantile};
use voxbake_core::{Context, Picture, Volume};

/// The prediction's and the truth's colour, dashes and name. Both are light, to stand out on a scan.
const STYLES: [[&str; 3]; 2] = [["#ffb000", "4 2", "prediction"], ["#56b4e9", "none", "truth"]];
/// Round the outlines, as a share of their extent.
const MARGIN: f64 = 0.2;
/// So that a small lesion shows with its surroundings, in voxels.
const LEAST_SIDE: f64 = 48.0;
/// Voxels this near to a region count for the window.
const NEAR: usize = 3;

#[derive(Serialize, Deserialize)]
pub(super) struct Drawing {
    /// Elements for a page of the usual width.
    pub svg: String,
    pub height: f64,
    pub about: String,
}

/// A rectangle of one slice, as the picture shows it.
struct View {
    /// The voxel axes along the picture's rows and columns, and across it.
    axes: [usize; 3],
    slice: usize,
    /// The indices of the picture's columns, and of its rows.
    indices: [Vec<usize>; 2],
}

/// `masks` are the prediction and the truth.
pub(super) fn draw(masks: [&Volume; 2], scan: Option<&Volume>) -> Option<Drawing> {
    // A mask's one label need not be the other's.
    let most = if masks.into_iter().any(has_several_labels) { f64::MAX } else { 1.0 };
    let label = |side: usize, index| masks[side].get(index).min(most);
    let view = View::through_error(masks, most);
    let (grid, size) = (masks[0].grid(), view.indices.each_ref().map(Vec::len));
    let spacing = [0, 1].map(|side| grid.spacing()[view.axes[side]]);
    let zoom = (WIDTH - 12.0) / (size[0] as f64 * spacing[0]).max(size[1] as f64 * spacing[1]);
    let [width, height] = [0, 1].map(|side| size[side] as f64 * spacing[side] * zoom);
    let (mut canvas, left) = (Canvas::default(), (WIDTH - width) / 2.0);
    let shade = |index| match scan {
        Some(scan) => {
            scan.grid().nearest_voxel(grid.position(index)).map_or(f64::NAN, |at| scan.get(at))
        }
        None => 0.0,
    };
    let labels = [0, 1].map(|side| view.values(&|index| label(side, index)));
    let png = gray_png(&view.values(&shade), &labels, size[0])?;
    put!(
        canvas.body,
        "<image x=\"{left:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
         preserveAspectRatio=\"none\" xlink:href=\"data:image/png;base64,{png}\"/>"
    );
    for (side, [color, dashes, name]) in STYLES.into_iter().enumerate().rev() {
        let place = |[x, y]: [usize; 2]| {
            [left + x as f64 * spacing[0] * zoom, y as f64 * spacing[1] * zoom]
        };
        let path = outline(&labels[side], size, &place);
        let key = 96.0 - 90.0 * side as f64;
        put!(
            canvas.body,
            "<path fill=\"none\" stroke=\"{color}\" stroke-width=\"{}\" \
             stroke-dasharray=\"{dashes}\" d=\"{path}M{key} {:.1}h24\"/>",
            [1.3, 2.0][side],
            height + 11.0
        );
        canvas.text([key + 29.0, height + 15.0], "start", name, 20);
    }
    let bar = super::canvas::ticks(0.0, 140.0 / zoom)[1];
    canvas.line(
        [WIDTH - 6.0 - bar * zoom, height + 11.0],
        [WIDTH - 6.0, height + 11.0],
        super::canvas::INK,
        2.0,
    );
    canvas.text([WIDTH - 11.0 - bar * zoom, height + 15.0], "end", &format!("{bar} mm"), 12);
    let on = if scan.is_some() { "" } else { " No scan is known to draw them on." };
    let about = format!(
        "slice {} along voxel axis {}, where the outlines differ most.{on}",
        view.slice, view.axes[2]
    );
    Some(Drawing { svg: canvas.body, height: height + 22.0, about })
}

impl View {
    /// The most axial slice, seen from the feet. A single slice is shown as it is stored.
    fn through_error(masks: [&Volume; 2], most: f64) -> Self {
        let (size, direction) = (masks[0].grid().size(), masks[0].grid().direction());
        let across = (0..3)
            .rev()
            .find(|&axis| size[axis] == 1)
            .unwrap_or(direction.row(2).transpose().iamax());
        let [a, b] = [[1, 2], [0, 2], [0, 1]][across];
        let is_turned = size[across] > 1 && direction[(0, b)].abs() > direction[(0, a)].abs();
        let axes = if is_turned { [b, a, across] } else { [a, b, across] };
        let indices = [0, 1].map(|side| (0..size[axes[side]]).collect());
        let mut view = Self { axes, slice: worst_slice(masks, across, most), indices };
        let either = view.values(&|index| masks[0].get(index) + masks[1].get(index));
        let set = || {
            (0..either.len())
                .filter(|&at| either[at] != 0.0)
                .map(|at| [at % size[axes[0]], at / size[axes[0]]])
        };
        let spacing = [0, 1].map(|side| masks[0].grid().spacing()[axes[side]]);
        let ends = [0, 1].map(|side| {
            let along = || set().map(|place| place[side]);
            [along().min().unwrap_or(0), along().max().map_or(size[axes[side]], |last| last + 1)]
                .map(|it| it as f64)
        });
        let extent = |side: usize| {
            ((ends[side][1] - ends[side][0]) * (1.0 + 2.0 * MARGIN)).max(LEAST_SIDE) * spacing[side]
        };
        for side in 0..2 {
            let (middle, half) = (
                (ends[side][0] + ends[side][1]) / 2.0,
                extent(0).max(extent(1)) / spacing[side] / 2.0,
            );
            view.indices[side].retain(|&index| (index as f64 + 0.5 - middle).abs() <= half);
            if size[across] > 1 && direction[(side, axes[side])] < 0.0 {
                view.indices[side].reverse();
            }
        }
        view
    }

    /// Row by row.
    fn values(&self, value: &dyn Fn([usize; 3]) -> f64) -> Vec<f64> {
        let at = |column: usize, row: usize| {
            let mut index = [self.slice; 3];
            (index[self.axes[0]], index[self.axes[1]]) = (column, row);
            value(index)
        };
        self.indices[1]
            .iter()
            .flat_map(|&row| self.indices[0].iter().map(move |&column| at(column, row)))
            .collect()
    }
}

/// The one with most voxels that differ, and then with most of the truth. Labels above `most` count as that.
fn worst_slice(masks: [&Volume; 2], across: usize, most: f64) -> usize {
    let size @ [nx, ny, nz] = masks[0].grid().size();
    let of_plane = |k: usize| {
        let (mut counts, mut rows) =
            (vec![[0u64; 2]; size[across]], [vec![0.0; nx], vec![0.0; nx]]);
        for j in 0..ny {
            let bytes = |mask: &'_ Volume| {
                (k * ny + j) * nx * mask.scalar_type().bytes()
                    ..(k * ny + j + 1) * nx * mask.scalar_type().bytes()
            };
            if masks.iter().all(|mask| {
                mask.voxels().bytes()[bytes(mask)].iter().fold(0, |any, byte| any | byte) == 0
            }) {
                continue;
            }
            masks
                .iter()
                .zip(&mut rows)
                .for_each(|(mask, row)| mask.voxels().read((k * ny + j) * nx, row));
            for (i, (found, truth)) in
                rows[0].iter().zip(&rows[1]).enumerate().filter(|(_, (a, b))| *a + *b != 0.0)
            {
                let count = &mut counts[[i, j, k][across]];
                *count = [
                    count[0] + u64::from(found.min(most) != truth.min(most)),
                    count[1] + u64::from(*truth != 0.0),
                ];
            }
        }
        counts
    };
    let add = |a: Vec<[u64; 2]>, b: Vec<[u64; 2]>| {
        a.iter().zip(b).map(|(a, b)| [a[0] + b[0], a[1] + b[1]]).collect()
    };
    let counts = (0..nz).into_par_iter().map(of_plane).reduce_with(add).unwrap_or_default();
    (0..counts.len()).max_by_key(|&slice| counts[slice]).unwrap_or(0)
}

/// In base 64, windowed to what lies in and beside the outlines.
fn gray_png(values: &[f64], labels: &[Vec<f64>; 2], width: usize) -> Option<String> {
    let is_near = |at: usize| {
        let around =
            [0, NEAR, NEAR * width].into_iter().flat_map(|step| [at + step, at.wrapping_sub(step)]);
        around
            .flat_map(|at| labels.iter().filter_map(move |side| side.get(at)))
            .any(|&label| label != 0.0)
    };
    let has_outlines = labels.iter().flatten().any(|&label| label != 0.0);
    let counted = || {
        (0..values.len())
            .filter(|&at| !has_outlines || is_near(at))
            .map(|at| values[at])
            .filter(|it| it.is_finite())
    };
    let [low, high] = [0.1, 0.98].map(|share| quantile(counted(), share));
    let low = low - (high - low) / 4.0;
    // White is left to the outlines.
    let pixels = values
        .iter()
        .map(|value| [(215.0 * ((value - low) / (high - low)).clamp(0.0, 1.0)) as u8; 3]);
    let picture = Value::from(Picture::new(width, pixels.collect()).ok()?);
    let files = voxbake_formats::to_files(&picture, "slice.png", &Context::default()).ok()?;
    Some(base64::prelude::BASE64_STANDARD.encode(files.first()?.pieces.concat()))
}

/// The edges between pixels of different labels, joined into long lines so that dashes run on.
fn outline(
    labels: &[f64],
    [width, height]: [usize; 2],
    place: &dyn Fn([usize; 2]) -> [f64; 2],
) -> String {
    let label =
        |x: usize, y: usize| if x < width && y < height { labels[y * width + x] } else { 0.0 };
    let mut edges = std::collections::BTreeMap::<[usize; 2], Vec<[usize; 2]>>::new();
    for (x, y) in (0..=height).flat_map(|y| (0..=width).map(move |x| (x, y))) {
        // Each runs with the greater label on its right.
        for (other, from, to) in [
            (label(x, y.wrapping_sub(1)), [x, y], [x + 1, y]),
            (label(x.wrapping_sub(1), y), [x, y + 1], [x, y]),
        ] {
            if other != label(x, y) {
                let (from, to) = if other < label(x, y) { (from, to) } else { (to, from) };
                edges.entry(from).or_default().push(to);
            }
        }
    }
    let mut path = String::new();
    for start in edges.keys().copied().collect::<Vec<_>>() {
        while !edges[&start].is_empty() {
            let (mut at, mut pen) = (Some(start), 'M');
            while let Some(corner) = at {
                let [x, y] = place(corner);
                put!(path, "{}{x:.1} {y:.1}", std::mem::replace(&mut pen, 'L'));
                at = edges.get_mut(&corner).and_then(Vec::pop);
            }
        }
    }
    path
}
