//! What a TIFF's pages stand for, by the description that ImageJ, OME or tifffile gives it.

use super::tiff_calibration::Calibration;
use super::tiff_tags::Tags;
use crate::base::frame::undecodable;
use crate::base::units::{millimetres, seconds};
use crate::base::xml::{children, numbers};
use crate::volume::array::Role;
use roxmltree::{Document, Node};
use tiff::tags::Tag;
use voxbake_core::{Grid, Result, bail};

#[derive(Default)]
pub(super) struct Layout {
    /// The axes that planes run along, fastest first: one of each role.
    pub axes: [(Role, usize); 3],
    /// In order of their first plane.
    pub runs: Vec<Run>,
    /// In millimetres.
    pub spacing: [Option<f64>; 3],
    /// The index at which coordinates are 0.
    pub zero: [f64; 3],
    pub calibration: Option<Calibration>,
    /// Whether the pixels are measurements, so that a palette is only for display.
    pub is_described: bool,
    /// Between time points, in seconds.
    pub time_step: Option<f64>,
    pub channel_names: Vec<String>,
    /// Whether all planes follow the only directory.
    pub is_contiguous: bool,
    pub warnings: Vec<String>,
}

/// Consecutive planes on consecutive pages.
pub(super) struct Run {
    pub plane: usize,
    pub count: usize,
    pub page: usize,
    /// If it is not this one.
    pub file: Option<String>,
}

impl Layout {
    pub fn of(tags: &Tags) -> Result<Self> {
        let text = tags.description();
        let layout = if text.starts_with("ImageJ=") || text.starts_with("SCIFIO=") {
            imagej(&text, tags)?
        } else if text.trim_start().starts_with('<')
            && text.contains("OME")
            && text.contains("openmicroscopy.org")
        {
            ome(&text, tags)?
        } else {
            shaped(&text, tags).unwrap_or_else(|| Self::stack(tags.page_count()))
        };
        let counts = layout.axes.map(|axis| axis.1);
        if counts.contains(&0) || counts.into_iter().fold(1, usize::saturating_mul) > Grid::MAX_SIDE
        {
            bail!("its description gives an impossible number of planes"; "export the file again");
        }
        Ok(layout)
    }

    pub fn count(&self, role: Role) -> usize {
        self.axes.iter().find(|axis| axis.0 == role).map_or(1, |axis| axis.1)
    }

    /// The page that holds a plane, and its file if that is another.
    pub fn find(&self, index: impl Fn(Role) -> usize) -> Option<(usize, Option<&str>)> {
        let plane = self.plane(index);
        let run = self.runs[..self.runs.partition_point(|run| run.plane <= plane)].last()?;
        let offset = Some(plane - run.plane).filter(|&offset| offset < run.count)?;
        Some((run.page + offset, run.file.as_deref()))
    }

    fn plane(&self, index: impl Fn(Role) -> usize) -> usize {
        let step = |plane: usize, &(role, count): &(Role, usize)| {
            plane.saturating_mul(count).saturating_add(index(role))
        };
        self.axes.iter().rfold(0, step)
    }

    fn stack(count: usize) -> Self {
        Self {
            axes: [(Role::Channel, 1), (Role::Space, count), (Role::Frame, 1)],
            runs: vec![Run { plane: 0, count, page: 0, file: None }],
            ..Self::default()
        }
    }

    fn set_spacing(&mut self, axis: usize, step: Option<f64>, unit: &str) {
        let length = step.zip(millimetres(unit)).map(|(step, unit)| step.abs() * unit);
        self.spacing[axis] = length.filter(|length| length.is_normal());
    }
}

