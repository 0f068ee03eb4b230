//! How values spell their numbers and extents when they describe themselves.

use crate::geometry::Bounds;

/// A list shows this many of its names.
pub(super) const MOST_NAMES: usize = 24;

pub(super) fn bounds(bounds: Option<Bounds>) -> Option<(&'static str, String)> {
    bounds.map(|Bounds { low, high }| {
        ("bounds", format!("({}) to ({}) (LPS mm)", numbers(&low), numbers(&high)))
    })
}

pub(super) fn numbers<'a>(values: impl IntoIterator<Item = &'a f64>) -> String {
    let plain = |&value: &f64| number(if value.abs() < 1e-12 { 0.0 } else { value });
    values.into_iter().map(plain).collect::<Vec<_>>().join(", ")
}

/// Whole numbers in full, and others to the single precision that most files keep.
pub(super) fn number(value: f64) -> String {
    let rounded = || format!("{value:.6e}").parse().unwrap_or(value);
    crate::Cell::Number(if value.fract() == 0.0 { value } else { rounded() }).to_string()
}
