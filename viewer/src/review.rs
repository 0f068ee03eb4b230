//! Accepting and rejecting cases. A verdict is no edit of the study, so it is written at once.

use super::document::Choice;
use super::session::{Session, State};
use super::{Answer, Refusal};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use std::sync::Arc;
use voxbake_core::Error;
use voxbake_engine::plan::{Judgement, Review};
use voxbake_engine::run::Outcome;
use voxbake_engine::support::rewriting::prepare;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Asked {
    /// Where it was given.
    choice: Choice,
    step: String,
    /// `None` takes the verdict back.
    is_accepted: Option<bool>,
    note: String,
}

pub(super) fn judge(session: &Arc<Session>, asked: Asked) -> Answer<()> {
    let state = &mut *session.state();
    let (Some(review), Some(case)) = (state.planned.plan.review(), &asked.choice.case) else {
        return Err(Error::new("there is nothing to review")
            .hint("give the recipe cases, and `review: review.csv`")
            .into());
    };
    let variant = asked.choice.variant.clone().unwrap_or_default();
    let outcome = seen(state, [case, &variant, &asked.step])
        .filter(|_| asked.choice == state.document.choice);
    if asked.is_accepted == Some(true) && outcome.is_some_and(|own| !own.status.succeeded()) {
        return Err(Error::new("there is no result to accept, since a step has failed")
            .hint("mend that, or reject the case")
            .into());
    }
    if outcome.is_none() && asked.is_accepted.is_some() {
        return Err(Refusal::Conflict(
            Error::new("this result is not there yet").hint("wait until it shows"),
        ));
    }
    // From the disk, since a colleague may have added to it a moment ago.
    let mut review = Review::read(&review.path)?;
    let row = review.row_of(case);
    (row.is_accepted, row.note) = (asked.is_accepted, asked.note);
    (row.variant, row.step, row.hash) =
        (variant, asked.step, outcome.map(hash_of).unwrap_or_default());
    prepare(&review.path, &review.to_csv())?.publish()?;
    session.notice_changes(state);
    Ok(())
}

/// Each case's verdict. That of the case in view also says whether it is outdated, once that is known.
pub(super) fn snapshot(state: &State) -> Json {
    let Some(review) = state.planned.plan.review() else { return Json::Null };
    let verdict = |own: &Judgement| {
        let is_in_view = state.document.choice.case.as_ref() == Some(&own.case);
        let now = is_in_view.then(|| seen(state, [&own.case, &own.variant, &own.step])).flatten();
        let is_gone = || {
            let plan = &state.planned.plan;
            let mut outcomes = state.outcomes.values();
            is_in_view
                && !state.running
                && !plan.has_step(&own.step)
                && outcomes.all(|outcome| own.is_outdated_by(&hash_of(outcome)))
        };
        let is_outdated = now.map_or_else(is_gone, |now| own.is_outdated_by(&hash_of(now)));
        (
            own.case.clone(),
            json!({
                "verdict": own.word(), "note": own.note,
                "variant": own.variant, "step": own.step, "isOutdated": is_outdated,
            }),
        )
    };
    let verdicts: Json = review.verdicts.iter().map(verdict).collect();
    json!({"file": review.path.display().to_string(), "verdicts": verdicts})
}

/// What has become of a step, if that is known by now.
fn seen<'a>(state: &'a State, [case, variant, step]: [&str; 3]) -> Option<&'a Outcome> {
    let plan = &state.planned.plan;
    let entry = plan.reported_entries().find(|entry| {
        let own = plan.instance(entry.instance);
        *entry.name == *step
            && own.case.as_deref().is_none_or(|own| own == case)
            && own.variant.as_deref().unwrap_or_default() == variant
    })?;
    state.outcomes.get(&entry.task)
}

fn hash_of(outcome: &Outcome) -> String {
    Judgement::hash_of(outcome.values.iter().map(|own| &own.hash))
}
