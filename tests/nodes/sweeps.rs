use crate::common::*;
use serde_json::json;
use voxbake::core::geometry::rotation;
use voxbake::core::node::Value;
use voxbake::core::sweep::Tracking;
use voxbake::core::{Affine, Curve, Curves, Points, Sweep, Vec3, Volume, Voxels};

pub fn sweep(
    name: &str,
    poses: Vec<Option<Affine>>,
    size: [usize; 2],
    value: impl Fn(usize, Vec3) -> f64,
) -> Value {
    let pixels = indices([size[0], size[1], poses.len()])
        .map(|[i, j, k]| value(k, Vec3::new(i as f64, j as f64, 0.0)) as f32);
    let frames = (size[0] > 0).then(|| (size, Voxels::F32(pixels.collect())));
    let tracking = Tracking {
        times: (0..poses.len()).map(|n| n as f64).collect(),
        transforms: [(name.into(), poses)].into(),
    };
    Sweep::new(frames, tracking).unwrap().into()
}

/// Frames across a ball of radius 5 at (10, 12, 4), at level 55.
pub fn ball_scan() -> Value {
    let pose = |frame: usize| {
        Affine::translation(Vec3::z() * frame as f64) * Affine::scaling(Vec3::repeat(0.2))
    };
    sweep(
        "ImageToReference",
        (0..9).map(|frame| Some(pose(frame))).collect(),
        [100, 110],
        |frame, pixel| {
            55.0 + 45.0
                * (5.0 - (pose(frame).apply(pixel) - Vec3::new(10.0, 12.0, 4.0)).norm())
                    .clamp(-1.0, 1.0)
        },
    )
}

/// A stylus swivels about (5, 6, 7), and slips once.
pub fn pivoting(tip: Vec3, sideways: f64) -> Value {
    let pose = |n: i32| {
        let linear = rotation(Vec3::x(), f64::from(n % 7) * 6.0)
            * rotation(Vec3::y(), f64::from(n % 5) * 8.0 * sideways);
        Some(Affine {
            linear,
            offset: Vec3::new(5.0, 6.0, if n == 9 { 30.0 } else { 7.0 }) - linear * tip,
        })
    };
    sweep("StylusToTracker", (0..35).map(pose).collect(), [0, 0], |_, _| 0.0)
}

