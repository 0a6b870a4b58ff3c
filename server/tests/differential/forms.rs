//! Writes that only one peer takes, or that it passes on in a form that no client may send.

use crate::redis::{Peer, REDIS};
use crate::support::Client;

/// The peers rewrite these as exact trims, and leave LIMIT in.
const OF_BOTH: &str = "
    XADD trimmed MAXLEN ~ 0 LIMIT 100 1-1 field value; XADD trimmed 2-1 field value
    XTRIM trimmed MINID ~ 9 LIMIT 100; XADD trimmed 3-1 field value
    MSETEX 2 first 1 second 2 NX EX 9000; MSETEX 1 first 3 XX KEEPTTL; SET first 4 IFEQ 3 KEEPTTL";

const OF_REDIS: &str = "
    XADD once IDMP producer one * f 1; XADD once IDMP producer one MAXLEN 0 * f again
    XADD once IDMPAUTO other MAXLEN ~ 5 * f 2; XADD once NOMKSTREAM IDMPAUTO other * f 2
    MULTI; XCFGSET once IDMP-DURATION 9000 IDMP-MAXSIZE 7; XADD once IDMP producer two * f 3; EXEC
    XADD jobs 1-1 f 1; XADD jobs 2-1 f 2; XADD jobs 3-1 f 3; XIDMPRECORD jobs producer one 1-1
    XGROUP CREATE jobs g 0; XREADGROUP GROUP g ann COUNT 2 STREAMS jobs >
    XNACK jobs g FATAL IDS 1 2-1; XNACK jobs g SILENT IDS 2 3-1 1-1 FORCE
    XREADGROUP GROUP g bob COUNT 1 CLAIM 9000 STREAMS jobs >
    INCREX window BYINT 5 UBOUND 9 EX 9000; INCREX window BYFLOAT 1.5; DELEX first IFNE 9
    ARRING cells 3 a b c d; ARRING cells 5 1.5; ARSEEK cells 9; ARINSERT cells 7; ARDEL cells 1
    ZADD scores 5 a 6 b; ZUNIONSTORE counts 2 scores scores WEIGHTS 1 2 AGGREGATE COUNT
    ZINTERSTORE shared 2 scores counts AGGREGATE COUNT
    HSETEX profile FIELDS 2 f 1 g 2 EX 9000 FNX; HEXPIRE profile 99000 FIELDS 1 f GT GT
    HGETEX profile FIELDS 1 g PERSIST; HINCRBYFLOAT profile f 0.5";

const OF_VALKEY: &str = "
    DELIFEQ first 4; HSETEX profile NX FNX EX 9000 FIELDS 2 f 1 g 2
    HSETEX profile XX EX 9000 EX 99000 FIELDS 1 h 3; HSETEX profile KEEPTTL KEEPTTL FIELDS 1 h 4
    HSET profile i 5; HEXPIRE profile 8000 XX LT FIELDS 2 f i; HINCRBY profile f 1
    HSET profile j 6; HGETDEL profile ANYTHING 1 j
    HPEXPIREAT profile 99999999999999 FIELDS 1 g
    GEOADD places 1 1 a 2.5 2.5 b 0.2 2.1 c -1 1 d 2 0.3 e 13.4 52.5 f
    GEOSEARCHSTORE inside places BYPOLYGON 3 0 0 0 3 3 0
    GEOSEARCHSTORE nearest places BYPOLYGON 5 -5 -5 -5 60 20 60 1.5 2 20 -5 ASC COUNT 3 STOREDIST
    GEOSEARCHSTORE any places BYPOLYGON 4 -2 0 -2 3 3 3 3 0 COUNT 2 ANY";

#[track_caller]
pub fn send(client: &mut Client, peer: Peer) {
    let own = if peer == REDIS { OF_REDIS } else { OF_VALKEY };
    for request in [OF_BOTH, own].into_iter().flat_map(|text| text.trim().split([';', '\n'])) {
        assert_eq!(client.call(request.trim()).error(), None, "{request}");
    }
}
