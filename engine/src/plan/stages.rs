//! The stages of planning, each of which takes the result of the one before.

use super::expand::{Expanded, expand};
use super::graph::Plan;
use super::instances::Study;
use super::request::{Catalog, Keep, ListedCases, RecordedParams, Replay, Request};
use super::{order, settings};
use crate::recipe::{Mistake, Mistakes, Shelf, Source, Unsaved, Word};

/// Checks a request and builds its graph, or gives every mistake in it. With `replay`, the disk is
/// not consulted.
pub fn plan(
    request: &Request,
    catalog: &Catalog,
    keep: Keep,
    replay: Option<Replay>,
) -> Result<Plan, Mistakes> {
    let (shelf, listed, params) = match replay {
        Some(Replay { texts, cases, params }) => (Shelf::replaying(texts), cases, params),
        None => (Shelf::new(catalog.recipes), None, Default::default()),
    };
    plan_from(shelf, request, catalog, keep, listed, params)
}

/// Like [`plan`], with the recipe's text as it is being edited.
#[doc(hidden)]
pub fn plan_unsaved(
    request: &Request,
    catalog: &Catalog,
    keep: Keep,
    unsaved: Option<Unsaved>,
) -> Result<Plan, Mistakes> {
    let mut shelf = Shelf::new(catalog.recipes);
    shelf.unsaved = unsaved;
    plan_from(shelf, request, catalog, keep, None, Default::default())
}

fn plan_from(
    mut shelf: Shelf,
    request: &Request,
    catalog: &Catalog,
    keep: Keep,
    listed: Option<ListedCases>,
    params: RecordedParams,
) -> Result<Plan, Mistakes> {
    let mut mistakes = Mistakes::default();
    let span = Source::new("the command line", &*request.recipe, &request.folder).whole();
    let name = Word { text: request.recipe.as_str().into(), span };

    let Some(recipe) = shelf.open(&name, None, &mut mistakes) else { return Err(mistakes) };
    if let Some((cases, table)) =
        recipe.cases.as_ref().and_then(|cases| Some((cases, cases.text()?)))
    {
        shelf.allows(&cases.span.path(table)).map_err(|error| Mistake::at(&cases.span, error))?;
    }
    let given = settings::from_arguments(request, &mut mistakes);
    let study = Study::new(&recipe, request, given, listed, &mut mistakes);
    let Expanded { draft, warnings, remarks } =
        expand(&recipe, &study, &catalog.nodes, &params, &mut shelf, &mut mistakes);
    if !mistakes.is_empty() {
        return Err(mistakes);
    }
    let instances = study.instances();
    let roots = order::roots(&draft, &recipe, &request.targets, keep)?;
    let order::Ordered { entries, graph, outputs, metrics, unset } =
        order::keep_needed(draft, &roots, &instances, keep);

    let recipe_file = (!recipe.is_bundled()).then(|| name.span.path(&name.text));
    Ok(Plan {
        name: recipe.name(),
        about: recipe.about.clone(),
        unset,
        warnings: [study.listing.warnings, warnings].concat(),
        request: request.clone(),
        own_files: recipe_file.into_iter().chain(study.listing.table).collect(),
        recipe,
        texts: shelf.texts,
        listed_cases: study.listing.listed,
        remarks,
        origin: catalog.origin,
        instances,
        entries,
        graph,
        outputs,
        metrics,
        design: study.design,
    })
}
