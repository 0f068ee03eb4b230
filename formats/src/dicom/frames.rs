//! Parting a stack into the volumes that it holds, and picking one.

use super::slice::Slice;
use super::traits::{ALL, COMPONENTS, Trait};
use crate::base::reader::Reader;
use std::cmp::Ordering;
use std::collections::BTreeSet;
use voxbake_core::{Cell, Result, Series, bail};

/// Slices nearer than this, in mm, are at one position.
const SAME_PLACE: f64 = 1e-3;
/// Echo times and b-values within this share of each other are one, as scanners give each slice its own.
const ALIKE: f64 = 0.02;
/// A message lists at most this many.
const LISTED: usize = 24;
/// If these put every position's images in one order, it is the order of acquisition.
const ACQUIRED: [Trait; 7] = [
    Trait::TimePoint,
    Trait::Echo,
    Trait::Acquisition,
    Trait::Trigger,
    Trait::FrameTime,
    Trait::Time,
    Trait::Instance,
];

/// These tell volumes apart, but some scans change them along one too.
const MAY_VARY: [(Trait, &str); 5] = [
    (Trait::InversionTime, "inversion time"),
    (Trait::RepetitionTime, "repetition time"),
    (Trait::FlipAngle, "flip angle"),
    (Trait::Voltage, "voltage"),
    (Trait::Kernel, "reconstruction kernel"),
];

/// Under each name, a cell for each volume.
type Tags = Vec<(String, Vec<Cell>)>;
/// A slice, and the number of its position.
type Placed<'a> = (usize, Slice<'a>);

#[derive(Clone, Copy, PartialEq)]
enum Key {
    Dimension(usize),
    Trait(Trait),
}

/// The slices of the volume that `frame` picks, in order.
pub(super) fn pick<'a>(stack: Vec<Slice<'a>>, reader: &Reader) -> Result<Vec<Slice<'a>>> {
    let volumes = volumes(stack, reader)?;
    let lines = if volumes.len() > 1 { described(&volumes) } else { Vec::new() };
    let more = if lines.len() > LISTED { "\n  and more, which `voxbake info` lists" } else { "" };
    let listed =
        lines.iter().take(LISTED).map(|line| format!("\n  {line}")).collect::<String>() + more;
    lines.into_iter().for_each(|line| reader.note("frames", line));
    let count = volumes.len();
    let frame = match reader.options.frame {
        Some(frame) if frame >= count => {
            bail!("there is no frame {frame}"; "the series' frames run from 0 to {}", count - 1)
        }
        None if count > 1 && reader.options.first_by_default => {
            reader.cx.warn(format!(
                "the series has {count} frames, and this is the first; \
                 pick one with the option `frame`"
            ));
            0
        }
        None if count > 1 => {
            bail!(
                "the series has {count} frames, and a volume holds one:{listed}";
                "set `frame` on the input to a number from 0 to {}; or read them all, with `type: series`", count - 1
            )
        }
        frame => frame.unwrap_or(0),
    };
    Ok(checked(&volumes[frame], frame, positions(&volumes), reader))
}

/// The slices of every volume, and what tells those apart.
pub(super) fn all<'a>(
    stack: Vec<Slice<'a>>,
    reader: &Reader,
) -> Result<(Vec<Vec<Slice<'a>>>, Tags)> {
    let mut volumes = volumes(stack, reader)?;
    // A cine's pictures have no positions, and are its frames.
    if let [cine] = &volumes[..]
        && cine[0].1.plane().position.is_none()
    {
        volumes = cine.iter().map(|&(_, slice)| vec![(0, slice)]).collect();
    }
    let all = positions(&volumes);
    let slices =
        volumes.iter().enumerate().map(|(frame, volume)| checked(volume, frame, all, reader));
    Ok((slices.collect(), tags(&volumes)))
}

