use super::*;
use crate::error::Result;
use crate::schema::{Algorithm, Component, KeyType, VectorOptions};
use crate::text::{StopWords, Synonyms};

pub fn schema() -> Schema {
    let text = |no_stem, is_phonetic| schema::Kind::Text {
        weight: 1.0,
        no_stem,
        is_phonetic,
        with_suffix_trie: false,
    };
    let tag = |is_case_sensitive| schema::Kind::Tag {
        separator: Some(b','),
        is_case_sensitive,
        with_suffix_trie: false,
    };
    let vector = schema::Kind::Vector(VectorOptions {
        algorithm: Algorithm::Hnsw,
        component: Component::Uint8,
        dimensions: 2,
        metric: gyre_hnsw::Metric::Cosine,
        m: 16,
        ef_construction: 200,
        ef_runtime: 10,
        epsilon: 0.01,
        given: Vec::new(),
    });
    let kinds = [
        ("t", text(false, false)),
        ("u", text(true, false)),
        ("p", text(false, true)),
        ("tag", tag(false)),
        ("case", tag(true)),
        ("n", schema::Kind::Numeric),
        ("g", schema::Kind::Geo),
        ("s", schema::Kind::GeoShape { is_flat: true }),
        ("v", vector),
    ];
    let attribute = |(name, kind): (&str, _)| Attribute {
        identifier: name.into(),
        name: name.into(),
        kind,
        is_sortable: false,
        is_unnormalized: false,
        no_index: false,
        indexes_empty: matches!(name, "u" | "case"),
        indexes_missing: name == "n",
    };
    Schema {
        name: b"index".into(),
        key_type: KeyType::Hash,
        prefixes: vec![Vec::new()],
        filter: None,
        language: Language::English,
        language_field: None,
        score: 1.0,
        score_field: None,
        payload_field: None,
        stop_words: StopWords::default(),
        temporary: None,
        options: schema::Options::default(),
        attributes: kinds.map(attribute).into(),
    }
}

fn parsed_with(text: &str, dialect: u8, change: impl Fn(&mut Options)) -> Result<Query> {
    let long = "x".repeat(1 << 20);
    let parameters = [
        ("w", "A-b"),
        ("n", "5"),
        ("x", "(7"),
        ("e", ""),
        ("b", "ab"),
        ("s", "POINT(1 2)"),
        ("l", &long),
    ];
    let schema = schema();
    let mut options = Options {
        parameters: &parameters.map(|(name, value)| (name.into(), value.into())),
        ..Options::new(&schema, dialect)
    };
    change(&mut options);
    parse(text.as_bytes(), &options)
}

pub fn parsed(text: &str, dialect: u8) -> Result<Query> {
    parsed_with(text, dialect, |_| {})
}

/// The explanation on one line, without expansions.
fn outline(text: &str, dialect: u8, change: impl Fn(&mut Options)) -> String {
    let query = parsed_with(text, dialect, |options| {
        options.is_verbatim = true;
        change(options);
    });
    let explanation = query
        .unwrap_or_else(|error| panic!("{text}: {error}"))
        .explain(&schema(), &Synonyms::default());
    let line = explanation.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    line.replace("INTERSECT ", "AND").replace("UNION ", "OR").replace(".000000", "")
}

#[test]
fn the_dialects_differ_in_precedence() {
    for (text, first, second) in [
        ("b c | d e", "OR{ AND{ b c } AND{ d e } }", "OR{ AND{ b c } AND{ d e } }"),
        ("b | \"c\" d", "AND{ OR{ b c } d }", "OR{ b AND{ c d } }"),
        ("-b c", "NOT{ AND{ b c } }", "AND{ NOT{ b } c }"),
        ("-b | c", "NOT{ OR{ b c } }", "OR{ NOT{ b } c }"),
        (
            "~b -c ~d",
            "AND{ OPTIONAL{ AND{ b NOT{ c } } } OPTIONAL{ d } }",
            "AND{ OPTIONAL{ b } NOT{ c } OPTIONAL{ d } }",
        ),
        ("@t:b c @u:d", "AND{ @t:AND{ @t:b @t:c } @u:d }", "AND{ @t:b c @u:d }"),
        ("@t:b|c", "@t:OR{ @t:b @t:c }", "OR{ @t:b c }"),
        ("@t:b cd*", "AND{ @t:b PREFIX{cd*} }", "@t:AND{ @t:b @t:PREFIX{cd*} }"),
        ("b c=>{$weight:2}", "AND{ b c } => { $weight: 2; }", "AND{ b c => {$weight: 2;} }"),
    ] {
        assert_eq!([outline(text, 1, |_| {}), outline(text, 2, |_| {})], [first, second], "{text}");
    }
}

