//! Free lists in front of a state's allocator. Lua frees small objects by the thousand, and soon makes
//! others of the same sizes.
//!
//! A pooled block is one of mlua's, and still counts against the limit, so either allocator can free it.
//! mlua lifts the limit for the few calls that it cannot protect, but only if it finds its own allocator
//! in place. So the pool steps aside before half of the limit is in use, and until then those calls fit.

use std::ffi::c_void;
use std::{mem, ptr};

use mlua::{Lua, ffi, lua_State};

const SMALLEST: usize = 16;
const LARGEST: usize = 256;
/// At this many bytes all are freed, so that sizes which are no longer wanted go.
const MOST_POOLED: usize = 512 << 10;
const MARGIN: usize = 64 << 10;

struct Pool {
    /// By their exact size. Links within the blocks would cost a cache miss for each one taken.
    free: [Vec<*mut c_void>; LARGEST + 1],
    pooled: usize,
    /// How much more it may get from mlua.
    budget: usize,
    main_thread: *mut lua_State,
    inner: ffi::lua_Alloc,
    inner_data: *mut c_void,
}

/// Does nothing if the state is near its limit. While a pool is attached, the limit cannot be changed.
/// It must be detached before the state is dropped, or it leaks.
pub fn attach(lua: &Lua) {
    if is_attached(lua) {
        return;
    }
    let Ok(limit) = lua.set_memory_limit(0) else { return };
    let _ = lua.set_memory_limit(limit);
    if lua.used_memory() + MARGIN >= limit / 2 {
        return;
    }
    // SAFETY: the main thread lasts as long as the state. Nothing here raises an error.
    let _ = unsafe {
        lua.exec_raw::<()>((), |state| {
            let budget = (limit / 2).saturating_sub(lua.used_memory() + MARGIN / 2);
            if ffi::lua_pushthread(state) == 1 && budget > 0 {
                let mut inner_data = ptr::null_mut();
                let inner = ffi::lua_getallocf(state, &mut inner_data);
                let free = [const { Vec::new() }; LARGEST + 1];
                let pool = Pool { free, pooled: 0, budget, main_thread: state, inner, inner_data };
                ffi::lua_setallocf(state, ALLOCATE, Box::into_raw(Box::new(pool)).cast());
            }
        })
    };
}

/// Frees what is pooled.
pub fn detach(lua: &Lua) {
    // SAFETY: the pool is attached, and the state is locked.
    with_pool(lua, |pool| pool.map(|pool| unsafe { dissolve(pool) }));
}

pub fn is_attached(lua: &Lua) -> bool {
    with_pool(lua, |pool| pool.is_some())
}

fn with_pool<R>(lua: &Lua, body: impl FnOnce(Option<*mut Pool>) -> R) -> R {
    lua.exec_raw_lua(|locked| {
        let mut data = ptr::null_mut();
        // SAFETY: it only reads the state, which is locked.
        let allocator = unsafe { ffi::lua_getallocf(locked.state(), &mut data) };
        body(ptr::fn_addr_eq(allocator, ALLOCATE).then_some(data.cast()))
    })
}

/// A function may have several addresses, but a static has one value.
static ALLOCATE: ffi::lua_Alloc = allocate;

/// # Safety
///
/// The pool must be attached to a state that this thread has locked.
unsafe fn dissolve(pool: *mut Pool) -> (ffi::lua_Alloc, *mut c_void) {
    // SAFETY: `attach` boxed it, and the state lets go of the only other pointer here.
    unsafe {
        let mut pool = Box::from_raw(pool);
        pool.drain();
        ffi::lua_setallocf(pool.main_thread, pool.inner, pool.inner_data);
        (pool.inner, pool.inner_data)
    }
}

impl Pool {
    #[cold]
    fn drain(&mut self) {
        for (size, blocks) in self.free.iter_mut().enumerate() {
            for block in mem::take(blocks) {
                // SAFETY: a listed block is mlua's, and has this size.
                unsafe { (self.inner)(self.inner_data, block, size, 0) };
            }
        }
        self.budget += mem::take(&mut self.pooled);
    }
}

unsafe extern "C" fn allocate(
    data: *mut c_void,
    block: *mut c_void,
    old: usize,
    new: usize,
) -> *mut c_void {
    // SAFETY: Lua passes the attached pool, and a block's exact size.
    unsafe {
        let pool = &mut *data.cast::<Pool>();
        if block.is_null() {
            if new == 0 {
                return block;
            } else if let Some(spare) = pool.free.get_mut(new).and_then(Vec::pop) {
                pool.pooled -= new;
                return spare;
            }
        } else if new == 0 && (SMALLEST..=LARGEST).contains(&old) && pool.pooled < MOST_POOLED {
            pool.free[old].push(block);
            pool.pooled += old;
            return ptr::null_mut();
        }
        pass_on(data.cast(), block, old, new)
    }
}

/// # Safety
///
/// The arguments must be those that Lua gave to [`allocate`].
#[inline(never)]
unsafe fn pass_on(data: *mut Pool, block: *mut c_void, old: usize, new: usize) -> *mut c_void {
    // SAFETY: the caller's. `pool` is not used once it is dissolved.
    unsafe {
        let pool = &mut *data;
        if pool.pooled >= MOST_POOLED {
            pool.drain();
        }
        let (inner, inner_data) = match (pool.budget + old).checked_sub(new) {
            Some(budget) => {
                pool.budget = budget;
                (pool.inner, pool.inner_data)
            }
            None => dissolve(data),
        };
        inner(inner_data, block, old, new)
    }
}
