//! A model of commands on hashes, sets, sorted sets and lists.

use fastrand::Rng;

use super::model::{Entry, KEYS, Operation, Outcome, State, numbers_in, requests_in};
use crate::support::Value;

/// The length of each member, which is its number padded with zeros. As the long ones come and go,
/// a collection passes between its encodings.
const LENGTHS: [usize; 8] = [1, 1, 1, 10, 60, 700, 2000, 9000];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Hash,
    Set,
    SortedSet,
    List,
}

/// Each member with its value or its score, or else 0. A list keeps their order, and the others sort them.
type Members = Vec<(i64, i64)>;

#[derive(Clone, Copy, Debug)]
pub struct Op(pub Kind, pub Action);

#[derive(Clone, Copy, Debug)]
pub enum Action {
    /// Adds a member, or adds 1 to its value or its score.
    Add(usize, i64),
    /// Removes a member, or the head of a list.
    Remove(usize, i64),
    /// SMOVE or LMOVE, and for the others a removal and an addition in an EXEC.
    Move(usize, usize, i64),
    /// SUNIONSTORE or ZUNIONSTORE of the first key and the second into the first.
    Merge(usize, usize),
    Copy(usize, usize),
    Delete(usize),
    Expire(usize, u64),
    Read(usize),
    /// All keys, in an EXEC.
    ReadAll,
}

impl Op {
    pub fn random(kind: Kind, random: &mut Rng, now: u64) -> Self {
        let (key, member) = (random.usize(..KEYS), random.i64(0..LENGTHS.len() as i64));
        let other = (key + random.usize(1..KEYS)) % KEYS;
        let action = match random.u8(..32) {
            0..10 => Action::Add(key, member),
            10..14 => Action::Remove(key, member),
            14..18 => Action::Move(key, other, member),
            18 | 19 if matches!(kind, Kind::Set | Kind::SortedSet) => Action::Merge(key, other),
            20 => Action::Copy(key, other),
            21 => Action::Delete(key),
            22 => Action::Expire(key, now + random.u64(..3)),
            23..26 => Action::ReadAll,
            _ => Action::Read(key),
        };
        Self(kind, action)
    }
}

fn spelled(member: i64) -> String {
    format!("{member:0length$}", length = LENGTHS[member as usize])
}

impl Kind {
    fn request(self, action: Action, names: &[String; KEYS]) -> String {
        let within_exec = |actions: &[Action]| {
            let requests: Vec<_> = actions.iter().map(|&it| self.request(it, names)).collect();
            format!("MULTI\n{}\nEXEC", requests.join("\n"))
        };
        match action {
            Action::Add(key, member) => {
                let (key, member) = (&names[key], spelled(member));
                match self {
                    Self::Hash => format!("HINCRBY {key} {member} 1"),
                    Self::Set => format!("SADD {key} {member}"),
                    Self::SortedSet => format!("ZINCRBY {key} 1 {member}"),
                    Self::List => format!("RPUSH {key} {member}"),
                }
            }
            Action::Remove(key, member) => {
                let (key, member) = (&names[key], spelled(member));
                match self {
                    Self::Hash => format!("HDEL {key} {member}"),
                    Self::Set => format!("SREM {key} {member}"),
                    Self::SortedSet => format!("ZREM {key} {member}"),
                    Self::List => format!("LPOP {key}"),
                }
            }
            Action::Move(from, to, member) => match self {
                Self::Set => format!("SMOVE {} {} {}", names[from], names[to], spelled(member)),
                Self::List => format!("LMOVE {} {} LEFT RIGHT", names[from], names[to]),
                _ => within_exec(&[Action::Remove(from, member), Action::Add(to, member)]),
            },
            Action::Merge(key, other) => match (self, &names[key], &names[other]) {
                (Self::Set, key, other) => format!("SUNIONSTORE {key} {key} {other}"),
                (_, key, other) => format!("ZUNIONSTORE {key} 2 {key} {other} AGGREGATE MAX"),
            },
            Action::Copy(from, to) => format!("COPY {} {} REPLACE", names[from], names[to]),
            Action::Delete(key) => format!("DEL {}", names[key]),
            Action::Expire(key, deadline) => format!("PEXPIREAT {} {deadline}", names[key]),
            Action::Read(key) => match self {
                Self::Hash => format!("HGETALL {}", names[key]),
                Self::Set => format!("SMEMBERS {}", names[key]),
                Self::SortedSet => format!("ZRANGE {} 0 -1 WITHSCORES", names[key]),
                Self::List => format!("LRANGE {} 0 -1", names[key]),
            },
            Action::ReadAll => within_exec(&[0, 1, 2].map(Action::Read)),
        }
    }

