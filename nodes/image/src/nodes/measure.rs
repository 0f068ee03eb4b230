use crate::{ranks, shape};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::geometry::Bounds;
use voxbake_core::node::{Access, Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Context, Grid, Mesh, ParamError, Result, Scale, Table, Vec3, Volume, statistics,
};

/// Measures a region of a volume, or a mesh.
///
/// The region is the nonzero voxels of `mask`, or else of the volume. It gives `voxels`, `volume`
/// in mm³, `extent_x`, `_y` and `_z` to the voxels' outer corners, `centroid_x`, `_y` and `_z` in
/// LPS, and the `mean`, `sd` (over n - 1), `min` and `max` of the volume's values there. With
/// several labels each is also measured, as `volume_2` and so on.
///
/// `percentiles` and `shape` follow the IBSI (Zwanenburg et al. 2020). For texture, use a `python` step.
///
/// A mesh gives `vertices`, `triangles`, `area`, `volume` (enclosed), extents, and the centroid of
/// its surface.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MeasureRegion {
    /// Make the whole volume the region, zeros too.
    pub whole: bool,
    /// Percentiles of the values, from 0 to 100, as `p10` and so on. With any, the `median` is given too.
    pub percentiles: Vec<f64>,
    /// Give the `surface_area`, `sphericity` and `longest_diameter` of the region's marching cubes mesh.
    /// A mesh gives the last two, and the whole volume none.
    pub shape: bool,
}

impl Node for MeasureRegion {
    const NAME: &str = "measure";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &[
        "Statistics",
        "LabelStatistics",
        "LabelShapeStatistics",
        "ImageStatistics",
        "CalculateVolume",
        "vtkMassProperties",
    ];
    const INPUTS: &[Port] = &[
        Port::optional("volume", &[Type::VOLUME], "A mask, labels or an image."),
        Port::optional("mask", &[Type::VOLUME], "The region or labels to measure the volume in."),
        Port::optional("mesh", &[Type::MESH], "A mesh to measure instead."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::TABLE, "Rows of name, value and unit.")];
    const METRICS: &[Scale] = &[
        Scale::amount("voxels"),
        Scale::amount("volume"),
        Scale::amount("extent"),
        Scale::amount("sd"),
        Scale::amount("vertices"),
        Scale::amount("triangles"),
        Scale::amount("area"),
        Scale::any("centroid"),
        Scale::any("mean"),
        Scale::any("min"),
        Scale::any("max"),
        Scale::any("median"),
        Scale::any("p#"),
        Scale::amount("surface_area"),
        Scale::amount("sphericity").within(0.0, 1.0),
        Scale::amount("longest_diameter"),
    ];
    const EDITIONS: &[Change] = &[
        Change::default(Edition::TWO, "percentiles", ["[]", "[10, 25, 75, 90]"])
            .with_port("volume"),
        Change::default(Edition::TWO, "shape", ["false", "true"]),
    ];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let sound = matches!(wired, ["volume"] | ["volume", "mask"] | ["mesh"]);
        ParamError::when(
            !sound,
            "mesh",
            "`measure` takes exactly one thing",
            "give the port `volume` or the port `mesh`",
        )?;
        ParamError::when(
            !self.percentiles.iter().all(|own| (0.0..=100.0).contains(own)),
            "percentiles",
            "percentiles run from 0 to 100",
            "write them like `[5, 95]`",
        )?;
        ParamError::when(
            !self.percentiles.is_empty() && wired == ["mesh"],
            "percentiles",
            "a mesh has no values to take `percentiles` of",
            "remove it",
        )?;
        ParamError::when(
            self.whole && wired != ["volume"],
            "whole",
            "`whole` applies to a volume without a mask",
            "remove it",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        if let Some(mesh) = inputs.optional("mesh") {
            let mut table = measure_mesh(mesh, cx);
            if self.shape {
                let [volume, area] =
                    ["volume", "area"].map(|name| table.metric(name).unwrap_or(f64::NAN));
                table.add("sphericity", shape::sphericity(volume, area), "");
                table.add(
                    "longest_diameter",
                    shape::longest_diameter(mesh.positions().collect()),
                    "mm",
                );
            }
            return Ok(vec![table.into()]);
        }
        let volume = inputs.get("volume")?;
        let mask = inputs.optional("mask").or((!self.whole).then_some(volume));
        Ok(vec![self.of_region(volume, mask, cx)?.into()])
    }
}

