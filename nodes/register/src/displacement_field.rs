use crate::moving::{TRANSFORM, moved};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{
    Affine, Basis, Context, Displacement, Grid, Result, Transform, Vec3, Volume, buffer, parallel,
    vectorized,
};

/// Samples a transform, or its inverse, as a displacement field, which can be written as NIfTI.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DisplacementField {
    /// Sample the inverse. `like` is then a volume of the moving space.
    pub invert: bool,
    /// Round the vectors to this many mm or a little less, so that the file compresses far better.
    pub precision: Option<Positive>,
    /// If `like` has more voxels than this, the field gets a coarser grid over the same box. A vector
    /// takes 24 bytes.
    #[schemars(range(min = 8))]
    pub max_vectors: Option<usize>,
}

impl Node for DisplacementField {
    const NAME: &str = "displacement_field";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["TransformToDisplacementField", "InvertDisplacementField"];
    const INPUTS: &[Port] =
        &[TRANSFORM, Port::one("like", &[Type::VOLUME], "Each of its voxels gets a vector.")];
    const OUTPUTS: &[Output] =
        &[Output::new("transform", Type::NON_LINEAR, "The field. Outside it, nothing moves.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (transform, like) = (inputs.transforms(TRANSFORM.name), inputs.get::<Volume>("like")?);
        let field = sampled(&transform, thinned(*like.grid(), self.max_vectors)?, self, cx)?;
        Ok(vec![Transform::from(field).into()])
    }
}

pub fn displacement_field(
    transform: &Transform,
    grid: Grid,
    invert: bool,
    cx: &Context,
) -> Result<Displacement> {
    sampled(transform, grid, &DisplacementField { invert, ..Default::default() }, cx)
}

/// A grid of at most so many nodes, with the same corners. The finest axes give way first.
fn thinned(grid: Grid, most: Option<usize>) -> Result<Grid> {
    let (whole, mut size) = (grid.size(), grid.size());
    let steps = |size: [usize; 3]| {
        Vec3::from_fn(|axis, _| (whole[axis].max(2) - 1) as f64 / (size[axis].max(2) - 1) as f64)
    };
    while most.is_some_and(|most| size.iter().product::<usize>() > most) {
        let spacing = grid.spacing().component_mul(&steps(size));
        let long = (0..3).filter(|&axis| size[axis] > 2);
        let Some(finest) = long.min_by(|&a, &b| spacing[a].total_cmp(&spacing[b])) else { break };
        size[finest] -= 1;
    }
    if size == whole {
        return Ok(grid);
    }
    Ok(Grid::new(size, grid.to_world() * Affine::scaling(steps(size)))?
        .two_dimensional(grid.is_two_dimensional()))
}

fn sampled(
    transform: &Transform,
    grid: Grid,
    params: &DisplacementField,
    cx: &Context,
) -> Result<Displacement> {
    let [nx, ny, _] = grid.size();
    let centers = |row: usize| (0..nx).map(move |i| grid.position([i, row % ny, row / ny]));
    // A power of two leaves the low bits zero.
    let unit = params.precision.map(|own| libm::exp2(libm::log2(own.0).floor().clamp(-40.0, 40.0)));
    // Mapping a row at once is faster, but rounds otherwise than records without a `precision` hold.
    let by_rows = unit.is_some() && !params.invert;
    let mut vectors = buffer::zeroed::<[f64; 3]>(grid.voxel_count())?;
    parallel::try_chunks(&mut vectors, nx, |row, out| {
        let mut points: Vec<Vec3> = centers(row).collect();
        if by_rows {
            transform.apply_all(&mut points);
        }
        out.iter_mut().zip(points).for_each(|(out, point)| *out = point.into());
        cx.check_cancelled()
    })?;
    if !by_rows {
        vectors = moved(vectors, transform, params.invert, cx)?;
    }
    parallel::chunks(&mut vectors, nx, |row, out| {
        vectorized!({
            out.iter_mut()
                .zip(centers(row))
                .for_each(|(out, center)| *out = (Vec3::from(*out) - center).into());
            if let Some(unit) = unit {
                out.as_flattened_mut()
                    .iter_mut()
                    .for_each(|part| *part = (*part / unit).round_ties_even() * unit + 0.0);
            }
        })
    });
    // Files give the vectors of a 2D field two components.
    let is_flat = grid.is_two_dimensional() && vectors.iter().all(|vector| vector[2] == 0.0);
    Displacement::new(grid.two_dimensional(is_flat), Basis::Field, vectors)
}
