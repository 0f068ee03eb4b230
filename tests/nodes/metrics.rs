use crate::common::*;
use serde_json::json;
use voxbake::core::{Grid, Mesh, Table, Volume};

fn compare(volume: &Volume, reference: &Volume) -> Table {
    node(
        "compare",
        json!({}),
        &[("volume", volume.clone().into()), ("reference", reference.clone().into())],
    )
}

#[track_caller]
fn check(table: &Table, expected: &[(&str, f64)]) {
    for (name, value) in expected {
        let found = table.metric(name).unwrap_or_else(|| panic!("no {name}"));
        assert!(found == *value || (found - value).abs() < 1e-6, "{name} is {found}, not {value}");
    }
}

fn slab(from: usize, to: usize) -> Volume {
    let grid = Grid::axis_aligned([20, 1, 2], [1.5, 1.0, 1.0], [0.0; 3]).unwrap();
    from_fn(grid, |[i, ..]| u8::from((from..to).contains(&i)))
}

#[test]
fn overlap_and_distance_of_two_bars() {
    // Every voxel is on the border. The bars' own voxels lie 1, 2 and 1, 2, 3, 4 steps off.
    let table = compare(&slab(2, 8), &slab(4, 12));
    check(
        &table,
        &[
            ("dice", 8.0 / 14.0),
            ("jaccard", 0.4),
            ("overlap", 0.5),
            ("hausdorff", 6.0),
            ("mean_surface_distance", 13.0 * 1.5 / 14.0),
        ],
    );
    let grid = *slab(0, 0).grid();
    let diagonal =
        (0..3).map(|n| (grid.size()[n] as f64 * grid.spacing()[n]).powi(2)).sum::<f64>().sqrt();
    check(&compare(&slab(2, 8), &slab(0, 0)), &[("dice", 0.0), ("hausdorff95", diagonal)]);
    let empty = |absent: &str| {
        let ports = [("volume", slab(0, 0).into()), ("reference", slab(0, 0).into())];
        outputs("compare", json!({"absent": absent, "metrics": ["dice"]}), &ports).remove(0)
    };
    assert_eq!(metric(&empty("agree"), "dice"), 1.0);
    assert!(empty("left_out").get::<voxbake::core::Table>().unwrap().rows().is_empty());
}

#[test]
fn labels_are_scored_one_by_one() {
    let table = compare(&row(&[1u8, 1, 2, 2, 0, 5]), &row(&[1u8, 2, 2, 2, 0, 0]));
    check(&table, &[("dice", 8.0 / 9.0), ("dice_1", 2.0 / 3.0), ("dice_2", 0.8), ("dice_5", 0.0)]);
}

#[test]
fn values_are_compared_by_their_formulas() {
    let table =
        compare(&row(&[-1f32, -1.0, 5.0, 5.0, f32::NAN]), &row(&[1f32, 1.0, 4.0, 4.0, 2.0]));
    let snr = 10.0 * (34.0f64 / 10.0).log10();
    check(
        &table,
        &[
            ("mae", 1.5),
            ("rmse", 2.5f64.sqrt()),
            ("snr_db", snr),
            ("ncc", 1.0),
            ("mutual_information", 2f64.ln()),
        ],
    );
    assert_eq!(table.metric("dice"), None);
}

#[test]
fn volumes_on_different_grids_are_not_compared() {
    let ports = [("volume", row(&[1u8; 20]).into()), ("reference", slab(0, 3).into())];
    assert!(try_node("compare", json!({}), &ports).unwrap_err().to_string().contains("`resample`"));
}

#[test]
fn a_bar_is_measured() {
    let ramp = from_fn(*slab(0, 0).grid(), |[i, ..]| i as f32);
    let table = node("measure", json!({}), &[("volume", ramp.into()), ("mask", slab(0, 3).into())]);
    check(
        &table,
        &[
            ("volume", 9.0),
            ("extent_x", 4.5),
            ("extent_z", 2.0),
            ("centroid_x", 1.5),
            ("mean", 1.0),
            ("sd", 0.8f64.sqrt()),
            ("min", 0.0),
            ("max", 2.0),
        ],
    );
    check(
        &apply("measure", json!({}), &row(&[3u8, 3, 0, 7])),
        &[("voxels", 3.0), ("volume_3", 2.0), ("centroid_x_7", 3.0)],
    );
    check(&apply("measure", json!({"whole": true}), &row(&[3u8, 3, 0, 6])), &[("mean", 3.0)]);
}

#[test]
fn octahedra_are_measured_and_compared() {
    let dot = from_fn(unit_grid([3; 3]), |at| f32::from(u8::from(at == [1; 3])));
    let [inner, outer] =
        [0.75, 0.5].map(|level| apply::<Mesh>("isosurface", json!({"level": level}), &dot));
    check(
        &node("measure", json!({}), &[("mesh", outer.clone().into())]),
        &[("area", 3f64.sqrt()), ("volume", 1.0 / 6.0), ("centroid_y", 1.0)],
    );
    let table =
        node("mesh_distance", json!({}), &[("mesh", inner.into()), ("reference", outer.into())]);
    check(
        &table,
        &[
            ("mean_to_reference", 0.25 / 3f64.sqrt()),
            ("mean_from_reference", 0.25),
            ("hausdorff", 0.25),
        ],
    );
}
