//! One case or one variant.

use crate::plan::design::Form;
use crate::recipe::Recipe;
use crate::recipe::{Entry, Span, Word};
use crate::support::paths::UNPORTABLE;
use std::sync::Arc;
use voxbake_core::node::Edition;

/// A case or a variant. One without a name stands in for a level that the recipe does not have.
#[derive(Clone, Default)]
pub(in crate::plan) struct Choice {
    pub name: Option<Word>,
    pub settings: Vec<Entry>,
    /// Where a variant that changes something is written, to show beside its mistakes.
    pub place: Option<Span>,
    /// Of a variant.
    pub form: Form,
    /// Of a case: settings that hold only under the variant of that name.
    pub by_variant: Vec<(String, Entry)>,
    /// Of a variant: the settings' keys that none of its steps has.
    pub lacks: Vec<Arc<str>>,
    /// Of a variant: those that change its results less than they do another's.
    pub ignores: Vec<Arc<str>>,
}

impl Choice {
    pub fn id(&self) -> &str {
        self.name.as_ref().map_or("", |name| &name.text)
    }

    /// Whether one of its own settings would override `key`.
    pub fn sets(&self, key: &str) -> bool {
        let key = key.strip_suffix(".file").unwrap_or(key);
        self.settings.iter().any(|setting| {
            let own = setting.key.text.strip_suffix(".file").unwrap_or(&setting.key.text);
            let entries = setting.value.entries("", "").ok().filter(|_| !setting.replaces_a_step());
            match key.strip_prefix(own).and_then(|rest| rest.strip_prefix('.')) {
                Some(rest) => {
                    entries.unwrap_or_default().iter().any(|entry| *entry.key.text == *rest)
                }
                None => own == key,
            }
        })
    }

    /// Names a variant after its swept values, as in `otsu,sigma=2`.
    pub fn name_by_form(&mut self, recipe: &Recipe) {
        let Some(name) = self.name.as_mut().filter(|_| !recipe.sweep.is_empty()) else { return };
        let is_unfit =
            |c: char| "/\\".contains(c) || recipe.edition > Edition::ONE && UNPORTABLE.contains(&c);
        let swept =
            recipe.sweep.iter().zip(&self.form.swept).filter(|(_, value)| !value.is_empty());
        let swept =
            swept.map(|(entry, value)| format!("{}={}", entry.key, value.replace(is_unfit, "_")));
        let own = Some(self.form.name.clone()).filter(|own| !own.is_empty());
        name.text = own.into_iter().chain(swept).collect::<Vec<_>>().join(",").into();
    }
}
