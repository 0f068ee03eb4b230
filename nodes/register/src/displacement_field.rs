use crate::moving::{TRANSFORM, moved};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Basis, Context, Displacement, Grid, Inputs, Node, Output, Port, Result, Transform, Type, Value,
    Vec3, Volume, buffer,
};

/// Samples a transform, or its inverse, as a displacement field, which can be written as NIfTI.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DisplacementField {
    /// Sample the inverse. `like` is then a volume of the moving space.
    pub invert: bool,
}

impl Node for DisplacementField {
    const NAME: &str = "displacement_field";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] =
        &[TRANSFORM, Port::one("like", &[Type::Volume], "Each of its voxels gets a vector.")];
    const OUTPUTS: &[Output] =
        &[Output::new("transform", Type::Transform, "The field. Outside it, nothing moves.")];
    const NON_LINEAR_PORTS: &[&str] = &[TRANSFORM.name];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (transform, like) = (inputs.transforms(TRANSFORM.name)?, inputs.get::<Volume>("like")?);
        let field = displacement_field(&transform, *like.grid(), self.invert, cx)?;
        Ok(vec![Transform::from(field).into()])
    }
}

pub fn displacement_field(
    transform: &Transform,
    grid: Grid,
    invert: bool,
    cx: &Context,
) -> Result<Displacement> {
    let [nx, ny, _] = grid.size();
    let center = |n: usize| grid.position([n % nx, n / nx % ny, n / (nx * ny)]);
    let mut centers = buffer::zeroed::<[f64; 3]>(grid.voxel_count())?;
    centers.iter_mut().enumerate().for_each(|(n, it)| *it = center(n).into());
    let mut vectors = moved(centers, transform, invert, cx)?;
    vectors.iter_mut().enumerate().for_each(|(n, it)| *it = (Vec3::from(*it) - center(n)).into());
    // Files give the vectors of a 2D field two components.
    let is_flat = grid.is_two_dimensional() && vectors.iter().all(|vector| vector[2] == 0.0);
    Displacement::new(grid.two_dimensional(is_flat), Basis::Field, vectors)
}
