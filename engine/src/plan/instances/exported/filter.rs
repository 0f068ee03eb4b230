//! One condition under `where`.

use super::fields::{FIELDS, Get};
use crate::recipe::{Entry, Mistake, Shape, Yaml};
use voxbake_core::did_you_mean;
use voxbake_formats::export::{Kind, Stack};

pub(super) struct Filter {
    pub field: &'static str,
    /// As it was written, for messages.
    pub words: String,
    get: Get,
    test: Test,
}

enum Test {
    /// In lower case: those of which one must match, and those of which none may.
    Patterns([Vec<String>; 2]),
    Range([f64; 2]),
}

impl Filter {
    pub fn parse(Entry { key, value }: &Entry) -> Result<Self, Mistake> {
        let end = ["min_", "max_"].iter().position(|prefix| key.text.starts_with(prefix));
        let name = if end.is_some() { &key.text[4..] } else { &key.text };
        let is_meant = |get: Get| end.is_none() || !matches!(get, Get::Text(_));
        let Some(field) = FIELDS.iter().find(|field| field.name == name && is_meant(field.get))
        else {
            let known = FIELDS.iter().map(|field| field.name).chain(["min_slices"]);
            return Err(Mistake::new(
                &key.span,
                format!("unknown key `{key}` in `where`"),
                did_you_mean(&key.text, known),
            ));
        };
        let is_pattern = value
            .items()
            .iter()
            .any(|item| item.text().is_some_and(|text| text.contains(['*', '?'])));
        let test = match (field.get, end) {
            (Get::Text(_), _) => patterns(value)?,
            (Get::Date, None) if is_pattern => patterns(value)?,
            (_, Some(end)) => {
                let mut range = [f64::NEG_INFINITY, f64::INFINITY];
                range[end] = bound(value, field.get)?;
                Test::Range(range)
            }
            (_, None) => Test::Range(range(value, field.get)?),
        };
        let filter = Self {
            field: field.name,
            words: format!("{key} {}", value.spelled()),
            get: field.get,
            test,
        };
        let kinds = Kind::ALL.map(Kind::name);
        if name == "kind" && !kinds.iter().any(|kind| filter.takes_text(kind)) {
            return Err(Mistake::new(
                &value.span,
                format!("no series is of the kind {}", value.brief()),
                did_you_mean(&value.spelled(), kinds),
            ));
        }
        Ok(filter)
    }

    /// A series that does not state a number lies in no range.
    pub fn takes(&self, stack: &Stack) -> bool {
        let is_within = |number: Option<f64>| match (&self.test, number) {
            (Test::Range([low, high]), Some(own)) => (low - 1e-6..=high + 1e-6).contains(&own),
            _ => false,
        };
        match self.get {
            // What is shown lacks any word that is also in the patient's name.
            _ if self.field == "description" => self.takes_text(&stack.typed[0]),
            _ if self.field == "study_description" => self.takes_text(&stack.typed[1]),
            Get::Text(get) => self.takes_text(get(stack)),
            Get::Number(get) => is_within(get(stack)),
            Get::Date => self.takes_text(&stack.facts.date) || is_within(day(&stack.facts.date)),
        }
    }

    /// The patterns of which one must match.
    pub fn wanted(&self) -> &[String] {
        if let Test::Patterns([wanted, _]) = &self.test { wanted } else { &[] }
    }

    /// Of a tag with several values, each may match alone.
    fn takes_text(&self, text: &str) -> bool {
        let Test::Patterns([wanted, unwanted]) = &self.test else { return false };
        let text = text.to_lowercase();
        let matches =
            |pattern: &String| text.split('\\').chain([&*text]).any(|own| fits(pattern, own));
        (wanted.is_empty() || wanted.iter().any(matches)) && !unwanted.iter().any(matches)
    }
}

fn patterns(value: &Yaml) -> Result<Test, Mistake> {
    let mut both = [Vec::new(), Vec::new()];
    for item in value.items() {
        let text = item.word("a pattern")?.text.to_lowercase();
        both[usize::from(text.starts_with('!'))].push(text.trim_start_matches('!').into());
    }
    if value.items().is_empty() {
        return Err(Mistake::new(
            &value.span,
            "there is no pattern here",
            "write one like `\"*portal*\"`, or remove the key",
        ));
    }
    Ok(Test::Patterns(both))
}

fn range(value: &Yaml, get: Get) -> Result<[f64; 2], Mistake> {
    let wrong = |message: &str| {
        Mistake::new(&value.span, message, "write a range like `[1, 3]`, or like `{max: 3}`")
    };
    let ends = match &value.shape {
        Shape::Scalar(..) => return Ok([bound(value, get)?; 2]),
        Shape::List(items) if items.len() == 2 => [items.first(), items.last()],
        Shape::Map(entries)
            if entries.iter().all(|own| ["min", "max"].contains(&&*own.key.text)) =>
        {
            ["min", "max"]
                .map(|key| entries.iter().find(|own| &*own.key.text == key).map(|own| &own.value))
        }
        _ => return Err(wrong("a range has a least and a greatest value")),
    };
    let end = |at: usize, open: f64| {
        ends[at].filter(|own| !own.is_null()).map_or(Ok(open), |own| bound(own, get))
    };
    match [end(0, f64::NEG_INFINITY)?, end(1, f64::INFINITY)?] {
        [low, high] if low > high => Err(wrong("this range ends before it starts")),
        range => Ok(range),
    }
}

fn bound(value: &Yaml, get: Get) -> Result<f64, Mistake> {
    let text = value.text().unwrap_or_default();
    let (number, what, hint) = match get {
        Get::Date => (day(text), "a date", "write it like `2024-01-31`"),
        _ => (
            text.parse().ok().filter(|own: &f64| !own.is_nan()),
            "a number",
            "write one like `2`, or a range like `[1, 3]`",
        ),
    };
    number.ok_or_else(|| {
        Mistake::new(&value.span, format!("expected {what}, found {}", value.brief()), hint)
    })
}

/// A number that sorts as the date does.
fn day(date: &str) -> Option<f64> {
    let day: u32 = Some(date.replace('-', "")).filter(|digits| digits.len() == 8)?.parse().ok()?;
    ((1..=12).contains(&(day / 100 % 100)) && (1..=31).contains(&(day % 100))).then_some(day.into())
}

/// `*` is any text, and `?` any letter. Brackets are plain, since descriptions are full of them.
fn fits(pattern: &str, text: &str) -> bool {
    let letters: Vec<char> = text.chars().collect();
    // Whether the pattern so far can end at each place in the text.
    let mut ends: Vec<bool> = (0..=letters.len()).map(|at| at == 0).collect();
    for wanted in pattern.chars() {
        ends = match wanted {
            '*' => (0..ends.len()).map(|at| ends[..=at].contains(&true)).collect(),
            _ => (0..ends.len())
                .map(|at| at > 0 && ends[at - 1] && [letters[at - 1], '?'].contains(&wanted))
                .collect(),
        };
    }
    ends[letters.len()]
}
