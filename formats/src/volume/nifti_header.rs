//! The fields of a NIfTI-1, NIfTI-2 or Analyze header, and the geometry that they describe.

use super::placement::{Placement, flip_ras};
use crate::base::files::damaged;
use crate::base::reader::Reader;
use nifti::Unit;
use std::io::Read;
use voxbake_core::{Affine, Error, Mat3, Result, Vec3, bail};

pub(super) struct NiftiHeader {
    pub len: u64,
    pub big_endian: bool,
    /// Whether the voxels follow in the same file.
    pub single_file: bool,
    pub dim: [i64; 8],
    pub datatype: i16,
    pub intent: i32,
    pub vox_offset: f64,
    pub slope: f64,
    pub intercept: f64,
    pixdim: [f64; 8],
    units: i32,
    time_offset: f64,
    /// Quaternion b, c, d and the offset.
    qform: Option<[f64; 6]>,
    sform: Option<[[f64; 4]; 3]>,
}

impl NiftiHeader {
    pub fn read(data: &mut dyn Read) -> Result<Self> {
        let mut bytes = vec![0; 4];
        data.read_exact(&mut bytes).map_err(damaged)?;
        let (len, big_endian) = match bytes[..] {
            [0x5c, 1, 0, 0] => (348, false),
            [0, 0, 1, 0x5c] => (348, true),
            [0x1c, 2, 0, 0] => (540, false),
            [0, 0, 2, 0x1c] => (540, true),
            _ => {
                bail!("this does not start as a NIfTI file does"; "check that it is what its name says")
            }
        };
        bytes.resize(len, 0);
        data.read_exact(&mut bytes[4..]).map_err(damaged)?;
        if len == 348 {
            Self::version_1(bytes, big_endian)
        } else {
            Self::version_2(&bytes, big_endian)
        }
    }

    fn version_1(mut bytes: Vec<u8>, big_endian: bool) -> Result<Self> {
        if !matches!(&bytes[344..], b"n+1\0" | b"ni1\0") {
            // Analyze 7.5 keeps other things where NIfTI has its intent, units and geometry.
            [68..70, 123..124, 252..344].into_iter().for_each(|field| bytes[field].fill(0));
            bytes[344..].copy_from_slice(b"ni1\0");
        }
        let h = nifti::NiftiHeader::from_reader(&bytes[..])
            .map_err(|error| Error::new(format!("the NIfTI header is damaged ({error})")))?;
        let qform = [h.quatern_b, h.quatern_c, h.quatern_d, h.quatern_x, h.quatern_y, h.quatern_z];
        Ok(Self {
            len: 348,
            big_endian,
            single_file: h.magic[1] == b'+',
            dim: h.dim.map(i64::from),
            datatype: h.datatype,
            intent: h.intent_code.into(),
            vox_offset: h.vox_offset.into(),
            slope: h.scl_slope.into(),
            intercept: h.scl_inter.into(),
            pixdim: h.pixdim.map(f64::from),
            units: h.xyzt_units.into(),
            time_offset: h.toffset.into(),
            qform: (h.qform_code > 0).then(|| qform.map(f64::from)),
            sform: (h.sform_code > 0)
                .then(|| [h.srow_x, h.srow_y, h.srow_z].map(|r| r.map(f64::from))),
        })
    }

    fn version_2(bytes: &[u8], big_endian: bool) -> Result<Self> {
        if !matches!(&bytes[4..8], b"n+2\0" | b"ni2\0") {
            bail!("the NIfTI-2 header is damaged"; "copy or export it again");
        }
        let bits = |at: usize, width: usize| {
            let (field, join) =
                (bytes[at..at + width].iter(), |n: u64, &b: &u8| n << 8 | u64::from(b));
            if big_endian { field.fold(0, join) } else { field.rfold(0, join) }
        };
        let float = |at: usize| f64::from_bits(bits(at, 8));
        Ok(Self {
            len: 540,
            big_endian,
            single_file: bytes[5] == b'+',
            dim: std::array::from_fn(|i| bits(16 + 8 * i, 8) as i64),
            datatype: bits(12, 2) as i16,
            intent: bits(504, 4) as i32,
            vox_offset: bits(168, 8) as i64 as f64,
            slope: float(176),
            intercept: float(184),
            pixdim: std::array::from_fn(|i| float(104 + 8 * i)),
            units: bits(500, 4) as i32,
            time_offset: float(216),
            qform: (bits(344, 4) as i32 > 0).then(|| std::array::from_fn(|i| float(352 + 8 * i))),
            sform: (bits(348, 4) as i32 > 0).then(|| {
                std::array::from_fn(|r| std::array::from_fn(|c| float(400 + 32 * r + 8 * c)))
            }),
        })
    }

