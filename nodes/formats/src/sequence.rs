//! PLUS sequence files: MetaImage or NRRD, with a frame in each slice and its tracking in the header.

use crate::Format;
use crate::read::Reader;
use crate::transform::read_matrix;
use crate::volume::header::Header;
use crate::volume::{metaimage, nrrd};
use crate::write::Pieces;
use std::collections::BTreeMap;
use voxbake_core::sweep::Tracking;
use voxbake_core::{Context, Result, Scalar, Sweep, Volume, bail, with_voxels};

const MAX_FRAMES: usize = 1_000_000;

/// Whether the start of a file shows it to be a sequence.
pub(crate) fn is_sequence(start: &[u8]) -> bool {
    start.windows(10).any(|word| word == b"\nSeq_Frame")
}

pub(crate) fn read(format: Format, reader: &Reader) -> Result<Sweep> {
    let (header, volume) = match format {
        Format::Nrrd => {
            nrrd::read_with_header(reader).map(|(header, volume)| (header, Some(volume)))?
        }
        _ => metaimage::read_with_header(reader)?,
    };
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

pub(crate) fn encode(
    sweep: &Sweep,
    format: Option<Format>,
    cx: &Context,
) -> Result<Pieces<'static>> {
    let as_nrrd = format == Some(Format::Nrrd);
    let Tracking { times, transforms } = sweep.tracking();
    let mut lines = String::new();
    let mut add = |key: &str, value: &str| {
        lines += &format!("{key}{}{value}\n", if as_nrrd { ":=" } else { " = " })
    };
    add(if as_nrrd { "ultrasound image orientation" } else { "UltrasoundImageOrientation" }, "MFA");
    add(if as_nrrd { "ultrasound image type" } else { "UltrasoundImageType" }, "BRIGHTNESS");
    let status = |good: bool| if good { "OK" } else { "INVALID" };
    for (frame, time) in times.iter().enumerate() {
        for (name, poses) in transforms {
            let key = format!("Seq_Frame{frame:04}_{name}Transform");
            let matrix = crate::transform::encode_matrix(
                &poses[frame].unwrap_or(voxbake_core::Affine::identity()),
            );
            add(&key, matrix.replace('\n', " ").trim_end());
            add(&format!("{key}Status"), status(poses[frame].is_some()));
        }
        add(&format!("Seq_Frame{frame:04}_Timestamp"), &time.to_string());
        add(&format!("Seq_Frame{frame:04}_ImageStatus"), status(sweep.frames().is_ok()));
    }
    let Ok(frames) = sweep.frames() else {
        if as_nrrd {
            bail!("NRRD cannot hold a sweep without pixels"; "write .igs.mha");
        }
        let header = format!(
            "ObjectType = Image\nNDims = 3\nDimSize = 0 0 {}\nElementType = MET_OTHER\n{lines}ElementDataFile = LOCAL\n",
            times.len()
        );
        return Ok(vec![header.into_bytes().into()]);
    };
    let mut pieces = if as_nrrd {
        nrrd::encode(frames, None, cx)?
    } else {
        metaimage::encode(frames, None, cx)?
    }
    .remove(0);
    let plain = String::from_utf8_lossy(&pieces[0]).into_owned();
    let header = match as_nrrd {
        true => plain
            .replace("domain domain domain", "domain domain list")
            .replace("\n\n", &format!("\n{lines}\n")),
        false => plain.replace(
            "ElementDataFile",
            &format!("Kinds = domain domain list\n{lines}ElementDataFile"),
        ),
    };
    pieces[0] = header.into_bytes().into();
    Ok(pieces.into_iter().map(|piece| piece.into_owned().into()).collect())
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
fn upright(
    volume: &Volume,
    kept: &[usize],
    header: &Header,
) -> Result<([usize; 2], voxbake_core::Voxels)> {
    let stated = header
        .text(&["UltrasoundImageOrientation", "ultrasound image orientation="])
        .unwrap_or("MF");
    let (flip_columns, flip_rows) = match stated.to_ascii_uppercase().as_bytes() {
        [across @ (b'M' | b'U'), down @ (b'F' | b'N'), ..] => (*across == b'U', *down == b'N'),
        b"XX" => (false, false),
        _ => {
            bail!("the image orientation `{stated:.20}` is not that of B-mode frames"; "convert RF data to brightness, as MF, MN, UF or UN")
        }
    };
    let [width, height, _] = volume.grid().size();
    let voxels = with_voxels!(volume.voxels(), data => {
        let mut pixels = Vec::with_capacity(width * height * kept.len());
        for (frame, row) in kept.iter().flat_map(|frame| (0..height).map(move |row| (frame, row))) {
            let line = &data[(frame * height + if flip_rows { height - 1 - row } else { row }) * width..][..width];
            if flip_columns { pixels.extend(line.iter().rev()) } else { pixels.extend_from_slice(line) }
        }
        Scalar::wrap(pixels)
    });
    Ok(([width, height], voxels))
}
