//! Adds two nodes and a value type, and runs a recipe that uses them: `cargo run --example own_node`.
//!
//! This is a whole crate. To make it yours, copy it to `src/main.rs` and depend on `voxbake`,
//! `serde` (with `derive`), `schemars` and `tempfile`. For the full command line with your nodes,
//! let `main` return `voxbake::cli::main(&registry)`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake::core::ndarray::{ArrayView1, Axis};
use voxbake::core::node::{
    Content, Encoded, Facts, Inputs, Node, Output, Port, Stored, Type, Value,
};
use voxbake::core::{Context, Error, Kind, Result, Volume};
use voxbake::{Options, Request};

/// A value type of our own: the mean of each slice.
struct Profile(Vec<f32>);

const PROFILE: Type = Type::of::<Profile>();

impl Content for Profile {
    const NAME: &str = "profile";

    fn encode(&self) -> Encoded<'_> {
        Encoded::new(Self::NAME, &()).with(&self.0)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        stored.array().map(Self)
    }

    fn describe(&self) -> Facts {
        vec![("slices", self.0.len().to_string())]
    }
}

/// Gives the mean of each slice.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct SliceMeans {}

impl Node for SliceMeans {
    const NAME: &str = "slice_means";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "Of type f32.")];
    const OUTPUTS: &[Output] = &[Output::new("profile", PROFILE, "A profile.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let voxels = inputs.get::<Volume>("volume")?.array::<f32>().ok_or_else(not_f32)?;
        let means = voxels.axis_iter(Axis(0)).map(|slice| slice.mean().unwrap_or(0.0));
        Ok(vec![Profile(means.collect()).into()])
    }
}

/// Shifts each slice so that its mean in a profile becomes `level`.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct LevelSlices {
    /// The mean that every slice gets.
    level: f32,
}

impl Node for LevelSlices {
    const NAME: &str = "level_slices";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "Of type f32."),
        Port::one("profile", &[PROFILE], "From `slice_means`."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The levelled slices.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let volume = inputs.get::<Volume>("volume")?;
        let means = ArrayView1::from(&inputs.get::<Profile>("profile")?.0);
        let voxels = volume.array::<f32>().ok_or_else(not_f32)?;
        if means.len() != voxels.len_of(Axis(0)) {
            return Err(Error::new("the profile has another number of slices"));
        }
        let levelled = &voxels - &means.insert_axis(Axis(1)).insert_axis(Axis(2)) + self.level;
        Ok(vec![Volume::from_array(*volume.grid(), levelled, Kind::Intensity)?.into()])
    }
}

fn not_f32() -> Error {
    Error::new("the voxels are not f32").hint("`cast` the volume first")
}

const RECIPE: &str = "
voxbake: 2
steps:
  ball:     {node: phantom, shape: sphere, size: 40, radius: 15}
  floats:   {node: cast, volume: ball, dtype: f32}
  means:    {node: slice_means, volume: floats}
  levelled: {node: level_slices, volume: floats, profile: means, level: 100}
  sizes:    {node: measure, volume: levelled, whole: true}
outputs:
  sizes.csv: sizes
";

/// The table that the recipe writes.
fn study() -> std::result::Result<String, Box<dyn std::error::Error>> {
    let mut registry = voxbake::registry();
    registry.insert::<SliceMeans>().insert::<LevelSlices>();

    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("level.yaml"), RECIPE)?;
    let request =
        Request { recipe: "level.yaml".into(), folder: folder.path().into(), ..Request::default() };
    let options = Options { out: Some(folder.path().join("out")), ..Options::default() };
    voxbake::run(voxbake::plan(&request, &registry)?, &options, &mut ())?;
    Ok(std::fs::read_to_string(folder.path().join("out/sizes.csv"))?)
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    print!("{}", study()?);
    Ok(())
}

#[test]
fn the_middle_slice_loses_the_mean_of_a_disc_in_a_square() {
    let table = study().unwrap();
    let value = |name: &str| -> f64 {
        let row = table.lines().find_map(|line| line.strip_prefix(name)).unwrap();
        row.split(',').next().unwrap().parse().unwrap()
    };
    let disc = 1000.0 * std::f64::consts::PI * (15.0f64 / 40.0).powi(2);
    assert!((value("mean,") - 100.0).abs() < 0.01, "{table}");
    assert!((value("min,") - (100.0 - disc)).abs() < 5.0, "{table}");
}
