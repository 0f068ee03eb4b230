use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Affine, Context, Grid, Kind, ParamError, Result, ScalarType, Vec3, Volume, bail, vectorized,
};

/// Flattens a slab of slices into one, by their greatest, least or mean value.
///
/// The result is one voxel thick and fills the slab's place. NaN is passed over.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Project {
    /// `max` and `min` keep the type, and `mean` gives floats.
    pub mode: Projection,
    /// A voxel axis, `i`, `j` or `k`, or the one nearest to the world's `x`, `y` or `z`.
    pub axis: Axis,
    /// The first and last slice. By default all.
    pub slab: Option<[usize; 2]>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Projection {
    #[default]
    Max,
    Min,
    Mean,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Axis {
    I,
    J,
    #[default]
    K,
    X,
    Y,
    Z,
}

impl Node for Project {
    const NAME: &str = "project";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Scattered;
    const KNOWN_AS: &[&str] =
        &["MaximumProjection", "MinimumProjection", "MeanProjection", "OrthoProjection"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The volume to flatten.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "One slice.")];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.slab.is_some_and(|[first, last]| first > last),
            "slab",
            "the slab ends before it starts",
            "swap the two",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![project(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn project(volume: &Volume, params: &Project, cx: &Context) -> Result<Volume> {
    let (grid, mut size) = (volume.grid(), volume.grid().size());
    let axis = (params.axis as usize)
        .checked_sub(3)
        .map_or(params.axis as usize, |world| grid.direction().row(world).transpose().iamax());
    let [first, last] = params.slab.unwrap_or([0, size[axis] - 1]);
    if first > last || last >= size[axis] {
        bail!("the slab {first} to {last} is not within the slices 0 to {}", size[axis] - 1; "check `slab` and `axis`");
    }
    let (nx, count) = (size[0], last + 1 - first);
    size[axis] = 1;
    let to_slab = Affine::translation(Vec3::ith(axis, (first + last) as f64 / 2.0))
        * Affine::scaling(Vec3::repeat(1.0) + Vec3::ith(axis, count as f64 - 1.0));
    let (scalar, kind) = match params.mode {
        Projection::Mean => (volume.scalar_type().common(ScalarType::F32), Kind::Intensity),
        _ => (volume.scalar_type(), volume.kind),
    };
    Volume::from_rows(
        Grid::new(size, grid.to_world() * to_slab)?,
        scalar,
        kind,
        cx,
        &|j, k, out| {
            let start = if params.mode == Projection::Mean { 0.0 } else { f64::NAN };
            let (mut line, mut counts) = (vec![0.0; nx], vec![0.0; out.len()]);
            out.fill(start);
            if axis == 0 {
                volume.voxels().read(grid.offset([0, j, k]), &mut line);
            }
            for slice in first..=last {
                if axis > 0 {
                    volume.voxels().read(
                        grid.offset(if axis == 1 { [0, slice, k] } else { [0, j, slice] }),
                        &mut line,
                    );
                }
                absorb(params.mode, out, &mut counts, &line[if axis == 0 { slice } else { 0 }..]);
            }
            if params.mode == Projection::Mean {
                out.iter_mut().zip(counts).for_each(|(sum, count)| *sum /= count);
            }
        },
    )
}

#[inline]
fn absorb(mode: Projection, out: &mut [f64], counts: &mut [f64], values: &[f64]) {
    let pairs = out.iter_mut().zip(values);
    vectorized!(match mode {
        Projection::Max => pairs.for_each(
            |(out, &value)| *out = if value > *out || out.is_nan() { value } else { *out }
        ),
        Projection::Min => pairs.for_each(
            |(out, &value)| *out = if value < *out || out.is_nan() { value } else { *out }
        ),
        Projection::Mean => pairs.zip(counts).for_each(|((sum, &value), count)| {
            (*sum, *count) =
                if value.is_nan() { (*sum, *count) } else { (*sum + value, *count + 1.0) };
        }),
    })
}
