//! The recipe's joint, point and curve files, which the page draws.

use super::attach;
use super::document::{self, Choice, Document};
use super::saving::changed_meanwhile;
use super::{Answer, Refusal, Session};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::sync::Arc;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Curve, Curves, Error, Points, Result, bail, human};
use voxbake_engine::plan::Plan;
use voxbake_engine::plan::Reading;
use voxbake_engine::support::rewriting::spelled_like;
use voxbake_formats::{Change, Opened, Revision, Space, keep_curve_settings, split_extension};

pub(super) const TYPES: [Type; 3] = [Type::ARMATURE, Type::POINTS, Type::CURVES];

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
    /// Where they were placed. By default on what is shown.
    #[serde(skip_serializing)]
    on: Option<Choice>,
}

pub(super) fn read(session: &Session, name: &str) -> Answer<Marks> {
    let plan = {
        let state = session.state();
        session.planner(&state.fence).on(&state.document, None)?.1
    };
    let reading = declared(&plan, name)?;
    let revision = document::revision(&document::on_disk(&reading.path)?);
    let curves =
        if revision.is_empty() { Vec::new() } else { as_curves(&load(&reading)?.value, &reading) };
    let mut marks = Marks {
        name: name.into(),
        revision,
        curves,
        joints: Vec::new(),
        bones: Vec::new(),
        on: None,
    };
    if reading.value_type == Type::ARMATURE {
        marks.joints = human::JOINTS.map(String::from).into();
        marks.bones = human::BONES.map(|[_, _, head, tail]| [head.into(), tail.into()]).into();
    }
    Ok(marks)
}

/// Gives the file's new revision.
pub(super) fn write(session: &Arc<Session>, marks: Marks, saves: bool) -> Answer<String> {
    let state = &mut *session.state();
    let (mut document, plan) = session.planner(&state.fence).on(&state.document, marks.on)?;
    let reading = declared(&plan, &marks.name)?;
    let path = session.stand_ins.real(&document, &reading.path);
    if document::revision(&document.read(&path)?) != marks.revision {
        return Err(changed_meanwhile(&path, "look at it again, and repeat your change"));
    }
    revise(&mut document, &path, &reading, |_| marks.curves)?;
    let revision = document::revision(&document.read(&path)?);
    session.commit(state, document)?;
    if saves {
        session.save_file(state, &path)?;
    }
    Ok(revision)
}

/// Some joints for a step that finds them, which join those that it was given.
#[derive(Deserialize)]
pub(super) struct Dragged {
    step: String,
    curves: Vec<Curve>,
    on: Option<Choice>,
}

/// Gives the file.
pub(super) fn write_dragged(
    session: &Arc<Session>,
    Dragged { step, curves, on }: Dragged,
    saves: bool,
) -> Answer<String> {
    let state = &mut *session.state();
    let planner = session.planner(&state.fence);
    let (mut document, plan) = planner.on(&state.document, on)?;
    let declared = serde_json::json!({"type": "armature", "partial": true});
    let path =
        attach::file_for(&planner, (&mut document, &plan), [&step, "joints"], (declared, ".csv"))?;
    let new =
        Reading { path: path.clone(), value_type: Type::ARMATURE, options: Default::default() };
    revise(
        &mut document,
        &path,
        attach::wired(&plan, &step, "joints").flatten().unwrap_or(&new),
        |mut kept| {
            kept.retain(|old| curves.iter().all(|new| new.name != old.name));
            [kept, curves].concat()
        },
    )?;
    session.commit(state, document)?;
    if saves {
        session.save_file(state, &path)?;
    }
    Ok(path.display().to_string())
}

/// Gives an input that has no file an empty one, to draw in.
pub(super) fn start(session: &Arc<Session>, input: &str) -> Answer<()> {
    let state = &mut *session.state();
    if state.recipe["inputs"].get(input).is_none() {
        return Err(Refusal::Unknown(format!("input `{input}`")));
    }
    let planner = session.planner(&state.fence);
    let (mut document, plan) = planner.on(&state.document, None)?;
    let path = attach::new_file(&planner, (&mut document, &plan), input, (false, ".csv"))?;
    if document.read(&path)?.is_none() {
        document.write(&path, b"label,x,y,z\n".into())?;
    }
    session.commit(state, document)
}

/// Changes the curves of the side file at `path`, which `reading` reads as it stands.
fn revise(
    document: &mut Document,
    path: &std::path::Path,
    reading: &Reading,
    change: impl FnOnce(Vec<Curve>) -> Vec<Curve>,
) -> Result<()> {
    let before = reading.path.exists().then(|| load(reading)).transpose()?;
    let curves =
        change(before.as_ref().map_or(Vec::new(), |before| as_curves(&before.value, reading)));
    document
        .write(path, saved(curves, before, reading).map_err(|error| error.about(path.display()))?)
}

