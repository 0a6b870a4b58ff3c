//! Makes one cluster of fresh servers, in the steps that `redis-cli --cluster create` takes.

use std::ops::RangeInclusive;

use anyhow::Result;

use crate::client::Client;
use crate::server::{HOST, Server};
use crate::slots::{SLOTS, Slot};
use crate::wait;

/// The even share of the slots that the `nth` of `primaries` gets.
pub fn share(nth: usize, primaries: usize) -> RangeInclusive<Slot> {
    let start = |nth| (nth * usize::from(SLOTS) / primaries) as Slot;
    start(nth)..=start(nth + 1) - 1
}

/// The first `primaries` servers share the slots, and the others replicate them in turn.
/// It returns once every node knows that, with a client for each.
pub fn form(servers: &[Server], primaries: usize) -> Result<Vec<Client>> {
    let (first, timeout) = (&servers[0], servers[0].timeout);
    let clients = servers.iter().map(|server| Client::open(&server.endpoint, timeout));
    let mut clients = clients.collect::<Result<Vec<_>>>()?;
    for (nth, client) in clients[..primaries].iter_mut().enumerate() {
        client.add_slots(share(nth, primaries))?;
    }
    for client in &mut clients[1..] {
        let meet = format!("CLUSTER MEET {HOST} {} {}", first.port, first.cluster_port);
        client.expect(&meet, "+OK")?;
    }
    let agree = |clients: &mut [Client], replicas| {
        clients.iter_mut().try_for_each(|client| {
            wait::until("the nodes do not agree on the cluster", timeout, || {
                let nodes = client.ask("CLUSTER NODES")?;
                Ok(count_roles(&nodes) == [servers.len() - replicas, replicas]
                    && client.is_cluster_ok()?)
            })
        })
    };
    agree(&mut clients, 0)?;
    for nth in primaries..servers.len() {
        let id = clients[nth % primaries].node_id()?;
        clients[nth].expect(&format!("CLUSTER REPLICATE {id}"), "+OK")?;
    }
    agree(&mut clients, servers.len() - primaries).map(|()| clients)
}

/// The healthy primaries and replicas in a reply to CLUSTER NODES.
fn count_roles(nodes: &str) -> [usize; 2] {
    let flags = || nodes.lines().filter_map(|line| line.split(' ').nth(2));
    ["master", "slave"]
        .map(|role| flags().filter(|flags| flags.trim_start_matches("myself,") == role).count())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_cover_every_slot_once() {
        assert_eq!([0, 1, 2].map(|nth| share(nth, 3)), [0..=5460, 5461..=10921, 10922..=16383]);
    }

    #[test]
    fn nodes_in_handshake_or_in_doubt_are_not_counted() {
        let nodes = "a :1@2 myself,master - 0 0 1 connected 0-5\nb :3@4 slave a 0 0 1 connected\n\
                     c :5@6 handshake - 0 0 0 connected\nd :7@8 master,fail? - 0 0 2 connected\n\
                     e :9@10 master - 0 0 3 connected\n\r\n";
        assert_eq!(count_roles(nodes), [2, 1]);
    }
}
