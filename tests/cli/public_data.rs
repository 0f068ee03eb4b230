//! Known values of the public data, computed with SimpleITK, scikit-image and NumPy.

use crate::common::{Lab, data};
use voxbake::core::{BitVolume, Context, Vec3, Volume};
use voxbake::surface::{Isosurface, isosurface};

fn foreground(lab: &Lab, name: &str) -> usize {
    BitVolume::foreground(&lab.load(name)).unwrap().count()
}

#[test]
#[ignore = "needs VOXBAKE_DATA"]
fn surface_of_the_abdomen_ct() {
    let lab = Lab::new();
    let run = format!("run surface --set scan={} --set min=300", data("ct-abdomen/ct.nii.gz"));
    lab.ok(&run);
    lab.ok(&run).ran(&[]);
    let mask: Volume = lab.load("out/surface/mask.nii.gz");
    assert_eq!(foreground(&lab, "out/surface/mask.nii.gz"), 3696);
    assert!((mask.grid().to_world().offset - Vec3::new(177.956, -11.319, 94.302)).amax() < 1e-3);
    assert_eq!(mask.grid().orientation(), "RAS");
    let mesh = isosurface(&mask, &Isosurface::default(), &Context::default()).unwrap();
    let bounds = mesh.bounds().unwrap();
    assert!((bounds.low - Vec3::new(-141.54, -204.82, 92.80)).amax() < 0.01);
    assert!((bounds.high - Vec3::new(-0.54, -66.82, 248.80)).amax() < 0.01);
    assert!((mesh.enclosed_volume() / 92_721.0 - 1.0).abs() < 0.02, "{}", mesh.enclosed_volume());
    assert_eq!(mesh.open_edges(), 0);
    lab.ok(&format!("{run} --set largest.connectivity=26"));
    assert_eq!(foreground(&lab, "out/surface/mask.nii.gz"), 13_510);
    lab.ok(&format!("{run} --set largest.count=100000"));
    assert_eq!(foreground(&lab, "out/surface/mask.nii.gz"), 14_511);
}
