use super::*;

/// The ranks are b d c a for the text, and a c b d for the vector.
fn line(search: &str, rest: &str) -> String {
    format!("SEARCH x {search} VSIM @v $v {rest} PARAMS 2 v ab")
}

#[test]
fn replies() {
    for (search, rest, total, rows) in [
        ("", "LIMIT 0 1", 4, "{__key=b __score=0.032266458496}"),
        ("", "COMBINE RRF 4 CONSTANT 1 WINDOW 1", 2, "{__key=b __score=0.5} {__key=a __score=0.5}"),
        (
            "YIELD_SCORE_AS t",
            "YIELD_SCORE_AS s COMBINE LINEAR 8 ALPHA 0.5 BETA 2 WINDOW 2 YIELD_SCORE_AS both",
            4,
            "{t=4 __key=b both=2} {__key=a s=1 both=2} {t=3 __key=d both=1.5} {__key=c s=0.5 both=1}",
        ),
        ("", "TIMEOUT 9 LIMIT 0 1 COMBINE LINEAR 0", 4, "{__key=b __score=1.375}"),
        ("", "COMBINE LINEAR 0 LOAD 2 @name @__score LIMIT 0 1", 4, "{name=Banana __score=1.375}"),
        (
            "",
            "FILTER * FILTER exists(@price) LOAD 1 @price SORTBY 1 @price",
            3,
            "{price=1} {price=3.5} {price=8}",
        ),
        ("", "RANGE 2 RADIUS 9 GROUPBY 0 REDUCE COUNT 0 AS n NOSORT", 1, "{n=4}"),
    ] {
        let reply =
            Client::new(HASHES, false).run(Verb::Hybrid, &line(search, rest)).unwrap().line();
        let expected =
            format!("{{total_results=:{total} results=[{rows}] warnings=[] execution_time=,");
        assert!(reply.starts_with(&expected), "{rest}: {reply}");
    }
}

#[test]
fn the_window_bounds_both_subqueries() {
    let line = line("SCORER TFIDF", "KNN 2 K 50 FILTER 3 @color:{red} POLICY ADHOC");
    let request = Client::new(HASHES, false).parse(Verb::Hybrid, &line).unwrap();
    let [text, vector] = request.selections() else { panic!("there are two") };
    let nearest = vector.query.nearest.as_ref().unwrap();
    assert_eq!((&text.scorer, text.limit, &vector.scorer), (&Some(Scorer::TfIdf), Some(20), &None));
    assert_eq!((nearest.count, nearest.is_exhaustive), (20, true));

    let summaries = [Summary::default(), Summary { total: 0, warnings: vec!["Late".into()] }];
    assert!(request.finish(&summaries).unwrap().take(1).line().contains("warnings=[Late (VSIM)]"));
}

#[test]
fn tags_add_nothing_to_a_score() {
    let line = "SEARCH `x @color:{red}` VSIM @v $v PARAMS 2 v ab";
    let request = Client::new(HASHES, false).parse(Verb::Hybrid, line).unwrap();
    let clauses = request.selections()[0].query.root.children();
    assert_eq!(clauses.iter().map(|it| it.weight).collect::<Vec<_>>(), [1.0, 0.0]);
}

#[test]
fn errors() {
    Client::new(HASHES, false).assert_errors(
        Verb::Hybrid,
        &[
            ("x", "SEARCH keyword is required"),
            ("SEARCH x", "VSIM argument is required"),
            ("SEARCH x VSIM @name $v", "Expected a VECTOR field `name`"),
            ("SEARCH x VSIM @v ab", "starting with $"),
            ("SEARCH x VSIM @v $v", "Parameter not found `v`"),
            (
                "SEARCH `*=>[KNN 1 @v $v]` VSIM @v $v PARAMS 2 v ab",
                "not allowed in FT.HYBRID SEARCH",
            ),
            (&line("", "KNN 0"), "Missing required argument K"),
            (&line("", "KNN 4 K 1 EF_RUNTIME 5"), "Invalid option"),
            (&line("", "RANGE 2 RADIUS -1"), "Bad arguments for RADIUS"),
            (&line("", "FILTER x=>{$weight:2}"), "Weight attributes are not allowed"),
            (&line("", "COMBINE BEST 0"), "Unknown COMBINE method"),
            (&line("", "COMBINE LINEAR 2 ALPHA 1"), "Missing value for BETA"),
            (&line("YIELD_SCORE_AS s", "YIELD_SCORE_AS s"), "specified more than once"),
            (&line("", "NOSORT SORTBY 1 @name"), "NOSORT is not allowed with SORTBY"),
            (&line("", "DIALECT 2"), "DIALECT is not supported"),
        ],
    );
}
