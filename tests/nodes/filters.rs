//! Neighbourhood operators against brute force. The Python peers check them again.

use crate::common::*;
use serde_json::json;
use voxbake::core::{ScalarType, Vec3, Volume};

const SIZES: [[usize; 3]; 4] = [[67, 6, 5], [64, 4, 3], [5, 9, 1], [1, 1, 7]];

fn apart(volume: &Volume, a: [usize; 3], b: [usize; 3]) -> Vec3 {
    Vec3::from_fn(|axis, _| (a[axis] as f64 - b[axis] as f64) * volume.grid().spacing()[axis])
}

#[test]
fn distances_are_those_to_the_nearest_other_voxel() {
    for size in SIZES {
        let volume = random(awkward_grid(size), 4, &[0u8, 1, 1, 1, 1, 1, 1, 1, 1]);
        let signed = filter("distance", json!({"signed": true}), &volume);
        for at in indices(size) {
            let others = indices(size).filter(|&other| volume.get(other) != volume.get(at));
            let nearest =
                others.map(|other| apart(&volume, at, other).norm()).fold(f64::INFINITY, f64::min);
            let expected = if volume.get(at) == 0.0 { nearest } else { -nearest };
            assert!(signed.get(at) == expected || (signed.get(at) - expected).abs() < 1e-5);
        }
    }
}

#[test]
fn dilation_and_erosion_take_the_extremes_within_the_radius() {
    for (size, choices) in SIZES.into_iter().flat_map(|size| {
        [
            (size, &[0i16, 0, 0, 0, 0, 7][..]),
            (size, &[0, 7, 7, 7, 7]),
            (size, &[-5, 0, 3, 9, 40, 41]),
        ]
    }) {
        let volume = random(awkward_grid(size), 5, choices);
        for (shape, length) in [("ball", Vec3::norm as fn(&Vec3) -> f64), ("box", Vec3::amax)] {
            let [grown, shrunk, opened, closed] = ["dilate", "erode", "open", "close"]
                .map(|name| filter(name, json!({"radius": 2.15, "shape": shape}), &volume));
            for at in indices(size) {
                let near = || {
                    indices(size)
                        .filter(|&other| length(&apart(&volume, at, other)) <= 2.15)
                        .map(|other| volume.get(other))
                };
                assert_eq!(
                    (Some(grown.get(at)), Some(shrunk.get(at))),
                    (near().reduce(f64::max), near().reduce(f64::min))
                );
                assert!(opened.get(at) <= volume.get(at) && volume.get(at) <= closed.get(at));
                let within =
                    indices(size).filter(|&other| length(&apart(&volume, at, other)) <= 2.15);
                assert_eq!(
                    Some(opened.get(at)),
                    within.map(|other| shrunk.get(other)).reduce(f64::max)
                );
            }
        }
    }
}

#[test]
fn closing_fills_a_gap_but_not_the_way_to_the_border() {
    for value in [1u8, 2] {
        assert_eq!(
            filter("close", json!({"radius": 2}), &row(&[0, 1, 0, 0, value, 0])).to_f64(),
            [0., 1., 1., 1., value.into(), 0.]
        );
    }
}

#[test]
fn the_median_is_the_middle_of_the_sorted_box() {
    for (size, radius) in SIZES.into_iter().zip([[1, 1, 1], [2, 0, 1], [20, 20, 0], [0, 3, 2]]) {
        let volume =
            random(unit_grid(size), 6, &(0..200).map(|n| n as f32 - 50.5).collect::<Vec<_>>());
        let medians = filter("median", json!({"radius": radius}), &volume);
        for at in indices(size) {
            let clamped = |step: [usize; 3]| {
                [0, 1, 2].map(|a| (at[a] + step[a]).saturating_sub(radius[a]).min(size[a] - 1))
            };
            let mut values: Vec<f64> =
                indices(radius.map(|r| 2 * r + 1)).map(|step| volume.get(clamped(step))).collect();
            values.sort_by(f64::total_cmp);
            assert_eq!(medians.get(at), values[values.len() / 2]);
        }
    }
}

#[test]
fn a_blurred_point_has_the_variance_asked_for() {
    let (size, middle) = ([45, 25, 15], [22, 12, 7]);
    let blurred = filter(
        "gaussian",
        json!({"sigma": 2.5}),
        &from_fn(awkward_grid(size), |at| u8::from(at == middle)),
    );
    let variance: Vec3 =
        indices(size).map(|at| apart(&blurred, at, middle).map(|x| x * x) * blurred.get(at)).sum();
    variance.iter().for_each(|&variance| assert_near(variance, 6.25, 0.02));
    assert_near(
        filter("gaussian", json!({"sigma": 50}), &row(&[4u8; 3])).get([1, 0, 0]),
        4.0,
        1e-5,
    );
}

#[test]
fn integer_arithmetic_widens_and_never_wraps() {
    let bytes = row(&[0u8, 255]);
    let difference: Volume = node(
        "math",
        json!({"op": "subtract"}),
        &[("volume", row(&[0u8, 0]).into()), ("other", bytes.clone().into())],
    );
    assert_eq!(
        (difference.to_f64(), difference.scalar_type()),
        (vec![0.0, -255.0], ScalarType::I16)
    );
    assert_eq!(filter("math", json!({"op": "abs"}), &row(&[-128i8, 3])).to_f64(), [128.0, 3.0]);
    assert!(
        try_node("math", json!({"op": "divide", "value": 0}), &[("volume", bytes.into())])
            .unwrap()
            .1[0]
            .contains("2 voxels")
    );
}

#[test]
fn noise_has_its_deviation_and_follows_its_seed() {
    let flat = from_fn(unit_grid([50; 3]), |_| 100u8);
    for (params, deviation) in [
        (json!({"sigma": 7}), 7.0),
        (json!({"speckle": 0.3}), 30.0),
        (json!({"speckle": 1.2}), 120.0),
    ] {
        let table: voxbake::core::Table =
            apply("measure", json!({"whole": true}), &filter("noise", params, &flat));
        assert_near(table.metric("mean").unwrap(), 100.0, deviation / 80.0);
        assert_near(table.metric("sd").unwrap(), deviation, deviation / 50.0);
    }
    assert_ne!(
        filter("noise", json!({"sigma": 1, "seed": 1}), &flat),
        filter("noise", json!({"sigma": 1}), &flat)
    );
}
