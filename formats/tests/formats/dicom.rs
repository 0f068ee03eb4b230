//! Tiny DICOM files and segmentations, put together element by element.

use crate::common::*;
use voxbake_core::node::{Type, Value};
use voxbake_core::random::Random;
use voxbake_core::{Context, Kind, Result, Table, Vec3, Volume};
use voxbake_formats::{
    SegEncoding, SourceSeries, encode_dicom_seg, encode_seg_nrrd, names_a_patient,
};

type Elements = Vec<(u32, Vec<u8>)>;

/// Implicit little-endian. A later element replaces an earlier one.
fn encoded(elements: &Elements) -> Vec<u8> {
    let sorted: std::collections::BTreeMap<_, _> = elements.iter().cloned().collect();
    sorted.iter().flat_map(|(&tag, value)| element(tag, value)).collect()
}

fn element(tag: u32, value: &[u8]) -> Vec<u8> {
    let len =
        if value.starts_with(b"\xfe\xff\0\xe0\0\0\0\0") { u32::MAX } else { value.len() as u32 };
    [&tag.rotate_left(16).to_le_bytes(), &len.to_le_bytes(), value].concat()
}

fn texts(all: &[(u32, &str)]) -> Elements {
    all.iter().map(|&(tag, text)| (tag, text.into())).collect()
}

fn items(all: &[Elements]) -> Vec<u8> {
    all.iter().flat_map(|item| element(0xfffe_e000, &encoded(item))).collect()
}

fn file(syntax: &str, elements: &[Elements]) -> Vec<u8> {
    let uid = format!("1.2.840.10008.1.2{syntax}");
    [
        &[0; 128][..],
        b"DICM\x02\0\x10\0UI",
        &[uid.len() as u8, 0],
        uid.as_bytes(),
        &encoded(&elements.concat()),
    ]
    .concat()
}

/// 4 by 4 pixels of 2 mm.
fn image(z: i32, bits: u8, pixels: &[u8]) -> Elements {
    let (position, instance) = (format!("0\\0\\{z}"), format!("1.{z}"));
    let mut all = texts(&[
        (0x0008_0016, "1.2.840.10008.5.1.4.1.1.2"),
        (0x0008_0018, &instance),
        (0x0010_0010, "Secret^Name"),
        (0x0020_000d, "2"),
        (0x0020_000e, "3"),
        (0x0020_0032, &position),
        (0x0020_0037, "1\\0\\0\\0\\1\\0"),
        (0x0020_0052, "4"),
        (0x0028_0030, "2\\2"),
    ]);
    all.extend(
        [(0x0028_0010, 4), (0x0028_0011, 4), (0x0028_0100, bits)].map(|(tag, n)| (tag, vec![n, 0])),
    );
    all.push((0x7fe0_0010, pixels.into()));
    all
}

fn compressed(syntax: &str, bits: u8, stream: &[u8]) -> Vec<u8> {
    let fragments =
        [element(0xfffe_e000, &[]), element(0xfffe_e000, stream), element(0xfffe_e0dd, &[])];
    file(syntax, &[image(0, bits, &fragments.concat())])
}

/// The example of ITU-T T.87, H.3.
fn jpeg_ls() -> Vec<u8> {
    let header =
        b"\xff\xd8\xff\xf7\0\x0b\x08\0\x04\0\x04\x01\x01\x11\0\xff\xda\0\x08\x01\x01\0\0\0\0";
    let scan = b"\xc0\0\0\x6c\x80\x20\x8e\x01\xc0\0\0\x57\x40\0\0\x6e\xe6\0\0\x01\xbc\x18\0\0\x05\xd8\0\0\x91\x60";
    compressed(".4.80", 8, &[&header[..], scan, b"\xff\xd9"].concat())
}

/// One block whose only coefficient is 100 steps of 16, which adds an eighth of that to 2048.
fn jpeg_12() -> Vec<u8> {
    let table =
        |which: u8, symbol: u8| [&[0xff, 0xc4, 0, 20, which, 1][..], &[0; 15], &[symbol]].concat();
    let steps = [
        &b"\xff\xd8\xff\xdb\0\x43\0"[..],
        &[16; 64],
        b"\xff\xc1\0\x0b\x0c\0\x04\0\x04\x01\x01\x11\0",
    ]
    .concat();
    let scan = b"\xff\xda\0\x08\x01\x01\0\0\x3f\0\x64\x7f\xff\xd9";
    compressed(".4.51", 16, &[&steps[..], &table(0, 7), &table(16, 0), scan].concat())
}

