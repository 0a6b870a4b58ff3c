//! The denser form of a full chunk, which is also quicker to decode. It is never saved.
//!
//! Each block is a column of timestamps, then 4 bits for the decimals of its values, and a column of
//! those as whole numbers. Values that are no short decimals go as their bits. A column holds its
//! numbers, or the first and the steps between them, each as its distance from the least. Or it holds
//! runs: a bit for each number tells whether it differs from the one before, and then its distance follows.
//!
//! ```text
//!  | form:2 | first, for steps | least | shift:6 | width:7 | distance >> shift:width … |
//! ```

use std::ops::ControlFlow;

use super::bits::{BitReader, BitWriter};
use super::sample::{BLOCK_LEN, Sample, Visitor};

const SCALES: [f64; 15] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
const AS_BITS: usize = SCALES.len();

const NUMBERS: u64 = 0;
const STEPS: u64 = 1;
const RUNS: u64 = 2;

/// Timestamps count from the `origin`. If it `is_plain`, values take their whole 64 bits.
pub fn encode_block(block: &[Sample], origin: u64, is_plain: bool, out: &mut BitWriter) {
    let mut numbers = [0; BLOCK_LEN];
    let numbers = &mut numbers[..block.len()];
    numbers.iter_mut().zip(block).for_each(|(number, it)| *number = (it.time - origin) as i64);
    put_column(numbers, out);
    if is_plain {
        out.put(AS_BITS as u64, 4);
        out.put(NUMBERS, 2);
        let bits = block.iter().map(|sample| sample.value.to_bits() as i64);
        return Frame { least: 0, shift: 0, width: 64 }.put(bits, out);
    }
    let mut scale_all = |scale: f64| {
        numbers.iter_mut().zip(block).all(|(number, sample)| {
            *number = (sample.value * scale + 0.5_f64.copysign(sample.value)) as i64;
            (*number as f64 / scale).to_bits() == sample.value.to_bits()
        })
    };
    let decimals = SCALES.into_iter().position(&mut scale_all).unwrap_or(AS_BITS);
    if decimals == AS_BITS {
        numbers.iter_mut().zip(block).for_each(|(number, it)| *number = it.value.to_bits() as i64);
    }
    out.put(decimals as u64, 4);
    put_column(numbers, out);
}

pub fn decode(words: &[u64], origin: u64, count: u32, visit: Visitor) -> ControlFlow<()> {
    let (mut reader, mut block) = (BitReader::new(words), [Sample::default(); BLOCK_LEN]);
    for start in (0..count as usize).step_by(BLOCK_LEN) {
        let block = &mut block[..BLOCK_LEN.min(count as usize - start)];
        take_column(&mut reader, block, |sample, number| sample.time = origin + number as u64);
        let decimals = reader.take(4) as usize;
        let reader = &mut reader;
        match SCALES.get(decimals) {
            None => take_column(reader, block, |it, bits| it.value = f64::from_bits(bits as u64)),
            Some(1.0) => take_column(reader, block, |it, number| it.value = number as f64),
            Some(scale) => {
                take_column(reader, block, |it, number| it.value = number as f64 / scale)
            }
        }
        visit(block)?;
    }
    ControlFlow::Continue(())
}

/// How some numbers are packed.
struct Frame {
    least: i64,
    shift: u32,
    width: u32,
}

impl Frame {
    fn of(numbers: impl Iterator<Item = i64> + Clone) -> Self {
        let least = numbers.clone().min().unwrap_or(0);
        let used = numbers.fold(0, |used, number| used | number.wrapping_sub(least) as u64);
        let shift = used.trailing_zeros() % 64;
        Self { least, shift, width: 64 - (used >> shift).leading_zeros() }
    }

    fn put_header(&self, out: &mut BitWriter) {
        put_number(self.least, out);
        out.put(u64::from(self.shift | self.width << 6), 13);
    }

    fn put_distance(&self, number: i64, out: &mut BitWriter) {
        out.put(number.wrapping_sub(self.least) as u64 >> self.shift, self.width);
    }

    fn put(&self, numbers: impl Iterator<Item = i64>, out: &mut BitWriter) {
        self.put_header(out);
        numbers.for_each(|number| self.put_distance(number, out));
    }
}

fn put_column(numbers: &[i64], out: &mut BitWriter) {
    let steps = numbers.windows(2).map(|pair| pair[1].wrapping_sub(pair[0]));
    let (of_numbers, of_steps) = (Frame::of(numbers.iter().copied()), Frame::of(steps.clone()));
    let (len, runs) =
        (numbers.len() as u32, 1 + steps.clone().filter(|&it| it != 0).count() as u32);
    if len + runs * of_numbers.width < len * of_steps.width.min(of_numbers.width) {
        out.put(RUNS, 2);
        of_numbers.put_header(out);
        for run in numbers.chunk_by(|first, second| first == second) {
            out.put(1, 1);
            of_numbers.put_distance(run[0], out);
            run[1..].iter().for_each(|_| out.put(0, 1));
        }
    } else if of_steps.width < of_numbers.width {
        out.put(STEPS, 2);
        put_number(numbers[0], out);
        of_steps.put(steps, out);
    } else {
        out.put(NUMBERS, 2);
        of_numbers.put(numbers.iter().copied(), out);
    }
}

#[inline(always)]
fn take_column(reader: &mut BitReader, block: &mut [Sample], set: impl Fn(&mut Sample, i64)) {
    let form = reader.take(2);
    let mut number = if form == STEPS { take_number(reader) } else { 0 };
    let (least, shift, width) = (take_number(reader), reader.take(6), reader.take(7) as u32);
    let next = |reader: &mut BitReader| match width {
        0 => least,
        _ => least.wrapping_add((reader.take(width) << shift) as i64),
    };
    match (form, block) {
        (STEPS, [head, rest @ ..]) => {
            set(head, number);
            for sample in rest {
                number = number.wrapping_add(next(reader));
                set(sample, number);
            }
        }
        (RUNS, block) => {
            for sample in block {
                number = if reader.take(1) == 1 { next(reader) } else { number };
                set(sample, number);
            }
        }
        (_, block) => block.iter_mut().for_each(|sample| set(sample, next(reader))),
    }
}

/// Its width in 7 bits, and its bits with the sign last.
fn put_number(number: i64, out: &mut BitWriter) {
    let bits = (number << 1 ^ number >> 63) as u64;
    let width = 64 - bits.leading_zeros();
    out.put(width.into(), 7);
    out.put(bits, width);
}

fn take_number(reader: &mut BitReader) -> i64 {
    let width = reader.take(7) as u32;
    let bits = reader.take(width);
    (bits >> 1) as i64 ^ -((bits & 1) as i64)
}
