use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    BitVolume, Context, Result, Scalar, Volume, buffer, parallel, vectorized, with_voxels,
};

/// Keeps a volume's values where a mask is nonzero.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Mask {
    /// The value everywhere else.
    pub outside: f64,
    /// Keep the values where the mask is zero instead.
    pub invert: bool,
}

impl Node for Mask {
    const NAME: &str = "mask";
    const VERSION: u32 = 1;
    const IS_QUICK: bool = true;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["MaskNegated"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The values."),
        Port::one("mask", &[Type::VOLUME], "On the same grid."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "The kept values, in the same type.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![mask(inputs.get("volume")?, inputs.get("mask")?, self)?.into()])
    }
}

pub fn mask(volume: &Volume, mask: &Volume, params: &Mask) -> Result<Volume> {
    crate::checks::check_same_grid(volume, mask, "mask")?;
    crate::checks::check_fits("outside", params.outside, volume.scalar_type())?;
    let mut kept = BitVolume::foreground(mask)?;
    if params.invert {
        kept.invert();
    }
    with_voxels!(volume.voxels(), data => {
        Volume::new(
            *volume.grid(),
            select(data, &kept, Scalar::from_f64(params.outside))?,
            volume.kind,
        )
    })
}

fn select<T: Scalar>(data: &[T], kept: &BitVolume, outside: T) -> Result<Vec<T>> {
    let (nx, mut masked) = (kept.size()[0], buffer::zeroed::<T>(data.len())?);
    let row_words = kept.row_words();
    parallel::chunks(&mut masked, nx, |row, out| {
        let (values, words) = (&data[row * nx..][..nx], &kept.words[row * row_words..]);
        vectorized!(for ((out, values), &word) in
            out.chunks_mut(64).zip(values.chunks(64)).zip(words)
        {
            match word {
                0 => out.fill(outside),
                u64::MAX => out.copy_from_slice(values),
                _ => out.iter_mut().zip(values).enumerate().for_each(|(bit, (out, &value))| {
                    *out = if word >> bit & 1 == 1 { value } else { outside }
                }),
            }
        })
    });
    Ok(masked)
}
