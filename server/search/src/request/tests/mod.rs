//! Requests against a few fixed documents, which every query matches.

mod aggregate;
mod hybrid;
mod search;

use super::*;
use crate::args::words;
use crate::reply::Reply;
use crate::schema::{KeyType, Kind};
use crate::selection::{Column, Order};
use crate::value::Value;

const HASHES: &str = "i SCHEMA name TEXT SORTABLE color TAG price NUMERIC place GEO \
                      v VECTOR FLAT 6 TYPE UINT8 DIM 2 DISTANCE_METRIC L2";
const JSON: &str = "i ON JSON SCHEMA $.price AS price NUMERIC $.color AS color TAG";

/// With the score and the distance of each.
const DOCUMENTS: [(&str, &str, f64, f64); 4] = [
    ("a", "name Apple color red price 3.50", 1.0, 0.0),
    ("b", "name Banana color yellow price 1", 4.0, 3.0),
    ("c", "name Cherry color red price 8", 2.0, 1.0),
    ("d", "name date", 3.0, 7.0),
];

struct Client {
    schema: Arc<Schema>,
    is_resp3: bool,
    memory: usize,
}

impl Client {
    fn new(definition: &str, is_resp3: bool) -> Self {
        Self {
            schema: Arc::new(Schema::parse(&words(definition)).unwrap()),
            is_resp3,
            memory: 1 << 26,
        }
    }

    fn parse(&self, verb: Verb, line: &str) -> Result<Request> {
        let defaults = Defaults {
            dialect: 2,
            scorer: Scorer::Bm25Std,
            max_search_results: 100,
            max_aggregate_results: 1 << 20,
            memory: self.memory,
        };
        let (schema, synonyms) = (&self.schema, &Arc::default());
        Request::parse(
            verb,
            &words(line),
            &Context { schema, synonyms, is_resp3: self.is_resp3, defaults },
        )
    }

    fn results(&self, verb: Verb, line: &str) -> Result<Results> {
        let mut request = self.parse(verb, line)?;
        for (nth, selection) in request.selections().to_vec().iter().enumerate() {
            self.select(selection).into_iter().try_for_each(|row| request.push(nth, row))?;
        }
        request.finish(&[Summary { total: DOCUMENTS.len(), warnings: Vec::new() }])
    }

    fn run(&self, verb: Verb, line: &str) -> Result<Reply> {
        Ok(self.results(verb, line)?.take(usize::MAX))
    }

    fn assert_replies(&self, verb: Verb, cases: &[(&str, &str)]) {
        for (line, expected) in cases {
            assert_eq!(
                self.run(verb, line).map(|reply| reply.line()).as_deref(),
                Ok(*expected),
                "{line}"
            );
        }
    }

    fn assert_errors(&self, verb: Verb, cases: &[(&str, &str)]) {
        for (line, expected) in cases {
            let error = self.run(verb, line).expect_err(line).0;
            assert!(error.contains(expected), "{line}: {error}");
        }
    }

    /// What the first selection asks of the index.
    fn asked(&self, verb: Verb, line: &str) -> String {
        let request = self.parse(verb, line).unwrap();
        let Selection { scorer, columns, order, limit, .. } = &request.selections()[0];
        format!("{scorer:?} {columns:?} {order:?} {limit:?}")
    }

    fn select(&self, selection: &Selection) -> Vec<Row> {
        let row = |&(key, fields, score, distance): &(&str, &str, f64, f64)| Row {
            key: key.into(),
            score: if selection.scorer.is_some() { score } else { 0.0 },
            explanation: selection.explains_scores.then(|| Reply::simple("why")),
            values: selection
                .columns
                .iter()
                .map(|it| self.value(it, &words(fields), distance))
                .collect(),
        };
        let mut rows: Vec<_> = DOCUMENTS.iter().map(row).collect();
        rows.sort_by(|a, b| match selection.order {
            Order::Any => std::cmp::Ordering::Equal,
            Order::Score => b.score.total_cmp(&a.score),
            Order::Column { nth, is_ascending } => {
                a.values[nth].order_towards(&b.values[nth], is_ascending)
            }
        });
        rows.truncate(selection.limit.unwrap_or(usize::MAX));
        rows
    }

    fn value(&self, column: &Column, fields: &[&[u8]], distance: f64) -> Value {
        let field = |name: &[u8]| fields.chunks(2).find(|pair| pair[0] == name).map(|pair| pair[1]);
        let value = match column {
            Column::Attribute(position) => {
                let attribute = &self.schema.attributes[*position];
                field(attribute.name.as_bytes()).and_then(|text| match attribute.kind {
                    Kind::Numeric => Value::text(text).as_number().map(Value::Number),
                    _ => Some(Value::text(text.to_ascii_lowercase())),
                })
            }
            Column::Stored(path) if self.schema.key_type == KeyType::Json => {
                field(&path[2..]).map(|text| {
                    let text = str::from_utf8(text).unwrap();
                    let json = text.parse::<f64>().map_or(format!("{text:?}"), |it| it.to_string());
                    Value::Json([json.into()].into())
                })
            }
            Column::Stored(name) => field(name).map(Value::text),
            Column::Document => Some(Value::Map(
                fields.chunks(2).map(|pair| (pair[0].into(), Value::text(pair[1]))).collect(),
            )),
            Column::Distance(_) => Some(Value::Number(distance)),
            Column::Payload => None,
        };
        value.unwrap_or_default()
    }
}

#[test]
fn requests_may_change_threads() {
    fn is_sent<T: Send + 'static>(value: T) -> T {
        value
    }
    let request = is_sent(Client::new(HASHES, false).parse(Verb::Search, "* TIMEOUT 5").unwrap());
    assert_eq!(request.timeout(), Some(5));
    assert!(is_sent(request.finish(&[]).unwrap()).is_exhausted());
}

#[test]
fn no_order_of_arguments_panics() {
    let vocabulary = words(
        "0 1 2 2 3 * @name @price @color @x x name AS ASC DESC MAX BY LOAD APPLY FILTER GROUPBY REDUCE \
         SORTBY LIMIT RETURN HIGHLIGHT SUMMARIZE FIELDS WITHSORTKEYS WITHSCORES NOCONTENT ADDSCORES NOSORT \
         `GROUPBY 0` `GROUPBY 1 @color` `GROUPBY 1 @x` `REDUCE TOLIST 1 @name AS x` `REDUCE COUNT 0` \
         `APPLY @name AS x` `SORTBY 1 @x` `SORTBY 2 @price @name` `LIMIT 1 2` `LIMIT 0 0` `LOAD *` \
         `LOAD 1 @name` `SORTBY name` `RETURN 1 price` `FILTER exists(@name)`",
    );
    let (client, mut random) = (Client::new(HASHES, true), fastrand::Rng::with_seed(1));
    let mut answered = 0;
    for _ in 0..20_000 {
        let picks = (0..random.usize(1..6)).map(|_| random.choice(&vocabulary).unwrap());
        let tail = picks.map(|pick| str::from_utf8(pick).unwrap()).collect::<Vec<_>>().join(" ");
        for (verb, head) in [
            (Verb::Search, "*"),
            (Verb::Aggregate, "*"),
            (Verb::Hybrid, "SEARCH * VSIM @v $v PARAMS 2 v ab"),
        ] {
            answered += usize::from(client.run(verb, &format!("{head} {tail}")).is_ok());
        }
    }
    assert!(answered > 2000, "{answered}");
}
