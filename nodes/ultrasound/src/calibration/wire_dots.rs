//! Finding where a frame cuts the wires of N-shaped patterns: rows of three bright dots.

use crate::frames::frame::blurred;
use nalgebra::Vector2;
use std::ops::Range;
use voxbake_core::{Result, Volume};

pub(crate) type Dot = Vector2<f64>;

/// A dot's core is brighter than this share of the frame's brightest, above the background.
const FAINTEST: f32 = 0.1;
/// Its centre is that of the pixels above this share of its own peak.
const CORE: f32 = 0.3;
/// The frame's longer side, in pixels, for which the next sizes are given. They scale with it.
const USUAL_SIDE: f64 = 800.0;
/// In pixels. It joins a dot's speckles into one peak.
const BLUR: f64 = 2.0;
/// In pixels: the blur of small frames, below which it would do little.
const LEAST_BLUR: f64 = 1.0;
/// A dot's radius in pixels. More takes in a wider echo, but merges wires that lie close.
const RADIUS: f64 = 22.0;
/// In pixels: the radius in small frames, which leaves a centre enough pixels to average.
const LEAST_RADIUS: f64 = 5.0;
/// The background is the median of one in this many pixels: a prime, so the columns vary.
const BACKGROUND_STRIDE: usize = 37;
/// The most dots that are centred, which bounds the time on a frame of noise.
const MOST_DOTS: usize = 60;
/// How often a centre is found, since the first window lies round the peak and not the centre.
const CENTERINGS: usize = 2;
/// Dots tried beyond those expected, as stray echoes can outshine a wire. The time grows with the
/// cube of all.
const SPARE_DOTS: usize = 6;
/// The least cosine between a row of dots and the frame's rows: wires lie across the beam, give or
/// take 60°.
const LEAST_LEVEL: f64 = 0.5;
/// Where the middle dot may lie, as a share of the way between the outer ones, and be neither.
const BETWEEN: Range<f64> = 0.02..0.98;
/// How far it may lie off their line, as a share of their distance. More admits more chance rows.
const MOST_OFF: f64 = 0.035;
/// The share of its worth that a row loses for each unit of that, so that the straighter wins.
const OFF_PENALTY: f64 = 5.0;
/// The least cosine between two rows, about 10°, since the phantom's layers are parallel.
const PARALLEL: f64 = 0.985;
/// The least gap between two rows, as a share of their length, so that no layer counts twice.
const LEAST_GAP: f64 = 0.05;

/// A dot's centre, and its brightness above the background.
type Spot = (Dot, f64);

/// Three dots in a row.
#[derive(Clone, Copy)]
struct Line {
    dots: [usize; 3],
    span: Dot,
    worth: f64,
}

/// Each row's dots from left to right, top row first. `None` unless all `rows` are there.
pub(crate) fn find(frames: &Volume, frame: usize, rows: usize) -> Result<Option<Vec<[Dot; 3]>>> {
    let [width, height, _] = frames.grid().size();
    let scale = width.max(height) as f64 / USUAL_SIDE;
    let image = blurred(frames, frame, (BLUR * scale).max(LEAST_BLUR))?;
    let mut dots = dots(&image, width, (RADIUS * scale).max(LEAST_RADIUS));
    dots.truncate(3 * rows + SPARE_DOTS);
    let lines = lines(&dots);
    let worth = |chosen: &Vec<Line>| chosen.iter().map(|line| line.worth).sum::<f64>();
    let sets = lines.iter().filter_map(|first| with_partners(first, &lines, &dots, rows));
    let Some(chosen) = sets.max_by(|a, b| worth(a).total_cmp(&worth(b))) else { return Ok(None) };
    let mut found: Vec<[Dot; 3]> =
        chosen.iter().map(|line| line.dots.map(|dot| dots[dot].0)).collect();
    found.sort_by(|a, b| chosen[0].span.perp(&a[1]).total_cmp(&chosen[0].span.perp(&b[1])));
    Ok(Some(found))
}

