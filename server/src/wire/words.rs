//! Writing commands, as one server sends them to another.

use gyre_storage::Db;
use gyre_storage::types::StreamId;

use crate::wire::protocol::DoubleBuffer;

/// Appends a command of these words. A count after a semicolon is of those that the caller adds.
macro_rules! command {
    ($out:expr, $($word:expr),+ $(; $more:expr)?) => {{
        let out: &mut Vec<u8> = $out;
        $crate::wire::words::header(b'*', [$(stringify!($word)),+].len() $(+ $more)?, out);
        $($crate::wire::words::Word::write($word, out);)+
    }};
}
pub(crate) use command;

#[inline]
pub fn header(sign: u8, count: usize, out: &mut Vec<u8>) {
    let digit = |weight| b'0' + (count / weight % 10) as u8;
    match count {
        ..10 => out.extend_from_slice(&[sign, digit(1), b'\r', b'\n']),
        10..100 => out.extend_from_slice(&[sign, digit(10), digit(1), b'\r', b'\n']),
        _ => {
            out.push(sign);
            out.extend_from_slice(itoa::Buffer::new().format(count).as_bytes());
            out.extend_from_slice(b"\r\n");
        }
    }
}

pub trait Word {
    fn write(self, out: &mut Vec<u8>);
}

impl Word for &[u8] {
    #[inline]
    fn write(self, out: &mut Vec<u8>) {
        header(b'$', self.len(), out);
        out.extend_from_slice(self);
        out.extend_from_slice(b"\r\n");
    }
}

impl Word for &str {
    #[inline]
    fn write(self, out: &mut Vec<u8>) {
        self.as_bytes().write(out);
    }
}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Word for $type {
            fn write(self, out: &mut Vec<u8>) {
                itoa::Buffer::new().format(self).write(out);
            }
        }
    )*};
}
numbers!(u16, u64, usize, i64);

impl Word for f64 {
    fn write(self, out: &mut Vec<u8>) {
        DoubleBuffer::default().format(self).write(out);
    }
}

impl Word for Db {
    fn write(self, out: &mut Vec<u8>) {
        self.number().write(out);
    }
}

impl Word for StreamId {
    fn write(self, out: &mut Vec<u8>) {
        let (mut ms, mut seq) = (itoa::Buffer::new(), itoa::Buffer::new());
        let parts = [ms.format(self.ms), "-", seq.format(self.seq)];
        header(b'$', parts.iter().map(|part| part.len()).sum(), out);
        parts.into_iter().chain(["\r\n"]).for_each(|part| out.extend_from_slice(part.as_bytes()));
    }
}
