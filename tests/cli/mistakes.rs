use crate::common::Lab;

/// `place` is `line:column`, where the format line is line 1.
#[track_caller]
fn check(body: &str, place: &str, words: &[&str]) {
    let ran =
        Lab::with(body).run("check r.yaml").exits(2).says(&format!("r.yaml:{place}")).says("^");
    words.iter().fold(ran, |ran, word| ran.says(word));
}

fn after_ball(step: &str) -> String {
    format!("steps:\n  ball: {{node: phantom}}\n  {step}")
}

#[test]
fn unknown_names_get_a_suggestion() {
    let cases = [
        ("a: {node: treshold}", "4:13", "`threshold`?"),
        ("a: {node: threshold, volume: ball, mni: 1}", "4:38", "`min`?"),
        ("a: {node: threshold, volume: bal, min: 1}", "4:32", "`ball`?"),
        ("a: {node: threshold, volume: ball.truht, min: 1}", "4:32", "`truth`?"),
        ("a: {node: merge, volumes: ball, mode: mxa}", "4:41", "`max`?"),
        ("a: {node: phantom, noise: $sigmas}\nparams: {sigma: 1}", "4:29", "`sigma`?"),
        ("a: {node: phantom}\noutput: {}", "5:1", "`outputs`?"),
        ("a: {node: phantom}\ninputs: {scan: volum}", "5:16", "`volume`?"),
    ];
    cases.iter().for_each(|(step, place, hint)| check(&after_ball(step), place, &[hint]));
}

#[test]
fn ports_types_and_ranges_are_checked() {
    let cases = [
        ("a: {node: largest_component}", "4:3", "missing the port `volume`"),
        ("a: {node: render, mesh: ball}", "4:27", "takes a mesh or model, but `ball` is a volume"),
        ("a: {node: largest_component, volume: ball, connectivity: 8}", "4:60", "6 or 18 or 26"),
        ("a: {node: largest_component, volume: ball, count: 0}", "4:53", "whole number from 1"),
        ("a: {node: resample, volume: ball, spacing: [1, 0, 1]}", "4:46", "above 0"),
        ("a: {node: threshold, volume: ball, min: .nan}", "4:43", "must be a number"),
        ("a: {node: threshold, volume: ball, min: 5, max: 1}", "4:38", "no value lies"),
        ("ball: {node: phantom}", "4:3", "duplicate key `ball`"),
        ("a: {node: phantom", "5:1", "not valid YAML"),
    ];
    for (step, place, message) in cases {
        check(&after_ball(step), if message.contains("YAML") { "4" } else { place }, &[message]);
    }
}

#[test]
fn a_cycle_prints_its_loop() {
    let steps = "a: {node: merge, volumes: [ball, c]}\n  b: {node: merge, volumes: a}\n  c: {node: merge, volumes: b}";
    check(&after_ball(steps), "4:3", &["a -> b -> c -> a"]);
    check(&after_ball("a: {node: merge, volumes: a}"), "4:3", &["a -> a"]);
}

#[test]
fn outputs_must_fit_and_stay_inside() {
    let cases = [
        ("a.stl: ball", "cannot hold a volume"),
        ("a.png: ball", "`render` or `slice`"),
        ("a.xyz: ball", ".nii.gz"),
        ("../a.nii: ball", "leaves the output folder"),
        ("/tmp/a.nii: ball", "leaves the output folder"),
        ("x/../../a.nii: ball", "leaves the output folder"),
        ("run.json/a.nii: ball", "writes `run.json` itself"),
        ("a.nii: ball\n  A.nii: ball", "two outputs write"),
    ];
    for (output, message) in cases {
        check(
            &format!("steps: {{ball: {{node: phantom}}}}\noutputs:\n  {output}"),
            "4:3",
            &[message],
        );
    }
}

#[test]
fn every_mistake_is_reported_at_once_and_nothing_is_written() {
    let lab = Lab::with(&after_ball(
        "a: {node: nope}\n  b: {node: isosurface, volume: a, level: high}\noutputs: {b.nii: b, c.nii: ball}",
    ));
    lab.run("run r.yaml --set speed=1").exits(2).says("4 mistakes").says("--set:1:1");
    assert_eq!(lab.files("").len(), 1);
}

#[test]
fn a_bad_setting_is_shown_where_it_was_given_and_used() {
    Lab::new().run("check surface --set min=high").exits(2).says("--set:1:5").says("used here");
}

#[test]
fn checking_reads_no_data_and_running_needs_it() {
    let lab = Lab::new();
    lab.write("junk.nii", "not an image");
    lab.ok("check surface").says("--set scan=FILE");
    lab.ok("check surface --set scan=junk.nii");
    lab.run("run surface").exits(2).says("`scan` has no file");
    lab.run("run surface --set scan=junk.nii")
        .exits(1)
        .says("junk.nii: this does not start as a NIfTI");
    lab.run("run surface --set scan=gone.nii").exits(1).says("gone.nii");
    lab.run("run surfaec").exits(2).says("did you mean `surface`?");
}

#[test]
fn oversized_recipes_are_refused() {
    check(&format!("about: {}{}", "[".repeat(5000), "]".repeat(5000)), "2", &[]);
    check(&format!("about: {}{}", "[".repeat(200), "]".repeat(200)), "2", &["nested more than 32"]);
    let laughs: String = (1..12)
        .map(|n| format!("  p{n}: &p{n} [{}]\n", format!("*p{}, ", n - 1).repeat(9)))
        .collect();
    check(&format!("params:\n  p0: &p0 1\n{laughs}"), "", &["aliases expand"]);
    let hundred = format!("{:?}", (0..101).collect::<Vec<_>>());
    check(
        &after_ball(&format!(
            "a: {{node: phantom, for_each: {{x: {hundred}, y: {hundred}, z: {hundred}}}}}"
        )),
        "4",
        &["1,000,000"],
    );
    Lab::with(&"#".repeat(17 << 20)).run("check r.yaml").exits(2).says("16 MB");
}

#[test]
fn recipes_are_read_however_an_editor_saved_them() {
    let text = "voxbake: 1\r\nabout: Größe\r\nsteps:\r\n  a: &base {node: phantom, size: 4}\r\n  b: \
        {<<: *base, seed: 2}\r\n  c: {node: rotate, volume: b, axis: y, degrees: 90}\r\n\
        outputs: {c.nii: c}\r\n";
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into(), format!("\u{feff}{text}").into_bytes(), utf16] {
        let lab = Lab::new();
        lab.write("r.yaml", bytes);
        lab.ok("run r.yaml").ran(&["b", "c"]);
        assert_eq!(lab.json("out/r/run.json")["about"], "Größe");
    }
}
