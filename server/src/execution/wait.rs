//! What a blocked command waits for.

use std::sync::Arc;
use std::time::Duration;

use gyre_storage::types::Kind;

use crate::services::waiters::Condition;
use crate::wire::protocol::{Reply, Result};

pub struct Wait {
    pub(super) kind: Kind,
    pub(super) keys: Vec<Box<[u8]>>,
    pub(super) timeout: Option<Duration>,
    pub(super) until_key_is_gone: bool,
    pub(super) recheck: Option<Duration>,
    pub(super) pinned: Vec<(usize, Vec<u8>)>,
    pub(super) at_timeout: fn(&mut Reply) -> Result,
    pub(super) condition: Option<Arc<dyn Condition>>,
    pub(super) class: Option<Box<[u8]>>,
}

impl Wait {
    /// For any of the keys to change, and hold this kind of value.
    pub fn new<'k>(
        kind: Kind,
        keys: impl IntoIterator<Item = &'k [u8]>,
        timeout: Option<Duration>,
    ) -> Self {
        let keys = keys.into_iter().map(Box::from).collect();
        let (pinned, at_timeout) = (Vec::new(), |reply: &mut Reply| reply.null_array());
        Self {
            kind,
            keys,
            timeout,
            until_key_is_gone: false,
            recheck: None,
            pinned,
            at_timeout,
            condition: None,
            class: None,
        }
    }

    /// Whoever meets the condition must end the wait, or else it is looked at again after each `recheck`.
    pub fn for_condition(
        timeout: Option<Duration>,
        condition: Arc<dyn Condition>,
        recheck: Option<Duration>,
    ) -> Self {
        Self { condition: Some(condition), recheck, ..Self::new(Kind::String, [], timeout) }
    }

    /// Has later runs see these bytes at this position of the request.
    pub fn pinning(mut self, position: usize, argument: impl Into<Vec<u8>>) -> Self {
        self.pinned.push((position, argument.into()));
        self
    }

    /// Also for one of the keys to be removed, or to change its type.
    pub fn until_key_is_gone(self) -> Self {
        Self { until_key_is_gone: true, ..self }
    }

    /// Waiters of one class want the same of a key, as a consumer group's do. While the first of
    /// them finds nothing, the others are not tried.
    pub fn in_class(self, class: impl Into<Box<[u8]>>) -> Self {
        Self { class: Some(class.into()), ..self }
    }

    /// Also for this much time to pass, again and again.
    pub fn rechecking(self, interval: Duration) -> Self {
        Self { recheck: Some(interval), ..self }
    }
}
