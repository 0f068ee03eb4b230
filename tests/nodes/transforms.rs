//! Transforms that are not linear, and the nodes that use transforms.

use crate::common::*;
use serde_json::json;
use voxbake::core::node::{Type, Value};
use voxbake::core::{
    Affine, Basis, Curve, Curves, Displacement, Grid, Mat3, Mesh, Points, Transform, Vec3, Volume,
};

/// For the test of determinism.
pub fn examples(name: &str, image: Value, mesh: Value) -> Examples {
    let (warp, corners) = (Value::from(wavy()), [[1.0, 2.0, 3.0], [9.0, -4.0, 0.0]]);
    let curve = Curve { name: "a".into(), points: corners.into(), closed: false };
    let port = match name {
        "compose_transforms" => return vec![(json!({}), vec![("transforms", warp); 2])],
        "fsl_transform" => {
            return vec![(
                json!({}),
                vec![flirt("5"), ("fixed", image.clone()), ("moving", image)],
            )];
        }
        "displacement_field" => ("like", from_fn(awkward_grid([30, 20, 9]), |_| 0u8).into()),
        "transform_curves" => ("curves", Curves::new(vec![curve]).unwrap().into()),
        "transform_points" => ("points", points(corners.map(Vec3::from))),
        _ => return vec![(json!({}), vec![("mesh", mesh), ("transform", warp)])],
    };
    vec![(json!({"invert": true}), vec![port, ("transform", warp)])]
}

pub fn wavy() -> Transform {
    sampled(Basis::Spline(3), |p| Vec3::new(p.y, p.z, p.x).map(|x| 6.0 * (x / 20.0).sin()))
}

/// On 11 points a side, from -100 to 100 mm.
fn sampled(basis: Basis, shift: impl Fn(Vec3) -> Vec3) -> Transform {
    let grid = Grid::axis_aligned([11; 3], [20.0; 3], [-100.0; 3]).unwrap();
    let vectors = indices(grid.size()).map(|index| shift(grid.position(index)).into());
    Displacement::new(grid, basis, vectors.collect()).unwrap().into()
}

fn flirt(shift: &str) -> (&'static str, Value) {
    ("matrix", format!("1 0 0 {shift}\n0 1 0 0\n0 0 1 0\n0 0 0 1\n").into_bytes().into())
}

#[test]
fn every_basis_reproduces_a_linear_shift_within_its_domain_and_none_outside() {
    for (basis, reach) in
        [(Basis::Field, 110.0), (Basis::Spline(2), 90.0), (Basis::Spline(3), 80.0)]
    {
        let (transform, point) = (sampled(basis, |p| p / 10.0), Vec3::new(13.0, -71.0, 4.0));
        assert_near((transform.apply(point) - point * 1.1).norm(), 0.0, 1e-9);
        let [inside, outside] = [reach - 0.01, reach + 0.01].map(|x| Vec3::ith(1, -x));
        assert!(transform.apply(inside) != inside && transform.apply(outside) == outside);
    }
}

#[test]
fn a_warp_resamples_a_ramp_to_where_it_points() {
    let wide = Grid::axis_aligned([9; 3], [30.0; 3], [-120.0; 3]).unwrap();
    let ramp = Value::from(from_fn(wide, |index| wide.position(index).x));
    // Rows that run along the control points take a shorter way.
    let along = Grid::axis_aligned([40, 3, 3], [5.0; 3], [-97.0, 3.0, 8.0]).unwrap();
    for grid in [
        along,
        Grid::centered([20, 3, 3], awkward_grid([2; 3]).direction(), Vec3::zeros()).unwrap(),
    ] {
        let like = from_fn(grid, |_| 0u8).into();
        let ports = [("volume", ramp.clone()), ("like", like), ("transform", wavy().into())];
        let (found, warp) = (node::<Volume>("resample", json!({}), &ports).to_f64(), wavy());
        for (index, found) in indices(grid.size()).zip(found) {
            assert_near(found, warp.apply(grid.position(index)).x, 1e-9);
        }
    }
}

#[test]
fn points_come_back_through_the_inverse_or_are_warned_of() {
    let back = |transform: Transform, target: Vec3| {
        let ports = [("points", points([target])), ("transform", transform.into())];
        let (values, warnings) =
            try_node("transform_points", json!({"invert": true}), &ports).unwrap();
        (Vec3::from(values[0].get::<Points>().unwrap().positions()[0]), warnings)
    };
    let chain = || wavy() * Affine::scaling(Vec3::repeat(2.0)).into();
    // The second is shifted out of the domain, and the third was never in it.
    for point in [[3.0, -20.0, 11.0], [39.5, 15.0, 0.0], [200.0, 0.0, 0.0]].map(Vec3::from) {
        let (found, warnings) = back(chain(), chain().apply(point));
        assert!((found - point).norm() < 1e-6 && warnings.is_empty(), "{found} {warnings:?}");
    }
    let (_, warnings) = back(sampled(Basis::Field, |p| -p), Vec3::repeat(50.0));
    assert!(warnings[0].contains("did not converge at 1 of 1"));
}

#[test]
fn a_mirrored_mesh_still_faces_outwards() {
    let corners = vec![[0.0; 3], [6.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let mesh = Mesh::new(corners, vec![[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]).unwrap();
    let mirror = Affine::scaling(Vec3::new(-2.0, 1.0, 1.0));
    let ports = [("mesh", mesh.into()), ("transform", mirror.into())];
    assert_near(node::<Mesh>("transform_mesh", json!({}), &ports).enclosed_volume(), 2.0, 1e-9);
}

#[test]
fn transforms_compose_in_the_order_listed() {
    let maps = [Affine::translation(Vec3::x()), Affine::scaling(Vec3::repeat(3.0))];
    let whole: Affine =
        node("compose_transforms", json!({}), &maps.map(|it| ("transforms", it.into())));
    assert_eq!(whole.offset, Vec3::ith(0, 3.0));
}

#[test]
fn fsl_counts_x_backwards_in_a_right_handed_image() {
    for (sign, shift) in [(1.0, "3"), (-1.0, "0x1.8p+1")] {
        let axes = Mat3::from_diagonal(&Vec3::new(2.0, 2.0 * sign, 2.0));
        let image = Value::from(from_fn(Grid::centered([4; 3], axes, Vec3::y()).unwrap(), |_| 0u8));
        let ports = [flirt(shift), ("fixed", image.clone()), ("moving", image)];
        let map: Affine = node("fsl_transform", json!({}), &ports);
        assert_eq!(map, Affine::translation(Vec3::ith(0, 3.0 * sign)));
    }
}

#[test]
fn a_node_that_needs_a_linear_transform_says_so() {
    let warp = Value::from(wavy());
    assert_eq!(warp.value_type(), Type::NON_LINEAR);
    let ports = [("volume", row(&[1u8]).into()), ("transform", warp)];
    assert!(refusal("rotate", json!({}), &ports).contains("needs a linear transform"));
}
