//! Changing a recipe through the viewer's server.

use crate::common::Lab;
use crate::viewer::Viewer;
use serde_json::{Value as Json, json};
use voxbake_core::random::Random;

/// Comments, anchors, blocks and braces. Each line's comment names the step that it belongs to.
const AWKWARD: &str = "# A study.
params:
  min: 500   # half way

steps:
  # The data.
  ball:  {node: phantom, size: 12, radius: 4}   # ball
  mask: &cut {node: threshold, volume: ball, min: $min}   # mask
  again: *cut   # again
  wide:
    <<: *cut
    max: 2000   # wide

  blur:
    node: gaussian
    sigma: [1,
      1, 1]
    volume: 'ball'   # blur
  both:  {<<: &join {node: merge, mode: max}, volumes: [mask, wide]}   # both
  more:
    <<: *join
    volumes:
    - again
    - both   # more

outputs:
  blur.nii: blur
";

/// By step: its node, its parameters and its sources.
fn graph(state: &Json) -> std::collections::BTreeMap<String, Json> {
    let of = |step: &Json| {
        (
            step["name"].as_str().unwrap().into(),
            json!([step["node"], step["params"], step["sources"]]),
        )
    };
    state["sides"][0].as_array().unwrap().iter().map(of).collect()
}

#[test]
fn random_edits_saved_and_read_again_give_the_graph_on_the_canvas() {
    for seed in 0..12 {
        let (lab, mut random) = (Lab::with(AWKWARD), Random::new(seed, 0));
        let viewer = Viewer::start(&lab, "r.yaml");
        let (first, mut touched) = (viewer.settled(), Vec::new());
        let mut wanted = graph(&first);
        for round in 0..8 {
            let names: Vec<String> = wanted.keys().cloned().collect();
            let (name, new) =
                (names[random.bits() as usize % names.len()].clone(), format!("s{round}"));
            let sources = |step: &Json| step[2].as_array().unwrap().clone();
            let source = sources(&wanted[&name]).first().map(|source| source["step"].clone());
            let mut retarget = |to: &Json| {
                for (user, step) in &mut wanted {
                    for source in step[2]
                        .as_array_mut()
                        .unwrap()
                        .iter_mut()
                        .filter(|source| source["step"] == *name)
                    {
                        source["step"] = to.clone();
                        touched.push(user.clone());
                    }
                }
                wanted.remove(&name).unwrap()
            };
            let edit = match (random.bits() % 4, source) {
                (0, Some(source)) => {
                    retarget(&source);
                    json!({"delete": {"name": name, "instead": source}})
                }
                (1, _) => {
                    let step = retarget(&json!(new));
                    wanted.insert(new.clone(), step);
                    json!({"rename": {"name": name, "to": new}})
                }
                (2, _) if wanted[&name][0] == "threshold" => {
                    wanted.get_mut(&name).unwrap()[1]["min"] = json!(f64::from(round));
                    json!({"changes": [{"set": [["steps", name, "min"], round]}]})
                }
                _ => {
                    let source = json!({"port": "volume", "step": name, "output": 0});
                    wanted.insert(new.clone(), json!(["cast", {"dtype": "f32"}, [source]]));
                    json!({"changes": [{"set": [["steps", new], {"node": "cast", "volume": name, "dtype": "f32"}]}]})
                }
            };
            touched.push(name);
            viewer.ask("edit", edit.clone());
            let state = viewer.settled();
            assert_eq!(graph(&state), wanted, "{edit}\n{}", state["text"].as_str().unwrap());
        }
        viewer.ask("save", json!({"revision": first["revision"]}));
        assert_eq!(graph(&Viewer::start(&lab, "r.yaml").settled()), wanted);
        let saved = lab.text("r.yaml");
        for comment in AWKWARD.lines().filter_map(|line| line.split("# ").nth(1)) {
            assert!(
                touched.iter().any(|name| name == comment)
                    || saved.contains(&format!("# {comment}\n")),
                "{comment}\n{saved}"
            );
        }
        (0..8).for_each(|_| drop(viewer.ask("undo", json!({}))));
        assert_eq!(viewer.settled()["text"], first["text"]);
    }
}

#[test]
fn a_new_name_reaches_every_place_that_used_the_old() {
    let study = "
inputs: {scan: volume}
steps:
  cut:  {node: threshold, volume: scan, min: 1, keep: mask}
  mask: {node: measure, volume: cut}   # the word, and the step
outputs: {mask.csv: mask, cut.nii: cut.volume}
cases: {a: {scan: a.nii, scan.kind: labels}}
variants: {one: {cut.keep: values}, two: {mask: {node: measure, volume: cut}}}
sweep: {cut.min: [1, 2]}
metrics: [mask.mean]
";
    let lab = Lab::with(study);
    let viewer = Viewer::start(&lab, "r.yaml");
    for (name, to) in [("cut", "kept"), ("scan", "ct"), ("mask", "size")] {
        viewer.ask("edit", json!({"rename": {"name": name, "to": to}}));
    }
    let renamed = study
        .replace("cut.nii", "@")
        .replace("cut", "kept")
        .replace('@', "cut.nii")
        .replace("scan", "ct");
    let renamed = renamed
        .replace("mask:", "size:")
        .replace("csv: mask", "csv: size")
        .replace("mask.mean", "size.mean");
    assert_eq!(
        viewer.settled()["text"].as_str().unwrap().trim_start_matches("voxbake: 1").trim(),
        renamed.trim()
    );
}

