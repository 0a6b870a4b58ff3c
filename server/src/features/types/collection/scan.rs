//! The arguments and the reply of SCAN and its kin.

use crate::base::glob;
use crate::execution::Call;
use crate::wire::protocol::{Error, Result, parse_integer};

const DEFAULT_COUNT: usize = 10;

/// What a command of the SCAN family walks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scanned {
    Keys,
    Hash,
    Set,
    SortedSet,
}

pub struct ScanOptions<'a> {
    pattern: Option<&'a [u8]>,
    pub count: usize,
    pub wanted_type: Option<&'a [u8]>,
    pub no_values: bool,
}

impl<'a> ScanOptions<'a> {
    /// Reads the arguments after the cursor.
    pub fn parse(call: &mut Call<'a>, scanned: Scanned) -> Result<Self> {
        let mut options =
            Self { pattern: None, count: DEFAULT_COUNT, wanted_type: None, no_values: false };
        while let Some(word) = call.keyword() {
            match (word.get(), scanned) {
                (b"match", _) => options.pattern = Some(call.bytes()?),
                (b"type", Scanned::Keys) => options.wanted_type = Some(call.bytes()?),
                (b"count", _) => match call.integer()? {
                    ..=0 => return Err(Error::SYNTAX),
                    given => options.count = given as usize,
                },
                (b"novalues", Scanned::Hash) | (b"noscores", Scanned::SortedSet) => {
                    options.no_values = true
                }
                (b"novalues", _) => {
                    return Err(Error::new("NOVALUES option can only be used in HSCAN"));
                }
                _ => return Err(Error::SYNTAX),
            }
        }
        Ok(options)
    }

    pub fn matches(&self, name: &[u8]) -> bool {
        self.pattern.is_none_or(|pattern| pattern == b"*" || glob::matches(pattern, name))
    }
}

/// Redis falls back on C's `strtoull`, which takes leading spaces, zeroes and a sign, and stops at
/// a NUL.
pub fn parse_unsigned(text: &[u8]) -> Option<u64> {
    let text = text.split(|&byte| byte == 0).next()?;
    if let Some(number) = parse_integer(text) {
        return u64::try_from(number).ok();
    }
    let text = str::from_utf8(text.trim_ascii_start()).ok()?;
    match text.strip_prefix('-') {
        Some(digits) if !digits.starts_with('+') => digits.parse().ok().map(u64::wrapping_neg),
        _ => text.parse().ok(),
    }
}

/// The next argument, as the cursor of a scan.
pub fn cursor(call: &mut Call) -> Result<u64> {
    parse_unsigned(call.bytes()?).ok_or(Error::fixed("ERR invalid cursor"))
}

/// Starts the reply of a scan. The array of what it has found must follow.
pub fn reply_cursor(call: &mut Call, next: u64) -> Result {
    call.reply.array(2)?;
    call.reply.bulk(itoa::Buffer::new().format(next))
}

/// Replies with one page of HSCAN or its kin.
pub fn reply_scan(call: &mut Call, next: u64, strings: &[&[u8]]) -> Result {
    reply_cursor(call, next)?;
    call.reply.bulks(strings)
}
