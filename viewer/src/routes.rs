//! What the page can ask for.

use super::document::Choice;
use super::session::Session;
use super::{
    Answer, Refusal, brush, facts, files, kinds, live_probe, marks, pick, pictures, ranking,
    review, series, snapshot, solids,
};
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxbake_core::Context;

macro_rules! page_files {
    ($($name:literal),+) => { [$(($name, include_str!(concat!("page/", $name)))),+] };
}

const PAGE: &[(&str, &str)] = &page_files!(
    "index.html",
    "style.css",
    "actions.js",
    "adding.js",
    "api.js",
    "bones.js",
    "brush.js",
    "cases.js",
    "conflicts.js",
    "controls.js",
    "dom.js",
    "gl.js",
    "graph.js",
    "histogram.js",
    "ink.js",
    "layers.js",
    "layout.js",
    "main.js",
    "marks.js",
    "measure.js",
    "network.js",
    "outline.js",
    "pane.js",
    "picker.js",
    "posing.js",
    "probe.js",
    "review.js",
    "scenes.js",
    "series.js",
    "shaders.js",
    "solid.js",
    "source.js",
    "stage.js",
    "vec.js",
    "work.js"
);

#[derive(Deserialize)]
struct After {
    after: u64,
}

#[derive(Deserialize)]
struct Named {
    name: String,
}

#[derive(Deserialize)]
struct NodeName {
    name: String,
    edition: Option<u32>,
}

pub(super) fn all(session: Arc<Session>) -> Router {
    Router::new()
        .route("/", get(async || file("index.html")))
        .route("/{name}", get(async |Path(name): Path<String>| file(&name)))
        .route(
            "/api/state",
            call(|session, After { after }, _| {
                Ok(Json(snapshot::of(session, &session.wait(after))))
            }),
        )
        .route(
            "/api/node",
            call(|session, NodeName { name, edition }, _| session.schema(&name, edition).map(Json)),
        )
        .route("/api/choose", call(|session, choice: Choice, _| session.choose(choice).map(Json)))
        .route("/api/set", call(|session, asked, _| session.set(asked).map(Json)))
        .route("/api/reset", call(|session, _: IgnoredAny, _| session.reset().map(Json)))
        .route("/api/save", call(|session, _: IgnoredAny, _| session.save().map(Json)))
        .route("/api/save-as", call(|session, Named { name }, _| session.save_as(&name).map(Json)))
        .route("/api/edit", call(|session, edit, _| session.edit(edit).map(Json)))
        .route("/api/undo", call(|session, _: IgnoredAny, _| session.travel(false).map(Json)))
        .route("/api/redo", call(|session, _: IgnoredAny, _| session.travel(true).map(Json)))
        .route(
            "/api/resolve",
            call(|session, picks: Vec<bool>, _| session.resolve(&picks).map(Json)),
        )
        .route(
            "/api/stroke",
            call(|session, asked, cx| brush::add(session, asked, false, cx).map(Json)),
        )
        .route(
            "/api/place",
            call(|session, asked, _| marks::write(session, asked, false).map(Json)),
        )
        .route(
            "/api/drag",
            call(|session, asked, _| marks::write_dragged(session, asked, false).map(Json)),
        )
        .route(
            "/api/draw",
            call(|session, Named { name }, _| marks::start(session, &name).map(Json)),
        )
        .route("/api/kinds", call(|session, _: IgnoredAny, _| Ok(Json(kinds::all(session)))))
        .route(
            "/api/files",
            call(|session, Named { name }, _| files::list(session, &name).map(Json)),
        )
        .route(
            "/api/file",
            call(|session, Named { name }, cx| files::pick(session, &name, cx).map(Json)),
        )
        .route(
            "/api/rank",
            call(|session, asked, _| ranking::worst_first(session, asked).map(Json)),
        )
        .route("/api/judge", call(|session, asked, _| review::judge(session, asked).map(Json)))
        .route("/api/region", call(|session, asked, _| pick::region(session, asked).map(Json)))
        .route("/api/curves", call(|session, asked, _| series::curves(session, asked).map(Json)))
        .route("/api/mesh", call(|session, asked, cx| solids::mesh(session, asked, cx)))
        .route("/api/voxels", call(|session, asked, cx| solids::volume(session, asked, cx)))
        .route(
            "/api/paint",
            call(|session, asked, cx| brush::preview(session, asked, cx).map(Json)),
        )
        .route(
            "/api/save-paint",
            call(|session, asked, cx| brush::add(session, asked, true, cx).map(Json)),
        )
        .route(
            "/api/save-joints",
            call(|session, asked, _| marks::write_dragged(session, asked, true).map(Json)),
        )
        .route("/api/facts", call(|session, asked, _| facts::of(session, asked).map(Json)))
        .route("/api/tissues", call(|session, asked, _| facts::tissues(session, asked).map(Json)))
        .route("/api/sample", call(|session, asked, _| pick::sample(session, asked).map(Json)))
        .route("/api/pick", call(|session, asked, _| pick::middle(session, asked).map(Json)))
        .route("/api/locate", call(|session, asked, _| pick::locate(session, asked).map(Json)))
        .route("/api/slice", call(|session, asked, _| pictures::slice(session, asked)))
        .route("/api/render", call(|session, asked, cx| pictures::render(session, asked, cx)))
        .route("/api/picture", call(|session, asked, _| pictures::stored(session, asked)))
        .route("/api/probe", call(|session, asked, cx| live_probe::probe(session, asked, cx)))
        .route(
            "/api/marks",
            call(|session, Named { name }, _| marks::read(session, &name).map(Json)),
        )
        .route(
            "/api/save-marks",
            call(|session, asked, _| marks::write(session, asked, true).map(Json)),
        )
        .with_state(session)
}

fn file(name: &str) -> Response {
    let Some((_, text)) = PAGE.iter().find(|(known, _)| *known == name) else {
        return Refusal::Unknown("such page".into()).into_response();
    };
    let kind = name.rsplit('.').next().unwrap_or_default().replace("js", "javascript");
    ([(header::CONTENT_TYPE, format!("text/{kind}; charset=utf-8"))], *text).into_response()
}

/// Takes JSON, and works on a thread of its own until it is done or the page stops waiting.
fn call<Asked: DeserializeOwned + Send + 'static, Reply: IntoResponse + Send + 'static>(
    work: fn(&Arc<Session>, Asked, &Context) -> Answer<Reply>,
) -> MethodRouter<Arc<Session>> {
    post(move |State(session): State<Arc<Session>>, Json(asked): Json<Asked>| async move {
        let waiting = CancelOnDrop::default();
        let cx = Context::new(waiting.0.clone());
        match tokio::task::spawn_blocking(move || work(&session, asked, &cx)).await {
            Ok(answer) => answer.into_response(),
            Err(_) => (StatusCode::INTERNAL_SERVER_ERROR, "this crashed: please report it")
                .into_response(),
        }
    })
}

#[derive(Default)]
struct CancelOnDrop(Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        match self {
            Self::Unknown(what) => (StatusCode::NOT_FOUND, format!("there is no {what}")),
            Self::Conflict(error) => (StatusCode::CONFLICT, error.to_string()),
            Self::Failed(error) => (StatusCode::BAD_REQUEST, error.to_string()),
        }
        .into_response()
    }
}
