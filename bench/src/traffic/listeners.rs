//! What the listening connections of a recipe ask for, and the check of what they get.

use anyhow::{Result, ensure};

use super::templates::{Expected, Reader, VALUE_BYTE};
use super::{Findings, keys, put_bulk, put_header};
use crate::output::quote;
use crate::recipes::{CHANNEL, Listening, ONE_ENTRY};
use crate::workload::Dataset;

/// A subscriber's input is compared with this many bytes of messages at a time.
const COMPARED_AT_ONCE: usize = 16 << 10;

pub struct Listeners {
    pub kind: Listening,
    pub request: Vec<u8>,
    confirmation: Vec<u8>,
    /// The same one, many times over.
    messages: Vec<u8>,
    message_len: usize,
    entry: Expected,
}

/// How far one of them has got.
#[derive(Default)]
pub struct Listener {
    pub is_subscribed: bool,
    /// Within the confirmation or a message.
    offset: usize,
    reader: Reader,
}

impl Listeners {
    pub fn new(kind: Listening, data: &Dataset) -> Result<Self> {
        ensure!(data.keys == 1, "this workload has no --keys");
        let (channel, value_len) = (CHANNEL.as_bytes(), data.value_size.max);
        let request = match kind {
            Listening::Subscribers => array(2, &[b"SUBSCRIBE", channel]),
            Listening::GroupReaders => {
                let key = keys::first_name(data.key_length, data.key_digits());
                let head = "XREADGROUP GROUP group reader COUNT 1 BLOCK 0 NOACK STREAMS";
                let words = head.split(' ').map(str::as_bytes).chain([&key[..], b">"]);
                let words: Vec<_> = words.collect();
                array(words.len(), &words)
            }
        };
        let message = array(3, &[b"message", channel, &vec![VALUE_BYTE; value_len]]);
        Ok(Self {
            kind,
            request,
            confirmation: [&array(3, &[b"subscribe", channel])[..], b":1\r\n"].concat(),
            messages: message.repeat(COMPARED_AT_ONCE.div_ceil(message.len())),
            message_len: message.len(),
            entry: Expected::new(&[ONE_ENTRY], 1, value_len),
        })
    }

    /// Returns how many messages or entries `input` completes.
    pub fn read(&self, listener: &mut Listener, mut input: &[u8]) -> Result<u64> {
        let mut count = 0;
        while !input.is_empty() {
            count += match self.kind {
                Listening::Subscribers => self.read_messages(listener, &mut input)?,
                Listening::GroupReaders => self.read_entry(listener, &mut input)?.into(),
            };
        }
        Ok(count)
    }

    fn read_messages(&self, listener: &mut Listener, input: &mut &[u8]) -> Result<u64> {
        let expected = if listener.is_subscribed { &self.messages } else { &self.confirmation };
        let expected = &expected[listener.offset..];
        let (taken, rest) = input.split_at(expected.len().min(input.len()));
        ensure!(expected.starts_with(taken), "a subscriber got {}", quote(taken));
        *input = rest;
        let end = listener.offset + taken.len();
        if !listener.is_subscribed {
            listener.is_subscribed = taken.len() == expected.len();
            listener.offset = end % self.confirmation.len();
            return Ok(0);
        }
        listener.offset = end % self.message_len;
        Ok((end / self.message_len) as u64)
    }

    fn read_entry(&self, listener: &mut Listener, input: &mut &[u8]) -> Result<bool> {
        let (mut found, request) = (Findings::default(), || "a blocked XREADGROUP".into());
        let is_complete = self.entry.read(&mut listener.reader, input, &mut found, request)?;
        found.forbid().map(|()| is_complete)
    }
}

fn array(len: usize, words: &[&[u8]]) -> Vec<u8> {
    let mut bytes = Vec::new();
    put_header(&mut bytes, b'*', len);
    words.iter().for_each(|word| put_bulk(&mut bytes, word));
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::preset::Preset;
    use crate::workload::{ValueSize, Workload};

    #[test]
    fn a_subscriber_counts_whole_messages_and_takes_no_other() {
        let data =
            Dataset { value_size: ValueSize::fixed(2), ..Workload::of(Preset::Publish).data };
        let listeners = Listeners::new(Listening::Subscribers, &data).unwrap();
        let input = "*3\r\n$9\r\nsubscribe\r\n$4\r\nnews\r\n:1\r\n".to_owned()
            + &"*3\r\n$7\r\nmessage\r\n$4\r\nnews\r\n$2\r\nvv\r\n".repeat(1000);
        for size in [1, 7, 33, 100, input.len()] {
            let mut listener = Listener::default();
            let read = |chunk| listeners.read(&mut listener, chunk).unwrap();
            assert_eq!(input.as_bytes().chunks(size).map(read).sum::<u64>(), 1000);
        }
        let garbled = input.replacen("vv", "vx", 1);
        assert!(listeners.read(&mut Listener::default(), garbled.as_bytes()).is_err());
    }
}
