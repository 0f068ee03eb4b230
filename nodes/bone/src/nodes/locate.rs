use crate::ports;
use crate::strips::sheet::Sheet;
use crate::strips::strip;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Cell, Context, ParamError, Points, Result, Table, Unwinding, Vec3, bail};

/// Goes from pixels of the unwound picture to places in the scan, and back (Martinke 2017, equation 5.4).
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Locate {
    /// Each a column, a row and a slice of the unwound volume. Without a slice, the outermost.
    pub pixels: Vec<Vec<f64>>,
    /// Places in LPS mm.
    pub positions: Vec<[f64; 3]>,
}

impl Node for Locate {
    const NAME: &str = "locate";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] =
        &[ports::UNWINDING, Port::optional("points", &[Type::POINTS], "More places.")];
    const OUTPUTS: &[Output] = &[
        Output::new(
            "table",
            Type::TABLE,
            "For the pixels and then the places: `bone`, `column`, `row`, `depth`, `x`, `y`, `z`.",
        ),
        Output::new("points", Type::POINTS, "The same places, named after their bones."),
    ];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let idle =
            self.pixels.is_empty() && self.positions.is_empty() && !wired.contains(&"points");
        ParamError::when(
            idle,
            "pixels",
            "there is nothing to locate",
            "give `pixels`, `positions` or the port `points`",
        )?;
        let odd = self.pixels.iter().any(|pixel| !(2..=3).contains(&pixel.len()));
        ParamError::when(odd, "pixels", "a pixel has two or three numbers", "write [[column, row]]")
    }

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let all: &Unwinding = inputs.get("unwinding")?;
        let pixel = |given: &Vec<f64>| {
            locate_pixel(
                all,
                [given[0], given[1], given.get(2).copied().unwrap_or(all.depths as f64 - 1.0)],
            )
        };
        let positions = self
            .positions
            .iter()
            .chain(inputs.optional("points").map_or(&[][..], Points::positions));
        let found = self
            .pixels
            .iter()
            .map(pixel)
            .chain(positions.map(|&point| locate_position(all, point.into())))
            .collect::<Result<Vec<_>>>()?;
        let table = table(&found)?;
        let (positions, bones) =
            found.into_iter().map(|found| (<[f64; 3]>::from(found.position), found.bone)).unzip();
        Ok(vec![table.into(), Points::new(positions, bones, Vec::new())?.into()])
    }
}

pub struct Located {
    pub bone: String,
    /// Column, row and depth.
    pub pixel: [f64; 3],
    pub position: Vec3,
}

/// Further than this from every centerline, a place is in no bone, in mm.
const FAR: f64 = 60.0;

pub fn locate_pixel(all: &Unwinding, pixel: [f64; 3]) -> Result<Located> {
    let places = Sheet::new(all).places;
    match all.strips.iter().zip(places).find_map(|(strip, place)| Some((strip, place.spot(pixel)?)))
    {
        Some((strip, spot)) => Ok(Located {
            bone: strip.name.clone(),
            pixel,
            position: strip::position(all, strip, spot),
        }),
        None => {
            bail!("no bone lies at column {}, row {}", pixel[0], pixel[1]; "pick a pixel on a strip")
        }
    }
}

pub fn locate_position(all: &Unwinding, position: Vec3) -> Result<Located> {
    let spots = all.strips.iter().map(|strip| strip::spot(all, strip, position)).enumerate();
    match spots.min_by(|a, b| a.1.1.total_cmp(&b.1.1)).filter(|(_, (_, distance))| *distance < FAR)
    {
        Some((n, (spot, _))) => Ok(Located {
            bone: all.strips[n].name.clone(),
            pixel: Sheet::new(all).places[n].pixel(spot),
            position,
        }),
        None => {
            bail!("{:.1?} is near no unwound bone", position.as_slice(); "give LPS millimetres")
        }
    }
}

fn table(found: &[Located]) -> Result<Table> {
    let row = |found: &Located| {
        [Cell::Text(found.bone.clone())]
            .into_iter()
            .chain(found.pixel.iter().chain(&found.position).map(|&x| x.into()))
            .collect()
    };
    Table::new(
        ["bone", "column", "row", "depth", "x", "y", "z"].map(String::from).into(),
        found.iter().map(row).collect(),
    )
}