fn declared(plan: &Plan, name: &str) -> Answer<Reading> {
    let reading = |entry: &voxbake_engine::plan::Entry| {
        let reading = plan.graph[entry.task].job.reading().filter(|_| *entry.name == *name)?;
        (TYPES.contains(&reading.value_type) && reading.path.file_name().is_some())
            .then(|| reading.clone())
    };
    let unknown = || {
        Refusal::Unknown(format!("file of joints, points or curves called `{name}` in this recipe"))
    };
    plan.reported_entries().find_map(reading).ok_or_else(unknown)
}

/// Points or curves. An armature is read as points where it can be, since some may still be missing.
fn load(reading: &Reading) -> Result<Opened> {
    let read = |wanted| {
        voxbake_formats::open(&reading.path, Some(wanted), &reading.options, &Context::default())
    };
    match (reading.value_type, read(reading.value_type)) {
        (wanted, Ok(mut loaded)) if wanted == Type::ARMATURE => {
            let Some(joints) = loaded.value.get().and_then(human::joints) else {
                if loaded.value.get().and_then(human::known_joints).is_some() {
                    return read(Type::POINTS);
                }
                bail!(
                    "{} is not the human armature", reading.path.display();
                    "edit other armatures as a table of bones"
                )
            };
            let listed = (loaded.format.is_none_or(|format| format.name() != "VTK"))
                .then(|| read(Type::POINTS).ok());
            loaded.value = joints.into();
            Ok(listed.flatten().unwrap_or(loaded))
        }
        (wanted, Err(_)) if wanted == Type::ARMATURE => read(Type::POINTS),
        (_, loaded) => loaded,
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
        Some(label) if reading.value_type == Type::ARMATURE => human::joint_name(label),
        Some(label) => label.clone(),
        None => (n + 1).to_string(),
    }
}

/// The file's new bytes, with as much as can be kept of what it held `before`.
fn saved(mut curves: Vec<Curve>, before: Option<Opened>, reading: &Reading) -> Result<Vec<u8>> {
    curves.retain(|curve| !curve.points.is_empty());
    let new = || encoded(curves.clone(), reading);
    let Some(Opened { value, format: Some(format), .. }) = before else { return new() };
    let old = std::fs::read(&reading.path)?;
    let text = match value.get::<Points>() {
        Some(points) => {
            format.revised(&old, &revision(points, &curves, reading), &reading.options)?
        }
        None if format.name() == "Slicer markups" => Some(keep_curve_settings(&new()?, &old)?),
        None => None,
    };
    text.map_or_else(new, |text| Ok(spelled_like(&reading.path, text).into_bytes()))
}

/// A point is known again by its name and its place, or failing that by either.
fn revision(before: &Points, curves: &[Curve], reading: &Reading) -> Revision {
    // Most points match the first one left, which a deque gives up at no cost.
    let mut unmatched: VecDeque<_> =
        curves.iter().map(|own| (own.name.clone(), own.points[0])).collect();
    let mut changes: Vec<Change> = before.positions().iter().map(|_| Change::Remove).collect();
    for (by_name, by_place) in [(true, true), (true, false), (false, true)] {
        for (n, change) in changes.iter_mut().enumerate() {
            if !matches!(change, Change::Remove) {
                continue;
            }
            let (name, place) = (label(before, n, reading), before.positions()[n]);
            let found = unmatched
                .iter()
                .position(|new| (!by_name || new.0 == name) && (!by_place || new.1 == place));
            *change = match found.and_then(|index| unmatched.remove(index)) {
                None => Change::Remove,
                Some(_) if by_name && by_place => Change::Keep,
                // The file may spell a joint's name its own way.
                Some((name, place)) if by_name => {
                    Change::Set((before.labels().get(n).cloned().unwrap_or(name), place))
                }
                Some(renamed) => Change::Set(renamed),
            };
        }
    }
    Revision { changes, added: unmatched.into() }
}

fn encoded(mut curves: Vec<Curve>, reading: &Reading) -> Result<Vec<u8>> {
    let name = reading.path.file_name().unwrap_or_default().to_string_lossy();
    let is_bender = split_extension(&name).1.eq_ignore_ascii_case(".vtk")
        && reading.value_type == Type::ARMATURE;
    // The file will be read in the space that the recipe gives, whichever it is written in.
    if let Some(space) = reading.options.space {
        let written = if is_bender { Space::Ras } else { Space::Lps };
        for point in curves.iter_mut().flat_map(|curve| &mut curve.points) {
            *point = written.to_lps(space.to_lps(*point));
        }
    }
    let value: Value = if reading.value_type == Type::CURVES {
        Curves::new(curves)?.into()
    } else {
        let (positions, labels) = curves.into_iter().map(|own| (own.points[0], own.name)).unzip();
        let points = Points::new(positions, labels, Vec::new())?;
        if is_bender { human::from_joints(&points)?.into() } else { points.into() }
    };
    let files = voxbake_formats::to_files(&value, &name, &Context::default())?;
    files
        .first()
        .map(|file| file.pieces.concat())
        .ok_or_else(|| Error::new("there is nothing to write"))
}
