//! KNN and VECTOR_RANGE.

use super::attributes::unknown;
use super::cursor::{Limit, Parser, error_at};
use super::filters::not_numeric;
use super::lexer::{self, Kind as Token, unescape};
use super::{Kind, Nearest, Query, VectorQuery, integer, number};
use crate::error::{Error, Result, shown};
use crate::schema::{self, Algorithm, Attribute, Schema, VectorOptions};

const MAX_K: i64 = 1 << 58;
const YIELD: &[u8] = b"yield_distance_as";
const OPTIONS: [&str; 8] = [
    "EF_RUNTIME",
    "EPSILON",
    "HYBRID_POLICY",
    "BATCH_SIZE",
    "SHARD_K_RATIO",
    "SEARCH_WINDOW_SIZE",
    "SEARCH_BUFFER_CAPACITY",
    "USE_SEARCH_HISTORY",
];

const UNKNOWN: &str = "SEARCH_OPTION_INVALID Invalid option";
const BAD_VALUE: &str = "SEARCH_VALUE_BAD Invalid value was given";
const NOT_HYBRID: &str =
    "SEARCH_HYBRID_ATTR_NON_HYBRID hybrid query attributes were sent for a non-hybrid query";

impl Parser<'_> {
    /// `=>[KNN count @field $blob options AS name]=>{attributes}`, if it follows.
    pub(super) fn nearest(&mut self, has_filter: bool) -> Result<Option<Nearest>> {
        if self.expect_if(|kind| kind == Token::Arrow).is_none() {
            return Ok(None);
        } else if self.is_first_dialect() {
            return Err(self.unexpected());
        }
        self.expect_symbol(b'[')?;
        let command = self.expect(Token::Word)?;
        if !command.text.eq_ignore_ascii_case(b"KNN") {
            return Err(error_at("Syntax error: Expecting Vector Similarity command", command));
        }
        let count = self.neighbours()?;
        let name = self.expect(Token::Field)?;
        let Some(query) = self.vector(name)? else { return Ok(None) };
        let mut nearest = Nearest { query, count, ef: None, is_exhaustive: false };
        let schema = self.options.schema;
        while let Some(option) = self.expect_if(|kind| kind == Token::Word) {
            if option.text.eq_ignore_ascii_case(b"AS") {
                set_name(&mut nearest.query, &unescape(self.value()?))?;
            } else {
                apply_to_nearest(&mut nearest, schema, has_filter, option.text, self.value()?)?;
            }
        }
        self.expect_symbol(b']')?;
        for (name, value) in
            if self.token.kind == Token::Arrow { self.attribute_list()? } else { Vec::new() }
        {
            if self.apply(&mut Kind::All.into(), false, name, value)? {
                continue;
            } else if name.eq_ignore_ascii_case(YIELD) {
                set_name(&mut nearest.query, value)?;
            } else {
                option(name).ok_or_else(|| unknown(name))?;
                apply_to_nearest(&mut nearest, schema, has_filter, name, value)?;
            }
        }
        if nearest.is_exhaustive && has(&nearest.query, "BATCH_SIZE") {
            return Err(refused(
                "SEARCH_ADHOC_BATCH_SIZE_IRRELEVANT 'batch size' is irrelevant for the selected policy",
            ));
        } else if nearest.is_exhaustive && has(&nearest.query, "EF_RUNTIME") {
            return Err(refused(
                "SEARCH_ADHOC_EF_RUNTIME_IRRELEVANT 'EF_RUNTIME' is irrelevant for the selected policy",
            ));
        }
        let field = &schema.attributes[nearest.query.attribute].name;
        nearest.query.yields.get_or_insert_with(|| format!("__{field}_score"));
        Ok(Some(nearest))
    }

    fn neighbours(&mut self) -> Result<usize> {
        let token = self.token;
        if token.kind != Token::Parameter && !token.text.iter().all(u8::is_ascii_digit) {
            return Err(self.unexpected());
        }
        let text = self.value()?;
        match integer(text) {
            Some(count @ 0..=MAX_K) => Ok(count as usize),
            Some(0..) => Err(bad_query(&format!(
                "query KNN K parameter is too large, must not exceed {MAX_K}"
            ))),
            _ => Err(not_numeric(text, token.text)),
        }
    }

    /// What follows `@name:[`, up to the bracket.
    pub(super) fn vector_range(&mut self, name: lexer::Token) -> Result<Option<Kind>> {
        self.take();
        let (radius, query) = (self.number()?, self.vector(name)?);
        if radius < 0.0 {
            return Err(bad_query(&format!("negative radius ({radius}) given in a range query")));
        }
        Ok(query.map(|query| Kind::VectorRange { query, radius, epsilon: None }))
    }

    fn vector(&mut self, name: lexer::Token) -> Result<Option<VectorQuery>> {
        let parameter = self.expect(Token::Parameter)?.text;
        let attribute = self.field(name, "VECTOR", |attribute| options_of(attribute).is_some())?;
        let options =
            attribute.and_then(|attribute| options_of(&self.options.schema.attributes[attribute]));
        let Some((attribute, options)) = attribute.zip(options) else { return Ok(None) };
        self.count(Limit::Scans, 1)?;
        let blob = self.parameter(parameter)?;
        let (size, expected) = (blob.len(), options.dimensions * options.component.width());
        if size != expected {
            let text = format!(
                "query vector blob size ({size}) does not match index's expected size ({expected})."
            );
            return Err(bad_query(&text));
        }
        let components = options
            .component
            .decode(blob, options.dimensions)
            .map_err(|error| bad_query(&error.0))?;
        Ok(Some(VectorQuery {
            attribute,
            components,
            yields: None,
            parameter: shown(parameter),
            given: Vec::new(),
        }))
    }
}

