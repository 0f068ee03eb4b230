//! A study's cases crossed with its variants and sweep.

use super::cases::{self, Listing};
use super::choice::Choice;
use super::{folders, grouping};
use crate::plan::design::{Design, Form};
use crate::plan::graph::{ACCOUNT_FILES, Instance};
use crate::plan::limit::{Budget, MAX_STEPS};
use crate::plan::request::{Keep, ListedCases, Request};
use crate::recipe::{Entry, Mistake, Mistakes, Recipe, Word, Yaml};
use crate::support::paths::name_problem;
use std::collections::HashMap;
use voxbake_core::{Error, did_you_mean};

pub(in crate::plan) struct Study {
    /// The `--set` settings, less those that give the cases, the variants or their groups.
    given: Vec<Entry>,
    pub listing: Listing,
    pub design: Design,
    /// Spent already if the instances are too many to look at.
    pub budget: Budget,
    cases: Vec<Choice>,
    variants: Vec<Choice>,
}

impl Study {
    /// `listed` are the cases that a record holds.
    pub fn new(
        recipe: &Recipe,
        request: &Request,
        mut given: Vec<Entry>,
        listed: Option<ListedCases>,
        keep: Keep,
        mistakes: &mut Mistakes,
    ) -> Self {
        let is_replay = listed.is_some();
        let written = replaced(recipe, "cases", &recipe.cases, &mut given);
        let group_by = replaced(recipe, "group_by", &recipe.group_by, &mut given)
            .map(|it| it.parsed(mistakes));
        let group_by: Vec<Word> = group_by
            .iter()
            .flat_map(Yaml::items)
            .filter_map(|name| mistakes.take(name.word("a column")))
            .collect();
        let folders = if written.is_some() {
            Vec::new()
        } else {
            folders::take_settings(recipe, &mut given, is_replay)
        };
        let loaded = match (listed, &written) {
            (Some(listed), _) => Ok(cases::from_list(listed, "run.json")),
            (None, Some(written)) => cases::load(recipe, &given, written, &group_by, mistakes),
            (None, None) if folders.is_empty() => Ok(Default::default()),
            (None, None) => folders::list(recipe, &folders).map(|(listed, warnings)| {
                let (cases, listing) = cases::from_list(listed, "the folders");
                (cases, Listing { warnings, ..listing })
            }),
        };
        let (mut cases, listing) = mistakes.take(loaded).unwrap_or_default();
        let of_folders = folders::split_off_variants(recipe, &mut cases);
        let mut variants = mistakes.take(variants(recipe, of_folders)).unwrap_or_default();
        for (choices, what, wanted) in
            [(&mut cases, "case", &request.cases), (&mut variants, "variant", &request.variants)]
        {
            check_names(choices, what, mistakes);
            select(choices, what, wanted, mistakes);
            if keep != Keep::Share {
                check_effect(&given, choices, what, mistakes);
            }
            if choices.is_empty() {
                choices.push(Choice::default());
            }
        }
        let factors = [cases.len(), recipe.steps.len() + 1];
        let least = variants.len().saturating_mul(if keep == Keep::InParts {
            factors[0].max(factors[1])
        } else {
            factors[0].saturating_mul(factors[1])
        });
        let mut budget = Budget::default();
        if least > MAX_STEPS {
            budget.spend(least, &recipe.source.span(0..1), mistakes);
        }
        let covariates = grouping::covariates(&listing.covariates, &cases);
        // A record holds no covariates, and its replay writes no tables.
        let group_by = if is_replay || !mistakes.is_empty() { &[][..] } else { &group_by };
        let design = Design {
            group_by: grouping::groupings(group_by, &covariates, &cases, mistakes),
            covariates,
            swept: recipe.sweep.iter().map(|entry| entry.key.to_string()).collect(),
            forms: variants.iter().map(|variant| variant.form.clone()).collect(),
        };
        Self { given, listing, design, budget, cases, variants }
    }

    /// Each overrides those before it.
    pub fn settings<'a>(
        &'a self,
        case: &'a Choice,
        variant: &'a Choice,
    ) -> impl Iterator<Item = &'a Entry> {
        let own = case
            .by_variant
            .iter()
            .filter(|(name, _)| *name == variant.form.name)
            .map(|(_, entry)| entry);
        self.given.iter().chain(&case.settings).chain(own).chain(&variant.settings)
    }

    /// Case by case, so that each can be finished and forgotten.
    pub fn pairs(&self) -> impl Iterator<Item = (&Choice, &Choice)> {
        self.cases.iter().flat_map(|case| self.variants.iter().map(move |variant| (case, variant)))
    }

    pub fn instance_count(&self) -> usize {
        self.cases.len() * self.variants.len()
    }

    pub fn starts_a_case(&self, instance: usize) -> bool {
        instance.is_multiple_of(self.variants.len())
    }

    pub fn instance(case: &Choice, variant: &Choice) -> Instance {
        let name = |choice: &Choice| choice.name.as_ref().map(|name| name.text.clone());
        Instance { case: name(case), variant: name(variant) }
    }
}