/// Measures `volume` where `mask` is nonzero, or everywhere.
pub fn measure(volume: &Volume, mask: Option<&Volume>, cx: &Context) -> Result<Table> {
    MeasureRegion::default().of_region(volume, mask, cx)
}

impl MeasureRegion {
    fn of_region(&self, volume: &Volume, mask: Option<&Volume>, cx: &Context) -> Result<Table> {
        mask.map_or(Ok(()), |mask| crate::checks::check_same_grid(volume, mask, "mask"))?;
        let per_label = mask.is_some_and(|mask| {
            statistics::has_several_labels(mask) && statistics::has_few_labels(mask)
        });
        let grid = volume.grid();
        cx.begin(grid.size()[2]);
        let slices = (0..grid.size()[2])
            .into_par_iter()
            .map(|k| cx.tick().map(|()| scan_slice(volume, mask, k, per_label)));
        let mut regions = BTreeMap::from([(None, Region::default())]);
        for (label, part) in slices.collect::<Result<Vec<_>>>()?.into_iter().flatten() {
            regions.entry(label).or_default().absorb(&part);
        }
        match &regions[&None] {
            whole if whole.voxels == 0.0 => cx.warn("the region is empty"),
            whole if whole.finite < whole.voxels => {
                cx.warn("values that are not finite were left out of the statistics")
            }
            _ => {}
        }
        let voxel_box = grid.to_world().linear.abs().column_sum();
        let mut table = Table::measurements();
        for (label, region) in regions {
            let suffix = label.map(|label| format!("_{label}")).unwrap_or_default();
            let mut add =
                |name: &str, value, unit: &str| table.add(format!("{name}{suffix}"), value, unit);
            add("voxels", region.voxels, "");
            add("volume", region.voxels * grid.voxel_volume(), "mm3");
            add_place(
                &mut add,
                region.centres.map(|bounds| bounds.extent() + voxel_box),
                region.position_sum / region.voxels,
            );
            let ([min, max], defined) =
                (region.range.unwrap_or([f64::NAN; 2]), region.finite > 0.0);
            add("mean", if defined { region.mean } else { f64::NAN }, "");
            add(
                "sd",
                if region.finite > 1.0 {
                    (region.scatter / (region.finite - 1.0)).sqrt()
                } else {
                    f64::NAN
                },
                "",
            );
            add("min", min, "");
            add("max", max, "");
            let inside = |own: f64| label.map_or(is_set(own), |label| own == label as f64);
            if !self.percentiles.is_empty() {
                let shares: Vec<f64> =
                    [50.0].iter().chain(&self.percentiles).map(|own| own / 100.0).collect();
                let found = region.indices.map_or(vec![f64::NAN; shares.len()], |span| {
                    ranks::quantiles(volume, mask, span, &inside, &shares)
                });
                let names = ["median".into()]
                    .into_iter()
                    .chain(self.percentiles.iter().map(|own| format!("p{own}")));
                names.zip(found).for_each(|(name, value): (String, _)| add(&name, value, ""));
            }
            if let Some(mask) = mask.filter(|_| self.shape) {
                let shape = region.indices.map(|span| shape::of(mask, span, inside));
                let [area, volume, longest] = shape.map_or([0.0, 0.0, f64::NAN], |own| {
                    [own.area, own.volume, own.longest_diameter]
                });
                add("surface_area", area, "mm2");
                add("sphericity", shape::sphericity(volume, area), "");
                add("longest_diameter", longest, "mm");
            }
        }
        Ok(table)
    }
}

