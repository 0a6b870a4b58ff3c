//! Who may connect, and what they may do.

mod acl;
mod addresses;
mod tls;

pub use self::acl::{Acl, Login};
pub use self::addresses::{Address, Addresses};
pub use self::tls::Tls;
