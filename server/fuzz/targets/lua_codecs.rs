#![no_main]

gyre_fuzz::target!(LUA_CODECS);
