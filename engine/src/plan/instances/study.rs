//! A study's cases crossed with its variants and sweep.

use super::cases::{self, Listing};
use super::choice::Choice;
use super::effects::{self, Effects};
use super::folds::{FOLD, Folds};
use super::grouping::{self, Column};
use super::reach::Surveyor;
use super::{folder_names, folders};
use crate::plan::design::{Design, Form};
use crate::plan::graph::Instance;
use crate::plan::limit::{Budget, MAX_STEPS};
use crate::plan::request::{Keep, ListedCases, Recorded, Request};
use crate::plan::review::Review;
use crate::plan::settings;
use crate::recipe::{Entry, Mistake, Mistakes, Recipe, Shelf, Word, Yaml};
use crate::support::words::some_of;
use std::collections::HashSet;

use voxbake_core::{Error, did_you_mean};
use voxbake_formats::Sheet;

pub(in crate::plan) struct Study {
    /// The `--set` settings, less those that give the cases, the variants or their groups.
    given: Vec<Entry>,
    pub listing: Listing,
    pub design: Design,
    /// Spent already if the instances are too many to look at.
    pub budget: Budget,
    pub has_folds: bool,
    pub variants: Vec<Choice>,
    cases: Vec<Choice>,
    /// Those that `--case` leaves out.
    unreported: Vec<Choice>,
    covariates: Vec<Column>,
    /// The covariate that the folds are made from.
    folded_by: Option<Word>,
}

