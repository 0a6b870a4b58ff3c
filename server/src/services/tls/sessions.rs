//! Sessions that clients may resume, for a limited time.

use std::sync::Arc;
use std::time::Duration;

use rustls::server::{ServerSessionMemoryCache, StoresServerSessions};

use crate::base::clock;
use crate::wire::config::Settings;

/// Sessions are outside of `maxmemory` and clients make them, so there is a limit where Redis has none.
const FOR_UNLIMITED: usize = 1 << 16;
const MOST: usize = 1 << 24;

/// Each value in the cache ends with its deadline, in milliseconds of uptime.
#[derive(Debug)]
pub(super) struct Sessions {
    cache: Arc<ServerSessionMemoryCache>,
    lifetime: Duration,
}

impl Sessions {
    pub fn new(settings: &Settings) -> Self {
        let cache = ServerSessionMemoryCache::new(match settings.tls_session_cache_size {
            0 => FOR_UNLIMITED,
            size => size.min(MOST),
        });
        Self { cache, lifetime: settings.tls_session_cache_timeout }
    }
}

fn unless_expired(stored: Vec<u8>) -> Option<Vec<u8>> {
    let (value, deadline) = stored.split_last_chunk()?;
    (clock::millis(clock::uptime()) < u64::from_le_bytes(*deadline)).then(|| value.to_vec())
}

impl StoresServerSessions for Sessions {
    fn put(&self, key: Vec<u8>, mut value: Vec<u8>) -> bool {
        value.extend(clock::millis(clock::uptime() + self.lifetime).to_le_bytes());
        self.cache.put(key, value)
    }

    fn get(&self, key: &[u8]) -> Option<Vec<u8>> {
        self.cache.get(key).and_then(unless_expired)
    }

    fn take(&self, key: &[u8]) -> Option<Vec<u8>> {
        self.cache.take(key).and_then(unless_expired)
    }

    fn can_cache(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_the_size_of_the_cache_the_oldest_session_is_forgotten() {
        let flags = ["gyre", "--tls-session-cache-size", "3"].map(Into::into);
        let sessions = Sessions::new(&crate::wire::config::load(flags, []).unwrap().settings);
        (0..4).for_each(|id| _ = sessions.put(vec![id], vec![id]));
        let kept = [0, 1, 2, 3].map(|id| sessions.get(&[id]));
        assert_eq!(kept, [None, Some(vec![1]), Some(vec![2]), Some(vec![3])]);
    }
}