#[cfg(unix)]
#[test]
fn the_page_cannot_add_or_alter_a_program() {
    let lab = Lab::with(
        "
inputs: {code: {type: file, file: a.sh}}
params: {word: one}
steps:
  ball: {node: phantom, size: 8, radius: 2}
  copy: {node: command, args: [sh, '{code}', '{a}', '{b}', $word], \
         inputs: {a: ball, code: code}, outputs: {b: volume}}",
    );
    lab.write("a.sh", "cp $1 $2");
    lab.write("b.sh", "touch ../here");
    lab.recipe(
        "other.yaml",
        "steps: {run: {node: command, args: [sh, b.sh], outputs: {b: file}}}\noutputs: {b.txt: \
         run}",
    );
    let viewer = Viewer::start(&lab, "r.yaml --allow-commands");
    let text = viewer.settled()["text"].as_str().unwrap().to_owned();
    let set = |path: Json, value: Json| json!({"changes": [{"set": [path, value]}]});
    for edit in [
        set(json!(["steps", "copy", "args"]), json!(["sh", "b.sh"])),
        set(json!(["steps", "new"]), json!({"node": "python", "function": "a.py:f"})),
        set(json!(["steps", "new"]), json!({"recipe": "other.yaml"})),
        set(json!(["params", "word"]), json!("two")),
        set(json!(["inputs", "code", "file"]), json!("b.sh")),
        set(json!(["variants"]), json!({"a": {}, "b": {"copy.args": ["sh", "b.sh"]}})),
        json!({"text": {"text": text.replace("[sh,", "[bash,")}}),
        json!({
            "text": {
                "text": text.replace("params: {", "params: {kind: command, ")
                    + "\n  new: {node: $kind, args: [ls], outputs: {b: file}}",
            },
        }),
    ] {
        let (status, said) = viewer.post("edit", edit.clone());
        assert!(
            status == 400 && String::from_utf8_lossy(&said).contains("the page cannot add"),
            "{edit} {}",
            String::from_utf8_lossy(&said)
        );
    }
    // Nor by way of a parameter that another step has been made to share.
    viewer.ask(
        "edit",
        set(
            json!(["steps", "shown"]),
            json!({"node": "weight_map", "bone": "$word", "weights": "none"}),
        ),
    );
    assert_ne!(viewer.post("set", json!({"values": {"word": "two"}})).0, 200);
    viewer.ask("undo", json!({}));
    viewer.ask("edit", json!({"rename": {"name": "ball", "to": "sphere"}}));
    assert_eq!(viewer.settled()["text"], text.replace("ball", "sphere"));
}

#[cfg(unix)]
#[test]
fn picking_and_saving_stay_beneath_the_folder() {
    let (lab, outside) =
        (Lab::with("steps: {ball: {node: phantom, size: 8, radius: 2}}"), Lab::new());
    outside.row("secret.nii", &[1, 2]);
    outside.write("secret.yaml", "password: swordfish");
    lab.row("own.nii", &[1, 2]);
    for (link, to) in [("door", ""), ("link.nii", "secret.nii"), ("dangling.yaml", "new.yaml")] {
        std::os::unix::fs::symlink(outside.path(to), lab.path(link)).unwrap();
    }
    let viewer = Viewer::start(&lab, "r.yaml");
    assert_eq!(
        viewer.ask("files", json!({"name": ""})),
        json!([{"name": "own.nii", "isFolder": false}])
    );
    let climbing =
        format!("../{}/secret.nii", outside.path("").file_name().unwrap().to_str().unwrap());
    for file in [
        "door/secret.nii",
        "link.nii",
        &climbing,
        outside.path("secret.nii").to_str().unwrap(),
        "door/new.csv",
        "none/../../new.csv",
    ] {
        let input =
            json!({"changes": [{"set": [["inputs", "a"], {"type": "points", "file": file}]}]});
        assert_eq!(
            [viewer.post("edit", input).0, viewer.post("file", json!({"name": file})).0],
            [400; 2],
            "{file}"
        );
    }
    for name in ["door", ".."] {
        assert_eq!(viewer.post("files", json!({"name": name})).0, 400);
    }
    for name in ["door/new.yaml", "../new.yaml", "dangling.yaml", "r.yaml"] {
        assert_eq!(viewer.post("save-as", json!({"name": name})).0, 400, "{name}");
    }
    for change in [
        json!([["steps", "a"], {"recipe": "door/secret.yaml"}]),
        json!([["cases"], "door/secret.yaml"]),
    ] {
        viewer.ask("edit", json!({"changes": [{"set": change}]}));
        let mistakes = viewer.settled()["mistakes"].to_string();
        assert!(
            mistakes.contains("only files beneath") && !mistakes.contains("password"),
            "{mistakes}"
        );
        viewer.ask("undo", json!({}));
    }
    assert_eq!(outside.files("").len(), 2);
}
