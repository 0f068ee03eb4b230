//! A volume as a value.

use super::facts::{number, numbers};
use super::value::{Content, Facts, Type};
use super::wire::{Encoded, Stored};
use crate::{Grid, Kind, Result, Scalar, ScalarType, Volume, Voxels, statistics, with_voxels};
use serde::{Deserialize, Serialize};

impl Type {
    pub const VOLUME: Self = Self::of::<Volume>();
}

#[derive(Serialize, Deserialize)]
struct Header {
    grid: Grid,
    scalar: ScalarType,
    kind: Kind,
}

impl Content for Volume {
    const NAME: &str = "volume";

    fn encode(&self) -> Encoded<'_> {
        let header = Header { grid: *self.grid(), scalar: self.scalar_type(), kind: self.kind };
        Encoded::new(Self::NAME, &header).with(self.voxels().bytes())
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let Header { grid, scalar, kind } = stored.header()?;
        Self::from_voxels(grid, stored_voxels(stored, scalar)?, kind)
    }

    fn describe(&self) -> Facts {
        let kind = if self.kind == Kind::Labels { "labels" } else { "intensity" };
        let mut facts = of_grid(self.grid());
        facts.insert(1, ("voxels", format!("{}, {kind}", self.scalar_type())));
        facts.extend(of_values(self));
        facts
    }
}

pub(super) fn stored_voxels(stored: &mut Stored, scalar: ScalarType) -> Result<Voxels> {
    let mut voxels = Voxels::to_overwrite(scalar, stored.parts().next_len()? / scalar.bytes())?;
    stored.parts().read_next(voxels.bytes_mut())?;
    Ok(voxels)
}

fn of_grid(grid: &Grid) -> Facts {
    let rank = if grid.is_two_dimensional() { 2 } else { 3 };
    let traits = [(grid.is_mirrored(), ", mirrored"), (grid.is_sheared(), ", sheared")];
    let traits: String =
        traits.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
    let axes: Vec<String> =
        grid.direction().column_iter().map(|axis| format!("({})", numbers(axis))).collect();
    vec![
        ("size", grid.size().map(|side| side.to_string())[..rank].join("×")),
        ("spacing", format!("{} mm", numbers(grid.spacing().iter().take(rank)))),
        ("origin", format!("{} (LPS mm)", numbers(&grid.to_world().offset))),
        ("direction", axes.join(" ")),
        ("orientation", grid.orientation() + &traits),
    ]
}

fn of_values(volume: &Volume) -> Facts {
    let (mut sum, mut nonzero, mut not_finite) = (0.0, 0usize, 0usize);
    with_voxels!(volume.voxels(), data => for value in data {
        let finite = value.to_f64().is_finite();
        sum += if finite { value.to_f64() } else { 0.0 };
        nonzero += usize::from(value.is_foreground());
        not_finite += usize::from(!finite);
    });
    let range = statistics::value_range(volume)
        .map(|[low, high]| ("values", format!("{} to {}", number(low), number(high))));
    let mut facts = Facts::from_iter(range);
    facts.extend([("sum", number(sum)), ("nonzero", nonzero.to_string())]);
    facts.extend((not_finite > 0).then(|| ("not finite", not_finite.to_string())));
    facts
}
