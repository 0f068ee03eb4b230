//! Four nodes that differ only in the order of growing and shrinking.

use crate::footprint::{Footprint, Join};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{NotNegative, PerAxis};
use voxbake_core::{BitVolume, Context, Result, Scalar, Vec3, Volume, statistics, with_voxels};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    #[default]
    Ball,
    Box,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Morphology {
    Dilate,
    Erode,
    Open,
    Close,
}

macro_rules! nodes {
    ($($(#[$about:meta])+ $node:ident = $name:literal as $known:expr,)+) => {$(
        $(#[$about])+
        #[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $node {
            /// In mm, or one for each voxel axis. It takes in the voxels whose centres are that near.
            pub radius: PerAxis<NotNegative>,
            /// The neighbourhood.
            #[serde(default)]
            pub shape: Shape,
        }

        impl Node for $node {
            const NAME: &str = $name;
            const VERSION: u32 = 1;
            const ACCESS: Access = Access::Slabs;
            const KNOWN_AS: &[&str] = &$known;
            const INPUTS: &[Port] =
                &[Port::one("volume", &[Type::VOLUME], "A mask or an image. Labels count as grey values.")];
            const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The result, in the same type.")];

            fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
                let (volume, radius) = (inputs.get("volume")?, self.radius.vector());
                Ok(vec![morphology(volume, Morphology::$node, radius, self.shape, cx)?.into()])
            }
        }
    )+};
}

nodes! {
    /// Grows a mask: each voxel takes the greatest value near it.
    Dilate = "dilate" as ["BinaryDilate", "GrayscaleDilate", "Morphology", "FastMorphology"],
    /// Shrinks a mask: each voxel takes the least value near it.
    ///
    /// What touches the volume's border is not worn away from there.
    Erode = "erode" as ["BinaryErode", "GrayscaleErode", "Morphology", "FastMorphology"],
    /// Erodes, then dilates, which removes small and thin parts.
    Open = "open" as ["BinaryMorphologicalOpening", "GrayscaleMorphologicalOpening", "Morphology"],
    /// Dilates, then erodes, which fills small gaps.
    ///
    /// It works in a padded volume, so nothing is joined to the border or worn away from it.
    Close = "close" as ["BinaryMorphologicalClosing", "GrayscaleMorphologicalClosing", "Morphology"],
}

/// A volume with one value beside zero is handled as bits. NaN is the background of masks and
/// labels, and in an image counts as the outside does.
pub fn morphology(
    volume: &Volume,
    operation: Morphology,
    radius: Vec3,
    shape: Shape,
    cx: &Context,
) -> Result<Volume> {
    let volume = &*statistics::with_zero_background(volume)?;
    let grid = volume.grid();
    crate::checks::warn_if_sheared(grid, cx);
    let footprint =
        Footprint::new(radius.component_div(&grid.spacing()), shape == Shape::Ball, grid.size());
    if footprint.reach == [0; 3] && radius.max() > 0.0 {
        cx.warn("the radius is less than a voxel, so nothing changes");
    }
    let margin = if operation == Morphology::Close { footprint.reach } else { [0; 3] };
    let (inward, outward) = (margin.map(|m| m as i64), margin.map(|m| -(m as i64)));
    let padded =
        grid.window(outward, [0, 1, 2].map(|axis| grid.size()[axis] + 2 * margin[axis]))?.size();
    let grows: &[bool] = match operation {
        Morphology::Dilate => &[true],
        Morphology::Erode => &[false],
        Morphology::Open => &[false, true],
        Morphology::Close => &[true, false],
    };
    if let Some(value) = statistics::mask_value(volume) {
        let mut bits = BitVolume::foreground(volume)?.window(outward, padded)?;
        for &grow in grows {
            let flip = |bits: &mut BitVolume| {
                if !grow {
                    bits.invert()
                }
            };
            flip(&mut bits);
            bits.words = footprint.sweep::<u64, Either>(
                &bits.words,
                [bits.row_words(), padded[1], padded[2]],
                cx,
            )?;
            bits.clear_row_ends();
            flip(&mut bits);
        }
        let voxels = bits.window(inward, grid.size())?.unpack(volume.scalar_type(), value)?;
        return Volume::from_voxels(*grid, voxels, volume.kind);
    }
    let lowest = statistics::value_range(volume).map_or(0.0, |[low, _]| low);
    let mut result =
        if margin == [0; 3] { None } else { Some(crate::window(volume, outward, padded, lowest)?) };
    for &grow in grows {
        let source = result.as_ref().unwrap_or(volume);
        let voxels = with_voxels!(source.voxels(), data => Scalar::wrap(match grow {
            true => footprint.sweep::<_, Extreme<true>>(data, padded, cx)?,
            false => footprint.sweep::<_, Extreme<false>>(data, padded, cx)?,
        }));
        result = Some(Volume::from_voxels(*source.grid(), voxels, volume.kind)?);
    }
    let result = result.expect("there is at least one pass");
    let result =
        if margin == [0; 3] { result } else { crate::window(&result, inward, grid.size(), 0.0)? };
    Volume::from_voxels(*grid, result.into_voxels(), volume.kind)
}

struct Either;

impl Join<u64> for Either {
    const NOTHING: u64 = 0;

    #[inline(always)]
    fn join(a: u64, b: u64) -> u64 {
        a | b
    }

    #[inline(always)]
    fn widen(before: u64, own: u64, after: u64) -> u64 {
        before >> 63 | own << 1 | own | own >> 1 | after << 63
    }
}

struct Extreme<const GREATEST: bool>;

impl<T: Scalar, const GREATEST: bool> Join<T> for Extreme<GREATEST> {
    const NOTHING: T = if GREATEST { T::LOWEST } else { T::HIGHEST };

    #[inline(always)]
    fn join(a: T, b: T) -> T {
        if GREATEST && b > a || !GREATEST && b < a { b } else { a }
    }

    #[inline(always)]
    fn widen(before: T, own: T, after: T) -> T {
        Self::join(Self::join(own, before), after)
    }
}
