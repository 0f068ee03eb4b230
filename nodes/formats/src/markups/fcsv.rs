//! 3D Slicer's older fiducial lists: CSV under a header of comments.

use crate::options::Space;
use crate::read::Reader;
use voxbake_core::{Points, Result, bail};

const COLUMNS: &str = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID";

pub(super) fn read(bytes: &[u8], reader: &Reader) -> Result<Points> {
    let text = crate::decode_text(bytes)?;
    let setting = |name: &str| {
        let mut settings = text.lines().filter_map(|line| line.strip_prefix('#')?.split_once('='));
        settings
            .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
            .map(|(_, value)| value.trim().trim_end_matches(','))
    };
    let space = match (reader.options.space, setting("CoordinateSystem")) {
        (Some(given), _) => given,
        (_, Some("1" | "LPS")) => Space::Lps,
        (_, Some("0" | "RAS")) => Space::Ras,
        (_, Some(other)) => {
            bail!("the coordinate system `{other:.20}` is not supported"; "save the points as LPS or RAS")
        }
        (_, None) => {
            reader.cx.warn("the file does not name its space, so RAS is assumed, as in Slicer; set `space` on the input");
            Space::Ras
        }
    };
    let columns: Vec<&str> =
        setting("columns").unwrap_or(COLUMNS).split(',').map(str::trim).collect();
    let rows = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .comment(Some(b'#'))
        .from_reader(text.as_bytes());
    let (mut positions, mut labels) = (Vec::new(), Vec::new());
    for row in
        rows.into_records().flatten().filter(|row| row.iter().any(|cell| !cell.trim().is_empty()))
    {
        let cell =
            |name: &str| row.get(columns.iter().position(|column| *column == name)?).map(str::trim);
        let [Some(x), Some(y), Some(z)] =
            ["x", "y", "z"].map(|name| cell(name)?.parse::<f64>().ok())
        else {
            bail!("point {} does not have three coordinates", positions.len() + 1; "it may be cut short: correct or remove the row");
        };
        // Slicer 5 adds each point's state after the named columns, where 0 is not yet placed.
        if row.get(14) != Some("0") {
            positions.push(space.to_lps([x, y, z]));
            labels.push(cell("label").unwrap_or_default().into());
        }
    }
    crate::text::warn_if_unended(text.as_bytes(), reader.cx);
    Points::new(positions, labels, Vec::new())
}

pub(super) fn encode(points: &Points) -> Vec<u8> {
    let mut text = format!(
        "# Markups fiducial file version = 4.11\n# CoordinateSystem = LPS\n# columns = {COLUMNS}\n"
    );
    for ((label, [x, y, z]), id) in super::labelled(points).zip(1..) {
        let label = if label.contains([',', '"', '\n']) {
            format!("\"{}\"", label.replace('"', "\"\""))
        } else {
            label.into()
        };
        text += &format!("{id},{x},{y},{z},0,0,0,1,1,1,0,{label},,\n");
    }
    text.into_bytes()
}
