//! Surfaces from thick slices, and parts of surfaces.

use crate::common::*;
use serde_json::json;
use voxbake::core::node::Value;
use voxbake::core::{Grid, Mesh, Vec3};

fn square(z: f32, side: u32) -> Value {
    let vertices = (0..side * side).map(|n| [(n % side) as f32, (n / side) as f32, z]).collect();
    let corners = (0..side * (side - 1)).filter(|n| n % side < side - 1);
    let triangles = corners.flat_map(|n| [[n, n + 1, n + side], [n + 1, n + side + 1, n + side]]);
    Mesh::new(vertices, triangles.collect()).unwrap().into()
}

#[test]
fn a_patch_is_cut_to_a_mask_and_measured_one_way() {
    let mask = from_fn(unit_grid([9, 9, 4]), |[i, j, _]| u8::from((2..=5).contains(&i) && j <= 4));
    let patch = outputs("trim_mesh", json!({}), &[("mesh", square(1.5, 9)), ("mask", mask.into())])
        .remove(0);
    assert_eq!(patch.get::<Mesh>().unwrap().vertices().len(), 4 * 5);
    let ports = [("mesh", patch), ("reference", square(0.25, 30))];
    for (tolerance, within) in [(1.0, 0.0), (1.3, 1.0)] {
        let table = &outputs("surface_error", json!({"tolerance": tolerance}), &ports)[0];
        assert_eq!(
            ["median", "within", "area"].map(|name| metric(table, name)),
            [1.25, within, 12.0]
        );
    }
}

#[test]
fn a_fit_to_thick_slices_of_a_leaning_rod_beats_marching_cubes() {
    let axis = Vec3::new(0.6, 0.0, 0.8);
    let distance = |place: Vec3| (place - axis * place.dot(&axis)).norm() - 6.0;
    let grid = Grid::axis_aligned([60, 24, 7], [0.8, 0.8, 5.0], [-23.6, -9.2, -15.0]).unwrap();
    let scan = from_fn(grid, |index| (0.5 - distance(grid.position(index))).clamp(0.0, 1.0) as f32);
    let error = |mesh: Mesh| {
        let errors: Vec<f64> = mesh
            .positions()
            .filter(|place| place.z.abs() < 10.0)
            .map(|place| distance(place).abs())
            .collect();
        errors.iter().sum::<f64>() / errors.len() as f64
    };
    let points =
        outputs("boundary_points", json!({}), &[("volume", scan.clone().into())]).remove(0);
    let field = outputs("rbf_fit", json!({"smoothing": 0.1}), &[("points", points)]).remove(0);
    let fitted = error(node(
        "isosurface",
        json!({"level": 0, "resolution": 1, "trim": 5}),
        &[("field", field)],
    ));
    let marched = error(apply("isosurface", json!({}), &scan));
    assert!(fitted < 0.15 && fitted < marched / 2.0, "{fitted} {marched}");
    assert!(
        refusal("boundary_points", json!({"level": 2}), &[("volume", scan.into())])
            .contains("does not cross")
    );
}
