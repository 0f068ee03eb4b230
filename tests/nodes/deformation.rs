//! Deformable registration, on a texture that is bent by a formula.

use crate::common::*;
use serde_json::json;
use voxbake::core::node::Value;
use voxbake::core::{Affine, Grid, Vec3};

fn texture(at: Vec3) -> f64 {
    (at.x / 2.9 + (at.z / 7.0).sin()).sin()
        + (at.y / 3.3 + (at.x / 9.0).cos()).sin()
        + (at.z / 3.7 + at.y / 11.0).sin()
}

fn bend(at: Vec3, is_flat: bool) -> Vec3 {
    at + 2.5
        * Vec3::new(
            (at.y / 15.0).sin(),
            (at.x / 13.0).cos(),
            f64::from(!is_flat) * (at.x / 17.0).sin(),
        )
}

fn pair(grid: Grid, shown: fn(f64) -> f64) -> Vec<(&'static str, Value)> {
    let fixed = from_fn(grid, |at| shown(texture(bend(grid.position(at), grid.size()[2] == 1))));
    vec![
        ("fixed", fixed.into()),
        ("moving", from_fn(grid, |at| texture(grid.position(at))).into()),
        ("initial", Affine::identity().into()),
    ]
}

pub fn examples() -> Examples {
    let of = |metric| {
        (json!({"metric": metric, "iterations": 4}), pair(awkward_grid([50, 30, 17]), |own| own))
    };
    ["local_correlation", "unsigned_correlation", "mutual_information"].map(of).into()
}

/// Away from the border, where the moving image ends.
fn mean_error(found: &Value, grid: Grid, counts: impl Fn([usize; 3]) -> bool) -> f64 {
    let (transform, size) = (found.transform().unwrap(), grid.size());
    let inner = indices(size).filter(|at| {
        (0..3).all(|axis| (size[axis] / 5..size[axis] - size[axis] / 5).contains(&at[axis]))
            && counts(*at)
    });
    let errors: Vec<f64> = inner
        .map(|at| {
            (transform.apply(grid.position(at)) - bend(grid.position(at), size[2] == 1)).norm()
        })
        .collect();
    errors.iter().sum::<f64>() / errors.len() as f64
}

#[test]
fn a_bend_is_found_on_any_grid_and_under_another_contrast() {
    let [same, turned]: [fn(f64) -> f64; 2] = [|own| 5.0 * own + 100.0, |own| (own - 0.7).abs()];
    let (solid, flat) = (awkward_grid([80, 52, 30]), unit_grid([90, 70, 1]));
    for (grid, shown, either_sign) in [(solid, same, 0.0), (solid, turned, 1.0), (flat, same, 0.0)]
    {
        let (found, warnings) =
            try_node("register_deformable", json!({"iterations": 40}), &pair(grid, shown)).unwrap();
        let error = mean_error(&found[0], grid, |_| true);
        assert!(error < 0.2 && warnings.is_empty(), "{error} {warnings:?}");
        assert_eq!(
            [metric(&found[1], "folded"), metric(&found[1], "either_sign")],
            [0.0, either_sign]
        );
    }
}

#[test]
fn what_a_mask_leaves_out_has_no_say() {
    let grid = unit_grid([90, 70, 1]);
    let mut ports = pair(grid, |own| own);
    ports[0].1 = from_fn(grid, |at| {
        texture(if at[0] < 45 {
            bend(grid.position(at), true)
        } else {
            grid.position(at).add_scalar(-4.0)
        })
    })
    .into();
    let error = |ports: &[_]| {
        mean_error(&outputs("register_deformable", json!({}), ports)[0], grid, |at| {
            (38..45).contains(&at[0])
        })
    };
    let unmasked = error(&ports);
    ports.push(("fixed_mask", from_fn(grid, |at| u8::from(at[0] < 45)).into()));
    assert!(error(&ports) < unmasked / 3.0, "{} {unmasked}", error(&ports));
    ports[3].1 = from_fn(grid, |_| 0u8).into();
    assert!(refusal("register_deformable", json!({}), &ports).contains("its mask is empty"));
}
