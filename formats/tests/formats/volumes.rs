use crate::common::*;
use proptest::prelude::*;
use voxbake_core::geometry::rotation;
use voxbake_core::random::Random;
use voxbake_core::{Affine, Context, Grid, Kind, Mat3, ScalarType, Vec3, Volume, Voxels};

const NAMES: [&str; 6] = ["a.nii", "a.nii.gz", "a.mha", "a.mhd", "a.nrrd", "a.nhdr"];

pub fn row(values: &[u16]) -> Volume {
    let grid = Grid::new([values.len(), 1, 1], Affine::identity()).unwrap();
    Volume::new(grid, values.to_vec(), Kind::Intensity).unwrap()
}

fn patched(mut bytes: Vec<u8>, at: usize, patch: &[u8]) -> Vec<u8> {
    bytes[at..at + patch.len()].copy_from_slice(patch);
    bytes
}

proptest! {
    #![proptest_config(seeded(64))]

    /// Random bits make NaNs and infinities too.
    #[test]
    fn volumes_survive_a_round_trip(
        size in [1usize..7, 1..7, 1..7], scalar in 0usize..8, seed: u64, labels: bool, mirrored: bool,
        degrees in prop_oneof![Just(0.0), Just(180.0), 0.0..360.0], shear in prop_oneof![Just(0.0), 0.1..0.5],
    ) {
        let axes = Mat3::new(0.7, 0.0, 0.0, 0.0, 1.3, shear, 0.0, 0.0, if mirrored { -2.0 } else { 2.0 });
        let linear = rotation(Vec3::new(1.0, -2.0, 0.5), degrees) * axes;
        let to_world = Affine { linear, offset: Vec3::new(-90.5, 12.25, 300.0) };
        let grid = Grid::new(size, to_world).unwrap();
        let mut voxels = Voxels::zeroed(ScalarType::ALL[scalar], grid.voxel_count()).unwrap();
        let mut random = Random::new(seed, 0);
        voxels.bytes_mut().fill_with(|| random.bits() as u8);
        let volume = Volume::from_voxels(grid, voxels, if labels { Kind::Labels } else { Kind::Intensity }).unwrap();
        for name in NAMES {
            let back = round_trip(&volume.clone().into(), name);
            let back = back.get::<Volume>().unwrap();
            prop_assert_eq!(back.voxels().bytes(), volume.voxels().bytes());
            prop_assert_eq!((back.scalar_type(), back.kind), (volume.scalar_type(), volume.kind));
            prop_assert!(back.grid().matches(&grid), "{name}");
        }
        if shear == 0.0 {
            let by_qform = crate::common::volume("a.nii", &patched(bytes_of(volume, "a.nii"), 254, &[0, 0]), "{}");
            prop_assert!((by_qform.grid().to_world().linear - to_world.linear).amax() < 2e-3);
        }
    }
}

#[test]
fn special_floats_large_volumes_and_2d_images_survive() {
    let special = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, -0.0];
    let grid = Grid::new([900, 700, 1], Affine::identity()).unwrap().two_dimensional(true);
    let values =
        (0..grid.voxel_count()).map(|n| special.get(n).copied().unwrap_or(n as f32)).collect();
    let volume = Volume::new(grid, values, Kind::Intensity).unwrap();
    for name in NAMES {
        let back = round_trip(&volume.clone().into(), name);
        let back = back.get::<Volume>().unwrap();
        assert!(back.voxels().bytes() == volume.voxels().bytes() && *back.grid() == grid, "{name}");
    }
}

#[test]
fn slope_and_intercept_are_applied() {
    let scaled = |slope: f32, intercept: f32| {
        let patch = [slope.to_le_bytes(), intercept.to_le_bytes()].concat();
        volume("a.nii", &patched(bytes_of(row(&[0, 1, 3]), "a.nii"), 112, &patch), "{}").to_f64()
    };
    assert_eq!(scaled(0.5, 10.0), [10.0, 10.5, 11.5]);
    assert_eq!(scaled(20_000.0, -1024.0), [-1024.0, 18_976.0, 58_976.0]);
    assert_eq!(
        (scaled(0.0, 5.0), scaled(f32::NAN, f32::NAN)),
        (vec![0.0, 1.0, 3.0], vec![0.0, 1.0, 3.0])
    );
}

#[test]
fn the_sform_wins_with_a_warning() {
    let plain = bytes_of(row(&[1]), "a.nii");
    assert!(parse("a.nii", &plain, None, "{}").unwrap().1.is_empty());
    let (value, warnings) =
        parse("a.nii", &patched(plain, 292, &7f32.to_le_bytes()), None, "{}").unwrap();
    assert_eq!(value.get::<Volume>().unwrap().grid().position([0; 3]).x, -7.0);
    assert!(warnings[0].contains("sform and qform differ"));
}

#[test]
fn writing_shear_to_nifti_says_what_is_lost() {
    let sheared = Affine {
        linear: Mat3::new(1.0, 0.0, 0.0, 0.0, 1.0, 0.3, 0.0, 0.0, 1.0),
        offset: Vec3::zeros(),
    };
    let (volume, cx) = (
        Volume::new(Grid::new([1; 3], sheared).unwrap(), vec![1u8], Kind::Labels).unwrap(),
        Context::default(),
    );
    voxbake_formats::to_files(&volume.into(), "a.nii", &cx).unwrap();
    assert!(cx.take_warnings()[0].contains("sheared"));
}

#[test]
fn a_header_that_promises_too_much_is_refused() {
    let sides =
        |side: i16| patched(bytes_of(row(&[1]), "a.nii"), 42, &side.to_le_bytes().repeat(3));
    refused("a.nii", &sides(1500), "{}", "cut short");
    refused("a.nii", &sides(32_000), "{}", "over the limit");
}
