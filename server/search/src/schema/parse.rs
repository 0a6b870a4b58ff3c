//! The arguments of FT.CREATE and FT.ALTER.

use super::{Attribute, KeyType, Kind, Options, Schema};
use crate::args::{self, Args, Keyword};
use crate::error::{Error, Result, shown};
use crate::expression::Expression;
use crate::text::{Language, StopWords};

const MAX_ATTRIBUTES: usize = 1024;
const MAX_TEXT_ATTRIBUTES: usize = 128;
/// Of prefixes, and of stop words.
const MAX_LIST: usize = 4096;

impl Schema {
    /// From the index's name on.
    pub fn parse(args: &[&[u8]]) -> Result<Self> {
        let mut args = Args::new(args);
        let mut schema = Self {
            name: args.bytes("the index's name")?.to_vec(),
            key_type: KeyType::Hash,
            prefixes: Vec::new(),
            filter: None,
            language: Language::default(),
            language_field: None,
            score: 1.0,
            score_field: None,
            payload_field: None,
            stop_words: StopWords::default(),
            temporary: None,
            options: Options::default(),
            attributes: Vec::new(),
        };
        while !args.accept("SCHEMA") {
            let option = args.keyword().ok_or_else(|| Error::arguments("No schema found"))?;
            schema.set(option, &mut args)?;
        }
        if schema.options.max_text_fields && schema.options.no_fields {
            return Err(Error::invalid("MAXTEXTFIELDS cannot be used with NOFIELDS"));
        }
        schema.options.no_highlights |= schema.options.no_offsets;
        if schema.prefixes.is_empty() {
            schema.prefixes.push(Vec::new());
        }
        schema.with_attributes(args)
    }

    /// With the attributes that follow FT.ALTER's `SCHEMA ADD`.
    pub fn altered(&self, args: &[&[u8]]) -> Result<Self> {
        self.clone().with_attributes(Args::new(args))
    }

    fn set(&mut self, option: Keyword, args: &mut Args) -> Result {
        let refuse = |why: &str| Error::coded("ADD_ARGS", why);
        let field = |args: &mut Args| Ok(Some(args::name(args.bytes(&option)?)?.into()));
        match &*option {
            "ON" => {
                let given = Keyword::new(args.bytes(&option)?);
                self.key_type = match &*given {
                    "HASH" => KeyType::Hash,
                    "JSON" => KeyType::Json,
                    _ => return Err(refuse(&format!("Invalid rule type: {}", shown(given.given)))),
                };
            }
            "PREFIX" => self.prefixes = list(args, &option)?.iter().map(|p| p.to_vec()).collect(),
            "STOPWORDS" => self.stop_words = StopWords::of(list(args, &option)?),
            "FILTER" => {
                let text = str::from_utf8(args.bytes(&option)?);
                let text = text.map_err(|_| refuse("Invalid expression: it is not UTF-8"))?;
                Expression::parse(text.as_bytes())?;
                self.filter = Some(text.into());
            }
            "LANGUAGE" => {
                let language = Language::parse(args.bytes(&option)?);
                self.language = language.ok_or_else(|| refuse("Invalid language"))?;
            }
            "SCORE" => {
                let score = args::parse(args.bytes(&option)?).filter(|s| (0.0..=1.0).contains(s));
                self.score = score.ok_or_else(|| refuse("Invalid score"))?;
            }
            "LANGUAGE_FIELD" => self.language_field = field(args)?,
            "SCORE_FIELD" => self.score_field = field(args)?,
            "PAYLOAD_FIELD" => self.payload_field = field(args)?,
            "TEMPORARY" => {
                self.temporary = Some(args.integer(&option, ..=u32::MAX as usize)? as u64)
            }
            "INDEXALL" => {
                self.options.indexes_all = match &*Keyword::new(args.bytes(&option)?) {
                    "ENABLE" => true,
                    "DISABLE" => false,
                    _ => return Err(refuse("Invalid argument for `INDEXALL`, use ENABLE/DISABLE")),
                };
            }
            "MAXTEXTFIELDS" => self.options.max_text_fields = true,
            "NOOFFSETS" => self.options.no_offsets = true,
            "NOHL" => self.options.no_highlights = true,
            "NOFIELDS" => self.options.no_fields = true,
            "NOFREQS" => self.options.no_frequencies = true,
            "SKIPINITIALSCAN" => self.options.skips_initial_scan = true,
            // Old clients send these, which change no answer in Redis either.
            "ASYNC" | "NOSCOREIDX" => {}
            _ => {
                let why = format!("Unknown argument `{}`", shown(option.given));
                return Err(Error::coded("ARG_UNRECOGNIZED", why));
            }
        }
        Ok(())
    }

    fn with_attributes(mut self, mut args: Args) -> Result<Self> {
        if args.is_empty() {
            return Err(Error::arguments("Fields arguments are missing"));
        }
        while !args.is_empty() {
            // A saved definition has these words before a field that is named like an option.
            let mut ahead = args;
            if ahead.accept("SCHEMA") && ahead.accept("ADD") {
                args = ahead;
            }
            if self.attributes.len() == MAX_ATTRIBUTES {
                return Err(Error::limit(format_args!(
                    "Schema is limited to {MAX_ATTRIBUTES} fields"
                )));
            }
            let attribute = Attribute::parse(&mut args, self.key_type)?;
            let name = attribute.name.as_bytes();
            if self.position(name).is_some() {
                return Err(Error::invalid(format_args!(
                    "Duplicate field in schema - {}",
                    shown(name)
                )));
            }
            self.attributes.push(attribute);
        }
        let texts = self.attributes.iter().filter(|a| matches!(a.kind, Kind::Text { .. }));
        if texts.count() > MAX_TEXT_ATTRIBUTES {
            return Err(Error::limit(format_args!(
                "Schema is limited to {MAX_TEXT_ATTRIBUTES} TEXT fields"
            )));
        }
        Ok(self)
    }
}

fn list<'a>(args: &mut Args<'a>, option: &str) -> Result<&'a [&'a [u8]]> {
    let items = args.counted(option)?.rest();
    if items.len() > MAX_LIST {
        return Err(Error::limit(format_args!("{option} is limited to {MAX_LIST} arguments")));
    }
    Ok(items)
}
