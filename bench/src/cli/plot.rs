//! The arguments that ask for plots.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use crate::plot;

#[derive(Args)]
pub struct PlotArgs {
    /// The file with the JSON
    pub result: PathBuf,
    /// The folder for the SVG files
    pub folder: PathBuf,
}

#[derive(Args)]
pub struct PlotFlag {
    /// Also draw the result as SVG files in this folder
    #[arg(long = "plot", value_name = "FOLDER")]
    folder: Option<PathBuf>,
}

impl PlotFlag {
    pub fn prepare(&self) -> Result<()> {
        self.folder.as_deref().map_or(Ok(()), plot::make_folder)
    }

    pub fn draw(&self, report: &impl Serialize) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        plot::draw(serde_json::to_value(report)?, folder)
    }
}
