//! A query as it applies to one view: its patterns expanded, and the rarity of its terms known.

use std::collections::BTreeSet;
use std::ops::Bound;

use smallvec::SmallVec;

use super::meter::Flow;
use super::nearest::Distances;
use super::{Scope, score};
use crate::error::Error;
use crate::geometry::Shape;
use crate::index::dictionary::Dictionary;
use crate::index::segment::{Part, frequency_of};
use crate::index::words::{Mask, Words};
use crate::query::{self, Pattern, Relation, Term};
use crate::schema::Kind as AttributeKind;
use crate::selection::Scorer;
use crate::text::{self, Language};

/// In a segment with more documents for a term, the share of removed ones is estimated.
const MOST_COUNTED: usize = 2048;

pub struct Node<'q> {
    pub kind: Kind<'q>,
    pub weight: f64,
    /// About how many documents it matches.
    pub size: usize,
}

pub enum Kind<'q> {
    All,
    Word(Word),
    And {
        children: Vec<Node<'q>>,
        slop: Option<u32>,
        is_in_order: bool,
    },
    Or(Vec<Node<'q>>),
    Not(Box<Node<'q>>),
    Optional(Box<Node<'q>>),
    Tag {
        attribute: usize,
        tag: Vec<u8>,
        idf: f64,
    },
    Range {
        attribute: usize,
        min: Bound<f64>,
        max: Bound<f64>,
    },
    Circle {
        attribute: usize,
        center: (f64, f64),
        meters: f64,
    },
    Shape {
        attribute: usize,
        relation: Relation,
        shape: &'q Shape,
    },
    /// A position among the plan's distances.
    Near(usize),
    Missing {
        attribute: usize,
    },
}

/// A word's forms and synonyms score as one term.
pub struct Word {
    pub text: Vec<u8>,
    pub idf: f64,
    /// For each part, the entries of its dictionary, with the attributes in which each counts.
    pub forms: Vec<Forms>,
}

type Forms = SmallVec<[(u32, Mask); 1]>;

pub struct Planner<'a> {
    pub scope: &'a Scope<'a>,
    scorer: Option<&'a Scorer>,
    language: Language,
    documents: usize,
    /// For each TEXT attribute, its position in the schema, and what an occurrence counts for.
    positions: SmallVec<[usize; 8]>,
    pub frequencies: SmallVec<[u32; 8]>,
    stemmed: Mask,
    sounded: Mask,
    expansions: usize,
    pub distances: Vec<Distances>,
}

impl<'a> Planner<'a> {
    pub fn new(scope: &'a Scope, scorer: Option<&'a Scorer>, language: Language) -> Self {
        let (mut positions, mut frequencies) = (SmallVec::new(), SmallVec::new());
        let (mut stemmed, mut sounded) = (0, 0);
        for (nth, attribute) in scope.view.schema.attributes.iter().enumerate() {
            if let AttributeKind::Text { weight, no_stem, is_phonetic, .. } = attribute.kind {
                stemmed |= Mask::from(!no_stem) << positions.len();
                sounded |= Mask::from(is_phonetic) << positions.len();
                positions.push(nth);
                frequencies.push(frequency_of(weight));
            }
        }
        let (documents, expansions, distances) = (scope.view.documents(), 0, Vec::new());
        Self {
            scope,
            scorer,
            language,
            documents,
            positions,
            frequencies,
            stemmed,
            sounded,
            expansions,
            distances,
        }
    }

    pub fn plan<'q>(&mut self, node: &'q query::Node) -> Flow<Node<'q>> {
        self.scope.meter.spend(32)?;
        let all = self.documents;
        let (kind, size) = match &node.kind {
            query::Kind::All => (Kind::All, all),
            query::Kind::Nothing => any_of(Vec::new()),
            // The column of such an attribute is only there to sort by.
            query::Kind::Range { attribute, .. }
            | query::Kind::Tags { attribute, .. }
            | query::Kind::Circle { attribute, .. }
            | query::Kind::Shape { attribute, .. }
                if self.scope.view.schema.attributes[*attribute].no_index =>
            {
                any_of(Vec::new())
            }
            query::Kind::Term { term, attributes } => self.term(term, self.mask(attributes))?,
            &query::Kind::And { ref children, slop, is_in_order } => {
                let children = self.plan_all(children)?;
                let size = children.iter().map(|it| it.size).min().unwrap_or(0);
                (Kind::And { children, slop, is_in_order }, size)
            }
            query::Kind::Or(children) => any_of(self.plan_all(children)?),
            query::Kind::Not(child) => (Kind::Not(Box::new(self.plan(child)?)), all + 1),
            query::Kind::Optional(child) => (Kind::Optional(Box::new(self.plan(child)?)), all + 2),
            query::Kind::Tags { attribute, tags } => self.tags(*attribute, tags)?,
            &query::Kind::Range { attribute, min, max } => {
                let size = |part: &Part| {
                    let columns = part.segment.columns.get(attribute);
                    columns.and_then(|it| it.between(min, max)).map_or(part.live, <[_]>::len)
                };
                self.scope.meter.spend(64 * self.parts().len())?;
                (Kind::Range { attribute, min, max }, self.parts().iter().map(size).sum())
            }
            &query::Kind::Circle { attribute, longitude, latitude, meters } => {
                (Kind::Circle { attribute, center: (longitude, latitude), meters }, all)
            }
            &query::Kind::Shape { attribute, relation, ref shape } => {
                (Kind::Shape { attribute, relation, shape }, all + 3)
            }
            query::Kind::VectorRange { query, radius, epsilon } => {
                let near = Distances::within(self.scope, query, *radius, *epsilon)?;
                let size = near.found.len();
                self.distances.push(near);
                (Kind::Near(self.distances.len() - 1), size)
            }
            &query::Kind::Missing { attribute } => (Kind::Missing { attribute }, all),
        };
        Ok(Node { kind, weight: node.weight, size })
    }

    fn plan_all<'q>(&mut self, nodes: &'q [query::Node]) -> Flow<Vec<Node<'q>>> {
        nodes.iter().map(|node| self.plan(node)).collect()
    }

    fn parts(&self) -> &'a [Part] {
        &self.scope.view.parts
    }

    fn mask(&self, attributes: &Option<Vec<usize>>) -> Mask {
        let Some(attributes) = attributes else { return Mask::MAX };
        let ordinals = attributes.iter().filter_map(|it| self.positions.binary_search(it).ok());
        ordinals.fold(0, |mask, ordinal| mask | 1 << ordinal)
    }

    fn term<'q>(&mut self, term: &Term, mask: Mask) -> Flow<(Kind<'q>, usize)> {
        let pattern = match *term {
            Term::Word { ref text, is_expanded, is_phonetic } => {
                return self.word(text, mask, (is_expanded, is_phonetic));
            }
            Term::Pattern(ref pattern) => pattern,
        };
        let dictionaries = self.parts().iter().map(|part| part.segment.words.dictionary());
        let words = self.expand(pattern, dictionaries, |it| it.is_word())?;
        let words = words.into_iter().map(|text| self.word(text, mask, (false, false)).map(leaf));
        words.collect::<Flow<_>>().map(any_of)
    }

    fn word<'q>(
        &self,
        text: &[u8],
        mask: Mask,
        (is_expanded, is_phonetic): (bool, bool),
    ) -> Flow<(Kind<'q>, usize)> {
        let (stemmed, sounded) = (mask & self.stemmed, mask & self.sounded);
        let stem = (is_expanded && stemmed != 0).then(|| self.language.stem(text));
        let sound = (is_phonetic && sounded != 0).then(|| text::phonetic(text)).flatten();
        let synonyms: Vec<_> = self.scope.synonyms.of(text).take_while(|_| is_expanded).collect();
        let forms_in = |words: &Words| {
            let mut forms: Forms = words.spelled(text).map(|id| (id, mask)).collect();
            let synonyms = synonyms.iter().flat_map(|it| words.spelled(it));
            forms.extend(synonyms.map(|id| (id, mask)));
            let stems = stem.iter().flat_map(|it| words.spelled(it).chain(words.with_stem(it)));
            forms.extend(stems.map(|id| (id, stemmed)));
            forms.extend(sound.iter().flat_map(|it| words.with_sound(it)).map(|id| (id, sounded)));
            forms.sort_unstable();
            forms.dedup_by(|next, kept| {
                kept.1 |= if next.0 == kept.0 { next.1 } else { 0 };
                next.0 == kept.0
            });
            forms
        };
        let (mut forms, mut size) = (Vec::with_capacity(self.parts().len()), 0.0);
        for part in self.parts() {
            let own = forms.push_mut(forms_in(&part.segment.words));
            self.scope.meter.spend(32 * (1 + synonyms.len() + own.len()))?;
            size += self.count(part, own)?;
        }
        let (text, size) = (text.to_vec(), size.round() as usize);
        Ok((Kind::Word(Word { text, idf: self.idf(size), forms }), size))
    }

    /// The documents that have any of these words.
    fn count(&self, part: &Part, forms: &Forms) -> Flow<f64> {
        let (words, len) = (&part.segment.words, f64::from(part.segment.len()));
        let entries = || forms.iter().map(|form| words.word(form.0));
        let is_known = forms.len() <= 1 && part.removed() == 0;
        let is_small = entries().map(|it| usize::from(it.docs)).sum::<usize>() <= MOST_COUNTED;
        if is_known || !is_small || self.scorer.is_none() {
            let lacking: f64 = entries().map(|it| 1.0 - f64::from(it.docs) / len).product();
            return Ok((1.0 - lacking) * part.live as f64);
        }
        self.scope.meter.spend(entries().map(|it| it.size()).sum())?;
        let mut docs = Vec::new();
        for at in entries().flat_map(|it| words.occurrences(it)) {
            docs.extend(Some(at.doc).filter(|doc| docs.last() != Some(doc) && part.has(*doc, 0)));
        }
        docs.sort();
        docs.dedup();
        Ok(docs.len() as f64)
    }

    fn idf(&self, size: usize) -> f64 {
        self.scorer.map_or(0.0, |scorer| score::idf(scorer, self.documents, size))
    }

    fn tags<'q>(&mut self, attribute: usize, terms: &[Term]) -> Flow<(Kind<'q>, usize)> {
        let (parts, mut tags) = (self.parts(), BTreeSet::new());
        let columns =
            || parts.iter().filter_map(|it| Some((it, it.segment.columns.get(attribute)?)));
        for term in terms {
            match term {
                Term::Word { text, .. } => _ = tags.insert(&text[..]),
                Term::Pattern(pattern) => {
                    tags.extend(self.expand(pattern, columns().map(|it| &it.1.tags), |_| true)?)
                }
            }
        }
        self.scope.meter.spend(32 * tags.len() * parts.len())?;
        let tag = |tag: &[u8]| {
            let sizes = columns().filter_map(|(part, columns)| {
                let docs = columns.tags.value(columns.tags.find(0, tag)?);
                Some(match docs.len() {
                    ..64 => docs.iter().filter(|&doc| part.has(doc, 0)).count(),
                    len => len * part.live / usize::from(part.segment.len()),
                })
            });
            let size = sizes.sum();
            leaf((Kind::Tag { attribute, tag: tag.to_vec(), idf: self.idf(size) }, size))
        };
        Ok(any_of(tags.into_iter().map(tag).collect()))
    }

    fn expand<T: Default + 'a>(
        &mut self,
        pattern: &Pattern,
        dictionaries: impl Iterator<Item = &'a Dictionary<T>>,
        is_term: impl Fn(&crate::index::dictionary::Entry<T>) -> bool,
    ) -> Flow<BTreeSet<&'a [u8]>> {
        let (mut terms, most) = (BTreeSet::new(), self.scope.most_expansions);
        let cost = match pattern {
            Pattern::Wildcard(text) => 1 + text.len() / 4,
            Pattern::Fuzzy { .. } => 4,
            _ => 0,
        };
        for entry in dictionaries.flat_map(|it| it.candidates(pattern)) {
            self.scope.meter.spend(2 + entry.text.len() / 32 + cost * entry.text.len())?;
            if is_term(entry) && !entry.text.is_empty() && pattern.matches(&entry.text) {
                self.scope.meter.spend(32)?;
                self.expansions += usize::from(terms.insert(&entry.text[..]));
                if self.expansions > most {
                    return Err(Error(format!(
                        "SEARCH_LIMIT_OVER The query's prefixes, wildcards and fuzzy terms stand for \
                         more than {most} terms; narrow them, or raise search-max-prefix-expansions"
                    )))?;
                }
            }
        }
        Ok(terms)
    }
}

fn leaf((kind, size): (Kind, usize)) -> Node {
    Node { kind, weight: 1.0, size }
}

fn any_of(mut children: Vec<Node>) -> (Kind, usize) {
    let size = children.iter().map(|it| it.size).sum();
    match &children[..] {
        [only] if only.weight == 1.0 => (children.remove(0).kind, size),
        _ => (Kind::Or(children), size),
    }
}
