use crate::common::*;
use serde_json::{Value as Json, json};
use voxbake::core::node::Value;
use voxbake::core::random::Random;
use voxbake::core::{Mesh, Points, Vec3};
use voxbake::rbf::Evaluator;

fn scattered(count: usize, seed: u64, place: impl Fn(&mut Random) -> Vec3) -> Vec<Vec3> {
    let mut random = Random::new(seed, 0);
    (0..count).map(|_| place(&mut random)).collect()
}

fn in_cube(count: usize, seed: u64) -> Vec<Vec3> {
    scattered(count, seed, |random| Vec3::from_fn(|_, _| 100.0 + 20.0 * random.uniform()))
}

fn data(places: &[Vec3], value: impl Fn(Vec3) -> f64) -> [(&'static str, Value); 1] {
    let values = vec![("value".into(), places.iter().map(|&place| value(place)).collect())];
    [(
        "points",
        Points::new(places.iter().map(|&place| place.into()).collect(), Vec::new(), values)
            .unwrap()
            .into(),
    )]
}

fn fitted(params: Json, ports: &[(&str, Value)], at: &[Vec3]) -> Vec<f64> {
    Evaluator::new(&node("rbf_fit", params, ports)).values(at)
}

fn wavy(place: Vec3) -> f64 {
    (place.x / 3.0).sin() * (place.y / 4.0).cos() + place.z / 10.0
}

#[test]
fn every_method_interpolates_and_keeps_a_linear_function() {
    let (places, linear) =
        (in_cube(900, 1), |place: Vec3| 3.0 + place.dot(&Vec3::new(1.0, -2.0, 0.5)));
    for method in ["local", "global", "direct"] {
        let found = fitted(
            json!({"method": method, "smoothing": 0, "accuracy": 1e-4}),
            &data(&places, wavy),
            &places,
        );
        places.iter().zip(found).for_each(|(&place, found)| assert_near(found, wavy(place), 1e-4));
        let found = fitted(
            json!({"method": method, "smoothing": 5}),
            &data(&places, linear),
            &in_cube(50, 2),
        );
        in_cube(50, 2)
            .into_iter()
            .zip(found)
            .for_each(|(place, found)| assert_near(found, linear(place), 1e-6));
    }
}

#[test]
fn multipole_sums_and_fewer_centres_stay_within_the_accuracy() {
    let (places, tried) = (in_cube(3000, 3), in_cube(4000, 4));
    let (ports, params) = (
        data(&places, wavy),
        |method: &str| json!({"method": method, "smoothing": 0.5, "accuracy": 1e-3}),
    );
    for (a, b) in fitted(params("global"), &ports, &tried).into_iter().zip(fitted(
        params("direct"),
        &ports,
        &tried,
    )) {
        assert_near(a, b, 1e-3);
    }
    let reduced =
        outputs("rbf_fit", json!({"smoothing": 0, "accuracy": 0.1, "reduce": true}), &ports);
    assert!(metric(&reduced[1], "centers") < 1500.0);
    places
        .iter()
        .zip(Evaluator::new(reduced[0].get().unwrap()).values(&places))
        .for_each(|(&place, found)| assert_near(found, wavy(place), 0.1));
}

#[test]
fn repeated_flat_and_too_many_points_are_handled() {
    let flat: Vec<Vec3> =
        in_cube(200, 5).iter().map(|place| place.xy().push(7.0)).cycle().take(300).collect();
    for method in ["local", "global", "direct"] {
        let (found, warnings) =
            try_node("rbf_fit", json!({"method": method, "smoothing": 0}), &data(&flat, wavy))
                .unwrap();
        assert!(warnings.concat().contains("one plane"));
        assert_near(
            Evaluator::new(found[0].get().unwrap()).values(&flat[..1])[0],
            wavy(flat[0]),
            0.01,
        );
    }
    assert!(
        refusal("rbf_fit", json!({"method": "direct"}), &data(&in_cube(13_000, 1), wavy))
            .contains("GB")
    );
}

#[test]
fn both_faces_of_a_shell_are_meshed_across_a_gap_and_trimming_opens_it() {
    let mut places = scattered(12_000, 6, |random| {
        Vec3::from_fn(|_, _| random.normal()).normalize() * (7.0 + 6.0 * random.uniform())
    });
    places.retain(|place| place.z.abs() > 1.0);
    let field = [(
        "field",
        outputs(
            "rbf_fit",
            json!({"smoothing": 0}),
            &data(&places, |place| 4.0 - (place.norm() - 10.0).powi(2)),
        )
        .remove(0),
    )];
    let mesh = |regularize: bool, trim: f64| {
        node::<Mesh>(
            "isosurface",
            json!({"level": 0, "resolution": 0.6, "regularize": regularize, "trim": trim}),
            &field,
        )
    };
    let (regular, plain) = (mesh(true, 3.0), mesh(false, 3.0));
    for mesh in [&regular, &plain] {
        assert_eq!(mesh.open_edges(), 0);
        assert_near(
            mesh.enclosed_volume() / (4.0 / 3.0 * std::f64::consts::PI * (1728.0 - 512.0)),
            1.0,
            0.03,
        );
    }
    assert!(2 * regular.triangles().len() < plain.triangles().len());
    assert!(mesh(true, 0.7).open_edges() > 0);
}
