//! The delay between a tracker and its frames.

use crate::common::*;
use serde_json::json;
use voxbake::core::geometry::rotation;
use voxbake::core::node::Value;
use voxbake::core::sweep::Tracking;
use voxbake::core::{Affine, Sweep, Vec3, Voxels};

fn height(time: f64) -> f64 {
    10.0 * (5.0 * time).sin() + 3.0 * (1.3 * time).sin()
}

fn pose(time: f64) -> Affine {
    Affine {
        linear: rotation(Vec3::y(), 30.0 * time),
        offset: Vec3::new(0.6, 0.0, -0.8) * height(time),
    }
}

/// Frames of a sloping floor under the probe's own bright face, and tracking that is `lag` late.
pub fn tank(lag: f64) -> [Value; 2] {
    let times: Vec<f64> = (0..100).map(|n| 101.0 + 0.09 * f64::from(n)).collect();
    let pixel = |[i, j, k]: [usize; 3]| {
        let floor = 40.0 + 2.0 * height(times[k]) + 0.1 * i as f64;
        if j < 3 { 255 } else { (150.0 * (-(j as f64 - floor).powi(2) / 4.0).exp()) as u8 }
    };
    let frames = ([30, 90], Voxels::U8(indices([30, 90, 100]).map(pixel).collect()));
    let read: Vec<f64> = (0..600).map(|n| 100.0 + 0.02 * f64::from(n)).collect();
    let poses = read.iter().map(|time| Some(pose(time - lag))).collect();
    [
        Sweep::new(Some(frames), Tracking { times, ..Default::default() }),
        Sweep::new(
            None,
            Tracking { times: read, transforms: [("ProbeToTracker".into(), poses)].into() },
        ),
    ]
    .map(|sweep| sweep.unwrap().into())
}

#[test]
fn the_lag_is_found_with_its_sign_and_gives_each_frame_its_true_pose() {
    for lag in [-0.213, 0.0, 0.087] {
        let [sweep, tracker] = tank(lag);
        let ports = [("sweep", sweep), ("tracker", tracker)];
        let (found, warnings) = try_node("probe_delay", json!({}), &ports).unwrap();
        assert_near(metric(&found[0], "tracker_lag"), lag, 0.002);
        assert_eq!(warnings, [""; 0]);
        let retimed: Sweep = node("retime_sweep", json!({"lag": lag}), &ports);
        for (time, found) in
            retimed.tracking().times.iter().zip(&retimed.tracking().transforms["ProbeToTracker"])
        {
            let far = Vec3::repeat(100.0);
            assert_near((found.unwrap().apply(far) - pose(*time).apply(far)).norm(), 0.0, 0.02);
        }
    }
}

#[test]
fn tracking_that_is_missing_late_or_interrupted_is_not_made_up() {
    let [sweep, tracker] = tank(0.3);
    let with = |change: &dyn Fn(&mut Tracking)| {
        let mut tracking = tracker.get::<Sweep>().unwrap().tracking().clone();
        change(&mut tracking);
        [("sweep", sweep.clone()), ("tracker", Sweep::new(None, tracking).unwrap().into())]
    };
    assert!(refusal("probe_delay", json!({}), &[("sweep", sweep.clone())]).contains("no tracking"));
    assert!(
        refusal("probe_delay", json!({"most": 0.25}), &with(&|_| {}))
            .contains("a lag of 0.30 s fits much better")
    );
    let later = with(&|it| it.times.iter_mut().for_each(|time| *time += 50.0));
    assert!(refusal("retime_sweep", json!({}), &later).contains("from 150.0 to 162.0 s"));
    // No reading from 102.98 to 104 s, when frames 23 to 33 are taken.
    let interrupted = with(&|it| it.times[150..].iter_mut().for_each(|time| *time += 1.0));
    let retimed: Sweep = node("retime_sweep", json!({"lag": -0.001}), &interrupted);
    let lost: Vec<usize> = (0..100)
        .filter(|&n| retimed.tracking().transforms["ProbeToTracker"][n].is_none())
        .collect();
    assert_eq!(lost, (23..=33).collect::<Vec<_>>());
}
