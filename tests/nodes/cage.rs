use crate::common::*;
use crate::thorax::{self, thorax};
use serde_json::json;
use std::sync::LazyLock;
use voxbake::bone::vertebrae;
use voxbake::core::geometry::rotation;
use voxbake::core::{
    Affine, Cell, Context, Curve, Curves, Grid, Kind, Mat3, Picture, Table, Vec3, Volume,
};

static THORAX: LazyLock<Volume> = LazyLock::new(|| thorax(true));

fn traced(ct: &Volume) -> (Curves, Table) {
    let found = outputs("centerlines", json!({}), &[("ct", ct.clone().into())]);
    (found[0].get::<Curves>().unwrap().clone(), found[1].get::<Table>().unwrap().clone())
}

fn status(checks: &Table, name: &str) -> String {
    let row = checks.rows().iter().find(|row| row[0].to_string() == name);
    row.map_or("absent".into(), |row| row[2].to_string())
}

fn distance(point: Vec3, line: impl Iterator<Item = Vec3>) -> f64 {
    line.map(|at| (at - point).norm()).fold(f64::MAX, f64::min)
}

fn ribs() -> impl Iterator<Item = (String, Vec<Vec3>)> {
    let side = |(name, side): (&'static str, f64)| {
        (1..=12).map(move |n| (format!("rib_{name}_{n}"), thorax::rib(n, side)))
    };
    [("left", 1.0), ("right", -1.0)].into_iter().flat_map(side)
}

/// Each rib with 30 mm in view must be traced over most of that, and along nothing else.
fn assert_ribs(ct: &Volume, turn: Mat3) -> Table {
    let (curves, checks) = traced(ct);
    for (name, truth) in ribs() {
        let truth: Vec<Vec3> = truth.iter().map(|point| turn * point).collect();
        let seen: Vec<Vec3> =
            truth.iter().copied().filter(|p| ct.grid().nearest_voxel(*p).is_some()).collect();
        if seen.len() < 20 {
            continue;
        }
        let curve = curves.iter().find(|curve| curve.name == name).expect(&name);
        let trace = || curve.points.iter().map(|&point| Vec3::from(point));
        let covered = seen.iter().filter(|point| distance(**point, trace()) < 3.0).count();
        let astray = trace().filter(|point| distance(*point, truth.iter().copied()) > 3.0).count();
        assert!(5 * covered > 4 * seen.len(), "{name}: {covered} of {}", seen.len());
        assert!(8 * astray < curve.points.len(), "{name}: {astray} points astray");
    }
    checks
}

fn remade(change: impl Fn(Vec3, f64) -> f64) -> Volume {
    let grid = *THORAX.grid();
    from_fn(grid, |at| change(grid.position(at), THORAX.get(at)) as i16)
}

fn slices(start: usize, count: usize) -> Volume {
    let params = json!({"start": [0, 0, start], "size": [170, 140, count]});
    node("crop", params, &[("volume", THORAX.clone().into())])
}

#[test]
fn all_ribs_are_traced_past_cartilage_shoulder_blades_and_processes_however_the_patient_lies() {
    let tilted = rotation(Vec3::new(1.0, 1.0, 1.0), 18.0);
    for turn in [Mat3::identity(), rotation(Vec3::z(), 180.0), tilted] {
        let Affine { linear, offset } = THORAX.grid().to_world();
        let to_world = Affine { linear: turn * linear, offset: turn * offset };
        let grid = Grid::new(THORAX.grid().size(), to_world).unwrap();
        let ct = Volume::from_voxels(grid, THORAX.voxels().clone(), Kind::Intensity).unwrap();
        let checks = assert_ribs(&ct, turn);
        assert_eq!(checks.rows().len(), 25);
        assert!(checks.rows().iter().all(|row| row[2].to_string() == "ok"), "{checks:?}");
    }
}

#[test]
fn ribs_that_the_scan_cuts_off_are_numbered_and_called_partial() {
    let (lower, upper) = (slices(0, 76), slices(100, 104));
    let checks = assert_ribs(&lower, Mat3::identity());
    assert!(status(&checks, "rib_left_8").starts_with("partial"), "its head is out of view");
    assert_eq!(status(&checks, "rib_left_2"), "absent");
    let checks = assert_ribs(&upper, Mat3::identity());
    assert_eq!([status(&checks, "rib_right_2"), status(&checks, "rib_right_6")], ["ok", "partial"]);
}

#[test]
fn numbers_are_doubted_where_neither_end_of_the_cage_shows() {
    let (_, checks) = traced(&slices(85, 36));
    let ribs = checks
        .rows()
        .iter()
        .filter(|row| row[0].to_string() != "spine" && row[1] != Cell::Number(0.0));
    assert!(ribs.clone().count() >= 6);
    ribs.for_each(|row| assert!(row[2].to_string().contains("number is uncertain"), "{row:?}"));
}

