#![no_main]

gyre_fuzz::target!(REDIS_CONF);
