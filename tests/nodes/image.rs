use crate::common::*;
use serde_json::json;
use voxbake::core::{Affine, Grid, ScalarType, Vec3, Volume};

#[test]
fn threshold_ends_are_inclusive_or_exclusive_as_named() {
    let ramp = row(&[-1i16, 0, 1, 2, 3]);
    let cases = [
        (json!({"min": 0, "max": 2}), [0., 1., 1., 1., 0.]),
        (json!({"above": 0, "below": 2}), [0., 0., 1., 0., 0.]),
        (json!({"min": 0.5}), [0., 0., 1., 1., 1.]),
        (json!({"min": 1e9}), [0.; 5]),
        (json!({"min": 0, "max": 2, "outside": true}), [1., 0., 0., 0., 1.]),
        (json!({"min": 2, "keep": "values", "outside": -5}), [-5., -5., -5., 2., 3.]),
    ];
    for (params, expected) in cases {
        assert_eq!(filter("threshold", params.clone(), &ramp).to_f64(), expected, "{params}");
    }
    assert_eq!(
        filter("threshold", json!({"min": 0}), &row(&[f32::NAN, f32::INFINITY])).to_f64(),
        [0., 1.]
    );
}

/// The size of each voxel's component, by flooding.
pub fn component_sizes(volume: &Volume, most_steps: usize) -> Vec<usize> {
    let grid = volume.grid();
    let mut sizes = vec![0; grid.voxel_count()];
    for seed in indices(grid.size()) {
        if volume.get(seed) == 0.0 || sizes[grid.offset(seed)] > 0 {
            continue;
        }
        let (mut found, mut next) = (vec![seed], 0);
        sizes[grid.offset(seed)] = 1;
        while let Some(&at) = found.get(next) {
            next += 1;
            for step in indices([3; 3])
                .filter(|step| step.iter().filter(|&&s| s != 1).count() <= most_steps)
            {
                let near = [0, 1, 2].map(|a| (at[a] + step[a]).wrapping_sub(1));
                if (0..3).all(|a| near[a] < grid.size()[a])
                    && volume.get(near) != 0.0
                    && sizes[grid.offset(near)] == 0
                {
                    sizes[grid.offset(near)] = 1;
                    found.push(near);
                }
            }
        }
        found.iter().for_each(|&at| sizes[grid.offset(at)] = found.len());
    }
    sizes
}

#[test]
fn the_largest_component_is_the_one_that_flooding_finds() {
    for (seed, size) in [[64, 5, 35], [70, 9, 18], [3, 40, 33], [129, 4, 1]].into_iter().enumerate()
    {
        for (connectivity, steps, choices) in [
            (6, 1, &[0u8, 0, 3][..]),
            (18, 2, &[0, 0, 0, 0, 0, 7]),
            (26, 3, &[0, 0, 0, 0, 0, 0, 0, 9]),
        ] {
            let volume = random(unit_grid(size), seed as u64, choices);
            let sizes = component_sizes(&volume, steps);
            let kept = filter("largest_component", json!({"connectivity": connectivity}), &volume)
                .to_f64();
            let (largest, value) =
                (*sizes.iter().max().unwrap(), f64::from(*choices.last().unwrap()));
            assert_eq!(kept.iter().filter(|&&v| v == value).count(), largest);
            assert!(kept.iter().zip(&sizes).all(|(&v, &size)| v == 0.0 || size == largest));
        }
    }
}

#[test]
fn resampling_keeps_the_extent() {
    let coarse = filter("resample", json!({"spacing": [2, 1, 1]}), &row(&[0f32, 1., 2., 3.]));
    assert_eq!(
        (coarse.to_f64(), coarse.grid().position([0; 3])),
        (vec![0.5, 2.5], Vec3::new(0.5, 0.0, 0.0))
    );
}

