use crate::template::{JOINTS, LIMBS};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Context, Result, Scale, Table, Vec3, bail, human};

/// Scores the 21 human joints against their true places.
///
/// `within`, `mean_error` and `max_error` are over the 16 joints of the limbs. `swapped` is 1 if they
/// lie nearer to the truth with left and right exchanged. Then comes each `distance_<joint>`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CompareJoints {
    /// For `within`, in mm.
    pub tolerance: Positive,
}

impl Default for CompareJoints {
    fn default() -> Self {
        Self { tolerance: Positive(10.0) }
    }
}

impl Node for CompareJoints {
    const NAME: &str = "compare_joints";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("armature", &[Type::ARMATURE], "The joints to judge."),
        Port::one("reference", &[Type::ARMATURE], "The truth."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::TABLE, "Rows of name, value and unit.")];
    const METRICS: &[Scale] = &[
        Scale::share("within"),
        Scale::error("*_error"),
        Scale::error("swapped").within(0.0, 1.0),
        Scale::amount("distance"),
    ];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let joints = |port: &str| match human::joints(inputs.get(port)?) {
            Some(points) => Ok(points),
            None => bail!("`{port}` is not the human armature"; "give all 21 joints"),
        };
        let (found, truth) = (joints("armature")?, joints("reference")?);
        let apart = |own: usize, other: usize| {
            (Vec3::from(found.positions()[own]) - Vec3::from(truth.positions()[other])).norm()
        };
        let first = LIMBS[0].joint(0);
        let count = JOINTS - first;
        let errors: Vec<f64> = (first..JOINTS).map(|joint| apart(joint, joint)).collect();
        let mirrored: f64 =
            (0..count).map(|n| apart(first + n, first + (n + count / 2) % count)).sum();
        let mut table = Table::measurements();
        table.add(
            "within",
            errors.iter().filter(|&&error| error <= self.tolerance.0).count() as f64 / count as f64,
            "",
        );
        table.add("mean_error", errors.iter().sum::<f64>() / count as f64, "mm");
        table.add("max_error", errors.iter().copied().fold(0.0, f64::max), "mm");
        table.add("swapped", f64::from(u8::from(mirrored < errors.iter().sum())), "");
        for (joint, name) in human::JOINTS.iter().enumerate() {
            table.add(format!("distance_{name}"), apart(joint, joint), "mm");
        }
        Ok(vec![table.into()])
    }
}
