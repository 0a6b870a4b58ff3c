//! The lines of CLUSTER NODES, and the moves that even them out.

use gyre_control::Slots;

use crate::wire::config::Endpoint;

#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub id: String,
    pub endpoint: Endpoint,
    /// With none, it is a primary.
    pub primary: Option<String>,
    pub is_down: bool,
    pub slots: Slots,
}

/// Slots that go to the node with this number, from another or from none.
#[derive(Debug, PartialEq)]
pub struct Move {
    pub slots: Slots,
    pub from: Option<usize>,
    pub to: usize,
}

pub fn parse(lines: &str) -> Option<Vec<Node>> {
    let range = |text: &str| {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        Some(first.parse().ok()?..=last.parse().ok()?)
    };
    let node = |line: &str| {
        let words: Vec<_> = line.split(' ').collect();
        let [id, address, flags, primary, _, _, _, _, ref ranges @ ..] = words[..] else {
            return None;
        };
        let ranges = ranges.iter().filter(|word| !word.starts_with('[')).map(|word| range(word));
        Some(Node {
            id: id.to_owned(),
            endpoint: Endpoint::parse(address.split('@').next()?)?,
            primary: (primary != "-").then(|| primary.to_owned()),
            is_down: flags.split(',').any(|flag| flag.starts_with("fail")),
            slots: Slots::of_ranges(ranges.collect::<Option<Vec<_>>>()?),
        })
    };
    let mut nodes = lines.lines().map(node).collect::<Option<Vec<_>>>()?;
    nodes.sort_by_key(|it| {
        (it.slots.first().unwrap_or(u16::MAX), it.endpoint.host.clone(), it.endpoint.port)
    });
    Some(nodes)
}

/// The fewest moves after which the `takers` have even shares of their slots, those of the `givers`, and
/// the `unassigned` ones.
pub fn plan(nodes: &[Node], takers: &[usize], givers: &[usize], unassigned: Slots) -> Vec<Move> {
    let all = takers.iter().chain(givers).map(|&nth| nodes[nth].slots.len());
    let (total, mut takers) = (all.sum::<usize>() + unassigned.len(), takers.to_vec());
    // Those that have the most keep the odd ones.
    takers.sort_by_key(|&nth| std::cmp::Reverse(nodes[nth].slots.len()));
    let share = |rank: usize| total / takers.len() + usize::from(rank < total % takers.len());
    let mut spare = vec![(None, unassigned)];
    spare.extend(givers.iter().map(|&nth| (Some(nth), nodes[nth].slots.clone())));
    for (rank, &nth) in takers.iter().enumerate() {
        spare.push((Some(nth), nodes[nth].slots.iter().skip(share(rank)).collect()));
    }
    let mut moves = Vec::new();
    for (rank, &to) in takers.iter().enumerate() {
        let mut lacks = share(rank).saturating_sub(nodes[to].slots.len());
        for (from, left) in &mut spare {
            let slots: Slots = left.iter().take(lacks).collect();
            (*left, lacks) = (left.without(&slots), lacks - slots.len());
            moves.extend((!slots.is_empty()).then_some(Move { slots, from: *from, to }));
        }
    }
    moves
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINES: &str = "a 10.0.0.1:7000@17000,host myself,master - 0 0 1 connected 0-8191 [5->-b]\n\
                         b ::1:7001@17001 master - 0 0 2 connected 8192-16382 16383\n\
                         c 10.0.0.3:7002@17002 master - 0 0 3 connected\n";

    fn shown(moves: Vec<Move>) -> Vec<String> {
        moves.iter().map(|it| format!("{} {:?} {}", it.slots, it.from, it.to)).collect()
    }

    #[test]
    fn no_slot_moves_that_could_stay() {
        let nodes = parse(LINES).unwrap();
        assert_eq!(
            shown(plan(&nodes, &[0, 1, 2], &[], Slots::default())),
            ["5462-8191 Some(0) 2", "13653-16383 Some(1) 2"]
        );
        assert_eq!(shown(plan(&nodes, &[1], &[0], Slots::default())), ["0-8191 Some(0) 1"]);
        assert_eq!(plan(&nodes, &[0, 1], &[], Slots::default()), []);
    }
}
