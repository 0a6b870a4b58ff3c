//! The flags of a meta command: those that it obeys, and those that it returns.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use gyre_storage::{Key, LastUse, Millis};

use crate::execution::Call;
use crate::features::memcache::expiry::{Deadline, deadline_of, seconds_left};
use crate::features::memcache::write::Keep;
use crate::wire::protocol::memcache::{BAD_FORMAT, MAX_KEY, Verb, parse_number};
use crate::wire::protocol::{Error, Reply, Request, Result};

const MAX_OPAQUE: usize = 31;
const MOST_WORDS: usize = 20;

const TOO_MANY: Error = Error::fixed("CLIENT_ERROR options flags are too long");
const DUPLICATE: Error = Error::fixed("CLIENT_ERROR duplicate flag");
const INVALID: Error = Error::fixed("CLIENT_ERROR invalid flag");
const BAD_TOKEN: Error = Error::fixed("CLIENT_ERROR bad token in command line format");
const BAD_KEY: Error = Error::fixed("CLIENT_ERROR error decoding key");
const BAD_MODE: Error = Error::fixed("CLIENT_ERROR incorrect length for M token");
const BAD_INITIAL: Error = Error::fixed("CLIENT_ERROR invalid numeric initial value");
const BAD_DELTA: Error = Error::fixed("CLIENT_ERROR invalid numeric delta value");
pub const LONG_OPAQUE: Error = Error::fixed("CLIENT_ERROR opaque token too long");

/// The words of a request that are flags.
pub fn words_of(request: Request<'_>) -> impl Iterator<Item = &[u8]> + Clone {
    let is_set = usize::from(request.verb() == Some(Verb::MetaSet));
    request.iter().take(request.len() - is_set).skip(2 + is_set)
}

pub struct Flags<'a> {
    request: Request<'a>,
    key: Key<'a>,
    now: Millis,
    /// A bit for each letter that is there.
    letters: u128,
    pub ttl: Option<Deadline>,
    pub vivify: Option<Deadline>,
    pub recache: Deadline,
    pub client_flags: u32,
    pub compare: Option<u64>,
    chosen_cas: Option<u64>,
    pub mode: Option<u8>,
    pub initial: u64,
    pub delta: u64,
}

/// What a reply can tell of an item. A flag that asks for anything else is passed over.
#[derive(Clone, Copy, Default)]
pub struct Facts {
    pub cas: Option<u64>,
    pub len: Option<usize>,
    pub deadline: Option<Deadline>,
    pub client_flags: Option<u32>,
    pub last_use: Option<LastUse>,
}

impl<'a> Flags<'a> {
    pub fn parse(call: &Call<'a>, key: Key<'a>) -> Result<Self> {
        let (request, now) = (call.args.request, call.now());
        if request.len() > MOST_WORDS {
            return Err(TOO_MANY);
        }
        let mut flags = Self {
            request,
            key,
            now,
            letters: 0,
            ttl: None,
            vivify: None,
            recache: None,
            client_flags: 0,
            compare: None,
            chosen_cas: None,
            mode: None,
            initial: 0,
            delta: 1,
        };
        words_of(request).try_for_each(|word| flags.take(word[0], &word[1..]))?;
        Ok(flags)
    }

    fn take(&mut self, letter: u8, token: &[u8]) -> Result {
        if letter >= 127 || self.has(letter) {
            return Err(DUPLICATE);
        }
        self.letters |= 1 << letter;
        let now = self.now;
        let deadline = || parse_number(token).map(|time| deadline_of(time, now)).ok_or(BAD_TOKEN);
        match letter {
            b'T' => self.ttl = Some(deadline()?),
            b'N' => self.vivify = Some(deadline()?),
            b'R' => self.recache = deadline()?,
            b'F' => self.client_flags = parse_number(token).ok_or(BAD_FORMAT)?,
            b'C' => self.compare = Some(parse_number(token).ok_or(BAD_TOKEN)?),
            b'E' => self.chosen_cas = Some(parse_number(token).ok_or(BAD_TOKEN)?),
            b'J' => self.initial = parse_number(token).ok_or(BAD_INITIAL)?,
            b'D' => self.delta = parse_number(token).ok_or(BAD_DELTA)?,
            b'M' if token.len() != 1 => return Err(BAD_MODE),
            b'M' => self.mode = Some(token[0]),
            b'O' if token.len() > MAX_OPAQUE => return Err(LONG_OPAQUE),
            b'b' if self.key.bytes().is_empty() => return Err(BAD_KEY),
            _ if b"bcfhklqstuvxILOP".contains(&letter) => {}
            _ => return Err(INVALID),
        }
        Ok(())
    }

    pub fn has(&self, letter: u8) -> bool {
        self.letters & 1 << letter != 0
    }

    pub fn keep(&self) -> Keep {
        Keep { cas: self.has(b'c'), chosen_cas: self.chosen_cas, last_use: true }
    }

    /// Flags act in their order. This is a key's deadline once those before `letter` have, given its
    /// `old` one, or `None` if it is new.
    pub fn deadline_before(&self, letter: u8, old: Option<Deadline>) -> Deadline {
        let earlier = words_of(self.request).map(|word| word[0]).take_while(|&it| it != letter);
        let set = earlier.filter_map(|letter| match letter {
            b'T' => self.ttl,
            b'N' if old.is_none() => self.vivify,
            _ => None,
        });
        set.last().or(old).flatten()
    }

    /// The same, once all have.
    pub fn deadline(&self, old: Option<Deadline>) -> Deadline {
        self.deadline_before(b' ', old)
    }

    /// Writes the flags that the request asks to get back, in its order.
    pub fn write(&self, reply: &mut Reply, facts: Facts) {
        for word in words_of(self.request) {
            let used = facts.last_use;
            let number = match word[0] {
                b'O' => {
                    reply.put(b" ").put(word);
                    continue;
                }
                b'k' => {
                    self.write_key(reply.put(b" k"));
                    reply.put(if self.has(b'b') { b" b" } else { b"" });
                    continue;
                }
                b't' => {
                    if let Some(deadline) = facts.deadline {
                        reply.put(b" t").put_number(seconds_left(deadline, self.now));
                    }
                    continue;
                }
                b'c' => facts.cas,
                b's' => facts.len.map(|len| len as u64),
                b'f' => facts.client_flags.map(u64::from),
                b'h' => used.map(|used| u64::from(used.fetched)),
                b'l' => used.map(|used| self.seconds_since(used)),
                _ => None,
            };
            if let Some(number) = number {
                reply.put(&[b' ', word[0]]).put_number(number);
            }
        }
    }

    pub fn seconds_since(&self, used: LastUse) -> u64 {
        self.now.saturating_sub(used.at) / 1000
    }

    /// As the request has it.
    pub fn write_key(&self, reply: &mut Reply) {
        if !self.has(b'b') {
            reply.put(self.key.bytes());
            return;
        }
        let mut text = [0; MAX_KEY];
        let len = BASE64_STANDARD.encode_slice(self.key.bytes(), &mut text);
        reply.put(&text[..len.expect("it came in this form")]);
    }
}
