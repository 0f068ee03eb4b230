//! Tiny files built by hand in the formats of microscopy, FreeSurfer and VTK, and awkward old ones.

use crate::common::*;
use voxbake_core::{Mesh, Points, Vec3, Volume};

const VTI: &str = "<VTKFile type='ImageData' byte_order='BigEndian'><ImageData Origin='1 2 3' Spacing='2 3 4'>\
<Piece Extent='1 2 0 0 5 5'><PointData>\
<DataArray type='Int16' format='binary'>AAAABAABAAI=</DataArray></PointData></Piece>\
<Piece Extent='2 3 0 0 5 5'><PointData><DataArray type='Int16' format='appended' offset='0'/></PointData></Piece>\
</ImageData><AppendedData encoding='raw'>_\0\0\0\x04\0\x02\0\x03</AppendedData></VTKFile>";
/// An arrowhead of area 4, whose first corner does not see the others.
const VTP: &str = "<VTKFile type='PolyData'><PolyData><Piece NumberOfPoints='4' NumberOfPolys='1'>\
<Points><DataArray type='Float32'>0 0 0 2 1 0 4 0 0 2 3 0</DataArray></Points><Polys>\
<DataArray type='Int32' Name='connectivity'>0 1 2 3</DataArray><DataArray type='Int32' Name='offsets'>4</DataArray>\
</Polys></Piece></PolyData></VTKFile>";
const LEGACY: &[u8] =
    b"# vtk DataFile Version 3.0\n\nBINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS 3 2 2\n\
SPACING 2 4 6\nORIGIN 1 1 1\nCELL_DATA 2\nSCALARS a short\nLOOKUP_TABLE default\n\0\x0a\x01\0";
const IMAGEJ: &str = "ImageJ=1\nimages=4\nchannels=2\nslices=2\nunit=\\u00B5m\nspacing=3000\n";
const OME: &str = "<OME xmlns='http://www.openmicroscopy.org/'><Image><Pixels DimensionOrder='XYZCT' \
PhysicalSizeX='500' PhysicalSizeY='2' PhysicalSizeYUnit='cm'><TiffData IFD='0'/></Pixels></Image></OME>";

