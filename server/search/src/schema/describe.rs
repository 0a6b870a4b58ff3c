//! A definition as FT.INFO shows it, and as the arguments that make it again.

use super::attribute::OPTIONS;
use super::{Attribute, KeyType, Kind, Options, Schema};
use crate::args::Keyword;
use crate::reply::Reply;
use crate::text::Language;

fn those_set<const N: usize>(
    flags: [(bool, &'static str); N],
) -> impl Iterator<Item = &'static str> {
    flags.into_iter().filter_map(|(is_set, name)| is_set.then_some(name))
}

fn named(pairs: Vec<(&str, Reply)>) -> Vec<(Reply, Reply)> {
    pairs.into_iter().map(|(name, value)| (Reply::simple(name), value)).collect()
}

/// A simple string, as in Redis, if it can be one.
fn word(bytes: &[u8]) -> Reply {
    let text = str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control));
    text.map_or_else(|| Reply::bulk(bytes), Reply::simple)
}

#[derive(Default)]
struct Words(Vec<Vec<u8>>);

impl Words {
    fn all(&mut self, words: impl IntoIterator<Item = impl AsRef<[u8]>>) {
        self.0.extend(words.into_iter().map(|word| word.as_ref().to_vec()));
    }

    fn option(&mut self, name: &str, value: Option<impl AsRef<[u8]>>) {
        if let Some(value) = value {
            self.all([name.as_bytes(), value.as_ref()]);
        }
    }

    fn list(&mut self, name: &str, items: &[impl AsRef<[u8]>]) {
        self.all([name, &items.len().to_string()]);
        self.all(items);
    }
}

impl KeyType {
    pub fn name(self) -> &'static str {
        if self == Self::Hash { "HASH" } else { "JSON" }
    }
}

impl Options {
    fn names(self) -> impl Iterator<Item = &'static str> {
        those_set([
            (self.no_frequencies, "NOFREQS"),
            (self.no_fields, "NOFIELDS"),
            (self.no_offsets, "NOOFFSETS"),
            (self.no_highlights, "NOHL"),
            (self.max_text_fields, "MAXTEXTFIELDS"),
        ])
    }
}

impl Schema {
    /// What [`Self::parse`] makes an equal schema of.
    pub fn to_args(&self) -> Vec<Vec<u8>> {
        let mut words = Words(vec![self.name.clone()]);
        words.all(["ON", self.key_type.name()]);
        words.list("PREFIX", &self.prefixes);
        words.option("FILTER", self.filter.as_ref());
        words.all(["LANGUAGE", self.language.name(), "SCORE", &self.score.to_string()]);
        words.option("LANGUAGE_FIELD", self.language_field.as_ref());
        words.option("SCORE_FIELD", self.score_field.as_ref());
        words.option("PAYLOAD_FIELD", self.payload_field.as_ref());
        words.option("TEMPORARY", self.temporary.map(|seconds| seconds.to_string()));
        words.option("INDEXALL", self.options.indexes_all.then_some("ENABLE"));
        words.all(self.options.names());
        words.all(self.options.skips_initial_scan.then_some("SKIPINITIALSCAN"));
        if let Some(stop_words) = self.stop_words.custom() {
            words.list("STOPWORDS", &stop_words.collect::<Vec<_>>());
        }
        words.all(["SCHEMA"]);
        self.attributes.iter().for_each(|attribute| attribute.write(&mut words));
        words.0
    }

    /// The entries of FT.INFO that only the definition decides.
    pub fn describe(&self, is_resp3: bool) -> Vec<(Reply, Reply)> {
        let attributes = self.attributes.iter().map(|attribute| attribute.describe(is_resp3));
        let mut pairs = vec![
            ("index_name", word(&self.name)),
            ("index_options", Reply::Array(self.options.names().map(Reply::simple).collect())),
            ("index_definition", self.definition()),
            ("attributes", Reply::Array(attributes.collect())),
        ];
        if let Some(words) = self.stop_words.custom() {
            pairs.push(("stopwords_list", Reply::Array(words.map(Reply::bulk).collect())));
        }
        named(pairs)
    }

