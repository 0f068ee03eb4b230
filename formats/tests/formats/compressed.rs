//! A compressed volume is unpacked at once if it can be, and otherwise as a stream. Both must read alike.

use crate::common::{bytes_of, parse, refused, volume};
use flate2::{Compression, write::GzEncoder};
use std::io::Write;
use voxbake_core::{Grid, Kind, Volume};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::default());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

fn ramp() -> (Volume, Vec<u8>) {
    let grid = Grid::axis_aligned([7, 5, 3], [1.0; 3], [0.0; 3]).unwrap();
    let ramp = Volume::new(grid, (0..105).map(f64::from).collect(), Kind::Intensity).unwrap();
    (ramp.clone(), bytes_of(ramp, "a.nii"))
}

#[test]
fn one_member_several_and_padding_give_the_same_voxels() {
    let (ramp, plain) = ramp();
    let in_two = [gzip(&plain[..400]), gzip(&plain[400..])].concat();
    let padded = [gzip(&plain), vec![0; 9]].concat();
    for packed in [gzip(&plain), in_two, padded] {
        assert_eq!(volume("a.nii.gz", &packed, "{}"), ramp);
    }
}

#[test]
fn voxels_may_start_at_any_byte() {
    let (ramp, plain) = ramp();
    let mut shifted = [&plain[..352], &[9; 3], &plain[352..]].concat();
    shifted[108..112].copy_from_slice(&355f32.to_le_bytes());
    assert_eq!(volume("a.nii.gz", &gzip(&shifted), "{}"), ramp);
}

#[test]
fn a_wrong_checksum_and_a_second_copy_are_noticed() {
    let mut packed = gzip(&ramp().1);
    let (_, warnings) = parse("a.nii.gz", &packed.repeat(2), None, "{}").unwrap();
    assert!(warnings[0].contains("more data than its header describes"), "{warnings:?}");
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    refused("a.nii.gz", &packed, "{}", "damaged");
}
