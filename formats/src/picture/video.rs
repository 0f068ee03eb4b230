//! Video files are not read, but the error gives the command that makes frames of one.

use std::path::Path;
use voxbake_core::Error;
use voxbake_core::node::Type;

/// Each container's mark and its place: MP4 and QuickTime, AVI, Matroska and WebM, WMV, MPEG, FLV.
const SIGNATURES: [(usize, &[u8]); 6] = [
    (4, b"ftyp"),
    (8, b"AVI LIST"),
    (0, b"\x1a\x45\xdf\xa3"),
    (0, b"\x30\x26\xb2\x75"),
    (0, b"\0\0\x01\xba"),
    (0, b"FLV\x01"),
];
/// Still pictures that share MP4's container.
const STILL_BRANDS: [&[u8]; 4] = [b"ftypheic", b"ftypheix", b"ftypmif1", b"ftypavif"];
const EXTENSIONS: [&str; 12] =
    ["avi", "flv", "m4v", "mkv", "mov", "mp4", "mpeg", "mpg", "mts", "ogv", "webm", "wmv"];

pub(crate) fn has_signature(start: &[u8]) -> bool {
    let has = |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
    SIGNATURES.iter().any(|(at, mark)| has(*at, mark))
        && !STILL_BRANDS.iter().any(|brand| has(4, brand))
}

pub(crate) fn has_extension(path: &Path) -> bool {
    path.extension()
        .is_some_and(|own| EXTENSIONS.iter().any(|known| own.eq_ignore_ascii_case(known)))
}

/// The frames go into the working folder, since the video's own may be read-only.
pub(crate) fn refusal(path: &Path, wanted: Option<Type>) -> Error {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let folder = format!("frames-{}", stem.replace(|c: char| !c.is_ascii_alphanumeric(), "-"));
    // After `./`, ffmpeg takes no name for an option or a protocol.
    let video = Path::new(".").join(path).to_string_lossy().replace('\'', r"'\''");
    let what = match wanted {
        _ if wanted == Some(Type::SWEEP) => {
            "a sweep needs tracking too: use `single-sweep`, or `attach_poses` with a table of poses, on"
        }
        _ => "give",
    };
    Error::new("voxbake does not read video").hint(format!(
        "{what} the folder of frames that this makes: \
         mkdir {folder} && ffmpeg -i '{video}' -pix_fmt gray {folder}/%05d.png"
    ))
}
