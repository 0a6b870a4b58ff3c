//! The primary of each slot, as CLUSTER SLOTS gives it.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use anyhow::{Context, Result, bail, ensure};

use super::address::Address;
use super::hash::{SLOTS, Slot};
use crate::frame::Frame;

/// The size of cluster that Redis is designed for. It bounds the connections that a reply can cause.
const MAX_NODES: usize = 1000;

/// Nodes are numbered in the order in which they became known, and keep their numbers.
#[derive(Clone, Debug)]
pub struct SlotMap {
    nodes: Vec<Address>,
    numbers: HashMap<Address, u16>,
    owners: Vec<Option<u16>>,
}

impl Default for SlotMap {
    fn default() -> Self {
        Self { nodes: Vec::new(), numbers: HashMap::new(), owners: vec![None; SLOTS.into()] }
    }
}

impl SlotMap {
    /// Takes in what `sender` replied to CLUSTER SLOTS. A slot that it leaves out keeps its owner.
    pub fn update(&mut self, reply: &Frame, sender: &Address) -> Result<()> {
        let Some(ranges) = reply.elements() else {
            bail!("CLUSTER SLOTS got {}", reply.describe());
        };
        let mut is_listed = vec![false; SLOTS.into()];
        for (nth, range) in ranges.iter().enumerate() {
            let malformed = || format!("malformed reply to CLUSTER SLOTS, in range {}", nth + 1);
            let (slots, primary) = parse_range(range).with_context(malformed)?;
            let node = self.number(primary.or_host_of(sender))?;
            for slot in slots {
                let is_repeated = std::mem::replace(&mut is_listed[usize::from(slot)], true);
                ensure!(!is_repeated, "{}: slot {slot} is listed twice", malformed());
                self.assign(slot, node);
            }
        }
        Ok(())
    }

    /// The number of a node, which is added if it is new.
    pub fn number(&mut self, address: Address) -> Result<usize> {
        if let Some(&number) = self.numbers.get(&address) {
            return Ok(number.into());
        }
        let number = self.nodes.len();
        ensure!(number < MAX_NODES, "the cluster has over {MAX_NODES} primaries");
        self.nodes.push(address.clone());
        self.numbers.insert(address, number as u16);
        Ok(number)
    }

    pub fn assign(&mut self, slot: Slot, node: usize) {
        self.owners[usize::from(slot)] = Some(node as u16);
    }

    #[inline]
    pub fn owner(&self, slot: Slot) -> Option<usize> {
        self.owners[usize::from(slot)].map(usize::from)
    }

    pub fn nodes(&self) -> &[Address] {
        &self.nodes
    }

    pub fn has_slots(&self, node: usize) -> bool {
        self.owners.contains(&Some(node as u16))
    }

    pub fn owns_all(&self, address: &Address, mut slots: RangeInclusive<Slot>) -> bool {
        let node = self.numbers.get(address).map(|&number| usize::from(number));
        node.is_some() && slots.all(|slot| self.owner(slot) == node)
    }
}

