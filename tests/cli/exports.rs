//! Cases from a hospital's DICOM export.

use crate::common::{Lab, let_stamps_settle};
use std::collections::BTreeMap;

const PATIENTS: [(&str, &str); 3] =
    [("Quillfeather^Ada", "70410233"), ("Vexley^Bo", "70410871"), ("Marrowgate^Cy", "70411002")];
const RECIPE: &str = "voxbake: 2
inputs: {scan: volume}
cases:
  scan: {dicom: export/, by: patient, where: {modality: ct, description: '*PORTAL*', min_slices: 3}, pick: latest}
steps: {m: {node: measure, volume: scan}}
metrics: [m.max]
group_by: maker
";

/// Every voxel holds the series' `number`.
#[derive(Clone, Copy)]
struct Series {
    patient: usize,
    number: u16,
    date: &'static str,
    description: &'static str,
    slices: usize,
    thickness: f64,
    image_type: &'static str,
}

const PORTAL: Series = Series {
    patient: 0,
    number: 2,
    date: "20200105",
    description: "Abd portal",
    slices: 4,
    thickness: 2.0,
    image_type: "ORIGINAL\\PRIMARY\\AXIAL",
};

impl Series {
    fn path(&self, slice: usize) -> String {
        let (name, id) = PATIENTS[self.patient];
        format!(
            "export/{}_{id}/{}/{}/{id}_{slice}.dcm",
            name.replace('^', "_"),
            self.date,
            self.number
        )
    }

    fn write(&self, lab: &Lab) {
        for slice in 0..self.slices {
            let (name, id) = PATIENTS[self.patient];
            let study = format!("1.2.{id}.{}", self.date);
            let text = |tag: u32, kind, text: &str| {
                (tag, kind, format!("{text}{}", " ".repeat(text.len() % 2)).into_bytes())
            };
            let short = |tag: u32, number: u16| (tag, "US", number.to_le_bytes().to_vec());
            let elements = [
                text(0x0008_0008, "CS", self.image_type),
                text(0x0008_0016, "UI", "1.2.840.10008.5.1.4.1.1.2"),
                text(0x0008_0018, "UI", &format!("{study}.{}.{slice}", self.number)),
                text(0x0008_0020, "DA", self.date),
                text(0x0008_0060, "CS", "CT"),
                text(0x0008_0070, "LO", ["Acme", "Bolt"][self.patient % 2]),
                text(0x0008_103e, "LO", self.description),
                text(0x0010_0010, "PN", name),
                text(0x0010_0020, "LO", id),
                text(0x0018_0050, "DS", &self.thickness.to_string()),
                text(0x0020_000d, "UI", &study),
                text(0x0020_000e, "UI", &format!("{study}.{}", self.number)),
                text(0x0020_0011, "IS", &self.number.to_string()),
                text(0x0020_0013, "IS", &(slice + 1).to_string()),
                text(0x0020_0032, "DS", &format!("0\\0\\{}", slice as f64 * self.thickness)),
                text(0x0020_0037, "DS", "1\\0\\0\\0\\1\\0"),
                short(0x0028_0010, 4),
                short(0x0028_0011, 4),
                text(0x0028_0030, "DS", "1\\1"),
                short(0x0028_0100, 16),
                (0x7fe0_0010, "OW", self.number.to_le_bytes().repeat(16)),
            ];
            let mut bytes = [&[0; 128][..], b"DICM"].concat();
            for (tag, kind, value) in elements {
                bytes.extend(
                    [tag >> 16, tag].map(|half| (half as u16).to_le_bytes()).as_flattened(),
                );
                bytes.extend(kind.bytes().chain(if kind == "OW" {
                    vec![0, 0]
                } else {
                    Vec::new()
                }));
                bytes.extend(
                    &(value.len() as u32).to_le_bytes()[..if kind == "OW" { 4 } else { 2 }],
                );
                bytes.extend(value);
            }
            lab.write(&self.path(slice), bytes);
        }
    }
}

/// The first patient has two portal scans and a scout, and the second has one. The third has none.
fn hospital() -> Lab {
    let lab = Lab::new();
    lab.write("r.yaml", RECIPE);
    for series in [
        Series { thickness: 1.0, ..PORTAL },
        Series {
            number: 3,
            date: "20210301",
            description: "Portal QUILLFEATHER",
            slices: 3,
            ..PORTAL
        },
        Series {
            number: 9,
            date: "20220101",
            image_type: "ORIGINAL\\PRIMARY\\LOCALIZER",
            ..PORTAL
        },
        Series { patient: 1, number: 5, ..PORTAL },
        Series { patient: 2, number: 7, description: "Head", ..PORTAL },
    ] {
        series.write(&lab);
    }
    lab
}