fn options_of(attribute: &Attribute) -> Option<&VectorOptions> {
    if let schema::Kind::Vector(options) = &attribute.kind { Some(options) } else { None }
}

fn option(name: &[u8]) -> Option<&'static str> {
    OPTIONS.into_iter().find(|option| option.as_bytes().eq_ignore_ascii_case(name))
}

fn has(query: &VectorQuery, option: &str) -> bool {
    query.given.iter().any(|(name, _)| name.eq_ignore_ascii_case(option))
}

/// Notes an option that the attribute's algorithm has, and returns its name in capitals.
fn note(
    query: &mut VectorQuery,
    schema: &Schema,
    name: &[u8],
    value: &[u8],
) -> Result<&'static str> {
    let algorithm =
        options_of(&schema.attributes[query.attribute]).map(|options| options.algorithm);
    let option = option(name).filter(|&option| match option {
        "EF_RUNTIME" => algorithm == Some(Algorithm::Hnsw),
        "EPSILON" => algorithm != Some(Algorithm::Flat),
        "HYBRID_POLICY" | "BATCH_SIZE" | "SHARD_K_RATIO" => true,
        _ => algorithm == Some(Algorithm::SvsVamana),
    });
    let option = option.ok_or_else(|| refused(UNKNOWN))?;
    if has(query, option) {
        return Err(refused("SEARCH_PARAM_DUP Parameter was specified twice"));
    }
    query.given.push((shown(name), shown(value)));
    let is_valid = match option {
        "EPSILON" => number(value).is_some_and(|epsilon| epsilon > 0.0 && epsilon.is_finite()),
        "USE_SEARCH_HISTORY" => {
            matches!(&value.to_ascii_uppercase()[..], b"ON" | b"OFF" | b"AUTO" | b"DEFAULT")
        }
        "HYBRID_POLICY" => true,
        "SHARD_K_RATIO" => return check_ratio(value).map(|()| option),
        _ => integer(value).is_some_and(|count| count > 0),
    };
    if is_valid { Ok(option) } else { Err(refused(BAD_VALUE)) }
}

