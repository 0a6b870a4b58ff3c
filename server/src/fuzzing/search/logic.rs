//! The parsers of search, and its requests against a small index, without a server.

use std::sync::Arc;

use gyre_search::error::Result;
use gyre_search::execution::shards::{Part, for_shard, merge};
use gyre_search::execution::{Execution, Sink, Step, Terms};
use gyre_search::expression::{Budget, Expression};
use gyre_search::geometry::Shape;
use gyre_search::index::{Index, Millis, Raw, Source};
use gyre_search::matching::Found;
use gyre_search::query::Relation;
use gyre_search::reply::Reply;
use gyre_search::request::{Context, Defaults, Request, Verb};
use gyre_search::schema::Schema;
use gyre_search::selection::{Scorer, Selection, Summary};
use gyre_search::text::Synonyms;
use gyre_search::value::Value;

pub const SCHEMA: &str = "i;PREFIX;1;d;PAYLOAD_FIELD;t;SCHEMA;w;TEXT;PHONETIC;dm:en;x;TEXT;SORTABLE;INDEXEMPTY;\
    t;TAG;INDEXMISSING;n;NUMERIC;g;GEO;s;GEOSHAPE;FLAT;v;VECTOR;HNSW;6;TYPE;UINT8;DIM;2;DISTANCE_METRIC;COSINE";
pub const DOCUMENTS: [&str; 3] = [
    "d1;w;The red cars are running, in the sun;x;Ⱥ été;t;a,b c;n;1.5;g;1,2;s;POINT(1 1);v;ab",
    "d2;w;a blue auto 中文;x;;n;-7;g;-179,85;s;POLYGON((0 0,4 0,4 4,0 0));v;zb",
    "d3;w;red red sun;t;b;n;1e300",
];
const PARAMETERS: &str = "PARAMS;6;v;ab;p;red;s;POLYGON((0 0,9 0,9 9,0 9,0 0))";
const MEMORY: usize = 1 << 20;

/// What the first byte of an input may choose, each with inputs that are accepted.
pub const SEEDS: [&[&str]; 8] = [
    &[
        r#"@w|x:(red -blue ~"the sun") | ca* %rad% @t:{a|b\ c} @n:[(1 +inf] @g:[1 2 9 km]"#,
        "(red sun)=>{$weight:2;$slop:1;$inorder:true;$phonetic:false} *un *nn*",
    ],
    &[
        "(@n>=1 w'r?d*' $p ismissing(@t) | @x:\"\" | @s:[WITHIN $s])=>[KNN 2 @v $v EF_RUNTIME 5 AS d]",
        "@v:[VECTOR_RANGE 0.5 $v]=>{$epsilon:0.1;$yield_distance_as:d} -@t:{\"b\"} %%sun%%",
    ],
    &[
        "red|auto;WITHSCORES;EXPLAINSCORE;SCORER;TFIDF;HIGHLIGHT;TAGS;<;>;SUMMARIZE;LEN;2;FRAGS;2",
        "*;SORTBY;w;DESC;WITHSORTKEYS;RETURN;4;n;x;AS;y;LIMIT;1;2;FILTER;n;0;9;INKEYS;2;d1;d2",
        "red sun;SLOP;1;INORDER;VERBATIM;INFIELDS;1;w;WITHPAYLOADS;GEOFILTER;g;1;2;3;km;DIALECT;3",
    ],
    &[
        "*;LOAD;2;@w;@g;APPLY;split(@w,' ');AS;a;GROUPBY;1;@a;REDUCE;QUANTILE;2;@n;0.5;AS;q;\
         REDUCE;TOLIST;1;@g;REDUCE;FIRST_VALUE;4;@x;BY;@n;DESC;SORTBY;2;@q;ASC;MAX;3;FILTER;@q>0",
        "red;ADDSCORES;LOAD;*;GROUPBY;0;REDUCE;STDDEV;1;@n;REDUCE;COUNT_DISTINCTISH;1;@t;LIMIT;0;1",
    ],
    &["SEARCH;red;YIELD_SCORE_AS;a;VSIM;@v;$v;KNN;2;K;2;FILTER;@n:[0 9];COMBINE;RRF;2;WINDOW;5;\
       LOAD;1;@n;PARAMS;2;v;ab"],
    &[
        "format('%s-%s',upper(substr(@a,1,-1)),timefmt(@b,'%F'))",
        "floor(@b^2%7)+geodistance('1,2',3,4)>day(@b)&&!contains(@a,'x')||parsetime(@a,'%Y')",
    ],
    &[
        SCHEMA,
        "i;FILTER;@n>0&&startswith(@__key,'d');LANGUAGE;chinese;SCORE_FIELD;n;NOOFFSETS;STOPWORDS;1;a;\
         SCHEMA;w;AS;y;TAG;SEPARATOR; ;SORTABLE;UNF;n;NUMERIC;v;VECTOR;FLAT;6;TYPE;FLOAT16;DIM;1;DISTANCE_METRIC;IP",
    ],
    &["POLYGON((0 0,9 0,9 9,0 9,0 0),(1 1,2 1,2 2,1 1));POINT(3 3)"],
];

