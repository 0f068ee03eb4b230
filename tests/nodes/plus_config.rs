//! PLUS's settings, on frames whose pixels fall on voxels.

use crate::common::*;
use serde_json::json;
use voxbake::core::node::Value;
use voxbake::core::sweep::Tracking;
use voxbake::core::{Affine, Sweep, Vec3, Volume, Voxels};

/// Frames of 21 by 21 pixels, each of one value at one z, with some fixed transforms.
fn frames(frames: &[(f64, u8)], fixed: &[(&str, Vec3)]) -> Value {
    let poses = frames.iter().map(|frame| Some(Affine::translation(Vec3::z() * frame.0)));
    let fixed = fixed
        .iter()
        .map(|&(name, shift)| (name.into(), vec![Some(Affine::translation(shift)); frames.len()]));
    let tracking = Tracking {
        times: (0..frames.len()).map(|n| n as f64).collect(),
        transforms: fixed.chain([("ProbeToReference".into(), poses.collect())]).collect(),
    };
    let pixels = frames.iter().flat_map(|frame| [frame.1; 21 * 21]).collect();
    Sweep::new(Some(([21, 21], Voxels::U8(pixels))), tracking).unwrap().into()
}

fn shift(name: &str, [x, y, z]: [i32; 3]) -> String {
    format!("\nTransform,{name},1 0 0 {x} 0 1 0 {y} 0 0 1 {z} 0 0 0 1")
}

/// `settings` are `Name=value` between semicolons, and a bar starts a hole filler.
fn config(transforms: &str, settings: &str) -> Value {
    let mut text = format!("element,name,value{transforms}");
    for (n, element) in format!("OutputSpacing=1 1 1;{settings}").split('|').enumerate() {
        let name =
            if n == 0 { "VolumeReconstruction".into() } else { format!("HoleFillingElement {n}") };
        element
            .split(';')
            .filter(|it| !it.is_empty())
            .for_each(|it| text += &format!("\n{name},{}", it.replace('=', ",")));
    }
    table(&text)
}

/// The same whether or not the sweep is placed first.
fn build(sweep: &Value, config: Value) -> (Volume, String) {
    let placed = outputs(
        "place_sweeps",
        json!({}),
        &[("sweeps", sweep.clone()), ("config", config.clone())],
    );
    let [direct, after] =
        [(sweep.clone(), config), (placed[0].clone(), placed[1].clone())].map(|(sweep, config)| {
            let (found, warnings) =
                try_node("compound", json!({}), &[("sweep", sweep), ("config", config)]).unwrap();
            (found[0].get::<Volume>().unwrap().clone(), warnings.concat())
        });
    assert!(direct == after);
    direct
}

fn simple(sweep: &Value, settings: &str) -> (Volume, String) {
    build(sweep, config(&shift("ImageToProbe", [0; 3]), settings))
}

#[test]
fn chains_run_through_the_sweeps_and_the_configurations_transforms_and_its_crop() {
    let crop = ("ImageToCroppedImage", Vec3::new(-30.0, -40.0, 0.0));
    let sweep = frames(&[(0.0, 9)], &[crop, ("HolderToProbe", Vec3::z() * 5.0)]);
    let transforms = shift("ImageToHolder", [100, 0, 0]) + &shift("PhantomToReference", [0, 7, 0]);
    let settings =
        "ReferenceCoordinateFrame=Phantom;ClipRectangleOrigin=35 0;ClipRectangleSize=10 999";
    let grid = *build(&sweep, config(&transforms, settings)).0.grid();
    assert_eq!((grid.size(), grid.position([0; 3])), ([11, 21, 1], Vec3::new(135.0, 33.0, 5.0)));
    let volume: Volume = node(
        "compound",
        json!({}),
        &[("sweep", sweep.clone()), ("calibration", Affine::identity().into())],
    );
    assert_eq!(volume.grid().position([0; 3]), Vec3::new(30.0, 40.0, 0.0));
    let broken = [("sweep", sweep), ("config", config(&shift("ImageToStylus", [0; 3]), ""))];
    assert!(
        refusal("compound", json!({}), &broken)
            .contains("no chain of transforms leads from `Image`")
    );
}

