//! Runs of bits in 64-bit words, lowest bit first.

#[inline(always)]
pub fn low_bits(bits: u64, width: u32) -> u64 {
    bits & u64::MAX.unbounded_shr(64 - width)
}

#[derive(Clone, Default)]
pub struct BitWriter {
    pub words: Vec<u64>,
    len: u32,
}

impl BitWriter {
    pub fn len(&self) -> u32 {
        self.len
    }

    /// `bits` has none set beyond its `width`, which is at most 64.
    #[inline(always)]
    pub fn put(&mut self, bits: u64, width: u32) {
        let used = self.len % 64;
        if let (1.., Some(last)) = (used, self.words.last_mut()) {
            *last |= bits << used;
            if used + width > 64 {
                self.words.push(bits >> (64 - used));
            }
        } else if width > 0 {
            self.words.push(bits);
        }
        self.len += width;
    }

    pub fn truncate(&mut self, len: u32) {
        self.words.truncate(len.div_ceil(64) as usize);
        if let (used @ 1.., Some(last)) = (len % 64, self.words.last_mut()) {
            *last = low_bits(*last, used);
        }
        self.len = len;
    }
}

/// Past the end it reads zeros.
pub struct BitReader<'a> {
    words: &'a [u64],
    pub position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(words: &'a [u64]) -> Self {
        Self { words, position: 0 }
    }

    /// The next 64 bits.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        let word = |nth: usize| u128::from(self.words.get(nth).copied().unwrap_or(0));
        let nth = self.position / 64;
        ((word(nth) | word(nth + 1) << 64) >> (self.position % 64)) as u64
    }

    #[inline(always)]
    pub fn skip(&mut self, width: u32) {
        self.position += width as usize;
    }

    #[inline(always)]
    pub fn take(&mut self, width: u32) -> u64 {
        let bits = low_bits(self.peek(), width);
        self.skip(width);
        bits
    }
}
