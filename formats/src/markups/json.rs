//! 3D Slicer's `.mrk.json`. A curve is read as its control points.

use super::markup::{self, Markup};
use crate::base::format::{Ending, FileFormat, Reading, opening_text, whole};
use crate::base::options::{InputOptions, Space};
use crate::base::reader::Reader;
use crate::base::revision::{Change, Mark, Revision};
use serde_json::{Value as Json, json};
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Curve, Error, Points, Result, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "Slicer markups",
    endings: &[Ending::written(".mrk.json", &[Type::POINTS, Type::CURVES, Type::ARMATURE])],
    resembles: |start, _| {
        let text = opening_text(start);
        text.starts_with('{') && text.contains("markups")
    },
    reading: Reading::File(|reader, wanted| {
        markup::into_value(&read(&reader.bytes()?, reader)?, wanted, reader.options)
    }),
    write: |value, to| Ok(whole(encode(&as_markups(value, to.cx)?))),
    revise: |bytes, revision, options| revise(bytes, revision, options).map(Some),
    ..FileFormat::BLANK
};

/// Slicer refuses a file that does not name its schema.
const SCHEMA: &str = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/\
                      Markups/Resources/Schema/markups-schema-v1.0.3.json#";

fn read(bytes: &[u8], reader: &Reader) -> Result<Vec<Markup>> {
    markups(&mut parse(bytes)?)?
        .iter()
        .zip(1..)
        .map(|(entry, number)| {
            markup(entry, number, reader).map_err(|error| error.about(format!("markup {number}")))
        })
        .collect()
}

fn as_markups(value: &Value, cx: &Context) -> Result<Vec<Markup>> {
    let Some(curves) = value.get::<voxbake_core::Curves>() else {
        return Ok(vec![Markup {
            name: "points".into(),
            points: markup::as_bare_points(value, cx)?,
            closed: None,
        }]);
    };
    let markup = |curve: &Curve| {
        let points = Points::new(curve.points.clone(), Vec::new(), Vec::new())?;
        Ok(Markup { name: curve.name.clone(), points, closed: Some(curve.closed) })
    };
    curves.iter().map(markup).collect()
}

fn encode(markups: &[Markup]) -> Vec<u8> {
    let entry = |markup: &Markup| {
        let point = |((label, position), id)| control_point(id, label, position);
        let kind =
            markup.closed.map_or("Fiducial", |closed| if closed { "ClosedCurve" } else { "Curve" });
        let points: Vec<Json> =
            super::markup::labelled(&markup.points).zip(1..).map(point).collect();
        json!({
            "type": kind,
            "name": markup.name,
            "coordinateSystem": "LPS",
            "coordinateUnits": "mm",
            "controlPoints": points,
        })
    };
    format!(
        "{:#}\n",
        json!({"@schema": SCHEMA, "markups": markups.iter().map(entry).collect::<Vec<_>>()})
    )
    .into_bytes()
}

/// New points join the last list.
fn revise(bytes: &[u8], revision: &Revision, options: &InputOptions) -> Result<String> {
    let (mut root, mut index) = (parse(bytes)?, 0);
    let markups = markups(&mut root)?;
    if markups.is_empty() {
        markups.push(json!({"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": []}));
    }
    let last = markups.len() - 1;
    for (number, entry) in markups.iter_mut().enumerate() {
        let (space, millimetres) = space_and_unit(entry, options)?;
        let stored = |(_, position): &Mark| space.to_lps(*position).map(|x| x / millimetres);
        let Some(points) = entry.get_mut("controlPoints").and_then(Json::as_array_mut) else {
            continue;
        };
        points.retain_mut(|point| {
            if !is_placed(point) || !point.is_object() {
                return true;
            }
            let change = revision.change(index);
            index += 1;
            if let Change::Set(mark) = change {
                (point["label"], point["position"]) = (json!(mark.0), json!(stored(mark)));
            }
            !matches!(change, Change::Remove)
        });
        let ids = points.iter().filter_map(|point| point["id"].as_str()?.parse::<u32>().ok());
        let ids = u64::from(ids.max().unwrap_or(0)) + 1..;
        for (mark, id) in revision.added.iter().filter(|_| number == last).zip(ids) {
            // A template names its points before they are placed.
            match points.iter_mut().find(|point| !is_placed(point) && point["label"] == mark.0) {
                Some(point) => {
                    point["position"] = json!(stored(mark));
                    point["positionStatus"] = json!("defined");
                }
                None => points.push(control_point(id, &mark.0, stored(mark))),
            }
        }
    }
    Ok(format!("{root:#}\n"))
}

/// Newly encoded curves, each with the settings that its namesake has in the `old` file.
pub fn keep_curve_settings(new: &[u8], old: &[u8]) -> Result<String> {
    let (mut new, mut old) = (parse(new)?, parse(old)?);
    let olds = markups(&mut old)?;
    for entry in markups(&mut new)? {
        let is_namesake = |(own, number): &(&Json, usize)| entry["name"] == name(own, *number);
        let namesake = olds.iter().zip(1..).find(is_namesake).and_then(|(own, _)| own.as_object());
        for (key, value) in namesake.into_iter().flatten() {
            if entry.get(key).is_none() {
                entry[key] = value.clone();
            }
        }
    }
    Ok(format!("{new:#}\n"))
}

fn parse(bytes: &[u8]) -> Result<Json> {
    serde_json::from_str(&crate::decode_text(bytes)?).map_err(|error| {
        Error::new(format!("this is not valid JSON ({error})"))
            .hint("it may be cut short: save it again")
    })
}

fn markups(root: &mut Json) -> Result<&mut Vec<Json>> {
    root.get_mut("markups").and_then(Json::as_array_mut).ok_or_else(|| {
        Error::new("there is no list `markups`").hint("save it from Slicer as .mrk.json")
    })
}

fn control_point(id: u64, label: &str, position: [f64; 3]) -> Json {
    json!({"id": id.to_string(), "label": label, "position": position, "positionStatus": "defined"})
}

fn is_placed(point: &Json) -> bool {
    !matches!(point["positionStatus"].as_str(), Some("undefined" | "missing" | "preview"))
}

fn name(entry: &Json, number: usize) -> String {
    entry["name"].as_str().map_or_else(|| format!("curve_{number}"), String::from)
}

/// The unit is in millimetres.
fn space_and_unit(entry: &Json, options: &InputOptions) -> Result<(Space, f64)> {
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
    Ok((options.space.unwrap_or(space), millimetres))
}

fn markup(entry: &Json, number: usize, reader: &Reader) -> Result<Markup> {
    let (space, millimetres) = space_and_unit(entry, reader.options)?;
    let Some(listed) = entry["controlPoints"].as_array() else {
        bail!("it has no list `controlPoints`"; "place its points, or remove it")
    };
    let (mut positions, mut labels) = (Vec::new(), Vec::new());
    for (point, index) in listed.iter().zip(1..).filter(|(point, _)| is_placed(point)) {
        let Ok(position) = serde_json::from_value::<[f64; 3]>(point["position"].clone()) else {
            bail!("point {index} does not have three numbers as its position"; "place it, or remove it");
        };
        positions.push(space.to_lps(position.map(|x| x * millimetres)));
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
    Ok(Markup {
        name: name(entry, number),
        points: Points::new(positions, labels, Vec::new())?,
        closed,
    })
}
