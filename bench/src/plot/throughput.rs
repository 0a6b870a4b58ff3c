//! A panel for each workload, with a bar for each server.

use anyhow::Result;
use plotters::prelude::*;

use super::results::{Contest, Entry, Results, Run};
use super::sheet::{self, Area, INK, MARGIN, WIDTH};
use crate::median::median;
use crate::output::rounded;

const HEADING_HEIGHT: i32 = 46;
const ROW_HEIGHT: i32 = 24;
const GAP: i32 = 14;
/// Right of the longest bar, for its figures.
const FIGURES_WIDTH: i32 = 170;

type Figure = fn(&Run) -> f64;

pub fn draw(results: &Results, baseline: &str) -> Result<String> {
    let mut runs = results.entries().flat_map(|entry| &entry.runs);
    let (title, figure): (_, Figure) = match runs.all(|run| run.requests_per_cpu_second.is_some()) {
        true => ("Requests for each server CPU-second", |run| {
            run.requests_per_cpu_second.unwrap_or_default()
        }),
        false => ("Requests a second", |run| run.requests_per_second),
    };
    let ranges = if results.rounds > 1 { " Lines span them." } else { "" };
    let subtitle = format!("More is better. Scales differ. {}{ranges}", results.method());
    let names_width = results.entries().map(|entry| sheet::width(&label(entry))).max();
    let left = MARGIN + names_width.unwrap_or(0) + GAP;
    let panel_height =
        HEADING_HEIGHT + ROW_HEIGHT * results.workloads[0].servers.len() as i32 + GAP;
    let count = results.workloads.len();
    sheet::page(title, &subtitle, panel_height * count as i32, |body| {
        let mut panels = body.split_evenly((count, 1)).into_iter().zip(&results.workloads);
        panels.try_for_each(|(panel, contest)| draw_panel(&panel, contest, figure, baseline, left))
    })
}

fn label(entry: &Entry) -> String {
    sheet::short(&entry.name) + sheet::flag(entry.is_flagged())
}

fn draw_panel(
    panel: &Area,
    contest: &Contest,
    figure: Figure,
    baseline: &str,
    left: i32,
) -> Result<()> {
    sheet::heading(panel, &contest.workload, "")?;
    let figures = |entry: &Entry| entry.runs.iter().map(figure).collect::<Vec<_>>();
    let baseline = contest.servers.iter().find(|entry| entry.name == baseline);
    let baseline = baseline.and_then(|entry| median(figures(entry))).filter(|it| *it > 0.0);
    let largest = contest.servers.iter().flat_map(figures).fold(1.0, f64::max);
    let x = |value: f64| left + (value / largest * f64::from(WIDTH - FIGURES_WIDTH - left)) as i32;

    for (nth, entry) in contest.servers.iter().enumerate() {
        let y = HEADING_HEIGHT + ROW_HEIGHT * nth as i32 + ROW_HEIGHT / 2;
        let middle = median(figures(entry)).unwrap_or_default();
        let [least, most] =
            [f64::min, f64::max].map(|pick| x(figures(entry).into_iter().fold(middle, pick)));
        panel.draw(&Rectangle::new(
            [(left, y - 9), (x(middle), y + 9)],
            sheet::colour(nth).filled(),
        ))?;
        if entry.runs.len() > 1 {
            let ends = [least, most].map(|x| [(x, y - 4), (x, y + 4)]);
            for line in ends.into_iter().chain([[(least, y), (most, y)]]) {
                panel.draw(&PathElement::new(line, INK))?;
            }
        }
        let ratio = baseline.map(|baseline| format!(" ({:.2}×)", middle / baseline));
        let text = rounded(middle) + &ratio.unwrap_or_default();
        sheet::write(panel, &label(entry), &sheet::plain(INK), (MARGIN, y))?;
        sheet::write(panel, &text, &sheet::plain(INK), (most + 8, y))?;
    }
    Ok(())
}
