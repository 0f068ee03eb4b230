use crate::common::*;
use serde_json::json;
use std::f64::consts::PI;
use voxbake::core::{Affine, Grid, Mesh, Vec3, Volume};

#[test]
fn one_voxel_encloses_a_sixth_on_any_grid() {
    for x in [1.0, -1.0] {
        let grid = Grid::new([3; 3], Affine::scaling(Vec3::new(x, 1.0, 1.0))).unwrap();
        let mesh: Mesh =
            apply("isosurface", json!({"level": 0.5}), &from_fn(grid, |at| u8::from(at == [1; 3])));
        assert_eq!((mesh.vertices().len(), mesh.triangles().len()), (6, 8));
        assert_near(mesh.enclosed_volume(), 1.0 / 6.0, 1e-9);
    }
}

#[test]
fn a_full_volume_is_capped_unless_asked_not_to_be() {
    let ones = from_fn(unit_grid([64, 3, 2]), |_| 1u8);
    let mesh: Mesh = apply("isosurface", json!({}), &ones);
    assert_eq!(
        (mesh.open_edges(), mesh.bounds().unwrap().extent()),
        (0, Vec3::new(64.0, 3.0, 2.0))
    );
    assert!(apply::<Mesh>("isosurface", json!({"closed": false}), &ones).triangles().is_empty());
}

#[test]
fn random_grids_leave_no_open_edge() {
    for seed in 0..60 {
        let size = [[6, 5, 4], [63, 3, 3], [66, 2, 5], [1, 7, 7]][seed as usize % 4];
        let mesh: Mesh = apply(
            "isosurface",
            json!({"level": 0}),
            &random(awkward_grid(size), seed, &[-1i8, 0, 1]),
        );
        assert_eq!(mesh.open_edges(), 0);
        assert!(mesh.enclosed_volume() > 0.0);
    }
}

#[test]
fn a_sphere_has_its_area_and_volume() {
    let grid = awkward_grid([70, 44, 28]);
    let depth = from_fn(grid, |at| (20.0 - (grid.position(at) - grid.center()).norm()) as f32);
    let mesh: Mesh = apply("isosurface", json!({"level": 0}), &depth);
    assert_near(mesh.area() / (4.0 * PI * 400.0), 1.0, 0.005);
    assert_near(mesh.enclosed_volume() / (4.0 / 3.0 * PI * 8000.0), 1.0, 0.005);
}

#[test]
fn phantom_solids_have_their_volumes() {
    for (shape, volume) in [
        ("sphere", 4.0 / 3.0 * PI),
        ("box", 8.0),
        ("cylinder", 2.0 * PI),
        ("torus", 2.0 * PI * PI * 0.7 * 0.09),
    ] {
        let (outputs, _) =
            try_node("phantom", json!({"shape": shape, "radius": 20, "size": 48}), &[]).unwrap();
        let count: f64 = outputs[1].get::<Volume>().unwrap().to_f64().iter().sum();
        assert_near(count / (volume * 8000.0), 1.0, 0.02);
    }
}

fn ball() -> Mesh {
    let grid = awkward_grid([70, 44, 28]);
    apply(
        "isosurface",
        json!({}),
        &from_fn(grid, |at| u8::from((grid.position(at) - grid.center()).norm() < 20.0)),
    )
}

#[test]
fn smoothing_removes_the_steps_and_keeps_the_volume() {
    for method in ["taubin", "hc"] {
        let smooth: Mesh = node(
            "smooth_mesh",
            json!({"method": method, "iterations": 30}),
            &[("mesh", ball().into())],
        );
        assert_near(smooth.enclosed_volume() / ball().enclosed_volume(), 1.0, 0.01);
        assert!(smooth.area() < 1.04 * 4.0 * PI * 400.0 && ball().area() > 1.08 * 4.0 * PI * 400.0);
    }
}

#[test]
fn decimating_keeps_a_mesh_closed_and_in_place() {
    let grid = awkward_grid([70, 44, 28]);
    let smooth: Mesh = apply(
        "isosurface",
        json!({"level": 0}),
        &from_fn(grid, |at| 20.0 - (grid.position(at) - grid.center()).norm()),
    );
    let small: Mesh = node("decimate", json!({"triangles": 500}), &[("mesh", smooth.into())]);
    assert_eq!(
        (small.triangles().len(), small.vertices().len(), small.open_edges()),
        (500, 252, 0)
    );
    small.positions().for_each(|vertex| assert_near((vertex - grid.center()).norm(), 20.0, 0.4));
    let (least, warnings) =
        try_node("decimate", json!({"keep": 0}), &[("mesh", small.into())]).unwrap();
    assert!(
        least[0].get::<Mesh>().unwrap().enclosed_volume() > 0.0
            && warnings[0].contains("cannot go below")
    );
}

#[test]
fn decimating_by_regions_keeps_a_large_sphere_whole_and_round_on_any_number_of_threads() {
    let grid = unit_grid([150; 3]);
    let ball = from_fn(grid, |at| 70.0 - (grid.position(at) - grid.center()).norm());
    let sphere: Mesh = apply("isosurface", json!({"level": 0}), &ball);
    assert!(sphere.vertices().len() > 80_000, "it fills three regions");
    let decimated = |method: &str, threads: usize| -> Mesh {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let params = json!({"triangles": 6000, "method": method});
        pool.install(|| node("decimate", params, &[("mesh", sphere.clone().into())]))
    };
    let error = |mesh: &Mesh| {
        mesh.positions().map(|at| ((at - grid.center()).norm() - 70.0).abs()).fold(0.0, f64::max)
    };
    let small = decimated("regions", 1);
    assert_eq!(
        (small.triangles().len(), small.vertices().len(), small.open_edges()),
        (6000, 3002, 0)
    );
    assert!(error(&small) < 0.2, "{}", error(&small));
    assert_near(
        small.enclosed_volume() / (4.0 / 3.0 * std::f64::consts::PI * 70f64.powi(3)),
        1.0,
        0.002,
    );
    assert_eq!(small, decimated("regions", 3));
}

#[test]
fn voxelizing_a_masks_surface_gives_the_mask() {
    for grid in [unit_grid([9, 8, 7]), awkward_grid([9, 8, 7])] {
        let mask = random(grid, 7, &[0u8, 1]);
        let ports = [
            ("mesh", apply::<Mesh>("isosurface", json!({}), &mask).into()),
            ("like", mask.clone().into()),
        ];
        let (filled, warnings) = try_node("voxelize", json!({}), &ports).unwrap();
        assert_eq!(
            (filled[0].get::<Volume>().unwrap().voxels(), warnings),
            (mask.voxels(), vec![])
        );
    }
}
