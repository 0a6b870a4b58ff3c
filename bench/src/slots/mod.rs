//! Which node of a cluster serves a key. Nothing here knows of sockets.

mod address;
mod hash;
mod map;
mod redirect;

pub use self::address::Address;
pub use self::hash::{SLOTS, Slot, slot_of};
pub use self::map::SlotMap;
pub use self::redirect::Redirect;
