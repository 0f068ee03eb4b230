//! Transform files that are built by hand, against mathematics.

use crate::common::*;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Affine, Basis, Context, Displacement, Grid, Transform, Vec3};

const FLIRT: &str = "1  0  0  5  \n0  1  0  0  \n0  0  1  0  \n0  0  0  1  \n";

/// For the tests of damaged files.
pub fn samples() -> Vec<(&'static str, Vec<u8>, bool)> {
    let chain = Transform::from(Affine::translation(Vec3::x())) * ramp(Basis::Spline(1));
    vec![("a.mat", mat(false, false), true), ("warp.tfm", bytes_of(chain, "warp.tfm"), false)]
}

/// On 2×2×2 points 10 mm apart, the shift `(x / 10, 2, 3)`.
fn ramp(basis: Basis) -> Transform {
    let grid = Grid::axis_aligned([2; 3], [10.0; 3], [0.0; 3]).unwrap();
    let vectors = (0..8).map(|n| [f64::from(n % 2), 2.0, 3.0]).collect();
    Displacement::new(grid, basis, vectors).unwrap().into()
}

/// Doubles x about (1, 1, 1), and shifts by (4, 5, 6).
fn mat(single: bool, big_endian: bool) -> Vec<u8> {
    let ordered = |mut bytes: Vec<u8>| {
        if big_endian {
            bytes.reverse();
        }
        bytes
    };
    let vector = |name: &str, numbers: &[f32]| {
        let code = 1000 * usize::from(big_endian) + 10 * usize::from(single);
        let header = [code, numbers.len(), 1, 0, name.len() + 1];
        let header =
            header.into_iter().flat_map(|word| ordered((word as u32).to_le_bytes().into()));
        let data = numbers.iter().flat_map(|&x| {
            ordered(if single { x.to_le_bytes().into() } else { f64::from(x).to_le_bytes().into() })
        });
        header.chain(name.bytes()).chain([0]).chain(data).collect::<Vec<u8>>()
    };
    let moving = [2., 0., 0., 0., 1., 0., 0., 0., 1., 4., 5., 6.];
    [vector("AffineTransform_float_3_3", &moving), vector("fixed", &[1.0; 3])].concat()
}

fn tfm(entries: &[[&str; 3]]) -> Vec<u8> {
    let entry = |[name, moving, fixed]: &[&str; 3]| {
        format!("Transform: {name}\nParameters: {moving}\nFixedParameters: {fixed}\n")
    };
    format!("#Insight Transform File V1.0\n{}", entries.iter().map(entry).collect::<String>())
        .into()
}

#[track_caller]
pub fn maps(name: &str, bytes: &[u8], options: &str, from: [f64; 3], to: [f64; 3]) {
    let value = parse(name, bytes, Some(Type::TRANSFORM), options).unwrap().0;
    let found = value.transform().unwrap().apply(from.into());
    assert!((found - Vec3::from(to)).norm() < 1e-9, "{found}");
}

pub fn refusal(name: &str, bytes: &[u8]) -> String {
    let error = parse(name, bytes, Some(Type::TRANSFORM), "{}").unwrap_err();
    format!("{error:?}")
}

#[test]
fn a_binary_mat_is_read_in_each_precision_and_byte_order() {
    for (single, big_endian) in [(false, false), (true, false), (false, true), (true, true)] {
        maps("a.mat", &mat(single, big_endian), "{}", [3.0, 0.0, 0.0], [9.0, 5.0, 6.0]);
    }
}

#[test]
fn each_linear_kind_has_its_own_meaning() {
    let quarter = std::f64::consts::FRAC_PI_2;
    for (kind, moving, to) in [
        ("ScaleVersor3DTransform_double_3_3", "0 0 1 0 0 0 3 4 5", [1., 4., 15.]),
        ("ScaleSkewVersor3DTransform_double_3_3", "0 0 0 0 0 0 1 1 1 1 0 0 0 0 1", [3., 2., 5.]),
        ("ComposeScaleSkewVersor3DTransform_float_3_3", "0 0 0 0 0 0 2 1 1 1 0 0", [6., 2., 3.]),
        ("QuaternionRigidTransform_double_3_3", "0.5 0.5 0.5 0.5 1 0 0", [4., 1., 2.]),
        ("ScaleLogarithmicTransform_double_2_2", &format!("0 {}", 2f64.ln()), [1., 4., 3.]),
        ("CenteredAffineTransform_double_2_2", "2 0 0 2 1 1 5 0", [6., 3., 3.]),
        ("CenteredRigid2DTransform_double_2_2", &format!("{quarter} 1 0 0 1"), [-1., 1., 3.]),
    ] {
        maps("a.tfm", &tfm(&[[kind, moving, "0 0 0"]]), "{}", [1.0, 2.0, 3.0], to);
    }
}

