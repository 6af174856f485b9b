//! Reports as one HTML file that needs no network.
//!
//! The page is built by its script from JSON, and users' text only ever becomes text nodes.

pub(crate) mod backtest;
pub(crate) mod workbench;

use askama::Template;
use serde::{Serialize, Serializer};

#[derive(Template)]
#[template(path = "report/html/page.html")]
struct Page<'a> {
    title: &'a str,
    style: &'a str,
    /// JSON documents by element id. A large one is parsed only when it is shown.
    documents: Vec<(String, String)>,
    scripts: [&'a str; 3],
}

/// What it takes to make the same report again.
#[derive(Clone, Serialize)]
pub(crate) struct Provenance {
    pub version: &'static str,
    pub command: String,
    /// As TOML.
    pub settings: String,
    /// Each file's name and SHA-256.
    pub inputs: Vec<(String, String)>,
    pub warnings: Vec<String>,
}

/// Plotly's script, without the MathJax that its crate bundles.
pub(crate) fn plotly_script() -> &'static str {
    static SCRIPT: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| {
        let tags = plotly::Plot::offline_js_sources();
        let first = tags.split_once('>').and_then(|(_, rest)| rest.split_once("</script>"));
        first.map(|(script, _)| script.to_owned()).unwrap_or_default()
    });
    &SCRIPT
}

pub(crate) const STYLE: &str = include_str!("style.css");
pub(crate) const WIDGETS: &str = include_str!("widgets.js");

#[derive(Debug, thiserror::Error)]
pub(crate) enum RenderError {
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error(transparent)]
    Template(#[from] askama::Error),
}

fn render(
    title: &str,
    script: &str,
    documents: Vec<(String, String)>,
) -> Result<String, RenderError> {
    Ok(Page { title, style: STYLE, documents, scripts: [plotly_script(), WIDGETS, script] }
        .render()?)
}

/// JSON for a script element, which no text inside it can end.
fn document(
    id: impl Into<String>,
    value: &impl Serialize,
) -> Result<(String, String), RenderError> {
    Ok((id.into(), serde_json::to_string(value)?.replace('<', "\\u003c")))
}

/// Numbers for a chart, cut to five significant digits to keep the file small.
struct Plotted(Vec<f64>);

impl FromIterator<f64> for Plotted {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

impl Serialize for Plotted {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer
            .collect_seq(self.0.iter().map(|value| format!("{value:.4e}").parse::<f64>().ok()))
    }
}
