//! The area of a search, and the cells that cover it.

use std::f64::consts::PI;

use super::cell::{Cell, FULL_DEPTH};
use super::point::{EARTH_RADIUS, Point};
use super::polygon::Polygon;

/// Half the width of the Mercator map, in meters.
const HALF_MAP: f64 = 20_037_726.37;

/// Steps east and north, in the order that Redis searches and so gives unsorted results.
const AROUND: [(i32, i32); 9] =
    [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)];

pub enum Shape {
    Circle { radius: f64 },
    Box { width: f64, height: f64 },
    Polygon(Polygon),
}

pub struct Area {
    pub center: Point,
    pub shape: Shape,
    /// The meters in a unit of the shape.
    pub unit: f64,
}

impl Area {
    /// How many meters a point is from the center, if it is inside.
    pub fn distance_to(&self, point: Point) -> Option<f64> {
        let center = self.center;
        match &self.shape {
            Shape::Polygon(polygon) => polygon.holds(point).then(|| center.distance(point)),
            Shape::Circle { .. } => {
                Some(center.distance(point)).filter(|&meters| meters <= self.reach().0)
            }
            Shape::Box { .. } => {
                let (east, north) = self.reach();
                let abreast = Point { longitude: center.longitude, ..point };
                let is_inside =
                    point.distance_in_latitude(center) <= north && point.distance(abreast) <= east;
                is_inside.then(|| center.distance(point))
            }
        }
    }

    /// The cell of the center, and those of its neighbours that the area reaches into.
    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        let ([low, high], depth) = (self.corners(), self.likely_depth());
        let mut middle = Cell::holding(self.center, depth);
        let falls_short = middle.moved(0, 1).corners()[1].latitude < high.latitude
            || middle.moved(0, -1).corners()[0].latitude > low.latitude
            || middle.moved(1, 0).corners()[1].longitude < high.longitude
            || middle.moved(-1, 0).corners()[0].longitude > low.longitude;
        let depth = if falls_short { (depth - 1).max(1) } else { depth };
        middle = Cell::holding(self.center, depth);

        let [own_low, own_high] = middle.corners();
        let is_beyond = |(east, north): (i32, i32)| {
            north < 0 && own_low.latitude < low.latitude
                || north > 0 && own_high.latitude > high.latitude
                || east < 0 && own_low.longitude < low.longitude
                || east > 0 && own_high.longitude > high.longitude
        };
        let cells =
            AROUND.map(|to| (depth == 1 || !is_beyond(to)).then(|| middle.moved(to.0, to.1)));
        // In a coarse grid, one cell is a neighbour on several sides.
        (0..cells.len()).filter_map(move |n| cells[n].filter(|_| !cells[..n].contains(&cells[n])))
    }

    /// Meters from the center to the east and to the north.
    fn reach(&self) -> (f64, f64) {
        match self.shape {
            Shape::Circle { radius } => (radius * self.unit, radius * self.unit),
            Shape::Box { width, height } => (width / 2.0 * self.unit, height / 2.0 * self.unit),
            Shape::Polygon(ref polygon) => {
                let [low, high] = polygon.corners();
                let others = [(low, high), (high, low)]
                    .map(|(one, other)| Point { longitude: other.longitude, ..one });
                let corners = [low, high].into_iter().chain(others);
                let radius = corners.map(|at| self.center.distance(at)).fold(0.0, f64::max);
                (radius, radius)
            }
        }
    }

    /// The south-western and the north-eastern of a box around it, which may leave the map.
    fn corners(&self) -> [Point; 2] {
        if let Shape::Polygon(polygon) = &self.shape {
            return polygon.corners();
        }
        let (Point { longitude, latitude }, (east, north)) = (self.center, self.reach());
        let degrees = |radians: f64| radians / (PI / 180.0);
        let along = degrees(north / EARTH_RADIUS);
        // It spans the most longitude on the side of the nearer pole.
        let poleward = if latitude < 0.0 { latitude - along } else { latitude + along };
        let across = degrees(east / EARTH_RADIUS / poleward.to_radians().cos());
        [-1.0, 1.0].map(|sign| Point {
            longitude: longitude + sign * across,
            latitude: latitude + sign * along,
        })
    }

    /// A depth at which a cell is about as large as the area.
    fn likely_depth(&self) -> u32 {
        let (east, north) = self.reach();
        let radius = match self.shape {
            Shape::Circle { .. } | Shape::Polygon(_) => east,
            Shape::Box { .. } => east.hypot(north),
        };
        let doublings = (0..30).take_while(|&n| radius * f64::from(1 << n) < HALF_MAP).count();
        // Cells grow narrow towards the poles.
        let narrowing =
            [66.0, 80.0].into_iter().filter(|&at| self.center.latitude.abs() > at).count();
        (doublings.saturating_sub(1 + narrowing) as u32).clamp(1, FULL_DEPTH)
    }
}
