//! The serial numbers of a segment's documents, and the way back from one to its document.

use super::{Doc, Serial};

/// A segment whose serials are spread further than this many times its length is searched instead.
const MOST_SPREAD: u64 = 16;

/// They ascend, from one segment to the next too.
#[derive(Clone, Default)]
pub struct Serials {
    all: Vec<Serial>,
    /// For each 32 numbers from the first: a bit for those that it has, and how many come before.
    ranks: Vec<(u32, Doc)>,
    first: Serial,
    has_gaps: bool,
}

impl Serials {
    pub fn len(&self) -> Doc {
        self.all.len() as Doc
    }

    pub fn first(&self) -> Serial {
        self.first
    }

    pub fn get(&self, doc: Doc) -> Serial {
        self.all[usize::from(doc)]
    }

    #[inline]
    pub fn push(&mut self, serial: Serial) {
        self.first = if self.all.is_empty() { serial } else { self.first };
        self.has_gaps |= serial != self.first + self.all.len() as u64;
        self.all.push(serial);
    }

    /// Speeds up [`find`](Self::find). None may be pushed afterwards.
    pub fn rank(&mut self) {
        let spread = self.all.last().map_or(0, |last| last - self.first);
        if self.has_gaps && spread < MOST_SPREAD * self.all.len() as u64 {
            self.ranks = vec![(0, 0); spread as usize / 32 + 1];
            for (doc, serial) in self.all.iter().enumerate().rev() {
                let offset = (serial - self.first) as usize;
                let rank = &mut self.ranks[offset / 32];
                *rank = (rank.0 | 1 << (offset % 32), doc as Doc);
            }
        }
    }

    #[inline]
    pub fn find(&self, serial: Serial) -> Option<Doc> {
        let offset = usize::try_from(serial.checked_sub(self.first)?).ok()?;
        if !self.has_gaps {
            return (offset < self.all.len()).then_some(offset as Doc);
        } else if self.ranks.is_empty() {
            return self.all.binary_search(&serial).ok().map(|doc| doc as Doc);
        }
        let (&(bits, before), bit) = (self.ranks.get(offset / 32)?, 1 << (offset % 32));
        (bits & bit != 0).then(|| before + (bits & (bit - 1)).count_ones() as Doc)
    }

    pub fn memory(&self) -> usize {
        8 * (self.all.capacity() + self.ranks.capacity())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_serial_leads_to_its_document_and_no_other_leads_anywhere() {
        for step in [1, 3, 40] {
            let (mut serials, all) =
                (Serials::default(), (7..4000).step_by(step).collect::<Vec<_>>());
            all.iter().for_each(|&serial| serials.push(serial));
            serials.rank();
            for serial in 0..4100 {
                let expected = all.binary_search(&serial).ok().map(|doc| doc as Doc);
                assert_eq!(serials.find(serial), expected, "{serial} in steps of {step}");
            }
        }
    }
}
