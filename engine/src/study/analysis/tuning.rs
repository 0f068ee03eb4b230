//! Cross-validation: each variant's swept values are chosen on the other folds, and scored on this one.

use super::ranking::cost;
use crate::plan::{Design, Form};
use crate::study::evaluation::{Evaluation, Score, Series};
use std::collections::BTreeMap;
use voxbake_core::Better;
use voxbake_formats::paths::natural_order;

pub(in crate::study) struct Tuning {
    pub metric: String,
    pub fold_count: usize,
    /// With every point of the sweep.
    pub design: Design,
    /// By variant, and then by fold.
    pub choices: Vec<Choice>,
    /// By case, and then by variant: where its held-out scores are among those.
    pub places: Vec<usize>,
}

pub(in crate::study) struct Choice {
    pub fold: String,
    /// Among the design's forms.
    pub form: usize,
    /// The metric's mean on the other folds, and on this one.
    pub means: [f64; 2],
    /// How many of the other folds' cases have no score.
    unscored: usize,
}

impl Tuning {
    /// `metric` is its place in `swept`. Also gives the held-out scores, and their design.
    pub fn of(
        swept: &Evaluation,
        design: &Design,
        metric: usize,
        better: Better,
    ) -> (Self, Evaluation, Design) {
        let mut folds = BTreeMap::<&str, Vec<usize>>::new();
        design
            .folds()
            .into_iter()
            .flatten()
            .enumerate()
            .for_each(|(case, fold)| folds.entry(fold).or_default().push(case));
        let mut folds = Vec::from_iter(folds);
        folds.sort_by(|a, b| natural_order(a.0, b.0));
        let mut names: Vec<&str> = design.forms.iter().map(|form| &*form.name).collect();
        names.dedup();
        let (series, width) = (&swept.metrics[metric], design.forms.len());
        let (mut choices, mut places) = (Vec::new(), vec![0; swept.cases.len() * names.len()]);
        for (variant, name) in names.iter().enumerate() {
            for (fold, held_out) in &folds {
                let training: Vec<usize> = folds
                    .iter()
                    .filter(|other| other.0 != *fold)
                    .flat_map(|other| other.1.clone())
                    .collect();
                let forms = (0..width).filter(|&form| design.forms[form].name == *name);
                let costs = forms
                    .map(|form| (mean(series, form, &training, |value| cost(value, better)), form));
                // As in the ranks, leaving a case unscored is worse than any score. Of equals the first wins.
                let ((_, unscored), form) = costs
                    .min_by(|(a, _), (b, _)| a.1.cmp(&b.1).then(a.0.total_cmp(&b.0)))
                    .expect("a variant has a form");
                held_out
                    .iter()
                    .for_each(|case| places[case * names.len() + variant] = case * width + form);
                let means =
                    [&training, held_out].map(|cases| mean(series, form, cases, |value| value).0);
                choices.push(Choice { fold: fold.to_string(), form, means, unscored });
            }
        }
        let names: Vec<String> = names.into_iter().map(String::from).collect();
        let forms =
            names.iter().map(|name| Form { name: name.clone(), swept: Vec::new() }).collect();
        let held_out = swept.picked(swept.cases.clone(), names, &places);
        let tuning = Self {
            metric: series.name.clone(),
            design: design.clone(),
            fold_count: folds.len(),
            choices,
            places,
        };
        (tuning, held_out, Design { swept: Vec::new(), forms, ..design.clone() })
    }

    pub fn warning(&self) -> Option<String> {
        let blind =
            self.choices.iter().find(|choice| choice.unscored > 0 && choice.means[0].is_nan())?;
        Some(format!(
            "no case outside fold {} has {}, so that fold got the first values of the sweep",
            blind.fold, self.metric
        ))
    }
}

/// The mean of `measure` over those `cases` that have a score, and the number of the others.
fn mean(
    series: &Series,
    form: usize,
    cases: &[usize],
    measure: impl Fn(f64) -> f64,
) -> (f64, usize) {
    let scores = cases.iter().map(|case| series.scores[case * series.tallies.len() + form]);
    let mut values: Vec<f64> = scores.filter_map(Score::finite).map(measure).collect();
    // So that the order of the cases cannot decide a tie.
    values.sort_by(f64::total_cmp);
    (values.iter().sum::<f64>() / values.len() as f64, cases.len() - values.len())
}
