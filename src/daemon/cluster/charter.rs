//! The settings that all workers share. They are kept in a stream, so that every one has a number.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::ClusterError;
use super::broker::{Broker, LARGEST_PAYLOAD, Topic, Wanted};
use crate::daemon::journal::FORMAT;
use crate::engine::portfolio::PortfolioDefinitions;
use crate::engine::settings::SettingsBySymbol;

/// Part of the stored format.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(in crate::daemon) struct ClusterSettings {
    /// First, so that it can be read whatever follows.
    format: u32,
    partitions: u16,
    /// As JSON.
    instruments: String,
    pub max_symbols: usize,
    pub portfolios: PortfolioDefinitions,
    /// Any worker may come to deliver the alerts.
    pub sinks: Vec<String>,
}

impl ClusterSettings {
    pub(super) fn new(
        broker: &Broker,
        terms: &crate::daemon::engine_handle::EngineConfig,
    ) -> Result<Self, ClusterError> {
        Ok(Self {
            format: FORMAT,
            partitions: broker.partitions,
            instruments: terms
                .instruments
                .to_json()
                .map_err(ClusterError::damaged("the settings"))?,
            max_symbols: terms.max_symbols,
            portfolios: terms.portfolios.clone(),
            sinks: terms.sinks.clone(),
        })
    }

    pub(super) fn instruments(&self) -> Result<SettingsBySymbol, ClusterError> {
        SettingsBySymbol::from_json(&self.instruments)
            .map_err(ClusterError::damaged("the settings"))
    }

    pub(super) async fn fetch(broker: &Broker, number: u64) -> Result<Self, ClusterError> {
        let message = broker.message(Topic::Settings, Wanted::Number(number)).await;
        let message = message.ok_or_else(|| {
            ClusterError::damaged("the settings")(format!("number {number} is missing"))
        })?;
        match postcard::from_bytes::<u32>(&message.payload) {
            Ok(found) if found > FORMAT => Err(ClusterError::Newer(found)),
            _ => postcard::from_bytes(&message.payload)
                .map_err(ClusterError::damaged("the settings")),
        }
    }

    pub(super) async fn publish(
        &self,
        broker: &Broker,
        id: Option<String>,
    ) -> Result<u64, ClusterError> {
        let bytes = postcard::to_stdvec(self).map_err(ClusterError::damaged("the settings"))?;
        if bytes.len() > LARGEST_PAYLOAD {
            return Err(ClusterError::Config(
                "the settings and positions take over 900 kB; send large books through the API"
                    .to_owned(),
            ));
        }
        Ok(broker.publish(&broker.subject(Topic::Settings), id, bytes).await)
    }

    /// Founds the cluster with these settings, or checks them against those that it has. Gives them
    /// back if they differ and may be adopted.
    pub(super) async fn join(
        self,
        broker: &Broker,
        may_adopt: bool,
    ) -> Result<Option<Self>, ClusterError> {
        if broker.last_sequence(Topic::Settings).await == 0 {
            // Of several founders, the server takes one.
            self.publish(broker, Some("first".to_owned())).await?;
        }
        let current = Self::fetch(broker, broker.last_sequence(Topic::Settings).await).await?;
        if current.partitions != self.partitions {
            return Err(ClusterError::Partitions(current.partitions, self.partitions));
        }
        match self.difference(&current)? {
            None => Ok(None),
            Some(_) if may_adopt => Ok(Some(self)),
            Some(difference) => Err(ClusterError::Differs(difference)),
        }
    }

    /// The first setting in which the cluster's differ.
    pub(super) fn difference(&self, cluster: &Self) -> Result<Option<String>, ClusterError> {
        let (ours, theirs) = (self.by_name()?, cluster.by_name()?);
        let name =
            ours.keys().chain(theirs.keys()).find(|&name| ours.get(name) != theirs.get(name));
        Ok(name.map(|name| {
            let shown = |all: &BTreeMap<String, Value>| {
                all.get(name)
                    .map_or("not set".to_owned(), |own| own.to_string().chars().take(200).collect())
            };
            format!("{name} is {} here, and {} in the cluster", shown(&ours), shown(&theirs))
        }))
    }

    fn by_name(&self) -> Result<BTreeMap<String, Value>, ClusterError> {
        let instruments = self.instruments()?;
        let patterns: Vec<_> = instruments.patterns.iter().map(|own| &own.0).collect();
        let mut all = BTreeMap::from([
            ("`max_symbols`".to_owned(), self.max_symbols.into()),
            ("the list of [[alert]] names".to_owned(), self.sinks.clone().into()),
            ("the list of [[instrument]] symbols".to_owned(), serde_json::json!(patterns)),
        ]);
        let tables =
            instruments.patterns.iter().map(|(pattern, own)| (format!("for {}, ", pattern.0), own));
        for (prefix, settings) in tables.chain([(String::new(), &instruments.default)]) {
            if let Value::Object(options) = serde_json::json!(settings.resolved) {
                let set = options.into_iter().filter(|own| !own.1.is_null());
                all.extend(set.map(|(key, value)| (format!("{prefix}`{key}`"), value)));
            }
        }
        for (name, portfolio) in &self.portfolios {
            let positions: Vec<_> = portfolio.positions.iter().map(|own| own.stated()).collect();
            all.insert(
                format!("portfolio {name}"),
                serde_json::json!([portfolio.var_limit, portfolio.es_limit, positions]),
            );
        }
        Ok(all)
    }
}
