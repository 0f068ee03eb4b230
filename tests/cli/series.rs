//! Series: steps that run frame by frame, and the files that hold them.

use crate::common::Lab;
use voxbake::core::node::Type;
use voxbake::core::{Cell, Context, Grid, Kind, Series, Volume};

fn series(frames: &[&[i16]]) -> Series {
    let frame = |values: &&[i16]| {
        let grid = Grid::axis_aligned([values.len(), 1, 1], [1.0; 3], [0.0; 3]).unwrap();
        Volume::new(grid, values.to_vec(), Kind::Intensity).unwrap().into()
    };
    let times = (0..frames.len()).map(|frame| Cell::Number(1.5 * frame as f64)).collect();
    Series::new(frames.iter().map(frame).collect(), vec![("time".into(), times)]).unwrap()
}

fn read(lab: &Lab, file: &str) -> Series {
    let opened = voxbake::formats::open(
        &lab.path(file),
        Some(Type::SERIES),
        &Default::default(),
        &Context::default(),
    );
    opened.unwrap().value.get::<Series>().unwrap().clone()
}

fn frames(lab: &Lab, file: &str) -> Vec<Vec<f64>> {
    read(lab, file).items::<Volume>().unwrap().into_iter().map(Volume::to_f64).collect()
}

/// `bold` has three frames of two voxels, 1.5 s apart.
fn lab(recipe: &str) -> Lab {
    let lab = Lab::new();
    lab.write(
        "r.yaml",
        format!("voxbake: 2\ninputs: {{bold: {{type: series, file: bold.nii.gz}}}}\n{recipe}"),
    );
    lab.save("bold.nii.gz", series(&[&[1, 9], &[5, 2], &[3, 4]]));
    lab
}

