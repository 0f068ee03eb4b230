//! Adds a node, and runs a recipe that uses it: `cargo run --example own_node`.
//!
//! This is a whole crate. To make it yours, copy it to `src/main.rs` and depend on `voxbake`,
//! `serde` (with `derive`), `schemars` and `tempfile`. For the full command line with your nodes,
//! let `main` return `voxbake::cli::main(&registry)`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake::core::{Context, Inputs, Node, Output, Port, Result, Table, Type, Value, Volume};
use voxbake::{Options, Request};

/// Gives the share of voxels above a value.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ShareAbove {
    /// Voxels above this count.
    level: f64,
}

impl Node for ShareAbove {
    const NAME: &str = "share_above";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::Volume], "The volume to look at.")];
    const OUTPUTS: &[Output] = &[Output::new("table", Type::Table, "The row `share`.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let values = inputs.get::<Volume>("volume")?.to_f64();
        let above = values.iter().filter(|&&value| value > self.level).count();
        let mut table = Table::measurements();
        table.add("share", above as f64 / values.len() as f64, "");
        Ok(vec![table.into()])
    }
}

const RECIPE: &str = "
voxbake: 1
steps:
  ball:  {node: phantom, shape: sphere, size: 40, radius: 15}
  share: {node: share_above, volume: ball, level: 500}
outputs:
  share.csv: share
";

/// The table that the recipe writes.
fn study() -> std::result::Result<String, Box<dyn std::error::Error>> {
    let mut registry = voxbake::registry();
    registry.add::<ShareAbove>();

    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("share.yaml"), RECIPE)?;
    let request =
        Request { recipe: "share.yaml".into(), folder: folder.path().into(), ..Request::default() };
    let options = Options { out: Some(folder.path().join("out")), ..Options::default() };
    voxbake::run(voxbake::plan(&request, &registry)?, &options, &mut ())?;
    Ok(std::fs::read_to_string(folder.path().join("out/share.csv"))?)
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    print!("{}", study()?);
    Ok(())
}

#[test]
fn the_share_is_that_of_a_ball_in_a_cube() {
    let table = study().unwrap();
    let share: f64 = table.lines().nth(1).unwrap().split(',').nth(1).unwrap().parse().unwrap();
    assert!(
        (share - 4.0 / 3.0 * std::f64::consts::PI * (15.0f64 / 40.0).powi(3)).abs() < 0.005,
        "{table}"
    );
}
