//! The scorers, with the formulas that Redis documents for them.

use super::hits::{Hit, Matcher};
use super::meter::Flow;
use super::plan::{Kind, Node};
use crate::error::shown;
use crate::index::segment::Norms;
use crate::index::{Doc, View};
use crate::reply::Reply;
use crate::selection::Scorer;

const K1: f64 = 1.2_f32 as f64;
const B: f64 = 0.75;

/// What has matched a document.
#[derive(Clone, Copy)]
pub enum Leaf {
    /// A word or a tag, with its inverse document frequency.
    Term(f64),
    Any,
    Filter,
}

pub struct Scoring<'a> {
    scorer: Option<&'a Scorer>,
    average_length: f64,
}

pub fn idf(scorer: &Scorer, documents: usize, with_term: usize) -> f64 {
    let (all, some) = (documents.max(with_term) as f64, with_term as f64);
    match scorer {
        Scorer::Bm25Std | Scorer::Bm25StdNorm | Scorer::Bm25StdTanh { .. } => {
            (1.0 + (all - some + 0.5) / (some + 0.5)).ln()
        }
        _ => (1.0 + (all + 1.0) / some.max(1.0)).log2().floor(),
    }
}

impl<'a> Scoring<'a> {
    pub fn new(scorer: Option<&'a Scorer>, view: &View) -> Self {
        let length: u64 = view.parts.iter().map(|part| part.length).sum();
        Self { scorer, average_length: length as f64 / view.documents().max(1) as f64 }
    }

    /// Whether a union has the best score of its children, and not their sum.
    pub fn takes_best(&self) -> bool {
        self.scorer == Some(&Scorer::DisMax)
    }

    fn favours_close_words(&self) -> bool {
        matches!(self.scorer, Some(Scorer::TfIdf | Scorer::TfIdfDocNorm | Scorer::Bm25))
    }

    /// Each hit comes with its frequency as its score.
    pub fn apply(&self, leaf: Leaf, hits: &mut [Hit], norms: &[Norms]) {
        let idf = if let Leaf::Term(idf) = leaf { idf } else { 1.0 };
        let hits = hits.iter_mut();
        match (self.scorer, leaf) {
            (Some(Scorer::TfIdf | Scorer::TfIdfDocNorm), _) => {
                hits.for_each(|hit| hit.score *= idf)
            }
            (Some(Scorer::Bm25), _) => {
                let norm = K1 * (0.5 + 0.5 * self.average_length);
                hits.for_each(|hit| hit.score = idf * hit.score / (hit.score + norm));
            }
            (None | Some(Scorer::DisMax | Scorer::DocScore | Scorer::Hamming { .. }), _) => {}
            (_, Leaf::Filter) => hits.for_each(|hit| hit.score = 0.0),
            _ => {
                let per_word =
                    if self.average_length > 0.0 { B / self.average_length } else { 0.0 };
                for Hit { doc, score } in hits {
                    let length = f64::from(norms[usize::from(*doc)].length);
                    let norm = K1 * (1.0 - B + per_word * length);
                    *score = idf * *score * f64::from(2.2_f32) / (*score + norm);
                }
            }
        }
    }
}

