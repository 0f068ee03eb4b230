//! The stages of planning, each of which takes the result of the one before.

use super::graph::Plan;
use super::instances::Study;
use super::instances::Surveyor;
use super::parts::Planner;
use super::request::{Catalog, Keep, Replay, Request};
use super::settings;
use crate::recipe::{Mistake, Mistakes, Shelf, Unsaved, Word};
use std::mem::take;

/// Checks a request and builds its graph, or gives every mistake in it. With `replay`, the disk is
/// not consulted.
pub fn plan(
    request: &Request,
    catalog: &Catalog,
    keep: Keep,
    replay: Option<Replay>,
) -> Result<Plan, Mistakes> {
    let (shelf, replay) = match replay {
        Some(mut replay) => {
            (Shelf::replaying(take(&mut replay.texts), take(&mut replay.recorded.inputs)), replay)
        }
        None => (Shelf::new(catalog.recipes), Replay::default()),
    };
    plan_from(shelf, request, catalog, keep, replay)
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
    plan_from(shelf, request, catalog, keep, Replay::default())
}

fn plan_from(
    mut shelf: Shelf,
    request: &Request,
    catalog: &Catalog,
    keep: Keep,
    Replay { cases: listed, recorded, share, .. }: Replay,
) -> Result<Plan, Mistakes> {
    let mut mistakes = Mistakes::default();
    shelf.indexing = catalog.indexing.clone();
    let name = Word { text: request.recipe.as_str().into(), span: request.span() };

    let Some(recipe) = shelf.open(&name, None, &mut mistakes) else { return Err(mistakes) };
    if let Some((cases, table)) =
        recipe.cases.as_ref().and_then(|cases| Some((cases, cases.text()?)))
    {
        shelf.allows(&cases.span.path(table)).map_err(|error| Mistake::at(&cases.span, error))?;
    }
    let given = settings::from_arguments(request, recorded.settings, &mut mistakes);
    let mut surveyor = Surveyor { registry: &catalog.nodes, shelf: &mut shelf };
    let study = Study::new(
        &recipe,
        request,
        given,
        (listed, &recorded),
        keep,
        &mut surveyor,
        &mut mistakes,
    );
    let (shelf, catalog, request) = (shelf.into(), catalog.clone(), request.clone());
    Planner { recipe, study, shelf, catalog, request, keep, recorded, share }.plan(mistakes)
}
