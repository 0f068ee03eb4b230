use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Kind, ParamError, Result, Scalar, ScalarType, Volume, vectorized};

/// Arithmetic and logic, voxel by voxel, with a number or a second volume.
///
/// Logic takes nonzero as true, and with comparisons gives a mask. Integer arithmetic gets a type
/// that cannot overflow, and the rest f32, or f64 if an operand's type needs it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Math {
    /// `abs`, `sqrt`, `log`, `exp` and `not` take no second operand.
    pub op: Operator,
    /// The second operand, if the port `other` is not.
    pub value: Option<f64>,
    /// The result's type, in place of the one chosen. What does not fit saturates, with a warning.
    pub dtype: Option<ScalarType>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Abs,
    Sqrt,
    Log,
    Exp,
    And,
    Or,
    Xor,
    AndNot,
    Not,
    Equal,
    Greater,
    Less,
}
use Operator::*;

impl Node for Math {
    const NAME: &str = "math";
    const VERSION: u32 = 1;
    const IS_QUICK: bool = true;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &[
        "Add",
        "Subtract",
        "Multiply",
        "Divide",
        "And",
        "Or",
        "Arithmetic",
        "Arithmetic1",
        "Arithmetic2",
    ];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The first operand."),
        Port::optional("other", &[Type::VOLUME], "The second, on the same grid."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The result.")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let (given, alone) = (
            usize::from(self.value.is_some()) + usize::from(wired.contains(&"other")),
            matches!(self.op, Abs | Sqrt | Log | Exp | Not),
        );
        ParamError::when(
            alone && given > 0,
            "op",
            "this operation takes no second operand",
            "remove `value` and `other`",
        )?;
        ParamError::when(
            !alone && given != 1,
            "op",
            "this operation takes one second operand",
            "give either `value` or the port `other`",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![math(inputs.get("volume")?, inputs.optional("other"), self, cx)?.into()])
    }
}

pub fn math(
    volume: &Volume,
    other: Option<&Volume>,
    params: &Math,
    cx: &Context,
) -> Result<Volume> {
    other.map_or(Ok(()), |other| crate::checks::check_same_grid(volume, other, "other"))?;
    let (grid, value, lost) = (*volume.grid(), params.value.unwrap_or(0.0), AtomicUsize::new(0));
    let is_logic = matches!(params.op, And | Or | Xor | AndNot | Not | Equal | Greater | Less);
    let keeps_labels = matches!(params.op, Add | Subtract | Multiply | Min | Max)
        && volume.kind == Kind::Labels
        && other.is_none_or(|other| other.kind == Kind::Labels);
    let scalar = params.dtype.unwrap_or(if is_logic {
        ScalarType::U8
    } else {
        result_type(params.op, volume.scalar_type(), other.map(Volume::scalar_type), value)
    });
    let kind =
        if is_logic || keeps_labels && !scalar.is_float() { Kind::Labels } else { Kind::Intensity };
    // So that `equal` finds a stored 0.1.
    let value = if is_logic && volume.scalar_type() == ScalarType::F32 {
        f64::from(value as f32)
    } else {
        value
    };
    let result = Volume::from_rows(grid, scalar, kind, cx, &|j, k, row| {
        volume.voxels().read(grid.offset([0, j, k]), row);
        for (block, firsts) in row.chunks_mut(256).enumerate() {
            let seconds = &mut [value; 256][..firsts.len()];
            other
                .iter()
                .for_each(|other| other.voxels().read(grid.offset([block * 256, j, k]), seconds));
            match apply(params.op, firsts, seconds) {
                0 => {}
                count => _ = lost.fetch_add(count, Relaxed),
            }
        }
    })?;
    if let lost @ 1.. = lost.into_inner() {
        cx.warn(format!("{lost} voxels became infinite or NaN, as by a division by zero"));
    }
    Ok(result)
}

/// Counts the finite operands that gave no finite result.
fn apply(op: Operator, firsts: &mut [f64], seconds: &[f64]) -> usize {
    #[inline(always)]
    fn each(firsts: &mut [f64], seconds: &[f64], op: impl Fn(f64, f64) -> f64) -> usize {
        let one = |(a, &b): (&mut f64, &f64)| {
            usize::from(
                std::mem::replace(a, op(*a, b)).is_finite() & b.is_finite() & !a.is_finite(),
            )
        };
        firsts.iter_mut().zip(seconds).map(one).sum()
    }
    let truth = |value: f64| value.is_foreground();
    vectorized!(match op {
        Add => each(firsts, seconds, |a, b| a + b),
        Subtract => each(firsts, seconds, |a, b| a - b),
        Multiply => each(firsts, seconds, |a, b| a * b),
        Divide => each(firsts, seconds, |a, b| a / b),
        Power => each(firsts, seconds, libm::pow),
        Min => each(firsts, seconds, |a, b| if b < a || b.is_nan() { b } else { a }),
        Max => each(firsts, seconds, |a, b| if b > a || b.is_nan() { b } else { a }),
        Abs => each(firsts, seconds, |a, _| a.abs()),
        Sqrt => each(firsts, seconds, |a, _| a.sqrt()),
        Log => each(firsts, seconds, |a, _| libm::log(a)),
        Exp => each(firsts, seconds, |a, _| libm::exp(a)),
        And => each(firsts, seconds, |a, b| (truth(a) & truth(b)).into()),
        Or => each(firsts, seconds, |a, b| (truth(a) | truth(b)).into()),
        Xor => each(firsts, seconds, |a, b| (truth(a) ^ truth(b)).into()),
        AndNot => each(firsts, seconds, |a, b| (truth(a) & !truth(b)).into()),
        Not => each(firsts, seconds, |a, _| (!truth(a)).into()),
        Equal => each(firsts, seconds, |a, b| (a == b).into()),
        Greater => each(firsts, seconds, |a, b| (a > b).into()),
        Less => each(firsts, seconds, |a, b| (a < b).into()),
    })
}

/// For whole operands, the results at the ends of their ranges bound all the others.
fn result_type(
    op: Operator,
    first: ScalarType,
    second: Option<ScalarType>,
    value: f64,
) -> ScalarType {
    let float = first.common(second.unwrap_or(first)).common(ScalarType::F32);
    let whole =
        !first.is_float() && second.map_or(value.fract() == 0.0, |second| !second.is_float());
    if !whole || !matches!(op, Add | Subtract | Multiply | Min | Max | Abs) {
        return float;
    }
    let ([low, high], [least, most]) =
        (first.range(), second.map_or([value; 2], ScalarType::range));
    let mut ends = [low, low, high, high];
    apply(op, &mut ends, &[least, most, least, most]);
    ScalarType::ALL
        .into_iter()
        .find(|scalar| !scalar.is_float() && ends.iter().all(|&end| scalar.holds(end)))
        .unwrap_or(ScalarType::F64)
}
