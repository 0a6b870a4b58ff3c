//! Points and polygons.
//!
//! On the earth, an edge is straight in longitude and latitude, and takes the short way round.

mod places;
mod ring;
#[cfg(test)]
mod tests;
mod wkt;

pub use places::{is_place, meters_between, meters_in, parse_place};
use ring::{Bounds, Point, Ring, Side};

use crate::error::{Error, Result};
use crate::query::Relation;

#[derive(Clone, Debug)]
pub struct Shape {
    figure: Figure,
    is_flat: bool,
}

#[derive(Clone, Debug)]
enum Figure {
    Point(Point),
    Polygon { shell: Ring, holes: Box<[Ring]> },
}

impl Shape {
    /// Whether this shape is within the other, contains it, and so on. A point on a polygon's edge
    /// intersects it, and is not within it.
    pub fn has(&self, relation: Relation, other: &Self) -> bool {
        match relation {
            Relation::Within => self.meets(other, Figure::is_within),
            Relation::Contains => other.meets(self, Figure::is_within),
            Relation::Intersects => self.meets(other, Figure::intersects),
            Relation::Disjoint => !self.meets(other, Figure::intersects),
        }
    }

    /// Runs a test where the bounding boxes overlap, which may be a turn of the earth apart.
    fn meets(&self, other: &Self, test: fn(&Figure, &Figure) -> bool) -> bool {
        let (bounds, others) = (self.figure.bounds(), other.figure.bounds());
        let is_met = |degrees| {
            bounds.moved(degrees).overlaps(others)
                && test(&self.figure.moved(degrees), &other.figure)
        };
        bounds.overlaps(others) && test(&self.figure, &other.figure)
            || !self.is_flat && (is_met(360.0) || is_met(-360.0))
    }

    /// What it holds beside its own size.
    pub fn memory(&self) -> usize {
        match &self.figure {
            Figure::Point(_) => 0,
            Figure::Polygon { shell, holes } => {
                size_of_val(&**holes)
                    + holes
                        .iter()
                        .chain([shell])
                        .map(|ring| size_of_val(ring.points()))
                        .sum::<usize>()
            }
        }
    }
}

impl Figure {
    fn polygon(shell: Ring, holes: Box<[Ring]>) -> Result<Self> {
        for (nth, hole) in holes.iter().enumerate() {
            match hole.parts_in(&shell) {
                (true, false) => {}
                (false, true) => {
                    return Err(invalid("interior rings defined outside the outer boundary"));
                }
                _ => return Err(invalid("invalid self-intersections")),
            }
            if let Some(other) = holes[..nth].iter().find(|other| hole.overlaps(other)) {
                let is_nested = hole.is_within(other) || other.is_within(hole);
                return Err(invalid(if is_nested {
                    "nested interior rings"
                } else {
                    "invalid self-intersections"
                }));
            }
        }
        Ok(Self::Polygon { shell, holes })
    }

    fn bounds(&self) -> Bounds {
        match self {
            Self::Point(point) => Bounds::of(*point, *point),
            Self::Polygon { shell, .. } => shell.bounds(),
        }
    }

    fn moved(&self, by: f64) -> Self {
        match self {
            Self::Point([x, y]) => Self::Point([x + by, *y]),
            Self::Polygon { shell, holes } => Self::Polygon {
                shell: shell.moved(by),
                holes: holes.iter().map(|hole| hole.moved(by)).collect(),
            },
        }
    }

    fn side(&self, point: Point) -> Side {
        match self {
            Self::Point(own) if *own == point => Side::Inside,
            Self::Point(_) => Side::Outside,
            Self::Polygon { shell, holes } => holes
                .iter()
                .map(|hole| hole.side(point).opposite())
                .fold(shell.side(point), Side::min),
        }
    }

    fn is_within(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Point(point), _) => other.side(*point) == Side::Inside,
            (_, Self::Point(_)) => false,
            (Self::Polygon { shell, holes }, Self::Polygon { shell: outer, holes: gaps }) => {
                let is_avoided = |gap: &Ring| {
                    !gap.overlaps(shell) || holes.iter().any(|hole| gap.is_within(hole))
                };
                shell.is_within(outer) && gaps.iter().all(is_avoided)
            }
        }
    }

    fn intersects(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Point(point), figure) | (figure, Self::Point(point)) => {
                figure.side(*point) != Side::Outside
            }
            (Self::Polygon { shell: a, holes }, Self::Polygon { shell: b, holes: gaps }) => {
                other.side(a.points()[0]) != Side::Outside
                    || self.side(b.points()[0]) != Side::Outside
                    || gaps.iter().chain([b]).any(|ring| ring.touches(a))
                    || holes.iter().any(|hole| hole.touches(b))
            }
        }
    }
}

fn invalid(flaw: &str) -> Error {
    Error(format!("invalid geometry: Geometry has {flaw}"))
}
