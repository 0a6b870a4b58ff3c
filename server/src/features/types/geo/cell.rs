//! Geohashes: the cells of a grid over the map, numbered so that each one's parts are in a row.

use std::ops::Range;

use super::point::{MAX_LATITUDE, MAX_LONGITUDE, Point};

/// The depth of the cells whose numbers are scores. Twice as many bits are exact in a double.
pub const FULL_DEPTH: u32 = 26;

/// A cell of the grid that halves the map `depth` times each way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Cell {
    column: u32,
    row: u32,
    depth: u32,
}

impl Cell {
    pub fn holding(point: Point, depth: u32) -> Self {
        Self::on_map(point, depth, MAX_LATITUDE)
    }

    fn on_map(point: Point, depth: u32, max_latitude: f64) -> Self {
        let index =
            |degrees, max: f64| ((degrees + max) / (2.0 * max) * f64::from(1 << depth)) as u32;
        let (column, row) =
            (index(point.longitude, MAX_LONGITUDE), index(point.latitude, max_latitude));
        Self { column, row, depth }
    }

    /// ZADD can give a member any score. One that is no geohash wraps round as in Redis.
    pub fn of_score(score: f64) -> Self {
        let hash = match score {
            ..0.0 => (score as i64).cast_unsigned(),
            _ if score < u64::MAX as f64 => score as u64,
            _ => 0,
        };
        Self { column: even_bits(hash >> 1), row: even_bits(hash), depth: FULL_DEPTH }
    }

    fn hash(self) -> u64 {
        spread(self.column) << 1 | spread(self.row)
    }

    /// Those of the points in it.
    pub fn scores(self) -> Range<f64> {
        let score = |hash: u64| (hash << (2 * (FULL_DEPTH - self.depth))) as f64;
        score(self.hash())..score(self.hash() + 1)
    }

    /// The cell so many steps east and north. The grid wraps round both ways.
    pub fn moved(self, east: i32, north: i32) -> Self {
        let step = |index: u32, by| match by {
            0 => index,
            _ => index.wrapping_add_signed(by) % (1 << self.depth),
        };
        Self { column: step(self.column, east), row: step(self.row, north), ..self }
    }

    /// Its south-western and its north-eastern.
    pub fn corners(self) -> [Point; 2] {
        let degrees =
            |index, max: f64| f64::from(index) / f64::from(1 << self.depth) * (2.0 * max) - max;
        [0, 1].map(|step| Point {
            longitude: degrees(self.column.wrapping_add(step), MAX_LONGITUDE),
            latitude: degrees(self.row.wrapping_add(step), MAX_LATITUDE),
        })
    }

    pub fn center(self) -> Point {
        let [low, high] = self.corners();
        let middle = |low: f64, high: f64, max: f64| ((low + high) / 2.0).clamp(-max, max);
        Point {
            longitude: middle(low.longitude, high.longitude, MAX_LONGITUDE),
            latitude: middle(low.latitude, high.latitude, MAX_LATITUDE),
        }
    }

    /// The standard geohash of its center, whose map reaches the poles. The bits fill ten letters.
    pub fn name(self) -> [u8; 11] {
        const LETTERS: &[u8; 32] = b"0123456789bcdefghjkmnpqrstuvwxyz";
        let hash = Self::on_map(self.center(), FULL_DEPTH, 90.0).hash();
        std::array::from_fn(|nth| match (2 * FULL_DEPTH as usize).checked_sub(5 * (nth + 1)) {
            Some(shift) => LETTERS[(hash >> shift) as usize % LETTERS.len()],
            None => b'0',
        })
    }
}

/// Mask `n` has runs of `1 << n` ones and as many zeroes.
const MASKS: [u64; 6] = [
    0x5555_5555_5555_5555,
    0x3333_3333_3333_3333,
    0x0f0f_0f0f_0f0f_0f0f,
    0x00ff_00ff_00ff_00ff,
    0x0000_ffff_0000_ffff,
    0x0000_0000_ffff_ffff,
];

/// Moves each bit to twice its place.
fn spread(bits: u32) -> u64 {
    (0..5).rfold(bits.into(), |bits, n| (bits | bits << (1 << n)) & MASKS[n])
}

fn even_bits(bits: u64) -> u32 {
    (0..5).fold(bits & MASKS[0], |bits, n| (bits | bits >> (1 << n)) & MASKS[n + 1]) as u32
}
