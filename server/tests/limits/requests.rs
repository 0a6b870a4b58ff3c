//! How large a request may be.

use crate::KB;
use crate::support::Gyre;

#[test]
fn an_inline_line_may_have_64_kib() {
    let gyre = Gyre::start("");
    let (mut client, word) = (gyre.client(), "x".repeat(64 * KB - "ECHO ".len()));
    client.send_raw(format!("ECHO {word}\n"));
    assert_eq!(client.read(), word);
    client.send_raw(format!("ECHO {word}x\n"));
    assert_eq!(client.read(), "-ERR Protocol error: too big inline request");
    client.expect_closed();
}

#[test]
fn the_largest_count_and_length_are_waited_for_and_one_more_is_refused() {
    let gyre = Gyre::start("");
    for (start, most, cause) in
        [("*", i32::MAX as usize, "multibulk"), ("*1\r\n$", 512 << 20, "bulk")]
    {
        for (number, reply) in [
            (most, String::new()),
            (most + 1, format!("-ERR Protocol error: invalid {cause} length\r\n")),
        ] {
            let mut client = gyre.client();
            client.send_raw(format!("{start}{number}\r\n"));
            client.finish_sending();
            assert_eq!(client.read_until_closed(), reply.as_bytes());
        }
    }
}

#[test]
fn a_key_may_be_as_long_as_any_argument() {
    let gyre = Gyre::start("--proto-max-bulk-len 1mb");
    let (mut client, key) = (gyre.client(), "k".repeat(1024 * KB));
    assert_eq!(client.call(["SET", &key, &key]), "OK");
    assert_eq!(client.call(["HSET", "hash", &key, &key]), 1);
    assert_eq!(client.pipeline([&["GET", &key][..], &["HGET", "hash", &key]]), [&*key, &*key]);
}

#[test]
fn a_pattern_with_over_1000_stars_matches_nothing() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.call(["SET", &"a".repeat(2000), "v"]);
    for (stars, matches) in [(1000, 1), (1001, 0)] {
        assert_eq!(client.call(["KEYS", &"*a".repeat(stars)]).items().len(), matches);
    }
}
