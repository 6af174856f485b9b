//! The text of a scrape.

use prometheus::TextEncoder;
use prometheus::proto::{Counter, Gauge, LabelPair, Metric, MetricFamily, MetricType};

/// Families are encoded one at a time, which keeps a large scrape's memory small.
#[derive(Default)]
pub(super) struct Page {
    pub text: String,
}

impl Page {
    /// A name that ends in `_total` is a counter, and any other a gauge.
    pub(super) fn family(
        &mut self,
        name: &str,
        help: &str,
        samples: impl Iterator<Item = (Vec<LabelPair>, f64)>,
    ) {
        let is_counter = name.ends_with("_total");
        let metrics = samples.filter(|(_, value)| value.is_finite()).map(|(labels, value)| {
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

pub(super) fn label(name: &str, value: impl ToString) -> LabelPair {
    let mut pair = LabelPair::default();
    pair.set_name(name.to_owned());
    pair.set_value(value.to_string());
    pair
}
