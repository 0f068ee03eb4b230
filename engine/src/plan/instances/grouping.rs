//! The covariates of a study's cases, by which they are grouped.

use super::choice::Choice;
use crate::plan::design::Covariate;
use crate::recipe::{Mistake, Word};
use crate::support::words::some_of;
use std::collections::HashMap;
use voxbake_core::did_you_mean;
use voxbake_formats::Sheet;

/// A covariate's name, and its value for each case's id.
pub(super) type Column = (String, HashMap<String, String>);

pub(super) fn covariate((name, values): &Column, cases: &[&Choice]) -> Covariate {
    let value = |case: &&Choice| values.get(case.id()).cloned().unwrap_or_default();
    Covariate { name: name.clone(), values: cases.iter().map(value).collect() }
}

pub(super) fn column<'a>(name: &str, columns: &'a [Column]) -> Option<&'a Column> {
    columns.iter().find(|(own, _)| Sheet::key(own) == Sheet::key(name))
}

/// Cases may also be grouped by something that they set.
pub(super) fn named(
    name: &Word,
    columns: &[Column],
    cases: &[&Choice],
) -> Result<Covariate, Mistake> {
    if let Some(found) = column(&name.text, columns) {
        return Ok(covariate(found, cases));
    }
    let setting = |case: &&Choice| {
        Some(case.settings.iter().find(|own| own.key.text == name.text)?.value.spelled())
    };
    if cases.iter().any(|case| setting(case).is_some()) {
        let values = cases.iter().map(|case| setting(case).unwrap_or_default()).collect();
        return Ok(Covariate { name: name.to_string(), values });
    }
    let hint = match columns {
        [] => "add such a column to the case table".into(),
        _ => did_you_mean(&name.text, columns.iter().map(|(own, _)| &**own)),
    };
    Err(Mistake::new(&name.span, format!("the cases have no `{name}` to group by"), hint))
}

/// Where the groups decide what is computed, a case without a value cannot be placed.
pub(super) fn of_every_case(
    name: &Word,
    columns: &[Column],
    cases: &[&Choice],
) -> Result<Vec<String>, Mistake> {
    let values = named(name, columns, cases)?.values;
    let lacking = cases.iter().zip(&values).filter(|(_, value)| value.is_empty());
    let lacking: Vec<String> = lacking.map(|(case, _)| case.id().into()).collect();
    if lacking.is_empty() {
        return Ok(values);
    }
    let message = format!("these cases have no `{name}`: {}", some_of(&lacking, 6));
    Err(Mistake::new(&name.span, message, "give each case a value"))
}
