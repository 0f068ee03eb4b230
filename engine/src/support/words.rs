//! Numbers and lists as people read them.

use serde_json::Value as Json;
use voxbake_core::Better;
pub use voxbake_core::words::{bytes, count, number, some_of};

pub fn direction(better: Option<Better>) -> &'static str {
    match better {
        Some(Better::Higher) => "higher is better",
        Some(Better::Lower) => "lower is better",
        Some(_) => "nearer to 0 is better",
        None => "no value is better than another",
    }
}

pub fn seconds(seconds: f64) -> String {
    match seconds {
        ..0.00995 => format!("{:.1} ms", seconds * 1e3),
        0.00995..0.9995 => format!("{:.0} ms", seconds * 1e3),
        0.9995..120.0 => format!("{seconds:.1} s"),
        _ => format!("{:.1} min", seconds / 60.0),
    }
}

/// Bytes, with K, M, G or T as powers of 1024.
pub fn parse_size(text: &str) -> Result<u64, &'static str> {
    let upper = text.trim().to_ascii_uppercase();
    let bare = upper.strip_suffix("IB").or(upper.strip_suffix('B')).unwrap_or(&upper);
    let power =
        "KMGT".chars().position(|unit| bare.ends_with(unit)).map_or(0, |position| position + 1);
    match bare[..bare.len() - power.min(1)].trim().parse::<f64>() {
        Ok(number) if number.is_finite() && number >= 0.0 => {
            Ok((number * (1u64 << (10 * power)) as f64) as u64)
        }
        _ => Err("write a size such as 500M or 8G"),
    }
}

/// One word for a POSIX shell, whatever it holds.
pub fn shell_quoted(text: &str) -> String {
    let is_plain = !text.is_empty()
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-+=./:,".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// With no more decimals than [`number`] gives `like`, unless nothing would be left of it.
pub fn number_like(value: f64, like: f64) -> String {
    let decimals = 3.0 - like.abs().log10().floor();
    let is_finer =
        value.abs() < like.abs() && value.fract() != 0.0 && (0.0..8.0).contains(&decimals);
    if is_finer && value.abs() >= 0.1f64.powf(decimals) {
        format!("{value:.*}", decimals as usize)
    } else {
        number(value)
    }
}

/// Two significant digits.
pub fn probability(p: f64) -> String {
    match p {
        ..1e-3 => format!("{:.1e}", p.max(f64::MIN_POSITIVE)),
        1e-3..1e-2 => format!("{p:.4}"),
        1e-2..0.1 => format!("{p:.3}"),
        _ => format!("{p:.2}"),
    }
}

/// Seconds since 1970 as a date and time.
pub fn utc(seconds: u64) -> String {
    let (mut days, mut year, mut month) = (seconds / 86_400, 1970u64, 0);
    loop {
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let length = [31, 28 + u64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month];
        if days < length {
            return format!(
                "{year}-{:02}-{:02} {:02}:{:02} UTC",
                month + 1,
                days + 1,
                seconds / 3600 % 24,
                seconds / 60 % 60
            );
        }
        (days, year, month) = (days - length, year + u64::from(month == 11), (month + 1) % 12);
    }
}

/// The same as ISO 8601 writes it.
pub(crate) fn iso_time(seconds: u64) -> String {
    format!("{}:{:02}Z", utc(seconds).trim_end_matches(" UTC").replace(' ', "T"), seconds % 60)
}

/// A parameter's value as a recipe would spell it.
pub fn json(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Number(number) => number.to_string().trim_end_matches(".0").into(),
        Json::Array(items) => {
            format!("[{}]", items.iter().map(json).collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

/// The first row is the header.
pub fn without_empty_columns(rows: Vec<Vec<String>>) -> Vec<Vec<String>> {
    let used: Vec<bool> = (0..rows[0].len())
        .map(|column| rows[1..].iter().any(|row| !row[column].is_empty()))
        .collect();
    let kept = |row: Vec<String>| {
        row.into_iter().zip(&used).filter_map(|(cell, used)| used.then_some(cell)).collect()
    };
    rows.into_iter().map(kept).collect()
}

/// Columns padded to line up, without trailing spaces.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells =
            row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:0$}  ", width.min(200)));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// A step's name without what tells its repetitions apart: `warp` for `warp[atlas=a]`.
pub fn without_items(name: &str) -> String {
    name.split(['[', ']']).step_by(2).collect()
}
