//! XADD, XTRIM and XSETID.

use gyre_storage::types::{NodeLimits, References, Stream, StreamId, Threshold, Trim};

use super::id::{self, Wanted};
use super::producers::{self, Idempotency};
use super::reply::StreamReply;
use super::shared::{or_unlimited, parse_references};
use crate::execution::Call;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result};

/// The options of XADD and XTRIM.
#[derive(Default)]
struct Options<'a> {
    threshold: Option<Threshold>,
    approximate: bool,
    limit: Option<usize>,
    references: Option<References>,
    must_exist: bool,
    id: Option<Wanted>,
    idempotency: Option<Idempotency<'a>>,
}

impl<'a> Options<'a> {
    /// XADD's end with its ID.
    fn parse(call: &mut Call<'a>, adds: bool) -> Result<Self> {
        let mut options = Self::default();
        while options.id.is_none()
            && let Some(word) = call.args.next()
        {
            match Keyword::new(word).get() {
                name @ (b"maxlen" | b"minid") if call.has_args() => {
                    options.parse_threshold(call, name == b"maxlen")?;
                }
                b"limit" if call.has_args() => options.limit = Some(size(call, "LIMIT")?),
                b"nomkstream" if adds => options.must_exist = true,
                b"idmpauto" if adds && call.has_args() => options.parse_idempotency(call, true)?,
                b"idmp" if adds && call.args.len() > 1 => options.parse_idempotency(call, false)?,
                name => match parse_references(name) {
                    Some(how) if options.references.is_none() => options.references = Some(how),
                    _ if adds => options.id = Some(Wanted::parse(word)?),
                    _ => return Err(Error::SYNTAX),
                },
            }
        }
        let has_own_id = options.id.is_some_and(|id| id != Wanted::Any);
        let fault = match (options.threshold, options.limit) {
            _ if options.idempotency.is_some() && has_own_id && !call.context.is_replay() => {
                "IDMP/IDMPAUTO can be used only with auto-generated IDs"
            }
            (None, Some(1..)) => "LIMIT cannot be used without specifying a trimming strategy",
            (None, _) if !adds => "XTRIM must be called with a trimming strategy",
            // Redis turns `~` into `=` for its replicas and its file, and leaves the limit in.
            (_, Some(_)) if !options.approximate && call.context.is_replay() => {
                return Ok(Self { limit: None, ..options });
            }
            (_, Some(_)) if !options.approximate => {
                "LIMIT cannot be used without the special ~ option"
            }
            _ => return Ok(options),
        };
        Err(Error::new(format_args!("syntax error, {fault}")))
    }

    fn parse_idempotency(&mut self, call: &mut Call<'a>, is_auto: bool) -> Result {
        if self.idempotency.is_some() {
            return Err(Error::new("syntax error, IDMP/IDMPAUTO specified multiple times"));
        }
        self.idempotency = Some(Idempotency::parse(call, is_auto)?);
        Ok(())
    }

    fn parse_threshold(&mut self, call: &mut Call, by_length: bool) -> Result {
        if self.threshold.is_some() {
            return Err(Error::new(
                "syntax error, MAXLEN and MINID options at the same time are not compatible",
            ));
        }
        let mut ahead = call.args;
        if let Some(sign @ (b"~" | b"=")) = ahead.next()
            && ahead.len() > 0
        {
            (self.approximate, call.args) = (sign == b"~", ahead);
        }
        self.threshold = Some(match by_length {
            true => Threshold::MaxLen(size(call, "MAXLEN")?),
            false => Threshold::MinId(id::parse(call.bytes()?)?),
        });
        Ok(())
    }

    /// Returns how many entries it removed.
    fn trim(&self, stream: &mut Stream, nodes: NodeLimits) -> usize {
        let Self { threshold: Some(threshold), approximate, .. } = *self else { return 0 };
        let limit = match (self.limit, nodes.entries) {
            _ if !approximate => usize::MAX,
            (Some(limit), _) => or_unlimited(limit),
            (None, 0) => 10_000,
            (None, entries) => entries.saturating_mul(100).min(1_000_000),
        };
        stream.trim(Trim { threshold, approximate, limit }, self.references.unwrap_or_default())
    }
}

