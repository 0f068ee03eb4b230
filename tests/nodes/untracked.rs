//! Untracked sweeps, on speckle whose frames' places are known.

use crate::common::*;
use serde_json::{Value as Json, json};
use std::sync::LazyLock;
use voxbake::core::geometry::rotation;
use voxbake::core::node::Value;
use voxbake::core::random::Random;
use voxbake::core::sweep::Tracking;
use voxbake::core::{Affine, Context, Interpolation, Picture, Sampler, Sweep, Vec3, Volume};

const SIDE: usize = 96;
const PIXEL: f64 = 0.2;
/// The scatterers' room round a frame, in voxels.
const MARGIN: usize = 12;

/// The envelope of random scatterers under a Gaussian beam, which is 4 voxels thick.
static TISSUE: LazyLock<Volume> = LazyLock::new(|| {
    let grid = unit_grid([SIDE + 2 * MARGIN, SIDE + 2 * MARGIN, 150]);
    let [real, imaginary] = [1, 2].map(|seed| {
        let mut random = Random::new(seed, 0);
        let noise = from_fn(grid, |_| random.normal() as f32);
        voxbake::image::gaussian(&noise, Vec3::new(1.5, 1.0, 4.0), &Context::default()).unwrap()
    });
    let [real, imaginary] = [&real, &imaginary].map(|part| part.data::<f32>().unwrap());
    from_fn(grid, |at| real[grid.offset(at)].hypot(imaginary[grid.offset(at)]))
});

/// A frame at each place, in voxels.
fn scan(places: &[[usize; 3]]) -> Sweep {
    let tissue = TISSUE.data::<f32>().unwrap();
    let frames = from_fn(unit_grid([SIDE, SIDE, places.len()]), |[i, j, frame]| {
        let [x, y, z] = places[frame];
        tissue[TISSUE.grid().offset([i + x, j + y, MARGIN + z])]
    });
    let pose = |place: &[usize; 3]| Affine::translation(place.map(|part| part as f64).into());
    tracked(&frames, places.iter().map(|place| Affine::scaling(Vec3::repeat(PIXEL)) * pose(place)))
}

fn tracked(frames: &Volume, poses: impl Iterator<Item = Affine>) -> Sweep {
    let [width, height, count] = frames.grid().size();
    let tracking = Tracking {
        times: (0..count).map(|frame| frame as f64).collect(),
        transforms: [("ImageToReference".into(), poses.map(Some).collect())].into(),
    };
    Sweep::new(Some(([width, height], frames.voxels().clone())), tracking).unwrap()
}

/// Runs of so many steps of one length, with no shift.
fn walk(runs: &[(usize, isize)]) -> Vec<[usize; 3]> {
    let mut places = vec![[MARGIN, MARGIN, 0]];
    for step in runs.iter().flat_map(|&(count, step)| vec![step; count]) {
        let last: usize = places[places.len() - 1][2];
        places.push([MARGIN, MARGIN, last.checked_add_signed(step).unwrap()]);
    }
    places
}

pub fn uneven_scan() -> Value {
    scan(&walk(&[(6, 1), (6, 3)])).into()
}

fn withheld(sweep: Sweep) -> Vec<Value> {
    outputs("withhold_tracking", json!({}), &[("sweep", sweep.into())])
}

/// The scores, and the warnings of placing.
fn scored(blind: &[Value], params: Json) -> (Value, String) {
    let (placed, said) =
        try_node("follow_speckle", params, &[("volume", blind[0].clone())]).unwrap();
    let ports = [("poses", placed[1].clone()), ("reference", blind[1].clone())];
    (outputs("tracking_error", json!({}), &ports).remove(0), said.concat())
}

#[test]
fn speckle_tells_uneven_steps_a_pause_a_turn_and_the_shake() {
    let mut places = walk(&[(15, 1), (5, 0), (12, 4), (3, 1), (6, -2), (3, 1), (20, 2)]);
    let mut random = Random::new(3, 0);
    for part in places.iter_mut().flat_map(|place| &mut place[..2]) {
        *part = *part + random.bits() as usize % 5 - 2;
    }
    let blind = withheld(scan(&places));
    let ((plain, _), (found, said)) =
        (scored(&blind, json!({"align": false})), scored(&blind, json!({})));
    assert!(
        metric(&plain, "along_error") > 5.0 * PIXEL && metric(&plain, "in_plane_error") > PIXEL
    );
    assert_near(metric(&found, "along_error"), 0.0, 1.5 * PIXEL);
    assert_near(metric(&found, "in_plane_error"), 0.0, 0.5 * PIXEL);
    assert_eq!(said, "");
}

