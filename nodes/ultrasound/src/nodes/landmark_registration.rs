use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Mat3, Points, Result, Scale, Table, Vec3, bail};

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
    const KNOWN_AS: &[&str] = &["LandmarkBasedTransformInitializer", "vtkLandmarkTransform"];
    const INPUTS: &[Port] = &[
        Port::one("fixed", &[Type::POINTS], "The points to map from, such as a phantom's drawing."),
        Port::one("moving", &[Type::POINTS], "Where each was found."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("transform", Type::LINEAR, "From the fixed points to the moving ones."),
        Output::new("table", Type::TABLE, "The residuals, in all and for each point."),
    ];
    const METRICS: &[Scale] = &[
        Scale::error("mean_error"),
        Scale::error("rms_error"),
        Scale::error("max_error"),
        Scale::amount("points"),
        Scale::amount("rejected_points"),
        Scale::error("error"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (transform, table) =
            landmark_registration(inputs.get("fixed")?, inputs.get("moving")?, self, cx)?;
        Ok(vec![transform.into(), table.into()])
    }
}

/// Landmarks lie on a line if their second variance is at most this share of their first: a
/// hundredth as wide as they are long.
const COLLINEAR: f64 = 1e-4;
/// An RMS error above this share of the landmarks' RMS radius suggests that they are paired wrongly.
const POOR_FIT: f64 = 0.1;

pub fn landmark_registration(
    fixed: &Points,
    moving: &Points,
    params: &LandmarkRegistration,
    cx: &Context,
) -> Result<(Affine, Table)> {
    let count = fixed.positions().len();
    if count != moving.positions().len() || count < 3 {
        bail!(
            "there are {count} fixed and {} moving points", moving.positions().len();
            "give the same three or more landmarks in both"
        );
    }
    let pairs = paired(fixed, moving);
    let transform = best_transform(&pairs, params.scale)?;
    let errors: Vec<f64> =
        pairs.iter().map(|[from, to]| (transform.apply(*from) - to).norm()).collect();
    let mut table = Table::measurements();
    crate::calibration::residuals::report(&mut table, "", &errors, count);
    (1..)
        .zip(&errors)
        .for_each(|(number, &error)| table.add(format!("error_{number}"), error, "mm"));
    let size = (moment(&pairs, 1, 1).trace() / count as f64).sqrt();
    if let Some(error) = table.metric("rms_error").filter(|&error| error > POOR_FIT * size) {
        cx.warn(format!(
            "the landmarks are still {error:.1} mm apart; \
             check their order, and that neither list is mirrored"
        ));
    }
    Ok((transform, table))
}

/// Each fixed point with its moving partner. The lists are as long as each other.
fn paired(fixed: &Points, moving: &Points) -> Vec<[Vec3; 2]> {
    let count = fixed.positions().len();
    let [names, others] =
        [fixed, moving].map(|points| points.labels().iter().collect::<BTreeSet<_>>());
    let by_name = names.len() == count && names == others;
    let partner = |n: usize| {
        moving.labels().iter().position(|name| by_name && *name == fixed.labels()[n]).unwrap_or(n)
    };
    (0..count)
        .map(|n| [fixed.positions()[n].into(), moving.positions()[partner(n)].into()])
        .collect()
}

fn best_transform(pairs: &[[Vec3; 2]], scaled: bool) -> Result<Affine> {
    for side in [0, 1] {
        let spread = moment(pairs, side, side).singular_values();
        if spread[1] <= COLLINEAR * spread[0] {
            bail!(
                "the landmarks are degenerate: they lie on a line, so the turn about it is unknown";
                "add one well away from that line"
            );
        }
    }
    let parts = moment(pairs, 1, 0).svd(true, true);
    let (left, right) = parts.u.zip(parts.v_t).expect("both were asked for");
    let no_mirror = Vec3::new(1.0, 1.0, (left * right).determinant().signum());
    let scale = if scaled {
        parts.singular_values.dot(&no_mirror) / moment(pairs, 0, 0).trace()
    } else {
        1.0
    };
    let linear = left * Mat3::from_diagonal(&no_mirror) * right * scale;
    Ok(Affine { linear, offset: center(pairs, 1) - linear * center(pairs, 0) })
}

fn center(pairs: &[[Vec3; 2]], side: usize) -> Vec3 {
    pairs.iter().map(|pair| pair[side]).sum::<Vec3>() / pairs.len() as f64
}

/// The sum of the outer products of sides `a` and `b`, each about its centre.
fn moment(pairs: &[[Vec3; 2]], a: usize, b: usize) -> Mat3 {
    let (first, second) = (center(pairs, a), center(pairs, b));
    pairs.iter().map(|pair| (pair[a] - first) * (pair[b] - second).transpose()).sum()
}