impl Matcher<'_> {
    /// Turns the scores of the root's hits into those of their documents.
    pub fn finish(&self, root: &Node, hits: &mut [Hit]) -> Flow {
        let Some(scorer) = self.scoring.scorer else {
            hits.iter_mut().for_each(|hit| hit.score = 0.0);
            return Ok(());
        };
        let favours = self.scoring.favours_close_words();
        let spreads = if favours { self.spreads(root, hits)? } else { Vec::new() };
        for (nth, Hit { doc, score }) in hits.iter_mut().enumerate() {
            let norms = self.segment.norms[usize::from(*doc)];
            let weighted = *score * f64::from(norms.score);
            let over = |norm: u32| match norm {
                0 => 0.0,
                _ => weighted / f64::from(norm) / f64::from(spreads[nth]),
            };
            *score = match scorer {
                Scorer::Bm25Std | Scorer::Bm25StdNorm => weighted,
                Scorer::Bm25StdTanh { factor } => (weighted / factor).tanh(),
                Scorer::TfIdf => over(norms.top_frequency),
                Scorer::TfIdfDocNorm => over(norms.length),
                Scorer::Bm25 => over(1),
                Scorer::DisMax => *score,
                Scorer::DocScore => norms.score.into(),
                Scorer::Hamming { payload } => hamming(payload, self.segment.payloads.get(*doc)),
            };
            *score = if score.is_nan() { 0.0 } else { *score };
        }
        Ok(())
    }

    /// A line, or a line with the list of those that it is made of.
    pub fn explain(&self, root: &Node, doc: Doc) -> Flow<Reply> {
        let (norms, only) = (self.segment.norms[usize::from(doc)], [Hit { doc, score: 0.0 }]);
        let (words, children) = self.explain_node(root, &only)?.unwrap_or((0.0, Reply::Null));
        let (score, spread) = (norms.score, self.spreads(root, &only)?[0]);
        let tf_idf = |norm| {
            format!(
                "Final TFIDF : words TFIDF {words:.2} * document score {score:.2} / norm {norm} / slop {spread}"
            )
        };
        let bm25 = format!("Final BM25 : words BM25 {words:.2} * document score {score:.2}");
        let text = match self.scoring.scorer {
            Some(Scorer::TfIdf) => tf_idf(norms.top_frequency),
            Some(Scorer::TfIdfDocNorm) => tf_idf(norms.length),
            Some(Scorer::Bm25) => format!("{bm25} / slop {spread}"),
            Some(Scorer::DocScore) => return Ok(line(format!("Document's score is {score:.2}"))),
            Some(Scorer::Hamming { payload }) => {
                let score = hamming(payload, self.segment.payloads.get(doc));
                return Ok(line(format!(
                    "1 / (1 + the bits in which the payloads differ) = {score:.2}"
                )));
            }
            Some(Scorer::DisMax) => return Ok(children),
            _ => bm25,
        };
        Ok(Reply::Array(vec![line(text), Reply::Array(vec![children])]))
    }

    fn explain_node(&self, node: &Node, only: &[Hit; 1]) -> Flow<Option<(f64, Reply)>> {
        let Some(&Hit { score, doc }) = self.hits(node, Some(only))?.first() else {
            return Ok(None);
        };
        self.meter.spend(256)?;
        let (name, idf, frequency) = match &node.kind {
            Kind::Word(word) => {
                (&word.text[..], word.idf, self.frequencies(word, Some(only))?[0].score)
            }
            Kind::Tag { tag, idf, .. } => (&tag[..], *idf, 1.0),
            Kind::All => (&b"*"[..], 1.0, 1.0),
            Kind::And { children, .. } | Kind::Or(children) => {
                return self.explain_all(node, score, children, only);
            }
            Kind::Optional(child) => {
                return self.explain_all(node, score, std::slice::from_ref(child), only);
            }
            _ => return Ok(Some((score, line(format!("Irrelevant token -> score is {score}"))))),
        };
        let (weight, average) = (node.weight, self.scoring.average_length);
        let length = self.segment.norms[usize::from(doc)].length;
        let text = match self.scoring.scorer {
            Some(Scorer::TfIdf | Scorer::TfIdfDocNorm) => {
                format!("(TFIDF {score:.2} = Weight {weight:.2} * TF {frequency} * IDF {idf:.2})")
            }
            Some(Scorer::Bm25) => format!(
                "({score:.2} = Weight {weight:.2} * IDF {idf:.2} * F {frequency} / (F {frequency} + k1 1.2 * \
                 (1 - b 0.5 + b 0.5 * Average Len {average:.2})))"
            ),
            Some(Scorer::DisMax) => {
                format!("DISMAX {score:.2} = Weight {weight:.2} * Frequency {frequency}")
            }
            _ => format!(
                "{}: ({score:.2} = Weight {weight:.2} * IDF {idf:.2} * (F {frequency:.2} * (k1 1.2 + 1)) / \
                 (F {frequency:.2} + k1 1.2 * (1 - b 0.75 + b 0.75 * Doc Len {length} / Average Doc Len \
                 {average:.2})))",
                shown(name)
            ),
        };
        Ok(Some((score, line(text))))
    }

    fn explain_all(
        &self,
        node: &Node,
        score: f64,
        children: &[Node],
        only: &[Hit; 1],
    ) -> Flow<Option<(f64, Reply)>> {
        let lines = children.iter().filter_map(|child| self.explain_node(child, only).transpose());
        let lines = lines.map(|it| it.map(|it| it.1)).collect::<Flow<_>>()?;
        let (weight, sum) =
            (node.weight, if node.weight == 0.0 { 0.0 } else { score / node.weight });
        let text = match self.scoring.scorer {
            Some(Scorer::TfIdf | Scorer::TfIdfDocNorm) => {
                format!("(Weight {weight:.2} * total children TFIDF {sum:.2})")
            }
            Some(Scorer::DisMax) => {
                format!("{score:.2} = Weight {weight:.2} * children DISMAX {sum:.2}")
            }
            _ => format!("(Weight {weight:.2} * children BM25 {sum:.2})"),
        };
        Ok(Some((score, Reply::Array(vec![line(text), Reply::Array(lines)]))))
    }
}

fn line(text: String) -> Reply {
    Reply::Simple(text)
}

fn hamming(a: &[u8], b: &[u8]) -> f64 {
    let bits = || a.iter().zip(b).map(|(a, b)| u64::from((a ^ b).count_ones())).sum::<u64>();
    if a.len() == b.len() && !a.is_empty() { 1.0 / (bits() + 1) as f64 } else { 0.0 }
}
