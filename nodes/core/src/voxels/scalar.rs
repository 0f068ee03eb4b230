//! The eight voxel types, and the macros that turn a run-time type into a generic call.

use crate::{Result, buffer};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ScalarType {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    F32,
    F64,
}

/// A voxel array in its own type.
#[derive(Debug, Clone, PartialEq)]
pub enum Voxels {
    U8(Vec<u8>),
    I8(Vec<i8>),
    U16(Vec<u16>),
    I16(Vec<i16>),
    U32(Vec<u32>),
    I32(Vec<i32>),
    F32(Vec<f32>),
    F64(Vec<f64>),
}

pub trait Scalar: bytemuck::Pod + Default + PartialOrd + Send + Sync + std::fmt::Debug {
    const TYPE: ScalarType;
    const IS_FLOAT: bool;
    /// The ends of the type's range: the infinities, for floats.
    const LOWEST: Self;
    const HIGHEST: Self;

    fn to_f64(self) -> f64;
    fn to_f32(self) -> f32;
    /// The nearest value. Integers round ties to even, saturate, and take NaN as 0.
    fn from_f64(value: f64) -> Self;
    fn wrap(data: Vec<Self>) -> Voxels;
    fn view(voxels: &Voxels) -> Option<&[Self]>;

    /// Neither zero nor NaN.
    #[inline(always)]
    fn is_foreground(self) -> bool {
        (self < Self::default()) | (self > Self::default())
    }

    /// Whether [`Self::from_f64`] would have to saturate, or lose a NaN.
    #[inline(always)]
    fn clips(value: f64) -> bool {
        if Self::IS_FLOAT {
            value.is_finite() & !Self::from_f64(value).to_f64().is_finite()
        } else {
            !((value >= Self::LOWEST.to_f64() - 0.5) & (value < Self::HIGHEST.to_f64() + 0.5))
        }
    }
}

/// Evaluates `$body` with `$data` bound to the typed array inside a [`Voxels`].
#[macro_export]
macro_rules! with_voxels {
    ($voxels:expr, $data:ident => $body:expr) => {
        match $voxels {
            $crate::Voxels::U8($data) => $body,
            $crate::Voxels::I8($data) => $body,
            $crate::Voxels::U16($data) => $body,
            $crate::Voxels::I16($data) => $body,
            $crate::Voxels::U32($data) => $body,
            $crate::Voxels::I32($data) => $body,
            $crate::Voxels::F32($data) => $body,
            $crate::Voxels::F64($data) => $body,
        }
    };
}

/// Evaluates `$body` with `$T` naming the Rust type of a [`ScalarType`].
#[macro_export]
macro_rules! with_type {
    ($scalar:expr, $T:ident => $body:expr) => {
        $crate::with_type!(@arms $scalar, $T, $body,
            U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, F32 f32, F64 f64)
    };
    (@arms $scalar:expr, $T:ident, $body:expr, $($variant:ident $rust:ty),+) => {
        match $scalar {
            $($crate::ScalarType::$variant => {
                type $T = $rust;
                $body
            })+
        }
    };
}

impl ScalarType {
    /// Narrowest first.
    pub const ALL: [Self; 8] =
        [Self::U8, Self::I8, Self::U16, Self::I16, Self::U32, Self::I32, Self::F32, Self::F64];

    pub fn bytes(self) -> usize {
        with_type!(self, T => size_of::<T>())
    }

    pub fn is_float(self) -> bool {
        with_type!(self, T => T::IS_FLOAT)
    }

    pub fn range(self) -> [f64; 2] {
        with_type!(self, T => [T::LOWEST.to_f64(), T::HIGHEST.to_f64()])
    }

    /// Whether `value` fits: exactly for integers, to the type's precision for floats.
    pub fn holds(self, value: f64) -> bool {
        with_type!(self, T => !T::clips(value) && (T::IS_FLOAT || value.fract() == 0.0))
    }

    /// The narrowest type that holds every value of both.
    pub fn common(self, other: Self) -> Self {
        let covers = |wide: Self, narrow: Self| match wide {
            Self::F32 => narrow == Self::F32 || narrow.bytes() <= 2,
            _ => wide.range()[0] <= narrow.range()[0] && wide.range()[1] >= narrow.range()[1],
        };
        let both = |&wide: &Self| covers(wide, self) && covers(wide, other);
        Self::ALL.into_iter().find(both).unwrap_or(Self::F64)
    }
}

