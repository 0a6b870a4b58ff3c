//! A query as FT.EXPLAIN shows it.

use std::borrow::Cow;
use std::ops::Bound;

use super::{Kind, Node, Pattern, Query, Relation, Term, VectorQuery};
use crate::schema::{self, Attribute, Schema};
use crate::text::{Language, Synonyms, phonetic};

/// Indents and the names of fields make the text far longer than the query.
const MAX_BYTES: usize = 16 << 20;

impl Query {
    pub fn explain(&self, schema: &Schema, synonyms: &Synonyms) -> String {
        let mut writer =
            Writer { schema, synonyms, language: self.language, depth: 0, text: String::new() };
        if let Some(nearest) = &self.nearest {
            let vector =
                writer.vector(&format!("K={} nearest vectors to", nearest.count), &nearest.query);
            if matches!(self.root.kind, Kind::All) {
                writer.line(&format!("VECTOR {vector}"));
            } else {
                writer
                    .block("VECTOR {", &format!(" => {vector}"), |writer| writer.node(&self.root));
            }
        } else {
            writer.node(&self.root);
        }
        if writer.is_full() {
            writer.text.push_str("...\n");
        }
        writer.text
    }
}

struct Writer<'a> {
    schema: &'a Schema,
    synonyms: &'a Synonyms,
    language: Language,
    depth: usize,
    text: String,
}

impl Writer<'_> {
    fn is_full(&self) -> bool {
        self.text.len() >= MAX_BYTES
    }

    fn line(&mut self, line: &str) {
        if !self.is_full() {
            self.text.extend(std::iter::repeat_n("  ", self.depth).chain([line, "\n"]));
        }
    }

    fn block(&mut self, head: &str, tail: &str, children: impl FnOnce(&mut Self)) {
        self.line(head);
        self.depth += 1;
        children(self);
        self.depth -= 1;
        self.line(&format!("}}{tail}"));
    }

    fn node(&mut self, node: &Node) {
        if self.is_full() {
            return;
        }
        let (schema, fields, tail) = (self.schema, self.fields(node), query_attributes(node));
        let name = |attribute: &usize| &schema.attributes[*attribute].name;
        let line = match &node.kind {
            Kind::Term { term: Term::Word { text, is_expanded, is_phonetic }, attributes } => {
                let is_stemmed =
                    |it: &Attribute| matches!(it.kind, schema::Kind::Text { no_stem: false, .. });
                let is_stemmed = attributes.is_none()
                    || schema.text_attributes(attributes.as_deref()).any(is_stemmed);
                let others = if *is_expanded {
                    self.expansions(text, is_stemmed, *is_phonetic)
                } else {
                    Vec::new()
                };
                return self.word(&fields, text, node.weight, &others);
            }
            Kind::And { .. } | Kind::Or(_) | Kind::Not(_) | Kind::Optional(_) => {
                let head = match node.kind {
                    Kind::Or(_) => "UNION {",
                    Kind::Not(_) => "NOT{",
                    Kind::Optional(_) => "OPTIONAL{",
                    _ if is_exact(node) => "EXACT {",
                    _ => "INTERSECT {",
                };
                let children =
                    |writer: &mut Self| node.children().iter().for_each(|child| writer.node(child));
                return self.block(&(fields + head), &tail, children);
            }
            Kind::Tags { attribute, tags } => {
                let children =
                    |writer: &mut Self| tags.iter().for_each(|tag| writer.line(&term(tag)));
                return self.block(&format!("TAG:@{} {{", name(attribute)), &tail, children);
            }
            Kind::Term { term: pattern, .. } => fields + &term(pattern),
            Kind::All => "<WILDCARD>".into(),
            Kind::Nothing => "<empty>".into(),
            Kind::Range { attribute, min, max } => {
                let ((min, below), (max, above)) =
                    (end(min, f64::NEG_INFINITY), end(max, f64::INFINITY));
                format!("NUMERIC {{{min:.6} {below} @{} {above} {max:.6}}}", name(attribute))
            }
            Kind::Circle { attribute, longitude, latitude, meters } => {
                format!(
                    "GEO {}:{{{longitude:.6},{latitude:.6} --> {:.6} km}}",
                    name(attribute),
                    meters / 1000.0
                )
            }
            Kind::Shape { relation, shape, .. } => {
                let code = match relation {
                    Relation::Contains => 1,
                    Relation::Within => 2,
                    Relation::Disjoint => 3,
                    Relation::Intersects => 4,
                };
                format!("GEOSHAPE{{{code} {shape}}}")
            }
            Kind::VectorRange { query, radius, .. } => {
                let head = format!("Vectors that are within {radius} distance radius from");
                format!("VECTOR {}", self.vector(&head, query))
            }
            Kind::Missing { attribute } => format!("ISMISSING{{{}}}", name(attribute)),
        };
        self.line(&(line + &tail));
    }

    fn expansions(&self, word: &[u8], is_stemmed: bool, is_phonetic: bool) -> Vec<String> {
        let mut others: Vec<_> =
            self.synonyms.groups_of(word).iter().map(|group| format!("~{}", text(group))).collect();
        others
            .extend(phonetic(word).filter(|_| is_phonetic).map(|code| format!("<{}", text(&code))));
        if is_stemmed {
            let stem = self.language.stem(word);
            others.push(format!("+{}", text(&stem)));
            others.extend((stem != word).then(|| text(&stem).into()));
        }
        others
    }

    fn word(&mut self, fields: &str, word: &[u8], weight: f64, others: &[String]) {
        let weight =
            if weight == 1.0 { String::new() } else { format!(" => {{$weight: {weight};}}") };
        let line = format!("{fields}{}{weight}", text(word));
        if others.is_empty() {
            return self.line(&line);
        }
        self.block(&format!("{fields}UNION {{"), "", |writer| {
            writer.line(&line);
            others.iter().for_each(|other| writer.line(&format!("{fields}{other}(expanded)")));
        });
    }

    /// `@a|b:`, if all terms of a node are limited to the same fields.
    fn fields(&self, node: &Node) -> String {
        let (mut common, mut is_same) = (None, true);
        node.visit(&mut |node| {
            match &node.kind {
                Kind::Term { attributes: Some(attributes), .. } => {
                    is_same &= *common.get_or_insert(attributes) == attributes
                }
                _ => is_same &= !node.children().is_empty(),
            }
            is_same
        });
        match common.filter(|_| is_same) {
            None => String::new(),
            Some(attributes) if attributes.is_empty() => "@NULL:".into(),
            Some(attributes) => {
                let names: Vec<_> =
                    attributes.iter().map(|&nth| &*self.schema.attributes[nth].name).collect();
                format!("@{}:", names.join("|"))
            }
        }
    }

    fn vector(&self, head: &str, query: &VectorQuery) -> String {
        let (parameter, field) = (&query.parameter, &self.schema.attributes[query.attribute].name);
        let mut text =
            format!("{{{head} `${parameter}` in vector index associated with field @{field}");
        text.extend(query.given.iter().map(|(name, value)| format!(", {name} = {value}")));
        text.extend(query.yields.iter().map(|name| format!(", yields distance as `{name}`")));
        text + "}"
    }
}

