//! The tokens of a query. White space, and punctuation without a meaning, only separate them.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    End,
    Word,
    Number(f64),
    /// `$name`.
    Parameter,
    /// The inside of a pair of quotes. Dialect 1 has each quote as a symbol.
    Quoted,
    /// A word, quoted text or parameter with a star before it, after it, or both.
    Affix {
        is_parameter: bool,
        is_open_before: bool,
        is_open_after: bool,
    },
    /// The inside of `w'…'`.
    Wildcard,
    /// `@name`.
    Field,
    /// `@name` and an operator.
    Comparison(&'static str),
    Arrow,
    Symbol(u8),
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    /// With its escapes. A symbol has the text of the token before it, for errors to show.
    pub text: &'a [u8],
    pub offset: usize,
}

#[derive(Clone)]
pub struct Lexer<'a> {
    text: &'a [u8],
    at: usize,
    is_first_dialect: bool,
    last: Token<'a>,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a [u8], is_first_dialect: bool) -> Self {
        Self {
            text,
            at: 0,
            is_first_dialect,
            last: Token { kind: Kind::End, text: b"", offset: 0 },
        }
    }

    pub fn next(&mut self) -> Token<'a> {
        while self.at < self.text.len() {
            let offset = self.at;
            if let Some((kind, text, end)) = self.token(offset) {
                (self.at, self.last) = (end, Token { kind, text, offset });
                return self.last;
            }
            self.at += 1;
        }
        Token { kind: Kind::End, ..self.last }
    }

    fn byte(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    /// The token that starts here, its text, and its end.
    fn token(&self, at: usize) -> Option<(Kind, &'a [u8], usize)> {
        let first = self.byte(at);
        if first == b'w'
            && let Some((text, end)) = self.quoted(at + 1).filter(|(text, _)| !text.is_empty())
        {
            return Some((Kind::Wildcard, text, end));
        }
        let is_open_before = first == b'*';
        if let Some((kind, text, end)) = self.value(at + usize::from(is_open_before)) {
            let (is_parameter, is_open_after) = (kind == Kind::Parameter, self.byte(end) == b'*');
            let takes_stars = !(text.is_empty() || is_parameter && self.is_first_dialect);
            if takes_stars && (is_open_before || is_open_after) {
                let kind = Kind::Affix { is_parameter, is_open_before, is_open_after };
                return Some((kind, text, end + usize::from(is_open_after)));
            } else if !is_open_before {
                return Some((kind, text, end));
            }
        }
        match first {
            b'@' => self.field(at),
            b'=' if self.byte(at + 1) == b'>' => Some((Kind::Arrow, self.last.text, at + 2)),
            _ => b"\"|(){}[]:;-~*%".contains(&first).then_some((
                Kind::Symbol(first),
                self.last.text,
                at + 1,
            )),
        }
    }

    fn field(&self, at: usize) -> Option<(Kind, &'a [u8], usize)> {
        let end = self.word_end(at + 1);
        let name = Some(&self.text[at + 1..end]).filter(|name| !name.is_empty())?;
        let rest = self.text[end..].trim_ascii_start();
        let operator = ["==", "!=", "<=", ">=", "<", ">"]
            .into_iter()
            .find(|sign| rest.starts_with(sign.as_bytes()));
        Some(match operator.filter(|_| !self.is_first_dialect) {
            Some(sign) => (Kind::Comparison(sign), name, self.text.len() - rest.len() + sign.len()),
            None => (Kind::Field, name, end),
        })
    }

    /// What may have stars around it. Of a number and a word, the longer wins.
    fn value(&self, at: usize) -> Option<(Kind, &'a [u8], usize)> {
        if let Some((text, end)) = self.quoted(at) {
            return Some((Kind::Quoted, text, end));
        }
        if self.byte(at) == b'$' {
            let end = self.word_end(at + 1);
            return (end > at + 1).then(|| (Kind::Parameter, &self.text[at + 1..end], end));
        }
        let (word_end, end) = (self.word_end(at), self.number_end(at));
        if end > at
            && end >= word_end
            && let Some(number) = super::number(&self.text[at..end])
        {
            return Some((Kind::Number(number), &self.text[at..end], end));
        }
        (word_end > at).then(|| (Kind::Word, &self.text[at..word_end], word_end))
    }

    fn quoted(&self, at: usize) -> Option<(&'a [u8], usize)> {
        let quote = self.byte(at);
        if self.is_first_dialect || !matches!(quote, b'"' | b'\'') {
            return None;
        }
        let mut end = at + 1;
        while *self.text.get(end)? != quote {
            end += if self.byte(end) == b'\\' { 2 } else { 1 };
        }
        Some((&self.text[at + 1..end], end + 1))
    }

    fn word_end(&self, mut at: usize) -> usize {
        loop {
            match self.byte(at) {
                b'\\' if can_be_escaped(self.byte(at + 1)) => at += 2,
                byte if byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii() => at += 1,
                _ => return at,
            }
        }
    }

    /// Dialect 1 has no plus sign but before `inf`, and wants digits on both sides of a point.
    fn number_end(&self, start: usize) -> usize {
        let digits = |at: usize| (at..).find(|&at| !self.byte(at).is_ascii_digit()).unwrap_or(at);
        let sign = |at: usize| {
            at + usize::from(
                self.byte(at) == b'-' || self.byte(at) == b'+' && !self.is_first_dialect,
            )
        };
        let unsigned = start + usize::from(matches!(self.byte(start), b'-' | b'+'));
        if self
            .text
            .get(unsigned..unsigned + 3)
            .is_some_and(|word| word.eq_ignore_ascii_case(b"inf"))
        {
            return if self.word_end(unsigned) == unsigned + 3 { unsigned + 3 } else { start };
        }
        let mut end = digits(sign(start));
        let has_whole = end > sign(start);
        let has_fraction = self.byte(end) == b'.' && self.byte(end + 1).is_ascii_digit();
        if !has_whole && (self.is_first_dialect || !has_fraction) {
            return start;
        }
        if has_fraction || self.byte(end) == b'.' && !self.is_first_dialect {
            end = digits(end + 1);
        }
        let has_exponent =
            matches!(self.byte(end), b'e' | b'E') && self.byte(sign(end + 1)).is_ascii_digit();
        if has_exponent { digits(sign(end + 1)) } else { end }
    }
}

fn can_be_escaped(byte: u8) -> bool {
    byte.is_ascii_punctuation() || byte.is_ascii_whitespace()
}

/// A backslash stays unless it is before punctuation or white space.
pub fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut output = Vec::with_capacity(text.len());
    loop {
        let (byte, rest) = match text {
            [b'\\', byte, rest @ ..] if can_be_escaped(*byte) => (byte, rest),
            [byte, rest @ ..] => (byte, rest),
            [] => return output,
        };
        output.push(*byte);
        text = rest;
    }
}
