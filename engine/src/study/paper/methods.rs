//! A methods paragraph: the steps, their parameters, the metrics and the tests.

use crate::plan::{Design, LONG_TABLE};
use crate::study::analysis::{Analysis, SAMPLES};
use crate::study::build::Build;
use crate::study::record::{Record, StepRecord};
use crate::support::words::{self, count, some_of};
use serde_json::{Value as Json, json};
use std::collections::{BTreeSet, HashMap, HashSet};

const MOST_NAMED: usize = 12;

/// `planned` also has the cases that were rejected.
pub(in crate::study) fn methods(
    analysis: &Analysis,
    planned: &Design,
    record: &Record,
    build: &Build,
) -> String {
    let (design, cases) = (analysis.as_run(), analysis.everything().cases.len());
    let mut sentences = vec![format!(
        "We ran the recipe {} in voxbake {} on {}.",
        record.name,
        build.name(),
        count(cases, "case")
    )];
    sentences.extend(analysis.census());
    let by_case = varying(record, |step| step.variant == record.instances[0].variant);
    let steps_of = |variant: usize| {
        let own = &record.instances[variant];
        let steps = record.steps.iter().filter(move |step| {
            (step.case.is_none() || step.case == own.case)
                && step.variant == own.variant
                && step.node != LONG_TABLE
        });
        // A step that is repeated alike, as for each atlas, is named once.
        let mut seen = HashSet::new();
        steps.filter(move |step| {
            seen.insert((
                words::without_items(&step.step),
                serde_json::to_string(&step.params).ok(),
            ))
        })
    };
    let described = |variant: usize| -> Vec<String> {
        let steps: Vec<&StepRecord> = steps_of(variant).collect();
        let forms = record.instances.iter().zip(&design.forms);
        let points: HashSet<_> = forms
            .filter(|(_, form)| form.name == design.forms[variant].name)
            .map(|(own, _)| &own.variant)
            .collect();
        let tuned = varying(record, |step| {
            analysis.tuning.is_some()
                && step.case == record.instances[0].case
                && points.contains(&step.variant)
        });
        let mut counts = HashMap::<String, usize>::new();
        steps
            .iter()
            .for_each(|step| *counts.entry(words::without_items(&step.step)).or_default() += 1);
        let name = |step: &StepRecord| {
            Some(words::without_items(&step.step)).filter(|name| counts[name] == 1)
        };
        steps
            .iter()
            .map(|step| {
                format!(
                    "{} ({})",
                    name(step).unwrap_or(step.step.to_string()),
                    settings(step, [(&by_case, "by case"), (&tuned, "as tuned")])
                )
            })
            .collect()
    };

    let first = described(0);
    let has_variants = analysis.design.forms.len() > 1;
    let of_whom = if has_variants {
        format!(" of the baseline, {},", analysis.variant_name(0))
    } else {
        String::new()
    };
    sentences.extend(
        (!first.is_empty())
            .then(|| format!("The steps{of_whom} were {}.", some_of(&first, 2 * MOST_NAMED))),
    );
    let methods = (1..design.forms.len())
        .filter(|&variant| design.forms[variant].name != design.forms[variant - 1].name);
    for variant in methods.take(MOST_NAMED) {
        let own: Vec<String> =
            described(variant).into_iter().filter(|step| !first.contains(step)).collect();
        let how = if own.is_empty() {
            "the same steps on other inputs".into()
        } else {
            some_of(&own, MOST_NAMED)
        };
        sentences.push(format!("The variant {} used {how}.", design.forms[variant].name));
    }
    sentences.extend(super::folds::sentences(planned, &analysis.everything().cases, record));
    for (at, name) in design.swept.iter().enumerate() {
        let mut seen = BTreeSet::new();
        let values: Vec<String> = design
            .forms
            .iter()
            .map(|form| form.swept[at].clone())
            .filter(|it| !it.is_empty() && seen.insert(it.clone()))
            .collect();
        let values = some_of(&values, MOST_NAMED);
        sentences.push(match &analysis.tuning {
            Some(_) => format!("The parameter {name} was chosen from {values}."),
            None => format!("The parameter {name} was swept over {values}, on these same cases."),
        });
    }
    sentences.extend(analysis.tuning.iter().map(|tuning| {
        format!(
            "The choice was made by {}-fold cross-validation: each fold was scored with \
             the values that had the best mean {} on the other folds.",
            tuning.fold_count, tuning.metric
        )
    }));
    let metrics: Vec<String> =
        analysis.shown().map(|(series, own)| own.meaning.title(&series.name)).collect();
    if let Some((primary, others)) = metrics.split_first() {
        let others = if others.is_empty() {
            String::new()
        } else {
            format!("; we also report {}", some_of(others, MOST_NAMED))
        };
        sentences.push(format!("The primary metric was {primary}{others}."));
    }
    let is_scoring =
        |step: &&StepRecord| analysis.shown().any(|(_, own)| *own.meaning.table == *step.step);
    let warnings: Vec<&String> =
        record.steps.iter().filter(is_scoring).filter_map(|step| step.warnings.first()).collect();
    sentences.extend(warnings.first().map(|first| {
        format!("Scoring gave a warning for {}, such as: {first}.", count(warnings.len(), "result"))
    }));
    sentences.push(
        "Intervals of means are 95% Student's t intervals, cut to the metric's range.".into(),
    );
    if has_variants {
        sentences.push(
            "Variants were compared with the baseline by two-sided Wilcoxon signed-rank tests, \
             paired by case, with Holm's correction within each metric."
                .into(),
        );
    }
    if has_variants && analysis.shown().any(|(_, own)| own.ranking.is_some()) {
        sentences.push(format!(
            "They were ranked by their mean, with a failed case counted as the worst value, and \
             the ranks' stability was judged from {SAMPLES} bootstrap samples of the cases \
             (Wiesenfarth et al. 2021)."
        ));
    }
    sentences.join(" ")
}

/// Steps, each with one of its parameters.
type Varying<'a> = BTreeSet<(&'a str, &'a str)>;

/// A step's node and parameters. Those that vary get the words that say how.
fn settings(step: &StepRecord, varying: [(&Varying, &str); 2]) -> String {
    let param = |(name, value): (&String, _)| match varying
        .iter()
        .find(|(all, _)| all.contains(&(&*step.step, &**name)))
    {
        Some((_, how)) => format!("{name} {how}"),
        None => format!("{name} {:.200}", words::json(value)),
    };
    let is_off = |value: &Json| [json!(false), json!([]), json!({})].contains(value);
    let params = step.params.iter().filter(|(_, value)| !is_off(value)).map(param);
    [step.node.clone()].into_iter().chain(params).collect::<Vec<_>>().join(", ")
}

/// The parameters that differ between those steps that count and have one name.
fn varying(record: &Record, counts: impl Fn(&&StepRecord) -> bool) -> Varying<'_> {
    let (mut firsts, mut varying) = (std::collections::HashMap::new(), BTreeSet::new());
    for step in record.steps.iter().filter(counts) {
        let first = *firsts.entry(&step.step).or_insert(&step.params);
        let differing = first.iter().filter(|(name, value)| step.params.get(*name) != Some(value));
        varying.extend(differing.map(|(name, _)| (&*step.step, &**name)));
    }
    varying
}