/// By case, the number of the series that was read.
fn picked(lab: &Lab) -> BTreeMap<String, u16> {
    let rows = lab.text("out/r/results.csv");
    let row = |line: &str| {
        (
            line.split(',').next().unwrap().into(),
            line.rsplit(',').next().unwrap().parse().unwrap_or(0),
        )
    };
    rows.lines().skip(1).map(row).collect()
}

fn numbers(lab: &Lab, changes: &[(&str, &str)]) -> Vec<u16> {
    lab.write(
        "r.yaml",
        changes.iter().fold(RECIPE.to_owned(), |text, (old, new)| text.replace(old, new)),
    );
    lab.ok("run r.yaml");
    let mut numbers = Vec::from_iter(picked(lab).into_values());
    numbers.sort();
    numbers
}

#[track_caller]
fn assert_names_nobody(bytes: &[u8], place: &str) {
    let text = String::from_utf8_lossy(bytes).to_lowercase();
    for (name, id) in PATIENTS {
        let family = name.split('^').next().unwrap().to_lowercase();
        assert!(!text.contains(&family) && !text.contains(id), "{place} names {name}");
    }
}

#[test]
fn each_way_to_pick_and_to_group_gives_its_series() {
    let lab = hospital();
    assert_eq!(numbers(&lab, &[]), [3, 5]);
    let left_out = lab
        .text("out/r/series.csv")
        .lines()
        .find(|line| line.contains("left out"))
        .unwrap()
        .to_owned();
    assert!(left_out.contains("no series has modality ct and description *PORTAL*"), "{left_out}");
    assert!(
        lab.text("out/r/methods.md")
            .contains("3 cases were found: 1 left out, 0 failed, 0 rejected, and 2 scored")
    );
    assert!(lab.text("out/r/groups.csv").contains("\nBolt,,m.max,1,5,"));
    for pick in ["earliest", "thinnest", "most_slices"] {
        assert_eq!(numbers(&lab, &[("latest", pick)]), [2, 5], "{pick}");
    }
    for by in ["by: study", "by: series"] {
        assert_eq!(numbers(&lab, &[("by: patient", by), (", pick: latest", "")]), [2, 3, 5]);
    }
    assert_eq!(numbers(&lab, &[("min_slices: 3", "thickness: [0.5, 1.5]")]), [2]);
    assert_eq!(numbers(&lab, &[("min_slices: 3", "max_date: 2020-12-31")]), [2, 5]);
    assert_eq!(numbers(&lab, &[("*PORTAL*", "*quill*")]), [3]);
    assert_eq!(numbers(&lab, &[("min_slices: 3", "kind: localizer")]), [9]);
    assert_eq!(numbers(&lab, &[("'*PORTAL*'", "[head, 'abd*', '!*portal']")]), [7]);
}

#[test]
fn two_matches_and_wrong_keys_are_refused() {
    let lab = hospital();
    let refused = |old: &str, new: &str, message: &str| {
        lab.write("r.yaml", RECIPE.replace(old, new));
        lab.run("check r.yaml").exits(2).says(message).stderr
    };
    let listed = refused(", pick: latest", "", "several series match `scan` in 1 case");
    assert_eq!(listed.matches("series-").count(), 2, "{listed}");
    assert_names_nobody(listed.as_bytes(), "the error");
    refused("modality", "modalty", "did you mean `modality`");
    refused("latest", "last", "`pick` cannot be `last`");
    refused("min_slices: 3", "thickness: [3, 1]", "ends before it starts");
    refused("by: patient", "by: series", "nothing to pick");
    refused("ct,", "mr,", "no case has what is asked for");
    refused("export/", "elsewhere/", "is no folder");
}