impl std::fmt::Display for ScalarType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(with_type!(self, T => std::any::type_name::<T>()))
    }
}

impl Voxels {
    pub fn zeroed(scalar: ScalarType, len: usize) -> Result<Self> {
        Ok(with_type!(scalar, T => T::wrap(buffer::zeroed(len)?)))
    }

    /// As [`buffer::to_overwrite`].
    #[doc(hidden)]
    pub fn to_overwrite(scalar: ScalarType, len: usize) -> Result<Self> {
        Ok(with_type!(scalar, T => T::wrap(buffer::to_overwrite(len)?)))
    }

    pub fn scalar_type(&self) -> ScalarType {
        fn of<T: Scalar>(_: &[T]) -> ScalarType {
            T::TYPE
        }
        with_voxels!(self, data => of(data))
    }

    pub fn count(&self) -> usize {
        with_voxels!(self, data => data.len())
    }

    pub fn bytes(&self) -> &[u8] {
        with_voxels!(self, data => bytemuck::cast_slice(data))
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        with_voxels!(self, data => bytemuck::cast_slice_mut(data))
    }

    /// Copies the values from `start` on into `out`.
    pub fn read(&self, start: usize, out: &mut [f64]) {
        with_voxels!(self, data => crate::vectorized!({
            let values = &data[start..start + out.len()];
            out.iter_mut().zip(values).for_each(|(out, value)| *out = value.to_f64());
        }))
    }
}

/// Adding 1.5 × 2⁵² leaves the rounded integer in the low bits. Unlike `as`, it vectorises.
const ROUNDING_SHIFT: f64 = 6_755_399_441_055_744.0;

macro_rules! impl_scalar {
    (integer $rust:ty, $variant:ident) => {
        impl_scalar!($rust, $variant, false, <$rust>::MIN, <$rust>::MAX, |value| {
            let (low, high) = (<$rust>::MIN as f64, <$rust>::MAX as f64);
            let value = if value.is_nan() { 0.0 } else { value };
            let value = if value > low { value } else { low };
            let value = if value < high { value } else { high };
            (value + ROUNDING_SHIFT).to_bits() as $rust
        });
    };
    (float $rust:ty, $variant:ident) => {
        // A computed NaN's sign and payload depend on the processor, so it is made canonical.
        impl_scalar!($rust, $variant, true, <$rust>::NEG_INFINITY, <$rust>::INFINITY, |value| {
            if value.is_nan() { <$rust>::NAN } else { value as $rust }
        });
    };
    ($rust:ty, $variant:ident, $float:expr, $low:expr, $high:expr, |$value:ident| $round:block) => {
        impl Scalar for $rust {
            const TYPE: ScalarType = ScalarType::$variant;
            const IS_FLOAT: bool = $float;
            const LOWEST: Self = $low;
            const HIGHEST: Self = $high;

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn to_f32(self) -> f32 {
                self as f32
            }

            #[inline(always)]
            fn from_f64($value: f64) -> Self $round

            fn wrap(data: Vec<Self>) -> Voxels {
                Voxels::$variant(data)
            }

            fn view(voxels: &Voxels) -> Option<&[Self]> {
                if let Voxels::$variant(data) = voxels { Some(data) } else { None }
            }
        }
    };
}

impl_scalar!(integer u8, U8);
impl_scalar!(integer i8, I8);
impl_scalar!(integer u16, U16);
impl_scalar!(integer i16, I16);
impl_scalar!(integer u32, U32);
impl_scalar!(integer i32, I32);
impl_scalar!(float f32, F32);
impl_scalar!(float f64, F64);

#[cfg(test)]
mod tests {
    use super::{ScalarType::*, *};

    #[test]
    fn integers_round_and_saturate() {
        let values = [-4e4, -2.5, -0.6, 0.5, 1.5, 4e4, f64::NAN];
        assert_eq!(values.map(i16::from_f64), [-32768, -2, -1, 0, 2, 32767, 0]);
        assert_eq!(u32::from_f64(1e10), u32::MAX);
    }

    #[test]
    fn the_common_type_loses_nothing() {
        let cases =
            [(U8, I8, I16), (U16, I16, I32), (U32, I8, F64), (I16, F32, F32), (I32, F32, F64)];
        for (a, b, common) in cases {
            assert_eq!(a.common(b), common);
        }
    }
}
