use crate::between::{Between, Stack};
use crate::lines;
use crate::series::{NAMES, Series, extent, facing};
use crate::space_frames::spread_evenly;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::random::Random;
use voxbake_core::{
    Affine, Cell, Context, Inputs, Node, Output, Port, Result, Sweep, Table, Type, Value, Vec3,
};
use voxbake_image::Metric;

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
    const INPUTS: &[Port] = &[crate::TRANSVERSAL, crate::LONGITUDINAL];
    const OUTPUTS: &[Output] = &[
        Output::new("table", Type::Table, "The agreement."),
        Output::new(
            "poses",
            Type::Table,
            "For each `sweep` and `frame`: its middle `x`, `y`, `z` in mm, and the matrix `m00` to `m23` from column and row.",
        ),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(describe_sweeps(crate::both(inputs)?, cx)?.map(Value::from).into())
    }
}

pub fn describe_sweeps(sweeps: [&Sweep; 2], cx: &Context) -> Result<[Table; 2]> {
    let after = Series::pair(sweeps, cx)?;
    let (mut before, size) = (after.clone(), extent(&after));
    (0..2).for_each(|kind| {
        before[kind].poses.fill(Affine { linear: facing(kind), offset: Vec3::zeros() })
    });
    spread_evenly(&mut before, None);
    let mut table = Table::measurements();
    for (when, pair) in [("before", &before), ("after", &after)] {
        let stacks = [
            Stack::new(&pair[0], size, Between::Linear)?,
            Stack::new(&pair[1], size, Between::Linear)?,
        ];
        for (stack, name) in stacks.iter().zip(NAMES) {
            let pixels =
                stack.planes.windows(2).flat_map(|pair| pair[0].values.iter().zip(&pair[1].values));
            let sum: f64 = pixels.map(|(a, b)| f64::from((a - b).abs())).sum();
            table.add(
                format!("neighbor_difference_{name}_{when}"),
                sum / ((stack.planes.len() - 1) * stack.planes[0].values.len()) as f64,
                "",
            );
        }
        let mut random = Random::new(0, 0);
        let voxels: Vec<[usize; 3]> = (0..100_000)
            .map(|_| size.map(|side| (random.uniform() * side as f64) as usize))
            .collect();
        let values =
            stacks.map(|stack| voxels.iter().map(|&voxel| stack.at(voxel, &mut 0).value).collect());
        table.add(
            format!("mutual_information_{when}"),
            lines::agreement(values, Metric::MutualInformation)?,
            "nats",
        );
        table.add(format!("line_correlation_{when}"), lines::correlation(pair)?, "");
    }
    let mut rows = Vec::new();
    for (series, name) in after.iter().zip(NAMES) {
        for (frame, &pose) in series.poses.iter().enumerate() {
            let pose = Affine::scaling(Vec3::repeat(series.pixel)) * pose;
            let numbers = [
                &[frame as f64][..],
                pose.apply(series.middle()).as_slice(),
                pose.rows().as_flattened(),
            ]
            .concat();
            rows.push(
                [name.into()].into_iter().chain(numbers.into_iter().map(Cell::Number)).collect(),
            );
        }
    }
    let columns = ["sweep", "frame", "x", "y", "z"]
        .map(String::from)
        .into_iter()
        .chain((0..12).map(|n| format!("m{}{}", n / 4, n % 4)));
    Ok([table, Table::new(columns.collect(), rows)?])
}