#[test]
fn a_blank_frame_is_bridged_with_a_warning() {
    let mut blind = withheld(scan(&walk(&[(15, 1), (15, 3)])));
    let frames = blind[0].get::<Volume>().unwrap().clone();
    let value = |at| frames.data::<f32>().unwrap()[frames.grid().offset(at)];
    blind[0] = from_fn(*frames.grid(), |at| if at[2] == 8 { 0.0 } else { value(at) }).into();
    let (found, said) = scored(&blind, json!({}));
    assert_near(metric(&found, "position_error"), 0.0, 1.5 * PIXEL);
    assert!(said.contains("2 of the 30 steps") && said.contains("frame 8"), "{said}");
}

#[test]
fn where_speckle_cannot_tell_the_steps_are_even() {
    for (runs, reason) in
        [(&[(3, 16), (3, 24)], "too far apart"), (&[(3, 0), (3, 0)], "no advance")]
    {
        let ports = [("volume", scan(&walk(runs)).frames().unwrap().clone().into())];
        let (placed, said) = try_node("follow_speckle", json!({"length": 9}), &ports).unwrap();
        assert!(said.concat().contains(reason), "{said:?}");
        let aligned: Sweep = node("align_frames", json!({"length": 9}), &ports);
        assert_eq!(placed[0].get::<Sweep>().unwrap(), &aligned);
    }
}

#[test]
fn the_score_forgives_a_turn_and_a_mirror_but_not_uneven_steps() {
    let frames = from_fn(unit_grid([9, 9, 3]), |_| 0u8);
    let world = Affine::about(rotation(Vec3::new(1.0, 2.0, 3.0), 40.0), Vec3::repeat(50.0));
    let poses = [0.0, -2.0, -10.0].map(|z| world * Affine::translation(Vec3::z() * z));
    let blind = withheld(tracked(&frames, poses.into_iter()));
    let grid = blind[0].get::<Volume>().unwrap().grid();
    assert_near(
        (grid.to_world().linear - Affine::scaling(Vec3::new(1.0, 1.0, 5.0)).linear).norm(),
        0.0,
        1e-9,
    );
    // Stacked at 0, 5 and 10, they err by 0, 3 and 0, or by 1, 2 and 1 about the mean.
    let (score, _) = scored(&blind, json!({"align": false}));
    for (name, expected) in
        [("position", 4.0 / 3.0), ("along", 4.0 / 3.0), ("in_plane", 0.0), ("tilt", 0.0)]
    {
        assert_near(metric(&score, &format!("{name}_error")), expected, 1e-5);
    }
    let space = blind[2].get::<Volume>().unwrap().grid();
    assert_near(
        (space.position([3, 4, 10]) - poses[2].apply(Vec3::new(3.0, 4.0, 0.0))).norm(),
        0.0,
        1e-9,
    );
}

#[test]
fn a_stretch_without_frames_or_advance_is_refused() {
    let ports = [("sweep", scan(&walk(&[(4, 0), (4, 1)])).into())];
    for (params, reason) in [
        (json!({"part": [0.6, 0.2]}), "rising"),
        (json!({"part": [0, 0.1]}), "2 or more"),
        (json!({"part": [0, 0.4]}), "lies where the first does"),
    ] {
        assert!(refusal("withhold_tracking", params, &ports).contains(reason), "{reason}");
    }
}

