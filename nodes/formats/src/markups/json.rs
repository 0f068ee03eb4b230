//! 3D Slicer's `.mrk.json`. A curve is read as its control points.

use super::Markup;
use crate::options::Space;
use crate::read::Reader;
use serde_json::{Value as Json, json};
use voxbake_core::{Error, Points, Result, bail};

/// Slicer refuses a file that does not name its schema.
const SCHEMA: &str = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#";

pub(super) fn read(bytes: &[u8], reader: &Reader) -> Result<Vec<Markup>> {
    let root: Json = serde_json::from_str(&crate::decode_text(bytes)?).map_err(|error| {
        Error::new(format!("this is not valid JSON ({error})"))
            .hint("it may be cut short: save it again")
    })?;
    let Some(markups) = root["markups"].as_array() else {
        bail!("there is no list `markups`"; "save it from Slicer as .mrk.json")
    };
    markups
        .iter()
        .zip(1..)
        .map(|(entry, number)| {
            markup(entry, number, reader).map_err(|error| error.about(format!("markup {number}")))
        })
        .collect()
}

pub(super) fn encode(markups: &[Markup]) -> Vec<u8> {
    let entry = |markup: &Markup| {
        let point = |((label, position), id): ((&str, [f64; 3]), u32)| json!({"id": id.to_string(), "label": label, "position": position, "positionStatus": "defined"});
        let kind =
            markup.closed.map_or("Fiducial", |closed| if closed { "ClosedCurve" } else { "Curve" });
        let points: Vec<Json> = super::labelled(&markup.points).zip(1..).map(point).collect();
        json!({"type": kind, "name": markup.name, "coordinateSystem": "LPS", "coordinateUnits": "mm", "controlPoints": points})
    };
    format!(
        "{:#}\n",
        json!({"@schema": SCHEMA, "markups": markups.iter().map(entry).collect::<Vec<_>>()})
    )
    .into_bytes()
}

fn markup(entry: &Json, number: usize, reader: &Reader) -> Result<Markup> {
    let space = match &entry["coordinateSystem"] {
        Json::Null => Space::Lps,
        stated => serde_json::from_value(
            stated.as_str().map(|name| name.trim().to_ascii_lowercase()).into(),
        )
        .map_err(|_| Error::new(format!("the coordinate system {stated} is not LPS or RAS")))?,
    };
    let units = &entry["coordinateUnits"];
    let millimetres = match units.as_str().or(units[0].as_str()).unwrap_or("mm") {
        "mm" => 1.0,
        "um" => 1e-3,
        other => bail!("the unit `{other:.20}` is not mm or um"),
    };
    let Some(listed) = entry["controlPoints"].as_array() else {
        bail!("it has no list `controlPoints`"; "place its points, or remove it")
    };
    let (mut positions, mut labels) = (Vec::new(), Vec::new());
    for (point, index) in listed.iter().zip(1..).filter(|(point, _)| {
        !matches!(point["positionStatus"].as_str(), Some("undefined" | "missing" | "preview"))
    }) {
        let Ok(position) = serde_json::from_value::<[f64; 3]>(point["position"].clone()) else {
            bail!("point {index} does not have three numbers as its position"; "place it, or remove it");
        };
        positions
            .push(reader.options.space.unwrap_or(space).to_lps(position.map(|x| x * millimetres)));
        labels.push(match &point["label"] {
            Json::Number(label) => label.to_string(),
            label => label.as_str().unwrap_or_default().trim().into(),
        });
    }
    if positions.len() < listed.len() {
        reader.cx.warn("points that are not yet placed were left out");
    }
    let closed = entry["type"]
        .as_str()
        .filter(|kind| matches!(*kind, "Curve" | "ClosedCurve" | "Line"))
        .map(|kind| kind == "ClosedCurve");
    let name = entry["name"].as_str().map_or_else(|| format!("curve_{number}"), String::from);
    Ok(Markup { name, points: Points::new(positions, labels, Vec::new())?, closed })
}
