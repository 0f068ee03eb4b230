use crate::common::Lab;

const CLEAN: &str = "
inputs:
  scan: volume
  like: {type: volume, optional: true}
params: {min: 1}
steps:
  bright: {node: threshold, volume: scan, min: $min}
  moved:  {node: resample, volume: scan, like: like, spacing: 1}
outputs:
  mask.nii.gz: bright
  same.mha: moved";

fn lab(steps_and_outputs: &str) -> Lab {
    let lab =
        Lab::with(&format!("inputs: {{scan: {{type: volume, file: a.nii}}}}\n{steps_and_outputs}"));
    lab.row("a.nii", &[1, 2, 3, 4]);
    lab.recipe("parts/clean.yaml", CLEAN);
    lab
}

#[test]
fn a_recipe_is_a_step() {
    let lab = lab("
steps:
  clean: {recipe: parts/clean.yaml, scan: scan, min: 3}
  bone:  {recipe: surface, scan: clean.same, min: 4}
outputs: {main.nii: clean, bone.nii: bone.mask}");
    lab.ok("run r.yaml").ran(&["bone.bright", "bone.largest", "clean.bright", "clean.moved"]);
    assert_eq!(
        (lab.values("out/r/main.nii"), lab.values("out/r/bone.nii")),
        (vec![0., 0., 1., 1.], vec![0., 0., 0., 1.])
    );
    lab.ok("run r.yaml --set clean.bright.max=3");
    assert_eq!(lab.values("out/r/main.nii"), [0., 0., 1., 0.]);
}

#[test]
fn lists_pair_up_merge_and_go_to_their_own_files() {
    let lab = lab("
params: {levels: [2, 4]}
steps:
  part: {node: threshold, volume: scan, min: $level, for_each: {level: $levels}}
  rest: {recipe: parts/clean.yaml, scan: part, for_each: {level: $levels}}
  all:  {node: merge, volumes: [rest, scan], mode: add}
outputs:
  part_{level}.nii: rest.mask
  all.nii: all");
    lab.ok("run r.yaml");
    assert_eq!(lab.values("out/r/part_4.nii"), [0., 0., 0., 1.]);
    assert_eq!(lab.values("out/r/all.nii"), [1., 3., 4., 6.]);
}

#[test]
fn listed_repetitions_take_their_values_together_and_one_can_be_picked() {
    let lab = lab(r#"
steps:
  part:
    node: threshold
    volume: scan
    min: $low
    max: $high
    for_each: [{low: 1, high: 2.5}, {high: 4, low: 2.5}, {low: 4, high: 4}]
  size: {node: measure, volume: part, for_each: {low: [1], high: [2.5]}}
  top:  {node: merge, volumes: "part[high=4]", mode: add}
outputs:
  part_{low}_{high}.nii: part
  picked.nii: part[2.5, 4].volume
  top.nii: top
metrics: ["size[2.5].voxels"]"#);
    lab.ok("run r.yaml");
    assert_eq!(lab.values("out/r/part_1_2.5.nii"), [1., 1., 0., 0.]);
    assert_eq!(lab.values("out/r/picked.nii"), [0., 0., 1., 1.]);
    assert_eq!(lab.values("out/r/top.nii"), [0., 0., 1., 2.]);
    assert!(lab.text("out/r/results.csv").contains("size[2.5].voxels,2\n"));
}

#[test]
fn a_wrong_pick_and_unlike_repetitions_are_refused() {
    let lab = lab(r#"
steps:
  part:  {node: threshold, volume: scan, min: $n, for_each: {n: [1, 2]}}
  third: {node: gaussian, sigma: 1, volume: "part[3]"}
  lone:  {node: gaussian, sigma: 1, volume: "scan[1]"}
  odd:   {node: threshold, volume: scan, min: $n, for_each: [{n: 1}, {m: 2}]}
  twice: {node: threshold, volume: scan, min: $n, for_each: [{n: 1}, {n: 1}]}
  bare:  {node: threshold, volume: scan, min: $n, for_each: [1, 2]}"#);
    let ran =
        lab.run("check r.yaml").exits(2).says("no item `[3]`").says("its items are [n=1], [n=2]");
    ran.says("`scan` is one value")
        .says("other variables")
        .says("listed twice")
        .says("give variables their values");
}

#[test]
fn a_list_is_refused_where_one_value_belongs() {
    let lab = lab("
steps:
  part: {node: threshold, volume: scan, min: $n, for_each: {n: [1, 2]}}
  skin: {node: isosurface, volume: part}
outputs: {part.nii: part}");
    lab.run("check r.yaml").exits(2).says("`part` is a list").says("`part_{n}.nii`");
}

#[test]
fn a_mistake_inside_shows_the_chain_of_includes() {
    let lab = lab("steps:\n  outer: {recipe: parts/middle.yaml, scan: scan}");
    lab.recipe(
        "parts/middle.yaml",
        "inputs: {scan: volume}\nsteps:\n  inner: {recipe: clean.yaml, scan: scan}",
    );
    lab.recipe("parts/clean.yaml", &CLEAN.replace("threshold", "thresh"));
    lab.run("check r.yaml").exits(2).says("clean.yaml:7:18").says("middle.yaml:4").says("r.yaml:4");
}

#[test]
fn a_recipe_that_includes_itself_is_refused() {
    let lab = lab("steps: {a: {recipe: parts/loop.yaml}}");
    lab.recipe("parts/loop.yaml", "steps: {b: {recipe: ../r.yaml}}");
    lab.run("check r.yaml").exits(2).says("r.yaml -> parts/loop.yaml -> r.yaml");
}

#[test]
fn a_sub_recipes_ports_are_checked() {
    lab("steps: {a: {recipe: parts/clean.yaml, mni: 2}}")
        .run("check r.yaml")
        .exits(2)
        .says("`scan` is not wired")
        .says("`min`?");
}
