//! What earlier releases exported, kept so that programs written against them compile.

use crate::images::Images;
use crate::linear::{Model, RegisterLinear, Similarity, Start};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::{Affine, Context, Result, Table};

/// The node `register` with `robust: false`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Register {
    pub transform: Model,
    pub metric: Similarity,
    pub start: StartFrom,
    pub levels: Option<usize>,
    pub sampling: Option<f64>,
    pub seed: u64,
    pub bins: usize,
    pub iterations: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum StartFrom {
    Both,
    CenterOfMass,
    Identity,
}

pub struct Registered {
    pub transform: Affine,
    pub table: Table,
}

impl Default for Register {
    fn default() -> Self {
        let RegisterLinear { transform, metric, levels, sampling, seed, bins, iterations, .. } =
            RegisterLinear::default();
        Self { transform, metric, start: StartFrom::Both, levels, sampling, seed, bins, iterations }
    }
}

impl Register {
    fn successor(&self) -> RegisterLinear {
        let Self { transform, metric, start, levels, sampling, seed, bins, iterations } = *self;
        let start = match start {
            StartFrom::Both => Start::Both,
            StartFrom::CenterOfMass => Start::CenterOfMass,
            StartFrom::Identity => Start::Identity,
        };
        let robust = false;
        RegisterLinear {
            transform,
            metric,
            start,
            robust,
            levels,
            sampling,
            seed,
            bins,
            iterations,
            blur: None,
        }
    }
}

impl Node for Register {
    const NAME: &str = RegisterLinear::NAME;
    const VERSION: u32 = RegisterLinear::VERSION;
    const INPUTS: &[Port] = RegisterLinear::INPUTS;
    const OUTPUTS: &[Output] = RegisterLinear::OUTPUTS;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        self.successor().run(inputs, cx)
    }
}

pub fn register_images(images: Images, params: &Register, cx: &Context) -> Result<Registered> {
    let (transform, table) = params.successor().register(images, cx)?;
    Ok(Registered { transform, table })
}
