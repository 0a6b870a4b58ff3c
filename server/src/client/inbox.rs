//! Output that other clients' commands have for a client: messages, and the answer to a blocked
//! command. Its worker moves it to the socket between two of the client's own replies.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use super::{Client, ClientHandle};
use crate::base::sync::lock;
use crate::execution::Context;
use crate::services::Services;
use crate::services::stats::{Cells, Event};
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

impl Inbox {
    #[inline]
    pub fn has_post(&self) -> bool {
        self.has_post.load(Relaxed)
    }
}

impl ClientHandle {
    /// Posts a message, or closes the client if too much is unread.
    pub fn push(&self, message: &Message, context: &Context) {
        if self.killed.load(Relaxed) {
            return;
        }
        let limit = context.settings.client_output_buffer_limit.pubsub.hard;
        let mut unread = self.activity.output_bytes.load(Relaxed);
        self.post(context.services, |post| {
            let output = post.held.as_mut().unwrap_or(&mut post.output);
            message.write(self.speaks_resp3(), output);
            unread += output.len();
        });
        if (1..unread).contains(&limit) {
            self.close_for_output(unread, context.services, context.stats);
        }
    }

    #[cold]
    pub fn close_for_output(&self, unread: usize, services: &Services, stats: &Cells) {
        if self.kill(services) {
            stats.add(Event::OutputLimitDisconnections, 1);
            let (client, address) = (self.id, &*self.address);
            tracing::warn!(
                client,
                address,
                unread,
                "closing a client: client-output-buffer-limit is exceeded"
            );
        }
    }

    /// From the client's own command, after which its post is collected anyway.
    pub fn post_to_self(&self, mut output: Output) {
        let mut post = lock(&self.inbox.post);
        post.output.append(&mut output);
        self.inbox.has_post.store(true, Relaxed);
    }

    /// Keeps new messages back until [`release_post`](Self::release_post).
    pub fn hold_post(&self) {
        lock(&self.inbox.post).held = Some(Output::default());
    }

    pub fn release_post(&self, services: &Services) {
        let has_none = lock(&self.inbox.post).held.take_if(|held| held.is_empty()).is_some();
        if !has_none {
            self.post(services, |post| {
                post.output.append(&mut post.held.take().unwrap_or_default())
            });
        }
    }

    pub fn post_answer(&self, mut answer: Output, services: &Services) {
        self.post(services, |post| {
            post.output.append(&mut answer);
            post.unblocks = true;
        });
    }

    fn post(&self, services: &Services, write: impl FnOnce(&mut Post)) {
        let mut post = lock(&self.inbox.post);
        write(&mut post);
        let was_announced = self.inbox.has_post.swap(true, Relaxed);
        drop(post);
        if !was_announced {
            services.workers[self.worker]
                .send(crate::services::workers::Message::Deliver(self.conn));
        }
    }
}

impl Client {
    /// Moves the post to the output.
    #[inline]
    pub fn collect_post(&mut self, output: &mut Output) {
        if self.handle.inbox.has_post() {
            self.take_post(output);
        }
    }

    #[cold]
    fn take_post(&mut self, output: &mut Output) {
        let inbox = &self.handle.inbox;
        let mut post = {
            let mut post = lock(&inbox.post);
            inbox.has_post.store(false, Relaxed);
            let held = post.held.take();
            std::mem::replace(&mut *post, Post { held, ..Post::default() })
        };
        output.append(&mut post.output);
        if post.unblocks {
            self.blocked = None;
        }
    }
}
