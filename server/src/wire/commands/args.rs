//! Reading a command's arguments.

use crate::wire::protocol::{Error, Request, Result, parse_double, parse_integer};

/// A cursor over the arguments that follow the command's name.
#[derive(Clone, Copy)]
pub struct Args<'a> {
    pub request: Request<'a>,
    /// The position of the next argument in the request.
    pub next: usize,
}

impl<'a> Args<'a> {
    /// The next argument. A missing one is a syntax error, as after an option that needs a value.
    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        self.next().ok_or(Error::SYNTAX)
    }

    #[inline]
    pub fn integer(&mut self) -> Result<i64> {
        parse_integer(self.bytes()?).ok_or(Error::NOT_INTEGER)
    }

    #[inline]
    pub fn double(&mut self) -> Result<f64> {
        parse_double(self.bytes()?).ok_or(Error::NOT_FLOAT)
    }

    /// The next argument as an option's name, if there is one.
    #[inline]
    pub fn keyword(&mut self) -> Option<Keyword> {
        self.next().map(Keyword::new)
    }

    /// For a subcommand with more arguments than it has use for.
    pub fn subcommand_misused(&self) -> Error {
        let [command, own_name] = [0, 1].map(|nth| self.request.get(nth).unwrap_or_default());
        let advice = format!("'. Try {} HELP.", String::from_utf8_lossy(command).to_uppercase());
        Error::quoting("unknown subcommand or wrong number of arguments for '", own_name, &advice)
    }

    /// An argument that is left over is a syntax error.
    pub fn end(&self) -> Result {
        if self.len() > 0 { Err(Error::SYNTAX) } else { Ok(()) }
    }
}

impl<'a> Iterator for Args<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        self.request.get(self.next).inspect(|_| self.next += 1)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.request.len() - self.next;
        (left, Some(left))
    }
}

impl ExactSizeIterator for Args<'_> {}

/// A short argument in lower case, to `match` as an option's name. A longer one matches none.
pub struct Keyword {
    letters: [u8; 24],
    len: usize,
}

impl Keyword {
    #[inline]
    pub fn new(argument: &[u8]) -> Self {
        let mut letters = [0; 24];
        let len = if argument.len() <= letters.len() { argument.len() } else { 0 };
        letters
            .iter_mut()
            .zip(&argument[..len])
            .for_each(|(to, from)| *to = from.to_ascii_lowercase());
        Self { letters, len }
    }

    #[inline]
    pub fn get(&self) -> &[u8] {
        &self.letters[..self.len]
    }
}