#[test]
fn a_step_runs_on_each_frame_and_series_pair_up() {
    let lab = lab("
steps:
  first:  {node: pick_frame, series: bold}
  change: {node: math, volume: bold, other: first, op: subtract}
  twice:  {node: math, volume: change, other: bold, op: add}
  last:   {node: pick_frame, series: twice, frame: -1}
outputs: {twice.nii: twice, twice.nrrd: twice, last.nii: last}");
    lab.ok("run r.yaml").ran(&["change", "first", "last", "twice"]);
    for file in ["out/r/twice.nii", "out/r/twice.nrrd"] {
        assert_eq!(frames(&lab, file), [[1., 9.], [9., -5.], [5., -1.]]);
        assert_eq!(read(&lab, file).times().unwrap(), [0., 1.5, 3.]);
    }
    assert_eq!(lab.values("out/r/last.nii"), [5., -1.]);
    lab.ok("run r.yaml --set last.frame=1").ran(&["last"]);
    assert_eq!(lab.values("out/r/last.nii"), [9., -5.]);
    lab.ok("verify out/r -j 1");
    lab.run("run r.yaml --set last.frame=3").exits(1).says("the series' frames run from 0 to 2");
}

#[test]
fn a_list_port_takes_a_series_whole() {
    let lab = lab("
steps:
  all: {node: merge, volumes: bold, mode: $mode, for_each: {mode: [mean, median, sd, argmax]}}
outputs: {'{mode}.nii': all}");
    lab.ok("run r.yaml");
    let values = |mode: &str| lab.values(&format!("out/r/{mode}.nii"));
    assert_eq!(
        [values("mean"), values("median"), values("argmax")],
        [[3., 5.], [3., 4.], [1., 0.]]
    );
    assert_eq!(values("sd"), [2., f64::from(13f32.sqrt())]);
}

#[test]
fn tables_pictures_and_meshes_have_their_files() {
    let lab = lab("
steps:
  size:  {node: measure, volume: bold, whole: true}
  seen:  {node: slice, volume: bold, size: 64}
  skin:  {node: isosurface, volume: bold, level: 2}
  curve: {node: plot, series: size, rows: [mean]}
  one:   {node: pick_frame, series: size, frame: 1}
outputs:
  size.csv: size
  seen.gif: seen
  skin_{frame}.ply: skin
  f/{frame}.mhd: bold
  curve.png: curve
  one.csv: one");
    for _ in 0..2 {
        lab.ok("run r.yaml");
        std::fs::remove_file(lab.path("out/r/skin_1.ply")).unwrap();
    }
    let long = lab.text("out/r/size.csv");
    let means: Vec<&str> =
        long.lines().filter(|line| line.contains("mean") || line.contains("frame")).collect();
    assert_eq!(
        means,
        ["frame,time,name,value,unit", "0,0,mean,5,", "1,1.5,mean,3.5,", "2,3,mean,3.5,"]
    );
    assert!(lab.text("out/r/one.csv").contains("mean,3.5,"));
    assert_eq!(
        lab.bytes("out/r/seen.gif").windows(3).filter(|bytes| *bytes == [0x21, 0xF9, 4]).count(),
        3
    );
    assert_eq!(frames(&lab, "out/r/f/*.mhd"), frames(&lab, "bold.nii.gz"));
    assert!(lab.path("out/r/skin_2.ply").exists());
}

#[test]
fn cases_may_differ_in_length_and_a_recipe_runs_frame_by_frame() {
    let lab = lab("
cases: {long: {}, short: {bold: short.nii}}
steps:
  part: {recipe: part.yaml, scan: bold}
  any:  {node: merge, volumes: cases.part, mode: add}
outputs: {part.nii: part, any.nii: any}");
    lab.write(
        "part.yaml",
        "voxbake: 2\ninputs: {scan: volume}
steps: {a: {node: threshold, volume: scan, min: 4}}\noutputs: {a.nii: a}",
    );
    lab.save("short.nii", series(&[&[7, 0]]));
    lab.ok("run r.yaml");
    assert_eq!(frames(&lab, "out/r/short/part.nii"), [[1., 0.]]);
    assert_eq!(lab.values("out/r/any.nii"), [2., 2.]);
}

#[test]
fn a_stack_and_a_pattern_keep_their_names() {
    let lab = lab("
steps:
  flair: {node: pick_frame, series: bold, name: flair}
  both:  {node: stack, volumes: [flair, flair], names: [a, b], times: [0, 7]}
outputs: {flair.nii: flair, both.nrrd: both, both.nii: both}");
    lab.row("scans/Doe_t1_x.nii", &[1]);
    lab.row("scans/Doe_flair_x.nii", &[2]);
    for source in ["scans/Doe_*.nii", "scans"] {
        lab.ok(&format!("run r.yaml --set bold={source}")).says("and not each frame's `name`");
        assert_eq!(lab.values("out/r/flair.nii"), [2.]);
    }
    let tags = read(&lab, "out/r/both.nrrd").tags().clone();
    assert_eq!(tags.rows(), [[Cell::Number(0.), "a".into()], [Cell::Number(7.), "b".into()]]);
    lab.row("scans/Doe_t2_x.nii", &[3]);
    lab.ok("run r.yaml --set bold=scans --set flair.name=t2");
    assert_eq!(lab.values("out/r/flair.nii"), [3.]);
}

#[test]
fn mistakes_are_found_without_data_where_they_can_be() {
    for (recipe, message) in [
        (
            "steps: {x: {node: smooth_mesh, mesh: bold}}\noutputs: {x.ply: x}",
            "takes a mesh, but `bold` is a series",
        ),
        ("steps: {x: {node: isosurface, volume: bold}}\noutputs: {x.ply: x}", "as `x_{frame}.ply`"),
        (
            "steps: {x: {node: pick_frame, series: bold}, y: {node: pick_frame, series: x}}\noutputs: {y.nii: y}",
            "`stack` a list",
        ),
        ("steps: {x: {node: measure, volume: bold}}\nmetrics: x", "is a table series"),
        ("outputs: {'{frame}/a.nii': bold}", "cannot be in a folder's name"),
    ] {
        let lab = lab(recipe);
        std::fs::remove_file(lab.path("bold.nii.gz")).unwrap();
        lab.run("check r.yaml").exits(2).says(message);
    }
    let lab = lab("
steps:
  one: {node: pick_frame, series: bold}
  two: {node: stack, volumes: [one, one]}
  sum: {node: math, volume: bold, other: two, op: add}
  far: {node: crop, volume: high}
  high: {node: threshold, volume: bold, min: 5}
outputs: {sum.nii: sum, far.nii: far}");
    let ran = lab.run("run r.yaml --keep-going").exits(1);
    ran.says("`volume` has 3 frames, and `other` has 2").says("far: frame 2: ");
}

#[cfg(unix)]
#[test]
fn a_folder_is_one_file_known_by_its_content() {
    let lab = Lab::with("
inputs: {weights: {type: file, file: w}}
steps:
  copy: {node: command, args: [cp, -r, '{weights}', '{again}'], inputs: {weights: weights}, outputs: {again: file}}
outputs: {again: copy}");
    lab.write("w/fold 0/model.bin", "one");
    lab.write("w/plans.json", "{}");
    lab.ok("run r.yaml --allow-commands").ran(&["copy"]);
    assert_eq!(lab.text("out/r/again/fold 0/model.bin"), "one");
    lab.write("w/.DS_Store", "noise");
    std::fs::rename(lab.path("w"), lab.path("moved")).unwrap();
    lab.ok("run r.yaml --allow-commands --set weights=moved").ran(&[]);
    lab.write("moved/fold 0/more.bin", "two");
    lab.ok("run r.yaml --allow-commands --set weights=moved").ran(&["copy"]);
}

#[test]
fn a_word_that_names_no_node_searches_the_descriptions() {
    Lab::new().ok("nodes onnx").says("python");
}
