//! A round bone under a brighter fascia, drawn from its geometry alone.

use crate::common::*;
use crate::sweeps::sweep;
use serde_json::json;
use voxbake::core::geometry::rotation;
use voxbake::core::node::Value;
use voxbake::core::random::Random;
use voxbake::core::{Affine, Mesh, Points, Sweep, Vec3};

const RADIUS: f64 = 8.0;
const FASCIA: f64 = 7.0;

#[derive(Clone)]
pub struct Leg {
    pub seed: u64,
    pub frames: usize,
    pub pixel: f64,
    /// Of the bone's axis, and its echo's brightness.
    pub depth: f64,
    pub echo: f64,
    pub without_bone: std::ops::Range<usize>,
    /// What the tracker adds to the true poses.
    pub error: Affine,
}

impl Default for Leg {
    fn default() -> Self {
        Self {
            seed: 0,
            frames: 24,
            pixel: 0.25,
            depth: 22.0,
            echo: 110.0,
            without_bone: 0..0,
            error: Affine::identity(),
        }
    }
}

impl Leg {
    fn distance(&self, place: Vec3) -> f64 {
        (place.x - 20.0).hypot(place.y - self.depth) - RADIUS
    }

    fn brightness(&self, place: Vec3, has_bone: bool) -> f64 {
        let line = |distance: f64| (-2.0 * distance * distance).exp();
        let muscle =
            70.0 + 20.0 * (0.7 * place.x).sin() * (0.8 * place.y).sin() * (0.5 * place.z).cos();
        let tissue = muscle + 130.0 * line(place.y - FASCIA);
        let half = (RADIUS.powi(2) - (place.x - 20.0).powi(2)).sqrt();
        let faded = (-0.015 * place.y).exp();
        if !has_bone || half.is_nan() {
            return tissue * faded;
        }
        let lit = 0.1 + 0.9 / (1.0 + (3.0 * (place.y - self.depth + half)).exp());
        let facing = ((self.depth - place.y) / RADIUS).max(0.0).powi(2);
        faded * (tissue * lit + self.echo * facing * line(self.distance(place)))
    }

    pub fn scan(&self) -> Value {
        let pose = |n: usize| {
            let sway = (n as f64 / 3.0).sin();
            Affine {
                linear: rotation(Vec3::x(), 2.0 * sway) * self.pixel,
                offset: Vec3::new(sway, 0.0, n as f64),
            }
        };
        let size = [40.0, 42.0].map(|side| (side / self.pixel) as usize);
        let poses = (0..self.frames).map(|n| Some(self.error * pose(n))).collect();
        let poses_held: Vec<Affine> = (0..self.frames).map(pose).collect();
        sweep("ImageToReference", poses, size, |n, pixel| {
            let grain = (n * 1000 + (pixel.y * self.pixel * 4.0) as usize) * 1000
                + (pixel.x * self.pixel * 2.0) as usize;
            let speckle = Random::new(self.seed, grain as u64).speckle(0.25);
            speckle * self.brightness(poses_held[n].apply(pixel), !self.without_bone.contains(&n))
        })
    }

    /// The distances of the points on the crest from the true bone, least first.
    fn errors(&self, points: &Value) -> Vec<f64> {
        let points: &Points = points.get().unwrap();
        let crest = points.positions().iter().zip(&points.values()[0].1).filter(|it| *it.1 == 0.0);
        let mut errors: Vec<f64> = crest.map(|it| self.distance((*it.0).into()).abs()).collect();
        errors.sort_by(f64::total_cmp);
        errors
    }
}

#[test]
fn the_bone_is_found_under_a_brighter_fascia_at_any_depth_and_pixel_size() {
    for (pixel, depth, echo) in [(0.25, 22.0, 110.0), (0.12, 19.0, 150.0), (0.3, 36.0, 70.0)] {
        let leg = Leg { pixel, depth, echo, frames: 12, ..Leg::default() };
        let (found, warnings) = try_node("find_bone", json!({}), &[("sweep", leg.scan())]).unwrap();
        let errors = leg.errors(&found[0]);
        assert!(
            errors.len() > 12 * 8
                && errors[errors.len() / 2] < 0.3
                && errors[errors.len() * 19 / 20] < 1.0,
            "{errors:?}"
        );
        assert_eq!((metric(&found[2], "frames_left_out"), warnings), (0.0, vec![]));
    }
}

#[test]
fn frames_without_bone_are_counted_and_a_sweep_without_any_is_refused() {
    let leg = Leg { without_bone: 8..14, ..Leg::default() };
    let (found, warnings) = try_node("find_bone", json!({}), &[("sweep", leg.scan())]).unwrap();
    assert_eq!(metric(&found[2], "frames_left_out"), 6.0);
    assert!(
        warnings[0].starts_with("6 of 24 frames were left out")
            && *leg.errors(&found[0]).last().unwrap() < 1.0
    );
    let none = Leg { without_bone: 0..24, ..Leg::default() }.scan();
    assert!(refusal("find_bone", json!({}), &[("sweep", none)]).contains("no bone was found"));
}

