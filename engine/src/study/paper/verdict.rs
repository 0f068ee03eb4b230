//! Which variant is best on the primary metric, by how much, and how sure that is.

use crate::study::analysis::{Analysis, Contrast, Finding, LEVEL, Ranking, least_p};
use crate::study::evaluation::{Series, Tally};
use crate::support::words::{self, count, number, some_of};

/// Sentences, the answer first. None unless there is a metric, and variants or tuning.
pub fn verdict(analysis: &Analysis) -> Vec<String> {
    let held_out = analysis.tuning.iter().map(|tuning| {
        format!(
            "These are held-out scores: for each of {} folds, {} was chosen by {} on the other folds.",
            tuning.fold_count,
            some_of(&tuning.design.swept, 6),
            tuning.metric
        )
    });
    comparison(analysis).into_iter().chain(held_out).collect()
}

fn comparison(analysis: &Analysis) -> Vec<String> {
    let Some((series, finding)) = analysis.primary().filter(|(series, _)| series.tallies.len() > 1)
    else {
        return Vec::new();
    };
    let mut sentences = match (&finding.ranking, finding.meaning.better) {
        _ if series.tallies.iter().any(|tally| tally.not_run > 0) => {
            vec!["The run stopped early, so no variant is called best.".into()]
        }
        (Some(ranking), _) => of_winner(analysis, series, finding, ranking),
        (None, Some(_)) => {
            vec![format!("No case has {} under every variant, so none is ranked.", series.name)]
        }
        (None, None) => vec![format!(
            "No variant is ranked, since nothing says which values of {0} are better. \
             To say so, write `metrics: [{0}: {{better: higher}}]`.",
            series.name
        )],
    };
    sentences.extend(too_few(finding));
    if !analysis.design.swept.is_empty() && finding.ranking.is_some() {
        sentences.push(
            "The best of the sweep is chosen on the same cases that score it, which flatters \
             it. Confirm it on others, or add `folds` and `tune`."
                .into(),
        );
    }
    let left_out = |(tally, name): (&Tally, &String)| {
        Some(tally.left_out())
            .filter(|text| !text.is_empty())
            .map(|text| format!("{name} ({text})"))
    };
    let lacking: Vec<String> =
        series.tallies.iter().zip(&analysis.evaluation.variants).filter_map(left_out).collect();
    if !lacking.is_empty() {
        let ranked = if finding.ranking.is_some() {
            " In ranks, a failure counts as the worst value."
        } else {
            ""
        };
        sentences.push(format!("Means and tests lack cases of {}.{ranked}", some_of(&lacking, 6)));
    }
    sentences
}

fn of_winner(
    analysis: &Analysis,
    series: &Series,
    finding: &Finding,
    ranking: &Ranking,
) -> Vec<String> {
    let (order, meaning, names) =
        (finding.order(), &finding.meaning, &analysis.evaluation.variants);
    let (best, forms) = (order[0], &analysis.design.forms);
    let winners: Vec<String> =
        order.iter().filter(|&&it| ranking.ranks[it] == 1).map(|&it| names[it].clone()).collect();
    let values = series.tallies[best].values;
    let is_outdone = series.tallies.iter().any(|other| {
        other.failed + other.undefined > 0
            && finding.cost(other.values.mean) < finding.cost(values.mean)
    });
    let mut sentences = vec![format!(
        "{} {} on {} ({}): mean {}, median {}, over {}.{}",
        some_of(&winners, 4),
        if winners.len() > 1 { "tie for best" } else { "is best" },
        series.name,
        words::direction(meaning.better),
        meaning.spell(values.mean),
        meaning.spell(finding.quartiles[best][1]),
        count(values.n, "case"),
        if is_outdone { " Another has a better mean, but failed more often." } else { "" },
    )];
    let against = |role: &str, contrast: Contrast, correction: &str| {
        let Contrast { baseline, difference, p_holm: p, .. } = contrast;
        let sign = if difference.mean > 0.0 { "+" } else { "" };
        let test = match difference.n {
            0 | 1 => String::new(),
            _ => format!(
                " (95% interval {} to {}), which is {}significant (Wilcoxon p = {}{correction})",
                number(difference.low),
                number(difference.high),
                if p < LEVEL { "" } else { "not " },
                words::probability(p),
            ),
        };
        let size = meaning.spell(difference.mean);
        let pairs = if difference.n < values.n {
            format!(" on the {} that both have", count(difference.n, "case"))
        } else {
            String::new()
        };
        (difference.n > 0).then(|| {
            format!(
                "Against {role}, {}, the mean difference{pairs} is {sign}{size}{test}.",
                names[baseline]
            )
        })
    };
    // A neighbour in the sweep is no rival, if there are other methods.
    let behind = || order.iter().copied().filter(|&it| ranking.ranks[it] > 1);
    let rival = behind().find(|&it| forms[it].name != forms[best].name).or(behind().next());
    let matched = finding.matched[best];
    if let Some(rival) = rival.filter(|&it| matched.is_none_or(|own| own.baseline != it)) {
        let role =
            if Some(rival) == behind().next() { "the next best" } else { "the next best method" };
        sentences.extend(against(
            role,
            Contrast::of(series, meaning, best, rival),
            ", uncorrected",
        ));
    }
    sentences
        .extend(matched.and_then(|own| against("the baseline", own, ", after Holm's correction")));
    if winners.len() == 1 && !ranking.drawn[best].is_empty() {
        sentences.push(format!(
            "{} ranks first in {:.0}% of bootstrap samples of the cases.",
            names[best],
            100.0 * ranking.share(best, 1)
        ));
    }
    sentences
}

fn too_few(finding: &Finding) -> Option<String> {
    let tests =
        || finding.matched.iter().flatten().map(|own| own.difference.n).filter(|&pairs| pairs > 0);
    let (pairs, tests) = (tests().max()?, tests().count());
    let needed = (1..).find(|&pairs| least_p(pairs) * (tests as f64) < LEVEL)?;
    let corrected =
        if tests > 1 { format!(", once corrected for {tests} comparisons") } else { String::new() };
    (pairs < needed).then(|| {
        format!(
            "Too few cases for a test to mean anything: with {pairs}, no p can be below \
             {LEVEL}{corrected}. That takes {needed}."
        )
    })
}
