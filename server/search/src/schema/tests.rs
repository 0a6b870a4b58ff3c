use super::*;
use crate::args::words;
use crate::error::Result;
use crate::reply::Reply;

const VECTOR: &str = "TYPE float32 DIM 4 DISTANCE_METRIC l2";

fn parse(line: &str) -> Result<Schema> {
    Schema::parse(&words(line))
}

fn assert_round_trip(schema: &Schema) {
    let args = schema.to_args();
    assert_eq!(
        Schema::parse(&args.iter().map(Vec::as_slice).collect::<Vec<_>>()).as_ref(),
        Ok(schema)
    );
}

#[test]
fn attributes_are_described_and_saved() {
    for (declared, described) in [
        ("TEXT NOSTEM WEIGHT 2.5 PHONETIC dm:fr SORTABLE", "TEXT WEIGHT ,2.5 SORTABLE NOSTEM"),
        ("text withsuffixtrie indexempty", "TEXT WEIGHT ,1 WITHSUFFIXTRIE INDEXEMPTY"),
        ("TAG SEPARATOR ; CASESENSITIVE SORTABLE", "TAG SEPARATOR ; CASESENSITIVE SORTABLE UNF"),
        ("NUMERIC SORTABLE NOINDEX", "NUMERIC SORTABLE UNF NOINDEX"),
        ("GEO INDEXMISSING", "GEO INDEXMISSING"),
        ("GEOSHAPE FLAT", "GEOSHAPE coord_system FLAT"),
        (
            &format!("VECTOR HNSW 10 {VECTOR} M 1 EPSILON 0.5 INDEXMISSING"),
            "VECTOR algorithm HNSW data_type FLOAT32 dim :4 distance_metric L2 M :2 \
             ef_construction :200 INDEXMISSING",
        ),
        (
            &format!("VECTOR SVS-VAMANA 8 {VECTOR} COMPRESSION leanvec4x8"),
            "VECTOR algorithm SVS-VAMANA data_type FLOAT32 dim :4 distance_metric L2 \
             graph_max_degree :32 construction_window_size :200 compression LeanVec4x8 \
             training_threshold :10240 reduced_dim :2",
        ),
    ] {
        let schema = parse(&format!("i SCHEMA f AS a {declared}")).unwrap();
        let expected = format!("[[identifier f attribute a type {described}]]");
        assert_eq!(schema.describe(false)[3].1.line(), expected);
        assert_round_trip(&schema);
    }
}

#[test]
fn a_definition_is_described_and_saved() {
    let schema = parse(
        "i ON JSON PREFIX 2 a b FILTER @t>1 LANGUAGE german LANGUAGE_FIELD l SCORE 0.5 SCORE_FIELD s \
         PAYLOAD_FIELD p NOOFFSETS NOFREQS TEMPORARY 9 STOPWORDS 1 x SKIPINITIALSCAN INDEXALL ENABLE \
         SCHEMA $.t AS t TAG SORTABLE",
    )
    .unwrap();
    assert_eq!(
        Reply::Map(schema.describe(true)).line(),
        "{index_name=i index_options=[NOFREQS NOOFFSETS NOHL] index_definition={key_type=JSON \
         prefixes=[a b] filter=@t>1 default_language=german language_field=l default_score=,0.5 \
         score_field=s payload_field=p indexes_all=true} attributes=[{identifier=$.t attribute=t \
         type=TAG SEPARATOR= flags=[SORTABLE UNF]}] stopwords_list=[x]}"
    );
    assert_round_trip(&schema);
}

#[test]
fn a_field_may_be_named_like_an_option() {
    assert_eq!(parse("i SCHEMA t TEXT SORTABLE weight NUMERIC").unwrap().attributes.len(), 2);
    for before in ["TEXT", "TAG SORTABLE", "GEOSHAPE"] {
        for name in attribute::OPTIONS.into_iter().chain(["AS", "SCHEMA", "ADD"]) {
            let schema = parse(&format!("i STOPWORDS 0 SCHEMA f {before}")).unwrap();
            assert_round_trip(&schema.altered(&[name.as_bytes(), b"TEXT"]).unwrap());
        }
    }
}

#[test]
fn errors() {
    let many = |count, kind| (0..count).map(|nth| format!(" f{nth} {kind}")).collect::<String>();
    for (line, expected) in [
        ("", "No schema found"),
        ("SCHEMA", "Fields arguments are missing"),
        ("WHAT SCHEMA", "Unknown argument `WHAT`"),
        ("ON LIST", "Invalid rule type: LIST"),
        ("PREFIX 9 a", "Bad arguments for PREFIX"),
        ("SCORE nan", "Invalid score"),
        ("LANGUAGE elvish", "Invalid language"),
        ("FILTER @a>", "Syntax error"),
        ("SCHEMA a", "`a` does not have a type"),
        ("SCHEMA a BLOB", "Invalid field type for field `a`"),
        ("SCHEMA a TEXT b AS a TAG", "Duplicate field in schema - a"),
        ("SCHEMA a TEXT WEIGHT inf", "Bad arguments for weight"),
        ("SCHEMA a TEXT PHONETIC dm:xx", "Matcher Format"),
        ("SCHEMA a TAG SEPARATOR ab", "single character"),
        ("SCHEMA a TAG INDEXMISSING NOINDEX", "both `NOINDEX` and `INDEXMISSING`"),
        ("SCHEMA v VECTOR HNSW 8 DIM 1", "not enough arguments"),
        ("SCHEMA v VECTOR FLAT 2 M 4", "Bad arguments for algorithm FLAT: M"),
        ("SCHEMA v VECTOR FLAT 2 TYPE INT8", "without specifying DIM"),
        ("SCHEMA v VECTOR FLAT 2 DIM 0", "FLAT index `DIM`"),
        ("SCHEMA v VECTOR FLAT 2 DIM 65537", "65536 dimensions"),
        (&format!("SCHEMA v VECTOR SVS-VAMANA 8 {VECTOR} REDUCE 2"), "REDUCE is irrelevant"),
        (&format!("SCHEMA{}", many(129, "TEXT")), "128 TEXT fields"),
        (&format!("SCHEMA{}", many(1025, "TAG")), "1024 fields"),
    ] {
        let error = parse(&format!("i {line}")).unwrap_err().0;
        assert!(error.contains(expected), "{line}: {error}");
    }
}
