//! Output that other clients' commands have for a client: messages, and the answer to a blocked
//! command. Its worker moves it to the socket between two of the client's own replies.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};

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
    /// Every receiver copies this.
    head: Vec<u8>,
    rest: Option<Arc<Vec<u8>>>,
}

/// Words that several messages end with, and share.
pub struct LastWords {
    count: usize,
    bytes: Arc<Vec<u8>>,
}

impl Message {
    /// A push of `len` elements, which `write` writes.
    pub fn new(len: usize, resp3: bool, write: impl FnOnce(&mut Reply) -> Result) -> Self {
        let mut output = Output::default();
        let mut reply = Reply::new(&mut output, resp3, usize::MAX);
        reply.push(len).and_then(|()| write(&mut reply)).expect("there is no limit");
        let rest = output.slices().next().map_or(&[][..], |copied| &copied[1..]);
        Self::from_bytes(*b"*>", rest.to_vec())
    }

    pub fn of(words: &[&[u8]]) -> Self {
        Self::from_bytes(*b"*>", encode(Some(words.len()), words))
    }

    /// A status line, which must not hold a line break.
    pub fn status(mut line: Vec<u8>) -> Self {
        line.extend_from_slice(b"\r\n");
        Self::from_bytes(*b"++", line)
    }

    fn from_bytes(kinds: [u8; 2], bytes: Vec<u8>) -> Self {
        match bytes.len() {
            ..SHARED_FROM => Self { kinds, head: bytes, rest: None },
            _ => Self { kinds, head: Vec::new(), rest: Some(Arc::new(bytes)) },
        }
    }

    #[inline]
    fn write(&self, resp3: bool, output: &mut Output) {
        output.put(&[self.kinds[usize::from(resp3)]]);
        output.put(&self.head);
        match &self.rest {
            None => {}
            Some(rest) if rest.len() < SHARED_FROM => output.put(rest),
            Some(rest) => output.put_shared(Arc::clone(rest).into()),
        }
    }
}

impl LastWords {
    pub fn new(words: &[&[u8]]) -> Self {
        Self { count: words.len(), bytes: Arc::new(encode(None, words)) }
    }

    pub fn after(&self, first: &[&[u8]]) -> Message {
        let head = encode(Some(first.len() + self.count), first);
        Message { kinds: *b"*>", head, rest: Some(Arc::clone(&self.bytes)) }
    }
}

/// An array's length without the byte before it, and then bulk strings.
fn encode(len: Option<usize>, words: &[&[u8]]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(words.iter().map(|word| word.len() + 16).sum());
    let put_line = |bytes: &mut Vec<u8>, number: usize| {
        bytes.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
        bytes.extend_from_slice(b"\r\n");
    };
    len.inspect(|&len| put_line(&mut bytes, len));
    for word in words {
        bytes.push(b'$');
        put_line(&mut bytes, word.len());
        bytes.extend_from_slice(word);
        bytes.extend_from_slice(b"\r\n");
    }
    bytes
}

/// An inbox that is locked. Several are opened only in the order of their clients' ids.
pub struct OpenInbox<'a> {
    has_post: &'a AtomicBool,
    post: MutexGuard<'a, Post>,
}

impl OpenInbox<'_> {
    /// Returns the length of the post, and whether this is the first.
    #[inline]
    pub fn add_message(&mut self, message: &Message, resp3: bool) -> (usize, bool) {
        let post = &mut *self.post;
        let output = post.held.as_mut().unwrap_or(&mut post.output);
        message.write(resp3, output);
        (output.len(), self.mark())
    }

    #[inline]
    fn mark(&self) -> bool {
        let is_first = !self.has_post.load(Relaxed);
        self.has_post.store(true, Relaxed);
        is_first
    }
}

/// Each method that adds post returns whether it is the first, so that the client must be woken.
impl Inbox {
    #[inline]
    pub fn has_post(&self) -> bool {
        self.has_post.load(Relaxed)
    }

    #[inline]
    pub fn open(&self) -> OpenInbox<'_> {
        OpenInbox { has_post: &self.has_post, post: lock(&self.post) }
    }

    /// From the client's own command, after which its post is collected anyway.
    pub fn add_own(&self, mut output: Output) {
        self.add(|post| post.output.append(&mut output));
    }

    /// What was held follows at once, since the client may be in its next wait right after this.
    pub(super) fn add_answer(&self, mut answer: Output) -> bool {
        self.add(|post| {
            post.output.append(&mut answer);
            post.output.append(&mut post.held.take().unwrap_or_default());
            post.unblocks = true;
        })
    }

    #[cfg(feature = "cluster")]
    pub fn add_moved_channel(&self, name: &[u8]) -> bool {
        self.add(|post| post.moved_channels.push(name.into()))
    }

    /// Keeps new messages back until an answer comes, or they are released.
    pub fn hold(&self) {
        lock(&self.post).held = Some(Output::default());
    }

    pub(super) fn release(&self) -> bool {
        let has_none = lock(&self.post).held.take_if(|held| held.is_empty()).is_some();
        !has_none && self.add(|post| post.output.append(&mut post.held.take().unwrap_or_default()))
    }

    fn add(&self, write: impl FnOnce(&mut Post)) -> bool {
        let mut open = self.open();
        write(&mut open.post);
        open.mark()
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
