//! What earlier releases exported, kept so that programs written against them compile.

use crate::nodes::centerlines::{FindCenterlines, Tracer, find};
use crate::nodes::layout::{LayOut, Layout};
use crate::nodes::unwind::{Detail, Unwind, UnwindBones, unwind_in};
use crate::status::Statuses;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::{Context, Curves, ParamError, Result, Table, Unwinding, Volume};

/// Runs `$old` as `$new`, with the first so many of its ports and outputs.
macro_rules! node_through {
    ($old:ty = $name:literal, $new:ty, [$ports:literal, $outputs:literal], $convert:expr) => {
        impl Node for $old {
            const NAME: &str = $name;
            const VERSION: u32 = <$new>::VERSION;
            const INPUTS: &[Port] = <$new>::INPUTS.split_at($ports).0;
            const OUTPUTS: &[Output] = <$new>::OUTPUTS.split_at($outputs).0;

            fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
                let convert: fn(&Self) -> $new = $convert;
                convert(self).check(wired)
            }

            fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
                let convert: fn(&Self) -> $new = $convert;
                Ok(convert(self).run(inputs, cx)?.into_iter().take($outputs).collect())
            }
        }
    };
}

node_through!(Centerlines = "centerlines", FindCenterlines, [3, 1], |_| { Tracer::Greedy.into() });
node_through!(TraceBones = "trace_bones", FindCenterlines, [3, 2], |_| { Tracer::Cage.into() });
node_through!(Layout = "layout", LayOut, [2, 4], |old| old.clone().into());
node_through!(Unwind = "unwind", UnwindBones, [2, 2], |old| {
    UnwindBones { rays: old.clone(), sharp: false }
});
node_through!(UnwindSharp = "unwind_sharp", UnwindBones, [3, 2], |old| {
    UnwindBones { rays: old.0.clone(), sharp: true }
});

/// The node `centerlines` with `method: greedy`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Centerlines {}

/// The node `centerlines` with `method: cage`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TraceBones {}

/// The node `unwind` with `sharp: true`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct UnwindSharp(pub Unwind);

pub fn centerlines(
    ct: &Volume,
    labels: Option<&Volume>,
    given: Option<&Curves>,
    cx: &Context,
) -> Result<Curves> {
    Ok(find(&Tracer::Greedy.into(), ct, labels, given, cx)?.0)
}

pub fn trace_bones(
    ct: &Volume,
    labels: Option<&Volume>,
    given: Option<&Curves>,
    cx: &Context,
) -> Result<(Curves, Table)> {
    find(&Tracer::Cage.into(), ct, labels, given, cx)
}

pub fn unwind(
    ct: &Volume,
    centerlines: &Curves,
    params: &Unwind,
    cx: &Context,
) -> Result<(Unwinding, Table)> {
    unwind_in(Detail::Plain, ct, centerlines, &Statuses::default(), params, cx)
}

pub fn unwind_sharp(
    ct: &Volume,
    centerlines: &Curves,
    params: &Unwind,
    cx: &Context,
) -> Result<(Unwinding, Table)> {
    unwind_in(Detail::Sharp, ct, centerlines, &Statuses::default(), params, cx)
}
