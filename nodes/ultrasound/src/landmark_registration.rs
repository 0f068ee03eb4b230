use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use voxbake_core::{
    Affine, Context, Inputs, Mat3, Node, Output, Points, Port, Result, Table, Type, Value, Vec3,
    bail,
};

/// Finds the turn and shift that best take some points to their partners (Umeyama 1991).
///
/// Points pair by name if both lists have the same names, and otherwise in order.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LandmarkRegistration {
    /// Also find one scale factor.
    pub scale: bool,
}

impl Node for LandmarkRegistration {
    const NAME: &str = "landmark_registration";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("fixed", &[Type::Points], "The points to map from, such as a phantom's drawing."),
        Port::one("moving", &[Type::Points], "Where each was found."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("transform", Type::Transform, "From the fixed points to the moving ones."),
        Output::new("table", Type::Table, "The residuals, in all and for each point."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (transform, table) =
            landmark_registration(inputs.get("fixed")?, inputs.get("moving")?, self, cx)?;
        Ok(vec![transform.into(), table.into()])
    }
}

pub fn landmark_registration(
    fixed: &Points,
    moving: &Points,
    params: &LandmarkRegistration,
    cx: &Context,
) -> Result<(Affine, Table)> {
    let count = fixed.positions().len();
    if count != moving.positions().len() || count < 3 {
        bail!("there are {count} fixed and {} moving points", moving.positions().len(); "give the same three or more landmarks in both");
    }
    let [names, others] =
        [fixed, moving].map(|points| points.labels().iter().collect::<BTreeSet<_>>());
    let by_name = names.len() == count && names == others;
    let partner = |n: usize| {
        moving.labels().iter().position(|name| by_name && *name == fixed.labels()[n]).unwrap_or(n)
    };
    let pairs: Vec<[Vec3; 2]> = (0..count)
        .map(|n| [fixed.positions()[n].into(), moving.positions()[partner(n)].into()])
        .collect();
    let centers =
        [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).sum::<Vec3>() / count as f64);
    let moment = |a: usize, b: usize| {
        pairs
            .iter()
            .map(|pair| (pair[a] - centers[a]) * (pair[b] - centers[b]).transpose())
            .sum::<Mat3>()
    };
    for side in [0, 1] {
        let spread = moment(side, side).singular_values();
        if spread[1] <= 1e-4 * spread[0] {
            bail!("the landmarks are degenerate: they lie on a line, so the turn about it is unknown"; "add one well away from that line");
        }
    }
    let parts = moment(1, 0).svd(true, true);
    let (left, right) = parts.u.zip(parts.v_t).expect("both were asked for");
    let no_mirror = Vec3::new(1.0, 1.0, (left * right).determinant().signum());
    let scale = if params.scale {
        parts.singular_values.dot(&no_mirror) / moment(0, 0).trace()
    } else {
        1.0
    };
    let linear = left * Mat3::from_diagonal(&no_mirror) * right * scale;
    let transform = Affine { linear, offset: centers[1] - linear * centers[0] };

    let errors: Vec<f64> =
        pairs.iter().map(|[from, to]| (transform.apply(*from) - to).norm()).collect();
    let mut table = Table::measurements();
    crate::residuals::report(&mut table, "", &errors, count);
    (1..)
        .zip(&errors)
        .for_each(|(number, &error)| table.add(format!("error_{number}"), error, "mm"));
    let size = (moment(1, 1).trace() / count as f64).sqrt();
    if let Some(error) = table.metric("rms_error").filter(|&error| error > 0.1 * size) {
        cx.warn(format!("the landmarks are still {error:.1} mm apart; check their order, and that neither list is mirrored"));
    }
    Ok((transform, table))
}
