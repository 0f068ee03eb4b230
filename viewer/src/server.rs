//! The listening socket, and who may use it.

use super::{Session, routes};
use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use voxbake_core::{Error, Result};

const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
];

pub struct Server {
    listener: TcpListener,
    token: Arc<str>,
}

impl Server {
    /// Port 0 takes any that is free.
    pub fn bind(port: u16) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
            Error::new(format!("cannot listen on port {port}: {error}"))
                .hint("choose another with `--port`")
        })?;
        let mut secret = [0; 16];
        getrandom::fill(&mut secret)
            .map_err(|error| Error::new(format!("the system gives no random numbers: {error}")))?;
        Ok(Self { listener, token: format!("{:032x}", u128::from_le_bytes(secret)).into() })
    }

    pub fn address(&self) -> Result<String> {
        Ok(format!("http://{}/{}/", self.listener.local_addr()?, self.token))
    }

    /// Returns only if the socket fails.
    pub fn serve(self, session: Arc<Session>) -> Result<()> {
        let app = Router::new()
            .nest(&format!("/{}/", self.token), routes::all(session))
            .layer(middleware::from_fn_with_state(self.token, guard));
        self.listener.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .thread_stack_size(16 << 20)
            .build()?;
        Ok(runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(self.listener)?;
            axum::serve(
                axum::serve::ListenerExt::tap_io(listener, |stream| _ = stream.set_nodelay(true)),
                app,
            )
            .await
        })?)
    }
}

async fn guard(State(token): State<Arc<str>>, request: Request, next: Next) -> Response {
    let mut response = match objection(&request, &token) {
        Some(reason) => (StatusCode::FORBIDDEN, reason).into_response(),
        None => next.run(request).await,
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn objection(request: &Request, token: &str) -> Option<&'static str> {
    let host =
        request.headers().get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    // Any port will do, since an SSH tunnel may use another.
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| port.parse::<u16>().is_ok())
        .map_or(host, |(name, _)| name);
    let given = request.uri().path().split('/').nth(1).unwrap_or_default();
    if !["127.0.0.1", "localhost", "[::1]"].contains(&name) {
        Some("the viewer answers only to 127.0.0.1 and localhost\n")
    } else if request
        .headers()
        .get_all(header::ORIGIN)
        .iter()
        .any(|origin| *origin != format!("http://{host}"))
    {
        Some("the viewer answers only to its own page\n")
    } else if blake3::hash(given.as_bytes()) != blake3::hash(token.as_bytes()) {
        // Hashes compare in constant time.
        Some("open the whole address that `voxbake view` printed\n")
    } else {
        None
    }
}
