//! A few byte strings, end to end in one buffer, with a one-byte code for each.
//!
//! | code | the string | in the buffer |
//! |---|---|---|
//! | up to 127 | has that many bytes | its bytes |
//! | 128 to 167 | is a number of two to four digits, whose high bits these are | the low byte |
//! | 255 | is longer, and has an allocation of its own | one unused byte |
//!
//! A string's offset is a sum over the codes before it, which takes a few vector instructions.

use crate::sync::prefetch;
use crate::types::heap_size;
use crate::types::length::resize_range;

/// How many strings it has. Those that were never set are empty.
pub const STRINGS: usize = 64;

pub const LONGEST_INLINE: usize = 127;
const NUMBER: u8 = 128;
const LONG: u8 = u8::MAX;

/// The text of every number that has a code, with leading zeroes, so that a reader can borrow it.
static DIGITS: [[u8; 4]; 10_000] = {
    let (mut digits, mut nth) = ([[0; 4]; 10_000], 0);
    while nth < 4 * digits.len() {
        digits[nth / 4][nth % 4] = b'0' + (nth / 4 / [1000, 100, 10, 1][nth % 4] % 10) as u8;
        nth += 1;
    }
    digits
};

#[derive(Clone)]
pub struct Chunk {
    codes: [u8; STRINGS],
    bytes: Vec<u8>,
    long: Option<Box<LongStrings>>,
}

#[derive(Clone, Default)]
struct LongStrings {
    /// In the order of their codes.
    strings: Vec<Box<[u8]>>,
    memory: usize,
}

#[inline(always)]
fn width(code: u8) -> u8 {
    if code < NUMBER { code } else { 1 }
}

#[inline]
fn as_number(string: &[u8]) -> Option<u16> {
    let digit =
        |sum: u16, byte: &u8| byte.is_ascii_digit().then(|| 10 * sum + u16::from(byte - b'0'));
    match string {
        [b'1'..=b'9', _, ..] if string.len() <= 4 => string.iter().try_fold(0, digit),
        _ => None,
    }
}

impl Chunk {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { codes: [0; STRINGS], bytes: Vec::with_capacity(bytes), long: None }
    }

    /// The bytes in its buffer.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    #[inline]
    pub fn memory(&self) -> usize {
        let of_long = |long: &LongStrings| {
            heap_size(size_of::<LongStrings>())
                + heap_size(long.strings.capacity() * size_of::<Box<[u8]>>())
                + long.memory
        };
        heap_size(self.bytes.capacity()) + self.long.as_deref().map_or(0, of_long)
    }

    /// Goes over all the codes, since a loop of fixed length is vectorized without a tail.
    #[inline]
    pub fn offset(&self, nth: usize) -> usize {
        let mut sum = 0_u16;
        for at in 0..STRINGS {
            let is_before = (at as i8) < nth as i8;
            sum += u16::from(width(self.codes[at]) & u8::from(is_before).wrapping_neg());
        }
        sum.into()
    }

    /// Starts to load the strings from `nth` on.
    #[inline]
    pub fn prefetch(&self, nth: usize) {
        prefetch(self.bytes.as_ptr().wrapping_add(self.offset(nth)));
    }

    /// The string that is at `offset`, which moves past it.
    #[inline(always)]
    pub fn read(&self, nth: usize, offset: &mut usize) -> &[u8] {
        let (code, start) = (self.codes[nth], *offset);
        *offset += usize::from(width(code));
        match code {
            ..NUMBER => &self.bytes[start..*offset],
            LONG => self.long_string(nth),
            _ => {
                let number = usize::from(code - NUMBER) << 8 | usize::from(self.bytes[start]);
                &DIGITS[number][usize::from(number < 1000) + usize::from(number < 100)..]
            }
        }
    }

    fn long_string(&self, nth: usize) -> &[u8] {
        &self.long.as_ref().expect("a code names it").strings[self.long_before(nth)]
    }

    fn long_before(&self, nth: usize) -> usize {
        self.codes[..nth].iter().map(|&code| u8::from(code == LONG)).sum::<u8>().into()
    }

    /// Replaces the string that is at `offset`.
    #[inline]
    pub fn write(&mut self, nth: usize, offset: usize, string: &[u8]) {
        if string.len() > LONGEST_INLINE {
            return self.write_long(nth, offset, string);
        }
        self.take_long(nth);
        match as_number(string).map(u16::to_le_bytes) {
            Some([low, high]) => self.splice(nth, offset, NUMBER + high, &[low]),
            None => self.splice(nth, offset, string.len() as u8, string),
        }
    }

    fn write_long(&mut self, nth: usize, offset: usize, string: &[u8]) {
        let before = self.long_before(nth);
        match self.long.as_mut().filter(|_| self.codes[nth] == LONG) {
            Some(long) if long.strings[before].len() == string.len() => {
                long.strings[before].copy_from_slice(string);
            }
            _ => self.put_long(nth, offset, string.into()),
        }
    }

    /// The same for a string that [`take_long`](Self::take_long) gave.
    pub fn put_long(&mut self, nth: usize, offset: usize, string: Box<[u8]>) {
        self.take_long(nth);
        let before = self.long_before(nth);
        let long = self.long.get_or_insert_default();
        long.memory += heap_size(string.len());
        long.strings.insert(before, string);
        self.splice(nth, offset, LONG, &[0]);
    }

    /// Takes the string out if it has an allocation, and leaves one of a single byte.
    #[inline]
    pub fn take_long(&mut self, nth: usize) -> Option<Box<[u8]>> {
        let before = (self.codes[nth] == LONG).then(|| self.long_before(nth))?;
        let long = self.long.as_mut()?;
        let string = long.strings.remove(before);
        long.memory -= heap_size(string.len());
        self.long.take_if(|long| long.strings.is_empty());
        self.codes[nth] = 1;
        Some(string)
    }

    /// Empties the last string that was set, which has no allocation, and returns it.
    pub fn pop<'b>(&mut self, nth: usize, buffer: &'b mut [u8; LONGEST_INLINE]) -> &'b [u8] {
        let start = self.bytes.len() - usize::from(width(self.codes[nth]));
        let string = self.read(nth, &mut { start });
        let copy = &mut buffer[..string.len()];
        copy.copy_from_slice(string);
        self.splice(nth, start, 0, &[]);
        copy
    }

    #[inline]
    fn splice(&mut self, nth: usize, offset: usize, code: u8, bytes: &[u8]) {
        let old = usize::from(width(std::mem::replace(&mut self.codes[nth], code)));
        let size = self.bytes.len() - old + bytes.len();
        if size > self.bytes.capacity() {
            // A chunk that is still being filled has much more to come.
            let is_filling = offset == self.bytes.len() && nth + 2 < STRINGS;
            let spare = if is_filling { 32 + size / 2 } else { size / 32 };
            self.bytes.reserve_exact(size + spare - self.bytes.len());
        }
        resize_range(&mut self.bytes, offset..offset + old, bytes.len()).copy_from_slice(bytes);
        if bytes.len() < old && size < self.bytes.capacity() / 2 {
            self.bytes.shrink_to(size + size / 4);
        }
    }

    /// Gives back the spare bytes, if they are many.
    pub fn shrink(&mut self) {
        if self.bytes.capacity() - self.bytes.len() > 16 + self.bytes.len() / 32 {
            // Shrinking in place would leave a hole too small to be of use.
            self.bytes = self.bytes.clone();
        }
    }
}