fn check_ratio(value: &[u8]) -> Result {
    let problem = match number(value) {
        Some(ratio) if ratio > 0.0 && ratio <= 1.0 => return Ok(()),
        Some(ratio) => {
            format!(": Shard k ratio must be greater than 0 and at most 1 (got {ratio})")
        }
        None => format!(" '{}'", shown(value)),
    };
    Err(Error(format!("SEARCH_QUERY_BAD Invalid shard k ratio value{problem}")))
}

fn apply_to_nearest(
    nearest: &mut Nearest,
    schema: &Schema,
    has_filter: bool,
    name: &[u8],
    value: &[u8],
) -> Result {
    match note(&mut nearest.query, schema, name, value)? {
        "EF_RUNTIME" | "SEARCH_WINDOW_SIZE" => nearest.ef = integer(value).map(|ef| ef as usize),
        "EPSILON" => {
            return Err(refused(
                "SEARCH_RANGE_ATTR_NON_RANGE range query attributes were sent for a non-range query",
            ));
        }
        "HYBRID_POLICY" | "BATCH_SIZE" if !has_filter => return Err(refused(NOT_HYBRID)),
        "HYBRID_POLICY" => {
            nearest.is_exhaustive = value.eq_ignore_ascii_case(b"ADHOC_BF");
            if !nearest.is_exhaustive && !value.eq_ignore_ascii_case(b"BATCHES") {
                return Err(refused("SEARCH_HYBRID_POLICY_BAD invalid hybrid policy was given"));
            }
        }
        _ => {}
    }
    Ok(())
}

pub(super) fn apply_to_range(
    query: &mut VectorQuery,
    epsilon: &mut Option<f64>,
    schema: &Schema,
    name: &[u8],
    value: &[u8],
) -> Result {
    if name.eq_ignore_ascii_case(YIELD) {
        return set_name(query, value);
    }
    option(name).ok_or_else(|| unknown(name))?;
    match note(query, schema, name, value)? {
        "EPSILON" => *epsilon = number(value),
        "EF_RUNTIME" => return Err(refused(UNKNOWN)),
        "HYBRID_POLICY" | "BATCH_SIZE" => return Err(refused(NOT_HYBRID)),
        _ => {}
    }
    Ok(())
}

fn set_name(query: &mut VectorQuery, name: &[u8]) -> Result {
    match query.yields.replace(String::from_utf8_lossy(name).into()) {
        None => Ok(()),
        Some(first) => Err(Error(format!(
            "SEARCH_FIELD_DUP Distance field was specified twice for vector query: {} and {}",
            shown(first.as_bytes()),
            shown(name)
        ))),
    }
}

/// Each distance needs a name of its own.
pub(super) fn check_names(query: &Query, schema: &Schema) -> Result {
    let mut names: Vec<&String> =
        query.nearest.iter().flat_map(|nearest| &nearest.query.yields).collect();
    query.root.visit(&mut |node| {
        if let Kind::VectorRange { query, .. } = &node.kind {
            names.extend(&query.yields);
        }
        true
    });
    for (nth, name) in names.iter().enumerate() {
        let text = || shown(name.as_bytes());
        if schema.position(name.as_bytes()).is_some() {
            return Err(Error(format!(
                "SEARCH_INDEX_EXISTS Property `{}` already exists in schema",
                text()
            )));
        } else if names[..nth].contains(name) {
            return Err(Error(format!(
                "SEARCH_FIELD_DUP Property `{}` specified more than once",
                text()
            )));
        }
    }
    Ok(())
}

fn refused(text: &str) -> Error {
    Error(format!("{text} (Error parsing vector similarity parameters)"))
}

fn bad_query(text: &str) -> Error {
    Error(format!("SEARCH_QUERY_BAD Error parsing vector similarity query: {text}"))
}