/// Three tiles of 2 by 2, running against the normal.
fn mosaic() -> Vec<u8> {
    let words = |all: &[u32]| all.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let entry = |name: &str, values: &[&str]| {
        let values = values
            .iter()
            .map(|text| [words(&[4, 4, 77, 4]), format!("{text:\0<4}").into()].concat());
        [
            format!("{name:\0<64}").into(),
            words(&[1, 0, 0, values.len() as u32, 77]),
            values.collect::<Vec<_>>().concat(),
        ]
        .concat()
    };
    let header = [
        b"SV10\x04\x03\x02\x01".into(),
        words(&[2, 77]),
        entry("NumberOfImagesInMosaic", &["3"]),
        entry("SliceNormalVector", &["0", "0", "-1"]),
    ];
    let own = texts(&[
        (0x0008_0008, "ORIGINAL\\MOSAIC"),
        (0x0018_0088, "5"),
        (0x0029_0010, "SIEMENS CSA HEADER"),
    ]);
    file(
        "",
        &[image(0, 8, &(0..16).collect::<Vec<u8>>()), own, vec![(0x0029_1010, header.concat())]],
    )
}

fn series() -> Vec<Vec<u8>> {
    (0..4).map(|k| file("", &[image(3 * k, 8, &[k as u8; 16])])).collect()
}

fn read(files: &[Vec<u8>], wanted: Option<Type>, options: &str) -> Result<Value> {
    let folder = tempfile::tempdir().unwrap();
    (0..)
        .zip(files)
        .for_each(|(n, bytes)| std::fs::write(folder.path().join(format!("{n}")), bytes).unwrap());
    open(folder.path(), wanted, options).map(|it| it.0)
}

fn values(files: &[Vec<u8>], options: &str) -> Vec<u8> {
    read(files, None, options).unwrap().get::<Volume>().unwrap().data().unwrap().into()
}

/// On the series' grid. Its second and last slices are empty.
fn labels() -> Volume {
    let grid = *read(&series(), None, "{}").unwrap().get::<Volume>().unwrap().grid();
    Volume::new(
        grid,
        (0..64u8).map(|n| if n < 16 || n / 16 == 2 { n % 3 } else { 0 }).collect(),
        Kind::Labels,
    )
    .unwrap()
}

