//! Optical flow between two frames, coarse to fine (Lucas and Kanade 1981).

use voxbake_core::kernels::plane::Plane;

/// Steps at each level. A step is exact only for a small shift, so it is repeated.
const ROUNDS: usize = 5;
/// The window's deviation, in pixels of a level. Wider is steadier, but blurs the flow.
const WINDOW: f64 = 2.5;
/// A level with sides of this many pixels gets a coarser one. Below that, a window would cover it.
const HALVED_FROM: usize = 24;
/// The shorter side of the finest level, in pixels. Finer than this, frames that lie far apart have
/// nothing in common.
const FINEST: usize = 200;
/// The least damping, as a share of the mean squared slope, so that flat parts stay still.
const DAMPING: f64 = 0.02;
/// Keeps a step finite in a blank frame.
const LEAST_DAMPING: f32 = 1e-12;
/// The damping for each unit of squared difference, so that what a shift cannot explain moves little.
const MISMATCH_DAMPING: f32 = 0.25;
/// The flow's blur after each step, in pixels of a level. It keeps neighbours moving together.
const FLOW_BLUR: f64 = 1.0;

/// The shift `f` for which `first(p - f/2)` matches `second(p + f/2)`, across and down.
pub(crate) fn between(first: &Plane, second: &Plane) -> [Plane; 2] {
    let mut flow = match first.width.min(first.height) >= HALVED_FROM {
        true => {
            let coarse = between(&first.coarser(2.0), &second.coarser(2.0));
            coarse.map(|part| {
                Plane::from_fn(first.size(), |x, y| 2.0 * part.at(x as f32 / 2.0, y as f32 / 2.0))
            })
        }
        false => [(); 2].map(|()| Plane::from_fn(first.size(), |_, _| 0.0)),
    };
    if first.width.min(first.height) > FINEST {
        return flow;
    }
    for _ in 0..ROUNDS {
        flow = improved(first, second, &flow);
    }
    flow
}

/// One damped least-squares step in the window round each pixel.
fn improved(first: &Plane, second: &Plane, flow: &[Plane; 2]) -> [Plane; 2] {
    let [a, b] = halfway(first, second, flow);
    let difference = Plane::from_fn(a.size(), |x, y| a.get(x, y) - b.get(x, y));
    let parts = [mean_slope(&a, &b, [1, 0]), mean_slope(&a, &b, [0, 1]), difference];
    let window = |(p, q): (usize, usize)| {
        Plane::from_fn(a.size(), |x, y| parts[p].get(x, y) * parts[q].get(x, y))
            .blurred([WINDOW; 2])
    };
    let [xx, xy, yy, xt, yt, tt] = [(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)].map(window);
    let floor = (DAMPING * (xx.mean() + yy.mean())) as f32 + LEAST_DAMPING;
    let updated = |axis: usize| {
        Plane::from_fn(a.size(), |x, y| {
            let damping = floor + MISMATCH_DAMPING * tt.get(x, y);
            let (xx, yy) = (xx.get(x, y) + damping, yy.get(x, y) + damping);
            let (xy, xt, yt) = (xy.get(x, y), xt.get(x, y), yt.get(x, y));
            flow[axis].get(x, y)
                + [yy * xt - xy * yt, xx * yt - xy * xt][axis] / (xx * yy - xy * xy)
        })
    };
    [0, 1].map(|axis| updated(axis).blurred([FLOW_BLUR; 2]))
}

/// Of two planes, in the direction of one step.
fn mean_slope(a: &Plane, b: &Plane, [right, down]: [usize; 2]) -> Plane {
    let both = |x: usize, y: usize| a.get(x, y) + b.get(x, y);
    Plane::from_fn(a.size(), |x, y| {
        let ahead = both((x + right).min(a.width - 1), (y + down).min(a.height - 1));
        (ahead - both(x.saturating_sub(right), y.saturating_sub(down))) / 4.0
    })
}

/// Each frame, moved half way to the other.
pub(crate) fn halfway(first: &Plane, second: &Plane, flow: &[Plane; 2]) -> [Plane; 2] {
    [(first, -0.5), (second, 0.5)].map(|(plane, share)| {
        Plane::from_fn(plane.size(), |x, y| {
            plane.at(x as f32 + share * flow[0].get(x, y), y as f32 + share * flow[1].get(x, y))
        })
    })
}
