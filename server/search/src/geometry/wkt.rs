//! Shapes as well-known text.

use std::fmt;

use super::ring::{Point, Ring};
use super::{Figure, Shape};
use crate::error::{Error, Result, shown};

/// Checking a polygon, and comparing two, takes the square of this at worst.
const MAX_VERTICES: usize = 2_048;
/// Products of two stay finite.
const MAX_COORDINATE: f64 = 1e100;

impl Shape {
    pub fn parse(wkt: &[u8], is_flat: bool) -> Result<Self> {
        let mut reader = Reader { rest: wkt, is_flat, vertices: 0 };
        let figure = match reader.word() {
            word if word.eq_ignore_ascii_case(b"POINT") => {
                reader.expect(b'(')?;
                let point = reader.point()?;
                reader.expect(b')')?;
                Figure::Point(point)
            }
            word if word.eq_ignore_ascii_case(b"POLYGON") => reader.polygon()?,
            _ => return Err(Error::new("Should start with 'POLYGON' or 'POINT'")),
        };
        match reader.rest.trim_ascii() {
            [] => Ok(Self { figure, is_flat }),
            rest => Err(Error(format!("Too many tokens at '{}'", shown(rest)))),
        }
    }
}

struct Reader<'a> {
    rest: &'a [u8],
    is_flat: bool,
    vertices: usize,
}

impl<'a> Reader<'a> {
    fn word(&mut self) -> &'a [u8] {
        let text = self.rest.trim_ascii_start();
        let length = text
            .iter()
            .take_while(|byte| !byte.is_ascii_whitespace() && !b"(),".contains(byte))
            .count();
        self.rest = &text[length..];
        &text[..length]
    }

    fn accept(&mut self, symbol: u8) -> bool {
        self.rest.trim_ascii_start().strip_prefix(&[symbol]).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: u8) -> Result {
        if self.accept(symbol) {
            return Ok(());
        }
        Err(Error(format!("Expected '{}' at '{}'", char::from(symbol), shown(self.word()))))
    }

    fn coordinate(&mut self, most_degrees: f64) -> Result<f64> {
        let (word, most) = (self.word(), if self.is_flat { MAX_COORDINATE } else { most_degrees });
        match str::from_utf8(word).ok().and_then(|word| word.parse::<f64>().ok()) {
            Some(number) if number.abs() <= most => Ok(number),
            Some(_) => Err(Error(format!(
                "invalid geometry: The coordinate {} is out of range",
                shown(word)
            ))),
            None => Err(Error(format!("Expected a number at '{}'", shown(word)))),
        }
    }

    fn point(&mut self) -> Result<Point> {
        self.vertices += 1;
        if self.vertices > MAX_VERTICES {
            return Err(Error(format!("A polygon may have at most {MAX_VERTICES} vertices")));
        }
        Ok([self.coordinate(180.0)?, self.coordinate(90.0)?])
    }

    fn polygon(&mut self) -> Result<Figure> {
        self.expect(b'(')?;
        let shell = self.ring()?;
        let mut holes = Vec::new();
        while self.accept(b',') {
            let hole = self.ring()?;
            let is_beside =
                |&turn: &f64| !self.is_flat && hole.bounds().moved(turn).overlaps(shell.bounds());
            holes.push(hole.moved([0.0, 360.0, -360.0].into_iter().find(is_beside).unwrap_or(0.0)));
        }
        self.expect(b')')?;
        Figure::polygon(shell, holes.into())
    }

    fn ring(&mut self) -> Result<Ring> {
        self.expect(b'(')?;
        let mut points = Vec::new();
        while !self.accept(b')') {
            if !points.is_empty() {
                self.expect(b',')?;
            }
            points.push(self.point()?);
        }
        if !self.is_flat {
            cross_antimeridian(&mut points)?;
        }
        Ring::new(points)
    }
}

/// Lets longitudes run past 180 degrees where that is the short way. An edge from -180 to 180 goes all round.
fn cross_antimeridian(points: &mut Vec<Point>) -> Result {
    let Some(&first) = points.first() else { return Ok(()) };
    points.push(first);
    let (mut last, mut turn) = (first[0], 0.0);
    for [longitude, _] in points {
        let step = *longitude - std::mem::replace(&mut last, *longitude);
        if step.abs() > 180.0 && step.abs() < 360.0 {
            turn -= 360_f64.copysign(step);
        }
        *longitude += turn;
    }
    if turn == 0.0 { Ok(()) } else { Err(Error::new("A polygon may not enclose a pole")) }
}

impl fmt::Display for Shape {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let text = |[x, y]: Point| format!("{x} {y}");
        match &self.figure {
            Figure::Point(point) => write!(formatter, "POINT({})", text(*point)),
            Figure::Polygon { shell, holes } => {
                let ring = |ring: &Ring| {
                    format!("({})", ring.given_points().map(text).collect::<Vec<_>>().join(", "))
                };
                write!(
                    formatter,
                    "POLYGON({})",
                    [shell].into_iter().chain(holes).map(ring).collect::<Vec<_>>().join(", ")
                )
            }
        }
    }
}