fn seg(encoding: SegEncoding) -> Vec<u8> {
    let source = read(&series(), Some(Type::FILE), r#"{"source": true}"#).unwrap();
    let source: &SourceSeries = source.get().unwrap();
    encode_dicom_seg(&labels(), None, source, encoding, "", &Context::default()).unwrap()
}

/// The second slice, but for the pixel in column 1 and row 2.
fn structure_set() -> Vec<u8> {
    let contour = |points| texts(&[(0x3006_0042, "CLOSED_PLANAR"), (0x3006_0050, points)]);
    let contours = [r"-1\-1\3\7\-1\3\7\7\3\-1\7\3", r"1\3\3\3\3\3\3\5\3\1\5\3"].map(contour);
    let region = texts(&[(0x3006_0022, "7"), (0x3006_0024, "4"), (0x3006_0026, "Ring")]);
    let outline = [
        texts(&[(0x3006_002a, r"1\2\3"), (0x3006_0084, "7")]),
        vec![(0x3006_0040, items(&contours))],
    ]
    .concat();
    file("", &[vec![(0x3006_0020, items(&[region])), (0x3006_0039, items(&[outline]))]])
}

fn layered(voxels: &str) -> Vec<u8> {
    let segment = |n: u8, name| {
        format!("Segment{n}_Name:={name}\nSegment{n}_Layer:={n}\nSegment{n}_LabelValue:=1\n")
    };
    let space = "space directions: none (1,0,0) (0,1,0) (0,0,1)\nkinds: list domain domain domain";
    format!(
        "NRRD0004\ntype: uchar\ndimension: 4\nsizes: 2 3 1 1\n{space}\nencoding: raw\n{}{}\n\
         {voxels}",
        segment(0, "a"),
        segment(1, "b")
    )
    .into()
}

pub fn samples() -> Vec<(&'static str, Vec<u8>, bool)> {
    vec![
        ("jpeg-ls", jpeg_ls(), true),
        ("jpeg-12", jpeg_12(), true),
        ("mosaic", mosaic(), true),
        ("binary.seg", seg(SegEncoding::Binary), true),
        ("map.seg", seg(SegEncoding::Labelmap), true),
        ("a.seg.nrrd", layered("\x01\0\0\x01\0\0"), true),
    ]
}

#[test]
fn compressed_and_tiled_pixels_come_out() {
    assert_eq!(
        values(&[jpeg_ls()], "{}"),
        [0, 0, 90, 74, 68, 50, 43, 205, 64, 145, 145, 145, 100, 145, 145, 145]
    );
    assert_eq!(volume("a", &jpeg_12(), "{}").to_f64(), [2248.0; 16]);
    let tiles = volume("a", &mosaic(), "{}");
    assert_eq!(tiles.data::<u8>().unwrap(), [8, 9, 12, 13, 2, 3, 6, 7, 0, 1, 4, 5]);
    assert_eq!(tiles.grid().position([0; 3]), Vec3::new(2.0, 2.0, -10.0));
}

#[test]
fn volumes_are_told_apart_and_never_mixed() {
    let slice = |z, value, tag, text| file("", &[image(z, 8, &[value; 16]), texts(&[(tag, text)])]);
    for (tag, [first, second]) in
        [(0x0008_0032, ["095959", "100001"]), (0x0008_0008, ["X\\M", "X\\P"])]
    {
        let files = [
            slice(0, 2, tag, second),
            slice(0, 1, tag, first),
            slice(1, 1, tag, first),
            slice(1, 2, tag, second),
        ];
        assert_eq!(values(&files, r#"{"frame": 1}"#), [2; 32]);
    }
    let echoes = [slice(0, 1, 0x0018_0086, "1"), slice(1, 2, 0x0018_0086, "2")];
    assert!(read(&echoes, None, "{}").unwrap_err().message.contains("frame 1: echo 2"));
}

#[test]
fn a_written_segmentation_reads_back_alone_and_beside_its_series() {
    let (labels, written) = (labels(), seg(SegEncoding::Binary));
    assert!(
        names_a_patient(&written.clone().into()) && !names_a_patient(&series().remove(0).into())
    );
    assert_eq!(values(std::slice::from_ref(&written), "{}"), labels.data::<u8>().unwrap()[..48]);
    assert!(volume("a", &seg(SegEncoding::Labelmap), "{}") == labels);
    let mask: Vec<u8> = labels.to_f64().iter().map(|&label| u8::from(label == 2.0)).collect();
    assert_eq!(values(&[series(), vec![written]].concat(), r#"{"segment": "2"}"#), mask);
    let slicers = encode_seg_nrrd(&labels, None, &Context::default()).unwrap();
    assert_eq!(
        volume("a.seg.nrrd", &slicers, r#"{"segment": "LABEL_2"}"#).data::<u8>().unwrap(),
        mask
    );
}

#[test]
fn layers_join_unless_they_overlap() {
    assert_eq!(volume("a.seg.nrrd", &layered("\x01\0\0\x01\0\0"), "{}").to_f64(), [1.0, 2.0, 0.0]);
    let overlapping = layered("\x01\x01\0\x01\0\0");
    refused("a.seg.nrrd", &overlapping, "{}", "overlap (1 with 2)");
    assert_eq!(volume("a.seg.nrrd", &overlapping, r#"{"segment": "b"}"#).to_f64(), [1.0, 1.0, 0.0]);
}

#[test]
fn a_structure_set_has_its_hole_and_its_table() {
    let files = [series(), vec![structure_set()]].concat();
    let expected: Vec<u8> = (0..64).map(|n| u8::from(n / 16 == 1 && n != 25)).collect();
    assert_eq!(values(&files, r#"{"segment": "ring"}"#), expected);
    let table = read(&files, Some(Type::TABLE), "{}").unwrap();
    assert_eq!(
        table.get::<Table>().unwrap().rows()[0].iter().map(ToString::to_string).collect::<Vec<_>>(),
        ["7", "Ring", "1", "2", "3"]
    );
}

/// What [`samples`] cannot hold, as it needs its series.
#[test]
fn fuzzing_a_structure_set_finds_no_panic() {
    let rounds = std::env::var("VOXBAKE_FUZZ_ROUNDS").map_or(300, |text| text.parse().unwrap());
    let (mut random, mut refusals) = (Random::new(1, 0), 0);
    for _ in 0..rounds {
        let mut bytes = structure_set();
        for _ in 0..2 {
            let at = 160 + random.bits() as usize % (bytes.len() - 160);
            bytes[at] = b"\0\xff09e-\\"[random.bits() as usize % 7];
        }
        refusals += usize::from(
            read(&[series(), vec![bytes]].concat(), None, r#"{"series": "stack2"}"#).is_err(),
        );
    }
    assert!((1..rounds).contains(&refusals));
}
