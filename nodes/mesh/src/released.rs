//! What earlier releases exported, kept so that programs written against them compile.

use crate::decimate::{DecimateMesh, Decimation, decimated};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::{Context, Mesh, ParamError, Result};

/// The node `decimate`, with its method `sorted`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Decimate {
    #[schemars(range(min = 0, max = 1))]
    pub keep: Option<f64>,
    pub triangles: Option<usize>,
}

impl Decimate {
    fn successor(&self) -> DecimateMesh {
        DecimateMesh { keep: self.keep, triangles: self.triangles, method: Decimation::Sorted }
    }
}

impl Node for Decimate {
    const NAME: &str = DecimateMesh::NAME;
    const VERSION: u32 = DecimateMesh::VERSION;
    const KNOWN_AS: &[&str] = DecimateMesh::KNOWN_AS;
    const INPUTS: &[Port] = DecimateMesh::INPUTS;
    const OUTPUTS: &[Output] = DecimateMesh::OUTPUTS;

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        self.successor().check(wired)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        self.successor().run(inputs, cx)
    }
}

pub fn decimate(mesh: &Mesh, wanted: usize, cx: &Context) -> Result<Mesh> {
    decimated(mesh, wanted, Decimation::Sorted, cx)
}