#[test]
fn a_fan_keeps_its_sector_and_an_extent_fixes_the_grid() {
    let sweep = frames(&[(0.0, 9)], &[]);
    let fan =
        "FanAnglesDeg=-20 40;FanOriginPixel=10 -1;FanRadiusStartPixel=4.5;FanRadiusStopPixel=17.5";
    let volume = simple(&sweep, fan).0;
    for index in indices([21, 21, 1]) {
        let (x, y) = (index[0] as f64 - 10.0, index[1] as f64 + 1.0);
        let is_inside =
            (-20.0..40.0).contains(&x.atan2(y).to_degrees()) && (4.5..17.5).contains(&x.hypot(y));
        assert_eq!(volume.get(index), if is_inside { 9.0 } else { 0.0 }, "{index:?}");
    }
    let volume = simple(&sweep, "OutputOrigin=-3 2 -1;OutputExtent=1 5 0 3 0 2").0;
    assert_eq!(
        (volume.grid().size(), volume.grid().position([0; 3])),
        ([5, 4, 3], Vec3::new(-2.0, 2.0, -1.0))
    );
    assert_eq!([[1, 0, 1], [2, 0, 1]].map(|index| volume.get(index)), [0.0, 9.0]);
}

#[test]
fn pixels_combine_and_holes_fill_as_the_configuration_says() {
    let sweep = frames(&[(0.0, 10), (0.0, 100), (0.0, 40), (4.0, 90)], &[]);
    for (settings, first, hole) in [
        ("CompoundingMode=MEAN;FillHoles=OFF|Type=STICK;StickLengthLimit=9", 50, 0),
        ("CompoundingMode=MAXIMUM;Interpolation=LINEAR", 100, 0),
        ("CompoundingMode=LATEST;Interpolation=LINEAR", 40, 0),
        ("Compounding=Off", 40, 0),
        ("PixelRejectionThreshold=20", 70, 0),
        ("SkipInterval=3", 10, 0),
        ("FillHoles=ON|Type=STICK;StickLengthLimit=5", 50, 60),
        ("FillHoles=ON|Type=STICK;StickLengthLimit=4", 50, 0),
        ("FillHoles=ON|Type=STICK;StickLengthLimit=4|Type=NEAREST_NEIGHBOR;Size=7", 50, 50),
        ("FillHoles=ON|Type=DISTANCE_WEIGHT_INVERSE;Size=3;MinimumKnownVoxelsRatio=0.34", 50, 0),
        // The planes 1 and 3 voxels off weigh as e^(-1/8) and e^(-9/8), and the nearer got three pixels.
        ("FillHoles=ON|Type=GAUSSIAN;Size=7;Stdev=2", 50, 61),
        ("FillHoles=ON|Type=GAUSSIAN_ACCUMULATION;Size=7;Stdev=2", 50, 54),
    ] {
        let (volume, warnings) = simple(&sweep, settings);
        let found = [0, 1].map(|z| volume.get([10, 10, z]) as i32);
        assert_eq!((found, &*warnings), ([first, hole], ""), "{settings}");
    }
}

#[test]
fn what_is_not_honoured_is_named_and_what_is_wrong_is_refused() {
    let sweep = frames(&[(0.0, 9)], &[]);
    assert_eq!(simple(&sweep, "Optimization=FULL;EnableFanAnglesAutoDetect=FALSE").1, "");
    for setting in ["EnableFanAnglesAutoDetect=TRUE", "CompoundingMode=IMPORTANCE_MASK", "Novel=1"]
    {
        let (name, value) = setting.split_once('=').unwrap();
        assert!(simple(&sweep, setting).1.contains(&format!("`{name}=\"{value}\"`")), "{setting}");
    }
    let wrong = [("sweep", sweep), ("config", config("", "FanAnglesDeg=wide"))];
    assert!(
        refusal("compound", json!({}), &wrong).contains("`FanAnglesDeg` of `VolumeReconstruction`")
    );
}
