//! What is scored under which name, where a volume and its reference may number their labels differently.

use std::collections::BTreeMap;
use voxbake_core::{Result, Table, Tissues, bail};

type Named = Vec<(String, Vec<u64>)>;

pub(crate) struct Region {
    pub name: String,
    /// In the volume, and in the reference.
    pub labels: [Vec<u64>; 2],
}

#[derive(Default)]
pub(crate) struct Regions {
    /// `None` where nothing names them.
    named: Option<Vec<Region>>,
    /// Whether labels without a name are left out.
    is_complete: bool,
    /// Whether a number may mean another thing on each side.
    pub differ_by_side: bool,
    /// Of the reference.
    pub ignored: Vec<u64>,
}

impl Regions {
    /// `given` is the parameter `labels`, and `tables` are the volume's names, the reference's, and those of both.
    pub fn of(given: Option<Named>, tables: [Option<&Table>; 3]) -> Result<Self> {
        let tissues = [
            Tissues::from_table(tables[0])?,
            Tissues::from_table(tables[1])?,
            Tissues::from_table(tables[2])?,
        ];
        let (ignored, listed) =
            (tissues.iter().flat_map(Tissues::ignored).collect(), tissues.each_ref().map(listed));
        // A folder of masks numbers them by their files' names, which says nothing of the other side.
        let is_of_masks = tables
            .map(|table| table.is_some_and(|own| own.columns().iter().any(|it| it == "mask")));
        let differ_by_side = is_of_masks.contains(&true);
        let of_maps = [2, 1, 0]
            .into_iter()
            .filter(|&side| !is_of_masks[side])
            .find_map(|side| listed[side].as_ref());
        let shared = given.as_ref().or(of_maps);
        if shared.is_none() && is_of_masks[0] != is_of_masks[1] {
            bail!(
                "one side is a folder of masks and the other a label map, whose labels have no names";
                "name them as the masks are named, with `labels: {{liver: 1}}` or a table of `names`"
            );
        }
        let wanted = given.as_ref().or(listed[1].as_ref().filter(|_| is_of_masks[1])).or(of_maps);
        let region = |(name, labels): &(String, Vec<u64>)| {
            let of_side = |side: usize| match (&listed[side], shared) {
                (Some(masks), _) if is_of_masks[side] => {
                    by_name(masks, name).unwrap_or_else(|| {
                        let parts =
                            shared.into_iter().flatten().filter(|part| is_within(&part.1, labels));
                        parts.filter_map(|part| by_name(masks, &part.0)).flatten().collect()
                    })
                }
                (_, Some(shared)) if differ_by_side => by_name(shared, name).unwrap_or_default(),
                _ => labels.clone(),
            };
            Region { name: name.clone(), labels: [of_side(0), of_side(1)] }
        };
        let named: Option<Vec<Region>> = wanted.map(|all| all.iter().map(region).collect());
        let is_unmatched =
            |side: usize| named.iter().flatten().all(|own| own.labels[side].is_empty());
        if differ_by_side && (is_unmatched(0) || is_unmatched(1)) {
            let spelled = |all: Option<&Named>| {
                all.into_iter().flatten().map(|own| &*own.0).collect::<Vec<_>>().join(", ")
            };
            let found =
                if is_unmatched(0) { listed[0].as_ref().or(shared) } else { listed[1].as_ref() };
            bail!("none of {:.200} is among {:.200}", spelled(wanted), spelled(found); "name labels and masks alike");
        }
        Ok(Self { named, is_complete: given.is_some() || differ_by_side, differ_by_side, ignored })
    }

    pub fn are_named(&self) -> bool {
        self.named.is_some()
    }

    /// The named ones, and then any of the labels that are `present` under its number.
    pub fn all(self, present: impl Iterator<Item = u64>) -> Vec<Region> {
        let mut all = self.named.unwrap_or_default();
        let is_left = |label: &u64| {
            !self.is_complete
                && !self.ignored.contains(label)
                && !all.iter().any(|own| own.labels[1].contains(label))
        };
        let left: Vec<u64> = present.filter(is_left).collect();
        all.extend(
            left.into_iter().map(|label| Region {
                name: label.to_string(),
                labels: [vec![label], vec![label]],
            }),
        );
        all
    }
}

/// Without the background and what is ignored. `None` if that leaves nothing.
fn listed(tissues: &Tissues) -> Option<Named> {
    let ignored = tissues.ignored();
    let (mut joined, mut order) = (BTreeMap::<String, Vec<u64>>::new(), Vec::new());
    for (name, labels) in
        tissues.named().filter(|(_, labels)| !labels.contains(&0) && *labels != ignored)
    {
        order.extend((!joined.contains_key(&name)).then(|| name.clone()));
        joined.entry(name).or_default().extend(labels);
    }
    let named: Named = order.into_iter().filter_map(|name| joined.remove_entry(&name)).collect();
    Some(named).filter(|named| !named.is_empty())
}

/// In any case, and with any marks between the words.
fn by_name(named: &Named, wanted: &str) -> Option<Vec<u64>> {
    let key = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    named.iter().find(|(name, _)| key(name) == key(wanted)).map(|(_, labels)| labels.clone())
}

fn is_within(part: &[u64], whole: &[u64]) -> bool {
    part.iter().all(|label| whole.contains(label))
}
