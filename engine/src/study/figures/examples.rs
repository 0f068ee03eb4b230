//! The best variant's worst, median and best cases, as slices.

use super::canvas::{Canvas, Figure};
use super::slice::{self, Drawing};
use crate::plan::{Job, Plan, Sink, Slot, Task};
use crate::run::Executed;
use crate::study::analysis::Analysis;
use crate::study::evaluation::Score;
use serde_json::Value as Json;
use std::collections::{BTreeSet, HashSet};
use voxbake_cache::Area;
use voxbake_core::node::Type;
use voxbake_core::{Context, Tissues, Vec3};
use voxbake_core::{Volume, statistics};

/// How many volumes are looked at for one that could be the scan.
const MOST_TRIED: usize = 4;
/// Room for the title.
const TOP: f64 = 18.0;

/// None unless the primary metric compares two segmentations.
pub(in crate::study) fn examples(
    analysis: &Analysis,
    executed: &Executed,
    of_case: &(dyn Fn(usize) -> Option<Executed> + Sync),
) -> Vec<Figure> {
    let plan = executed.plan();
    // Without a cache the cases are computed again, which a user's program must not be.
    let is_at_hand = executed.store().is_some() || plan.first_program_step().is_none();
    let Some((series, finding)) = analysis.shown().next().filter(|_| is_at_hand) else {
        return Vec::new();
    };
    let (variant, names) = (finding.order()[0], &analysis.evaluation.cases);
    let judged = |(case, score)| match score {
        Score::Value(value) if !value.is_nan() => Some((finding.cost(value)?, value, case)),
        _ => None,
    };
    let mut cases: Vec<(f64, f64, usize)> =
        series.of_variant(variant).enumerate().filter_map(judged).collect();
    cases.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut places = vec![
        ("worst", 0),
        ("median", cases.len().saturating_sub(1) / 2),
        ("best", cases.len().saturating_sub(1)),
    ];
    places.dedup_by_key(|(_, place)| *place);
    let figure = |(word, place): (&str, usize)| {
        let &(_, value, case) = cases.get(place)?;
        let instance = analysis.instance(case, variant);
        let first = instance - instance % analysis.as_run().forms.len();
        let later = if first < plan.instances.len() { None } else { Some(of_case(first)?) };
        let executed = later.as_ref().unwrap_or(executed);
        let (plan, instance) = (executed.plan(), instance - executed.plan().first_instance);
        let is_its_table =
            |sink: &&Sink| sink.name == finding.meaning.table && sink.instance == instance;
        let task = &plan.graph[plan.entries[plan.metrics.iter().find(is_its_table)?.entry].task];
        let Drawing { svg, height, about } = drawing(plan, task, executed)?;
        let (mut canvas, scored) =
            (Canvas::default(), format!("{} {}", series.name, finding.meaning.spell(value)));
        canvas.title(
            12.0,
            &if cases.len() > 1 { format!("{word}: {}, {scored}", names[case]) } else { scored },
        );
        canvas.body += &format!("<g transform=\"translate(0 {TOP})\">{svg}</g>");
        let caption =
            format!("{}: {about}", plan.instances[instance].path_of("").trim_end_matches('/'));
        Some(Figure {
            name: format!("case-{word}"),
            metric: series.name.clone(),
            caption,
            svg: canvas.finish(height + TOP),
        })
    };
    let draw_all = || places.into_iter().filter_map(figure).collect();
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(executed.threads).stack_size(16 << 20).build();
    pool.map(|pool| pool.install(draw_all)).unwrap_or_default()
}

