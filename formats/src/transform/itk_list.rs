//! The list of named transforms that ITK's files hold, whatever their encoding.

use super::{itk_linear, itk_warp};
use voxbake_core::{Affine, Displacement, Error, Result, Stage, Transform, Vec3, bail};

pub(super) struct Entry {
    /// Such as `AffineTransform_double_3_3`.
    pub name: String,
    /// ITK's `Parameters`.
    pub moving: Option<Vec<f64>>,
    /// ITK's `FixedParameters`: a centre, or a grid.
    pub fixed: Option<Vec<f64>>,
}

/// The one transform that a file's entries make.
pub(super) fn combined(mut entries: Vec<Entry>) -> Result<Transform> {
    match &mut entries[..] {
        [] => Err(Error::cut_short()),
        [head] if head.is_composite() => {
            bail!("it holds a composite without its parts"; "save it again from ITK as text (.tfm)")
        }
        // The last is applied first.
        [head, parts @ ..] if head.is_composite() => {
            parts.iter_mut().try_fold(Transform::default(), |whole, part| Ok(whole * part.take()?))
        }
        [only] => only.take(),
        [spline, bulk] if spline.kind() == "BSplineDeformable" => {
            with_bulk(&spline.take()?, &bulk.take()?)
        }
        _ => {
            bail!(
                "it lists {} transforms and does not say how they combine", entries.len();
                "save them as one, or as a CompositeTransform"
            )
        }
    }
}

/// The entries that stand for a transform.
pub(super) fn listed(transform: &Transform) -> Result<Vec<Entry>> {
    let is_flat = |stage: &Stage| matches!(stage, Stage::Displace(shifts) if shifts.rank() == 2);
    let rank = if transform.stages().iter().any(is_flat) { 2 } else { 3 };
    let is_planar =
        |map: &Affine| map.rows()[2] == [0.0, 0.0, 1.0, 0.0] && map.axis(2) == Vec3::z();
    let entry = |stage: &Stage| {
        let (name, [moving, fixed]) = match stage {
            Stage::Linear(map) if rank == 3 || is_planar(map) => itk_linear::encode(map, rank),
            Stage::Displace(shifts) if shifts.rank() == rank => itk_warp::encode(shifts),
            _ => {
                bail!(
                    "ITK cannot hold a transform with both 2D and 3D parts";
                    "sample it with a `displacement_field` step"
                )
            }
        };
        Ok(Entry { name, moving: Some(moving), fixed: Some(fixed) })
    };
    let head = Entry::named(&format!("CompositeTransform_double_{rank}_{rank}"));
    let head = (transform.stages().len() > 1).then_some(Ok(head));
    head.into_iter().chain(transform.stages().iter().rev().map(entry)).collect()
}

/// ITK 3 and Slicer's BRAINSFit add a spline's shift `d` to a linear "bulk" map `B`, both taken at
/// the same point. As a chain, `B(p) + d(p)` is `B(p + B⁻¹ d(p))`.
fn with_bulk(spline: &Transform, bulk: &Transform) -> Result<Transform> {
    let maps = bulk.linear().and_then(|map| Some((map, map.inverse()?)));
    let ([Stage::Displace(shifts)], Some((map, back))) = (spline.stages(), maps) else {
        bail!("the B-spline's bulk transform is not linear, or flattens space"; "save them as a CompositeTransform");
    };
    let vectors = shifts.vectors().iter().map(|&it| (back.linear * Vec3::from(it)).into());
    let shifts = Displacement::new(*shifts.grid(), shifts.basis(), vectors.collect())?;
    Ok(Transform::from(map) * shifts.into())
}

impl Entry {
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), moving: None, fixed: None }
    }

    pub fn is_composite(&self) -> bool {
        self.kind() == "Composite"
    }

    fn kind(&self) -> String {
        self.name.split('_').next().unwrap_or_default().replace("Transform", "")
    }

    /// Uses the parameters up, since a field keeps them as its vectors.
    fn take(&mut self) -> Result<Transform> {
        let (name, kind) = (&self.name, self.kind());
        let (Some(moving), Some(fixed)) = (self.moving.take(), &self.fixed) else {
            return Err(Error::cut_short());
        };
        // After the precision come the dimensions in and out, and a spline's order unless it is 3.
        let suffix: Vec<u8> = name.split('_').skip(2).map_while(|word| word.parse().ok()).collect();
        let rank = match suffix[..] {
            [2, 2, ..] => 2,
            [3, 3, ..] | [3] | [] => 3,
            _ => bail!("`{name:.60}` is neither 2D nor 3D"; "save its spatial part alone"),
        };
        let count = moving.len();
        let found = match itk_warp::basis(&kind, suffix.get(2).copied()) {
            Some(basis) => Some(itk_warp::decode(basis, rank, moving, fixed)?.into()),
            None => itk_linear::decode(&kind, rank, &moving, fixed)?.map(Transform::from),
        };
        found.ok_or_else(|| {
            Error::new(format!("`{name:.60}` with {count} parameters is not supported")).hint(
                "save it as an AffineTransform, or as a displacement field with Slicer's \
                     Transforms module or SimpleITK's `TransformToDisplacementField`",
            )
        })
    }
}