    /// The first frame's time and the step, in seconds. A step of 1 without a unit is a writer's default.
    pub fn timing(&self) -> Option<[f64; 2]> {
        let seconds = match self.units & 0x38 {
            0 if self.pixdim[4] != 1.0 => 1.0,
            unit if unit == Unit::Sec as i32 => 1.0,
            unit if unit == Unit::Msec as i32 => 1e-3,
            unit if unit == Unit::Usec as i32 => 1e-6,
            _ => return None,
        };
        // Single precision makes 2.2 into 2.2000000477.
        let meant = |number: f64| (number as f32).to_string().parse().unwrap_or(number) * seconds;
        let start = if self.time_offset.is_finite() { meant(self.time_offset) } else { 0.0 };
        (self.pixdim[4].is_normal() && self.pixdim[4] > 0.0).then(|| [start, meant(self.pixdim[4])])
    }

    pub fn placement(&self, size: [usize; 3], reader: &Reader) -> Placement {
        let cx = reader.cx;
        let millimetres = match self.units & 7 {
            unit if unit == Unit::Meter as i32 => 1000.0,
            unit if unit == Unit::Micron as i32 => 0.001,
            _ => 1.0,
        };
        let usable = |axis: usize| Some(self.pixdim[axis + 1].abs()).filter(|d| d.is_normal());
        let known = (0..3).all(|axis| usable(axis).is_some() || size[axis] == 1);
        let spacing = Vec3::from_fn(|axis, _| usable(axis).unwrap_or(1.0 / millimetres));
        let qform = self.qform.map(|q| quaternion_map(q, spacing, self.pixdim[0] < 0.0));
        let sform = self.sform.map(Affine::from).map(|mut sform| {
            // 2D files often leave the third axis zero.
            if size[2] == 1 && sform.axis(2) == Vec3::zeros() {
                sform.linear.set_column(2, &sform.axis(0).cross(&sform.axis(1)).normalize());
            }
            sform
        });
        let usable_sform = sform.filter(|sform| sform.inverse().is_some());
        match (sform, qform) {
            (Some(_), _) if usable_sform.is_none() => {
                cx.warn("the sform is not a valid map, and is ignored")
            }
            (Some(sform), Some(qform)) if differ(sform, qform, size) => {
                cx.warn("the sform and qform differ; the sform is used");
            }
            _ => {}
        }
        let mut placement = match usable_sform.or(qform) {
            Some(map) => {
                Placement::of(Affine::scaling(Vec3::repeat(millimetres)) * flip_ras() * map)
            }
            None => Placement { spacing: Some(spacing * millimetres), ..Placement::default() },
        };
        if !known && usable_sform.is_none() && reader.options.spacing.is_none() {
            cx.warn(
                "the file gives a voxel size of 0, so 1 mm is assumed; set `spacing` on the input",
            );
        }
        placement.two_dimensional = self.dim[0] < 3;
        placement
    }
}

fn quaternion_map([b, c, d, x, y, z]: [f64; 6], mut spacing: Vec3, mirrored: bool) -> Affine {
    let (vector, rest) = (Vec3::new(b, c, d), 1.0 - (b * b + c * c + d * d));
    // Single precision cannot tell so small a real part from none.
    let (a, vector) = if rest < 1e-7 { (0.0, vector.normalize()) } else { (rest.sqrt(), vector) };
    let cross = vector.cross_matrix();
    spacing.z *= if mirrored { -1.0 } else { 1.0 };
    let rotation = Mat3::identity() + cross * (2.0 * a) + cross * cross * 2.0;
    Affine { linear: rotation * Mat3::from_diagonal(&spacing), offset: Vec3::new(x, y, z) }
}

/// Allows for the quaternion, which near a half turn keeps only about three digits.
fn differ(a: Affine, b: Affine, size: [usize; 3]) -> bool {
    let apart = |axis: usize| (a.axis(axis) - b.axis(axis)).norm() > 2e-3 * a.axis(axis).norm();
    (a.offset - b.offset).norm() > 1e-2 * a.axis(0).norm()
        || (0..3).any(|axis| size[axis] > 1 && apart(axis))
}
