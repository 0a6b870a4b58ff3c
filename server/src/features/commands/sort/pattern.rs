//! The patterns of BY and GET, which name a string or a field of a hash for each element.

use std::ops::Deref;

use gyre_storage::Str;
use gyre_storage::types::{Hash, Kind};
use memchr::{memchr, memmem};

use crate::execution::Call;
use crate::execution::disk::MOST_READ_AHEAD;
use crate::wire::protocol::{Error, Result};

/// About what a command keeps for each key that it reads, beside the name.
const KEY_OVERHEAD: usize = 64;

pub enum Pattern<'a> {
    /// `#`
    Element,
    /// `prefix*suffix` or `prefix*suffix->field`
    Key { prefix: &'a [u8], suffix: &'a [u8], field: Option<&'a [u8]> },
    /// It has no star, and names nothing.
    Constant,
}

impl<'a> Pattern<'a> {
    pub fn parse(text: &'a [u8]) -> Self {
        // Redis sees no marks after a NUL.
        let marked = &text[..memchr(0, text).unwrap_or(text.len())];
        let Some(star) = memchr(b'*', marked) else {
            return if marked == b"#" { Self::Element } else { Self::Constant };
        };
        let arrow = memmem::find(&marked[star..], b"->").map(|at| star + at);
        let arrow = arrow.filter(|arrow| arrow + 2 < marked.len());
        Self::Key {
            prefix: &text[..star],
            suffix: &text[star + 1..arrow.unwrap_or(text.len())],
            field: arrow.map(|arrow| &text[arrow + 2..]),
        }
    }
}

pub enum Found<'a> {
    Element(&'a [u8]),
    String(Str<'a>),
    Field(Box<[u8]>),
}

impl Deref for Found<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Element(bytes) => bytes,
            Self::String(bytes) => bytes,
            Self::Field(bytes) => bytes,
        }
    }
}

/// Looks up what patterns name, within a bound on the memory that this takes.
#[derive(Default)]
pub struct Finder {
    name: Vec<u8>,
    spent: usize,
}

impl Finder {
    /// A key of the wrong type counts as absent.
    pub fn find<'e, 'a: 'e>(
        &mut self,
        call: &mut Call<'a>,
        pattern: &Pattern,
        element: &'e [u8],
    ) -> Result<Option<Found<'e>>> {
        let (parts, field) = match *pattern {
            Pattern::Element => return Ok(Some(Found::Element(element))),
            Pattern::Constant => return Ok(None),
            Pattern::Key { prefix, suffix, field } => ([prefix, element, suffix], field),
        };
        self.name.clear();
        parts.iter().for_each(|part| self.name.extend_from_slice(part));
        self.spend(call, KEY_OVERHEAD + self.name.len())?;
        let Some(item) = call.read(call.txn.key(call.client.db, &self.name))? else {
            return Ok(None);
        };
        let found = match (item.kind(), field) {
            (Kind::String, None) => {
                call.txn.string(&item).map(|string| Some(Found::String(string)))
            }
            (Kind::Hash, Some(field)) => {
                call.txn.open::<Hash>(&item).map(|hash| Some(Found::Field(hash.get(field)?.into())))
            }
            _ => Ok(None),
        };
        match found {
            Err(_) if call.txn.gathers_reads(MOST_READ_AHEAD) => Ok(None),
            found => Ok(found?),
        }
    }

    /// Counts memory that stays taken until the command ends.
    pub fn spend(&mut self, call: &Call, bytes: usize) -> Result {
        self.spent += bytes;
        if self.spent > call.context.settings.memory_limit() {
            return Err(Error::new("SORT needs more than maxmemory to look up its patterns"));
        }
        Ok(())
    }
}
