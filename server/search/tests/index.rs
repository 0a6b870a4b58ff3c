//! An index gives what a look at each document gives, whatever has been written, merged and linked.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fastrand::Rng;
use gyre_search::execution::{Execution, Sink, Step, Terms};
use gyre_search::index::{Index, Raw, Source, Task, View};
use gyre_search::matching::Found;
use gyre_search::request::{Context, Defaults, Request, Verb};
use gyre_search::schema::Schema;
use gyre_search::selection::{Row, Scorer};
use gyre_search::value::Value;

const SCHEMA: &str = "i SCHEMA text TEXT tag TAG INDEXMISSING number NUMERIC \
    flat VECTOR FLAT 6 TYPE FLOAT32 DIM 4 DISTANCE_METRIC L2 \
    graph VECTOR HNSW 10 TYPE FLOAT32 DIM 4 DISTANCE_METRIC L2 M 8 EF_CONSTRUCTION 32";
const WORDS: [&str; 8] = ["run", "running", "runs", "red", "green", "grey", "shoe", "shoes"];
const NOW: u64 = 1000;

#[derive(Clone)]
struct Product {
    words: Vec<&'static str>,
    tag: Option<u32>,
    number: u32,
    vector: Option<[f32; 4]>,
    deadline: u64,
}

type Model = BTreeMap<String, Product>;

impl Product {
    fn random(rng: &mut Rng) -> Self {
        Self {
            words: (0..rng.usize(1..5)).map(|_| WORDS[rng.usize(..WORDS.len())]).collect(),
            tag: rng.bool().then(|| rng.u32(..20)),
            number: rng.u32(..1000),
            vector: (rng.u32(..8) == 0).then(|| std::array::from_fn(|_| rng.f32())),
            deadline: [NOW - 1, NOW, u64::MAX, u64::MAX][rng.usize(..4)],
        }
    }

    fn has(&self, word: &str) -> bool {
        self.words.contains(&word)
    }

    fn distance(&self, to: [f32; 4]) -> Option<f32> {
        Some(self.vector?.iter().zip(to).map(|(a, b)| (a - b) * (a - b)).sum())
    }
}

impl Source for Product {
    fn select(&self, name: &[u8], visit: &mut dyn FnMut(Raw)) {
        let value = match name {
            b"text" => Some(self.words.join(" ").into_bytes()),
            b"tag" => self.tag.map(|tag| format!("t{tag}").into()),
            b"number" => Some(self.number.to_string().into()),
            _ => self.vector.map(blob),
        };
        value.iter().for_each(|value| visit(Raw::Text(value)));
    }

    fn stored(&self, _: &[u8]) -> Value {
        unreachable!("the queries load nothing")
    }

    fn fields(&self) -> Vec<(Arc<[u8]>, Value)> {
        unreachable!("the queries load nothing")
    }
}

fn blob(vector: [f32; 4]) -> Vec<u8> {
    vector.iter().flat_map(|it| it.to_le_bytes()).collect()
}

struct Rows(Vec<Row>);

impl Sink for Rows {
    fn push(&mut self, _: usize, found: Found) -> gyre_search::error::Result {
        self.0.push(found.row);
        Ok(())
    }
}

/// The total, and the keys in their order.
fn search(view: &View, query: &str, options: &str, vector: [f32; 4]) -> (usize, Vec<String>) {
    let (blob, synonyms) = (blob(vector), Arc::default());
    let mut args = vec![query.as_bytes(), b"NOCONTENT", b"PARAMS", b"2", b"v", &blob];
    args.extend(options.split(' ').map(str::as_bytes));
    let (most, scorer) = (1 << 30, Scorer::Bm25Std);
    let defaults = Defaults {
        dialect: 2,
        scorer,
        max_search_results: most,
        max_aggregate_results: most,
        memory: most,
    };
    let context = Context { schema: &view.schema, synonyms: &synonyms, is_resp3: false, defaults };
    let selections = Request::parse(Verb::Search, &args, &context).unwrap().selections().to_vec();
    let terms = Terms {
        synonyms,
        now: NOW,
        shows: None,
        most_expansions: 100,
        deadline: None,
        is_abandoned: None,
        memory: most,
        steps_of_row: 1,
    };
    let (mut execution, mut rows) = (Execution::new(selections, terms, view), Rows(Vec::new()));
    execution.begin(view, 10_000).unwrap();
    assert!(execution.advance(&mut rows).unwrap() == Step::Done);
    let keys = rows.0.into_iter().map(|row| String::from_utf8(row.key).unwrap());
    (execution.summaries[0].total, keys.collect())
}

