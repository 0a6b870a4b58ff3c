//! The arguments of SORT.

use std::ops::Range;

use gyre_storage::{Key, hash_slot};
use memchr::memchr;

use super::pattern::Pattern;
use crate::execution::Call;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Request, Result};

#[derive(Default)]
pub struct Options<'a> {
    /// No BY has had a pattern without a star.
    pub sorts: bool,
    pub by: Option<Pattern<'a>>,
    /// What to give for each element. There is one at least.
    pub gets: Vec<Pattern<'a>>,
    pub descending: bool,
    pub alphabetic: bool,
    pub destination: Option<Key<'a>>,
    offset: usize,
    count: Option<usize>,
}

impl<'a> Options<'a> {
    pub fn parse(call: &mut Call<'a>, may_store: bool) -> Result<Self> {
        let mut options = Self { sorts: true, ..Self::default() };
        let may_read_any_key =
            call.client.login.may_read_any_key_in(call.entry, call.args.request, call.client.db);
        while let Some(word) = call.keyword() {
            match word.get() {
                b"asc" => options.descending = false,
                b"desc" => options.descending = true,
                b"alpha" => options.alphabetic = true,
                b"limit" if call.args.len() >= 2 => {
                    options.offset = call.integer()?.try_into().unwrap_or(0);
                    options.count = call.integer()?.try_into().ok();
                }
                b"store" if may_store => options.destination = Some(call.key()?),
                b"by" => {
                    let pattern = Pattern::parse(call.bytes()?);
                    options.sorts &= matches!(pattern, Pattern::Key { .. });
                    if matches!(pattern, Pattern::Key { .. }) && !may_read_any_key {
                        return Err(denied("BY"));
                    }
                    keep_to_slot(call, &pattern, "BY")?;
                    options.by = Some(pattern);
                }
                b"get" if call.has_args() && !may_read_any_key => return Err(denied("GET")),
                b"get" => {
                    let pattern = Pattern::parse(call.bytes()?);
                    keep_to_slot(call, &pattern, "GET")?;
                    options.gets.push(pattern);
                }
                _ => return Err(Error::SYNTAX),
            }
        }
        if options.gets.is_empty() {
            options.gets.push(Pattern::Element);
        }
        Ok(options)
    }

    /// What LIMIT leaves of `len` elements.
    pub fn positions(&self, len: usize) -> Range<usize> {
        let start = self.offset.min(len);
        start..self.count.map_or(len, |count| start.saturating_add(count).min(len))
    }
}

/// In a cluster, the keys that a pattern names must have the tag of the key that is sorted.
fn keep_to_slot(call: &Call, pattern: &Pattern, option: &str) -> Result {
    let (Pattern::Key { prefix, .. }, true) = (pattern, call.context.settings.cluster_enabled)
    else {
        return Ok(());
    };
    let after_brace = memchr(b'{', prefix).map(|open| &prefix[open + 1..]);
    let has_tag = after_brace.and_then(|rest| memchr(b'}', rest)).is_some_and(|len| len > 0);
    match has_tag && call.args.request.get(1).map(hash_slot) == Some(hash_slot(prefix)) {
        true => Ok(()),
        false => Err(Error::new(format_args!(
            "{option} option of SORT denied in Cluster mode when keys formed by the pattern may be in different slots."
        ))),
    }
}

fn denied(option: &str) -> Error {
    Error::new(format_args!("{option} option of SORT denied due to insufficient ACL permissions."))
}

/// Where the key of the last STORE stands.
pub fn destination_position(request: Request) -> Option<usize> {
    let (mut args, mut found) = (Args { request, next: 2 }, None);
    while let Some(word) = args.keyword() {
        match word.get() {
            b"limit" => _ = args.nth(1),
            b"by" | b"get" => _ = args.next(),
            b"store" => found = args.next().map(|_| args.next - 1).or(found),
            _ => {}
        }
    }
    found
}
