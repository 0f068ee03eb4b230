//! Masks, labels, images and meshes, drawn over a slice.

use super::{Answer, Session};
use rayon::prelude::*;
use serde::Deserialize;
use voxbake_core::node::Value;
use voxbake_core::{Affine, Interpolation, Kind, Mesh, Model, Picture, Sampler, Vec3, Volume};
use voxbake_render::Pen;

/// Against a truth: a hit, a false positive and a miss, in colours that colour-blind readers tell apart.
const VERDICTS: [[u8; 3]; 3] = [[0, 190, 140], [240, 110, 20], [70, 150, 255]];

#[derive(Deserialize)]
pub(super) struct Layer {
    value: String,
    /// Without it, each label has its own.
    color: Option<[u8; 3]>,
    opacity: f32,
    #[serde(default)]
    outline: bool,
    truth: Option<String>,
    /// Whether one label misses another. By default it does unless a colour is given.
    by_label: Option<bool>,
    /// For an image: the values that are clear and that are solid.
    window: Option<[f64; 2]>,
    /// Shows the mask of the values within this, before the step that makes it has run.
    within: Option<[Option<f64>; 2]>,
}

/// A colour, and how much of it covers the pixel, out of 255.
type Paint = ([u8; 3], u8);
const CLEAR: Paint = ([0; 3], 0);

/// `to_world` maps the picture's columns and rows.
pub(super) fn draw(
    session: &Session,
    layer: &Layer,
    to_world: Affine,
    picture: &mut Picture,
) -> Answer<()> {
    let pen = |color| Pen { color: layer.color.unwrap_or(color), width: 1.6 };
    let value = session.value(&layer.value)?;
    if let Some(mesh) = value.get::<Mesh>() {
        cut(mesh, to_world, pen([255; 3]), picture)
    } else if let Some(model) = value.get::<Model>() {
        model.0.iter().for_each(|part| cut(&part.mesh, to_world, pen(part.color), picture))
    } else if let Some(volume) = value.get::<Volume>() {
        let truth = layer.truth.as_ref().map(|hash| session.value(hash)).transpose()?;
        let paints = layer.paints(volume, truth.as_ref().and_then(Value::get), to_world, picture);
        lay_over(picture, &paints, layer);
    }
    Ok(())
}

impl Layer {
    fn paints(
        &self,
        volume: &Volume,
        truth: Option<&Volume>,
        to_world: Affine,
        picture: &Picture,
    ) -> Vec<Paint> {
        let sampler = |volume| Sampler::new(volume, to_world, Interpolation::Nearest);
        let (own, truth, width) = (sampler(volume), truth.map(sampler), picture.width());
        let mut paints = vec![CLEAR; width * picture.height()];
        paints.par_chunks_mut(width).enumerate().for_each(|(row, paints)| {
            let sampled = |sampler: &Sampler| {
                let mut values = vec![f64::NAN; width];
                sampler.row(row, 0, &mut values);
                values
            };
            let (values, truths) = (sampled(&own), truth.as_ref().map(sampled));
            for (at, paint) in paints.iter_mut().enumerate() {
                *paint =
                    self.paint(volume.kind, values[at], truths.as_ref().map(|truths| truths[at]));
            }
        });
        paints
    }

    fn paint(&self, kind: Kind, value: f64, truth: Option<f64>) -> Paint {
        let is_set = |value: f64| value != 0.0 && !value.is_nan();
        let label =
            match (self.within, self.window.filter(|_| kind == Kind::Intensity && truth.is_none()))
            {
                (Some([low, high]), _) => {
                    f64::from((low.unwrap_or(f64::MIN)..=high.unwrap_or(f64::MAX)).contains(&value))
                }
                (None, Some([low, high])) => {
                    return (
                        self.color.unwrap_or([255; 3]),
                        ((value - low) / (high - low) * 255.0) as u8,
                    );
                }
                _ => value,
            };
        let color = match (is_set(label), truth.map(is_set)) {
            (false, None | Some(false)) => return CLEAR,
            (true, None) => self.color.unwrap_or_else(|| Picture::label_color(label as i64)),
            (false, Some(true)) => VERDICTS[2],
            // A mask of 1 hits one of 255, but one organ does not hit another.
            (true, Some(is_true)) => {
                VERDICTS[usize::from(
                    !is_true
                        || self.by_label.unwrap_or(self.color.is_none()) && truth != Some(label),
                )]
            }
        };
        (color, 255)
    }
}

fn lay_over(picture: &mut Picture, paints: &[Paint], layer: &Layer) {
    let width = picture.width();
    for (at, pixel) in picture.pixels_mut().iter_mut().enumerate() {
        let (color, share) = paints[at];
        if share == 0 {
            continue;
        }
        let differs = |step: usize| {
            [at.wrapping_sub(step), at + step]
                .iter()
                .any(|&next| paints.get(next).is_some_and(|other| other.1 == 0 || other.0 != color))
        };
        if !layer.outline || differs(1) || differs(width) {
            let share = f32::from(share) / 255.0 * layer.opacity.clamp(0.0, 1.0);
            *pixel = [0, 1, 2].map(|n| {
                (f32::from(pixel[n]) * (1.0 - share) + f32::from(color[n]) * share + 0.5) as u8
            });
        }
    }
}

fn cut(mesh: &Mesh, to_world: Affine, pen: Pen, picture: &mut Picture) {
    let Some(to_picture) = to_world.inverse() else { return };
    let place = |vertex: &[f32; 3]| to_picture.apply(Vec3::from(vertex.map(f64::from)));
    let behind: Vec<bool> =
        mesh.vertices().par_iter().map(|vertex| place(vertex).z > 0.0).collect();
    let segment = |triangle: &[u32; 3]| {
        let crosses =
            |n: &usize| behind[triangle[*n] as usize] != behind[triangle[(n + 1) % 3] as usize];
        let mut ends = (0..3).filter(crosses).map(|n| {
            let [a, b] =
                [n, (n + 1) % 3].map(|corner| place(&mesh.vertices()[triangle[corner] as usize]));
            <[f64; 2]>::from(a.lerp(&b, a.z / (a.z - b.z)).xy())
        });
        Some([ends.next()?, ends.next()?])
    };
    for [from, to] in mesh.triangles().par_iter().filter_map(segment).collect::<Vec<_>>() {
        pen.line(picture, from, to);
    }
}
