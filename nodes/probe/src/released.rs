//! What earlier releases exported, kept so that programs written against them compile.

use crate::{Recording, Scanned, Shown, SimulatedProbe, scan};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::params::{Direction, NotNegative, PerAxis, Positive};
use voxbake_core::{Context, Curves, Interpolation, ParamError, Result, Table, Volume, Weights};
use voxbake_rig::{Blend, Mapping};

macro_rules! probe {
    ($($name:ident: $type:ty,)+) => {
        /// [`SimulatedProbe`] succeeds it.
        #[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        pub struct Probe {
            $(pub $name: $type,)+
        }

        impl Default for Probe {
            fn default() -> Self {
                let SimulatedProbe { $($name,)+ .. } = SimulatedProbe::default();
                Self { $($name,)+ }
            }
        }

        fn successor(old: &Probe) -> SimulatedProbe {
            let Probe { $($name,)+ } = old.clone();
            SimulatedProbe { $($name,)+ ..SimulatedProbe::default() }
        }
    };
}

probe! {
    mode: Option<Shown>,
    position: Option<[f64; 3]>,
    direction: Direction,
    across: Direction,
    width: Positive,
    depth: Positive,
    angle: f64,
    size: usize,
    mapping: Mapping,
    blend: Blend,
    rotations: BTreeMap<String, [f64; 3]>,
    scales: BTreeMap<String, PerAxis<Positive>>,
    breathing: NotNegative,
    chest: String,
    frames: usize,
    time: f64,
    seconds: Positive,
    travel: [f64; 3],
    tilt: f64,
    hide: Vec<i64>,
    window: Option<[f64; 2]>,
    interpolation: Option<Interpolation>,
    frequency: Positive,
    immersed: bool,
    seed: u64,
}

impl Node for Probe {
    const NAME: &str = SimulatedProbe::NAME;
    const VERSION: u32 = SimulatedProbe::VERSION;
    const INPUTS: &[Port] = SimulatedProbe::INPUTS;
    const OUTPUTS: &[Output] = SimulatedProbe::OUTPUTS;

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        successor(self).check(wired)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        successor(self).run(inputs, cx)
    }
}

/// [`Scanned`] succeeds it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub volume: &'a Volume,
    pub weights: Option<&'a Weights>,
    pub pose: Option<&'a Table>,
    pub tissues: Option<&'a Table>,
}

pub fn probe(
    subject: Subject,
    path: Option<&Curves>,
    params: &Probe,
    cx: &Context,
) -> Result<Recording> {
    let Subject { volume, weights, pose, tissues } = subject;
    scan(Scanned { volume, labels: None, weights, pose, tissues }, path, &successor(params), cx)
}