/// Every three dots that could be one N, the best first.
fn lines(dots: &[Spot]) -> Vec<Line> {
    let (count, mut lines) = (dots.len(), Vec::new());
    for [a, b, c] in (0..count.pow(3)).map(|n| [n % count, n / count % count, n / count.pow(2)]) {
        let (span, part) = (dots[c].0 - dots[a].0, dots[b].0 - dots[a].0);
        let along = part.dot(&span) / span.norm_squared();
        let off = part.perp(&span).abs() / span.norm_squared();
        if span.x > LEAST_LEVEL * span.norm() && BETWEEN.contains(&along) && off < MOST_OFF {
            let brightness = [a, b, c].iter().map(|&n| dots[n].1.sqrt()).sum::<f64>();
            lines.push(Line {
                dots: [a, b, c],
                span,
                worth: brightness * (1.0 - OFF_PENALTY * off),
            });
        }
    }
    lines.sort_by(|a, b| b.worth.total_cmp(&a.worth));
    lines
}

/// A line and the best that are parallel to it and apart, if that makes `rows` of them.
fn with_partners(first: &Line, lines: &[Line], dots: &[Spot], rows: usize) -> Option<Vec<Line>> {
    let mut chosen = vec![*first];
    for line in lines {
        let parallel = line.span.normalize().dot(&first.span.normalize()) > PARALLEL;
        let apart = |other: &Line| {
            let gap = (dots[line.dots[0]].0 - dots[other.dots[0]].0).perp(&other.span).abs();
            gap > LEAST_GAP * other.span.norm_squared()
                && line.dots.iter().all(|dot| !other.dots.contains(dot))
        };
        if chosen.len() < rows && parallel && chosen.iter().all(apart) {
            chosen.push(*line);
        }
    }
    Some(chosen).filter(|chosen| chosen.len() == rows)
}

/// Brightest first, and at least `reach` pixels apart.
fn dots(image: &[f32], width: usize, reach: f64) -> Vec<Spot> {
    let mut sample: Vec<f32> = image.iter().copied().step_by(BACKGROUND_STRIDE).collect();
    let middle = sample.len() / 2;
    let background = *sample.select_nth_unstable_by(middle, f32::total_cmp).1;
    let floor =
        background + FAINTEST * (image.iter().copied().fold(background, f32::max) - background);
    let is_peak = |&n: &usize| {
        image[n] > floor
            && [n - 1, n + 1, n - width, n + width].iter().all(|&next| image[next] <= image[n])
    };
    let mut peaks: Vec<usize> =
        (width..image.len().saturating_sub(width)).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| image[b].total_cmp(&image[a]));
    let mut found = Vec::<Spot>::new();
    for peak in peaks {
        let mut center = place(peak, width);
        if found.len() >= MOST_DOTS || found.iter().any(|dot| (dot.0 - center).norm() < reach) {
            continue;
        }
        let level = background + CORE * (image[peak] - background);
        for _ in 0..CENTERINGS {
            center = centroid(image, width, center, reach, level);
        }
        found.push((center, f64::from(image[peak] - background)));
    }
    found
}

/// Of what lies above `level` within `reach` pixels of `center`.
fn centroid(image: &[f32], width: usize, center: Dot, reach: f64, level: f32) -> Dot {
    let span = |middle: f64, len: usize| {
        (middle - reach) as usize..((middle + reach) as usize + 1).min(len)
    };
    let pixels = span(center.y, image.len() / width)
        .flat_map(|row| span(center.x, width).map(move |column| row * width + column));
    let (mut sum, mut total) = (Dot::zeros(), 0.0);
    for n in pixels.filter(|&n| (place(n, width) - center).norm() <= reach) {
        let weight = f64::from((image[n] - level).max(0.0));
        (sum, total) = (sum + place(n, width) * weight, total + weight);
    }
    sum / total
}

fn place(pixel: usize, width: usize) -> Dot {
    Dot::new((pixel % width) as f64, (pixel / width) as f64)
}
