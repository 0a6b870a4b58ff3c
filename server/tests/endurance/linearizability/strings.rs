//! A model of commands on strings.

use fastrand::Rng;

use super::model::{Entry, KEYS, Operation, Outcome, State, requests_in};

#[derive(Clone, Copy, Debug)]
pub enum Op {
    Get(usize),
    Set(usize, Entry<i64>),
    SetIfAbsent(usize, i64),
    GetDel(usize),
    Incr(usize),
    GetAll,
    SetAll(i64),
    Copy(usize, usize),
    /// DECR and INCR, in an EXEC.
    Transfer(usize, usize),
    /// The same in a script that names no key.
    ScriptedTransfer(usize, usize),
    /// The same by a script that declares its keys, and so runs beside others.
    ConfinedTransfer(usize, usize),
}

const TRANSFER: &str = "return {redis.call('decr', ARGV[1]), redis.call('incr', ARGV[2])}";

impl Op {
    /// No other write may have this `value`, or one near it.
    pub fn random(random: &mut Rng, value: i64, now: u64) -> Self {
        let key = random.usize(..KEYS);
        let other = (key + random.usize(1..KEYS)) % KEYS;
        match random.u8(..15) {
            0..3 => Self::Get(key),
            3 => Self::Set(key, Entry { value, deadline: None }),
            4 => Self::Set(key, Entry { value, deadline: Some(now + random.u64(..3)) }),
            5 => Self::SetIfAbsent(key, value),
            6 => Self::GetDel(key),
            7 => Self::Incr(key),
            8 | 9 => Self::GetAll,
            10 => Self::SetAll(value),
            11 => Self::Copy(key, other),
            12 => Self::Transfer(key, other),
            13 => Self::ConfinedTransfer(key, other),
            _ => Self::ScriptedTransfer(key, other),
        }
    }
}

impl Operation for Op {
    type Value = i64;

    fn requests(self, names: &[String; KEYS]) -> Vec<Vec<String>> {
        let [a, b, c] = names;
        let lines = match self {
            Self::Get(key) => format!("GET {}", names[key]),
            Self::Set(key, Entry { value, deadline }) => {
                let expiry = deadline.map(|deadline| format!(" PXAT {deadline}"));
                format!("SET {} {value}{}", names[key], expiry.unwrap_or_default())
            }
            Self::SetIfAbsent(key, value) => format!("SETNX {} {value}", names[key]),
            Self::GetDel(key) => format!("GETDEL {}", names[key]),
            Self::Incr(key) => format!("INCR {}", names[key]),
            Self::GetAll => format!("MGET {a} {b} {c}"),
            Self::SetAll(value) => format!("MSET {c} {value} {b} {value} {a} {value}"),
            Self::Copy(from, to) => format!("COPY {} {} REPLACE", names[from], names[to]),
            Self::Transfer(from, to) => {
                format!("MULTI\nDECR {}\nINCR {}\nEXEC", names[from], names[to])
            }
            Self::ConfinedTransfer(from, to) => {
                let source = TRANSFER.replace("ARGV", "KEYS");
                let words = ["EVAL", &source, "2", &names[from], &names[to]];
                return vec![words.map(str::to_owned).into()];
            }
            Self::ScriptedTransfer(from, to) => {
                let words = ["EVAL", TRANSFER, "0", &names[from], &names[to]];
                return vec![words.map(str::to_owned).into()];
            }
        };
        requests_in(&lines)
    }

    fn only_reads(self, outcome: &Outcome) -> bool {
        match self {
            Self::Get(_) | Self::GetAll => true,
            Self::GetDel(_) => *outcome == [None],
            Self::SetIfAbsent(..) | Self::Copy(..) => *outcome == [Some(0)],
            _ => false,
        }
    }

    fn apply(self, state: &mut State<i64>) -> Outcome {
        let lasting = |value| Some(Entry { value, deadline: None });
        let value_of = |entry: Option<Entry<i64>>| entry.map(|entry| entry.value);
        let add = |entry: &mut Option<Entry<i64>>, step| {
            let entry = entry.get_or_insert(Entry { value: 0, deadline: None });
            entry.value += step;
            Some(entry.value)
        };
        match self {
            Self::Get(key) => vec![value_of(state[key])],
            Self::Set(key, entry) => {
                state[key] = Some(entry);
                vec![Some(1)]
            }
            Self::SetIfAbsent(key, value) => {
                let is_absent = state[key].is_none();
                state[key] = state[key].or(lasting(value));
                vec![Some(is_absent.into())]
            }
            Self::GetDel(key) => vec![value_of(state[key].take())],
            Self::Incr(key) => vec![add(&mut state[key], 1)],
            Self::GetAll => state.map(value_of).into(),
            Self::SetAll(value) => {
                state.fill(lasting(value));
                vec![Some(1)]
            }
            Self::Copy(from, to) => {
                state[to] = state[from].or(state[to]);
                vec![Some(state[from].is_some().into())]
            }
            Self::Transfer(from, to)
            | Self::ScriptedTransfer(from, to)
            | Self::ConfinedTransfer(from, to) => {
                vec![add(&mut state[from], -1), add(&mut state[to], 1)]
            }
        }
    }
}
