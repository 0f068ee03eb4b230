//! Delimited text as spreadsheets save it: in any common encoding, with any common separator, and
//! with blank rows, a title above the header or decimal commas.

use super::text::decode_text;
use std::ops::Range;
use voxbake_core::{Result, bail};

/// How far down the header may stand.
const HEADER_WITHIN: usize = 20;
/// How many rows tell how a column spells its numbers.
const ROWS_SAMPLED: usize = 1000;

pub struct Sheet {
    /// The decoded file, which `Row::span` refers to.
    pub text: String,
    pub header: Row,
    /// Each has as many cells as the header. None is blank.
    pub rows: Vec<Row>,
    separator: u8,
    /// By column: whether some number in it surely has a decimal comma.
    decimal_commas: Vec<bool>,
    /// By column: the mark that surely groups thousands in some number in it.
    grouping_marks: Vec<Option<char>>,
}

#[derive(Debug, Clone)]
pub struct Row {
    pub line: usize,
    pub span: Range<usize>,
    /// Without the spaces round them.
    pub cells: Vec<String>,
}

impl Sheet {
    /// Reads the table under the first row whose [`Self::key`]s satisfy `is_header`. `None` if no
    /// row does.
    pub fn parse(bytes: &[u8], is_header: impl Fn(&[String]) -> bool) -> Result<Option<Self>> {
        let text = decode_text(bytes)?;
        let header_under = |separator: u8| {
            let keys = |row: &Row| row.cells.iter().map(|cell| Self::key(cell)).collect::<Vec<_>>();
            let mut start = rows(&text, separator).take(HEADER_WITHIN);
            start.find(|row| is_header(&keys(row))).map(|row| (separator, row))
        };
        let candidates = b"|\t;,".iter().copied().filter_map(header_under);
        let Some((separator, mut header)) = candidates.max_by_key(|(_, row)| row.cells.len())
        else {
            return Ok(None);
        };
        let mut rows: Vec<Row> =
            rows(&text, separator).filter(|row| row.line > header.line).collect();
        let width =
            header.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        header.cells.truncate(width);
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) =
            header.cells.iter().find(|c| !c.is_empty() && !seen.insert(Self::key(c)))
        {
            bail!("line {}: two columns are named `{twice}`", header.line; "rename or remove one");
        }
        for row in &mut rows {
            if text[row.span.clone()].matches('"').count() % 2 == 1
                && row.cells.iter().any(|c| c.contains('\n'))
            {
                bail!("line {}: a quote is never closed", row.line; "close it, or remove it");
            }
            if row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
                bail!("line {}: there are more cells than the {width} in the header", row.line;
                    "put quotes round a cell that holds `{}`, and write decimals with a point", separator as char);
            }
            row.cells.resize(width, String::new());
        }
        let cells =
            |column: usize| rows.iter().take(ROWS_SAMPLED).map(move |row| &*row.cells[column]);
        let decimal_commas =
            (0..width).map(|column| cells(column).any(has_decimal_comma)).collect();
        let grouping_marks = (0..width)
            .map(|column| cells(column).find_map(|cell| Some(ungrouped(cell)?.1)))
            .collect();
        Ok(Some(Self { text, header, rows, separator, decimal_commas, grouping_marks }))
    }

    /// A column's name without regard to case, spaces or hyphens.
    pub fn key(name: &str) -> String {
        let words = name.split(|c: char| c.is_whitespace() || c == '-' || c == '_');
        words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.cells.iter().position(|cell| Self::key(cell) == Self::key(name))
    }

    /// A cell as a number with a decimal point, or `None` if it is not a number. Fails if a comma
    /// or point in it could either mark decimals or group thousands.
    pub fn number_text(&self, row: &Row, column: usize) -> Result<Option<String>> {
        let plain = |c: char| match c {
            '\u{2212}' => '-',
            // The full-width forms of `+,-.` and the digits, as East Asian keyboards type them.
            '\u{ff0b}'..='\u{ff19}' => char::from((u32::from(c) - 0xfee0) as u8),
            _ => c,
        };
        let cell: String = row.cells[column].chars().map(plain).collect();
        // Beside `1,2`, the cell `100,200,300` is a list and no number.
        let is_sound = |(_, mark): &(String, char)| *mark != ',' || !self.decimal_commas[column];
        if let Some((number, _)) = ungrouped(&cell).filter(is_sound) {
            return Ok(Some(number));
        }
        if let Some(mark) =
            self.grouping_marks[column].filter(|&mark| could_be_thousands(&cell, mark))
            && (mark != ',' || !self.decimal_commas[column])
            && cell.replace(mark, "").parse::<i32>().is_ok()
        {
            return Ok(Some(cell.replace(mark, "")));
        }
        if cell.parse::<f64>().is_ok() {
            if self.separator != b','
                && self.decimal_commas.contains(&true)
                && could_be_thousands(&cell, '.')
            {
                return Err(ambiguous(row, &cell));
            }
            return Ok(Some(cell));
        }
        let pointed = cell.replace(',', ".");
        if pointed.parse::<f64>().is_ok() {
            let sure = self.separator == b';'
                || !could_be_thousands(&cell, ',')
                || self.decimal_commas[column];
            return if sure { Ok(Some(pointed)) } else { Err(ambiguous(row, &cell)) };
        }
        Ok(None)
    }

    pub fn number(&self, row: &Row, column: usize) -> Result<Option<f64>> {
        Ok(self.number_text(row, column)?.and_then(|text| text.parse().ok()))
    }

    /// `number` with this sheet's decimal mark, in a form that cannot be taken for thousands.
    pub(crate) fn spell(&self, number: f64) -> String {
        let text = number.to_string();
        if !self.decimal_commas.contains(&true) {
            return text;
        }
        text.replace('.', ",") + if could_be_thousands(&text, '.') { "0" } else { "" }
    }

    /// The text with some cells of one row changed, each given as its column and its new text.
    #[doc(hidden)]
    pub fn with_cells(&self, row: &Row, changed: &[(usize, String)]) -> String {
        let mut cells = row.cells.clone();
        for (column, text) in changed {
            cells[*column] =
                text.parse().map_or_else(|_| text.clone(), |number| self.spell(number));
        }
        format!(
            "{}{}{}",
            &self.text[..row.span.start],
            self.line(&cells),
            &self.text[row.span.end..]
        )
    }

    /// A row with this sheet's separator, without its line end.
    pub(crate) fn line(&self, cells: &[String]) -> String {
        let safe = |cell: &String| match cell.replace(',', ".").parse::<f64>() {
            Ok(_) => cell.clone(),
            Err(_) => guarded(cell),
        };
        joined(cells.iter().map(safe), self.separator.into())
    }
}

