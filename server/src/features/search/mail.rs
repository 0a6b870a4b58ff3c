//! How other threads reach the indexer.

use std::sync::atomic::AtomicBool;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use crate::base::sync::lock;

#[derive(Default)]
pub struct Indexer {
    pub is_started: AtomicBool,
    mail: Mutex<Mail>,
    has_mail: Condvar,
}

#[derive(Default)]
struct Mail {
    is_woken: bool,
    garbage: Vec<Box<dyn Send>>,
}

impl Indexer {
    pub fn wake(&self) {
        if !std::mem::replace(&mut lock(&self.mail).is_woken, true) {
            self.has_mail.notify_one();
        }
    }

    pub fn discard(&self, garbage: impl Send + 'static) {
        if lock(&self.mail).garbage.len() < 1024 {
            lock(&self.mail).garbage.push(Box::new(garbage));
        }
        self.wake();
    }

    pub fn sleep(&self, longest: Duration) {
        let woken = self.has_mail.wait_timeout_while(lock(&self.mail), longest, |it| !it.is_woken);
        let mail = std::mem::take(&mut *woken.unwrap_or_else(PoisonError::into_inner).0);
        drop(mail);
    }
}
