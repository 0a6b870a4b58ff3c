//! SVG plots of a result. They are drawn from its JSON, so a saved result gives the same ones.

mod axis;
mod latency;
mod legend;
mod recall;
mod results;
mod sheet;
mod throughput;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

use self::results::Results;
use crate::vectors::results::Report;

/// Call it before measuring too, so that a bad folder costs no run.
pub fn make_folder(folder: &Path) -> Result<()> {
    let writable = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    writable.map(drop).with_context(|| format!("cannot write plots to the folder {folder:?}"))
}

/// `report` is that of `run`, `compare` or `vectors`.
pub fn draw(report: Value, folder: &Path) -> Result<()> {
    let save = |name, svg| {
        make_folder(folder)?;
        let path = folder.join(name);
        fs::write(&path, svg).with_context(|| format!("cannot write {path:?}"))
    };
    if report.get("quantizations").is_some() {
        let report = read_vectors(report).context("this is no result of vectors")?;
        return save("recall.svg", recall::draw(&report)?);
    }
    let results = Results::read(report).context("this is no result of run or compare")?;
    save("latency.svg", latency::draw(&results)?)?;
    match &results.baseline {
        Some(baseline) => save("throughput.svg", throughput::draw(&results, baseline)?),
        None => Ok(()),
    }
}

fn read_vectors(report: Value) -> Result<Report> {
    let report: Report = serde_json::from_value(report)?;
    report.check().map(|()| report)
}
