//! A setting reaches the step that runs, or is refused. Case ids and values stay what they are.

use crate::common::{Lab, Ran};
use voxbake::core::{Grid, Kind, Volume};

/// `a` keeps what is over `min`, and `b` replaces that step by one without a `min`.
const STUDY: &str = "
inputs: {scan: {type: volume, file: scan.nrrd}}
params: {least: 2}
steps:
  scaled: {node: cast, volume: scan, dtype: f32}
  found: {node: threshold, volume: scaled, min: $least}
  size: {node: measure, volume: found}
outputs: {found.nrrd: found}
metrics: [size.voxels]
variants:
  a: {}
  b: {found: {node: threshold, volume: scan, max: 1}}
  c: {found: {node: pad, volume: scan, voxels: 0}}
";

fn study(more: &str) -> Lab {
    let lab = Lab::with(&format!("{STUDY}{more}"));
    lab.row("scan.nrrd", &[1, 2, 3, 4]);
    lab
}

fn variants(lab: &Lab) -> Vec<String> {
    let record = lab.json("out/r/run.json");
    record["instances"]
        .as_array()
        .unwrap()
        .iter()
        .map(|own| own["variant"].as_str().unwrap().into())
        .collect()
}

#[test]
fn a_setting_reaches_a_replaced_step_in_each_variant_that_has_the_key() {
    let lab = study("");
    lab.ok("run r.yaml --set found.max=3");
    assert_eq!(lab.values("out/r/a/found.nrrd"), [0.0, 1.0, 1.0, 0.0]);
    assert_eq!(lab.values("out/r/b/found.nrrd"), [1.0, 1.0, 1.0, 0.0]);
    assert_eq!(lab.values("out/r/c/found.nrrd"), [1.0, 2.0, 3.0, 4.0]);
    lab.ok("verify out/r");
    lab.write("cases.csv", "participant_id,found.max\nx,2\n");
    lab.ok("run r.yaml --set cases=cases.csv --variant b --variant c");
    assert_eq!(lab.values("out/r/x/b/found.nrrd"), [1.0, 1.0, 0.0, 0.0]);
    lab.ok("run r.yaml --set cases=cases.csv --variant c");
}

#[test]
fn it_reaches_a_step_that_is_replaced_within_an_included_recipe() {
    let lab = study("");
    lab.recipe("inner.yaml", STUDY.split("metrics").next().unwrap());
    let variant = "{inner.found: {node: threshold, volume: scan, max: 1}}";
    lab.recipe(
        "r.yaml",
        &format!(
            "steps: {{inner: {{recipe: inner.yaml}}}}\noutputs: {{m.nrrd: inner}}\nvariants: \
             {{b: {variant}}}"
        ),
    );
    lab.ok("run r.yaml --set inner.found.max=2");
    assert_eq!(lab.values("out/r/b/m.nrrd"), [1.0, 1.0, 0.0, 0.0]);
    lab.run("run r.yaml --set inner.least=3").exits(2).says("`inner.least`");
}

#[test]
fn a_setting_that_reaches_nothing_is_refused() {
    let lab = study("");
    lab.run("check r.yaml --set found.nonsense=3 --variant b").exits(2).says("`nonsense`");
    lab.run("check r.yaml --set found.max=3 --variant c").exits(2).says("`found.max`");
    lab.run("check r.yaml --set least=3 --variant b").exits(2).says("no effect");
    lab.write("cases.csv", "case,found.nonsense\nx,2\n");
    lab.run("check r.yaml --set cases=cases.csv --variant b").exits(2).says("`nonsense`");
    study("sweep: {found.nonsense: [1, 2]}").run("check r.yaml").exits(2).says("`nonsense`");
    let swept = study("sweep: {least: [1, 2]}");
    swept.write("cases.csv", "case,least\nx,2\n");
    swept.run("check r.yaml --set cases=cases.csv").exits(2).says("every variant sets `least`");
}

