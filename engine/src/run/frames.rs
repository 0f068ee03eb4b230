//! Running a node on a series: frame by frame, or with its frames as a list. No node does this itself.

use crate::support::lock;
use crate::support::words::some_of;
use rayon::prelude::*;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use voxbake_core::node::{Declaration, Inputs, Taken, Value};
use voxbake_core::{Arity, Context, Result, Series, Table, bail};

type Run<'a> = &'a (dyn Fn(&Inputs, &Context) -> Result<Vec<Value>> + Sync);

/// What a frame gave: its values, and its warnings.
type Done = Result<(Vec<Value>, Vec<String>)>;

enum Wired {
    Same(Value),
    /// Each is taken out at its turn, so that a series which nothing else needs shrinks as the result grows.
    Frames(Vec<Mutex<Option<Value>>>),
}

/// `run` runs the node once.
pub(super) fn call(
    node: &Declaration,
    inputs: Inputs,
    run: Run,
    cx: &Context,
) -> Result<Vec<Value>> {
    let (mut wired, mut lead) = (Vec::new(), None::<(String, Table)>);
    for (name, value) in inputs.into_values() {
        let port = node.port(&name);
        match value.get::<Series>().zip(port.and_then(|port| port.takes_series(value.value_type())))
        {
            None | Some((_, Taken::Whole)) => wired.push((name, Wired::Same(value))),
            Some((series, Taken::AsList)) => {
                let is_marked = port.is_some_and(|port| port.arity == Arity::List)
                    || name.ends_with(Inputs::LIST_MARK);
                let name = if is_marked { name } else { name + Inputs::LIST_MARK };
                wired.extend(
                    series.frames().iter().map(|frame| (name.clone(), Wired::Same(frame.clone()))),
                );
            }
            Some((series, Taken::FrameByFrame)) => {
                let (first, tags) =
                    lead.get_or_insert_with(|| (name.clone(), series.tags().clone()));
                if tags.rows().len() != series.frames().len() {
                    bail!(
                        "the series differ in length: `{first}` has {} frames, and `{name}` has {}",
                        tags.rows().len(), series.frames().len();
                        "give series of one length, or take one frame with `pick_frame`"
                    );
                }
                if tags.columns().is_empty() {
                    *tags = series.tags().clone();
                }
                wired.push((
                    name,
                    Wired::Frames(
                        series.frames().iter().cloned().map(Some).map(Mutex::new).collect(),
                    ),
                ));
            }
        }
    }
    let inputs_of = |frame: usize| {
        wired.iter().fold(Inputs::default(), |inputs, (name, wired)| match wired {
            Wired::Same(value) => inputs.with(name, value.clone()),
            Wired::Frames(frames) => {
                inputs.with(name, lock(&frames[frame]).take().expect("a frame has one turn"))
            }
        })
    };
    let Some((_, tags)) = lead else { return run(&inputs_of(0), cx) };
    let work = |frame: usize| {
        let own = cx.for_a_part();
        Ok((run(&inputs_of(frame), &own)?, own.take_warnings()))
    };
    gathered(each_frame(tags.rows().len(), &work, cx), &tags, cx)
}

/// In order, up to the first that fails at least. Each thread takes one frame at a time: with a job
/// for each frame, a thread that waits inside a kernel would start frame after frame.
fn each_frame(count: usize, work: &(dyn Fn(usize) -> Done + Sync), cx: &Context) -> Vec<Done> {
    let (next, has_failed, all) =
        (AtomicUsize::new(0), AtomicBool::new(false), Mutex::new(Vec::new()));
    cx.begin(count);
    (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).for_each(|_| {
        while !has_failed.load(Relaxed)
            && let frame = next.fetch_add(1, Relaxed)
            && frame < count
        {
            let done = work(frame).and_then(|done| cx.tick().map(|()| done));
            has_failed.fetch_or(done.is_err(), Relaxed);
            lock(&all).push((frame, done));
        }
    });
    let mut all = std::mem::take(&mut *lock(&all));
    all.sort_by_key(|(frame, _)| *frame);
    all.into_iter().map(|(_, done)| done).collect()
}

/// A series for each output. A warning is given once, with the frames that had it.
fn gathered(frames: Vec<Done>, tags: &Table, cx: &Context) -> Result<Vec<Value>> {
    const MOST_WARNINGS: usize = 8;
    let (mut outputs, mut warnings) =
        (Vec::<Vec<Value>>::new(), Vec::<(String, Vec<String>)>::new());
    for (frame, done) in frames.into_iter().enumerate() {
        let (values, own) = done.map_err(|error| error.about(format!("frame {frame}")))?;
        outputs.resize(values.len(), Vec::new());
        outputs.iter_mut().zip(values).for_each(|(all, value)| all.push(value));
        for warning in own {
            match warnings.iter_mut().find(|(known, _)| *known == warning) {
                Some((_, frames)) => frames.push(frame.to_string()),
                None => warnings.push((warning, vec![frame.to_string()])),
            }
        }
    }
    let rest = warnings.split_off(warnings.len().min(MOST_WARNINGS));
    for (warning, frames) in warnings {
        cx.warn(match frames.len() {
            1 => format!("frame {}: {warning}", frames[0]),
            count if count == tags.rows().len() => format!("every frame: {warning}"),
            _ => format!("frames {}: {warning}", some_of(&frames, 20)),
        });
    }
    if let Some((example, _)) = rest.first() {
        let mut frames: Vec<String> = rest.iter().flat_map(|(_, frames)| frames.clone()).collect();
        frames.dedup();
        cx.warn(format!(
            "frames {} gave further warnings, such as: {example}",
            some_of(&frames, 20)
        ));
    }
    outputs
        .into_iter()
        .map(|frames| Series::tagged(frames, tags.clone()).map(Value::from))
        .collect()
}
