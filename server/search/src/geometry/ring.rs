//! A closed line that does not touch itself. All tests rest on an exact sign of orientation, so shapes
//! that share an edge are judged without rounding.

use super::invalid;
use crate::error::Result;

pub type Point = [f64; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Outside,
    Boundary,
    Inside,
}

impl Side {
    pub fn opposite(self) -> Self {
        [Self::Inside, Self::Boundary, Self::Outside][self as usize]
    }
}

/// The side of the line from `a` to `b` that a point is on. The inside is on the left.
fn side(a: Point, b: Point, point: Point) -> Side {
    let coordinate = |[x, y]: Point| robust::Coord { x, y };
    match robust::orient2d(coordinate(a), coordinate(b), coordinate(point)) {
        0.0 => Side::Boundary,
        ..0.0 => Side::Outside,
        _ => Side::Inside,
    }
}

fn is_on(a: Point, b: Point, point: Point) -> bool {
    Bounds::of(a, b).overlaps(Bounds::of(point, point)) && side(a, b, point) == Side::Boundary
}

/// Whether each of two edges has an end on either side of the other.
fn cross(a: Point, b: Point, c: Point, d: Point) -> bool {
    let differ = |first: Side, second: Side| first != Side::Boundary && first == second.opposite();
    differ(side(a, b, c), side(a, b, d)) && differ(side(c, d, a), side(c, d, b))
}

/// A quick test that two edges have no point in common. It may miss that.
#[inline]
fn are_apart(a: Point, b: Point, c: Point, d: Point) -> bool {
    let is_beyond = |axis: usize| {
        let (low, high) = if a[axis] < b[axis] { (a[axis], b[axis]) } else { (b[axis], a[axis]) };
        c[axis] < low && d[axis] < low || c[axis] > high && d[axis] > high
    };
    is_beyond(0)
        || is_beyond(1)
        || matches!(side(a, b, c), first if first != Side::Boundary && first == side(a, b, d))
}

fn touch(a: Point, b: Point, c: Point, d: Point) -> bool {
    !are_apart(a, b, c, d)
        && (cross(a, b, c, d)
            || is_on(a, b, c)
            || is_on(a, b, d)
            || is_on(c, d, a)
            || is_on(c, d, b))
}

#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    min: Point,
    max: Point,
}

impl Bounds {
    pub fn of(a: Point, b: Point) -> Self {
        Self { min: [a[0].min(b[0]), a[1].min(b[1])], max: [a[0].max(b[0]), a[1].max(b[1])] }
    }

    pub fn overlaps(self, other: Self) -> bool {
        (0..2).all(|axis| self.min[axis] <= other.max[axis] && other.min[axis] <= self.max[axis])
    }

    pub fn moved(self, by: f64) -> Self {
        Self { min: [self.min[0] + by, self.min[1]], max: [self.max[0] + by, self.max[1]] }
    }
}

#[derive(Clone, Debug)]
pub struct Ring {
    /// Counterclockwise, with the first two again at the end, so that a window of three is a corner.
    points: Box<[Point]>,
    bounds: Bounds,
    was_clockwise: bool,
}

impl Ring {
    /// It is closed if it is not yet.
    pub fn new(mut points: Vec<Point>) -> Result<Self> {
        points.dedup();
        if points.first() == points.last() {
            points.pop();
        }
        let count = points.len();
        if count < 3 {
            return Err(invalid("too few points"));
        }
        points.extend_from_within(..2);
        if points.array_windows().any(|&[a, b, c]| is_on(a, b, c) || is_on(b, c, a)) {
            return Err(invalid("spikes"));
        }
        for (nth, &[a, b]) in points[..count - 1].array_windows().enumerate() {
            // The last edge is a neighbour of the first.
            let later = &points[nth + 2..count + usize::from(nth > 0)];
            if later.array_windows().any(|&[c, d]| touch(a, b, c, d)) {
                return Err(invalid("invalid self-intersections"));
            }
        }
        // The ring turns at its least point as it does as a whole.
        let corner = points
            .array_windows()
            .reduce(|least, corner: &[Point; 3]| if corner[1] < least[1] { corner } else { least });
        let was_clockwise = corner.is_some_and(|&[a, b, c]| side(a, b, c) == Side::Outside);
        if was_clockwise {
            points.reverse();
        }
        let bounds =
            points.iter().fold(Bounds::of(points[0], points[0]), |bounds, &point| Bounds {
                min: Bounds::of(bounds.min, point).min,
                max: Bounds::of(bounds.max, point).max,
            });
        Ok(Self { points: points.into(), bounds, was_clockwise })
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// Closed, and in the order in which they were given.
    pub fn given_points(&self) -> impl Iterator<Item = Point> {
        let last = self.points.len() - 1;
        (0..last).map(move |nth| self.points[if self.was_clockwise { last - nth } else { nth }])
    }

    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    pub fn moved(&self, by: f64) -> Self {
        let points = self.points.iter().map(|[x, y]| [x + by, *y]).collect();
        Self { points, bounds: self.bounds.moved(by), ..*self }
    }

    fn edges(&self) -> impl Iterator<Item = [Point; 2]> {
        self.points[1..].array_windows().copied()
    }

    pub fn side(&self, point: Point) -> Side {
        let mut found = Side::Outside;
        if self.bounds.overlaps(Bounds::of(point, point)) {
            for [a, b] in self.edges() {
                if is_on(a, b, point) {
                    return Side::Boundary;
                }
                // Each edge to the right of the point changes the side.
                let (low, high) = if a[1] < b[1] { (a, b) } else { (b, a) };
                if (low[1]..high[1]).contains(&point[1]) && side(low, high, point) == Side::Inside {
                    found = found.opposite();
                }
            }
        }
        found
    }

    /// Whether the two lines have a point in common.
    pub fn touches(&self, other: &Self) -> bool {
        self.edges_near(other).any(|[a, b]| other.edges().any(|[c, d]| touch(a, b, c, d)))
    }

    fn edges_near(&self, other: &Self) -> impl Iterator<Item = [Point; 2]> {
        self.edges().filter(|&[a, b]| Bounds::of(a, b).overlaps(other.bounds))
    }

    /// Whether this line has parts inside the other ring, and whether it has parts outside it.
    pub fn parts_in(&self, other: &Self) -> (bool, bool) {
        if !self.bounds.overlaps(other.bounds) {
            return (false, true);
        }
        // The line changes sides only where the two meet.
        let mut found = [false; 3];
        found[other.side(self.points[0]) as usize] = true;
        for [a, b] in self.edges_near(other) {
            for &[c, d, e] in
                other.points.array_windows().filter(|[c, d, _]| !are_apart(a, b, *c, *d))
            {
                if cross(a, b, c, d) {
                    return (true, true);
                }
                if is_on(a, b, d) {
                    let (first, second) = (side(c, d, b), side(d, e, b));
                    let is_convex = side(c, d, e) == Side::Inside;
                    found[if is_convex { first.min(second) } else { first.max(second) } as usize] =
                        true;
                }
                if a != c && a != d && is_on(c, d, a) {
                    found[side(c, d, b) as usize] = true;
                }
            }
        }
        (found[Side::Inside as usize], found[Side::Outside as usize])
    }

    pub fn is_within(&self, other: &Self) -> bool {
        !self.parts_in(other).1
    }

    /// Whether the two areas have more than their boundaries in common.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.parts_in(other) != (false, true) || other.parts_in(self).0
    }
}
