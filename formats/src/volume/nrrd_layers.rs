//! 3D Slicer's `.seg.nrrd`, in which segments that overlap lie in separate layers.

use super::array::Role;
use super::header::Header;
use crate::base::reader::Reader;
use crate::base::segments::{self, Canvas, Segment};
use std::collections::{BTreeMap, BTreeSet};
use voxbake_core::{Result, Table, Voxels, bail};

pub(super) struct Layers {
    segments: Vec<Segment>,
    /// Each segment's layer and its value there. Before Slicer 4.11 each had a layer, with any value.
    places: Vec<(usize, Option<f64>)>,
    picked: Option<usize>,
    count: usize,
    /// Whether a voxel's layers lie together, rather than a layer's voxels.
    are_interleaved: bool,
}

impl Layers {
    pub fn table(header: &Header) -> Result<Table> {
        match listed(header)?.0 {
            segments if segments.is_empty() => {
                bail!(
                    "this NRRD file names no segments, so it holds no table";
                    "give a .seg.nrrd, or read it as a volume"
                )
            }
            segments => segments::table(&segments),
        }
    }

    /// Folds the layers into a spatial axis, so that all are read. `None` if the voxels serve as they are.
    pub fn prepare(
        header: &Header,
        axes: &mut Vec<(Role, usize)>,
        reader: &Reader,
    ) -> Result<Option<Self>> {
        let (segments, places) = listed(header)?;
        if segments.is_empty() {
            return Ok(None);
        }
        let picked = segments::picked(&segments, reader)?;
        let layered = axes.iter().position(|axis| axis.0 != Role::Space && axis.1 > 1);
        let picks_layer = reader.options.frame.is_some() || reader.options.channel.is_some();
        if picked.is_none() && (layered.is_none() || picks_layer) {
            return Ok(None);
        }
        if picks_layer {
            bail!("`segment` already says which layer to read"; "remove `frame` and `channel`");
        }
        let count = match layered {
            None => 1,
            Some(axis) if axes.len() == 4 && axis % 3 == 0 => {
                let (count, beside) = (axes.remove(axis).1, axis.min(2));
                axes[beside].1 = axes[beside].1.saturating_mul(count);
                count
            }
            Some(_) => {
                bail!("the layers are not the first or last of four axes"; "save it from 3D Slicer again")
            }
        };
        if let Some(n) = places.iter().position(|place| place.0 >= count) {
            bail!(
                "segment {} is in layer {}, but there are {count}", segments[n], places[n].0;
                "save it from 3D Slicer again"
            );
        }
        Ok(Some(Self { segments, places, picked, count, are_interleaved: layered == Some(0) }))
    }

    pub fn flatten(&self, voxels: &Voxels, reader: &Reader) -> Result<Voxels> {
        const BLOCK: usize = 4096;
        let len = voxels.count() / self.count;
        let (mut canvas, mut values) = (Canvas::new(&self.segments, self.picked, len)?, Vec::new());
        for start in (0..len).step_by(BLOCK) {
            let block = BLOCK.min(len - start);
            values.resize(block * self.count, 0.0);
            if self.are_interleaved {
                voxels.read(start * self.count, &mut values);
            } else {
                values
                    .chunks_mut(block)
                    .enumerate()
                    .for_each(|(layer, values)| voxels.read(layer * len + start, values));
            }
            if values.iter().all(|&value| value == 0.0) {
                continue;
            }
            let (first, step) = if self.are_interleaved { (1, self.count) } else { (block, 1) };
            for (n, &(layer, own)) in self.places.iter().enumerate() {
                if canvas.wants(n) {
                    let layer = values[layer * first..].iter().step_by(step).take(block);
                    canvas.paint(
                        n,
                        start,
                        layer.map(|&value| own.map_or(value != 0.0, |own| value == own)),
                    );
                }
            }
        }
        canvas.into_voxels(reader)
    }
}

type Places = Vec<(usize, Option<f64>)>;

/// Segments keep their label values if no two share one, and are otherwise numbered from 1.
fn listed(header: &Header) -> Result<(Vec<Segment>, Places)> {
    let mut found = BTreeMap::<u16, Header>::new();
    for (key, value) in &header.fields {
        if let Some((number, name)) =
            key.strip_prefix("Segment").and_then(|rest| rest.split_once('_'))
            && let Ok(number) = number.parse()
        {
            found.entry(number).or_default().fields.push((name.into(), value.clone()));
        }
    }
    let (mut segments, mut places) = (Vec::new(), Vec::new());
    for (label, (number, fields)) in (1..=u16::MAX).zip(found) {
        let color = fields.numbers::<f64>(&["Color="], 3).ok().flatten();
        let name = fields.text(&["Name=", "ID="]).unwrap_or_default().into();
        segments.push(Segment {
            label,
            name,
            color: color.map(|rgb| [0, 1, 2].map(|n| (255.0 * rgb[n]).round() as u8)),
        });
        let value = fields.number::<f64>(&["LabelValue="])?;
        let layer =
            fields.number(&["Layer="])?.unwrap_or(if value.is_some() { 0 } else { number.into() });
        places.push((layer, value));
    }
    let label = |place: &(usize, Option<f64>)| {
        place.1.filter(|&it| it >= 1.0 && f64::from(it as u16) == it).map(|it| it as u16)
    };
    let labels: Vec<u16> = places.iter().filter_map(label).collect();
    if labels.iter().collect::<BTreeSet<_>>().len() == segments.len() {
        segments.iter_mut().zip(labels).for_each(|(segment, label)| segment.label = label);
    }
    Ok((segments, places))
}