    fn definition(&self) -> Reply {
        let prefixes = self.prefixes.iter().map(|prefix| word(prefix));
        let language = Some(self.language).filter(|&language| language != Language::default());
        let pairs = [
            ("key_type", Some(Reply::simple(self.key_type.name()))),
            ("prefixes", Some(Reply::Array(prefixes.collect()))),
            ("filter", self.filter.as_ref().map(|filter| word(filter.as_bytes()))),
            ("default_language", language.map(|language| Reply::simple(language.name()))),
            ("language_field", self.language_field.as_deref().map(word)),
            ("default_score", (self.score != 0.0).then_some(Reply::Double(self.score))),
            ("score_field", self.score_field.as_deref().map(word)),
            ("payload_field", self.payload_field.as_deref().map(word)),
            ("indexes_all", Some(Reply::simple(self.options.indexes_all.to_string()))),
        ];
        Reply::Map(named(pairs.into_iter().filter_map(|(name, v)| Some((name, v?))).collect()))
    }
}

impl Attribute {
    fn flags(&self) -> impl Iterator<Item = &'static str> {
        let has_suffixes = matches!(
            self.kind,
            Kind::Text { with_suffix_trie: true, .. } | Kind::Tag { with_suffix_trie: true, .. }
        );
        those_set([
            (matches!(self.kind, Kind::Tag { is_case_sensitive: true, .. }), "CASESENSITIVE"),
            (self.is_sortable, "SORTABLE"),
            (self.is_unnormalized, "UNF"),
            (matches!(self.kind, Kind::Text { no_stem: true, .. }), "NOSTEM"),
            (self.no_index, "NOINDEX"),
            (has_suffixes, "WITHSUFFIXTRIE"),
            (self.indexes_empty, "INDEXEMPTY"),
            (self.indexes_missing, "INDEXMISSING"),
        ])
    }

    fn write(&self, words: &mut Words) {
        // Or it would be read as an option of the attribute before it.
        if OPTIONS.contains(&&*Keyword::new(&self.identifier)) {
            words.all(["SCHEMA", "ADD"]);
        }
        words.all([&self.identifier]);
        words.option("AS", Some(&self.name).filter(|name| name.as_bytes() != self.identifier));
        words.all([self.kind.name()]);
        match &self.kind {
            Kind::Text { weight, is_phonetic, .. } => {
                words.all(["WEIGHT", &weight.to_string()]);
                words.option("PHONETIC", is_phonetic.then_some("dm:en"));
            }
            Kind::Tag { separator, .. } => words.option("SEPARATOR", separator.map(|byte| [byte])),
            Kind::GeoShape { is_flat } => words.all([coordinates(*is_flat)]),
            Kind::Vector(options) => {
                let given = options.given.iter().flat_map(|(name, value)| [name, value]);
                words.list(options.algorithm.name(), &given.collect::<Vec<_>>());
            }
            Kind::Numeric | Kind::Geo => {}
        }
        words.all(self.flags());
    }

    fn describe(&self, is_resp3: bool) -> Reply {
        let mut pairs = vec![
            ("identifier", word(&self.identifier)),
            ("attribute", word(self.name.as_bytes())),
            ("type", Reply::simple(self.kind.name())),
        ];
        match &self.kind {
            Kind::Text { weight, .. } => pairs.push(("WEIGHT", Reply::Double(*weight))),
            Kind::Tag { separator, .. } => pairs.push(("SEPARATOR", word(separator.as_slice()))),
            Kind::GeoShape { is_flat } => {
                pairs.push(("coord_system", Reply::simple(coordinates(*is_flat))))
            }
            Kind::Vector(options) => pairs.extend(options.describe()),
            Kind::Numeric | Kind::Geo => {}
        }
        let flags = self.flags().map(Reply::simple);
        if is_resp3 {
            pairs.push(("flags", Reply::Array(flags.collect())));
            return Reply::Map(named(pairs));
        }
        Reply::Array(named(pairs).into_iter().flat_map(<[Reply; 2]>::from).chain(flags).collect())
    }
}

fn coordinates(is_flat: bool) -> &'static str {
    if is_flat { "FLAT" } else { "SPHERICAL" }
}