/// Those that every volume states, and that differ. Times count from the earliest, and so name no date.
fn tags(volumes: &[Vec<Placed>]) -> Tags {
    let stated = |which: Trait| {
        let of = |volume: &Vec<Placed>| {
            volume.iter().filter_map(|it| it.1.plane().traits.get(which)).reduce(f64::min)
        };
        let values: Vec<f64> = volumes.iter().map(of).collect::<Option<_>>()?;
        values.iter().any(|own| *own != values[0]).then_some(values)
    };
    let clocks = [
        (Trait::Time, 1.0),
        (Trait::Trigger, 1e-3),
        (Trait::FrameTime, 1e-3),
        (Trait::ContentTime, 1.0),
    ];
    let times = clocks.into_iter().find_map(|(which, unit)| {
        let values = stated(which)?;
        let earliest = values.iter().copied().fold(f64::MAX, f64::min);
        Some(
            values
                .iter()
                .map(|own| Cell::Number(((own - earliest) * unit * 1e4).round() / 1e4))
                .collect(),
        )
    });
    let numbers = [
        ("b_value", Trait::BValue),
        ("echo_time", Trait::EchoTime),
        ("inversion_time", Trait::InversionTime),
        ("flip_angle", Trait::FlipAngle),
        ("cardiac_phase", Trait::CardiacPhase),
        ("voltage", Trait::Voltage),
    ];
    let numbers = numbers.map(|(name, which)| {
        (name, stated(which).map(|all| all.into_iter().map(Cell::Number).collect()))
    });
    let names = stated(Trait::Component)
        .map(|all| all.iter().map(|&own| COMPONENTS[own as usize].0.into()).collect());
    let all = [(Series::TIME, times)].into_iter().chain(numbers).chain([("name", names)]);
    all.filter_map(|(name, cells)| Some((name.into(), cells?))).collect()
}

/// How many slices a whole volume has.
fn positions(volumes: &[Vec<Placed>]) -> usize {
    let all = volumes.iter().flatten().map(|it| it.0).collect::<BTreeSet<_>>().len();
    volumes.iter().map(Vec::len).fold(all, usize::max)
}

fn checked<'a>(volume: &[Placed<'a>], frame: usize, all: usize, reader: &Reader) -> Vec<Slice<'a>> {
    if volume.len() < all && volume[0].1.plane().position.is_some() {
        reader.cx.warn(format!(
            "frame {frame} has only {} of the series' {all} positions, so files may be missing",
            volume.len()
        ));
    }
    for (which, name) in MAY_VARY {
        let values: BTreeSet<u64> =
            volume.iter().map(|it| value(Key::Trait(which), &it.1).to_bits()).collect();
        if (2..=volume.len() / 2).contains(&values.len()) {
            reader.cx.warn(format!(
                "the slices differ in {name}, so they may be parts of different volumes"
            ));
        }
    }
    volume.iter().map(|it| it.1).collect()
}

/// One slice at each position of a stack, whichever volume it is of.
pub(super) fn one_at_each_position<'a>(stack: &[Slice<'a>]) -> Vec<Slice<'a>> {
    let mut placed = placed(stack.into());
    placed.dedup_by_key(|it| it.0);
    placed.into_iter().map(|it| it.1).collect()
}

/// In order of position. Slices without one each get their own, in the order of acquisition.
fn placed(mut stack: Vec<Slice>) -> Vec<Placed> {
    if stack.iter().any(|slice| slice.plane().position.is_none()) {
        let numbered =
            [Trait::TimePoint, Trait::Echo, Trait::Acquisition, Trait::Instance].map(Key::Trait);
        // A cine's own frames stay as they are stored.
        stack.sort_by(|a, b| {
            if std::ptr::eq(a.image, b.image) { Ordering::Equal } else { compared(&numbered, a, b) }
        });
        return stack.into_iter().enumerate().collect();
    }
    let normal = stack[0].plane().normal();
    let height = |slice: &Slice| slice.plane().position.unwrap_or_default().dot(&normal);
    stack.sort_by(|a, b| height(a).total_cmp(&height(b)));
    let places = stack.chunk_by(|a, b| height(b) - height(a) < SAME_PLACE).enumerate();
    places.flat_map(|(place, slices)| slices.iter().map(move |&slice| (place, slice))).collect()
}

