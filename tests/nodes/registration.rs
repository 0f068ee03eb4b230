use crate::common::*;
use serde_json::json;
use voxbake::core::geometry::rotation;
use voxbake::core::node::Value;
use voxbake::core::{Affine, Grid, Mat3, Vec3};

/// Blobs, evaluated exactly at moved places so that no resampling is involved.
fn blobs(grid: Grid, motion: Affine, tone: fn(f64) -> f64) -> Value {
    let blob = |point: Vec3, n: i32| {
        let center = Vec3::new(
            (2.1 * f64::from(n)).sin(),
            (1.3 * f64::from(n)).cos(),
            0.6 * (3.7 * f64::from(n)).sin(),
        ) * 13.0;
        (1.0 - (point - center).norm_squared() / 90.0).max(0.0).powi(2) * f64::from(40 + 9 * n)
    };
    from_fn(grid, |at| tone((0..9).map(|n| blob(motion.apply(grid.position(at)), n)).sum()) as f32)
        .into()
}

#[test]
fn known_motions_are_recovered_by_every_model_and_metric() {
    let solid = Grid::centered([80, 56, 34], awkward_grid([1; 3]).to_world().linear, Vec3::zeros())
        .unwrap();
    let flat = Grid::axis_aligned([90, 80, 1], [0.6, 0.7, 1.0], [-27.0, -28.0, 0.0]).unwrap();
    for (grid, axis, depth) in [(solid, Vec3::new(1.0, -2.0, 2.0), 1.0), (flat, Vec3::z(), 0.0)] {
        let (turn, scale) =
            (rotation(axis, 12.0), Mat3::from_diagonal(&Vec3::new(1.06, 1.06, 1.0 + 0.06 * depth)));
        let shear = Mat3::new(1.05, 0.04, 0.0, 0.0, 0.96, 0.0, 0.0, 0.0, 1.0);
        type Contrast = fn(f64) -> f64;
        let cases: [(_, _, _, Contrast); 4] = [
            ("translation", Mat3::identity(), "mean_squares", |value| value),
            ("rigid", turn, "mutual_information", |value| (value - 30.0).abs()),
            ("similarity", turn * scale, "correlation", |value| 3.0 * value + 50.0),
            ("affine", turn * shear, "mean_squares", |value| value),
        ];
        for (transform, linear, metric, tone) in cases {
            let motion = Affine { linear, offset: Vec3::new(3.0, -2.0, 2.5 * depth) };
            let ports = [
                ("fixed", blobs(grid, motion, tone)),
                ("moving", blobs(grid, Affine::identity(), |value| value)),
            ];
            let found: Affine =
                node("register", json!({"transform": transform, "metric": metric}), &ports);
            let corner = Vec3::new(12.0, 12.0, 8.0 * depth);
            assert!(
                (found.apply(corner) - motion.apply(corner)).norm() < 0.15,
                "{transform} in {:?}: {found:?}",
                grid.size()
            );
        }
    }
}

#[test]
fn a_flat_image_and_no_overlap_are_errors() {
    let grid = Grid::axis_aligned([30; 3], [1.5; 3], [-22.0; 3]).unwrap();
    let image = blobs(grid, Affine::identity(), |value| value);
    assert!(
        refusal(
            "register",
            json!({}),
            &[("fixed", image.clone()), ("moving", blobs(grid, Affine::identity(), |_| 1.0))]
        )
        .contains("moving image is flat")
    );
    let away = [
        ("fixed", image.clone()),
        ("moving", image),
        ("initial", Affine::translation(Vec3::x() * 500.0).into()),
    ];
    assert!(refusal("register", json!({}), &away).contains("do not overlap"));
}

#[test]
fn two_sweeps_rebuild_a_bent_vessel_and_strangers_get_a_warning() {
    let truth = outputs("vessel", json!({"diseased": true, "coarser": 3}), &[]).remove(0);
    let cut = |volume: &Value, frames: [u8; 2]| {
        outputs(
            "cut_sweeps",
            json!({"frames": frames, "shake": 1.7, "seed": 3}),
            &[("volume", volume.clone())],
        )
    };
    let pair = |values: &[Value]| {
        [("transversal", values[0].clone()), ("longitudinal", values[1].clone())]
    };
    let scan = cut(&truth, [12, 11]);
    let (placed, warnings) = try_node("solve_poses", json!({}), &pair(&scan)).unwrap();
    assert_eq!(warnings, [""; 0]);
    let poses = outputs("describe_sweeps", json!({}), &pair(&placed)).remove(1);
    let error =
        outputs("pose_error", json!({}), &[("poses", poses), ("reference", scan[2].clone())]);
    assert!(metric(&error[0], "position_error") < 0.7);
    let fused = outputs("fuse_sweeps", json!({}), &pair(&placed)).remove(0);
    let shifted = outputs(
        "resample",
        json!({"interpolation": "linear"}),
        &[("volume", fused), ("transform", error[1].clone())],
    )
    .remove(0);
    assert!(
        metric(
            &outputs(
                "compare",
                json!({"metrics": ["snr_db"]}),
                &[("volume", shifted), ("reference", truth.clone())]
            )[0],
            "snr_db"
        ) > 12.0
    );

    let noise =
        random(*truth.get::<voxbake::core::Volume>().unwrap().grid(), 1, &[0u8, 200]).into();
    let said = try_node(
        "solve_poses",
        json!({}),
        &pair(&[scan[0].clone(), cut(&noise, [2, 3])[1].clone()]),
    )
    .unwrap()
    .1
    .concat();
    assert!(said.contains("do not agree") && said.contains("too few slices"), "{said}");
}
