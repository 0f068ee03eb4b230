//! What a recipe's first line fixes, and `voxbake upgrade`.

use crate::common::Lab;
use crate::releases::stored;
use serde_json::{Value as Json, json};

/// A plane at x = 0, as a field.
fn lab_with_points() -> Lab {
    let lab = Lab::new();
    let rows = (0..125).map(|n| [n % 5 - 2, n / 5 % 5, n / 25]);
    let rows: String = rows.map(|[x, y, z]| format!("{x},{y},{z},{x}\n")).collect();
    lab.write("p.csv", format!("x,y,z,value\n{rows}"));
    lab
}

const FITTED: &str = "
inputs: {points: {type: points, file: p.csv}}
steps:
  fit: {node: rbf_fit, points: points, smoothing: 0}
  mesh: {node: isosurface, field: fit, resolution: 1}
outputs: {mesh.ply: mesh}
";

fn params(record: &Json, step: &str) -> Json {
    let steps = record["steps"].as_array().unwrap();
    steps.iter().find(|own| own["step"] == step).unwrap()["params"].clone()
}

#[test]
fn each_file_keeps_its_own_defaults_as_a_step_and_the_record_says_so() {
    let lab = lab_with_points();
    for edition in [1, 2] {
        lab.write(&format!("e{edition}.yaml"), format!("voxbake: {edition}{FITTED}"));
    }
    for outer in [1, 2] {
        let steps = "steps: {one: {recipe: e1.yaml}, two: {recipe: e2.yaml}}";
        lab.write(
            "r.yaml",
            format!("voxbake: {outer}\n{steps}\noutputs: {{1.ply: one, 2.ply: two}}"),
        );
        lab.ok("run r.yaml");
        for (file, plane) in [("out/r/1.ply", 0.5), ("out/r/2.ply", 0.0)] {
            let mesh: voxbake::core::Mesh = lab.load(file);
            assert!(mesh.vertices().iter().all(|[x, ..]| (x - plane).abs() < 1e-3), "{file}");
        }
        let editions = json!({"e1.yaml": 1, "e2.yaml": 2, "r.yaml": outer});
        assert_eq!(lab.json("out/r/run.json")["editions"], editions);
        lab.ok("verify out/r");
    }
}

#[test]
fn a_step_that_a_file_writes_into_another_has_the_writers_edition() {
    let lab = lab_with_points();
    lab.write("inner.yaml", format!("voxbake: 2{FITTED}"));
    let step = "{recipe: inner.yaml, mesh: {node: isosurface, field: fit, resolution: 1}}";
    lab.write("r.yaml", format!("voxbake: 1\nsteps: {{a: {step}}}\noutputs: {{a.ply: a}}"));
    lab.ok("run r.yaml");
    assert_eq!(params(&lab.json("out/r/run.json"), "a.mesh")["level"], 0.5);
}

#[test]
fn a_former_name_is_refused_in_edition_2_with_its_new_one_and_still_works_in_a_setting() {
    let lab = Lab::new();
    lab.write(
        "r.yaml",
        "voxbake: 2\nsteps:\n  ct: {node: rib_cage}\n  a: {node: trace_bones, ct: ct}",
    );
    lab.run("check r.yaml").exits(2).says("write `centerlines`");
    lab.ok("check r.yaml --set a.node=trace_bones");
    lab.ok("nodes unwind_sharp").says("It is now `unwind`");
    lab.write("r.yaml", "voxbake: 3");
    lab.run("check r.yaml").exits(2).says("editions 1 to 2");
}

/// Upgrading compares every step of both, so it fails if they differ.
#[test]
fn edition_1_includes_the_bundled_recipes_of_its_time() {
    let lab = Lab::new();
    let steps = "steps: {ball: {node: phantom, size: 8}, a: {recipe: surface, scan: ball}}";
    lab.write("r.yaml", format!("voxbake: 1\n{steps}\noutputs: {{a.nii: a}}"));
    lab.ok("run r.yaml");
    assert_eq!(lab.json("out/r/run.json")["editions"]["bundled:edition-1/surface"], 1);
    lab.ok("verify out/r");
    lab.ok("upgrade r.yaml");
    lab.ok("run r.yaml").ran(&[]);
    assert_eq!(lab.json("out/r/run.json")["editions"]["bundled:surface"], 2);
}

#[test]
fn an_upgraded_recipe_of_every_node_gives_the_bytes_of_0_2_0() {
    let lab = stored("0.2.0");
    lab.ok("upgrade nodes.yaml")
        .says("steps.traced.method: greedy")
        .says("steps.echo.blend: linear");
    assert!(lab.text("nodes.yaml").starts_with("voxbake: 2\n"));
    let then = lab.json("nodes/run.json");
    let targets = then["settings"]["targets"].as_array().unwrap().iter();
    let targets: String =
        targets.map(|step| format!(" --target {}", step.as_str().unwrap())).collect();
    lab.ok(&format!("run nodes.yaml --out now --no-cache --allow-commands{targets}"));
    let now = lab.json("now/run.json");
    let [then, now] = [&then, &now].map(|record| record["steps"].as_array().unwrap());
    assert_eq!(then.len(), now.len());
    let corrected = crate::releases::corrected_steps("Corrected since 0.2.0");
    let is_kept = |step: &Json| {
        !corrected.contains(step["step"].as_str().unwrap().split('[').next().unwrap())
    };
    for (then, now) in then.iter().zip(now).filter(|(then, _)| is_kept(then)) {
        for (port, hash) in then["outputs"].as_object().unwrap() {
            assert_eq!(now["outputs"][port], *hash, "{}.{port}", then["step"]);
        }
    }
}

#[test]
fn upgrading_changes_only_what_it_must_and_reaches_parameters_and_variants() {
    let before = "# Ribs.\r
voxbake: 1  # The edition.\r
params: {how: unwind_sharp, level: null}\r
steps:\r
  ct: {node: rib_cage}\r
  trace: {node: 'trace_bones', ct: ct}  # Checked.\r
  strips: {node: $how, ct: ct, centerlines: trace}\r
  scan: {node: freehand_scan}\r
  band:\r
    node: track_boundary\r
    # Pixels.\r
    sweep: scan\r
    level: $level\r
variants:\r
  new: {}\r
  paper: {trace.node: centerlines, how: unwind}\r
";
    let lab = Lab::new();
    lab.write("r.yaml", before);
    lab.ok("upgrade r.yaml --dry-run").says("voxbake: 2  # The edition.");
    assert_eq!(lab.text("r.yaml"), before);
    lab.ok("upgrade r.yaml").says("variants.paper.trace.method: greedy");
    let after = before
        .replace("voxbake: 1", "voxbake: 2")
        .replace("how: unwind_sharp, level: null", "how: unwind, level: none")
        .replace("trace_bones', ct: ct", "centerlines', ct: ct, middle: density")
        .replace("how: unwind}", "how: unwind, strips.sharp: false, trace.method: greedy}");
    assert_eq!(lab.text("r.yaml"), after);
    lab.ok("upgrade r.yaml").says("already of edition 2");
    assert_eq!(lab.text("r.yaml"), after);
}

#[test]
fn a_recipe_that_cannot_keep_its_results_is_left_as_it_is() {
    let lab = Lab::with(
        "
steps:
  ct: {node: rib_cage}
  trace: {node: $how, ct: ct, for_each: {how: [centerlines, trace_bones]}}",
    );
    let before = lab.text("r.yaml");
    lab.run("upgrade r.yaml").exits(2);
    assert_eq!(lab.text("r.yaml"), before);
}
