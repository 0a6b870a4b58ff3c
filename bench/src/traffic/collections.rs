//! Commands on hashes, lists, sets and sorted sets, over RESP.

use std::ops::Range;

use anyhow::Result;
use gyre_io_driver::SendBuf;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::keys::{self, Keys};
use super::values::Values;
use super::{Findings, Payload, Traffic, put_bulk, put_header};
use crate::reply::{Parser, Reply};
use crate::workload::{Collection, Dataset, Operation, Workload};

const MEMBER_LEN: usize = 12;
const RANGE_LEN: u32 = 10;

pub struct Collections {
    operation: Operation,
    members: u32,
    order: Order,
    rng: SmallRng,
    values: Values,
    name: Vec<u8>,
    digits: usize,
    request: Vec<u8>,
}

enum Order {
    /// Any member of any key.
    Random(Keys),
    /// Every key in turn, in a scattered order, and the next members in each round.
    Rounds { turn: u64, step: u64, keys: u64, stride: u64, members: Range<u32>, at_once: u32 },
}

#[derive(Clone, Copy)]
pub struct Ticket {
    key: u32,
    member: u32,
}

#[derive(Default)]
pub struct Reader {
    parser: Parser,
    /// The elements of an array that are yet to come.
    missing: usize,
    /// An earlier part of this reply was wrong, and it counts only once.
    spoilt: bool,
}

impl Collections {
    /// The measured requests of one thread.
    pub fn measured(
        workload: &Workload,
        collection: Collection,
        seed: u64,
        (thread, threads): (usize, usize),
    ) -> Result<Self> {
        let order = match collection.operation.changes_size() {
            true => {
                Order::rounds(&workload.data, (thread, threads), collection.members..u32::MAX, 1)
            }
            false => Order::Random(Keys::random(workload.data.keys, workload.zipf)?),
        };
        Ok(Self::new(&workload.data, collection, order, seed ^ (thread as u64).reverse_bits()))
    }

    /// Writes one thread's share of the members, in [`Dataset::fill_requests`] over all threads.
    pub fn filling(data: &Dataset, collection: Collection, share: (usize, usize)) -> Self {
        let order = Order::rounds(data, share, 0..collection.filled(), Collection::FILLED_AT_ONCE);
        Self::new(
            data,
            Collection { operation: collection.operation.filler(), ..collection },
            order,
            0,
        )
    }

    fn new(data: &Dataset, collection: Collection, order: Order, seed: u64) -> Self {
        Self {
            operation: collection.operation,
            members: collection.members,
            order,
            rng: SmallRng::seed_from_u64(seed),
            values: Values::new(data.value_size),
            name: keys::first_name(data.key_length, data.key_digits()),
            digits: data.key_digits(),
            request: Vec::new(),
        }
    }

    /// Those of the request that begins with `first`.
    fn members_from(&self, first: u32) -> Range<u32> {
        match &self.order {
            Order::Random(_) => first..first + 1,
            Order::Rounds { members, at_once, .. } => {
                first..members.end.min(first.saturating_add(*at_once))
            }
        }
    }

    fn put_value(&mut self, ticket: Ticket) {
        let value = self.values.of(ticket.value_number());
        put_header(&mut self.request, b'$', value.len);
        self.values.append(value, &mut self.request);
        self.request.extend_from_slice(b"\r\n");
    }

    fn put_arguments(&mut self, ticket: Ticket) {
        let mut member = *b"m:0000000000";
        keys::write_number(&mut member[2..], ticket.member);
        let mut number = itoa::Buffer::new();
        match self.operation {
            Operation::Hget | Operation::Sadd => put_bulk(&mut self.request, &member),
            Operation::Hset => {
                put_bulk(&mut self.request, &member);
                self.put_value(ticket);
            }
            Operation::Lpush => self.put_value(ticket),
            Operation::Lpop | Operation::Recipe(_) => {}
            Operation::Zadd => {
                let score = self.rng.random_range(0..1_000_000_000_u32);
                put_bulk(&mut self.request, number.format(score).as_bytes());
                put_bulk(&mut self.request, &member);
            }
            Operation::Zrange => {
                for rank in [ticket.member, ticket.member + RANGE_LEN - 1] {
                    put_bulk(&mut self.request, number.format(rank).as_bytes());
                }
            }
        }
    }

    fn is_right(&self, ticket: Ticket, reply: Reply, in_array: bool) -> bool {
        match (self.operation, reply) {
            (Operation::Hget, Reply::Bulk(part)) => {
                let value = self.values.of(ticket.value_number());
                part.total_len == value.len && self.values.holds(value, part.offset, part.bytes)
            }
            // Which element it is depends on the order among the connections.
            (Operation::Lpop, Reply::Bulk(part)) => self.values.has_length(part.total_len),
            (Operation::Zrange, Reply::Array(len)) => {
                !in_array && len == self.members.min(RANGE_LEN) as usize
            }
            (Operation::Zrange, Reply::Bulk(part)) => in_array && part.total_len == MEMBER_LEN,
            (operation, Reply::Integer(count)) => operation == operation.filler() && count >= 0,
            _ => false,
        }
    }
}

impl Order {
    fn rounds(
        data: &Dataset,
        (thread, threads): (usize, usize),
        members: Range<u32>,
        at_once: u32,
    ) -> Self {
        let keys = u64::from(data.keys);
        Self::Rounds {
            turn: thread as u64,
            step: threads as u64,
            keys,
            stride: keys::stride(keys),
            members,
            at_once,
        }
    }
}

impl Ticket {
    fn value_number(self) -> u32 {
        self.key.wrapping_mul(0x9e37_79b9) ^ self.member
    }
}

