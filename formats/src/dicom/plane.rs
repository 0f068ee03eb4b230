//! Where each frame of a file lies.

use super::dataset::{DataSet, Tag};
use super::traits::Traits;
use voxbake_core::{Result, Vec3};

const SLICE_THICKNESS: Tag = 0x0018_0050;
const SPACING_BETWEEN_SLICES: Tag = 0x0018_0088;
const IMAGER_PIXEL_SPACING: Tag = 0x0018_1164;
const ULTRASOUND_REGIONS: Tag = 0x0018_6011;
const REGION_UNITS: [Tag; 2] = [0x0018_6024, 0x0018_6026];
const REGION_DELTAS: [Tag; 2] = [0x0018_602c, 0x0018_602e];
const POSITION: Tag = 0x0020_0032;
const ORIENTATION: Tag = 0x0020_0037;
const POSITION_GROUP: Tag = 0x0020_9113;
const ORIENTATION_GROUP: Tag = 0x0020_9116;
const VOLUME_POSITION: Tag = 0x0020_9301;
const VOLUME_ORIENTATION: Tag = 0x0020_9302;
const VOLUME_POSITION_GROUP: Tag = 0x0020_930e;
const VOLUME_ORIENTATION_GROUP: Tag = 0x0020_930f;
const PIXEL_SPACING: Tag = 0x0028_0030;
const INTERCEPT: Tag = 0x0028_1052;
const SLOPE: Tag = 0x0028_1053;
const MEASURES_GROUP: Tag = 0x0028_9110;
const RESCALE_GROUP: Tag = 0x0028_9145;
const MAPPINGS: Tag = 0x0040_9096;
const MAPPED_INTERCEPT: Tag = 0x0040_9224;
const MAPPED_SLOPE: Tag = 0x0040_9225;
const DETECTORS: Tag = 0x0054_0022;
const SLICE_VECTOR: Tag = 0x0054_0080;
const SEGMENT_GROUP: Tag = 0x0062_000a;
const REFERENCED_SEGMENT: Tag = 0x0062_000b;
const FRAME_OFFSETS: Tag = 0x3004_000c;
const DOSE_SCALING: Tag = 0x3004_000e;
const SHARED_GROUPS: Tag = 0x5200_9229;
const FRAME_GROUPS: Tag = 0x5200_9230;

#[derive(Clone, PartialEq)]
pub(super) struct Plane {
    pub position: Option<Vec3>,
    /// Along a row, and down a column.
    pub axes: Option<[Vec3; 2]>,
    pub spacing: Option<[f64; 2]>,
    /// Used only where positions cannot give the step.
    pub thickness: Option<f64>,
    /// The same, if it is stated as the spacing between slices.
    pub stated_step: Option<f64>,
    pub slope: f64,
    pub intercept: f64,
    /// Its Real World Value Mappings, as slope and intercept. `None` stands for a table.
    pub mappings: Vec<Option<[f64; 2]>>,
    /// Whether the position is in an ultrasound volume's coordinates, and not the patient's.
    pub is_local: bool,
    /// In a SEG, the number of the segment that it shows.
    pub segment: Option<usize>,
    pub traits: Traits,
}

/// A frame's own groups override the shared ones, and those the file's plain tags.
pub(super) fn all(data: &DataSet, frames: usize) -> Result<Vec<Plane>> {
    let mut common = Plane {
        position: None,
        axes: None,
        spacing: region_spacing(data)?,
        thickness: None,
        stated_step: None,
        slope: data.decimal(DOSE_SCALING)?.unwrap_or(1.0),
        intercept: 0.0,
        mappings: Vec::new(),
        is_local: false,
        segment: None,
        traits: Traits::of(data),
    };
    common.take_from(data)?;
    common.take_mappings(data);
    let slices: Vec<u64> = data.binary::<2>(SLICE_VECTOR).collect();
    if slices.len() == frames && common.position.is_none() {
        data.items(DETECTORS)?.iter().take(1).try_for_each(|item| common.take_from(item))?;
    }
    // In nuclear medicine the step has a sign (PS3.3 C.8.4.15).
    let step = data
        .decimal(SPACING_BETWEEN_SLICES)
        .ok()
        .flatten()
        .filter(|&step| step != 0.0)
        .or(common.thickness);
    data.items(SHARED_GROUPS)?.iter().try_for_each(|groups| common.take_groups(groups))?;
    let (mut planes, offsets) =
        (vec![common; frames], data.decimals(FRAME_OFFSETS)?.unwrap_or_default());
    let own_groups = data.items(FRAME_GROUPS)?;
    for (frame, plane) in planes.iter_mut().enumerate() {
        // A plain position is the first frame's alone.
        if frame > 0 || !slices.is_empty() {
            let counted =
                slices.get(frame).zip(step).map(|(&slice, step)| (slice as f64 - 1.0) * step);
            let offset = offsets.get(frame).map(|offset| offset - offsets[0]).or(counted);
            plane.position = plane
                .position
                .zip(plane.axes)
                .zip(offset)
                .map(|((first, [x, y]), offset)| first + x.cross(&y) * offset);
        }
        plane.traits.take_vectors(data, frame);
        own_groups.get(frame).into_iter().try_for_each(|groups| plane.take_groups(groups))?;
        if let ([Some([slope, intercept])], (1.0, 0.0)) =
            (&plane.mappings[..], (plane.slope, plane.intercept))
        {
            (plane.slope, plane.intercept) = (*slope, *intercept);
        }
    }
    Ok(planes)
}

