//! Gauss-Newton steps on all the frames' poses at once, from the differences along their lines.
//!
//! A frame has six unknowns: the shift of its middle, and a turn about it. Moving a frame slides its
//! picture, and also moves the line within both frames.

use crate::crossed::lines::meeting;
use crate::crossed::priors::{self, Hand};
use crate::frames::series::Series;
use nalgebra::{DVector, SMatrix, SVector};
use rayon::prelude::*;
use voxbake_core::geometry::rotation;
use voxbake_core::kernels::least_squares::NormalEquations;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::{Affine, Context, Mat3, Result, Vec3};

/// The blurs in turn, in pixels: a wide one reaches far, and a narrow one places precisely.
const BLURS: [f64; 3] = [6.0, 3.0, 1.5];
/// The frame's height in pixels for which those are given. They scale with it.
const USUAL_HEIGHT: f64 = 300.0;
/// In pixels. With less blur, the slopes of a small frame would be rough.
const LEAST_BLUR: f64 = 0.8;
/// Blur across the columns differs between the sweeps, so there is this many times less of it.
const LESS_ACROSS: f64 = 2.0;
/// Steps at each blur. More let a frame travel further, and take longer.
const STEPS: usize = 10;
/// The furthest that a frame moves in a step, in blurs. Beyond that its slopes say little.
const LONGEST_STEP: f64 = 2.0;
/// The most frames of the other sweep that a frame is compared with, which bounds a step's time.
const PARTNERS: usize = 24;
/// A sample's error of place, in blurs. At an edge, a small one is a large error of value.
const PLACE_ERROR: f64 = 0.15;
/// What a sample counts for against the priors: under 1, as neighbouring samples share their errors.
const SAMPLE_WEIGHT: f64 = 0.15;
/// For Cauchy's weight: a squared residual of this many variances counts half, as an outlier.
const OUTLIER_VARIANCES: f64 = 9.0;
/// In the values' unit squared. Keeps the weights finite when the sweeps agree exactly.
const LEAST_NOISE: f64 = 1e-12;
/// The factor on the diagonal of gain and offset, which have no prior and can stand in for each other.
const TONE_DAMPING: f64 = 1.01;
/// Added to that diagonal, so that it is positive even if no lines meet.
const LEAST_TONE_DAMPING: f64 = 1e-9;
/// The least and greatest gain, so that a poor fit cannot explain itself by fading one sweep out.
const GAINS: [f64; 2] = [0.3, 3.0];

/// One line's unknowns: the two frames', the longitudinal sweep's gain and offset, then the residual.
type Row = SVector<f64, 15>;
const GAIN: usize = 12;
const OFFSET: usize = 13;
const RESIDUAL: usize = 14;

/// A line's samples, each with the steepness of the pictures there.
type Line = Vec<(Row, f64)>;

pub(crate) fn refine(pair: &mut [Series; 2], hand: Hand, cx: &Context) -> Result<()> {
    let counts = pair.each_ref().map(Series::len);
    let scale = pair[0].size()[1] as f64 / USUAL_HEIGHT;
    let (crossings, mut tone) = (crossings(counts), [1.0, 0.0]);
    for blur in BLURS.map(|blur| (blur * scale).max(LEAST_BLUR)) {
        let planes = pair.each_ref().map(|series| series.blurred([blur / LESS_ACROSS, blur]));
        for _ in 0..STEPS {
            let line = |&frames: &[usize; 2]| line(pair, &planes, frames, tone, blur);
            let lines: Vec<Line> = crossings.par_iter().map(line).collect();
            let mut equations = equations(&lines, &crossings, counts, blur);
            priors::add(&pair[0], 0, hand, &mut equations);
            priors::add(&pair[1], 6 * counts[0], hand, &mut equations);
            let Some(step) = equations.solve() else { return Ok(()) };
            move_frames(pair, &step, blur);
            let (gain, offset) = (step[step.len() - 2], step[step.len() - 1]);
            tone = [(tone[0] + gain).clamp(GAINS[0], GAINS[1]), tone[1] + offset];
            cx.check_cancelled()?;
        }
    }
    Ok(())
}

