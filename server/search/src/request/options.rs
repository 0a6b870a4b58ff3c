//! The options that the commands share.

use hashbrown::HashSet;

use super::{Context, CursorOptions};
use crate::args::{self, Args, Keyword, MALFORMED, bad};
use crate::error::{Error, Result, shown};
use crate::query::{self, Query};
use crate::schema::{KeyType, Kind};
use crate::selection::{Column, Order, Scorer, Selection};
use crate::text::Language;
use crate::value::Format;

const MAX_DIALECT: u8 = 4;
const CURSOR_COUNT: usize = 1000;
const TANH_FACTOR: f64 = 4.0;

pub struct Options<'a> {
    pub context: &'a Context<'a>,
    pub timeout: Option<u64>,
    pub cursor: Option<CursorOptions>,
    pub dialect: Option<u8>,
    pub parameters: Vec<(Vec<u8>, Vec<u8>)>,
    is_expanded: bool,
    scorer: Option<Scorer>,
    tanh_factor: Option<f64>,
    payload: &'a [u8],
    keys: Option<&'a [&'a [u8]]>,
    fields: &'a [&'a [u8]],
    language: Language,
    is_verbatim: bool,
    keeps_stop_words: bool,
    slop: Option<u32>,
    is_in_order: bool,
}

impl<'a> Options<'a> {
    pub fn new(context: &'a Context<'a>) -> Self {
        Self {
            context,
            timeout: None,
            cursor: None,
            dialect: None,
            parameters: Vec::new(),
            is_expanded: false,
            scorer: None,
            tanh_factor: None,
            payload: b"",
            keys: None,
            fields: &[],
            language: context.schema.language,
            is_verbatim: false,
            keeps_stop_words: false,
            slop: None,
            is_in_order: false,
        }
    }

