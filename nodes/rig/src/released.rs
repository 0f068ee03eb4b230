//! What earlier releases exported, kept so that programs written against them compile.

use crate::nodes::skin::{Skin, SkinBody};
use crate::{BodySizes, body_sizes};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::{Armature, Context, Result, Scale, Table, Volume};

/// [`BodySizes`] succeeds it.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MeasureBody {}

impl Node for MeasureBody {
    const NAME: &str = BodySizes::NAME;
    const VERSION: u32 = BodySizes::VERSION;
    const INPUTS: &[Port] = BodySizes::INPUTS;
    const OUTPUTS: &[Output] = BodySizes::OUTPUTS;
    const METRICS: &[Scale] = BodySizes::METRICS;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        BodySizes::default().run(inputs, cx)
    }
}

pub fn measure_body(segments: &Volume, armature: &Armature, cx: &Context) -> Result<Table> {
    body_sizes(segments, armature, &BodySizes::default(), cx)
}

impl Node for Skin {
    const NAME: &str = SkinBody::NAME;
    const VERSION: u32 = SkinBody::VERSION;
    const INPUTS: &[Port] = SkinBody::INPUTS;
    const OUTPUTS: &[Output] = SkinBody::OUTPUTS;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        SkinBody::from(self).run(inputs, cx)
    }
}
