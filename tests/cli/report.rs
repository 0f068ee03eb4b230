use crate::common::{Lab, Ran};
use std::process::Command;

const HOSTILE: &str = "
about: <script>document.title='run'</script>
steps:
  <b>:   {node: phantom, size: 8}
  score: {node: measure, volume: <b>.truth}
  cut:   {node: slice, volume: <b>, size: 32}
outputs: {'a\"b#.png': cut}
cases: {<script>: {}, =1+1: {}}
variants: {'@x': {}, <img src=x>: {cut.size: 40}}
metrics: [score]";

/// The page's markup once Chromium has loaded it.
fn in_browser(lab: &Lab, page: &str) -> String {
    let mut browser = Command::new("chromium");
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    browser.args(["--disable-component-update", "--disable-sync", "--dump-dom"]);
    // Chromium's sandbox refuses to start as root, as in a container.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&lab.path("").metadata().unwrap()) == 0 {
        browser.arg("--no-sandbox");
    }
    browser
        .arg(format!("--user-data-dir={}", lab.path("profile").display()))
        .arg(format!("file://{}", lab.path(page).display()));
    Ran::of(&mut browser).exits(0).stdout
}

#[test]
fn names_stay_text_in_the_report_and_tables() {
    let lab = Lab::with(HOSTILE);
    lab.ok("run r.yaml");
    let page = lab.text("out/r/report.html");
    assert!(
        !page.contains("<script")
            && !page.contains("<img src=x")
            && page.contains("&#60;script&#62;")
    );
    assert!(lab.text("out/r/results.csv").contains("\n'=1+1,'@x,score.voxels,"));
    assert!(lab.text("out/r/summary.csv").contains("\n'@x,score.voxels,2,"));
}

#[test]
#[ignore = "needs Chromium"]
fn the_browser_finds_every_section_and_no_injected_element() {
    let lab = Lab::with(HOSTILE);
    lab.ok("run r.yaml");
    let page = in_browser(&lab, "out/r/report.html");
    for section in ["comparison", "case-by-case", "pictures", "graph", "timeline", "provenance"] {
        assert!(page.contains(&format!("<section id=\"{section}\">")), "{section}");
    }
    assert_eq!(
        (page.matches("<img ").count(), page.matches("src=\"data:image/png").count()),
        (4 + 2, 4 + 2),
        "each picture, and a tile for each case"
    );
    assert!(
        !page.contains("<script")
            && page.contains("<title>r · voxbake</title>")
            && page.contains("<summary>&lt;script&gt;</summary>")
    );
}

#[test]
#[ignore = "needs Chromium"]
fn a_thousand_cases_stay_a_light_page() {
    let cases: String = (0..1000).map(|n| format!("  c{n}: {{seed: {n}}}\n")).collect();
    let lab = Lab::with(&format!(
        "
params: {{seed: 0, min: 0}}
steps:
  scan:  {{node: phantom, size: 6, noise: 300, seed: $seed}}
  found: {{node: threshold, volume: scan, min: $min}}
  score: {{node: compare, volume: found, reference: scan.truth}}
  cut:   {{node: slice, volume: found, size: 32}}
outputs: {{cut.png: cut}}
sweep: {{min: [300, 500]}}
metrics: [score]
cases:\n{cases}"
    ));
    lab.ok("run r.yaml -q");
    let page = in_browser(&lab, "out/r/report.html");
    assert_eq!(
        page.matches("<img ").count(),
        2000 + 1000,
        "each picture, and a tile for each case"
    );
    assert!(page.len() < 4 << 20 && page.matches("</").count() < 20_000);
}
