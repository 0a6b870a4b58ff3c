//! Who may connect, and what they may do.

pub mod acl;
mod addresses;
mod audit;
mod lockout;
mod password;
pub mod tls;

pub use self::acl::{Acl, DEFAULT_USER, Login, Place, Reason, Selector, User};
pub use self::addresses::{Address, Addresses};
pub use self::password::PasswordHash;
pub use self::tls::Tls;
