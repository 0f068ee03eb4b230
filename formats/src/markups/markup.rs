//! Lists of points, and the values that they stand for: points, curves or the human armature.

use crate::base::format::held;
use crate::base::options::InputOptions;
use std::collections::HashSet;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Curve, Curves, Points, Result, bail, human};

/// One list of points in a file.
pub(super) struct Markup {
    pub name: String,
    pub points: Points,
    /// For what the file calls a curve, whether it is closed.
    pub closed: Option<bool>,
}

impl Markup {
    /// For a format that holds one list, and does not say what it is.
    pub fn alone(points: Points) -> [Self; 1] {
        [Self { name: "curve".into(), points, closed: None }]
    }
}

pub(super) fn into_value(
    markups: &[Markup],
    wanted: Option<Type>,
    options: &InputOptions,
) -> Result<Value> {
    if wanted == Some(Type::ARMATURE) {
        let join = if options.partial == Some(true) {
            human::from_some_joints
        } else {
            human::from_joints
        };
        return Ok(join(held(&into_value(markups, Some(Type::POINTS), options)?))?.into());
    }
    if wanted.map_or(markups.iter().any(|markup| markup.closed.is_some()), |wanted| {
        wanted == Type::CURVES
    }) {
        return Ok(Curves::new(markups.iter().flat_map(curves).collect())?.into());
    }
    if let [only] = markups {
        return Ok(only.points.clone().into());
    }
    let (labels, positions) = markups
        .iter()
        .flat_map(|markup| labelled(&markup.points))
        .map(|(label, point)| (label.to_owned(), point))
        .unzip();
    Ok(Points::new(positions, labels, Vec::new())?.into())
}

/// Points, curves or an armature as one list.
pub(super) fn as_points(value: &Value) -> Result<Points> {
    if let Some(curves) = value.get() {
        along_curves(curves)
    } else if let Some(armature) = value.get() {
        match human::joints(armature) {
            Some(joints) => Ok(joints),
            None => bail!("markups hold only the human armature's joints"; "write .vtk or .csv"),
        }
    } else {
        Ok(held::<Points>(value).clone())
    }
}

/// Like [`as_points`], for a format that has no columns of values.
pub(super) fn as_bare_points(value: &Value, cx: &Context) -> Result<Points> {
    let points = as_points(value)?;
    if !points.values().is_empty() {
        cx.warn("the points' values are left out; .csv keeps them");
    }
    Ok(points)
}

/// Each point is labelled with its curve's name.
fn along_curves(curves: &Curves) -> Result<Points> {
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
    Points::new(positions, labels, closed.into_iter().collect())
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

pub(super) fn labelled(points: &Points) -> impl Iterator<Item = (&str, [f64; 3])> {
    points
        .labels()
        .iter()
        .map(String::as_str)
        .chain(std::iter::repeat(""))
        .zip(points.positions().iter().copied())
}
