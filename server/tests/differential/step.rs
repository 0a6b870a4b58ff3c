//! One command of a sequence.

use std::fmt;

use crate::support::{Request, quoted};

/// How many connections a sequence takes turns on, so that it meets several workers.
pub const CONNECTIONS: usize = 3;

/// Under the 64 KiB past which an inline request depends on how it arrives.
const LONGEST_LINE: usize = 60_000;

#[derive(Clone, PartialEq)]
pub struct Step {
    pub connection: usize,
    pub words: Vec<Vec<u8>>,
}

impl Step {
    pub fn new(connection: usize, request: impl Request) -> Self {
        Self { connection, words: request.arguments().into_iter().map(<[u8]>::to_vec).collect() }
    }

    /// A request with `key` put in as its first argument.
    pub fn on_key(request: &str, key: &[u8]) -> Self {
        let mut step = Self::new(0, request);
        step.words.insert(1, key.to_vec());
        step
    }

    /// Whether an argument is `option`, in any letter case.
    pub fn has_option(&self, option: &str) -> bool {
        self.words[1..].iter().any(|word| word.eq_ignore_ascii_case(option.as_bytes()))
    }

    pub fn name(&self) -> String {
        String::from_utf8_lossy(&self.words[0]).to_ascii_uppercase()
    }

    /// The command as a person would type it, unless that is too long.
    pub fn inline(&self) -> Option<Vec<u8>> {
        if self.words.iter().any(|word| word.len() > LONGEST_LINE) {
            return None;
        }
        let words: Vec<_> = self.words.iter().map(|word| inline_word(word)).collect();
        let line = words.join(" ");
        let end = if line.len().is_multiple_of(4) { "\n" } else { "\r\n" };
        (line.len() <= LONGEST_LINE).then(|| (line + end).into_bytes())
    }
}

fn inline_word(word: &[u8]) -> String {
    let bare = |byte: &u8| byte.is_ascii_alphanumeric() || b"-+.:".contains(byte);
    let printable = |byte: &u8| (b' '..=b'~').contains(byte) && *byte != b'\\';
    if !word.is_empty() && word.iter().all(bare) {
        word.escape_ascii().to_string()
    } else if word.len() % 2 == 1 && word.iter().all(printable) {
        format!("'{}'", String::from_utf8_lossy(word).replace('\'', "\\'"))
    } else {
        format!("\"{}\"", word.escape_ascii())
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "client {}>", self.connection)?;
        self.words.iter().try_for_each(|word| write!(f, " {}", quoted(word)))
    }
}
