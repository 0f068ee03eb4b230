use crate::label_runs::LabelRuns;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{Connectivity, NotNegative};
use voxbake_core::{Cell, Context, ParamError, Result, Scale, Table, Volume, bail};

/// Renumbers labels by a map or by size, and drops their small pieces.
///
/// The map comes first, then `min_volume`, then `by_size`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Relabel {
    /// Old labels and their new ones, as in `{2: 1, 5: 0}`. All change at once, so two can swap.
    pub map: BTreeMap<String, u32>,
    /// What becomes of the labels that the map or table does not name.
    pub others: Others,
    /// A label's connected pieces under this many mm³ become 0.
    pub min_volume: NotNegative,
    /// Voxels of a piece touch across faces (6), also edges (18), or also corners (26).
    pub connectivity: Connectivity,
    /// Number the labels from 1 for the largest.
    pub by_size: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Others {
    #[default]
    Keep,
    Drop,
}

impl Node for Relabel {
    const NAME: &str = "relabel";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] =
        &["ChangeLabel", "RelabelComponent", "LabelShapeOpening", "FilterConnectedComponents"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The labels."),
        Port::optional(
            "table",
            &[Type::TABLE],
            "More of the map, in columns `from` and `to`, or `old` and `new`.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new(
            "volume",
            Type::VOLUME,
            "The new labels, in the narrowest type that holds them.",
        ),
        Output::new(
            "table",
            Type::TABLE,
            "For each old label, `from`: its new one, `to`, and the `volume` in mm³ that it keeps.",
        ),
    ];
    const METRICS: &[Scale] = &[Scale::any("*to"), Scale::amount("*volume")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        self.given().map(drop)?;
        ParamError::when(
            self.others == Others::Drop && self.map.is_empty() && !wired.contains(&"table"),
            "others",
            "with no map, every label would be dropped",
            "give a `map` or a `table`",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (labels, table) = relabel(inputs.get("volume")?, inputs.optional("table"), self, cx)?;
        Ok(vec![labels.into(), table.into()])
    }
}

impl Relabel {
    fn given(&self) -> Result<Vec<[u32; 2]>, ParamError> {
        let pair = |(from, &to): (&String, &u32)| match from.parse() {
            Ok(from) => Ok([from, to]),
            Err(_) => Err(ParamError::new(
                "map",
                format!("`{from}` is no label"),
                "write whole numbers from 0, as in {2: 1}",
            )),
        };
        self.map.iter().map(pair).collect()
    }
}

/// The new labels, and what became of each old one.
pub fn relabel(
    volume: &Volume,
    table: Option<&Table>,
    params: &Relabel,
    cx: &Context,
) -> Result<(Volume, Table)> {
    let map = whole_map(table, params)?;
    let mapped = |label: u32| {
        map.get(&label).copied().unwrap_or(if params.others == Others::Keep { label } else { 0 })
    };
    let mut all = LabelRuns::of(volume, "the volume")?;
    let old: Vec<u32> = all.runs.iter().map(|run| run.label).collect();
    all.runs.iter_mut().for_each(|run| run.label = mapped(run.label));
    let voxel = volume.grid().voxel_volume();
    if params.min_volume.0 > 0.0 {
        drop_small(&mut all, params.min_volume.0 / voxel, params.connectivity);
    }
    let mut kept = BTreeMap::<u32, u64>::new();
    for (run, &old) in all.runs.iter().zip(&old) {
        *kept.entry(old).or_default() +=
            if run.label == 0 { 0 } else { u64::from(run.end - run.start) };
    }
    if (table.is_some() || !map.is_empty())
        && !kept.is_empty()
        && kept.keys().all(|label| !map.contains_key(label))
    {
        cx.warn("the volume has none of the labels that the map names");
    }
    let ranks =
        params.by_size.then(|| ranked(kept.iter().map(|(&old, &count)| (mapped(old), count))));
    let last =
        |label: u32| ranks.as_ref().map_or(label, |ranks| ranks.get(&label).copied().unwrap_or(0));
    let row = |(&old, &count): (&u32, &u64)| {
        let new = if count == 0 { 0 } else { last(mapped(old)) };
        [old.into(), new.into(), count as f64 * voxel].map(Cell::Number).into()
    };
    let table = Table::new(
        ["from", "to", "volume"].map(String::from).into(),
        kept.iter().map(row).collect(),
    )?;
    Ok((all.labels(&last)?, table))
}

fn whole_map(table: Option<&Table>, params: &Relabel) -> Result<BTreeMap<u32, u32>> {
    let mut map = BTreeMap::new();
    for [from, to] in
        params.given()?.into_iter().chain(table.map(listed).transpose()?.into_iter().flatten())
    {
        if from == 0 && to != 0 {
            bail!("the background, 0, cannot become {to}"; "add to the volume with `math` first");
        }
        if let Some(other) = map.insert(from, to).filter(|&other| other != to) {
            bail!("label {from} is to become both {other} and {to}"; "keep one");
        }
    }
    Ok(map)
}

fn listed(table: &Table) -> Result<Vec<[u32; 2]>> {
    let column =
        |name: &str| table.columns().iter().position(|own| own.trim().eq_ignore_ascii_case(name));
    let Some((from, to)) = column("from").zip(column("to")).or(column("old").zip(column("new")))
    else {
        bail!("the table's columns are {}", table.columns().join(", "); "name two of them `from` and `to`");
    };
    let pair = |(n, row): (usize, &Vec<Cell>)| {
        let label = |cell: &Cell| match cell
            .number()
            .filter(|&number| f64::from(number as u32) == number)
        {
            Some(number) => Ok(number as u32),
            None => {
                bail!("row {} of the table has `{cell}` as a label", n + 1; "write a whole number from 0")
            }
        };
        Ok([label(&row[from])?, label(&row[to])?])
    };
    table.rows().iter().enumerate().map(pair).collect()
}

fn drop_small(all: &mut LabelRuns, least_voxels: f64, connectivity: Connectivity) {
    let (mut pieces, mut sizes) = (all.pieces(connectivity), vec![0u64; all.runs.len()]);
    all.runs
        .iter()
        .enumerate()
        .for_each(|(n, run)| sizes[pieces.of(n)] += u64::from(run.end - run.start));
    for (n, run) in all.runs.iter_mut().enumerate() {
        // A piece of just that volume stays, however the spacing was rounded.
        if (sizes[pieces.of(n)] as f64) < least_voxels * (1.0 - 1e-6) {
            run.label = 0;
        }
    }
}

/// Each label's place by size. Of two equal ones, the lower leads.
fn ranked(counts: impl Iterator<Item = (u32, u64)>) -> BTreeMap<u32, u32> {
    let mut sizes = BTreeMap::<u32, u64>::new();
    counts
        .filter(|(_, count)| *count > 0)
        .for_each(|(label, count)| *sizes.entry(label).or_default() += count);
    let mut labels: Vec<u32> = sizes.keys().copied().collect();
    labels.sort_by_key(|label| std::cmp::Reverse(sizes[label]));
    labels.into_iter().zip(1..).collect()
}
