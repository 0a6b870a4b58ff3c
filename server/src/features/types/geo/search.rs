//! Finding the places in an area.

use gyre_storage::types::{End, SortedSet};

use super::area::Area;
use super::cell::Cell;
use super::point::reply_distance;
use super::query::{self, Details, Form, Options, Order};
use crate::execution::Call;
use crate::features::types::collection::keep_sorted;
use crate::features::types::sorted_set::store;
use crate::wire::protocol::{Reply, Result};

struct Place<'a> {
    member: &'a [u8],
    score: f64,
    /// From the center, in the search's unit.
    distance: f64,
    /// How many were found before it.
    nth: usize,
}

pub fn search(call: &mut Call, form: Form, may_store: bool) -> Result {
    let destination = (may_store && form == Form::Search).then(|| call.key()).transpose()?;
    let (key, mut options) = (call.key()?, Options { destination, ..Options::default() });
    let source = call.open::<SortedSet>(key)?;
    let area = query::parse(call, form, may_store, source.as_deref(), &mut options)?;
    let places = source.as_ref().map_or(Vec::new(), |set| find(set, &area, &options));
    let Some(destination) = options.destination else {
        call.reply.array(places.len())?;
        return places.iter().try_for_each(|place| place.reply(&mut call.reply, options.details));
    };
    let score = |place: &Place| if options.stores_distances { place.distance } else { place.score };
    let result = places.iter().map(|place| (place.member, score(place))).collect();
    drop(source);
    store(call, destination, result)
}

fn find<'a>(set: &'a SortedSet, area: &Area, options: &Options) -> Vec<Place<'a>> {
    let candidates = area.cells().flat_map(|cell| {
        let scores = cell.scores();
        let [start, end] =
            [scores.start, scores.end].map(|at| set.rank_by_score(|score| score < at));
        set.range(start..end, End::Front)
    });
    let inside = candidates.filter_map(|(member, score)| {
        Some((member, score, area.distance_to(Cell::of_score(score).center())? / area.unit))
    });
    let count = options.count.unwrap_or(usize::MAX);
    let mut places: Vec<_> = (inside.take(if options.any { count } else { usize::MAX }).zip(0..))
        .map(|((member, score, distance), nth)| Place { member, score, distance, nth })
        .collect();
    let sign = match options.order {
        None if options.any || options.count.is_none() => return places,
        Some(Order::FarthestFirst) => -1.0,
        _ => 1.0,
    };
    keep_sorted(&mut places, 0..count, |a, b| {
        (sign * a.distance).total_cmp(&(sign * b.distance)).then(a.nth.cmp(&b.nth))
    });
    places
}

impl Place<'_> {
    fn reply(&self, reply: &mut Reply, details: Details) -> Result {
        if details.count() > 0 {
            reply.array(1 + details.count())?;
        }
        reply.bulk(self.member)?;
        if details.distance {
            reply_distance(reply, self.distance)?;
        }
        if details.hash {
            reply.integer(self.score as i64)?;
        }
        if details.point {
            Cell::of_score(self.score).center().reply(reply)?;
        }
        Ok(())
    }
}
