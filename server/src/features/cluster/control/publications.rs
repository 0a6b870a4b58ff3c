//! PUBLISH for every node, and SPUBLISH for those of the shard. They travel as the commands that they are.

use gyre_control::{Id, Peer};

use super::Control;
use crate::client::Topic;
use crate::features::cluster::bus::Lane;
use crate::services::push::Pusher;
use crate::services::slot_map::LONGEST_PUBLICATION;
use crate::wire::protocol::Batch;

/// Small ones share a frame up to this length.
const FULL_FRAME: usize = 256 << 10;

/// Visits each with its bytes. Returns false at one that is malformed.
pub fn each(mut input: &[u8], mut visit: impl FnMut(Topic, &[u8], &[u8], &[u8])) -> bool {
    let mut batch = Batch::default();
    while !input.is_empty() {
        if input[0] != b'*' || batch.parse(input, &[], LONGEST_PUBLICATION, 1).is_err() {
            return false;
        }
        let Some(request) = batch.requests(input, &[]).next() else { return false };
        let (topic, channel, payload) = match [0, 1, 2, 3].map(|nth| request.get(nth)) {
            [Some(b"PUBLISH"), Some(channel), Some(payload), None] => {
                (Topic::Channel, channel, payload)
            }
            [Some(b"SPUBLISH"), Some(channel), Some(payload), None] => {
                (Topic::Shard, channel, payload)
            }
            _ => return false,
        };
        visit(topic, channel, payload, &input[..request.end]);
        input = &input[request.end..];
    }
    true
}

impl Control<'_> {
    pub(super) fn send_publications(&mut self) {
        // For every node, and for those of the shard, which get both kinds in their order.
        let mut frames = [Vec::new(), Vec::new()];
        for commands in self.services.slot_map.take_publications() {
            each(&commands, |topic, _, _, bytes| {
                frames[0].extend_from_slice(if topic == Topic::Channel { bytes } else { &[] });
                frames[1].extend_from_slice(bytes);
                if frames[1].len() >= FULL_FRAME {
                    self.broadcast(std::mem::take(&mut frames));
                }
            });
        }
        if !frames[1].is_empty() {
            self.broadcast(frames);
        }
    }

    fn broadcast(&mut self, frames: [Vec<u8>; 2]) {
        let (own, topology) = (self.node.id(), self.node.topology());
        let shard = topology.node(own).map(|member| member.shard);
        let others = topology.nodes().filter(|(id, member)| *id != own && !member.has_failed);
        let others: Vec<_> =
            others.map(|(id, it)| (id, &frames[usize::from(Some(it.shard) == shard)])).collect();
        for (id, frame) in others.into_iter().filter(|(_, frame)| !frame.is_empty()) {
            self.send(Peer::Node(id), Lane::Publications, frame);
        }
    }

    pub(super) fn deliver_publications(&mut self, from: Id, bytes: &[u8]) {
        let pusher = Pusher { settings: &self.settings, stats: &self.stats };
        let is_member = self.node.topology().node(from).is_some();
        let deliver = |topic, channel: &[u8], payload: &[u8], _: &[u8]| {
            is_member.then(|| self.services.pubsub.deliver(topic, channel, payload, pusher));
        };
        if !each(bytes, deliver) {
            self.bus.expel(from, &"a publication is malformed");
        }
    }
}