fn check(view: &View, model: &Model, rng: &mut Rng) {
    let live = || model.iter().filter(|(_, it)| it.deadline >= NOW);
    let vector = std::array::from_fn(|_| rng.f32());
    type Passes<'a> = &'a dyn Fn(&Product) -> bool;
    let cases: [(&str, Passes); 11] = [
        ("*", &|_| true),
        ("running", &|it| it.words.iter().any(|word| word.starts_with("run"))),
        ("gre* -red", &|it| (it.has("green") || it.has("grey")) && !it.has("red")),
        ("%gray% ~shoe", &|it| it.has("grey")),
        ("\"red green\"", &|it| it.words.windows(2).any(|pair| pair == ["red", "green"])),
        ("(red grey)=>{$slop:1}", &|it| {
            it.words
                .windows(3.min(it.words.len()))
                .any(|near| near.contains(&"red") && near.contains(&"grey"))
        }),
        ("@tag:{t1|t2} | @number:[10 (20]", &|it| {
            matches!(it.tag, Some(1 | 2)) || (10..20).contains(&it.number)
        }),
        ("@tag:{t1*} @number:[(500 +inf]", &|it| {
            matches!(it.tag, Some(1 | 10..)) && it.number > 500
        }),
        ("ismissing(@tag) red", &|it| it.tag.is_none() && it.has("red")),
        ("@flat:[VECTOR_RANGE 0.1 $v]", &|it| it.distance(vector).is_some_and(|it| it <= 0.1)),
        ("-@number:[0 990]", &|it| it.number > 990),
    ];
    for (query, passes) in cases {
        let expected: BTreeSet<_> =
            live().filter(|it| passes(it.1)).map(|it| it.0.clone()).collect();
        let (total, all) = search(view, query, "LIMIT 0 1000000", vector);
        assert_eq!(
            (total, BTreeSet::from_iter(all.clone())),
            (expected.len(), expected),
            "{query}"
        );
        assert_eq!(
            search(view, query, "LIMIT 0 7", vector),
            (total, all[..total.min(7)].to_vec()),
            "{query}"
        );
    }
    for order in ["ASC", "DESC"] {
        let mut numbers: Vec<_> = live().map(|it| it.1.number).collect();
        numbers.sort_by(|a, b| if order == "ASC" { a.cmp(b) } else { b.cmp(a) });
        let (_, keys) = search(view, "*", &format!("SORTBY number {order} LIMIT 0 50"), vector);
        assert_eq!(keys.iter().map(|key| model[key].number).collect::<Vec<_>>(), numbers[..50]);
    }
    for (filter, least) in [("*", 0), ("@number:[300 +inf]", 300), ("@number:[980 +inf]", 980)] {
        let passing = live().filter(|it| it.1.number >= least);
        let mut near: Vec<_> =
            passing.filter_map(|it| Some((it.1.distance(vector)?, it.0.clone()))).collect();
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        let nearest: Vec<_> = near.into_iter().take(10).map(|it| it.1).collect();
        let ask = |name| {
            search(view, &format!("({filter})=>[KNN 10 @{name} AS d]"), "SORTBY d", vector).1
        };
        assert_eq!(ask("flat $v"), nearest, "{filter}");
        let found = ask("graph $v EF_RUNTIME 100");
        assert!(found.len() == nearest.len() && found.iter().all(|key| model[key].deadline >= NOW));
        assert!(found.iter().filter(|key| !nearest.contains(key)).count() <= 2, "{filter}");
    }
}

fn index() -> Index {
    let words: Vec<_> = SCHEMA.split_whitespace().map(str::as_bytes).collect();
    Index::new(Arc::new(Schema::parse(&words).unwrap())).unwrap()
}

fn settle(index: &mut Index) {
    while let Some(mut task) = index.next_task(true) {
        task.run();
        index.end_task(&mut task);
    }
}

#[test]
fn it_agrees_with_its_documents_under_churn_and_a_view_stays_as_it_was() {
    let (mut index, mut model, mut rng) = (index(), Model::new(), Rng::with_seed(7));
    let (mut task, mut kept): (Option<Task>, Option<(View, Model)>) = (None, None);
    for step in 1..=120_000 {
        let key = format!("p:{}", rng.u32(..12_000));
        match (rng.u32(..10), model.get_mut(&key)) {
            (0, _) => _ = (index.remove(key.as_bytes()), model.remove(&key)),
            (1, Some(product)) => {
                product.deadline = NOW + rng.u64(..3) - 1;
                index.set_deadline(key.as_bytes(), product.deadline);
            }
            (2, Some(product)) => index.put(key.as_bytes(), product, product.deadline),
            _ => {
                let product = Product::random(&mut rng);
                index.put(key.as_bytes(), &product, product.deadline);
                model.insert(key, product);
            }
        }
        // Writes go on between a task's beginning and its end.
        if step % 300 == 0 {
            if let Some(mut task) = task.take() {
                task.run();
                index.end_task(&mut task);
            }
            task = index.next_task(rng.bool());
        }
        if step % 15_000 == 0 {
            check(index.view(), &model, &mut rng);
            let old = kept.replace((index.view().clone(), model.clone()));
            old.inspect(|(view, model)| check(view, model, &mut rng));
        }
    }
    assert!(index.sizes().segments < 20, "{} segments", index.sizes().segments);
}

#[test]
fn removing_all_documents_gives_the_memory_back() {
    let (mut index, mut rng) = (index(), Rng::with_seed(7));
    let empty = index.memory();
    (0..40_000)
        .for_each(|nth| index.put(format!("p:{nth}").as_bytes(), &Product::random(&mut rng), NOW));
    settle(&mut index);
    let full = index.memory();
    (0..40_000)
        .filter(|nth| nth % 10 != 0)
        .for_each(|nth| index.remove(format!("p:{nth}").as_bytes()));
    settle(&mut index);
    assert!(index.memory() < full / 4, "{} of {full}", index.memory());
    (0..40_000).for_each(|nth| index.remove(format!("p:{nth}").as_bytes()));
    settle(&mut index);
    assert!(index.memory() < empty + full / 50, "{} of {full}", index.memory());
}
