//! A panel for each workload, with a line through each server's percentiles.

use anyhow::Result;
use plotters::prelude::*;

use super::axis::{Axis, ticks_around};
use super::legend::Legend;
use super::results::{Contest, Entry, Results};
use super::sheet::{self, Area, FAINT_INK, GRID, INK, MARGIN};
use crate::measure::Latency;
use crate::median::median;

const PANEL_HEIGHT: i32 = 300;
/// In microseconds. A logarithmic axis has no zero, which a run without replies reports.
const SHORTEST: f64 = 1.0;
const LAST_PERCENTILE: usize = Latency::NAMES.len() - 1;

pub fn draw(results: &Results) -> Result<String> {
    // The server of a `run` has no name.
    let names = results.workloads[0].servers.iter().map(|server| server.name.as_str());
    let legend = Legend::new(names.take_while(|name| !name.is_empty()));
    let columns = results.workloads.len().min(2);
    let rows = results.workloads.len().div_ceil(columns);
    let subtitle = format!("Less is better. The scale is logarithmic. {}", results.method());
    let height = legend.height() + PANEL_HEIGHT * rows as i32;
    sheet::page("Latency by percentile", &subtitle, height, |body| {
        legend.draw(body)?;
        let panels = body.margin(legend.height(), 0, 0, 0).split_evenly((rows, columns));
        let mut panels = panels.iter().zip(&results.workloads);
        panels.try_for_each(|(panel, contest)| draw_panel(panel, contest))
    })
}

fn draw_panel(panel: &Area, contest: &Contest) -> Result<()> {
    let is_flagged = contest.servers.iter().any(Entry::is_flagged);
    sheet::heading(panel, &contest.workload, sheet::flag(is_flagged))?;
    let lines: Vec<_> = contest.servers.iter().map(percentiles).collect();
    let all = || lines.iter().flatten().copied();
    let ticks = ticks_around(all().fold(f64::MAX, f64::min), all().fold(SHORTEST, f64::max));
    let places = (0..=LAST_PERCENTILE).map(|nth| nth as f64).collect();
    let mut chart = ChartBuilder::on(panel)
        .margin_top(56)
        .margin_right(MARGIN)
        .x_label_area_size(40)
        .y_label_area_size(MARGIN + 60)
        .build_cartesian_2d(
            Axis::new(-0.3..LAST_PERCENTILE as f64 + 0.3, places),
            Axis::new(
                ticks[0].log10()..ticks[ticks.len() - 1].log10(),
                ticks.iter().map(|tick| tick.log10()).collect(),
            ),
        )?;
    chart
        .configure_mesh()
        .disable_x_mesh()
        .bold_line_style(GRID)
        .light_line_style(TRANSPARENT)
        .axis_style(GRID)
        .label_style(sheet::plain(FAINT_INK))
        .x_label_formatter(&|place| Latency::NAMES[*place as usize].to_owned())
        .y_label_formatter(&|exponent| duration(10_f64.powf(*exponent)))
        .draw()?;
    for (nth, line) in lines.iter().enumerate() {
        let points = (0..).map(f64::from).zip(line.map(f64::log10));
        let style = sheet::colour(nth).filled().stroke_width(2);
        chart.draw_series(LineSeries::new(points.clone(), style).point_size(3))?;
        // Several servers' figures would cover each other.
        if lines.len() == 1 {
            for (point, micros) in points.zip(line) {
                let ((x, y), (left, top)) = (chart.backend_coord(&point), panel.get_base_pixel());
                let text = duration(*micros);
                let at = (x - left - sheet::width(&text) * 2 / 3, y - top - 14);
                sheet::write(panel, &text, &sheet::plain(INK), at)?;
            }
        }
    }
    Ok(())
}

/// The median over the rounds of each percentile.
fn percentiles(entry: &Entry) -> [f64; Latency::NAMES.len()] {
    std::array::from_fn(|nth| {
        let rounds = entry.runs.iter().map(|run| run.latency_us.figures()[nth]).collect();
        median(rounds).unwrap_or_default().max(SHORTEST)
    })
}

/// To about three digits.
fn duration(micros: f64) -> String {
    let (number, unit) = match micros {
        ..999.5 => (micros, "µs"),
        ..999_500.0 => (micros / 1e3, "ms"),
        _ => (micros / 1e6, "s"),
    };
    let scale = 10_f64.powi(2 - number.log10().max(0.0) as i32).max(1.0);
    format!("{} {unit}", (number * scale).round() / scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_take_the_nearest_unit() {
        let shown = [7.256, 999.9999, 12_340.0, 2.5e6].map(duration);
        assert_eq!(shown, ["7.26 µs", "1 ms", "12.3 ms", "2.5 s"]);
    }
}
