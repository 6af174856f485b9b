//! The filter's trained numbers, and the TOML file that holds them.

use std::fmt::Write;
use std::str::FromStr;
use std::sync::{Arc, LazyLock};

use serde::Deserialize;

use super::means::{CLOSE_INPUTS, HALF_LIVES, INPUT_NAMES, MEMORIES, RANGE_INPUTS};
use super::network::{Network, PerUnit, UNITS};
use crate::market::fnv_hash;

/// The version of the file's layout, and of the function that its numbers belong to.
const FORMAT: u32 = 1;
/// Beyond this size a number cannot have come from the trainer.
const LARGEST_NUMBER: f64 = 1e3;

#[expect(clippy::expect_used, reason = "the file is compiled in, and a test reads it")]
static BUILT_IN: LazyLock<Arc<Coefficients>> = LazyLock::new(|| {
    Arc::new(include_str!("coefficients.toml").parse().expect("the built-in coefficients"))
});

/// The two functions of the filter: one of closes alone, and one that also reads highs and lows.
#[derive(Debug)]
pub(crate) struct Coefficients {
    pub(super) closes: Network,
    /// Absent if the series that it was trained on had too few ranges.
    pub(super) ranges: Option<Network>,
    /// The file's text.
    text: String,
    fingerprint: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: u32,
    #[serde(rename = "trained_on")]
    _trained_on: String,
    closes: Table,
    ranges: Option<Table>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    offset: f64,
    biases: Vec<f64>,
    outputs: Vec<f64>,
    /// For each input, w and then its W for each unit.
    inputs: Vec<Vec<f64>>,
}

impl Coefficients {
    pub(crate) fn built_in() -> &'static Arc<Self> {
        &BUILT_IN
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn reads_ranges(&self) -> bool {
        self.ranges.is_some()
    }

    /// A short name for these very numbers.
    pub(crate) fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    /// The text of a file for these networks, with five significant digits.
    pub(super) fn text_of(trained_on: &str, closes: &Network, ranges: Option<&Network>) -> String {
        let mut text = format!(
            "# Coefficients of tailwatch's filter `pooled`, written by `tailwatch train`.\n\
             # Each row of `inputs` holds w, and then W for each of the {UNITS} units; see docs/pooled.md.\n\
             format = {FORMAT}\ntrained_on = {}\n",
            toml::Value::from(trained_on)
        );
        write_table(&mut text, "closes", closes);
        ranges.inspect(|network| write_table(&mut text, "ranges", network));
        text
    }
}

impl PartialEq for Coefficients {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.text == other.text
    }
}

fn write_table(text: &mut String, name: &str, network: &Network) {
    let list = |numbers: &[f64]| {
        numbers.iter().map(|number| format!("{number:.4e}")).collect::<Vec<_>>().join(", ")
    };
    // Writing to a `String` cannot fail.
    _ = writeln!(
        text,
        "\n[{name}]\noffset = {:.4e}\nbiases = [{}]\noutputs = [{}]\ninputs = [",
        network.offset,
        list(&network.biases),
        list(&network.outputs)
    );
    for (index, (linear, hidden)) in network.linear.iter().zip(&network.hidden).enumerate() {
        let input = INPUT_NAMES[index / MEMORIES];
        let half_life = HALF_LIVES[index % MEMORIES];
        let hidden = list(hidden);
        _ = writeln!(text, "  # {input}, {half_life}\n  [{linear:.4e}, {hidden}],");
    }
    text.push_str("]\n");
}

impl FromStr for Coefficients {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let file: File = toml::from_str(&text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            format!("line {}: {}", before.matches('\n').count() + 1, error.message())
        })?;
        if file.format != FORMAT {
            return Err(format!("its format is {}, and this version reads {FORMAT}", file.format));
        }
        let closes = file.closes.network("closes", CLOSE_INPUTS)?;
        let ranges = file.ranges.map(|table| table.network("ranges", RANGE_INPUTS)).transpose()?;
        Ok(Self { closes, ranges, fingerprint: format!("{:08x}", fnv_hash(&text)), text })
    }
}

impl Table {
    fn network(self, name: &str, quantities: usize) -> Result<Network, String> {
        let fault = |cause: String| format!("under [{name}], {cause}");
        let count = quantities * MEMORIES;
        if self.inputs.len() != count {
            return Err(fault(format!(
                "`inputs` has {} rows and needs {count}",
                self.inputs.len()
            )));
        }
        let mut numbers = self.inputs.iter().flatten().chain(&self.biases).chain(&self.outputs);
        let is_usable = |number: &f64| number.abs() <= LARGEST_NUMBER;
        if !numbers.all(is_usable) || !is_usable(&self.offset) {
            return Err(fault(format!("a number is not between ±{LARGEST_NUMBER}")));
        }
        let per_unit = |numbers: &[f64]| {
            PerUnit::try_from(numbers).map_err(|_| {
                fault(format!("a list does not hold a number for each of {UNITS} units"))
            })
        };
        let hidden = self.inputs.iter().map(|row| per_unit(row.get(1..).unwrap_or_default()));
        let hidden = hidden.collect::<Result<_, _>>()?;
        let linear: Vec<f64> = self.inputs.iter().map(|row| row[0]).collect();
        if linear.iter().any(|&weight| weight < 0.0) || linear.iter().all(|&weight| weight == 0.0) {
            return Err(fault(
                "the first number of a row is negative, or all of them are 0".into(),
            ));
        }
        let biases = per_unit(&self.biases)?;
        Ok(Network {
            linear,
            hidden,
            biases,
            outputs: per_unit(&self.outputs)?,
            offset: self.offset,
        })
    }
}
