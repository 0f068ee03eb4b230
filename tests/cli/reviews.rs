//! Verdicts on cases, and the report's contact sheet.

use crate::common::Lab;

const STUDY: &str = "
review: review.csv
inputs: {scan: volume}
params: {min: 5}
steps:
  found: {node: threshold, volume: scan, min: $min}
  size:  {node: measure, volume: scan, mask: found}
  look:  {node: slice, volume: scan, overlay: found}
variants: {one: {}, two: {min: 1}}
outputs: {look.png: look}
metrics: [size.max]";

#[test]
fn a_rejected_case_leaves_every_variants_summary_and_keeps_its_results() {
    let lab = Lab::with_cohort(STUDY);
    lab.ok("run r.yaml").says("4 cases were found: 0 left out, 0 failed, 0 rejected, and 4 scored");
    lab.write("review.csv", "Case;Verdict;Note\nd;Rejected;moved\na;accept;\nb;;\n");
    lab.ok("run r.yaml").ran(&[]).says("1 rejected, and 3 scored");
    let summary = lab.text("out/r/summary.csv");
    assert!(
        summary.contains("one,size.max,3,20,") && summary.contains("two,size.max,3,20,"),
        "{summary}"
    );
    assert!(lab.text("out/r/results.csv").contains("d,one,size.max,40"));
    assert!(!lab.text("out/r/scores.csv").contains("\nd,"));
    assert!(lab.text("out/r/methods.md").contains("1 rejected"));
    lab.write("review.csv", "case,verdict\na,rejected\nb,rejected\nc,rejected\nd,rejected\n");
    lab.ok("run r.yaml --set group_by=site").says("4 rejected, and 0 scored");
    lab.write("review.csv", "case,verdict\na,maybe\n");
    lab.run("check r.yaml").exits(2).says("line 2: `maybe` is no verdict");
    lab.ok("verify out/r");
}

#[test]
fn a_rejected_case_takes_no_part_in_tuning() {
    let tuned =
        "sweep: {min: [1, 15]}\nfolds: site\ntune: size.min\nmetrics: [size.min: {better: higher}]";
    let lab = Lab::with_cohort(
        &STUDY
            .replace("variants: {one: {}, two: {min: 1}}\n", "")
            .replace("metrics: [size.max]", tuned),
    );
    // With 15, the case a would have no score, and so cost its fold that value.
    lab.write("review.csv", "case,verdict\na,rejected\n");
    lab.ok("run r.yaml");
    assert_eq!(
        lab.text("out/r/tuning.csv"),
        "variant,fold,min,training,held_out\n,A,15,35,20\n,B,15,20,35\n"
    );
}

#[test]
fn the_contact_sheet_starts_with_failures_and_outliers() {
    let lab = Lab::with_cohort(STUDY);
    lab.row("e.nii", &[25, 1]);
    lab.row("f.nii", &[900, 1]);
    lab.write("g.nii", "damaged");
    lab.write("cases.csv", lab.text("cases.csv") + "e,e.nii,A\nf,f.nii,A\ng,g.nii,A\n");
    lab.run("run r.yaml -k").exits(1);
    let report = lab.text("out/r/report.html");
    let tiles: Vec<&str> = report
        .split("<div class=\"tile")
        .skip(1)
        .map(|tile| tile.split("</div>").next().unwrap())
        .collect();
    let cases: String = tiles.iter().map(|tile| &tile.split("<b>").nth(1).unwrap()[..1]).collect();
    assert_eq!(cases, "gfcadbe");
    assert!(
        tiles[1].contains("900, against a median of 27.50") && tiles[1].contains("data:image/png")
    );
}