#[test]
fn each_clause_is_understood() {
    for (text, dialect, expected) in [
        ("", 2, "<empty>"),
        ("the | -of", 2, "<empty>"),
        ("((*))", 2, "<WILDCARD>"),
        (r"ÉTÉ, a\-b --c 1.5", 2, "AND{ été a-b c 1.5 }"),
        ("\"Death of a salesman\"", 1, "EXACT { death salesman }"),
        ("'b, c'=>{$slop:3}", 2, "EXACT { b c }"),
        ("don’t", 2, "EXACT { don t }"),
        (
            "(b c)=>{$slop:$n; $inorder:true;} d",
            2,
            "AND{ AND{ b c } => { $slop: 5; $inorder: true; } d }",
        ),
        (
            "ab* *cd *$w* w'E?*' %%Fg%%",
            2,
            "AND{ PREFIX{ab*} SUFFIX{*cd} INFIX{*a-b*} WILDCARD{e?*} FUZZY{fg} }",
        ),
        ("@u|t:($w | '')", 2, "@t|u:OR{ @t|u:a-b @t|u:\"\" }"),
        ("@t:@u:b @none:{c} @t:[1 2]", 1, "AND{ @NULL:b <empty> }"),
        (
            r#"@tag:{A\ b | the  End | "X-y's" | -1.5 | $w | Z*}"#,
            2,
            "TAG:@tag { a b the end x-y's -1.5 a-b PREFIX{z*} }",
        ),
        ("@case:{A|$e|w'B*'}", 2, "TAG:@case { A \"\" WILDCARD{B*} }"),
        ("@tag:{$e}", 2, "TAG:@tag { \"\" }"),
        ("@tag:{b}}}", 1, "TAG:@tag { b }"),
        ("@n:[(-1e1 +inf]", 1, "NUMERIC {-10 < @n <= inf}"),
        ("@n:[-$n $x]", 2, "NUMERIC {-5 <= @n < 7}"),
        ("@n:[.5e+1]", 2, "NUMERIC {5 <= @n <= 5}"),
        ("@n:[(1 1]", 2, "<empty>"),
        ("@n != 1 | @n<+$n", 2, "OR{ NOT{ NUMERIC {1 <= @n <= 1} } NUMERIC {-inf <= @n < 5} }"),
        ("@n>=-2", 2, "NUMERIC {-2 <= @n <= inf}"),
        ("@g:[1 -2 3000 M]", 1, "GEO g:{1,-2 --> 3 km}"),
        ("@s:[within $s]", 3, "GEOSHAPE{2 POINT(1 2)}"),
        ("ismissing -ISMISSING(@n)", 2, "AND{ ismissing NOT{ ISMISSING{n} } }"),
        (
            "@t:b=>[KNN $n @v $b EF_RUNTIME 9]",
            2,
            "VECTOR { @t:b } => {K=5 nearest vectors to `$b` in vector index associated with field @v, \
             EF_RUNTIME = 9, yields distance as `__v_score`}",
        ),
        (
            "@v:[VECTOR_RANGE 0.1 $b]=>{$epsilon: 1.2; $yield_distance_as: far}",
            2,
            "VECTOR {Vectors that are within 0.1 distance radius from `$b` in vector index associated with field @v, \
             epsilon = 1.2, yields distance as `far`}",
        ),
    ] {
        assert_eq!(outline(text, dialect, |_| {}), expected, "{text}");
    }
}

#[test]
fn the_options_of_a_request_apply() {
    assert_eq!(
        outline("b c", 2, |it| it.slop = Some(1)),
        "AND{ b c } => { $slop: 1; $inorder: false; }"
    );
    assert_eq!(outline("b @t|u:c", 2, |it| it.attributes = Some(vec![0])), "@t:AND{ @t:b @t:c }");
    assert_eq!(outline("the", 2, |it| it.keeps_stop_words = true), "the");
    assert_eq!(outline("编程", 2, |it| it.language = Language::Chinese), "EXACT { 编 程 }");
}

#[test]
fn a_word_is_expanded() {
    let mut synonyms = Synonyms::default();
    synonyms.update(b"7", ["johns"]);
    for (text, expected) in [
        (
            "johns",
            "UNION {\n  johns\n  ~7(expanded)\n  <JNS(expanded)\n  +john(expanded)\n  john(expanded)\n}\n",
        ),
        ("jon=>{$phonetic:false}", "UNION {\n  jon\n  +jon(expanded)\n}\n"),
        ("@u:kings", "@u:kings\n"),
        ("$n", "5\n"),
    ] {
        assert_eq!(parsed(text, 2).unwrap().explain(&schema(), &synonyms), expected);
    }
    assert_eq!(parsed("b -C b de* @tag:{f}", 2).unwrap().words(), [b"b", b"c"]);
}

#[test]
fn knn_takes_its_options() {
    let query =
        parsed("(b c)=>[knn 3 @v $b as near]=>{$HYBRID_POLICY: adhoc_bf; $shard_k_ratio: 0.5}", 2)
            .unwrap();
    let Nearest { query, count, ef, is_exhaustive } = query.nearest.unwrap();
    assert_eq!((count, ef, is_exhaustive), (3, None, true));
    assert_eq!(
        (query.attribute, query.components, query.yields),
        (8, vec![97.0, 98.0], Some("near".into()))
    );
}

