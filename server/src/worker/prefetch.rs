//! Loading the first key of every connection that has input, so that the cache misses overlap even
//! where no client pipelines.

use gyre_storage::Access;

use super::Worker;
use crate::base::clock;
use crate::wire::protocol::guess_key;

impl Worker<'_> {
    #[inline(never)]
    pub(super) fn prefetch_first_keys(&mut self) {
        if self.driver.upcoming_input().nth(1).is_none() {
            return;
        }
        let mut keys = self.driver.upcoming_input().filter_map(|(conn, input)| {
            let link = self.links.get(conn.index())?.as_ref()?;
            Some((link.client().db, guess_key(input)?))
        });
        let context = context!(self);
        let mut access = self.buffers.session.enter(clock::millis(self.turn.wall), &context);
        loop {
            let mut probes = [None; Access::PREFETCH_WINDOW];
            for (probe, (db, key)) in probes.iter_mut().zip(&mut keys) {
                *probe = Some((db, access.probe(db, key)));
            }
            for probe in &mut probes {
                let Some((db, probe)) = probe else { return };
                access.prefetch_item(*db, probe, 3);
            }
        }
    }
}
