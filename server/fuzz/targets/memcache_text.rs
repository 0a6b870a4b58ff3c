#![no_main]

gyre_fuzz::target!(MEMCACHE_TEXT);