/// One of the recipe's keys, or the setting that replaces it, which is taken out of `given`.
fn replaced(
    recipe: &Recipe,
    key: &str,
    written: &Option<Yaml>,
    given: &mut Vec<Entry>,
) -> Option<Yaml> {
    let is_taken =
        recipe.input(key).is_some() || recipe.params.iter().any(|param| &*param.name.text == key);
    let replaces =
        |setting: &mut Entry| (written.is_some() || !is_taken) && &*setting.key.text == key;
    given.extract_if(.., replaces).last().map(|setting| setting.value).or_else(|| written.clone())
}

fn check_effect(given: &[Entry], choices: &[Choice], what: &str, mistakes: &mut Mistakes) {
    for Entry { key, .. } in given {
        let sets_it =
            |choice: &Choice| choice.settings.iter().any(|setting| setting.key.text == key.text);
        if !choices.is_empty() && choices.iter().all(sets_it) {
            let message =
                format!("every {what} sets `{key}`, so this setting would have no effect");
            mistakes.note(
                &key.span,
                message,
                format!("pick one with `--{what}`, or edit the recipe"),
            );
        }
    }
}

fn variants(recipe: &Recipe, of_folders: Vec<Word>) -> Result<Vec<Choice>, Mistake> {
    let named = |name: Word| Choice {
        form: Form { name: name.to_string(), swept: Vec::new() },
        name: Some(name),
        ..Choice::default()
    };
    if let (Some(block), false) = (recipe.variants.first(), of_folders.is_empty()) {
        let message = "the variants are given both here and by folders";
        return Err(Mistake::new(
            &block.name.span,
            message,
            "keep one; a `sweep` can be crossed with folders",
        ));
    }
    let written = |block: &crate::recipe::Block| Choice {
        settings: block.entries.clone(),
        place: Some(block.name.span.clone()).filter(|_| !block.entries.is_empty()),
        ..named(block.name.clone())
    };
    let mut all: Vec<Choice> =
        recipe.variants.iter().map(written).chain(of_folders.into_iter().map(named)).collect();
    let mut count = all.len().max(1);
    for Entry { key, value } in &recipe.sweep {
        count = count.saturating_mul(value.items().len());
        if !(1..=MAX_STEPS).contains(&count) {
            let message = "a sweep must give from 1 to 1,000,000 variants";
            return Err(Mistake::new(&key.span, message, "write it like `min: [200, 300]`"));
        }
        if let Some(clash) = all
            .iter()
            .flat_map(|variant| &variant.settings)
            .find(|setting| setting.key.text == key.text)
        {
            let mistake = Mistake::new(
                &key.span,
                format!("the sweep and a variant both set `{key}`"),
                "keep one",
            );
            return Err(mistake.see(&clash.key.span, "the variant's"));
        }
    }
    for Entry { key, value } in &recipe.sweep {
        let bases = if all.is_empty() { vec![Choice::default()] } else { all };
        let crossed = bases
            .iter()
            .flat_map(|base| value.items().iter().map(move |item| (base.clone(), item)));
        let extend = |(mut variant, item): (Choice, &Yaml)| {
            let before = variant.name.iter().map(|name| format!("{name},")).collect::<String>();
            let text = format!("{before}{key}={}", item.spelled().replace(['/', '\\'], "_"));
            variant.name = Some(Word { text: text.into(), span: item.span.clone() });
            variant.settings.push(Entry { key: key.clone(), value: item.clone() });
            variant.form.swept.push(item.spelled());
            variant
        };
        all = crossed.map(extend).collect();
    }
    Ok(all)
}

/// Each name becomes a folder.
fn check_names(choices: &[Choice], what: &str, mistakes: &mut Mistakes) {
    let mut seen = HashMap::new();
    for name in choices.iter().filter_map(|choice| choice.name.as_ref()) {
        let folded = name.text.to_lowercase();
        let own = ACCOUNT_FILES.contains(&&*folded).then_some("voxbake writes a file of that name");
        if let Some(problem) = name_problem(&name.text).or(own) {
            let message = format!("the {what} `{name}` cannot name a folder: {problem}");
            mistakes.note(&name.span, message, "rename it");
        } else if let Some(first) = seen.insert(folded, name) {
            let message = match first.text == name.text {
                true => format!("duplicate {what} `{name}`"),
                false => format!(
                    "the {what}s `{first}` and `{name}` would share a folder on a disk that ignores case"
                ),
            };
            mistakes.add(
                Mistake::new(&name.span, message, "rename or remove one")
                    .see(&first.span, "the other"),
            );
        }
    }
}

/// A variant's name also picks all its swept forms.
fn select(choices: &mut Vec<Choice>, what: &str, wanted: &[String], mistakes: &mut Mistakes) {
    let picks = |wanted: &str, choice: &Choice| {
        let rest = choice.name.as_ref().and_then(|name| name.text.strip_prefix(wanted));
        rest.is_some_and(|rest| rest.is_empty() || what == "variant" && rest.starts_with(','))
    };
    for unknown in
        wanted.iter().filter(|wanted| !choices.iter().any(|choice| picks(wanted, choice)))
    {
        let names =
            choices.iter().filter_map(|choice| choice.name.as_ref()).map(|name| &*name.text);
        mistakes.add(
            Error::new(format!("--{what}: there is no {what} `{unknown}`"))
                .hint(did_you_mean(unknown, names))
                .into(),
        );
    }
    choices.retain(|choice| wanted.is_empty() || wanted.iter().any(|wanted| picks(wanted, choice)));
}
