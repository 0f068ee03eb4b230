//! The traits of 0.2.0, with every item that it let a program implement or read.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::PathBuf;
use voxbake::core::*;

/// Passes `any` on.
#[derive(Serialize, Deserialize, JsonSchema)]
struct Full {}

impl Node for Full {
    const NAME: &str = "full";
    const VERSION: u32 = 3;
    const KNOWN_AS: &[&str] = &["Whole"];
    const INPUTS: &[Port] = &[
        Port::one("any", &[Type::Transform], ""),
        Port { name: "linear", types: &[Type::Transform], arity: Arity::Optional, about: "" },
    ];
    const OUTPUTS: &[Output] = &[Output::new("transform", Type::Transform, "")];
    const RUNS_PROGRAMS: bool = true;
    const NON_LINEAR_PORTS: &[&str] = &["any"];
    const KEEPS_ORDER: bool = true;
    const METRICS: &[Scale] = &[];
    const JUDGED_PORTS: Option<[&str; 2]> = None;

    fn possible_paths(&self) -> Vec<&str> {
        vec!["run.sh"]
    }
    fn locate(&mut self, _: &dyn Fn(&str) -> PathBuf) {}
    fn most_at_once(&self) -> Option<(&str, usize)> {
        Some(("full", 2))
    }
    fn look_up(&self, names: &[&str], _: &Context) -> Result<BTreeMap<String, String>> {
        Ok(names.iter().map(|name| (name.to_string(), "now".into())).collect())
    }
    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![inputs.transforms("any")?.into()])
    }
}

fn warp() -> Value {
    let grid = Grid::axis_aligned([2; 3], [1.0; 3], [0.0; 3]).unwrap();
    Transform::from(Displacement::new(grid, Basis::Field, vec![[0.5; 3]; 8]).unwrap()).into()
}

#[test]
fn a_node_keeps_all_that_it_declares() {
    let mut registry = voxbake::registry();
    registry.add::<Full>();
    let node = registry.get("full").unwrap();
    assert!(node.runs_programs && node.keeps_order && node.code().is_none());
    assert_eq!((node.version, node.about()), (3, "Passes `any` on."));
    assert_eq!(node.inputs[1].types, [Type::Transform]);
    assert_eq!(registry.known_as("Whole")[0].name, "full");

    let (operation, cx) = (node.configure(Default::default()).unwrap(), Context::default());
    assert_eq!(operation.possible_paths(), ["run.sh"]);
    assert_eq!(operation.limit(), Some(("full", 2)));
    assert_eq!(operation.facts(&["a"], &cx).unwrap()["a"], "now");
    assert!(matches!(warp(), Value::File(_)) && warp().is_non_linear());
    assert_eq!(operation.run(&Inputs::default().with("any", warp()), &cx), Ok(vec![warp()]));
    let refused = operation.run(&Inputs::default().with("linear", warp()), &cx).unwrap_err();
    assert!(refused.message.contains("needs a linear transform"), "{refused}");
}

#[test]
fn a_built_in_node_shows_its_ports_and_runs() {
    use voxbake::image::{Resample, Threshold};
    let names: Vec<_> = Resample::INPUTS.iter().map(|port| (port.name, port.types)).collect();
    let (volume, transform) = (&[Type::Volume][..], &[Type::Transform][..]);
    assert_eq!(names, [("volume", volume), ("like", volume), ("transform", transform)]);
    assert_eq!(Resample::NON_LINEAR_PORTS, ["transform"]);
    assert_eq!(Threshold::OUTPUTS[0].value_type, Type::Volume);

    let grid = Grid::axis_aligned([3, 1, 1], [1.0; 3], [0.0; 3]).unwrap();
    let row = Volume::new(grid, vec![1u8, 5, 9], Kind::Intensity).unwrap();
    let (node, inputs) =
        (Threshold { min: Some(5.0), ..Default::default() }, Inputs::default().with("volume", row));
    let [Value::Volume(mask)] = &Node::run(&node, &inputs, &Context::default()).unwrap()[..] else {
        panic!("one volume")
    };
    assert_eq!(mask.to_f64(), [0.0, 1.0, 1.0]);
}

#[test]
fn a_node_that_is_found_by_name_has_the_defaults_of_0_2_0() {
    let probe = voxbake::registry().get("probe").unwrap().configure(Default::default()).unwrap();
    let params = probe.canonical_params();
    assert_eq!((params["blend"].as_str(), params.get("pressed")), (Some("linear"), None));
}
