//! What a model of some commands gives the recorder and the checker.

use std::fmt::Debug;
use std::hash::Hash;

use crate::support::Value;

pub const KEYS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Entry<V> {
    pub value: V,
    /// The last millisecond in which it exists.
    pub deadline: Option<u64>,
}

pub type State<V> = [Option<Entry<V>>; KEYS];

/// The numbers and nulls of a reply, with 1 for OK.
pub type Outcome = Vec<Option<i64>>;

/// A command or a transaction on three keys.
pub trait Operation: Copy + Debug {
    type Value: Clone + Debug + Eq + Hash;

    fn requests(self, names: &[String; KEYS]) -> Vec<Vec<String>>;

    /// Reads the reply to the last request.
    fn outcome(self, reply: &Value) -> Outcome {
        numbers_in(reply)
    }

    fn only_reads(self, outcome: &Outcome) -> bool;

    /// What it does when it is the only one that runs.
    fn apply(self, state: &mut State<Self::Value>) -> Outcome;
}

pub fn numbers_in(reply: &Value) -> Outcome {
    match reply {
        Value::Array(items) => items.iter().flat_map(numbers_in).collect(),
        Value::Integer(number) => vec![Some(*number)],
        Value::NullBulk => vec![None],
        _ if *reply == "OK" => vec![Some(1)],
        _ => vec![Some(reply.text().parse().unwrap())],
    }
}

/// One request for each line.
pub fn requests_in(lines: &str) -> Vec<Vec<String>> {
    lines.lines().map(|line| line.split(' ').map(str::to_owned).collect()).collect()
}
