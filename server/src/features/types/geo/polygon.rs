//! The area of Valkey's BYPOLYGON. Its edges are straight on a plane of longitudes and latitudes.

use super::point::Point;
use crate::execution::Call;
use crate::wire::protocol::{Error, Result, parse_integer};

/// Three vertices or more.
pub struct Polygon(Vec<Point>);

impl Polygon {
    pub fn parse(call: &mut Call) -> Result<Self> {
        let count = parse_integer(call.bytes()?).and_then(|count| i32::try_from(count).ok());
        let count = count.ok_or(Error::fixed("ERR invalid number of vertices"))?;
        if count < 3 || count as usize > call.args.len() / 2 {
            return Err(Error::new("GEOSEARCH BYPOLYGON must have at least 3 vertices"));
        }
        (0..count).map(|_| Point::parse(call)).collect::<Result<_>>().map(Self)
    }

    /// The point of the sphere above the mean of the vertices.
    pub fn center(&self) -> Point {
        let mut sum = [0_f64; 3];
        for vertex in &self.0 {
            let (east, north) = (vertex.longitude.to_radians(), vertex.latitude.to_radians());
            sum[0] += north.cos() * east.cos();
            sum[1] += north.cos() * east.sin();
            sum[2] += north.sin();
        }
        let [x, y, z] = sum;
        let degrees = |radians: f64| radians / 1_f64.to_radians();
        let latitude = degrees(z.atan2((x * x + y * y).sqrt()));
        Point { longitude: degrees(y.atan2(x)), latitude }
    }

    /// The south-western and the north-eastern of a box around it.
    pub fn corners(&self) -> [Point; 2] {
        [f64::min, f64::max].map(|outer| {
            self.0.iter().fold(self.0[0], |corner, vertex| Point {
                longitude: outer(corner.longitude, vertex.longitude),
                latitude: outer(corner.latitude, vertex.latitude),
            })
        })
    }

    /// Whether a line from the point to the east crosses an odd number of edges.
    pub fn holds(&self, Point { longitude, latitude }: Point) -> bool {
        let edges = self.0.iter().zip(self.0.last().into_iter().chain(&self.0));
        let crossed = edges.filter(|(to, from)| {
            let (east, north) = (to.longitude - from.longitude, to.latitude - from.latitude);
            (from.latitude > latitude) != (to.latitude > latitude)
                && longitude < east * (latitude - from.latitude) / north + from.longitude
        });
        crossed.count() % 2 == 1
    }
}
