//! Which settings hold in which variants. One that holds in none is refused.

use super::choice::Choice;
use super::reach::{Reach, Surveyor};
use crate::plan::scope::owner;
use crate::recipe::{Entry, Mistakes, Recipe, Word};
use std::collections::HashSet;
use std::sync::Arc;

/// So many kinds of case are looked at.
const MOST_TELLING: usize = 50;

/// The settings that come from outside the variants, each key once.
pub(super) struct Effects<'a> {
    recipe: &'a Recipe,
    keys: Vec<Word>,
    /// For each key, its greatest reach in any variant.
    greatest: Vec<Reach>,
}

impl<'a> Effects<'a> {
    /// Notes in each variant the keys that it has no use for.
    pub fn survey(
        recipe: &'a Recipe,
        (given, cases): (&[Entry], &[Choice]),
        variants: &mut [Choice],
        surveyor: &mut Surveyor,
    ) -> Self {
        let (mut seen, of_cases) =
            (HashSet::new(), || cases.iter().flat_map(|case| &case.settings));
        let outer: Vec<&Entry> =
            given.iter().chain(of_cases()).filter(|entry| seen.insert(&entry.key.text)).collect();
        let all =
            outer.iter().copied().chain(recipe.sweep.iter().filter(|it| seen.insert(&it.key.text)));
        let keys: Vec<Word> = all.map(|entry| entry.key.clone()).collect();
        let names: Vec<&str> = keys.iter().map(|key| &*key.text).collect();
        // What these steps take differs from case to case.
        let changes_node = |entry: &&Entry| {
            entry.replaces_a_step()
                || [".node", ".recipe"].iter().any(|key| entry.key.text.ends_with(key))
        };
        let unsettled: HashSet<&str> =
            of_cases().filter(changes_node).map(|it| owner(&it.key.text)).collect();
        let (mut reaches, telling) = (Vec::new(), telling_cases(recipe, cases));
        for variant in variants.iter().filter(|_| !keys.is_empty()) {
            let mut own = vec![Reach::Unknown; keys.len()];
            for &case in &telling {
                let settings: Vec<&Entry> =
                    given.iter().chain(case).chain(&variant.settings).collect();
                let found = surveyor.reaches(recipe, &settings, &names);
                own.iter_mut().zip(found).for_each(|(own, found)| *own = found.max(*own));
            }
            for (own, name) in own.iter_mut().zip(&names) {
                if unsettled.iter().any(|step| name.starts_with(step)) {
                    *own = Reach::Result;
                }
            }
            reaches.push(own);
        }
        let greatest: Vec<Reach> =
            (0..keys.len()).filter_map(|key| reaches.iter().map(|own| own[key]).max()).collect();
        for (variant, own) in variants.iter_mut().zip(reaches) {
            for (at, key) in keys.iter().enumerate() {
                if own[at] <= Reach::Unused {
                    variant.lacks.push(key.text.clone());
                }
                if own[at] < greatest[at] {
                    variant.ignores.push(key.text.clone());
                }
            }
        }
        Self { recipe, keys, greatest }
    }

    /// Refuses each of `settings` that all `variants` lack or set themselves.
    pub fn check<'b>(
        &self,
        settings: impl Iterator<Item = &'b Entry>,
        variants: &[Choice],
        mistakes: &mut Mistakes,
    ) {
        let mut seen = HashSet::new();
        for Entry { key, .. } in settings.filter(|entry| seen.insert(&entry.key.text)) {
            let lacks = |variant: &Choice| variant.lacks.contains(&key.text);
            let is_swept =
                self.recipe.sweep.iter().any(|swept| swept.key.span.same_place(&key.span));
            let sets = |variant: &Choice| !is_swept && variant.sets(&key.text);
            // Planning names an unknown key, and what may have been meant.
            if self.is_unknown(&key.text)
                || !variants.iter().all(|variant| lacks(variant) || sets(variant))
            {
                continue;
            }
            let (cause, hint) = match (variants.iter().any(sets), variants[0].name.is_some()) {
                (true, _) => ("every variant sets", "remove it, or change the variants"),
                (false, true) => {
                    ("no variant that is run uses", "remove it, or run a variant that uses it")
                }
                (false, false) => ("no step uses", "remove it, or use it in a step"),
            };
            mistakes.note(
                &key.span,
                format!("{cause} `{key}`, so this setting would have no effect"),
                hint,
            );
        }
    }

    /// The keys that no variant has. They are applied all the same, so that planning refuses them.
    pub fn unknown(&self, is_excused: impl Fn(&Word) -> bool) -> Vec<Arc<str>> {
        let unknown = self.keys.iter().filter(|key| self.is_unknown(&key.text) && !is_excused(key));
        unknown.map(|key| key.text.clone()).collect()
    }

    fn is_unknown(&self, key: &str) -> bool {
        self.keys
            .iter()
            .zip(&self.greatest)
            .any(|(own, reach)| *own.text == *key && *reach == Reach::Unknown)
    }
}

/// The settings of the cases that may differ in which steps they use or run, and at least of one.
fn telling_cases<'a>(recipe: &Recipe, cases: &'a [Choice]) -> Vec<&'a [Entry]> {
    let is_word = |entry: &&Entry| {
        recipe.input(owner(&entry.key.text)).is_none()
            && entry.value.text().is_none_or(|text| text.parse::<f64>().is_err())
    };
    let mut seen = HashSet::new();
    let words = |case: &&Choice| -> Vec<_> {
        case.settings
            .iter()
            .filter(is_word)
            .map(|it| (it.key.text.clone(), it.value.spelled()))
            .collect()
    };
    let telling = cases.iter().filter(|case| seen.insert(words(case))).take(MOST_TELLING);
    telling.map(|case| &case.settings[..]).chain(cases.is_empty().then_some(&[][..])).collect()
}

/// Keeps one of the variants that differ only in swept values which they ignore, and names it without
/// those. A variant whose name is among `recorded` stays, since its record holds it.
pub(super) fn merge_copies(
    recipe: &Recipe,
    variants: &mut Vec<Choice>,
    recorded: &HashSet<String>,
) {
    let mut seen = HashSet::new();
    variants.retain_mut(|variant| {
        if variant.name.as_ref().is_none_or(|name| recorded.contains(&*name.text)) {
            return true;
        }
        for (value, swept) in variant.form.swept.iter_mut().zip(&recipe.sweep) {
            if variant.ignores.contains(&swept.key.text) {
                value.clear();
            }
        }
        let is_merged = variant.form.swept.iter().any(String::is_empty);
        variant.name_by_form(recipe);
        !is_merged || seen.insert((variant.form.name.clone(), variant.form.swept.clone()))
    });
}