#[test]
fn a_lost_rib_shifts_no_number_and_a_short_one_is_doubted_and_framed() {
    let (lost, short) = (thorax::rib(4, 1.0), thorax::rib(7, -1.0));
    let gone = || lost.iter().chain(&short[50..]).copied().step_by(2);
    let ct = remade(
        |point, value| if value > 30.0 && distance(point, gone()) < 7.0 { 30.0 } else { value },
    );
    let (curves, checks) = traced(&ct);
    assert_eq!(status(&checks, "rib_left_4"), "not found");
    assert!(status(&checks, "rib_right_7").starts_with("doubtful: "), "{checks:?}");
    let fifth = curves.iter().find(|curve| curve.name == "rib_left_5").unwrap();
    assert!(
        distance(thorax::rib(5, 1.0)[60], fifth.points.iter().map(|&point| point.into())) < 2.0
    );
    let wires = [("ct", ct.into()), ("centerlines", curves.into())];
    let strips: voxbake::core::Unwinding =
        node("unwind", json!({"angles": 16, "depths": 4}), &wires);
    let red = |checks: Option<Table>| {
        let mut wires = vec![("unwinding", strips.clone().into())];
        wires.extend(checks.map(|checks| ("checks", checks.into())));
        let picture: Picture =
            try_node("layout", json!({}), &wires).unwrap().0[1].get::<Picture>().unwrap().clone();
        picture.pixels().iter().filter(|&&[red, green, _]| red > 200 && green < 110).count()
    };
    assert!(red(None) == 0 && red(Some(checks)) > 100);
}

#[test]
fn a_scan_without_ribs_or_in_other_units_says_so() {
    for (ct, message) in [
        (thorax(false), "no ribs were found that join a spine"),
        (remade(|_, value| value.min(30.0)), "shows no spine"),
        (remade(|_, value| value + 1024.0), "not in Hounsfield units"),
        (remade(|_, value| (value + 1000.0) / 8.0), "not in Hounsfield units"),
    ] {
        let error = refusal("centerlines", json!({}), &[("ct", ct.into())]);
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn vertebrae_are_named_after_their_ribs_and_parted_at_their_discs() {
    let (axes, labels, _) = vertebrae(&THORAX, &Context::default()).unwrap();
    for (name, number, label) in
        [("C7", 0, 44.0), ("T1", 1, 43.0), ("T7", 7, 37.0), ("L2", 14, 30.0)]
    {
        let (axis, body) =
            (axes.iter().find(|axis| axis.name == name).expect(name), thorax::body(number));
        assert!((Vec3::from(axis.points[axis.points.len() / 2]) - body).norm() < 3.0, "{name}");
        assert_near(axis.length(), thorax::PITCH, 3.0);
        let arch = Vec3::new(0.0, 10.5, body.z);
        let at = |point: Vec3| labels.get(labels.grid().nearest_voxel(point).unwrap());
        assert_eq!([body, arch, Vec3::new(0.0, 0.0, body.z)].map(at), [label, label, 0.0]);
    }
}

#[test]
fn the_score_counts_a_misnumbered_rib_that_was_trusted() {
    let curve = |name: &str, number: usize| Curve {
        name: name.into(),
        points: thorax::rib(number, 1.0).into_iter().map(Into::into).collect(),
        closed: false,
    };
    let curves =
        Curves::new(vec![curve("rib_left_3", 3), curve("rib_left_4", 5), curve("rib_left_5", 6)]);
    let row = |n: usize| {
        let point = thorax::rib(n, 1.0)[50];
        let name = Cell::Text(format!("rib_left_{n}"));
        vec![name, Cell::Number(point.x), Cell::Number(point.y), Cell::Number(point.z)]
    };
    let points =
        Table::new(["rib", "x", "y", "z"].map(String::from).into(), (3..7).map(row).collect());
    let doubt = vec![vec!["rib_left_5".into(), "doubtful".into()]];
    let checks = Table::new(["name", "status"].map(String::from).into(), doubt);
    let wires = [
        ("ct", THORAX.clone().into()),
        ("centerlines", curves.unwrap().into()),
        ("points", points.unwrap().into()),
        ("checks", checks.unwrap().into()),
    ];
    let score: Table = node("score_ribs", json!({}), &wires);
    let counts = ["labelled", "right", "doubted", "wrong_but_ok", "distance"]
        .map(|name| score.metric(name).unwrap());
    assert_eq!(counts, [4.0, 1.0, 1.0, 1.0, 0.0]);
}

#[test]
fn a_childs_chest_is_numbered_as_an_adults() {
    let small = Mat3::identity() * 0.55;
    let Affine { linear, offset } = THORAX.grid().to_world();
    let grid =
        Grid::new(THORAX.grid().size(), Affine { linear: small * linear, offset: small * offset });
    assert_ribs(
        &Volume::from_voxels(grid.unwrap(), THORAX.voxels().clone(), Kind::Intensity).unwrap(),
        small,
    );
}
