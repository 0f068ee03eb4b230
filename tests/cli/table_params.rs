//! Parameters that come from a row of a table.

use crate::common::Lab;

const ABOVE_THE_MEAN: &str = "
inputs: {scan: volume}
steps:
  mean:   {node: merge, volumes: cases.scan, mode: mean}
  sizes:  {node: measure, volume: mean, whole: true}
  bright: {node: threshold, volume: scan, min: {from: sizes, name: mean}}
outputs: {bright.nii: bright}";

#[test]
fn the_number_counts_as_if_it_were_written() {
    let lab = Lab::with_cohort(ABOVE_THE_MEAN);
    lab.ok("run r.yaml");
    assert_eq!(
        [lab.values("out/r/a/bright.nii"), lab.values("out/r/b/bright.nii")],
        [[0., 0.], [1., 0.]]
    );
    let record = lab.json("out/r/run.json");
    let bright =
        record["steps"].as_array().unwrap().iter().find(|step| step["step"] == "bright").unwrap();
    assert_eq!(bright["params"]["min"], 13.0);
    assert!(!lab.ok("verify out/r").stdout.contains("recorded"));
    lab.ok("run r.yaml --set bright.min=13").ran(&[]);
}

#[test]
fn it_reaches_into_lists_and_included_recipes() {
    let lab = Lab::with_cohort(
        "
inputs: {scan: volume}
steps:
  sizes: {node: measure, volume: scan, whole: true}
  inner: {recipe: inner.yaml, scan: scan, min: {from: sizes, name: max}}
  fine:  {node: resample, volume: scan, spacing: [1, {from: sizes, name: max}, 1]}
outputs: {inner.nii: inner, fine.nii: fine}",
    );
    lab.write(
        "inner.yaml",
        "voxbake: 2
inputs: {scan: volume}
params: {min: 0}
steps: {sizes: {node: threshold, volume: scan, min: $min}}
outputs: {mask.nii: sizes}",
    );
    lab.ok("run r.yaml");
    assert_eq!(lab.values("out/r/c/inner.nii"), [1., 0.]);
    assert_eq!(lab.load::<voxbake::core::Volume>("out/r/c/fine.nii").grid().spacing().y, 30.);
}

#[test]
fn what_does_not_fit_is_refused() {
    let lab = Lab::with_cohort(ABOVE_THE_MEAN);
    let with = |old: &str, new: &str| lab.write("s.yaml", lab.text("r.yaml").replace(old, new));
    with("name: mean", "name: maen");
    lab.run("check s.yaml").exits(2).says("`sizes` has no row `maen`").says("did you mean `mean`");
    with("from: sizes", "from: mean");
    lab.run("check s.yaml").exits(2).says("`from` takes one table, but `mean` is a volume");
    with("volume: mean, whole", "volume: bright, whole");
    lab.run("check s.yaml").exits(2).says("form a cycle");
    with("min: {", "max: 5, min: {");
    lab.run("run s.yaml").exits(1).says("no value lies in this range");
    lab.row("a.nii", &[11, 1]);
    with("threshold, volume: scan, min", "largest_component, volume: scan, count");
    lab.run("run s.yaml")
        .exits(1)
        .says("`count` must be a whole number")
        .says("`mean` in the table `sizes` is 13.125");
}
