//! Builds that differ in one node's code, sharing a cache.

use crate::common::Lab;
use voxbake::core::Registry;
use voxbake::{Options, Request, Status};

const STEPS: &str = "
steps:
  ball:   {node: phantom, size: 8}
  bright: {node: threshold, volume: ball, min: 500}
  size:   {node: measure, volume: bright}
metrics: [size]";

fn build(threshold_code: &str) -> Registry {
    let mut registry = voxbake::registry();
    registry.of_crate(threshold_code).insert::<voxbake::image::Threshold>();
    registry
}

/// Each step that ran, and why.
fn reasons(lab: &Lab, recipe: &str, registry: &Registry) -> Vec<String> {
    lab.recipe(recipe, STEPS);
    let request = Request { recipe: recipe.into(), folder: lab.path(""), ..Request::default() };
    let options = Options { cache: Some(lab.path("cache")), ..Options::default() };
    let record =
        voxbake::run(voxbake::plan(&request, registry).unwrap(), &options, &mut ()).unwrap();
    let ran = record.steps.iter().filter(|step| step.status == Status::Ran);
    ran.map(|step| format!("{}: {}", step.step, step.reason.as_ref().unwrap())).collect()
}

#[test]
fn a_result_is_reused_only_by_the_code_that_made_it() {
    let lab = Lab::new();
    assert_eq!(reasons(&lab, "r.yaml", &build("old")).len(), 3);
    assert_eq!(
        reasons(&lab, "other.yaml", &build("new")),
        ["bright: the code of threshold changed"]
    );
    assert_eq!(reasons(&lab, "r.yaml", &build("old")), [""; 0]);
    assert_eq!(reasons(&lab, "r.yaml", &build("new")), [""; 0]);
}

#[test]
fn a_node_from_outside_depends_on_all_the_code_that_it_could_call() {
    let outside = |mut registry: Registry| {
        registry.insert::<voxbake::image::Measure>();
        registry.latest("measure").unwrap().code().unwrap().to_owned()
    };
    assert_eq!(outside(build("old")), outside(build("old")));
    assert_ne!(outside(build("old")), outside(build("new")));
}
