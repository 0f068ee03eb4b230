//! Animated GIF. A frame with over 256 colours is reduced to them.

use crate::base::format::{Ending, FileFormat, Reading, held, whole};
use rayon::prelude::*;
use voxbake_core::node::Type;
use voxbake_core::{Animation, Error, Picture, Result, Series, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "GIF",
    endings: &[Ending::written(".gif", &[Type::ANIMATION, Type::PICTURE_SERIES])],
    reading: Reading::File(|_, _| bail!("GIF is written, but not read"; "save its frames as PNG")),
    write: |value, _| match value.get() {
        Some(series) => encode(&animation(series)?).map(whole),
        None => encode(held(value)).map(whole),
    },
    ..FileFormat::BLANK
};

/// It plays at the series' own pace, but with at least 5 frames a second.
fn animation(series: &Series) -> Result<Animation> {
    let frames: Vec<Picture> = series.items().into_iter().flatten().cloned().collect();
    let size = |picture: &Picture| [picture.width(), picture.height()];
    if let Some(odd) = frames.iter().position(|own| size(own) != size(&frames[0])) {
        bail!("frame {odd} has another size than frame 0, and a GIF has one"; "write a .png for each `{{frame}}`");
    }
    let step =
        series.times().map(|times| (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64);
    Ok(Animation { frames, seconds: step.filter(|step| *step > 0.0).unwrap_or(f64::MAX).min(0.2) })
}

fn encode(animation: &Animation) -> Result<Vec<u8>> {
    let side = |pixels: usize| u16::try_from(pixels).ok();
    let size =
        animation.frames.first().and_then(|first| side(first.width()).zip(side(first.height())));
    let Some((width, height)) = size else {
        bail!("a GIF has one frame or more, of at most 65,535 pixels a side")
    };
    let indexed = |picture: &Picture| {
        let mut frame =
            gif::Frame::from_rgb_speed(width, height, picture.pixels().as_flattened(), 20);
        frame.delay = (100.0 * animation.seconds).round().max(2.0) as u16;
        frame.make_lzw_pre_encoded();
        frame
    };
    let frames: Vec<_> = animation.frames.par_iter().map(indexed).collect();
    let write = || {
        let mut encoder = gif::Encoder::new(Vec::new(), width, height, &[])?;
        encoder.set_repeat(gif::Repeat::Infinite)?;
        frames.iter().try_for_each(|frame| encoder.write_lzw_pre_encoded_frame(frame))?;
        encoder.into_inner()
    };
    write().map_err(|error| Error::new(error.to_string()))
}
