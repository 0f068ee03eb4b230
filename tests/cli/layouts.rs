//! `evaluate` on the folders and the tables of names that other programs write.

use crate::common::Lab;

/// The values of `results.csv` whose metric is `score.NAME`.
fn scores(lab: &Lab, settings: &str, name: &str) -> Vec<f64> {
    lab.ok(&format!(
        "run evaluate --set truth=set/truth --set predictions=net --set metrics=[dice] {settings}"
    ));
    let value = |line: &str| line.split_once(&format!(",score.{name},"))?.1.parse().ok();
    lab.text("out/evaluate/results.csv").lines().filter_map(value).collect()
}

#[test]
fn a_dataset_json_names_labels_regions_and_what_to_ignore() {
    let lab = Lab::new();
    lab.write(
        "set/dataset.json",
        r#"{"labels": {"background": 0, "organ": [1, 2], "tumour": 2, "ignore": 3}}"#,
    );
    lab.row("set/truth/a.nii", &[1, 1, 2, 0, 3, 3]);
    lab.row("net/a.nii", &[1, 2, 2, 0, 1, 2]);
    assert_eq!(scores(&lab, "", "dice"), [1.0]);
    assert_eq!(scores(&lab, "", "dice_organ"), [1.0]);
    assert_eq!(scores(&lab, "", "dice_tumour"), [2.0 / 3.0]);
    lab.ok("verify out/evaluate");
    assert_eq!(scores(&lab, "--set ignore=[1,3]", "dice_tumour"), [1.0]);
}

#[test]
fn names_come_from_any_table_and_a_label_that_both_lack_is_left_out() {
    let lab = Lab::new();
    for (case, truth) in [("a", [1, 2]), ("b", [1, 0]), ("c", [1, 0])] {
        lab.row(&format!("set/truth/{case}.nii"), &truth);
        lab.row(&format!("net/{case}.nii"), &[1, 0]);
    }
    for (file, text) in [
        ("decathlon.json", r#"{"labels": {"0": "background", "1": "liver", "2": "cyst"}}"#),
        ("snap.label", "# ITK-SnAP\n1 255 0 0 1 1 1 \"liver\"\n2 0 255 0 1 1 1 \"cyst\"\n"),
        ("dseg.tsv", "index\tname\tcolor\n1\tliver\t#ff0000\n2\tcyst\t#00ff00\n"),
        ("own.csv", "ID;Label\n1;liver\n2;cyst\n"),
    ] {
        lab.write(file, text);
        assert_eq!(scores(&lab, &format!("--set names={file}"), "dice_cyst"), [0.0], "{file}");
    }
}

#[test]
fn files_pair_up_in_monais_folders_and_by_their_numbers() {
    for name in ["label#/label#_seg.nii.gz", "img#.nrrd"] {
        let lab = Lab::new();
        for (number, found) in [("0002", [1, 1]), ("0010", [0, 0])] {
            lab.row(&format!("set/truth/label{number}.nii"), &[1, 1]);
            lab.row(&format!("net/{}", name.replace('#', number)), &found);
        }
        assert_eq!(scores(&lab, "", "dice"), [1.0, 0.0], "{name}");
    }
}

#[test]
fn masks_for_each_organ_are_told_by_their_names_on_either_side() {
    let lab = Lab::new();
    for (organ, mask) in
        [("aorta", [1, 0, 0, 0]), ("liver", [0, 1, 0, 0]), ("spleen", [0, 0, 0, 1])]
    {
        lab.row(&format!("net/s1/{organ}.nii.gz"), &mask);
    }
    lab.row("set/truth/s1.nii", &[0, 2, 2, 1]);
    lab.run("run evaluate --set truth=set/truth --set predictions=net")
        .exits(1)
        .says("have no names");
    lab.write("names.csv", "label,structure\n1,Spleen\n2,liver\n");
    assert_eq!(scores(&lab, "--set names=names.csv", "dice_liver"), [2.0 / 3.0]);
    assert_eq!(scores(&lab, "--set names=names.csv", "dice"), [0.8]);
    std::fs::remove_file(lab.path("set/truth/s1.nii")).unwrap();
    lab.row("set/truth/s1/ct.nii", &[5, 6, 7, 8]);
    lab.row("set/truth/s1/segmentations/liver.nii", &[0, 1, 1, 0]);
    lab.row("set/truth/s1/segmentations/spleen.nii", &[0, 0, 0, 1]);
    assert_eq!(scores(&lab, "", "dice_spleen"), [1.0]);
    assert_eq!(scores(&lab, "--set names=names.csv", "dice_spleen"), [1.0]);
    lab.write("names.csv", "label,name\n1,lung\n");
    lab.row("maps/s1.nii", &[0, 1, 1, 0]);
    lab.run("run evaluate --set truth=maps --set predictions=net --set names=names.csv")
        .exits(1)
        .says("none of lung");
    assert_eq!(scores(&lab, "", "dice_liver"), [2.0 / 3.0]);
}

#[test]
fn a_prediction_that_is_stored_otherwise_is_drawn_as_its_plain_form() {
    let steps = "steps:
  ball: {node: phantom, size: 20, radius: 5}
  more: {node: dilate, volume: ball.truth, radius: 1}
  tight: {node: crop, volume: more}
  turned: {node: reorient, volume: tight, orientation: SAR}
outputs: {set/truth/a.nii: ball.truth, plain/a.nii: more, turned/a.nii: turned}";
    let lab = Lab::with(steps);
    lab.ok("run r.yaml --out .");
    let [plain, turned] = ["plain", "turned"].map(|net| {
        lab.ok(&format!(
            "run evaluate --set truth=set/truth --set predictions={net} --out o-{net}"
        ));
        lab.text(&format!("o-{net}/figures/case-worst.svg"))
    });
    assert_eq!(plain, turned);
}
