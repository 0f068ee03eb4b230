//! PLUS sequence files: MetaImage or NRRD, with a frame in each slice and its tracking in the header.

use super::header::Header;
use super::placement::NO_SPACING;
use crate::base::files::Pieces;

use crate::base::reader::Reader;
use crate::transform::matrix::{encode_matrix, read_matrix};
use std::collections::BTreeMap;
use voxbake_core::ndarray::s;
use voxbake_core::node::Type;
use voxbake_core::sweep::Tracking;
use voxbake_core::{Affine, Result, Scalar, Sweep, Volume, Voxels, bail, with_type};

const MAX_FRAMES: usize = 1_000_000;

/// Whether the file is to be read as a sweep, rather than as a volume.
pub(super) fn is_wanted(
    header: &Header,
    volume: Option<&Volume>,
    wanted: Option<Type>,
) -> Result<bool> {
    // PLUS writes a volume that it has reconstructed as a sequence of one frame.
    let least = if volume.is_some_and(|own| own.grid().size()[2] > 1) { 2 } else { 1 };
    wanted.map_or_else(
        || Ok(frame_fields(header)?.len() >= least),
        |wanted| Ok(wanted == Type::SWEEP),
    )
}

pub(super) fn read(header: Header, volume: Option<Volume>, reader: &Reader) -> Result<Sweep> {
    // Frames are placed by their transforms, so nothing was guessed.
    let others = reader.cx.take_warnings().into_iter().filter(|warning| warning != NO_SPACING);
    others.for_each(|warning| reader.cx.warn(warning));
    let fields = frame_fields(&header)?;
    if fields.is_empty() {
        bail!("the header has no `Seq_Frame` lines, so this is not a tracked sweep";
            "read it as a volume, and join it to a table of poses with `attach_poses`");
    }
    let count = volume.as_ref().map_or(fields.len(), |volume| volume.grid().size()[2]);
    if fields.len() > count {
        bail!("the header tracks {} frames, but there are {count}", fields.len(); "export the file again");
    }
    let is_ok =
        |status: Option<&&str>| status.is_none_or(|status| status.eq_ignore_ascii_case("ok"));
    let field = |frame: usize, name: &str| fields.get(frame)?.get(name);
    let kept: Vec<usize> = (0..count)
        .filter(|&frame| volume.is_none() || is_ok(field(frame, "ImageStatus")))
        .collect();
    if kept.is_empty() {
        bail!("every frame's image is marked invalid"; "record it again");
    }
    if kept.len() < count {
        reader.cx.warn(format!(
            "{} of {count} frames were dropped, as their images are marked invalid",
            count - kept.len()
        ));
    }
    let mut tracking = Tracking::default();
    for (place, &frame) in kept.iter().enumerate() {
        let time = field(frame, "Timestamp").and_then(|time| time.parse().ok());
        tracking.times.push(time.filter(|time: &f64| time.is_finite()).unwrap_or(frame as f64));
        for (key, text) in fields.get(frame).into_iter().flatten() {
            let Some(name) = key.strip_suffix("Transform") else { continue };
            if tracking.transforms.len() > 100 {
                bail!("the header names over 100 transforms"; "export the file again");
            }
            let poses =
                tracking.transforms.entry(name.into()).or_insert_with(|| vec![None; kept.len()]);
            if is_ok(field(frame, &format!("{key}Status")).or(field(frame, "Status"))) {
                let pose = read_matrix(text)
                    .map_err(|error| error.about(format!("frame {frame}, {key}")))?;
                poses[place] = Some(pose).filter(|pose| pose.inverse().is_some());
            }
        }
    }
    let frames = volume.map(|volume| upright(&volume, &kept, &header)).transpose()?;
    Sweep::new(frames, tracking)
}

/// The header's lines about the frames, each with `equals` between its key and its value.
pub(super) fn tracking_lines(sweep: &Sweep, equals: &str) -> String {
    let Tracking { times, transforms } = sweep.tracking();
    let mut lines = String::new();
    let mut add = |key: &str, value: &str| lines += &format!("{key}{equals}{value}\n");
    let status = |good: bool| if good { "OK" } else { "INVALID" };
    for (frame, time) in times.iter().enumerate() {
        for (name, poses) in transforms {
            let key = format!("Seq_Frame{frame:04}_{name}Transform");
            let matrix = encode_matrix(&poses[frame].unwrap_or(Affine::identity()));
            add(&key, matrix.replace('\n', " ").trim_end());
            add(&format!("{key}Status"), status(poses[frame].is_some()));
        }
        add(&format!("Seq_Frame{frame:04}_Timestamp"), &time.to_string());
        add(&format!("Seq_Frame{frame:04}_ImageStatus"), status(sweep.frames().is_ok()));
    }
    lines
}

/// A volume's file, whose first piece is its header, with that header changed.
pub(super) fn with_header(
    mut files: Vec<Pieces>,
    change: impl FnOnce(&str) -> String,
) -> Vec<Pieces> {
    files[0][0] = change(&String::from_utf8_lossy(&files[0][0])).into_bytes().into();
    files
}

/// Each frame's fields, by the name after `Seq_Frame0000_`.
fn frame_fields(header: &Header) -> Result<Vec<BTreeMap<&str, &str>>> {
    let mut frames = Vec::new();
    for (key, value) in &header.fields {
        let parts = key
            .trim_end_matches('=')
            .strip_prefix("Seq_Frame")
            .and_then(|rest| rest.split_once('_'));
        let Some((number, name)) = parts else { continue };
        let Some(frame) = number.parse::<usize>().ok().filter(|&frame| frame < MAX_FRAMES) else {
            bail!("`{key:.60}` has no valid frame number"; "export the file again");
        };
        frames.resize(frames.len().max(frame + 1), BTreeMap::new());
        frames[frame].insert(name, &**value);
    }
    Ok(frames)
}

/// The kept frames in PLUS's `MF` orientation, which its transforms refer to: columns run to the
/// probe's marked side, and rows away from it.
fn upright(volume: &Volume, kept: &[usize], header: &Header) -> Result<([usize; 2], Voxels)> {
    let stated = header
        .text(&["UltrasoundImageOrientation", "ultrasound image orientation="])
        .unwrap_or("MF");
    let (flip_columns, flip_rows) = match stated.to_ascii_uppercase().as_bytes() {
        [across @ (b'M' | b'U'), down @ (b'F' | b'N'), ..] => (*across == b'U', *down == b'N'),
        b"XX" => (false, false),
        _ => {
            bail!(
                "the image orientation `{stated:.20}` is not that of B-mode frames";
                "convert RF data to brightness, as MF, MN, UF or UN"
            )
        }
    };
    let [width, height, _] = volume.grid().size();
    let step = |is_flipped: bool| if is_flipped { -1 } else { 1 };
    let voxels = with_type!(volume.scalar_type(), T => {
        let frames = volume.array::<T>().expect("it is the volume's own type");
        let mut pixels = Vec::with_capacity(width * height * kept.len());
        for &frame in kept {
            for row in frames.slice(s![frame, ..;step(flip_rows), ..;step(flip_columns)]).rows() {
                match row.as_slice() {
                    Some(row) => pixels.extend_from_slice(row),
                    None => pixels.extend(row),
                }
            }
        }
        T::wrap(pixels)
    });
    Ok(([width, height], voxels))
}