fn volumes<'a>(stack: Vec<Slice<'a>>, reader: &Reader) -> Result<Vec<Vec<Placed<'a>>>> {
    let (keys, mut groups, mut has_dimensions) = (keys(&stack[0]), vec![placed(stack)], false);
    for &key in &keys {
        let before = groups.len();
        groups = groups.into_iter().flat_map(|group| parted(group, key)).collect();
        has_dimensions |= groups.len() > before && matches!(key, Key::Dimension(_));
    }
    let mut volumes = Vec::new();
    for mut group in groups {
        group.sort_by(|a, b| a.0.cmp(&b.0).then_with(|| compared(&keys, &a.1, &b.1)));
        let places: Vec<&[Placed]> = group.chunk_by(|a, b| a.0 == b.0).collect();
        let repeats = places.iter().map(|place| place.len()).min().unwrap_or(1);
        if let Some(crowded) = places.iter().find(|place| place.len() > repeats) {
            bail!(
                "{} and {} lie at the same position, and other slices do not repeat as often",
                crowded[0].1.name(),
                crowded[1].1.name();
                "move one away, or find the missing files"
            );
        }
        let are_twins = |pair: &[Placed]| {
            !std::ptr::eq(pair[0].1.image, pair[1].1.image)
                && compared(&keys, &pair[0].1, &pair[1].1).is_eq()
        };
        if places.len() > 1 && places.iter().any(|place| place.windows(2).any(are_twins)) {
            reader.cx.warn(
                "no tag tells the images at one position apart, so frames follow the files' \
                 names and may be mixed",
            );
        }
        volumes
            .extend((0..repeats).map(|n| places.iter().map(|place| place[n]).collect::<Vec<_>>()));
    }
    Ok(if has_dimensions { volumes } else { as_acquired(volumes) })
}

fn keys(slice: &Slice) -> Vec<Key> {
    (0..slice.plane().traits.dimensions.len())
        .map(Key::Dimension)
        .chain(ALL.map(Key::Trait))
        .collect()
}

/// One that is missing comes first.
fn value(key: Key, slice: &Slice) -> f64 {
    let traits = &slice.plane().traits;
    match key {
        Key::Dimension(n) => traits.dimensions.get(n).map(|&index| index as f64),
        Key::Trait(which) => traits.get(which),
    }
    .unwrap_or(f64::MIN)
}

fn compared(keys: &[Key], a: &Slice, b: &Slice) -> Ordering {
    keys.iter()
        .map(|&key| value(key, a).total_cmp(&value(key, b)))
        .find(|order| order.is_ne())
        .unwrap_or(Ordering::Equal)
}

/// Splits a group where a key tells volumes apart, rather than slices.
fn parted(group: Vec<Placed>, key: Key) -> Vec<Vec<Placed>> {
    use Trait::*;
    if group.iter().all(|it| value(key, &it.1) == value(key, &group[0].1)) {
        return vec![group];
    }
    let mut sorted = group.clone();
    sorted.sort_by(|a, b| value(key, &a.1).total_cmp(&value(key, &b.1)));
    let slack = if matches!(key, Key::Trait(EchoTime | BValue)) { ALIKE } else { 0.0 };
    let are_alike = |a: &Placed, b: &Placed| {
        value(key, &b.1) - value(key, &a.1) <= slack * value(key, &b.1).abs()
    };
    let parts: Vec<&[Placed]> = sorted.chunk_by(are_alike).collect();
    let positions = |part: &[Placed]| part.iter().map(|it| it.0).collect::<BTreeSet<_>>().len();
    let (all, is_placed) = (positions(&group), group[0].1.plane().position.is_some());
    // Only the last part may fall short, as when a scan is stopped early, or else the key is no
    // more than the time of each slice.
    let are_whole = parts[..parts.len() - 1].iter().all(|part| positions(part) == all);
    let is_stated = value(key, &sorted[0].1) > f64::MIN;
    let differ_in_kind = match key {
        Key::Trait(Component) => true,
        Key::Trait(Echo | EnergyWindow | Detector) => is_stated || all < group.len(),
        Key::Trait(TimePoint | CardiacPhase | EchoTime | BValue | Direction) => {
            is_placed && is_stated && (all < group.len() || 2 * parts.len() <= all)
        }
        _ => false,
    };
    if !(are_whole || differ_in_kind) {
        return vec![group];
    }
    let mut parts: Vec<Vec<Placed>> = parts.into_iter().map(Vec::from).collect();
    parts.iter_mut().for_each(|part| part.sort_by_key(|it| it.0));
    parts
}

