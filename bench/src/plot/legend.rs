//! The servers' names beside their colours, above the panels.

use anyhow::Result;
use plotters::prelude::*;

use super::sheet::{self, Area, INK, MARGIN, WIDTH};

const ROW_HEIGHT: i32 = 22;

/// The names and their places, in as many rows as they need.
pub struct Legend(Vec<(String, (i32, i32))>);

impl Legend {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let (mut x, mut y) = (MARGIN, 8);
        let place = |name| {
            let name = sheet::short(name);
            let width = sheet::width(&name) + 36;
            if x + width > WIDTH {
                (x, y) = (MARGIN, y + ROW_HEIGHT);
            }
            x += width;
            (name, (x - width, y))
        };
        Self(names.map(place).collect())
    }

    pub fn height(&self) -> i32 {
        self.0.last().map_or(0, |(_, (_, y))| y + ROW_HEIGHT)
    }

    pub fn draw(&self, body: &Area) -> Result<()> {
        for (nth, &(ref name, (x, y))) in self.0.iter().enumerate() {
            body.draw(&Rectangle::new([(x, y - 6), (x + 12, y + 6)], sheet::colour(nth).filled()))?;
            sheet::write(body, name, &sheet::plain(INK), (x + 18, y))?;
        }
        Ok(())
    }
}
