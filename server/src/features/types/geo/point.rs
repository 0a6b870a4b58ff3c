//! Points, distances and their units.

use std::ops::RangeInclusive;

use crate::execution::Call;
use crate::wire::protocol::{Error, Reply, Result};

/// In meters. The Earth is taken for a sphere.
pub const EARTH_RADIUS: f64 = 6_372_797.560_856;

pub const MAX_LONGITUDE: f64 = 180.0;
/// Where the Web Mercator map ends.
pub const MAX_LATITUDE: f64 = 85.051_128_78;

const LONGITUDES: RangeInclusive<f64> = -MAX_LONGITUDE..=MAX_LONGITUDE;
const LATITUDES: RangeInclusive<f64> = -MAX_LATITUDE..=MAX_LATITUDE;

/// In degrees.
#[derive(Clone, Copy, Default)]
pub struct Point {
    pub longitude: f64,
    pub latitude: f64,
}

impl Point {
    /// The next two arguments.
    pub fn parse(call: &mut Call) -> Result<Self> {
        let (longitude, latitude) = (call.double()?, call.double()?);
        if !LONGITUDES.contains(&longitude) || !LATITUDES.contains(&latitude) {
            let message = format!("invalid longitude,latitude pair {longitude:.6},{latitude:.6}");
            return Err(Error::new(message));
        }
        Ok(Self { longitude, latitude })
    }

    pub fn reply(self, reply: &mut Reply) -> Result {
        reply.array(2)?;
        reply.double(self.longitude)?;
        reply.double(self.latitude)
    }

    /// Meters along a great circle, by the haversine formula.
    pub fn distance(self, other: Self) -> f64 {
        let across = ((other.longitude.to_radians() - self.longitude.to_radians()) / 2.0).sin();
        if across == 0.0 {
            return self.distance_in_latitude(other);
        }
        let (from, to) = (self.latitude.to_radians(), other.latitude.to_radians());
        let along = ((to - from) / 2.0).sin();
        let haversine = along * along + from.cos() * to.cos() * across * across;
        // Between antipodes, rounding can take it past 1.
        2.0 * EARTH_RADIUS * haversine.sqrt().min(1.0).asin()
    }

    pub fn distance_in_latitude(self, other: Self) -> f64 {
        EARTH_RADIUS * (other.latitude.to_radians() - self.latitude.to_radians()).abs()
    }
}

/// The next argument, as the meters in a unit.
pub fn parse_unit(call: &mut Call) -> Result<f64> {
    match call.keyword().ok_or(Error::SYNTAX)?.get() {
        b"m" => Ok(1.0),
        b"km" => Ok(1000.0),
        b"ft" => Ok(0.3048),
        b"mi" => Ok(1609.34),
        _ => Err(Error::new("unsupported unit provided. please use M, KM, FT, MI")),
    }
}

/// A string with four decimals, in either protocol.
pub fn reply_distance(reply: &mut Reply, distance: f64) -> Result {
    const DECIMALS: usize = 4;
    let mut rest = (distance * 1e4).round_ties_even() as u64;
    let mut text = [b'.'; 24];
    let (point, mut start) = (text.len() - 1 - DECIMALS, text.len());
    while rest > 0 || start >= point {
        start -= 1;
        if start != point {
            (text[start], rest) = (b'0' + (rest % 10) as u8, rest / 10);
        }
    }
    reply.bulk(&text[start..])
}
