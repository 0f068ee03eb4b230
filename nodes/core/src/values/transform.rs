//! How a [`Transform`] travels. A linear one is a [`Value::Transform`]. Any other is a tagged
//! [`Value::File`] whose type is nevertheless `transform`, since `Value` can gain no variant.
//!
//! Like those in `wire`, these bytes decide hashes: a line of JSON, then each stage's vectors.

use super::value::NON_LINEAR;
use crate::{
    Affine, Basis, Custom, Displacement, Error, Grid, Result, Stage, Tagged, Transform, Value,
    buffer,
};
use bytemuck::{bytes_of, cast_slice, pod_read_unaligned};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Header {
    Linear(Affine),
    /// `single` precision is used where it loses nothing.
    Displace {
        grid: Grid,
        basis: Basis,
        single: bool,
    },
}

struct NonLinear(Transform);

impl From<Transform> for Value {
    fn from(transform: Transform) -> Self {
        transform.linear().map_or_else(|| Tagged(NonLinear(transform)).into(), Self::from)
    }
}

impl TryFrom<&Value> for Transform {
    type Error = Error;

    fn try_from(value: &Value) -> Result<Self> {
        match value {
            Value::Transform(map) => Ok((**map).into()),
            _ => Tagged::try_from(value).map(|Tagged(NonLinear(transform))| transform),
        }
    }
}

impl Custom for NonLinear {
    const NAME: &str = NON_LINEAR;

    fn write(&self, bytes: &mut Vec<u8>) {
        let header = |stage: &Stage| match stage {
            Stage::Linear(map) => Header::Linear(*map),
            Stage::Displace(shifts) => Header::Displace {
                grid: *shifts.grid(),
                basis: shifts.basis(),
                single: shifts.vectors().as_flattened().iter().all(|&x| f64::from(x as f32) == x),
            },
        };
        let headers: Vec<Header> = self.0.stages().iter().map(header).collect();
        serde_json::to_writer(&mut *bytes, &headers).expect("headers are plain data");
        bytes.push(b'\n');
        for (header, stage) in headers.iter().zip(self.0.stages()) {
            let Stage::Displace(shifts) = stage else { continue };
            if let Header::Displace { single: true, .. } = header {
                bytes.reserve(shifts.vectors().len() * size_of::<[f32; 3]>());
                for vector in shifts.vectors() {
                    bytes.extend_from_slice(bytes_of(&vector.map(|x| x as f32)));
                }
            } else {
                bytes.extend_from_slice(cast_slice(shifts.vectors()));
            }
        }
    }

    fn read(bytes: &[u8]) -> Result<Self> {
        let end = bytes.iter().position(|&byte| byte == b'\n').ok_or_else(Error::cut_short)?;
        let headers: Vec<Header> =
            serde_json::from_slice(&bytes[..end]).map_err(|e| Error::new(e.to_string()))?;
        let (mut rest, mut whole) = (&bytes[end + 1..], Transform::default());
        for header in headers {
            let stage: Transform = match header {
                Header::Linear(map) => map.into(),
                Header::Displace { grid, basis, single } => {
                    let count = Grid::new(grid.size(), grid.to_world())?.voxel_count();
                    Displacement::new(grid, basis, take_vectors(&mut rest, count, single)?)?.into()
                }
            };
            whole = stage * whole;
        }
        Ok(Self(whole))
    }
}

fn take_vectors(bytes: &mut &[u8], count: usize, single: bool) -> Result<Vec<[f64; 3]>> {
    let width = if single { size_of::<[f32; 3]>() } else { size_of::<[f64; 3]>() };
    let stored = bytes.split_off(..count * width).ok_or_else(Error::cut_short)?;
    let mut vectors = buffer::zeroed(count)?;
    for (vector, stored) in vectors.iter_mut().zip(stored.chunks_exact(width)) {
        *vector = match single {
            true => pod_read_unaligned::<[f32; 3]>(stored).map(f64::from),
            false => pod_read_unaligned(stored),
        };
    }
    Ok(vectors)
}
