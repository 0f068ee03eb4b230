//! The search for a linear transform.

mod curvature;
mod histogram;
mod level;
mod model;
mod optimize;
mod params;
mod search;
mod similarity;
mod starts;
mod stretch;
mod wide;

pub use model::Model;
pub use params::{RegisterLinear, Start};
pub(crate) use search::Found;
pub use similarity::Similarity;

use crate::images::{Images, Subject, coarsest_level};
use crate::scan::Scan;
use search::Search;
use voxbake_core::kernels::pyramid::Pyramid;
use voxbake_core::{Affine, Context, Result, Vec3, Volume, statistics};

/// The samples of a robust search, on the finest level and on the others. None are spent on air.
const BODY_SAMPLES: [f64; 2] = [60_000.0, 15_000.0];

/// The transform that `params` ask for, and the two images ready to be judged.
pub(crate) fn find<'a>(
    images: Images<'a>,
    params: &RegisterLinear,
    cx: &Context,
) -> Result<(Found, [Subject<'a>; 2])> {
    if params.robust {
        let subjects = images.subjects(None)?;
        return Ok((robust(&subjects, images.initial, params, cx)?, subjects));
    }
    let scans = images.plain()?;
    if params.start == Start::Anywhere && images.initial.is_none() {
        let subjects = images.subjects(None)?;
        let start = chosen_start(&body_search(&subjects, None, params)?, &subjects, None, cx)?;
        return Ok((plain(&scans, start.ok(), params, cx)?, subjects));
    }
    Ok((plain(&scans, images.initial, params, cx)?, images.subjects(Some(scans))?))
}

/// With every voxel counting, and with nothing but the cost to choose between the starts.
pub(crate) fn plain(
    [fixed, moving]: &[Scan; 2],
    initial: Option<Affine>,
    params: &RegisterLinear,
    cx: &Context,
) -> Result<Found> {
    let search = Search::new([fixed, moving], fixed.mask(0), params)?;
    let levels = params.levels.unwrap_or(Pyramid::default_levels(fixed.at(0).grid()));
    let [from, to] = [fixed, moving].map(|scan| center_of_mass(scan.at(levels - 1)));
    search.descend(near_starts(&search, initial, to - from), levels, true, cx)
}

pub(crate) fn robust(
    subjects: &[Subject; 2],
    initial: Option<Affine>,
    params: &RegisterLinear,
    cx: &Context,
) -> Result<Found> {
    let search = body_search(subjects, initial, params)?;
    let levels = params.levels.unwrap_or(coarsest_level(subjects, starts::LEAST_VOXELS) + 1);
    match chosen_start(&search, subjects, initial, cx)? {
        Ok(best) => search.descend(vec![best], levels, false, cx),
        Err(near) => search.descend(near, levels, true, cx),
    }
}

/// The best start, already roughly optimized. If there is nothing to choose, the starts as they are.
fn chosen_start(
    search: &Search,
    subjects @ [fixed, moving]: &[Subject; 2],
    initial: Option<Affine>,
    cx: &Context,
) -> Result<Result<Affine, Vec<Affine>>> {
    let near = near_starts(search, initial, moving.body.center - fixed.body.center);
    let widely = search.params.start == Start::Anywhere;
    let best =
        if near.len() > 1 { starts::best(search, subjects, &near, widely, cx)? } else { None };
    Ok(best.ok_or(near))
}

/// Roughly what a search from anywhere finds.
pub(crate) fn rival(
    subjects: &[Subject; 2],
    transform: Model,
    cx: &Context,
) -> Result<Option<Affine>> {
    let params = RegisterLinear { transform, robust: true, ..RegisterLinear::default() };
    starts::best(&body_search(subjects, None, &params)?, subjects, &[], true, cx)
}

fn body_search<'a>(
    [fixed, moving]: &'a [Subject; 2],
    initial: Option<Affine>,
    params: &'a RegisterLinear,
) -> Result<Search<'a>> {
    Ok(Search {
        center: fixed.body.center,
        samples: BODY_SAMPLES,
        unstretched: Some(initial.unwrap_or(Affine::identity()).linear),
        ..Search::new([&fixed.scan, &moving.scan], Some(&fixed.body.mask), params)?
    })
}

/// `by_mass` leads from one centre of mass to the other.
fn near_starts(search: &Search, initial: Option<Affine>, by_mass: Vec3) -> Vec<Affine> {
    let by_mass = Affine::translation(search.along(by_mass));
    match (initial, search.params.start) {
        (Some(initial), _) => vec![initial],
        (None, Start::Anywhere | Start::Both) => vec![Affine::identity(), by_mass],
        (None, Start::CenterOfMass) => vec![by_mass],
        (None, Start::Identity) => vec![Affine::identity()],
    }
}

/// Weighted by the excess over the least value, so that CT's air has no mass.
fn center_of_mass(volume: &Volume) -> Vec3 {
    let (grid, least) = (volume.grid(), statistics::value_range(volume).unwrap_or_default()[0]);
    let ([nx, ny, nz], mut sum, mut mass) = (grid.size(), Vec3::zeros(), 0.0);
    let mut values = vec![0.0; nx];
    for row in 0..ny * nz {
        volume.voxels().read(row * nx, &mut values);
        for (i, value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
            sum += Vec3::new(i as f64, (row % ny) as f64, (row / ny) as f64) * (value - least);
            mass += value - least;
        }
    }
    if mass > 0.0 { grid.to_world().apply(sum / mass) } else { grid.center() }
}
