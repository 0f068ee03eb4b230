//! Formats that are recognised but not read. The error names a tool that converts each.

use std::path::Path;
use voxbake_core::Error;

struct Unread {
    name: &'static str,
    endings: &'static [&'static str],
    has_signature: fn(&[u8]) -> bool,
    hint: &'static str,
}

const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";

const UNREAD: [Unread; 3] = [
    Unread {
        name: "MINC",
        endings: &[".mnc", ".mnc.gz", ".mnc2", ".minc"],
        has_signature: |start| {
            start.starts_with(HDF5) && has(start, b"minc-2.0")
                || matches!(start, [b'C', b'D', b'F', 1 | 2, ..]) && has(start, b"xspace")
        },
        hint: "convert it to NIfTI with `mnc2nii` of the MINC tools, or nibabel's `nib-convert`",
    },
    Unread {
        name: "Philips PAR/REC",
        endings: &[".par", ".rec"],
        has_signature: |start| start.starts_with(b"# === DATA DESCRIPTION FILE"),
        hint: "convert the .PAR file to NIfTI with `dcm2niix`, or nibabel's `parrec2nii`",
    },
    Unread {
        name: "HDF5",
        endings: &[],
        has_signature: |start| start.starts_with(HDF5),
        hint: "convert an ITK image to NIfTI with SimpleITK's `ReadImage` and `WriteImage`, and \
            any other with h5py and nibabel",
    },
];

pub(crate) fn by_name(path: &Path) -> Option<Error> {
    let name = path.to_string_lossy().to_lowercase();
    refusal(|format| format.endings.iter().any(|ending| name.ends_with(ending)))
}

pub(crate) fn by_content(start: &[u8]) -> Option<Error> {
    refusal(|format| (format.has_signature)(start))
}

fn refusal(is_it: impl Fn(&Unread) -> bool) -> Option<Error> {
    let format = UNREAD.into_iter().find(is_it)?;
    Some(Error::new(format!("voxbake does not read {}", format.name)).hint(format.hint))
}

fn has(bytes: &[u8], mark: &[u8]) -> bool {
    bytes.windows(mark.len()).any(|found| found == mark)
}
