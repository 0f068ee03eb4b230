//! No case is scored on another's scan.

use crate::common::Lab;

/// A study whose inputs have files of their own, as the tutorial's do.
fn cohort(table: &str) -> Lab {
    let lab = Lab::with(
        "
inputs:
  scan:  {type: volume, file: data/1.nii}
  truth: {type: volume, file: data/truth.nii}
params: {min: 1}
steps:
  found: {node: threshold, volume: scan, min: $min}
  score: {node: compare, volume: found, reference: truth, metrics: [dice]}
cases: cohort.csv
metrics: [score]",
    );
    for (name, values) in
        [("1", [1, 0, 0]), ("2", [2000, 1, 0]), ("3", [1, 1, 1]), ("truth", [1, 1, 0])]
    {
        lab.row(&format!("data/{name}.nii"), &values);
    }
    lab.write("cohort.csv", table);
    lab
}

#[test]
fn rows_and_columns_that_would_borrow_a_scan_are_refused() {
    for (table, message) in [
        ("case,scan\n001,data/1.nii\n002,", "line 3: the row `002` has nothing but an id"),
        ("case,scan\n002,data/2.nii\nleft out: 4", "the row `left out: 4` has nothing but an id"),
        ("case,scan.file,age\n002,data/2.nii,7\nTotal,,", "the row `Total`"),
        (
            "case,scan,min\n001,./data/../data/1.nii,1\n002,,2",
            "the case `002` has no `scan`, and the recipe's own, data/1.nii, is that of the case `001`",
        ),
        (
            "case,image\n001,data/1.nii\n002,data/2.nii",
            "the column `image` names no input or parameter, yet it lists files",
        ),
        ("case,image,min\n001,C:\\study\\1.nii.gz,1", "yet it lists files"),
        ("case,scan,min\n002,data/2.nii,1\nMean,,1", "seems to sum up the others"),
        ("case,age\n001,41\n002,7", "every case would be the same"),
        ("case\n001\n002", "every case would be the same"),
        ("case,scan,mask\n002,data/2.nii,data/3.nii", "rename the column to `truth`"),
    ] {
        let lab = cohort(table);
        lab.run("run r.yaml").exits(2).says(message).says("cohort.csv:");
        assert!(!lab.path("out").exists());
    }
    cohort("case,scan,min\n001,data/1.nii,1\n002,,2").run("run r.yaml --case 002").exits(2);
}

#[test]
fn columns_that_borrow_nothing_are_covariates() {
    let lab = cohort("case,scan,place\n002,data/2.nii,data");
    assert!(!lab.ok("run r.yaml").stderr.contains("warning"));
    assert!(lab.text("out/r/scores.csv").contains("\n002,,data,"));
    cohort("case,scan,mask\n002,data/2.nii,data/3.nii")
        .ok("run r.yaml --set truth=data/truth.nii")
        .says("`mask` names no input");
    cohort("case,min\nusual,\nhigh,2").ok("run r.yaml");
}

#[test]
fn another_empty_cell_keeps_the_recipes_file_and_says_so_everywhere() {
    let lab = cohort("case,scan,truth\n002,data/2.nii,\n003,data/3.nii,data/3.nii");
    let warning = "no `truth` is given for the case 002, so the recipe";
    lab.ok("run r.yaml").says(warning);
    assert!(
        lab.text("out/r/run.json").contains(warning)
            && lab.text("out/r/report.html").contains(warning)
    );
    assert!(lab.text("out/r/results.csv").contains("002,,score.dice,1\n"));
}

#[test]
fn one_scan_under_two_names_is_warned_of_unless_the_settings_differ() {
    let lab = cohort("case,scan,min\na,data/2.nii,1\nb,data/3.nii,1\nc,copy.mha,\nd,copy.mha,5");
    lab.row("copy.mha", &[2000, 1, 0]);
    let ran = lab.ok("run r.yaml").says("the cases a, c have inputs of identical content");
    assert_eq!(ran.stderr.matches("identical").count(), 1);
}

#[test]
fn backslashes_and_grouped_thousands_are_taken() {
    for number in ["\"1,040.5\"", "\"1.040,5\"", "1'040.5", "1\u{a0}040.5"] {
        let lab = cohort(&format!("case,scan,min\n002,data\\2.nii,{number}"));
        lab.ok("run r.yaml");
        assert_eq!(lab.json("out/r/run.json")["steps"][0]["params"]["min"], 1040.5);
        lab.ok("verify out/r");
    }
    let lab = cohort("case,scan,min\na,data/2.nii,\"1,500\"\nb,data/3.nii,\"1,040.5\"");
    lab.ok("run r.yaml");
    assert_eq!(lab.json("out/r/run.json")["steps"][0]["params"]["min"], 1500.0);
}

#[test]
fn only_a_parameters_name_gets_the_hint_to_add_a_dollar() {
    let said = |cell: &str| {
        cohort(&format!("case,scan,found.min\n002,data/2.nii,{cell}"))
            .run("check r.yaml")
            .exits(2)
            .stderr
    };
    assert!(said("n/a").contains("an empty cell keeps") && !said("n/a").contains("write `$"));
    assert!(!said("high").contains("write `$") && said("min").contains("write `$min`"));
}

#[test]
fn a_row_of_units_under_the_header_is_passed_over() {
    let lab = cohort("case,scan,min\n,,(HU)\n002,data/2.nii,1");
    lab.ok("run r.yaml").ran(&["002/found", "002/score"]);
    lab.write("p.csv", "label,x,y,z\n,mm,[mm],(mm)\na,1,2,3");
    assert_eq!(lab.load::<voxbake::core::Points>("p.csv").positions(), [[1.0, 2.0, 3.0]]);
    lab.write("p.csv", "label,x,y,z\n,cm,cm,cm\na,1,2,3");
    lab.run("info p.csv").exits(1).says("line 2");
}

#[test]
fn what_pasting_adds_to_a_recipe_is_named() {
    Lab::with("about:\u{a0}x\nsteps:\u{a0}{a: b}\nparams: {}")
        .run("check r.yaml")
        .exits(2)
        .says("line 2 has a non-breaking space");
    Lab::with("steps: {}\n```").run("check r.yaml").exits(2).says("``` of line 3");
}

#[test]
fn a_column_of_reports_is_no_input() {
    let lab = cohort("case,scan,report\n002,data/2.nii,2.pdf");
    lab.write("2.pdf", "a report");
    lab.ok("run r.yaml");
    assert!(lab.text("out/r/scores.csv").contains("\n002,,2.pdf,"));
}

#[test]
fn a_scan_that_is_borrowed_or_pasted_by_other_ways_is_noticed() {
    let recipe = |cases: &str| {
        let lab = cohort("case,path,min\na,data/1.nii,1\nb,,2");
        let inputs =
            "inputs: {scan: {type: volume, file: $path}}\nparams: {path: data/1.nii, min: 1}";
        let steps = "steps: {found: {node: threshold, volume: scan, min: $min}}";
        lab.write(
            "r.yaml",
            format!("voxbake: 1\n{inputs}\n{steps}\noutputs: {{f.nii: found}}\ncases: {cases}"),
        );
        lab
    };
    recipe("cohort.csv").run("run r.yaml").exits(2).says("is that of the case `a`");
    recipe("{a: {scan: data/1.nii}, b: {min: 2}}")
        .ok("run r.yaml")
        .says("no `scan` is given for the case b");
    cohort("case,scan,min\na,data/2.nii,1\nb,data/2.nii,2\nc,data/3.nii,1")
        .ok("run r.yaml")
        .says("the cases a and b have the same `scan`");
}
