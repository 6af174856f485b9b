//! The configuration in force, and its replacement on SIGHUP.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinSet;

use super::alert::{self, DeliveryTask, Progress, Sink};
use super::config::DaemonConfig;
use super::engine_handle::Command;
use super::query::{ApiError, EngineQuery, ResultCache};
use super::router::QueryRouter;
use super::run_config::RunConfig;
use super::systemd::{self, ServiceState};
use crate::settings::{Pattern, SettingsBySymbol};
use crate::storage::{StorageError, Store};

const MOST_LOGGED: usize = 10;

/// The parts of a running daemon that a reload changes.
pub(super) struct InForce {
    pub config: Arc<DaemonConfig>,
    pub settings: watch::Sender<SettingsBySymbol>,
    pub queue: mpsc::Sender<Command>,
    pub router: QueryRouter,
    pub store: Arc<Store>,
    pub results: Arc<ResultCache>,
    pub last_alert: watch::Receiver<u64>,
    pub sinks: Vec<Sink>,
    pub delivers: watch::Receiver<bool>,
    pub deliveries: JoinSet<Result<(), StorageError>>,
}

/// Makes new sinks known, so that they get every alert from now on.
pub(super) fn register(sinks: &[Sink], store: &Store) -> Result<(), StorageError> {
    sinks.iter().try_for_each(|sink| Progress::register(&sink.name, store).map(drop))
}

impl InForce {
    /// Starts a delivery for each sink, if it is for this process to deliver.
    pub(super) async fn renew_deliveries(&mut self) -> Result<(), StorageError> {
        self.deliveries.shutdown().await;
        let sinks = if *self.delivers.borrow_and_update() { &self.sinks[..] } else { &[] };
        self.results.report(|health| {
            health.sinks.retain(|name, _| sinks.iter().any(|sink| sink.name == *name))
        });
        for sink in sinks {
            let delivery = DeliveryTask::new(sink.clone(), &self.store, &self.results)?;
            self.deliveries.spawn(delivery.run(self.last_alert.clone()));
        }
        Ok(())
    }

    /// Logs which of this process's portfolios are not as their file says, and what they leave out.
    pub(super) fn warn_of_portfolios(&self) {
        for result in self.router.local_results().iter().flat_map(|results| results.portfolios()) {
            let Some(portfolio) = result.portfolio() else { continue };
            let name = result.entity().name;
            let differences = portfolio.differences_from_file();
            if !differences.is_empty() {
                tracing::warn!(
                    "portfolio {name} differs from its file in {}, by changes that the audit log lists; those stay in force",
                    differences[..differences.len().min(MOST_LOGGED)].join(", ")
                );
            }
            for position in portfolio.unpriced().iter().take(MOST_LOGGED) {
                tracing::warn!(
                    "portfolio {name} cannot price {}: {}",
                    position.symbol,
                    position.reason
                );
            }
        }
    }

    /// Logs the sinks that are limited to a portfolio which is not there. It may yet come through the API.
    pub(super) fn warn_of_sinks(&self) {
        let QueryRouter::Local { handler, .. } = &self.router else { return };
        let portfolios = handler.results.portfolios();
        for sink in &self.sinks {
            let is_known = |pattern: &&Pattern| {
                portfolios.iter().any(|portfolio| pattern.matches(portfolio.entity().name))
            };
            for Pattern(name) in sink.portfolios().iter().filter(|pattern| !is_known(pattern)) {
                tracing::warn!(
                    "the [[alert]] `{}` is limited to the portfolio {name}, and there is none of that name",
                    sink.name
                );
            }
        }
    }

    /// Puts the configuration that `read` gives in force whole, or keeps the old one.
    pub(super) async fn reload(
        &mut self,
        read: &dyn Fn() -> Result<RunConfig, String>,
    ) -> Result<(), StorageError> {
        systemd::announce(ServiceState::Reloading);
        self.results.report(|health| health.is_reloading = true);
        let refusal = match read() {
            Ok(config) => self.adopt(config).await?.err(),
            Err(cause) => Some(cause),
        };
        self.results.report(|health| {
            health.is_reloading = false;
            health.refused_reload.clone_from(&refusal);
        });
        let status = match refusal {
            Some(cause) => {
                let status = format!(
                    "the configuration was not reloaded, and the old one stays in force: {cause}"
                );
                tracing::error!("{status}");
                status
            }
            None => {
                self.warn_of_portfolios();
                self.warn_of_sinks();
                let status = "the configuration was reloaded".to_owned();
                tracing::info!("{status}");
                status
            }
        };
        systemd::announce(ServiceState::Ready(&status));
        Ok(())
    }

    /// Checks new settings, and has their models fitted while the old ones stay in force.
    async fn prepare(&self, settings: String) -> Result<(), ApiError> {
        let check = || self.router.ask_all::<()>(EngineQuery::CheckReload(settings.clone()));
        let prepare = || self.router.ask_all::<bool>(EngineQuery::PrepareModels(settings.clone()));
        check().await?;
        if prepare().await?.contains(&false) {
            tracing::info!(
                "fitting the new models; the old settings stay in force until all are ready"
            );
            while prepare().await?.contains(&false) {}
            // Series may have come or changed meanwhile.
            check().await?;
        }
        Ok(())
    }

    async fn adopt(&mut self, config: RunConfig) -> Result<Result<(), String>, StorageError> {
        let health = self.results.health();
        if let Some(stall) = health.stall().filter(|_| health.nats_fault.is_some()) {
            return Ok(Err(stall));
        }
        let sinks = match alert::prepare(&config.daemon.alert, &config.settings.instruments) {
            Ok(sinks) => sinks,
            Err(cause) => return Ok(Err(cause)),
        };
        if let Err(refusal) = self.prepare(config.settings.to_json()).await {
            return Ok(Err(refusal.message));
        }
        // A new sink must be known before the new limits raise their alerts.
        register(&sinks, &self.store)?;
        let (answer, outcome) = oneshot::channel();
        _ = self
            .queue
            .send(Command::Reconfigure { config: config.reloadable(&sinks), answer })
            .await;
        let outcome = outcome.await.unwrap_or_else(|_| Err("the daemon is stopping".to_owned()));
        if outcome.is_ok() {
            self.sinks = sinks;
            self.settings.send_replace(config.settings);
            self.renew_deliveries().await?;
            let alert = self.config.alert.clone();
            let DaemonConfig { max_symbols, max_positions, .. } = *self.config;
            if (DaemonConfig { alert, max_symbols, max_positions, ..config.daemon }) != *self.config
            {
                tracing::warn!(
                    "changes to addresses, sources, tokens, storage and connection limits wait for a restart"
                );
            }
        }
        Ok(outcome)
    }
}
