//! A methods paragraph: the steps, their parameters, the metrics and the tests.

use crate::study::analysis::{Analysis, SAMPLES};
use crate::study::build::Build;
use crate::study::record::{Record, StepRecord};
use crate::support::words::{self, count, some_of};
use std::collections::BTreeSet;

const MOST_NAMED: usize = 12;

pub(in crate::study) fn methods(analysis: &Analysis, record: &Record, build: &Build) -> String {
    let (design, cases) = (&analysis.design, analysis.evaluation.cases.len());
    let mut sentences = vec![format!(
        "We ran the recipe {} in voxbake {} on {}.",
        record.name,
        build.name(),
        count(cases, "case")
    )];
    let steps_of = |variant: usize| {
        let own = &record.instances[variant];
        record.steps.iter().filter(move |step| step.case == own.case && step.variant == own.variant)
    };
    let by_case = varying_by_case(record);
    let describe = |step: &StepRecord| {
        let param = |(name, value): (&String, _)| match by_case.contains(&(&*step.step, &**name)) {
            true => format!("{name} by case"),
            false => format!("{name} {:.200}", words::json(value)),
        };
        let parts: Vec<String> = [step.node.clone()]
            .into_iter()
            .chain(step.params.iter().filter(|(_, value)| **value != false).map(param))
            .collect();
        format!("{} ({})", step.step, parts.join(", "))
    };
    let first: Vec<String> = steps_of(0).map(describe).collect();
    let of_whom = if design.forms.len() > 1 {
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
            steps_of(variant).map(describe).filter(|step| !first.contains(step)).collect();
        let how = if own.is_empty() {
            "the same steps on other inputs".into()
        } else {
            some_of(&own, MOST_NAMED)
        };
        sentences.push(format!("The variant {} used {how}.", design.forms[variant].name));
    }
    for (at, name) in design.swept.iter().enumerate() {
        let mut seen = BTreeSet::new();
        let values: Vec<String> = design
            .forms
            .iter()
            .map(|form| form.swept[at].clone())
            .filter(|it| !it.is_empty() && seen.insert(it.clone()))
            .collect();
        sentences.push(format!(
            "The parameter {name} was swept over {}, on these same cases.",
            some_of(&values, MOST_NAMED)
        ));
    }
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
    if design.forms.len() > 1 {
        sentences.push(
            "Variants were compared with the baseline by two-sided Wilcoxon signed-rank tests, \
             paired by case, with Holm's correction within each metric."
                .into(),
        );
    }
    if design.forms.len() > 1 && analysis.shown().any(|(_, own)| own.ranking.is_some()) {
        sentences.push(format!(
            "They were ranked by their mean, with a failed case counted as the worst value, and \
             the ranks' stability was judged from {SAMPLES} bootstrap samples of the cases \
             (Wiesenfarth et al. 2021)."
        ));
    }
    sentences.join(" ")
}

/// Steps and their parameters, under the first variant.
fn varying_by_case(record: &Record) -> BTreeSet<(&str, &str)> {
    let (mut firsts, mut varying) = (std::collections::HashMap::new(), BTreeSet::new());
    for step in record.steps.iter().filter(|step| step.variant == record.instances[0].variant) {
        let first = *firsts.entry(&step.step).or_insert(&step.params);
        let differing = first.iter().filter(|(name, value)| step.params.get(*name) != Some(value));
        varying.extend(differing.map(|(name, _)| (&*step.step, &**name)));
    }
    varying
}
