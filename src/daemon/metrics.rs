//! The Prometheus exposition, built afresh from the board for each scrape.
//!
//! A number that is not known is left out: one NaN would spoil every `sum()` over it.

use prometheus::TextEncoder;
use prometheus::proto::{Counter, Gauge, LabelPair, Metric, MetricFamily, MetricType};

use super::board::{Board, SeriesView, SinkHealth};
use crate::engine::{ForecastState, ScoreSummary};
use crate::market::Rejection;
use crate::tail::Risk;

pub(crate) fn render(board: &Board) -> String {
    let mut page = Page { text: String::new(), series: &board.all() };
    page.per_risk(
        "value_at_risk",
        "The next period's value at risk, as a positive loss.",
        |risk| risk.var,
    );
    page.per_risk(
        "expected_shortfall",
        "The next period's expected shortfall, as a positive loss.",
        |risk| risk.es,
    );
    page.per_series("volatility", "The standard deviation of the next period's return.", |view| {
        view.forecast.volatility
    });
    page.per_series(
        "running_loss",
        "The loss so far in the open period; without bars, in the last.",
        |view| view.pulse.running_loss,
    );
    page.per_series("ready", "1 if the series has a forecast, else 0.", |view| {
        Some(f64::from(view.forecast.state == ForecastState::Ready))
    });
    page.per_series(
        "last_tick_timestamp_seconds",
        "The time that the last accepted tick gave.",
        |view| view.pulse.last_tick?.unix_seconds(),
    );
    page.per_series("observations_total", "Returns closed.", |view| {
        Some(view.forecast.observations as f64)
    });
    page.per_series("fit_failures_total", "Refits that did not converge.", |view| {
        Some(view.forecast.failed_fits as f64)
    });
    page.per_score("var_breaches_total", "Closed periods whose loss exceeded the VaR.", |score| {
        Some(score.breaches as f64)
    });
    page.per_score("forecasts_total", "Closed periods that had a forecast.", |score| {
        Some(score.forecasts as f64)
    });
    page.per_score(
        "traffic_light",
        "The Basel light over the last 250 forecasts: 0 green, 1 yellow, 2 red.",
        |score| score.traffic_light.map(|light| f64::from(light as u8)),
    );
    page.per_score(
        "e_value",
        "The sequential test's evidence that risk is understated.",
        |score| Some(score.e_value),
    );
    page.per_score("model_failing", "1 while the e-value is 100 or more, else 0.", |score| {
        Some(f64::from(score.failing))
    });
    let models = page
        .series
        .iter()
        .map(|view| (vec![symbol(view), label("model", &view.forecast.model)], 1.0));
    page.family("model_info", "The model of each series.", models);

    let tallies = board.tallies();
    let accepted = tallies
        .iter()
        .map(|(source, tally)| (vec![label("source", source)], tally.accepted as f64));
    page.family("ticks_total", "Ticks accepted.", accepted);
    let rejected = tallies.iter().flat_map(|(source, tally)| {
        Rejection::ALL.map(|reason| {
            (
                vec![label("source", source), label("reason", reason.name())],
                tally.rejected(reason) as f64,
            )
        })
    });
    page.family("ticks_rejected_total", "Ticks rejected.", rejected);
    page.per_series(
        "stale",
        "1 while the feed is silent although its market is open, else 0.",
        |view| Some(f64::from(view.pulse.is_stale)),
    );
    let health = board.health();
    let connected = health
        .connected
        .iter()
        .map(|(source, &is_up)| (vec![label("source", source)], f64::from(is_up)));
    page.family(
        "source_up",
        "1 while a WebSocket is connected or a followed file is open, else 0.",
        connected,
    );
    let mut per_sink = |name: &str, help: &str, value: &dyn Fn(&SinkHealth) -> u64| {
        page.family(
            name,
            help,
            health.sinks.iter().map(|(sink, own)| (vec![label("sink", sink)], value(own) as f64)),
        );
    };
    per_sink("alerts_pending", "Alerts that wait for delivery.", &|sink| {
        health.last_alert.saturating_sub(sink.cursor)
    });
    per_sink("alerts_delivered_total", "Alerts delivered.", &|sink| sink.delivered);
    per_sink("alerts_dropped_total", "Alerts given up on.", &|sink| sink.dropped);
    per_sink("alert_failures_total", "Attempts at delivery that failed.", &|sink| sink.failures);
    let mut single = |name: &str, help: &str, value: f64| {
        page.family(name, help, [(Vec::new(), value)].into_iter())
    };
    single(
        "journal_bytes",
        "The journal's size since the last checkpoint.",
        health.journal_bytes as f64,
    );
    single(
        "config_last_reload_successful",
        "0 if the last reload was refused, else 1.",
        f64::from(!health.reload_has_failed),
    );
    let version = vec![label("version", env!("CARGO_PKG_VERSION"))];
    page.family("build_info", "The running version.", [(version, 1.0)].into_iter());
    page.text
}

/// Families are encoded one at a time, which keeps a large scrape's memory small.
struct Page<'a> {
    text: String,
    series: &'a [SeriesView],
}

impl Page<'_> {
    fn per_series(&mut self, name: &str, help: &str, value: impl Fn(&SeriesView) -> Option<f64>) {
        let samples =
            self.series.iter().filter_map(|view| Some((vec![symbol(view)], value(view)?)));
        self.family(name, help, samples);
    }

    fn per_risk(&mut self, name: &str, help: &str, value: fn(&Risk) -> f64) {
        let samples = self.series.iter().flat_map(|view| {
            let risks = view.forecast.risk.iter();
            risks.map(move |risk| {
                (vec![symbol(view), label("confidence", risk.confidence)], value(risk))
            })
        });
        self.family(name, help, samples);
    }

    fn per_score(&mut self, name: &str, help: &str, value: fn(&ScoreSummary) -> Option<f64>) {
        let samples = self.series.iter().flat_map(|view| {
            view.forecast.backtest.iter().filter_map(move |score| {
                Some((vec![symbol(view), label("confidence", score.confidence)], value(score)?))
            })
        });
        self.family(name, help, samples);
    }

    /// A name that ends in `_total` is a counter, and any other a gauge.
    fn family(
        &mut self,
        name: &str,
        help: &str,
        samples: impl Iterator<Item = (Vec<LabelPair>, f64)>,
    ) {
        let is_counter = name.ends_with("_total");
        let metrics = samples.filter(|sample| sample.1.is_finite()).map(|(labels, value)| {
            let mut metric = Metric::from_label(labels);
            if is_counter {
                let mut counter = Counter::default();
                counter.set_value(value);
                metric.set_counter(counter);
            } else {
                let mut gauge = Gauge::default();
                gauge.set_value(value);
                metric.set_gauge(gauge);
            }
            metric
        });
        let mut family = MetricFamily::default();
        family.set_name(format!("tailwatch_{name}"));
        family.set_help(help.to_owned());
        family.set_field_type(if is_counter { MetricType::COUNTER } else { MetricType::GAUGE });
        family.set_metric(metrics.collect());
        // The encoder refuses only a family with no samples, which is then rightly left out.
        _ = TextEncoder::new().encode_utf8(&[family], &mut self.text);
    }
}

fn label(name: &str, value: impl ToString) -> LabelPair {
    let mut pair = LabelPair::default();
    pair.set_name(name.to_owned());
    pair.set_value(value.to_string());
    pair
}

fn symbol(view: &SeriesView) -> LabelPair {
    label("symbol", &view.forecast.symbol)
}
