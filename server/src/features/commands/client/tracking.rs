//! CLIENT TRACKING and its kin.

use std::collections::BTreeSet;
use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::client::{Client, Scope, Tracker, Tracking};
use crate::execution::Call;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result};

/// The most that a client's prefixes may take together. Every write is compared with each.
const MAX_PREFIX_BYTES: usize = 1 << 20;
const PREFIX_SIZE: usize = 128;

#[derive(Default)]
struct Options<'a> {
    redirect: Option<u64>,
    prefixes: Vec<&'a [u8]>,
    broadcast: bool,
    opt_in: bool,
    opt_out: bool,
    no_loop: bool,
}

pub fn tracking(call: &mut Call) -> Result {
    let (switch, options) = (Keyword::new(call.bytes()?), Options::parse(call)?);
    let tracking = match switch.get() {
        b"on" => Some(Box::new(options.apply(call.client)?)),
        b"off" => None,
        _ => return Err(Error::SYNTAX),
    };
    let services = call.context.services;
    let tracker = tracking.as_ref().map(|tracking| Arc::clone(&tracking.tracker));
    services.trackers.set(call.client.id, tracker);
    call.client.tracking = tracking;
    call.reply.ok()
}

impl<'a> Options<'a> {
    fn parse(call: &mut Call<'a>) -> Result<Self> {
        let mut options = Self::default();
        while let Some(word) = call.keyword() {
            match (word.get(), call.has_args()) {
                (b"redirect", true) if options.redirect.is_some() => {
                    return Err(Error::new("A client can only redirect to a single other client"));
                }
                (b"redirect", true) => {
                    let receiver =
                        call.context.services.clients.get(call.integer()?.cast_unsigned());
                    let missing =
                        Error::fixed("ERR The client ID you want redirect to does not exist");
                    options.redirect = Some(receiver.ok_or(missing)?.id);
                }
                (b"prefix", true) => options.prefixes.push(call.bytes()?),
                (b"bcast", _) => options.broadcast = true,
                (b"optin", _) => options.opt_in = true,
                (b"optout", _) => options.opt_out = true,
                (b"noloop", _) => options.no_loop = true,
                _ => return Err(Error::SYNTAX),
            }
        }
        Ok(options)
    }

    fn apply(&self, client: &Client) -> Result<Tracking> {
        let old = client.tracking.as_deref();
        let scope = self.scope(old.map(|old| old.scope)).map_err(Error::new)?;
        let mut prefixes = old.map(|old| old.tracker.prefixes.clone()).unwrap_or_default();
        self.add_prefixes(&mut prefixes)?;
        let Self { redirect, no_loop, .. } = *self;
        let handle = Arc::clone(&client.handle);
        let tracker =
            Tracker { handle, redirect, no_loop, prefixes, redirect_broken: false.into() };
        Ok(Tracking { tracker: Arc::new(tracker), scope, excepted: false })
    }

    fn scope(&self, old: Option<Scope>) -> std::result::Result<Scope, String> {
        let switching = |what| {
            Err(format!(
                "You can't switch {what} before disabling tracking for this client, and then \
                 re-enabling it with a different mode."
            ))
        };
        match (self.broadcast, self.opt_in, self.opt_out, old) {
            (false, ..) if !self.prefixes.is_empty() => {
                Err("PREFIX option requires BCAST mode to be enabled".into())
            }
            (.., Some(old)) if (old == Scope::Broadcast) != self.broadcast => {
                switching("BCAST mode on/off")
            }
            (true, false, false, _) => Ok(Scope::Broadcast),
            (true, ..) => Err("OPTIN and OPTOUT are not compatible with BCAST".into()),
            (_, true, true, _) => Err("You can't specify both OPTIN mode and OPTOUT mode".into()),
            (_, true, _, Some(Scope::OptOut)) | (_, _, true, Some(Scope::OptIn)) => {
                switching("OPTIN/OPTOUT mode")
            }
            (_, true, ..) => Ok(Scope::OptIn),
            (_, _, true, _) => Ok(Scope::OptOut),
            _ => Ok(Scope::All),
        }
    }

