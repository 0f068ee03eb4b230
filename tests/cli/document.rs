//! The viewer's one document: its history, its side files, and edits from other programs.

use crate::common::Lab;
use crate::viewer::{Viewer, step};
use serde_json::{Value as Json, json};
use voxbake::core::random::Random;

const STUDY: &str = "# A study.
inputs:
  scan: volume   # scan
params:
  least: 2   # least
  other: 0
steps:
  soft: {node: gaussian, volume: scan, sigma: 0.1}   # soft
  found: {node: threshold, volume: soft, min: $least}   # found
  kept: {node: pad, volume: found, voxels: 0, fill: $other}
outputs:
  kept.nrrd: kept
variants:
  a: {}
  b: {found: {node: threshold, volume: soft, max: 2}}
cases: cases.csv
# The end: 0
";

fn study() -> Lab {
    let lab = Lab::with(STUDY);
    lab.write("cases.csv", "case;scan;soft.sigma\nx;x.nrrd;\ny;y.nrrd;0,2\n");
    lab.row("x.nrrd", &[1, 2, 3, 4, 5, 6]);
    lab.row("y.nrrd", &[6, 5, 4, 3, 2, 1]);
    lab
}

fn paint(viewer: &Viewer, state: &Json, x: u64, label: u64) {
    let stroke = json!({"label": label, "radius": 0.4, "points": [[x, 0, 0]]});
    let value = &step(state, "found")["outputs"][0]["value"];
    viewer.ask(
        "stroke",
        json!({"value": value, "step": "found", "strokes": [stroke], "on": state["choice"]}),
    );
}

/// As an editor does that saves by renaming.
fn edit_outside(lab: &Lab, viewer: &Viewer, old: &str, new: &str) -> Json {
    let before = viewer.settled()["revision"].clone();
    lab.write("r.yaml.new", lab.text("r.yaml").replace(old, new));
    std::fs::rename(lab.path("r.yaml.new"), lab.path("r.yaml")).unwrap();
    viewer.until(|state| state["revision"] != before)
}

#[test]
fn after_each_save_a_run_gives_what_the_page_shows() {
    for seed in 0..6 {
        let (lab, mut random) = (study(), Random::new(seed, 0));
        let (mut viewer, mut outside) = (Viewer::start(&lab, "r.yaml"), 0);
        for _ in 0..40 {
            let (state, [action, number]) =
                (viewer.settled(), [10, 6].map(|count| random.bits() % count));
            let (case, variant) =
                (["x", "y"][number as usize % 2], ["a", "b"][number as usize / 3]);
            let setting = |name: &str, key: &str| {
                step(&state, name)["settings"][key].as_str().unwrap().to_owned()
            };
            let end = if state["choice"]["variant"] == "a" { "min" } else { "max" };
            match action {
                0 => drop(viewer.ask("set", json!({"values": {setting("found", end): number}}))),
                1 => drop(viewer.ask(
                    "set",
                    json!({"values": {setting("soft", "sigma"): number as f64 / 4.0}}),
                )),
                2 | 3 => paint(&viewer, &state, number, action - 2),
                4 => drop(viewer.ask(if number < 4 { "undo" } else { "redo" }, json!({}))),
                5 => drop(viewer.ask("choose", json!({"case": case, "variant": variant}))),
                6 => {
                    outside += 1;
                    edit_outside(
                        &lab,
                        &viewer,
                        &format!("end: {}", outside - 1),
                        &format!("end: {outside}"),
                    );
                }
                _ => {
                    viewer.ask("save", json!({}));
                    let (state, saved) = (viewer.settled(), lab.text("r.yaml"));
                    assert_eq!(
                        (&state["isChanged"], &state["text"]),
                        (&json!(false), &json!(saved))
                    );
                    let untouched = [
                        "# A study.",
                        "  scan: volume   # scan",
                        "  other: 0",
                        "  a: {}",
                        "  kept.nrrd: kept",
                    ];
                    assert!(
                        untouched.iter().all(|line| saved.lines().any(|own| own == *line)),
                        "{saved}"
                    );
                    assert!(saved.contains(&format!("# The end: {outside}\n")), "{saved}");
                    lab.ok("run r.yaml");
                    let record = lab.json("out/r/run.json");
                    let is_shown = |own: &&Json| {
                        own["step"] == "kept"
                            && ["case", "variant"]
                                .iter()
                                .all(|key| own[key] == state["choice"][key])
                    };
                    let ran = record["steps"].as_array().unwrap().iter().find(is_shown).unwrap();
                    assert_eq!(
                        ran["outputs"]["volume"],
                        step(&state, "kept")["outputs"][0]["value"],
                        "seed {seed}"
                    );
                    if action == 9 {
                        viewer = Viewer::start(&lab, "r.yaml");
                    }
                }
            }
        }
    }
}

