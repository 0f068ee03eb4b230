//! The body at rest as sound meets it: from labels, a CT, or both.

use crate::hounsfield::{self, Class, CtField};
use crate::label_field::{Block, LabelField};
use crate::matter::{self, Matter};
use voxbake_core::{Affine, Context, Result, Tissues, Vec3, Volume, Weights, bail, statistics};

/// The least share of the amplitude that a capsule or a vessel's wall reflects.
const CAPSULE: f32 = 0.1;
/// Numbers are TotalSegmentator's if this share of what they call bone and lung is so in the CT.
const AGREEING: f64 = 0.6;
/// In HU: bone with its marrow lies above the first, and lung below the second.
const SURELY: [f32; 2] = [90.0, -300.0];

/// What a border lies between.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Region {
    Outside,
    Label(u16),
    Ct(Class),
}

pub(crate) struct Anatomy<'a> {
    ct: Option<CtField>,
    labels: Option<Labels<'a>>,
    /// What lies past the body, and in its hollows. `None` past the edge of a CT.
    pub beyond: Option<Matter>,
    pub spacing: [f32; 3],
    weights: Option<&'a Weights>,
    /// Unit vectors along the voxel axes: the body's long axis, and then each bone's.
    fibres: Vec<[f32; 3]>,
}

struct Labels<'a> {
    field: LabelField<'a>,
    /// From the body's voxels, where they lie on a grid of their own.
    to_index: Option<(Affine, [usize; 3])>,
    /// `None` leaves it to the CT.
    matters: Vec<Option<Matter>>,
}

impl<'a> Anatomy<'a> {
    pub fn of_labels(
        volume: &'a Volume,
        tissues: &Tissues,
        hide: &[i64],
        immersed: bool,
        weights: Option<&'a Weights>,
    ) -> Result<Self> {
        let matter = |label| {
            Some(Matter::known(label, tissues).unwrap_or_else(|| Matter::unknown(label, tissues)))
        };
        let labels = Labels::new(volume, volume, hide, matter)?;
        let beyond = if immersed { matter::WATER } else { matter::GAS };
        Ok(Self::new(None, Some(labels), Some(beyond), volume, weights))
    }

    pub fn of_ct(
        volume: &Volume,
        labels: Option<&'a Volume>,
        tissues: &Tissues,
        hide: &[i64],
        weights: Option<&'a Weights>,
        cx: &Context,
    ) -> Result<Self> {
        let ct = CtField::of(volume)?;
        if labels.is_some_and(|labels| {
            labels
                .grid()
                .nearest_voxel(volume.grid().center())
                .or(volume.grid().nearest_voxel(labels.grid().center()))
                .is_none()
        }) {
            bail!("the labels lie beside the CT"; "check that they were made from this scan");
        }
        let is_numbered = labels.is_some_and(|labels| is_total_segmentator(labels, volume, &ct));
        if labels.is_some() && tissues.labels().next().is_none() && !is_numbered {
            cx.warn(
                "the labels do not fit TotalSegmentator's numbers, so only their borders are \
                 used; name them in `tissues`",
            );
        }
        let matter = |label| {
            Matter::known(label, tissues)
                .or(Matter::of_total_segmentator(label).filter(|_| is_numbered))
        };
        let labels = labels.map(|labels| Labels::new(labels, volume, hide, matter)).transpose()?;
        Ok(Self::new(Some(ct), labels, None, volume, weights))
    }

    fn new(
        ct: Option<CtField>,
        labels: Option<Labels<'a>>,
        beyond: Option<Matter>,
        volume: &Volume,
        weights: Option<&'a Weights>,
    ) -> Self {
        let bones =
            weights.iter().flat_map(|weights| weights.armature.iter().map(|bone| bone.vector()));
        let along_voxels =
            |axis: Vec3| volume.grid().direction().tr_mul(&axis).normalize().cast().into();
        let fibres = [Vec3::z()].into_iter().chain(bones).map(along_voxels).collect();
        Self { ct, labels, beyond, spacing: volume.grid().spacing().cast().into(), weights, fibres }
    }

