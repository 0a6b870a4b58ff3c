//! GET and SET. A request is a prebuilt template with the key's digits patched in.

use std::ops::Range;

use anyhow::Result;
use gyre_io_driver::SendBuf;
use rand::SeedableRng;
use rand::distr::{Bernoulli, Distribution};
use rand::rngs::SmallRng;

use super::keys::{self, Keys};
use super::values::{Value, Values};
use super::{Findings, Payload, Traffic};
use crate::reply::{Parser, Protocol, Reply};
use crate::workload::{Dataset, Workload};

/// From this length, a value's filler is sent from where it lies.
const SHARED_FROM: usize = 16 << 10;

pub struct Strings {
    protocol: Protocol,
    rng: SmallRng,
    keys: Keys,
    writes: Bernoulli,
    values: Values,
    get: Vec<u8>,
    set: Vec<u8>,
    /// Where both templates have the key, and the digits at its end.
    name: Range<usize>,
    digits: Range<usize>,
    /// The length of value that `set` is laid out for, and where the value starts.
    set_layout: Option<(usize, usize)>,
}

#[derive(Clone, Copy)]
pub struct Ticket {
    key: u32,
    is_write: bool,
}

#[derive(Default)]
pub struct Reader {
    parser: Parser,
    /// An earlier part of this reply was wrong, and it counts only once.
    spoilt: bool,
}

impl Strings {
    /// The random requests of one thread.
    pub fn mixed(
        protocol: Protocol,
        workload: &Workload,
        seed: u64,
        thread: usize,
    ) -> Result<Self> {
        let keys = Keys::random(workload.data.keys, workload.zipf)?;
        let seed = seed ^ (thread as u64).reverse_bits();
        Self::new(protocol, &workload.data, keys, workload.write_share, seed)
    }

    /// Writes one thread's share of the keys, in order.
    pub fn filling(
        protocol: Protocol,
        data: &Dataset,
        thread: usize,
        threads: usize,
    ) -> Result<Self> {
        Self::new(
            protocol,
            data,
            Keys::InOrder { next: thread as u32, step: threads as u32 },
            1.0,
            0,
        )
    }

    /// Reads the keys in order.
    pub fn reading(protocol: Protocol, data: &Dataset) -> Result<Self> {
        Self::new(protocol, data, Keys::InOrder { next: 0, step: 1 }, 0.0, 0)
    }

    fn new(
        protocol: Protocol,
        data: &Dataset,
        keys: Keys,
        write_share: f64,
        seed: u64,
    ) -> Result<Self> {
        let name = keys::first_name(data.key_length, data.key_digits());
        let starts = match protocol {
            Protocol::Resp => ["*2\r\n$3\r\nGET", "*3\r\n$3\r\nSET"]
                .map(|start| format!("{start}\r\n${}\r\n", name.len())),
            Protocol::Memcached => ["get ", "set "].map(String::from),
        };
        let [get, set] = starts.map(|start| [start.as_bytes(), &name, b"\r\n"].concat());
        let name_end = get.len() - 2;
        Ok(Self {
            protocol,
            rng: SmallRng::seed_from_u64(seed),
            keys,
            writes: Bernoulli::new(write_share)?,
            values: Values::new(data.value_size),
            get,
            set,
            name: name_end - name.len()..name_end,
            digits: name_end - data.key_digits()..name_end,
            set_layout: None,
        })
    }

    #[inline]
    fn put_set(&mut self, key: u32, output: &mut SendBuf<Payload>) {
        let value = self.values.of(key);
        let value_at = match self.set_layout {
            Some((len, value_at)) if len == value.len => value_at,
            _ => self.lay_out_set(value),
        };
        let value_end = self.set.len() - 2;
        keys::write_number(&mut self.set[self.digits.clone()], key);
        value.stamp(&mut self.set[value_at..value_end]);
        if value.len < SHARED_FROM {
            return output.put(&self.set);
        }
        let (before, after) = self.set.split_at(value_at + Value::FILLER_AT);
        output.put(before);
        output.put_shared(self.values.shared_filler(value));
        output.put(after);
    }

    /// Rebuilds the template from the key on, and returns where the value starts.
    fn lay_out_set(&mut self, value: Value) -> usize {
        self.set.truncate(self.name.end);
        self.set.extend_from_slice(match self.protocol {
            Protocol::Resp => b"\r\n$",
            Protocol::Memcached => b" 0 0 ",
        });
        self.set.extend_from_slice(itoa::Buffer::new().format(value.len).as_bytes());
        self.set.extend_from_slice(b"\r\n");
        let value_at = self.set.len();
        let filler = if value.len < SHARED_FROM { self.values.filler(value) } else { &[] };
        self.set.resize(value_at + Value::FILLER_AT, 0);
        self.set.extend_from_slice(filler);
        self.set.resize(value_at + value.len - value.filler_len() + filler.len(), 0);
        self.set.extend_from_slice(b"\r\n");
        self.set_layout = Some((value.len, value_at));
        value_at
    }

    #[inline]
    fn is_right(&self, ticket: Ticket, reply: Reply) -> bool {
        match reply {
            Reply::Status(text) => ticket.is_write && text == b"OK",
            Reply::Bulk(part) if !ticket.is_write => {
                let value = self.values.of(ticket.key);
                part.total_len == value.len && self.values.holds(value, part.offset, part.bytes)
            }
            _ => false,
        }
    }

