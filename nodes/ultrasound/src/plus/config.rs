//! A configuration's transforms and its `VolumeReconstruction`.

use super::attributes::Attributes;
use super::clip::Clip;
use super::holes::Filler;
use crate::compounding::mixing::Mode;
use std::collections::BTreeMap;
use voxbake_core::{Affine, Cell, Context, Grid, Result, Table, Vec3};

#[derive(Default)]
pub(crate) struct Config {
    pub transforms: BTreeMap<String, Affine>,
    /// The coordinate frames of the pixels and of the result, where they are named.
    pub image_frame: Option<String>,
    pub reference_frame: Option<String>,
    pub clip: Clip,
    /// One frame of this many is used. 0 is as 1.
    pub skip: usize,
    /// None without a `VolumeReconstruction`.
    pub voxels: Option<VoxelSettings>,
}

pub(crate) struct VoxelSettings {
    pub spacing: Option<Vec3>,
    /// Only if the file fixes its extent.
    pub grid: Option<Grid>,
    pub linear: bool,
    pub mode: Mode,
    pub fillers: Vec<Filler>,
}

const MAIN: &str = "VolumeReconstruction";
/// These place the frames, and so must not be applied to frames that are placed.
const PLACING: [&str; 3] = ["ImageCoordinateFrame", "ReferenceCoordinateFrame", "SkipInterval"];
/// These say only how PLUS works, not what comes out.
const NO_EFFECT: [&str; 2] = ["Optimization", "NumberOfThreads"];
/// Switches that are not honoured, and matter only when on.
const SWITCHES: [&str; 2] = ["EnableFanAnglesAutoDetect", "RecomputeOutputSpacing"];
const ON_OR_OFF: [(&str, bool); 4] =
    [("ON", true), ("OFF", false), ("TRUE", true), ("FALSE", false)];

impl Config {
    /// Warns of each attribute that is not honoured.
    pub fn read(table: Option<&Table>, cx: &Context) -> Result<Self> {
        let mut elements = table.map_or(Ok(Vec::new()), Attributes::all_in)?;
        let mut config = Self::default();
        for mut listed in elements.extract_if(.., |it| it.element == "Transform") {
            while let Some(name) = listed.left.first().map(|attribute| attribute.0.clone()) {
                let m: [f64; 12] = listed.numbers(&name)?.expect("it is there");
                let rows = [0, 1, 2].map(|row| [0, 1, 2, 3].map(|n| m[4 * row + n]));
                let map = Affine::from(rows);
                let is_flat = map.axis(2) == Vec3::zeros();
                config.transforms.insert(name, if is_flat { map.with_normal() } else { map });
            }
        }
        if let Some((main, inner)) = elements.split_first_mut().filter(|it| it.0.element == MAIN) {
            config.image_frame = main.text(PLACING[0]);
            config.reference_frame = main.text(PLACING[1]);
            config.skip = main.count(PLACING[2], u32::MAX as usize)?.unwrap_or(1);
            config.clip = Clip::read(main)?;
            config.voxels = Some(VoxelSettings::read(main, inner, cx)?);
            NO_EFFECT.iter().for_each(|name| drop(main.text(name)));
            for name in SWITCHES {
                main.choice(name, &[("OFF", ()), ("FALSE", ())]);
            }
        }
        for Attributes { element, left } in elements {
            for (name, value) in left {
                cx.warn(format!(
                    "`{name:.60}=\"{value:.60}\"` of `{element:.60}` in `config` is not \
                     honoured, so the result may differ from PLUS's"
                ));
            }
        }
        Ok(config)
    }

    /// What still applies to frames once they are placed.
    pub fn after_placing(table: Option<&Table>) -> Result<Table> {
        let applies = |row: &&Vec<Cell>| {
            let name = row[1].to_string();
            row[0] != "Transform".into() && !PLACING.iter().any(|it| it.eq_ignore_ascii_case(&name))
        };
        let rows = table.map_or(&[][..], Table::rows).iter().filter(applies).cloned().collect();
        Table::new(["element", "name", "value"].map(String::from).into(), rows)
    }

    /// Whether a place in the world lies within the extent, if one is fixed.
    pub fn spans(&self, place: Vec3) -> bool {
        let grid = self.voxels.as_ref().and_then(|voxels| voxels.grid.as_ref());
        grid.is_none_or(|grid| grid.nearest_voxel(place).is_some())
    }

    /// For a node that makes no voxels.
    pub fn warn_of_voxels(&self, cx: &Context) {
        if self.voxels.as_ref().is_some_and(|voxels| voxels.spacing.is_some()) {
            cx.warn(
                "a surface is fitted with no voxels, so the spacing, interpolation, compounding \
                 and hole filling in `config` do not apply; \
                 its calibration, clipping and extent do",
            );
        }
    }
}

impl VoxelSettings {
    fn read(main: &mut Attributes, inner: &mut [Attributes], cx: &Context) -> Result<Self> {
        let spacing = main.numbers::<3>("OutputSpacing")?.map(Vec3::from);
        if let Some(spacing) = spacing.filter(|spacing| spacing.min() <= 0.0) {
            let given = format!("{} {} {}", spacing.x, spacing.y, spacing.z);
            return Err(main.wrong("OutputSpacing", &given, "three numbers above 0"));
        }
        let modes = [("MEAN", Mode::Mean), ("MAXIMUM", Mode::Max), ("LATEST", Mode::Latest)];
        // Before 2014 two attributes said it together.
        let formerly = match (
            main.choice("Calculation", &[("MAXIMUM", true), ("WEIGHTED_AVERAGE", false)]),
            main.choice("Compounding", &ON_OR_OFF),
        ) {
            (Some(true), _) => Mode::Max,
            (_, Some(false)) => Mode::Latest,
            _ => Mode::Mean,
        };
        let fills = main.choice("FillHoles", &ON_OR_OFF) == Some(true);
        let mut fillers = Vec::new();
        for element in inner.iter_mut().filter(|it| it.element.starts_with("HoleFillingElement")) {
            if fills {
                fillers.extend(Filler::read(element)?);
            } else {
                element.left.clear();
            }
        }
        if fills && fillers.is_empty() {
            cx.warn(
                "`config` turns `FillHoles` on but has no `HoleFillingElement` of a known type, \
                 so none are filled",
            );
        }
        let interpolations = [("LINEAR", true), ("NEAREST_NEIGHBOR", false)];
        Ok(Self {
            spacing,
            grid: fixed_grid(main, spacing)?,
            linear: main.choice("Interpolation", &interpolations).unwrap_or(false),
            mode: main.choice("CompoundingMode", &modes).unwrap_or(formerly),
            fillers,
        })
    }
}

/// PLUS writes an extent of zeros where it is to follow the frames.
fn fixed_grid(main: &mut Attributes, spacing: Option<Vec3>) -> Result<Option<Grid>> {
    let Some(spacing) = spacing else { return Ok(None) };
    let Some(extent) = main.numbers::<6>("OutputExtent")? else { return Ok(None) };
    let origin = Vec3::from(main.numbers::<3>("OutputOrigin")?.unwrap_or_default());
    let [first, last] = [0, 1].map(|end| Vec3::from_fn(|axis, _| extent[2 * axis + end].round()));
    if first == last {
        return Ok(None);
    }
    let size = [0, 1, 2].map(|axis| (last[axis] - first[axis] + 1.0) as usize);
    let grid =
        Grid::axis_aligned(size, spacing.into(), (origin + first.component_mul(&spacing)).into());
    grid.map(Some).map_err(|error| error.about("`OutputExtent` in `config`"))
}
