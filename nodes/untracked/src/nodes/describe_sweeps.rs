use crate::crossed::lines;
use crate::frames::between::{Between, Stack};
use crate::frames::pose_table::pose_table;
use crate::frames::series::{NAMES, Series, extent};
use crate::nodes::space_frames::unmoved;
use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::random::Random;
use voxbake_core::{Context, Result, Scale, Sweep, Table};
use voxbake_image::VolumeMetric;

/// Lists the frames' poses, and how well the sweeps agree before and after they were placed.
///
/// Before means unmoved frames at even steps. `neighbor_difference` is the mean absolute difference
/// of neighbouring frames, `mutual_information` that of the two sweeps' linear volumes, and
/// `line_correlation` that along the lines where frames cross.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DescribeSweeps {}

impl Node for DescribeSweeps {
    const NAME: &str = "describe_sweeps";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::TRANSVERSAL, ports::LONGITUDINAL];
    const OUTPUTS: &[Output] = &[Output::new("table", Type::TABLE, "The agreement."), ports::POSES];
    const METRICS: &[Scale] = &[
        Scale::error("neighbor_difference"),
        Scale::amount("mutual_information").higher(),
        Scale::correlation("line_correlation"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(describe_sweeps(ports::both(inputs)?, cx)?.map(Value::from).into())
    }
}

/// Random voxels that the mutual information is taken from. More are steadier, and slower.
const SAMPLES: usize = 100_000;

pub fn describe_sweeps(sweeps: [&Sweep; 2], cx: &Context) -> Result<[Table; 2]> {
    let after = Series::pair(sweeps, cx)?;
    let (before, size) = (unmoved(&after), extent(&after));
    let mut table = Table::measurements();
    add_agreement(&mut table, "before", &before, size)?;
    add_agreement(&mut table, "after", &after, size)?;
    Ok([table, pose_table(&after)?])
}

fn add_agreement(
    table: &mut Table,
    when: &str,
    pair: &[Series; 2],
    size: [usize; 3],
) -> Result<()> {
    let stack = |series| Stack::new(series, size, Between::Linear);
    let stacks = [stack(&pair[0])?, stack(&pair[1])?];
    for (stack, name) in stacks.iter().zip(NAMES) {
        table.add(format!("neighbor_difference_{name}_{when}"), neighbor_difference(stack), "");
    }
    table.add(format!("mutual_information_{when}"), mutual_information(stacks, size)?, "nats");
    table.add(format!("line_correlation_{when}"), lines::correlation(pair)?, "");
    Ok(())
}

fn neighbor_difference(stack: &Stack) -> f64 {
    let pixels =
        stack.planes.windows(2).flat_map(|pair| pair[0].values.iter().zip(&pair[1].values));
    let sum: f64 = pixels.map(|(a, b)| f64::from((a - b).abs())).sum();
    sum / ((stack.planes.len() - 1) * stack.planes[0].values.len()) as f64
}

fn mutual_information(stacks: [Stack; 2], size: [usize; 3]) -> Result<f64> {
    let mut random = Random::new(0, 0);
    let voxels: Vec<[usize; 3]> =
        (0..SAMPLES).map(|_| size.map(|side| (random.uniform() * side as f64) as usize)).collect();
    let values =
        stacks.map(|stack| voxels.iter().map(|&voxel| stack.at(voxel, &mut 0).value).collect());
    lines::agreement(values, VolumeMetric::MutualInformation)
}
