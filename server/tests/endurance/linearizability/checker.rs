//! Searching for an order of the calls that explains their outcomes: Wing and Gong's search, which
//! here remembers the dead ends.

use std::collections::HashSet;

use super::model::{Entry, KEYS, Operation, Outcome, State};
use super::strings::Op;

#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// From one counter that all clients share.
    pub order: u64,
    pub millis: u64,
}

#[derive(Clone, Debug)]
pub struct Call<O> {
    pub op: O,
    pub outcome: Outcome,
    pub sent: Moment,
    pub answered: Moment,
}

/// Each client's calls are in their order. Fails with the calls of which none can come next, where
/// the search got furthest.
pub fn check<O: Operation>(clients: &[Vec<Call<O>>]) -> Result<(), String> {
    let start = (vec![0; clients.len()], State::<O::Value>::default());
    let (mut furthest, mut to_try, mut seen) = (start.clone(), vec![start], HashSet::new());
    let next_calls = |done: &[usize]| -> Vec<(usize, &Call<O>)> {
        let calls = clients.iter().zip(done).map(|(calls, &done)| calls.get(done));
        calls.enumerate().filter_map(|(client, call)| Some((client, call?))).collect()
    };
    while let Some((done, state)) = to_try.pop() {
        let mut calls = next_calls(&done);
        let Some(first_answer) = calls.iter().map(|(_, call)| call.answered.order).min() else {
            return Ok(());
        };
        calls.retain(|(_, call)| call.sent.order < first_answer);
        // Nothing is gained by putting off a read that fits.
        let fits = |call: &Call<O>| {
            call.op.only_reads(&call.outcome) && states_after(&state, call).contains(&state)
        };
        if let Some(&read) = calls.iter().find(|(_, call)| fits(call)) {
            calls = vec![read];
        }
        // The call that was answered first is the likeliest, so it is tried first.
        calls.sort_by_key(|(_, call)| std::cmp::Reverse(call.answered.order));
        for (client, call) in calls {
            for state in states_after(&state, call) {
                let mut done = done.clone();
                done[client] += 1;
                let step = (done, state);
                to_try.extend(seen.insert(step.clone()).then_some(step));
            }
        }
        if done.iter().sum::<usize>() > furthest.0.iter().sum() {
            furthest = (done, state);
        }
    }
    let (done, state) = furthest;
    let mut lines = Vec::new();
    for (client, (calls, done)) in clients.iter().zip(done).enumerate() {
        for (nth, call) in calls.iter().enumerate().take(done + 1).skip(done.saturating_sub(3)) {
            let stage = if nth < done { "done" } else { "NEXT" };
            lines.push((call.sent.order, format!("{stage} client {client}: {call:?}\n")));
        }
    }
    lines.sort();
    let lines: String = lines.into_iter().map(|(_, line)| line).collect();
    Err(format!("no next call can come after {state:?}\n{lines}"))
}

/// The states that a call can leave, given its outcome.
///
/// A command reads the clock once, at any moment of the call, so a key whose deadline passes during
/// the call may be there or not. Once any call has found it gone, it is gone for all.
fn states_after<O: Operation>(state: &State<O::Value>, call: &Call<O>) -> Vec<State<O::Value>> {
    let deadline = |key: usize| state[key].as_ref().and_then(|entry| entry.deadline);
    let mut found = vec![state.clone()];
    for key in (0..KEYS).filter(|&key| deadline(key).is_some_and(|it| call.answered.millis >= it)) {
        let mut without = found.clone();
        without.iter_mut().for_each(|state| state[key] = None);
        found.extend(without);
    }
    // A key that expired before the call was sent may stay only if the call makes no use of it.
    let without_expired = |mut other: State<O::Value>| {
        for key in (0..KEYS).filter(|&key| deadline(key).is_some_and(|it| call.sent.millis > it)) {
            other[key].take_if(|entry| Some(&*entry) == state[key].as_ref());
        }
        other
    };
    let after =
        |mut state: State<O::Value>| (call.op.apply(&mut state) == call.outcome).then_some(state);
    let step = |before: State<O::Value>| {
        let (strict, lazy) = (after(without_expired(before.clone()))?, after(before)?);
        (without_expired(lazy.clone()) == without_expired(strict)).then_some(lazy)
    };
    found.into_iter().filter_map(step).collect()
}

fn call<O>(op: O, outcome: &[Option<i64>], sent: u64, answered: u64) -> Call<O> {
    let [sent, answered] = [sent, answered].map(|order| Moment { order, millis: order });
    Call { op, outcome: outcome.into(), sent, answered }
}

#[test]
fn half_of_a_write_is_caught() {
    let writer = vec![call(Op::SetAll(7), &[Some(1)], 0, 9)];
    let reader =
        |second| vec![call(Op::Get(0), &[Some(7)], 1, 2), call(Op::Get(1), &[second], 3, 4)];
    assert!(check(&[writer.clone(), reader(Some(7))]).is_ok());
    assert!(check(&[writer, reader(None)]).is_err());
}

#[test]
fn a_lost_update_and_a_stale_read_are_caught() {
    let incr = |total| vec![call(Op::Incr(0), &[Some(total)], 0, 5)];
    assert!(check(&[incr(2), incr(1)]).is_ok());
    assert!(check(&[incr(1), incr(1)]).is_err());
    assert!(check(&[incr(1), vec![call(Op::Get(0), &[None], 4, 7)]]).is_ok());
    assert!(check(&[incr(1), vec![call(Op::Get(0), &[None], 6, 7)]]).is_err());
}

#[test]
fn expiry_that_is_early_or_late_is_caught() {
    let set = call(Op::Set(0, Entry { value: 7, deadline: Some(10) }), &[Some(1)], 0, 1);
    let finds = |found, at| check(&[vec![set.clone(), call(Op::Get(0), &[found], at, at + 1)]]);
    assert!(finds(Some(7), 10).is_ok() && finds(None, 10).is_ok());
    assert!(finds(Some(7), 11).is_err() && finds(None, 8).is_err());
}

#[test]
fn a_slow_read_may_see_an_expired_key_only_until_another_has_found_it_gone() {
    let set = call(Op::Set(0, Entry { value: 7, deadline: Some(10) }), &[Some(1)], 0, 1);
    let slow = vec![set, call(Op::GetAll, &[Some(7), Some(1), None], 5, 30)];
    let (miss, incr) = (call(Op::Get(0), &[None], 12, 13), call(Op::Incr(1), &[Some(1)], 14, 15));
    assert!(check(&[slow.clone(), vec![incr.clone()]]).is_ok());
    assert!(check(&[slow, vec![miss, incr]]).is_err());
}

#[test]
fn a_member_that_is_in_two_sets_during_a_move_is_caught() {
    use super::collections::{Action, Kind, Op};
    let add = call(Op(Kind::Set, Action::Add(0, 5)), &[Some(1)], 0, 1);
    let writer = vec![add, call(Op(Kind::Set, Action::Move(0, 1, 5)), &[Some(1)], 2, 9)];
    let (with, without): (&[_], &[_]) = (&[Some(5), Some(0), None], &[None]);
    let read = |key, found, at| call(Op(Kind::Set, Action::Read(key)), found, at, at + 1);
    assert!(check(&[writer.clone(), vec![read(1, with, 3), read(0, without, 5)]]).is_ok());
    assert!(check(&[writer, vec![read(1, with, 3), read(0, with, 5)]]).is_err());
}