/// Kept in the cache, so that a run with nothing to do reads no volume.
fn drawing(plan: &Plan, task: &Task, executed: &Executed) -> Option<Drawing> {
    let Job::Step(step) = &task.job else { return None };
    let port =
        |name: &str| task.inputs.iter().find(|(own, _)| &**own == name).map(|(_, slot)| *slot);
    let [found, truth] = step.node.judged_ports?.map(port);
    let (found, truth) = (found?, truth?);
    let is_table =
        |slot: &Slot| plan.graph[slot.task].job.output_type(slot.port) == Some(Type::TABLE);
    let tables: Vec<Slot> = task.inputs.iter().map(|(_, slot)| *slot).filter(is_table).collect();
    let mut scans: Vec<Slot> = task
        .inputs
        .iter()
        .map(|(_, slot)| *slot)
        .filter(|slot| ![found, truth].contains(slot) && !is_table(slot))
        .collect();
    scans.extend(volumes_behind(plan, found).chain(volumes_behind(plan, truth)));
    let mut seen = HashSet::from([found, truth]);
    scans.retain(|slot| seen.insert(*slot));
    scans.truncate(MOST_TRIED);

    let mut name = blake3::Hasher::new();
    for code in [include_str!("examples.rs"), include_str!("slice.rs"), include_str!("canvas.rs")] {
        name.update(code.as_bytes());
    }
    name.update(step.identity.as_bytes());
    for slot in [found, truth].iter().chain(&scans).chain(&tables) {
        name.update(executed.outcomes[slot.task.index()].values.get(slot.port)?.hash.as_bytes());
    }
    let (name, store) = (name.finalize(), executed.store());
    if let Some(known) =
        store.and_then(|store| serde_json::from_slice(&store.get(Area::Notes, &name)?).ok())
    {
        return known;
    }
    let load = |slot: Slot| executed.value(slot).ok()?.get::<Volume>().cloned();
    let tables: Vec<_> = tables.iter().filter_map(|&slot| executed.value(slot).ok()).collect();
    let named = tables
        .iter()
        .filter_map(|own| Tissues::from_table(own.get()).ok())
        .flat_map(|own| own.ignored());
    let ignored: Vec<f64> = match step.params.get("ignore") {
        Some(Json::Array(labels)) => labels.iter().filter_map(Json::as_f64).collect(),
        Some(label) => label.as_f64().into_iter().collect(),
        None => named.map(|label| label as f64).collect(),
    };
    let masks = as_scored([load(found)?, load(truth)?], &ignored)?;
    let is_scan = |scan: &Volume| {
        scan.grid().nearest_voxel(masks[0].grid().center()).is_some()
            && !statistics::has_few_labels(scan)
    };
    let draw = || {
        slice::draw(
            masks.each_ref(),
            scans.iter().filter_map(|&slot| load(slot)).find(is_scan).as_ref(),
        )
    };
    let drawing = masks.iter().all(statistics::has_few_labels).then(draw).flatten();
    if let Some((store, note)) = store.zip(serde_json::to_vec(&drawing).ok()) {
        let _ = store.put(Area::Notes, &name, &[&note]);
    }
    drawing
}

/// A prediction and its truth on the truth's grid, less the voxels that count for neither.
fn as_scored(masks: [Volume; 2], ignored: &[f64]) -> Option<[Volume; 2]> {
    let grid = *masks[1].grid();
    if ignored.is_empty() && masks[0].grid().matches(&grid) {
        return Some(masks);
    }
    let moved = |mask: &Volume| {
        let to_own = mask.grid().to_index() * grid.to_world();
        Volume::from_rows(grid, mask.scalar_type(), mask.kind, &Context::default(), &|j, k, row| {
            for (i, value) in row.iter_mut().enumerate() {
                let place = to_own.apply(Vec3::new(i as f64, j as f64, k as f64));
                let index = [0, 1, 2].map(|axis| place[axis].round() as isize as usize);
                let counts = (0..3).all(|axis| index[axis] < mask.grid().size()[axis])
                    && !ignored.contains(&masks[1].get([i, j, k]));
                *value = if counts { mask.get(index) } else { 0.0 };
            }
        })
    };
    Some([moved(&masks[0]).ok()?, moved(&masks[1]).ok()?])
}

/// The volumes that a value was made from, earliest first.
fn volumes_behind(plan: &Plan, slot: Slot) -> impl Iterator<Item = Slot> {
    let (mut found, mut waiting) = (BTreeSet::new(), vec![slot]);
    while let Some(slot) = waiting.pop() {
        waiting.extend(
            plan.graph[slot.task]
                .inputs
                .iter()
                .map(|(_, own)| *own)
                .filter(|own| found.insert((own.task, own.port))),
        );
    }
    found.into_iter().map(|(task, port)| Slot { task, port }).filter(|slot| {
        match &plan.graph[slot.task].job {
            Job::Read(reading) => reading.value_type == Type::VOLUME,
            Job::Step(step) => step.outputs[slot.port].value_type == Type::VOLUME,
            _ => false,
        }
    })
}
