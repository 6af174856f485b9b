//! A table in which an unknown number points to a footnote with its reason.

use serde::Serialize;

use super::text;
use crate::workbench::Figure;
use crate::workbench::estimator::TailEstimator;
use crate::workbench::interval::Method;

/// The number of characters to which prose is wrapped.
const WIDTH: usize = 100;

/// A table with notes and footnotes. The HTML report's script draws it as it is.
#[derive(Default, Serialize)]
pub(super) struct FootnotedTable {
    pub title: String,
    pub header: Vec<String>,
    /// The columns from this one on hold numbers.
    pub first_number: usize,
    /// Whether the last column holds words again.
    pub ends_in_words: bool,
    pub rows: Vec<Vec<String>>,
    pub notes: Vec<String>,
    footnotes: Vec<String>,
}

impl FootnotedTable {
    pub(super) fn new(title: impl Into<String>, header: &[&str], first_number: usize) -> Self {
        let header = header.iter().map(|&name| name.to_owned()).collect();
        Self { title: title.into(), header, first_number, ..Self::default() }
    }

    /// The mark of a footnote, such as `(a)`.
    pub(super) fn footnote(&mut self, reason: impl ToString) -> String {
        let reason = format!(") {}", sentence(&reason.to_string()));
        let index = self.footnotes.iter().position(|known| known.ends_with(&reason));
        let letter = ('a'..='z').cycle().nth(index.unwrap_or(self.footnotes.len())).unwrap_or('?');
        self.footnotes.extend(index.is_none().then(|| format!("({letter}{reason}")));
        format!("({letter})")
    }

    pub(super) fn cell(&mut self, value: Figure, show: impl Fn(f64) -> String) -> String {
        value.map_or_else(|reason| self.footnote(reason), show)
    }

    pub(super) fn text(&self) -> String {
        let header: Vec<&str> = self.header.iter().map(String::as_str).collect();
        let last = self.ends_in_words.then(|| header.len() - 1);
        let words: Vec<usize> = (0..self.first_number).chain(last).collect();
        let notes: String =
            self.notes.iter().chain(&self.footnotes).map(|note| paragraph(note)).collect();
        let gap = if notes.is_empty() { "" } else { "\n" };
        format!("{}\n\n{}{gap}{notes}", self.title, text::table(&header, &words, self.rows.clone()))
    }
}

/// Prose indented, wrapped, and ended with a line break.
pub(super) fn paragraph(prose: &str) -> String {
    let mut wrapped = " ".to_owned();
    let mut used = 1;
    for word in prose.split(' ') {
        let length = word.chars().count() + 1;
        if used + length > WIDTH {
            wrapped += "\n   ";
            used = 3;
        }
        wrapped.push(' ');
        wrapped += word;
        used += length;
    }
    wrapped + "\n"
}

/// A clause with a capital and a full stop. A Greek symbol keeps its case, which is part of its
/// meaning.
pub(super) fn sentence(clause: &str) -> String {
    let mut letters = clause.chars();
    letters
        .next()
        .map(|first| format!("{}{}.", first.to_ascii_uppercase(), letters.as_str()))
        .unwrap_or_default()
}

/// A number to four significant digits; from a thousand up, a whole number with commas.
pub(super) fn number(value: f64) -> String {
    if (999.95..1e12).contains(&value.abs()) {
        let sign = if value < 0.0 { "-" } else { "" };
        format!("{sign}{}", text::count(value.abs().round() as u64))
    } else {
        // Rounding first keeps 9.99996 from gaining a fifth digit.
        text::significant(format!("{value:.3e}").parse().unwrap_or(value), 4)
    }
}

pub(super) fn three_decimals(value: f64) -> String {
    // Adding zero turns a rounded −0 into 0.
    format!("{:.3}", (1e3 * value).round() / 1e3 + 0.0)
}

pub(super) fn percent(share: f64) -> String {
    text::significant(100.0 * share, 3) + "%"
}

pub(super) fn estimator_name(estimator: TailEstimator) -> &'static str {
    match estimator {
        TailEstimator::Gpd => "GPD, likelihood",
        TailEstimator::GpdMoments => "GPD, moments",
        TailEstimator::GpdPwm => "GPD, weighted moments",
        TailEstimator::GpdPercentiles => "GPD, percentiles",
        TailEstimator::GpdBayes => "GPD, Bayesian",
        TailEstimator::Epd => "EPD, ρ fixed",
        TailEstimator::EpdEstimatedRho => "EPD, ρ estimated",
        TailEstimator::Hill => "Hill",
        TailEstimator::Pickands => "Pickands",
        TailEstimator::Dekkers => "Dekkers–Einmahl–de Haan",
        TailEstimator::Gev => "GEV, block maxima",
        TailEstimator::Empirical => "Empirical",
        TailEstimator::Normal => "Normal",
        TailEstimator::T => "Student-t",
        TailEstimator::Lognormal => "Log-normal",
        TailEstimator::LognormalPareto => "Log-normal with Pareto",
        TailEstimator::Merton => "Merton jumps",
    }
}

pub(super) fn method_name(method: Method) -> &'static str {
    match method {
        Method::Profile => "profile",
        Method::Credible => "credible",
        Method::Delta => "delta",
        Method::BootstrapBca => "BCa",
        Method::BootstrapPercentile => "percentile",
        Method::BootstrapNormal => "normal",
    }
}
