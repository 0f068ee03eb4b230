//! Gauss-Newton steps on all the frames' poses at once, from the differences along their lines.
//!
//! A frame has six unknowns: the shift of its middle, and a turn about it. Moving a frame slides its
//! picture, and also moves the line within both frames.

use crate::SolvePoses;
use crate::lines::meeting;
use crate::plane::Plane;
use crate::series::{ADVANCE, Series, facing};
use nalgebra::{DMatrix, DVector, SMatrix, SVector};
use rayon::prelude::*;
use voxbake_core::geometry::rotation;
use voxbake_core::{Affine, Context, Result, Vec3};

const STEPS: usize = 10;
/// The most frames of the other sweep that a frame is compared with.
const PARTNERS: usize = 24;

/// One line's unknowns: the two frames', the longitudinal sweep's gain and offset, then the residual.
type Row = SVector<f64, 15>;

pub(crate) fn refine(pair: &mut [Series; 2], params: &SolvePoses, cx: &Context) -> Result<()> {
    let (counts, scale) = (pair.each_ref().map(Series::len), pair[0].size()[1] as f64 / 300.0);
    let thinning = counts[0].min(counts[1]).div_ceil(PARTNERS);
    let crossings: Vec<[usize; 2]> = (0..counts[0] * counts[1])
        .map(|n| [n / counts[1], n % counts[1]])
        .filter(|[a, b]| (a + b) % thinning == 0)
        .collect();
    let (unknowns, mut tone) = (6 * (counts[0] + counts[1]) + 2, [1.0, 0.0]);
    for blur in [6.0, 3.0, 1.5].map(|blur: f64| (blur * scale).max(0.8)) {
        // Blur across the columns differs between the sweeps, so there is less of it.
        let blurred = |series: &Series| {
            (0..series.len())
                .into_par_iter()
                .map(|frame| series.plane(frame).blurred([blur / 2.0, blur]))
                .collect()
        };
        let planes: [Vec<Plane>; 2] = pair.each_ref().map(blurred);
        for _ in 0..STEPS {
            let lines: Vec<_> = crossings
                .par_iter()
                .map(|&frames| line(pair, &planes, frames, tone, blur))
                .collect();
            let samples = lines.iter().map(Vec::len).sum::<usize>().max(1);
            let noise = lines.iter().flatten().map(|(row, _)| row[14] * row[14]).sum::<f64>()
                / samples as f64
                + 1e-12;
            let weighted = |line: &Vec<(Row, f64)>| {
                let mut sums = SMatrix::<f64, 15, 15>::zeros();
                for (row, steepness) in line {
                    // At an edge, a small error of place is a large one of value. Neighbouring
                    // samples share their errors, and outliers get Cauchy's weight.
                    let variance = noise + (0.15 * blur * steepness).powi(2);
                    sums.ger(0.15 / (variance + row[14] * row[14] / 9.0), row, row, 1.0);
                }
                sums
            };
            let (mut normal, mut pull) =
                (DMatrix::zeros(unknowns, unknowns), DVector::zeros(unknowns));
            for ([first, second], sums) in
                crossings.iter().zip(lines.par_iter().map(weighted).collect::<Vec<_>>())
            {
                let place =
                    |n: usize| [6 * first, 6 * (counts[0] + second), unknowns - 2][n / 6] + n % 6;
                for row in 0..14 {
                    pull[place(row)] -= sums[(row, 14)];
                    (0..14).for_each(|column| {
                        normal[(place(row), place(column))] += sums[(row, column)]
                    });
                }
            }
            (unknowns - 2..unknowns).for_each(|n| normal[(n, n)] = normal[(n, n)] * 1.01 + 1e-9);
            add_priors(&pair[0], 0, params, &mut normal, &mut pull);
            add_priors(&pair[1], 6 * counts[0], params, &mut normal, &mut pull);
            let Some(step) = normal.cholesky().map(|factor| factor.solve(&pull)) else {
                return Ok(());
            };
            let mut moves = step
                .as_slice()
                .chunks_exact(6)
                .map(|six| [&six[..3], &six[3..]].map(Vec3::from_row_slice));
            for series in pair.iter_mut() {
                let middle = series.middle();
                for (pose, [shift, turn]) in series.poses.iter_mut().zip(&mut moves) {
                    let share =
                        (2.0 * blur / (shift.norm() + turn.norm() * middle.norm() / 2.0)).min(1.0);
                    let linear = if turn.norm() > 0.0 {
                        rotation(turn, share * turn.norm().to_degrees())
                    } else {
                        voxbake_core::Mat3::identity()
                    };
                    *pose = Affine::translation(shift * share)
                        * Affine::about(linear, pose.apply(middle))
                        * *pose;
                }
            }
            tone = [(tone[0] + step[unknowns - 2]).clamp(0.3, 3.0), tone[1] + step[unknowns - 1]];
            cx.check_cancelled()?;
        }
    }
    Ok(())
}

