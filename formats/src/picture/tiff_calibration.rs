//! ImageJ's calibration, which turns stored values into measured ones.

use voxbake_core::{Result, ScalarType, Voxels};

/// A polynomial's coefficients, the constant first.
pub(super) struct Calibration(Vec<f64>);

impl Calibration {
    /// From the description's fields. ImageJ numbers its polynomials from 0, for the straight line, to 3.
    pub fn of<'a>(
        field: impl Fn(&str) -> Option<&'a str>,
        warnings: &mut Vec<String>,
    ) -> Option<Self> {
        let function = field("cf")?.trim();
        let coefficient = |power: usize| field(&format!("c{power}"))?.trim().parse().ok();
        let degree =
            function.parse::<usize>().ok().filter(|&number| number <= 3).map(|number| number + 1);
        let found =
            degree.and_then(|degree| (0..=degree).map(coefficient).collect::<Option<Vec<f64>>>());
        if found.is_none() {
            warnings.push(format!(
                "its ImageJ calibration `cf={function:.20}` is no polynomial, so the values are as stored; \
                 convert it to 32 bits in ImageJ"
            ));
        }
        found.filter(|own| *own != [0.0, 1.0]).map(Self)
    }

    /// The type follows from the stored one, so that all pages get the same. ImageJ calibrates no floats.
    pub fn apply(&self, stored: Voxels) -> Result<Voxels> {
        let scalar = match stored.scalar_type() {
            ScalarType::F32 | ScalarType::F64 => return Ok(stored),
            ScalarType::U16 if self.0 == [-32768.0, 1.0] => ScalarType::I16,
            _ => ScalarType::F32,
        };
        let mut values = vec![0.0; voxbake_core::with_voxels!(&stored, data => data.len())];
        stored.read(0, &mut values);
        values
            .iter_mut()
            .for_each(|value| *value = self.0.iter().rfold(0.0, |sum, own| sum * *value + own));
        let mut measured = Voxels::zeroed(scalar, values.len())?;
        voxbake_core::with_voxels!(&mut measured, data => {
            data.iter_mut().zip(values).for_each(|(out, value)| *out = voxbake_core::Scalar::from_f64(value))
        });
        Ok(measured)
    }
}
