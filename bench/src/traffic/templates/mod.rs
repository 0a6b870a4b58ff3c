//! The requests of a [recipe](crate::recipes), over RESP.

mod reply;
mod request;

use anyhow::Result;
use gyre_io_driver::SendBuf;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

pub use self::reply::{Expected, Reader};
use self::request::{Choice, Pattern, words};
use super::keys::{self, Keys};
use super::{Findings, Payload, Traffic, put_header};
use crate::recipes::{Recipe, Shape, Template};
use crate::workload::{Dataset, Workload};

/// Every byte of a value.
pub const VALUE_BYTE: u8 = b'v';
/// A fill gives a key this many members in one request.
const FILLED_AT_ONCE: u32 = 10_000;

pub struct Templates {
    /// For findings.
    command: &'static str,
    head: Part,
    /// Follows the head once for each member. The head then lacks its header.
    each: Part,
    expected: Expected,
    members: u32,
    members_at_once: u32,
    /// Without them, the keys are drawn at random.
    rounds: Option<Rounds>,
    keys: Keys,
    rng: SmallRng,
    login: Option<String>,
    name: Vec<u8>,
    digits: usize,
    scratch: Vec<u8>,
    request: Vec<u8>,
}

#[derive(Default)]
struct Part {
    pattern: Pattern,
    words: usize,
}

/// Every key in turn, in a scattered order, and the next member in each round.
struct Rounds {
    turn: u64,
    step: u64,
    keys: u64,
    stride: u64,
}

impl Templates {
    /// The measured requests of one thread.
    pub fn measured(
        workload: &Workload,
        recipe: Recipe,
        seed: u64,
        share: (usize, usize),
    ) -> Result<Self> {
        let data = &workload.data;
        let mut base = Self::filling(data, recipe.request, share)?;
        let (members, rounds) = (base.members, base.rounds.take());
        Ok(Self {
            expected: Expected::new(recipe.replies, members as usize, data.value_size.max),
            members_at_once: members,
            rounds: rounds.filter(|_| recipe.grows),
            keys: Keys::random(data.keys, workload.zipf)?,
            rng: SmallRng::seed_from_u64(seed ^ (share.0 as u64).reverse_bits()),
            ..base
        })
    }

    /// One thread's share of the [requests](Self::fill_requests) that take a step of a setup.
    pub fn filling(
        data: &Dataset,
        Template(first, second): Template,
        (thread, threads): (usize, usize),
    ) -> Result<Self> {
        let (mut head, mut each, keys) = (Part::default(), Part::default(), u64::from(data.keys));
        let (first, second) = (words(first), words(second));
        for command in first.split(|&word| word == ";") {
            if second.is_empty() {
                head.pattern.add_header(command.len());
            }
            head.pattern.add_words(command, data)?;
        }
        each.pattern.add_words(&second, data)?;
        (head.words, each.words) = (first.len(), second.len());
        let (turn, step) = (thread as u64, threads as u64);
        Ok(Self {
            command: first[0],
            head,
            each,
            expected: Expected::new(&[Shape::Any], 0, 0),
            members: data.collection.map_or(1, |it| it.members),
            members_at_once: FILLED_AT_ONCE,
            rounds: Some(Rounds { turn, step, keys, stride: keys::stride(keys) }),
            keys: Keys::random(data.keys, None)?,
            rng: SmallRng::seed_from_u64(turn),
            login: None,
            name: keys::first_name(data.key_length, data.key_digits()),
            digits: data.key_digits(),
            scratch: Vec::new(),
            request: Vec::new(),
        })
    }

    pub fn fill_requests(data: &Dataset, Template(head, each): Template) -> u64 {
        let keys = if head.contains("%k") || each.contains("%k") { data.keys } else { 1 };
        let members = data.collection.filter(|_| !each.is_empty()).map_or(1, |it| it.members);
        u64::from(keys) * u64::from(members.div_ceil(FILLED_AT_ONCE))
    }

    pub fn with_login(self, login: Option<&str>) -> Self {
        Self { login: login.map(String::from), ..self }
    }
}

impl Traffic for Templates {
    /// The key, and the member or the round.
    type Ticket = (u32, u32);
    type Reader = Reader;

    fn draw(&mut self) -> (u32, u32) {
        let Self { rounds, keys, rng, members, each, .. } = self;
        match rounds {
            None if each.words > 0 => (keys.draw(rng), 0),
            None => (keys.draw(rng), rng.random_range(0..*members)),
            Some(Rounds { turn, step, keys, stride }) => {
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

    fn login(&self) -> Option<&str> {
        self.login.as_deref()
    }

    fn put(&mut self, (key, member): (u32, u32), output: &mut SendBuf<Payload>) {
        let Self { head, each, keys, rng, scratch, request, .. } = self;
        let mut members = 0..0;
        request.clear();
        if each.words > 0 {
            let first = member * self.members_at_once;
            members = first..self.members.min(first.saturating_add(self.members_at_once));
            put_header(request, b'*', head.words + each.words * members.len());
        }
        let mut choice = Choice { key, member, other_key: || keys.draw(rng), scratch };
        head.pattern.put(&mut choice, request);
        for member in members {
            choice.member = member;
            each.pattern.put(&mut choice, request);
        }
        output.put(request);
    }

    fn read_reply(
        &self,
        (key, _): (u32, u32),
        reader: &mut Reader,
        input: &mut &[u8],
        findings: &mut Findings,
    ) -> Result<bool> {
        self.expected.read(reader, input, findings, || format!("{} on key {key}", self.command))
    }
}
