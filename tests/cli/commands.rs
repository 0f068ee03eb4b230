use crate::common::Lab;
use voxbake::core::{Affine, Grid, Kind, Vec3, Volume};

#[test]
fn a_new_recipe_checks_and_is_never_overwritten() {
    let lab = Lab::new();
    for line in lab.ok("recipes").stdout.lines() {
        let name = line.split(' ').next().unwrap();
        lab.ok(&format!("new {name}.yaml --from {name}"));
        lab.ok(&format!("check {name}.yaml"));
    }
    lab.run("new surface.yaml --from quickstart").exits(2).says("already exists");
    assert!(lab.text("surface.yaml").contains("The largest bright structure"));
}

#[test]
fn graphs_show_the_wiring() {
    let lab = Lab::new();
    lab.ok("graph surface").says("n0 [label=\"scan\\nvolume\"").says("n0 -> n1;");
    lab.ok("graph surface --format mermaid").says("n1[\"bright<br>threshold\"]").says("n1 --> n2");
    lab.ok("graph surface --format svg").says(">preview.png</text>");
}

#[test]
fn nodes_describe_themselves() {
    let lab = Lab::new();
    lab.ok("nodes").says("isosurface");
    lab.ok("nodes largest_component").says("connectivity: 6 or 18 or 26; by default 6");
    lab.ok("nodes").says("Masks and labels\n  close");
    lab.ok("nodes itk::N4BiasFieldCorrectionImageFilter").says("bias_correct (version 1)");
    lab.ok("nodes Morphology").says("  dilate").says("  erode");
    lab.ok("nodes registration").says("register_deformable");
    lab.run("nodes rotat").exits(2).says("`rotate`?");
    lab.ok("completions bash").says("--keep-going");
}

#[test]
fn the_generated_docs_are_current() {
    let lab = Lab::new();
    lab.ok("nodes --pages .");
    let docs = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    for page in lab.files("") {
        let kept = std::fs::read(docs.join(page.strip_prefix(lab.path("")).unwrap())).ok();
        assert!(kept == std::fs::read(&page).ok(), "run `voxbake nodes --pages docs`");
    }
    assert_eq!(lab.files("nodes").len(), docs.join("nodes").read_dir().unwrap().count());
    assert!(
        lab.ok("schema").stdout == include_str!("../../docs/recipe.schema.json"),
        "run `voxbake schema > docs/recipe.schema.json`"
    );
}

#[test]
fn info_gives_geometry_and_values() {
    let lab = Lab::new();
    lab.row("a.mha", &[-3, 0, 10]);
    lab.ok("info a.mha").says("3×1×1").says("i16").says("-3 to 10");
    lab.ok("info a.mha --set spacing=2.5").says("2.5, 2.5, 2.5 mm");
    lab.run("info gone.mha").exits(1).says("gone.mha: no such file");
}

#[test]
fn a_voxel_in_ras_gives_a_mesh_in_lps() {
    let lab = Lab::new();
    lab.save(
        "a.nii",
        Volume::new(Grid::new([1; 3], Affine::identity()).unwrap(), vec![500i16], Kind::Intensity)
            .unwrap(),
    );
    let mut file = lab.bytes("a.nii");
    let sform = [1f32, 0., 0., 10., 0., 1., 0., 20., 0., 0., 1., 30.];
    file.splice(280..328, sform.iter().flat_map(|x| x.to_le_bytes()));
    lab.write("a.nii", file);
    lab.ok("run surface --set scan=a.nii").says("the sform and qform differ");
    let stl = lab.bytes("out/surface/surface.stl");
    assert!(String::from_utf8_lossy(&stl[..80]).contains("SPACE=LPS"));
    let corners = stl[84..].chunks(50).flat_map(|triangle| triangle[12..48].chunks(12));
    let point = |bytes: &[u8]| {
        Vec3::from_fn(|axis, _| {
            f32::from_le_bytes(bytes[4 * axis..][..4].try_into().unwrap()).into()
        })
    };
    assert_eq!(corners.map(point).sum::<Vec3>() / 24.0, Vec3::new(-10.0, -20.0, 30.0));
}

#[test]
fn the_record_has_the_documented_fields_and_no_absolute_path() {
    let lab = Lab::new();
    lab.row("data/a.nii", &[500]);
    lab.ok(&format!(
        "run surface --set scan={}",
        lab.path("data/a.nii").canonicalize().unwrap().display()
    ));
    let record = lab.json("out/surface/run.json");
    assert_eq!(
        (&record["format"], &record["inputs"][0]["files"][0]["path"]),
        (&1.into(), &"../../data/a.nii".into())
    );
    assert_eq!(
        record["inputs"][0]["files"][0]["hash"],
        blake3::hash(&lab.bytes("data/a.nii")).to_string()
    );
    assert_eq!(
        record["outputs"][0]["hash"],
        blake3::hash(&lab.bytes("out/surface/mask.nii.gz")).to_string()
    );
    let keys: Vec<_> = record["steps"][0].as_object().unwrap().keys().take(8).collect();
    assert_eq!(keys, ["step", "case", "variant", "node", "key", "status", "seconds", "outputs"]);
    assert!(
        !lab.text("out/surface/run.json")
            .contains(lab.path("").file_name().unwrap().to_str().unwrap())
    );
}

#[test]
fn paths_in_a_recipe_are_relative_to_it() {
    let lab = Lab::new();
    lab.recipe(
        "study/r.yaml",
        "inputs: {scan: {type: volume, file: a.nii}}\noutputs: {copy.mha: scan}",
    );
    lab.row("study/a.nii", &[1]);
    lab.row("a.nii", &[2]);
    lab.ok("run study/r.yaml");
    assert_eq!(lab.values("out/r/copy.mha"), [1.0]);
    lab.ok("run study/r.yaml --set scan=a.nii");
    assert_eq!(lab.values("out/r/copy.mha"), [2.0]);
}

#[test]
fn a_run_never_overwrites_its_input() {
    let lab = Lab::with(
        "inputs: {scan: {type: volume, file: a.nii}}\nsteps: {m: {node: threshold, volume: \
         scan, min: 1}}\noutputs: {a.nii: m}",
    );
    lab.row("a.nii", &[7]);
    lab.run("run r.yaml --out .").exits(1).says("is an input of this run");
    assert_eq!(lab.values("a.nii"), [7.0]);
}

#[test]
fn outputs_left_by_an_earlier_run_are_named() {
    let lab = Lab::new();
    lab.row("a.nii", &[500]);
    lab.ok("run surface --set scan=a.nii");
    lab.ok("run surface --set scan=a.nii --target largest")
        .says("left from an earlier run, and not part of this one: surface.stl, preview.png");
}

#[test]
fn a_point_that_may_group_thousands_beside_decimal_commas_is_refused() {
    let lab = Lab::new();
    lab.write("p.csv", "label;x;y;z\na;342,5;-165;1.040\n");
    lab.run("info p.csv").exits(1).says("could be 1040 or 1.040");
}
