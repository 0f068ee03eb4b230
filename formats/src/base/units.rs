//! Units of length, as files spell them.

/// Each unit in millimetres, with its symbols and its names in the singular.
const UNITS: [(f64, &[&str]); 11] = [
    (1e-9, &["pm", "picometer"]),
    (1e-7, &["å", "angstrom"]),
    (1e-6, &["nm", "nanometer"]),
    (1e-3, &["um", "µm", "μm", "micron", "micrometer"]),
    (1.0, &["mm", "millimeter"]),
    (10.0, &["cm", "centimeter"]),
    (25.4, &["in", "inch", "inche"]),
    (100.0, &["dm", "decimeter"]),
    (304.8, &["ft", "foot"]),
    (1e3, &["m", "meter"]),
    (1e6, &["km", "kilometer"]),
];

pub(crate) fn millimetres(unit: &str) -> Option<f64> {
    let unit = unit.trim().to_lowercase().replace("metre", "meter");
    let singular = unit.strip_suffix('s').filter(|name| name.len() > 3).unwrap_or(&unit);
    UNITS.iter().find(|(_, names)| names.contains(&singular)).map(|(length, _)| *length)
}

/// The seconds in a unit of time, as OME and ImageJ name it.
pub(crate) fn seconds(unit: &str) -> Option<f64> {
    Some(match unit.trim() {
        "µs" | "us" | "microsecond" => 1e-6,
        "ms" | "msec" | "millisecond" => 1e-3,
        "s" | "sec" | "second" => 1.0,
        "min" | "minute" => 60.0,
        "h" | "hour" => 3600.0,
        "d" | "day" => 86_400.0,
        _ => return None,
    })
}
