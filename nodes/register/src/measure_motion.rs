use crate::mean_shape::nearest_turn;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Result, Scale, Table, Volume};

/// Gives a linear transform as three shifts and three turns.
///
/// They say how the subject has moved from the fixed image to the moving one. `shift_x`, `shift_y` and `shift_z` are
/// those of the volume's centre, in LPS mm. `turn_x`, `turn_y` and `turn_z` are right-handed turns about that centre,
/// taken in this order. `greatest_shift` is the farthest that any point of the volume has moved.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MeasureMotion {}

impl Node for MeasureMotion {
    const NAME: &str = "measure_motion";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one(
            "transform",
            &[Type::LINEAR],
            "As `register` gives it. Its scales and shears count only in `greatest_shift`.",
        ),
        Port::one("like", &[Type::VOLUME], "The fixed image."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("table", Type::TABLE, "The shifts and turns.")];
    const METRICS: &[Scale] = &[
        Scale::any("shift_x"),
        Scale::any("shift_y"),
        Scale::any("shift_z"),
        Scale::any("turn_x"),
        Scale::any("turn_y"),
        Scale::any("turn_z"),
        Scale::error("greatest_shift"),
    ];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let (map, grid) =
            (inputs.get::<Affine>("transform")?, inputs.get::<Volume>("like")?.grid());
        let (shift, turn) = (map.apply(grid.center()) - grid.center(), nearest_turn(map.linear));
        let angles = [
            libm::atan2(turn[(2, 1)], turn[(2, 2)]),
            libm::asin((-turn[(2, 0)]).clamp(-1.0, 1.0)),
            libm::atan2(turn[(1, 0)], turn[(0, 0)]),
        ];
        let mut table = Table::measurements();
        (0..3).for_each(|axis| table.add(Self::METRICS[axis].name, shift[axis], "mm"));
        (0..3).for_each(|axis| {
            table.add(Self::METRICS[3 + axis].name, angles[axis].to_degrees(), "degrees")
        });
        let moved = grid.corners().map(|corner| (map.apply(corner) - corner).norm());
        table.add("greatest_shift", moved.into_iter().fold(0.0, f64::max), "mm");
        Ok(vec![table.into()])
    }
}
