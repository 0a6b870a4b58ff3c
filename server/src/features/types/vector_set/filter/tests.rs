use super::Filter;

const FILM: &str = r#"{"year": 1984, "name": "Dune", "tags": ["sand", 7], "seen": true, "note": null,
    "rank": "12", "crew": {"year": 1}, "caf\u00e9": "\u00e9", "long-name_2": "\u00e9", "year": 0}"#;

fn error_of(text: &str) -> String {
    String::from_utf8(Filter::parse(text.as_bytes()).err().unwrap().text().to_vec()).unwrap()
}

#[test]
fn expressions_mean_what_they_do_in_redis() {
    let matches = |text: &str| {
        Filter::parse(text.as_bytes()).unwrap().matches(FILM.as_bytes(), &|| false).unwrap()
    };
    for text in [
        ".year >= 1980 and .year < 1990",
        ".name == 'Dune' && .name != \"dune\"",
        "2 ** 3 ** 2 == 512 and 7 - 2 - 1 == 4 and 1 + 2 * 3 % 4 == 3 and (1+2)*3 -1 == 8",
        "1 or 1 and 0",
        "not 0 + 1 == 2",
        "'sand' in .tags and 7 in .tags and .year in [1, '1984',] and 'un' in .name",
        ".seen and .seen == 1 and .seen == true and .note == null and !.note",
        ".rank > 11.5e0 and .rank < 1.3e+1 and .name == 0 and [] and 1/0 > 1e308",
        ".long-name_2 == 'é'",
    ] {
        assert!(matches(text), "{text}");
    }
    for text in ["1 or .absent", "1 or .crew", ".note == 0", "''", "1 in 1", "false", "0/0 == 0/0"]
    {
        assert!(!matches(text), "{text}");
    }
}

#[test]
fn attributes_that_are_no_object_have_no_fields() {
    let filter = Filter::parse(b".a == 1").unwrap();
    let deep = format!(r#"{{"a":{}"#, "[".repeat(100_000));
    for attributes in ["[1]", "1", r#"{"a":1"#, "{a:1}", "\u{0}", &deep] {
        assert_eq!(filter.matches(attributes.as_bytes(), &|| false), Ok(false));
    }
}

#[test]
fn a_syntax_error_gives_its_offset() {
    for (text, near) in [
        (".a > > 1", "> 1 (at offset 5)"),
        (" 1 2", "2 (at offset 3)"),
        (".a ==", ".a == (at offset 5)"),
        ("(1", "(1 (at offset 2)"),
        ("[1 2]", "2] (at offset 3)"),
        ("1.2.3", "1.2.3 (at offset 0)"),
        ("'a\\'", "'a\\' (at offset 0)"),
        (". \r\n+", ".   + (at offset 0)"),
    ] {
        assert_eq!(error_of(text), format!("ERR syntax error in FILTER expression near: {near}"));
    }
}

#[test]
fn limits_are_named() {
    for unit in ["(", "!", "1**"] {
        assert!(error_of(&(unit.repeat(200) + "1")).ends_with("nested more than 128 deep"));
    }
    assert!(error_of(&("1+".repeat(2048) + "1")).contains("more than 4096"));
    assert!(error_of(&" ".repeat(1 << 21)).ends_with("longer than 1 MB"));
}

#[test]
fn it_can_be_stopped_within_long_attributes() {
    let attributes = format!(r#"{{"a":[{}1]}}"#, "0,".repeat(1000));
    let matches = |must_stop| {
        Filter::parse(b"1 in .a").unwrap().matches(attributes.as_bytes(), &|| must_stop)
    };
    assert_eq!([false, true].map(matches), [Ok(true), Err(gyre_hnsw::Stopped)]);
}
