//! The parameter `tile`. The worker does the tiling, in `_tiles.py`.

use schemars::{Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::BTreeMap;

#[derive(Serialize, Deserialize)]
#[serde(try_from = "BTreeMap<String, Json>")]
pub struct Tile {
    /// Columns, rows and slices.
    size: [u64; 3],
    overlap: f64,
}

impl TryFrom<BTreeMap<String, Json>> for Tile {
    type Error = String;

    fn try_from(mut given: BTreeMap<String, Json>) -> Result<Self, String> {
        let (size, overlap) = (given.remove("size").unwrap_or_default(), given.remove("overlap"));
        if let Some(key) = given.keys().next() {
            return Err(format!("`tile` takes `size` and `overlap`, not `{key}`"));
        }
        let size =
            size.as_u64().map(|side| [side; 3]).or_else(|| serde_json::from_value(size).ok());
        let size = size.filter(|sides| sides.iter().all(|side| (1..=4096).contains(side)));
        let overlap =
            overlap.map_or(Some(0.25), |own| own.as_f64()).filter(|own| (0.0..1.0).contains(own));
        Ok(Self {
            size: size
                .ok_or("`tile` needs a `size`: a whole number from 1 to 4096, or a list of 3")?,
            overlap: overlap
                .ok_or("the `overlap` of `tile` must be a number from 0, and below 1")?,
        })
    }
}

pub(super) fn schema(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": ["object", "null"], "additionalProperties": true})
}
