//! Refusing keys that a map does not know.

use super::{Entry, Mistakes};
use voxbake_core::did_you_mean;

pub(crate) fn check_keys(entries: &[Entry], known: &[&str], owner: &str, mistakes: &mut Mistakes) {
    for Entry { key, .. } in entries.iter().filter(|entry| !known.contains(&&*entry.key.text)) {
        mistakes.note(
            &key.span,
            format!("unknown key `{key}` in {owner}"),
            did_you_mean(&key.text, known.iter().copied()),
        );
    }
}
