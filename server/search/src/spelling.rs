//! FT.SPELLCHECK.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::args::Args;
use crate::error::{Error, Result, shown};
use crate::matching::{Flow, Scope};
use crate::query::{self, Options};
use crate::reply::Reply;
use crate::schema::Schema;
use crate::text::{edit_distance, lower};

const MOST_DICTIONARIES: usize = 64;

pub type Dictionary = Arc<BTreeSet<Vec<u8>>>;

pub struct SpellCheck {
    /// Without those that a dictionary excludes.
    words: Vec<Vec<u8>>,
    distance: u8,
    included: Vec<Dictionary>,
    is_resp3: bool,
}

impl SpellCheck {
    /// From the arguments after the index's name.
    pub fn parse(
        args: &[&[u8]],
        schema: &Schema,
        (mut dialect, is_resp3): (u8, bool),
        dictionary: impl Fn(&[u8]) -> Option<Dictionary>,
    ) -> Result<Self> {
        let mut args = Args::new(args);
        let (text, mut distance) = (args.bytes("query")?, 1);
        let (mut included, mut excluded, mut parameters) = (Vec::new(), Vec::new(), Vec::new());
        while let Some(word) = args.pop() {
            match &word.to_ascii_uppercase()[..] {
                b"DISTANCE" => distance = args.integer("DISTANCE", 1..=4)? as u8,
                b"DIALECT" => dialect = args.integer("DIALECT", 1..=4)? as u8,
                b"PARAMS" => query::read_parameters(&mut args, &mut parameters)?,
                b"TERMS" if included.len() + excluded.len() < MOST_DICTIONARIES => {
                    let list = match () {
                        _ if args.accept("INCLUDE") => &mut included,
                        _ if args.accept("EXCLUDE") => &mut excluded,
                        _ => {
                            return Err(Error::new(
                                "bad format, exclude/include operation was not given",
                            ));
                        }
                    };
                    let name = args.bytes("TERMS")?;
                    let missing = || Error(format!("Dict does not exist: {}", shown(name)));
                    list.push(dictionary(name).ok_or_else(missing)?);
                }
                b"TERMS" => {
                    return Err(Error::new(
                        "SEARCH_LIMIT_OVER A check takes at most 64 dictionaries",
                    ));
                }
                _ => {
                    return Err(Error(format!(
                        "SEARCH_ARG_UNRECOGNIZED Unknown argument `{}`",
                        shown(word)
                    )));
                }
            }
        }
        let options =
            Options { parameters: &parameters, is_verbatim: true, ..Options::new(schema, dialect) };
        let query = query::parse(text, &options)?;
        let words =
            query.words().into_iter().filter(|word| !excluded.iter().any(|it| it.contains(*word)));
        Ok(Self { words: words.map(Vec::from).collect(), distance, included, is_resp3 })
    }

    /// One index's part: the number of its documents, and for each word the like ones with theirs.
    pub fn find(&self, scope: &Scope) -> Flow<Reply> {
        let mut part = vec![Reply::count(scope.view.documents())];
        for word in &self.words {
            let mut alike = scope.words_like(word, self.distance)?;
            for other in self.included.iter().flat_map(|it| it.iter()) {
                scope.meter.spend(4 + 4 * other.len())?;
                if edit_distance(word, &lower(other), self.distance).is_some() {
                    alike.entry(other).or_default();
                }
            }
            part.push(Reply::Map(
                alike.into_iter().map(|it| (Reply::bulk(it.0), Reply::count(it.1))).collect(),
            ));
        }
        Ok(Reply::Array(part))
    }

    /// A suggestion's score is the share of the documents that have it.
    pub fn finish(self, parts: &[Reply]) -> Reply {
        let (mut documents, mut alike) =
            (0.0, vec![BTreeMap::<&[u8], f64>::new(); self.words.len()]);
        for part in parts {
            let Reply::Array(part) = part else { continue };
            let [Reply::Integer(count), lists @ ..] = &part[..] else { continue };
            documents += *count as f64;
            for (sums, list) in alike.iter_mut().zip(lists) {
                let Reply::Map(entries) = list else { continue };
                for entry in entries {
                    let (Reply::Bulk(word), Reply::Integer(count)) = entry else { continue };
                    *sums.entry(word).or_default() += *count as f64;
                }
            }
        }
        let is_unknown = |(word, alike): &(&Vec<u8>, BTreeMap<_, f64>)| {
            alike.get(&word[..]).is_none_or(|it| *it == 0.0)
        };
        let unknown = self.words.iter().zip(alike).filter(is_unknown).map(|(word, alike)| {
            let mut alike: Vec<_> = alike.into_iter().collect();
            alike.sort_by(|a, b| b.1.total_cmp(&a.1));
            let suggestion = |(word, count): (_, f64)| {
                let (word, score) = (Reply::bulk(word), Reply::Double(count / documents.max(1.0)));
                if self.is_resp3 {
                    Reply::Map(vec![(word, score)])
                } else {
                    Reply::Array(vec![score, word])
                }
            };
            (Reply::bulk(word), Reply::Array(alike.into_iter().map(suggestion).collect()))
        });
        match self.is_resp3 {
            true => Reply::Map(vec![(Reply::simple("results"), Reply::Map(unknown.collect()))]),
            false => Reply::Array(
                unknown.map(|it| Reply::Array(vec![Reply::simple("TERM"), it.0, it.1])).collect(),
            ),
        }
    }
}