pub fn measure_mesh(mesh: &Mesh, cx: &Context) -> Table {
    let (mut table, open_edges, area) = (Table::measurements(), mesh.open_edges(), mesh.area());
    if open_edges > 0 {
        cx.warn(format!("the mesh has {open_edges} open edges, so it encloses no volume"));
    }
    table.add("vertices", mesh.vertices().len() as f64, "");
    table.add("triangles", mesh.triangles().len() as f64, "");
    table.add("area", area, "mm2");
    table.add(
        "volume",
        if open_edges == 0 { crate::shells::enclosed_volume(mesh, cx) } else { f64::NAN },
        "mm3",
    );
    let corners = mesh.triangles().iter().map(|&triangle| mesh.corners(triangle));
    let moment: Vec3 = corners.map(|[a, b, c]| (a + b + c) * (b - a).cross(&(c - a)).norm()).sum();
    add_place(
        &mut |name, value, unit| table.add(name, value, unit),
        mesh.bounds().map(|b| b.extent()),
        moment / (6.0 * area),
    );
    table
}

fn add_place(add: &mut dyn FnMut(&str, f64, &str), extent: Option<Vec3>, centroid: Vec3) {
    for (name, vector) in [("extent", extent.unwrap_or_default()), ("centroid", centroid)] {
        "xyz"
            .chars()
            .zip(&vector)
            .for_each(|(axis, &value)| add(&format!("{name}_{axis}"), value, "mm"));
    }
}

#[derive(Default)]
struct Region {
    voxels: f64,
    position_sum: Vec3,
    centres: Option<Bounds>,
    indices: Option<Bounds>,
    finite: f64,
    mean: f64,
    /// The sum of squared deviations from the mean.
    scatter: f64,
    range: Option<[f64; 2]>,
}

impl Region {
    /// A run of voxels between two `indices`.
    fn of_run(values: &[f64], grid: &Grid, indices: [[usize; 3]; 2]) -> Self {
        let ends = indices.map(|index| grid.position(index));
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let count = finite().count() as f64;
        let mean = finite().sum::<f64>() / count.max(1.0);
        Self {
            voxels: values.len() as f64,
            position_sum: (ends[0] + ends[1]) * (values.len() as f64 / 2.0),
            centres: Bounds::of(ends),
            indices: Bounds::of(indices.map(|index| index.map(|x| x as f64).into())),
            finite: count,
            mean,
            scatter: finite().map(|value| (value - mean) * (value - mean)).sum(),
            range: finite().map(|value| [value; 2]).reduce(wider),
        }
    }

    /// Variances combine as in Chan, Golub and LeVeque (1983).
    fn absorb(&mut self, other: &Self) {
        let (shift, share) =
            (other.mean - self.mean, other.finite / (self.finite + other.finite).max(1.0));
        self.scatter += other.scatter + shift * shift * self.finite * share;
        self.mean += shift * share;
        self.finite += other.finite;
        self.voxels += other.voxels;
        self.position_sum += other.position_sum;
        self.centres = self.centres.into_iter().chain(other.centres).reduce(Bounds::union);
        self.indices = self.indices.into_iter().chain(other.indices).reduce(Bounds::union);
        self.range = self.range.into_iter().chain(other.range).reduce(wider);
    }
}

fn is_set(label: f64) -> bool {
    label != 0.0 && !label.is_nan()
}

fn wider(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

fn scan_slice(
    volume: &Volume,
    mask: Option<&Volume>,
    k: usize,
    per_label: bool,
) -> BTreeMap<Option<u64>, Region> {
    let (grid, mut regions) = (volume.grid(), BTreeMap::<_, Region>::new());
    let [nx, ny, _] = grid.size();
    let (mut values, mut labels) = (vec![0.0; nx], vec![1.0; nx]);
    for j in 0..ny {
        volume.voxels().read(grid.offset([0, j, k]), &mut values);
        mask.iter().for_each(|mask| mask.voxels().read(grid.offset([0, j, k]), &mut labels));
        let mut start = 0;
        for run in labels.chunk_by(|&a, &b| if per_label { a == b } else { is_set(a) == is_set(b) })
        {
            let end = start + run.len();
            if is_set(run[0]) {
                let part =
                    Region::of_run(&values[start..end], grid, [start, end - 1].map(|i| [i, j, k]));
                regions.entry(None).or_default().absorb(&part);
                if per_label {
                    regions.entry(Some(run[0] as u64)).or_default().absorb(&part);
                }
            }
            start = end;
        }
    }
    regions
}