pub const WORDS: &str = r#"; ( ) { } [ ] | - ~ * % @ : $ " ' \ , => w' ? == != >= && || ^ inf nan -0 1e308 4294967296
    9223372036854775807 @w @x @t @n @g @s @v $v $p $s KNN VECTOR_RANGE CONTAINS INTERSECTS DISJOINT HYBRID_POLICY
    BATCH_SIZE AS LOAD APPLY FILTER GROUPBY REDUCE SORTBY LIMIT RETURN NOCONTENT DIALECT FORMAT EXPAND LANGUAGE
    BM25 BM25STD.NORM BM25STD.TANH DISMAX DOCSCORE HAMMING PAYLOAD SUM AVG MIN COUNT RANDOM_SAMPLE LINEAR ALPHA BETA
    RANGE RADIUS TEXT TAG NUMERIC GEO GEOSHAPE SPHERICAL SVS-VAMANA NOINDEX WEIGHT POINT POLYGON EMPTY
    log( sqrt( ceil( abs( exists( case( strlen( lower( to_number( to_str( month( year( dayofweek( matched_terms("#;

pub fn arguments(line: &[u8]) -> Vec<&[u8]> {
    line.split(|&byte| byte == b';').collect()
}

pub fn check(choice: usize, input: &[u8]) -> bool {
    let query = |dialect: &[u8]| {
        let words =
            [vec![input, b"HIGHLIGHT", b"DIALECT", dialect], arguments(PARAMETERS.as_bytes())];
        check_request(Verb::Search, &words.concat())
    };
    match choice {
        0 => query(b"1"),
        1 => query(b"2"),
        2 => check_request(Verb::Search, &arguments(input)),
        3 => check_request(Verb::Aggregate, &arguments(input)),
        4 => check_request(Verb::Hybrid, &arguments(input)),
        5 => check_expression(input).is_ok(),
        6 => check_schema(input).is_ok(),
        7 => check_shapes(input),
        _ => check_part(input),
    }
}

/// A key, and then its fields and values.
struct Hash(Vec<&'static [u8]>);

impl Hash {
    fn all() -> [Self; 3] {
        DOCUMENTS.map(|line| Self(arguments(line.as_bytes())))
    }

    fn get(&self, name: &[u8]) -> Option<&[u8]> {
        self.0[1..].chunks(2).find(|pair| pair[0] == name).map(|pair| pair[1])
    }
}

impl Source for Hash {
    fn select(&self, name: &[u8], visit: &mut dyn FnMut(Raw)) {
        self.get(name).into_iter().for_each(|text| visit(Raw::Text(text)));
    }

    fn stored(&self, name: &[u8]) -> Value {
        self.get(name).map_or(Value::Missing, Value::text)
    }

    fn fields(&self) -> Vec<(Arc<[u8]>, Value)> {
        self.0[1..].chunks(2).map(|pair| (pair[0].into(), Value::text(pair[1]))).collect()
    }
}

fn index_of(definition: &[u8]) -> Result<Index> {
    let mut index = Index::new(Arc::new(Schema::parse(&arguments(definition))?))?;
    Hash::all().iter().for_each(|hash| index.put(hash.0[0], hash, Millis::MAX));
    while let Some(mut task) = index.next_task(true) {
        task.run();
        index.end_task(&mut task);
    }
    Ok(index)
}

fn with_context<T>(is_resp3: bool, body: impl FnOnce(&Index, &Context) -> T) -> T {
    thread_local!(static INDEX: Index = index_of(SCHEMA.as_bytes()).unwrap());
    let mut synonyms = Synonyms::default();
    synonyms.update(b"g", ["cars", "auto"]);
    let defaults = Defaults {
        dialect: 2,
        scorer: Scorer::Bm25Std,
        max_search_results: 1000,
        max_aggregate_results: 1 << 31,
        memory: MEMORY,
    };
    let synonyms = &Arc::new(synonyms);
    INDEX.with(|it| body(it, &Context { schema: &it.view().schema, synonyms, is_resp3, defaults }))
}

struct Rows(Request);

impl Sink for Rows {
    fn push(&mut self, selection: usize, found: Found) -> Result {
        self.0.push(selection, found.row)
    }
}

/// With no steps, it goes the way of a long query.
fn execute(
    (index, context): (&Index, &Context),
    selections: Vec<Selection>,
    steps: usize,
    sink: &mut dyn Sink,
) -> Result<Vec<Summary>> {
    let terms = Terms {
        synonyms: Arc::clone(context.synonyms),
        now: 0,
        shows: None,
        most_expansions: 100,
        deadline: None,
        is_abandoned: None,
        memory: MEMORY,
        steps_of_row: 1,
    };
    let (mut execution, hashes) = (Execution::new(selections, terms, index.view()), Hash::all());
    execution.begin(index.view(), steps)?;
    while execution.advance(sink)? == Step::Load {
        loop {
            let Some(key) = execution.next_keys().next() else { break };
            let hash = hashes.iter().find(|hash| hash.0[0] == key).unwrap();
            execution.accept(execution.read(Some(hash)));
        }
    }
    assert!(!execution.is_disturbed);
    Ok(execution.summaries)
}

fn part_of(scene: (&Index, &Context), request: &Request) -> Result<Vec<u8>> {
    let (selections, mut part) = (request.selections().iter().map(for_shard), Part::new(MEMORY));
    let summaries = execute(scene, selections.collect(), 0, &mut part)?;
    Ok(part.finish(&summaries))
}

fn merged(request: Request, part: &[u8]) -> Result<Vec<Summary>> {
    let (selections, mut rows) = (request.selections().to_vec(), Rows(request));
    let summaries = merge(&selections, &[part], &mut rows)?;
    rows.0.finish(&summaries)?.take(usize::MAX);
    Ok(summaries)
}

/// A shard finds as many as one server does.
fn check_request(verb: Verb, words: &[&[u8]]) -> bool {
    let run = |index: &Index, context: &Context| -> Result {
        let mut rows = Rows(Request::parse(verb, words, context)?);
        let selections = rows.0.selections().to_vec();
        selections[0].query.explain(context.schema, context.synonyms);
        let part = part_of((index, context), &rows.0)?;
        let summaries = execute((index, context), selections, 1 << 20, &mut rows)?;
        rows.0.finish(&summaries)?.take(usize::MAX);
        let of_shard = merged(Request::parse(verb, words, context)?, &part)?;
        assert!(of_shard.iter().map(|it| it.total).eq(summaries.iter().map(|it| it.total)));
        Ok(())
    };
    with_context(words.iter().map(|it| it.len()).sum::<usize>() % 2 == 1, run).is_ok()
}

fn check_expression(text: &[u8]) -> Result {
    let mut expression = Expression::parse(text)?;
    expression.bind(|name| Ok(name.bytes().map(usize::from).sum::<usize>() % 3))?;
    for number in [1e9, -1e300, f64::NAN] {
        let values = [Value::Missing, Value::text("2026 été"), Value::Number(number)];
        expression.passes(&values);
        _ = expression.evaluate(&values, &mut Budget::default());
    }
    Ok(())
}

/// A definition that is accepted must load again.
fn check_schema(definition: &[u8]) -> Result {
    let schema = Arc::clone(&index_of(definition)?.view().schema);
    let saved = schema.to_args();
    let loaded = Schema::parse(&saved.iter().map(Vec::as_slice).collect::<Vec<_>>());
    assert_eq!(loaded.as_ref(), Ok(&*schema));
    schema.describe(false);
    Ok(())
}

fn check_shapes(input: &[u8]) -> bool {
    let [first, second] = arguments(input)[..] else { return false };
    let compare = |is_flat| -> Result {
        let (a, b) = (Shape::parse(first, is_flat)?, Shape::parse(second, is_flat)?);
        assert_ne!(a.has(Relation::Intersects, &b), a.has(Relation::Disjoint, &b));
        assert_eq!(a.has(Relation::Within, &b), b.has(Relation::Contains, &a));
        Ok(())
    };
    compare(false).is_ok() | compare(true).is_ok()
}

fn request_of_part(context: &Context) -> Request {
    let words = arguments(b"red|auto;WITHSCORES;EXPLAINSCORE;HIGHLIGHT;SORTBY;n");
    Request::parse(Verb::Search, &words, context).unwrap()
}

/// What a shard answers.
pub fn part() -> Vec<u8> {
    with_context(false, |index, context| {
        part_of((index, context), &request_of_part(context)).unwrap()
    })
}

fn check_part(part: &[u8]) -> bool {
    _ = (Reply::read(&mut &part[..]), Value::read(&mut &part[..]));
    with_context(false, |_, context| merged(request_of_part(context), part).is_ok())
}
