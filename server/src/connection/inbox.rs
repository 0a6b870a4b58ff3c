//! Output that other clients' commands have for a client: messages, and the answer to a blocked
//! command. Its worker moves it to the socket between two of the client's own replies.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::{Client, Profile};
use crate::protocol::Output;
use crate::server::{Server, lock};
use crate::worker::Message;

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
}

impl Inbox {
    #[inline]
    pub fn has_post(&self) -> bool {
        self.has_post.load(Relaxed)
    }
}

impl Profile {
    pub fn post_answer(&self, mut answer: Output, server: &Server) {
        self.post(server, |post| {
            post.output.append(&mut answer);
            post.unblocks = true;
        });
    }

    fn post(&self, server: &Server, write: impl FnOnce(&mut Post)) {
        let mut post = lock(&self.inbox.post);
        write(&mut post);
        let was_announced = self.inbox.has_post.swap(true, Relaxed);
        drop(post);
        if !was_announced {
            server.workers[self.worker].send(Message::Deliver(self.conn));
        }
    }
}

impl Client {
    /// Moves the post to the output.
    #[inline]
    pub fn collect_post(&mut self, output: &mut Output) {
        if self.profile.inbox.has_post() {
            self.take_post(output);
        }
    }

    #[cold]
    fn take_post(&mut self, output: &mut Output) {
        let inbox = &self.profile.inbox;
        let mut post = {
            let mut post = lock(&inbox.post);
            inbox.has_post.store(false, Relaxed);
            std::mem::take(&mut *post)
        };
        output.append(&mut post.output);
        if post.unblocks {
            self.blocked = None;
        }
    }
}