    /// Takes the arguments of this option if it is one of these.
    pub fn accept(&mut self, option: &str, args: &mut Args<'a>) -> Result<bool> {
        match option {
            "VERBATIM" => self.is_verbatim = true,
            "NOSTOPWORDS" => self.keeps_stop_words = true,
            "INORDER" => self.is_in_order = true,
            // The total is always exact.
            "WITHCOUNT" | "WITHOUTCOUNT" => {}
            "INKEYS" => self.keys = Some(args.counted(option)?.rest()),
            "INFIELDS" => self.fields = args.counted(option)?.rest(),
            "PAYLOAD" => self.payload = args.bytes(option)?,
            "SCORER" => self.scorer = Some(Scorer::parse(args.bytes(option)?)?),
            "BM25STD_TANH_FACTOR" => {
                self.tanh_factor = Some(args.integer(option, 1..=10_000)? as f64)
            }
            "PARAMS" => query::read_parameters(args, &mut self.parameters)?,
            "WITHCURSOR" => self.cursor = Some(cursor(args)?),
            "SLOP" => {
                let slop: i64 =
                    args::parse(args.bytes(option)?).ok_or_else(|| bad(option, MALFORMED))?;
                self.slop = slop.min(i32::MAX.into()).try_into().ok();
            }
            "LANGUAGE" => {
                let language = Language::parse(args.bytes(option)?);
                self.language = language.ok_or_else(|| Error::invalid("No such language"))?;
            }
            "EXPANDER" => {
                let name = Keyword::new(args.bytes(option)?);
                if !matches!(&*name, "DEFAULT" | "SBSTEM" | "SYNONYM" | "PHONETIC") {
                    return Err(Error::invalid(format_args!(
                        "No such expander {}",
                        shown(name.given)
                    )));
                }
            }
            "TIMEOUT" => {
                let timeout = args.integer(option, ..);
                let refuse = |_| Error::arguments("TIMEOUT requires a non negative integer");
                self.timeout = Some(timeout.map_err(refuse)? as u64);
            }
            "DIALECT" => {
                let dialect = args.integer(option, 1..=MAX_DIALECT.into()).map_err(|_| {
                    Error::arguments(format_args!(
                        "DIALECT requires a non negative integer >=1 and <= {MAX_DIALECT}"
                    ))
                })?;
                self.dialect = Some(dialect as u8);
            }
            "FORMAT" => {
                let name = Keyword::new(args.bytes(option)?);
                if !matches!(&*name, "STRING" | "EXPAND") {
                    return Err(Error::arguments(format_args!(
                        "FORMAT {} is not supported",
                        shown(name.given)
                    )));
                }
                self.is_expanded = &*name == "EXPAND";
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub fn dialect(&self) -> u8 {
        self.dialect.unwrap_or(self.context.defaults.dialect)
    }

    pub fn format(&self) -> Result<Format> {
        let refuse = |why: &str| Err(Error::coded("VALUE_BAD", why));
        if !self.is_expanded {
            Ok(if self.dialect() < 3 { Format::Single } else { Format::Multiple })
        } else if self.dialect.is_some_and(|dialect| dialect < 3) {
            Err(Error::limit("EXPAND format requires dialect 3 or greater"))
        } else if !self.context.is_resp3 {
            refuse("EXPAND format is only supported with RESP3")
        } else if self.context.schema.key_type != KeyType::Json {
            refuse("EXPAND format is only supported with JSON")
        } else {
            Ok(Format::Expand)
        }
    }

    pub fn scorer(&self) -> Scorer {
        match self.scorer.as_ref().unwrap_or(&self.context.defaults.scorer) {
            Scorer::Hamming { .. } => Scorer::Hamming { payload: self.payload.to_vec() },
            Scorer::Bm25StdTanh { factor } => {
                Scorer::Bm25StdTanh { factor: self.tanh_factor.unwrap_or(*factor) }
            }
            other => other.clone(),
        }
    }

    pub fn query(&self, text: &[u8], dialect: u8) -> Result<Query> {
        let schema = self.context.schema;
        // As in Redis, INFIELDS passes over any name but that of a TEXT attribute.
        let attributes = (!self.fields.is_empty()).then(|| {
            let names: HashSet<&[u8]> = self.fields.iter().copied().collect();
            let listed = schema.attributes.iter().enumerate().filter(|(_, attribute)| {
                matches!(attribute.kind, Kind::Text { .. })
                    && names.contains(attribute.name.as_bytes())
            });
            listed.map(|(position, _)| position).collect()
        });
        let options = query::Options {
            schema,
            dialect,
            parameters: &self.parameters,
            language: self.language,
            is_verbatim: self.is_verbatim,
            keeps_stop_words: self.keeps_stop_words,
            attributes,
            slop: self.slop,
            is_in_order: self.is_in_order,
        };
        query::parse(text, &options)
    }

    /// Of all matches, in any order and without scores.
    pub fn selection(&self, query: Query, columns: Vec<Column>) -> Selection {
        let keys = self.keys.map(|keys| keys.iter().map(|key| key.to_vec()).collect());
        Selection {
            query,
            keys,
            scorer: None,
            explains_scores: false,
            columns,
            order: Order::Any,
            limit: None,
        }
    }
}

impl Scorer {
    pub fn parse(name: &[u8]) -> Result<Self> {
        Ok(match &*Keyword::new(name) {
            "TFIDF" => Self::TfIdf,
            "TFIDF.DOCNORM" => Self::TfIdfDocNorm,
            "BM25" => Self::Bm25,
            "BM25STD" => Self::Bm25Std,
            "BM25STD.NORM" => Self::Bm25StdNorm,
            "BM25STD.TANH" => Self::Bm25StdTanh { factor: TANH_FACTOR },
            "DISMAX" => Self::DisMax,
            "DOCSCORE" => Self::DocScore,
            "HAMMING" => Self::Hamming { payload: Vec::new() },
            _ => return Err(Error::invalid(format_args!("No such scorer {}", shown(name)))),
        })
    }
}

pub fn query_text<'a>(args: &mut Args<'a>) -> Result<&'a [u8]> {
    args.pop().ok_or_else(|| Error::arguments("No query string provided"))
}

fn cursor(args: &mut Args) -> Result<CursorOptions> {
    let mut cursor = CursorOptions { count: CURSOR_COUNT, max_idle_ms: None };
    loop {
        if args.accept("COUNT") {
            cursor.count = args.integer("COUNT", 1..)?;
        } else if args.accept("MAXIDLE") {
            cursor.max_idle_ms = Some(args.integer("MAXIDLE", 1..)? as u64);
        } else {
            return Ok(cursor);
        }
    }
}
