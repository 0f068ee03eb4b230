//! The covariates of the cases that a study keeps, and those that `group_by` names.

use super::choice::Choice;
use crate::plan::design::Covariate;
use crate::recipe::{Mistake, Mistakes, Word};
use std::collections::HashMap;
use voxbake_core::did_you_mean;
use voxbake_formats::Sheet;

/// A covariate's name, and its value for each case's id.
pub(super) type Column = (String, HashMap<String, String>);

pub(super) fn covariates(columns: &[Column], cases: &[Choice]) -> Vec<Covariate> {
    let covariate = |(name, values): &Column| {
        let value = |case: &Choice| values.get(&*case.name.as_ref()?.text).cloned();
        Covariate {
            name: name.clone(),
            values: cases.iter().map(|case| value(case).unwrap_or_default()).collect(),
        }
    };
    columns.iter().map(covariate).collect()
}

/// Cases may also be grouped by something that they set.
pub(super) fn groupings(
    names: &[Word],
    covariates: &[Covariate],
    cases: &[Choice],
    mistakes: &mut Mistakes,
) -> Vec<Covariate> {
    let grouping = |name: &Word| {
        if let Some(found) =
            covariates.iter().find(|own| Sheet::key(&own.name) == Sheet::key(&name.text))
        {
            return Ok(found.clone());
        }
        let setting = |case: &Choice| {
            Some(case.settings.iter().find(|own| own.key.text == name.text)?.value.spelled())
        };
        if cases.iter().any(|case| setting(case).is_some()) {
            let values = cases.iter().map(|case| setting(case).unwrap_or_default()).collect();
            return Ok(Covariate { name: name.to_string(), values });
        }
        let hint = match covariates {
            [] => "add such a column to the case table".into(),
            _ => did_you_mean(&name.text, covariates.iter().map(|own| &*own.name)),
        };
        Err(Mistake::new(&name.span, format!("the cases have no `{name}` to group by"), hint))
    };
    names.iter().filter_map(|name| mistakes.take(grouping(name))).collect()
}
