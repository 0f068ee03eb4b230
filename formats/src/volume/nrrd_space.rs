//! What an NRRD header's axes mean, and where they point.

use super::array::Role;
use super::header::{Header, missing};
use super::placement::Placement;
use voxbake_core::geometry::perpendicular;
use voxbake_core::{Mat3, Result, Vec3, bail};

pub(super) fn read(header: &Header) -> Result<(Vec<(Role, usize)>, Placement)> {
    let rank: usize = header.number(&["dimension"])?.ok_or_else(|| missing("dimension"))?;
    let sizes = header
        .numbers::<usize>(&["sizes"], rank)?
        .filter(|sizes| !sizes.is_empty())
        .ok_or_else(|| missing("sizes"))?;
    let directions = vectors(header, "spacedirections", rank)?;
    let kinds: Vec<String> = header
        .text(&["kinds"])
        .unwrap_or_default()
        .split_whitespace()
        .map(str::to_ascii_lowercase)
        .collect();
    let (mut axes, mut spatial) = (Vec::new(), Vec::new());
    for (axis, &size) in sizes.iter().enumerate() {
        let kind = kinds.get(axis).map_or("domain", String::as_str);
        let in_space = match &directions {
            Some(directions) => directions[axis]
                .is_some_and(|direction| direction != Vec3::zeros() || kind != "time" && rank <= 3),
            None => matches!(kind, "domain" | "space" | "???" | "none"),
        };
        let role = match kind {
            "complex" => {
                bail!("the voxels are complex numbers"; "save their magnitude or real part as a new image")
            }
            _ if in_space && spatial.len() < 3 => Role::Space,
            "list"
                if spatial.len() == 2
                    && header.fields.iter().any(|field| field.0.starts_with("Seq_Frame")) =>
            {
                Role::Space
            }
            "domain" | "space" | "time" | "list" => Role::Frame,
            _ => Role::Channel,
        };
        spatial.extend((role == Role::Space).then_some(axis));
        axes.push((role, size));
    }
    let to_lps = space_signs(header)? * millimetres(header);
    let mut placement = Placement {
        origin: vectors(header, "spaceorigin", 1)?
            .and_then(|origin| origin[0])
            .unwrap_or_default()
            .component_mul(&to_lps),
        two_dimensional: spatial.len() < 3,
        labels: header.text(&["voxbake_kind="]) == Some("labels")
            || header.text(&["Segment0_ID="]).is_some(),
        ..Placement::default()
    };
    if let Some(directions) = directions.filter(|_| !spatial.is_empty()) {
        let mut columns: Vec<Vec3> = spatial
            .iter()
            .filter_map(|&axis| directions[axis])
            .map(|d| d.component_mul(&to_lps))
            .collect();
        columns.extend((columns.len() == 1).then(|| -perpendicular(columns[0])));
        if columns.len() == 2 {
            let normal = columns[0].cross(&columns[1]).normalize();
            columns.push(if normal.xy().norm() == 0.0 { Vec3::z() } else { normal });
        }
        (placement.spacing, placement.direction) =
            (Some(Vec3::repeat(1.0)), Some(Mat3::from_columns(&columns)));
    } else {
        let (steps, centers) = along_axes(header, &sizes)?;
        let of_space = |all: &[f64], rest| {
            Vec3::from_fn(|n, _| spatial.get(n).map_or(rest, |&axis| all[axis] * to_lps.z))
        };
        placement.spacing =
            Some(of_space(&steps, 1.0)).filter(|steps| steps.iter().all(|step| step.is_normal()));
        if header.text(&["spaceorigin"]).is_none() {
            placement.origin = of_space(&centers, 0.0).map(|x| if x.is_finite() { x } else { 0.0 });
        }
    }
    Ok((axes, placement))
}

/// Each axis's step and first sample, from `spacings`, `axis mins` and `axis maxs`. NaN is unknown.
fn along_axes(header: &Header, sizes: &[usize]) -> Result<(Vec<f64>, Vec<f64>)> {
    let field = |name| -> Result<Vec<f64>> {
        Ok(header.numbers(&[name], sizes.len())?.unwrap_or_else(|| vec![f64::NAN; sizes.len()]))
    };
    let (spacings, mins, maxs) = (field("spacings")?, field("axismins")?, field("axismaxs")?);
    let mut centerings =
        header.text(&["centers", "centerings"]).unwrap_or_default().split_whitespace();
    let or = |value: f64, other: f64| if value.is_finite() { value } else { other };
    let place = |axis: usize| {
        // A node is at the axis's end, and a cell's centre half a step within. Teem and ITK assume cells.
        let is_node = centerings.next().is_some_and(|word| word.eq_ignore_ascii_case("node"));
        let (steps, inset) =
            if is_node { (sizes[axis] as f64 - 1.0, 0.0) } else { (sizes[axis] as f64, 0.5) };
        let step = or(spacings[axis], (maxs[axis] - mins[axis]) / steps);
        (step, or(mins[axis], maxs[axis] - steps * step) + inset * or(step, 1.0))
    };
    Ok((0..sizes.len()).map(place).unzip())
}

/// `count` vectors such as `(1,0,0)`, any of which may be `none`. A fourth coordinate is time.
fn vectors(header: &Header, field: &str, count: usize) -> Result<Option<Vec<Option<Vec3>>>> {
    let Some(text) = header.text(&[field]) else { return Ok(None) };
    let compact = text.replace("none", "(nan)").replace(char::is_whitespace, "");
    let vector = |text: &str| {
        let numbers: Vec<f64> = text
            .strip_prefix('(')?
            .strip_suffix(')')?
            .split(',')
            .map(|word| word.parse().ok())
            .collect::<Option<_>>()?;
        Some(
            Some(Vec3::from_fn(|axis, _| numbers.get(axis).copied().unwrap_or(0.0)))
                .filter(|vector| !vector.x.is_nan()),
        )
    };
    match compact.split_inclusive(')').map(vector).collect::<Option<Vec<_>>>() {
        Some(vectors) if vectors.len() == count => Ok(Some(vectors)),
        _ => {
            bail!(
                "the header's `{field}` should be {count} vectors, but is `{text:.80}`";
                "correct the header, or export the file again"
            )
        }
    }
}

/// Spaces that name no anatomy are taken as LPS, as in ITK.
fn space_signs(header: &Header) -> Result<Vec3> {
    let space = header.text(&["space"]).unwrap_or("lps").to_ascii_lowercase().replace(' ', "-");
    Ok(match space.trim_end_matches("-time") {
        "right-anterior-superior" | "ras" | "rast" => Vec3::new(-1.0, -1.0, 1.0),
        "left-anterior-superior" | "las" | "last" => Vec3::new(1.0, -1.0, 1.0),
        "left-posterior-superior"
        | "lps"
        | "lpst"
        | "scanner-xyz"
        | "3d-right-handed"
        | "3d-left-handed"
        | "right-up"
        | "right-down" => Vec3::repeat(1.0),
        other => bail!("the space `{other:.40}` is not one of NRRD's"; "correct the header"),
    })
}

fn millimetres(header: &Header) -> f64 {
    let quoted =
        header.text(&["spaceunits", "units"]).unwrap_or_default().split('"').skip(1).step_by(2);
    match quoted.map(str::trim).find(|unit| !unit.is_empty()).unwrap_or("mm") {
        "m" | "meter" | "meters" => 1000.0,
        "cm" => 10.0,
        "um" | "µm" | "μm" | "micron" | "microns" | "micrometer" => 1e-3,
        "nm" => 1e-6,
        _ => 1.0,
    }
}