    fn add_prefixes(&self, prefixes: &mut BTreeSet<Box<[u8]>>) -> Result {
        let all = prefixes.iter().map(|prefix| &**prefix).chain(self.prefixes.iter().copied());
        if all.map(|prefix| PREFIX_SIZE + prefix.len()).sum::<usize>() > MAX_PREFIX_BYTES {
            return Err(Error::new("too many prefixes for one client"));
        }
        let overlap = |first: &[u8], what: &str, second: &[u8]| {
            let tail = b"'. Prefixes for a single client must not overlap.";
            let (first, second) =
                (Error::excerpt(first, usize::MAX), Error::excerpt(second, usize::MAX));
            Err(Error::from_parts(&[
                b"ERR Prefix '",
                first,
                b"' overlaps with ",
                what.as_bytes(),
                second,
                tail,
            ]))
        };
        for (nth, &prefix) in self.prefixes.iter().enumerate() {
            let overlaps = |other: &&[u8]| prefix.starts_with(other) || other.starts_with(prefix);
            let before = prefixes.range::<[u8], _>((Unbounded, Included(prefix))).next_back();
            let after = prefixes.range::<[u8], _>((Included(prefix), Unbounded)).next();
            if let Some(other) =
                before.into_iter().chain(after).map(|other| &**other).find(overlaps)
            {
                return overlap(prefix, "an existing prefix '", other);
            } else if let Some(other) = self.prefixes[nth + 1..].iter().copied().find(overlaps) {
                return overlap(prefix, "another provided prefix '", other);
            }
        }
        prefixes.extend(self.prefixes.iter().copied().map(Box::from));
        if self.broadcast && self.prefixes.is_empty() {
            prefixes.insert(Box::default());
        }
        Ok(())
    }
}

pub fn caching(call: &mut Call) -> Result {
    let answer = Keyword::new(call.bytes()?);
    let tracking = call.client.tracking.as_deref_mut().ok_or(Error::fixed(
        "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or \
         OPTOUT mode enabled",
    ))?;
    let (word, mode) = match (answer.get(), tracking.scope) {
        (b"yes", Scope::OptIn) | (b"no", Scope::OptOut) => {
            tracking.excepted = true;
            return call.reply.ok();
        }
        (b"yes", _) => ("YES", "OPTIN"),
        (b"no", _) => ("NO", "OPTOUT"),
        _ => return Err(Error::SYNTAX),
    };
    Err(Error::new(format_args!(
        "CLIENT CACHING {word} is only valid when tracking is enabled in {mode} mode."
    )))
}

pub fn getredir(call: &mut Call) -> Result {
    call.reply.integer(Tracker::redirect_of(call.client.tracking.as_ref().map(|it| &*it.tracker)))
}

pub fn trackinginfo(Call { client, reply, .. }: &mut Call) -> Result {
    let tracking = client.tracking.as_deref();
    let flags = tracking.map_or(vec!["off"], |Tracking { tracker, scope, excepted }| {
        let all = [
            ("on", true),
            ("bcast", *scope == Scope::Broadcast),
            ("optin", *scope == Scope::OptIn),
            ("caching-yes", *scope == Scope::OptIn && *excepted),
            ("optout", *scope == Scope::OptOut),
            ("caching-no", *scope == Scope::OptOut && *excepted),
            ("noloop", tracker.no_loop),
            ("broken_redirect", tracker.redirect_broken.load(Relaxed)),
        ];
        all.into_iter().filter_map(|(flag, set)| set.then_some(flag)).collect()
    });
    let tracker = tracking.map(|tracking| &*tracking.tracker);
    reply.map(3)?;
    reply.field("flags")?.set(flags.len())?;
    flags.iter().try_for_each(|flag| reply.bulk(flag))?;
    reply.field("redirect")?.integer(Tracker::redirect_of(tracker))?;
    reply.field("prefixes")?.bulks(tracker.map(|it| it.prefixes.iter()).unwrap_or_default())
}
