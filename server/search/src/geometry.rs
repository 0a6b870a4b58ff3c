//! Points and polygons.

use crate::error::{Error, Result, shown};
use crate::query::Relation;

/// The radius that Redis takes for the earth.
const EARTH_METERS: f64 = 6_372_797.560_856;
/// Web Mercator ends here.
const MAX_LATITUDE: f64 = 85.051_128_78;

#[derive(Clone, Debug)]
pub struct Shape;

impl Shape {
    pub fn parse(_wkt: &[u8], _is_flat: bool) -> Result<Self> {
        Err(Error::new("Shapes are not supported yet"))
    }

    /// Whether this shape is within the other, contains it, and so on.
    pub fn has(&self, _relation: Relation, _other: &Self) -> bool {
        false
    }

    pub fn memory(&self) -> usize {
        0
    }
}

/// The haversine distance of two places, each a longitude and a latitude.
pub fn meters_between(from: (f64, f64), to: (f64, f64)) -> f64 {
    let haversine = |a: f64, b: f64| ((b.to_radians() - a.to_radians()) / 2.0).sin().powi(2);
    let chord = haversine(from.1, to.1)
        + from.1.to_radians().cos() * to.1.to_radians().cos() * haversine(from.0, to.0);
    2.0 * EARTH_METERS * chord.sqrt().min(1.0).asin()
}

/// A longitude and a latitude, with a comma or a space between them.
pub fn parse_place(text: &[u8]) -> Result<(f64, f64)> {
    if text.len() > 128 {
        return Err(Error::new("Geo string cannot be longer than 128 bytes"));
    }
    let place = str::from_utf8(text).ok().map(str::trim).and_then(|text| {
        let (longitude, latitude) = text.split_once(',').or_else(|| text.split_once(' '))?;
        Some((longitude.trim().parse().ok()?, latitude.trim().parse().ok()?))
    });
    match place {
        Some(place) if is_place(place) => Ok(place),
        Some(_) => Err(Error(format!("Invalid geo coordinates: {}", shown(text)))),
        None => Err(Error::new("Invalid geo string")),
    }
}

pub fn is_place((longitude, latitude): (f64, f64)) -> bool {
    longitude.abs() <= 180.0 && latitude.abs() <= MAX_LATITUDE
}
