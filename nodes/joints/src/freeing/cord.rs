//! Takes off the cord: what is thinner than a wrist, and longer than a hand.

use crate::freeing::region::Region;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Context, Result};

/// In units of the body: the radius of the thickest cord, and the length of the shortest piece of one.
const RADIUS: f64 = 0.062;
const LENGTH: f64 = 0.55;

pub(crate) fn without(body: &Region, cx: &Context) -> Result<Region> {
    let unit = body.unit();
    let away = body.opened(RADIUS * unit, cx)?.inverted().depths(cx)?;
    let (pieces, count) =
        Region::from_fn(&body.grid, |at| body.has(at) && away[at] > 0.0).pieces(cx)?;
    // What stays near the thick parts is only a rim of them.
    let mut spans: Vec<Option<Bounds>> = vec![None; count + 1];
    for at in body.members().filter(|&at| f64::from(away[at]) > RADIUS * unit) {
        let (own, span) = (
            Bounds { low: body.position(at), high: body.position(at) },
            &mut spans[pieces[at] as usize],
        );
        *span = Some(span.map_or(own, |span| span.union(own)));
    }
    let is_cord = |at: usize| {
        spans[pieces[at] as usize].is_some_and(|span| span.extent().norm() > LENGTH * unit)
    };
    Region::from_fn(&body.grid, |at| body.has(at) && !is_cord(at)).largest_piece(cx)
}
