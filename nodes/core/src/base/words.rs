//! Numbers and lists as people read them.

/// `1 step`, `2 steps`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// At most `most` items, and how many more there are.
pub fn some_of(items: &[String], most: usize) -> String {
    match items.split_at_checked(most) {
        Some((shown, rest @ [_, ..])) => format!("{} and {} more", shown.join(", "), rest.len()),
        _ => items.join(", "),
    }
}

pub fn bytes(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(4) as usize;
    let scaled = bytes as f64 / (1u64 << (10 * power)) as f64;
    format!("{scaled:.*} {}", usize::from(power > 0), ["B", "KiB", "MiB", "GiB", "TiB"][power])
}

/// Four significant digits, and every digit of a whole number.
pub fn number(value: f64) -> String {
    let size = value.abs();
    if value.is_nan() {
        "n/a".into()
    } else if size >= 1e12 || size < 1e-4 && size > 0.0 {
        format!("{value:.3e}")
    } else if value.fract() == 0.0 {
        format!("{}", value + 0.0)
    } else {
        format!("{value:.*}", (3.0 - libm::log10(size).floor()).max(0.0) as usize)
    }
}
