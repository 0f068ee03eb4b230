use crate::Pen;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Picture, Result, bail, buffer};

/// Lays pictures out in rows.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Montage {
    /// Pictures in a row. By default all.
    pub columns: Option<NonZeroUsize>,
    /// A title above each picture, in plain letters and digits.
    pub titles: Vec<String>,
}

impl Node for Montage {
    const NAME: &str = "montage";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["Tile"];
    const INPUTS: &[Port] =
        &[Port::list("pictures", &[Type::PICTURE], "The pictures, in reading order.")];
    const OUTPUTS: &[Output] = &[Output::new("picture", Type::PICTURE, "All of them.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![montage(&inputs.list("pictures"), self)?.into()])
    }
}

/// In pixels. It keeps neighbouring pictures apart.
const GAP: usize = 8;
/// A title's height is the tallest picture's over this, so that it scales with the sheet.
const TITLES_PER_HEIGHT: usize = 36;
/// In pixels, so that the titles of small pictures can still be read.
const LEAST_TITLE: usize = 9;
/// A title's stroke is its height over this: one unit of the pen's glyphs.
const STROKES_PER_TITLE: f64 = 8.0;
/// Nearly white, on the black sheet.
const TITLE_COLOR: [u8; 3] = [225; 3];

pub fn montage(pictures: &[&Picture], params: &Montage) -> Result<Picture> {
    if pictures.is_empty() || params.titles.len() > pictures.len() {
        bail!("there are {} titles for {} pictures", params.titles.len(), pictures.len(); "give at most one for each");
    }
    let columns =
        params.columns.map_or(pictures.len(), |columns| columns.get().min(pictures.len()));
    let tallest = |row: &[&Picture]| row.iter().map(|picture| picture.height()).max().unwrap_or(0);
    let letters = if params.titles.is_empty() {
        0
    } else {
        (tallest(pictures) / TITLES_PER_HEIGHT).max(LEAST_TITLE)
    };
    let needs = |(number, picture): (usize, &&Picture)| {
        let title =
            params.titles.get(number).map_or(0.0, |title| Pen::text_width(title, letters as f64));
        picture.width().max(title as usize) + GAP
    };
    let widest = |column| {
        pictures.iter().enumerate().skip(column).step_by(columns).map(needs).max().unwrap_or(0)
    };
    let lefts = buffer::prefix_sums((0..columns).map(widest));
    let tops =
        buffer::prefix_sums(pictures.chunks(columns).map(|row| tallest(row) + 2 * letters + GAP));
    let width = lefts[columns];
    let mut sheet = Picture::new(width, buffer::zeroed(width * tops[tops.len() - 1])?)?;
    for (number, picture) in pictures.iter().enumerate() {
        let (column, row) = (number % columns, number / columns);
        let left = (lefts[column] + lefts[column + 1] - picture.width()) / 2;
        let top = (tops[row] + 2 * letters + tops[row + 1] - picture.height()) / 2;
        for (y, line) in (top..).zip(picture.pixels().chunks(picture.width())) {
            sheet.pixels_mut()[y * width + left..][..line.len()].copy_from_slice(line);
        }
        if let Some(title) = params.titles.get(number) {
            let center =
                [left + picture.width() / 2, tops[row] + letters + GAP / 2].map(|x| x as f64);
            let pen = Pen { color: TITLE_COLOR, width: letters as f64 / STROKES_PER_TITLE };
            pen.text(&mut sheet, title, center, letters as f64);
        }
    }
    Ok(sheet)
}