#[test]
fn strokes_stay_with_their_case_and_variant_and_are_undone_one_by_one() {
    let lab = study();
    let (viewer, table) = (Viewer::start(&lab, "r.yaml"), lab.text("cases.csv"));
    let painted_on = viewer.settled();
    let saved = |instance: &str| {
        viewer.ask("save", json!({}));
        lab.ok("run r.yaml");
        lab.values(&format!("out/r/{instance}/kept.nrrd"))
    };
    viewer.ask("choose", json!({"case": "y", "variant": "b"}));
    paint(&viewer, &painted_on, 0, 1);
    assert!(!lab.path("r-corrections").exists());
    assert_eq!(saved("x/a"), [1.0; 6]);
    paint(&viewer, &painted_on, 5, 0);
    assert_eq!(saved("x/a"), [1.0, 1.0, 1.0, 1.0, 1.0, 0.0]);
    assert_eq!(saved("x/b"), [1.0, 1.0, 0.0, 0.0, 0.0, 0.0]);
    assert_eq!(lab.files("r-corrections").len(), 1);
    assert_eq!(
        (lab.text("r.yaml").matches("correct_labels").count(), lab.text("cases.csv")),
        (1, table)
    );
    lab.ok("verify out/r");
    viewer.ask("undo", json!({}));
    assert_eq!(saved("x/a"), [1.0; 6]);
    viewer.ask("undo", json!({}));
    assert_eq!(saved("x/a"), [0.0, 1.0, 1.0, 1.0, 1.0, 1.0]);
    assert_eq!(lab.text("r.yaml"), format!("voxbake: 1\n{STUDY}\n"));
}

#[test]
fn outside_edits_merge_a_typo_can_be_mended_and_a_conflict_is_the_users_to_settle() {
    let lab = study();
    let viewer = Viewer::start(&lab, "r.yaml");
    viewer.ask("set", json!({"values": {"least": 4}}));
    let typo = edit_outside(&lab, &viewer, "node: pad", "node: padd");
    let text = typo["text"].as_str().unwrap();
    assert!(text.contains("least: 4") && typo["mistakes"].is_string());
    viewer.ask("edit", json!({"text": {"text": text.replace("padd", "pad"), "from": text}}));
    let clash = edit_outside(&lab, &viewer, "least: 2", "least: 5");
    assert_eq!(
        clash["conflicts"],
        json!([{"mine": "  least: 4   # least\n", "theirs": "  least: 5   # least\n"}])
    );
    assert_eq!(viewer.post("save", json!({})).0, 409);
    viewer.ask("resolve", json!([false]));
    viewer.ask("save", json!({}));
    assert_eq!(
        lab.text("r.yaml"),
        format!("voxbake: 1\n{}\n", STUDY.replace("least: 2", "least: 5"))
    );
}

#[test]
fn each_edit_goes_where_its_value_came_from() {
    let lab = study();
    let viewer = Viewer::start(&lab, "r.yaml --set other=1");
    viewer.ask("choose", json!({"case": "y", "variant": "b"}));
    let state = viewer.settled();
    let words = [("found", "max"), ("soft", "sigma"), ("kept", "fill")]
        .map(|(name, key)| step(&state, name)["origins"][key]["words"].clone());
    assert_eq!(words, ["in variant b", "in the case table", "from --set"]);
    viewer.ask("set", json!({"values": {"found.max": 3, "soft.sigma": 0.5}}));
    viewer.ask("edit", json!({"lift": {"step": "soft", "key": "sigma", "name": "width"}}));
    viewer.ask("edit", json!({"changes": [{"set": [["params", "other"], 7]}]}));
    viewer.ask("edit", json!({"rename": {"name": "soft", "to": "blur"}}));
    assert_eq!(step(&viewer.settled(), "kept")["params"]["fill"], 7.0);
    viewer.ask("save", json!({}));
    let expected = STUDY
        .replace("max: 2", "max: 3")
        .replace("sigma: 0.1", "sigma: $width")
        .replace("other: 0", "other: 7\n  width: 0.1");
    let expected = expected.replace("soft:", "blur:").replace("volume: soft", "volume: blur");
    assert_eq!(lab.text("r.yaml"), format!("voxbake: 1\n{expected}\n"));
    assert_eq!(lab.text("cases.csv"), "case;scan;blur.sigma\nx;x.nrrd;\ny;y.nrrd;0,5\n");
}