fn imagej(text: &str, tags: &Tags) -> Result<Layout> {
    let field = |key: &str| text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    let count = |key| field(key).and_then(|count| count.trim().parse::<usize>().ok());
    let pages = tags.page_count();
    // A program that takes a stack apart or adds to it may leave the description as it was.
    let images = if pages > 1 { pages } else { count("images").unwrap_or(1) };
    let [channels, frames] = ["channels", "frames"].map(|key| count(key).unwrap_or(1).max(1));
    // The channels of a colour picture lie within its page.
    let samples = tags.number(0, Tag::SamplesPerPixel).unwrap_or(1);
    let whole =
        [channels, count("slices").unwrap_or(1), frames].into_iter().fold(1, usize::saturating_mul);
    let channels = if samples == channels && whole != images { 1 } else { channels };
    let (volumes, promised) = (channels.saturating_mul(frames), count("images").unwrap_or(images));
    if images % volumes != 0 || images < promised || volumes > 1 && images != promised {
        bail!("its ImageJ description does not match its {images} pages"; "copy or export it again");
    }
    let mut layout = Layout {
        axes: [(Role::Channel, channels), (Role::Space, images / volumes), (Role::Frame, frames)],
        is_described: true,
        is_contiguous: images > pages,
        ..Layout::stack(images)
    };
    let per_pixel = |tag| {
        let mut fraction = tags.numbers(0, tag).map(|part| part as f64);
        fraction.next().zip(fraction.next()).map(|(pixels, units)| units / pixels)
    };
    // ImageJ leaves out a step of one unit.
    let depth =
        field("spacing").map_or((images > volumes).then_some(1.0), |step| step.trim().parse().ok());
    let steps = [per_pixel(Tag::XResolution), per_pixel(Tag::YResolution), depth];
    for (axis, key) in ["xunit", "yunit", "zunit"].into_iter().enumerate() {
        let unit = field(key).or(field("unit")).unwrap_or_default().to_lowercase();
        let unit = unit.replace(r"\u00b5", "µ").replace(r"\u03bc", "µ").replace(r"\u00c5", "å");
        layout.set_spacing(axis, steps[axis], &unit);
    }
    let index = |key| {
        field(key).and_then(|own| own.trim().parse().ok()).filter(|own: &f64| own.is_finite())
    };
    layout.zero = ["xorigin", "yorigin", "zorigin"].map(|key| index(key).unwrap_or(0.0));
    let unit = seconds(field("tunit").unwrap_or("sec"));
    layout.time_step = index("finterval").zip(unit).map(|(step, unit)| step * unit);
    layout.calibration = Calibration::of(field, &mut layout.warnings);
    Ok(layout)
}

/// tifffile notes the array's shape, and may name its axes. Unnamed, the last before a page's are slices.
fn shaped(text: &str, tags: &Tags) -> Option<Layout> {
    let json: serde_json::Value = serde_json::from_str(text).ok()?;
    let shape: Vec<usize> = serde_json::from_value(json.get("shape")?.clone()).ok()?;
    let page_rank = if tags.number(0, Tag::SamplesPerPixel).unwrap_or(1) > 1 { 3 } else { 2 };
    let names = json["axes"].as_str().unwrap_or_default().as_bytes();
    let leading = shape[..shape.len().checked_sub(page_rank)?].iter().enumerate();
    let leading: Vec<_> = leading.rev().filter(|(_, count)| **count > 1).collect();
    let planes = leading.iter().fold(1, |all: usize, (_, count)| all.saturating_mul(**count));
    let is_contiguous = json["truncated"] == true && tags.page_count() == 1;
    if planes != tags.page_count() && !is_contiguous {
        return None;
    }
    let named = |axis: usize| match names.get(axis) {
        Some(b'Z') => Some(Role::Space),
        Some(b'C') => Some(Role::Channel),
        Some(b'T') => Some(Role::Frame),
        _ => None,
    };
    let is_free = |role: &Role| leading.iter().all(|(axis, _)| named(*axis) != Some(*role));
    let mut free = [Role::Space, Role::Frame, Role::Channel].into_iter().filter(is_free);
    let axes =
        leading.iter().map(|&(axis, &count)| Some((named(axis).or_else(|| free.next())?, count)));
    let mut axes: Vec<_> = axes.collect::<Option<_>>()?;
    axes.extend(free.map(|role| (role, 1)));
    Some(Layout { axes: axes.try_into().ok()?, is_contiguous, ..Layout::stack(planes) })
}