fn is_exact(node: &Node) -> bool {
    let is_literal = |child: &Node| {
        matches!(child.kind, Kind::Term { term: Term::Word { is_expanded: false, .. }, .. })
    };
    matches!(node.kind, Kind::And { slop: Some(0), is_in_order: true, .. })
        && node.children().iter().all(is_literal)
}

fn query_attributes(node: &Node) -> String {
    let mut list =
        if node.weight == 1.0 { String::new() } else { format!(" $weight: {};", node.weight) };
    if let Kind::And { slop, is_in_order, .. } = node.kind
        && (slop.is_some() || is_in_order)
        && !is_exact(node)
    {
        list.extend(slop.map(|slop| format!(" $slop: {slop};")));
        list += &format!(" $inorder: {is_in_order};");
    }
    if list.is_empty() { list } else { format!(" => {{{list} }}") }
}

fn term(term: &Term) -> String {
    match term {
        Term::Word { text: word, .. } => text(word).into(),
        Term::Pattern(Pattern::Prefix(part)) => format!("PREFIX{{{}*}}", text(part)),
        Term::Pattern(Pattern::Suffix(part)) => format!("SUFFIX{{*{}}}", text(part)),
        Term::Pattern(Pattern::Infix(part)) => format!("INFIX{{*{}*}}", text(part)),
        Term::Pattern(Pattern::Wildcard(pattern)) => format!("WILDCARD{{{}}}", text(pattern)),
        Term::Pattern(Pattern::Fuzzy { text: word, .. }) => format!("FUZZY{{{}}}", text(word)),
    }
}

fn text(bytes: &[u8]) -> Cow<'_, str> {
    if bytes.is_empty() { "\"\"".into() } else { String::from_utf8_lossy(bytes) }
}

fn end(bound: &Bound<f64>, unbounded: f64) -> (f64, &'static str) {
    match *bound {
        Bound::Included(value) => (value, "<="),
        Bound::Excluded(value) => (value, "<"),
        Bound::Unbounded => (unbounded, "<="),
    }
}
