//! Votes by likeness, on a ball whose atlases are off by known shifts.

use crate::common::*;
use serde_json::{Value as Json, json};
use voxbake::core::node::Value;
use voxbake::core::{Grid, Vec3, Volume};

/// A scan and its labels: a ball of two halves, in a pattern that moves with it.
fn atlas(grid: Grid, shift: [f64; 3], gain: f64) -> [Value; 2] {
    let place = |at| grid.position(at) - Vec3::from(shift);
    let label = |at: Vec3| {
        u8::from((at - Vec3::new(12.0, 12.0, grid.center().z)).norm() < 7.0)
            * (1 + u8::from(at.y > 12.0))
    };
    let pattern =
        |at: Vec3| (0.9 * at.x).sin() + (0.7 * at.y + 0.3 * at.x).sin() + (0.8 * at.z).sin();
    let scan = from_fn(grid, |at| gain * (pattern(place(at)) + f64::from(label(place(at)))));
    [scan.into(), from_fn(grid, |at| label(place(at))).into()]
}

fn ports(grid: Grid, shifts: &[[f64; 3]]) -> Vec<(&'static str, Value)> {
    let of_atlas = |(&shift, gain): (&[f64; 3], u8)| {
        ["images", "volumes"].into_iter().zip(atlas(grid, shift, gain.into()))
    };
    let [target, _] = atlas(grid, [0.0; 3], 50.0);
    shifts.iter().zip(1..).flat_map(of_atlas).chain([("target", target)]).collect()
}

fn wrong_voxels(grid: Grid, shifts: &[[f64; 3]], params: Json) -> usize {
    let (found, [_, truth]) =
        (node::<Volume>("vote", params, &ports(grid, shifts)), atlas(grid, [0.0; 3], 1.0));
    found
        .to_f64()
        .iter()
        .zip(truth.get::<Volume>().unwrap().to_f64())
        .filter(|(a, b)| *a != b)
        .count()
}

#[test]
fn one_atlas_that_fits_outweighs_three_that_do_not() {
    let shifts = [[2.0, 1.0, 0.0], [0.0; 3], [2.0, 1.0, 0.0], [2.0, 1.0, 0.0]];
    for grid in [unit_grid([24; 3]), unit_grid([24, 24, 1])] {
        assert!(wrong_voxels(grid, &shifts, json!({})) > 40);
        assert_eq!(wrong_voxels(grid, &shifts, json!({"method": "weighted"})), 0);
        assert_eq!(wrong_voxels(grid, &shifts, json!({"method": "joint", "search": 0})), 0);
    }
}

#[test]
fn the_search_undoes_shifts_where_no_atlas_fits() {
    let (grid, shifts) = (
        unit_grid([24; 3]),
        [[1.0, 0.0, 0.0], [-1.0, 1.0, 0.0], [0.0, -1.0, 1.0], [0.0, 0.0, -1.0]],
    );
    let wrong =
        |search: u8| wrong_voxels(grid, &shifts, json!({"method": "joint", "search": search}));
    assert!(wrong(0) > 20 && wrong(1) == 0, "{} {}", wrong(0), wrong(1));
}

#[test]
fn atlases_that_agree_are_the_result_and_score_1() {
    let found = outputs(
        "vote",
        json!({"method": "joint", "probability": true}),
        &ports(unit_grid([24; 3]), &[[1.0; 3]; 2]),
    );
    let [_, labels] = atlas(unit_grid([24; 3]), [1.0; 3], 1.0);
    let values = |value: &Value| value.get::<Volume>().unwrap().to_f64();
    assert_eq!(values(&found[0]), values(&labels));
    assert!(
        values(&found[2]).iter().zip(values(&labels)).all(|(own, label)| *own == label.min(1.0))
    );
    assert_eq!(metric(&found[1], "dice_2"), 1.0);
}

#[test]
fn missing_scans_and_settings_without_a_use_are_refused() {
    let mut ports = ports(unit_grid([8; 3]), &[[0.0; 3]; 2]);
    assert!(refusal("vote", json!({"search": 1}), &ports).contains("`weighted` and `joint`"));
    assert!(
        refusal("vote", json!({"method": "joint", "undecided": 9}), &ports).contains("no ties")
    );
    ports.remove(0);
    assert!(
        refusal("vote", json!({"method": "joint"}), &ports).contains("one of `images` for each")
    );
}
