//! Examples for the nodes that need the results of others.

use crate::common::*;
use serde_json::json;
use std::collections::HashMap;
use std::sync::LazyLock;
use voxbake::core::Vec3;
use voxbake::core::node::Value;

/// A name, a node, its parameters, and its ports as `port=name.output`.
const STEPS: &str = r#"
fetus   fetus           {"spacing":4,"joint_error":3}
body    threshold       {"above":60} volume=fetus.0
bones   center_joints   {"within":9} volume=body.0 armature=fetus.1
askew   fetus           {"spacing":4,"joint_error":5}
solid   threshold       {"above":60} volume=askew.0
_       center_joints   {"within":9} volume=solid.0 armature=askew.1
_       bone_motion     {"label":12} armature=bones.0
skin    skin            {} volume=body.0 armature=bones.0
_       skin            {"method":"nearest"} volume=body.0 armature=bones.0
_       skin            {"method":"geodesic"} volume=body.0 armature=bones.0
_       skin            {"method":"heat"} volume=body.0 armature=bones.0
_       weight_map      {"bone":"neck"} weights=skin.1
posed   pose            {} weights=skin.1 volume=fetus.0
_       pose            {"method":"dual_quaternion","rotations":{"neck":[20,0,0]}} weights=skin.1
sizes   measure_body    {} segments=posed.1 armature=posed.2
twist   find_twist      {} weights=skin.1
_       pose            {} weights=skin.1 twist=twist.0
_       smooth_armpits  {} volume=posed.0 segments=posed.1 armature=posed.2
_       mend_skin       {} volume=posed.0 segments=posed.1 armature=posed.2
womb    jointed_fetus   {"spacing":5,"wall":0.2,"cord":true,"shadows":1}
_       free_body       {} volume=womb.0 strokes=womb.4
_       measure_body    {"gestational_age":"24+1"} segments=posed.1 armature=posed.2
jointed jointed_fetus   {"spacing":4,"speckle":0}
figure  threshold       {"above":60} volume=jointed.0
found   find_joints     {} volume=figure.0
_       compare_joints  {} armature=found.0 reference=jointed.1
_       scan_or_mesh    {} volume=figure.0
_       compare_tables  {} table=sizes.0 reference=fetus.3
layers  layered_body    {"spacing":3}
model   label_meshes    {} volume=layers.0 tissues=layers.2
light   decimate_model  {"triangles":3000} model=model.0
rig     rig_body        {} volume=layers.0 armature=layers.1 tissues=layers.2
_       bind_model      {} model=light.0 weights=rig.1
_       probe           {"mode":"bmode","size":48,"pressed":true,"rotations":{"left_femur":[-90,0,0]}}
                        volume=layers.0 weights=rig.1 tissues=layers.2
_       model_part      {"label":4} model=model.0
_       mesh_pieces     {} mesh=model.1
echo    probe           {"mode":"bmode","size":48,"angle":40,"frames":3,"travel":[0,0,9],"breathing":0.1}
                        volume=skin.0 weights=skin.1