    fn describe(&self, Ticket { key, is_write }: Ticket, reply: Reply) -> String {
        let mut request = self.get.clone();
        keys::write_number(&mut request[self.digits.clone()], key);
        let (name, got) = (request[self.name.clone()].escape_ascii(), reply.describe());
        let len = self.values.of(key).len;
        match reply {
            _ if is_write => format!("SET {name} got {got}"),
            Reply::Bulk(part) if part.total_len != len => {
                format!("GET {name} got {got}, not {len}")
            }
            Reply::Bulk(_) => format!("GET {name} got {got} that is not this key's"),
            _ => format!("GET {name} got {got}"),
        }
    }
}

impl Traffic for Strings {
    type Ticket = Ticket;
    type Reader = Reader;

    #[inline]
    fn draw(&mut self) -> Ticket {
        Ticket { key: self.keys.draw(&mut self.rng), is_write: self.writes.sample(&mut self.rng) }
    }

    fn key(&mut self, ticket: Ticket) -> &[u8] {
        keys::write_number(&mut self.get[self.digits.clone()], ticket.key);
        &self.get[self.name.clone()]
    }

    #[inline]
    fn put(&mut self, Ticket { key, is_write }: Ticket, output: &mut SendBuf<Payload>) {
        if is_write {
            self.put_set(key, output);
        } else {
            keys::write_number(&mut self.get[self.digits.clone()], key);
            output.put(&self.get);
        }
    }

    #[inline]
    fn read_reply(
        &self,
        ticket: Ticket,
        reader: &mut Reader,
        input: &mut &[u8],
        findings: &mut Findings,
    ) -> Result<bool> {
        let Some(reply) = reader.parser.next_in(self.protocol, input)? else { return Ok(false) };
        match reply {
            _ if reader.spoilt || self.is_right(ticket, reply) => {}
            Reply::Nil if !ticket.is_write => findings.misses += 1,
            Reply::Error(error) => {
                findings.add_error(error, move || self.describe(ticket, reply))?
            }
            _ => {
                findings.wrong.add(move || self.describe(ticket, reply));
                reader.spoilt = true;
            }
        }
        reader.spoilt &= !reply.is_complete();
        Ok(reply.is_complete())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workload::ValueSize;

    const GET: Ticket = Ticket { key: 7, is_write: false };
    const SET: Ticket = Ticket { key: 7, is_write: true };

    fn strings(value_len: usize) -> Strings {
        let data = Dataset {
            keys: 100,
            key_length: 8,
            value_size: ValueSize::fixed(value_len),
            collection: None,
        };
        Strings::filling(Protocol::Resp, &data, 0, 1).unwrap()
    }

    /// What a server would answer to a GET after the SET of this key.
    fn stored(strings: &mut Strings, key: u32) -> Vec<u8> {
        let mut output = SendBuf::default();
        strings.put_set(key, &mut output);
        let start = format!("*3\r\n$3\r\nSET\r\n$8\r\nkey:{key:04}\r\n");
        output.slices().collect::<Vec<_>>().concat().strip_prefix(start.as_bytes()).unwrap().into()
    }

    /// The misses, errors and wrong replies in one reply that is cut in two.
    fn judge(strings: &Strings, ticket: Ticket, reply: &[u8], cut: usize) -> [u64; 3] {
        let (mut reader, mut found, mut completed) = (Reader::default(), Findings::default(), 0);
        for mut input in [&reply[..cut], &reply[cut..]] {
            while !input.is_empty() {
                let complete = strings.read_reply(ticket, &mut reader, &mut input, &mut found);
                completed += u32::from(complete.unwrap());
            }
        }
        assert!(completed == 1 && !reader.spoilt);
        [found.misses, found.errors.count, found.wrong.count]
    }

    #[test]
    fn a_value_passes_for_its_own_key_alone_wherever_it_is_cut() {
        for len in (0..=20).chain([64, 4096, 4097, SHARED_FROM - 1, SHARED_FROM]) {
            let mut strings = strings(len);
            let (own, other) = (stored(&mut strings, 7), stored(&mut strings, 8));
            for cut in 0..=own.len() {
                assert_eq!(judge(&strings, GET, &own, cut), [0, 0, 0], "{len} {cut}");
                assert_eq!(judge(&strings, GET, &other, cut), [0, 0, u64::from(len > 0)]);
            }
        }
    }

    #[test]
    fn one_changed_byte_is_noticed() {
        let stamps_of_a_large_value = (0..8).chain(4992..5000).collect();
        for (len, places) in [
            (11, Vec::from_iter(0..11)),
            (64, Vec::from_iter(0..64)),
            (5000, stamps_of_a_large_value),
        ] {
            let mut strings = strings(len);
            for place in places {
                let mut reply = stored(&mut strings, 7);
                let value_at = reply.len() - 2 - len;
                reply[value_at + place] ^= 1;
                assert!(
                    (0..=reply.len()).all(|cut| judge(&strings, GET, &reply, cut) == [0, 0, 1])
                );
            }
        }
    }

    #[test]
    fn each_kind_of_reply_is_counted_as_what_it_is() {
        for (ticket, reply, expected) in [
            (SET, "+OK\r\n", [0, 0, 0]),
            (GET, "$-1\r\n", [1, 0, 0]),
            (GET, "-ERR\r\n", [0, 1, 0]),
            (SET, "-OOM\r\n", [0, 1, 0]),
            (GET, "+OK\r\n", [0, 0, 1]),
            (GET, ":1\r\n", [0, 0, 1]),
            (GET, "$2\r\nab\r\n", [0, 0, 1]),
            (SET, "+QUEUED\r\n", [0, 0, 1]),
            (SET, "$-1\r\n", [0, 0, 1]),
            (SET, "$2\r\nOK\r\n", [0, 0, 1]),
        ] {
            assert_eq!(judge(&strings(64), ticket, reply.as_bytes(), 2), expected, "{reply}");
        }
    }
}
