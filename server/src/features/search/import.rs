//! The indexes and dictionaries in Redis's snapshots, as the commands that make them.

use std::ops::RangeInclusive;

use gyre_search::schema::Schema;

use super::catalog::Words;
use super::change::checked;
use crate::wire::definition::{Definition, Imported, Importer, Item};

pub const IMPORTERS: &[Importer] = &[
    Importer { module_type: "ft_index0", import: indexes },
    Importer { module_type: "scdtype00", import: dictionaries },
];

/// Those of RediSearch 2.8.4 to 8.8, and the first with each later field.
const VERSIONS: RangeInclusive<u16> = 22..=26;
const WITH_COORDINATES: u16 = 23;
const WITH_INDEX_ALL: u16 = 24;
const WITHOUT_CAPACITIES: u16 = 25;

/// The flags of an index. Those of the first list stand for their options when they are not set.
const UNSET_FLAGS: [(u64, &str); 4] =
    [(0x1, "NOOFFSETS"), (0x2, "NOFIELDS"), (0x10, "NOFREQS"), (0x40, "NOHL")];
const FLAGS: [(u64, &str); 2] = [(0x80, "MAXTEXTFIELDS"), (0x1000, "SKIPINITIALSCAN")];
const HAS_STOP_WORDS: u64 = 0x8;
const HAS_SYNONYMS: u64 = 0x100;
const IS_TEMPORARY: u64 = 0x200;

const ATTRIBUTE_FLAGS: [(u64, &str); 8] = [
    (0x2, "NOSTEM"),
    (0x8, "PHONETIC dm:en"),
    (0x40, "WITHSUFFIXTRIE"),
    (0x100, "INDEXEMPTY"),
    (0x200, "INDEXMISSING"),
    (0x1, "SORTABLE"),
    (0x20, "UNF"),
    (0x4, "NOINDEX"),
];

/// Each list is in the order of its codes.
const LANGUAGES: &str = "english arabic basque catalan chinese danish dutch finnish french german greek \
    hindi hungarian italian indonesian irish lithuanian nepali norwegian portuguese romanian russian \
    spanish swedish tamil turkish armenian serbian yiddish tagalog";
const COMPONENTS: &str = "FLOAT32 FLOAT64 BFLOAT16 FLOAT16 INT8 UINT8";
const METRICS: &str = "L2 IP COSINE";

fn indexes(version: u16, items: &[Item]) -> Imported {
    let (mut input, mut all, mut is_whole) = (Input { items, version }, Vec::new(), true);
    let count = input.integer().filter(|&count| count == 0 || VERSIONS.contains(&version));
    for _ in 0..count.unwrap_or(0) {
        let Some(commands) = input.index() else { return (all, false) };
        let arguments: Vec<_> = commands[0][1..].iter().map(Vec::as_slice).collect();
        match Schema::parse(&arguments).is_ok_and(|schema| checked(schema).is_ok()) {
            true => all.extend(commands.iter().map(|words| Definition::encode("search", words))),
            false => is_whole = false,
        }
    }
    (all, is_whole && count.is_some())
}

fn dictionaries(version: u16, items: &[Item]) -> Imported {
    // Older versions write an empty record before the keys.
    if items.is_empty() {
        return (Vec::new(), true);
    }
    let mut input = Input { items, version };
    let word = |input: &mut Input| input.text().zip(input.float()).map(|it| it.0);
    let dictionary = |input: &mut Input| {
        Some([vec![b"FT.DICTADD".to_vec(), input.text()?], input.list(word)?].concat())
    };
    let found = input.list(dictionary).filter(|_| input.items.is_empty());
    let commands = found.iter().flatten().filter(|words| words.len() > 2);
    (commands.map(|words| Definition::encode("search", words)).collect(), found.is_some())
}

fn words(text: &str) -> Words {
    text.split_whitespace().map(Vec::from).collect()
}

fn options(table: &[(u64, &str)], flags: u64) -> Words {
    table.iter().filter(|it| flags & it.0 != 0).flat_map(|it| words(it.1)).collect()
}

fn counted(option: &str, list: Words) -> Words {
    [words(&format!("{option} {}", list.len())), list].concat()
}

struct Input<'a> {
    items: &'a [Item],
    version: u16,
}

