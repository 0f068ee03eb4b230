use crate::ports;
use crate::strips::sheet::Sheet;
use crate::strips::strip::{self, Spot};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, ParamError, Result, Scale, Strip, Table, Unwinding, Vec3, bail};

/// Measures between two pixels of the unwound picture, in mm in the scan.
///
/// `straight` is the distance between the two places. `along_bone` is the length of centerline between
/// them. `drawn` is the length of the path that a straight line in the picture takes in the scan, as
/// round a lesion. Pixels on two bones have only the first.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct UnwoundLength {
    /// A column, a row and a slice of the unwound volume. Without a slice, the outermost.
    pub from: Vec<f64>,
    /// The other end, likewise.
    pub to: Vec<f64>,
}

impl Node for UnwoundLength {
    const NAME: &str = "unwound_length";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::UNWINDING];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::TABLE, "Rows of name, value and unit.")];
    const METRICS: &[Scale] =
        &[Scale::amount("straight"), Scale::amount("along_bone"), Scale::amount("drawn")];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        [("from", &self.from), ("to", &self.to)].into_iter().try_for_each(|(name, pixel)| {
            let odd = !(2..=3).contains(&pixel.len());
            ParamError::when(odd, name, "a pixel has two or three numbers", "write [column, row]")
        })
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        self.check(&[])?;
        let all: &Unwinding = inputs.get("unwinding")?;
        let ends = [&self.from, &self.to].map(|given| {
            [given[0], given[1], given.get(2).copied().unwrap_or(all.depths as f64 - 1.0)]
        });
        Ok(vec![unwound_length(all, ends, cx)?.into()])
    }
}

/// Each end is a column, a row and a depth.
pub fn unwound_length(all: &Unwinding, ends: [[f64; 3]; 2], cx: &Context) -> Result<Table> {
    let ((bone, from), (other, to)) = (under(all, ends[0])?, under(all, ends[1])?);
    let straight = strip::position(all, other, to) - strip::position(all, bone, from);
    let mut table = Table::measurements();
    table.add("straight", straight.norm(), "mm");
    if std::ptr::eq(bone, other) {
        table.add("along_bone", (to[0] - from[0]).abs() * all.step, "mm");
        table.add("drawn", drawn(all, bone, from, to), "mm");
    } else {
        cx.warn(format!(
            "the pixels lie on two bones, {} and {}, so only `straight` is given",
            bone.name, other.name
        ));
    }
    Ok(table)
}

fn under(all: &Unwinding, pixel: [f64; 3]) -> Result<(&Strip, Spot)> {
    let [column, row, depth] = pixel;
    if !(-0.5..=all.depths as f64 - 0.5).contains(&depth) {
        bail!("the unwound volume has no slice {depth}"; "give one from 0 to {}", all.depths - 1);
    }
    let mut places = all.strips.iter().zip(Sheet::new(all).places);
    match places.find_map(|(strip, place)| Some((strip, place.spot(pixel)?))) {
        Some(found) => Ok(found),
        None => bail!("no bone lies at column {column}, row {row}"; "pick a pixel on a strip"),
    }
}

/// In pieces of about one ray, since finer ones would count the steps between the rays' lengths.
fn drawn(all: &Unwinding, bone: &Strip, from: Spot, to: Spot) -> f64 {
    let (from, to) = (Vec3::from(from), Vec3::from(to));
    let pieces = (to - from).xy().amax().round().max(1.0);
    let place = |n: usize| strip::position(all, bone, from.lerp(&to, n as f64 / pieces).into());
    (0..pieces as usize).map(|n| (place(n + 1) - place(n)).norm()).sum()
}
