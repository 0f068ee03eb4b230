use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, ParamError, Result, Series, bail, did_you_mean};

/// Takes one frame of a series, by its number or its name.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PickFrame {
    /// From 0, or from the end if it is negative: -1 is the last. By default the first.
    frame: Option<i64>,
    /// A channel's name, in place of `frame`.
    name: Option<String>,
}

impl Node for PickFrame {
    const NAME: &str = "pick_frame";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Scattered;
    const KNOWN_AS: &[&str] = &["VectorIndexSelectionCast", "SubImage"];
    const INPUTS: &[Port] =
        &[Port::one("series", &[Type::ANY_SERIES], "Of volumes, or of what a step made of them.")];
    const OUTPUTS: &[Output] = &[Output::new("frame", Type::ANY, "That frame.")];

    fn main_type(&self, wired: &[Type]) -> Option<Type> {
        wired.first()?.item()
    }

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.frame.is_some() && self.name.is_some(),
            "name",
            "both `frame` and `name` pick a frame",
            "keep one",
        )
    }

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let series: &Series = inputs.get("series")?;
        let (count, number) = (series.frames().len() as i64, self.frame.unwrap_or(0));
        let place = match &self.name {
            Some(name) => named(series, name)?,
            None if (-count..count).contains(&number) => number.rem_euclid(count) as usize,
            None => {
                bail!("there is no frame {number}"; "the series' frames run from 0 to {}", count - 1)
            }
        };
        Ok(vec![series.frames()[place].clone()])
    }
}

fn named(series: &Series, name: &str) -> Result<usize> {
    let Some(column) = series.tags().columns().iter().position(|title| title == "name") else {
        bail!("the frames of this series have no names"; "pick one by its number, with `frame`");
    };
    let names: Vec<String> =
        series.tags().rows().iter().map(|row| row[column].to_string()).collect();
    match Vec::from_iter((0..names.len()).filter(|&at| names[at] == name))[..] {
        [place] => Ok(place),
        [] => {
            bail!("no frame is called `{name}`"; "{}", did_you_mean(name, names.iter().map(String::as_str)))
        }
        _ => bail!("several frames are called `{name}`"; "pick one by its number, with `frame`"),
    }
}
