//! Stress tests, as users state them.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use super::episodes::{EPISODES, Episode};
use crate::market::{FromText, Symbol};

/// The name under which every implied volatility is shocked.
pub(crate) const ALL_VOLATILITIES: &str = "volatility";
const MOST_TESTS: usize = 100;
/// The most shocks that can spread together. A regression on more would be mostly noise.
const MOST_SPREADING: usize = 50;

/// A `[[stress]]`, or the body of a request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StatedStress {
    name: FromText<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<FromText<Date>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    to: Option<FromText<Date>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    shocks: Option<Shocks>,
    #[serde(skip_serializing_if = "Option::is_none")]
    spread: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    loss: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<Numbers>,
    #[serde(skip_serializing_if = "Option::is_none")]
    min_sigmas: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    portfolios: Option<Vec<Symbol>>,
}

/// One number, or numbers by name.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
enum Numbers {
    One(f64),
    ByName(BTreeMap<String, f64>),
}

impl<'de> Deserialize<'de> for Numbers {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(source)?;
        if let Some(number) = value.as_f64() {
            return Ok(Self::One(number));
        }
        numbers_by_name(&value).map(Self::ByName).map_err(D::Error::custom)
    }
}

/// One move of a test by shocks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shock {
    /// A share of the price.
    Share(f64),
    /// A change of a series that is in percent, as yields are. It is written like `"100bp"`.
    BasisPoints(f64),
}

impl Serialize for Shock {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Share(share) => serializer.serialize_f64(*share),
            Self::BasisPoints(count) => serializer.collect_str(&format_args!("{count}bp")),
        }
    }
}

/// Shocks by name. A lone number gives none.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
struct Shocks(BTreeMap<String, Shock>);

impl<'de> Deserialize<'de> for Shocks {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let shock = |value: &Value| {
            let text = value.as_str().map(|text| text.trim().trim_end_matches('s'));
            match text.and_then(|text| text.strip_suffix("bp")) {
                Some(count) => count.trim().parse().ok().map(Shock::BasisPoints),
                None => number_in(value).map(Shock::Share),
            }
        };
        let table = Value::deserialize(source)?;
        let mut shocks = Self::default();
        if !table.is_number() {
            gather(None, &table, shock, &mut shocks.0).map_err(D::Error::custom)?;
        }
        Ok(shocks)
    }
}

fn number_in(value: &Value) -> Option<f64> {
    let percent = || Some(value.as_str()?.strip_suffix('%')?.trim().parse::<f64>().ok()? / 100.0);
    value.as_f64().or_else(percent).filter(|number| number.is_finite())
}

/// The numbers in a table. TOML reads a name like `BRK.B` as a table within it.
pub(crate) fn numbers_by_name(table: &Value) -> Result<BTreeMap<String, f64>, String> {
    let mut numbers = BTreeMap::new();
    gather(None, table, number_in, &mut numbers).map(|()| numbers)
}

fn gather<T>(
    name: Option<&str>,
    value: &Value,
    read: fn(&Value) -> Option<T>,
    numbers: &mut BTreeMap<String, T>,
) -> Result<(), String> {
    if let Value::Object(members) = value {
        return members.iter().try_for_each(|(key, value)| {
            let whole = name.map_or(key.trim().to_owned(), |name| format!("{name}.{key}"));
            gather(Some(&whole), value, read, numbers)
        });
    }
    let name = name.ok_or("give a finite number, or a table of them by name")?;
    numbers.insert(name.to_owned(), read(value).ok_or(format!("give {name} a finite number"))?);
    Ok(())
}

/// What happens in a stress test.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum StressScenario {
    /// The moves from the close of one date to the close of another; or those of one date.
    Historical { from: Date, to: Date },
    /// Moves by symbol, curve, tag or pattern.
    Shocks { moves: BTreeMap<String, Shock>, spreads: bool },
    /// The likeliest move that loses so much.
    Reverse { loss: f64 },
}

/// A stress test that has been checked.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StressTest {
    pub name: String,
    pub scenario: StressScenario,
    /// How a user stated it, unless it is built in.
    pub stated: Option<StatedStress>,
}

