//! The geo commands.

use super::Family;
use crate::generator::Pool::Geo;
use crate::generator::{Generator, Word, words};

pub const FAMILY: Family =
    &[(25, geoadd), (8, describe), (5, geodist), (25, geosearch), (20, georadius)];

/// Places gather here: in a town, on the date line, near the poles and where the grid is halved.
const CENTERS: &[(f64, f64)] =
    &[(13.4, 52.5), (179.9, -17.0), (-40.0, 82.0), (100.0, -70.0), (0.0, 0.0)];

/// No two are the same, since places at equal distances come in no set order.
fn point(g: &mut Generator) -> Vec<Word> {
    let ((longitude, latitude), spread) = (g.pick(CENTERS), g.pick(&[0.01, 0.5, 6.0]));
    let mut near = |degrees: f64| degrees + (g.rng.f64() - 0.5) * spread;
    let longitude = (near(longitude) + 540.0) % 360.0 - 180.0;
    words![longitude.to_string(), near(latitude).to_string()]
}

fn any_point(g: &mut Generator) -> Vec<Word> {
    let mut point = point(g);
    match g.rng.u8(..40) {
        0 => point[0] = g.pick(&["180", "-180", "180.0001", "east", "inf"]).into(),
        1 => point[1] = g.pick(&["85.05112878", "-85.05112878", "85.06", "", "-1e30"]).into(),
        _ => {}
    }
    point
}

fn length(g: &mut Generator) -> Word {
    match g.one_in(15) {
        true => g.pick(&["0", "-1", "far", "inf", "1e-9"]).into(),
        false => g.pick(&["0.7", "5", "40", "300", "1000", "4000", "9000", "30000"]).into(),
    }
}

fn unit(g: &mut Generator) -> Word {
    if g.one_in(30) { "yd".into() } else { g.keyword(&["KM", "KM", "KM", "MI", "M", "FT"]) }
}

fn geoadd(g: &mut Generator) {
    let mut command = words!["GEOADD", g.key_of(Geo)];
    if g.one_in(3) {
        command = g.with_options(command, |g| words![g.keyword(&["NX", "XX", "CH"])]);
    }
    let members = g.members();
    let place = if members.len() > 10 { point } else { any_point };
    command.extend(members.into_iter().flat_map(|member| [place(g), vec![member]].concat()));
    g.emit(command);
}

fn describe(g: &mut Generator) {
    let command = [words![g.pick(&["GEOPOS", "GEOHASH"]), g.key_of(Geo)], g.members()].concat();
    g.emit(command);
}

fn geodist(g: &mut Generator) {
    let mut command = words!["GEODIST", g.key_of(Geo), g.member(), g.member(), unit(g)];
    command.truncate(g.rng.usize(4..=5));
    g.emit(command);
}

fn center(g: &mut Generator) -> Vec<Word> {
    match g.one_in(3) {
        true => words![g.keyword(&["FROMMEMBER"]), g.member()],
        false => [words![g.keyword(&["FROMLONLAT"])], any_point(g)].concat(),
    }
}

fn shape(g: &mut Generator) -> Vec<Word> {
    match g.rng.bool() {
        true => words![g.keyword(&["BYRADIUS"]), length(g), unit(g)],
        false => words![g.keyword(&["BYBOX"]), length(g), length(g), unit(g)],
    }
}

fn option(g: &mut Generator) -> Vec<Word> {
    match g.rng.u8(..30) {
        0 => center(g),
        1 => shape(g),
        2 => words![g.keyword(&["ANY", "STOREDIST"])],
        3..6 => words![g.keyword(&["STORE", "STOREDIST"]), g.key_of(Geo)],
        6..10 => words![g.keyword(&["COUNT"]), g.index()],
        10..13 => words![g.keyword(&["COUNT"]), "3", g.keyword(&["ANY"])],
        _ => words![g.keyword(&["ASC", "DESC", "WITHDIST", "WITHHASH", "WITHCOORD"])],
    }
}

fn geosearch(g: &mut Generator) {
    let stores = g.one_in(4);
    let start = if stores { words!["GEOSEARCHSTORE", g.key_of(Geo)] } else { words!["GEOSEARCH"] };
    let mut parts = [center(g), shape(g)];
    g.rng.shuffle(&mut parts);
    if g.one_in(20) {
        parts[0] = words!["ASC", "COUNT", "2"];
    }
    let command = [start, words![g.key_of(Geo)], parts.concat()].concat();
    let command = g.with_options(command, option);
    g.emit(command);
}

fn georadius(g: &mut Generator) {
    let (name, center) = match g.rng.bool() {
        true => ("GEORADIUS", any_point(g)),
        false => ("GEORADIUSBYMEMBER", words![g.member()]),
    };
    let start = words![format!("{name}{}", g.pick(&["", "", "_RO"])), g.key_of(Geo)];
    let command = [start, center, words![length(g), unit(g)]].concat();
    let command = g.with_options(command, option);
    g.emit(command);
}
