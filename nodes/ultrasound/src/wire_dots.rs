//! Finding where a frame cuts the wires of N-shaped patterns: rows of three bright dots.

use crate::frame::blurred;
use nalgebra::Vector2;
use voxbake_core::{Result, Volume};

pub(crate) type Dot = Vector2<f64>;

/// A dot's core is brighter than this share of the frame's brightest, above the background.
const FAINTEST: f32 = 0.1;
/// Its centre is that of the pixels above this share of its own peak.
const CORE: f32 = 0.3;

/// Each row's dots from left to right, top row first. `None` unless all `rows` are there.
pub(crate) fn find(frames: &Volume, frame: usize, rows: usize) -> Result<Option<Vec<[Dot; 3]>>> {
    let [width, height, _] = frames.grid().size();
    let scale = width.max(height) as f64 / 800.0;
    let mut dots =
        dots(&blurred(frames, frame, (2.0 * scale).max(1.0))?, width, (22.0 * scale).max(5.0));
    dots.truncate(3 * rows + 6);
    let mut lines = Vec::new();
    for (a, b, c) in (0..dots.len().pow(3))
        .map(|n| (n % dots.len(), n / dots.len() % dots.len(), n / dots.len().pow(2)))
    {
        let (span, part) = (dots[c].0 - dots[a].0, dots[b].0 - dots[a].0);
        let (along, off) =
            (part.dot(&span) / span.norm_squared(), part.perp(&span).abs() / span.norm_squared());
        // Wires lie across the beam, give or take 60°.
        if span.x > 0.5 * span.norm() && (0.02..0.98).contains(&along) && off < 0.035 {
            lines.push(Line {
                dots: [a, b, c],
                span,
                worth: [a, b, c].iter().map(|&n| dots[n].1.sqrt()).sum::<f64>() * (1.0 - 5.0 * off),
            });
        }
    }
    lines.sort_by(|a, b| b.worth.total_cmp(&a.worth));
    let with_partners = |first: &Line| {
        let mut chosen = vec![*first];
        for line in &lines {
            let parallel = line.span.normalize().dot(&first.span.normalize()) > 0.985;
            let apart = |other: &Line| {
                let gap = (dots[line.dots[0]].0 - dots[other.dots[0]].0).perp(&other.span).abs();
                gap > 0.05 * other.span.norm_squared()
                    && line.dots.iter().all(|dot| !other.dots.contains(dot))
            };
            if chosen.len() < rows && parallel && chosen.iter().all(apart) {
                chosen.push(*line);
            }
        }
        Some(chosen).filter(|chosen| chosen.len() == rows)
    };
    let worth = |chosen: &Vec<Line>| chosen.iter().map(|line| line.worth).sum::<f64>();
    Ok(lines.iter().filter_map(with_partners).max_by(|a, b| worth(a).total_cmp(&worth(b))).map(
        |chosen| {
            let mut found: Vec<[Dot; 3]> =
                chosen.iter().map(|line| line.dots.map(|dot| dots[dot].0)).collect();
            found.sort_by(|a, b| chosen[0].span.perp(&a[1]).total_cmp(&chosen[0].span.perp(&b[1])));
            found
        },
    ))
}

#[derive(Clone, Copy)]
struct Line {
    dots: [usize; 3],
    span: Dot,
    worth: f64,
}

/// Centres and brightnesses, brightest first, at least `reach` pixels apart.
fn dots(image: &[f32], width: usize, reach: f64) -> Vec<(Dot, f64)> {
    let mut sample: Vec<f32> = image.iter().copied().step_by(37).collect();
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
    let place = |n: usize| Dot::new((n % width) as f64, (n / width) as f64);
    let mut found = Vec::<(Dot, f64)>::new();
    for peak in peaks {
        if found.len() >= 60 || found.iter().any(|dot| (dot.0 - place(peak)).norm() < reach) {
            continue;
        }
        let (mut center, level) = (place(peak), background + CORE * (image[peak] - background));
        for _ in 0..2 {
            let span = |middle: f64, len: usize| {
                (middle - reach) as usize..((middle + reach) as usize + 1).min(len)
            };
            let pixels = span(center.y, image.len() / width)
                .flat_map(|row| span(center.x, width).map(move |column| row * width + column));
            let weighted = pixels
                .filter(|&n| (place(n) - center).norm() <= reach)
                .map(|n| (place(n), f64::from((image[n] - level).max(0.0))));
            let (sum, total) = weighted
                .fold((Dot::zeros(), 0.0), |(sum, total), (place, weight)| {
                    (sum + place * weight, total + weight)
                });
            center = sum / total;
        }
        found.push((center, f64::from(image[peak] - background)));
    }
    found
}
