//! The memory cap of one Lua state, which also covers what Rust holds for its scripts.

use std::ops::Deref;

use mlua::state::{GcIncParams, GcMode};
use mlua::{AppDataRefMut, Lua, LuaString, Result};

use super::fault;
use super::raw::pool;

#[derive(Default)]
struct Cap {
    limit: usize,
    /// Bytes that Rust keeps for this state: sources and names.
    charged: usize,
    /// Lua's memory after the last full collection.
    live: usize,
}

impl Cap {
    fn for_lua(&self) -> usize {
        // To mlua, zero means no limit.
        self.limit.saturating_sub(self.charged).max(1)
    }
}

pub fn install(lua: &Lua) {
    lua.set_app_data(Cap::default());
}

fn cap(lua: &Lua) -> AppDataRefMut<'_, Cap> {
    lua.app_data_mut().expect("every state has a cap")
}

fn change(lua: &Lua, edit: impl FnOnce(&mut Cap)) {
    pool::detach(lua);
    let mut cap = cap(lua);
    edit(&mut cap);
    lua.set_memory_limit(cap.for_lua()).expect("the state uses mlua's allocator");
}

pub fn set_limit(lua: &Lua, limit: usize) {
    change(lua, |cap| cap.limit = limit);
}

pub fn limit(lua: &Lua) -> usize {
    cap(lua).limit
}

fn room(lua: &Lua) -> usize {
    cap(lua).for_lua().saturating_sub(lua.used_memory())
}

/// Fails unless `bytes` more fit under the cap.
pub fn ensure_room(lua: &Lua, bytes: usize) -> Result<()> {
    if bytes > room(lua) && bytes <= limit(lua) {
        collect(lua);
    }
    if bytes > room(lua) { Err(fault::no_memory()) } else { Ok(()) }
}

pub fn charge(lua: &Lua, bytes: usize) -> Result<()> {
    ensure_room(lua, bytes).map(|()| change(lua, |cap| cap.charged += bytes))
}

pub fn refund(lua: &Lua, bytes: usize) {
    change(lua, |cap| cap.charged -= bytes);
}

pub fn collect(lua: &Lua) {
    pool::detach(lua);
    // The collector allocates a little, and it can fail in no other way.
    let _ = lua.set_memory_limit(0);
    lua.expire_registry_values();
    let _ = lua.gc_collect();
    change(lua, |cap| cap.live = lua.used_memory());
}

/// Lua 5.1 does not collect when an allocation fails, so garbage goes once it has taken half of the
/// room that was left.
pub fn collect_if_tight(lua: &Lua) {
    let Cap { live, limit, charged, .. } = *cap(lua);
    if lua.used_memory() > live + (limit.saturating_sub(live + charged) / 2).max(limit / 16) {
        collect(lua);
    }
}

/// Gives back what scripts left behind, since no later one may come to drive the collector. Returns how
/// large the state may grow before this is due again.
///
/// A small state is collected in microseconds, and so is kept small enough for the CPU's cache. Doing
/// that between two scripts costs less than Lua's own steps, since nothing of a script is live then.
pub fn collect_at_rest(lua: &Lua) -> usize {
    const TINY: usize = 72 << 10;
    const SMALL: usize = 512 << 10;
    const TOLERATED: usize = 8 << 20;
    if lua.used_memory() <= 3 * SMALL && pool::is_attached(lua) {
        // Lua then begins no cycle of its own before the next of these.
        let pause =
            |percent| lua.gc_set_mode(GcMode::Incremental(GcIncParams::default().pause(percent)));
        pause(300);
        let _ = lua.gc_collect();
        pause(200);
    } else {
        collect(lua);
    }
    let (live, mut cap) = (lua.used_memory(), cap(lua));
    cap.live = live;
    let garbage = match live {
        ..TINY => TINY * 4 / 3 - live,
        TINY..SMALL => live,
        _ => live.max(TOLERATED),
    };
    live + garbage.min(cap.limit / 8)
}

/// A string that is being built for a script.
pub struct Buffer<'a> {
    lua: &'a Lua,
    bytes: Vec<u8>,
}

impl<'a> Buffer<'a> {
    pub fn new(lua: &'a Lua) -> Self {
        Self { lua, bytes: Vec::new() }
    }

    #[inline]
    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.reserve(bytes.len()).map(|()| self.bytes.extend_from_slice(bytes))
    }

    pub fn put_zeroes(&mut self, count: usize) -> Result<()> {
        self.reserve(count).map(|()| self.bytes.resize(self.bytes.len() + count, 0))
    }

    #[inline]
    fn reserve(&mut self, more: usize) -> Result<()> {
        if more <= self.bytes.capacity() - self.bytes.len() { Ok(()) } else { self.grow(more) }
    }

    fn grow(&mut self, more: usize) -> Result<()> {
        const SMALLEST: usize = 128;
        let needed = self.bytes.len().saturating_add(more);
        // Lua's copy will exist beside this one.
        ensure_room(self.lua, needed.saturating_mul(2))?;
        let capacity = (2 * self.bytes.len()).max(SMALLEST).min(room(self.lua) / 2).max(needed);
        self.bytes.reserve_exact(capacity - self.bytes.len());
        Ok(())
    }

    pub fn finish(self) -> Result<LuaString> {
        self.lua.create_string(self.bytes)
    }
}

impl Deref for Buffer<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}