#[test]
fn renaming_and_deleting_change_only_the_word() {
    let recipe = "steps:
  ball: {node: phantom, size: 8}
  smooth: {node: gaussian, volume: ball, sigma: $each, for_each: {each: [1]}}
  soft: {node: gaussian, volume: ball, sigma: 1}
  bone: &cut {node: threshold, volume: soft, min: 1}
  dense: {<<: *cut, min: 2}
  both:
    node: merge
    mode: max
    volumes:
      - bone   # first
      # second
      - 'dense'
      - soft
outputs: {soft.nii: soft, both.nii: both}";
    let lab = Lab::with(recipe);
    let viewer = Viewer::start(&lab, "r.yaml");
    assert_eq!(viewer.post("set", json!({"values": {"smooth.sigma": 2}})).0, 400);
    let after = |edit: Json| {
        viewer.ask("edit", edit);
        let text = viewer.settled()["text"]
            .as_str()
            .unwrap()
            .trim_start_matches("voxbake: 1")
            .trim()
            .to_owned();
        viewer.ask("undo", json!({}));
        text
    };
    assert_eq!(
        after(json!({"rename": {"name": "dense", "to": "hard"}})),
        recipe.replace("dense", "hard")
    );
    let renamed = recipe.replace("soft", "blur").replace("blur.nii", "soft.nii");
    assert_eq!(after(json!({"rename": {"name": "soft", "to": "blur"}})), renamed);
    let deleted = recipe
        .replace("  soft: {node: gaussian, volume: ball, sigma: 1}\n", "")
        .replace("soft.nii: soft, ", "");
    assert_eq!(
        after(json!({"delete": {"name": "soft", "instead": "ball"}})),
        deleted.replace("soft", "ball")
    );
}

#[test]
#[cfg(unix)]
fn stopping_with_unsaved_work_takes_a_second_interrupt() {
    let lab = study();
    let mut viewer = Viewer::start(&lab, "r.yaml");
    viewer.ask("set", json!({"values": {"least": 4}}));
    crate::common::interrupt(&viewer.child);
    std::thread::sleep(std::time::Duration::from_millis(500));
    assert_eq!(viewer.settled()["isChanged"], true);
    crate::common::interrupt(&viewer.child);
    assert_eq!(viewer.child.wait().unwrap().code(), Some(130));
}

#[test]
fn a_shared_file_of_corrections_is_copied_before_one_reader_changes_it() {
    let lab = study();
    let whole = lab.text("r.yaml");
    let variants = "  b: {found: {node: threshold, volume: soft, max: 2}}\n";
    lab.write("r.yaml", whole.replace("cases: cases.csv\n", "").replace(variants, ""));
    let viewer = Viewer::start(&lab, "r.yaml --set scan=x.nrrd");
    paint(&viewer, &viewer.settled(), 2, 0);
    viewer.ask("save", json!({}));
    drop(viewer);
    let grown = format!("  a: {{}}\n{variants}cases: cases.csv\n");
    lab.write("r.yaml", lab.text("r.yaml").replace("  a: {}\n", &grown));
    let viewer = Viewer::start(&lab, "r.yaml");
    let kept = |recipe: &str, instance: &str| {
        lab.ok(&format!("run {recipe}.yaml"));
        lab.values(&format!("out/{recipe}/{instance}/kept.nrrd"))
    };
    paint(&viewer, &viewer.settled(), 1, 0);
    viewer.ask("save", json!({}));
    assert_eq!(kept("r", "x/a"), [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
    assert_eq!(kept("r", "x/b"), [1.0, 1.0, 0.0, 0.0, 0.0, 0.0]);
    assert_eq!(kept("r", "y/a")[..4], [1.0, 1.0, 0.0, 1.0]);
    paint(&viewer, &viewer.settled(), 5, 0);
    viewer.ask("save-as", json!({"name": "copy"}));
    assert_eq!(kept("copy", "x/a"), [0.0, 0.0, 0.0, 1.0, 1.0, 0.0]);
    assert_eq!(kept("copy", "y/a")[..4], [1.0, 1.0, 0.0, 1.0]);
    assert_eq!(kept("r", "x/a"), [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
}

#[test]
fn a_lifted_parameter_keeps_what_set_gave_and_the_table_takes_outside_edits() {
    let lab = study();
    let viewer = Viewer::start(&lab, "r.yaml --set kept.voxels=3");
    viewer.ask("edit", json!({"lift": {"step": "kept", "key": "voxels", "name": "rim"}}));
    let state = viewer.settled();
    assert_eq!(
        (&state["settings"], &state["recipe"]["params"]["rim"]),
        (&json!("--set rim=3"), &json!(0))
    );
    viewer.ask("set", json!({"values": {"soft.sigma": 0.5}, "on": {"case": "y", "variant": "a"}}));
    lab.write("cases.csv", lab.text("cases.csv") + "z;x.nrrd;\n");
    viewer.until(|state| state["cases"] == json!(["x", "y", "z"]));
    viewer.ask("save", json!({}));
    assert!(lab.text("cases.csv").ends_with("y;y.nrrd;0,5\nz;x.nrrd;\n"));
}
