//! Transforms as values. A linear one is an [`Affine`], and any other a [`Transform`].

use super::facts::{number, numbers};
use super::file::named_file;
use super::value::{Content, Definition, Facts, Type, Value};
use super::wire::{Encoded, Stored};
use crate::{Affine, Basis, Displacement, Error, Grid, Result, Stage, Transform, Vec3, buffer};
use bytemuck::{bytes_of, cast_slice, pod_read_unaligned};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

impl Type {
    /// Any transform: [`Self::LINEAR`] or [`Self::NON_LINEAR`]. As in ITK, it maps points of an output
    /// (fixed) space to the input (moving) space.
    pub const TRANSFORM: Self = Self(&Definition {
        name: "transform",
        hint: None,
        family: None,
        item: None,
        decode: |stored, _| match stored.tag() {
            LINEAR_TAG => Affine::decode(stored).map(Value::from),
            _ => NonLinear::decode(stored).map(Value::from),
        },
    });
    /// A transform that is an [`Affine`].
    pub const LINEAR: Self = Self::of::<Affine>();
    /// A transform that holds a displacement field or a B-spline.
    pub const NON_LINEAR: Self = Self::of::<NonLinear>();
}

const LINEAR_TAG: &str = "transform";

impl Value {
    /// The contents, if they are a transform of either kind.
    pub fn transform(&self) -> Option<Cow<'_, Transform>> {
        let linear = self.get::<Affine>().map(|&map| Cow::Owned(map.into()));
        linear.or_else(|| self.get::<NonLinear>().map(|own| Cow::Borrowed(&own.0)))
    }
}

impl From<Transform> for Value {
    fn from(transform: Transform) -> Self {
        transform.linear().map_or_else(|| NonLinear(transform).into(), Self::from)
    }
}

impl Content for Affine {
    const NAME: &str = "linear transform";
    const HINT: Option<&str> =
        Some("give a rigid or affine one; `resample` and `transform_points` take any");
    const FAMILY: Option<Type> = Some(Type::TRANSFORM);

    fn encode(&self) -> Encoded<'_> {
        Encoded::new(LINEAR_TAG, self)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        stored.header()
    }

    fn describe(&self) -> Facts {
        self.rows().iter().zip(["matrix", "", ""]).map(|(row, name)| (name, numbers(row))).collect()
    }
}

struct NonLinear(Transform);

impl Content for NonLinear {
    const NAME: &str = "non-linear transform";
    const FAMILY: Option<Type> = Some(Type::TRANSFORM);

    fn encode(&self) -> Encoded<'_> {
        named_file::encode(Self::NAME, |bytes| write(&self.0, bytes))
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let bytes = stored.array()?;
        read(named_file::split(&bytes).ok_or_else(Error::cut_short)?.1).map(Self)
    }

    fn size_in_bytes(&self) -> u64 {
        let size = |stage: &Stage| match stage {
            Stage::Linear(map) => size_of_val(map),
            Stage::Displace(shifts) => size_of_val(shifts.vectors()),
        };
        self.0.stages().iter().map(size).sum::<usize>() as u64
    }

    fn describe(&self) -> Facts {
        let describe = |stage: &Stage| match stage {
            Stage::Linear(map) => map.describe(),
            Stage::Displace(shifts) => vec![describe_shifts(shifts)],
        };
        self.0.stages().iter().flat_map(describe).collect()
    }
}

/// `None` unless the bytes are those that a non-linear transform is stored as.
pub(crate) fn from_file(bytes: &[u8]) -> Option<Result<Value>> {
    let (_, rest) = named_file::split(bytes).filter(|(name, _)| *name == NonLinear::NAME)?;
    Some(read(rest).map(Value::from))
}

fn describe_shifts(shifts: &Displacement) -> (&'static str, String) {
    let (grid, rank) = (shifts.grid(), shifts.rank());
    let size = grid.size().map(|side| side.to_string())[..rank].join("×");
    let apart = numbers(grid.spacing().iter().take(rank));
    let longest = shifts.vectors().iter().map(|&it| Vec3::from(it).norm()).fold(0.0, f64::max);
    let vectors = format!("{size} vectors of up to {} mm, {apart} mm apart", number(longest));
    match shifts.basis() {
        Basis::Spline(order) => ("B-spline", format!("order {order}, {vectors}")),
        _ => ("field", vectors),
    }
}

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

/// A line of JSON, then each stage's vectors.
fn write(transform: &Transform, bytes: &mut Vec<u8>) {
    let header = |stage: &Stage| match stage {
        Stage::Linear(map) => Header::Linear(*map),
        Stage::Displace(shifts) => Header::Displace {
            grid: *shifts.grid(),
            basis: shifts.basis(),
            single: shifts.vectors().as_flattened().iter().all(|&x| f64::from(x as f32) == x),
        },
    };
    let headers: Vec<Header> = transform.stages().iter().map(header).collect();
    serde_json::to_writer(&mut *bytes, &headers).expect("headers are plain data");
    bytes.push(b'\n');
    for (header, stage) in headers.iter().zip(transform.stages()) {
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

fn read(bytes: &[u8]) -> Result<Transform> {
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
    Ok(whole)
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
