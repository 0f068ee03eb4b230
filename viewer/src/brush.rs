//! Painting and erasing labels, and saving that as corrections.

use super::document::{Choice, Document};

use super::attach;
use super::pictures::voxels;
use super::references::{self, Fate, owned};
use super::session::State;
use super::{Answer, Session, kinds};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use std::sync::Arc;
use voxbake_core::geometry::Bounds;
use voxbake_core::nearest::squared_distance_to_segment;
use voxbake_core::node::{Declaration, Edition, Inputs, Tool, Type, Value};
use voxbake_core::{Context, Error, Grid, Kind, Result, Vec3, Volume, bail, buffer};
use voxbake_engine::recipe::rework::Change;
use voxbake_engine::{plan, run};

#[derive(Serialize, Deserialize)]
pub(super) struct Painting {
    /// The labels painted on, and the step that gives them.
    value: String,
    step: String,
    strokes: Vec<Stroke>,
    /// Where they were painted. By default on what is shown.
    on: Option<Choice>,
}

#[derive(Serialize, Deserialize)]
struct Stroke {
    /// 0 erases.
    label: u16,
    radius: f64,
    points: Vec<[f64; 3]>,
    /// Of the slice that it keeps to. Without it the brush is a ball.
    normal: Option<[f64; 3]>,
}

/// Gives the hash of the labels with the strokes on them.
pub(super) fn preview(session: &Session, painting: Painting, cx: &Context) -> Answer<String> {
    let paint = || {
        let (labels, (node, port, erased)) =
            (session.value(&painting.value)?, correcting_node(session)?);
        let grid = *voxels(&labels)?.grid();
        let corrections =
            painted(grid, buffer::zeroed(grid.voxel_count())?, &painting.strokes, erased)?;
        let inputs = Inputs::default().with("volume", labels).with(port, corrections);
        let step = plan::lone_step(node, &[], &inputs.wired())
            .map_err(|mistakes| Error::new(mistakes.render(false)))?;
        Ok(run::alone(&step, inputs, cx)?.remove(0).1)
    };
    Ok(session.derived(&json!(painting).to_string(), paint)?.0)
}

/// Adds the strokes to the step's file of corrections. Gives that file, and the step that applies it.
pub(super) fn add(
    session: &Arc<Session>,
    painting: Painting,
    saves: bool,
    cx: &Context,
) -> Answer<Json> {
    let grid = *voxels(&session.value(&painting.value)?)?.grid();
    let state = &mut *session.state();
    let planner = session.planner(&state.fence);
    let (mut document, mut plan) = planner.on(&state.document, painting.on)?;
    let (step, port, erased) = match corrector(&plan, &painting.step) {
        Some(found) => found,
        None => {
            let (node, port, erased) = correcting_node(session)?;
            let step =
                add_correcting_step(session, state, &mut document, &painting.step, node.name)?;
            plan = planner.on(&document, None)?.1;
            (step, port, erased)
        }
    };
    let declared = json!({"type": "volume", "kind": "labels"});
    let path =
        attach::file_for(&planner, (&mut document, &plan), [&step, port], (declared, ".nii.gz"))?;
    let earlier = attach::wired(&plan, &step, port).flatten().filter(|own| own.path.exists());
    let earlier =
        earlier.map(|own| voxbake_formats::open(&own.path, Some(Type::VOLUME), &own.options, cx));
    let earlier = earlier_labels(earlier.transpose()?.map(|own| own.value), &grid)?;
    let corrections = Value::from(painted(grid, earlier, &painting.strokes, erased)?);
    let files = voxbake_formats::to_files(
        &corrections,
        &path.file_name().unwrap_or_default().to_string_lossy(),
        cx,
    )?;
    let [file] = &files[..] else {
        return Err(Error::new("corrections must be one file")
            .hint("name a .nii.gz or .nrrd")
            .into());
    };
    document.write(&path, file.pieces.concat())?;
    session.commit(state, document)?;
    if saves {
        session.save_file(state, &path)?;
    }
    Ok(json!({"file": path, "step": step}))
}

/// The step that takes strokes on `step`, which may be one after it, with its port and its eraser's label.
fn corrector(plan: &plan::Plan, step: &str) -> Option<(String, &'static str, u16)> {
    let takes_them = |entry: &plan::Entry| {
        let follows = || entry.sources.first().is_some_and(|&own| *plan.entries[own].name == *step);
        match plan.graph[entry.task].job.step()?.node.tool? {
            Tool::Brush { port, erased } if *entry.name == *step => {
                Some((step.into(), port, erased))
            }
            Tool::Corrections { port, erased } if *entry.name == *step || follows() => {
                Some((entry.name.to_string(), port, erased))
            }
            _ => None,
        }
    };
    plan.reported_entries().find_map(takes_them)
}

