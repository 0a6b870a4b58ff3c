//! Gorilla compression, bit for bit as RedisTimeSeries saves it. No crate has its widths and bit order.
//!
//! The first sample is kept apart. Each later one is the change in the gap between timestamps, and
//! then the XOR of its value with the one before. In the order of the bits:
//!
//! ```text
//!  0                      the same gap
//!  10, 110, 1110, 11110, 111110, 111111
//!                         a signed change of 5, 8, 11, 15, 32 or 64 bits follows
//!  0                      the same value
//!  10 bits                the XOR, in the window of the last one that named a window
//!  11 leading:5 width-1:6 bits
//! ```

use std::ops::ControlFlow;

use super::bits::{BitReader, BitWriter, low_bits};
use super::sample::{BLOCK_LEN, Sample, Visitor};

/// By the number of ones before them.
const CHANGE_WIDTHS: [u32; 7] = [0, 5, 8, 11, 15, 32, 64];
const WINDOW_BITS: u32 = 11;

/// What the next sample is told apart from.
#[derive(Clone, Copy, Default)]
pub struct State {
    pub last: Sample,
    pub gap: u64,
    /// The zeros around the window.
    pub leading: u8,
    pub trailing: u8,
}

#[derive(Clone, Default)]
pub struct Encoder {
    pub bits: BitWriter,
    pub count: u32,
    pub first: Sample,
    pub state: State,
    /// The state and the length before the last sample.
    undo: (State, u32),
}

impl Encoder {
    /// Returns false, having changed nothing, if the bits would be more than `most`.
    #[inline]
    pub fn push(&mut self, Sample { time, value }: Sample, most: u32) -> bool {
        let sample = Sample { time, value: if value.is_nan() { f64::NAN } else { value } };
        if self.count == 0 {
            self.state = State { last: sample, gap: 0, leading: 32, trailing: 32 };
            (self.first, self.count) = (sample, 1);
            return true;
        }
        let (before, len) = (self.state, self.bits.len());
        let mut state = State { last: sample, gap: time - before.last.time, ..before };

        let change = state.gap.wrapping_sub(before.gap);
        let needed = 65 - (change ^ (change as i64 >> 63) as u64).leading_zeros();
        let is_enough = |&width: &u32| change == 0 || width >= needed;
        let ones = CHANGE_WIDTHS.iter().position(is_enough).unwrap_or(6) as u32;
        let (prefix_width, change_width) = ((ones + 1).min(6), CHANGE_WIDTHS[ones as usize]);

        let xor = sample.value.to_bits() ^ before.last.value.to_bits();
        let (leading, trailing) = (xor.leading_zeros().min(31), xor.trailing_zeros());
        let window = 64 - u32::from(before.leading + before.trailing);
        let (control, control_width, width) = if xor == 0 {
            (0, 1, 0)
        } else if leading >= before.leading.into()
            && trailing >= before.trailing.into()
            && window < WINDOW_BITS + 64 - leading - trailing
        {
            (0b01, 2, window)
        } else {
            let width = 64 - leading - trailing;
            (state.leading, state.trailing) = (leading as u8, trailing as u8);
            (0b11 | leading << 2 | (width - 1) << 7, 2 + WINDOW_BITS, width)
        };

        if len + prefix_width + change_width + control_width + width > most {
            return false;
        }
        self.bits.put((1 << ones) - 1, prefix_width);
        self.bits.put(low_bits(change, change_width), change_width);
        self.bits.put(control.into(), control_width);
        self.bits.put(xor >> state.trailing, width);
        (self.undo, self.state, self.count) = ((before, len), state, self.count + 1);
        true
    }

    /// Gives the last sample another value.
    pub fn replace_last(&mut self, value: f64) {
        let time = self.state.last.time;
        if self.count > 1 {
            self.state = self.undo.0;
            self.bits.truncate(self.undo.1);
        }
        self.count -= 1;
        self.push(Sample { time, value }, u32::MAX);
    }

    /// Keeps its buffer.
    pub fn clear(&mut self) {
        self.bits.truncate(0);
        *self = Self { bits: std::mem::take(&mut self.bits), ..Self::default() };
    }
}

/// Any bits give some samples, so those of a file must be checked. Returns how many bits it has read.
pub fn decode(words: &[u64], first: Sample, count: u32, visit: Visitor) -> ControlFlow<(), usize> {
    let (mut reader, mut block) = (BitReader::new(words), [first; BLOCK_LEN]);
    let (mut time, mut gap, mut value) = (first.time, 0_u64, first.value.to_bits());
    let (mut width, mut trailing) = (0, 0);
    for start in (0..count as usize).step_by(BLOCK_LEN) {
        let block = &mut block[..BLOCK_LEN.min(count as usize - start)];
        for sample in &mut block[usize::from(start == 0)..] {
            let mut next = reader.peek();
            if next & 1 == 0 {
                reader.skip(1);
                next >>= 1;
            } else {
                let ones = next.trailing_ones().min(6);
                let change_width = CHANGE_WIDTHS[ones as usize];
                reader.skip((ones + 1).min(6));
                let change = (reader.take(change_width) << (64 - change_width)) as i64;
                gap = gap.wrapping_add_signed(change >> (64 - change_width));
                next = reader.peek();
            }
            if next & 1 == 0 {
                reader.skip(1);
            } else {
                if next & 2 != 0 {
                    width = (next >> 7) as u32 % 64 + 1;
                    trailing = (64 - width).saturating_sub((next >> 2) as u32 % 32);
                    reader.skip(WINDOW_BITS);
                }
                reader.skip(2);
                value ^= reader.take(width) << trailing;
            }
            time = time.wrapping_add(gap);
            *sample = Sample { time, value: f64::from_bits(value) };
        }
        visit(block)?;
    }
    ControlFlow::Continue(reader.position)
}