#[test]
fn resampling_is_exact_on_a_linear_field() {
    let field = |p: Vec3| 2.0 * p.x - 3.0 * p.y + 0.5 * p.z;
    let grid = awkward_grid([24, 20, 16]);
    let like = Grid::centered([5; 3], Affine::identity().linear * 0.9, grid.center()).unwrap();
    let shift = Vec3::new(0.3, -0.2, 0.6);
    let ports = [
        ("volume", from_fn(grid, |at| field(grid.position(at))).into()),
        ("like", from_fn(like, |_| 0u8).into()),
        ("transform", Affine::translation(shift).into()),
    ];
    for interpolation in ["linear", "cubic"] {
        let moved: Volume = node("resample", json!({"interpolation": interpolation}), &ports);
        indices([5; 3])
            .for_each(|at| assert_near(moved.get(at), field(like.position(at) + shift), 1e-9));
    }
}

#[test]
fn resampling_and_rotating_labels_invent_none() {
    let volume = labels(random(awkward_grid([9, 8, 7]), 1, &[0u8, 10, 200]));
    for moved in [
        filter("resample", json!({"spacing": 0.6}), &volume),
        filter("rotate", json!({"axis": "x", "degrees": 33}), &volume),
    ] {
        let found: std::collections::BTreeSet<u64> =
            moved.to_f64().into_iter().map(f64::to_bits).collect();
        assert_eq!(found, [0.0, 10.0, 200.0].map(f64::to_bits).into());
    }
}

#[test]
fn four_quarter_turns_give_back_the_voxels() {
    let volume = random(
        Grid::axis_aligned([4, 7, 6], [1.0, 2.0, 0.5], [3.0; 3]).unwrap(),
        2,
        &[1.5f32, -2.0, 9.0, 0.25],
    );
    for axis in ["x", "y", "z"] {
        let turned = (0..4).fold(volume.clone(), |volume, _| {
            filter("rotate", json!({"axis": axis, "degrees": 90}), &volume)
        });
        assert_eq!(turned.voxels(), volume.voxels());
        assert!(turned.grid().matches(volume.grid()));
    }
}

#[test]
fn rotation_is_right_handed_and_clips_nothing() {
    let turned = filter(
        "rotate",
        json!({"axis": "z", "degrees": 90, "center": [0, 0, 0]}),
        &row(&[0u8, 0, 5]),
    );
    let at = indices(turned.grid().size()).find(|&at| turned.get(at) == 5.0).unwrap();
    assert_eq!(turned.grid().position(at), Vec3::new(0.0, 2.0, 0.0));
    let block = from_fn(unit_grid([30, 10, 20]), |_| 1f32);
    let turned = filter("rotate", json!({"from": [1, 0, 0], "to": [1, 2, 3]}), &block);
    assert_near(turned.to_f64().iter().sum::<f64>() * turned.grid().voxel_volume(), 6000.0, 60.0);
}

#[test]
fn adding_saturates_and_warns() {
    let ports = [("volumes", row(&[255u8, 1]).into()), ("volumes", row(&[255u8, 2]).into())];
    let (sum, warnings) = try_node("merge", json!({"mode": "add"}), &ports).unwrap();
    assert_eq!(sum[0].get::<Volume>().unwrap().to_f64(), [255.0, 3.0]);
    assert!(warnings[0].contains("saturated"));
}

#[test]
fn merging_covers_the_union_of_grids() {
    let shifted =
        from_fn(Grid::axis_aligned([2, 1, 1], [1.0; 3], [1.0, 0.0, 0.0]).unwrap(), |_| -4i16);
    let ports = [("volumes", row(&[200u8, 2]).into()), ("volumes", shifted.into())];
    for (mode, middle) in
        [("add", -2.0), ("max", 2.0), ("min", -4.0), ("mean", -1.0), ("first", 2.0)]
    {
        assert_eq!(
            node::<Volume>("merge", json!({"mode": mode}), &ports).to_f64(),
            [200.0, middle, -4.0],
            "{mode}"
        );
    }
    assert_eq!(node::<Volume>("merge", json!({}), &ports).scalar_type(), ScalarType::I16);
}