impl Input<'_> {
    fn integer(&mut self) -> Option<u64> {
        if let Item::Integer(number) = self.items.split_off_first()? { Some(*number) } else { None }
    }

    fn float(&mut self) -> Option<f64> {
        if let Item::Float(number) = self.items.split_off_first()? { Some(*number) } else { None }
    }

    /// Without the NUL that most end in.
    fn text(&mut self) -> Option<Vec<u8>> {
        let Item::String(bytes) = self.items.split_off_first()? else { return None };
        Some(bytes.strip_suffix(b"\0").unwrap_or(bytes).to_vec())
    }

    fn optional_text(&mut self) -> Option<Option<Vec<u8>>> {
        if self.integer()? == 0 { Some(None) } else { self.text().map(Some) }
    }

    fn named(&mut self, names: &'static str) -> Option<&'static str> {
        names.split_whitespace().nth(self.integer()?.try_into().ok()?)
    }

    fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.integer()?).map(|_| read(self)).collect()
    }

    /// Passes over an integer that only the older versions have.
    fn capacity(&mut self) -> Option<u64> {
        if self.version < WITHOUT_CAPACITIES { self.integer() } else { Some(0) }
    }

    /// The first command creates it.
    fn index(&mut self) -> Option<Vec<Words>> {
        let (name, flags) = (self.text()?, self.integer()?);
        let attributes = self.list(Self::attribute)?;
        let mut create =
            vec![b"FT._CREATEIFNX".to_vec(), name.clone(), b"ON".to_vec(), self.text()?];
        create.extend(counted("PREFIX", self.list(Self::text)?));
        for option in ["FILTER", "LANGUAGE_FIELD", "SCORE_FIELD", "PAYLOAD_FIELD"] {
            create.extend(self.optional_text()?.into_iter().flat_map(|text| [option.into(), text]));
        }
        create.extend(words(&format!(
            "SCORE {} LANGUAGE {}",
            self.float()?,
            self.named(LANGUAGES)?
        )));
        if self.version >= WITH_INDEX_ALL && self.integer()? != 0 {
            create.extend(words("INDEXALL ENABLE"));
        }
        create.extend(options(&UNSET_FLAGS, !flags).into_iter().chain(options(&FLAGS, flags)));
        if flags & HAS_STOP_WORDS != 0 {
            create.extend(counted("STOPWORDS", self.list(Self::text)?));
        }
        let synonym = |input: &mut Self| Some((input.text()?, input.list(Self::text)?));
        let synonyms = if flags & HAS_SYNONYMS != 0 { self.list(synonym)? } else { Vec::new() };
        let millis = self.integer()?;
        if flags & IS_TEMPORARY != 0 {
            create.extend(words(&format!("TEMPORARY {}", millis.div_ceil(1000))));
        }
        // With ADD, an attribute may have the name of an option.
        create.extend(words("SCHEMA").into_iter().chain(attributes.join(&words("SCHEMA ADD")[..])));
        let mut commands = vec![create];
        for (term, groups) in synonyms {
            let update = |group| {
                vec![
                    "FT.SYNUPDATE".into(),
                    name.clone(),
                    group,
                    "SKIPINITIALSCAN".into(),
                    term.clone(),
                ]
            };
            commands.extend(groups.into_iter().map(update));
        }
        let alias =
            |input: &mut Self| Some(vec!["FT._ALIASADDIFNX".into(), input.text()?, name.clone()]);
        commands.extend(self.list(alias)?);
        Some(commands)
    }

    fn attribute(&mut self) -> Option<Words> {
        let (name, identifier) = (self.text()?, self.optional_text()?);
        let (kind, mut flags, _sort_position) = (self.integer()?, self.integer()?, self.integer()?);
        let mut all = vec![identifier.unwrap_or_else(|| name.clone()), b"AS".to_vec(), name];
        all.extend(match kind {
            0x1 => words(&format!("TEXT WEIGHT {}", self.integer().and(self.float())?)),
            0x2 => words("NUMERIC"),
            0x4 => words("GEO"),
            0x8 => {
                let (own, separator) =
                    (self.integer()?, Some(self.text()?).filter(|it| !it.is_empty()));
                let separator = separator.into_iter().flat_map(|it| [b"SEPARATOR".to_vec(), it]);
                words("TAG")
                    .into_iter()
                    .chain(separator)
                    .chain(options(&[(1, "CASESENSITIVE")], own))
                    .collect()
            }
            0x10 => self.vector()?,
            0x20 if self.version < WITH_COORDINATES => words("GEOSHAPE FLAT"),
            0x20 => words(&format!("GEOSHAPE {}", self.named("FLAT SPHERICAL")?)),
            _ => return None,
        });
        // Redis sets UNF by itself where it has no meaning.
        flags &= if flags & 0x1 == 0 { !0x20 } else { u64::MAX };
        all.extend(options(&ATTRIBUTE_FLAGS, flags));
        Some(all)
    }

    fn vector(&mut self) -> Option<Words> {
        let (_blob_size, outer) = (self.integer()?, self.named("FLAT - TIERED")?);
        let algorithm = match outer {
            "TIERED" => self.named("- HNSW - SVS-VAMANA").zip(self.integer())?.0,
            other => other,
        };
        let (component, dimensions, metric) =
            (self.named(COMPONENTS)?, self.integer()?, self.named(METRICS)?);
        let _has_several = self.integer()?;
        let own = match algorithm {
            "FLAT" => self.capacity().and(self.capacity()).map(|_| String::new())?,
            "HNSW" => {
                let (m, ef, runtime) =
                    (self.capacity().and(self.integer())?, self.integer()?, self.integer()?);
                let epsilon = if self.version < WITHOUT_CAPACITIES { 0.0 } else { self.float()? };
                format!("M {m} EF_CONSTRUCTION {ef} EF_RUNTIME {runtime} EPSILON {epsilon}")
            }
            "SVS-VAMANA" => {
                let (degree, window) = (self.integer().and(self.integer())?, self.integer()?);
                let (runtime, epsilon) = (self.integer().and(self.integer())?, self.float()?);
                format!(
                    "GRAPH_MAX_DEGREE {degree} CONSTRUCTION_WINDOW_SIZE {window} SEARCH_WINDOW_SIZE {runtime} EPSILON {epsilon}"
                )
            }
            _ => return None,
        };
        // A zero stands for the default.
        let own = words(&own);
        let own = own.chunks(2).filter(|pair| pair[1] != b"0").flatten().cloned();
        let all = words(&format!("TYPE {component} DIM {dimensions} DISTANCE_METRIC {metric}"));
        Some(counted(&format!("VECTOR {algorithm}"), all.into_iter().chain(own).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A word is an integer, a float if it has a point, and otherwise a string.
    fn items(text: &str) -> Vec<Item> {
        let item = |word: &str| match (word.parse(), word.parse()) {
            (Ok(integer), _) => Item::Integer(integer),
            (_, Ok(float)) => Item::Float(float),
            _ => Item::String([word.as_bytes(), b"\0"].concat()),
        };
        text.split_whitespace().map(item).collect()
    }

    fn shown((definitions, is_whole): Imported) -> (Vec<String>, bool) {
        let text = |bytes: &Vec<u8>| Definition::parse(bytes).unwrap().words().join(&b' ');
        (definitions.iter().map(|it| String::from_utf8(text(it)).unwrap()).collect(), is_whole)
    }

    const INDEX: &str = "1 shop 379 3  name 1 title 1 3 0 0 2.0  weight 0 8 512 0 3 ;  \
        v 0 16 0 0 16 2 1 0 0 4 2 0 32 100 20 0.01  HASH 1 p: 0 0 1 rank 0 0.5 9 0  1 der  1 auto 1 g  0  1 store";

    #[test]
    fn an_index_of_redis_becomes_its_commands() {
        let create = "FT._CREATEIFNX shop ON HASH PREFIX 1 p: SCORE_FIELD rank SCORE 0.5 LANGUAGE german \
            STOPWORDS 1 der SCHEMA title AS name TEXT WEIGHT 2 NOSTEM SORTABLE \
            SCHEMA ADD weight AS weight TAG SEPARATOR ; CASESENSITIVE INDEXMISSING \
            SCHEMA ADD v AS v VECTOR HNSW 14 TYPE FLOAT32 DIM 4 DISTANCE_METRIC COSINE \
            M 32 EF_CONSTRUCTION 100 EF_RUNTIME 20 EPSILON 0.01";
        let all =
            [create, "FT.SYNUPDATE shop g SKIPINITIALSCAN auto", "FT._ALIASADDIFNX store shop"];
        assert_eq!(shown(indexes(26, &items(INDEX))), (all.map(String::from).into(), true));
        let words = shown(dictionaries(1, &items("2 none 0 fruit 2 fig 1.0 pear 1.0")));
        assert_eq!(words, (vec!["FT.DICTADD fruit fig pear".to_owned()], true));
    }

    #[test]
    fn what_is_cut_short_or_of_another_version_is_left_out() {
        let whole = items(INDEX);
        for len in 0..whole.len() {
            assert_eq!(indexes(26, &whole[..len]), (Vec::new(), false), "{len} items");
        }
        assert_eq!(indexes(27, &whole), (Vec::new(), false));
        assert_eq!(indexes(27, &items("0")), (Vec::new(), true));
    }
}