/// The node that lays strokes over any labels, its port for them, and what its eraser paints.
fn correcting_node(session: &Session) -> Result<(&Arc<Declaration>, &'static str, u16)> {
    let found = session.catalog.nodes.nodes(Edition::NEWEST).find_map(|node| match node.tool? {
        Tool::Corrections { port, erased } => Some((node, port, erased)),
        _ => None,
    });
    found.ok_or_else(|| Error::new("this program has no node that corrects labels"))
}

/// A new step after `step`, which all that used its labels use instead. Gives its name.
fn add_correcting_step(
    session: &Session,
    state: &State,
    document: &mut Document,
    step: &str,
    node: &str,
) -> Result<String> {
    let recipe = &state.recipe;
    let is_own =
        |name: &str| ["inputs", "steps"].iter().any(|section| recipe[section].get(name).is_some());
    if !is_own(step) || recipe["steps"][step].get("for_each").is_some() {
        bail!(
            "{step} is one of a `for_each`, or part of another step or of one variant";
            "add a `{node}` step after it, and paint on that"
        );
    }
    let name = super::file_names::numbered(&format!("{step}_corrected"))
        .find(|name| !is_own(name))
        .unwrap_or_default();
    let ports = |step: &Json| kinds::port_names(session, state, step);
    document.redraft(references::carry_out(&state.text, step, Fate::Followed(&name), &ports)?);
    document
        .change(&[Change::Set(owned(&["steps", &name]), json!({"node": node, "volume": step}))])?;
    Ok(name)
}

fn earlier_labels(earlier: Option<Value>, grid: &Grid) -> Result<Vec<u16>> {
    let mut labels = buffer::zeroed::<u16>(grid.voxel_count())?;
    if let Some(earlier) = &earlier {
        let (earlier, mut row) = (voxels(earlier)?, vec![0.0; grid.size()[0]]);
        if !earlier.grid().matches(grid) {
            bail!("the saved corrections are on another grid"; "move that file away, and paint again");
        }
        for (n, labels) in labels.chunks_mut(row.len()).enumerate() {
            earlier.voxels().read(n * row.len(), &mut row);
            labels.iter_mut().zip(&row).for_each(|(label, value)| *label = *value as u16);
        }
    }
    Ok(labels)
}

fn painted(grid: Grid, mut labels: Vec<u16>, strokes: &[Stroke], erased: u16) -> Result<Volume> {
    for stroke in strokes {
        let points: Vec<Vec3> = stroke.points.iter().map(|&point| point.into()).collect();
        let label = if stroke.label == 0 { erased } else { stroke.label };
        for (n, &to) in points.iter().enumerate() {
            stroke.each_voxel(&grid, [points[n.saturating_sub(1)], to], |at| labels[at] = label);
        }
    }
    Volume::new(grid, labels, Kind::Labels)
}

impl Stroke {
    fn each_voxel(&self, grid: &Grid, ends: [Vec3; 2], mut visit: impl FnMut(usize)) {
        let to_index = grid.to_index();
        let reach = Vec3::from_fn(|axis, _| self.radius * to_index.linear.row(axis).norm() + 1.0);
        let Bounds { low, high } =
            Bounds::of(ends.map(|end| to_index.apply(end))).expect("there are two");
        let span = |axis: usize| {
            (low[axis] - reach[axis]) as usize
                ..((high[axis] + reach[axis] + 1.0) as usize).min(grid.size()[axis])
        };
        let normal = self.normal.map_or(Vec3::zeros(), |normal| Vec3::from(normal).normalize());
        // One voxel thick, whichever way the slice runs.
        let half = grid.to_world().linear.tr_mul(&normal).amax() / 2.0;
        for voxel in
            span(2).flat_map(|k| span(1).flat_map(move |j| span(0).map(move |i| [i, j, k])))
        {
            let off = (grid.position(voxel) - ends[1]).dot(&normal);
            let is_near =
                squared_distance_to_segment(grid.position(voxel) - normal * off, ends[0], ends[1])
                    <= self.radius * self.radius;
            if is_near && (self.normal.is_none() || (-half..half).contains(&(off - 1e-6 * half))) {
                visit(grid.offset(voxel));
            }
        }
    }
}
