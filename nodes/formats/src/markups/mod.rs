//! Points and curves: CSV, and 3D Slicer's `.mrk.json` and `.fcsv`.

mod csv;
mod fcsv;
mod json;
mod revise;

pub use json::keep_curve_settings;
pub use revise::{Change, Revision};

use crate::Format;
use crate::read::Reader;
use std::collections::HashSet;
use voxbake_core::{Context, Curve, Curves, Points, Result, Type, Value, bail};

/// One list of points in a file.
struct Markup {
    name: String,
    points: Points,
    /// For what the file calls a curve, whether it is closed.
    closed: Option<bool>,
}

pub(crate) fn read(
    bytes: &[u8],
    format: Format,
    wanted: Option<Type>,
    reader: &Reader,
) -> Result<Value> {
    let list = |points| vec![Markup { name: "curve".into(), points, closed: None }];
    let markups = match format {
        Format::Markups => json::read(bytes, reader)?,
        Format::Fcsv => list(fcsv::read(bytes, reader)?),
        _ => match csv::read(bytes, wanted == Some(Type::Curves), reader)? {
            Some(points) => list(points),
            None if wanted.is_none_or(|wanted| !matches!(wanted, Type::Points | Type::Curves)) => {
                return Ok(crate::table::read(bytes)?.into());
            }
            None => {
                bail!("there are no columns `x,y,z`, `l,p,s` or `r,a,s`"; "start the file with a header such as `label,x,y,z`")
            }
        },
    };
    if wanted.map_or(markups.iter().any(|markup| markup.closed.is_some()), |wanted| {
        wanted == Type::Curves
    }) {
        return Ok(Curves::new(markups.iter().flat_map(curves).collect())?.into());
    }
    if let [only] = &markups[..] {
        return Ok(only.points.clone().into());
    }
    let (labels, positions) = markups
        .iter()
        .flat_map(|markup| labelled(&markup.points))
        .map(|(label, point)| (label.to_owned(), point))
        .unzip();
    Ok(Points::new(positions, labels, Vec::new())?.into())
}

pub(crate) fn encode_points(points: &Points, format: Option<Format>, cx: &Context) -> Vec<u8> {
    if format != Some(Format::Csv) && !points.values().is_empty() {
        cx.warn("the points' values are left out; .csv keeps them");
    }
    match format {
        Some(Format::Markups) => {
            json::encode(&[Markup { name: "points".into(), points: points.clone(), closed: None }])
        }
        Some(Format::Fcsv) => fcsv::encode(points),
        _ => csv::encode(points),
    }
}

/// In CSV and FCSV, each point is labelled with its curve's name.
pub(crate) fn encode_curves(
    curves: &Curves,
    format: Option<Format>,
    cx: &Context,
) -> Result<Vec<u8>> {
    if format == Some(Format::Markups) {
        let markup = |curve: &Curve| {
            Ok(Markup {
                name: curve.name.clone(),
                points: Points::new(curve.points.clone(), Vec::new(), Vec::new())?,
                closed: Some(curve.closed),
            })
        };
        return Ok(json::encode(&curves.iter().map(markup).collect::<Result<Vec<_>>>()?));
    }
    let mut names = HashSet::new();
    if let Some(twice) = curves.iter().find(|curve| !names.insert(&curve.name)) {
        bail!("two curves are named `{}`, which this format would join", twice.name; "write .mrk.json");
    }
    let rows =
        || curves.iter().flat_map(|curve| curve.points.iter().map(move |&point| (curve, point)));
    let closed = curves
        .iter()
        .any(|curve| curve.closed)
        .then(|| ("closed".into(), rows().map(|(curve, _)| curve.closed.into()).collect()));
    let (labels, positions) = rows().map(|(curve, point)| (curve.name.clone(), point)).unzip();
    Ok(encode_points(&Points::new(positions, labels, closed.into_iter().collect())?, format, cx))
}

/// Points that share a label form a curve. If none do, they are all one.
fn curves(markup: &Markup) -> Vec<Curve> {
    let (points, mut curves) = (&markup.points, Vec::<Curve>::new());
    let closed = points.values().iter().find(|(name, _)| name == "closed").map(|(_, flags)| flags);
    let by_label = markup.closed.is_none()
        && points.labels().iter().collect::<HashSet<_>>().len() < points.labels().len();
    for (index, (label, point)) in labelled(points).enumerate() {
        let name = if by_label { label } else { &markup.name };
        match curves.iter_mut().rfind(|curve| curve.name == name) {
            Some(curve) => curve.points.push(point),
            None => {
                let closed =
                    markup.closed.unwrap_or(closed.is_some_and(|flags| flags[index] == 1.0));
                curves.push(Curve { name: name.into(), points: vec![point], closed });
            }
        }
    }
    curves
}

fn labelled(points: &Points) -> impl Iterator<Item = (&str, [f64; 3])> {
    points
        .labels()
        .iter()
        .map(String::as_str)
        .chain(std::iter::repeat(""))
        .zip(points.positions().iter().copied())
}
