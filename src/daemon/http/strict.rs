//! Refuses what a route would otherwise ignore, and gives every refusal the same form.

use axum::extract::{Query, Request};
use axum::http::{StatusCode, header};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::MethodRouter;
use serde_json::Value;

use super::state::Shared;
use crate::daemon::query::ApiError;

/// A query parameter that one method of a route takes.
struct Parameter {
    method: String,
    name: String,
}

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
        operation["parameters"].as_array().into_iter().flatten().filter_map(move |stated| {
            let reference = stated["$ref"].as_str();
            let parameter = reference.map_or(Some(stated), |to| description.pointer(&to[1..]))?;
            let name = parameter["name"].as_str().filter(|_| parameter["in"] == "query")?;
            Some(Parameter { method: method.to_uppercase(), name: name.to_owned() })
        })
    });
    let known: std::sync::Arc<[Parameter]> = stated.collect();
    methods.route_layer(from_fn(move |request: Request, next: Next| {
        let outcome = check(&request, &known);
        async move { Ok::<_, ApiError>(next.run(outcome.map(|()| request)?).await) }
    }))
}

fn check(request: &Request, known: &[Parameter]) -> Result<(), ApiError> {
    let Query(given) = Query::<Vec<(String, String)>>::try_from_uri(request.uri())
        .map_err(|rejection| ApiError::invalid(rejection.body_text()))?;
    let method = request.method().as_str().replace("HEAD", "GET");
    let known: Vec<&str> = known
        .iter()
        .filter(|parameter| parameter.method == method)
        .map(|parameter| &*parameter.name)
        .collect();
    if let Some((name, _)) = given.iter().find(|(name, _)| !known.contains(&name.as_str())) {
        let list = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        return Err(ApiError::invalid(format!(
            "{name} is no parameter of this route, which takes {list}"
        )));
    }
    if ["symbol", "portfolio"].iter().all(|wanted| given.iter().any(|(name, _)| name == wanted)) {
        return Err(ApiError::invalid("give a symbol or a portfolio, not both"));
    }
    Ok(())
}

/// For the refusals that the framework makes.
pub(super) async fn as_json(response: Response) -> Response {
    let is_json = response
        .headers()
        .get(header::CONTENT_TYPE)
        .is_some_and(|media_type| media_type == "application/json");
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
        .extend(parts.headers.get(header::ALLOW).map(|methods| (header::ALLOW, methods.clone())));
    refusal
}
