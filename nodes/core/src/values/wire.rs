//! The canonical bytes of a value: what is hashed, and what the cache stores.
//!
//! A value is a JSON header followed by its arrays, which are borrowed rather than copied.
//! Any change here changes every content hash, and so breaks the proof of old runs.

use crate::sweep::Tracking;
use crate::{
    Affine, Animation, Armature, Curves, Error, Field, Grid, Kind, Mesh, Model, Part, Picture,
    Points, Result, ScalarType, Sweep, Table, Unwinding, Value, Volume, Voxels, Weights, buffer,
};
use bytemuck::{Pod, cast_slice};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

const _: () = assert!(cfg!(target_endian = "little"), "arrays are stored little-endian");

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Header<'a> {
    Volume { grid: Grid, scalar: ScalarType, kind: Kind },
    Mesh,
    ColoredMesh,
    Points { labels: Vec<String>, columns: Vec<String> },
    Curves(Curves),
    Transform(Affine),
    Picture { width: usize },
    Table(Table),
    File,
    Armature(Armature),
    Weights(Box<Cow<'a, Weights>>),
    Sweep { pixels: Option<([usize; 2], ScalarType)>, tracking: Cow<'a, Tracking> },
    Field(Cow<'a, Field>),
    Unwinding(Cow<'a, Unwinding>),
    Model(Cow<'a, [Part]>),
    Animation { widths: Vec<usize>, seconds: f64 },
    BoundModel { parts: Cow<'a, [Part]>, armature: Cow<'a, Armature> },
}

pub struct Encoded<'a> {
    header: Vec<u8>,
    arrays: Vec<&'a [u8]>,
}

impl Encoded<'_> {
    pub fn parts(&self) -> Vec<&[u8]> {
        std::iter::once(&self.header[..]).chain(self.arrays.iter().copied()).collect()
    }
}

/// Stored parts, to be read in the order that [`Encoded::parts`] gave them.
pub trait Parts {
    /// The size of the next part in bytes.
    fn next_len(&self) -> Result<usize>;
    fn read_next(&mut self, into: &mut [u8]) -> Result<()>;
}

impl Value {
    pub fn encode(&self) -> Encoded<'_> {
        let (header, arrays) = match self {
            Self::Volume(volume) => (
                Header::Volume {
                    grid: *volume.grid(),
                    scalar: volume.scalar_type(),
                    kind: volume.kind,
                },
                vec![volume.voxels().bytes()],
            ),
            Self::Mesh(mesh) => {
                let mut arrays = vec![cast_slice(mesh.vertices()), cast_slice(mesh.triangles())];
                arrays
                    .extend(Some(mesh.colors().as_flattened()).filter(|colors| !colors.is_empty()));
                (if arrays.len() == 2 { Header::Mesh } else { Header::ColoredMesh }, arrays)
            }
            Self::Points(points) => {
                let (columns, values): (_, Vec<_>) = points
                    .values()
                    .iter()
                    .map(|(name, values)| (name.clone(), cast_slice(values)))
                    .unzip();
                (
                    Header::Points { labels: points.labels().into(), columns },
                    [vec![cast_slice(points.positions())], values].concat(),
                )
            }
            Self::Curves(curves) => (Header::Curves(Curves::clone(curves)), vec![]),
            Self::Transform(affine) => (Header::Transform(**affine), vec![]),
            Self::Picture(picture) => {
                (Header::Picture { width: picture.width() }, vec![cast_slice(picture.pixels())])
            }
            Self::Table(table) => (Header::Table(Table::clone(table)), vec![]),
            Self::Armature(armature) => (Header::Armature(Armature::clone(armature)), vec![]),
            Self::Weights(weights) => {
                let patches = weights.patches.iter().map(|patch| cast_slice(&patch.corners));
                let arrays = [&weights.labels[..]].into_iter().chain(patches).collect();
                (Header::Weights(Box::new(Cow::Borrowed(weights))), arrays)
            }
            Self::Sweep(sweep) => {
                let frames = sweep.frames().ok();
                let pixels = frames.map(|frames| {
                    ([0, 1].map(|axis| frames.grid().size()[axis]), frames.scalar_type())
                });
                let header = Header::Sweep { pixels, tracking: Cow::Borrowed(sweep.tracking()) };
                (header, frames.iter().map(|frames| frames.voxels().bytes()).collect())
            }
            Self::Field(field) => (
                Header::Field(Cow::Borrowed(field)),
                vec![
                    cast_slice(&field.data),
                    cast_slice(&field.centers),
                    cast_slice(&field.terms),
                    cast_slice(&field.weights),
                ],
            ),
            Self::Unwinding(all) => {
                let arrays = all.strips.iter().flat_map(|strip| {
                    [cast_slice(&strip.frames), cast_slice(&strip.spans), cast_slice(&strip.values)]
                });
                (Header::Unwinding(Cow::Borrowed(all)), arrays.collect())
            }
            Self::Model(model) => {
                let arrays = model.0.iter().flat_map(|part| {
                    [cast_slice(part.mesh.vertices()), cast_slice(part.mesh.triangles())]
                });
                let parts = Cow::Borrowed(&model.0[..]);
                match model.armature().map(Cow::Borrowed) {
                    None => (Header::Model(parts), arrays.collect()),
                    Some(armature) => {
                        let bindings = model.0.iter().filter_map(|part| part.mesh.binding());
                        let arrays = arrays.chain(bindings.map(|binding| cast_slice(binding.1)));
                        (Header::BoundModel { parts, armature }, arrays.collect())
                    }
                }
            }
            Self::Animation(animation) => (
                Header::Animation {
                    widths: animation.frames.iter().map(Picture::width).collect(),
                    seconds: animation.seconds,
                },
                animation.frames.iter().map(|frame| cast_slice(frame.pixels())).collect(),
            ),
            Self::File(bytes) => (Header::File, vec![&bytes[..]]),
        };
        Encoded { header: serde_json::to_vec(&header).expect("headers are plain data"), arrays }
    }

    pub fn decode(parts: &mut dyn Parts) -> Result<Self> {
        let header =
            serde_json::from_slice(&array(parts)?).map_err(|e| Error::new(e.to_string()))?;
        Ok(match header {
            Header::Volume { grid, scalar, kind } => {
                Volume::from_voxels(grid, voxels(parts, scalar)?, kind)?.into()
            }
            Header::Mesh => Mesh::new(array(parts)?, array(parts)?)?.into(),
            Header::ColoredMesh => {
                Mesh::new(array(parts)?, array(parts)?)?.with_colors(array(parts)?)?.into()
            }
            Header::Points { labels, columns } => {
                let positions = array(parts)?;
                let values = columns
                    .into_iter()
                    .map(|name| Ok((name, array(parts)?)))
                    .collect::<Result<_>>()?;
                Points::new(positions, labels, values)?.into()
            }
            Header::Curves(curves) => curves.into(),
            Header::Transform(affine) => affine.into(),
            Header::Picture { width } => Picture::new(width, array(parts)?)?.into(),
            Header::Table(table) => table.into(),
            Header::Armature(armature) => armature.into(),
            Header::Weights(weights) => {
                let mut weights = Weights { labels: array(parts)?, ..weights.into_owned() };
                for patch in &mut weights.patches {
                    patch.corners = array(parts)?;
                }
                weights.into()
            }
            Header::Sweep { pixels, tracking } => {
                let frames =
                    pixels.map(|(size, scalar)| voxels(parts, scalar).map(|voxels| (size, voxels)));
                Sweep::new(frames.transpose()?, tracking.into_owned())?.into()
            }
            Header::Field(field) => {
                let (data, centers, terms) = (array(parts)?, array(parts)?, array(parts)?);
                Field { data, centers, terms, weights: array(parts)?, ..field.into_owned() }.into()
            }
            Header::Unwinding(all) => {
                let mut all = all.into_owned();
                for strip in &mut all.strips {
                    (strip.frames, strip.spans, strip.values) =
                        (array(parts)?, array(parts)?, array(parts)?);
                }
                all.into()
            }
            Header::Model(named) => model(named.into_owned(), None, parts)?.into(),
            Header::BoundModel { parts: named, armature } => {
                model(named.into_owned(), Some(&armature), parts)?.into()
            }
            Header::Animation { widths, seconds } => {
                let frames = widths.into_iter().map(|width| Picture::new(width, array(parts)?));
                Animation { frames: frames.collect::<Result<_>>()?, seconds }.into()
            }
            Header::File => array::<u8>(parts)?.into(),
        })
    }

    /// Like [`Self::decode`], for parts that another program wrote, whose header may not be sound.
    pub fn decode_foreign(parts: &mut dyn Parts) -> Result<Self> {
        let value = Self::decode(parts)?;
        match &value {
            Self::Volume(volume) => _ = Grid::new(volume.grid().size(), volume.grid().to_world())?,
            Self::Table(table) => drop(Table::new(table.columns().into(), table.rows().into())?),
            _ => {}
        }
        Ok(value)
    }

    /// Roughly the memory that the value holds.
    pub fn size_in_bytes(&self) -> u64 {
        self.encode().parts().iter().map(|part| part.len() as u64).sum()
    }
}

fn model(
    mut named: Vec<Part>,
    armature: Option<&Armature>,
    parts: &mut dyn Parts,
) -> Result<Model> {
    for part in &mut named {
        part.mesh = Mesh::new(array(parts)?, array(parts)?)?;
    }
    if let Some(armature) = armature {
        for part in &mut named {
            part.mesh = std::mem::take(&mut part.mesh).bound_to(armature.clone(), array(parts)?)?;
        }
    }
    Ok(Model(named))
}

fn voxels(parts: &mut dyn Parts, scalar: ScalarType) -> Result<Voxels> {
    let mut voxels = Voxels::zeroed(scalar, parts.next_len()? / scalar.bytes())?;
    parts.read_next(voxels.bytes_mut())?;
    Ok(voxels)
}

fn array<T: Pod>(parts: &mut dyn Parts) -> Result<Vec<T>> {
    let mut array = buffer::zeroed(parts.next_len()? / size_of::<T>())?;
    parts.read_next(bytemuck::cast_slice_mut(&mut array))?;
    Ok(array)
}