#[test]
fn verify_uses_its_own_settings() {
    let lab = study("");
    lab.ok("run r.yaml");
    lab.run("verify out/r --set least=4").exits(1).says("a/found");
    lab.run("verify out/r --set found.max=2").exits(1).says("b/found");
    lab.run("verify out/r --set found.nonsense=2").exits(2).says("`nonsense`");
}

#[test]
fn variants_that_ignore_a_swept_parameter_appear_once() {
    for (sweep, expected) in [
        ("least: [2, 3]", &["a,least=2", "a,least=3", "b", "c"][..]),
        ("scaled.dtype: [u8, f64]", &["a,scaled.dtype=u8", "a,scaled.dtype=f64", "b", "c"]),
        (
            "found.max: [2, 3]",
            &["a,found.max=2", "a,found.max=3", "b,found.max=2", "b,found.max=3", "c"],
        ),
    ] {
        let lab = study(&format!("sweep: {{{sweep}}}"));
        lab.ok("run r.yaml");
        assert_eq!(variants(&lab), expected);
        lab.ok("verify out/r");
    }
    let lab = study("sweep: {least: [2, 3]}");
    lab.ok("run r.yaml --variant b,least=3");
    assert_eq!(variants(&lab), ["b"]);
}

#[test]
#[cfg(unix)]
fn a_cases_value_is_no_placeholder() {
    let recipe = r#"
params: {word: {default: "{o}"}}
steps: {say: {node: command, args: [sh, -c, 'echo "$0" > {o}', $word], outputs: {o: file}}}
outputs: {said.txt: say}
"#;
    let lab = Lab::with(&format!("{recipe}cases: {{inline: {{word: 'a{{o}}'}}, default: {{}}}}"));
    lab.ok("run r.yaml --allow-commands");
    assert_eq!(
        [lab.text("out/r/inline/said.txt"), lab.text("out/r/default/said.txt")],
        ["a{o}\n", "o\n"]
    );
    lab.write("cases.csv", "case,word\nx,b{o}\ny,{o}\n");
    lab.ok("run r.yaml --allow-commands --set cases=cases.csv");
    assert_eq!([lab.text("out/r/x/said.txt"), lab.text("out/r/y/said.txt")], ["b{o}\n", "{o}\n"]);
    lab.ok("verify out/r --allow-commands");
}

#[test]
#[cfg(unix)]
fn programs_of_one_name_beside_two_recipes_have_their_own_results() {
    let lab = Lab::new();
    let place = |folder: &str, word: &str| {
        lab.write(&format!("{folder}/seg"), format!("#!/bin/sh\necho {word} > $1"));
        let runnable = std::os::unix::fs::PermissionsExt::from_mode(0o755);
        std::fs::set_permissions(lab.path(&format!("{folder}/seg")), runnable).unwrap();
        let steps = r#"steps: {own: {node: command, args: [./seg, "{o}"], outputs: {o: file}}}"#;
        lab.recipe(&format!("{folder}/r.yaml"), &format!("{steps}\noutputs: {{o.txt: own}}"));
    };
    for (folder, word, ran) in
        [("a", "1", &["own"][..]), ("b", "2", &["own"]), ("a", "1", &[]), ("a", "3", &["own"])]
    {
        place(folder, word);
        lab.ok(&format!("run {folder}/r.yaml --allow-commands")).ran(ran);
        assert_eq!(lab.text("out/r/o.txt").trim(), word);
    }
    // This one rewrites itself after the first case.
    place("c", "4 > $1; sed -i s/4/5/ $0; echo 4");
    lab.write(
        "c/r.yaml",
        lab.text("c/r.yaml") + "cases: {x: {own.version: x}, y: {own.version: y}}",
    );
    lab.run("run c/r.yaml --allow-commands -j1").exits(1).says("seg changed during the run");
}

