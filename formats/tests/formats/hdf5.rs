//! ITK's HDF5 transforms. `hdf5/make.py` writes the samples, and prints where SimpleITK takes a point.

use crate::common::*;
use crate::transforms::{maps, refusal};
use std::io::Read;

/// For the tests of damaged files.
pub fn samples() -> Vec<(&'static str, Vec<u8>, bool)> {
    vec![("old.h5", old(), true)]
}

/// SimpleITK's: ten affine parts, of which part `n` takes x to `2 x + n`, and then the field of [`old`].
fn composite() -> Vec<u8> {
    unpacked(include_bytes!("hdf5/composite.h5.gz"))
}

/// The shift `(x / 10, 2, 3)` under the misspelled names, as 24 floats in deflated chunks of 10.
/// Its tables have no checksums, so they can be edited.
fn old() -> Vec<u8> {
    unpacked(include_bytes!("hdf5/old.h5.gz"))
}

fn unpacked(packed: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(packed).read_to_end(&mut bytes).unwrap();
    bytes
}

/// [`old`], with the first `from` overwritten by `to`.
fn edited(from: &[u8], to: &[u8]) -> Vec<u8> {
    let mut bytes = old();
    let place = bytes.windows(from.len()).position(|found| found == from).unwrap();
    bytes[place..][..to.len()].copy_from_slice(to);
    bytes
}

#[track_caller]
fn says(bytes: &[u8], reason: &str) {
    let error = refusal("a.h5", bytes);
    assert!(error.contains(reason), "{error}");
}

#[test]
fn the_parts_of_a_composite_are_in_order_of_their_numbers() {
    let x = (1..=10).rfold(5.5, |x, n| 2.0 * x + f64::from(n));
    for name in ["a.h5", "a.hdf5", "a"] {
        maps(name, &composite(), "{}", [5.0; 3], [x, 7.0, 8.0]);
    }
}

#[test]
fn misspelled_names_and_deflated_floats_are_read() {
    maps("a.h5", &old(), "{}", [5.0; 3], [5.5, 7.0, 8.0]);
    maps("a.h5", &old(), r#"{"space": "ras"}"#, [-5.0, -5.0, 5.0], [-5.5, -7.0, 8.0]);
}

#[test]
fn what_is_not_a_transform_of_itk_is_refused() {
    refused("a.h5", &edited(b"TransformGroup", b"X"), "{}", "no `/TransformGroup`");
    says(&edited(b"TransformType", b"TransformTypo"), "no `/TransformGroup/0/TransformType`");
    says(&[7; 90], "not an HDF5 file");
}

#[test]
fn numbers_that_the_file_lacks_are_not_taken_as_zeros() {
    // A list's length, and the most that it may grow to.
    let lengths = |count: u64| count.to_le_bytes().repeat(2);
    for count in [18, 24] {
        says(&edited(&lengths(count), &lengths(1 << 32)), "more than the file can hold");
        says(&edited(&lengths(count), &lengths(48)), "are not in the file");
    }
    says(&composite()[..9000], "cut short");
}
