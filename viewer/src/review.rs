//! Accepting and rejecting cases. A verdict is no edit of the study, so it is written at once.

use super::document::Choice;
use super::session::{Session, State};
use super::{Answer, Refusal};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use std::sync::Arc;
use voxbake_core::Error;
use voxbake_engine::plan::{Judgement, Review};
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
    let hash = seen(state, [case, &variant, &asked.step])
        .filter(|_| asked.choice == state.document.choice);
    if hash.is_none() && asked.is_accepted.is_some() {
        return Err(Refusal::Conflict(
            Error::new("this result is not there yet").hint("wait until it shows"),
        ));
    }
    // From the disk, since a colleague may have added to it a moment ago.
    let mut review = Review::read(&review.path)?;
    let row = review.row_of(case);
    (row.is_accepted, row.note) = (asked.is_accepted, asked.note);
    (row.variant, row.step, row.hash) = (variant, asked.step, hash.unwrap_or_default());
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
        let is_outdated = now.is_some_and(|now| own.is_outdated_by(&now));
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

/// The hash of what a step gives now. A step that failed gives nothing, which can be judged too.
fn seen(state: &State, [case, variant, step]: [&str; 3]) -> Option<String> {
    let plan = &state.planned.plan;
    let entry = plan.reported_entries().find(|entry| {
        let own = plan.instance(entry.instance);
        *entry.name == *step
            && own.case.as_deref().is_none_or(|own| own == case)
            && own.variant.as_deref().unwrap_or_default() == variant
    })?;
    Some(Judgement::hash_of(state.outcomes.get(&entry.task)?.values.iter().map(|own| &own.hash)))
}
