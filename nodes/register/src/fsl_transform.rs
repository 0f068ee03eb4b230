use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Error, Grid, Result, Volume, bail};

/// Makes a transform of an FSL (FLIRT) matrix and the two images that it was made for.
///
/// The matrix relates their voxels, so give them as FLIRT saw them: not cropped, reoriented or
/// resampled.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FslTransform {}

impl Node for FslTransform {
    const NAME: &str = "fsl_transform";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("matrix", &[Type::FILE], "FLIRT's `-omat`, as an input of type `file`."),
        Port::one("fixed", &[Type::VOLUME], "FLIRT's `-ref`."),
        Port::one("moving", &[Type::VOLUME], "FLIRT's `-in`."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("transform", Type::LINEAR, "From points of `fixed` to points of `moving`.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let matrix = parse(inputs.get::<Vec<u8>>("matrix")?)?;
        let grid = |port| inputs.get(port).map(Volume::grid);
        Ok(vec![fsl_transform(matrix, grid("fixed")?, grid("moving")?)?.into()])
    }
}

/// `matrix` takes FSL's coordinates in `moving` to those in `fixed`.
pub fn fsl_transform(matrix: Affine, fixed: &Grid, moving: &Grid) -> Result<Affine> {
    let Some(back) = (matrix * to_fsl(moving)).inverse() else {
        bail!("the matrix flattens space, or is not finite"; "check its numbers");
    };
    Ok(back * to_fsl(fixed))
}

/// FSL's coordinates are indices times the spacing, with the first reversed in a right-handed grid.
fn to_fsl(grid: &Grid) -> Affine {
    let mut left_handed = Affine::identity();
    if !grid.is_mirrored() {
        (left_handed.linear.m11, left_handed.offset.x) = (-1.0, (grid.size()[0] - 1) as f64);
    }
    Affine::scaling(grid.spacing()) * left_handed * grid.to_index()
}

fn parse(bytes: &[u8]) -> Result<Affine> {
    let text = String::from_utf8_lossy(bytes);
    let numbers: Option<Vec<f64>> = text.split_whitespace().map(number).collect();
    let is_last_row =
        |row: [f64; 4]| row.iter().zip([0.0, 0.0, 0.0, 1.0]).all(|(a, b)| (a - b).abs() < 1e-6);
    match numbers.unwrap_or_default().as_chunks() {
        (&[a, b, c, last], []) if is_last_row(last) => Ok([a, b, c].into()),
        _ => Err(Error::new("`matrix` is not four rows of four numbers that end in 0 0 0 1").hint(
            "give FLIRT's matrix; the `.mat` of ITK or ANTs is an input of type `transform`",
        )),
    }
}

/// Some versions of FSL write hexadecimal, such as `-0x1.8p+1` for -3.
fn number(word: &str) -> Option<f64> {
    let Some((sign, rest)) = word.split_once("0x") else { return word.parse().ok() };
    let (digits, exponent) = rest.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mantissa = u64::from_str_radix(&format!("{whole}{fraction}"), 16).ok()? as f64;
    let exponent = exponent.parse::<i32>().ok()?.checked_sub(4 * fraction.len() as i32)?;
    Some(format!("{sign}1").parse::<f64>().ok()? * libm::ldexp(mantissa, exponent))
}
