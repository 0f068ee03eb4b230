use crate::lines::{label_paths, path};
use crate::ports::{self, SPINE};
use crate::status::{self, Statuses};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::geometry::rotation;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Curves, ParamError, Result, Scale, Table, Vec3, Volume, bail};

/// Counts the ribs that are traced and numbered rightly, and the wrong ones that were trusted.
///
/// The reference is some `points` on each rib, or the centerlines of `labels`. A rib is right if its
/// trace passes near four fifths of its reference in view. A trace is wrong if it is not right, if
/// it passes near another rib's reference, or if `labels` do not have its rib.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ScoreRibs {
    /// Only rows of `points` with this in their column `scan` count.
    pub scan: Option<String>,
    /// In mm: what is near. Half the way to the next rib is about 10.
    #[schemars(range(min = 0))]
    pub within: f64,
    /// The degrees by which the scan was turned about the origin since the reference was made.
    pub degrees: f64,
    /// The axis of that turn.
    pub axis: [f64; 3],
}

impl Default for ScoreRibs {
    fn default() -> Self {
        Self { scan: None, within: 7.0, degrees: 0.0, axis: [0.0, 0.0, 1.0] }
    }
}

impl Node for ScoreRibs {
    const NAME: &str = "score_ribs";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::CT,
        ports::CENTERLINES,
        status::PORT,
        Port::optional(
            "points",
            &[Type::TABLE],
            "Columns `rib`, `x`, `y` and `z`, in LPS mm, with names such as `rib_left_7`.",
        ),
        Port::optional(
            "labels",
            &[Type::VOLUME],
            "TotalSegmentator's labels, in place of `points`.",
        ),
    ];
    const OUTPUTS: &[Output] = &[Output::new(
        "table",
        Type::TABLE,
        "How many ribs are `labelled`, `right`, `doubted` and `wrong_but_ok`; \
         and the mean `distance` from the right ones' reference to their traces.",
    )];
    const METRICS: &[Scale] = &[
        Scale::amount("labelled"),
        Scale::amount("right").higher(),
        Scale::error("doubted"),
        Scale::error("wrong_but_ok"),
        Scale::error("distance"),
    ];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.axis == [0.0; 3],
            "axis",
            "the axis has no direction",
            "give one such as [1, 0, 0]",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let labels: Option<&Volume> = inputs.optional("labels");
        let mut reference = match (labels, inputs.optional("points")) {
            (Some(labels), _) => of_labels(labels, cx)?,
            (None, Some(points)) => of_points(points, self.scan.as_deref())?,
            (None, None) => bail!("there is no reference"; "give `points` or `labels`"),
        };
        let grid = inputs.get::<Volume>("ct")?.grid();
        let turn = rotation(self.axis.into(), self.degrees);
        for points in reference.values_mut() {
            points.iter_mut().for_each(|point| *point = turn * *point);
            points.retain(|point| grid.nearest_voxel(*point).is_some());
        }
        reference.retain(|_, points| !points.is_empty());
        let statuses = Statuses::new(inputs.optional("checks"))?;
        let curves = inputs.get("centerlines")?;
        Ok(vec![self.score(curves, &statuses, &reference, labels.is_some()).into()])
    }
}

/// The share of its reference that a right trace passes near.
const COVERED: f64 = 0.8;

type Reference = BTreeMap<String, Vec<Vec3>>;

impl ScoreRibs {
    fn score(
        &self,
        curves: &Curves,
        statuses: &Statuses,
        reference: &Reference,
        is_complete: bool,
    ) -> Table {
        let (mut right, mut doubted, mut wrong_but_ok, mut distances) = (0, 0, 0, Vec::new());
        for curve in curves.iter().filter(|curve| curve.name != SPINE && !curve.points.is_empty()) {
            let trace = path::of(curve);
            let distance =
                |point: &Vec3| trace.iter().map(|at| (at - point).norm()).fold(f64::MAX, f64::min);
            let near = |points: &[Vec3]| {
                points.iter().filter(|point| distance(point) < self.within).count()
            };
            let own = reference.get(&curve.name);
            let covers = own.map(|own| near(own) as f64 >= COVERED * own.len() as f64);
            let strays =
                reference.iter().any(|(name, points)| *name != curve.name && near(points) > 0);
            if covers == Some(true) && !strays {
                right += 1;
                distances.extend(own.into_iter().flatten().map(distance));
            }
            let is_wrong = strays || !covers.unwrap_or(!is_complete);
            doubted += usize::from(!statuses.trusts(&curve.name));
            wrong_but_ok += usize::from(is_wrong && statuses.trusts(&curve.name));
        }
        let mut table = Table::measurements();
        let counts = [
            ("labelled", reference.len()),
            ("right", right),
            ("doubted", doubted),
            ("wrong_but_ok", wrong_but_ok),
        ];
        for (name, count) in counts {
            table.add(name, count as f64, "");
        }
        table.add("distance", distances.iter().sum::<f64>() / distances.len() as f64, "mm");
        table
    }
}

fn of_labels(labels: &Volume, cx: &Context) -> Result<Reference> {
    let ribs =
        label_paths::curves(labels, cx)?.into_iter().filter(|curve| curve.name.starts_with("rib_"));
    Ok(ribs.map(|curve| (curve.name.clone(), path::of(&curve))).collect())
}

fn of_points(table: &Table, scan: Option<&str>) -> Result<Reference> {
    let column = |name: &str| {
        table.columns().iter().position(|column| column.trim().eq_ignore_ascii_case(name))
    };
    let [Some(rib), Some(x), Some(y), Some(z)] = ["rib", "x", "y", "z"].map(column) else {
        bail!("`points` has the columns {}", table.columns().join(", "); "give it `rib`, `x`, `y` and `z`")
    };
    let mut reference = Reference::new();
    for (n, row) in table.rows().iter().enumerate() {
        if column("scan").zip(scan).is_some_and(|(column, scan)| row[column].to_string() != scan) {
            continue;
        }
        let [Some(x), Some(y), Some(z)] = [x, y, z].map(|column| row[column].number()) else {
            bail!("row {} of `points` lacks a number", n + 1; "give `x`, `y` and `z` in mm")
        };
        reference.entry(row[rib].to_string()).or_default().push(Vec3::new(x, y, z));
    }
    let scans = column("scan").filter(|_| scan.is_none());
    if scans.is_some_and(|n| table.rows().windows(2).any(|rows| rows[0][n] != rows[1][n])) {
        bail!("`points` has rows for several scans"; "set `scan` to this scan's value in that column");
    }
    if reference.is_empty() {
        bail!(
            "`points` has no row for the scan `{}`", scan.unwrap_or_default();
            "set `scan` to a value of that column"
        );
    }
    Ok(reference)
}
