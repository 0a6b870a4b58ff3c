use super::*;

#[test]
fn replies() {
    Client::new(HASHES, false).assert_replies(Verb::Search, &[
        ("* LIMIT 0 2", "[:4 b {name=Banana color=yellow price=1} d {name=date}]"),
        ("* LIMIT 0 0", "[:4]"),
        ("* NOCONTENT LIMIT 1 2 WITHSCORES", "[:4 d ,3 c ,2]"),
        ("* RETURN 0 LIMIT 0 1 WITHSCORES EXPLAINSCORE WITHPAYLOADS", "[:4 b [,4 why] nil]"),
        ("* RETURN 5 price AS p absent name LIMIT 3 1", "[:4 a {p=3.5 name=Apple}]"),
        ("* SORTBY price DESC LIMIT 1 1", "[:4 a {price=3.50 name=Apple color=red}]"),
        ("* SORTBY price NOCONTENT WITHSORTKEYS", "[:4 b #1 a #3.5 c #8 d nil]"),
        ("* SORTBY name RETURN 2 color name WITHSORTKEYS LIMIT 0 1", "[:4 a $apple {name=Apple color=red}]"),
        ("`*=>[KNN 2 @v $v AS d]` PARAMS 2 v ab SORTBY d RETURN 1 d LIMIT 0 2", "[:4 a {d=0} c {d=1}]"),
        ("`*=>[KNN 1 @v $v]` PARAMS 2 v ab LIMIT 3 1", "[:4 d {__v_score=7 name=date}]"),
        ("banana HIGHLIGHT LIMIT 0 1", "[:4 b {name=<b>Banana</b> color=yellow price=1}]"),
        (
            "banana RETURN 3 name AS n SUMMARIZE SEPARATOR ! HIGHLIGHT FIELDS 1 name TAGS ( ) LIMIT 0 1",
            "[:4 b {n=(Banana)!}]",
        ),
    ]);
    Client::new(JSON, true).assert_replies(Verb::Search, &[
        (
            "* WITHSCORES RETURN 2 color $.price LIMIT 0 1",
            "{attributes=[] format=STRING results=[{id=b score=,4 extra_attributes={color=yellow \
             $.price=1} values=[]}] total_results=:4 warning=[]}",
        ),
        (
            "* RETURN 1 price FORMAT EXPAND LIMIT 0 1",
            "{attributes=[] format=EXPAND results=[{id=b extra_attributes={price=[:1]} values=[]}] \
             total_results=:4 warning=[]}",
        ),
    ]);
    let cases = [("* RETURN 1 color DIALECT 3 LIMIT 0 1", r#"[:4 b {color=["yellow"]}]"#)];
    Client::new(JSON, false).assert_replies(Verb::Search, &cases);
}

#[test]
fn only_what_is_needed_is_asked_for() {
    for (line, expected) in [
        ("a", "Some(Bm25Std) [Document] Score Some(10)"),
        ("a LIMIT 0 0", "None [] Any Some(0)"),
        (
            "a LIMIT 99 5 NOCONTENT SCORER HAMMING PAYLOAD a",
            "Some(Hamming { payload: [97] }) [] Score Some(100)",
        ),
        (
            "a SORTBY price RETURN 1 price",
            "None [Attribute(2)] Column { nth: 0, is_ascending: true } Some(10)",
        ),
        ("`*=>[KNN 1 @v $v]` PARAMS 2 v ab NOCONTENT", "None [] Any Some(10)"),
    ] {
        assert_eq!(Client::new(HASHES, false).asked(Verb::Search, line), expected, "{line}");
    }
}

#[test]
fn old_filters_restrict_the_query() {
    let line =
        "* FILTER price (1 +inf GEOFILTER place 1 2 3 km FILTER name 1 2 DIALECT 1 INKEYS 1 k";
    let request = Client::new(HASHES, false).parse(Verb::Search, line).unwrap();
    let selection = &request.selections()[0];
    let kinds: Vec<_> = selection.query.root.children().iter().map(|node| &node.kind).collect();
    assert_eq!(
        format!("{kinds:?}"),
        "[Range { attribute: 2, min: Excluded(1.0), max: Included(inf) }, Circle { attribute: 3, \
         longitude: 1.0, latitude: 2.0, meters: 3000.0 }, Nothing, All]"
    );
    assert_eq!(selection.keys, Some(vec![b"k".to_vec()]));
}

#[test]
fn errors() {
    Client::new(HASHES, false).assert_errors(
        Verb::Search,
        &[
            ("", "No query string"),
            ("* WHAT", "Unknown argument `WHAT`"),
            ("* LIMIT 0 101", "LIMIT exceeds maximum of 100"),
            ("* LIMIT 1 0", "must be 0"),
            ("* LIMIT -1 1", "two numeric arguments"),
            ("* RETURN 2 a", "Bad arguments for RETURN"),
            ("* RETURN 2 a AS", "accompanied with NAME"),
            ("* SORTBY x", "`x` not loaded nor in schema"),
            ("* EXPLAINSCORE", "accompanied with WITHSCORES"),
            ("* PARAMS 1 a", "PARAM VALUE pairs"),
            ("* PARAMS 4 a 1 a 2", "Duplicate parameter `a`"),
            ("* DIALECT 5", "DIALECT requires"),
            ("* SCORER best", "No such scorer best"),
            ("* LANGUAGE elvish", "No such language"),
            ("* FORMAT EXPAND", "only supported with RESP3"),
            ("* FILTER name 1 2", "not a numeric field"),
            ("* FILTER price nan 2", "Bad lower range"),
            ("* GEOFILTER place 1 2 3 au", "Unknown distance unit au"),
            ("* HIGHLIGHT FIELDS 1 x", "No such property `x`"),
        ],
    );
    Client::new(JSON, false).assert_errors(Verb::Search, &[("* SUMMARIZE", "with JSON indexes")]);
    let client = Client { memory: 500, ..Client::new(HASHES, false) };
    client.assert_errors(Verb::Search, &[("*", "more than 500 bytes")]);
}
