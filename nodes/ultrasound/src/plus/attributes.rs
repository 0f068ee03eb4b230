//! One element's attributes. Each is taken out as it is read, so that those left were not honoured.

use voxbake_core::{Cell, Error, Result, Table, bail};

#[derive(Default)]
pub(super) struct Attributes {
    pub element: String,
    pub left: Vec<(String, String)>,
}

impl Attributes {
    /// The elements in a table of `element`, `name` and `value`, in its order.
    pub fn all_in(table: &Table) -> Result<Vec<Self>> {
        if table.columns() != ["element", "name", "value"] {
            bail!("`config` is not a PLUS configuration"; "give its XML file");
        }
        let element = |rows: &[Vec<Cell>]| Self {
            element: rows[0][0].to_string(),
            left: rows.iter().map(|row| (row[1].to_string(), row[2].to_string())).collect(),
        };
        Ok(table.rows().chunk_by(|a, b| a[0] == b[0]).map(element).collect())
    }

    pub fn text(&mut self, name: &str) -> Option<String> {
        let place = self.left.iter().position(|(found, _)| found.eq_ignore_ascii_case(name))?;
        Some(self.left.remove(place).1)
    }

    /// Numbers beyond the first `N` are allowed, as newer versions of PLUS add a third to a pair.
    pub fn numbers<const N: usize>(&mut self, name: &str) -> Result<Option<[f64; N]>> {
        let Some(text) = self.text(name) else { return Ok(None) };
        let number = |word: &str| word.parse().ok().filter(|x: &f64| x.is_finite());
        let numbers: Option<Vec<f64>> = text.split_whitespace().map(number).collect();
        match numbers.as_ref().and_then(|numbers| numbers.first_chunk()) {
            Some(&numbers) => Ok(Some(numbers)),
            None if N == 1 => Err(self.wrong(name, &text, "a number")),
            None => Err(self.wrong(name, &text, &format!("{N} numbers between spaces"))),
        }
    }

    pub fn number(&mut self, name: &str) -> Result<Option<f64>> {
        Ok(self.numbers::<1>(name)?.map(|[number]| number))
    }

    pub fn count(&mut self, name: &str, most: usize) -> Result<Option<usize>> {
        match self.number(name)? {
            Some(count) if count.fract() != 0.0 || !(0.0..=most as f64).contains(&count) => {
                Err(self.wrong(name, &count.to_string(), &format!("a whole number up to {most}")))
            }
            count => Ok(count.map(|count| count as usize)),
        }
    }

    /// A value that is none of the `choices` is left, to be warned of.
    pub fn choice<T: Copy>(&mut self, name: &str, choices: &[(&str, T)]) -> Option<T> {
        let text = self.text(name)?;
        let chosen = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&text));
        self.left.extend(chosen.is_none().then(|| (name.into(), text)));
        chosen.map(|choice| choice.1)
    }

    pub fn wrong(&self, name: &str, value: &str, wanted: &str) -> Error {
        Error::new(format!("`{name}` of `{}` in `config` is `{value:.60}`", self.element))
            .hint(format!("give {wanted}"))
    }
}
