//! Registration from far away, past padding and across contrasts, and what it says when it fails.
//! Each image is a formula that is evaluated at moved places, so the true map is known.

use crate::common::*;
use serde_json::{Value as Json, json};
use voxbake::core::geometry::rotation;
use voxbake::core::node::Value;
use voxbake::core::{Affine, Grid, Mat3, Vec3};

/// 1 inside an ellipsoid and 0 outside, with an edge of about 4 mm.
fn ellipsoid(at: Vec3, center: [f64; 3], radii: [f64; 3]) -> f64 {
    let reach = (at - Vec3::from(center)).component_div(&Vec3::from(radii)).norm();
    (0.5 + (1.0 - reach) * Vec3::from(radii).min() / 4.0).clamp(0.0, 1.0)
}

/// A skull that is the same upside down, round parts that are not.
fn head(at: Vec3) -> f64 {
    900.0 * ellipsoid(at, [0.0; 3], [50.0, 72.0, 60.0])
        - 450.0 * ellipsoid(at, [0.0; 3], [43.0, 64.0, 52.0])
        + 200.0 * ellipsoid(at, [0.0, 30.0, -22.0], [24.0, 20.0, 14.0])
        - 330.0 * ellipsoid(at, [12.0, 0.0, 10.0], [7.0, 24.0, 10.0])
        + 330.0 * ellipsoid(at, [-18.0, -28.0, 20.0], [10.0, 12.0, 12.0])
}

/// Soft tissue without end, which nowhere repeats.
fn organs(at: Vec3) -> f64 {
    let organ = |n: i32| {
        let [a, b, c, d] = [2.1, 1.3, 3.7, 5.3].map(|pace| (pace * f64::from(n * n)).sin());
        60.0 * d
            * ellipsoid(
                at,
                [90.0 * a, 90.0 * b, 90.0 * c],
                [22.0 + 8.0 * b, 22.0 + 8.0 * c, 22.0 + 8.0 * a],
            )
    };
    (1..90).map(organ).sum::<f64>() + 40.0
}

fn cube(size: [usize; 3], spacing: f64) -> Grid {
    Grid::centered(size, Mat3::identity() * spacing, Vec3::zeros()).unwrap()
}

fn scan(grid: Grid, value: impl Fn(Vec3) -> f64) -> Value {
    from_fn(grid, |at| value(grid.position(at)) as f32).into()
}

/// How far off it is in mm at worst within 40 mm of the middle, its table, and its warnings.
fn error(node: &str, params: Json, ports: &[(&str, Value)], truth: Affine) -> (f64, Value, String) {
    let (mut found, warnings) = try_node(node, params, ports).unwrap();
    let depth =
        if ports[0].1.get::<voxbake::core::Volume>().unwrap().grid().size()[2] > 1 { 3 } else { 1 };
    let (places, map) = (cube([3, 3, depth], 23.0), found[0].transform().unwrap().into_owned());
    let misses = indices(places.size())
        .map(|at| places.position(at))
        .map(|at| (map.apply(at) - truth.apply(at)).norm());
    (misses.fold(0.0, f64::max), found.remove(1), warnings.concat())
}

