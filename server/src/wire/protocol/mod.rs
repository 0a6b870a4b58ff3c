//! RESP and memcached's protocols: requests in, replies out. Nothing here knows sockets or keys.

mod double;
mod error;
mod grammar;
mod inline;
mod integer;
mod malformed;
pub mod memcache;
mod reply;
mod request;
mod request_buf;
mod status;
pub mod verb;

pub use double::{DoubleBuffer, parse_double, parse_loose_double};
pub use error::{Error, ErrorCode, Result};
pub use grammar::{Grammar, RespGrammar, guess_key};
pub use inline::split as split_words;
pub use integer::parse_integer;
pub use malformed::Malformed;
pub use reply::{Output, Reply};
pub use request::{Batch, Progress, Request, Spill, Stop, check_before_login};
pub use request_buf::RequestBuf;