impl StatedStress {
    /// The test that some JSON states.
    pub(crate) fn from_json(text: &str) -> Result<StressTest, String> {
        let stated: Self = serde_json::from_str(text).map_err(|error| {
            let cause = error.to_string();
            format!(
                "the body is not valid: {}",
                cause.split(" at line ").next().unwrap_or_default()
            )
        })?;
        stated.checked()
    }

    fn checked(self) -> Result<StressTest, String> {
        let name = self.name.0.parse::<Symbol>().map_err(|error| {
            error.to_string().replace("the symbol", "the name of a stress test")
        })?;
        let scenario = self.scenario().and_then(|scenario| self.check_limits().map(|()| scenario));
        let scenario = scenario.map_err(|cause| format!("stress test {name}: {cause}"))?;
        Ok(StressTest { name: name.to_string(), scenario, stated: Some(self) })
    }

    fn scenario(&self) -> Result<StressScenario, String> {
        if self.spread.is_some() && self.shocks.is_none() {
            return Err("only `shocks` can spread; leave `spread` out".to_owned());
        }
        match (self.from, self.to, &self.shocks, self.loss) {
            (Some(FromText(from)), Some(FromText(to)), None, None) if from > to => {
                Err(format!("it ends on {to}, before it begins on {from}"))
            }
            (Some(FromText(from)), Some(FromText(to)), None, None) => {
                Ok(StressScenario::Historical { from, to })
            }
            (None, None, Some(shocks), None) => self.shocks(shocks),
            (None, None, None, Some(loss)) if loss > 0.0 && loss.is_finite() => {
                Ok(StressScenario::Reverse { loss })
            }
            (None, None, None, Some(_)) => Err("`loss` must be an amount of money above 0".into()),
            (None, None, None, None) => match Episode::named(self.name.0.trim()) {
                Ok(Episode { from, to, .. }) => Ok(StressScenario::Historical { from, to }),
                Err(names) => Err(format!(
                    "give `from` and `to`, or `shocks`, or `loss`; or name one of these episodes: {}",
                    names.join(", ")
                )),
            },
            (_, _, None, None) => Err("give both `from` and `to`".to_owned()),
            _ => Err("give only one of dates, `shocks` and `loss`".to_owned()),
        }
    }

    fn shocks(&self, Shocks(shocks): &Shocks) -> Result<StressScenario, String> {
        if shocks.is_empty() {
            return Err("give shocks by symbol or tag, like { equity = -0.1 }".to_owned());
        }
        let moves = shocks.clone();
        for (name, shock) in &moves {
            match shock {
                Shock::Share(size) if !(-1.0..=100.0).contains(size) => {
                    return Err(format!(
                        "the shock to {name} is {size}; give a share of the price from -1 to 100, so -0.1 for a fall of 10%"
                    ));
                }
                Shock::BasisPoints(count) if !(-1e4..=1e4).contains(count) => {
                    return Err(format!("the shock to {name} is {count}bp; give at most 10000bp"));
                }
                _ => {}
            }
        }
        let spreads = self.spread == Some(true);
        if spreads && moves.len() > MOST_SPREADING {
            return Err(format!("at most {MOST_SPREADING} shocks can spread; group them by tag"));
        }
        Ok(StressScenario::Shocks { moves, spreads })
    }

    fn check_limits(&self) -> Result<(), String> {
        let limits = match &self.limit {
            None => Vec::new(),
            Some(Numbers::One(limit)) => vec![*limit],
            Some(Numbers::ByName(limits)) => limits.values().copied().collect(),
        };
        let fault = if limits
            .iter()
            .chain(&self.min_sigmas)
            .any(|limit| !limit.is_finite() || *limit <= 0.0)
        {
            "a limit must be a number above 0"
        } else if self.loss.is_some() && self.limit.is_some() {
            "its loss is given, so limit how near that may come with `min_sigmas`, in place of `limit`"
        } else if self.loss.is_none() && self.min_sigmas.is_some() {
            "`min_sigmas` goes with `loss`; give this test a `limit` in money"
        } else if self.portfolios.as_ref().is_some_and(Vec::is_empty) {
            "`portfolios` is empty; leave it out to test every book"
        } else {
            return Ok(());
        };
        Err(fault.to_owned())
    }
}