/// The pairs of frames that are compared, spread evenly over all.
fn crossings(counts: [usize; 2]) -> Vec<[usize; 2]> {
    let thinning = counts[0].min(counts[1]).div_ceil(PARTNERS);
    let all = (0..counts[0] * counts[1]).map(|n| [n / counts[1], n % counts[1]]);
    all.filter(|[a, b]| (a + b) % thinning == 0).collect()
}

/// What the lines say of the unknowns: each frame's six in turn, then the gain and the offset.
fn equations(
    lines: &[Line],
    crossings: &[[usize; 2]],
    counts: [usize; 2],
    blur: f64,
) -> NormalEquations {
    let samples = lines.iter().map(Vec::len).sum::<usize>().max(1);
    let squares = lines.iter().flatten().map(|(row, _)| row[RESIDUAL] * row[RESIDUAL]);
    let noise = squares.sum::<f64>() / samples as f64 + LEAST_NOISE;
    let products: Vec<_> =
        lines.par_iter().map(|line| weighted_products(line, noise, blur)).collect();
    let unknowns = 6 * (counts[0] + counts[1]) + 2;
    let mut equations = NormalEquations::new(unknowns);
    let NormalEquations { normal, pull } = &mut equations;
    for ([first, second], sums) in crossings.iter().zip(products) {
        let place = |n: usize| [6 * first, 6 * (counts[0] + second), unknowns - 2][n / 6] + n % 6;
        for row in 0..RESIDUAL {
            pull[place(row)] -= sums[(row, RESIDUAL)];
            for column in 0..RESIDUAL {
                normal[(place(row), place(column))] += sums[(row, column)];
            }
        }
    }
    for n in unknowns - 2..unknowns {
        normal[(n, n)] = normal[(n, n)] * TONE_DAMPING + LEAST_TONE_DAMPING;
    }
    equations
}

/// The sum of each row times itself, weighted by how far its sample is trusted.
fn weighted_products(line: &Line, noise: f64, blur: f64) -> SMatrix<f64, 15, 15> {
    let mut sums = SMatrix::<f64, 15, 15>::zeros();
    for (row, steepness) in line {
        let variance = noise + (PLACE_ERROR * blur * steepness).powi(2);
        let outlying = row[RESIDUAL] * row[RESIDUAL] / OUTLIER_VARIANCES;
        sums.ger(SAMPLE_WEIGHT / (variance + outlying), row, row, 1.0);
    }
    sums
}

/// Each frame takes as much of its step as [`LONGEST_STEP`] allows.
fn move_frames(pair: &mut [Series; 2], step: &DVector<f64>, blur: f64) {
    let mut moves =
        step.as_slice().chunks_exact(6).map(|six| [&six[..3], &six[3..]].map(Vec3::from_row_slice));
    for series in pair {
        let middle = series.middle();
        for (pose, [shift, turn]) in series.poses.iter_mut().zip(&mut moves) {
            let travel = shift.norm() + turn.norm() * middle.norm() / 2.0;
            let share = (LONGEST_STEP * blur / travel).min(1.0);
            let linear = if turn.norm() > 0.0 {
                rotation(turn, share * turn.norm().to_degrees())
            } else {
                Mat3::identity()
            };
            *pose = Affine::translation(shift * share)
                * Affine::about(linear, pose.apply(middle))
                * *pose;
        }
    }
}

/// Each sample's derivatives and residual, and the steepness of the pictures there.
fn line(
    pair: &[Series; 2],
    planes: &[Vec<Plane>; 2],
    frames: [usize; 2],
    [gain, offset]: [f64; 2],
    blur: f64,
) -> Line {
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
        row[GAIN] = -(second + (first - offset) / gain) / 2.0;
        row[OFFSET] = -1.0;
        row[RESIDUAL] = first - gain * second - offset;
        (row, slopes[0].norm().max(slopes[1].norm()))
    };
    meeting(poses, pair.each_ref().map(Series::size), blur).map(sample).collect()
}
