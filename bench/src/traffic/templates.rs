//! The requests of a [recipe](crate::recipes), over RESP.

use anyhow::Result;
use gyre_io_driver::SendBuf;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::keys::{self, Keys};
use super::{Findings, Payload, Traffic, put_bulk, put_header};
use crate::recipes::{Recipe, Shape, Template};
use crate::reply::{Parser, Reply};
use crate::workload::{Dataset, Workload};

pub struct Templates {
    words: [Vec<&'static str>; 2],
    reply: Shape,
    members: u32,
    order: Order,
    name: Vec<u8>,
    digits: usize,
    word: Vec<u8>,
    request: Vec<u8>,
}

enum Order {
    Random(Keys, SmallRng),
    /// Every key in turn, in a scattered order, and the next member in each round.
    Rounds {
        turn: u64,
        step: u64,
        keys: u64,
        stride: u64,
    },
}

#[derive(Default)]
pub struct Reader {
    parser: Parser,
    /// The elements of arrays that are yet to come.
    missing: usize,
}

impl Templates {
    /// The measured requests of one thread.
    pub fn measured(
        workload: &Workload,
        recipe: Recipe,
        seed: u64,
        share: (usize, usize),
    ) -> Result<Self> {
        let (data, rng) =
            (&workload.data, SmallRng::seed_from_u64(seed ^ (share.0 as u64).reverse_bits()));
        let mut traffic = Self {
            reply: recipe.reply,
            ..Self::filling(data, Template(recipe.request, ""), share)
        };
        if !recipe.grows {
            traffic.order = Order::Random(Keys::random(data.keys, workload.zipf)?, rng);
        }
        Ok(traffic)
    }

    /// One thread's share of one request for each key.
    pub fn filling(
        data: &Dataset,
        Template(head, each): Template,
        (thread, threads): (usize, usize),
    ) -> Self {
        let keys = u64::from(data.keys);
        Self {
            words: [head, each].map(|text| text.split_whitespace().collect()),
            reply: Shape::Any,
            members: data.collection.map_or(1, |it| it.members),
            order: Order::Rounds {
                turn: thread as u64,
                step: threads as u64,
                keys,
                stride: keys::stride(keys),
            },
            name: keys::first_name(data.key_length, data.key_digits()),
            digits: data.key_digits(),
            word: Vec::new(),
            request: Vec::new(),
        }
    }

    fn put_words(&mut self, part: usize, key: u32, member: u32) {
        let mut number = itoa::Buffer::new();
        let chance = || SmallRng::seed_from_u64(u64::from(key) << 32 | u64::from(member));
        for template in &self.words[part] {
            self.word.clear();
            let mut rest = template.as_bytes();
            while let [first, after @ ..] = rest {
                rest = after;
                match (*first == b'%').then(|| rest.split_off_first()).flatten() {
                    None => self.word.push(*first),
                    Some(b'k') => self.word.extend_from_slice(&self.name),
                    Some(b'n') => self.word.extend(number.format(member + 1).bytes()),
                    Some(b'm') => {
                        let mut name = *b"m:0000000000";
                        keys::write_number(&mut name[2..], member);
                        self.word.extend(name);
                    }
                    Some(b't') => {
                        self.word.extend(number.format(chance().random_range(0..100)).bytes())
                    }
                    Some(b'w') => put_text(&mut chance(), &mut self.word),
                    Some(_) => {
                        let tenths = (((key << 20) ^ member).wrapping_mul(0x9e37_79b9) >> 8) % 1000;
                        self.word.extend(number.format(tenths / 10).bytes());
                        self.word.extend([b'.', b'0' + (tenths % 10) as u8]);
                    }
                }
            }
            put_bulk(&mut self.request, &self.word);
        }
    }

    fn is_right(shape: Shape, reply: Reply) -> bool {
        match (shape, reply) {
            (Shape::Text(len), Reply::Bulk(part)) => part.total_len == len,
            (Shape::Array(len), Reply::Array(elements)) => elements == len,
            (Shape::Any, _)
            | (Shape::Status, Reply::Status(_))
            | (Shape::Integer, Reply::Integer(_))
            | (Shape::Yes, Reply::Integer(1)) => true,
            _ => false,
        }
    }
}

/// A word has two or three syllables, and the common ones are short.
fn put_text(rng: &mut SmallRng, out: &mut Vec<u8>) {
    const WORDS: f32 = 50_000.0;
    for _ in 0..8 {
        let mut rank = 80 + WORDS.powf(rng.random()) as usize;
        while rank > 0 {
            out.extend([b"bcdfghklmnprstvz"[rank % 16], b"aeiou"[rank / 16 % 5]]);
            rank /= 80;
        }
        out.push(b' ');
    }
    out.pop();
}

impl Traffic for Templates {
    /// The key and the member.
    type Ticket = (u32, u32);
    type Reader = Reader;

    fn draw(&mut self) -> (u32, u32) {
        match &mut self.order {
            Order::Random(keys, rng) => (keys.draw(rng), rng.random_range(0..self.members)),
            Order::Rounds { turn, step, keys, stride } => {
                let now = std::mem::replace(turn, *turn + *step);
                ((now % *keys * *stride % *keys) as u32, (now / *keys) as u32)
            }
        }
    }

    fn key(&mut self, (key, _): (u32, u32)) -> &[u8] {
        let digits = self.name.len() - self.digits..;
        keys::write_number(&mut self.name[digits], key);
        &self.name
    }

    fn put(&mut self, ticket @ (key, member): (u32, u32), output: &mut SendBuf<Payload>) {
        let repeats = if self.words[1].is_empty() { 0 } else { self.members };
        self.key(ticket);
        self.request.clear();
        put_header(
            &mut self.request,
            b'*',
            self.words[0].len() + self.words[1].len() * repeats as usize,
        );
        self.put_words(0, key, member);
        (0..repeats).for_each(|member| self.put_words(1, key, member));
        output.put(&self.request);
    }

    fn read_reply(
        &self,
        (key, _): (u32, u32),
        reader: &mut Reader,
        input: &mut &[u8],
        findings: &mut Findings,
    ) -> Result<bool> {
        while let Some(reply) = reader.parser.next(input)?.filter(Reply::is_complete) {
            let describe = || format!("{} on key {key} got {}", self.words[0][0], reply.describe());
            match reply {
                Reply::Error(_) if reader.missing > 0 => findings.errors.add(describe),
                Reply::Error(error) => findings.add_error(error, describe)?,
                _ if reader.missing > 0 || Self::is_right(self.reply, reply) => {}
                Reply::Nil => findings.misses += 1,
                _ => findings.wrong.add(describe),
            }
            let elements = if let Reply::Array(len) = reply { len } else { 0 };
            reader.missing = reader.missing.saturating_sub(1) + elements;
            if reader.missing == 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
