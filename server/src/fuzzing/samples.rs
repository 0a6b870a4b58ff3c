//! Commands on every type of value, for seeds and dictionaries.

use super::words_of;
use crate::wire::commands::table::table;
use crate::wire::types::{self, ModuleMethods};

/// Each is a few writes, a line each, and then after `|` reads of what they have made.
const SESSIONS: [&str; 15] = [
    "SET k 10 PXAT 99999999999999\nINCRBY k 5\nINCRBYFLOAT k 1.5e2\nAPPEND k abc\nSETRANGE k 9 xyz\n\
     MSET a ohmytext b mynewtext\nGETEX k PERSIST|GETRANGE k 0 -1\nLCS a b IDX MINMATCHLEN 2\nMGET a k",
    "SETBIT k 70 1\nBITFIELD k SET i5 #3 9 OVERFLOW SAT INCRBY u8 100 300\nBITOP XOR d k a|\
     BITCOUNT k 1 -1 BIT\nBITPOS k 0 2 -1\nBITFIELD_RO k GET i64 3",
    "HSET k f 1 g 2 h 3\nHINCRBY k f 2\nHINCRBYFLOAT k g 0.1\nHPEXPIREAT k 9999999999999 FIELDS 2 f g\n\
     HPERSIST k FIELDS 1 f\nHSETEX k KEEPTTL FIELDS 1 g 5\nHDEL k h|HRANDFIELD k -3 WITHVALUES\n\
     HSCAN k 0 MATCH f* COUNT 5\nHTTL k FIELDS 1 g",
    "RPUSH k a b c a 1\nLINSERT k BEFORE b x\nLSET k -1 y\nLREM k 1 a\nLMOVE k d LEFT RIGHT\n\
     LTRIM k 0 2\nLMPOP 2 k d LEFT COUNT 1|LRANGE k 0 -1\nLPOS k a RANK -1 COUNT 0\nBLPOP k 0.1",
    "SADD k 1 2 3 a\nSADD j 2 3\nSINTERSTORE d k j\nSMOVE k j a\nSREM k 1\nSPOP d 1|\
     SRANDMEMBER k -4\nSINTERCARD 2 k j LIMIT 1\nSDIFF k j\nSSCAN k 0",
    "ZADD k 1 a 2.5 b -inf c 4 d\nZINCRBY k 1e3 a\nZUNIONSTORE d 2 k k WEIGHTS 2 3 AGGREGATE MAX\n\
     ZRANGESTORE e k (1 +inf BYSCORE LIMIT 0 2\nZREMRANGEBYRANK k 0 0\nZPOPMIN d 1|\
     ZRANGE k [z - BYLEX REV\nZRANK k a WITHSCORE\nZRANDMEMBER k -2\nZCOUNT k 0 (9",
    "XADD k 1-1 f v\nXADD k 2-* f w\nXADD k MAXLEN ~ 5 3-0 a b c d\nXDEL k 2-0\nXTRIM k MINID 1-2\n\
     XSETID k 9-9 ENTRIESADDED 7 MAXDELETEDID 2-0|XREVRANGE k + (1 COUNT 2\nXREAD STREAMS k 0",
    "XADD k 1-1 f v\nXADD k 2-1 f v\nXGROUP CREATE k g 0 ENTRIESREAD 0\n\
     XREADGROUP GROUP g c COUNT 2 STREAMS k >\nXCLAIM k g d 0 1-1 RETRYCOUNT 3 TIME 5 FORCE\n\
     XAUTOCLAIM k g e 0 0 COUNT 1\nXACKDEL k g DELREF IDS 1 2-1\nXGROUP DELCONSUMER k g c|\
     XPENDING k g IDLE 0 - + 5\nXINFO STREAM k FULL\nXINFO GROUPS k",
    "XADD k 1-1 f v\nXSETID k 2-2 ENTRIESADDED 9223372036854775807\nXADD k 3-3 f v\n\
     XGROUP CREATE k g 2-2 ENTRIESREAD 9223372036854775807\nXREADGROUP GROUP g c STREAMS k >\n\
     XCLAIM k g c 0 3-3 RETRYCOUNT 9223372036854775807\nXCLAIM k g d 0 3-3\n\
     PEXPIREAT k 9223372036854775807|XINFO STREAM k FULL\nXPENDING k g - + 1\nEXPIRETIME k",
    "XADD k 1-1 f v\nXCFGSET k IDMP-DURATION 9 IDMP-MAXSIZE 2\nXIDMPRECORD k p i 1-1\n\
     XADD k IDMP p i * f v\nXADD k IDMPAUTO p * f v\nXADD k IDMPAUTO p * f v|XINFO STREAM k",
    "INCREX k BYINT 5 LBOUND -1 UBOUND 3 SATURATE PXAT 99999999999999 ENX\nINCREX k BYFLOAT 0.5 PERSIST\n\
     DELIFEQ k 3|GET k",
    "GEOADD k 13.4 52.5 a 2.35 48.9 b\nGEOSEARCHSTORE d k FROMMEMBER a BYRADIUS 900 km|\
     GEOSEARCH k FROMLONLAT 5 50 BYBOX 2000 900 km ASC COUNT 1 WITHDIST\nGEOHASH k a\nGEODIST k a b",
    "PFADD k a b c\nPFMERGE d k j|PFCOUNT k d",
    "RPUSH k 3 1 2\nSORT k BY w* GET # LIMIT 0 2 DESC STORE d\nCOPY k j DB 1\nRENAME d e\nMOVE e 2\n\
     PEXPIREAT k 99999999999999 NX\nSWAPDB 0 1\nSELECT 2\nDEL e|SCAN 0 TYPE list\nKEYS [a-k]*\nDUMP k",
    "MULTI\nSET k v\nSADD j m\nEXEC|HELLO 3\nWATCH k\nOBJECT ENCODING j\nSMEMBERS j",
];