impl Traffic for Collections {
    type Ticket = Ticket;
    type Reader = Reader;

    fn draw(&mut self) -> Ticket {
        match &mut self.order {
            Order::Random(keys) => {
                let span = if self.operation == Operation::Zrange { RANGE_LEN } else { 1 };
                let member = self.rng.random_range(0..=self.members.saturating_sub(span));
                Ticket { key: keys.draw(&mut self.rng), member }
            }
            Order::Rounds { turn, step, keys, stride, members, at_once } => {
                let (round, nth) = (*turn / *keys, *turn % *keys);
                *turn += *step;
                let first = (round as u32).saturating_mul(*at_once).saturating_add(members.start);
                Ticket { key: (nth * *stride % *keys) as u32, member: first.min(members.end - 1) }
            }
        }
    }

    #[inline]
    fn key(&mut self, ticket: Ticket) -> &[u8] {
        let digits = self.name.len() - self.digits..;
        keys::write_number(&mut self.name[digits], ticket.key);
        &self.name
    }

    fn put(&mut self, ticket: Ticket, output: &mut SendBuf<Payload>) {
        let (members, (command, arguments)) =
            (self.members_from(ticket.member), self.operation.spelling());
        self.key(ticket);
        self.request.clear();
        put_header(&mut self.request, b'*', 2 + arguments * members.len());
        put_bulk(&mut self.request, command.as_bytes());
        put_bulk(&mut self.request, &self.name);
        members.for_each(|member| self.put_arguments(Ticket { member, ..ticket }));
        output.put(&self.request);
    }

    fn read_reply(
        &self,
        ticket: Ticket,
        reader: &mut Reader,
        input: &mut &[u8],
        findings: &mut Findings,
    ) -> Result<bool> {
        while let Some(reply) = reader.parser.next(input)? {
            let (in_array, (command, _)) = (reader.missing > 0, self.operation.spelling());
            let describe = || format!("{command} on key {} got {}", ticket.key, reply.describe());
            match reply {
                _ if reader.spoilt || self.is_right(ticket, reply, in_array) => {}
                Reply::Nil | Reply::Array(0) if self.operation != self.operation.filler() => {
                    findings.misses += 1;
                }
                Reply::Error(_) if in_array => findings.errors.add(describe),
                Reply::Error(error) => findings.add_error(error, describe)?,
                _ => {
                    findings.wrong.add(describe);
                    reader.spoilt = true;
                }
            }
            if !reply.is_complete() {
                break;
            }
            let elements = if let Reply::Array(len) = reply { len } else { 0 };
            reader.missing = reader.missing.saturating_sub(1) + elements;
            if reader.missing == 0 {
                reader.spoilt = false;
                return Ok(true);
            }
        }
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::workload::ValueSize;

    impl Collections {
        fn draw_members(&mut self) -> (u32, Range<u32>) {
            let Ticket { key, member } = self.draw();
            (key, self.members_from(member))
        }
    }

    fn traffic(operation: Operation) -> (Dataset, Collection) {
        let collection = Collection { operation, members: 25, surplus: 0 };
        let value_size = ValueSize::fixed(3);
        (Dataset { keys: 12, key_length: 6, value_size, collection: Some(collection) }, collection)
    }

    #[test]
    fn threads_fill_each_member_of_each_key_once() {
        let (data, collection) = traffic(Operation::Sadd);
        let mut threads = [0, 1].map(|thread| Collections::filling(&data, collection, (thread, 2)));
        let draws = (0..data.fill_requests() as usize).map(|nth| threads[nth % 2].draw_members());
        let filled: Vec<_> =
            draws.flat_map(|(key, members)| members.map(move |it| (key, it))).collect();
        assert_eq!((filled.len(), BTreeSet::from_iter(filled).len()), (300, 300));
    }

    #[test]
    fn replies_are_judged_wherever_they_are_cut() {
        let range = |member: &str| {
            format!("*10\r\n{}", format!("${}\r\n{member}\r\n", member.len()).repeat(10))
        };
        for (operation, reply, expected) in [
            (Operation::Zrange, &*range("m:0000000001"), [0, 0, 0]),
            (Operation::Zrange, &range("short"), [0, 0, 1]),
            (Operation::Zrange, "*0\r\n", [1, 0, 0]),
            (Operation::Zrange, "*1\r\n:1\r\n", [0, 0, 1]),
            (Operation::Hget, "$3\r\nodd\r\n", [0, 0, 1]),
            (Operation::Lpop, "$3\r\nany\r\n", [0, 0, 0]),
            (Operation::Lpop, "$-1\r\n", [1, 0, 0]),
            (Operation::Lpop, ":1\r\n", [0, 0, 1]),
            (Operation::Zadd, ":0\r\n", [0, 0, 0]),
            (Operation::Hset, "-WRONGTYPE\r\n", [0, 1, 0]),
        ] {
            let (data, collection) = traffic(operation);
            let traffic =
                Collections::new(&data, collection, Order::rounds(&data, (0, 1), 0..1, 1), 0);
            for cut in 0..reply.len() {
                let (mut reader, mut found, mut completed) =
                    (Reader::default(), Findings::default(), 0);
                for mut input in <[_; 2]>::from(reply.as_bytes().split_at(cut)) {
                    while !input.is_empty() {
                        let ticket = Ticket { key: 1, member: 1 };
                        completed += u8::from(
                            traffic
                                .read_reply(ticket, &mut reader, &mut input, &mut found)
                                .unwrap(),
                        );
                    }
                }
                assert_eq!(
                    (completed, [found.misses, found.errors.count, found.wrong.count]),
                    (1, expected),
                    "{reply}"
                );
            }
        }
    }
}
