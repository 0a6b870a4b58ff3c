//! The options of HIGHLIGHT and SUMMARIZE.

use std::sync::Arc;

use hashbrown::HashMap;

use super::Context;
use crate::args::Args;
use crate::error::{Error, Result};
use crate::pipeline::no_such_property;
use crate::query::Query;
use crate::reply::Reply;
use crate::schema::{KeyType, Kind, Schema};
use crate::text::{Highlighter, Synonyms};
use crate::value::Value;

#[derive(Clone, Default)]
struct Style {
    tags: Option<Arc<[Vec<u8>; 2]>>,
    summary: Option<Summary>,
}

#[derive(Clone)]
struct Summary {
    fragments: usize,
    words: usize,
    separator: Arc<[u8]>,
}

pub struct Highlights {
    schema: Arc<Schema>,
    synonyms: Arc<Synonyms>,
    /// For any attribute without its own.
    default: Style,
    styles: HashMap<usize, Style>,
    /// The attribute of each name that a reply may have.
    attributes: HashMap<Vec<u8>, usize>,
}

impl Highlights {
    pub fn new(context: &Context) -> Result<Self> {
        if context.schema.key_type == KeyType::Json {
            return Err(Error::invalid("HIGHLIGHT/SUMMARIZE is not supported with JSON indexes"));
        } else if context.schema.options.no_highlights {
            return Err(Error::invalid(
                "Cannot use HIGHLIGHT/SUMMARIZE because NOOFFSETS or NOHL was specified at index level",
            ));
        }
        Ok(Self {
            schema: context.schema.clone(),
            synonyms: context.synonyms.clone(),
            default: Style::default(),
            styles: HashMap::new(),
            attributes: HashMap::new(),
        })
    }

    pub fn add_highlight(&mut self, args: &mut Args) -> Result {
        let fields = fields(args, "HIGHLIGHT")?;
        let mut tags = [&b"<b>"[..], b"</b>"];
        if args.accept("TAGS") {
            tags = [args.bytes("HIGHLIGHT")?, args.bytes("HIGHLIGHT")?];
        }
        let tags = Arc::new(tags.map(<[u8]>::to_vec));
        self.set(fields, |style| style.tags = Some(tags.clone()))
    }

    pub fn add_summarize(&mut self, args: &mut Args) -> Result {
        let fields = fields(args, "SUMMARIZE")?;
        let mut summary = Summary { fragments: 3, words: 20, separator: b"... "[..].into() };
        loop {
            if args.accept("FRAGS") {
                summary.fragments = args.integer("SUMMARIZE", ..)?;
            } else if args.accept("LEN") {
                summary.words = args.integer("SUMMARIZE", ..)?;
            } else if args.accept("SEPARATOR") {
                summary.separator = args.bytes("SUMMARIZE")?.into();
            } else {
                return self.set(fields, |style| style.summary = Some(summary.clone()));
            }
        }
    }

    fn set(&mut self, fields: &[&[u8]], change: impl Fn(&mut Style)) -> Result {
        if fields.is_empty() {
            change(&mut self.default);
        } else if fields.len() > self.schema.attributes.len() {
            return Err(Error::limit("FIELDS names more fields than the index has"));
        }
        for name in fields {
            let position = self.schema.position(name).ok_or_else(|| no_such_property(name))?;
            change(self.styles.entry(position).or_default());
        }
        Ok(())
    }

    /// Learns the names of the reply's fields: those of RETURN with their paths, or else the document's.
    pub fn bind(&mut self, returned: Option<&[(&str, &str)]>) {
        let texts = self.schema.attributes.iter().enumerate();
        for (position, attribute) in texts.filter(|(_, it)| matches!(it.kind, Kind::Text { .. })) {
            let Some(returned) = returned else {
                self.attributes.entry(attribute.identifier.clone()).or_insert(position);
                continue;
            };
            let is_it =
                |path: &str| path == attribute.name || path.as_bytes() == attribute.identifier;
            for (_, name) in returned.iter().filter(|(path, _)| is_it(path)) {
                self.attributes.entry(name.as_bytes().to_vec()).or_insert(position);
            }
        }
    }

    /// What marks the matches in a field of the reply, if that has a style.
    pub fn marker<'a>(&'a self, query: &'a Query) -> impl Fn(&[u8], &Value) -> Option<Reply> {
        let highlighter = Highlighter::new(query, &self.schema, &self.synonyms);
        move |name, value| {
            let (&attribute, Value::Text(text)) = (self.attributes.get(name)?, value) else {
                return None;
            };
            let own = self.styles.get(&attribute).unwrap_or(&self.default);
            let tags = own.tags.as_ref().or(self.default.tags.as_ref());
            let tags = tags.map(|tags| (&tags[0][..], &tags[1][..]));
            Some(Reply::Bulk(match own.summary.as_ref().or(self.default.summary.as_ref()) {
                Some(Summary { fragments, words, separator }) => {
                    highlighter.summarize(attribute, text, *fragments, *words, separator, tags)
                }
                None => highlighter.highlight(attribute, text, tags?),
            }))
        }
    }
}

fn fields<'a>(args: &mut Args<'a>, option: &str) -> Result<&'a [&'a [u8]]> {
    Ok(if args.accept("FIELDS") { args.counted(option)?.rest() } else { &[] })
}
