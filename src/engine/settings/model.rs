//! Models by name.

use std::fmt;
use std::str::FromStr;

use clap::ValueEnum;

use crate::tail::Tail;
use crate::volatility::Filter;

/// A filter with a tail, named like `garch-gpd`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Model {
    pub filter: Filter,
    pub tail: Tail,
}

/// The name that users write for a choice.
pub(super) fn name_of(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

fn choices<T: ValueEnum>() -> String {
    T::value_variants().iter().map(name_of).collect::<Vec<_>>().join(", ")
}

impl FromStr for Model {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let model = text.trim().split_once('-').and_then(|(filter, tail)| {
            let filter = Filter::from_str(filter, true).ok()?;
            Some(Self { filter, tail: Tail::from_str(tail, true).ok()? })
        });
        model.ok_or_else(|| {
            let (filters, tails) = (choices::<Filter>(), choices::<Tail>());
            format!("a model is FILTER-TAIL, with FILTER one of {filters} and TAIL one of {tails}")
        })
    }
}

impl fmt::Display for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-{}", name_of(&self.filter), name_of(&self.tail))
    }
}
