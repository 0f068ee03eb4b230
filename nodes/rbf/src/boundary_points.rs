use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::geometry::Bounds;
use voxbake_core::nearest::BoxTree;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::random::Random;
use voxbake_core::{Context, Points, Result, Vec3, Volume, bail};

/// Gives the voxels in a band round a volume's boundary as points, for `rbf_fit` (Zhang 2003, section 8.2).
///
/// A point's `value` is its distance in mm from the boundary within its own slice, and is positive
/// inside, so the surface is at level 0. Between thick slices such a fit moves the outline smoothly,
/// where marching cubes make terraces. Slices lie across the axis with the widest spacing.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BoundaryPoints {
    /// Values at or above it are inside.
    pub level: f64,
    /// How far the band reaches to each side, in mm. By default two pixels. It also takes in the
    /// voxels that the boundary passes between slices.
    pub width: Option<Positive>,
    /// The most points to give, picked at random.
    pub points: NonZeroUsize,
    /// Picks them.
    pub seed: u64,
}

impl Default for BoundaryPoints {
    fn default() -> Self {
        Self {
            level: 0.5,
            width: None,
            points: NonZeroUsize::new(300_000).expect("it is not zero"),
            seed: 0,
        }
    }
}

impl Node for BoundaryPoints {
    const NAME: &str = "boundary_points";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "A scan or a mask.")];
    const OUTPUTS: &[Output] =
        &[Output::new("points", Type::POINTS, "The band, with its `value`.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![boundary_points(inputs.get("volume")?, self, cx)?.into()])
    }
}

/// The default width, in pixels.
const WIDTH: f64 = 2.0;
/// Distances are cut off at this many slice spacings. Beyond it the nearest boundary lies towards
/// another slice, and an outline there belongs to something else.
const FURTHEST: f64 = 2.0;

pub fn boundary_points(volume: &Volume, params: &BoundaryPoints, cx: &Context) -> Result<Points> {
    let (spacing, size) = (volume.grid().spacing(), volume.grid().size());
    let across = (0..3).max_by(|&a, &b| spacing[a].total_cmp(&spacing[b])).expect("there are axes");
    let axes = [(across + 1) % 3, (across + 2) % 3, across];
    let width = params.width.map_or(WIDTH * spacing[axes[0]].max(spacing[axes[1]]), |mm| mm.0);
    let slices = Slices { volume, level: params.level, axes, width };
    cx.begin(size[across]);
    let band = |slice: usize| {
        let mut random = Random::new(params.seed, slice as u64);
        cx.tick().map(|()| {
            slices.band(slice).into_iter().map(|it| (random.bits(), it)).collect::<Vec<_>>()
        })
    };
    let mut found =
        (0..size[across]).into_par_iter().map(band).collect::<Result<Vec<_>>>()?.concat();
    if found.is_empty() {
        let [low, high] = voxbake_core::statistics::value_range(volume).unwrap_or_default();
        bail!("the volume does not cross level {}", params.level; "give a `level` between {low} and {high}");
    }
    let most = params.points.get();
    if found.len() > most {
        let highest = *found.iter().map(|it| it.0).collect::<Vec<_>>().select_nth_unstable(most).1;
        if found.len() > 4 * most {
            cx.warn(format!(
                "only {most} of the band's {} voxels are kept, so thin parts may be lost; \
                 raise `points`, or crop the volume",
                found.len()
            ));
        }
        found.retain(|it| it.0 < highest);
    }
    let (positions, values) = found.into_iter().map(|it| it.1).unzip();
    Points::new(positions, Vec::new(), vec![("value".into(), values)])
}

struct Slices<'a> {
    volume: &'a Volume,
    level: f64,
    /// The volume's axes that columns, rows and slices run along.
    axes: [usize; 3],
    width: f64,
}

impl Slices<'_> {
    /// The value less the level, and the place. NaN is outside.
    fn at(&self, own: [usize; 3]) -> (f64, Vec3) {
        let mut index = [0; 3];
        (0..3).for_each(|n| index[self.axes[n]] = own[n]);
        let value = self.volume.get(index) - self.level;
        (
            if value.is_nan() { -1.0 } else { value.clamp(-1e300, 1e300) },
            self.volume.grid().position(index),
        )
    }

    fn band(&self, slice: usize) -> Vec<([f64; 3], f64)> {
        let ([columns, rows, count], spacing) =
            (self.axes.map(|axis| self.volume.grid().size()[axis]), self.volume.grid().spacing());
        let pixels =
            || (0..rows).flat_map(|row| (0..columns).map(move |column| [column, row, slice]));
        let reach = [0, 1].map(|n| (self.width / spacing[self.axes[n]]).ceil() as usize);
        let (mut crossings, mut near) = (Vec::new(), vec![false; columns * rows]);
        for own @ [column, row, _] in pixels() {
            let (value, place) = self.at(own);
            let next = [[column + 1, row, slice], [column, row + 1, slice]];
            for (other, there) in
                next.into_iter().filter(|it| it[0] < columns && it[1] < rows).map(|it| self.at(it))
            {
                if (value >= 0.0) != (other >= 0.0) {
                    crossings.push(place.lerp(&there, value / (value - other)));
                    let span = column.saturating_sub(reach[0])
                        ..columns.min(column.saturating_add(reach[0]).saturating_add(2));
                    for line in near
                        .chunks_mut(columns)
                        .take(row.saturating_add(reach[1]).saturating_add(2))
                        .skip(row.saturating_sub(reach[1]))
                    {
                        line[span.clone()].fill(true);
                    }
                }
            }
        }
        let outline = BoxTree::new(crossings, |&place| Bounds { low: place, high: place });
        let point = |(own @ [column, row, _], &is_near): ([usize; 3], &bool)| {
            let (value, place) = self.at(own);
            let mut beside =
                [slice.wrapping_sub(1), slice + 1].into_iter().filter(|&other| other < count);
            let is_passed =
                beside.any(|other| (self.at([column, row, other]).0 >= 0.0) != (value >= 0.0));
            let distance = (is_near || is_passed)
                .then(|| outline.least(place, |it| (it - place).norm_squared()).sqrt())?;
            let cut = distance.min(self.width.max(FURTHEST * spacing[self.axes[2]]));
            (is_passed || distance <= self.width)
                .then(|| (place.into(), if value >= 0.0 { cut } else { -cut }))
        };
        pixels().zip(&near).filter_map(point).collect()
    }
}
