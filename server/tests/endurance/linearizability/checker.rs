//! Searching for an order of the calls that explains their outcomes: Wing and Gong's search, which
//! here remembers the dead ends.

use std::collections::HashSet;

use super::model::{Entry, KEYS, Op, Outcome, State};

#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// From one counter that all clients share.
    pub order: u64,
    pub millis: u64,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub op: Op,
    pub outcome: Outcome,
    pub sent: Moment,
    pub answered: Moment,
}

/// Each client's calls are in their order. Fails with the calls of which none can come next, where
/// the search got furthest.
pub fn check(clients: &[Vec<Call>]) -> Result<(), String> {
    let start = (vec![0; clients.len()], State::default());
    let (mut furthest, mut to_try, mut seen) = (start.clone(), vec![start], HashSet::new());
    let next_calls = |done: &[usize]| -> Vec<(usize, &Call)> {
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
        let fits = |call: &Call| {
            call.op.only_reads(&call.outcome)
                && after_expiry(state, call)[0] == state
                && call.op.apply(&mut { state }) == call.outcome
        };
        if let Some(&read) = calls.iter().find(|(_, call)| fits(call)) {
            calls = vec![read];
        }
        // The call that was answered first is the likeliest, so it is tried first.
        calls.sort_by_key(|(_, call)| std::cmp::Reverse(call.answered.order));
        for (client, call) in calls {
            for mut state in after_expiry(state, call) {
                if call.op.apply(&mut state) == call.outcome {
                    let mut done = done.clone();
                    done[client] += 1;
                    to_try.extend(seen.insert((done.clone(), state)).then_some((done, state)));
                }
            }
        }
        if done.iter().sum::<usize>() > furthest.0.iter().sum() {
            furthest = (done, state);
        }
    }
    Err(format!("after {:?}, none of these can come:\n{:#?}", furthest.1, next_calls(&furthest.0)))
}

/// What a call may find. A key whose deadline passes during the call may be there or not.
fn after_expiry(state: State, call: &Call) -> Vec<State> {
    let mut states = vec![state];
    for key in 0..KEYS {
        let Some(Entry { deadline: Some(deadline), .. }) = state[key] else { continue };
        let mut without = states.clone();
        without.iter_mut().for_each(|state| state[key] = None);
        if call.sent.millis > deadline {
            states = without;
        } else if call.answered.millis >= deadline {
            states.extend(without);
        }
    }
    states
}

fn call(op: Op, outcome: &[Option<i64>], sent: u64, answered: u64) -> Call {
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
