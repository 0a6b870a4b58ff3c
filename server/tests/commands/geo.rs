//! The geo commands. The figures are those that Redis gives.

use crate::check;
use crate::support::Gyre;

#[test]
fn places_are_stored_described_and_found() {
    check(
        r#"
        GEOADD g 13.4 52.52 berlin 2.35 48.86 paris 14.42 50.09 prague => 3
        GEOADD g 0 0 sea 0 86 pole => -ERR invalid longitude,latitude pair 0.000000,86.000000
        GEOHASH g berlin sea => ["u33dbbvx4t0", null]
        GEODIST g berlin paris km => "877.3375"
        GEODIST g berlin berlin => "0.0000"
        GEOSEARCH g FROMMEMBER berlin BYRADIUS 900 km DESC => ["paris", "prague", "berlin"]
        GEOSEARCH g FROMLONLAT 13 52 BYBOX 2000 200 km => ["berlin"]
        GEORADIUS_RO g 3 49 2000 km COUNT 1 => ["paris"]
        GEORADIUSBYMEMBER g prague 300 km STORE no STOREDIST near => 2
        ZRANGE near 0 -1 => ["prague", "berlin"]
        GEOSEARCHSTORE near none FROMMEMBER x BYRADIUS 1 m => 0
        EXISTS no near => 0
        GEOSEARCHSTORE g g FROMMEMBER paris BYRADIUS 0 m => 1
        "#,
    );
}

#[test]
fn a_search_finds_all_that_is_near_enough_across_the_date_line_too() {
    let gyre = Gyre::start("");
    let (mut client, mut rng) = (gyre.client(), fastrand::Rng::with_seed(1));
    client.pipeline((0..500).map(|n| {
        let longitude = (rng.f64() * 20.0 + 350.0) % 360.0 - 180.0;
        format!("GEOADD g {longitude} {} {n}", rng.f64() * 20.0 + 40.0)
    }));
    for (center, radius) in (0..30).map(|n| (n, 40.5 * f64::from(n))) {
        let distances = client.pipeline((0..500).map(|n| format!("GEODIST g {center} {n} km")));
        let near = distances.iter().filter(|km| km.text().parse::<f64>().unwrap() <= radius);
        let found = client.call(format!("GEOSEARCH g FROMMEMBER {center} BYRADIUS {radius} km"));
        assert_eq!(found.items().len(), near.count(), "within {radius} km of {center}");
    }
}
