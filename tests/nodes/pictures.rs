use crate::common::*;
use serde_json::json;
use voxbake::core::geometry::Bounds;
use voxbake::core::{Grid, Mat3, Mesh, Picture, Vec3, Volume};

/// The box round the bright pixels, as shares of the picture's longer side.
fn bright(picture: &Picture) -> Bounds {
    let (width, longer) = (picture.width(), picture.width().max(picture.height()) as f64);
    let lit = picture.pixels().iter().enumerate().filter(|(_, pixel)| pixel[0] > 70);
    let middle = Vec3::new(width as f64, picture.height() as f64, 0.0) / 2.0;
    Bounds::of(
        lit.map(|(n, _)| {
            (Vec3::new((n % width) as f64, (n / width) as f64, 0.0) - middle) / longer
        }),
    )
    .unwrap()
}

/// A ball to the patient's left and above the middle, in thick mirrored slices.
fn ball() -> Volume {
    let grid = Grid::centered(
        [80, 40, 27],
        Mat3::from_diagonal(&Vec3::new(-1.0, 2.0, 3.0)),
        Vec3::zeros(),
    )
    .unwrap();
    from_fn(grid, |at| {
        (0.5 + (12.0 - (grid.position(at) - Vec3::new(20.0, 0.0, 9.0)).norm()) / 3.0)
            .clamp(0.0, 1.0) as f32
    })
}

#[test]
fn a_ball_is_round_and_on_the_right_side() {
    let plain = json!({"letters": false, "size": 200});
    let pictures: [Picture; 3] = [
        apply("render", plain.clone(), &ball()),
        apply(
            "render",
            json!({"letters": false, "size": 200, "mode": "surface", "level": 0.5}),
            &ball(),
        ),
        apply("slice", json!({"letters": false, "size": 200, "plane": "coronal"}), &ball()),
    ];
    for spot in pictures.iter().map(bright) {
        assert_near(spot.extent().x / spot.extent().y, 1.0, 0.08);
        assert!(spot.center().x > 0.15 && spot.center().y < -0.05, "{spot:?}");
    }
    let mesh: Mesh = apply("isosurface", json!({}), &ball());
    let spot = bright(&node("render", plain, &[("mesh", mesh.into())]));
    assert_near(spot.extent().x / spot.extent().y, 1.0, 0.05);
}

#[test]
fn projections_take_the_greatest_least_and_mean() {
    let volume = from_fn(unit_grid([8, 40, 8]), |[_, j, _]| if j < 10 { 200u8 } else { 40 });
    for (mode, expected) in [("mip", 200.0), ("minip", 40.0), ("mean", 80.0)] {
        let picture: Picture = apply(
            "render",
            json!({"mode": mode, "window": [0, 255], "size": 33, "letters": false}),
            &volume,
        );
        assert_near(picture.pixels()[picture.pixels().len() / 2][0].into(), expected, 3.0);
    }
}

#[test]
fn an_oblique_slice_holds_the_values_on_its_plane() {
    let grid = awkward_grid([30, 24, 16]);
    let volume = from_fn(grid, |at| grid.position(at).sum());
    let (outputs, _) = try_node(
        "slice",
        json!({"normal": [1, 1, 1], "point": grid.center().as_slice()}),
        &[("volume", volume.into())],
    )
    .unwrap();
    let plane = outputs[1].get::<Volume>().unwrap();
    assert_near(plane.get(plane.grid().size().map(|n| n / 2)), grid.center().sum(), 1e-6);
}

#[test]
fn a_slice_cuts_where_its_overlay_is_largest() {
    let grid = Grid::axis_aligned([8, 8, 20], [1.0, 1.0, 2.5], [0.0; 3]).unwrap();
    let scan = from_fn(grid, |[_, _, k]| k as u8);
    // Their common centre lies in neither.
    let two =
        from_fn(grid, |[i, j, k]| u8::from(k == 3 && i < 2 && j < 2 || k == 17 && i < 3 && j < 2));
    let cut = |params, overlay: &Volume| {
        let ports = [("volume", scan.clone().into()), ("overlay", overlay.clone().into())];
        try_node("slice", params, &ports).unwrap().0[1].get::<Volume>().unwrap().get([0; 3])
    };
    assert_eq!(cut(json!({}), &two), 17.0);
    assert_eq!(cut(json!({"through": "middle"}), &two), 10.0);
    assert_eq!(cut(json!({"index": 4}), &two), 4.0);
    assert_eq!(cut(json!({}), &from_fn(grid, |_| 0u8)), 10.0);
}
