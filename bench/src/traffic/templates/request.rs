//! A [template](crate::recipes) in RESP, with gaps for what differs from request to request.

use anyhow::{Result, bail, ensure};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::VALUE_BYTE;
use crate::traffic::{keys, put_bulk, put_header};
use crate::workload::Dataset;

const MEMBER: &[u8] = b"m:0000000000";
const MEMBER_DIGITS: usize = 10;

#[derive(Default)]
pub struct Pattern(Vec<Piece>);

/// Bytes that never change, and then a gap.
#[derive(Default)]
struct Piece {
    text: Vec<u8>,
    gap: Gap,
}

#[derive(Default)]
enum Gap {
    #[default]
    None,
    /// These three are as many digits, which overwrite the end of the text.
    Key(usize),
    OtherKey(usize),
    Member(usize),
    Number,
    Decimal,
    Tag,
    Text,
    /// A word whose length varies, and so its header too.
    Word(Pattern),
}

/// What fills the gaps of one request.
pub struct Choice<'a, F> {
    pub key: u32,
    pub member: u32,
    pub other_key: F,
    pub scratch: &'a mut Vec<u8>,
}

/// Spaces part the words, but not between single quotes.
pub fn words(template: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (nth, part) in template.split('\'').enumerate() {
        if nth % 2 == 0 { words.extend(part.split_whitespace()) } else { words.push(part) }
    }
    words
}

impl Pattern {
    pub fn add_header(&mut self, words: usize) {
        put_header(self.text(), b'*', words);
    }

    pub fn add_words(&mut self, words: &[&str], data: &Dataset) -> Result<()> {
        for word in words {
            let word = Self::of_word(word, data)?;
            let Some(len) = word.fixed_len() else {
                self.add_gap(Gap::Word(word));
                continue;
            };
            put_header(self.text(), b'$', len);
            for Piece { text, gap } in word.0 {
                self.text().extend(text);
                self.add_gap(gap);
            }
            self.text().extend(b"\r\n");
        }
        Ok(())
    }

    fn of_word(template: &str, data: &Dataset) -> Result<Self> {
        let (mut word, mut bytes, digits) = (Self::default(), template.bytes(), data.key_digits());
        let name = || keys::first_name(data.key_length, digits);
        while let Some(byte) = bytes.next() {
            let (text, gap) = match (byte == b'%').then(|| bytes.next()).flatten() {
                None => (vec![byte], Gap::None),
                Some(b'k') => (name(), Gap::Key(digits)),
                Some(b'o') => (name(), Gap::OtherKey(digits)),
                Some(b'm') => (MEMBER.to_vec(), Gap::Member(MEMBER_DIGITS)),
                Some(b'n') => (Vec::new(), Gap::Number),
                Some(b'r') => (Vec::new(), Gap::Decimal),
                Some(b't') => (Vec::new(), Gap::Tag),
                Some(b'w') => (Vec::new(), Gap::Text),
                Some(b'v') => {
                    let size = data.value_size;
                    ensure!(size.min == size.max, "this workload takes no range as --value-size");
                    (vec![VALUE_BYTE; size.max], Gap::None)
                }
                Some(_) => bail!("the template {template} has an unknown placeholder"),
            };
            word.text().extend(text);
            word.add_gap(gap);
        }
        Ok(word)
    }

    /// The bytes at the end, after the last gap.
    fn text(&mut self) -> &mut Vec<u8> {
        if !self.0.last().is_some_and(|piece| matches!(piece.gap, Gap::None)) {
            self.0.push(Piece::default());
        }
        let last = self.0.len() - 1;
        &mut self.0[last].text
    }

    fn add_gap(&mut self, gap: Gap) {
        self.text();
        let last = self.0.len() - 1;
        self.0[last].gap = gap;
    }

    fn fixed_len(&self) -> Option<usize> {
        let len = |Piece { text, gap }: &Piece| {
            matches!(gap, Gap::None | Gap::Key(_) | Gap::OtherKey(_) | Gap::Member(_))
                .then_some(text.len())
        };
        self.0.iter().map(len).sum()
    }

    pub fn put(&self, choice: &mut Choice<impl FnMut() -> u32>, out: &mut Vec<u8>) {
        let (key, member) = (choice.key, choice.member);
        let chance = || SmallRng::seed_from_u64(u64::from(key) << 32 | u64::from(member));
        for Piece { text, gap } in &self.0 {
            out.extend_from_slice(text);
            match gap {
                Gap::None => {}
                Gap::Key(digits) => overwrite_end(out, *digits, key),
                Gap::OtherKey(digits) => overwrite_end(out, *digits, (choice.other_key)()),
                Gap::Member(digits) => overwrite_end(out, *digits, member),
                Gap::Number => put_number(out, member + 1),
                Gap::Decimal => {
                    let tenths = (((key << 20) ^ member).wrapping_mul(0x9e37_79b9) >> 8) % 1000;
                    put_number(out, tenths / 10);
                    out.extend([b'.', b'0' + (tenths % 10) as u8]);
                }
                Gap::Tag => put_number(out, chance().random_range(0..100)),
                Gap::Text => put_text(&mut chance(), out),
                Gap::Word(pattern) => {
                    let mut word = std::mem::take(choice.scratch);
                    word.clear();
                    pattern.put(choice, &mut word);
                    put_bulk(out, &word);
                    *choice.scratch = word;
                }
            }
        }
    }
}

fn overwrite_end(out: &mut [u8], digits: usize, number: u32) {
    let start = out.len() - digits;
    keys::write_number(&mut out[start..], number);
}

fn put_number(out: &mut Vec<u8>, number: u32) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

/// A word has two or three syllables, and the common ones are short.
fn put_text(rng: &mut SmallRng, out: &mut Vec<u8>) {
    const WORDS: f32 = 50_000.0;
    for _ in 0..8 {
        let mut rank = 80 + WORDS.powf(rng.random()) as usize;
        while rank > 0 {
            out.extend([b"bcdfghklmnprstvz"[rank % 16], b"aeiou"[rank / 16 % 5]]);
            rank /= 80;
        }
        out.push(b' ');
    }
    out.pop();
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::preset::Preset;
    use crate::workload::{ValueSize, Workload};

    #[test]
    fn gaps_are_filled_and_each_word_has_its_length() {
        let base = Workload::of(Preset::Plain).data;
        let data = Dataset { keys: 100, key_length: 7, value_size: ValueSize::fixed(2), ..base };
        let (mut pattern, mut out) = (Pattern::default(), Vec::new());
        pattern.add_words(&words("'a b' %k:%m %o %v %n000"), &data).unwrap();
        let scratch = &mut Vec::new();
        pattern.put(&mut Choice { key: 42, member: 9, other_key: || 7, scratch }, &mut out);
        assert_eq!(
            String::from_utf8(out).unwrap().replace("\r\n", "|"),
            "$3|a b|$20|key:042:m:0000000009|$7|key:007|$2|vv|$5|10000|"
        );
    }
}
