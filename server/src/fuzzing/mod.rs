//! The harnesses of the fuzz targets in `server/fuzz`. Each takes any bytes, and panics if a parser
//! breaks one of its promises. None opens a socket, or a file outside a temporary folder.

mod aof;
#[cfg(feature = "cluster")]
mod cluster;
#[cfg(test)]
mod commits_test;
mod conf;
pub(crate) mod describe;
#[cfg(feature = "json")]
mod json;
mod lua;
mod memcache;
mod others;
mod pieces;
mod rdb;
mod resp;
pub(crate) mod rig;
mod samples;
#[cfg(feature = "search")]
mod search;
#[cfg(feature = "vector")]
mod vector;

pub use self::aof::AOF;
#[cfg(feature = "cluster")]
pub use self::cluster::CLUSTER;
pub use self::conf::REDIS_CONF;
#[cfg(feature = "json")]
pub use self::json::JSON;
pub use self::lua::LUA_CODECS;
pub use self::memcache::{MEMCACHE_BINARY, MEMCACHE_META, MEMCACHE_TEXT};
pub use self::others::OTHERS;
pub use self::rdb::RDB;
pub use self::resp::RESP;
#[cfg(feature = "search")]
pub use self::search::SEARCH;
#[cfg(feature = "vector")]
pub use self::vector::VECTOR;

/// A harness, with what a fuzzer starts from.
pub struct Target {
    /// Checks one input, and tells whether the parser has accepted it.
    pub check: fn(&[u8]) -> bool,
    /// Inputs that are accepted.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// The dictionary.
    pub words: fn() -> Vec<Vec<u8>>,
}

/// Splits at the first `mark`. Without one, the second part is empty.
fn split_at_mark<'a>(bytes: &'a [u8], mark: &[u8]) -> (&'a [u8], &'a [u8]) {
    memchr::memmem::find(bytes, mark)
        .map_or((bytes, &[]), |at| (&bytes[..at], &bytes[at + mark.len()..]))
}

/// An input for a harness whose first byte chooses what the rest is.
fn tagged(tag: u8, rest: impl AsRef<[u8]>) -> Vec<u8> {
    [&[tag], rest.as_ref()].concat()
}

fn words_of(text: &str) -> Vec<Vec<u8>> {
    text.split(' ').map(Vec::from).collect()
}

fn assert_is_one_line(text: &str) {
    assert!(!text.is_empty() && !text.contains(char::is_control), "{text:?}");
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check_seeds_and_damaged_copies(target: Target) {
        let (words, mut rng) = ((target.words)(), fastrand::Rng::with_seed(1));
        for seed in (target.seeds)() {
            assert!((target.check)(&seed), "refused: {}", seed.escape_ascii());
            let at = rng.usize(..seed.len());
            (target.check)(&seed[..at]);
            (target.check)(&[&seed[..at], rng.choice(&words).unwrap(), &seed[at..]].concat());
        }
    }

    macro_rules! tests {
        ($($name:ident: $target:ident),*) => {$(
            #[test]
            fn $name() {
                check_seeds_and_damaged_copies($target);
            }
        )*};
    }

    #[cfg(feature = "cluster")]
    tests!(cluster: CLUSTER);
    #[cfg(feature = "json")]
    tests!(json: JSON);
    #[cfg(feature = "search")]
    tests!(search: SEARCH);
    #[cfg(feature = "vector")]
    tests!(vector: VECTOR);
    tests!(
        aof: AOF,
        lua_codecs: LUA_CODECS,
        memcache_binary: MEMCACHE_BINARY,
        memcache_meta: MEMCACHE_META,
        memcache_text: MEMCACHE_TEXT,
        others: OTHERS,
        rdb: RDB,
        redis_conf: REDIS_CONF,
        resp: RESP
    );
}