#[test]
fn ids_that_some_disk_cannot_hold_are_refused_in_edition_2_and_doubted_in_1() {
    let lab = study("");
    for (ids, cause) in
        [("CON,2", "device"), ("a*b,2", "Windows"), ("\u{e9},2\ne\u{301},3", "Unicode")]
    {
        lab.write("cases.csv", format!("case,least\n{ids}\n"));
        lab.ok("run r.yaml --set cases=cases.csv").says(cause);
        lab.write("two.yaml", format!("voxbake: 2{STUDY}"));
        lab.run("check two.yaml --set cases=cases.csv").exits(2).says(cause);
    }
    lab.write("cases.csv", format!("case,least\n{}", "x,1\n".repeat(1_000_001)));
    lab.run("check r.yaml --set cases=cases.csv").exits(2).says("1,000,000 cases");
}

#[test]
fn a_failed_write_leaves_the_tables_and_the_record_of_one_run() {
    let lab = study("");
    lab.ok("run r.yaml");
    let account = || ["results.csv", "run.json"].map(|name| lab.text(&format!("out/r/{name}")));
    let before = account();
    std::fs::remove_file(lab.path("out/r/report.html")).unwrap();
    lab.write("out/r/report.html/in-the-way", "");
    lab.run("run r.yaml --set least=4").exits(1).says("left as they were");
    assert_eq!(account(), before);
    assert!(lab.files("out/r").iter().all(|file| !file.to_string_lossy().ends_with(".partial")));
}

#[test]
fn inputs_are_read_again_on_request() {
    let lab = study("");
    crate::common::let_stamps_settle();
    let is_read = |flags: &str| !lab.ok(&format!("run r.yaml -v {flags}")).steps("read").is_empty();
    assert_eq!(["", "", "--reread-inputs", ""].map(is_read), [true, false, true, false]);
}

#[test]
#[ignore = "needs pdflatex"]
fn the_table_compiles_whatever_the_variants_are_called() {
    let lab = study(
        "  σ≥2 µm²: {least: 1}\n  'Mörth & Łoś_#1%': {least: 3}\n  '[肝]~^$ ğ': {least: 4}\ncases: {x: {}, y: {}}",
    );
    lab.ok("run r.yaml");
    let table = lab.text("out/r/table.tex");
    assert!(table.is_ascii() && table.contains(r"$\sigma$$\geq$2"), "{table}");
    lab.write(
        "paper.tex",
        [
            r"\documentclass{article}\usepackage{graphicx}",
            r"\begin{document}\input{out/r/table}\end{document}",
        ]
        .concat(),
    );
    let mut compile = std::process::Command::new("pdflatex");
    Ran::of(
        compile
            .args(["-halt-on-error", "-interaction=nonstopmode", "paper"])
            .current_dir(lab.path("")),
    )
    .exits(0);
}

#[test]
fn a_filter_that_spreads_nan_says_so() {
    let steps = "steps: {soft: {node: gaussian, volume: scan, sigma: 1}, turned: {node: reorient, volume: scan}}";
    let lab = Lab::with(&format!("inputs: {{scan: {{type: volume, file: scan.nrrd}}}}\n{steps}"));
    let grid = Grid::axis_aligned([4, 1, 1], [1.0; 3], [0.0; 3]).unwrap();
    lab.save(
        "scan.nrrd",
        Volume::new(grid, vec![1.5f32, f32::NAN, 2.0, 3.0], Kind::Intensity).unwrap(),
    );
    lab.ok("run r.yaml --target soft").says("NaN spread from 1 to 4 mm³");
    assert!(!lab.ok("run r.yaml --target turned").stderr.contains("NaN"));
}

#[test]
fn a_pasted_table_with_full_width_digits_is_read() {
    let lab = study("");
    lab.write("cases.csv", "```csv\ncase,least\nx,３．５\n```\n");
    lab.ok("run r.yaml --set cases=cases.csv --variant a");
    assert_eq!(lab.values("out/r/x/a/found.nrrd"), [0.0, 0.0, 0.0, 1.0]);
}