_       probe           {"size":32,"mapping":"hulls"} volume=skin.0 weights=skin.1
_       montage         {"titles":["a1"]} pictures=echo.0 pictures=echo.0
_       compound        {"spacing":4} sweep=echo.2
_       compound        {"spacing":4,"method":"distance"} sweep=echo.2
_       draw_frames     {"size":40} sweep=echo.2 mesh=model.1
_       freehand_scan   {"gap":8}
band    track_boundary  {"points":400,"level":"none"} sweep=ball.0
field   rbf_fit         {} points=band.0
_       rbf_fit         {"method":"global","smoothing":1} points=band.0
_       rbf_fit         {"method":"direct","reduce":true} points=band.0
_       isosurface      {"level":55,"resolution":1} field=field.0
level   track_boundary  {"points":400,"level":"local"} sweep=ball.0
fitted  rbf_fit         {} points=level.0
sheet   isosurface      {"level":0,"resolution":1} field=fitted.0
_       check_surface   {} mesh=sheet.0 points=level.0
_       surface_error   {} mesh=sheet.0 reference=model.1
_       draw_surface    {"size":40} mesh=sheet.0 sweep=ball.0
_       boundary_points {"level":60} volume=fetus.0
_       trim_mesh       {} mesh=model.1 mask=body.0
_       find_bone       {} sweep=leg.0
_       place_sweeps    {"align":"bone"} sweeps=leg.0 sweeps=leg.1
_       place_sweeps    {"align":"brightness"} sweeps=leg.0 sweeps=leg.1
_       probe_delay     {} sweep=tank.0 tracker=tank.1
_       retime_sweep    {"lag":0.01} sweep=tank.0 tracker=tank.1
_       attach_poses    {} frames=echo.1 poses=markers.0
tip     pivot_calibration {} sweep=pivoting.0
_       stylus_points   {} sweep=pivoting.0 tip=tip.0
_       landmark_registration {} fixed=band.0 moving=band.0
_       nwire_calibration {} sweep=wires.0 wires=wires.1
vessel  vessel          {"coarser":8,"diseased":true}
small   shrink          {"factor":2} volume=vessel.0
_       register        {"transform":"affine","iterations":3} fixed=small.0 moving=vessel.0
cut     cut_sweeps      {"frames":[5,5],"shake":1,"tilt":1,"speckle":0.1} volume=vessel.0
_       crop_frames     {"region":[1,2,9,9],"most":3} volume=cut.0
first   align_frames    {} volume=cut.0
second  align_frames    {} volume=cut.1
even    space_frames    {} transversal=first.0 longitudinal=second.0
_       stack_frames    {"interpolation":"transform"} sweep=even.0 across=even.1
_       refine_frames   {"rounds":1} transversal=even.0 longitudinal=even.1
solved  solve_poses     {} transversal=cut.0 longitudinal=cut.1
_       fuse_sweeps     {} transversal=solved.0 longitudinal=solved.1
listed  describe_sweeps {} transversal=solved.0 longitudinal=solved.1
_       pose_error      {} poses=listed.1 reference=cut.2
_       check_sweeps    {} transversal=solved.0 longitudinal=solved.1
_       overlay_sweeps  {} transversal=solved.0 longitudinal=solved.1
blind   withhold_tracking {} sweep=uneven.0
found   follow_speckle  {} volume=blind.0
_       tracking_error  {} poses=found.1 reference=blind.1
cage    rib_cage        {"pairs":3}
ct      shrink          {"factor":[2,2,4]} volume=cage.0
thick   shrink          {"factor":[1,1,6]} volume=cage.0
ribs    centerlines     {"method":"greedy"} ct=ct.0
strips  unwind          {"angles":8,"depths":4,"sharp":false} ct=ct.0 centerlines=ribs.0
_       segment_bones   {} ct=ct.0 centerlines=ribs.0
_       straighten      {"width":4} ct=ct.0 centerlines=ribs.0
lesions find_lesions    {"above":1.5} ct=ct.0 unwinding=strips.0
_       layout          {} unwinding=strips.0 marks=lesions.1
_       locate          {} unwinding=strips.0 points=cage.2
_       unwind          {"angles":8,"depths":4} ct=thick.0 centerlines=ribs.0
one     show_bone       {"bone":"L2"} ct=ct.0 unwinding=strips.0
_       unwound_length  {"from":[40,38],"to":[90,42,1]} unwinding=one.1
traced  centerlines     {} ct=ct.0
_       vertebrae       {} ct=ct.0
_       score_ribs      {} ct=ct.0 centerlines=traced.0 checks=traced.1 labels=cage.1
_       score_unwinding {} unwinding=strips.0 bone=cage.1 findings=cage.2
"#;

static EXAMPLES: LazyLock<HashMap<&str, Examples>> = LazyLock::new(|| {
    let (wires, _) = crate::sweeps::wire_scan(6, 1.0);
    let mut values: HashMap<&str, Vec<Value>> = HashMap::from([
        ("ball", vec![crate::sweeps::ball_scan()]),
        (
            "leg",
            [0, 1]
                .map(|seed| {
                    crate::bone_echoes::Leg { seed, frames: 8, ..Default::default() }.scan()
                })
                .into(),
        ),
        ("tank", crate::timing::tank(0.05).into()),
        ("markers", vec![table("x1,y1,z1,x2,y2,z2,x3,y3,z3\n1,2,3,4,2,3,1,9,4")]),
        ("pivoting", vec![crate::sweeps::pivoting(Vec3::new(3.0, 1.0, 90.0), 1.0)]),
        ("uneven", vec![crate::untracked::uneven_scan()]),
        ("wires", wires.into_iter().map(|port| port.1).collect()),
    ]);
    let mut examples = HashMap::<&str, Examples>::new();
    // An indented line goes on from the one before it.
    for line in STEPS.trim().replace("\n ", " ").leak().lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        let port = |word: &&'static str| {
            let (port, (step, output)) = word
                .split_once('=')
                .map(|(port, source)| (port, source.split_once('.').unwrap()))
                .unwrap();
            (port, values[step][output.parse::<usize>().unwrap()].clone())
        };
        let (params, ports): (_, Vec<_>) = (
            serde_json::from_str(words[2]).unwrap_or(json!(null)),
            words[3..].iter().map(port).collect(),
        );
        if words[0] != "_" {
            values.insert(words[0], outputs(words[1], params.clone(), &ports));
        }
        examples.entry(words[1]).or_default().push((params, ports));
    }
    examples
});

pub fn examples(node: &str) -> Examples {
    EXAMPLES.get(node).unwrap_or_else(|| panic!("give `{node}` an example")).clone()
}