const OPTIONS: &str = "0 1 -1 -0 + - > $ * ( [ # ~ = inf -inf nan 1e308 0x1p3 2147483647 4294967296 \
    9223372036854775807 -9223372036854775808 18446744073709551615 \
    18446744073709551615-18446744073709551615 NX XX GT LT CH INCR GET EX PX EXAT PXAT KEEPTTL FIELDS \
    FNX FXX COUNT LIMIT MATCH REV BYSCORE BYLEX WITHSCORES MIN MAX LEFT RIGHT AFTER MAXLEN MINID \
    NOMKSTREAM MKSTREAM NOACK JUSTID LASTID IDLE KEEPREF DELREF ACKED IDS SETID DESTROY ALPHA \
    CREATECONSUMER CONSUMERS WRAP FAIL BYTE AND OR NOT DIFF ONE ANY STOREDIST REPLACE ABSTTL LEN";

/// The module types, which bring their own sessions.
pub fn modules() -> impl Iterator<Item = &'static ModuleMethods> {
    crate::features::register();
    types::all().iter().filter_map(|row| row.module.as_ref())
}

fn module_sessions() -> impl Iterator<Item = &'static str> {
    modules().flat_map(|module| module.samples).copied()
}

fn sessions() -> impl Iterator<Item = &'static str> {
    SESSIONS.into_iter().chain(module_sessions())
}

pub fn writes() -> impl Iterator<Item = &'static str> {
    sessions().filter_map(|session| session.split('|').next())
}

pub fn writes_and_reads() -> impl Iterator<Item = String> {
    sessions().map(|session| session.replace('|', "\n") + "\n")
}

/// The commands on keys, with their options.
pub fn dictionary() -> Vec<Vec<u8>> {
    let on_keys = table().entries().iter().filter(|entry| !entry.spec.keys.is_empty());
    let names = on_keys.map(|entry| Vec::from(entry.spec.name));
    let mut of_modules: Vec<_> =
        module_sessions().flat_map(|it| it.split([' ', '\n', '|'])).collect();
    of_modules.sort_unstable();
    of_modules.dedup();
    names
        .chain(words_of(OPTIONS))
        .chain(of_modules.into_iter().map(Vec::from))
        .chain([b"\r\n".into()])
        .collect()
}

pub fn encode(words: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut bytes = format!("*{}\r\n", words.len()).into_bytes();
    for word in words.iter().map(AsRef::as_ref) {
        bytes.extend([format!("${}\r\n", word.len()).as_bytes(), word, b"\r\n"].concat());
    }
    bytes
}

/// Lines of words are much easier to mutate than RESP with its lengths.
pub fn encode_lines(text: &[u8]) -> Vec<u8> {
    let lines = text.split(|&byte| byte == b'\n').filter(|line| !line.is_empty());
    lines.flat_map(|line| encode(&line.split(|&byte| byte == b' ').collect::<Vec<_>>())).collect()
}