impl StressTest {
    fn of_episode(Episode { name, from, to }: Episode) -> Self {
        let scenario = StressScenario::Historical { from, to };
        Self { name: name.to_owned(), scenario, stated: None }
    }

    /// The most that a portfolio may lose in it.
    pub(crate) fn limit(&self, portfolio: &Symbol) -> Option<f64> {
        match self.stated.as_ref()?.limit.as_ref()? {
            Numbers::One(limit) => Some(*limit),
            Numbers::ByName(limits) => limits.get(portfolio.as_str()).copied(),
        }
    }

    /// The fewest standard deviations at which the loss of a reverse test may lie.
    pub(crate) fn min_sigmas(&self) -> Option<f64> {
        self.stated.as_ref()?.min_sigmas
    }

    pub(crate) fn has_limit(&self, portfolio: &Symbol) -> bool {
        self.limit(portfolio).or(self.min_sigmas()).is_some()
    }

    fn applies_to(&self, portfolio: &Symbol) -> bool {
        let chosen = self.stated.as_ref().and_then(|stated| stated.portfolios.as_ref());
        chosen.is_none_or(|names| names.contains(portfolio)) || self.has_own_limit(portfolio)
    }

    fn has_own_limit(&self, portfolio: &Symbol) -> bool {
        self.named_in_limit().any(|name| name == portfolio.as_str())
    }

    fn named_in_limit(&self) -> impl Iterator<Item = &str> {
        let by_name = self.stated.iter().filter_map(|stated| match &stated.limit {
            Some(Numbers::ByName(limits)) => Some(limits),
            _ => None,
        });
        by_name.flat_map(BTreeMap::keys).map(String::as_str)
    }

    /// The portfolios that it names.
    pub(crate) fn portfolios(&self) -> impl Iterator<Item = &str> {
        let chosen = self.stated.iter().flat_map(|stated| stated.portfolios.iter().flatten());
        chosen.map(Symbol::as_str).chain(self.named_in_limit())
    }

    /// The symbols, tags and patterns that it shocks.
    pub(crate) fn shocked(&self) -> impl Iterator<Item = &str> {
        let moves = match &self.scenario {
            StressScenario::Shocks { moves, .. } => Some(moves),
            _ => None,
        };
        moves.into_iter().flat_map(BTreeMap::keys).map(String::as_str)
    }

    pub(crate) fn spreads(&self) -> bool {
        matches!(self.scenario, StressScenario::Shocks { spreads: true, .. })
    }
}

/// The stress tests of a configuration.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct StressTests {
    pub stated: Vec<StressTest>,
    pub omits_episodes: bool,
}

impl StressTests {
    pub(crate) fn add(&mut self, stated: StatedStress) -> Result<(), String> {
        let test = stated.checked()?;
        if self.stated.iter().any(|other| other.name == test.name) {
            return Err(format!("stress test {} is defined twice; keep one", test.name));
        }
        if self.stated.len() == MOST_TESTS {
            return Err(format!("there can be at most {MOST_TESTS} stress tests"));
        }
        self.stated.push(test);
        Ok(())
    }

    /// The tests as they were written.
    pub(crate) fn as_stated(&self) -> Vec<&StatedStress> {
        self.stated.iter().filter_map(|test| test.stated.as_ref()).collect()
    }

    /// The stated tests that a portfolio takes.
    pub(crate) fn of<'a>(&'a self, portfolio: &'a Symbol) -> impl Iterator<Item = &'a StressTest> {
        self.stated.iter().filter(|test| test.applies_to(portfolio))
    }

    /// The built-in episodes that none of those stands in for.
    pub(crate) fn episodes(&self, portfolio: &Symbol) -> Vec<StressTest> {
        let is_wanted = |episode: &StressTest| {
            let is_other =
                |test: &StressTest| test.name != episode.name && test.scenario != episode.scenario;
            !self.omits_episodes && self.of(portfolio).all(is_other)
        };
        EPISODES.into_iter().map(StressTest::of_episode).filter(is_wanted).collect()
    }
}