fn ome(text: &str, tags: &Tags) -> Result<Layout> {
    let document =
        Document::parse(text.trim_start()).map_err(|error| undecodable("OME-XML", error))?;
    let root = document.root_element();
    let mut images = children(root, "Image").flat_map(|image| children(image, "Pixels"));
    let mut layout = Layout { is_described: true, ..Layout::stack(tags.page_count()) };
    let Some(pixels) = images.next() else {
        layout.warnings.push(
            "its OME description is in another file, so every page was taken as a slice; \
             give the first file of the set, or convert it with `bfconvert`"
                .into(),
        );
        return Ok(layout);
    };
    if let more @ 1.. = images.count() {
        layout.warnings.push(format!(
            "the file has {} images, and this is the first; `bfconvert -series` extracts another",
            more + 1
        ));
    }
    let whole = |node: Node, name: &str| Ok(numbers::<u32, 1>(node, name)?.map(|[n]| n as usize));
    let order = pixels.attribute("DimensionOrder").unwrap_or("XYZCT");
    let mut axes = [(Role::Space, 'Z'), (Role::Channel, 'C'), (Role::Frame, 'T')];
    axes.sort_by_key(|axis| order.find(axis.1));
    // `SizeC` counts the samples within a page too.
    let samples = tags.number(0, Tag::SamplesPerPixel).unwrap_or(1).max(1);
    for (axis, (role, letter)) in layout.axes.iter_mut().zip(axes) {
        let count: Result<_> = whole(pixels, &format!("Size{letter}"));
        *axis =
            (role, count?.unwrap_or(1).div_ceil(if role == Role::Channel { samples } else { 1 }));
    }
    let mut runs = Vec::new();
    for data in children(pixels, "TiffData") {
        let [z, c, t] = [whole(data, "FirstZ")?, whole(data, "FirstC")?, whole(data, "FirstT")?];
        let first = |role| match role {
            Role::Space => z,
            Role::Channel => c,
            Role::Frame => t,
        };
        let page = whole(data, "IFD")?;
        let count = whole(data, "PlaneCount")?.or(whole(data, "NumPlanes")?);
        let elsewhere =
            children(data, "UUID").find(|id| id.text().map(str::trim) != root.attribute("UUID"));
        runs.push(Run {
            plane: layout.plane(|role| first(role).unwrap_or(0)),
            count: count.unwrap_or(if page.is_some() { 1 } else { tags.page_count() }),
            page: page.unwrap_or(0),
            file: elsewhere.and_then(|id| id.attribute("FileName")).map(String::from),
        });
    }
    // A set of one file is this file, whatever it has been renamed to.
    if root.attribute("UUID").is_none() && runs.iter().all(|run| run.file == runs[0].file) {
        runs.iter_mut().for_each(|run| run.file = None);
    }
    if !runs.is_empty() {
        runs.sort_by_key(|run| run.plane);
        layout.runs = runs;
    }
    for (axis, letter) in ['X', 'Y', 'Z'].into_iter().enumerate() {
        let step = numbers(pixels, &format!("PhysicalSize{letter}"))?.map(|[step]| step);
        let unit = pixels.attribute(&*format!("PhysicalSize{letter}Unit"));
        layout.set_spacing(axis, step, unit.unwrap_or("µm"));
    }
    let step = pixels.attribute("TimeIncrement").and_then(|step| step.trim().parse::<f64>().ok());
    layout.time_step = step
        .zip(seconds(pixels.attribute("TimeIncrementUnit").unwrap_or("s")))
        .map(|(step, unit)| step * unit);
    layout.channel_names = children(pixels, "Channel")
        .filter_map(|own| own.attribute("Name").map(String::from))
        .collect();
    Ok(layout)
}
