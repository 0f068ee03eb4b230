//! Painting and erasing labels, and saving that as corrections.

use super::attach::{self, Attached};
use super::editing::Edit;
use super::pictures::voxels;
use super::references::{self, Fate, owned};
use super::session::State;
use super::{Answer, Session, kinds, replace};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use std::sync::Arc;
use voxbake_core::geometry::Bounds;
use voxbake_core::nearest::squared_distance_to_segment;
use voxbake_core::node::{Declaration, Edition, Inputs, Tool, Type, Value};
use voxbake_core::{Context, Error, Grid, Kind, Result, Vec3, Volume, bail, buffer};
use voxbake_engine::recipe::rework::{self, Change};
use voxbake_engine::{plan, run};

#[derive(Serialize, Deserialize)]
pub(super) struct Painting {
    /// The labels painted on, and the step that gives them.
    value: String,
    step: String,
    strokes: Vec<Stroke>,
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
        Ok(run::alone(&step, &inputs, cx)?.remove(0).1)
    };
    Ok(session.derived(&json!(painting).to_string(), paint)?.0)
}

/// Adds the strokes to the step's file of corrections. Gives that file, and the step that applies it.
pub(super) fn save(session: &Arc<Session>, painting: Painting, cx: &Context) -> Answer<Json> {
    let grid = *voxels(&session.value(&painting.value)?)?.grid();
    let mut state = session.state();
    let plan = &state.planned.plan;
    let entry = plan.entries.iter().find(|entry| *entry.name == painting.step);
    let tool = entry.and_then(|entry| plan.graph[entry.task].job.step()?.node.tool);
    let (step, port, erased, text) = match tool {
        Some(Tool::Brush { port, erased } | Tool::Corrections { port, erased }) => {
            (painting.step, port, erased, None)
        }
        _ => {
            let (node, port, erased) = correcting_node(session)?;
            let (step, text) = with_correcting_step(session, &state, &painting.step, node.name)?;
            (step, port, erased, Some(text))
        }
    };
    let Attached { path, options, changes } = attach::file_for(
        &state,
        [&step, port],
        json!({"type": "volume", "kind": "labels"}),
        ".nii.gz",
    )?;
    let revision = replace::revision(&path)?;
    let earlier = (!revision.is_empty())
        .then(|| voxbake_formats::open(&path, Some(Type::VOLUME), &options, cx))
        .transpose()?;
    let corrections = Value::from(painted(
        grid,
        earlier_labels(earlier.map(|own| own.value), &grid)?,
        &painting.strokes,
        erased,
    )?);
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
    let text =
        changes.iter().try_fold(text.unwrap_or_else(|| state.text.clone()), |text, change| {
            rework::changed(&text, change)
        })?;
    replace::replace(&path, &revision, &file.pieces.concat())?;
    match changes.is_empty() {
        true => session.notice_changes(&mut state),
        false => session.edit_in(&mut state, Edit::Text { text, from: None })?,
    }
    Ok(json!({"file": path, "step": step}))
}

/// The node that lays strokes over any labels, its port for them, and what its eraser paints.
fn correcting_node(session: &Session) -> Result<(&Arc<Declaration>, &'static str, u16)> {
    let found = session.catalog.nodes.nodes(Edition::NEWEST).find_map(|node| match node.tool? {
        Tool::Corrections { port, erased } => Some((node, port, erased)),
        _ => None,
    });
    found.ok_or_else(|| Error::new("this program has no node that corrects labels"))
}

/// A new step after `step`, which all that used its labels use instead. Gives its name, and the text.
fn with_correcting_step(
    session: &Session,
    state: &State,
    step: &str,
    node: &str,
) -> Result<(String, String)> {
    let recipe = &state.recipe;
    let is_own =
        |name: &str| ["inputs", "steps"].iter().any(|section| recipe[section].get(name).is_some());
    if !is_own(step) || recipe["steps"][step].get("for_each").is_some() {
        bail!("{step} is part of another step"; "add a `{node}` step to this recipe, and paint on that");
    }
    let name = attach::numbered(&format!("{step}_corrected"))
        .find(|name| !is_own(name))
        .unwrap_or_default();
    let text = references::carry_out(&state.text, step, Fate::Followed(&name), &|step| {
        kinds::port_names(session, state, step)
    })?;
    Ok((
        name.clone(),
        rework::changed(
            &text,
            &Change::Set(owned(&["steps", &name]), json!({"node": node, "volume": step})),
        )?,
    ))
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
