//! How the result of `vectors` reads.

use std::fmt;

use crate::median::median;
use crate::output::{Table, or_dash, rounded};
use crate::vectors::curve::Curve;
use crate::vectors::results::{Contest, Entry, Report, Run};

impl Report {
    /// Those that get a ratio, in the order of the columns.
    fn figures(&self, Entry { runs, .. }: &Entry) -> Vec<Option<f64>> {
        let of_runs: [fn(&Run) -> f64; 2] =
            [|run| run.inserts_per_cpu_second, |run| run.bytes_per_vector];
        let curve = Curve::of(runs);
        let speeds = self.target_recalls.iter().map(|&recall| curve.speed_at(recall));
        of_runs.map(|it| median(runs.iter().map(it).collect())).into_iter().chain(speeds).collect()
    }

    fn headings(&self) -> Vec<String> {
        let speeds = self.target_recalls.iter().map(|recall| format!("queries/CPU-s at {recall}"));
        let figures = ["inserts/CPU-s", "bytes/vector"].map(String::from).into_iter().chain(speeds);
        let mut headings = vec!["quantization".into(), "server".into()];
        headings.extend(figures.flat_map(|figure| [figure, "ratio".into()]));
        headings.push("GET p99 ms".into());
        headings
    }

    fn row(&self, Contest { quantization, servers }: &Contest, entry: &Entry) -> Vec<String> {
        let baseline = servers.iter().find(|entry| entry.name == self.baseline);
        let baseline = baseline.map(|entry| self.figures(entry));
        let mut row = vec![quantization.to_string(), entry.name.clone()];
        for (nth, figure) in self.figures(entry).into_iter().enumerate() {
            let base = baseline.as_ref().and_then(|it| it[nth]).filter(|base| *base > 0.0);
            let ratio = figure.zip(base).map(|(figure, base)| format!("{:.2}×", figure / base));
            row.extend([figure.map(rounded), ratio].map(or_dash));
        }
        let p99 = median(entry.runs.iter().filter_map(|run| run.get_p99_ms).collect());
        row.push(or_dash(p99.map(|p99| format!("{p99:.2}"))));
        row
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { setup, connections, baseline, rounds, server_cpu, load_cpu, .. } = self;
        let mut table = Table::with_headings(2, self.headings());
        for contest in &self.quantizations {
            contest.servers.iter().for_each(|entry| table.row(self.row(contest, entry)));
        }
        writeln!(out, "{setup}, {connections} connections")?;
        write!(out, "medians of {rounds}, ratios to {baseline}, ")?;
        write!(out, "server on CPU {server_cpu}, load on CPU {load_cpu}\n\n{table}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vectors::Quantization;
    use crate::vectors::results::Setup;

    #[test]
    fn rows_have_medians_ratios_to_the_baseline_and_dashes() {
        let fast = [(0.96, 6000.0), (0.99, 3000.0)];
        let fast = [9000.0, 100.0, 3000.0].map(|figure| Run::made_up(figure, &fast));
        let slow = Run::made_up(1500.0, &[(0.92, 4000.0), (0.98, 1000.0)]);
        let servers = vec![
            Entry { name: "fast".into(), runs: fast.into() },
            Entry { name: "slow".into(), runs: vec![Run { get_p99_ms: Some(1.5), ..slow }] },
        ];
        let report = Report {
            setup: Setup { vectors: 3000, queries: 200, dimensions: 784, m: 16, build_ef: 200 },
            baseline: "slow".into(),
            rounds: 3,
            connections: 8,
            server_cpu: 0,
            load_cpu: 1,
            target_recalls: vec![0.95, 0.99],
            quantizations: vec![Contest { quantization: Quantization::Q8, servers }],
        };
        let text = report.to_string();
        let lines: Vec<_> = text.lines().map(|line| line.replace(' ', "")).collect();
        assert!(lines[3].contains("|queries/CPU-sat0.95|ratio|queries/CPU-sat0.99|"), "{text}");
        let rows = [
            "|q8|fast|3,000|2.00×|3,000|2.00×|6,000|3.00×|3,000|-|-|",
            "|q8|slow|1,500|1.00×|1,500|1.00×|2,000|1.00×|-|-|1.50|",
        ];
        assert_eq!(lines[5..], rows);
    }
}
