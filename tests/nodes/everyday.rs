//! Thresholds, votes, diffusion, tubes and skeletons, on shapes whose answers are known.

use crate::common::*;
use serde_json::json;
use voxbake::core::node::Value;
use voxbake::core::random::Random;
use voxbake::core::{Curves, Grid, Mat3, Points, Table, Vec3, Volume};

fn volume(value: &Value) -> Vec<f64> {
    value.get::<Volume>().unwrap().to_f64()
}

fn on(volume: &Volume) -> [(&'static str, Value); 1] {
    [("volume", volume.clone().into())]
}

#[test]
fn thresholds_part_the_classes_and_leave_nan_out() {
    let values = row(&[0.0f32, 1.0, 2.0, 50.0, 51.0, f32::NAN, 99.0, 100.0]);
    let classes = |params| filter("auto_threshold", params, &values).to_f64();
    assert_eq!(classes(json!({"method": "multi_otsu"})), [0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 2.0, 2.0]);
    assert_eq!(classes(json!({"dark": true})), [1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    let found =
        outputs("auto_threshold", json!({"method": "percentile", "percentile": 75}), &on(&values));
    assert_eq!(metric(&found[1], "level"), 75.0);
    assert!(
        refusal("auto_threshold", json!({}), &on(&row(&[3u8; 9]))).contains("every value is 3")
    );
}

#[test]
fn normalizing_takes_its_scale_from_the_mask() {
    let ports = [("volume", row(&[2i16, 6, 10]).into()), ("mask", row(&[1u8, 1, 0]).into())];
    assert_eq!(node::<Volume>("normalize", json!({}), &ports).to_f64(), [-1.0, 1.0, 3.0]);
    let ports =
        [("volume", row(&[5.0f32, 1.0, 3.0]).into()), ("reference", row(&[10u8, 20, 30]).into())];
    assert_eq!(node::<Volume>("normalize", json!({}), &ports).to_f64(), [30.0, 10.0, 20.0]);
    assert!(refusal("normalize", json!({}), &on(&row(&[3u8; 9]))).contains("no scale"));
}

#[test]
fn labels_are_mapped_then_dusted_then_ranked() {
    let labels = row(&[7u8, 0, 7, 7, 3, 4, 4, 9]);
    let params = json!({"map": {"3": 4}, "min_volume": 2, "by_size": true});
    assert_eq!(
        filter("relabel", params, &labels).to_f64(),
        [0.0, 0.0, 2.0, 2.0, 1.0, 1.0, 1.0, 0.0]
    );
    let with = |text| [("volume", labels.clone().into()), ("table", table(text))];
    let found: Volume = node("relabel", json!({"others": "drop"}), &with("to,from\n300,9"));
    assert_eq!(found.to_f64()[6..], [0.0, 300.0]);
    assert!(refusal("relabel", json!({}), &with("from,to\n9,1\n9,2")).contains("both 1 and 2"));
    assert!(refusal("relabel", json!({}), &with("from,to\n9,liver")).contains("row 1"));
    assert!(refusal("relabel", json!({}), &on(&row(&[0.5f32]))).contains("not labels"));
}

#[test]
fn staple_finds_each_raters_rates_and_beats_the_majority() {
    let (grid, mut random) = (unit_grid([50, 40, 30]), Random::new(1, 0));
    let rates = [(0.95, 0.98), (0.95, 0.97), (0.6, 0.7), (0.7, 0.6), (0.65, 0.65)];
    let mut rater = |(hit, miss): (f64, f64)| {
        from_fn(grid, |[i, ..]| {
            u8::from((random.uniform() < if i < 20 { hit } else { miss }) == (i < 20))
        })
    };
    let ports = rates.map(|own| ("volumes", rater(own).into()));
    let [majority, staple] =
        ["majority", "staple"].map(|method| outputs("vote", json!({"method": method}), &ports));
    for (n, (sensitivity, specificity)) in (1..).zip(rates) {
        assert_near(metric(&staple[1], &format!("sensitivity_{n}")), sensitivity, 0.02);
        assert_near(metric(&staple[1], &format!("specificity_{n}")), specificity, 0.02);
    }
    let wrong = |found: &[Value]| {
        volume(&found[0])
            .iter()
            .enumerate()
            .filter(|(n, own)| (**own == 1.0) != (n % 50 < 20))
            .count()
    };
    assert!(wrong(&staple) * 2 < wrong(&majority));
}

#[test]
fn a_tie_and_unlike_masks_are_warned_of() {
    let ports = [("volumes", row(&[1u8, 1, 0]).into()), ("volumes", row(&[255u8, 0, 0]).into())];
    let (found, warnings) = try_node("vote", json!({"probability": true}), &ports).unwrap();
    assert_eq!((volume(&found[0]), volume(&found[2])), (vec![1.0, 0.0, 0.0], vec![1.0, 0.5, 0.0]));
    assert!(warnings[0].contains("different values") && warnings[1].contains("tied at 1 voxels"));
}

#[test]
fn n4_finds_a_known_shading() {
    let grid = awkward_grid([64, 48, 32]);
    let shading = |[i, j, _]: [usize; 3]| 0.006 * i as f64 - 0.0003 * (j as f64 - 24.0).powi(2);
    let shaded = from_fn(grid, |at| {
        (100 + (at[0] / 5 + at[1] / 5 + at[2] / 3) % 2 * 100) as f64 * shading(at).exp()
    });
    let found = outputs(
        "bias_correct",
        json!({"shrink": 2}),
        &[("volume", shaded.clone().into()), ("mask", shaded.into())],
    );
    let errors: Vec<f64> = volume(&found[1])
        .iter()
        .zip(indices(grid.size()))
        .map(|(field, at)| field.ln() - shading(at))
        .collect();
    assert!(deviation(&errors) < 0.015, "{}", deviation(&errors));
}

#[test]
fn n4_is_not_misled_by_a_bright_spot() {
    let grid = unit_grid([48; 3]);
    let within = |at: [usize; 3], center: f64, radius: f64| {
        grid.position(at).add_scalar(-center).norm() < radius
    };
    let shading = |[i, ..]: [usize; 3]| 0.012 * i as f64;
    let shaded = from_fn(grid, |at| {
        let tissue = (100 + (at[0] / 5 + at[1] / 5 + at[2] / 3) % 2 * 60) as f64;
        let gain = if within(at, 20.0, 4.0) { 100.0 } else { f64::from(within(at, 23.5, 21.0)) };
        gain * tissue * shading(at).exp() + (at[0] * at[1] % 5) as f64
    });
    let left = |skip_spots: bool| {
        let params = json!({"shrink": 1, "levels": 2, "skip_spots": skip_spots});
        let field =
            volume(&outputs("bias_correct", params, &[("volume", shaded.clone().into())])[1]);
        let inside =
            field.iter().zip(indices(grid.size())).filter(|(_, at)| within(*at, 23.5, 20.0));
        deviation(&inside.map(|(field, at)| field.ln() - shading(at)).collect::<Vec<_>>())
    };
    assert!(left(true) < 0.02 && left(false) > 0.05, "{} {}", left(true), left(false));
}

fn deviation(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (values.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

#[test]
fn diffusion_calms_both_sides_of_an_edge_and_keeps_it() {
    for (method, size) in
        [("edges", [40, 24, 24]), ("speckle", [40, 24, 24]), ("speckle", [40, 300, 1])]
    {
        let mut random = Random::new(2, 0);
        let noisy = from_fn(unit_grid(size), |[i, ..]| {
            let clean = if i < 20 { 50.0 } else { 200.0 };
            clean + (random.uniform() - 0.5) * if method == "edges" { 30.0 } else { 0.6 * clean }
        });
        let (before, after) = (
            noisy.to_f64(),
            filter("diffuse", json!({"method": method, "iterations": 30}), &noisy).to_f64(),
        );
        let column = |all: &[f64], i| all.iter().skip(i).step_by(40).copied().collect::<Vec<_>>();
        let mean = |all: &[f64]| all.iter().sum::<f64>() / all.len() as f64;
        for i in [8, 30] {
            assert!(
                deviation(&column(&after, i)) < 0.35 * deviation(&column(&before, i)),
                "{method} {i}"
            );
        }
        // Plain diffusion for as long would leave a step of 31.
        assert!(mean(&column(&after, 20)) - mean(&column(&after, 19)) > 100.0, "{method}");
        assert_near(mean(&after), mean(&before), 1e-3);
    }
    assert!(refusal("diffuse", json!({}), &on(&row(&[1.0, f32::NAN, 2.0]))).contains("NaN"));
}

#[test]
fn a_ramps_gradient_is_in_world_millimetres() {
    let grid = awkward_grid([7, 7, 7]);
    let ramp = from_fn(grid, |at| grid.position(at).dot(&Vec3::new(2.0, -3.0, 6.0)));
    for (component, slope) in [("magnitude", 7.0), ("x", 2.0), ("y", -3.0), ("z", 6.0)] {
        assert_near(
            filter("gradient", json!({"component": component}), &ramp).get([3; 3]),
            slope,
            1e-4,
        );
    }
}

#[test]
fn a_tube_answers_and_a_plate_and_a_ball_do_not() {
    let (grid, axis) = (awkward_grid([61, 41, 25]), Vec3::new(1.0, 2.0, 2.0) / 3.0);
    let middle = |square: &dyn Fn(Vec3) -> f64, dark: bool| {
        let shape =
            from_fn(grid, |at| 100.0 * (-square(grid.position(at) - grid.center()) / 32.0).exp());
        filter("vesselness", json!({"sigmas": [2, 4], "gamma": 5, "dark": dark}), &shape)
            .get([30, 20, 12])
    };
    let tube = |from: Vec3| from.cross(&axis).norm_squared();
    let not_plate = 1.0 - (-2f64).exp();
    assert_near(middle(&tube, false), not_plate, 0.02);
    assert_eq!(middle(&tube, true), 0.0);
    assert_near(middle(&|from| from.norm_squared(), false), not_plate * (-2f64).exp(), 0.02);
    assert!(middle(&|from| from.dot(&axis).powi(2), false) < 0.01);
}

#[test]
fn water_meets_on_the_ridge_and_stays_within_the_mask() {
    let heights = row(&[1.0f32, 0.0, 2.0, 3.0, 9.0, -1.0, f32::NAN, 0.0]);
    let mut ports =
        vec![("volume", heights.into()), ("markers", points([Vec3::x(), Vec3::x() * 5.0]))];
    assert_eq!(
        node::<Volume>("watershed", json!({}), &ports).to_f64(),
        [1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 0.0, 0.0]
    );
    ports.push(("mask", row(&[1u8, 1, 0, 1, 1, 1, 1, 1]).into()));
    assert_eq!(
        node::<Volume>("watershed", json!({}), &ports).to_f64(),
        [1.0, 1.0, 0.0, 2.0, 2.0, 2.0, 0.0, 0.0]
    );
}

#[test]
fn a_tube_between_the_voxels_keeps_its_length() {
    let grid = Grid::centered([60; 3], Mat3::identity(), Vec3::zeros()).unwrap();
    for axis in [
        Vec3::x(),
        Vec3::y(),
        Vec3::z(),
        Vec3::new(0.6, 0.8, 0.0),
        Vec3::new(1.0, 0.0, 1.0).normalize(),
    ] {
        for radius in [1.2, 2.2, 3.0] {
            let within = |at: Vec3| at.cross(&axis).norm() < radius && at.dot(&axis).abs() < 25.0;
            let found = outputs(
                "skeletonize",
                json!({"prune": 5}),
                &on(&from_fn(grid, |at| u8::from(within(grid.position(at))))),
            );
            let length: f64 =
                found[1].get::<Curves>().unwrap().iter().map(|curve| curve.length()).sum();
            // Thinning shortens a slanted tube by up to three radii at each end, in scikit-image too.
            assert!((35.0..54.0).contains(&length), "{axis:?} {radius} {length}");
        }
    }
}

#[test]
fn a_fork_has_three_branches_with_their_radii_and_a_ring_is_closed() {
    let grid = Grid::centered([91, 91, 21], Mat3::identity() * 0.5, Vec3::zeros()).unwrap();
    let arms = [
        (Vec3::new(18.0, 0.0, 0.0), 3.0),
        (Vec3::new(-12.0, 14.0, 0.0), 2.0),
        (Vec3::new(-9.0, -16.0, 0.0), 1.5),
        (Vec3::new(5.0, 5.0, 0.0), 0.8),
    ];
    let within = |at: Vec3| {
        arms.iter().any(|(end, radius)| {
            (at - end * (at.dot(end) / end.norm_squared()).clamp(0.0, 1.0)).norm() <= *radius
        })
    };
    let found = outputs(
        "skeletonize",
        json!({"prune": 9}),
        &on(&from_fn(grid, |at| u8::from(within(grid.position(at))))),
    );
    let mut rows: Vec<[f64; 2]> = found[3]
        .get::<Table>()
        .unwrap()
        .rows()
        .iter()
        .map(|row| [1, 2].map(|n| row[n].number().unwrap()))
        .collect();
    rows.sort_by(|a, b| b[1].total_cmp(&a[1]));
    assert_eq!(rows.len(), 3, "{rows:?}");
    for ([length, radius], (end, true_radius)) in rows.into_iter().zip(arms) {
        assert_near(length, end.norm(), 2.0);
        assert_near(radius, true_radius, 0.3);
    }
    assert_eq!(found[2].get::<Points>().unwrap().values()[0].0, "radius");
    let ring = from_fn(grid, |at| {
        u8::from((grid.position(at).xy().norm() - 15.0).hypot(grid.position(at).z) < 3.0)
    });
    let curves = outputs("skeletonize", json!({}), &on(&ring))[1].get::<Curves>().unwrap().clone();
    assert!(curves.len() == 1 && curves[0].closed);
    assert_near(curves[0].length(), 30.0 * std::f64::consts::PI, 2.0);
    assert!(
        try_node("skeletonize", json!({}), &on(&row(&[0u8; 4]))).unwrap().1[0].contains("empty")
    );
}

/// The values are those of the IBSI's reference manual.
#[test]
fn the_digital_phantom_of_the_ibsi_has_its_published_shape() {
    let slices = [
        "14411 14611 41641 44641",
        "14411 11611 01311 44611",
        "14400 11111 11011 11611",
        "14400 11111 11111 11611",
    ];
    let values =
        slices.concat().bytes().filter(u8::is_ascii_digit).map(|digit| digit - b'0').collect();
    let grid = Grid::axis_aligned([5, 4, 4], [2.0; 3], [0.0; 3]).unwrap();
    let phantom = Volume::new::<u8>(grid, values, voxbake::core::Kind::Intensity).unwrap();
    let table: Table = apply("measure", json!({}), &phantom);
    for (name, published, digit) in [
        ("voxels", 74.0, 0.0),
        ("median", 1.0, 0.0),
        ("p10", 1.0, 0.0),
        ("p90", 4.0, 0.0),
        ("surface_area", 388.0, 1.0),
        ("sphericity", 0.843, 0.001),
        ("longest_diameter", 13.1, 0.1),
    ] {
        let found = table.metric(name).unwrap();
        assert!((found - published).abs() <= digit / 2.0, "{name} is {found}");
    }
}