    fn members_in(self, reply: &Value) -> Members {
        let numbers: Vec<_> = numbers_in(reply).into_iter().map(Option::unwrap).collect();
        let mut members: Members = match self {
            Self::Hash | Self::SortedSet => numbers.chunks(2).map(|it| (it[0], it[1])).collect(),
            Self::Set | Self::List => numbers.into_iter().map(|member| (member, 0)).collect(),
        };
        if self != Self::List {
            members.sort_unstable();
        }
        members
    }

    fn add(self, entry: &mut Option<Entry<Members>>, member: i64) -> Option<i64> {
        let members = &mut entry.get_or_insert(Entry { value: Vec::new(), deadline: None }).value;
        if self == Self::List {
            members.push((member, 0));
            return Some(members.len() as i64);
        }
        let place = members.binary_search_by_key(&member, |it| it.0);
        let at = place.unwrap_or_else(|at| {
            members.insert(at, (member, 0));
            at
        });
        if self == Self::Set {
            return Some(place.is_err().into());
        }
        members[at].1 += 1;
        Some(members[at].1)
    }

    /// Returns the member that was removed.
    fn remove(self, entry: &mut Option<Entry<Members>>, member: i64) -> Option<i64> {
        let members = &mut entry.as_mut()?.value;
        let at = members.iter().position(|it| self == Self::List || it.0 == member)?;
        let (removed, _) = members.remove(at);
        entry.take_if(|entry| entry.value.is_empty());
        Some(removed)
    }
}

/// With a null at the end, which keeps one key's members apart from the next one's.
fn listed(members: &[(i64, i64)]) -> Outcome {
    members
        .iter()
        .flat_map(|&(member, number)| [Some(member), Some(number)])
        .chain([None])
        .collect()
}

fn members_of(entry: &Option<Entry<Members>>) -> &[(i64, i64)] {
    entry.as_ref().map_or(&[], |entry| &entry.value)
}

impl Operation for Op {
    type Value = Members;

    fn requests(self, names: &[String; KEYS]) -> Vec<Vec<String>> {
        requests_in(&self.0.request(self.1, names))
    }

    fn outcome(self, reply: &Value) -> Outcome {
        let read = |reply| listed(&self.0.members_in(reply));
        match self.1 {
            Action::Read(_) => read(reply),
            Action::ReadAll => reply.items().iter().flat_map(read).collect(),
            _ => numbers_in(reply),
        }
    }

    fn only_reads(self, outcome: &Outcome) -> bool {
        match self {
            Self(_, Action::Read(_) | Action::ReadAll) => true,
            Self(Kind::List, Action::Remove(..) | Action::Move(..)) => *outcome == [None],
            Self(_, Action::Merge(..)) => false,
            _ => *outcome == [Some(0)],
        }
    }

    fn apply(self, state: &mut State<Members>) -> Outcome {
        let (Self(kind, action), flag) = (self, |holds: bool| Some(i64::from(holds)));
        match action {
            Action::Add(key, member) => vec![kind.add(&mut state[key], member)],
            Action::Remove(key, member) => {
                let removed = kind.remove(&mut state[key], member);
                vec![if kind == Kind::List { removed } else { flag(removed.is_some()) }]
            }
            Action::Move(from, to, member) => {
                let removed = kind.remove(&mut state[from], member);
                if matches!(kind, Kind::Hash | Kind::SortedSet) {
                    return vec![flag(removed.is_some()), kind.add(&mut state[to], member)];
                }
                removed.and_then(|member| kind.add(&mut state[to], member));
                vec![if kind == Kind::List { removed } else { flag(removed.is_some()) }]
            }
            Action::Merge(key, other) => {
                let mut value = [members_of(&state[key]), members_of(&state[other])].concat();
                value.sort_unstable_by_key(|&(member, score)| (member, -score));
                value.dedup_by_key(|it| it.0);
                let count = value.len() as i64;
                state[key] = (count > 0).then_some(Entry { value, deadline: None });
                vec![Some(count)]
            }
            Action::Copy(from, to) => {
                state[to] = state[from].clone().or(state[to].take());
                vec![flag(state[from].is_some())]
            }
            Action::Delete(key) => vec![flag(state[key].take().is_some())],
            Action::Expire(key, deadline) => {
                state[key].iter_mut().for_each(|entry| entry.deadline = Some(deadline));
                vec![flag(state[key].is_some())]
            }
            Action::Read(key) => listed(members_of(&state[key])),
            Action::ReadAll => state.iter().flat_map(|entry| listed(members_of(entry))).collect(),
        }
    }
}
