//! Refuses what a route would otherwise ignore, and gives every refusal the same form.

use axum::extract::{Query, Request};
use axum::http::{StatusCode, header};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::MethodRouter;
use serde_json::Value;

use super::{ApiError, Shared};

/// Lets through only the query parameters that the description has for this path. `?horizon=10`
/// must not get one period's figures.
pub(super) fn with_known_parameters(
    path: &str,
    methods: MethodRouter<Shared>,
    description: &Value,
) -> MethodRouter<Shared> {
    if !path.starts_with("/api/") {
        return methods;
    }
    let operations =
        description["paths"][path.replace("{*", "{")].as_object().into_iter().flatten();
    let stated = operations.flat_map(|(method, operation)| {
        operation["parameters"].as_array().into_iter().flatten().filter_map(move |own| {
            let own = own["$ref"].as_str().map_or(Some(own), |to| description.pointer(&to[1..]))?;
            let name = own["name"].as_str().filter(|_| own["in"] == "query")?;
            Some((method.to_uppercase(), name.to_owned()))
        })
    });
    let known: std::sync::Arc<[(String, String)]> = stated.collect();
    methods.route_layer(from_fn(move |request: Request, next: Next| {
        let outcome = check(&request, &known);
        async move { Ok::<_, ApiError>(next.run(outcome.map(|()| request)?).await) }
    }))
}

/// `known` has each parameter after its method.
fn check(request: &Request, known: &[(String, String)]) -> Result<(), ApiError> {
    let Query(given) = Query::<Vec<(String, String)>>::try_from_uri(request.uri())
        .map_err(|rejection| ApiError::invalid(rejection.body_text()))?;
    let method = request.method().as_str().replace("HEAD", "GET");
    let known: Vec<&str> = known.iter().filter(|own| own.0 == method).map(|own| &*own.1).collect();
    if let Some((name, _)) = given.iter().find(|own| !known.contains(&own.0.as_str())) {
        let list = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        return Err(ApiError::invalid(format!(
            "{name} is no parameter of this route, which takes {list}"
        )));
    }
    if ["symbol", "portfolio"].iter().all(|name| given.iter().any(|own| own.0 == *name)) {
        return Err(ApiError::invalid("give a symbol or a portfolio, not both"));
    }
    Ok(())
}

/// For the refusals that the framework makes.
pub(super) async fn as_json(response: Response) -> Response {
    let is_json =
        response.headers().get(header::CONTENT_TYPE).is_some_and(|own| own == "application/json");
    if is_json || !response.status().is_client_error() {
        return response;
    }
    let (parts, body) = response.into_parts();
    let bytes = axum::body::to_bytes(body, 1 << 16).await.unwrap_or_default();
    let text = match parts.status {
        StatusCode::METHOD_NOT_ALLOWED => "this route does not take that method".to_owned(),
        _ => String::from_utf8_lossy(&bytes)
            .replace("Failed to deserialize query string", "the query is not valid"),
    };
    let mut refusal = ApiError::new(parts.status, text).into_response();
    refusal
        .headers_mut()
        .extend(parts.headers.get(header::ALLOW).map(|own| (header::ALLOW, own.clone())));
    refusal
}
