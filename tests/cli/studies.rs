use crate::common::Lab;

pub const STUDY: &str = "
inputs: {scan: volume}
params: {min: 1}
steps:
  bright: {node: threshold, volume: scan, min: $min}
  size:   {node: measure, volume: bright}
outputs: {mask.nii: bright}
cases: cohort.csv
variants:
  all: {}
  high: {bright.min: 3}
metrics: [size]";

/// Three cases with 2, 4 and 6 voxels, of which 0, 1 and 5 reach 3.
pub fn study() -> Lab {
    let lab = Lab::with(STUDY);
    lab.row("data/a.nii", &[1, 1]);
    lab.row("data/b.nii", &[1, 1, 2, 3]);
    lab.row("data/c.nii", &[1, 3, 3, 3, 3, 3]);
    lab.write("cohort.csv", "case,scan\na,data/a.nii\nb,data/b.nii\n007,data/c.nii\n");
    lab
}

fn summary(lab: &Lab, start: &str) -> Vec<f64> {
    let text = lab.text("out/r/summary.csv");
    let row = text.lines().find_map(|line| line.strip_prefix(start)).unwrap();
    row.split(',').skip(1).map(|cell| cell.parse().unwrap_or(f64::NAN)).collect()
}

#[test]
fn results_and_summary_hold_the_statistics() {
    let lab = study();
    lab.ok("run r.yaml").says("vs all");
    let results = lab.text("out/r/results.csv");
    assert!(
        results.starts_with("case,variant,metric,value\na,all,size.voxels,2\n")
            && results.contains("\n007,high,size.voxels,5\n")
    );
    assert_eq!(lab.values("out/r/b/high/mask.nii"), [0., 0., 0., 1.]);
    // The differences are -2, -3 and -1, and t for two degrees of freedom is 4.302653.
    // A count's interval stops at 0.
    let (t, sd) = (4.302653 / 3f64.sqrt(), 7f64.sqrt());
    let expected = [3.0, 2.0, sd, 0.0, 2.0 + t * sd, -2.0, -2.0 - t, -2.0 + t, 3.0, 0.0, 0.0];
    assert!(
        summary(&lab, "high,size.voxels")
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found - expected).abs() < 1e-5)
    );
    assert_eq!(
        summary(&lab, "high,size.mean")[10],
        1.0,
        "the empty mask's mean is counted as undefined"
    );
    let first = lab.text("out/r/summary.csv");
    lab.ok("run r.yaml").ran(&[]);
    assert!(
        lab.text("out/r/summary.csv") == first && summary(&lab, "all,compute_seconds")[1] > 0.0
    );
}

#[test]
fn shared_steps_run_once_even_without_a_cache() {
    let lab = Lab::new();
    let ran = lab.ok("run threshold-study --no-cache --case box-1");
    let count = |step: &str| ran.steps("ran").iter().filter(|name| name.ends_with(step)).count();
    assert_eq!([count("/scan"), count("/bright"), count("/score")], [1, 2, 4]);
    assert!(lab.path("out/threshold-study/box-1/largest,min=400/mask.nii.gz").exists());
}

#[test]
fn cases_and_variants_can_be_picked() {
    let lab = study();
    lab.ok("run r.yaml --case 007 --variant high").ran(&["007/high/bright", "007/high/size"]);
    lab.run("run r.yaml --case 7").exits(2).says("no case `7`");
    lab.run("run r.yaml --variant hihg").exits(2).says("`high`?");
    lab.run("run r.yaml --set scan=data/a.nii").exits(2).says("would have no effect");
}

#[test]
fn a_bad_case_fails_alone_and_is_counted() {
    let lab = study();
    lab.write("data/b.nii", "broken");
    lab.run("run r.yaml --keep-going")
        .exits(1)
        .says("not in every mean: b/all, b/high")
        .says("1 failed");
    assert!(lab.text("out/r/results.csv").contains("\nb,all,size.voxels,\n"));
    let row = summary(&lab, "all,size.voxels");
    assert_eq!([row[0], row[1], row[9]], [2.0, 4.0, 1.0]);
}

#[test]
fn every_missing_file_is_listed_before_anything_runs() {
    let lab = study();
    lab.write("cohort.csv", "case,scan\na,data/a.nii\nb,gone1.nii\nc,gone2.nii\n");
    lab.run("run r.yaml").exits(1).says("gone1.nii").says("gone2.nii").ran(&[]);
    assert!(!lab.path("out").exists());
}

