//! What a script or a library declares about itself.

use crate::wire::protocol::{Batch, Error, Result};

#[derive(Clone, Copy, Debug, Default)]
pub struct Flags(u8);

impl Flags {
    /// In the order that FUNCTION LIST shows them. The last two concern clusters.
    const NAMES: [&str; 5] =
        ["no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"];

    /// `None` if there is no such flag.
    pub fn with(self, name: &[u8]) -> Option<Self> {
        let bit = Self::NAMES.iter().position(|known| known.as_bytes() == name)?;
        Some(Self(self.0 | 1 << bit))
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> + Clone {
        (0..Self::NAMES.len()).filter(move |bit| self.0 >> bit & 1 == 1).map(|bit| Self::NAMES[bit])
    }

    pub fn no_writes(self) -> bool {
        self.0 & 1 != 0
    }

    pub fn allows_oom(self) -> bool {
        self.0 & 2 != 0
    }

    pub fn allows_stale(self) -> bool {
        self.0 & 4 != 0
    }

    pub fn no_cluster(self) -> bool {
        self.0 & 8 != 0
    }

    pub fn allows_cross_slot_keys(self) -> bool {
        self.0 & 16 != 0
    }
}

/// A first line that starts with `#!`.
struct Shebang<'a> {
    /// With the `#!`.
    engine: Vec<u8>,
    options: Vec<Vec<u8>>,
    /// From the end of the line on, so that lines keep their numbers.
    body: &'a [u8],
}

impl<'a> Shebang<'a> {
    fn parse(source: &'a [u8], unfinished: &str, malformed: &str) -> Result<Self> {
        let end = memchr::memchr2(b'\n', 0, source).filter(|&end| source[end] == b'\n');
        let end = end.ok_or_else(|| Error::new(unfinished))?;
        // Its words are quoted like those of an inline request.
        let (line, mut batch) = (&source[..=end], Batch::default());
        batch.parse(line, &[], 0, 1).map_err(|_| Error::new(malformed))?;
        let mut words = batch.requests(line, &[]).flat_map(|line| line.iter()).map(<[u8]>::to_vec);
        Ok(Self {
            engine: words.next().unwrap_or_default(),
            options: words.collect(),
            body: &source[end..],
        })
    }
}

/// Splits a script into its flags, if it has a shebang, and its code.
pub fn parse_script(source: &[u8]) -> Result<(Option<Flags>, &[u8])> {
    if !source.starts_with(b"#!") {
        return Ok((None, source));
    }
    let shebang =
        Shebang::parse(source, "Invalid script shebang", "Invalid engine in script shebang")?;
    if shebang.engine != b"#!lua" {
        return Err(Error::quoting("Unexpected engine in script shebang: ", &shebang.engine, ""));
    }
    let mut flags = Flags::default();
    for option in &shebang.options {
        let unknown = || Error::quoting("Unknown lua shebang option: ", option, "");
        let names = option.strip_prefix(b"flags=").ok_or_else(unknown)?;
        for name in names.split(|&byte| byte == b',').filter(|_| !names.is_empty()) {
            let unknown = || Error::quoting("Unexpected flag in script shebang: ", name, "");
            flags = flags.with(name).ok_or_else(unknown)?;
        }
    }
    Ok((Some(flags), shebang.body))
}

/// Splits a library into its name and its code.
pub fn parse_library(source: &[u8]) -> Result<(String, &[u8])> {
    const INVALID: &str = "Invalid library metadata";
    if !source.starts_with(b"#!") {
        return Err(Error::new("Missing library metadata"));
    }
    let shebang = Shebang::parse(source, INVALID, INVALID)?;
    let mut name = None;
    for option in &shebang.options {
        let split = option.split_at_checked("name=".len());
        let Some((_, value)) = split.filter(|(key, _)| key.eq_ignore_ascii_case(b"name=")) else {
            return Err(Error::quoting("Invalid metadata value given: ", option, ""));
        };
        if name.replace(value).is_some() {
            return Err(Error::new(
                "Invalid metadata value, name argument was given multiple times",
            ));
        }
    }
    let name = name.ok_or_else(|| Error::new("Library name was not given"))?;
    let name = valid_name(name).ok_or(Error::fixed(BAD_NAME))?;
    match &shebang.engine["#!".len()..] {
        engine if engine.eq_ignore_ascii_case(b"lua") => Ok((name.to_owned(), shebang.body)),
        engine => Err(Error::quoting("Engine '", engine, "' not found")),
    }
}

/// Redis says this of the names of functions too.
pub const BAD_NAME: &str = "ERR Library names can only contain letters, numbers, or underscores(_) \
                            and must be at least one character long";

pub fn valid_name(name: &[u8]) -> Option<&str> {
    let is_valid = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    str::from_utf8(name).ok().filter(|_| !name.is_empty() && name.iter().all(is_valid))
}
