//! Every node gives the same bytes at any thread count, and on the portable path.

use crate::common::*;
use serde_json::{Value as Json, json};
use voxbake::core::node::{Declaration, Edition, Value};
use voxbake::core::{Affine, Mesh, Series, Table, Vec3};

/// Parameters and ports that exercise each node.
fn examples(name: &str) -> Examples {
    let grid = awkward_grid([70, 21, 19]);
    let image = Value::from(random(grid, 1, &[-900i16, -40, 0, 35, 310, 1200]));
    let regions = labels(from_fn(grid, |[i, j, k]| ((i / 9 + j / 6 * 2 + k / 5) % 4) as u8));
    let mesh = Value::from(apply::<Mesh>("isosurface", json!({"level": 2.5}), &regions));
    let (regions, mask) = (Value::from(regions), Value::from(random(grid, 3, &[0u8, 1, 1])));
    let on = |value: &Value, params: Json| (params, vec![("volume", value.clone())]);
    match name {
        "auto_threshold" => vec![
            on(&image, json!({"method": "multi_otsu"})),
            (json!({"method": "li"}), vec![("volume", image), ("mask", mask)]),
        ],
        "average_scans" => {
            let scans = vec![("volumes", image.clone()), ("volumes", regions)];
            let warps = [crate::transforms::wavy(), Default::default()]
                .map(|own| ("transforms", own.into()));
            vec![
                (json!({}), scans.clone()),
                (json!({}), [scans, warps.into(), vec![("like", image)]].concat()),
            ]
        }
        "measure_motion" => {
            let turn = Affine::about(
                voxbake::core::geometry::rotation(Vec3::new(1.0, 2.0, 3.0), 9.0),
                Vec3::x(),
            );
            vec![(json!({}), vec![("transform", turn.into()), ("like", image)])]
        }
        "stack" => vec![(json!({"time_step": 2}), vec![("volumes", image), ("volumes", mask)])],
        "pick_frame" => {
            vec![(
                json!({"frame": -1}),
                vec![("series", Series::new(vec![image, mask], vec![]).unwrap().into())],
            )]
        }
        "plot" => {
            let table =
                |value: &Value| apply::<Table>("measure", json!({}), value.get().unwrap()).into();
            vec![(
                json!({}),
                vec![(
                    "series",
                    Series::new(vec![table(&image), table(&mask)], vec![]).unwrap().into(),
                )],
            )]
        }
        "bias_correct" | "gradient" => vec![on(&image, json!({}))],
        "diffuse" => {
            vec![on(&image, json!({})), on(&regions, json!({"method": "speckle", "iterations": 3}))]
        }
        "normalize" => vec![
            on(&image, json!({})),
            (json!({}), vec![("volume", image), ("reference", regions)]),
        ],
        "relabel" => {
            vec![on(&regions, json!({"map": {"1": 2}, "min_volume": 200, "by_size": true}))]
        }
        "skeletonize" => vec![on(&regions, json!({"prune": 4}))],
        "vesselness" => vec![on(&image, json!({"sigmas": [1, 2]}))],
        "vote" => vec![
            (
                json!({"method": "staple"}),
                vec![
                    ("volumes", regions.clone()),
                    ("volumes", mask.clone()),
                    ("volumes", regions.clone()),
                ],
            ),
            (
                json!({"method": "joint", "search": 1}),
                vec![
                    ("volumes", regions.clone()),
                    ("volumes", mask),
                    ("target", image.clone()),
                    ("images", image),
                    ("images", regions),
                ],
            ),
        ],
        "watershed" => vec![(json!({}), vec![("volume", image), ("markers", regions)])],
        "compare_slices" => {
            vec![(json!({"size": 64}), vec![("fixed", image), ("moving", regions)])]
        }
        "register" => [crate::chains::examples(name), crate::alignment::examples()].concat(),
        "register_deformable" => crate::deformation::examples(),
        "cast" => vec![on(&image, json!({"dtype": "u8"}))],
        "close" | "dilate" | "erode" | "open" => vec![
            on(&image, json!({"radius": 2.5})),
            on(&mask, json!({"radius": 2, "shape": "box"})),
        ],
        "components" | "fill_holes" => vec![on(&mask, json!({}))],
        "correct_labels" => vec![(json!({}), vec![("volume", regions), ("corrections", mask)])],
        "crop" => vec![on(&image, json!({"start": [3, 2, 1], "margin": 1}))],
        "decimate" => vec![(json!({"keep": 0.3}), vec![("mesh", mesh)])],
        "distance" => vec![on(&regions, json!({"signed": true}))],
        "gaussian" => vec![on(&image, json!({"sigma": 1.5}))],
        "mask" => vec![(json!({"outside": -1}), vec![("volume", image), ("mask", regions)])],
        "math" => vec![
            (json!({"op": "divide"}), vec![("volume", image), ("other", regions.clone())]),
            on(&regions, json!({"op": "exp"})),
        ],
        "median" | "rescale" => vec![on(&image, json!({}))],
        "noise" => vec![on(&image, json!({"sigma": 3, "speckle": 0.4}))],
        "pad" => vec![on(&image, json!({"voxels": 2}))],
        "project" => vec![on(&image, json!({"mode": "mean", "axis": "y"}))],
        "region_grow" => vec![(json!({"min": 300}), vec![("volume", image), ("from", regions)])],
        "reorient" => vec![on(&image, json!({"orientation": "SAR"}))],
        "select_labels" => vec![on(&regions, json!({"labels": [1, 3]}))],
        "smooth_mesh" => ["hc", "taubin"]
            .map(|method| (json!({"method": method}), vec![("mesh", mesh.clone())]))
            .into(),
        "voxelize" => vec![(json!({"spacing": 1.3}), vec![("mesh", mesh)])],
        "color_mesh" => vec![(json!({"color": [1, 2, 3]}), vec![("mesh", mesh)])],
        "compare" => vec![
            (
                json!({}),
                vec![
                    ("volume", regions.clone()),
                    ("reference", labels(random(grid, 2, &[0u8, 1, 2])).into()),
                ],
            ),
            (json!({}), vec![("volume", image), ("reference", regions)]),
        ],
        "measure" => vec![
            (json!({}), vec![("volume", image), ("mask", regions)]),
            (json!({}), vec![("mesh", mesh)]),
        ],
        "mesh_distance" => vec![(
            json!({}),
            vec![
                ("mesh", mesh),
                ("reference", apply::<Mesh>("isosurface", json!({}), &row(&[1u8])).into()),
            ],
        )],
        "isosurface" => [
            vec![on(&image, json!({"level": 100})), on(&regions, json!({"closed": false}))],
            crate::chains::examples(name),
        ]
        .concat(),
        "largest_component" => {
            vec![on(&random(grid, 4, &[0u8, 0, 0, 5]).into(), json!({"count": 2}))]
        }
        "merge" => vec![(
            json!({"mode": "mean"}),
            vec![("volumes", image), ("volumes", row(&[1u8, 2]).into())],
        )],
        "phantom" => vec![(json!({"size": 12, "noise": 9, "shape": "torus"}), vec![])],
        "render" => vec![
            on(&image, json!({"size": 64})),
            on(&image, json!({"size": 64, "mode": "volume"})),
            on(&regions, json!({"size": 64, "mode": "surface"})),
            (json!({"size": 64, "azimuth": 20}), vec![("mesh", mesh)]),
        ],
        "compose_transforms" | "displacement_field" | "fsl_transform" | "transform_curves"
        | "transform_mesh" | "transform_points" => crate::transforms::examples(name, image, mesh),
        "resample" => vec![
            (
                json!({}),
                vec![("volume", image.clone()), ("transform", crate::transforms::wavy().into())],
            ),
            on(&image, json!({"spacing": 1.3})),
            on(&image, json!({"spacing": 2, "interpolation": "cubic"})),
            on(&regions, json!({"spacing": 1.3})),
        ],
        "rotate" => vec![on(&image, json!({"axis": "y", "degrees": 31}))],
        "slice" => vec![(json!({"size": 64}), vec![("volume", image), ("overlay", regions)])],
        "seg_nrrd" => vec![on(&regions, json!({}))],
        "dicom_seg" => {
            let slice = json!({"class": "1", "instance": "2", "position": [0, 0, 0]});
            let source = json!({
                "tags": [],
                "uid": "3",
                "size": [2, 1],
                "axes": [[1, 0, 0], [0, 1, 0]],
                "spacing": [1, 1],
                "slices": [slice],
            });
            let source: voxbake::formats::SourceSeries = serde_json::from_value(source).unwrap();
            vec![(json!({}), vec![("volume", row(&[1u8, 2]).into()), ("source", source.into())])]
        }
        "threshold" => vec![on(&image, json!({"min": 35}))],
        _ => crate::chains::examples(name),
    }
}

fn hashes(threads: usize) -> String {
    let hash = |node: &std::sync::Arc<Declaration>| {
        let mut hasher = blake3::Hasher::new();
        for (params, ports) in examples(node.name) {
            for value in try_node(node.name, params, &ports).unwrap().0 {
                hasher.update(voxbake_cache::hash_parts(&value.encode().parts()).as_bytes());
            }
        }
        format!("{} {:.16}\n", node.name, hasher.finalize().to_string())
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| {
        voxbake::registry()
            .nodes(Edition::NEWEST)
            .filter(|node| !node.runs_programs)
            .map(hash)
            .collect()
    })
}

#[test]
fn threads_and_instruction_sets_change_no_byte() {
    let found = hashes(1);
    assert_eq!(hashes(3), found);
    voxbake::core::simd::force_portable(true);
    let portable = hashes(2);
    voxbake::core::simd::force_portable(false);
    assert_eq!(portable, found);
}