/// For the tests of damage.
pub fn samples() -> [(&'static str, Vec<u8>, bool); 7] {
    [
        ("a.vti", VTI.into(), true),
        ("a.vtp", VTP.into(), true),
        ("image.vtk", LEGACY.into(), true),
        ("a.mgh", mgh(), true),
        (
            "imagej.tif",
            tiff(&IMAGEJ.replace("channels=2", ""), 1, 8, &[1, 2, 3, 4, 5, 6, 7, 8]),
            true,
        ),
        ("ome.tif", tiff(OME, 0, 4, &[0x12]), true),
        ("palette.tif", tiff("plain", 3, 1, &[0x40]), true),
    ]
}

fn mgh() -> Vec<u8> {
    let mut bytes = [1, 2, 1, 1, 1, 4, 0].map(i32::to_be_bytes).concat();
    bytes.extend([0, 1]);
    let geometry = [2., 3., 4., 0., 1., 0., 0., 0., 1., 1., 0., 0., 10., 20., 30.];
    bytes.extend(geometry.map(f32::to_be_bytes).concat());
    bytes.resize(284, 0);
    [bytes, vec![0, 5, 1, 0]].concat()
}

/// One directory for 2×1 pixels, at 1/500 of a pixel a unit, with a palette of two greys.
fn tiff(description: &str, photometric: u32, bits: u32, pixels: &[u8]) -> Vec<u8> {
    const EXTRA: u32 = 8 + 2 + 11 * 12 + 4;
    let extra = [
        [1, 500].map(u32::to_le_bytes).concat(),
        [0, 10, 0, 90].repeat(3),
        description.into(),
        vec![0],
    ]
    .concat();
    let entries = [
        (256, 4, 1, 2),
        (257, 4, 1, 1),
        (258, 3, 1, bits),
        (262, 3, 1, photometric),
        (270, 2, description.len() as u32 + 1, EXTRA + 20),
        (273, 4, 1, EXTRA + extra.len() as u32),
        (278, 4, 1, 1),
        (279, 4, 1, (2 * bits).div_ceil(8)),
        (282, 5, 1, EXTRA),
        (283, 5, 1, EXTRA),
        (320, 3, 6, EXTRA + 8),
    ];
    let entries = entries.map(|(tag, kind, count, value)| {
        [tag | kind << 16, count, value].map(u32::to_le_bytes).concat()
    });
    [b"II*\0\x08\0\0\0\x0b\0", &entries.concat()[..], &[0; 4], &extra, pixels].concat()
}

#[track_caller]
pub fn check(volume: &Volume, values: &[f64], spacing: [f64; 3], origin: [f64; 3]) {
    let grid = volume.grid();
    assert_eq!(volume.to_f64(), values);
    assert!((grid.spacing() - Vec3::from(spacing)).norm() < 1e-9, "{grid:?}");
    assert!((grid.to_world().offset - Vec3::from(origin)).norm() < 1e-9, "{grid:?}");
}

#[test]
fn vtk_images_are_placed_by_their_extent_and_cells() {
    check(&volume("a.vti", VTI.as_bytes(), "{}"), &[1., 2., 3.], [2., 3., 4.], [3., 2., 23.]);
    refused("a.vti", VTI.replace("'2 3 0", "'4 5 0").as_bytes(), "{}", "pieces");
    check(&volume("a.vtk", LEGACY, "{}"), &[10., 256.], [2., 4., 6.], [2., 3., 4.]);
}

#[test]
fn mgh_is_placed_by_its_centre() {
    check(&volume("a.mgh", &mgh(), "{}"), &[5., 256.], [2., 3., 4.], [-8., -18., 28.5]);
}

#[test]
fn a_tiffs_description_gives_its_planes_and_spacing() {
    let stack = tiff(IMAGEJ, 1, 8, &[1, 2, 3, 4, 5, 6, 7, 8]);
    check(
        &volume("a.tif", &stack, r#"{"channel": 1}"#),
        &[3., 4., 7., 8.],
        [0.5, 0.5, 3.],
        [0.; 3],
    );
    refused("a.tif", &stack, "{}", "2 channels");
    check(&volume("a.tif", &tiff(OME, 1, 8, &[1, 2]), "{}"), &[1., 2.], [0.5, 20., 1.], [0.; 3]);
}

#[test]
fn tiff_labels_are_the_stored_values() {
    for (photometric, bits, byte, stored, shown) in [
        (0, 4, 0x12, [1., 2.], [14., 13.]),
        (3, 1, 0x40, [0., 1.], [10., 90.]),
        (1, 2, 0xd0, [3., 1.], [3., 1.]),
    ] {
        let file = tiff("plain", photometric, bits, &[byte]);
        assert_eq!(volume("a.tif", &file, r#"{"kind": "labels"}"#).to_f64(), stored);
        assert_eq!(volume("a.tif", &file, "{}").to_f64(), shown);
    }
}

#[test]
fn nrrd_axes_are_placed_by_their_ends() {
    let file = "NRRD0004\ntype: int\ndimension: 3\nsizes: 2 2 1\nspacings: nan nan 3\naxis mins: 1 1 nan\n\
                axis maxs: 5 5 10\ncenterings: cell node ???\nencoding: text\n\n1 2 3 4\n";
    check(&volume("a.nrrd", file.as_bytes(), "{}"), &[1., 2., 3., 4.], [2., 4., 3.], [2., 1., 8.5]);
}

#[test]
fn metaimage_slices_are_listed_or_numbered() {
    let folder = tempfile::tempdir().unwrap();
    for n in 1..=3 {
        std::fs::write(folder.path().join(format!("s {n:02}.raw")), [9, n]).unwrap();
    }
    let read = |files: &str| {
        let path = folder.path().join("a.mhd");
        let header =
            "NDims = 3\nDimSize = 1 1 2\nHeaderSize = -1\nElementType = MET_UCHAR\nElementDataFile";
        std::fs::write(&path, format!("{header} = {files}\n")).unwrap();
        open(&path, None, "{}").map(|(value, _)| value.get::<Volume>().unwrap().to_f64())
    };
    assert_eq!(read("LIST 2D\ns 02.raw\r\ns 01.raw").unwrap(), [2., 1.]);
    assert_eq!(read("s %02d.raw 3 1 -2").unwrap(), [3., 1.]);
    assert_eq!(read("s %02d.raw").unwrap(), [1., 2.]);
    for short in ["LIST\ns 01.raw", "s %02d.raw 1 1 1"] {
        assert!(read(short).unwrap_err().message.contains("needs 2"));
    }
}

#[test]
fn scaled_nifti_labels_are_whole() {
    let mut file = bytes_of(crate::volumes::row(&[0, 100, 30]), "a.nii");
    file[112..116].copy_from_slice(&0.0999f32.to_le_bytes());
    assert_eq!(volume("a.nii", &file, r#"{"kind": "labels"}"#).to_f64(), [0., 10., 3.]);
    assert!(volume("a.nii", &file, r#"{"kind": "intensity"}"#).to_f64()[2] < 3.);
}

#[test]
fn only_placed_points_are_read() {
    let rows = (0..4).map(|state| format!("1,{state},0,0,0,0,0,1,1,1,0,P,,,{state},0\n"));
    let file = format!("# CoordinateSystem = LPS\n{}", rows.collect::<String>());
    let (value, warnings) = parse("a.fcsv", file.as_bytes(), None, "{}").unwrap();
    assert_eq!(value.get::<Points>().unwrap().positions(), [[2., 0., 0.]]);
    assert!(warnings[0].contains("left out"));
}

#[test]
fn a_concave_face_keeps_its_area_winding_and_corners() {
    let check = |name, file: &str, count, area| {
        let value = parse(name, file.as_bytes(), None, "{}").unwrap().0;
        let mesh: &Mesh = value.get().unwrap();
        let areas = mesh.triangles().iter().map(|triangle| {
            let [a, b, c] =
                triangle.map(|n| Vec3::from(mesh.vertices()[n as usize].map(f64::from)));
            (b - a).cross(&(c - a)).z / 2.
        });
        assert_eq!(areas.len(), count, "{file}");
        assert_eq!((areas.clone().sum::<f64>(), areas.map(f64::abs).sum()), (area, f64::abs(area)));
    };
    check("a.vtp", VTP, 2, 4.);
    // A U with corners on its straight sides, from each corner and in both senses.
    let mut corners =
        [[0, 0], [1, 0], [2, 0], [3, 0], [3, 1], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]];
    for area in [5., -5.] {
        for _ in 0..corners.len() {
            let vertices = corners.map(|[x, y]| format!("v {x} {y} 0\n")).concat();
            check("a.obj", &(vertices + "f 1 2 3 4 5 6 7 8 9 10 11\n"), 9, area);
            corners.rotate_left(1);
        }
        corners.reverse();
    }
}

#[test]
fn unread_formats_name_a_converter() {
    refused("a.mnc", b"\x89HDF\r\n\x1a\n", "{}", "mnc2nii");
    refused("scan", b"CDF\x01 xspace", "{}", "mnc2nii");
    refused("a.REC", &[7; 90], "{}", "dcm2niix");
    refused("a.hdf", b"\x89HDF\r\n\x1a\n", "{}", "HDF5");
}