/// Each sample's derivatives and residual, and the steepness of the pictures there.
fn line(
    pair: &[Series; 2],
    planes: &[Vec<Plane>; 2],
    frames: [usize; 2],
    [gain, offset]: [f64; 2],
    blur: f64,
) -> Vec<(Row, f64)> {
    let poses = [0, 1].map(|side| pair[side].poses[frames[side]]);
    let (normals, middles) =
        (poses.map(|pose| pose.axis(2)), [0, 1].map(|side| poses[side].apply(pair[side].middle())));
    let cosine = normals[0].dot(&normals[1]);
    // How the line moves when one frame moves along its normal.
    let slides =
        [0, 1].map(|side| (normals[side] - normals[1 - side] * cosine) / (1.0 - cosine * cosine));
    let sample = |(point, places): (Vec3, [[f32; 2]; 2])| {
        let read = |side: usize| {
            let (plane, [x, y]) = (&planes[side][frames[side]], places[side]);
            let [across, down] = plane.slope(x, y).map(f64::from);
            (f64::from(plane.at(x, y)), poses[side].linear * Vec3::new(across, down, 0.0))
        };
        let ((first, slope), (second, other)) = (read(0), read(1));
        let slopes = [slope, -other * gain];
        let mut row = Row::zeros();
        for side in 0..2 {
            let effect = normals[side] * (slopes[0] + slopes[1]).dot(&slides[side]) - slopes[side];
            row.fixed_rows_mut::<3>(6 * side).copy_from(&effect);
            row.fixed_rows_mut::<3>(6 * side + 3)
                .copy_from(&(point - middles[side]).cross(&effect));
        }
        // The mean of both stands in for the value, so that noise does not shrink the gain.
        (row[12], row[13], row[14]) =
            (-(second + (first - offset) / gain) / 2.0, -1.0, first - gain * second - offset);
        (row, slopes[0].norm().max(slopes[1].norm()))
    };
    meeting(poses, pair.each_ref().map(Series::size), blur).map(sample).collect()
}

/// A hand holds the probe nearly still and upright, and takes nearly even steps.
fn add_priors(
    series: &Series,
    first: usize,
    params: &SolvePoses,
    normal: &mut DMatrix<f64>,
    pull: &mut DVector<f64>,
) {
    let (kind, middle, count) = (series.kind(), series.middle(), series.len());
    let mut expect = |terms: &[(usize, f64)], excess: f64, deviation: f64| {
        for &(row, factor) in terms {
            pull[first + row] -= factor * excess / (deviation * deviation);
            terms.iter().for_each(|&(column, other)| {
                normal[(first + row, first + column)] += factor * other / (deviation * deviation)
            });
        }
    };
    let (axis, height) = (ADVANCE[kind], series.size()[1] as f64);
    let depth = |frame: usize| series.poses[frame].apply(middle)[axis];
    let step = (depth(count - 1) - depth(0)) / (count - 1) as f64;
    let tilt = |frame: usize, n: usize| {
        let (turn, a, b) =
            (series.poses[frame].linear * facing(kind).transpose(), (n + 1) % 3, (n + 2) % 3);
        (turn[(b, a)] - turn[(a, b)]) / 2.0
    };
    // No picture shows a turn of everything, so the frames' mean directions define the axes.
    for n in if kind == 0 { 2..3 } else { 0..2 } {
        let terms: Vec<_> = (0..count).map(|frame| (6 * frame + 3 + n, 1.0)).collect();
        expect(&terms, (0..count).map(|frame| tilt(frame, n)).sum(), 1e-4);
    }
    for (frame, pose) in series.poses.iter().enumerate() {
        let shift = pose.apply(middle) - facing(kind) * middle;
        for n in 0..3 {
            expect(&[(6 * frame + 3 + n, 1.0)], tilt(frame, n), params.tilt.0.to_radians());
            match n == axis {
                // Only damping: it keeps a frame that sees nothing where it is.
                true => expect(&[(6 * frame + n, 1.0)], 0.0, height / 10.0),
                false => expect(&[(6 * frame + n, 1.0)], shift[n], params.shake.0 * height),
            }
        }
        if frame > 0 {
            let terms = [(6 * frame + axis, 1.0), (6 * frame - 6 + axis, -1.0)];
            expect(
                &terms,
                depth(frame) - depth(frame - 1) - step,
                params.unevenness.0 * step.abs() + 0.1,
            );
        }
    }
}
