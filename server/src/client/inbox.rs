//! Output that other clients' commands have for a client: messages, and the answer to a blocked
//! command. Its worker moves it to the socket between two of the client's own replies.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use crate::base::sync::lock;
use crate::wire::protocol::{Output, Reply, Result};

#[derive(Default)]
pub struct Inbox {
    has_post: AtomicBool,
    post: Mutex<Post>,
}

#[derive(Default)]
struct Post {
    output: Output,
    /// It holds the answer to the command that the client is blocked in.
    unblocks: bool,
    /// Messages that must not overtake an answer which is being worked out.
    held: Option<Output>,
    /// Shard channels that it no longer hears, since their slots have gone to another node.
    moved_channels: Vec<Box<[u8]>>,
}

/// Receivers share a message of this size or more, and copy a smaller one.
const SHARED_FROM: usize = 4 << 10;

/// Output that a client has not asked for.
pub struct Message {
    /// Its first byte in RESP2 and in RESP3.
    kinds: [u8; 2],
    rest: Arc<Vec<u8>>,
}

impl Message {
    /// A push of `len` elements, which `write` writes.
    pub fn new(len: usize, resp3: bool, write: impl FnOnce(&mut Reply) -> Result) -> Self {
        let mut output = Output::default();
        let mut reply = Reply::new(&mut output, resp3, usize::MAX);
        reply.push(len).and_then(|()| write(&mut reply)).expect("there is no limit");
        let rest = output.slices().next().map_or(&[][..], |copied| &copied[1..]);
        Self { kinds: *b"*>", rest: Arc::new(rest.to_vec()) }
    }

    pub fn of(words: &[&[u8]]) -> Self {
        Self::new(words.len(), false, |reply| words.iter().try_for_each(|word| reply.bulk(word)))
    }

    /// A status line, which must not hold a line break.
    pub fn status(mut line: Vec<u8>) -> Self {
        line.extend_from_slice(b"\r\n");
        Self { kinds: *b"++", rest: Arc::new(line) }
    }

    fn write(&self, resp3: bool, output: &mut Output) {
        output.put(&[self.kinds[usize::from(resp3)]]);
        match self.rest.len() {
            ..SHARED_FROM => output.put(&self.rest),
            _ => output.put_shared(Arc::clone(&self.rest).into()),
        }
    }
}

/// Each method that adds post returns whether it is the first, so that the client must be woken.
impl Inbox {
    #[inline]
    pub fn has_post(&self) -> bool {
        self.has_post.load(Relaxed)
    }

    /// Also returns the length of the post.
    pub(super) fn add_message(&self, message: &Message, resp3: bool) -> (usize, bool) {
        let mut len = 0;
        let is_first = self.add(|post| {
            let output = post.held.as_mut().unwrap_or(&mut post.output);
            message.write(resp3, output);
            len = output.len();
        });
        (len, is_first)
    }

    /// From the client's own command, after which its post is collected anyway.
    pub fn add_own(&self, mut output: Output) {
        self.add(|post| post.output.append(&mut output));
    }

    pub(super) fn add_answer(&self, mut answer: Output) -> bool {
        self.add(|post| {
            post.output.append(&mut answer);
            post.unblocks = true;
        })
    }

    #[cfg(feature = "cluster")]
    pub fn add_moved_channel(&self, name: &[u8]) -> bool {
        self.add(|post| post.moved_channels.push(name.into()))
    }

    /// Keeps new messages back until they are released.
    pub fn hold(&self) {
        lock(&self.post).held = Some(Output::default());
    }

    pub(super) fn release(&self) -> bool {
        let has_none = lock(&self.post).held.take_if(|held| held.is_empty()).is_some();
        !has_none && self.add(|post| post.output.append(&mut post.held.take().unwrap_or_default()))
    }

    fn add(&self, write: impl FnOnce(&mut Post)) -> bool {
        let mut post = lock(&self.post);
        write(&mut post);
        !self.has_post.swap(true, Relaxed)
    }

    /// Moves the post to the output. Returns whether it ends a blocked command, and the channels that
    /// have moved.
    pub(super) fn take(&self, output: &mut Output) -> (bool, Vec<Box<[u8]>>) {
        let mut post = {
            let mut post = lock(&self.post);
            self.has_post.store(false, Relaxed);
            let held = post.held.take();
            std::mem::replace(&mut *post, Post { held, ..Post::default() })
        };
        output.append(&mut post.output);
        (post.unblocks, post.moved_channels)
    }
}
