//! A series in NRRD: what tells its frames apart, and its header as ITK writes that of a 4D image.

use super::frames::Stacked;
use super::header::{Header, joined};
use crate::base::deflate;
use crate::base::files::Pieces;
use crate::base::frames::Found;
use crate::base::stored::Stored;
use serde_json::Value as Json;
use voxbake_core::{Cell, Context, Kind, Result, Series, Vec3};

/// Holds a JSON list of each tag's name and cells.
const TAGS: &str = "voxbake_frames";

pub(super) fn note(header: &Header, series: &mut Found) {
    let numbers = |text: &str| -> Vec<f64> {
        text.split([' ', ',']).filter_map(|word| word.parse().ok()).collect()
    };
    let fourth = |field: &str| {
        let vectors = header.text(&[field])?.split(['(', ')']).map(numbers);
        vectors.rev().find_map(|vector| vector.get(3).copied())
    };
    let step = fourth("spacedirections").filter(|step| step.is_normal() && *step > 0.0);
    series.timing = step.map(|step| [fourth("spaceorigin").unwrap_or(0.0), step]);
    let tag = |name: &str, values: Vec<f64>| {
        (name.to_owned(), values.into_iter().map(Cell::Number).collect())
    };
    // 3D Slicer's sequences.
    for axis in [0, 3] {
        let values = header.text(&[&format!("axis {axis} index values=")]);
        series.tags.extend(values.map(|values| tag(Series::TIME, numbers(values))));
    }
    // A gradient's squared length gives its share of the greatest b-value.
    if let Some(&[greatest]) = header.text(&["DWMRI_b-value="]).map(numbers).as_deref() {
        let gradients = header.fields.iter().filter(|(key, _)| key.starts_with("DWMRI_gradient_"));
        let squares: Vec<f64> =
            gradients.map(|(_, text)| numbers(text).iter().map(|x| x * x).sum()).collect();
        let longest = squares.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        series.tags.push(tag(
            "b_value",
            squares.iter().map(|own| (greatest * own / longest).round()).collect(),
        ));
    }
    let own = header
        .text(&[&format!("{TAGS}=")])
        .and_then(|json| serde_json::from_str::<Vec<(String, Vec<Json>)>>(json).ok());
    if let Some(own) = own {
        let cell = |json: &Json| {
            json.as_str().map_or_else(|| json.as_f64().unwrap_or(f64::NAN).into(), Cell::from)
        };
        series.timing = None;
        series.tags =
            own.into_iter().map(|(name, cells)| (name, cells.iter().map(cell).collect())).collect();
    }
}

pub(super) fn encode(series: &Series, cx: &Context) -> Result<Pieces<'static>> {
    let stacked = Stacked::of(series, cx)?;
    let (first, [start, step]) = (&stacked.frames[0], stacked.timing.unwrap_or([0.0, 1.0]));
    let (grid, tags) = (first.grid(), series.tags());
    let vector = |vector: Vec3, time: f64| {
        format!("({},{time})", joined(vector.iter().map(|x| x + 0.0), ","))
    };
    let json = |cell: &Cell| cell.number().map_or_else(|| cell.to_string().into(), Json::from);
    let column = |(at, name)| {
        (name, tags.rows().iter().map(|row: &Vec<Cell>| json(&row[at])).collect::<Json>())
    };
    let header = format!(
        "NRRD0004\ntype: {}\ndimension: 4\nspace: left-posterior-superior-time\nsizes: {} {}\n\
         space directions: {} {}\nkinds: domain domain domain time\nendian: little\nencoding: gzip\n\
         space origin: {}\n{}{TAGS}:={}\n\n",
        Stored::Plain(first.scalar_type()).nrrd_name(),
        joined(grid.size(), " "),
        stacked.frames.len(),
        joined((0..3).map(|axis| vector(grid.to_world().axis(axis), 0.0)), " "),
        vector(Vec3::zeros(), step),
        vector(grid.to_world().offset, start),
        if first.kind == Kind::Labels { "voxbake_kind:=labels\n" } else { "" },
        serde_json::json!(Vec::from_iter(tags.columns().iter().enumerate().map(column))),
    );
    let data =
        deflate::gzip(&Vec::from_iter(stacked.frames.iter().map(|own| own.voxels().bytes())), cx)?;
    Ok([header.into_bytes().into()].into_iter().chain(data).collect())
}