/// Dots where frames cut three Ns, and the true calibration.
pub fn wire_scan(count: usize, motion: f64) -> (Vec<(&'static str, Value)>, Affine) {
    let ns = [
        (0.0, [30.0, 55.0, 35.0, 60.0]),
        (10.0, [30.0, 35.0, 55.0, 60.0]),
        (20.0, [35.0, 55.0, 40.0, 60.0]),
    ];
    let ends = |(z, [first, from, to, last]): (f64, [f64; 4])| {
        [[first; 2], [from, to], [last; 2]].map(|[a, b]| vec![[a, 0.0, z], [b, 40.0, z]])
    };
    let wires: Vec<Curve> = ns
        .into_iter()
        .flat_map(ends)
        .map(|points| Curve { name: "wire".into(), points, closed: false })
        .collect();
    let calibration = Affine {
        linear: rotation(Vec3::new(1.0, 0.2, 2.0), 70.0) * 0.2,
        offset: Vec3::new(11.0, 48.0, -2.0),
    };
    let image = |frame: usize| {
        let wave = |rate: f64| motion * (frame as f64 * rate).sin();
        let linear = rotation(Vec3::new(wave(1.0), wave(2.0), wave(3.0) + 1e-9), 7.0 * motion)
            * rotation(Vec3::x(), -90.0)
            * rotation(Vec3::y(), 180.0)
            * 0.2;
        Affine {
            linear,
            offset: Vec3::new(69.0 + 2.0 * wave(0.7), 20.0 + 11.0 * wave(1.3), 30.0 + wave(1.9)),
        }
    };
    let dots = |frame: usize| -> Vec<Vec3> {
        let cut = |wire: &Curve| {
            let [a, b] =
                [0, 1].map(|end| image(frame).inverse().unwrap().apply(wire.points[end].into()));
            a.lerp(&b, a.z / (a.z - b.z))
        };
        wires.iter().map(cut).collect()
    };
    let (all, poses): (Vec<_>, _) = (0..count)
        .map(|frame| (dots(frame), Some(image(frame) * calibration.inverse().unwrap())))
        .unzip();
    let frames = sweep("ProbeToReference", poses, [240, 200], |frame, pixel| {
        all[frame].iter().map(|dot| (200.0 - 12.0 * (dot - pixel).norm_squared()).max(0.0)).sum()
    });
    (vec![("sweep", frames), ("wires", Curves::new(wires).unwrap().into())], calibration)
}

#[test]
fn pivoting_finds_the_tip_despite_a_slip_and_refuses_a_hinge() {
    let tip = Vec3::new(3.0, -1.0, 150.0);
    let found = outputs("pivot_calibration", json!({}), &[("sweep", pivoting(tip, 1.0))]);
    assert!((found[0].get::<Affine>().unwrap().offset - tip).norm() < 1e-6);
    assert_eq!(metric(&found[1], "rejected_points"), 1.0);
    assert!(
        refusal("pivot_calibration", json!({}), &[("sweep", pivoting(tip, 0.0))])
            .contains("degenerate")
    );
}

#[test]
fn landmarks_give_the_motion_between_them_and_a_line_is_refused() {
    let motion = Affine {
        linear: rotation(Vec3::new(1.0, 2.0, 3.0), 140.0),
        offset: Vec3::new(4.0, -50.0, 6.0),
    };
    let both = |places: &[Vec3]| {
        [
            ("fixed", points(places.iter().copied())),
            ("moving", points(places.iter().map(|&place| motion.apply(place)))),
        ]
    };
    let found: Affine = node(
        "landmark_registration",
        json!({}),
        &both(&[Vec3::zeros(), Vec3::x() * 9.0, Vec3::y() * 5.0]),
    );
    assert!(
        (found.linear - motion.linear).amax() < 1e-9
            && (found.offset - motion.offset).amax() < 1e-9
    );
    assert!(
        refusal(
            "landmark_registration",
            json!({}),
            &both(&[Vec3::zeros(), Vec3::x(), Vec3::x() * 3.0])
        )
        .contains("line")
    );
}

#[test]
fn wires_give_the_calibration_and_a_still_probe_is_refused() {
    let (ports, truth) = wire_scan(16, 1.0);
    let found: Affine = node("nwire_calibration", json!({}), &ports);
    for pixel in [Vec3::new(60.0, 50.0, 0.0), Vec3::new(190.0, 150.0, 0.0)] {
        assert_near((found.apply(pixel) - truth.apply(pixel)).norm(), 0.0, 0.1);
    }
    assert!(refusal("nwire_calibration", json!({}), &wire_scan(4, 0.0).0).contains("degenerate"));
}

#[test]
fn compounding_gives_back_a_ramp_fills_only_gaps_and_counts_lost_frames() {
    let pose = |z: f64| Affine::translation(Vec3::z() * z) * Affine::scaling(Vec3::repeat(0.25));
    let depths = [0.0, 1.0, 2.0, 3.0, 5.0, 6.0, 20.0];
    let poses = depths.map(|z| (z != 3.0).then(|| pose(z))).into();
    let ramp = |point: Vec3| 10.0 + 2.0 * point.x + 3.0 * point.z;
    let ports = [(
        "sweep",
        sweep("ImageToReference", poses, [41, 41], |frame, pixel| {
            ramp(pose(depths[frame]).apply(pixel))
        }),
    )];
    for (method, tolerance) in
        [("linear", 1e-3), ("nearest", 0.3), ("voxel", 3.1), ("distance", 2.5), ("rbf", 0.3)]
    {
        let (found, warnings) =
            try_node("compound", json!({"method": method, "spacing": 1}), &ports).unwrap();
        let volume: &Volume = found[0].get().unwrap();
        (0..7).for_each(|z| {
            let tolerance = if method == "voxel" && !(3..5).contains(&z) { 0.3 } else { tolerance };
            assert_near(volume.get([4, 5, z]), ramp(Vec3::new(4.0, 5.0, z as f64)), tolerance)
        });
        assert_eq!(volume.get([4, 5, 12]), 0.0, "{method}");
        assert!(warnings.concat().contains("1 of 7 frames"));
    }
}

#[test]
fn three_markers_make_the_papers_frame() {
    let ports = [
        ("frames", from_fn(unit_grid([2, 2, 2]), |_| 1u8).into()),
        ("poses", table("x1,y1,z1,x2,y2,z2,x3,y3,z3\n1,2,3,1,7,3,0,4,3\n1,2,3,,,,0,4,3")),
    ];
    let sweep: Sweep = node("attach_poses", json!({}), &ports);
    let expected = Affine { linear: rotation(Vec3::z(), 90.0), offset: Vec3::new(1.0, 2.0, 3.0) };
    assert_eq!(sweep.tracking().transforms["ProbeToTracker"], [Some(expected), None]);
}

#[test]
fn the_band_follows_a_ball_and_is_thinned_by_its_seed() {
    let band = |seed: u64| {
        node::<Points>(
            "track_boundary",
            json!({"points": 3000, "seed": seed, "echo": "whole", "sigma": 4, "cutoff": 12}),
            &[("sweep", ball_scan())],
        )
    };
    let off =
        |&place: &[f64; 3]| ((Vec3::from(place) - Vec3::new(10.0, 12.0, 4.0)).norm() - 5.0).abs();
    assert_eq!(band(1).positions().len(), 3000);
    // An edgel lies within the 1 mm ramp, and the band reaches 4 √(-2 ln 0.15) pixels of 0.2 mm from it.
    assert!(band(1).positions().iter().all(|place| off(place) < 1.0 + 1.56));
    assert!(band(1) == band(1) && band(1) != band(2));
}

#[test]
fn an_outline_is_used_on_the_frame_that_it_was_drawn_on() {
    // Two balls of radius 5, of which only the second is in frame 22.
    let centers = [Vec3::new(7.0, 12.0, 4.0), Vec3::new(22.0, 12.0, 22.0)];
    let pose = |frame: usize| {
        Affine::translation(Vec3::z() * frame as f64) * Affine::scaling(Vec3::repeat(0.2))
    };
    let poses = (0..27).map(|frame| Some(pose(frame))).collect();
    let scan = sweep("ImageToReference", poses, [150, 110], |frame, pixel| {
        let [a, b] = centers.map(|center| (pose(frame).apply(pixel) - center).norm());
        55.0 + 45.0 * (5.0 - a.min(b)).clamp(-1.0, 1.0)
    });
    let round = (0..24).map(|n| f64::from(n * 15).to_radians().sin_cos());
    let points = round.map(|(y, x)| [110.0 + 25.0 * x, 60.0 + 25.0 * y, 22.0]).collect();
    let outline = Curves::new(vec![Curve { name: "ball".into(), points, closed: true }]).unwrap();
    let band: Points = node(
        "track_boundary",
        json!({"points": 500, "echo": "whole", "sigma": 4, "cutoff": 12}),
        &[("sweep", scan), ("outline", outline.into())],
    );
    let off = |&place: &[f64; 3]| ((Vec3::from(place) - centers[1]).norm() - 5.0).abs();
    assert_eq!(band.positions().iter().filter(|place| off(place) < 1.0 + 1.56).count(), 500);
}