#[test]
fn a_bad_query_is_refused_by_its_cause() {
    for (text, dialect, cause) in [
        ("b (c", 2, "SEARCH_SYNTAX Syntax error at offset 3 near c"),
        ("b :", 2, "Syntax error at offset 2 near b"),
        ("(*)", 1, "Syntax error"),
        ("$w", 1, "Syntax error"),
        ("*=>[KNN 1 @v $b]", 1, "Syntax error"),
        ("b c=>[KNN 1 @v $b]", 2, "Syntax error"),
        ("@t:(@n:[0 1])", 2, "Syntax error at offset 4 near n"),
        ("@tag:(@n:[0 1])", 2, "Syntax error at offset 6 near n"),
        ("@tag:{b-c}", 2, "Syntax error at offset 7 near b"),
        ("@g:[1 2 3]", 2, "Syntax error at offset 9 near 3"),
        ("b @none:c", 2, "Unknown field at offset 2 near none"),
        ("@t|n:b", 2, "Expected a TEXT field at offset 3 near n"),
        ("@t > 1", 2, "Expected a NUMERIC field"),
        ("$none", 2, "SEARCH_PARAM_NOT_FOUND Parameter not found `none`"),
        ("@n:[$w 1]", 2, "Invalid numeric value (A-b) for parameter `w`"),
        ("@n:[2 1]", 2, "Invalid numeric range (min > max): @n:[2.000000 1.000000]"),
        ("@g:[1 2 3 yd]", 2, "Invalid GeoFilter unit"),
        ("@g:[1 91 3 m]", 2, "Invalid GeoFilter lat/lon"),
        ("@s:[near $s]", 2, "Expecting a geoshape predicate"),
        ("@s:[within $w]", 2, "Error querying geoshape index"),
        ("@t:''", 2, "Use `INDEXEMPTY`"),
        ("@tag:{''}", 2, "Use `INDEXEMPTY`"),
        ("ismissing(@t)", 2, "'INDEXMISSING'"),
        ("b=>{$weight:-1}", 2, "Invalid value (-1) for `weight`"),
        ("b=>{$colour:1}", 2, "Invalid attribute colour"),
        ("@t:b=>{$phonetic:true}", 2, "does not support phonetics"),
        ("*=>[KNN 1 @v $w]", 2, "blob size (3) does not match index's expected size (2)"),
        ("*=>[KNN 1 @v $b EF_RUNTIME 0]", 2, "SEARCH_VALUE_BAD"),
        ("*=>[KNN 1 @v $b BATCH_SIZE 1]", 2, "non-hybrid query"),
        ("*=>[KNN 1 @v $b AS n]", 2, "Property `n` already exists in schema"),
        ("@v:[VECTOR_RANGE -1 $b]", 2, "negative radius (-1)"),
        (&("(".repeat(100_000) + "b"), 2, "at most 128 levels"),
        (&"~".repeat(100_000), 1, "at most 128 levels"),
        (&"b ".repeat(20_000), 2, "at most 16384 clauses"),
        (&"bc* ".repeat(2_000), 2, "at most 1024 prefix"),
        (&"@s:[within $s]".repeat(65), 2, "at most 64 shapes"),
        (&format!("@tag:{{{}}}", "$l ".repeat(40)), 2, "once its parameters are filled in"),
        ("w'$l'", 2, "at most 256 bytes"),
        (&" ".repeat(5 << 20), 2, "at most 4194304 bytes"),
    ] {
        let error = parsed(text, dialect).map(drop).expect_err(cause);
        assert!(error.0.contains(cause), "{cause}: {error}");
    }
}

#[test]
fn any_row_of_tokens_is_explained_or_refused() {
    let pieces: Vec<_> = r#"( ) [ ] { } | - ~ * % : ; => " ' \ w' @t: @tag:{ @n:[ @n> @v $b $n $weight: 1 .5e b the é KNN"#
        .split(' ')
        .chain([" "; 4])
        .collect();
    let (mut random, mut explained) = (fastrand::Rng::with_seed(1), 0);
    let schema = schema();
    let options = Options {
        parameters: &[(b"b".into(), b"ab".into()), (b"n".into(), b"5".into())],
        ..Options::new(&schema, 1)
    };
    for _ in 0..50_000 {
        let text: String =
            (0..random.usize(1..9)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        match parse(text.as_bytes(), &Options { dialect: random.u8(1..3), ..options.clone() }) {
            Ok(query) => {
                explained +=
                    usize::from(query.explain(options.schema, &Synonyms::default()).ends_with('\n'))
            }
            Err(error) => assert!(error.0.starts_with("SEARCH_"), "{text}: {error}"),
        }
    }
    assert!(explained > 1_000, "{explained}");
}
