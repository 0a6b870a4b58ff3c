//! A panel for each quantization, with a line of speed against recall for each server.

use anyhow::Result;
use plotters::prelude::*;

use super::axis::{Axis, ticks_around};
use super::legend::Legend;
use super::sheet::{self, Area, FAINT_INK, GRID, MARGIN};
use crate::output::rounded;
use crate::vectors::NEIGHBOURS;
use crate::vectors::curve::Curve;
use crate::vectors::results::{Contest, Point, Report};

const PANEL_HEIGHT: i32 = 380;
/// The lowest tick that a logarithmic axis has.
const SLOWEST: f64 = 1.0;

pub fn draw(report: &Report) -> Result<String> {
    // A reference may lack a quantization, so a colour goes by the name.
    let mut names = Vec::new();
    for entry in report.quantizations.iter().flat_map(|contest| &contest.servers) {
        if !names.contains(&entry.name.as_str()) {
            names.push(&entry.name);
        }
    }
    let (legend, count) = (Legend::new(names.iter().copied()), report.quantizations.len());
    let title = format!("Queries for each CPU-second against recall@{NEIGHBOURS}");
    let mut subtitle =
        "Up and right is better. The scale of speed is logarithmic. Each point is one EF."
            .to_owned();
    if report.rounds > 1 {
        subtitle += &format!(" Medians of {} rounds.", report.rounds);
    }
    sheet::page(&title, &subtitle, legend.height() + PANEL_HEIGHT * count as i32, |body| {
        legend.draw(body)?;
        let panels = body.margin(legend.height(), 0, 0, 0).split_evenly((count, 1));
        let mut panels = panels.iter().zip(&report.quantizations);
        panels.try_for_each(|(panel, contest)| draw_panel(panel, report, contest, &names))
    })
}

fn draw_panel(panel: &Area, report: &Report, contest: &Contest, names: &[&str]) -> Result<()> {
    sheet::two_lines(panel, &contest.quantization.to_string(), &report.setup.to_string())?;
    let curves: Vec<_> = contest.servers.iter().map(|entry| Curve::of(&entry.runs)).collect();
    let points = || curves.iter().flat_map(|curve| &curve.0);
    let speed = |point: &Point| point.queries_per_cpu_second.max(SLOWEST);
    let speeds = || points().map(speed);
    let ticks = ticks_around(speeds().fold(f64::MAX, f64::min), speeds().fold(SLOWEST, f64::max));
    let (bottom, top) = (ticks[0].log10(), ticks[ticks.len() - 1].log10());
    let recalls = recall_ticks(points().map(|point| point.recall).fold(1.0, f64::min));
    let shown = recalls[0]..=1.0;
    let mut chart = ChartBuilder::on(panel)
        .margin_top(56)
        .margin_right(2 * MARGIN)
        .x_label_area_size(56)
        .y_label_area_size(MARGIN + 70)
        .build_cartesian_2d(
            Axis::new(recalls[0]..1.0, recalls),
            Axis::new(bottom..top, ticks.iter().map(|tick| tick.log10()).collect()),
        )?;
    chart
        .configure_mesh()
        .bold_line_style(GRID)
        .light_line_style(TRANSPARENT)
        .axis_style(GRID)
        .label_style(sheet::plain(FAINT_INK))
        .x_desc(format!("recall@{NEIGHBOURS}"))
        .x_label_formatter(&|recall| recall.to_string())
        .y_label_formatter(&|exponent| rounded(10_f64.powf(*exponent)))
        .draw()?;
    for &target in report.target_recalls.iter().filter(|target| shown.contains(*target)) {
        chart.draw_series(LineSeries::new([(target, bottom), (target, top)], FAINT_INK))?;
    }
    for (entry, curve) in contest.servers.iter().zip(&curves) {
        let nth = names.iter().position(|name| *name == entry.name).unwrap_or_default();
        let line = curve.0.iter().map(|point| (point.recall, speed(point).log10()));
        let style = sheet::colour(nth).filled().stroke_width(2);
        chart.draw_series(LineSeries::new(line, style).point_size(3))?;
    }
    Ok(())
}

/// Round numbers, from one that is at most `least` up to 1.
fn recall_ticks(least: f64) -> Vec<f64> {
    let gap = (1000 - (least * 1000.0) as u32).max(1);
    let step = [1, 2, 5, 10, 20, 50].into_iter().find(|step| gap <= 10 * step).unwrap_or(100);
    (0..=gap.div_ceil(step)).rev().map(|nth| f64::from(1000 - nth * step) / 1000.0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_reach_from_the_least_recall_to_one() {
        assert_eq!(recall_ticks(0.943), [0.94, 0.95, 0.96, 0.97, 0.98, 0.99, 1.0]);
        assert_eq!(recall_ticks(1.0), [0.999, 1.0]);
        assert_eq!(recall_ticks(0.0)[..2], [0.0, 0.1]);
    }
}