fn turned_head(grid: Grid, axis: Vec3, degrees: f64) -> ([(&'static str, Value); 2], Affine) {
    let truth = Affine { linear: rotation(axis, degrees), offset: Vec3::new(4.0, -3.0, 0.0) };
    ([("fixed", scan(grid, |at| head(truth.apply(at)))), ("moving", scan(grid, head))], truth)
}

pub fn examples() -> Examples {
    vec![(
        json!({"transform": "affine"}),
        turned_head(cube([24; 3], 7.0), Vec3::x(), 100.0).0.into(),
    )]
}

#[test]
fn a_head_is_found_at_any_angle_in_a_volume_or_a_slice() {
    let solid = cube([42; 3], 4.0);
    let flat = Grid::axis_aligned([84, 84, 1], [2.0; 3], [-83.0, -83.0, 14.0]).unwrap();
    for (grid, axis, degrees) in [
        (solid, Vec3::x(), 90.0),
        (solid, Vec3::z(), 180.0),
        (solid, Vec3::new(1.0, 2.0, -1.0), 137.0),
        (flat, Vec3::z(), 160.0),
    ] {
        let (ports, truth) = turned_head(grid, axis, degrees);
        for params in [json!({}), json!({"robust": false})] {
            let (error, _, said) = error("register", params, &ports, truth);
            assert!(error < 1.0 && said.is_empty(), "{degrees}: {error} {said}");
        }
    }
}

#[test]
fn a_search_that_starts_near_says_that_it_stopped_at_the_wrong_turn() {
    let (ports, truth) = turned_head(cube([42; 3], 4.0), Vec3::z(), 180.0);
    let (error, table, said) =
        error("register", json!({"start": "both", "robust": false}), &ports, truth);
    assert!(
        error > 30.0 && said.contains("rigid registration stopped at a poor match"),
        "{error} {said}"
    );
    assert!(table.get::<voxbake::core::Table>().unwrap().metric("confidence").is_none());
}

#[test]
fn padding_round_the_field_of_view_has_no_say() {
    let (grid, truth) = (cube([60, 60, 24], 2.5), Affine::translation(Vec3::new(12.0, -9.0, 0.0)));
    let is_in_view = |at: Vec3| at.xy().norm() < 73.0;
    // Below air, the same as air, and amid the tissue's own values.
    for (fill, is_masked) in [(-3024.0, false), (-1024.0, false), (25.0, false), (-2000.0, true)] {
        let padded = |map: Affine| {
            scan(grid, |at| if is_in_view(at) { organs(map.apply(at)) } else { fill })
        };
        let mut ports = vec![("fixed", padded(truth)), ("moving", padded(Affine::identity()))];
        let mask = scan(grid, |at| is_in_view(at).into());
        ports.extend(
            [("fixed_mask", mask.clone()), ("moving_mask", mask)].into_iter().filter(|_| is_masked),
        );
        let (error, table, said) = error("register", json!({}), &ports, truth);
        assert!(
            error < 0.5 && said.is_empty() && metric(&table, "confidence") > 0.9,
            "{fill}: {error} {said}"
        );
    }
}

#[test]
fn a_voxel_of_a_billion_has_no_say() {
    let (grid, truth) = (cube([36; 3], 4.0), Affine::translation(Vec3::new(5.0, 3.0, -6.0)));
    let spiked = |at: Vec3| if (at - Vec3::repeat(2.0)).norm() < 1.0 { 1e9 } else { organs(at) };
    let ports =
        [("fixed", scan(grid, |at| organs(truth.apply(at)))), ("moving", scan(grid, spiked))];
    let (error, _, said) = error("register", json!({}), &ports, truth);
    assert!(error < 0.5 && said.is_empty(), "{error} {said}");
}

#[test]
fn a_slab_is_placed_in_a_whole_scan_and_keeps_its_size() {
    let (grid, truth) = (cube([48; 3], 4.0), Affine::translation(Vec3::new(5.0, 0.0, 50.0)));
    let slab = |at: Vec3| {
        if at.abs().max() < 70.0 && at.z.abs() < 30.0 { organs(truth.apply(at)) } else { -1024.0 }
    };
    let ports = [("fixed", scan(grid, slab)), ("moving", scan(grid, organs))];
    let (error, _, said) = error("register", json!({"transform": "affine"}), &ports, truth);
    assert!(error < 1.0 && said.is_empty(), "{error} {said}");
}

#[test]
fn a_drawn_box_is_matched_by_its_straight_edges() {
    let (grid, truth) = (cube([30; 3], 4.0), Affine::translation(Vec3::new(8.0, -4.0, 12.0)));
    let drawn =
        |at: Vec3| f64::from(at.component_div(&Vec3::new(20.0, 28.0, 36.0)).abs().max() < 1.0);
    let ports = [("fixed", scan(grid, |at| drawn(truth.apply(at)))), ("moving", scan(grid, drawn))];
    let (error, ..) = error("register", json!({}), &ports, truth);
    assert!(error < 0.5, "{error}");
}

#[test]
fn a_stripped_brain_stays_where_it_is_under_the_opposite_contrast() {
    let grid = cube([48; 3], 3.0);
    let stripped = |tone: fn(f64) -> f64| {
        scan(grid, |at| if at.norm() < 62.0 { tone(organs(at)) } else { 0.0 })
    };
    let ports = [("fixed", stripped(|own| 400.0 + own)), ("moving", stripped(|own| 500.0 - own))];
    let (error, table, said) = error("register_deformable", json!({}), &ports, Affine::identity());
    assert!(error < 0.5 && said.is_empty(), "{error} {said}");
    assert_eq!(metric(&table, "either_sign"), 1.0);
}

#[test]
fn unrelated_images_get_a_warning_that_names_the_stage() {
    let grid = cube([36; 3], 4.0);
    let noise = |seed| -> Value {
        filter("gaussian", json!({"sigma": 5}), &random(grid, seed, &[0.0f32, 100.0])).into()
    };
    let ports = [("fixed", noise(1)), ("moving", noise(2))];
    for (node, stage) in
        [("register", "the rigid registration"), ("register_deformable", "the affine stage")]
    {
        for robust in [true, false] {
            let (_, table, said) =
                error(node, json!({"robust": robust}), &ports, Affine::identity());
            assert!(said.contains(&format!("{stage} seems to have failed")), "{said}");
            assert!(!robust || metric(&table, "confidence") < 0.5);
        }
    }
}

#[test]
fn a_thinned_field_has_the_same_corners_and_the_same_shifts() {
    let (grid, map) =
        (awkward_grid([40, 30, 20]), Affine::about(rotation(Vec3::y(), 10.0), Vec3::x()));
    let ports = [("transform", map.into()), ("like", scan(grid, |_| 0.0))];
    let found = outputs("displacement_field", json!({"max_vectors": 1000}), &ports).remove(0);
    let field = found.transform().unwrap();
    let [voxbake::core::Stage::Displace(shifts)] = field.stages() else { panic!("{found:?}") };
    assert!((800..=1000).contains(&shifts.vectors().len()));
    for at in indices(grid.size()).map(|at| grid.position(at)) {
        assert!((field.apply(at) - map.apply(at)).norm() < 1e-9);
    }
}
