//! Writing the metrics in Prometheus's text format.
//!
//! The workers have done the counting and the bucketing, so there is no recorder in between: a scrape
//! takes one reading and formats it.

use std::time::Duration;

use gyre_storage::Stats;
use metrics::{Key, Label};
use metrics_exporter_prometheus::LabelSet;
use metrics_exporter_prometheus::formatting::{
    write_help_line, write_metric_line, write_type_line,
};

use crate::base::clock;
use crate::base::usage::Usage;
use crate::services::Services;
use crate::services::stats::Totals;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// A row of the catalog.
pub struct Metric {
    pub name: &'static str,
    /// Prometheus's word for its type.
    pub kind: &'static str,
    pub labels: &'static [&'static str],
    pub help: &'static str,
    pub read: fn(&Reading, &mut Samples),
}

/// What one scrape sees.
pub struct Reading<'a> {
    pub services: &'a Services,
    pub totals: Totals,
    pub keyspace: Stats,
    pub usage: Usage,
}

/// Takes the samples of one metric.
pub struct Samples<'a> {
    metric: &'static Metric,
    page: &'a mut String,
}

pub fn render(metrics: &'static [Metric], services: &Services) -> String {
    let keyspace = services.keyspace.stats(clock::millis(clock::wall()));
    let reading = Reading { services, totals: services.totals(), keyspace, usage: Usage::now() };
    let mut page = String::new();
    for metric in metrics {
        write_help_line(&mut page, metric.name, None, None, metric.help);
        write_type_line(&mut page, metric.name, None, None, metric.kind);
        (metric.read)(&reading, &mut Samples { metric, page: &mut page });
    }
    page
}

impl Samples<'_> {
    /// The only sample of a metric without labels.
    pub fn one(&mut self, value: impl Number) {
        self.labelled(&[], value);
    }

    /// `labels` holds a value for each of the metric's labels.
    pub fn labelled(&mut self, labels: &[&dyn ToString], value: impl Number) {
        debug_assert_eq!(labels.len(), self.metric.labels.len());
        self.write(None, labels, value);
    }

    /// Each bucket is its upper bound and the count in it alone. The last bound is infinite.
    pub fn histogram(&mut self, buckets: impl Iterator<Item = (f64, u64)>, sum: impl Number) {
        let mut count = 0;
        for (bound, within) in buckets {
            count += within;
            let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".to_owned() };
            self.write(Some("bucket"), &[&bound], count);
        }
        self.write(Some("sum"), &[], sum);
        self.write(Some("count"), &[], count);
    }

    fn write(
        &mut self,
        suffix: Option<&'static str>,
        labels: &[&dyn ToString],
        value: impl Number,
    ) {
        let &Metric { name, labels: names, .. } = self.metric;
        let pairs =
            names.iter().zip(labels).map(|(&name, text)| Label::new(name, text.to_string()));
        let key = Key::from_parts(name, pairs.collect::<Vec<_>>());
        let labels = LabelSet::from_key_and_global(&key, &Default::default());
        write_metric_line::<&str, _>(self.page, name, suffix, &labels, None, value.get(), None);
    }
}

/// A sample's value, in Prometheus's base unit.
pub trait Number {
    fn get(self) -> f64;
}

impl Number for f64 {
    fn get(self) -> f64 {
        self
    }
}

impl Number for u64 {
    fn get(self) -> f64 {
        self as f64
    }
}

impl Number for usize {
    fn get(self) -> f64 {
        self as f64
    }
}

impl Number for Duration {
    fn get(self) -> f64 {
        self.as_nanos() as f64 / 1e9
    }
}
