//! One attribute, as FT.CREATE declares it.

use super::{Attribute, KeyType, Kind, VectorOptions};
use crate::args::{self, Args, Keyword};
use crate::error::{Error, Result, shown};

/// The words that may follow an attribute's type.
pub const OPTIONS: [&str; 13] = [
    "CASESENSITIVE",
    "FLAT",
    "INDEXEMPTY",
    "INDEXMISSING",
    "NOINDEX",
    "NOSTEM",
    "PHONETIC",
    "SEPARATOR",
    "SORTABLE",
    "SPHERICAL",
    "UNF",
    "WEIGHT",
    "WITHSUFFIXTRIE",
];

const MATCHERS: [&[u8]; 4] = [b"dm:en", b"dm:fr", b"dm:pt", b"dm:es"];

impl Attribute {
    pub(super) fn parse(args: &mut Args, key_type: KeyType) -> Result<Self> {
        let identifier = args.bytes("SCHEMA")?;
        let name = if args.accept("AS") { required(args, "AS")? } else { identifier };
        if name.is_empty() {
            return Err(Error::invalid("Field name cannot be empty"));
        }
        if name.contains(&0) || identifier.contains(&0) {
            return Err(Error::invalid("Field name cannot contain null bytes"));
        }
        let mut attribute = Self {
            identifier: args::name(identifier)?.into(),
            name: args::name(name)?.into(),
            kind: kind(args, name, key_type)?,
            is_sortable: false,
            is_unnormalized: false,
            no_index: false,
            indexes_empty: false,
            indexes_missing: false,
        };
        while attribute.accept_option(args)? {}
        if attribute.no_index && attribute.indexes_missing {
            return Err(Error::arguments(format_args!(
                "Field cannot be defined with both `NOINDEX` and `INDEXMISSING` `{}`",
                shown(name)
            )));
        }
        let keeps_case = key_type == KeyType::Json
            || matches!(attribute.kind, Kind::Numeric | Kind::Tag { is_case_sensitive: true, .. });
        attribute.is_unnormalized |= attribute.is_sortable && keeps_case;
        Ok(attribute)
    }

    /// Takes the next argument if it is an option of this type. Any other begins the next attribute.
    fn accept_option(&mut self, args: &mut Args) -> Result<bool> {
        let mut ahead = *args;
        let Some(option) = ahead.keyword() else { return Ok(false) };
        match (&*option, &mut self.kind) {
            ("INDEXMISSING", _) => self.indexes_missing = true,
            (_, Kind::Vector(_)) => return Ok(false),
            ("SORTABLE", _) => {
                self.is_sortable = true;
                self.is_unnormalized |= ahead.accept("UNF");
            }
            ("NOINDEX", _) => self.no_index = true,
            ("INDEXEMPTY", Kind::Text { .. } | Kind::Tag { .. }) => self.indexes_empty = true,
            (
                "WITHSUFFIXTRIE",
                Kind::Text { with_suffix_trie, .. } | Kind::Tag { with_suffix_trie, .. },
            ) => {
                *with_suffix_trie = true;
            }
            // As in Redis, `title TEXT SORTABLE weight NUMERIC` declares two attributes.
            ("WEIGHT" | "PHONETIC" | "SEPARATOR", _)
                if (self.is_sortable || self.no_index) && is_at_type(ahead) =>
            {
                return Ok(false);
            }
            ("NOSTEM", Kind::Text { no_stem, .. }) => *no_stem = true,
            ("WEIGHT", Kind::Text { weight, .. }) => *weight = ahead.float("weight", ..)?,
            ("PHONETIC", Kind::Text { is_phonetic, .. }) => {
                if !MATCHERS.contains(&required(&mut ahead, &option)?) {
                    return Err(Error::invalid(
                        "Matcher Format: PHONETIC takes dm:en, dm:fr, dm:pt or dm:es",
                    ));
                }
                *is_phonetic = true;
            }
            ("CASESENSITIVE", Kind::Tag { is_case_sensitive, .. }) => *is_case_sensitive = true,
            ("SEPARATOR", Kind::Tag { separator, .. }) => match required(&mut ahead, &option)? {
                &[byte] => *separator = Some(byte),
                other => {
                    return Err(Error::arguments(format_args!(
                        "Tag separator must be a single character. Got `{}`",
                        shown(other)
                    )));
                }
            },
            _ => return Ok(false),
        }
        *args = ahead;
        Ok(true)
    }
}

fn is_at_type(args: Args) -> bool {
    ["AS", "TEXT", "TAG", "NUMERIC", "GEO", "GEOSHAPE", "VECTOR"]
        .iter()
        .any(|word| args.is_at(word))
}

fn required<'a>(args: &mut Args<'a>, option: &str) -> Result<&'a [u8]> {
    args.pop().ok_or_else(|| Error::arguments(format_args!("{option} requires an argument")))
}

fn kind(args: &mut Args, name: &[u8], key_type: KeyType) -> Result<Kind> {
    let name = shown(name);
    let given = args.pop();
    let given = given
        .ok_or_else(|| Error::arguments(format_args!("Field `{name}` does not have a type")))?;
    Ok(match &*Keyword::new(given) {
        "TEXT" => {
            Kind::Text { weight: 1.0, no_stem: false, is_phonetic: false, with_suffix_trie: false }
        }
        "TAG" => Kind::Tag {
            separator: (key_type == KeyType::Hash).then_some(b','),
            is_case_sensitive: false,
            with_suffix_trie: false,
        },
        "NUMERIC" => Kind::Numeric,
        "GEO" => Kind::Geo,
        "GEOSHAPE" => Kind::GeoShape { is_flat: !args.accept("SPHERICAL") && args.accept("FLAT") },
        "VECTOR" => Kind::Vector(VectorOptions::parse(args)?),
        _ => return Err(Error::arguments(format_args!("Invalid field type for field `{name}`"))),
    })
}

impl Kind {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Text { .. } => "TEXT",
            Self::Tag { .. } => "TAG",
            Self::Numeric => "NUMERIC",
            Self::Geo => "GEO",
            Self::GeoShape { .. } => "GEOSHAPE",
            Self::Vector(_) => "VECTOR",
        }
    }
}