    #[inline(always)]
    pub fn at(&self, index: [f32; 3], block: &mut Block) -> (Region, Matter) {
        let label = self
            .labels
            .as_ref()
            .and_then(|labels| Some((labels.field.at(labels.index(index)?, block), labels)));
        let named = label
            .filter(|own| own.0 > 0)
            .map(|(label, labels)| (label, labels.matters[usize::from(label)]));
        let Some(ct) = &self.ct else {
            return named.map_or((Region::Outside, matter::WATER), |(label, matter)| {
                (Region::Label(label), matter.unwrap_or(matter::WATER))
            });
        };
        match (ct.at(index), named) {
            // Gas lies within the bowel's label.
            ((class @ Class::Gas, matter), _) | ((class, matter), None) => {
                (Region::Ct(class), matter)
            }
            ((_, matter), Some((label, own))) => (Region::Label(label), own.unwrap_or(matter)),
        }
    }

    /// For a point just within the second of two regions: the border's normal along the voxel axes in
    /// mm, of any length, and the least that it reflects.
    pub fn border(
        &self,
        index: [f32; 3],
        regions: [Region; 2],
        block: &mut Block,
    ) -> ([f32; 3], f32) {
        let is_ct = regions.contains(&Region::Ct(Class::Gas))
            || regions.iter().all(|region| matches!(region, Region::Ct(_)));
        let (slope, least) = match (&self.ct, &self.labels) {
            (Some(ct), labels)
                if is_ct || labels.as_ref().is_none_or(|labels| labels.to_index.is_some()) =>
            {
                let (rise, slope) = ct.slope(index);
                let wall = if regions.contains(&Region::Ct(Class::Fluid)) { 2.0 } else { 1.0 };
                (slope, if is_ct { wall * hounsfield::reflection(rise) } else { CAPSULE })
            }
            (_, Some(labels)) => (labels.field.slope(index, block), CAPSULE),
            (_, None) => ([0.0; 3], 0.0),
        };
        ([0, 1, 2].map(|axis| slope[axis] / self.spacing[axis]), least)
    }

    /// Muscle runs along its bone.
    #[inline(always)]
    pub fn fibre_axis(&self, index: [f32; 3]) -> [f32; 3] {
        let Some(weights) = self.weights else { return self.fibres[0] };
        let voxel = [0, 1, 2].map(|axis| {
            ((index[axis] + 0.5) as i64 - weights.start[axis])
                .clamp(0, weights.grid.size()[axis] as i64 - 1) as usize
        });
        self.fibres[usize::from(weights.labels[weights.grid.offset(voxel)]).saturating_sub(1)]
    }
}

impl<'a> Labels<'a> {
    fn new(
        labels: &'a Volume,
        body: &Volume,
        hide: &[i64],
        matter: impl Fn(i64) -> Option<Matter>,
    ) -> Result<Self> {
        let [least, most] = statistics::value_range(labels).unwrap_or_default();
        if least < 0.0 || most > f64::from(u16::MAX) {
            bail!("`labels` does not hold labels from 0 to 65,535"; "give a segmentation of the CT");
        }
        let grid = labels.grid();
        Ok(Self {
            field: LabelField::new(labels),
            to_index: (!grid.matches(body.grid()))
                .then(|| (grid.to_index() * body.grid().to_world(), grid.size())),
            matters: (0..=most as i64)
                .map(
                    |label| if hide.contains(&label) { Some(matter::WATER) } else { matter(label) },
                )
                .collect(),
        })
    }

    #[inline(always)]
    fn index(&self, index: [f32; 3]) -> Option<[f32; 3]> {
        let Some((map, size)) = &self.to_index else { return Some(index) };
        let own = map.apply(index.map(f64::from).into());
        (0..3)
            .all(|axis| (-0.5..size[axis] as f64 - 0.5).contains(&own[axis]))
            .then(|| own.cast().into())
    }
}

/// Whether each large kind of tissue has the CT numbers that it should.
fn is_total_segmentator(labels: &Volume, ct: &Volume, field: &CtField) -> bool {
    let (grid, map) = (labels.grid(), ct.grid().to_index() * labels.grid().to_world());
    let ([nx, ny, _], mut agreeing, mut all) = (grid.size(), 0.0, 0.0);
    for at in (0..grid.voxel_count()).step_by(1 + grid.voxel_count() / 400_000 * 2) {
        let voxel = [at % nx, at / nx % ny, at / nx / ny];
        let label = labels.get(voxel) as i64;
        let Some(matter) = Matter::of_total_segmentator(label) else {
            if label == 0 { continue } else { return false }
        };
        if matter.is_bone() || matter.is_gas() {
            let value =
                field.value(map.apply(voxel.map(|index| index as f64).into()).cast().into());
            all += 1.0;
            agreeing +=
                f64::from(if matter.is_bone() { value > SURELY[0] } else { value < SURELY[1] });
        }
    }
    agreeing > AGREEING * all
}
