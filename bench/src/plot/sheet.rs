//! What the plots share: the page, its text and its colours.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::results::Workload;

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub const WIDTH: i32 = 900;
pub const MARGIN: i32 = 20;
pub const TITLE_HEIGHT: i32 = 66;
pub const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);
pub const FAINT_INK: RGBColor = RGBColor(0x60, 0x60, 0x60);
pub const GRID: RGBColor = RGBColor(0xe2, 0xe2, 0xe2);
const LONGEST_NAME: usize = 44;

/// Okabe and Ito's, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0xf0, 0xe4, 0x42),
];

pub fn colour(server: usize) -> RGBAColor {
    match COLOURS.get(server) {
        Some(colour) => colour.to_rgba(),
        None => Palette99::pick(server).to_rgba(),
    }
}

/// The SVG of a page with a title, and what `body` draws in `height` pixels below that.
pub fn page(
    title: &str,
    subtitle: &str,
    height: i32,
    body: impl FnOnce(&Area) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    {
        let size = (WIDTH as u32, (TITLE_HEIGHT + height) as u32);
        let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        page.fill(&WHITE)?;
        write(&page, title, &bold(23), (MARGIN, 24))?;
        write(&page, subtitle, &plain(FAINT_INK), (MARGIN, 48))?;
        body(&page.margin(TITLE_HEIGHT, 0, 0, 0))?;
        page.present()?;
    }
    Ok(svg)
}

pub fn heading(panel: &Area, workload: &Workload, mark: &str) -> Result<()> {
    two_lines(panel, &(short(&workload.preset) + mark), &workload.shape())
}

/// At the top of a panel.
pub fn two_lines(panel: &Area, title: &str, detail: &str) -> Result<()> {
    write(panel, title, &bold(18), (MARGIN, 14))?;
    write(panel, detail, &plain(FAINT_INK), (MARGIN, 32))
}

pub fn plain(ink: RGBColor) -> TextStyle<'static> {
    ("sans-serif", 16).into_font().color(&ink)
}

fn bold(size: i32) -> TextStyle<'static> {
    ("sans-serif", size, FontStyle::Bold).into_font().color(&INK)
}

/// `at` is the middle of the text's left edge.
pub fn write(area: &Area, text: &str, style: &TextStyle, at: (i32, i32)) -> Result<()> {
    // plotters escapes markup, but XML has no way to hold these.
    let is_banned = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let style = style.pos(Pos::new(HPos::Left, VPos::Center));
    Ok(area.draw_text(&text.replace(is_banned, "\u{fffd}"), &style, at)?)
}

/// A long name loses its middle, since commands tend to differ at their ends.
pub fn short(name: &str) -> String {
    let letters: Vec<char> = name.chars().collect();
    if letters.len() <= LONGEST_NAME {
        return name.to_owned();
    }
    let (start, end) =
        (&letters[..LONGEST_NAME / 2 - 1], &letters[letters.len() - LONGEST_NAME / 2..]);
    start.iter().chain(&['…']).chain(end).collect()
}

/// Room for plain text. It is a guess, since the viewer chooses the font.
pub fn width(text: &str) -> i32 {
    text.chars().map(|c| if c.is_ascii_lowercase() || " -.".contains(c) { 8 } else { 11 }).sum()
}

pub fn flag(is_flagged: bool) -> &'static str {
    if is_flagged { " (!)" } else { "" }
}
