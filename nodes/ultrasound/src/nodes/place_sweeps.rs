use crate::bone;
use crate::frames::align_sweeps::{Alignment, Patch, align};
use crate::frames::joined::joined;
use crate::frames::placed::Placed;
use crate::nodes::compound::{Reconstruct, compounded};
use crate::nodes::find_bone::timed_arcs;
use crate::nodes::retime_sweep::retime_sweep;
use crate::plus::Config;
use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Affine, Context, Result, Scale, Sweep, Table, bail};

/// Places the frames of one or more sweeps in the world, as one sweep that needs no calibration.
///
/// The first sweep stays where it was tracked. Each further one is moved rigidly onto those before
/// it, which takes out small errors of calibration and of the subject's motion (Zhang 2003, chapter 7).
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PlaceSweeps {
    /// What is brought together: the `bone` that `find_bone` sees, the `brightness`, or `none`.
    /// `auto` takes the bone if every sweep shows one clearly, since soft tissue yields to the probe.
    pub align: AlignBy,
    /// The greatest correction in mm. A sweep that asks for more is left as it was tracked.
    pub most: Positive,
    /// As in `retime_sweep`.
    pub lag: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum AlignBy {
    Auto,
    Bone,
    Brightness,
    None,
}

impl Default for PlaceSweeps {
    fn default() -> Self {
        Self { align: AlignBy::Auto, most: Positive(5.0), lag: 0.0 }
    }
}

impl Node for PlaceSweeps {
    const NAME: &str = "place_sweeps";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::list("sweeps", &[Type::SWEEP], "The recordings, made with one probe."),
        ports::CALIBRATION,
        ports::CONFIG,
        ports::TRACKER,
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("sweep", Type::SWEEP, "All the frames, with `ImageToReference`."),
        Output::new("config", Type::TABLE, "What of `config` still applies to them."),
        Output::new(
            "table",
            Type::TABLE,
            "For each further sweep: its `shift` in mm, its `overlap`, and the correlation `before` and `after`.",
        ),
    ];
    const METRICS: &[Scale] = &[
        Scale::amount("sweeps"),
        Scale::amount("*_shift"),
        Scale::amount("*_overlap"),
        Scale::any("*_before"),
        Scale::any("*_after"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (calibration, config) = (inputs.optional("calibration"), inputs.optional("config"));
        let (sweep, table) = place_sweeps(
            &inputs.list("sweeps"),
            calibration,
            config,
            inputs.optional("tracker"),
            self,
            cx,
        )?;
        Ok(vec![sweep.into(), Config::after_placing(config)?.into(), table.into()])
    }
}

/// The voxel size in mm at which sweeps are compared.
const SPACING: f64 = 0.75;
/// For brightness: the blurs in mm whose difference is compared, first roughly and then finely.
const DETAILS: [[f64; 2]; 2] = [[2.0, 6.0], [0.75, 3.0]];
/// Sweeps that correlate less do not show the same thing.
const LEAST_AGREEMENT: f64 = 0.3;

pub fn place_sweeps(
    sweeps: &[&Sweep],
    calibration: Option<&Affine>,
    config: Option<&Table>,
    tracker: Option<&Sweep>,
    params: &PlaceSweeps,
    cx: &Context,
) -> Result<(Sweep, Table)> {
    if sweeps.is_empty() {
        bail!("there is no sweep"; "give at least one");
    }
    // What is not honoured is for the steps that take the `config` from here to say.
    let config = Config::read(config, &Context::default())?;
    let numbered = |n: usize, error: voxbake_core::Error| match sweeps.len() {
        1 => error,
        _ => error.about(format!("sweep {}", n + 1)),
    };
    let retime = |(n, sweep): (usize, &&Sweep)| {
        let is_needed = tracker.is_some() || params.lag != 0.0;
        is_needed
            .then(|| retime_sweep(sweep, tracker, params.lag).map_err(|error| numbered(n, error)))
            .transpose()
    };
    let retimed = sweeps.iter().enumerate().map(retime).collect::<Result<Vec<_>>>()?;
    let place = |n: usize| {
        Placed::new(retimed[n].as_ref().unwrap_or(sweeps[n]), calibration, &config, cx)
            .map_err(|error| numbered(n, error))
    };
    let mut placed = (0..sweeps.len()).map(place).collect::<Result<Vec<_>>>()?;
    let (mut table, mut settled) = (Table::measurements(), Vec::<Vec<Patch>>::new());
    table.add("sweeps", sweeps.len() as f64, "");
    let compared =
        if sweeps.len() > 1 { all_patches(&placed, params.align, cx)? } else { Vec::new() };
    for (n, (own, mut patches)) in placed.iter_mut().zip(compared).enumerate() {
        if n > 0
            && let Some(found) = correction(&patches, &settled, n + 1, params.most.0, cx)
        {
            own.poses.iter_mut().for_each(|(_, pose)| *pose = found.motion * *pose);
            patches.iter_mut().try_for_each(|patch| patch.shift(found.motion))?;
            let [before, after] = found.agreement;
            for (name, value, unit) in [
                ("shift", found.shift, "mm"),
                ("overlap", found.overlap, ""),
                ("before", before, ""),
                ("after", after, ""),
            ] {
                table.add(format!("sweep{}_{name}", n + 1), value, unit);
            }
        }
        settled.push(patches);
    }
    Ok((joined(&placed, config.skip)?, table))
}

/// What is compared of each sweep, from rough to fine.
fn all_patches(placed: &[Placed], by: AlignBy, cx: &Context) -> Result<Vec<Vec<Patch>>> {
    let params = Reconstruct { spacing: Some(Positive(SPACING)), ..Reconstruct::default() };
    let patch = |placed: &Placed| {
        compounded(placed, &Config::default(), None, &params, cx)
            .map(|(volume, coverage)| Patch::new(&volume, &coverage))
    };
    let of_bone = |placed: &Placed| {
        let bone = bone::follow(placed, cx)?;
        let arcs = timed_arcs(placed, &bone.arcs)?;
        let clear = arcs.iter().filter(|it| it.1.is_clear()).count();
        if by == AlignBy::Auto && 2 * clear < placed.poses.len() {
            bail!("the bone is not clear");
        }
        Ok(vec![patch(&Placed::new(&bone::band_sweep(&arcs)?, None, &Config::default(), cx)?)?])
    };
    let of_brightness = |placed: &Placed| {
        let patch = patch(placed)?;
        DETAILS.iter().map(|&blurs| patch.detail(blurs, cx)).collect()
    };
    let each = |of: &dyn Fn(&Placed) -> Result<Vec<Patch>>| -> Result<_> {
        (1..)
            .zip(placed)
            .map(|(n, placed)| of(placed).map_err(|error| error.about(format!("sweep {n}"))))
            .collect()
    };
    match by {
        AlignBy::Auto => each(&of_bone).or_else(|_| each(&of_brightness)),
        AlignBy::Bone => each(&of_bone),
        AlignBy::Brightness => each(&of_brightness),
        AlignBy::None => Ok(Vec::new()),
    }
}

/// Warns, and gives none, where it is not to be trusted.
fn correction(
    own: &[Patch],
    settled: &[Vec<Patch>],
    number: usize,
    most: f64,
    cx: &Context,
) -> Option<Alignment> {
    let mut found: Option<Alignment> = None;
    for (level, moving) in own.iter().enumerate() {
        let fixed: Vec<&Patch> = settled.iter().map(|patches| &patches[level]).collect();
        found = align(moving, &fixed, found.map_or(Affine::identity(), |found| found.motion));
    }
    let why = match &found {
        None => "it hardly overlaps those before it".into(),
        Some(found) if found.agreement[1].is_nan() || found.agreement[1] < LEAST_AGREEMENT => {
            format!("it correlates only {:.2} with those before it", found.agreement[1])
        }
        Some(found) if found.shift > most => {
            format!("it would move by {:.1} mm, which is more than `most`", found.shift)
        }
        Some(_) => return found,
    };
    cx.warn(format!("sweep {number} is left where it was tracked, as {why}"));
    None
}