fn size(call: &mut Call, option: &str) -> Result<usize> {
    usize::try_from(call.integer()?)
        .map_err(|_| Error::new(format_args!("The {option} argument must be >= 0.")))
}

fn node_limits(call: &Call) -> NodeLimits {
    let settings = &call.context.settings;
    NodeLimits { entries: settings.stream_node_max_entries, bytes: settings.stream_node_max_bytes }
}

pub fn xadd(call: &mut Call) -> Result {
    let (key, options) = (call.key()?, Options::parse(call, true)?);
    let (strings, limits) = (call.args, node_limits(call));
    let has_pairs = strings.len() > 0 && strings.len().is_multiple_of(2);
    let wanted = options.id.filter(|_| has_pairs).ok_or_else(|| call.wrong_arity())?;
    if wanted == Wanted::Exactly(StreamId::MIN) {
        return Err(Error::new("The ID specified in XADD must be greater than 0-0"));
    }
    let item = call.read_to_write(key)?;
    if item.is_none() && options.must_exist {
        return call.reply.null();
    }
    let mut stream = call.edit_item::<Stream>(key, item)?;
    let sent = options.idempotency.map(|it| (it.producer, it.message(strings)));
    if let Some((producer, message)) = &sent {
        let earlier = match call.context.is_replay() {
            // The primary has decided. It passes an entry on with its ID, and a duplicate without one.
            true => (wanted == Wanted::Any).then_some(StreamId::MIN),
            false => stream.producers().find(producer, message, call.now()),
        };
        if let Some(earlier) = earlier {
            if !stream.is_new() {
                producers::count_duplicate(call, &mut stream);
            }
            return call.reply.id(earlier);
        }
    }
    let id = wanted.after(stream.log().history().last_id, call.now())?;
    stream.append(id, strings, limits);
    producers::tend(call, &mut stream);
    sent.inspect(|(producer, message)| stream.remember_message(producer, message, id));
    if options.trim(&mut stream, limits) > 0 {
        call.announce(key, "xadd");
        call.announce(key, "xtrim");
    }
    call.reply.id(id)
}

pub fn xtrim(call: &mut Call) -> Result {
    let (key, options) = (call.key()?, Options::parse(call, false)?);
    let stream = call.edit::<Stream>(key)?;
    let removed = stream.map_or(0, |mut stream| options.trim(&mut stream, node_limits(call)));
    call.reply.integer(call.count_changed(removed))
}

pub fn xsetid(call: &mut Call) -> Result {
    let too_small = |what, than| {
        Err(Error::new(format_args!("The {what} specified in XSETID is smaller than {than}")))
    };
    let (key, last_id) = (call.key()?, id::parse(call.bytes()?)?);
    let (mut added, mut max_deleted_id) = (None, StreamId::MIN);
    while let Some(option) = call.keyword() {
        match option.get() {
            b"entriesadded" => {
                let count = u64::try_from(call.integer()?);
                added = Some(count.map_err(|_| Error::new("entries_added must be positive"))?);
            }
            b"maxdeletedid" => max_deleted_id = id::parse(call.bytes()?)?,
            _ => return Err(Error::SYNTAX),
        }
        if last_id < max_deleted_id {
            return too_small("ID", "the provided max_deleted_entry_id");
        }
    }
    let mut stream = call.edit::<Stream>(key)?.ok_or(Error::NO_SUCH_KEY)?;
    let mut history = stream.log().history();
    if last_id < history.max_deleted_id {
        return too_small("ID", "current max_deleted_entry_id");
    } else if last_id < stream.log().top_id() {
        return too_small("ID", "the target stream top item");
    } else if added.is_some_and(|added| added < stream.log().len() as u64) {
        return too_small("entries_added", "the target stream length");
    }
    history.last_id = last_id;
    history.entries_added = added.unwrap_or(history.entries_added);
    if max_deleted_id != StreamId::MIN {
        history.max_deleted_id = max_deleted_id;
    }
    stream.set_history(history);
    call.keep_quiet();
    call.announce(key, "xsetid");
    call.reply.ok()
}
