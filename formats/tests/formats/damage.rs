//! Each parser against its own sample, cut at every byte and mutated at random.

use crate::common::*;
use crate::volumes::row;
use proptest::prelude::*;
use std::sync::LazyLock;
use voxbake_core::sweep::Tracking;
use voxbake_core::{Affine, Armature, Bone, Mesh, Picture, Points, Sweep, Voxels};

/// Explicit little-endian, with a nested sequence and two pixels.
fn dicom(syntax: &str, pixels: &[u8]) -> Vec<u8> {
    let element = |group: u16, number: u16, kind: &[u8], value: &[u8]| {
        [
            &group.to_le_bytes()[..],
            &number.to_le_bytes(),
            kind,
            &(value.len() as u16).to_le_bytes(),
            value,
        ]
        .concat()
    };
    let sequence = [
        &b"\x08\0\x40\x11SQ\0\0\xff\xff\xff\xff\xfe\xff\0\xe0\xff\xff\xff\xff"[..],
        &element(8, 0x1155, b"UI", b"1\0"),
        b"\xfe\xff\x0d\xe0\0\0\0\0\xfe\xff\xdd\xe0\0\0\0\0",
    ];
    [
        [&[0; 128][..], b"DICM"].concat(),
        element(2, 0x10, b"UI", syntax.as_bytes()),
        sequence.concat(),
        element(0x20, 0x32, b"DS", b"1\\2\\3 "),
        element(0x20, 0x37, b"DS", b"1\\0\\0\\0\\1\\0 "),
        element(0x28, 0x08, b"IS", b"1 "),
        element(0x28, 0x10, b"US", &[1, 0]),
        element(0x28, 0x11, b"US", &[2, 0]),
        element(0x28, 0x30, b"DS", b"1\\1 "),
        element(0x28, 0x100, b"US", &[16, 0]),
        element(0x28, 0x101, b"US", &[12, 0]),
        element(0x28, 0x1053, b"DS", b"2 "),
        [b"\xe0\x7f\x10\0OW\0\0", pixels].concat(),
    ]
    .concat()
}

fn run_length_dicom() -> Vec<u8> {
    let segments = [&[2, 0, 0, 0, 64, 0, 0, 0, 66][..], &[0; 55], &[255, 0, 1, 5, 6, 0]].concat();
    let items = [
        &b"\xff\xff\xff\xff\xfe\xff\0\xe0\0\0\0\0\xfe\xff\0\xe0\x46\0\0\0"[..],
        &segments,
        b"\xfe\xff\xdd\xe0\0\0\0\0",
    ];
    dicom("1.2.840.10008.1.2.5\0", &items.concat())
}

/// Each with whether the format can tell a cut at the end of a line.
static SAMPLES: LazyLock<Vec<(&str, Vec<u8>, bool)>> = LazyLock::new(|| {
    let mesh =
        Mesh::new(vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.5, 0.0]], vec![[0, 1, 2]]).unwrap();
    let points = Points::new(vec![[1.0, 2.0, 3.25]], vec!["a".into()], Vec::new()).unwrap();
    let mut samples = Vec::new();
    samples.extend(
        ["a.nii", "a.nii.gz", "a.mha", "a.nrrd"]
            .map(|name| (name, bytes_of(row(&[1, 2, 3]), name), true)),
    );
    samples.extend(
        ["a.stl", "a.ply", "a.vtk", "a.obj"]
            .map(|name| (name, bytes_of(mesh.clone(), name), name != "a.obj")),
    );
    samples.extend(
        ["a.mrk.json", "a.fcsv", "a.csv"]
            .map(|name| (name, bytes_of(points.clone(), name), name == "a.mrk.json")),
    );
    samples.extend(["a.tfm", "a.txt"].map(|name| (name, bytes_of(Affine::identity(), name), true)));
    samples.extend([
        ("a.png", bytes_of(Picture::new(2, vec![[9; 3]; 4]).unwrap(), "a.png"), true),
        ("a.dcm", dicom("1.2.840.10008.1.2.1\0", &[4, 0, 0, 0, 5, 0, 6, 0]), true),
        ("rle.dcm", run_length_dicom(), true),
        (
            "text.nrrd",
            "NRRD0004\ntype: int\ndimension: 2\nsizes: 2 1\nspace directions: (1,0) (0,2)\n\
             encoding: text\n\n4 5\n"
                .into(),
            true,
        ),
        (
            "text.stl",
            "solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\n\
             endloop\nendfacet\nendsolid\n"
                .into(),
            true,
        ),
        (
            "text.ply",
            "ply\nformat ascii 1.0\nelement vertex 1\nproperty int x\nproperty int y\nproperty \
             int z\nelement face 1\nproperty list uchar int vertex_index\nend_header\n1 2 3\n3 0 \
             0 0\n"
                .into(),
            true,
        ),
        (
            "text.vtk",
            "# vtk DataFile Version 5.1\n\nASCII\nDATASET POLYDATA\nPOINTS 1 float\n1 2 3\n\
             POLYGONS 2 3\nOFFSETS vtktypeint64\n0 3\nCONNECTIVITY vtktypeint64\n0 0 0\n"
                .into(),
            true,
        ),
    ]);
    let bone = |name: &str, parent, z| Bone {
        name: name.into(),
        parent,
        head: [0.0, 1.0, z],
        tail: [0.0, 2.0, z + 1.0],
    };
    let armature = Armature::new(vec![bone("a b", None, 0.0), bone("c", Some(0), 1.0)]).unwrap();
    let tracking = Tracking {
        times: vec![0.5],
        transforms: [("ProbeToTracker".into(), vec![Some(Affine::identity())])].into(),
    };
    let sweep = Sweep::new(Some(([2, 1], Voxels::U8(vec![3, 4]))), tracking).unwrap();
    samples.extend([
        ("bones.vtk", bytes_of(armature.clone(), "bones.vtk"), false),
        ("bones.csv", bytes_of(armature, "bones.csv"), false),
        ("a.igs.mha", bytes_of(sweep.clone(), "a.igs.mha"), true),
        ("a.igs.nrrd", bytes_of(sweep, "a.igs.nrrd"), true),
        (
            "a.xml",
            "<P><Transform From='Image' To='Probe' Matrix='1 0 0 0 0 1 0 0 0 0 1 0 0 0 0 1'/></P>"
                .into(),
            true,
        ),
        ("a.ctbl", "# Color table\n1 bone 241 214 145 255\n".into(), false),
    ]);
    samples.extend(crate::dicom::samples());
    samples.extend(crate::transforms::samples());
    samples.extend(crate::hdf5::samples());
    samples.extend(crate::laboratory::samples());
    samples
});