#[test]
fn a_bulk_transform_is_added_to_its_spline_and_a_composite_is_chained() {
    let constant = ["1 ".repeat(16), "0 ".repeat(16)].concat();
    let spline = ["BSplineDeformableTransform_double_2_2", &constant, "4 4 -1 -1 1 1 1 0 0 1"];
    let scale = ["ScaleTransform_double_2_2", "10 10", "0 0"];
    let composite = ["CompositeTransform_double_2_2", "", ""];
    maps("a.tfm", &tfm(&[spline, scale]), "{}", [0.5, 0.5, 7.0], [6.0, 5.0, 7.0]);
    maps("a.tfm", &tfm(&[composite, scale, spline]), "{}", [0.5, 0.5, 7.0], [15.0, 5.0, 7.0]);
    maps("a.tfm", &tfm(&[composite, spline, scale]), "{}", [0.5, 0.5, 7.0], [5.0, 5.0, 7.0]);
}

#[test]
fn a_nifti_field_is_read_by_its_intent() {
    let with_intent = |intent: i16| {
        let mut bytes = bytes_of(ramp(Basis::Field), "a.nii");
        bytes[68..70].copy_from_slice(&intent.to_le_bytes());
        bytes
    };
    maps("a.nii", &with_intent(1007), "{}", [5.0; 3], [5.5, 7.0, 8.0]);
    maps("a.nii", &with_intent(1006), "{}", [5.0; 3], [4.5, 3.0, 8.0]);
    maps("a.nii", &with_intent(0), r#"{"space": "ras"}"#, [5.0; 3], [4.5, 3.0, 8.0]);
    assert!(refusal("a.nii", &with_intent(0)).contains("`space`"));
    assert!(refusal("a.nii", &with_intent(2006)).contains("FSL"));
}

/// A field is one only when a transform is asked for, so it has its own test of damage.
#[test]
fn fuzzing_a_field_finds_no_panic() {
    let nrrd = "NRRD0004\ntype: float\ndimension: 3\nsizes: 2 1 1\nkinds: vector domain domain\n\
                space directions: none (1,0) (0,1)\nencoding: text\n\n0 2\n";
    let mha = "NDims = 2\nDimSize = 1 1\nElementNumberOfChannels = 2\nElementType = MET_CHAR\n\
               ElementDataFile = LOCAL\n\0\x02";
    let nii = bytes_of(ramp(Basis::Field), "a.nii");
    for (name, bytes, z) in
        [("a.nrrd", nrrd.into(), 0.0), ("a.mha", mha.into(), 0.0), ("a.nii", nii, 3.0)]
    {
        maps(name, &bytes, "{}", [0.0; 3], [0.0, 2.0, z]);
        for place in 0..bytes.len() {
            let _ = parse(name, &bytes[..place], Some(Type::TRANSFORM), "{}");
            for byte in [0, 2, b'0', b'3', 255] {
                let mut bytes = bytes.clone();
                bytes[place] = byte;
                let _ = parse(name, &bytes, Some(Type::TRANSFORM), "{}");
            }
        }
    }
}

#[test]
fn what_is_not_linear_is_written_whole_or_refused() {
    let field = Value::from(ramp(Basis::Field));
    let chain = Value::from(ramp(Basis::Spline(1)) * Affine::translation(Vec3::x()).into());
    for (value, name) in [(&field, "a.nii.gz"), (&field, "a.tfm"), (&chain, "a.tfm")] {
        assert_eq!(&round_trip(value, name), value);
    }
    for name in ["a.txt", "a.nii"] {
        assert!(voxbake_formats::to_files(&chain, name, &Context::default()).is_err());
    }
    assert_eq!(voxbake_formats::extension_for(Type::TRANSFORM), ".tfm");
}

#[test]
fn an_fsl_matrix_is_told_by_its_name_or_its_layout() {
    let plain = FLIRT.replace("  \n", "\n");
    for (name, text) in [("a.mat", &*plain), ("a.fsl", &plain), ("a.txt", FLIRT), ("a", FLIRT)] {
        assert!(refusal(name, text.as_bytes()).contains("fsl_transform"), "{name}");
    }
    maps("a.txt", plain.as_bytes(), "{}", [0.0; 3], [5.0, 0.0, 0.0]);
    maps("a.mat", FLIRT.as_bytes(), r#"{"space": "ras"}"#, [0.0; 3], [-5.0, 0.0, 0.0]);
}
