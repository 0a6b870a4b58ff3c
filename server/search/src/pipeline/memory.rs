//! The memory that one request holds.

use crate::error::{Error, Result};
use crate::value::Value;

pub struct Memory {
    used: usize,
    limit: usize,
}

impl Memory {
    pub fn new(limit: usize) -> Self {
        Self { used: 0, limit }
    }

    /// Fails unless there is room for so many more bytes.
    #[inline]
    pub fn check(&self, bytes: usize) -> Result {
        if bytes <= self.limit - self.used {
            return Ok(());
        }
        Err(Error::coded(
            "OOM",
            format_args!(
                "Not enough memory available to execute the query: its rows and groups need more \
                 than {} bytes. Narrow the query, load fewer fields or add a LIMIT",
                self.limit
            ),
        ))
    }

    #[inline]
    pub fn charge(&mut self, bytes: usize) -> Result {
        self.check(bytes).map(|()| self.used += bytes)
    }

    pub fn release(&mut self, bytes: usize) {
        self.used = self.used.saturating_sub(bytes);
    }
}

pub fn size_of_values(values: &[Value]) -> usize {
    size_of_val(values) + values.iter().map(Value::memory).sum::<usize>()
}