#[test]
fn the_dicom_samples_hold_their_pixels() {
    for (name, bytes, _) in SAMPLES.iter().filter(|(name, ..)| name.ends_with(".dcm")) {
        assert_eq!(volume(name, bytes, "{}").to_f64(), [10.0, 12.0]);
    }
}

#[test]
fn a_cut_file_is_refused_or_loses_nothing() {
    for (name, bytes, can_tell) in SAMPLES.iter() {
        let whole = parse(name, bytes, None, "{}").unwrap().0;
        for len in 0..bytes.len() {
            match parse(name, &bytes[..len], Some(whole.value_type()), "{}") {
                Ok((value, _)) => assert!(
                    !can_tell || value == whole && bytes[len..].trim_ascii().is_empty(),
                    "{name} cut at {len}"
                ),
                Err(error) => assert!(error.message.contains(name)),
            }
        }
    }
}

/// Edits, insertions, deletions and awkward numbers, for `VOXBAKE_FUZZ_ROUNDS` on each sample.
#[test]
fn fuzzing_finds_no_panic() {
    let rounds = std::env::var("VOXBAKE_FUZZ_ROUNDS").map_or(300, |text| text.parse().unwrap());
    let words: [&[u8]; 9] = [
        b"0",
        b"-1",
        b"1e308",
        b"nan",
        b"4294967296",
        b"\n",
        b" ",
        b"\xff\xff\xff\x7f",
        "é".as_bytes(),
    ];
    for (number, (name, sample, _)) in (0..).zip(SAMPLES.iter()) {
        let mut random = voxbake_core::random::Random::new(number, 0);
        let mut below = |limit: usize| random.bits() as usize % limit;
        for _ in 0..rounds {
            let mut bytes = sample.clone();
            for _ in 0..=below(4) {
                let start = below(bytes.len() + 1);
                let end = (start + below(4)).min(bytes.len());
                let copied = &sample[below(sample.len())..];
                let new = [
                    words[below(words.len())],
                    &copied[..copied.len().min(below(40))],
                    &[below(256) as u8],
                    &[],
                ][below(4)]
                .to_vec();
                bytes.splice(start..end, new);
            }
            let wanted = [
                None,
                Some(
                    voxbake_core::node::Type::BUILT_IN
                        [below(voxbake_core::node::Type::BUILT_IN.len())],
                ),
            ][below(2)];
            let outcome = std::panic::catch_unwind(|| parse(name, &bytes, wanted, "{}").is_ok());
            assert!(outcome.is_ok(), "{name} as {wanted:?}: {}", bytes.escape_ascii());
        }
    }
}

/// Places in a file, each with a byte that often means something there.
fn edits() -> impl Strategy<Value = Vec<(prop::sample::Index, u8)>> {
    let byte = prop_oneof![any::<u8>(), Just(0), Just(255), b'0'..=b'9', Just(b'-')];
    prop::collection::vec((any::<prop::sample::Index>(), byte), 1..4)
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_mutated_file_never_panics(edits in edits()) {
        for (name, bytes, _) in SAMPLES.iter() {
            let mut bytes = bytes.clone();
            edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
            if let Err(error) = parse(name, &bytes, None, "{}") {
                prop_assert!(error.message.contains(name));
            }
        }
    }
}