impl Plane {
    fn take_groups(&mut self, groups: &DataSet) -> Result<()> {
        for group in [POSITION_GROUP, ORIENTATION_GROUP, MEASURES_GROUP, RESCALE_GROUP] {
            groups.items(group)?.iter().try_for_each(|item| self.take_from(item))?;
        }
        if self.position.is_none() || self.is_local {
            for item in groups.items(VOLUME_POSITION_GROUP)? {
                if let [x, y, z] = item.doubles(VOLUME_POSITION)[..] {
                    (self.position, self.is_local) = (Some(Vec3::new(x, y, z)), true);
                }
            }
        }
        if self.axes.is_none() {
            for item in groups.items(VOLUME_ORIENTATION_GROUP)? {
                self.axes = axes(&item.doubles(VOLUME_ORIENTATION));
            }
        }
        let segment =
            groups.items(SEGMENT_GROUP)?.first().and_then(|item| item.short(REFERENCED_SEGMENT));
        self.segment = segment.or(self.segment);
        self.take_mappings(groups);
        self.traits.take_groups(groups)
    }

    fn take_mappings(&mut self, data: &DataSet) {
        let line = |item: &DataSet| {
            let slope = item.doubles(MAPPED_SLOPE).pop().filter(|slope| slope.is_normal())?;
            Some([
                slope,
                item.doubles(MAPPED_INTERCEPT).pop().filter(|own| own.is_finite()).unwrap_or(0.0),
            ])
        };
        let found: Vec<_> = data.items(MAPPINGS).unwrap_or_default().iter().map(line).collect();
        if !found.is_empty() {
            self.mappings = found;
        }
    }

    /// Whether it has mappings, and its values are those of none.
    pub fn is_unmapped(&self) -> bool {
        let is_near = |a: f64, b: f64| (a - b).abs() <= 1e-4 * a.abs();
        let is_used = |&[slope, intercept]: &[f64; 2]| {
            is_near(slope, self.slope) && is_near(intercept, self.intercept)
        };
        !self.mappings.is_empty() && !self.mappings.iter().flatten().any(is_used)
    }

    /// The unit vector across it.
    pub fn normal(&self) -> Vec3 {
        self.axes.map_or(Vec3::z(), |[row, column]| row.cross(&column).normalize())
    }

    pub fn take_from(&mut self, data: &DataSet) -> Result<()> {
        if let Some(&[x, y, z]) = data.decimals(POSITION)?.as_deref() {
            self.position = Some(Vec3::new(x, y, z));
        }
        self.axes = data.decimals(ORIENTATION)?.and_then(|both| axes(&both)).or(self.axes);
        // The distance between rows comes first.
        if let Some(&[rows, columns]) =
            data.decimals(PIXEL_SPACING)?.or(data.decimals(IMAGER_PIXEL_SPACING)?).as_deref()
        {
            self.spacing = Some([columns, rows]).filter(|_| rows > 0.0 && columns > 0.0);
        }
        let stated =
            |tag: Tag| data.decimal(tag).ok().flatten().map(f64::abs).filter(|&step| step > 0.0);
        self.stated_step = stated(SPACING_BETWEEN_SLICES).or(self.stated_step);
        self.thickness =
            stated(SPACING_BETWEEN_SLICES).or(stated(SLICE_THICKNESS)).or(self.thickness);
        self.slope = data.decimal(SLOPE)?.filter(|&slope| slope != 0.0).unwrap_or(self.slope);
        self.intercept = data.decimal(INTERCEPT)?.unwrap_or(self.intercept);
        Ok(())
    }
}

fn axes(both: &[f64]) -> Option<[Vec3; 2]> {
    (both.len() == 6)
        .then(|| [0, 3].map(|start| Vec3::from_row_slice(&both[start..start + 3]).normalize()))
}

/// From the first region that is measured in centimetres both ways.
fn region_spacing(data: &DataSet) -> Result<Option<[f64; 2]>> {
    const CENTIMETRES: usize = 3;
    let spacing = |region: &DataSet| {
        let [x, y] = REGION_DELTAS.map(|tag| {
            region.binary::<8>(tag).next().map(|bits| 10.0 * f64::from_bits(bits).abs())
        });
        REGION_UNITS.iter().all(|&tag| region.short(tag) == Some(CENTIMETRES)).then_some([x?, y?])
    };
    Ok(data
        .items(ULTRASOUND_REGIONS)?
        .iter()
        .filter_map(spacing)
        .find(|both| both.iter().all(|step| step.is_normal())))
}