/// Puts the volumes in the order of acquisition, if every position gives the same one.
fn as_acquired(volumes: Vec<Vec<Placed>>) -> Vec<Vec<Placed>> {
    let (keys, mut sorted) = (ACQUIRED.map(Key::Trait), volumes.clone());
    sorted.sort_by(|a, b| compared(&keys, &a[0].1, &b[0].1));
    let precedes = |pair: &[Vec<Placed>]| {
        pair[0].len() == pair[1].len()
            && pair[0]
                .iter()
                .zip(&pair[1])
                .all(|(a, b)| a.0 == b.0 && compared(&keys, &a.1, &b.1).is_lt())
    };
    if sorted.windows(2).all(precedes) { sorted } else { volumes }
}

/// A line for each, of what differs between them. Times count from the earliest, and so name no date.
fn described(volumes: &[Vec<Placed>]) -> Vec<String> {
    let firsts = |key: Key| volumes.iter().map(move |volume| value(key, &volume[0].1));
    let differs = |&key: &Key| firsts(key).any(|it| it != value(key, &volumes[0][0].1));
    let mut keys: Vec<Key> = keys(&volumes[0][0].1).into_iter().filter(differs).collect();
    let is_telling = |key: &Key| !matches!(key, Key::Dimension(_) | Key::Trait(Trait::Instance));
    if keys.contains(&Key::Trait(Trait::Time)) {
        keys.retain(|&key| key != Key::Trait(Trait::ContentTime));
    }
    if keys.iter().any(is_telling) {
        keys.retain(is_telling);
    }
    let earliest = |key| firsts(key).filter(|&it| it > f64::MIN).fold(f64::MAX, f64::min);
    let first_with = |key, value: f64| firsts(key).position(|it| it == value).unwrap_or(0);
    let words = |key: Key, value: f64| match key {
        Key::Dimension(n) => format!("index {value} of dimension {}", n + 1),
        Key::Trait(Trait::TimePoint) => format!("time point {value}"),
        Key::Trait(Trait::Echo) => format!("echo {value}"),
        Key::Trait(Trait::Acquisition) => format!("acquisition {value}"),
        Key::Trait(Trait::EnergyWindow) => format!("energy window {value}"),
        Key::Trait(Trait::Detector) => format!("detector {value}"),
        Key::Trait(Trait::Trigger) => format!("trigger time {value} ms"),
        Key::Trait(Trait::FrameTime) => format!("frame time {value}"),
        Key::Trait(Trait::Time | Trait::ContentTime) => {
            format!("time +{:.2} s", value - earliest(key))
        }
        Key::Trait(Trait::EchoTime) => format!("echo time {value} ms"),
        Key::Trait(Trait::InversionTime) => format!("inversion time {value} ms"),
        Key::Trait(Trait::FlipAngle) => format!("flip angle {value}°"),
        Key::Trait(Trait::BValue) => format!("b-value {value}"),
        Key::Trait(Trait::Direction) => format!("gradient of frame {}", first_with(key, value)),
        Key::Trait(Trait::Component) => COMPONENTS[value as usize].0.into(),
        Key::Trait(Trait::CardiacPhase) => format!("cardiac phase {value}%"),
        Key::Trait(Trait::RepetitionTime) => format!("repetition time {value} ms"),
        Key::Trait(Trait::Voltage) => format!("{value} kV"),
        Key::Trait(Trait::Kernel) => format!("kernel of frame {}", first_with(key, value)),
        Key::Trait(Trait::Instance) => format!("instance {value}"),
    };
    let line = |(frame, volume): (usize, &Vec<Placed>)| {
        let stated =
            keys.iter().map(|&key| (key, value(key, &volume[0].1))).filter(|it| it.1 > f64::MIN);
        let facts: String = stated.map(|(key, value)| words(key, value) + ", ").collect();
        format!("frame {frame}: {facts}{} slices", volume.len())
    };
    volumes.iter().enumerate().map(line).collect()
}
