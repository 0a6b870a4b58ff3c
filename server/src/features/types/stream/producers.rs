//! Idempotent producers: XADD's IDMP and IDMPAUTO, XCFGSET and XIDMPRECORD.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use gyre_storage::Edit;
use gyre_storage::types::{ProducerLimits, Stream};
use xxhash_rust::xxh3::Xxh3Default;

use super::id;
use crate::execution::Call;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result};

/// A write that may add one message frees this many that are too old.
const EXPIRED_PER_WRITE: usize = 64;

/// What IDMP or IDMPAUTO says.
#[derive(Clone, Copy)]
pub struct Idempotency<'a> {
    pub producer: &'a [u8],
    message: Option<&'a [u8]>,
}

impl<'a> Idempotency<'a> {
    pub fn parse(call: &mut Call<'a>, is_auto: bool) -> Result<Self> {
        let option = if is_auto { "IDMPAUTO" } else { "IDMP" };
        let mut name = |what| match call.bytes()? {
            b"" => Err(Error::new(format_args!(
                "syntax error, {option} requires a non-empty {what} ID"
            ))),
            name => Ok(name),
        };
        let producer = name("producer")?;
        Ok(Self { producer, message: (!is_auto).then(|| name("idempotent")).transpose()? })
    }

    /// The idempotent ID of an entry with these fields and values.
    pub fn message(self, strings: Args) -> Cow<'a, [u8]> {
        self.message.map_or_else(|| digest(strings).into(), Cow::from)
    }
}

/// Redis's, so that a retry is known after a move either way. The order of the pairs does not count.
fn digest(mut strings: Args) -> Vec<u8> {
    let (mut sums, mut parity) = ([0_u64; 2], 0_u128);
    let halves = |number: u128| [number as u64, (number >> 64) as u64];
    while let Some((field, value)) = strings.next().zip(strings.next()) {
        let mut hasher = Xxh3Default::new();
        [field, &(field.len() as u64).to_le_bytes(), value].iter().for_each(|it| hasher.update(it));
        let hash = hasher.digest128();
        sums = [0, 1].map(|nth| sums[nth].wrapping_add(halves(hash)[nth]));
        parity ^= hash;
    }
    [0, 1].map(|nth| (sums[nth] ^ halves(parity)[1 - nth].rotate_left(1)).to_le_bytes()).concat()
}

/// Goes with each write that makes a stream or adds to it.
pub fn tend(call: &Call, stream: &mut Edit<Stream>) {
    // A primary sends its own limits.
    if stream.is_new() && !call.context.is_replay() {
        let settings = &call.context.settings;
        stream.limit_producers(ProducerLimits {
            seconds: settings.stream_idmp_duration,
            messages: settings.stream_idmp_maxsize,
        });
    }
    stream.expire_messages(call.now(), EXPIRED_PER_WRITE);
}

pub fn count_duplicate(call: &Call, stream: &mut Stream) {
    let mut counts = stream.producers().counts();
    counts.duplicates = counts.duplicates.wrapping_add(1);
    stream.set_producer_counts(counts);
    call.keep_quiet();
}

pub fn xcfgset(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut stream = call.edit::<Stream>(key)?.ok_or(Error::NO_SUCH_KEY)?;
    let (mut seconds, mut messages) = (None, None);
    while let Some(option) = call.keyword() {
        match option.get() {
            _ if !call.has_args() => return Err(Error::SYNTAX),
            b"idmp-duration" => parse_limit(
                call,
                &mut seconds,
                "IDMP-DURATION",
                ProducerLimits::SECONDS,
                "seconds",
            )?,
            b"idmp-maxsize" => parse_limit(
                call,
                &mut messages,
                "IDMP-MAXSIZE",
                ProducerLimits::MESSAGES,
                "entries",
            )?,
            _ => return Err(Error::SYNTAX),
        }
    }
    seconds.or(messages).ok_or(Error::fixed("ERR At least one parameter must be specified"))?;
    let old = stream.producers().limits();
    stream.limit_producers(ProducerLimits {
        seconds: seconds.unwrap_or(old.seconds),
        messages: messages.unwrap_or(old.messages),
    });
    call.keep_quiet();
    call.reply.ok()
}

fn parse_limit(
    call: &mut Call,
    slot: &mut Option<u64>,
    option: &str,
    range: RangeInclusive<u64>,
    unit: &str,
) -> Result {
    if slot.is_some() {
        return Err(Error::new(format_args!("{option} specified multiple times")));
    }
    *slot = u64::try_from(call.integer()?).ok().filter(|limit| range.contains(limit));
    let (least, most) = range.into_inner();
    slot.map(drop).ok_or_else(|| {
        Error::new(format_args!("{option} must be between {least} and {most} {unit}"))
    })
}

pub fn xidmprecord(call: &mut Call) -> Result {
    let (key, producer, message) = (call.key()?, call.bytes()?, call.bytes()?);
    let id = id::parse(call.bytes()?)?;
    if producer.is_empty() || message.is_empty() {
        let what = if producer.is_empty() { "producer" } else { "idempotent" };
        return Err(Error::new(format_args!("{what} ID must be non-empty")));
    }
    let mut stream = call.edit::<Stream>(key)?.ok_or(Error::NO_SUCH_KEY)?;
    // A stream remembers a message after its entry is trimmed, and Redis's file may say so.
    if stream.log().get(id).is_none() && !call.context.is_replay() {
        return Err(Error::fixed("ERR No such message in stream"));
    }
    match stream.producers().find(producer, message, call.now()) {
        Some(known) if known == id => return call.reply.ok(),
        // A primary's clock may be ahead.
        Some(_) if !call.context.is_replay() => {
            return Err(Error::new(
                "IID already exists for this producer with a different stream ID",
            ));
        }
        _ => {}
    }
    tend(call, &mut stream);
    stream.remember_message(producer, message, id);
    call.keep_quiet();
    call.reply.ok()
}
