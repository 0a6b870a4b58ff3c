//! What the five types of RedisBloom share.

pub mod bytes;
pub mod commands;
