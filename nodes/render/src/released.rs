//! What earlier releases exported, kept so that programs written against them compile.

use crate::Slice;
use crate::slice_node::SliceVolume;
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::{Context, ParamError, Result};

impl Node for Slice {
    const NAME: &str = SliceVolume::NAME;
    const VERSION: u32 = SliceVolume::VERSION;
    const INPUTS: &[Port] = SliceVolume::INPUTS;
    const OUTPUTS: &[Output] = SliceVolume::OUTPUTS;

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        successor(self).check(wired)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        successor(self).run(inputs, cx)
    }
}

fn successor(view: &Slice) -> SliceVolume {
    SliceVolume { view: view.clone(), ..SliceVolume::default() }
}