/// The replicas, and what follows the primary's port, are of no use here.
fn parse_range(range: &Frame) -> Result<(RangeInclusive<Slot>, Address)> {
    let Some([first, last, primary, ..]) = range.elements() else {
        bail!("expected two slots and a primary, and got {}", range.describe());
    };
    let slot = |frame: &Frame| match *frame {
        Frame::Integer(slot) if (0..SLOTS.into()).contains(&slot) => Ok(slot as Slot),
        _ => bail!("expected a slot below {SLOTS}, and got {}", frame.describe()),
    };
    let (first, last) = (slot(first)?, slot(last)?);
    ensure!(first <= last, "slot {first} comes after slot {last}");
    let Some([host, Frame::Integer(port), ..]) = primary.elements() else {
        bail!("expected a host and a port, and got {}", primary.describe());
    };
    let name = if *host == Frame::Nil { Some("") } else { host.text() };
    let address = name.and_then(|name| Address::new(name, *port));
    let fault = || format!("{} with port {port} is no address", host.describe());
    Ok((first..=last, address.with_context(fault)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(host: &str, port: u16) -> Address {
        Address { host: host.into(), port }
    }

    fn range(first: i64, last: i64, host: &str, port: i64) -> String {
        format!("*3\r\n:{first}\r\n:{last}\r\n*2\r\n${}\r\n{host}\r\n:{port}\r\n", host.len())
    }

    fn reply(ranges: &[String]) -> String {
        format!("*{}\r\n{}", ranges.len(), ranges.concat())
    }

    fn update(map: &mut SlotMap, reply: impl AsRef<[u8]>) -> Result<()> {
        map.update(&Frame::read(&mut reply.as_ref())?, &at("seed", 9))
    }

    /// With ids, metadata and a replica, as Redis gives it.
    const FULL: &str = "*2\r\n*4\r\n:0\r\n:99\r\n*4\r\n$1\r\na\r\n:1\r\n$2\r\nid\r\n*0\r\n\
                        *4\r\n$1\r\nr\r\n:2\r\n$2\r\nid\r\n*2\r\n$8\r\nhostname\r\n$1\r\nh\r\n\
                        *3\r\n:101\r\n:16383\r\n*3\r\n$-1\r\n:3\r\n$2\r\nid\r\n";

    #[test]
    fn slots_go_to_primaries_and_a_missing_host_is_the_senders() {
        let mut map = SlotMap::default();
        update(&mut map, FULL).unwrap();
        assert_eq!(map.nodes(), [at("a", 1), at("seed", 3)]);
        let owners = [0, 99, 100, 101, 16383].map(|slot| map.owner(slot));
        assert_eq!(owners, [Some(0), Some(0), None, Some(1), Some(1)]);
        assert!(map.owns_all(&at("a", 1), 0..=99) && !map.owns_all(&at("a", 1), 0..=100));
        assert!(!map.owns_all(&at("r", 2), 100..=100));
    }

    #[test]
    fn an_update_keeps_the_numbers_of_nodes_and_the_slots_that_it_leaves_out() {
        let mut map = SlotMap::default();
        update(&mut map, FULL).unwrap();
        update(&mut map, reply(&[range(0, 49, "b", 1), range(50, 100, "", 3)])).unwrap();
        assert_eq!(map.nodes(), [at("a", 1), at("seed", 3), at("b", 1)]);
        assert_eq!([0, 50, 16383].map(|slot| map.owner(slot)), [Some(2), Some(1), Some(1)]);
        assert_eq!([0, 1, 2].map(|node| map.has_slots(node)), [false, true, true]);
    }

    #[test]
    fn a_malformed_reply_names_its_fault() {
        let crowd = Vec::from_iter((0..=1000).map(|nth| range(nth, nth, "a", nth + 1)));
        assert!(update(&mut SlotMap::default(), reply(&crowd[..1000])).is_ok());
        for (reply, fault) in [
            ("-ERR no cluster\r\n".into(), "CLUSTER SLOTS got the error \"ERR no cluster\""),
            ("*1\r\n:1\r\n".into(), "range 1: expected two slots and a primary"),
            ("*1\r\n*3\r\n:0\r\n:1\r\n*1\r\n+a\r\n".into(), "expected a host and a port"),
            (reply(&[range(0, 16384, "a", 1)]), "below 16384, and got the integer 16384"),
            (reply(&[range(-1, 5, "a", 1)]), "below 16384, and got the integer -1"),
            (reply(&[range(6, 5, "a", 1)]), "slot 6 comes after slot 5"),
            (reply(&[range(0, 5, "a", 0)]), "\"a\" with port 0 is no address"),
            (reply(&[range(0, 5, "a", 65536)]), "is no address"),
            (reply(&[range(0, 5, "?", 1)]), "is no address"),
            (reply(&[range(0, 5, "a", 1), range(5, 6, "b", 1)]), "2: slot 5 is listed twice"),
            (reply(&crowd), "over 1000 primaries"),
        ] {
            let error = format!("{:#}", update(&mut SlotMap::default(), reply).unwrap_err());
            assert!(error.contains(fault), "no {fault:?} in: {error}");
        }
    }

    #[test]
    fn any_changed_byte_gives_an_error_or_a_sound_map() {
        for (place, byte) in (0..FULL.len()).flat_map(|at| b"*$:-09\n\xff".map(|it| (at, it))) {
            let (mut reply, mut map) = (FULL.as_bytes().to_vec(), SlotMap::default());
            reply[place] = byte;
            if update(&mut map, reply).is_ok() {
                assert!(map.nodes().iter().all(|node| node.port > 0 && !node.host.is_empty()));
                assert!((0..SLOTS).all(|slot| map.owner(slot) < Some(map.nodes().len())));
            }
        }
    }
}