/// A number whose thousands are surely grouped, as in `1,040.5`, `1.040,5`, `1 040,5` or `1,000,000`:
/// its plain spelling, and the mark that groups them.
fn ungrouped(cell: &str) -> Option<(String, char)> {
    let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(cell);
    let mark = unsigned.chars().find(|c| !c.is_ascii_digit())?;
    let decimal_marks = match mark {
        ',' => &['.'][..],
        '.' => &[','],
        ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '\u{2019}' => &['.', ','],
        _ => return None,
    };
    let (whole, fraction) = unsigned.split_once(decimal_marks).unwrap_or((unsigned, ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let (first, groups) = whole.split_once(mark)?;
    let is_grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.split(mark).all(|group| group.len() == 3 && is_digits(group))
        && is_digits(fraction);
    // Without decimals, points and spaces also part identifiers, and one comma may itself mark decimals.
    let is_sure = !fraction.is_empty()
        || !matches!(mark, '.' | ' ') && (mark != ',' || groups.contains(mark));
    (is_grouped && is_sure).then(|| (cell.replace(mark, "").replace(',', "."), mark))
}

fn has_decimal_comma(cell: &str) -> bool {
    cell.contains(',')
        && !could_be_thousands(cell, ',')
        && cell.replace(',', ".").parse::<f64>().is_ok()
}

fn ambiguous(row: &Row, cell: &str) -> voxbake_core::Error {
    let (whole, decimal) = (cell.replace([',', '.'], ""), cell.replace(',', "."));
    voxbake_core::Error::new(format!(
        "line {}: `{cell}` is ambiguous: it could be {whole} or {decimal}",
        row.line
    ))
    .hint("save the table without thousands separators, and with one kind of decimal mark")
}

fn could_be_thousands(cell: &str, mark: char) -> bool {
    cell.trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(head, tail)| {
        (1..=3).contains(&head.len()) && !head.starts_with('0') && tail.len() == 3
    })
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut record, mut line, mut counted) = (csv::StringRecord::new(), 1, 0);
    let all = std::iter::from_fn(move || {
        let before = reader.position().byte() as usize;
        // Valid text in memory cannot fail to parse.
        reader.read_record(&mut record).ok().filter(|&more| more)?;
        let whole = &text[before..reader.position().byte() as usize];
        let start = before + whole.len() - whole.trim_start_matches('\n').len();
        line += text[counted..start].matches('\n').count();
        counted = start;
        let cells = record.iter().map(|cell| unquoted(cell.trim()).to_owned()).collect();
        Some(Row { line, span: start..start + whole.trim_matches('\n').len(), cells })
    });
    // A table that was pasted from a chat may still have Markdown's fences.
    all.filter(|row| {
        row.cells.iter().any(|cell| !cell.is_empty()) && !row.cells[0].starts_with("```")
    })
}

/// Drops quotes that a space hid from the parser, and the apostrophe that guards a formula.
fn unquoted(cell: &str) -> &str {
    let quoted = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let cell = quoted.filter(|inner| !inner.contains('"')).unwrap_or(cell);
    cell.strip_prefix('\'').filter(|rest| looks_like_formula(rest)).unwrap_or(cell)
}

pub(crate) fn guarded(text: &str) -> String {
    if looks_like_formula(text) { format!("'{text}") } else { text.into() }
}

/// One row, without its line end.
pub(crate) fn joined(cells: impl IntoIterator<Item = String>, separator: char) -> String {
    let quoted = |cell: String| match cell.contains([separator, '"', '\n']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell,
    };
    cells.into_iter().map(quoted).collect::<Vec<_>>().join(&separator.to_string())
}

pub(crate) fn looks_like_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err()
}