#[test]
fn tables_are_read_however_a_spreadsheet_saved_them() {
    let lab = study();
    let results = |table: &[u8]| {
        lab.write("cohort.csv", table);
        lab.ok("run r.yaml");
        lab.text("out/r/results.csv")
    };
    let plain = "case,scan,min\nZoë,data/b.nii,1.5\n007,data/c.nii,\n";
    let expected = results(plain.as_bytes());
    assert!(
        expected.contains("Zoë,all,size.voxels,2\n")
            && expected.contains("007,all,size.voxels,6\n")
    );
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    for table in [
        format!("\u{feff}{}", plain.replace('\n', "\r\n")).into_bytes(),
        plain.replace('\n', "\r").into_bytes(),
        utf16(&format!("\u{feff}{}", plain.replace(',', "\t")), u16::to_le_bytes),
        utf16(plain, u16::to_be_bytes),
        b"sep=;\nCohort, 2026;;\n;;\n Case ;SCAN; Min;\nZo\xeb ;\"data/b.nii\";1,5;\n\n007;data/c.nii\n;;\n".to_vec(),
        "min,scan,case,age\n\"1,5\", \"data/b.nii\",Zoë,41\n,data/c.nii,007,3".into(),
    ] {
        assert_eq!(results(&table), expected, "{}", String::from_utf8_lossy(&table));
    }
}

#[test]
fn unsound_tables_are_refused_by_line() {
    let lab = study();
    for (table, message) in [
        ("case,scan\na,x\na,y", "duplicate case `a`"),
        ("case,scan\nAb,x\naB,y", "ignores case"),
        ("case,scan\n../x,x", "cohort.csv:2"),
        ("case,scan\n..,x", "cannot name a folder"),
        ("case,scan\n,x", "it is empty"),
        ("case,scna\na,x", "`scan`?"),
        ("name,scan\na,x", "no column `case`"),
        ("case,scan\n", "no cases"),
        ("case,scan,Scan\na,x,y", "two columns"),
        ("case,scan,min\na,x,\"1,500\"", "ambiguous"),
        ("case,scan,min\na,x,1,5", "line 2: there are more cells"),
        ("case,scan\na,\"x\nb,y", "never closed"),
        ("case,scan,min\na,x,high", "must be a number"),
    ] {
        lab.write("cohort.csv", table);
        lab.run("check r.yaml").exits(2).says(message);
    }
}

#[test]
fn patterns_make_and_pair_cases() {
    let lab = Lab::with(
        "inputs: {scan: volume, truth: volume}\noutputs: {t.nii: truth}\ncases: {scan: \
         'ct/p*.nii.gz', truth: 'seg/*_gt.mha'}",
    );
    for id in [2, 10] {
        lab.row(&format!("ct/p{id}.nii.gz"), &[0]);
        lab.row(&format!("seg/{id}_gt.mha"), &[id]);
    }
    lab.ok("run r.yaml");
    assert_eq!(lab.values("out/r/10/t.nii"), [10.0]);
    lab.row("ct/p3.nii.gz", &[0]);
    lab.run("run r.yaml").exits(2).says("no `truth` file matches for these cases: 3");
    lab.recipe(
        "r.yaml",
        "inputs: {scan: volume}\noutputs: {s.nii: scan}\ncases: {scan: './ct/*.nii.gz'}",
    );
    assert_eq!(lab.ok("run ./r.yaml").steps("wrote"), ["p10/s.nii", "p2/s.nii", "p3/s.nii"]);
}

#[test]
fn a_variant_that_misspells_a_step_is_refused() {
    let lab = study();
    lab.recipe(
        "r.yaml",
        &STUDY.replace("{bright.min: 3}", "{brihgt: {node: threshold, volume: scan, max: 1}}"),
    );
    lab.run("check r.yaml").exits(2).says("`bright`?");
}

#[test]
fn cases_that_another_failure_stopped_are_not_run_rather_than_failed() {
    let lab = study();
    lab.write("data/b.nii", "broken");
    lab.run("run r.yaml -j1")
        .exits(1)
        .says("warning: failed, and so not in every mean: b/all, b/high\n")
        .says("warning: not run, and so not in every mean: 007/all, 007/high\n")
        .says("1 failed, 1 not run");
    assert_eq!(summary(&lab, "all,size.voxels")[9..12], [1.0, 0.0, 1.0]);
    assert!(lab.text("out/r/report.html").contains("1 failed, 1 not run"));
}
