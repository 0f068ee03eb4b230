//! Simulated B-mode against the physics of speckle, attenuation and reflection.

use crate::common::*;
use serde_json::{Value as Json, json};
use std::ops::Range;
use voxbake::core::node::Value;
use voxbake::core::random::Random;
use voxbake::core::{Grid, Vec3, Volume};

const RANGE: f64 = 70.0;
const PIXELS: usize = 400;
const PIXEL: f64 = 0.2;

/// 100 mm wide and deep. The probe's face lies at y = 0.
fn block(spacing: f64) -> Grid {
    let size = [100.0, 100.0, 30.0].map(|mm| (mm / spacing) as usize);
    Grid::axis_aligned(size, [spacing; 3], [-50.0, -4.0, -15.0]).unwrap()
}

fn body(spacing: f64, tissues: &str, label: impl Fn(Vec3) -> u8) -> [(&'static str, Value); 2] {
    let grid = block(spacing);
    [
        ("volume", labels(from_fn(grid, |at| label(grid.position(at)))).into()),
        ("tissues", table(tissues)),
    ]
}

fn uniform(attenuation: f64) -> [(&'static str, Value); 2] {
    body(2.0, &format!("label,attenuation,scatter\n1,{attenuation},1"), |_| 1)
}

/// The amplitudes before compression, by rows, 80 mm wide and deep. Liver's mean power is 1.
struct Envelope(Vec<f64>);

impl Envelope {
    fn of(changes: Json, ports: &[(&str, Value)]) -> Self {
        let mut params = json!({
            "mode": "bmode",
            "position": [0, 0, 0],
            "width": 80,
            "depth": 80,
            "size": PIXELS,
            "dynamic_range": RANGE,
        "compounding": 0,
        "smoothing": 0,
        });
        params.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        let greys = outputs("probe", params, ports)[1].get::<Volume>().unwrap().to_f64();
        Self(greys.iter().map(|grey| 10f64.powf((grey / 255.0 - 0.46) * RANGE / 20.0)).collect())
    }

    /// Within mm across and down.
    fn patch(&self, across: Range<f64>, down: Range<f64>) -> Vec<f64> {
        let pixels = |mm: Range<f64>, start: f64| {
            ((mm.start - start) / PIXEL).round() as usize
                ..((mm.end - start) / PIXEL).round() as usize
        };
        let columns = pixels(across, -40.0);
        pixels(down, 0.0)
            .flat_map(|row| &self.0[row * PIXELS..][columns.clone()])
            .copied()
            .collect()
    }

    fn decibels(&self, across: Range<f64>, down: Range<f64>) -> f64 {
        10.0 * mean(&self.patch(across, down).iter().map(|it| it * it).collect::<Vec<_>>()).log10()
    }

    /// With itself, so many mm across and down.
    fn likeness(&self, down: Range<f64>, [x, y]: [f64; 2]) -> f64 {
        correlation(
            &self.patch(-36.0..-6.0, down.clone()),
            &self.patch(x - 36.0..x - 6.0, down.start + y..down.end + y),
        )
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn covariance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / a.len() as f64 - mean(a) * mean(b)
}

pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt()
}

#[test]
fn uniform_tissue_gives_rayleigh_speckle_that_widens_with_depth_and_never_repeats() {
    let frame = Envelope::of(json!({"focus": 20}), &uniform(0.55));
    let all = frame.patch(-35.0..35.0, 5.0..75.0);
    let rayleigh = (std::f64::consts::PI / (4.0 - std::f64::consts::PI)).sqrt();
    assert_near(mean(&all) / covariance(&all, &all).sqrt(), rayleigh, 0.06);
    assert_near(frame.decibels(-35.0..35.0, 5.0..75.0), 0.0, 1.5);
    for lag in (20..200).map(|pixels| f64::from(pixels) * PIXEL) {
        assert!(
            [[lag, 0.0], [0.0, lag]].iter().all(|&by| frame.likeness(5.0..35.0, by).abs() < 0.12),
            "{lag}"
        );
    }
    let [near, far] = [15.0..25.0, 65.0..75.0].map(|down| frame.likeness(down, [0.6, 0.0]));
    assert!(far > near + 0.2, "{near} {far}");
    let finer = Envelope::of(json!({"focus": 20, "frequency": 7}), &uniform(0.55));
    assert!(finer.likeness(5.0..75.0, [0.0, 0.2]) < frame.likeness(5.0..75.0, [0.0, 0.2]) - 0.2);
}

#[test]
fn speckle_stays_with_the_tissue_in_the_plane_and_fades_across_it() {
    let seen = |x: f64, z: f64| {
        Envelope::of(json!({"position": [x, 0, z]}), &uniform(0.55))
            .patch(-20.0 - x..20.0 - x, 20.0..60.0)
    };
    let first = seen(0.0, 0.0);
    let slid = correlation(&first, &seen(5.0, 0.0));
    assert!(slid > 0.75, "{slid}");
    let fading = [0.4, 1.3, 2.2, 6.0].map(|z| correlation(&first, &seen(0.0, z)));
    assert!(
        fading[0] > 0.8 && fading.is_sorted_by(|a, b| a > b) && fading[3].abs() < 0.08,
        "{fading:?}"
    );
}

#[test]
fn echoes_fall_by_the_stated_attenuation_there_and_back() {
    for (attenuation, megahertz, gain) in [(0.5, 3.5, 0.0), (0.8, 5.0, 0.55)] {
        let frame =
            Envelope::of(json!({"frequency": megahertz, "gain": gain}), &uniform(attenuation));
        let fall =
            frame.decibels(-35.0..35.0, 10.0..20.0) - frame.decibels(-35.0..35.0, 50.0..60.0);
        assert_near(fall, 2.0 * 4.0 * (attenuation - gain) * megahertz, 1.0);
    }
}

#[test]
fn a_balls_outline_is_round_between_coarse_voxels_and_brightest_face_on() {
    let center = Vec3::new(0.7, 45.3, 0.4);
    let frame = Envelope::of(
        json!({}),
        &body(2.0, "label,name\n1,water\n2,bone", |point| {
            1 + u8::from((point - center).norm() < 25.0)
        }),
    );
    let peak = |x: f64| {
        frame
            .patch(x..x + PIXEL, 5.0..50.0)
            .into_iter()
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap()
    };
    let miss = |x: f64| {
        5.1 + peak(x).0 as f64 * PIXEL - center.y + (625.0 - (x + 0.1 - center.x).powi(2)).sqrt()
    };
    let misses: Vec<f64> = (-80..80).map(|column| miss(f64::from(column) * PIXEL)).collect();
    // The voxels' own steps would give 2 mm over the root of 12.
    assert!(covariance(&misses, &misses).sqrt() < 0.35, "{}", covariance(&misses, &misses).sqrt());
    assert!(frame.decibels(-3.0..3.0, 15.0..45.0) > frame.decibels(18.0..22.0, 15.0..45.0) + 6.0);
}

#[test]
fn gas_rings_at_twice_its_depth_and_bone_does_not() {
    let below = |name: &str| {
        let frame = Envelope::of(
            json!({}),
            &body(1.0, &format!("label,name\n1,liver\n2,{name}"), |point| {
                1 + u8::from(point.y > 19.5)
            }),
        );
        frame.decibels(-20.0..20.0, 38.0..40.0) - frame.decibels(-20.0..20.0, 44.0..46.0)
    };
    assert!(
        below("lung") > 15.0 && below("bone").abs() < 1.0,
        "{} {}",
        below("lung"),
        below("bone")
    );
}

#[test]
fn muscle_is_streaked_along_its_bone() {
    let streaks = |across: &str| {
        let grid = Grid::axis_aligned([50; 3], [2.0; 3], [-50.0, -4.0, -50.0]).unwrap();
        let ports = [
            ("volume", labels(from_fn(grid, |_| 1u8)).into()),
            ("tissues", table("label,name\n1,muscle")),
        ];
        Envelope::of(json!({"across": across, "frequency": 5}), &ports)
            .likeness(5.0..45.0, [3.0, 0.0])
    };
    assert!(streaks("z") > streaks("x") + 0.1, "{} {}", streaks("z"), streaks("x"));
}

#[test]
fn a_noisy_ct_shows_fat_liver_and_a_cyst_that_brightens_what_lies_behind_it() {
    let (grid, mut random) = (block(0.8), Random::new(1, 0));
    let ct = from_fn(grid, |at| {
        let point = grid.position(at);
        let is_cyst = (point - Vec3::new(15.0, 40.0, 0.0)).norm() < 12.0;
        (if point.y < 12.0 {
            -100.0
        } else if is_cyst {
            8.0
        } else {
            62.0
        } + 20.0 * random.normal()) as i16
    });
    let frame = Envelope::of(json!({}), &[("volume", ct.into())]);
    let liver = frame.decibels(-30.0..-10.0, 30.0..50.0);
    assert!(frame.decibels(10.0..20.0, 35.0..45.0) < liver - 18.0);
    assert!(frame.decibels(-30.0..30.0, 2.0..9.0) > liver + 3.0);
    assert!(
        frame.decibels(10.0..20.0, 58.0..70.0) > frame.decibels(-30.0..-10.0, 58.0..70.0) + 4.0
    );
    let smooth = frame.patch(-35.0..-8.0, 20.0..50.0);
    assert!(mean(&smooth) / covariance(&smooth, &smooth).sqrt() > 1.8);
}

#[test]
fn compounding_keeps_the_mean_power_and_fills_the_nulls() {
    let compounded =
        Envelope::of(json!({"compounding": 1}), &uniform(0.55)).patch(-35.0..35.0, 20.0..60.0);
    let power =
        |values: &[f64]| mean(&values.iter().map(|value| value * value).collect::<Vec<_>>());
    assert_near(power(&compounded), 1.0, 0.15);
    // The mean of N independent looks has about √N times Rayleigh's ratio of 1.91.
    assert!(mean(&compounded) / covariance(&compounded, &compounded).sqrt() > 1.91 * 1.5);
}

#[test]
fn without_a_position_the_probe_slides_to_the_gap_between_two_ribs() {
    let grid = Grid::axis_aligned([60, 50, 60], [2.0; 3], [-59.0, -10.0, -59.0]).unwrap();
    let value = |point: Vec3| match point {
        _ if point.y < 0.0 => -1000i16,
        _ if (10.0..18.0).contains(&point.y) && !(12.0..26.0).contains(&point.z) => 900,
        _ => 40,
    };
    let ct = [("volume", from_fn(grid, |at| value(grid.position(at))).into())];
    let height = |between_ribs: bool| {
        let params = json!({"mode": "grey", "size": 32, "between_ribs": between_ribs});
        outputs("probe", params, &ct)[1].get::<Volume>().unwrap().grid().center().z
    };
    assert_near(height(false), 0.0, 0.1);
    assert_near(height(true), 19.0, 4.0);
}