impl Study {
    /// `listed` are the cases that a record holds.
    pub fn new(
        recipe: &Recipe,
        request: &Request,
        mut given: Vec<Entry>,
        (listed, recorded): (Option<ListedCases>, &Recorded),
        keep: Keep,
        surveyor: &mut Surveyor,
        mistakes: &mut Mistakes,
    ) -> Self {
        let is_replay = listed.is_some();
        let is_map = |own: &Yaml| {
            own.text().is_some_and(|text| text.starts_with('{') && !own.span.path(text).exists())
        };
        let written = replaced(recipe, "cases", &recipe.cases, &mut given)
            .map(|own| if is_map(&own) { own.parsed(mistakes) } else { own });
        let group_by = replaced(recipe, "group_by", &recipe.group_by, &mut given)
            .map(|it| it.parsed(mistakes));
        let group_by: Vec<Word> = group_by
            .iter()
            .flat_map(Yaml::items)
            .filter_map(|name| mistakes.take(name.word("a column")))
            .collect();
        // A step may have had such a name before the key was there.
        let mut later_key = |key: &str, written: &Option<Yaml>| match recipe
            .steps
            .iter()
            .any(|step| &*step.name.text == key)
        {
            true => written.clone(),
            false => replaced(recipe, key, written, &mut given),
        };
        let folds = later_key("folds", &recipe.folds).map(|it| it.parsed(mistakes));
        let review = later_key("review", &recipe.review)
            .filter(|own| !own.is_null() && !surveyor.shelf.is_replaying());
        let folds = folds.filter(|folds| !folds.is_null());
        let has_folds = folds.is_some();
        let folds = folds.and_then(|folds| mistakes.take(Folds::parse(&folds)));
        let folded_by = folds.as_ref().and_then(|folds| folds.covariate.clone());
        let within = recipe.steps.iter().filter_map(|step| step.get("within")?.word("").ok());
        let named: Vec<Word> =
            group_by.iter().cloned().chain(folded_by.clone()).chain(within).collect();
        let folders = if written.is_some() {
            Vec::new()
        } else {
            folders::take_settings(recipe, &mut given, is_replay)
        };
        let loaded = match (listed, &written) {
            (Some(listed), _) => Ok(cases::from_list(listed, "run.json")),
            (None, Some(written)) => {
                cases::load(recipe, &given, (written, surveyor.shelf), &named, mistakes)
            }
            (None, None) if folders.is_empty() => Ok(Default::default()),
            (None, None) => folders::list(recipe, &folders).map(|(listed, warnings)| {
                let (cases, listing) = cases::from_list(listed, "the folders");
                (cases, Listing { warnings, ..listing })
            }),
        };
        let (mut cases, mut listing) = mistakes.take(loaded).unwrap_or_default();
        let of_folders = folders::split_off_variants(recipe, &mut cases);
        let mut variants = mistakes.take(variants(recipe, of_folders)).unwrap_or_default();
        variants.extend(variants.is_empty().then(Choice::default));
        let effects = Effects::survey(recipe, (&given, &cases), &mut variants, surveyor);
        effects::merge_copies(recipe, &mut variants, &recorded.variants);
        // A record's settings ran as they were, and a share's were checked with the whole.
        let is_checked = keep != Keep::Share && mistakes.is_empty();
        if is_checked && recorded.variants.is_empty() {
            let of_cases = cases.iter().flat_map(|case| &case.settings);
            let of_cases =
                of_cases.filter(|own| named.iter().all(|name| name.text != own.key.text));
            effects.check(of_cases.chain(&recipe.sweep), &variants, mistakes);
        }
        let new = || given.iter().filter(|setting| settings::is_new(&setting.key.span));
        let mut picked = variants.clone();
        select(&mut picked, "variant", &request.variants, mistakes);
        if is_checked && !picked.is_empty() {
            // A viewer shows one variant at a time, with the settings of all.
            effects.check(
                new(),
                if keep == Keep::Everything { &variants } else { &picked },
                mistakes,
            );
        }
        let is_recorded = |key: &Word| {
            !recorded.variants.is_empty() && !new().any(|own| own.key.text == key.text)
        };
        let unknown = effects.unknown(is_recorded);
        for (choices, what) in [(&cases, "case"), (&variants, "variant")] {
            listing.warnings.extend(folder_names::check(choices, what, recipe.edition, mistakes));
        }
        let mut variants = picked;
        for variant in &mut variants {
            variant.lacks.retain(|key| !unknown.contains(key));
        }
        let mut covariates = std::mem::take(&mut listing.covariates);
        if let Some(folds) = folds.filter(|_| !cases.is_empty()) {
            // A replay holds the cases and covariates that its steps need, which may be too few.
            let dealt = folds.deal(&Vec::from_iter(&cases), &mut covariates);
            mistakes.take(dealt.or_else(|mistake| if is_replay { Ok(()) } else { Err(mistake) }));
        }
        let review = review.and_then(|path| {
            mistakes.take(read_review(&path, &cases, surveyor.shelf, &mut listing.warnings))
        });
        let unreported = select(&mut cases, "case", &request.cases, mistakes);
        if is_checked {
            check_overridden(new(), &cases, mistakes);
        }
        for choices in [&mut cases, &mut variants] {
            choices.extend(choices.is_empty().then(Choice::default));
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
        let reported = Vec::from_iter(&cases);
        // A record need not hold these covariates, and its replay writes no tables.
        let group_by = if is_replay || !mistakes.is_empty() { &[][..] } else { &group_by };
        let design = Design {
            group_by: group_by
                .iter()
                .filter_map(|name| mistakes.take(grouping::named(name, &covariates, &reported)))
                .collect(),
            covariates: covariates
                .iter()
                .map(|column| grouping::covariate(column, &reported))
                .collect(),
            tuned: mistakes
                .take(tuned(recipe, has_folds, unreported.is_empty(), &mut listing.warnings))
                .flatten(),
            selection: listing.selection.take().map(Into::into),
            review: review.map(Into::into),
            swept: recipe.sweep.iter().map(|entry| entry.key.to_string()).collect(),
            forms: variants.iter().map(|variant| variant.form.clone()).collect(),
        };
        Self {
            given,
            listing,
            design,
            budget,
            has_folds,
            variants,
            cases,
            unreported,
            covariates,
            folded_by,
        }
    }

    /// Each with its place among those that are reported.
    pub fn all_cases(&self) -> impl Iterator<Item = (&Choice, Option<usize>)> {
        let reported = self.cases.iter().enumerate().map(|(place, case)| (case, Some(place)));
        reported.chain(self.unreported.iter().map(|case| (case, None)))
    }

    /// Its value for each of `cases`.
    pub fn covariate(&self, name: &Word, cases: &[&Choice]) -> Result<Vec<String>, Mistake> {
        grouping::of_every_case(name, &self.covariates, cases)
    }

    /// Has the record keep the covariates that steps have `used`.
    pub fn list_covariates(&mut self, used: &[Word]) {
        let Some(listed) = &mut self.listing.listed else { return };
        for name in used {
            let is_dealt = self.has_folds && Sheet::key(&name.text) == FOLD;
            if let Some(name) = if is_dealt { self.folded_by.as_ref() } else { Some(name) } {
                cases::list_covariate(listed, &name.text, &self.covariates);
            }
        }
    }

    /// Each overrides those before it.
    pub fn settings<'a>(&'a self, case: &'a Choice, variant: &'a Choice) -> Vec<&'a Entry> {
        let own = case
            .by_variant
            .iter()
            .filter(|(name, _)| *name == variant.form.name)
            .map(|(_, entry)| entry);
        let (written, swept) =
            variant.settings.split_at(variant.settings.len() - variant.form.swept.len());
        let applies = |entry: &&Entry| !variant.lacks.contains(&entry.key.text);
        let outer = self.given.iter().chain(&case.settings).filter(applies);
        outer.chain(own).chain(written).chain(swept.iter().filter(applies)).collect()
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

/// The metric that chooses among the swept values, which it can only if `all_are_reported`.
fn tuned(
    recipe: &Recipe,
    has_folds: bool,
    all_are_reported: bool,
    warnings: &mut Vec<String>,
) -> Result<Option<String>, Mistake> {
    let Some(metric) = &recipe.tune else { return Ok(None) };
    let refused = |message: &str, hint: &str| Err(Mistake::new(&metric.span, message, hint));
    if recipe.sweep.is_empty() {
        return refused(
            "`tune` needs a `sweep` to choose from",
            "add one, such as `sweep: {min: [200, 300]}`",
        );
    }
    if !has_folds {
        return refused(
            "`tune` needs `folds`, so that no case is scored by its own choice",
            "add `folds: 5`",
        );
    }
    if !metric.text.contains('.') {
        return refused(
            "`tune` takes one metric, not a whole table",
            "write it like `tune: score.dice`",
        );
    }
    warnings.extend((!all_are_reported).then(|| {
        "`tune` needs every case, so with `--case` the report shows each swept value".into()
    }));
    Ok(all_are_reported.then(|| metric.to_string()))
}

fn read_review(
    written: &Yaml,
    cases: &[Choice],
    shelf: &Shelf,
    warnings: &mut Vec<String>,
) -> Result<Review, Mistake> {
    let path = written.span.path(&written.word("a table's path")?.text);
    let review = shelf
        .allows(&path)
        .and_then(|()| Review::read(&path))
        .map_err(|error| Mistake::at(&written.span, error))?;
    let ids: HashSet<&str> = cases.iter().map(Choice::id).collect();
    let lines =
        review.verdicts.iter().filter(|own| own.is_accepted.is_some() && !ids.contains(&*own.case));
    // By their lines, since a row that was typed by hand may go by a patient's ID.
    let lines: Vec<String> = lines.map(|own| own.line.to_string()).collect();
    let stray = || {
        format!(
            "{}: the verdicts on these lines are on no case of this study: {}",
            path.display(),
            some_of(&lines, 20)
        )
    };
    warnings.extend((!lines.is_empty()).then(stray));
    Ok(review)
}

fn check_overridden<'a>(
    given: impl Iterator<Item = &'a Entry>,
    cases: &[Choice],
    mistakes: &mut Mistakes,
) {
    for Entry { key, .. } in given {
        if !cases.is_empty() && cases.iter().all(|case| case.sets(&key.text)) {
            let message = format!("every case sets `{key}`, so this setting would have no effect");
            mistakes.note(&key.span, message, "remove it, or change the cases");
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
            variant.name = Some(Word { text: key.text.clone(), span: item.span.clone() });
            variant.settings.push(Entry { key: key.clone(), value: item.clone() });
            variant.form.swept.push(item.spelled());
            variant
        };
        all = crossed.map(extend).collect();
    }
    all.iter_mut().for_each(|variant| variant.name_by_form(recipe));
    Ok(all)
}

/// A variant's name also picks all its swept forms, and is picked by a swept value that it ignores.
/// Gives the choices that are left out.
fn select(
    choices: &mut Vec<Choice>,
    what: &str,
    wanted: &[String],
    mistakes: &mut Mistakes,
) -> Vec<Choice> {
    let picks = |wanted: &str, choice: &Choice| {
        let rest = choice.name.as_ref().and_then(|name| name.text.strip_prefix(wanted));
        let is_ignored =
            |part: &&str| choice.ignores.iter().any(|key| part.split('=').next() == Some(key));
        let used =
            || wanted.split(',').filter(|part| !is_ignored(part)).collect::<Vec<_>>().join(",");
        rest.is_some_and(|rest| rest.is_empty() || what == "variant" && rest.starts_with(','))
            || !choice.ignores.is_empty()
                && choice.name.as_ref().is_some_and(|name| *name.text == used())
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
    let is_left_out = |choice: &mut Choice| {
        !wanted.is_empty() && !wanted.iter().any(|wanted| picks(wanted, choice))
    };
    choices.extract_if(.., is_left_out).collect()
}
