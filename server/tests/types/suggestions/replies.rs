//! The replies that RediSearch's own tests expect.

use crate::support::Gyre;

#[test]
fn suggestions_are_ranked_by_score_length_and_distance() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for (request, expected) in [
        ("FT.SUGGET k te", "[]"),
        ("FT.SUGADD k nothing 0", "0"),
        ("EXISTS k", "0"),
        ("FT.SUGADD k test9 4 PAYLOAD load", "1"),
        ("FT.SUGADD k test9 6 INCR", "1"),
        ("FT.SUGADD k Testing 8", "2"),
        ("FT.SUGADD k tent 50", "3"),
        ("FT.SUGADD k testament 0.5", "4"),
        ("FT.SUGGET k TEST MAX 2 WITHSCORES", r#"["test9", "7.071067810058594", "Testing", "4"]"#),
        ("FT.SUGGET k test MAX 2 WITHPAYLOADS", r#"["test9", "load", "Testing", null bulk]"#),
        ("FT.SUGGET k test FUZZY", r#"["test9", "tent", "Testing", "testament"]"#),
        ("FT.SUGGET k test TRIM OPTIMIZE", r#"["test9", "Testing"]"#),
        ("FT.SUGGET k tent WITHSCORES", r#"["tent", "2147483648"]"#),
        ("FT.SUGDEL k testing", "0"),
        ("FT.SUGDEL k Testing", "1"),
        ("FT.SUGLEN k", "3"),
        ("FT.SUGDEL k test9", "1"),
        ("FT.SUGDEL k tent", "1"),
        ("FT.SUGDEL k testament", "1"),
        ("EXISTS k", "0"),
    ] {
        assert_eq!(format!("{:?}", client.call(request)), expected, "{request}");
    }
}

#[test]
fn a_bad_request_is_refused_by_its_cause() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for (request, cause) in [
        ("FT.SUGADD k a nan", "ERR invalid score"),
        ("FT.SUGADD k a 1 PAYLOAD", "Invalid payload: Expected an argument, but none provided"),
        ("FT.SUGADD k a 1 REDIS", "Unknown argument `REDIS`"),
        (&format!("FT.SUGADD k {} 1", "a".repeat(256)), "at most 255 characters"),
        (&format!("FT.SUGADD k {} 1", "世".repeat(171)), "512 bytes"),
        ("FT.SUGGET k a FUZZ", "SEARCH_PARSE_ARGS Unrecognized argument: FUZZ"),
        ("FT.SUGGET k a MAX 0", "MAX: Value is outside acceptable bounds"),
        ("FT.SUGGET k a MAX many", "MAX: Could not convert"),
        (&format!("FT.SUGGET k {}", "a".repeat(100)), "Invalid query"),
        (&format!("FT.SUGGET k {}", "a".repeat(200)), "Invalid query length"),
    ] {
        let reply = client.call(request);
        assert!(reply.error().is_some_and(|error| error.contains(cause)), "{request}: {reply:?}");
    }
    assert_eq!(client.call("EXISTS k"), 0);
}
