//! Where words stand in a document: for phrases, and for the scorers that favour close words.

use super::hits::{Hit, Hits, Matcher, wanted};
use super::meter::Flow;
use super::plan::{Kind, Node};
use crate::error::Error;
use crate::index::Doc;

/// Of all the terms of one phrase in one segment.
const MOST_POSITIONS: usize = 16 << 20;

/// In order.
type Positions = Vec<(Doc, u32)>;

impl Matcher<'_> {
    /// Keeps the documents that have at most `slop` other words between those of the children.
    pub fn keep_close(
        &self,
        children: &[Node],
        mut hits: Hits,
        slop: Option<u32>,
        is_in_order: bool,
    ) -> Flow<Hits> {
        let slop = slop.map_or(i64::MAX, i64::from);
        let mut is_close = Vec::with_capacity(hits.len());
        self.for_each_doc(children, &hits, |lists| {
            is_close.push(lists.len() < 2 || are_close(lists, slop, is_in_order))
        })?;
        let mut is_close = is_close.into_iter();
        hits.retain(|_| is_close.next() == Some(true));
        Ok(hits)
    }

    /// For each hit, how far apart the query's words are. It is 1 if they follow one another.
    pub fn spreads(&self, root: &Node, hits: &[Hit]) -> Flow<Vec<u32>> {
        let (Kind::And { children, .. } | Kind::Or(children)) = &root.kind else {
            return Ok(vec![1; hits.len()]);
        };
        let mut spreads = Vec::with_capacity(hits.len());
        self.for_each_doc(children, hits, |lists| {
            let gaps = lists.windows(2).map(|pair| f64::from(least_gap(pair[0], pair[1])).powi(2));
            let spread = gaps.sum::<f64>().sqrt() as u32;
            spreads.push(if spread > 0 { spread } else { lists.len().max(2) as u32 - 1 })
        })?;
        Ok(spreads)
    }

    /// Shows the positions in each hit of those children that have any there.
    fn for_each_doc(
        &self,
        children: &[Node],
        hits: &[Hit],
        mut visit: impl FnMut(&mut [&[(Doc, u32)]]),
    ) -> Flow {
        let (mut all, mut room) = (Vec::new(), MOST_POSITIONS);
        for child in children.iter().take_while(|_| !hits.is_empty()) {
            let positions = all.push_mut(Vec::new());
            self.add_positions(child, hits, positions, &mut room)?;
            positions.sort();
        }
        let (mut rests, mut lists): (Vec<_>, _) =
            (all.iter().map(|it| &it[..]).collect(), Vec::new());
        for hit in hits {
            lists.clear();
            for rest in &mut rests {
                let own;
                (own, *rest) = rest.split_at(rest.iter().take_while(|it| it.0 == hit.doc).count());
                lists.extend(Some(own).filter(|it| !it.is_empty()));
            }
            self.meter.spend(rests.len() * (1 + lists.iter().map(|it| it.len()).sum::<usize>()))?;
            visit(&mut lists);
        }
        Ok(())
    }

    fn add_positions(
        &self,
        node: &Node,
        hits: &[Hit],
        out: &mut Positions,
        room: &mut usize,
    ) -> Flow {
        match &node.kind {
            Kind::Word(word) => {
                for &(id, mask) in &word.forms[self.part] {
                    let (words, mut is_wanted) = (&self.segment.words, wanted(Some(hits)));
                    self.meter.spend(words.word(id).size() + hits.len())?;
                    for at in words.occurrences(words.word(id)) {
                        if mask >> at.ordinal & 1 == 1 && is_wanted(at.doc) {
                            *room = room.checked_sub(1).ok_or_else(|| {
                                Error::new("SEARCH_LIMIT_OVER A phrase has too many common words")
                            })?;
                            out.push((at.doc, at.position));
                        }
                    }
                }
                Ok(())
            }
            Kind::And { children, .. } | Kind::Or(children) => {
                children.iter().try_for_each(|child| self.add_positions(child, hits, out, room))
            }
            Kind::Optional(child) => self.add_positions(child, hits, out, room),
            _ => Ok(()),
        }
    }
}

/// No list is empty.
fn are_close(lists: &mut [&[(Doc, u32)]], slop: i64, is_in_order: bool) -> bool {
    loop {
        for nth in (1..lists.len()).take_while(|_| is_in_order) {
            let before = lists[nth - 1][0].1;
            lists[nth] = &lists[nth][lists[nth].iter().take_while(|it| it.1 <= before).count()..];
            if lists[nth].is_empty() {
                return false;
            }
        }
        let heads = lists.iter().enumerate().map(|(nth, list)| (i64::from(list[0].1), nth));
        let (Some((least, first)), Some((most, _))) = (heads.clone().min(), heads.max()) else {
            return true;
        };
        if most - least - (lists.len() as i64 - 1) <= slop {
            return true;
        }
        lists[first] = &lists[first][1..];
        if lists[first].is_empty() {
            return false;
        }
    }
}

fn least_gap(mut a: &[(Doc, u32)], mut b: &[(Doc, u32)]) -> u32 {
    let mut least = u32::MAX;
    while let (Some(&(_, x)), Some(&(_, y))) = (a.first(), b.first()) {
        least = least.min(x.abs_diff(y));
        if x < y { a = &a[1..] } else { b = &b[1..] }
    }
    least
}
