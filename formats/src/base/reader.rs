//! What every reader is handed, and picking a frame or a channel by its options.

use super::files::Files;
use super::frames::{Found, Frames};
use super::options::{Channel, InputOptions};
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use voxbake_core::{Context, Result, Scalar, bail};

pub(crate) struct Reader<'a> {
    pub path: &'a Path,
    pub options: &'a InputOptions,
    pub files: Files,
    pub cx: &'a Context,
    /// What the file holds besides the value, for describing it.
    pub facts: Mutex<Vec<(&'static str, String)>>,
    /// If a series is wanted.
    pub frames: Option<&'a Frames>,
}

impl<'a> Reader<'a> {
    pub fn new(path: &'a Path, options: &'a InputOptions, cx: &'a Context) -> Self {
        Self { path, options, files: Files::default(), cx, facts: Mutex::default(), frames: None }
    }

    /// Reads another file, or this one with other options, as a part of this reader's work.
    pub fn with<T>(
        &self,
        path: &Path,
        options: &InputOptions,
        read: impl FnOnce(&Reader) -> Result<T>,
    ) -> Result<T> {
        let part = Reader::new(path, options, self.cx);
        let found = read(&part)?;
        self.files.absorb(part.files);
        Ok(found)
    }

    /// If a series is wanted, lets `note` add to what is known of it.
    pub fn for_series(&self, note: impl FnOnce(&mut Found)) {
        self.frames.iter().zip([note]).for_each(|(frames, note)| note(&mut frames.found()));
    }

    /// The options that pick each frame of a series after the first.
    pub fn later_frames(&self) -> impl Iterator<Item = InputOptions> {
        let (option, count) =
            self.frames.and_then(|frames| frames.found().axis).unwrap_or_default();
        (1..count).map(move |index| {
            let mut options = self.options.clone();
            match option {
                "frame" => options.frame = Some(index),
                _ => options.channel = Some(Channel::Number(index)),
            }
            options
        })
    }

    pub fn note(&self, name: &'static str, fact: String) {
        self.facts.lock().unwrap_or_else(PoisonError::into_inner).push((name, fact));
    }

    /// The whole file.
    pub fn bytes(&self) -> Result<Vec<u8>> {
        self.files.read(self.path)
    }
}

/// Checks the option `name` against an axis of `count` items.
pub(crate) fn pick(
    name: &'static str,
    given: Option<Channel>,
    count: usize,
    reader: &Reader,
) -> Result<Channel> {
    let last = count - 1;
    match given {
        None if count > 1 && reader.frames.is_some_and(|frames| frames.claim(name, count)) => {
            Ok(Channel::Number(0))
        }
        None if count > 1 && reader.options.first_by_default => {
            reader.cx.warn(format!(
                "the file has {count} {name}s, and this is the first; \
                 pick one with the option `{name}`"
            ));
            Ok(Channel::Number(0))
        }
        None if count > 1 => {
            let grey =
                if name == "channel" && (3..=4).contains(&count) { ", or to `grey`" } else { "" };
            if reader.frames.is_some() {
                bail!("each of the file's frames has {count} {name}s, and a series runs along one axis";
                    "set `{name}` on the input to a number from 0 to {last}{grey}, or set `frame`")
            }
            bail!("the file has {count} {name}s, and a volume holds one";
                "set `{name}` on the input to a number from 0 to {last}{grey}; or read them all, with `type: series`")
        }
        Some(Channel::Number(index)) if index > last => {
            bail!("there is no {name} {index}"; "the file's {name}s run from 0 to {last}")
        }
        Some(Channel::Mix(_)) if count > 4 => {
            bail!("{count} {name}s are not a colour"; "pick one by its number, from 0 to {last}")
        }
        given => Ok(given.unwrap_or(Channel::Number(0))),
    }
}

/// Takes one of every `count` runs of `stride` values, or their luminance (ITU-R BT.601).
pub(crate) fn select<T: Scalar>(data: &[T], stride: usize, count: usize, pick: Channel) -> Vec<T> {
    let groups = data.chunks_exact(stride * count);
    match pick {
        Channel::Number(index) => {
            groups.flat_map(|group| &group[index * stride..][..stride]).copied().collect()
        }
        Channel::Mix(_) => {
            let luminance = |group: &[T], i: usize| {
                let [r, g, b] = [0, 1, 2].map(|channel| group[channel * stride + i].to_f64());
                T::from_f64(0.299 * r + 0.587 * g + 0.114 * b)
            };
            groups.flat_map(|group| (0..stride).map(move |i| luminance(group, i))).collect()
        }
    }
}
