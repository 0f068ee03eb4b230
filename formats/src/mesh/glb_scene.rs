//! The JSON and the arrays of a GLB file, as they are gathered.

use crate::base::files::Pieces;
use serde_json::{Value as Json, json};
use std::borrow::Cow;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Result, bail};

/// What an array holds, by glTF's numbers.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    target: Option<u32>,
    component: u32,
    shape: &'static str,
    bytes: usize,
    is_share: bool,
}

pub(super) const VECTORS: Layout =
    Layout { target: Some(34962), component: 5126, shape: "VEC3", bytes: 12, is_share: false };
pub(super) const INDICES: Layout =
    Layout { target: Some(34963), component: 5125, shape: "SCALAR", bytes: 4, ..VECTORS };
pub(super) const BONES: Layout = Layout { component: 5121, shape: "VEC4", bytes: 4, ..VECTORS };
pub(super) const SHARES: Layout = Layout { is_share: true, ..BONES };
pub(super) const MATRICES: Layout = Layout { target: None, shape: "MAT4", bytes: 64, ..VECTORS };

pub(super) struct Scene<'a> {
    json: Json,
    arrays: Pieces<'a>,
    len: usize,
}

impl<'a> Scene<'a> {
    pub fn new(generator: &str) -> Self {
        let json = json!({"asset": {"version": "2.0", "generator": generator}, "scene": 0, "scenes": [{}]});
        Self { json, arrays: Pieces::new(), len: 0 }
    }

    /// Gives the item's number.
    pub fn append(&mut self, list: &str, item: Json) -> usize {
        let mut items =
            if let Json::Array(items) = self.json[list].take() { items } else { Vec::new() };
        items.push(item);
        let number = items.len() - 1;
        self.json[list] = items.into();
        number
    }

    /// Gives its accessor's number.
    pub fn array(&mut self, bytes: Cow<'a, [u8]>, layout: Layout, bounds: Option<Bounds>) -> usize {
        let mut view = json!({"buffer": 0, "byteOffset": self.len, "byteLength": bytes.len()});
        if let Some(target) = layout.target {
            view["target"] = target.into();
        }
        let view = self.append("bufferViews", view);
        let mut accessor = json!({
            "bufferView": view,
            "componentType": layout.component,
            "type": layout.shape,
            "count": bytes.len() / layout.bytes,
        });
        if let Some(bounds) = bounds {
            (accessor["min"], accessor["max"]) =
                (json!(bounds.low.as_slice()), json!(bounds.high.as_slice()));
        }
        if layout.is_share {
            accessor["normalized"] = true.into();
        }
        self.len += bytes.len();
        self.arrays.push(bytes);
        self.append("accessors", accessor)
    }

    pub fn finish(self, roots: Vec<usize>) -> Result<Pieces<'a>> {
        let Self { json: mut scene, arrays, len: binary_len } = self;
        if !roots.is_empty() {
            (scene["scenes"][0]["nodes"], scene["buffers"]) =
                (roots.into(), json!([{"byteLength": binary_len}]));
        }
        let mut text = scene.to_string().into_bytes();
        text.resize(text.len().next_multiple_of(4), b' ');
        let word = |len: usize| (len as u32).to_le_bytes();
        let binary_header =
            if arrays.is_empty() { Vec::new() } else { [word(binary_len), *b"BIN\0"].concat() };
        let total = 20 + text.len() + binary_header.len() + binary_len;
        if u32::try_from(total).is_err() {
            bail!("GLB holds at most 4 GB"; "`decimate` the mesh, or write .ply");
        }
        let header = [*b"glTF", word(2), word(total), word(text.len()), *b"JSON"].concat();
        Ok([header, text, binary_header].into_iter().map(Cow::Owned).chain(arrays).collect())
    }
}