/// Five frames each way through a cube, the transversal ones `step` apart. `value` takes the
/// sweep's number and a voxel.
fn crossing(step: usize, value: impl Fn(usize, [usize; 3]) -> f32) -> [(&'static str, Value); 2] {
    let grid = unit_grid([41, 41, 5]);
    let across = from_fn(grid, |[i, j, n]| value(0, [i, j, step * n]));
    let along = from_fn(grid, |[i, j, n]| value(1, [10 * n, j, i]));
    let at = |axis: Vec3, step: usize| {
        (0..5).map(move |n| Affine::translation(axis * (step * n) as f64))
    };
    let turned = Affine::about(rotation(Vec3::y(), -90.0), Vec3::zeros());
    [
        ("transversal", tracked(&across, at(Vec3::z(), step)).into()),
        ("longitudinal", tracked(&along, at(Vec3::x(), 10).map(|pose| pose * turned)).into()),
    ]
}

#[test]
fn the_overlay_is_grey_where_the_sweeps_agree_and_else_green_or_pink() {
    let pixel = |ports: &[(&str, Value)], row: usize| {
        let picture: Picture = node("overlay_sweeps", json!({}), ports);
        picture.pixels()[row * picture.width() + 20]
    };
    assert_eq!(pixel(&crossing(10, |_, [_, j, _]| j as f32), 8), [51; 3]);
    let opposed = crossing(10, |sweep, [_, j, _]| [j, 40 - j][sweep] as f32);
    assert_eq!([pixel(&opposed, 40), pixel(&opposed, 0)], [[0, 255, 0], [255, 0, 255]]);
    // Bunched frames that hold 0 to 4 are spread over the cube before, so the third is in its middle.
    let bunched = outputs("overlay_sweeps", json!({}), &crossing(1, |_, [_, _, k]| k as f32));
    let green = |n: usize| bunched[n].get::<Picture>().unwrap().pixels()[0][1];
    assert_eq!([green(0), green(1)], [255, 128]);
}

#[test]
fn frames_that_only_brightness_drew_together_are_spread_again() {
    let grain = |at| TISSUE.data::<f32>().unwrap()[TISSUE.grid().offset(at)];
    let checked = |step: usize, apart: usize| {
        let ports =
            crossing(step, |sweep, [i, j, k]| grain([i + apart * sweep, j, k]) - 0.01 * j as f32);
        let (sweeps, said) = try_node("check_sweeps", json!({}), &ports).unwrap();
        let poses = sweeps[0].get::<Sweep>().unwrap().image_poses(None, &Context::default());
        (poses.unwrap()[4].1.offset.z, said.concat())
    };
    assert_eq!(checked(2, 0), (8.0, String::new()));
    let (bunched, wide) = (checked(2, 50), checked(9, 50));
    assert!(bunched.0 == 40.0 && bunched.1.contains("even steps"), "{bunched:?}");
    assert!(wide.0 == 36.0 && wide.1.contains("unsure"), "{wide:?}");
}

#[test]
fn tiny_blank_and_broken_frames_get_finite_places() {
    for size in [[8, 8, 2], [9, 500, 3], [50, 50, 4]] {
        for values in [&[0.0f32][..], &[0.0, 1.0, f32::NAN], &[f32::MAX, f32::MIN]] {
            let ports = [("volume", random(unit_grid(size), 1, values).into())];
            let sweep: Sweep = node("follow_speckle", json!({"length": 7}), &ports);
            let poses = sweep.image_poses(None, &Context::default()).unwrap();
            assert_near(poses[size[2] - 1].1.offset.z, 7.0, 1e-9);
        }
    }
}

#[test]
fn a_fan_is_found_from_where_the_speckle_changes_fastest() {
    let grid = unit_grid([180, 180, 150]);
    let noise = [1, 2].map(|seed| {
        let mut random = Random::new(seed, 0);
        let noise = from_fn(grid, |_| random.normal() as f32);
        voxbake::image::gaussian(&noise, Vec3::new(1.5, 1.0, 2.0), &Context::default()).unwrap()
    });
    let pose = |frame: usize| {
        let turn = voxbake::core::geometry::rotation(Vec3::x(), (frame as f64 - 30.0) / 4.0);
        Affine::translation(Vec3::z() * (30.0 + 1.5 * frame as f64))
            * Affine::about(turn, Vec3::new(90.0, 90.0, 0.0))
    };
    let samplers =
        noise.each_ref().map(|part| Sampler::new(part, Affine::identity(), Interpolation::Linear));
    let frames = from_fn(unit_grid([180, 180, 61]), |[i, j, frame]| {
        let [real, imaginary] = samplers
            .each_ref()
            .map(|part| part.at(pose(frame).apply(Vec3::new(i as f64, j as f64, 0.0))));
        real.hypot(imaginary) as f32
    });
    let blind = withheld(tracked(
        &frames,
        (0..61).map(|frame| Affine::scaling(Vec3::repeat(PIXEL)) * pose(frame)),
    ));
    let error = |tilt: bool| metric(&scored(&blind, json!({"tilt": tilt})).0, "tilt_error");
    assert!(error(false) > 3.5 && error(true) < 1.5, "{}", error(true));
}

#[test]
fn a_sweep_of_a_few_grains_is_warned_of() {
    assert!(scored(&withheld(scan(&walk(&[(20, 1)]))), json!({})).1.contains("weak evidence"));
}
