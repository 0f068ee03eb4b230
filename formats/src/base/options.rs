//! What a recipe can tell a reader.

use crate::base::stored::Stored;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::node::Type;
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::{Kind, Mat3, ParamError};

/// What the name of a series in an export starts with. Twelve hexadecimal digits follow.
pub(crate) const EXPORTED_SERIES: &str = "series-";

#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InputOptions {
    /// Whether a volume holds `labels` or `intensity`, in place of what the file says.
    pub kind: Option<Kind>,
    /// Voxel size in mm, in place of the file's.
    pub spacing: Option<PerAxis<Positive>>,
    /// Where columns, rows and slices run to, such as `LPS` or `ALS`, in place of the file's.
    pub orientation: Option<String>,
    /// The first voxel's centre in LPS mm, in place of the file's.
    pub origin: Option<[f64; 3]>,
    /// Which volume of a 4D file or a DICOM series to read, from 0.
    pub frame: Option<usize>,
    /// Which channel of a colour or vector image to read, from 0, or `grey` for its luminance.
    pub channel: Option<Channel>,
    /// Which DICOM series to read: its number, description or UID, or the name that `voxbake info` lists.
    pub series: Option<String>,
    /// Which segment of a DICOM SEG, an RT structure set or a `.seg.nrrd` to read: its number or name.
    pub segment: Option<String>,
    /// With `type: file`: read what `dicom_seg` needs to know of a DICOM series, and not its bytes.
    pub source: Option<bool>,
    /// What to do with DICOM slices that are unevenly spaced. By default `refuse`.
    pub uneven: Option<Uneven>,
    /// A raw file's columns, rows and slices.
    #[schemars(length(min = 2, max = 3))]
    pub size: Option<Vec<NonZeroUsize>>,
    /// A raw file's voxel type, such as `u8`, `i16` or `f32`. Names such as `uint16` work too.
    pub dtype: Option<String>,
    /// A raw file's byte order. By default `little`.
    pub endian: Option<Endian>,
    /// Bytes to skip at the start of a raw file.
    pub skip: Option<u64>,
    /// The space of a mesh, points, curves, an armature or a 4×4 matrix, in place of what the file says.
    pub space: Option<Space>,
    /// Whether an armature may lack some of the 21 human joints, for `find_joints` to find.
    pub partial: Option<bool>,
    /// In PLUS XML, the coordinate frame that a transform maps from. By default `Image`.
    pub from: Option<String>,
    /// In PLUS XML, the frame to map to: by default `Probe` for a transform, `Reference` for wires
    /// and `Phantom` for landmarks.
    pub to: Option<String>,
    /// Take the first frame or channel with a warning, where none is picked. For describing files.
    #[serde(skip)]
    pub first_by_default: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Channel {
    Number(usize),
    Mix(Mix),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mix {
    Grey,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Uneven {
    Refuse,
    Resample,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Endian {
    Little,
    Big,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Space {
    Lps,
    Ras,
}

impl Space {
    /// The same call goes both ways.
    pub fn to_lps<T: std::ops::Sub<Output = T> + Default>(self, [x, y, z]: [T; 3]) -> [T; 3] {
        if self == Self::Ras { [T::default() - x, T::default() - y, z] } else { [x, y, z] }
    }
}

impl InputOptions {
    /// Finds the mistakes that show without the file.
    #[doc(hidden)]
    pub fn check_for(&self, value_type: Option<Type>) -> Result<(), ParamError> {
        let given = voxbake_core::params::canonical(self);
        let applies = |name: &str, to: Type| match name {
            "from" => to == Type::TRANSFORM,
            "to" => [Type::TRANSFORM, Type::CURVES, Type::POINTS].contains(&to),
            "source" => to == Type::FILE,
            "partial" => to == Type::ARMATURE,
            "space" => [Type::MESH, Type::POINTS, Type::CURVES, Type::TRANSFORM, Type::ARMATURE]
                .contains(&to),
            "series" if to == Type::TABLE => true,
            "series" | "frame" if to == Type::FILE => self.names_a_patient(),
            "channel" if to == Type::SWEEP => true,
            _ => to == Type::VOLUME || to == Type::SERIES,
        };
        if let Some(value_type) = value_type
            && let Some(name) = given.keys().find(|name| !applies(name, value_type))
        {
            let message = format!("`{name}` does not apply to a {value_type}");
            return Err(ParamError::new("type", message, "remove it"));
        }
        let raw = self.size.is_some()
            || self.dtype.is_some()
            || self.endian.is_some()
            || self.skip.is_some();
        ParamError::when(
            raw && self.size.as_ref().and(self.dtype.as_ref()).is_none(),
            "type",
            "a raw file needs both `size` and `dtype`",
            "add them, such as `size: [512, 512, 300], dtype: i16`",
        )?;
        if let Some(name) = self.dtype.as_ref().filter(|name| Stored::from_name(name).is_none()) {
            return Err(ParamError::new(
                "dtype",
                format!("`{name}` is not a voxel type"),
                "choose from u8, i8, u16, i16, u32, i32, u64, i64, f32, f64",
            ));
        }
        self.direction().map(drop)
    }

    /// Whether what is read keeps DICOM's patient tags.
    #[doc(hidden)]
    pub fn names_a_patient(&self) -> bool {
        self.source == Some(true)
    }

    /// `series`, if it is the name that an export's index gives.
    #[doc(hidden)]
    pub fn exported_series(&self) -> Option<&str> {
        let is_digest =
            |digits: &str| digits.len() == 12 && digits.bytes().all(|own| own.is_ascii_hexdigit());
        self.series
            .as_deref()
            .filter(|name| name.strip_prefix(EXPORTED_SERIES).is_some_and(is_digest))
    }

    /// The voxel axes that `orientation` names.
    pub(crate) fn direction(&self) -> Result<Option<Mat3>, ParamError> {
        self.orientation.as_deref().map(voxbake_core::geometry::axes_from_letters).transpose()
    }
}
