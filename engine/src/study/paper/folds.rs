//! What the methods paragraph says of steps that learn from other cases.

use crate::plan::Design;
use crate::study::record::{Record, StepRecord};
use crate::support::words::{self, some_of};
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// Goes by the cases that each step really used, and not by how the recipe asked for them.
pub(super) fn sentences(
    design: &Design,
    cases: &[impl AsRef<str>],
    record: &Record,
) -> Vec<String> {
    let Some(folds) = design.covariates.iter().find(|own| own.name == "fold") else {
        return Vec::new();
    };
    let fold_of: HashMap<&str, &str> =
        cases.iter().zip(&folds.values).map(|(case, fold)| (case.as_ref(), &**fold)).collect();
    let verdicts = design.review.as_ref().map(|own| own.by_case()).unwrap_or_default();
    let (mut is_held_out, mut uses_rejected) = (BTreeMap::new(), false);
    for step in record.steps.iter().filter(|step| other_cases(step).next().is_some()) {
        let named = || step.step.split_once("fold=")?.1.split([',', ']']).next();
        let own = step.case.as_deref().map_or_else(named, |case| fold_of.get(case).copied());
        let is_apart = |case| own.zip(fold_of.get(case)).is_some_and(|(own, other)| own != *other);
        *is_held_out.entry(words::without_items(&step.step)).or_insert(true) &=
            other_cases(step).all(is_apart);
        uses_rejected |= other_cases(step)
            .any(|case| verdicts.get(case).is_some_and(|own| own.is_accepted == Some(false)));
    }
    let names: Vec<String> =
        is_held_out.into_iter().filter_map(|(name, is_so)| is_so.then_some(name)).collect();
    let validated = (!names.is_empty()).then(|| {
        format!(
            "We used {}-fold cross-validation: for each fold, {} took other cases only from the other folds.",
            BTreeSet::from_iter(&folds.values).len(),
            some_of(&names, 12)
        )
    });
    let rejected =
        "Rejected cases were not scored, but steps that use other cases still used them.";
    validated.into_iter().chain(uses_rejected.then(|| rejected.into())).collect()
}

/// Those whose inputs or steps it takes directly.
fn other_cases(step: &StepRecord) -> impl Iterator<Item = &str> {
    let cases = step.uses.iter().filter_map(|used| Some(used.split_once('/')?.0));
    cases
        .filter(|&name| ![&step.case, &step.variant].iter().any(|own| own.as_deref() == Some(name)))
}