#[test]
fn a_mistracked_sweep_is_brought_onto_the_first_unless_it_is_too_far() {
    let error = Affine::translation(Vec3::new(1.0, -1.2, 0.0))
        * Affine::about(rotation(Vec3::x(), 1.5), Vec3::new(20.0, 14.0, 12.0));
    let (leg, second) = (Leg::default(), Leg { seed: 1, error, ..Leg::default() });
    let ports = [("sweeps", leg.scan()), ("sweeps", second.scan())];
    let worst = |params| {
        let (placed, warnings) = try_node("place_sweeps", params, &ports).unwrap();
        assert_eq!(placed[0].get::<Sweep>().unwrap().tracking().times.len(), 48);
        let errors =
            leg.errors(&outputs("find_bone", json!({}), &[("sweep", placed[0].clone())])[0]);
        (errors[errors.len() * 9 / 10], warnings.concat())
    };
    assert!(worst(json!({"align": "none"})).0 > 1.0);
    for by in ["auto", "bone", "brightness"] {
        let (error, warnings) = worst(json!({"align": by}));
        assert!(error < 0.5 && warnings.is_empty(), "{by}: {error} {warnings}");
    }
    let (error, warning) = worst(json!({"align": "bone", "most": 0.5}));
    assert!(error > 1.0 && warning.contains("sweep 2 is left where it was tracked"));
}

#[test]
fn following_a_fascia_beside_a_bone_or_a_boundary_that_jumps_or_is_weak_is_warned_of() {
    let warnings = |scan| {
        try_node("track_boundary", json!({"points": 2000}), &[("sweep", scan)]).unwrap().1.concat()
    };
    assert!(
        warnings(Leg { echo: 70.0, depth: 30.0, ..Leg::default() }.scan())
            .contains("`bone-surface` follows the bone")
    );
    let step = |contrast: f64, jump: f64| {
        let pose = |n| {
            Some(
                Affine::translation(Vec3::z() * 0.2 * n as f64)
                    * Affine::scaling(Vec3::repeat(0.2)),
            )
        };
        sweep("ImageToReference", (0..10).map(pose).collect(), [60, 160], |n, pixel| {
            100.0 - contrast * (80.0 + jump * (n % 2) as f64 - pixel.y).clamp(0.0, 1.0)
        })
    };
    assert_eq!(warnings(step(80.0, 0.0)), "");
    assert!(
        warnings(step(20.0, 0.0)).contains("weak") && warnings(step(80.0, 15.0)).contains("jumps")
    );
}

#[test]
fn a_local_level_follows_a_boundary_that_fades_and_a_wrong_level_is_explained() {
    let pose =
        |n: usize| Affine::translation(Vec3::z() * n as f64) * Affine::scaling(Vec3::repeat(0.2));
    let scan = sweep(
        "ImageToReference",
        (0..30).map(|n| Some(pose(n))).collect(),
        [100, 120],
        |n, pixel| {
            (1.0 - 0.02 * n as f64)
                * (110.0 + 90.0 * (pose(n).apply(pixel).y - 12.0).clamp(-1.0, 1.0))
        },
    );
    let surface = |level| {
        let points = outputs(
            "track_boundary",
            json!({"level": level, "points": 6000}),
            &[("sweep", scan.clone())],
        )
        .remove(0);
        let field =
            outputs("rbf_fit", json!({"smoothing": 0.5}), &[("points", points.clone())]).remove(0);
        let mesh = outputs(
            "isosurface",
            json!({"level": 0, "resolution": 1, "trim": 1}),
            &[("field", field)],
        )
        .remove(0);
        try_node("check_surface", json!({}), &[("mesh", mesh), ("points", points)])
    };
    let worst = |level| {
        let found = surface(level).unwrap().0;
        found[0]
            .get::<Mesh>()
            .unwrap()
            .positions()
            .filter(|place| (0.0..=29.0).contains(&place.z))
            .map(|place| (place.y - 12.0).abs())
            .fold(0.0, f64::max)
    };
    let (local, fixed) = (worst(json!("local")), worst(json!(110)));
    // At the dim end the level is read from one side only, and so is a little high.
    assert!(local < 0.35 && fixed > 2.0, "{local} {fixed}");
    assert!(
        surface(json!(250)).unwrap_err().to_string().contains("empty, as the level lies above")
    );
}

#[test]
fn a_black_margin_under_the_picture_is_no_shadow() {
    let leg = Leg { frames: 8, ..Leg::default() };
    let pose =
        |n: usize| Affine::translation(Vec3::z() * n as f64) * Affine::scaling(Vec3::repeat(0.25));
    let cut = sweep(
        "ImageToReference",
        (0..8).map(|n| Some(pose(n))).collect(),
        [160, 160],
        |n, pixel| {
            let place = pose(n).apply(pixel);
            if place.y < FASCIA + 0.5 { leg.brightness(place, false) } else { 0.0 }
        },
    );
    assert!(refusal("find_bone", json!({}), &[("sweep", cut)]).contains("no bone was found"));
}
