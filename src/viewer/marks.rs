//! The recipe's joint, point and curve files, which the page draws.

use super::{Answer, Refusal, Session, replace};
use crate::plan::{Job, Reading};
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use voxbake_core::{Context, Curve, Curves, Error, Points, Result, Type, Value, bail, human};
use voxbake_formats::{Format, split_extension};

pub(super) const TYPES: [Type; 3] = [Type::Armature, Type::Points, Type::Curves];

/// A joint or a landmark is a curve of one point.
#[derive(Serialize, Deserialize)]
pub(super) struct Marks {
    name: String,
    revision: String,
    curves: Vec<Curve>,
    /// For an armature: every joint, and each bone's two.
    #[serde(default)]
    joints: Vec<String>,
    #[serde(default)]
    bones: Vec<[String; 2]>,
}

pub(super) fn read(session: &Session, name: &str) -> Answer<Marks> {
    let reading = declared(session, name)?;
    let revision = replace::revision(&reading.path)?;
    let curves =
        if revision.is_empty() { Vec::new() } else { as_curves(&load(&reading)?, &reading) };
    let mut marks =
        Marks { name: name.into(), revision, curves, joints: Vec::new(), bones: Vec::new() };
    if reading.value_type == Type::Armature {
        marks.joints = human::JOINTS.map(String::from).into();
        marks.bones = human::BONES.map(|[_, _, head, tail]| [head.into(), tail.into()]).into();
    }
    Ok(marks)
}

/// Gives the file's new revision.
pub(super) fn write(session: &Arc<Session>, marks: Marks) -> Answer<String> {
    let reading = declared(session, &marks.name)?;
    replace::check_unchanged(&reading.path, &marks.revision)?;
    let before = (!marks.revision.is_empty()).then(|| load(&reading)).transpose()?;
    let bytes = encoded(marks.curves, before.as_ref().and_then(Value::get), &reading)
        .map_err(|error| error.about(reading.path.display()))?;
    replace::replace(&reading.path, &marks.revision, &bytes)?;
    session.notice_changes(&mut session.state());
    Ok(blake3::hash(&bytes).to_string())
}

fn declared(session: &Session, name: &str) -> Answer<Reading> {
    let plan = session.state().planned.plan.clone();
    let reading = |entry: &crate::plan::Entry| match &plan.graph[entry.task].job {
        Job::Read(reading)
            if *entry.name == *name
                && TYPES.contains(&reading.value_type)
                && reading.path.file_name().is_some() =>
        {
            Some((**reading).clone())
        }
        _ => None,
    };
    let chosen = session.state().tuning.choice.variant.clone();
    let mut entries = plan
        .entries
        .iter()
        .filter(|entry| plan.instances[entry.instance].variant.as_deref() == chosen.as_deref());
    entries.find_map(reading).ok_or_else(|| {
        Refusal::Unknown(format!("file of joints, points or curves called `{name}` in this recipe"))
    })
}

/// Points or curves. An armature is read as points where it can be, since some may still be missing.
fn load(reading: &Reading) -> Result<Value> {
    let read = |wanted| {
        voxbake_formats::read(&reading.path, Some(wanted), &reading.options, &Context::default())
    };
    match (reading.value_type, read(reading.value_type)) {
        (Type::Armature, Ok(loaded)) => {
            match (loaded.value.get().and_then(human::joints), loaded.format) {
                (None, _) => {
                    bail!("{} is not the human armature", reading.path.display(); "edit other armatures as a table of bones")
                }
                (Some(joints), Some(Format::Vtk)) => Ok(joints.into()),
                (Some(joints), _) => {
                    Ok(read(Type::Points).map_or(joints.into(), |loaded| loaded.value))
                }
            }
        }
        (Type::Armature, Err(_)) => Ok(read(Type::Points)?.value),
        (_, loaded) => Ok(loaded?.value),
    }
}

fn as_curves(value: &Value, reading: &Reading) -> Vec<Curve> {
    let Some(points) = value.get::<Points>() else {
        return value.get::<Curves>().map(|curves| curves.to_vec()).unwrap_or_default();
    };
    let mark = |(n, &point): (usize, &[f64; 3])| Curve {
        name: label(points, n, reading),
        points: vec![point],
        closed: false,
    };
    points.positions().iter().enumerate().map(mark).collect()
}

fn label(points: &Points, n: usize, reading: &Reading) -> String {
    match points.labels().get(n) {
        Some(label) if reading.value_type == Type::Armature => human::joint_name(label),
        Some(label) => label.clone(),
        None => (n + 1).to_string(),
    }
}

/// Points keep the columns of numbers that they had `before`.
fn encoded(mut curves: Vec<Curve>, before: Option<&Points>, reading: &Reading) -> Result<Vec<u8>> {
    curves.retain(|curve| !curve.points.is_empty());
    let name = reading.path.file_name().unwrap_or_default().to_string_lossy();
    let extension = split_extension(&name).1.to_lowercase();
    // Markups name their space, but a table is read as the recipe says.
    if let (Some(space), ".csv") = (reading.options.space, &*extension) {
        curves
            .iter_mut()
            .flat_map(|curve| &mut curve.points)
            .for_each(|point| *point = space.to_lps(*point));
    }
    let value: Value = if reading.value_type == Type::Curves {
        Curves::new(curves)?.into()
    } else {
        let rows: std::collections::HashMap<String, usize> = before
            .iter()
            .flat_map(|old| (0..old.positions().len()).map(|n| (label(old, n, reading), n)))
            .collect();
        let column = |(name, old): &(String, Vec<f64>)| {
            (
                name.clone(),
                curves
                    .iter()
                    .map(|curve| rows.get(&curve.name).map_or(f64::NAN, |&n| old[n]))
                    .collect(),
            )
        };
        let values = before.iter().flat_map(|old| old.values()).map(column).collect();
        let (positions, labels) =
            curves.iter().map(|curve| (curve.points[0], curve.name.clone())).unzip();
        let points = Points::new(positions, labels, values)?;
        if extension == ".vtk" && reading.value_type == Type::Armature {
            human::from_joints(&points)?.into()
        } else {
            points.into()
        }
    };
    let files = voxbake_formats::encode(&value, &name, &Context::default())?;
    files
        .first()
        .map(|file| file.pieces.concat())
        .ok_or_else(|| Error::new("there is nothing to write"))
}
