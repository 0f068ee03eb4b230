//! Optical flow between two frames, coarse to fine (Lucas and Kanade 1981).

use crate::plane::Plane;

const ROUNDS: usize = 5;
/// The window's deviation, in pixels of a level.
const WINDOW: f64 = 2.5;

/// The shift `f` for which `first(p - f/2)` matches `second(p + f/2)`, across and down.
pub(crate) fn between(first: &Plane, second: &Plane) -> [Plane; 2] {
    let mut flow = match first.width.min(first.height) >= 24 {
        true => {
            let coarse = between(&first.coarser(2.0), &second.coarser(2.0));
            coarse.map(|part| {
                Plane::from_fn(first.size(), |x, y| 2.0 * part.at(x as f32 / 2.0, y as f32 / 2.0))
            })
        }
        false => [(); 2].map(|()| Plane::from_fn(first.size(), |_, _| 0.0)),
    };
    // Finer than this, frames that lie far apart have nothing in common.
    if first.width.min(first.height) > 200 {
        return flow;
    }
    for _ in 0..ROUNDS {
        let [a, b] = halfway(first, second, &flow);
        let slope = |[right, down]: [usize; 2]| {
            let both = |x: usize, y: usize| a.get(x, y) + b.get(x, y);
            Plane::from_fn(a.size(), |x, y| {
                (both((x + right).min(a.width - 1), (y + down).min(a.height - 1))
                    - both(x.saturating_sub(right), y.saturating_sub(down)))
                    / 4.0
            })
        };
        let parts = [
            slope([1, 0]),
            slope([0, 1]),
            Plane::from_fn(a.size(), |x, y| a.get(x, y) - b.get(x, y)),
        ];
        let window = |(p, q): (usize, usize)| {
            Plane::from_fn(a.size(), |x, y| parts[p].get(x, y) * parts[q].get(x, y))
                .blurred([WINDOW; 2])
        };
        let [xx, xy, yy, xt, yt, tt] = [(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)].map(window);
        let floor = (0.02 * (xx.mean() + yy.mean())) as f32 + 1e-12;
        let updated = |axis: usize| {
            Plane::from_fn(a.size(), |x, y| {
                // What a shift cannot explain damps the step.
                let damping = floor + 0.25 * tt.get(x, y);
                let (xx, xy, yy, xt, yt) = (
                    xx.get(x, y) + damping,
                    xy.get(x, y),
                    yy.get(x, y) + damping,
                    xt.get(x, y),
                    yt.get(x, y),
                );
                flow[axis].get(x, y)
                    + [yy * xt - xy * yt, xx * yt - xy * xt][axis] / (xx * yy - xy * xy)
            })
        };
        flow = [0, 1].map(|axis| updated(axis).blurred([1.0; 2]));
    }
    flow
}

/// Each frame, moved half way to the other.
pub(crate) fn halfway(first: &Plane, second: &Plane, flow: &[Plane; 2]) -> [Plane; 2] {
    [(first, -0.5), (second, 0.5)].map(|(plane, share)| {
        Plane::from_fn(plane.size(), |x, y| {
            plane.at(x as f32 + share * flow[0].get(x, y), y as f32 + share * flow[1].get(x, y))
        })
    })
}
