//! What the commands that change a document share.
//!
//! A large document is changed in place and for good. So each finds all its places and makes every
//! check first, and its changes then cannot fail.

use gyre_storage::types::ModuleValue;
use gyre_storage::{Edit, Key};

use super::{Json, NO_KEY, of_json};
use crate::execution::Call;
use crate::features::types::json::budget::Budget;
use crate::features::types::json::path::Path;
use crate::features::types::json::value::{Change, DEEPEST, Document, Location, Value};
use crate::wire::protocol::{Error, Reply, Result};

/// For the places of one command, each with what it takes to keep track of it.
const MOST_BYTES: usize = 128 << 20;
const BYTES_OF_A_MATCH: usize = 48;

pub fn existing<'a>(call: &mut Call<'a>, key: Key<'a>) -> Result<Edit<'a, Json>> {
    of_json(call.edit(key))?.ok_or(NO_KEY)
}

pub fn budget_for(document: &Document, path: &Path) -> Budget {
    Budget::for_size(document.memory() + path.len)
}

/// The matches of a path, of which a command may take only some.
#[derive(Default)]
pub struct Targets {
    places: Vec<u8>,
    /// Of each that is taken, in order: the end of its place, and its number among all the matches.
    taken: Vec<(u32, u32)>,
    matches: usize,
}

/// A place, with its number among all the matches.
pub type Target<'a> = (Location<'a>, usize);

impl Targets {
    pub fn find(
        document: &Document,
        path: &Path,
        takes: impl FnMut(Value, Location) -> Result<bool>,
    ) -> Result<Self> {
        Self::find_within(&budget_for(document, path), document, path, takes)
    }

    pub fn find_within(
        budget: &Budget,
        document: &Document,
        path: &Path,
        mut takes: impl FnMut(Value, Location) -> Result<bool>,
    ) -> Result<Self> {
        let mut targets = Self::default();
        let Some(root) = document.root() else { return Ok(targets) };
        path.locate(root, budget, |value, place| match takes(value, place)? {
            // A change copies each packed container around its place.
            true => {
                budget.spend(4 * place.steps().skip(4).count()).and_then(|()| targets.add(place))
            }
            false => targets.count_match(),
        })?;
        Ok(targets)
    }

    pub fn add(&mut self, place: Location) -> Result {
        self.places.extend_from_slice(place.0);
        self.taken.push((self.places.len() as u32, self.matches as u32));
        self.count_match()
    }

    fn count_match(&mut self) -> Result {
        self.matches += 1;
        match self.bytes() <= MOST_BYTES {
            true => Ok(()),
            false => Err(Error::fixed("ERR the path matches too many values for one change")),
        }
    }

    fn bytes(&self) -> usize {
        self.places.len() + self.matches * BYTES_OF_A_MATCH
    }

    /// Fails unless a value of this size may go to each of them. Their delta holds it as many times.
    pub fn check_copies(&self, size: usize) -> Result {
        match self.len().saturating_sub(1).saturating_mul(size) <= MOST_BYTES {
            true => Ok(()),
            false => Err(Error::fixed("ERR the value is too large for so many places")),
        }
    }

    /// For a command that has several paths, each with a value of its own size.
    pub fn count_toward(&self, size: usize, total: &mut usize) -> Result {
        *total += self.bytes() + self.len().saturating_sub(1) * size;
        if *total <= MOST_BYTES {
            Ok(())
        } else {
            Err(Error::fixed("ERR the paths match too many values for one change"))
        }
    }

    pub fn len(&self) -> usize {
        self.taken.len()
    }

    pub fn is_empty(&self) -> bool {
        self.taken.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = Target<'_>> {
        self.taken.iter().scan(0, |start, &(end, number)| {
            let place = &self.places[std::mem::replace(start, end as usize)..end as usize];
            Some((Location(place), number as usize))
        })
    }

    /// In an order in which no change moves a later one.
    pub fn sorted(&self) -> Vec<Target<'_>> {
        let mut all: Vec<_> = self.iter().collect();
        all.sort_by(|(first, _), (second, _)| first.order_of_changes(*second));
        all
    }

    /// The same, without those that lie within another.
    pub fn outermost(&self) -> Vec<Target<'_>> {
        let (mut all, mut outer) = (self.sorted(), None::<Location>);
        all.reverse();
        all.retain(|&(place, _)| {
            let is_inner = outer.is_some_and(|outer| place.is_within(outer));
            outer = outer.filter(|_| is_inner).or(Some(place));
            !is_inner
        });
        all.reverse();
        all
    }

    /// Fails if a change would nest the document too deeply at any of them.
    pub fn check_depth(&self, change: &Change) -> Result {
        let deepest = self.iter().map(|(place, _)| place).max_by_key(|place| place.steps().count());
        match deepest.is_some_and(|place| change.depth_at(place) > DEEPEST) {
            true => Err(Error::fixed("ERR recursion limit exceeded")),
            false => Ok(()),
        }
    }

    /// Has `change` deal with each of `order`, and gives a result for every match.
    pub fn results<'a, T>(
        &self,
        order: impl IntoIterator<Item = Target<'a>>,
        mut change: impl FnMut(Location) -> Option<T>,
    ) -> Results<T> {
        let mut results =
            Results { all: Vec::from_iter((0..self.matches).map(|_| None)), last: None };
        for (place, number) in order {
            (results.all[number], results.last) = (change(place), Some(number));
        }
        results
    }
}

pub struct Results<T> {
    pub all: Vec<Option<T>>,
    /// The number of the match that was changed last.
    last: Option<usize>,
}

impl<T> Results<T> {
    /// The result of the last change, which is what a legacy path gets.
    pub fn last(&self, if_none: Error) -> Result<Option<&T>> {
        Ok(self.all[self.last.ok_or(if_none)?].as_ref())
    }

    /// With that, or else with them all.
    pub fn reply(
        &self,
        path: &Path,
        if_none: Error,
        reply: &mut Reply,
        answer: impl Fn(&T, &mut Reply) -> Result,
    ) -> Result {
        if !path.is_legacy {
            return self.reply_all(reply, answer);
        }
        match self.last(if_none)? {
            Some(last) => answer(last, reply),
            None => reply.null(),
        }
    }

    pub fn reply_all(
        &self,
        reply: &mut Reply,
        answer: impl Fn(&T, &mut Reply) -> Result,
    ) -> Result {
        reply.array(self.all.len())?;
        self.all.iter().try_for_each(|result| match result {
            Some(result) => answer(result, reply),
            None => reply.null(),
        })
    }
}

/// Fails unless the document may grow by this many bytes. Nothing is evicted for what can never fit.
pub fn make_room(call: &Call, document: &Edit<Json>, bytes: usize) -> Result {
    if bytes > call.args.request.size() {
        call.txn.plan(bytes)?;
        document.reserve(bytes)?;
    }
    Ok(())
}