#[test]
fn nothing_that_is_written_names_a_patient_even_when_a_case_fails() {
    let lab = hospital();
    let second = Series { patient: 1, number: 5, ..PORTAL };
    let whole = lab.bytes(&second.path(1));
    lab.write(&second.path(1), &whole[..whole.len() - 2]);
    lab.write("export/Vexley_Bo_70410871/Vexley letter.txt", "a letter");
    let_stamps_settle();
    let ran = lab
        .run("run r.yaml -k")
        .exits(1)
        .says("unevenly spaced")
        .says("…_1.dcm is damaged")
        .says("… letter.txt is not DICOM");
    assert_names_nobody((ran.stdout + &ran.stderr).as_bytes(), "the terminal");
    for file in [lab.files("out"), lab.files(".voxbake")].concat() {
        assert_names_nobody(&std::fs::read(&file).unwrap(), &file.display().to_string());
    }
    assert!(
        lab.text("out/r/report.html").contains("1 left out, 1 failed, 0 rejected, and 1 scored")
    );
}

#[test]
fn a_growing_export_reruns_only_what_is_new_and_old_records_verify() {
    let lab = hospital();
    let_stamps_settle();
    lab.ok("run r.yaml");
    lab.ok("run r.yaml --out first").ran(&[]);
    let before = picked(&lab);
    lab.write("export/again/copy", lab.bytes(&Series { patient: 1, number: 5, ..PORTAL }.path(0)));
    Series { patient: 2, number: 8, ..PORTAL }.write(&lab);
    Series { number: 1, date: "20100101", ..PORTAL }.write(&lab);
    let ran = lab.ok("run r.yaml");
    let mut after = picked(&lab);
    let (new, _) = after.extract_if(.., |_, number| *number == 8).next().unwrap();
    assert_eq!(after, before);
    ran.ran(&[&format!("{new}/m")]);
    Series { number: 4, date: "20230101", ..PORTAL }.write(&lab);
    lab.ok("verify first");
    // A slice that is added to a picked series changes it.
    Series { patient: 1, number: 5, slices: 5, ..PORTAL }.write(&lab);
    lab.run("verify first").exits(1).says("changed");
    assert_eq!(lab.ok("run r.yaml").steps("ran").len(), 2);
}

#[test]
fn info_lists_the_series_and_gives_the_key_only_when_asked() {
    let lab = hospital();
    let listed = lab.ok("info export").says("5 series of 3 patients").says("localizer");
    assert_names_nobody(listed.stdout.as_bytes(), "the list");
    let table = lab.ok("info export --csv").stdout;
    assert_names_nobody(table.as_bytes(), "the table");
    assert_eq!(table.lines().count(), 6);
    lab.ok("run r.yaml");
    let (case, _) = picked(&lab).into_iter().find(|(_, number)| *number == 5).unwrap();
    let key = lab.ok("info export --csv --patients").stdout;
    let row = key.lines().find(|line| line.starts_with(&case)).unwrap();
    assert!(row.contains(",70410871,Vexley^Bo,"), "{row}");
    lab.ok(&format!("info export --set series={}", row.split(',').nth(2).unwrap())).says("4×4×4");
    let secret =
        crate::common::Ran::of(lab.command("info export").env("VOXBAKE_PATIENT_SECRET", "ours"));
    assert!(!secret.exits(0).stdout.contains(&case));
}

#[test]
fn two_inputs_pair_within_a_patient() {
    let lab = hospital();
    lab.write(
        "r.yaml",
        "voxbake: 2
inputs: {before: volume, after: volume}
cases:
  before: {dicom: export, pick: earliest}
  after:  {dicom: export, pick: latest}
steps: {m: {node: merge, volumes: [after], mode: max}, size: {node: measure, volume: m}}
metrics: [size.max]",
    );
    lab.ok("run r.yaml");
    assert_eq!(Vec::from_iter(picked(&lab).into_values()), [3]);
    assert_eq!(lab.text("out/r/series.csv").matches("the same series as `before`").count(), 2);
}

#[test]
fn an_export_packs_under_numbers_with_a_warning_and_verifies_once_it_has_moved() {
    let lab = hospital();
    lab.ok("run r.yaml");
    lab.ok("pack out/r all.zip").says("may name patients");
    assert_eq!(lab.ok("pack out/r bare.zip --no-inputs").stderr, "");
    assert_names_nobody(&lab.bytes("bare.zip"), "the pack");
    std::fs::rename(lab.path("export"), lab.path("moved")).unwrap();
    lab.ok("verify all.zip");
    lab.run("verify out/r").exits(3);
    lab.ok("verify out/r --data moved");
    lab.ok("verify bare.zip --data moved");
    lab.ok("unpack all.zip s");
    lab.ok("run s/r.yaml --out again");
    lab.ok("diff out/r again").says("the results are the same");
}
