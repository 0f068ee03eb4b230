//! The names of cases and variants, each of which becomes a folder on any disk.

use super::choice::Choice;
use crate::plan::graph::ACCOUNT_FILES;
use crate::recipe::{Mistake, Mistakes};
use crate::support::paths::{name_problem, portability_problem};
use std::collections::HashMap;
use unicode_normalization::UnicodeNormalization;
use voxbake_core::node::Edition;

/// Edition 1 took names that only some disks can hold, so there they give warnings.
pub(super) fn check(
    choices: &[Choice],
    what: &str,
    edition: Edition,
    mistakes: &mut Mistakes,
) -> Vec<String> {
    let (mut seen, mut composed, mut doubts) = (HashMap::new(), HashMap::new(), Vec::new());
    for name in choices.iter().filter_map(|choice| choice.name.as_ref()) {
        let folded = name.text.to_lowercase();
        let own = ACCOUNT_FILES.contains(&&*folded).then_some("voxbake writes a file of that name");
        let unfit = |problem: &str| {
            let message = format!("the {what} `{name}` cannot name a folder: {problem}");
            Mistake::new(&name.span, message, "rename it")
        };
        let twin = |first: &crate::recipe::Word, ignored: &str| {
            let message = match first.text == name.text {
                true => format!("duplicate {what} `{name}`"),
                false => format!(
                    "the {what}s `{first}` and `{name}` would share a folder on a disk that ignores {ignored}"
                ),
            };
            Mistake::new(&name.span, message, "rename or remove one").see(&first.span, "the other")
        };
        if let Some(problem) = name_problem(&name.text).or(own) {
            mistakes.add(unfit(problem));
        } else if let Some(first) = seen.insert(folded.clone(), name) {
            mistakes.add(twin(first, "case"));
        } else if let Some(problem) = portability_problem(&name.text) {
            doubts.push(unfit(problem));
        } else if !folded.is_ascii()
            && let Some(first) =
                composed.insert(folded.to_uppercase().nfc().collect::<String>(), name)
        {
            doubts.push(twin(first, "how Unicode spells a letter"));
        }
    }
    if edition == Edition::ONE {
        return doubts.into_iter().take(10).map(|doubt| doubt.error.message).collect();
    }
    doubts.into_iter().for_each(|doubt| mistakes.add(doubt));
    Vec::new()
}
