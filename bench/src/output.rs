//! Results go to standard output, and all else to standard error.

use std::fmt::{self, Display};
use std::io::{self, Write};

use anyhow::{Context, Result};
use serde::Serialize;

/// The most bytes of a server's text that a message repeats.
const QUOTE_LIMIT: usize = 160;

pub fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "gyre-bench: {message}");
}

pub fn print(result: &(impl Display + Serialize), json: bool) -> Result<()> {
    let text = if json { serde_json::to_string_pretty(result)? } else { result.to_string() };
    writeln!(io::stdout(), "{}", text.trim_end()).context("cannot print the result")
}

/// A server's bytes, made safe for a terminal.
pub fn quote(bytes: &[u8]) -> String {
    let more = if bytes.len() > QUOTE_LIMIT { "..." } else { "" };
    format!("\"{}\"{more}", bytes[..bytes.len().min(QUOTE_LIMIT)].escape_ascii())
}

/// With commas between the thousands.
pub fn grouped(number: u64) -> String {
    match (number / 1000, number % 1000) {
        (0, units) => units.to_string(),
        (thousands, units) => format!("{},{units:03}", grouped(thousands)),
    }
}

pub fn rounded(number: f64) -> String {
    grouped(number.round() as u64)
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", share * 100.0)
}

pub fn or_dash(cell: Option<String>) -> String {
    cell.unwrap_or_else(|| "-".into())
}

/// A Markdown table that also reads well in a terminal.
pub struct Table<Row> {
    /// How many columns, from the left, hold names. The others hold numbers and align right.
    labels: usize,
    rows: Vec<Row>,
}

impl<const N: usize> Table<[String; N]> {
    pub fn new(labels: usize, headings: [&str; N]) -> Self {
        Self::with_headings(labels, headings.map(String::from))
    }
}

impl<Row> Table<Row> {
    pub fn with_headings(labels: usize, headings: Row) -> Self {
        Self { labels, rows: vec![headings] }
    }

    pub fn row(&mut self, cells: Row) {
        self.rows.push(cells);
    }
}

impl<Row: AsRef<[String]>> Display for Table<Row> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = || self.rows.iter().map(Row::as_ref);
        let width = |column: usize| rows().map(|row| row[column].chars().count()).max();
        let widths: Vec<_> = (0..self.rows[0].as_ref().len()).filter_map(width).collect();
        for (nth, row) in rows().enumerate() {
            for (column, (cell, &width)) in row.iter().zip(&widths).enumerate() {
                match column < self.labels {
                    true => write!(out, "| {cell:<width$} ")?,
                    false => write!(out, "| {cell:>width$} ")?,
                }
            }
            writeln!(out, "|")?;
            if nth == 0 {
                for (column, &width) in widths.iter().enumerate() {
                    let end = if column < self.labels { '-' } else { ':' };
                    write!(out, "|-{}{end}", "-".repeat(width))?;
                }
                writeln!(out, "|")?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_aligns_names_left_and_numbers_right() {
        let mut table = Table::new(1, ["name", "n"]);
        table.row(["a".into(), grouped(1_002_030)]);
        let lines = ["| name |         n |", "|------|----------:|", "| a    | 1,002,030 |", ""];
        assert_eq!(table.to_string(), lines.join("\n"));
    }

    #[test]
    fn quoted_bytes_are_escaped_and_cut() {
        assert_eq!(quote(b"a\x1b[2J\r\n"), r#""a\x1b[2J\r\n""#);
        assert_eq!(quote(&[b'x'; 1000]), format!("\"{}\"...", "x".repeat(QUOTE_LIMIT)));
    }
}
