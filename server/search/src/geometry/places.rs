//! Places on the earth, for GEO attributes.

use crate::error::{Error, Result, shown};

/// The radius that Redis takes for the earth.
const EARTH_METERS: f64 = 6_372_797.560_856;
/// Web Mercator ends here.
const MAX_LATITUDE: f64 = 85.051_128_78;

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

/// The length of a unit of distance.
pub fn meters_in(unit: &[u8]) -> Option<f64> {
    let units = [("m", 1.0), ("km", 1000.0), ("mi", 1609.34), ("ft", 0.3048)];
    units
        .iter()
        .find(|(name, _)| name.as_bytes().eq_ignore_ascii_case(unit))
        .map(|&(_, meters)| meters)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_parsed_or_refused() {
        for (text, expected) in [
            ("1.5,-2", Ok((1.5, -2.0))),
            ("1.5, -2", Ok((1.5, -2.0))),
            ("1.5 -2", Ok((1.5, -2.0))),
            ("1.5", Err("Invalid geo string")),
            ("1,2,3", Err("Invalid geo string")),
            ("0,86", Err("Invalid geo coordinates: 0,86")),
            ("nan,0", Err("Invalid geo coordinates: nan,0")),
        ] {
            assert_eq!(parse_place(text.as_bytes()), expected.map_err(Error::new));
        }
    }

    #[test]
    fn the_distance_from_palermo_to_catania_is_that_of_geodist() {
        let meters = meters_between((13.361_389, 38.115_556), (15.087_269, 37.502_669));
        assert!((meters - 166_274.15).abs() < 0.5, "{meters}");
    }
}
