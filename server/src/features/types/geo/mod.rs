//! Places on the Earth, kept in a sorted set with their geohashes as scores.

mod area;
mod cell;
mod places;
mod point;
mod polygon;
mod query;
mod search;

use self::query::Form::{Radius, RadiusByMember, Search};
use self::query::destination_position;
use self::search::search;
use crate::execution::{Command, Family};
use crate::wire::commands::Flag::{DenyOom, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Overwrite, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Category, KeySpec};

pub const FAMILY: Family =
    Family::new("geo", &[Category::Geo], COMMANDS).title("Geospatial indexes");

const READS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];

/// The keys of a GEORADIUS whose options start at a position.
const fn may_store<const OPTIONS: usize>() -> [KeySpec; 3] {
    let destination = KeySpec::at(OPTIONS, &[Overwrite, Update]);
    [
        READS[0],
        destination.after("STORE", |request| destination_position(request, OPTIONS, b"store")),
        destination
            .after("STOREDIST", |request| destination_position(request, OPTIONS, b"storedist")),
    ]
}

const COMMANDS: &[Command] = &[
    Command::new("geoadd", -5, places::geoadd)
        .doc("key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]", "Adds places or moves them, and returns how many are new.")
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::at(1, &[ReadWrite, Update])])
        .event("zadd"),
    Command::new("geopos", -2, places::geopos)
        .doc("key [member ...]", "Returns the longitude and latitude of each place.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("geohash", -2, places::geohash)
        .doc("key [member ...]", "Returns the standard geohash of each place.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("geodist", -4, places::geodist)
        .doc("key member member [M | KM | FT | MI]", "Returns the distance between two places.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("geosearch", -7, |call| search(call, Search, false))
        .doc("key <FROMMEMBER member | FROMLONLAT longitude latitude> <BYRADIUS radius unit | BYBOX width height unit | BYPOLYGON count longitude latitude [longitude latitude ...]> [ASC | DESC] [COUNT count [ANY]] [WITHCOORD] [WITHDIST] [WITHHASH]", "Finds the places in a circle, a box or a polygon. A polygon takes no FROMMEMBER or FROMLONLAT.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("geosearchstore", -8, |call| search(call, Search, true))
        .doc("destination source <FROMMEMBER member | FROMLONLAT longitude latitude> <BYRADIUS radius unit | BYBOX width height unit | BYPOLYGON count longitude latitude [longitude latitude ...]> [ASC | DESC] [COUNT count [ANY]] [STOREDIST]", "Stores what GEOSEARCH would find.")
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::at(1, &[Overwrite, Update]), KeySpec::at(2, &[ReadOnly, Access])]),
    Command::new("georadius", -6, |call| search(call, Radius, true))
        .doc("key longitude latitude radius unit [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] [ASC | DESC] [STORE key | STOREDIST key]", "Finds or stores the places around a point.")
        .flags(&[Write, DenyOom])
        .keys(&may_store::<6>())
        .has_undeclared_keys()
        .event("georadiusstore"),
    Command::new("georadius_ro", -6, |call| search(call, Radius, false))
        .doc("key longitude latitude radius unit [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] [ASC | DESC]", "GEORADIUS that cannot store.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("georadiusbymember", -5, |call| search(call, RadiusByMember, true))
        .doc("key member radius unit [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] [ASC | DESC] [STORE key | STOREDIST key]", "Finds or stores the places around one of them.")
        .flags(&[Write, DenyOom])
        .keys(&may_store::<5>())
        .has_undeclared_keys()
        .event("georadiusstore"),
    Command::new("georadiusbymember_ro", -5, |call| search(call, RadiusByMember, false))
        .doc("key member radius unit [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] [ASC | DESC]", "GEORADIUSBYMEMBER that cannot store.")
        .flags(&[Readonly])
        .keys(READS),
];
